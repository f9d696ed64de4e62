"""The main loop: Algorithm A of section 2.5."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from solver_plugin.ipm.barrier import MonotoneBarrier
from solver_plugin.ipm.iterate import Iterate, Step, StepKind, point_at
from solver_plugin.ipm.line_search import LineSearch
from solver_plugin.ipm.multipliers import MultiplierGuard
from solver_plugin.ipm.newton import FIRST_SHIFT, NewtonSystem
from solver_plugin.ipm.tuning import TUNING

# At a feasible point, where restoration has nothing to mend, the shift is raised by this factor this often.
CAUTION_FACTOR = 1e3
CAUTIOUS_TRIES = 3


class Ending(Enum):
    """Why a run of the loop ended. Each value completes the sentence "It ended because ..."."""

    OPTIMAL = "the optimality conditions are met"
    ACCEPTABLE = "the optimality conditions are nearly met"
    RESTORED = "the violation is lower again"
    INFEASIBLE = "the constraint violation is at a local minimum above zero"
    DIVERGING = "the iterates run away"
    MISSCALED = "the sizes of variables and rows are not those of this point"
    STALLED = "the iterations make no more progress"
    NO_STEP = "no acceptable step was found"
    RESTORATION_FAILED = "the restoration phase found no better point"


class Outcome(NamedTuple):
    """At an INFEASIBLE ending, the iterate's multipliers are those of minimizing the violation."""

    ending: Ending
    iterate: Iterate


Review = Callable[[Step, float, float], Outcome | None]  # of a step, mu and the shift: whether to end
Restore = Callable[[Iterate, float], Step | Outcome]


def interior_point(
    start: Iterate,
    newton: NewtonSystem,
    barrier: MonotoneBarrier,
    line_search: LineSearch,
    review: Review,
    restore: Restore,
) -> Outcome:
    problem, step, guard = newton.problem, Step(start), MultiplierGuard()
    while (outcome := review(step, barrier.mu, newton.modification)) is None:
        barrier.update(step)
        iterate = guard.tamed(step.iterate, newton)
        if (x := problem.follow_barrier(barrier.mu, iterate.point.x)) is not None:
            point = point_at(problem, x, iterate.point.gaps)
            iterate = Iterate(problem, point, iterate.y, iterate.z)
        following = _newton_step(iterate, newton, barrier, line_search) or restore(iterate, barrier.mu)
        if isinstance(following, Outcome):
            return following
        step = following
    return outcome


def _newton_step(
    iterate: Iterate, newton: NewtonSystem, barrier: MonotoneBarrier, line_search: LineSearch
) -> Step | None:
    """Factorize, find the direction and search along it; if that fails, again with more caution."""
    feasible = iterate.point.violation <= max(iterate.violation_noise, barrier.floor)
    least_shift, tries = 0.0, 1 + CAUTIOUS_TRIES * feasible * TUNING.retries
    try:
        while tries and newton.factorize(iterate, barrier.mu, least_shift):
            step = line_search.search(iterate, barrier.direction(iterate, newton))
            if step is None and barrier.retreat(iterate):
                step = line_search.search(iterate, barrier.direction(iterate, newton))
            flattened = newton.modification and not newton.shift
            if flattened and (step is None or step.trials > TUNING.flat_trials or step.kind is StepKind.SOFT):
                newton.flattening.rest()
            if step is not None:
                return step
            if not flattened:
                least_shift, tries = max(FIRST_SHIFT, CAUTION_FACTOR * newton.shift), tries - 1
    except ArithmeticError:
        pass
    return None
