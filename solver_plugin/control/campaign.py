"""Tries one strategy after another until one ends with an answer that can be trusted."""

import math
from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Mask, Vector
from solver_plugin.control.attempt import SOLVED, Attempt, Setting, pushes
from solver_plugin.control.redundancy import dependent_equations, row_misses
from solver_plugin.control.starting_point import defined_point, nearby_point, off_flat_spots, scattered
from solver_plugin.control.strategies import (
    FEASIBILITY_FIRST,
    SECOND_OPINIONS,
    SMALL_MODEL,
    Strategy,
    strategies,
)
from solver_plugin.control.supervisor import Stop
from solver_plugin.diagnosis.infeasibility import Conflict, find_conflict
from solver_plugin.diagnosis.runaway import confirm_runaway
from solver_plugin.diagnosis.wording import listed
from solver_plugin.ipm.convergence import UNSCALED_ALLOWANCE
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.loop import Ending
from solver_plugin.ipm.start import pushed_inside
from solver_plugin.result import Multipliers, Status
from solver_plugin.wrappers.subproblem import Subproblem, free_variables

PATIENCE = 200  # steps without progress before the next strategy gets its turn; by measurement


class Finding(NamedTuple):
    """How an attempt ended, and what that says about the model."""

    status: Status
    ending: Ending
    attempt: Attempt
    iterate: Iterate
    conflict: Conflict | None = None

    @property
    def conclusive(self) -> bool:
        proved = self.conflict is not None and self.conflict.proved
        return self.status.solved or self.status is Status.UNBOUNDED or proved

    def shortfall(self) -> tuple[float, float]:
        """Orders inconclusive findings: the feasible first, and among those the lowest objective."""
        form, point = self.attempt.form, self.iterate.point
        violation = float(np.nan_to_num(np.abs(point.constraints / form.units.rows).sum(), nan=math.inf))
        if self.ending is Ending.DIVERGING:
            return math.inf, 0.0
        return max(violation, 1e-4), point.objective / form.units.objective


