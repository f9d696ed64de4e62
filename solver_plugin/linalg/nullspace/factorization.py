"""The null-space factorization for one basis: a sweep from the last stage to the first.

With one stage this is the textbook method, Cholesky's factorization of Z'HZ. With more it is a Riccati
recursion, whose cost is linear in the horizon.
"""

import numpy as np

from solver_plugin.arrays import Pattern, Vector
from solver_plugin.linalg.dense.front import FrontSpace, padded, stride_of
from solver_plugin.linalg.dense.trapezoid import packed_length
from solver_plugin.linalg.grouping import starts_of
from solver_plugin.linalg.native.lanes import SHORT, WIDE
from solver_plugin.linalg.native.pointers import aligned
from solver_plugin.linalg.nullspace import sweeps
from solver_plugin.linalg.nullspace.basis import TORN, WEAK_PIVOT, Incidence
from solver_plugin.linalg.nullspace.layout import SlotLayout
from solver_plugin.linalg.nullspace.lifetimes import Lifetimes
from solver_plugin.linalg.nullspace.projection import (
    Panels,
    StageSlots,
    project_later_stages,
    reduce_hessian,
    row_length,
)
from solver_plugin.linalg.nullspace.stage_factors import BorderedStage, DefiniteStage, Stage, StageBench
from solver_plugin.linalg.nullspace.sweeps import (
    Links,
    StageFactors,
    advance_stages,
    reduce_side,
    sweep_back,
    sweep_forward,
)
from solver_plugin.linalg.protocol import Inertia
from solver_plugin.linalg.threads import run_parallel

_SLOTS_FOR_A_THREAD = 20_000  # slots times blocks: about a quarter of a millisecond


def _bench_for(stages: list[StageSlots], threads: int) -> StageBench:
    begins, ends, sizes, own = np.array([(s.begin, s.end, s.rows.size, s.own) for s in stages]).T
    values, rows = SHORT + starts_of(packed_length(sizes, own) + SHORT), starts_of(sizes)
    table, count, largest = (
        np.column_stack((begins, ends, sizes, own, own, values[:-1], rows[:-1])),
        rows[-1],
        sizes.max(),
    )
    by_row = (
        np.zeros(count, dtype=np.int64),
        np.ones(count),
        np.zeros(2 * count),
        np.zeros(count, dtype=np.int32),
    )
    factors = StageFactors(table, np.zeros(values[-1]), *by_row, aligned(padded(largest)))
    spare = np.zeros(max(stride_of(stage.rows.size) * stage.own for stage in stages))
    return StageBench(FrontSpace.allocate(int(largest)), spare, factors, threads)


