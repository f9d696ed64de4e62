"""Substitution with one vector, for the solves."""

from typing import NamedTuple

from solver_plugin.arrays import Indices, Vector
from solver_plugin.compilation import lean_kernel
from solver_plugin.linalg.dense.front import padded
from solver_plugin.linalg.dense.trapezoid import solve_lower, solve_upper
from solver_plugin.linalg.native.pointers import Labels, at, short_loops

# The columns of StageFactors.stages. A stage's dense rows are its border, its controls and its states.
BEGIN, END, SIZE, OWN, PIVOTS, VALUES_AT, ROWS_AT = range(7)


class Links(NamedTuple):
    """Each slot's entries in earlier slots: x[slot] = constant + slopes @ x, and the Hessian's triangle.

    In a plant model most pairs of slots have both or neither, so they share one pattern. A slot's entries
    start at cuts[3 slot]: first those with a slope alone, then with both, then with a curvature alone.
    """

    cuts: Indices
    columns: Labels
    slopes: Vector
    curvatures: Vector
    diagonal: Vector


class StageFactors(NamedTuple):
    """The stages' dense factors. All but `values` are by dense row, in the order of the pivots."""

    stages: Indices
    values: Vector
    slots: Indices
    scales: Vector
    inverses: Vector  # of D, as `invert_pivots` leaves it
    partners: Labels
    local: Vector  # scratch


@lean_kernel
def sweep_forward(links: Links, vector: Vector, begin: int, end: int) -> None:
    short_loops()
    cuts, columns, slopes, x = at(links.cuts, 0), at(links.columns, 0), at(links.slopes, 0), at(vector, 0)
    for slot in range(begin, end):
        total = x[slot]
        for entry in range(cuts[3 * slot], cuts[3 * slot + 2]):
            total += slopes[entry] * x[columns[entry]]
        x[slot] = total


@lean_kernel
def sweep_back(links: Links, step: Vector, vector: Vector, begin: int, end: int) -> None:
    """Subtract H step from the forces in `vector`, and pass each on to the slots that it follows from."""
    short_loops()
    cuts, columns, x, forces = at(links.cuts, 0), at(links.columns, 0), at(step, 0), at(vector, 0)
    slopes, curvatures, diagonal = at(links.slopes, 0), at(links.curvatures, 0), at(links.diagonal, 0)
    for slot in range(end - 1, begin - 1, -1):
        own = x[slot]
        total = -diagonal[slot] * own
        for entry in range(cuts[3 * slot + 1], cuts[3 * slot + 3]):
            total -= curvatures[entry] * x[columns[entry]]
        total += forces[slot]
        forces[slot] = total
        for entry in range(cuts[3 * slot + 3] - 1, cuts[3 * slot] - 1, -1):
            forces[columns[entry]] += slopes[entry] * total - curvatures[entry] * own


@lean_kernel
def reduce_side(
    links: Links, factors: StageFactors, numbers: Labels, step: Vector, forces: Vector, reduced: Vector
) -> None:
    """Eliminate the stages from the right side, last first. A row that is no input must undo its `step`."""
    short_loops()
    local = at(factors.local, 0)
    for number in range(len(factors.stages) - 1, -1, -1):
        stage = at(factors.stages, number * factors.stages.shape[1])
        sweep_back(links, step, forces, stage[BEGIN], stage[END])
        first, own = stage[ROWS_AT], stage[OWN]
        slots, inverses, partners = (
            at(factors.slots, first),
            at(factors.inverses, 2 * first),
            at(factors.partners, first),
        )
        for row in range(padded(stage[SIZE])):
            local[row] = 0.0
        for row in range(own):
            side = forces[slots[row]] if numbers[slots[row]] >= 0 else -step[slots[row]]
            local[row] = side * factors.scales[first + row]
        solve_lower(at(factors.values, stage[VALUES_AT]), stage[SIZE], own, local)
        for row in range(own):
            reduced[first + row] = (
                inverses[2 * row] * local[row] + inverses[2 * row + 1] * local[partners[row]]
            )
        for row in range(own, stage[SIZE]):
            forces[links.columns[links.cuts[3 * slots[row]]]] += local[row]


@lean_kernel
def advance_stages(
    links: Links,
    factors: StageFactors,
    numbers: Labels,
    start: int,
    reduced: Vector,
    change: Vector,
    multipliers: Vector,
) -> None:
    """Complete the change from the stage `start` on, with the multipliers of the border."""
    short_loops()
    local = at(factors.local, 0)
    for number in range(start, len(factors.stages)):
        stage = at(factors.stages, number * factors.stages.shape[1])
        first, own, size = stage[ROWS_AT], stage[OWN], stage[SIZE]
        slots, after_states = at(factors.slots, first), stage[BEGIN] + size - own
        sweep_forward(links, change, stage[BEGIN], after_states)
        for row in range(padded(size)):
            local[row] = reduced[first + row] if row < own else change[slots[row]] if row < size else 0.0
        solve_upper(at(factors.values, stage[VALUES_AT]), size, stage[PIVOTS], local)
        for row in range(own):
            target = at(change, 0) if numbers[slots[row]] >= 0 else at(multipliers, 0)
            target[slots[row]] = local[row] * factors.scales[first + row]
        sweep_forward(links, change, after_states, stage[END])


@lean_kernel
def load_links(
    links: Links, jacobian: Vector, hessian: Vector, sources: Labels, inverse_pivots: Vector
) -> None:
    """`sources` has two places for each entry: in the Jacobian and in the Hessian."""
    short_loops()
    cuts, places, slopes, curvatures = (
        at(links.cuts, 0),
        at(sources, 0),
        at(links.slopes, 0),
        at(links.curvatures, 0),
    )
    for slot in range(inverse_pivots.size):
        for entry in range(cuts[3 * slot], cuts[3 * slot + 2]):
            slopes[entry] = -inverse_pivots[slot] * at(jacobian, places[2 * entry])[0]
        for entry in range(cuts[3 * slot + 1], cuts[3 * slot + 3]):
            curvatures[entry] = at(hessian, places[2 * entry + 1])[0]
