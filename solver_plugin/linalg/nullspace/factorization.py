"""The null-space factorization for one basis: a sweep from the last stage to the first.

With one stage this is the textbook method, Cholesky's factorization of Z'HZ. With more it is a Riccati
recursion, whose cost is linear in the horizon.
"""

from collections.abc import Iterator

import numpy as np

from solver_plugin.arrays import Pattern, Vector
from solver_plugin.linalg.native.lanes import WIDE
from solver_plugin.linalg.nullspace.basis import TORN, WEAK_PIVOT, Incidence
from solver_plugin.linalg.nullspace.layout import Layout, Lifetimes
from solver_plugin.linalg.nullspace.projection import (
    Operators,
    Panels,
    aligned,
    project_later_stages,
    reduce_hessian,
    row_length,
)
from solver_plugin.linalg.nullspace.stage_factors import BorderedStage, DefiniteStage, Stage
from solver_plugin.linalg.nullspace.sweeps import Sparse, accumulate, gather_scaled
from solver_plugin.linalg.protocol import Inertia
from solver_plugin.linalg.refinement import LowRank
from solver_plugin.linalg.threads import run_parallel

_SLOTS_FOR_A_THREAD = 20_000  # slots times blocks: about a quarter of a millisecond
_COPIED_ROWS = 256  # at a time, so that little more than the triangle is copied


def _rows(memory: Vector, count: int, columns: int) -> Vector:
    return memory[: count * row_length(columns)].reshape(count, row_length(columns))


