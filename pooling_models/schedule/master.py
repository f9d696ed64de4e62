"""The mixed-integer linear program that proposes decisions.

It is a lifting with the rules' rows: a relaxation, in which a pool's outlets may differ in mixture (Lotero,
Trespalacios, Grossmann, Papageorgiou and Cheon, Comput. Chem. Eng. 87, 2016). Where that misleads, the
pool's mixing is put back as its tangent at known flows, and the program is then only an approximation.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from initialization.highs import HighsSolver, MixedAnswer, Program
from pooling_models.bound.lifting import Lifting, OriginLifting
from pooling_models.network.operating import fills_or_draws
from pooling_models.programs.linear import Assembly, matching_pairs
from pooling_models.programs.state import State, shares_of
from pooling_models.schedule.decisions import Decisions
from solver_plugin.arrays import Indices, Mask, Vector

# Many small programs are solved, on which these of HiGHS's features cost more time than they save.
_OPTIONS = {
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_find_analytic_centre": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 100,
}
_WITHOUT_SUBSEARCHES = {"mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False}
_UNMIXED = 1e-4  # in scaled flow: an outlet that differs from its pool by less is taken to be like it


class Master:
    """`program` has the requirements in `chosen`. `switches` are its columns for the decisions."""

    def __init__(self, decisions: Decisions, lifting: Lifting, chosen: Indices) -> None:
        self.decisions, self.lifting, self.expanded = decisions, lifting, decisions.expanded
        assembly = lifting.assembly(chosen, decisions.most, with_proportions=False)[0]
        self.switches, integers = decisions.add_to(assembly)
        self._add_draws_from_stock(assembly)
        self._add_deliveries(assembly, chosen)
        self.program = assembly.program(integers)
        self._column_period, self._row_period = self._periods()

    def _add_draws_from_stock(self, assembly: Assembly) -> None:
        """A tank that fills or draws can send only what it held before, origin by origin."""
        lifting, expanded = self.lifting, self.expanded
        for name, tank in expanded.network.tanks.items():
            if not fills_or_draws(tank):
                continue
            inlets, _, stocks = self.decisions.tank_arcs(name)
            # Said of what is kept, it needs no case for the opening stock: all receipts stay.
            arcs, signs = np.append(stocks, inlets), np.append(np.ones(stocks.size), -np.ones(inlets.size))
            period = np.append(np.arange(stocks.size), np.repeat(np.arange(stocks.size), inlets.shape[1]))
            columns, keys = arcs, period
            if isinstance(lifting, OriginLifting) and expanded.varied[expanded.tail[stocks]].all():
                entry, part = matching_pairs(arcs, lifting.part_arc)
                columns, signs = lifting.part_column[part], signs[entry]
                keys = period[entry] * lifting.volume.size + lifting.part_property[part]
            distinct, row = np.unique(keys, return_inverse=True)
            assembly.put(assembly.rows(distinct.size, 0.0, np.inf)[row], columns, signs)

    def _add_deliveries(self, assembly: Assembly, chosen: Indices) -> None:
        """While a pool is all that a mixer gets, the pool's other outlets meet that mixer's limits too.

        A switch that is not binding may be open with no flow, but then it may as well be shut.
        """
        lifting, expanded, decisions = self.lifting, self.expanded, self.decisions
        rows, chosen = lifting.requirements.rows, chosen[np.isinf(lifting.requirements.price[chosen])]
        alone = expanded.inflows(np.ones(expanded.head.size))[expanded.head[decisions.arcs]] == 1
        alone &= expanded.varied[expanded.tail[decisions.arcs]]
        row, switch = matching_pairs(rows.node[chosen], np.where(alone, expanded.head[decisions.arcs], -1))
        pair, other = matching_pairs(expanded.tail[decisions.arcs[switch]], expanded.tail)
        pair, other = (side[other != decisions.arcs[switch[pair]]] for side in (pair, other))
        row, switch = chosen[row[pair]], switch[pair]
        worst = rows.least_excess(expanded.high, expanded.low, row, expanded.tail[other])
        kept = (worst > 0) & (decisions.most[other] <= expanded.reach[other])
        row, switch, other = row[kept], switch[kept], other[kept]
        slack = worst[kept] * decisions.most[other]
        lines = assembly.rows(row.size, -np.inf, slack)
        assembly.put(lines, self.switches[switch], slack)
        line, part = matching_pairs(other, lifting.part_arc)
        excess = lifting.excess_of(rows, row[line], lifting.part_property[part])
        assembly.put(lines[line], lifting.part_column[part], excess)

    def _periods(self) -> tuple[Vector, Vector]:
        """A row's period is the last of its columns'. A column that is no flow takes its rows' first."""
        expanded, entries = self.expanded, self.program.matrix.tocoo()
        of_arcs = (
            np.where(expanded.tail < expanded.mixer_count, expanded.tail, expanded.head) // expanded.width
        )
        columns = np.full(entries.shape[1], -1.0)
        columns[: of_arcs.size], columns[self.lifting.amount] = of_arcs, of_arcs[self.lifting.amount_arc]
        columns[expanded.misses] = -1.0
        for _ in range(4):  # from a flow to its switch, a blender's setting, and the change of that
            rows, first = np.full(entries.shape[0], -1.0), np.full(columns.size, np.inf)
            np.maximum.at(rows, entries.row, columns[entries.col])
            np.minimum.at(first, entries.col, np.where(rows < 0, np.inf, rows)[entries.row])
            columns = np.where((columns < 0) & np.isfinite(first), first, columns)
        return columns, rows

    def flows(self, x: Vector) -> Vector:
        """Those of a solution, without what leaks through shut arcs within HiGHS's tolerance."""
        flows = np.clip(x[: self.expanded.tail.size], 0.0, self.expanded.upper)
        flows[self.decisions.arcs[x[self.switches] < 0.5]] = 0.0
        return flows

    def unmixed(self, x: Vector) -> Mask:
        """The nodes whose outlets differ in mixture in this solution."""
        lifting, expanded = self.lifting, self.expanded
        flows, amounts = x[: expanded.tail.size], x[lifting.amount]
        shares = shares_of(flows, np.ones(flows.size), expanded.tail)[lifting.amount_arc]
        errors = np.abs(amounts - shares * np.bincount(lifting.amount_cell, amounts)[lifting.amount_cell])
        return np.bincount(expanded.tail[lifting.amount_arc], errors, expanded.sink + 1) > _UNMIXED

    def tangents(self, state: State, nodes: Mask) -> sparse.csr_array:
        """Rows that are zero: amount = s C + p (flow - s W), with the state's shares s and proportions p.

        C is the pool's whole amount and W its content. They are exact while either s or p stays as it is.
        """
        lifting, expanded = self.lifting, self.expanded
        amounts = np.flatnonzero(nodes[expanded.tail[lifting.amount_arc]])
        # A cell's rows add up to nothing, so its first is left out.
        amounts = np.delete(amounts, np.unique(lifting.amount_cell[amounts], return_index=True)[1])
        cells, arcs = lifting.amount_cell[amounts], lifting.amount_arc[amounts]
        row, sibling = matching_pairs(cells, lifting.amount_cell)
        weights = (sibling == amounts[row]) - state.outlet_shares[arcs[row]]
        values = np.append(weights, -weights * lifting.proportions_at(state)[cells[row]])
        entries = np.tile(row, 2), np.append(lifting.amount[sibling], lifting.amount_arc[sibling])
        shape = (amounts.size, self.program.gain.size)
        return sparse.csr_array((np.where(np.abs(values) > 1e-9, values, 0.0), entries), shape)

    def without(self, excluded: Sequence[Mask]) -> Program:
        """No solution keeps to the open arcs of one of these while it has the same binding switches."""
        opened = np.array(excluded, dtype=bool).reshape(len(excluded), self.switches.size)
        held = opened & self.decisions.binding
        rows = np.zeros((len(opened), self.program.gain.size))
        rows[:, self.switches] = 1.0 * ~opened - held
        return with_rows(self.program, sparse.csr_array(rows), 1.0 - held.sum(axis=1), np.inf)

    def holding(self, opened: Mask, held: Mask) -> Program:
        """With the switches in `held` as they are in `opened`."""
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        lower[self.switches[held]] = upper[self.switches[held]] = opened[held]
        return replace(self.program, lower=lower, upper=upper)

    def up_to(self, program: Program, decided: int, seen: int, duals: Vector) -> Program:
        """With whole decisions before the period `decided`, and nothing from the period `seen` on.

        The rows that are dropped are priced at their `duals`, which gives the stocks a closing value.
        """
        assert program.integers is not None
        dropped, gone = self._row_period >= seen, self._column_period >= seen
        gain = program.gain - program.matrix.T @ np.where(dropped, duals, 0.0)
        lower, upper = (np.where(gone, 0.0, ends) for ends in (program.lower, program.upper))
        upper = np.where((gain > 0) & np.isinf(upper), self.expanded.reach.max(), upper)
        sides = np.where(dropped, -np.inf, program.row_lower), np.where(dropped, np.inf, program.row_upper)
        integers = program.integers[self._column_period[program.integers] < decided]
        return Program(gain, lower, upper, program.matrix, *sides, integers)


def with_rows(program: Program, rows: sparse.csr_array, lower: Vector | float, upper: float) -> Program:
    return replace(
        program,
        matrix=sparse.vstack([program.matrix, rows], format="csc"),
        row_lower=np.append(program.row_lower, np.broadcast_to(lower, rows.shape[0])),
        row_upper=np.append(program.row_upper, np.full(rows.shape[0], upper)),
    )


def solve_decisions(
    program: Program, cutoff: float, nodes: int, deadline: float, gap: float = 1e-4
) -> MixedAnswer:
    """HiGHS's own neighbourhood searches run only while there is no plan to search from."""
    options = _OPTIONS | (_WITHOUT_SUBSEARCHES if np.isfinite(cutoff) else {})
    return HighsSolver(deadline, mip_rel_gap=gap, **options).solve_mixed(program, cutoff, nodes)