class NullSpaceFactorization:
    def __init__(self, incidence: Incidence, hessian: Pattern, lifetimes: Lifetimes, threads: int) -> None:
        self.flops = 0.0  # of the dense work in the last attempt
        self.is_control = lifetimes.is_control
        self._incidence, self._pivots, self._threads = incidence, lifetimes.basis.pivots, threads
        self._layout = layout = SlotLayout(incidence, hessian, lifetimes)
        slopes, curvatures = np.zeros((2, layout.columns.size))
        self._links = Links(layout.cuts, layout.columns, slopes, curvatures, np.zeros(layout.size))
        self._shifted = self._links._replace(diagonal=np.zeros(layout.size))
        self._inverse_pivots = np.empty(layout.size)
        self._jacobian = np.append(np.empty(incidence.columns.size), [-1.0, 1.0])

        stages = layout.stages
        longest, live = max(stage.end - stage.begin for stage in stages), max(stage.live for stage in stages)
        self._panels = [Panels.allocate(longest, live, layout.size) for _ in range(threads)]
        self._projected = aligned(max(stage.rows.size * row_length(stage.outputs.size) for stage in stages))
        self._bench = _bench_for(stages, threads)
        self._stages: list[Stage] = [
            (BorderedStage if stage.border else DefiniteStage)(number, stage, self._bench)
            for number, stage in enumerate(stages)
        ]
        # A single stage's reduced Hessian does not depend on the shift, so it is kept for the next try.
        self._is_saved = False

        self.description = f"null space of {layout.control_slots.size:,} independent variables"
        if len(stages) > 1:
            most_outputs = max(stage.outputs.size for stage in stages)
            self.description += f", in {len(stages)} stages linked by at most {most_outputs:,}"
        if torn := np.count_nonzero(self._pivots == TORN):
            self.description += f", with {torn:,} rows outside the triangular basis"

    def set_matrix(self, hessian: Vector, jacobian: Vector, diagonal: Vector) -> bool:
        """False if a pivot is zero."""
        layout, links = self._layout, self._links
        self._jacobian[:-2] = jacobian
        pivots = self._jacobian[layout.pivot_sources]
        if not pivots.all():
            return False
        np.divide(1.0, pivots, out=self._inverse_pivots)
        sweeps.load_links(links, self._jacobian, hessian, layout.sources, self._inverse_pivots)
        links.diagonal[layout.variable_slots] = diagonal
        links.diagonal[layout.diagonal_slots] += hessian[layout.diagonal_sources]
        if any(stage.border for stage in layout.stages):
            norms = np.zeros(layout.size)
            norms[layout.row_slots] = self._row_norms()
            for slots, stage in zip(layout.stages, self._stages, strict=True):
                if isinstance(stage, BorderedStage):
                    stage.row_norms = norms[slots.rows[: slots.border]]
        self._is_saved = False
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
        sweep_forward(self._links, x, 0, x.size)
        return float(np.abs(x).max())

    def factorize(self, shift: float) -> Inertia | None:
        """The shift goes on the controls. None if the general path must decide."""
        for number in self._start(shift):
            stage = self._assemble(number, len(self._stages) == 1)
            stage.add(shift)
            inertia = stage.factorize()
            if inertia is not Inertia.CORRECT:
                return inertia if inertia and self._is_really_negative(number) else None
        return Inertia.CORRECT

    def _start(self, shift: float) -> range:
        """The stages' numbers, last first."""
        self.flops = 0.0
        np.copyto(self._shifted.diagonal, self._links.diagonal)
        self._shifted.diagonal[self._layout.control_slots] += shift
        return range(len(self._stages) - 1, -1, -1)

    def _assemble(self, number: int, is_to_be_saved: bool) -> Stage:
        stage = self._stages[number]
        self.flops += stage.flops
        if self._is_saved:
            stage.restore()
            return stage
        self._reduce(number)
        if is_to_be_saved:
            stage.save()
            self._is_saved = len(self._stages) == 1
        return stage

    def _reduce(self, number: int) -> None:
        stages, space, projected, panels = (
            self._layout.stages,
            self._bench.space,
            self._projected,
            self._panels,
        )
        stage = stages[number]
        swept = self._links, self._layout.places, stage
        work = (stage.end - stage.begin) * stage.rows.size // WIDE
        parts = max(1, min(self._threads, work // _SLOTS_FOR_A_THREAD))
        if stage.outputs.size:
            later = space, stages[number + 1].rows.size
            run_parallel(
                lambda k: project_later_stages(*swept, *later, projected, panels[k], k, parts), parts
            )
        run_parallel(lambda k: reduce_hessian(*swept, projected, space, panels[k], k, parts), parts)

    def solve(self, right_side: Vector) -> Vector:
        """Any step that meets the rows, the best change in their null space, then the multipliers."""
        layout, size = self._layout, self._layout.size
        n = layout.variable_slots.size
        x, forces = np.zeros(size), np.zeros(size)
        x[layout.row_slots] = right_side[n:]
        x *= self._inverse_pivots
        sweep_forward(self._links, x, 0, size)
        forces[layout.variable_slots] = right_side[:n]
        change, border_multipliers = self._null_space_step(forces.copy(), x)
        x += change
        forces -= border_multipliers
        sweep_back(self._shifted, x, forces, 0, size)
        forces *= self._inverse_pivots
        return np.concatenate((x[layout.variable_slots], forces[layout.row_slots]))

    def _null_space_step(self, forces: Vector, x: Vector) -> tuple[Vector, Vector]:
        factors = self._bench.factors
        reduced = np.empty(factors.slots.size)
        reduce_side(self._shifted, factors, self._layout.places.numbers, x, forces, reduced)
        return self._advance(0, reduced)

    def _advance(self, start: int, reduced: Vector) -> tuple[Vector, Vector]:
        """The change, which is zero before the stage `start`, and the border's multipliers."""
        change, multipliers = np.zeros(self._layout.size), np.zeros(self._layout.size)
        numbers = self._layout.places.numbers
        advance_stages(self._links, self._bench.factors, numbers, start, reduced, change, multipliers)
        return change, multipliers

    def _is_really_negative(self, number: int) -> bool:
        """Measure a failed pivot's curvature on the sparse matrix, which Z has not magnified."""
        if self._layout.stages[number].border:
            return True
        factors, links = self._bench.factors, self._shifted
        reduced = np.zeros(factors.slots.size)
        reduced[factors.stages[number, [sweeps.ROWS_AT, sweeps.PIVOTS]].sum()] = 1.0
        change = self._advance(number, reduced)[0]
        products = np.repeat(change, np.diff(links.cuts[::3])) * change[links.columns]
        return bool(2.0 * (products @ links.curvatures) + links.diagonal @ change**2 < 0.0)
