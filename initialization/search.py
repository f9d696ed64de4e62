"""Multistart: local solves from varied two-phase starts, with their best parts recombined."""

import itertools
import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyomo.core import Constraint, Objective, Suffix

import solver_plugin
from initialization.parallel.mapping import ordered_map
from initialization.roles import NamedVariables
from initialization.two_phase import TwoPhase
from solver_plugin.arrays import Vector
from solver_plugin.errors import SolverInputError
from solver_plugin.result import Status

# Without a count, the search ends after this many starts in a row that bring nothing. A basin that one
# start in three finds is then missed once in 3,000 searches.
_PATIENCE = 20
_MOST_STARTS = 500
_GRACE_SECONDS = 5.0  # for a worker to hand in the solve that the time limit has stopped
# A later start that needs more than this is given up: the next one is a better use of the time.
_LATER_ITERATIONS = 300
_FEASIBLE = 1e-4  # enough for a recombined point to be worth a solve
_IMPROVEMENT = 1e-6  # relative; smaller gains are the solver's tolerance, not another optimum


def _staying_near(barrier: float) -> dict[str, Any]:
    """Options under which the barrier does not pull a good point to the centre and out of its basin."""
    return {
        "mu_strategy": "monotone",
        "mu_init": barrier,
        "bound_push": barrier,
        "bound_frac": barrier,
        "bound_mult_init_method": "mu-based",
    }


@dataclass(frozen=True)
class MultistartResult:
    """How a multistart ended. The point itself is in the model."""

    status: Status
    message: str
    objective: float | None  # None if no start was solved
    iterations: int  # of the solve that gave the point
    superbasics: int  # likewise
    total_iterations: int
    starts: int
    seconds: float


class _Ending(NamedTuple):
    status: Status
    message: str
    objective: float | None = None
    iterations: int = 0
    superbasics: int = 0


class _Solution(NamedTuple):
    ending: _Ending
    start: Vector
    x: Vector
    suffixes: list[list[Any]]


def multistart(
    model: Any,
    *,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    flows: NamedVariables = None,
    qualities: NamedVariables = None,
    executor: Executor | None = None,
    callback: Callable[[int, float | None], object] | None = None,
) -> MultistartResult:
    """Solve a bilinear model from several starts, and load the best local optimum with its import suffixes.

    Without `starts`, the search goes on until 20 starts in a row bring nothing. Unless `time_limit`
    (seconds) or Ctrl-C cuts it short, the result depends on the seed and not on the executor.
    `options` are the solver's. `callback(starts_done, best_objective)` is called after each start.
    """
    if starts is not None and starts < 1:
        raise SolverInputError(f"starts is {starts}. Give at least 1, or None to let the search decide.")
    if time_limit is not None and not time_limit > 0:
        raise SolverInputError(f"time_limit is {time_limit}. Give a positive number of seconds, or None.")
    began = time.perf_counter()
    deadline = time.time() + (math.inf if time_limit is None else time_limit)
    runner = _Runner(model, TwoPhase(model, flows=flows, qualities=qualities), seed, options or {}, deadline)
    search = _Search(runner)
    numbers = itertools.takewhile(
        lambda number: number == 0 or time.time() < deadline, range(starts or _MOST_STARTS)
    )
    solutions = ordered_map(runner, numbers, executor, deadline + _GRACE_SECONDS)
    with suppress(KeyboardInterrupt), closing(solutions):
        for solution in solutions:
            search.add(solution)
            if callback is not None:
                callback(search.starts, search.best.ending.objective if search.best else None)
            if search.interrupted or time.time() >= deadline or (not starts and search.idle >= _PATIENCE):
                break
    ending = _Ending(Status.INTERRUPTED, "Interrupted before the first solve had ended.")
    if time.time() >= deadline:
        ending = _Ending(Status.TIME_LIMIT, "No worker had answered when the time limit was reached.")
    if search.best is not None:
        runner.load(search.best)
        ending = search.best.ending
    return MultistartResult(
        *ending,
        search.iterations,
        search.starts,
        time.perf_counter() - began,
    )


