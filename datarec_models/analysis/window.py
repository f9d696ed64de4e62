"""Reconcile and test one window: a period, or several that tanks link."""

from typing import NamedTuple

import numpy as np

from datarec_models.analysis import tables as codes
from datarec_models.analysis.tables import PeriodTables, RunOptions
from datarec_models.estimation.estimator import Unsolved
from datarec_models.estimation.fit import Fit
from datarec_models.estimation.fitter import Fitter
from datarec_models.estimation.tangent import Tangent, Tangents
from datarec_models.gross_errors.robust import fit_robustly
from datarec_models.gross_errors.serial import Blame
from datarec_models.gross_errors.suspects import find_suspects
from datarec_models.plants.preparation import Prepared
from datarec_models.readings.history import listed
from solver_plugin.arrays import Indices, Vector
from solver_plugin.result import Status

_AFFECTED = 0.01  # the share by which a bound must narrow an interval, to be worth a mention
_RUNAWAY = 3.0  # times a variable's scale, from its typical value


class Sample(NamedTuple):
    """A window's readings and sigmas, by meter, and perhaps a state to start from."""

    readings: Vector
    sigmas: Vector
    x: Vector | None = None


class Ownership(NamedTuple):
    """Each pair of a key and a tag that is on it."""

    keys: Indices
    tags: Indices
    tag_count: int


class SolvedWindow(NamedTuple):
    """The tangents are None if the window has no result."""

    tables: PeriodTables
    evidence: Tangent | None = None
    books: Tangent | None = None


