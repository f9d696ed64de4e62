"""Phase I: the flows, from an LP or QP at fixed qualities (Poku, Biegler and Kelly 2004, section 4)."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from initialization.programs import FlowProgram, interior_point, largest_entries, solve_program
from initialization.structure import Structure
from solver_plugin.arrays import Mask, Vector

# Missing a row of unit size costs this many times the dearest flow.
_ELASTIC_PENALTY = 1e3
# Dropping the bilinear rows can leave a flow unbounded. It then stops at this many times the largest limit.
_BOX = 10.0


class FlowPhase:
    """Each method returns a copy of x with new flows, or with the old ones if the program has no solution."""

    def __init__(self, structure: Structure, is_flow: Mask) -> None:
        self._structure = structure
        self._flows, self._qualities = np.flatnonzero(is_flow), np.flatnonzero(~is_flow)
        constraints = structure.constraints
        has_quality = largest_entries(constraints.linear[:, self._qualities], axis=1) > 0
        has_flow = largest_entries(constraints.linear[:, self._flows], axis=1) > 0
        balances = constraints.is_linear() & has_flow & ~has_quality
        self._other_rows = np.flatnonzero(~balances)
        self._balances = FlowProgram(
            np.zeros(self._flows.size),
            constraints.linear[np.flatnonzero(balances)][:, self._flows],
            (structure.row_lower - constraints.constants)[balances],
            (structure.row_upper - constraints.constants)[balances],
            structure.lower[self._flows],
            structure.upper[self._flows],
        )
        self._hessian = structure.hessian()[self._flows][:, self._flows]

    @property
    def dropped_row_count(self) -> int:
        return self._other_rows.size

    def optimal(self, x: Vector, price_factors: Vector | float = 1.0) -> Vector:
        """The paper's phase I: the best flows under the linear balances alone."""
        program = self._priced(x)
        return self._solve(replace(program, cost=program.cost * price_factors), x)

    def interior(self, x: Vector) -> Vector:
        """Balanced flows that use every stream which can be used."""
        return self._put(interior_point(self._boxed(self._balances, x)), x)

    def random(self, x: Vector, generator: np.random.Generator) -> Vector:
        """A random vertex of the linear balances."""
        program = replace(self._balances, cost=generator.standard_normal(self._flows.size))
        return self._put(solve_program(self._boxed(program, x)), x)

    def at_qualities(self, x: Vector) -> Vector:
        """The best flows with the other rows kept too: at the qualities of x they are linear.

        They are elastic, since no flows may exist that give those qualities.
        """
        program = self._priced(x)
        matrix, lower, upper = self._linearized_rows(x)
        size = largest_entries(matrix, axis=1)
        kept = np.flatnonzero((size > 0) & ~np.isnan(lower) & ~np.isnan(upper))
        weights = 1 / size[kept]
        penalty = _ELASTIC_PENALTY * np.abs(program.cost).max(initial=1e-3)
        rows = sparse.diags_array(weights) @ matrix[kept]
        return self._solve(
            program.with_elastic_rows(rows, weights * lower[kept], weights * upper[kept], penalty), x
        )

    def _linearized_rows(self, x: Vector) -> tuple[sparse.csr_array, Vector, Vector]:
        """The other rows in the flows. One that only defines a quality gives way to that quality's bounds.

        With q * volume = content and q in no other row, content / volume may be anywhere between the bounds
        of q: the row is at most zero with q at one bound, and at least zero with q at the other.
        """
        structure, rows = self._structure, self._other_rows
        defining, at_least, at_most = self._free_qualities(x)
        blocks, lowers, uppers = [], [], []
        for point, selected, keep_lower, keep_upper in (
            (x, rows[~np.isin(rows, defining)], True, True),
            (at_least[0], defining[at_least[1]], True, False),
            (at_most[0], defining[at_most[1]], False, True),
        ):
            values, jacobian = structure.constraints.linearize(point)
            blocks.append(jacobian[selected][:, self._flows])
            offset = values[selected] - blocks[-1] @ point[self._flows]
            lowers.append((structure.row_lower[selected] if keep_lower else -np.inf) - offset)
            uppers.append((structure.row_upper[selected] if keep_upper else np.inf) - offset)
        return sparse.vstack(blocks, format="csr"), np.concatenate(lowers), np.concatenate(uppers)

    def _free_qualities(self, x: Vector) -> tuple[np.ndarray, tuple[Vector, Mask], tuple[Vector, Mask]]:
        """The rows that have a quality to themselves; and the points at which they are largest and smallest,
        each with a mask of the rows for which that extreme is finite."""
        structure = self._structure
        probe = x.copy()
        probe[self._flows] = np.maximum(np.abs(x[self._flows]), 1.0)
        jacobian = structure.constraints.linearize(probe)[1][:, self._qualities].tocsc()
        jacobian.eliminate_zeros()
        alone = np.flatnonzero(np.diff(jacobian.indptr) == 1)
        rows, first = np.unique(jacobian.indices[jacobian.indptr[alone]], return_index=True)
        columns, rising = self._qualities[alone[first]], jacobian.data[jacobian.indptr[alone[first]]] > 0
        extremes = []
        for upward in (rising, ~rising):
            bound = np.where(upward, structure.upper[columns], structure.lower[columns])
            point = x.copy()
            point[columns] = np.where(np.isfinite(bound), bound, x[columns])
            extremes.append((point, np.isfinite(bound)))
        return rows, extremes[0], extremes[1]

    def _priced(self, x: Vector) -> FlowProgram:
        cost = self._structure.gradient(x)[self._flows] - self._hessian @ x[self._flows]
        return replace(self._balances, cost=cost, hessian=self._hessian if self._hessian.nnz else None)

    def _boxed(self, program: FlowProgram, x: Vector) -> FlowProgram:
        return program.boxed(_BOX * max(program.largest_limit(), np.abs(x[self._flows]).max(initial=0.0)))

    def _solve(self, program: FlowProgram, x: Vector) -> Vector:
        solution = solve_program(program)
        if solution is None:
            solution = solve_program(self._boxed(program, x))
        if solution is None and program.hessian is not None:
            # Not convex, or too much for the QP solver: balanced flows are still better than none.
            return self.interior(x)
        return self._put(solution, x)

    def _put(self, solution: Vector | None, x: Vector) -> Vector:
        result = x.copy()
        if solution is not None:
            flows = solution[: self._flows.size]
            # Round-off in place of zero would give a dry pool a meaningless quality.
            flows[np.abs(flows) < 1e-12 * np.abs(flows).max(initial=0.0)] = 0.0
            result[self._flows] = np.clip(flows, self._balances.lower, self._balances.upper)
        return result