@dataclass
class _Runner:
    """Solves from a start, given its number. Each worker holds its own copy, with the model."""

    model: Any
    phases: TwoPhase
    seed: int
    options: Mapping[str, Any]
    deadline: float

    def __call__(self, number: int) -> _Solution:
        # The odd starts keep the bilinear rows, so they are plans already.
        defaults = _staying_near(1e-3) if number % 2 else {}
        if number:
            defaults["max_iter"] = _LATER_ITERATIONS
        return self.solve(self.phases.start(number, self.seed), defaults)

    def solve(self, x: Vector, defaults: Mapping[str, Any]) -> _Solution:
        options = {**defaults, **self.options}
        if math.isfinite(self.deadline):
            left = max(self.deadline - time.time(), 1e-3)
            options["max_wall_time"] = min(left, float(options.get("max_wall_time", left)))
        self.phases.load(x)
        solved = solver_plugin.solve_model(self.model, options=options)
        objective = solved.objective if solved.status.solved else None
        ending = _Ending(solved.status, solved.message, objective, solved.iterations, solved.superbasics)
        suffixes = [[suffix.get(owner) for owner in self._owners()] for suffix in self._suffixes()]
        return _Solution(ending, x, self.phases.values(), suffixes)

    def load(self, solution: _Solution) -> None:
        self.phases.load(solution.x)
        for suffix, values in zip(self._suffixes(), solution.suffixes, strict=True):
            suffix.clear_all_values()
            if solution.ending.status.solved:
                suffix.update(
                    pair for pair in zip(self._owners(), values, strict=True) if pair[1] is not None
                )

    def _suffixes(self) -> list[Any]:
        return [
            suffix for suffix in self.model.component_objects(Suffix, active=True) if suffix.import_enabled()
        ]

    def _owners(self) -> list[Any]:
        return [*self.model.component_data_objects(Constraint, active=True), *self.phases.variables]


class _Search:
    """Keeps the best solution, taking the starts' solutions in order."""

    def __init__(self, runner: _Runner) -> None:
        self._runner, self._phases = runner, runner.phases
        goal = next(runner.model.component_data_objects(Objective, active=True), None)
        self._sense = 1 if goal is None else int(goal.sense)
        self._combined: Vector | None = None
        self._polished: float | None = None  # the objective of the last recombined point that was tried
        self.best: _Solution | None = None
        self.starts = self.iterations = self.idle = 0
        self.interrupted = False

    def add(self, solution: _Solution) -> None:
        self.starts += 1
        self.idle += 1
        self._consider(solution)
        # Even a start, or a solve that failed, may hold a feasible day that is the best so far.
        combined = solution.x if self._combined is None else self._combined
        for point in (solution.x, solution.start):
            combined = self._phases.recombine(combined, point)
        self._combined = combined
        objective = self._phases.objective(combined)
        if self._improves(objective, self._polished) and self._phases.violation(combined) < _FEASIBLE:
            self._polished = objective
            self._polish(combined, objective)
        assert self.best is not None
        if not self._improves(objective, self.best.ending.objective):
            # Go on from the solved point: an unfinished one has traces of stock that tie all days together.
            self._combined = self.best.x

    def _polish(self, x: Vector, objective: float) -> None:
        """A recombined point is only a candidate until the solver has ended there."""
        for barrier in (1e-3, 1e-6, 1e-9):
            assert self.best is not None
            if not self.interrupted and self._improves(objective, self.best.ending.objective):
                self._consider(
                    self._runner.solve(x, {**_staying_near(barrier), "max_iter": _LATER_ITERATIONS})
                )

    def _consider(self, solution: _Solution) -> None:
        ending = solution.ending
        self.iterations += ending.iterations
        self.interrupted |= ending.status == Status.INTERRUPTED
        if self.best is None or self._improves(ending.objective, self.best.ending.objective):
            self.best, self.idle = solution, 0
        elif (
            ending.status == Status.OPTIMAL
            and self.best.ending.status == Status.ACCEPTABLE
            and not self._improves(self.best.ending.objective, ending.objective)
        ):
            self.best = solution

    def _improves(self, objective: float | None, best: float | None) -> bool:
        if objective is None or best is None:
            return objective is not None
        return self._sense * (best - objective) > _IMPROVEMENT * max(abs(best), 1.0)