class WindowAnalyst:
    def __init__(self, prepared: Prepared, ownership: Ownership, options: RunOptions) -> None:
        self.prepared, self._ownership, self.options = prepared, ownership, options
        self._system = prepared.system
        self.fitter = Fitter(prepared.system)
        self._tangents = Tangents(prepared.system, prepared.variables, prepared.leak_terms)

    def analyse(self, sample: Sample) -> SolvedWindow:
        options, fitter, tables = self.options, self.fitter, self._blank()
        readings, sigmas, start = sample
        if np.isnan(readings).all():
            tables.message[:] = "The period has no usable reading."
            return SolvedWindow(tables)
        try:
            fit = tested = final = fitter.fit(readings, sigmas, start)
            blames, mended = find_suspects(fitter, fit, readings, sigmas, options.significance)
            self._record_suspects(tables, fit, blames)
            is_bent = blames and not self._system.equations.is_linear
            evidence = self._tangents.at(
                fitter.fit_near(mended, readings, sigmas) if is_bent else fit, mended
            )
            suspects = [meter for item in blames for meter in item.meters]
            if options.drop_suspects and suspects:
                readings = readings.copy()
                readings[suspects] = np.nan
                tested = final = fitter.fit(readings, sigmas)
            if options.robust:
                final = fit_robustly(fitter, readings, sigmas, suspects)
        except Unsolved as failure:
            tables.status[:], tables.message[:] = str(failure.status), str(failure)
            return SolvedWindow(tables)
        tables.status[:] = str(final.status)
        tables.message[:] = "" if final.status is Status.OPTIMAL else self._unsettled(final)
        self._record_test(tables, tested, readings)
        self._record_estimates(tables, final)
        self._record_imbalances(tables, final, sample)
        kept = (final.estimator.structure.observable >= fit.estimator.structure.observable).all()
        booked = final if kept else fit
        tables.booked[:] = self._known(booked)
        return SolvedWindow(
            tables, evidence, self._tangents.at(booked, booked.x) if blames or booked is not fit else evidence
        )

    def template(self, fit: Fit, sample: Sample) -> tuple[PeriodTables, Tangent]:
        """The results of a fit that needs no second look."""
        tables = self._blank()
        tables.status[:], tables.booked[:] = str(fit.status), self._known(fit)
        self._record_test(tables, fit, sample.readings)
        self._record_estimates(tables, fit)
        return tables, self._tangents.at(fit, fit.x)

    def _blank(self) -> PeriodTables:
        periods, keys = self.prepared.variables.shape
        return PeriodTables.blank(periods, keys, self._ownership.tag_count, self.prepared.rows.shape[1])

    def _known(self, fit: Fit) -> Vector:
        """By period and key."""
        variables = self.prepared.variables
        known = np.where(fit.estimator.structure.observable, fit.x, np.nan)
        return np.where(variables >= 0, known[variables], self.prepared.constants)

    def _unsettled(self, fit: Fit) -> str:
        """Chi-square may have no minimum: two units' temperatures can cross only under an endless recycle."""
        system = self._system
        drift = np.abs(fit.x - system.reference) / system.scale
        drift[system.meter_variable[fit.meters]] = 0.0
        if drift.max() < _RUNAWAY:
            return (
                "The balances close, but the estimates did not settle. Usually an unmeasured quantity is "
                "barely determined: look for one with a huge sigma, and give it limits."
            )
        furthest = np.argsort(-drift, kind="stable")[: np.count_nonzero(drift >= _RUNAWAY)]
        names = listed([system.equations.variable_names[variable] for variable in furthest], 4)
        return (
            f"The balances close, but the readings fit ever better as these run away: {names}. Usually that "
            "is an unmeasured recycle. Give it a maximum, or a meter."
        )

    def _record_suspects(self, tables: PeriodTables, fit: Fit, blames: list[Blame]) -> None:
        periods, tags = self._system.meter_period, self._system.meter_tag
        own = periods[fit.meters] >= 0
        tables.scores[periods[fit.meters[own]], tags[fit.meters[own]]] = fit.scores()[own]
        for item in blames:
            sizes: dict[int, float] = {}  # a tank's gauge may be a rival in two periods
            for meter, bias in zip(item.meters, item.biases, strict=True):
                sizes.setdefault(int(tags[meter]), bias)
            tables.suspects[max(periods[item.meters[0]], 0)].append(
                Blame(list(sizes), list(sizes.values()), item.score)
            )

    def _record_test(self, tables: PeriodTables, fit: Fit, readings: Vector) -> None:
        """Linked periods each get their readings' share of chi-square, and of its expected value."""
        system = self._system
        if system.periods == 1:
            tables.chi_square[0], tables.dof[0] = fit.chi_square, fit.tester.structure.redundancy
            return
        periods = np.maximum(system.meter_period[fit.meters], 0)
        shares = fit.pull * (readings[fit.meters] - fit.x[system.meter_variable[fit.meters]])
        tables.chi_square[:] = np.maximum(np.bincount(periods, shares, system.periods), 0.0)
        tables.dof[:] = np.bincount(periods, fit.tester.redundancy_shares(), system.periods)

    def _record_estimates(self, tables: PeriodTables, fit: Fit) -> None:
        prepared, system, structure = self.prepared, self._system, fit.estimator.structure
        is_variable, variables = prepared.variables >= 0, prepared.variables
        known = np.where(structure.observable, fit.x, np.nan)
        tables.reconciled[:] = self._known(fit)
        tables.sigma[:] = np.where(is_variable, fit.estimator.sigmas[variables], 0.0)
        tables.classes[:] = np.where(np.isnan(tables.reconciled), codes.UNOBSERVABLE, codes.OBSERVABLE)
        by_tag = np.zeros((system.periods + 1, self._ownership.tag_count), dtype=np.int8)
        kinds = np.where(structure.redundant, codes.REDUNDANT, codes.NONREDUNDANT)
        by_tag[system.meter_period[fit.meters], system.meter_tag[fit.meters]] = kinds
        np.maximum.at(tables.classes.T, self._ownership.keys, by_tag[:-1, self._ownership.tags].T)

        marks = np.zeros(fit.x.size, dtype=np.int8)
        if fit.is_held:
            marks[fit.tester.sigmas < (1 - _AFFECTED) * fit.estimator.sigmas] = codes.AFFECTED
        marks[known == system.equations.lower] = codes.LOWER
        marks[known == system.equations.upper] = codes.UPPER
        tables.bounds[:] = np.where(is_variable, marks[variables], 0)

    def _record_imbalances(self, tables: PeriodTables, fit: Fit, sample: Sample) -> None:
        """Before reconciliation, only a balance whose quantities are all read has a value."""
        present = ~np.isnan(sample.readings)
        measured, weights = self._system.meter_variable[present], sample.sigmas[present] ** -2.0
        totals = np.bincount(measured, weights, fit.x.size)
        as_read = np.bincount(measured, weights * sample.readings[present], fit.x.size) / np.where(
            totals > 0, totals, np.nan
        )
        for target, x in ((tables.before, as_read), (tables.after, fit.x)):
            target[:] = np.append(self.fitter.evaluator.residuals(x), np.nan)[self.prepared.rows]
