"""All windows of a run, on any executor.

Windows go out in batches whose size depends on the plant alone, and no batch knows of another. So the
results are the same, to the last bit, with any number of workers.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from datarec_models.analysis.plain_periods import analyse_all
from datarec_models.analysis.tables import NO_READINGS, PeriodTables, RunOptions
from datarec_models.analysis.window import Ownership, Sample, SolvedWindow, WindowAnalyst
from datarec_models.estimation.chain import Chain, Dimensions, Link
from datarec_models.model.balances import PlantState
from datarec_models.noise import correlation_matrix, median_by_column
from datarec_models.plants.plant import Plant, Shape, Window
from datarec_models.plants.preparation import Preparation, Prepared
from initialization.parallel.mapping import ordered_map
from solver_plugin.arrays import Indices, Mask, Vector

Progress = Callable[[int, int], None]
# Variables in a batch, for about half a second of work: by whether the balances are linear.
_BATCH_VARIABLES = {True: 15_000, False: 1_500}


class Inputs(NamedTuple):
    """By slot. The tables have a last row for the period before the first."""

    values: Vector
    sigmas: Vector
    states: Sequence[PlantState]


class _Batch(NamedTuple):
    prepared: Prepared
    samples: list[Sample]


class _Task(NamedTuple):
    owner: int  # the window of the run that this is, or is a part of
    window: Window
    start: Vector | None = None


class _Links(NamedTuple):
    evidence: Link
    books: Link


def _analyse_batch(ownership: Ownership, options: RunOptions, batch: _Batch) -> list[SolvedWindow]:
    return analyse_all(WindowAnalyst(batch.prepared, ownership, options), batch.samples)


class Run:
    """The windows count periods by slot, as `tables` does."""

    def __init__(
        self, plant: Plant, windows: list[Window], options: RunOptions, executor: Executor | None
    ) -> None:
        self._plant, self._windows, self._executor = plant, windows, executor
        slots, tags = sum(len(window.periods) for window in windows), len(plant.meters)
        correlation = correlation_matrix(plant.correlations, [meter.tag for meter in plant.meters])
        self._dimensions = Dimensions(slots, tags, len(plant.keys), len(plant.leak_places), correlation)
        self._preparations: dict[Shape, Preparation] = {}
        self._solved_with: dict[int, tuple[bytes, Shape]] = {}
        self._links: dict[int, list[_Links]] = {}
        keys = [key for key, meters in enumerate(plant.key_meters) for _ in meters]
        owned = [tag for meters in plant.key_meters for tag in meters]
        self._ownership, self._options = Ownership(np.array(keys), np.array(owned), tags), options
        self.tables = PeriodTables.blank(slots, len(plant.keys), tags, len(plant.balances))
        self.is_done = np.zeros(slots, dtype=bool)

    def update(
        self,
        inputs: Inputs,
        wanted: Mask | None = None,
        progress: Progress | None = None,
        *,
        drop: bool = False,
    ) -> None:
        """Reconcile the wanted windows whose inputs are new, or that have suspects to `drop`.

        After Ctrl-C, those finished are kept.
        """
        self._analyse_batch = partial(
            _analyse_batch, self._ownership, replace(self._options, drop_suspects=drop)
        )
        self._inputs, tasks = inputs, []
        for owner, window in enumerate(self._windows):
            if wanted is not None and not wanted[window.periods].any():
                continue
            window = window.in_states(inputs.states)
            rows = [*window.periods, *([] if window.previous is None else [window.previous])]
            signature = inputs.values[rows].tobytes() + inputs.sigmas[rows].tobytes(), window.shape
            if self._solved_with.get(owner) != signature or (
                drop and any(self.tables.suspects[window.periods])
            ):
                self._solved_with[owner] = signature
                tasks.append(_Task(owner, window))
        failed = self._try(tasks, progress)
        # One bad period must not take the others of its window with it.
        long = [task for task in failed if len(task.window.periods) > 1]
        self._try([_Task(task.owner, single) for task in long for single in task.window.singles()], None)

    def chain(self, *, for_books: bool = False) -> Chain | None:
        """For evidence: with every reading, at the state without the faults. For the books: as estimated."""
        links = [pair[for_books] for owner in sorted(self._links) for pair in self._links[owner]]
        return Chain(sorted(links, key=lambda link: link.first_slot), self._dimensions) if links else None

    def _try(self, tasks: list[_Task], progress: Progress | None) -> list[_Task]:
        """Returns those that fail from the typical readings' two-phase start, and then from their own."""
        failed, again = self._solve(tasks, progress), []
        for task in failed:
            preparation = self._preparations[task.window.shape]
            if not preparation.prepared.system.equations.is_linear:
                again.append(task._replace(start=preparation.start(*self._sample(task)[:2])))
        return self._solve(again, None) if again else failed

    def _solve(self, tasks: list[_Task], progress: Progress | None) -> list[_Task]:
        failed, groups = [], []

        def batches() -> Iterator[_Batch]:
            for prepared, group in self._grouped(tasks):
                groups.append(group)
                yield _Batch(prepared, [self._sample(task) for task in group])

        done = self.is_done.size - sum(len(task.window.periods) for task in tasks)
        for number, results in enumerate(ordered_map(self._analyse_batch, batches(), self._executor)):
            for task, solved in zip(groups[number], results, strict=True):
                self._record(task, solved)
                done += len(task.window.periods)
                if solved.evidence is None and solved.tables.status[0] != NO_READINGS:
                    failed.append(task)
            if progress is not None:
                progress(done, self.is_done.size)
        return failed

    def _grouped(self, tasks: list[_Task]) -> Iterator[tuple[Prepared, list[_Task]]]:
        by_shape = defaultdict(list)
        for task in tasks:
            by_shape[task.window.shape].append(task)
        for shape, alike in by_shape.items():
            if shape not in self._preparations:
                own = [slot for task in alike for slot in task.window.periods] if shape.states else slice(-1)
                typical = (median_by_column(table[own], np.nan) for table in self._inputs[:2])
                self._preparations[shape] = Preparation(self._plant, shape, *typical)
            prepared = self._preparations[shape].prepared
            size = max(1, _BATCH_VARIABLES[prepared.system.equations.is_linear] // prepared.system.scale.size)
            for first in range(0, len(alike), size):
                yield prepared, alike[first : first + size]

    def _reading_numbers(self, window: Window) -> Indices:
        system = self._preparations[window.shape].prepared.system
        before = self._dimensions.slots if window.previous in (None, -1) else window.previous
        return (
            np.array([*window.periods, before])[system.meter_period] * self._dimensions.tags
            + system.meter_tag
        )

    def _sample(self, task: _Task) -> Sample:
        numbers = self._reading_numbers(task.window)
        values, sigmas = (table.ravel()[numbers] for table in (self._inputs.values, self._inputs.sigmas))
        if task.window.previous is None:
            values[numbers >= self._dimensions.slots * self._dimensions.tags] = np.nan
        return Sample(values, sigmas, task.start)

    def _record(self, task: _Task, solved: SolvedWindow) -> None:
        periods = task.window.periods
        self.tables.put(slice(periods[0], periods[-1] + 1), solved.tables)
        self.is_done[periods] = True
        others = self._links.get(task.owner, [])
        self._links[task.owner] = [pair for pair in others if pair.books.first_slot not in periods]
        if solved.evidence is not None and solved.books is not None:
            numbers = self._reading_numbers(task.window)
            links = [
                Link(tangent, periods[0], len(periods), numbers[tangent.meters])
                for tangent in (solved.evidence, solved.books)
            ]
            self._links[task.owner].append(_Links(*links))
