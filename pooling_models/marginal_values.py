"""What each binding limit is worth: the slope of the profit, from the linear model at the plan.

Blending optima are often degenerate, and a dual is then only somewhere between the slope for easing a limit
and the slope for tightening it. So each limit is moved a little each way, and the program solved again.
"""

import time
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from initialization.highs import Answer, HighsSolver
from pooling_models.network.data import Limit
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.linear import Assembly, Program
from pooling_models.programs.linearized import add_flows, add_mixing, graph_at
from pooling_models.programs.state import State, state_at
from solver_plugin.arrays import Vector

_RADIUS = 1.0  # in scaled flow, about 1% of a typical one: the linear model is trusted this far
_NUDGE = 1e-5  # well above HiGHS's tolerance, and well inside the radius
_BINDING = 1e-5
_NEGLIGIBLE_DUAL = 1e-7


class MarginalValue(NamedTuple):
    """Profit for each of the planner's units that the limit moves."""

    gain_if_eased: float
    loss_if_tightened: float  # infinite if no nearby plan would be left; NaN if time ran out


@dataclass(frozen=True)
class _Side:
    limit: Limit
    is_row: bool
    index: int
    is_lower: bool
    money_per_dual: float
    has_twin: bool = False  # another limit holds the same column at the same value

    def slope(self, answer: Answer) -> float:
        dual = (answer.duals if self.is_row else answer.reduced_gains)[self.index]
        dual = -dual if self.is_lower else dual
        return float(dual * self.money_per_dual) if dual > _NEGLIGIBLE_DUAL else 0.0


def marginal_values(expanded: Expanded, flows: Vector, deadline: float) -> dict[Limit, MarginalValue] | None:
    """None if the linear model could not be solved in time."""
    state = state_at(expanded, flows)
    program, sides = _linear_model(expanded, state)
    solver = HighsSolver(deadline, simplex_dual_edge_weight_strategy=1)
    first = solver.solve(program)
    if first.ending != "optimal":
        return None
    values = {}
    for side in sorted(sides, key=lambda side: -side.slope(first) / side.money_per_dual):
        eased, tightened = side.slope(first), np.nan
        if side.has_twin:
            eased = 0.0
        elif eased > 0 and time.time() < deadline:
            eased = np.nan_to_num(_slope_after(solver, program, side, _NUDGE), nan=eased)
        if time.time() < deadline:
            tightened = _slope_after(solver, program, side, -_NUDGE)
        values[side.limit] = MarginalValue(float(eased), tightened)
    return values


def _slope_after(solver: HighsSolver, program: Program, side: _Side, easing: float) -> float:
    ends = (program.row_lower, program.row_upper) if side.is_row else (program.lower, program.upper)
    lower, upper = ends[0][side.index], ends[1][side.index]
    moved = (lower - easing, upper) if side.is_lower else (lower, upper + easing)
    if moved[0] > moved[1]:
        return np.inf
    move = solver.set_row_limits if side.is_row else solver.set_column_limits
    move(np.array([side.index]), *np.array(moved)[:, None])
    answer = solver.solve_again()
    move(np.array([side.index]), *np.array([[lower], [upper]]))
    return (
        side.slope(answer)
        if answer.ending == "optimal"
        else np.inf
        if answer.ending == "infeasible"
        else np.nan
    )


def _linear_model(expanded: Expanded, state: State) -> tuple[Program, list[_Side]]:
    assembly, content = Assembly(), state.content[state.rows.node]
    ends = np.clip([state.flows - _RADIUS, state.flows + _RADIUS], expanded.lower, expanded.upper)
    add_flows(assembly, expanded, ends[0], ends[1])
    # An unmade product keeps all its specifications: easing some other limit may bring it into the plan.
    near = np.flatnonzero(state.excess * content > -0.01 * _RADIUS)
    graph = graph_at(expanded, state, np.where(state.content > 0, _RADIUS, 0.0))
    rows = add_mixing(assembly, graph, state.forgiving_rows().select(near))
    sides = _amount_sides(expanded, state)
    for specification, row in zip(near.tolist(), rows, strict=True):
        if content[specification] > 0 and state.excess[specification] > -_BINDING:
            room = content[specification] * expanded.specifications.room_per_unit(specification, state.means)
            limit = expanded.specifications.limits[specification]
            sides.append(
                _Side(limit, True, int(row), False, (room or np.finfo(float).tiny) * expanded.money_unit)
            )
    return assembly.program(), sides


def _amount_sides(expanded: Expanded, state: State) -> list[_Side]:
    activity, binding = expanded.rows.tocsr() @ state.flows, defaultdict(list)
    for limit, is_row, index in expanded.placements:
        end = 0.0 if limit.item else limit.value / expanded.volume_unit
        if abs((activity if is_row else state.flows)[index] - end) <= _BINDING * max(end, 1.0):
            binding[is_row, index, limit.is_lower].append(limit)
    sides = []
    for (is_row, index, is_lower), limits in binding.items():
        for limit in limits:
            room = 1 / expanded.volume_unit
            if limit.item:  # a pool's share moves the row by the receipts
                room = state.flows[expanded.rows.col[expanded.rows.row == index]].sum()
            if room > 0:
                sides.append(
                    _Side(limit, is_row, index, is_lower, room * expanded.money_unit, len(limits) > 1)
                )
    return sides
