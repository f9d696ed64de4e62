"""The steps of a reconciliation: the plant's states, each period, the run's faults, and the books."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from datarec_models.analysis.calendar import Calendar, Selection
from datarec_models.analysis.joining import join_windows
from datarec_models.analysis.run import Inputs, Progress, Run
from datarec_models.analysis.tables import REDUNDANT, PeriodTables, RunOptions
from datarec_models.estimation.chain import Chain
from datarec_models.faults import stuck
from datarec_models.faults.diagnosis import Observations, diagnose, undiagnosed
from datarec_models.faults.events import upset_periods
from datarec_models.faults.findings import Fault, RunDiagnosis, Verdict
from datarec_models.gross_errors.serial import Blame
from datarec_models.model.balances import PlantState
from datarec_models.noise import standard_deviations
from datarec_models.plants.plant import Plant, Window, meter_keys
from datarec_models.readings.history import History, SetAside
from solver_plugin.arrays import Mask, Vector
from solver_plugin.linalg.threads import limit_threads
from solver_plugin.result import Status

DEAD = "dead: it reads zero, but the other meters see a flow"
FROZEN = "frozen: it repeats its last reading"
STAGNANT = "its line is shut"
_DOUBTED = 0.05  # a rival that is less likely stays in use, since without it there may be no estimate
_HELD_SHUT = 0.01  # of its sigma: a shut line carries no heat, so it may not take up any flow either


@dataclass(frozen=True)
class ReconciledRun:
    """`history`, `sigmas` and `tables` are in the readings' order, and the rest is by slot."""

    plant: Plant
    history: History
    calendar: Calendar
    options: RunOptions
    sigmas: Vector
    tables: PeriodTables
    diagnosis: RunDiagnosis
    chain: Chain | None  # of the estimates that go into the books
    error_sigmas: Vector  # zero for a shut line; with a last row for the period before the first
    upset: Mask
    down: Mask
    at_zero: Mask
    is_interrupted: bool

    @property
    def is_distorted(self) -> bool:
        """Whether the estimates use readings that are known to be faulty, or ignore a leak."""
        found = self.diagnosis
        is_faulty = found.leaks or any(
            verdict.lead.kind not in ("dead", "frozen") for verdict in found.meters
        )
        return bool(is_faulty) and not (self.options.drop_suspects or self.options.robust)