class Campaign:
    def __init__(self, setting: Setting, multipliers: Multipliers | None) -> None:
        self._setting, self._multipliers = setting, multipliers
        self._log, model = setting.supervisor.log, setting.model
        self._variables = free_variables(model)
        self._limited = np.isfinite(model.constraint_lower) | np.isfinite(model.constraint_upper)
        self.whole = Subproblem(model, self._variables, self._limited)
        self.set_aside = np.zeros_like(self._limited)
        self.findings: list[Finding] = []
        self._attempts: list[Attempt] = []  # also the one that a limit cuts short
        self.start = self._inside(model.start[self._variables], multipliers is not None)

    def run(self) -> Finding | None:
        """None if the model is undefined at every start that was tried."""
        start = defined_point(self.whole, self.start)
        if start is None:
            return None
        if start is not self.start:
            reason = self._setting.model.explain_undefined(self.whole.model_x(self.start))
            self._log.note(f"The start was moved to where the model is defined. {reason}")
        self._nearby = nearby_point(self.whole, start)
        self.start = off_flat_spots(self.whole, start, self._nearby)
        self._set_dependent_rows_aside()
        try:
            finding = self._follow(strategies(self._setting.options))
            return self._follow(list(SECOND_OPINIONS)) if self._wants_second_opinion(finding) else finding
        except Stop as stop:
            if stop.status is not Status.INTERRUPTED and self._infeasible():
                return self._most_telling()  # the limit only cut short the search for a second opinion
            raise

    def _follow(self, plan: list[Strategy]) -> Finding:
        while plan:
            strategy = plan.pop(0)
            if self.findings:
                reason = self.findings[-1].ending.value
                self._log.note(f"No answer yet, since {reason}. Trying {strategy.description}.")
            finding = self._try(strategy, more_to_come=bool(plan))
            self.findings.append(finding)
            if finding.conclusive:
                return finding
            if finding.ending is Ending.DIVERGING:
                plan.sort(key=lambda strategy: strategy is not FEASIBILITY_FIRST)
        return self._most_telling()

    def _wants_second_opinion(self, finding: Finding) -> bool:
        only_local = finding.status is Status.INFEASIBLE and not finding.conclusive
        return only_local and self._setting.options.fallback_strategies and self.start.size <= SMALL_MODEL

    def _try(self, strategy: Strategy, more_to_come: bool) -> Finding:
        start = self._start_for(strategy)
        finding = self._attempt(strategy, start, more_to_come)
        missed = self._missed_rows(finding)
        if not missed.any():
            return finding
        self._log.note(
            f"Rows that were set aside are not met, so all are brought back: {self._names(missed)}."
        )
        self.set_aside = np.zeros_like(missed)
        self._attempts.clear()  # what they took for feasible did without those rows
        return self._attempt(strategy, start, more_to_come)

    def _attempt(self, strategy: Strategy, start: Vector, more_to_come: bool) -> Finding:
        model, problem = self._setting.model, self.whole
        if self.set_aside.any():
            problem = Subproblem(model, self._variables, self._limited & ~self.set_aside)
        nearby = self._nearby if start is self.start else nearby_point(self.whole, start)
        attempt = Attempt(self._setting, strategy, problem, start, nearby)
        self._attempts.append(attempt)
        multipliers = None if self.findings else self._multipliers
        ending, iterate = attempt.run(
            multipliers, PATIENCE if more_to_come else math.inf, more_to_come and not self._seen_feasible()
        )
        if ending in SOLVED:
            return Finding(
                Status.OPTIMAL if ending is Ending.OPTIMAL else Status.ACCEPTABLE, ending, attempt, iterate
            )
        if ending is Ending.INFEASIBLE and attempt.witness is None:
            return Finding(Status.INFEASIBLE, ending, attempt, iterate, find_conflict(attempt.form, iterate))
        running_away = ending is Ending.DIVERGING and self._seen_feasible()
        if running_away and (far := confirm_runaway(attempt.newton, iterate)):
            return Finding(Status.UNBOUNDED, ending, attempt, far)
        return Finding(Status.FAILED, ending, attempt, iterate)

    def _start_for(self, strategy: Strategy) -> Vector:
        if strategy.start == "given":
            return self.start
        if strategy.start == "best":
            best = min(self.findings, key=Finding.shortfall)
            x = (
                best.attempt.form.unscaled(best.iterate.point.x)
                if best.shortfall()[0] < math.inf
                else self._nearby
            )
        else:
            draws = np.random.default_rng(len(self.findings)).uniform(-1.0, 1.0, self.start.size)
            x = scattered(self.whole, self.start, strategy.radius, draws)
        start = defined_point(self.whole, self._inside(x, False))
        return self.start if start is None else start

    def _inside(self, x: Vector, warm: bool) -> Vector:
        x = np.nan_to_num(x, nan=0.0, posinf=0.0, neginf=0.0)
        whole = self.whole
        return pushed_inside(
            x, whole.variable_lower, whole.variable_upper, *pushes(self._setting.options, warm)
        )

    def _set_dependent_rows_aside(self) -> None:
        if self._setting.options.dependent_rows == "set-aside":
            find = self._setting.stopwatch.timed("dependent rows", dependent_equations)
            self.set_aside = find(self.whole, self._nearby)
        if self.set_aside.any() and self._log.detailed:
            self._log.note(
                f"Set aside {self.set_aside.sum()} dependent equations: {self._names(self.set_aside)}."
            )

    def _missed_rows(self, finding: Finding) -> Mask:
        """The rows set aside that fail where the attempt took the model to be met."""
        options, missed = self._setting.options, np.zeros_like(self.set_aside)
        tolerance = options.tol if finding.status is Status.OPTIMAL else options.acceptable_tol
        claims = [finding.iterate] if finding.status.solved or finding.status is Status.UNBOUNDED else []
        if not finding.status.solved and finding.attempt.witness is not None:
            claims.append(finding.attempt.witness)
        for iterate in claims if self.set_aside.any() else []:
            misses = row_misses(self._setting.model, finding.attempt.form.model_x(iterate.point.x))
            missed |= misses > min(options.constr_viol_tol, UNSCALED_ALLOWANCE * tolerance)
        return missed & self.set_aside

    def _seen_feasible(self) -> bool:
        return any(attempt.witness is not None for attempt in self._attempts)

    def _infeasible(self) -> list[Finding]:
        """A model is called infeasible only if no attempt has seen a feasible point."""
        return (
            [] if self._seen_feasible() else [one for one in self.findings if one.status is Status.INFEASIBLE]
        )

    def _most_telling(self) -> Finding:
        if infeasible := self._infeasible():
            return min(infeasible, key=Finding.shortfall)
        return min(self.findings, key=Finding.shortfall)._replace(status=Status.FAILED)

    def _names(self, rows: Mask) -> str:
        return listed(np.flatnonzero(rows), self._setting.model.constraint_name)
