"""A point of the search: flows, and the mixtures that they make."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pooling_models.programs.expanded import Expanded
from pooling_models.programs.specifications import SpecificationRows
from solver_plugin.arrays import Indices, Vector

DUST = 1e-7  # scaled flows this near to HiGHS's tolerance are zero
FEASIBLE_EXCESS = 1e-8  # of a term's range
_DENSE_MIXERS = 150
_LEAK = 1e-14  # keeps the mixing equations regular when pools only feed each other


@dataclass(frozen=True)
class State:
    flows: Vector
    content: Vector  # [node]
    inlet_shares: Vector  # each arc's share of its head's content; in a dry pool, what it would be
    outlet_shares: Vector  # and of its tail's
    means: Vector  # [node, term]
    rows: SpecificationRows
    excess: Vector  # [specification], negative where there is room
    gain: float

    @property
    def misses(self) -> Vector:
        """Each specification's excess times its volume, which is what the linear programs see."""
        return np.maximum(self.excess, 0) * self.content[self.rows.node]

    def forgiving_rows(self) -> SpecificationRows:
        """The rows, eased by the round-off that this state misses them by, so that it is a solution."""
        slight = (self.excess > 0) & (self.excess <= FEASIBLE_EXCESS)
        return self.rows._replace(constant=self.rows.constant - np.where(slight, self.excess, 0.0))


def state_at(expanded: Expanded, flows: Vector, before: State | Vector | None = None) -> State:
    """Dry pools keep the shares that they had `before`, or take them from that vector of weights."""
    flows = np.where(flows > DUST, flows, 0.0)
    if isinstance(before, State):
        inlet_weights, outlet_weights = before.inlet_shares, before.outlet_shares
    else:
        inlet_weights = outlet_weights = np.ones(flows.size) if before is None else before
    inlet_shares = shares_of(flows, inlet_weights, expanded.head)
    means = means_of(expanded, inlet_shares, expanded.values)
    settled = expanded.is_pool & ~expanded.varied  # even when dry
    means[settled] = np.where(expanded.tracked, expanded.low, means)[settled]
    rows = expanded.specifications.at(means)
    return State(
        flows=flows,
        content=expanded.inflows(flows),
        inlet_shares=inlet_shares,
        outlet_shares=shares_of(flows, outlet_weights, expanded.tail),
        means=means,
        rows=rows,
        excess=rows.excess(means),
        gain=float(expanded.gain @ flows),
    )


def shares_of(flows: Vector, fallback: Vector, ends: Indices) -> Vector:
    weights = np.where(np.bincount(ends, flows)[ends] > 0, flows, fallback)
    return weights / np.maximum(np.bincount(ends, weights)[ends], np.finfo(float).tiny)


def means_of(expanded: Expanded, inlet_shares: Vector, values: Vector) -> Vector:
    """Mix the `values` [node, term]. A mixer's row is zero, unless its inlets' shares are."""
    count, means = expanded.mixer_count, values.copy()
    if not means.size:
        return means
    if count <= _DENSE_MIXERS:
        mixing = np.zeros((expanded.sink + 1, expanded.sink + 1))
        mixing[expanded.head, expanded.tail] = inlet_shares
        matrix = (1 + _LEAK) * np.eye(count) - mixing[:count, :count]
        means[:count] = np.linalg.solve(matrix, means[:count] + mixing[:count, count:] @ means[count:])
    else:
        shares = sparse.csr_array((inlet_shares, (expanded.head, expanded.tail)), (expanded.sink + 1,) * 2)[
            :count
        ]
        system = (1 + _LEAK) * sparse.eye_array(count) - shares[:, :count]
        means[:count] = splu(system.tocsc()).solve(means[:count] + shares[:, count:] @ means[count:])
    return means
