"""Tries one strategy after another until one ends with an answer that can be trusted."""

import math

import numpy as np

from solver_plugin.arrays import Mask, Vector
from solver_plugin.control.attempt import SOLVED, Attempt, Context
from solver_plugin.control.findings import Finding, finding_of
from solver_plugin.control.redundancy import dependent_equations, missed_rows
from solver_plugin.control.sizing import Entry, Start, given_factors, in_own_units, sized_start
from solver_plugin.control.starting_point import scattered
from solver_plugin.control.strategies import (
    FEASIBILITY_FIRST,
    OWN_UNITS,
    SECOND_OPINIONS,
    SMALL_MODEL,
    Strategy,
    strategies,
)
from solver_plugin.control.supervisor import Stop
from solver_plugin.diagnosis.advice import describe_block, describe_held
from solver_plugin.diagnosis.wording import listed
from solver_plugin.ipm.loop import Ending
from solver_plugin.ipm.tuning import TUNING
from solver_plugin.problem import Scaling
from solver_plugin.result import Multipliers, Status
from solver_plugin.scaling.review import far_apart, revised_sizes
from solver_plugin.wrappers.subproblem import Subproblem, free_variables

PATIENCE = 200  # steps without progress before the next strategy gets its turn; by measurement
MOST_RESCALINGS = 4
WARM = Entry(None, mu=1e-4, push=1e-5, fraction=1e-5, least_multiplier=1e-5)  # near the answer, in new sizes


