"""The main loop: Algorithm A of section 2.5."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from solver_plugin.ipm.barrier import MonotoneBarrier
from solver_plugin.ipm.iterate import Iterate, Step, point_at
from solver_plugin.ipm.line_search import LineSearch
from solver_plugin.ipm.newton import NewtonSystem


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
    problem, step = newton.problem, Step(start)
    while (outcome := review(step, barrier.mu, newton.modification)) is None:
        barrier.update(step)
        iterate = step.iterate
        if (x := problem.follow_barrier(barrier.mu, iterate.point.x)) is not None:
            iterate = Iterate(problem, point_at(problem, x, iterate.point.gaps), iterate.y, iterate.z)
        following = _newton_step(iterate, newton, barrier, line_search) or restore(iterate, barrier.mu)
        if isinstance(following, Outcome):
            return following
        step = following
    return outcome


def _newton_step(
    iterate: Iterate, newton: NewtonSystem, barrier: MonotoneBarrier, line_search: LineSearch
) -> Step | None:
    """Factorize, find the direction and search along it. What was bold is tried again with caution."""
    try:
        while newton.factorize(iterate, barrier.mu):
            step = line_search.search(iterate, barrier.direction(iterate, newton))
            if step is None and barrier.retreat(iterate):
                step = line_search.search(iterate, barrier.direction(iterate, newton))
            if newton.is_flattened and (step is None or step.trials > 1):
                newton.flattening.rest()
            if step is not None or not newton.is_flattened:
                return step
    except ArithmeticError:
        pass
    return None