def analyse(
    plant: Plant,
    selection: Selection,
    options: RunOptions,
    window: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> ReconciledRun:
    # The matrices are small, so further BLAS threads would only spin, and starve other processes.
    with limit_threads(1):
        steps = _Procedure(plant, selection, options, window, executor)
        is_interrupted = False
        try:
            steps.reconcile(progress)
        except KeyboardInterrupt:
            is_interrupted = True
        try:
            steps.diagnose(may_solve=not is_interrupted)
        except KeyboardInterrupt:
            is_interrupted = True
        return steps.finish(is_interrupted)


class _Procedure:
    """Its tables are by slot."""

    def __init__(
        self,
        plant: Plant,
        selection: Selection,
        options: RunOptions,
        longest: int | None,
        executor: Executor | None,
    ) -> None:
        self._plant, self._selection, self._options = plant, selection, options
        history, order = selection.history, selection.calendar.order
        self._run = Run(plant, _windows(plant, selection, longest), options, executor)
        self._as_read = history.values[order]
        places = meter_keys(plant)
        self._kinds = [plant.keys[key].quantity for key in places]
        may_shut = [
            kind == "flow" and plant.limits(key)[0] >= 0
            for kind, key in zip(self._kinds, places, strict=True)
        ]
        absolute = np.array([meter.sigma for meter in plant.meters])
        self._zeros, self._down, self._levels = stuck.find_zeros(self._as_read, np.array(may_shut), absolute)
        before = np.full(len(places), np.nan) if selection.before is None else selection.before
        self._values = np.vstack([np.where(self._zeros, 0.0, self._as_read), before])
        self._sigmas = standard_deviations(plant.meters, self._kinds, self._values)
        may_rest = plant.may_rest(self._zeros) | self._down[:, None]
        self._frozen = stuck.find_frozen(self._as_read, self._zeros, may_rest)
        self._clipped = stuck.find_clipped(self._as_read, self._zeros | may_rest)
        self._dead, self._stagnant = np.zeros((2, *self._zeros.shape), dtype=bool)
        self._doubtful = plant.doubtful_periods(history)[order]
        self._upset = np.zeros(order.size, dtype=bool)
        self._diagnosis = undiagnosed(plant)
        self._allowed_leaks: list[Fault] = []

    def reconcile(self, progress: Progress | None) -> None:
        self._progress = progress
        run, telling = self._run, stuck.telling_slots(self._zeros, self._down)
        if telling.any():
            values = self._without(self._frozen)
            run.update(Inputs(values, self._sigmas, [PlantState()] * telling.size), telling)
            self._dead = stuck.find_dead(
                self._zeros, self._down, self._levels, run.tables.suspects, run.tables.scores
            )
            run.is_done[:] &= ~self._dead.any(axis=1)
        run.update(self._inputs(), progress=progress)
        behind = stuck.find_left_behind(self._as_read, self._zeros, run.tables.suspects, run.tables.scores)
        behind |= stuck.confirmed(self._clipped, run.tables.scores)
        if behind.any():
            self._frozen |= behind
            run.update(self._inputs())

    def diagnose(self, may_solve: bool) -> None:
        run, tables = self._run, self._run.tables
        found = self._search()
        dead = [verdict for verdict in found.meters if verdict.lead.kind == "dead"] if may_solve else []
        for verdict in dead:
            self._dead[verdict.lead.faulty, verdict.lead.source] = True
        if dead:
            run.update(self._inputs())
            found = self._search()
        rivals = {verdict.lead.source: verdict for verdict in dead}
        meters = found.meters + self._stuck_verdicts(self._dead, "dead", rivals)
        meters += self._stuck_verdicts(self._frozen, "frozen", {})
        self._diagnosis = found = replace(
            found, meters=sorted(meters, key=lambda verdict: -verdict.lead.score)
        )
        if may_solve and self._options.drop_suspects:
            self._leave_out(found)
        for slot, tag in np.argwhere(self._dead).tolist():
            key = meter_keys(self._plant)[tag]
            if (flow := tables.reconciled[slot, key]) > 0 and tables.sigma[slot, key] > 0:
                blame = Blame([tag], [float(-flow)], float(flow / tables.sigma[slot, key]))
                tables.suspects[slot] = [blame, *tables.suspects[slot]]

    def finish(self, is_interrupted: bool) -> ReconciledRun:
        plant, run, calendar = self._plant, self._run, self._selection.calendar
        tables, slots = run.tables, calendar.slots
        if not run.is_done.all():
            blank = PeriodTables.blank(1, len(plant.keys), len(plant.meters), len(plant.balances))
            blank.status[:], blank.message[:] = (
                str(Status.INTERRUPTED),
                "Ctrl-C came before this period's turn.",
            )
            tables.put(~run.is_done, blank)
        chain = run.chain(for_books=True)
        if chain is not None:
            join_windows(plant, chain, tables, self._values, calendar, self._allowed_leaks)
        set_aside = [
            SetAside(calendar.labels[slot], plant.meters[tag].tag, reason)
            for mask, reason in (
                (self._dead, DEAD),
                (self._frozen, FROZEN),
                (self._stagnant & ~self._frozen, STAGNANT),
            )
            for slot, tag in np.argwhere(mask & ~np.isnan(self._as_read)).tolist()
        ]
        history = self._selection.history
        shut = self._zeros & ~self._dead
        return ReconciledRun(
            plant,
            replace(history, set_aside=history.set_aside + set_aside),
            calendar,
            self._options,
            self._sigmas[slots],
            tables.taken(slots),
            self._diagnosis,
            chain,
            np.where(np.pad(shut, ((0, 1), (0, 0))), 0.0, self._sigmas),
            self._upset,
            self._down,
            shut,
            is_interrupted,
        )

    def _without(self, mask: Mask) -> Vector:
        return np.where(np.pad(mask, ((0, 1), (0, 0))), np.nan, self._values)

    def _inputs(self, dropped: Mask | bool = False, leaks: list[Fault] | None = None) -> Inputs:
        unusable = self._dead | self._frozen | dropped
        zeros = self._zeros & ~unusable
        shut, self._stagnant = self._plant.shut_lines(zeros, ~np.isnan(self._as_read) & ~unusable)
        leaking: list[frozenset[str]] = [frozenset()] * len(shut)
        for leak in leaks or ():
            name = self._plant.leak_places[leak.source - len(self._plant.meters)].name
            leaking = [
                names | {name} if now else names for names, now in zip(leaking, leak.faulty, strict=True)
            ]
        sigmas = self._sigmas.copy()
        sigmas[:-1][zeros & np.array([bool(lines) for lines in shut])[:, None]] *= _HELD_SHUT
        return Inputs(self._without(unusable | self._stagnant), sigmas, list(map(PlantState, shut, leaking)))

    def _search(self) -> RunDiagnosis:
        tables, chain = self._run.tables, self._run.chain()
        if chain is None:
            return undiagnosed(self._plant)
        self._upset = upset_periods(tables.suspects, tables.dof) & ~self._down
        readings = self._without(self._dead | self._frozen | self._stagnant)
        # After Ctrl-C, a window may still have readings that were set aside since.
        stale = np.isnan(readings.ravel()[chain.readings])
        readings.ravel()[chain.readings[stale]] = chain.fitted()[stale]
        # Where only some lines stand still, the others may be draining. Where all do, a tank may be leaking.
        draining = self._down & (~self._zeros & ~np.isnan(self._levels) & ~np.isnan(self._as_read)).any(
            axis=1
        )
        excused = self._upset | self._doubtful | draining | ~self._run.is_done
        is_redundant = (tables.classes[:, meter_keys(self._plant)] == REDUNDANT).any(axis=0)
        shut = self._zeros & ~self._dead
        seen = Observations(
            readings, shut, tables.reconciled, tables.scores, is_redundant, tables.suspects, excused
        )
        return diagnose(self._plant, chain, seen, self._options.significance)

    def _stuck_verdicts(self, mask: Mask, kind: str, earlier: dict[int, Verdict]) -> list[Verdict]:
        """Such a meter's error is its reading less what the others say without it."""
        verdicts, tables, keys = [], self._run.tables, meter_keys(self._plant)
        for tag in np.flatnonzero(mask.any(axis=0)).tolist():
            faulty = mask[:, tag]
            observed = self._as_read[:, tag] - tables.reconciled[:, keys[tag]]
            spread = np.hypot(tables.sigma[:, keys[tag]], self._sigmas[:-1, tag])
            score = float(np.sqrt(np.nansum((observed / spread)[faulty] ** 2)))
            fault = Fault(tag, kind, np.where(faulty, observed, 0.0), faulty, observed, score)
            if tag in earlier:
                fault = replace(fault, probability=earlier[tag].lead.probability)
            verdicts.append(Verdict([fault, *(earlier[tag].faults[1:] if tag in earlier else [])]))
        return verdicts

    def _leave_out(self, found: RunDiagnosis) -> None:
        """Reconcile again with the leaks, and without the listed meters and suspects. The scores stay."""
        dropped, tables = np.zeros_like(self._dead), self._run.tables
        for verdict in found.meters:
            for fault in verdict.faults:
                if fault.source < dropped.shape[1] and (
                    fault is verdict.lead or fault.probability >= _DOUBTED
                ):
                    dropped[fault.faulty, fault.source] = True
        tested = tables.taken(np.arange(len(dropped)))
        try:
            leaks = [verdict.lead for verdict in found.leaks]
            self._run.update(self._inputs(dropped, leaks), progress=self._progress, drop=True)
            self._allowed_leaks = leaks
        finally:
            tables.scores[:], tables.before[:] = tested.scores, tested.before
            for slot, (old, new) in enumerate(zip(tested.suspects, tables.suspects, strict=True)):
                named = {meter for item in old for meter in item.meters}
                tables.suspects[slot] = old + [item for item in new if named.isdisjoint(item.meters)]


def _windows(plant: Plant, selection: Selection, longest: int | None) -> list[Window]:
    """By slot. A run that was cut from a longer one opens with the level read before it."""
    slots = selection.calendar.slots.tolist()
    windows = [
        Window(
            [slots[p] for p in window.periods],
            window.shape,
            None if window.previous is None else slots[window.previous],
        )
        for window in plant.windows(selection.history, longest)
    ]
    windows.sort(key=lambda window: window.periods[0])
    if selection.is_cut and windows[0].shape.known_opening:
        lengths = tuple(selection.calendar.lengths[windows[0].periods].tolist())
        shape = windows[0].shape._replace(durations=lengths, known_opening=False)
        windows[0] = Window(windows[0].periods, shape, None if selection.before is None else -1)
    return windows
