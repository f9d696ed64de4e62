"""All windows of a run, on any executor.

Windows go out in batches whose size depends on the plant alone, and no batch knows of another. So the
results are the same, to the last bit, with any number of workers.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from datarec_models.analysis.outcome import NO_READINGS, Outcome, Settings
from datarec_models.analysis.window import Ownership, Sample, WindowAnalyst
from datarec_models.estimation.estimator import Unsolved
from datarec_models.estimation.fitter import Fitter
from datarec_models.gross_errors import persistent
from datarec_models.gross_errors.ranking import TESTS, Finding, rank_meters, upset_periods
from datarec_models.gross_errors.serial import Blame, critical_score
from datarec_models.noise import standard_deviations
from datarec_models.plants.plant import Plant, Shape, Window, meter_keys
from datarec_models.plants.preparation import Preparation, Prepared
from datarec_models.readings.history import History
from initialization.parallel.mapping import ordered_map
from solver_plugin.arrays import Indices, Mask, Vector

Progress = Callable[[int, int], None]
# Variables in a batch, for about half a second of work: by whether the balances are linear.
_BATCH_VARIABLES = {True: 15_000, False: 1_500}


@dataclass(frozen=True)
class Analysis:
    plant: Plant
    history: History
    settings: Settings
    sigmas: Vector  # of the readings
    outcome: Outcome
    findings: list[Finding]
    upset: Mask  # by period


class _Batch(NamedTuple):
    prepared: Prepared
    samples: list[Sample]


def analyse(
    plant: Plant,
    history: History,
    settings: Settings,
    window: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Analysis:
    run = _Run(plant, history, settings, executor)
    run.reconcile(plant.windows(history, window), progress or (lambda done, total: None))
    upset = upset_periods(run.outcome.suspects.tolist(), run.outcome.dof)
    suspects: list[list[Blame]] = [
        [] if is_upset else found for found, is_upset in zip(run.outcome.suspects, upset, strict=True)
    ]
    findings = rank_meters(suspects, run.outcome.scores, run.persistent_biases(), settings.significance)
    return Analysis(plant, history, settings, run.sigmas, run.outcome, findings, upset)


def _analyse_batch(
    ownership: Ownership, settings: Settings, batch: _Batch
) -> list[tuple[Outcome, Vector | None]]:
    analyst = WindowAnalyst(batch.prepared, ownership, settings)
    return [analyst.analyse(sample) for sample in batch.samples]


def _gather_batch(watched: Indices, batch: _Batch) -> list[Vector]:
    fitter = Fitter(batch.prepared.system)
    totals = [np.zeros(watched.size), np.zeros((watched.size, watched.size)), np.zeros(watched.size)]
    for readings, sigmas, x in batch.samples:
        assert x is not None
        try:
            evidence = persistent.gather_evidence(fitter, x, readings, sigmas, watched)
        except Unsolved:
            continue
        for total, part in zip(totals, evidence, strict=True):
            total += part
    return totals


def _typical(values: Vector) -> Vector:
    return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan)


class _Run:
    def __init__(
        self,
        plant: Plant,
        history: History,
        settings: Settings,
        executor: Executor | None,
    ) -> None:
        self._plant, self._values, self._settings, self._executor = plant, history.values, settings, executor
        self._kinds = [plant.keys[key].quantity for key in meter_keys(plant)]
        self.sigmas = standard_deviations(plant.meters, self._kinds, history.values)
        self._typical, self._typical_sigmas = _typical(history.values), _typical(self.sigmas)
        self._windows: list[Window] = []
        self._states: list[Vector | None] = []
        self._preparations: dict[Shape, Preparation] = {}
        keys = [key for key, meters in enumerate(plant.key_meters) for _ in meters]
        tags = [tag for meters in plant.key_meters for tag in meters]
        ownership = Ownership(np.array(keys), np.array(tags), len(plant.meters))
        self._analyse_batch = partial(_analyse_batch, ownership, settings)
        self.outcome = Outcome.blank(
            len(history.labels), len(plant.keys), len(plant.meters), len(plant.balances)
        )

    def _by_meter(self, window: Window, table: Vector) -> Vector:
        system = self._preparations[window.shape].prepared.system
        opening = np.full(table.shape[1], np.nan) if window.previous is None else table[window.previous]
        return np.vstack([table[window.periods], opening])[system.meter_period, system.meter_tag]

    def _sample(self, index: int, values: Vector, sigmas: Vector, x: Vector | None = None) -> Sample:
        window = self._windows[index]
        return Sample(self._by_meter(window, values), self._by_meter(window, sigmas), x)

    def _batches(self, samples: dict[int, Sample]) -> Iterator[tuple[list[int], _Batch]]:
        by_shape = defaultdict(list)
        for index in samples:
            by_shape[self._windows[index].shape].append(index)
        for shape, indices in by_shape.items():
            prepared = self._preparations[shape].prepared
            size = max(1, _BATCH_VARIABLES[prepared.system.equations.is_linear] // prepared.system.scale.size)
            for first in range(0, len(indices), size):
                part = indices[first : first + size]
                yield part, _Batch(prepared, [samples[index] for index in part])

    def _solve(self, samples: dict[int, Sample]) -> Iterator[int]:
        """Yields how many periods each batch had."""
        batches = list(self._batches(samples))
        results = ordered_map(self._analyse_batch, [batch for _, batch in batches], self._executor)
        for (indices, _), outcomes in zip(batches, results, strict=True):
            for index, (outcome, x) in zip(indices, outcomes, strict=True):
                self.outcome.put(self._windows[index].periods, outcome)
                self._states[index] = x
            yield sum(len(self._windows[index].periods) for index in indices)

    def reconcile(self, windows: list[Window], progress: Progress) -> None:
        """One bad period must not take the others of its window with it."""
        failed = self._try(windows, progress)
        singles = [single for window in failed if len(window.periods) > 1 for single in window.singles()]
        self._try(singles, lambda done, total: None)

    def _try(self, windows: list[Window], progress: Progress) -> list[Window]:
        """Returns those that fail from the typical readings' two-phase start, and then from their own."""
        for window in windows:
            if window.shape not in self._preparations:
                preparation = Preparation(self._plant, window.shape, self._typical, self._typical_sigmas)
                self._preparations[window.shape] = preparation
        indices = range(len(self._windows), len(self._windows) + len(windows))
        self._windows += windows
        self._states += [None] * len(windows)
        samples = {index: self._sample(index, self._values, self.sigmas) for index in indices}
        for done in itertools.accumulate(self._solve(samples)):
            progress(done, len(self._values))
        again = {}
        for index in filter(self._has_failed, indices):
            preparation, (readings, sigmas, _) = (
                self._preparations[self._windows[index].shape],
                samples[index],
            )
            if not preparation.prepared.system.equations.is_linear:
                again[index] = Sample(readings, sigmas, preparation.start(readings, sigmas))
        list(self._solve(again))
        return [self._windows[index] for index in filter(self._has_failed, indices)]

    def _has_failed(self, index: int) -> bool:
        return (
            self._states[index] is None
            and self.outcome.status[self._windows[index].periods[0]] != NO_READINGS
        )

    def _mended_readings(self) -> Vector:
        values = self._values.copy()
        for window, x in zip(self._windows, self._states, strict=True):
            if x is not None:
                system = self._preparations[window.shape].prepared.system
                own = system.meter_period >= 0
                periods = np.array(window.periods)[system.meter_period[own]]
                values[periods, system.meter_tag[own]] = x[system.meter_variable[own]]
        return np.where(np.isnan(self._values), np.nan, values)

    def persistent_biases(self) -> list[Blame]:
        scores = self.outcome.scores
        steady = persistent.steady_periods(scores) & np.isfinite(scores).any(axis=1)
        if steady.sum() < 2:
            return []
        limit = critical_score(self._settings.significance / TESTS, np.isfinite(scores).any(axis=0).sum())
        linked = any(len(window.periods) > 1 or window.previous is not None for window in self._windows)
        watched = persistent.watched_tags(scores[steady], limit, screen=not linked)
        if not watched.size:
            return []
        values = np.where(steady[:, None], self._values, np.nan)
        # A percentage of the reading gives low readings more weight, which over a year looks like a bias.
        # The estimates are independent of the adjustments, so the percentage is taken of those.
        sigmas = standard_deviations(self._plant.meters, self._kinds, self._mended_readings())
        samples = {
            index: self._sample(index, values, sigmas, x)
            for index, x in enumerate(self._states)
            if x is not None and steady[self._windows[index].periods].any()
        }
        batches = [batch for _, batch in self._batches(samples)]
        parts = ordered_map(partial(_gather_batch, watched), batches, self._executor)
        totals = next(parts)
        for part in parts:
            totals = [total + more for total, more in zip(totals, part, strict=True)]
        return persistent.persistent_biases(
            persistent.Evidence(*totals), watched, self._typical_sigmas, limit
        )