class Campaign:
    def __init__(self, context: Context, multipliers: Multipliers | None) -> None:
        self._context, self._options, self._multipliers = context, context.options, multipliers
        self._log, model = context.supervisor.log, context.model
        self._variables = free_variables(model)
        self._limited = np.isfinite(model.constraint_lower) | np.isfinite(model.constraint_upper)
        self.whole = Subproblem(model, self._variables, self._limited)
        self.set_aside = np.zeros_like(self._limited)
        self.findings: list[Finding] = []
        self.failed_block = ""  # in words, if the equations were tried block by block
        self._attempts: list[Attempt] = []  # also the one that a limit cuts short
        x = np.nan_to_num(model.start[self._variables], nan=0.0, posinf=0.0, neginf=0.0)
        self.given_x = np.clip(x, self.whole.variable_lower, self.whole.variable_upper)
        self._given = given_factors(self.whole, self._options, context.scaling)

    def run(self) -> Finding | None:
        """None if the model is undefined at every start that was tried."""
        entry = Entry.from_options(self._options, self._multipliers)
        if (start := self._sized(self._given, self.given_x, entry)) is None:
            return None
        self.first = start
        self._log.sizes(self.whole, start.scaling)
        if start.excuse:
            self._log.note(f"The start was moved to where the model is defined. {start.excuse}")
        self._set_dependent_rows_aside()
        try:
            square = self._has_nothing_to_optimize()
            root = self._find_root(self.first) if square else None
            if square and not root and TUNING.second_newton:
                root = self._find_root(self._start_for(OWN_UNITS, self._given_for(OWN_UNITS)), False)
            finding = root or self._follow(strategies(self._options, square and TUNING.square_plan))
            return self._follow(list(SECOND_OPINIONS)) if self._wants_second_opinion(finding) else finding
        except Stop as stop:
            if stop.status is not Status.INTERRUPTED and self._infeasible():
                return self._most_telling()  # the limit only cut short the search for a second opinion
            raise

    def _has_nothing_to_optimize(self) -> bool:
        first, whole = self.first, self.whole
        equations = (whole.constraint_lower == whole.constraint_upper).sum() - self.set_aside.sum()
        level = (
            whole.objective(first.x) == whole.objective(first.nearby)
            and not whole.gradient(first.nearby).any()
        )
        return TUNING.newton_first and not self._options.mu_target and (level or equations == first.x.size)

    def _find_root(self, start: Start, as_given: bool = True) -> Finding | None:
        """Nothing should move a good start, or shorten a good Newton step."""
        attempt = self._new_attempt(OWN_UNITS, start)
        root, search = attempt.find_root(self.given_x if as_given else None)
        if root is None:
            self.failed_block = (
                describe_block(attempt.form, search.failed_block)
                if search.failed_block
                else self.failed_block
            )
            self._log.note(f"Newton's method alone found no root. {self.failed_block}")
            return None
        finding = Finding(Status.OPTIMAL, Ending.OPTIMAL, attempt, root)
        if search.held.size:
            finding = finding._replace(
                status=Status.ACCEPTABLE, caveat=describe_held(attempt.form, search.held)
            )
        return None if self._missed_rows(finding).any() else finding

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
        return only_local and self._options.fallback_strategies and self.given_x.size <= SMALL_MODEL

    def _try(self, strategy: Strategy, more_to_come: bool) -> Finding:
        given = self._given_for(strategy)
        start = self._start_for(strategy, given)
        finding = self._rescaling(strategy, start, given, more_to_come)
        if (missed := self._missed_rows(finding)).any():
            self._log.note(
                f"Rows that were set aside are not met, so all are brought back: {self._names(missed)}."
            )
            self.set_aside = np.zeros_like(missed)
            self._attempts.clear()  # what they took for feasible did without those rows
            return self._rescaling(strategy, start, given, more_to_come)
        return finding

    def _given_for(self, strategy: Strategy) -> Scaling:
        unknown = Scaling.uniform(np.nan, self.given_x.size, self.whole.rows.size)
        return unknown if strategy.other_sizes and self._options.nlp_scaling_method == "none" else self._given

    def _rescaling(self, strategy: Strategy, start: Start, given: Scaling, more_to_come: bool) -> Finding:
        """At any ending in doubt the sizes are measured again, and if they were far off the run goes on."""
        acceptable, left = None, MOST_RESCALINGS * TUNING.rescaling
        attempt = self._new_attempt(strategy, start)
        if (
            TUNING.first_step
            and not strategy.other_sizes
            and (sizes := attempt.sizes_by_first_step(self.given_x)) is not None
        ):
            attempt = self._new_attempt(
                strategy,
                self._sized(given, self.given_x if start is self.first else start.x, start.entry, sizes)
                or start,
            )
        while True:
            self._attempts.append(attempt)
            outcome = attempt.run(
                min(PATIENCE, max(self._options.max_iter // 4, 30)) if more_to_come else math.inf,
                more_to_come and not self._seen_feasible(),
                left > 0,
            )
            finding = finding_of(attempt, outcome, self._seen_feasible())
            if finding.status is Status.ACCEPTABLE:
                acceptable = finding
            elif finding.conclusive:
                return finding
            hopeless = finding.status is Status.INFEASIBLE and strategy.start == "scattered"
            following = self._revised_start(finding, given) if left and not hopeless else None
            if following and far_apart(following.scaling, attempt.start.scaling):
                self._log.note(
                    "The sizes at this point are far from those in use, so the model is scaled anew."
                )
                left = (
                    left - 1
                    if finding.ending in (Ending.MISSCALED, Ending.DIVERGING, *SOLVED)
                    else min(left - 1, 1) - (left < MOST_RESCALINGS and left > 1)
                )
            elif following and finding.ending is Ending.MISSCALED:
                left = 0
            else:
                return acceptable or finding
            attempt = self._new_attempt(strategy, following)

    def _revised_start(self, finding: Finding, given: Scaling) -> Start | None:
        form, iterate, ending = finding.attempt.form, finding.iterate, finding.ending
        if not (iterate.point.defined() and iterate.defined()) or (
            ending is Ending.DIVERGING and not self._seen_feasible()
        ):
            return None
        sizes, objective = revised_sizes(
            form, finding.attempt.newton, iterate, self.given_x, ending is not Ending.INFEASIBLE
        )
        if finding.conflict and finding.conflict.growth is not None:
            sizes = np.maximum(sizes, finding.conflict.growth / form.scaling.variables)
        entry = Entry.from_options(self._options)
        if ending in (Ending.MISSCALED, *SOLVED):
            entry = WARM._replace(multipliers=form.model_multipliers(iterate.y, iterate.z))
            given = given._replace(
                objective=np.nan_to_num(given.objective, nan=TUNING.objective_level / objective)
            )
        return self._sized(given, form.unscaled(iterate.point.x), entry, sizes)

    def _start_for(self, strategy: Strategy, given: Scaling) -> Start:
        if not (self.findings or strategy.other_sizes):
            return self.first
        x, sizes = self.given_x, 1.0 / self.first.scaling.variables
        if strategy.start == "scattered":
            draws = np.random.default_rng(len(self.findings)).uniform(-1.0, 1.0, x.size)
            x = scattered(self.whole, self.first.x, strategy.radius * np.maximum(np.abs(x), sizes), draws)
        elif strategy.start == "best":
            best = min(self.findings, key=self._shortfall)
            reached = self._shortfall(best)[0] < math.inf
            x = best.attempt.form.unscaled(best.iterate.point.x) if reached else self.first.nearby
        if strategy.other_sizes and given is self._given:
            given = in_own_units(self.whole, self._options, given, x)
        elif strategy.other_sizes or strategy.start == "best":
            sizes = None
        return self._sized(given, x, Entry.from_options(self._options), sizes) or self.first

    def _sized(self, given: Scaling, x: Vector, entry: Entry, sizes: Vector | None = None) -> Start | None:
        return sized_start(self.whole, self._options, given, x, entry, sizes)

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
                self.whole, attempt.start.scaling, x, tolerance, options.constr_viol_tol
            )
        return missed & self.set_aside

    def _seen_feasible(self) -> bool:
        return any(attempt.witness is not None for attempt in self._attempts)

    def _infeasible(self) -> list[Finding]:
        """A model is called infeasible only if no attempt has seen a feasible point, or a way to one."""
        doubt = self._seen_feasible() or any(
            each.conflict and each.conflict.growth is not None for each in self.findings
        )
        return [] if doubt else [one for one in self.findings if one.status is Status.INFEASIBLE]

    def _shortfall(self, finding: Finding) -> tuple[float, float]:
        return finding.shortfall(self.whole.model_rows(self.first.scaling.constraints))

    def _most_telling(self) -> Finding:
        if infeasible := self._infeasible():
            return min(infeasible, key=self._shortfall)
        return min(self.findings, key=self._shortfall)._replace(status=Status.FAILED)

    def _names(self, rows: Mask) -> str:
        return listed(np.flatnonzero(rows), self._context.model.constraint_name)