class NullSpaceFactorization:
    def __init__(self, incidence: Incidence, hessian: Pattern, lifetimes: Lifetimes, threads: int) -> None:
        self.flops = 0.0  # of the dense work in the last attempt
        self.is_control = lifetimes.is_control
        self._incidence, self._pivots, self._threads = incidence, lifetimes.basis.pivots, threads
        self._layout = layout = Layout(incidence, hessian, lifetimes)
        matrices = layout.forward, layout.backward, layout.hessian
        forward, backward, curvature = (
            Sparse(*matrix[:2], np.empty(matrix.sources.size)) for matrix in matrices
        )
        self._operators = Operators(forward, backward, curvature, np.zeros(layout.size), layout.input_numbers)
        self._forward_rows = Pattern(*layout.forward[:2], layout.size).rows()
        self._inverse_pivots, self._shifted = np.empty(layout.size), np.empty(layout.size)
        self._jacobian = np.append(np.empty(incidence.columns.size), [-1.0, 1.0])

        stages = layout.stages
        self._outputs = [stage.states for stage in stages[1:]] + [0]
        most_outputs, most_inputs = max(self._outputs), max(stage.inputs.size for stage in stages)
        longest = max(stage.end - stage.begin for stage in stages) + most_outputs
        self._panels = [Panels.allocate(longest, layout.size) for _ in range(threads)]
        self._state_memory = aligned(most_outputs * row_length(most_outputs))
        self._projected_memory = aligned(most_inputs * row_length(most_outputs))
        self._own_rows, self._factors = [], list[Stage]()
        for stage in stages:
            order = stage.inputs.size + stage.border.size
            rows = _rows(aligned((order - stage.states) * row_length(order)), order - stage.states, order)
            own, border = rows.T[:order], stage.border.size
            self._own_rows.append(rows)
            self._factors.append(
                BorderedStage(own, stage.states, border) if border else DefiniteStage(own, stage.states)
            )
        # A single stage's reduced Hessian does not depend on the shift, so it is kept for the next try.
        self._unshifted = aligned(rows.size).reshape(rows.shape) if len(stages) == 1 else None
        self._is_reduced = False

        self.description = f"null space of {layout.control_slots.size:,} independent variables"
        if len(stages) > 1:
            self.description += f", in {len(stages)} stages linked by at most {most_outputs:,}"
        if torn := np.count_nonzero(self._pivots == TORN):
            self.description += f", with {torn:,} rows outside the triangular basis"

    def set_matrix(self, hessian: Vector, jacobian: Vector, diagonal: Vector) -> bool:
        """False if a pivot is zero."""
        layout, operators = self._layout, self._operators
        self._jacobian[:-2] = jacobian
        pivots = self._jacobian[layout.pivot_sources]
        if not pivots.all():
            return False
        np.divide(1.0, pivots, out=self._inverse_pivots)
        scales = -self._inverse_pivots
        gather_scaled(
            self._jacobian, layout.forward.sources, scales, self._forward_rows, operators.forward.values
        )
        gather_scaled(
            self._jacobian,
            layout.backward.sources,
            scales,
            layout.backward.columns,
            operators.backward.values,
        )
        np.take(hessian, layout.hessian.sources, out=operators.hessian.values, mode="clip")
        operators.diagonal[layout.variable_slots] = diagonal
        if (self._pivots == TORN).any():
            norms = np.zeros(layout.size)
            norms[layout.row_slots] = self._row_norms()
            for stage, factor in zip(layout.stages, self._factors, strict=True):
                if isinstance(factor, BorderedStage):
                    factor.row_norms = norms[stage.border]
        self._is_reduced = False
        return True

    def _row_norms(self) -> Vector:
        norms = np.zeros(self._pivots.size)
        np.maximum.at(norms, self._incidence.rows, np.abs(self._jacobian[:-2]))
        return norms

    def has_weak_pivot(self) -> bool:
        peeled = self._pivots != TORN
        return not np.all(
            np.abs(self._jacobian[self._pivots[peeled]]) > WEAK_PIVOT * self._row_norms()[peeled]
        )

    def _probe(self) -> Vector:
        """Numbers on the controls, in no pattern that a model could cancel."""
        probe = np.zeros(self._layout.size)
        probe[self._layout.control_slots] = np.cos(self._layout.control_slots**2)
        return probe

    def growth(self) -> float:
        """The largest change of a basic variable for changes of about one in the controls."""
        x = self._probe()
        accumulate(self._operators.forward, x, x, 0, x.size, 1)
        return float(np.abs(x).max())

    def factorize(self, shift: float) -> Inertia | None:
        """The shift goes on the controls. None if the general path must decide."""
        for number, remainder in self._assembled_stages(shift):
            inertia = self._factors[number].factorize(remainder, self._threads)
            if inertia is not Inertia.CORRECT:
                return inertia if inertia and self._is_really_negative(number) else None
        return Inertia.CORRECT

    def factorize_reflected(self, shift: float, expected: float, terms: dict[int, LowRank]) -> float | None:
        """Add the stages' `terms`, and extend them to reflect what negative curvature is left.

        Returns the largest size of that curvature, of which `expected` is a guess; None if it fails.
        """
        worst = 0.0
        for number, remainder in self._assembled_stages(shift):
            factor, controls = self._factors[number], self._layout.stages[number].controls
            known = terms[number].factor if number in terms else np.zeros((controls.size, 0))
            factor.add(known)
            reflected = factor.factorize_reflected(remainder, self._threads, shift, max(expected, worst))
            if reflected is None:
                return None
            if reflected[0].size:
                terms[number] = LowRank(
                    self._layout.slot_variables[controls], np.hstack((known, reflected[0]))
                )
                worst = max(worst, reflected[1])
        return worst

    def least_curvature(self) -> float:
        """An estimate of the factorized reduced Hessian's least eigenvalue, by one inverse iteration."""
        controls, forces = self._layout.control_slots, self._probe()
        change = self._null_space_step(forces.copy(), np.zeros(forces.size))[0][controls]
        return float(forces[controls] @ change / (change @ change))

    def _assembled_stages(self, shift: float) -> Iterator[tuple[int, Vector]]:
        """Each stage's number and block for the states, last first. The caller eliminates its controls."""
        layout, self.flops = self._layout, 0.0
        np.copyto(self._shifted, self._operators.diagonal)
        self._shifted[layout.control_slots] += shift
        for number in reversed(range(len(layout.stages))):
            stage, rows = layout.stages[number], self._own_rows[number]
            state_rows = _rows(self._state_memory, stage.states, stage.states)
            if self._unshifted is None:
                self._reduce(number, state_rows, rows)
            else:
                if not self._is_reduced:
                    self._reduce(number, state_rows, self._unshifted)
                self._is_reduced = True
                for first in range(0, len(rows), _COPIED_ROWS):
                    lower = slice(first, first + _COPIED_ROWS), slice(first + _COPIED_ROWS)
                    rows[lower] = self._unshifted[lower]
            controls = np.arange(stage.controls.size)
            rows[controls, stage.states + controls] += shift
            yield number, state_rows.T[: stage.states]
            self.flops += len(rows) * (len(rows) ** 2 / 3 + stage.states * (len(rows) + stage.states))

    def _reduce(self, number: int, state_rows: Vector, own_rows: Vector) -> None:
        stage, outputs = self._layout.stages[number], self._outputs[number]
        operators, panels = self._operators, self._panels
        later = _rows(self._state_memory, outputs, outputs)
        projected = _rows(self._projected_memory, stage.inputs.size, outputs)
        work = (stage.end - stage.begin) * stage.inputs.size // WIDE
        parts = max(1, min(self._threads, work // _SLOTS_FOR_A_THREAD))
        if outputs:
            run_parallel(
                lambda k: project_later_stages(operators, stage, later, projected, panels[k], k, parts), parts
            )
        matrices = projected, state_rows, own_rows
        run_parallel(
            lambda k: reduce_hessian(operators, stage, outputs, *matrices, panels[k], k, parts), parts
        )

    def solve(self, right_side: Vector) -> Vector:
        """Any step that meets the rows, the best change in their null space, then the multipliers."""
        layout, operators, size = self._layout, self._operators, self._layout.size
        n = layout.variable_slots.size
        x, wanted = np.zeros(size), np.zeros(size)
        x[layout.row_slots] = right_side[n:]
        x *= self._inverse_pivots
        accumulate(operators.forward, x, x, 0, size, 1)
        wanted[layout.variable_slots] = right_side[:n]
        change, border_multipliers = self._null_space_step(self._shortfall(wanted, x), x)
        x += change
        forces = self._shortfall(wanted, x) - border_multipliers
        accumulate(operators.backward, forces, forces, size - 1, -1, -1)
        forces *= self._inverse_pivots
        return np.concatenate((x[layout.variable_slots], forces[layout.row_slots]))

    def _shortfall(self, wanted: Vector, x: Vector) -> Vector:
        """wanted - H x"""
        product = self._shifted * x
        accumulate(self._operators.hessian, x, product, 0, x.size, 1)
        return np.subtract(wanted, product, out=product)

    def _null_space_step(self, forces: Vector, x: Vector) -> tuple[Vector, Vector]:
        reduced = []
        for stage, factor in zip(self._layout.stages[::-1], self._factors[::-1], strict=True):
            accumulate(self._operators.backward, forces, forces, stage.end - 1, stage.begin - 1, -1)
            own_side = np.concatenate((forces[stage.controls], -x[stage.border]))
            reduced.append(factor.reduce(own_side, forces[stage.begin : stage.begin + stage.states]))
        change = np.zeros(x.size)
        return change, self._advance(change, reduced[::-1])

    def _advance(self, change: Vector, reduced: list[Vector]) -> Vector:
        """Complete the change in the last len(reduced) stages. Returns the border's multipliers."""
        forward, multipliers = self._operators.forward, np.zeros(change.size)
        first = len(self._factors) - len(reduced)
        for stage, factor, side in zip(
            self._layout.stages[first:], self._factors[first:], reduced, strict=True
        ):
            first_own = stage.begin + stage.states
            accumulate(forward, change, change, stage.begin, first_own, 1)
            own, count = factor.recover(side, change[stage.begin : first_own]), stage.controls.size
            change[stage.controls], multipliers[stage.border] = own[:count], own[count:]
            accumulate(forward, change, change, first_own, stage.end, 1)
        return multipliers

    def _is_really_negative(self, number: int) -> bool:
        """Measure a failed pivot's curvature on the sparse matrix, which Z has not magnified."""
        stage, factor = self._layout.stages[number], self._factors[number]
        if not isinstance(factor, DefiniteStage):
            return True
        change = np.zeros(self._layout.size)
        change[stage.controls] = factor.failing_direction()
        accumulate(self._operators.forward, change, change, stage.begin, stage.end, 1)
        self._advance(change, [np.zeros(len(rows)) for rows in self._own_rows[number + 1 :]])
        return bool(change @ self._shortfall(np.zeros(change.size), change) > 0.0)
