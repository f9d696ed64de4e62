"""What each binding limit and each component is worth: the slope of the profit in the linear model at a plan.

Blending optima are often degenerate, and a dual is then only somewhere between the slope for easing a limit
and the slope for tightening it. So each limit is moved a little each way, and the program solved again.
"""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from initialization.highs import Answer, HighsSolver
from pooling_models.network.data import Limit
from pooling_models.network.limits import ANCHOR_KINDS
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.linear import Assembly
from pooling_models.programs.linearized import add_flows, add_mixing, graph_at
from pooling_models.programs.state import State, state_at
from solver_plugin.arrays import Indices, Mask, Vector

_RADIUS = 1.0  # in scaled flow, about 1% of a typical one: the linear model is trusted this far
_NUDGE = 1e-5  # well above HiGHS's tolerance, and well inside the radius
_GIFT = 1e-3  # of a feed, in all; it is shared among the periods, and may be a trace in a blend
_BINDING = 1e-5
_NEGLIGIBLE_DUAL = 1e-7
_DEVEX = 1


class MarginalValue(NamedTuple):
    """Profit for each of the planner's units that the limit moves."""

    gain_if_eased: float
    loss_if_tightened: float  # infinite if no nearby plan would be left; NaN if time ran out


class _Side(NamedTuple):
    limit: Limit
    is_row: bool
    position: int
    is_lower: bool
    room: float  # how far it moves for one of the planner's units
    twins: tuple[Limit, ...] = ()  # other limits that hold the same column at the same value


class LinearModel:
    """`usable` is False if it could not be solved in time. Each limit in `copies` moves with its original."""

    def __init__(
        self, expanded: Expanded, flows: Vector, deadline: float, copies: Mapping[Limit, Limit]
    ) -> None:
        self.expanded, self.deadline, state = expanded, deadline, state_at(expanded, flows)
        assembly = Assembly()
        self._sides = [*_specification_sides(assembly, expanded, state), *_amount_sides(expanded, state)]
        self._sides += [
            side._replace(limit=copies[side.limit]) for side in self._sides if side.limit in copies
        ]
        self._add_gifts(assembly)
        self._program = assembly.program()
        self._solver = HighsSolver(deadline, simplex_dual_edge_weight_strategy=_DEVEX)
        self._first = self._solver.solve(self._program)
        self.usable = self._first.ending == "optimal"

    def _add_gifts(self, assembly: Assembly) -> None:
        """A gift is a free amount of a feed, outside its limits, that must be used. There is none as yet."""
        expanded, network = self.expanded, self.expanded.network
        costs = network.table(network.feeds, "cost") * expanded.volume_unit / expanded.money_unit
        self._gifts = assembly.columns(costs.size, 0.0, 0.0, costs.ravel()).reshape(costs.shape)
        taken = assembly.rows(costs.size, 0.0, np.inf)
        arcs = np.flatnonzero(
            (expanded.tail >= expanded.mixer_count) & (expanded.tail < expanded.mixer_count + costs.size)
        )
        assembly.put(taken[expanded.tail[arcs] - expanded.mixer_count], arcs, 1.0)
        assembly.put(taken, self._gifts.ravel(), -1.0)
        number = {feed.name: position for position, feed in enumerate(network.feeds)}
        for limit, _, row in expanded.placements:
            if limit.where in number:
                gifts = self._gifts[limit.period if limit.since is None else limit.since : limit.period + 1]
                assembly.put(np.full(len(gifts), row), gifts[:, number[limit.where]], -1.0)
        self._all_gifts = assembly.rows(1, -np.inf, np.inf)
        assembly.put(np.repeat(self._all_gifts, costs.size), self._gifts.ravel(), 1.0)

    def limit_values(self) -> dict[Limit, MarginalValue]:
        """Those with the largest duals come first, should time run out."""
        sides = sorted(self._sides, key=lambda side: -self._slope([side], self._first) / side.room)
        groups = defaultdict(list)  # a limit on each delivery has a row for each
        for side in sides:
            groups[side.limit].append(side)
        return {limit: self._value(own) for limit, own in groups.items()}

    def horizon_values(self) -> dict[tuple[str, str, str], MarginalValue]:
        """Of each kind of limit on a mixture, moved in all periods together. The keys are as in `Limit`."""
        groups = defaultdict(list)
        for side in self._sides:
            if side.limit.item:
                groups[side.limit[:3]].append(side)
        return {key: self._value(sides) for key, sides in groups.items()}

    def feed_value(self, feed: int, periods: Mask, evenly: bool) -> float:
        """Of a free unit, spread evenly over these periods, or else in the best of them.

        It is minus infinity if the unit cannot be used, and NaN if time ran out.
        """
        solver, gifts = self._solver, self._gifts[periods, feed]
        share, none = np.full(gifts.size, _GIFT / gifts.size), np.zeros(gifts.size)
        solver.set_column_limits(gifts, share if evenly else none, share if evenly else none + np.inf)
        if not evenly:
            solver.set_row_limits(self._all_gifts, np.array([_GIFT]), np.array([_GIFT]))
        answer = solver.solve_again()
        solver.set_column_limits(gifts, none, none)
        solver.set_row_limits(self._all_gifts, np.array([-np.inf]), np.array([np.inf]))
        if answer.ending != "optimal":
            return -np.inf if answer.ending == "infeasible" else np.nan
        slope = answer.reduced_gains[gifts].mean() if evenly else answer.duals[self._all_gifts[0]]
        return float(slope * self.expanded.money_unit / self.expanded.volume_unit)

    def _value(self, sides: Sequence[_Side]) -> MarginalValue:
        eased, tightened = self._slope(sides, self._first), np.nan
        if any(side.twins for side in sides):
            eased = 0.0
        elif eased > 0 and time.time() < self.deadline:
            eased = float(np.nan_to_num(self._slope_after(sides, _NUDGE), nan=eased))
        if time.time() < self.deadline:
            tightened = self._slope_after(sides, -_NUDGE)
        return MarginalValue(eased, tightened)

    def _slope(self, sides: Sequence[_Side], answer: Answer) -> float:
        duals = [(answer.duals if side.is_row else answer.reduced_gains)[side.position] for side in sides]
        eased = [-dual if side.is_lower else dual for side, dual in zip(sides, duals, strict=True)]
        slopes = [
            dual * side.room for side, dual in zip(sides, eased, strict=True) if dual > _NEGLIGIBLE_DUAL
        ]
        return float(sum(slopes) * self.expanded.money_unit)

    def _slope_after(self, sides: Sequence[_Side], easing: float) -> float:
        """The sides are all rows or all columns, and all lower or all upper."""
        program, first = self._program, sides[0]
        places: Indices = np.array([side.position for side in sides])
        ends = (program.row_lower, program.row_upper) if first.is_row else (program.lower, program.upper)
        lower, upper = ends[0][places], ends[1][places]
        step = easing * np.array([side.room for side in sides]) / max(side.room for side in sides)
        moved = (lower - step, upper) if first.is_lower else (lower, upper + step)
        if np.any(moved[0] > moved[1]):
            return np.inf
        move = self._solver.set_row_limits if first.is_row else self._solver.set_column_limits
        move(places, *moved)
        answer = self._solver.solve_again()
        move(places, lower, upper)
        if answer.ending != "optimal":
            return np.inf if answer.ending == "infeasible" else np.nan
        return self._slope(sides, answer)


