"""Tries one strategy after another until one ends with an answer that can be trusted."""

import math

import numpy as np

from solver_plugin.arrays import Mask
from solver_plugin.control.attempt import Attempt, Context
from solver_plugin.control.findings import Finding, finding_of
from solver_plugin.control.strategies import (
    FEASIBILITY_FIRST,
    OWN_UNITS,
    SECOND_OPINIONS,
    SMALL_MODEL,
    Strategy,
    strategies,
)
from solver_plugin.control.supervisor import Stop
from solver_plugin.control.verdict import Watches
from solver_plugin.diagnosis.advice import describe_block, describe_held, describe_traces
from solver_plugin.diagnosis.infeasibility import describe_round_off
from solver_plugin.diagnosis.wording import listed
from solver_plugin.equations.redundancy import dependent_equations, missed_rows
from solver_plugin.equations.root import RootSearch
from solver_plugin.ipm.loop import Ending
from solver_plugin.ipm.tuning import LEAST_PATIENCE, MECHANISMS, MOST_RESCALINGS, PATIENCE
from solver_plugin.result import Multipliers, Status
from solver_plugin.scaling.review import far_apart
from solver_plugin.scaling.start import Start, Starter
from solver_plugin.wrappers.subproblem import Subproblem, free_variables


class Campaign:
    def __init__(self, context: Context, multipliers: Multipliers | None) -> None:
        self._context, self._options, self._multipliers = context, context.options, multipliers
        self._log, model = context.supervisor.log, context.model
        self._variables = free_variables(model)
        self._limited = np.isfinite(model.constraint_lower) | np.isfinite(model.constraint_upper)
        self.whole = Subproblem(model, self._variables, self._limited)
        self.starter = Starter(self.whole, self._options, context.scaling)
        self.set_aside = np.zeros_like(self._limited)
        self.findings: list[Finding] = []
        self.failed_block = ""  # in words, if the equations were tried block by block
        self._attempts: list[Attempt] = []  # also the one that a limit cuts short

    def run(self) -> Finding | None:
        """None if the model is undefined at every start that was tried."""
        self._context.supervisor.check_limits()  # reading a large model may have used up the time
        if (first := self.starter.first(self._multipliers, self._context.workspace.scaling)) is None:
            return None
        self.first = first
        self._context.supervisor.check_limits()  # and so may its sizes, if the Hessian is dense
        self._log.sizes(self.whole, first.scaling)
        if first.excuse:
            self._log.note(f"The start was moved to where the model is defined. {first.excuse}")
        self._set_dependent_rows_aside()
        try:
            square = self._has_nothing_to_optimize()
            finding = (square and self._find_root()) or self._follow(strategies(self._options, square))
            return self._follow(list(SECOND_OPINIONS)) if self._wants_second_opinion(finding) else finding
        except Stop as stop:
            if stop.status is not Status.INTERRUPTED and self._infeasible():
                return self._most_telling()  # the limit only cut short the search for a second opinion
            raise

    def _has_nothing_to_optimize(self) -> bool:
        first, whole = self.first, self.whole
        equations = (whole.constraint_lower == whole.constraint_upper).sum() - self.set_aside.sum()
        level = not whole.gradient(first.nearby).any() and whole.objective(first.x) == whole.objective(
            first.nearby
        )
        return (
            MECHANISMS.newton_first and not self._options.mu_target and (level or equations == first.x.size)
        )

    def _find_root(self) -> Finding | None:
        """From the start as it was given, and then as Ipopt would scale and push it."""
        for given in (self.starter.x, None):
            start = self.first if given is not None else self._start_for(OWN_UNITS)
            attempt = self._new_attempt(OWN_UNITS, start)
            root, search = attempt.find_root(given)
            if root is not None:
                caveat = describe_held(attempt.form, search.held) if search.held.size else ""
                ending = Ending.ACCEPTABLE if caveat else Ending.OPTIMAL
                finding = Finding(Status[ending.name], ending, attempt, root, caveat=caveat)
                return None if self._missed_rows(finding).any() else finding
            if search.failed_block:
                self.failed_block = describe_block(attempt.form, search.failed_block)
            if given is not None and (kept := self._met_as_scaled(attempt, search)):
                return kept
        self._log.note(f"Newton's method alone found no root. {self.failed_block}")
        return None

    def _met_as_scaled(self, attempt: Attempt, search: RootSearch) -> Finding | None:
        """The user's own factors win: a start that meets `tol` in them, as Ipopt measures, is acceptable."""
        if self._context.scaling is None or self.set_aside.any():
            return None
        form, options = attempt.form, self._options
        stated = np.nan_to_num(self.whole.own_scaling(self._context.scaling).constraints, nan=1.0)
        tolerances = np.minimum(options.tol / stated, options.constr_viol_tol) * form.scaling.constraints
        if (start := search.unmoved(form.within_bounds(self.starter.x), tolerances)) is None:
            return None
        return Finding(
            Status.ACCEPTABLE, Ending.ACCEPTABLE, attempt, start, caveat=describe_traces(form, start)
        )

    def _follow(self, plan: list[Strategy]) -> Finding:
        while plan:
            strategy = plan.pop(0)
            if self.findings:
                reason = self.findings[-1].ending.value
                self._log.note(f"No answer yet, since {reason}. Trying {strategy.description}.")
            finding = self._try(strategy, self._start_for(strategy), more_to_come=bool(plan))
            self.findings.append(finding)
            if finding.conclusive:
                return self._despite_round_off(finding) or finding
            if finding.ending is Ending.DIVERGING:
                plan.sort(key=lambda strategy: strategy is not FEASIBILITY_FIRST)
        return self._most_telling()

    def _wants_second_opinion(self, finding: Finding) -> bool:
        only_local = finding.status is Status.INFEASIBLE and not finding.conclusive
        return only_local and self._options.fallback_strategies and self.first.x.size <= SMALL_MODEL

    def _try(self, strategy: Strategy, start: Start, more_to_come: bool) -> Finding:
        finding = self._rescaling(strategy, start, more_to_come)
        if not (missed := self._missed_rows(finding)).any():
            return finding
        self._log.note(
            f"Rows that were set aside are not met, so all are brought back: {self._names(missed)}."
        )
        self.set_aside = np.zeros_like(missed)
        self._attempts.clear()  # what they took for feasible did without those rows
        return self._rescaling(strategy, start, more_to_come)

    def _rescaling(self, strategy: Strategy, start: Start, more_to_come: bool) -> Finding:
        """At any ending in doubt the sizes are measured again, and if they were far off the run goes on."""
        patience = (
            min(PATIENCE, max(self._options.max_iter // 4, LEAST_PATIENCE)) if more_to_come else math.inf
        )
        acceptable, left = None, MOST_RESCALINGS * MECHANISMS.rescaling
        while True:
            self._attempts.append(attempt := self._new_attempt(strategy, start))
            outcome = attempt.run(Watches(patience, more_to_come and not self._seen_feasible(), left > 0))
            finding = finding_of(attempt, outcome, self._seen_feasible())
            if finding.status is Status.ACCEPTABLE:
                acceptable = finding
            elif finding.conclusive:
                return finding
            astray = finding.ending is Ending.DIVERGING and not self._seen_feasible()
            lost = astray or (finding.status is Status.INFEASIBLE and strategy.start == "scattered")
            following = finding.next_start(self.starter) if left and not lost else None
            if following and (
                attempt.wanted_moves is not None or far_apart(following.scaling, start.scaling)
            ):
                self._log.note("The sizes at this point are far from those in use, so it is scaled anew.")
                self._log.sizes(self.whole, following.scaling)
                left = left - 1 if finding.ending in (Ending.MISSCALED, Ending.DIVERGING) else left // 3
            elif following and finding.ending is Ending.MISSCALED:
                left = 0
            else:
                return acceptable or finding
            start = following

    def _despite_round_off(self, finding: Finding) -> Finding | None:
        """Fixed flows of 0.1, 0.2 and -0.3 leave 5e-17 in a row, and that is no conflict worth the name."""
        if finding.conflict is None:
            return None
        x = finding.attempt.form.unscaled(finding.iterate.point.x)
        if not (
            start := self.starter.excusing(self.first, x, finding.conflict.rows, finding.conflict.misses)
        ):
            return None
        attempt = self._new_attempt(finding.attempt.strategy, start)
        second = finding_of(attempt, attempt.run(Watches(PATIENCE, False, False)), False)
        if not second.status.solved or self._missed_rows(second).any():
            return None
        return second._replace(
            status=Status.ACCEPTABLE, caveat=describe_round_off(self.whole.model, finding.conflict)
        )

    def _start_for(self, strategy: Strategy) -> Start:
        if strategy.start == "scattered":
            return self.starter.scattered(
                self.first, strategy.radius, len(self.findings), strategy.other_sizes
            )
        if strategy.start == "best":
            best = min(self.findings, key=self._shortfall)
            reached = self._shortfall(best)[0] < math.inf
            x = best.attempt.form.unscaled(best.iterate.point.x) if reached else self.first.nearby
            return self.starter.cold(x) or self.first
        if strategy.other_sizes:
            return self.starter.in_other_sizes(self.starter.x) or self.first
        was_warm = self.findings and self._multipliers is not None
        return (was_warm and self.starter.cold(self.starter.x)) or self.first

    def _new_attempt(self, strategy: Strategy, start: Start) -> Attempt:
        problem = self.whole
        if self.set_aside.any():
            problem = Subproblem(problem.model, self._variables, self._limited & ~self.set_aside)
        return Attempt(self._context, strategy, problem, start, ~self.set_aside[self._limited])

    def _set_dependent_rows_aside(self) -> None:
        if self._options.dependent_rows == "set-aside":
            find = self._context.stopwatch.timed("dependent rows", dependent_equations)
            self.set_aside = find(self.whole, self.first.nearby)
        if self.set_aside.any() and self._log.detailed:
            self._log.note(
                f"Set aside {self.set_aside.sum()} dependent equations: {self._names(self.set_aside)}."
            )

    def _missed_rows(self, finding: Finding) -> Mask:
        """The rows set aside that fail where the attempt took the model to be met."""
        options, attempt, missed = self._options, finding.attempt, np.zeros_like(self.set_aside)
        tolerance = options.tol if finding.status is Status.OPTIMAL else options.acceptable_tol
        claims = [finding.iterate] if finding.status.solved or finding.status is Status.UNBOUNDED else []
        if not finding.status.solved and attempt.witness is not None:
            claims.append(attempt.witness)
        for iterate in claims if self.set_aside.any() else []:
            x = attempt.form.unscaled(iterate.point.x)
            missed[self._limited] |= missed_rows(
                self.whole, attempt.start, x, tolerance, options.constr_viol_tol
            )
        return missed & self.set_aside

    def _seen_feasible(self) -> bool:
        return any(attempt.witness is not None for attempt in self._attempts)

    def _infeasible(self) -> list[Finding]:
        """A model is called infeasible only if no attempt has seen a feasible point, or a way to one."""
        if self._seen_feasible() or any(finding.is_unsettled for finding in self.findings):
            return []
        return [finding for finding in self.findings if finding.status is Status.INFEASIBLE]

    def _shortfall(self, finding: Finding) -> tuple[float, float]:
        return finding.shortfall(self.whole.model_rows(self.first.scaling.constraints))

    def _most_telling(self) -> Finding:
        if infeasible := self._infeasible():
            return min(infeasible, key=self._shortfall)
        return min(self.findings, key=self._shortfall)._replace(status=Status.FAILED)

    def _names(self, rows: Mask) -> str:
        return listed(np.flatnonzero(rows), self._context.model.constraint_name)
