"""The search for a root near the start, which is neither pushed from its bounds nor held off them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.equations.blocks import Block, solve_by_blocks
from solver_plugin.equations.newton import Solve, System, newton_strides
from solver_plugin.ipm.iterate import Iterate, Point, Step, StepKind
from solver_plugin.ipm.optimality import ALLOWANCE
from solver_plugin.ipm.protocol import EqualityProblem
from solver_plugin.ipm.residual_kernels import norms
from solver_plugin.ipm.tuning import MECHANISMS
from solver_plugin.linalg.lu import SquareFactors
from solver_plugin.linalg.protocol import Inertia, KktSolver
from solver_plugin.scaling.terms import MATTERS, reaches

_DUAL_SHIFTS = (0.0, 1e-12, 1e-8, 1e-4)  # for dependent rows: Levenberg and Marquardt's step
_LEAST_GAP = 1e-100  # in place of zero, which the formulas for the multipliers divide by
_ON_BOUND = 1e-10  # in scaled units: what the last step leaves of the way to a root on a bound
_EXACT = 1e-14
_LEAST_ROOM = 1e-4  # a variable on its bound may still leave it
_NEGLIGIBLE = 1e-8  # of its range: such a lower bound only keeps a variable positive
_CANCELLATION = 1e6  # multipliers this much larger than the gradient are a sign of dependent rows


class Referee(NamedTuple):
    """What the search needs of the solve that it is part of."""

    meets_rows: Callable[[Iterate], bool]
    nearly_meets_rows: Callable[[Iterate], bool]
    record: Callable[[Step], None]
    permit_iteration: Callable[[], None]
    check_limits: Callable[[], None]
    note: Callable[[str], None]


def _is_met(iterate: Iterate, share: float) -> bool:
    """Every row, to this share of its terms, however small those are."""
    return bool((np.abs(iterate.point.constraints) <= share * iterate.row_terms).all())


class RootSearch:
    """For a square system, or one with freedom and no objective, which then takes the shortest steps."""

    def __init__(
        self,
        problem: EqualityProblem,
        solver: Callable[[], KktSolver],
        referee: Referee,
        tolerance: float,
        relaxation: Vector,
    ) -> None:
        """`relaxation` is how far a root may be outside each variable's bounds."""
        self._relaxation = relaxation
        self._problem, self._solver, self._referee, self._tolerance = problem, solver, referee, tolerance
        self._square = problem.lower.size == problem.jacobian_pattern.row_count
        self._system = System(problem.constraints, self._linearize, problem.lower, problem.upper)
        self.failed_block: Block | None = None
        self.held = np.zeros(0, dtype=np.int64)  # the variables whose root is just outside their bounds

    def find(self, given: Vector | None, pushed: Vector) -> Iterate | None:
        """A root with its multipliers. `pushed` is the start inside its bounds, where all is defined."""
        for start in self._starts(given, pushed):
            if root := self._newton(start):
                return self._priced(self._on_bounds(root))
        return None

    def unmoved(self, given: Vector, tolerances: Vector) -> Iterate | None:
        """The start itself, if it meets each row to that row's tolerance."""
        start = self._iterate_at(given)
        return self._priced(start) if start and (abs(start.point.constraints) <= tolerances).all() else None

    def _starts(self, given: Vector | None, pushed: Vector) -> Iterator[Vector]:
        if given is None:
            yield pushed
            return
        yield given
        problem, note = self._problem, self._referee.note
        # A flow of zero makes its composition's equations singular.
        inside = np.where((given == problem.lower) | (given == problem.upper), pushed, given)
        inside = inside if self._iterate_at(inside) else pushed
        if self._square and MECHANISMS.blocks:
            x, self.failed_block = solve_by_blocks(
                self._system, problem.jacobian_pattern, problem.jacobian, inside, self._referee.check_limits
            )
            if x is not None:
                note("Newton's method on all equations found no root, so they were solved block by block.")
                yield x

    def _newton(self, x: Vector) -> Iterate | None:
        """Once the rows are met, one more step settles a trace, or a loop whose rows nearly cancel."""
        met, iterate, violation = None, None, np.inf
        for step in self._steps(x):
            iterate = step.iterate
            self._referee.record(step)
            if self._referee.meets_rows(iterate):
                converging = step.primal_size == 1.0 and step.norm <= np.sqrt(self._tolerance)
                if met or _is_met(
                    self._on_bounds(iterate), ALLOWANCE * self._tolerance if converging else _EXACT
                ):
                    return iterate
                met = iterate
            elif met:
                break
            elif iterate.point.violation > 0.5 * violation and self._is_just_outside(iterate):
                return iterate
            violation = iterate.point.violation
            self._referee.permit_iteration()
        return met or (iterate if iterate and self._is_just_outside(iterate) else None)

    def _is_just_outside(self, iterate: Iterate) -> bool:
        """Whether all that is left is to cross some bounds by a trifle. The point stays within them.

        Ipopt relaxes every bound by 1e-8, and flowsheets that carry absent components have come to need it.
        Here the excess must also be a trifle to the variable's balances, or its bound must stand for zero.
        """
        problem, x = self._problem, iterate.point.x
        if not ((iterate.point.gaps <= self._relaxation).any() and self._referee.nearly_meets_rows(iterate)):
            return False
        try:
            target = x + self._linearize(x)(-iterate.point.constraints)
        except ArithmeticError:
            return False
        inside = np.clip(target, problem.lower, problem.upper)
        excess, widths = np.abs(target - inside), np.nan_to_num(problem.upper - problem.lower, posinf=0.0)
        reach = reaches(problem.jacobian_pattern, iterate.jacobian, iterate.row_terms)[1]
        for_zero = (target >= -MATTERS * inside) & (inside <= _NEGLIGIBLE * widths)
        trifle = (excess <= self._relaxation) & (for_zero | (excess <= MATTERS * reach))
        settled = np.abs(inside - x) <= np.maximum(
            ALLOWANCE * self._tolerance * np.abs(x), self._tolerance * reach
        )
        if trifle.all() and settled.all():
            self.held = np.flatnonzero(excess)
        return bool(self.held.size)

    def _steps(self, x: Vector) -> Iterator[Step]:
        if first := self._iterate_at(x):
            yield Step(first)
            for stride in newton_strides(self._system, x, first.point.constraints):
                if (iterate := self._iterate_at(stride.x, stride.residuals)) is None:
                    return
                yield Step(iterate, StepKind.VIOLATION, stride.size, 0.0, stride.norm, stride.trials)

    def _iterate_at(self, x: Vector, residuals: Vector | None = None) -> Iterate | None:
        """None where the model is undefined."""
        problem = self._problem
        residuals = problem.constraints(x) if residuals is None else residuals
        gaps = np.maximum(np.array([x - problem.lower, problem.upper - x]), _LEAST_GAP)
        point = Point(x, gaps, problem.objective(x), residuals, norms(residuals)[0], 0.0)
        iterate = Iterate(problem, point, np.zeros_like(residuals), np.zeros_like(gaps))
        self._latest = iterate
        return iterate if point.defined() and iterate.defined() else None

    def _linearize(self, x: Vector) -> Solve:
        problem = self._problem
        jacobian = self._latest.jacobian if self._latest.point.x is x else problem.jacobian(x)
        if self._square:
            try:
                return SquareFactors(problem.jacobian_pattern, jacobian).solve
            except ArithmeticError:
                pass
        room = np.clip(
            np.minimum(x - problem.lower, problem.upper - x), _LEAST_ROOM, np.maximum(1.0, np.abs(x))
        )
        solve = self._shortest_steps(jacobian, room)
        if self._square:
            return solve
        # A variable that is cut off at its bound would waste its share of every step.
        target = x + solve(-problem.constraints(x))
        blocked = (room == _LEAST_ROOM) & ((target < problem.lower) | (target > problem.upper))
        return self._shortest_steps(jacobian, np.where(blocked, room**2, room)) if blocked.any() else solve

    def _shortest_steps(self, jacobian: Vector, room: Vector) -> Solve:
        solver = self._solver()
        solver.set_matrix(np.zeros(self._problem.hessian_pattern.columns.size), jacobian, room**-2)
        if not any(solver.factorize(0.0, shift) is Inertia.CORRECT for shift in _DUAL_SHIFTS):
            raise ArithmeticError("no shift makes the rows independent")
        return lambda right_side: solver.solve(np.append(np.zeros(room.size), right_side))[: room.size]

    def _on_bounds(self, root: Iterate) -> Iterate:
        """With the flows that are zero exactly so, if that meets the rows better."""
        x, gaps, problem = root.point.x, root.point.gaps, self._problem
        moved = np.where(gaps[0] < _ON_BOUND, problem.lower, np.where(gaps[1] < _ON_BOUND, problem.upper, x))
        exact = self._iterate_at(moved) if (moved != x).any() else None
        if exact and _is_met(exact, ALLOWANCE * self._tolerance):
            return exact if self._referee.meets_rows(exact) else root
        return root

    def _priced(self, root: Iterate) -> Iterate | None:
        """None if the rows are dependent here, and so leave something to optimize."""
        problem = self._problem
        if not root.gradient.any():
            return root
        try:
            y = SquareFactors(problem.jacobian_pattern, root.jacobian).solve_transposed(-root.gradient)
        except ArithmeticError:
            return None
        priced = root.with_multipliers(problem, y, root.z)
        if norms(priced.column_terms)[1] > _CANCELLATION * norms(root.gradient)[1] and (
            problem.hessian(root.point.x, 0.0, y).any()
        ):
            return None
        return priced