def _specification_sides(assembly: Assembly, expanded: Expanded, state: State) -> list[_Side]:
    """Also builds the model."""
    specifications, content = expanded.specifications, state.content[state.rows.node]
    ends = np.clip([state.flows - _RADIUS, state.flows + _RADIUS], expanded.lower, expanded.upper)
    add_flows(assembly, expanded, ends[0], ends[1])
    # An unmade product keeps all its specifications: easing some other limit may bring it into the plan.
    near = np.flatnonzero(state.excess * content > -0.01 * _RADIUS)
    graph = graph_at(expanded, state, np.where(state.content > 0, _RADIUS, 0.0))
    rows = add_mixing(assembly, graph, state.forgiving_rows().select(near))
    soft = np.isfinite(specifications.miss_price[near])
    assembly.put(
        rows[soft],
        assembly.columns(int(soft.sum()), 0.0, np.inf, -specifications.miss_price[near][soft]),
        -1.0,
    )
    return [
        _Side(specifications.limits[number], True, row, False, room or np.finfo(float).tiny)
        for number, row in zip(near.tolist(), rows.tolist(), strict=True)
        if content[number] > 0 and state.excess[number] > -_BINDING
        for room in [content[number] * specifications.room_per_unit(number, state.means)]
    ]


def _amount_sides(expanded: Expanded, state: State) -> list[_Side]:
    activity, binding = expanded.sums @ state.flows, defaultdict(list)
    for limit, is_row, index in expanded.placements:
        end = 0.0 if limit.item else limit.value / expanded.volume_unit
        if limit.kind not in ANCHOR_KINDS and abs(
            (activity if is_row else state.flows)[index] - end
        ) <= _BINDING * max(end, 1.0):
            binding[is_row, index, limit.is_lower].append(limit)
    sides = []
    for (is_row, index, is_lower), limits in binding.items():
        for limit in limits:
            # A pool's share moves the row by the receipts.
            room = state.flows[expanded.arcs_under(limit)].sum() if limit.item else 1 / expanded.volume_unit
            if room > 0:
                sides.append(_Side(limit, is_row, index, is_lower, room, tuple(set(limits) - {limit})))
    return sides
