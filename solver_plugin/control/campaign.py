"""Tries one strategy after another until one ends with an answer that can be trusted."""

import math
from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Mask, Vector
from solver_plugin.diagnosis.infeasibility import Conflict, find_conflict
from solver_plugin.diagnosis.runaway import confirm_runaway
from solver_plugin.diagnosis.wording import listed
from solver_plugin.control.attempt import SOLVED, Attempt, Setting, pushes
from solver_plugin.control.redundancy import dependent_equations, row_misses
from solver_plugin.control.starting_point import defined_point, nearby_point, off_flat_spots, scattered
from solver_plugin.control.strategies import Strategy, strategies
from solver_plugin.ipm.convergence import UNSCALED_ALLOWANCE
from solver_plugin.ipm.iterate import Iterate
from solver_plugin.ipm.loop import Ending
from solver_plugin.ipm.start import pushed_inside
from solver_plugin.result import Multipliers, Status
from solver_plugin.wrappers.subproblem import Subproblem, free_variables
from solver_plugin.tune import T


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
        plan = strategies(self._setting.options)
        for number, strategy in enumerate(plan):
            if number:
                self._log.note(f"No answer yet, since {self.findings[-1].ending.value}. Trying {strategy.description}.")
            self.findings.append(self._try(strategy, T.stall if len(plan) > 1 else math.inf))
            if self.findings[-1].conclusive:
                return self.findings[-1]
        return self._most_telling()

    def _try(self, strategy: Strategy, patience: float) -> Finding:
        start = self._start_for(strategy)
        finding = self._attempt(strategy, start, patience)
        if finding.status in (Status.FAILED, Status.INFEASIBLE) or not self.set_aside.any():
            return finding
        missed = self._missed_rows(finding)
        if not missed.any():
            return finding
        self._log.note(f"Rows that were set aside are not met, so all are brought back: {self._names(missed)}.")
        self.set_aside = np.zeros_like(missed)
        return self._attempt(strategy, start, patience)

    def _attempt(self, strategy: Strategy, start: Vector, patience: float) -> Finding:
        model, problem = self._setting.model, self.whole
        if self.set_aside.any():
            problem = Subproblem(model, self._variables, self._limited & ~self.set_aside)
        nearby = self._nearby if start is self.start else nearby_point(self.whole, start)
        attempt = Attempt(self._setting, strategy, problem, start, nearby)
        ending, iterate = attempt.run(None if self.findings else self._multipliers, patience)
        if ending in SOLVED:
            return Finding(Status.OPTIMAL if ending is Ending.OPTIMAL else Status.ACCEPTABLE, ending, attempt, iterate)
        if ending is Ending.INFEASIBLE and not attempt.was_feasible:
            return Finding(Status.INFEASIBLE, ending, attempt, iterate, find_conflict(attempt.form, iterate))
        if ending is Ending.DIVERGING and (feasible := confirm_runaway(attempt.newton, iterate)):
            return Finding(Status.UNBOUNDED, ending, attempt, feasible)
        return Finding(Status.FAILED, ending, attempt, iterate)

    def _start_for(self, strategy: Strategy) -> Vector:
        if strategy.start == "given":
            return self.start
        if strategy.start == "last":
            best = min(self.findings, key=Finding.shortfall)
            x = best.attempt.form.unscaled(best.iterate.point.x) if best.shortfall()[0] < math.inf else self._nearby
        else:
            draws = np.random.default_rng(len(self.findings)).uniform(-1.0, 1.0, self.start.size)
            x = scattered(self.whole, self.start, strategy.radius, draws)
        start = defined_point(self.whole, self._inside(x, False))
        return self.start if start is None else start

    def _inside(self, x: Vector, warm: bool) -> Vector:
        x = np.nan_to_num(x, nan=0.0, posinf=0.0, neginf=0.0)
        whole = self.whole
        return pushed_inside(x, whole.variable_lower, whole.variable_upper, *pushes(self._setting.options, warm))

    def _set_dependent_rows_aside(self) -> None:
        if self._setting.options.dependent_rows == "set-aside":
            find = self._setting.stopwatch.timed("dependent rows", dependent_equations)
            self.set_aside = find(self.whole, self._nearby)
        if self.set_aside.any() and self._log.detailed:
            self._log.note(f"Set aside {self.set_aside.sum()} dependent equations: {self._names(self.set_aside)}.")

    def _missed_rows(self, finding: Finding) -> Mask:
        options, model = self._setting.options, self._setting.model
        tolerance = options.tol if finding.status is Status.OPTIMAL else options.acceptable_tol
        misses = row_misses(model, finding.attempt.form.model_x(finding.iterate.point.x))
        return self.set_aside & (misses > min(options.constr_viol_tol, UNSCALED_ALLOWANCE * tolerance))

    def _most_telling(self) -> Finding:
        """A model is called infeasible only if no attempt has seen a feasible point."""
        infeasible = [finding for finding in self.findings if finding.status is Status.INFEASIBLE]
        if infeasible and not any(finding.attempt.was_feasible for finding in self.findings):
            return min(infeasible, key=Finding.shortfall)
        return min(self.findings, key=Finding.shortfall)._replace(status=Status.FAILED)

    def _names(self, rows: Mask) -> str:
        return listed(np.flatnonzero(rows), self._setting.model.constraint_name)
