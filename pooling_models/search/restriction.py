"""A neighbourhood of a plan, searched whole as a mixed-integer program.

A few pools each choose one of several modes: fixed means, or fixed outlet shares. A pool that sends
everything one way, with any recipe, is the restriction of Dey and Gupte, Oper. Res. 63 (2015). Each mode
is a copy of the pool with a binary variable. The other pools keep the mode that they are in.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from initialization.highs import HighsSolver
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.linear import Assembly, matching_pairs
from pooling_models.programs.linearized import (
    MixingGraph,
    add_flows,
    add_mixing,
    graph_at,
    hold_outlet_shares,
)
from pooling_models.programs.specifications import SpecificationRows
from pooling_models.programs.state import State, state_at
from solver_plugin.arrays import Indices, Mask, Vector

_MOST_OF_A_KIND = 6  # modes of one kind for one pool
_RANDOM_RECIPES = 2
_OPTIONS = {
    "mip_max_nodes": 100,  # a limit on work, not on time, so that the result can be repeated
    "mip_rel_gap": 1e-5,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


class _Mode(NamedTuple):
    pool: int
    means: Vector
    outlets: Indices
    shares: Vector | None  # of those outlets; None where the means are fixed instead


def neighbourhood(expanded: Expanded, first: int, size: int, generator: np.random.Generator) -> list[int]:
    """Up to `size` pools that share feeds or products, no two of them joined by an arc."""
    tail, head = expanded.tail, expanded.head
    chosen, allowed = [first], expanded.varied.copy()
    closeness = np.zeros(allowed.size)
    while len(chosen) < size:
        near = np.zeros(allowed.size)
        near[head[tail == chosen[-1]]] = near[tail[head == chosen[-1]]] = 1.0
        allowed[near > 0] = allowed[chosen[-1]] = False
        if not allowed.any():
            break
        closeness += expanded.outflows(near[head]) + expanded.inflows(near[tail])
        weights = allowed * (closeness + 0.02) ** 2
        chosen.append(int(generator.choice(allowed.size, p=weights / weights.sum())))
    return chosen


def best_in_neighbourhood(
    expanded: Expanded,
    states: Sequence[State],
    pools: Sequence[int],
    by_outlets: Mask,
    watched: Mask,
    generator: np.random.Generator,
    deadline: float,
) -> State | None:
    """The first state is the centre; the others lend their pools' modes."""
    state = states[0]
    modes = [mode for pool in pools for mode in _modes(expanded, states, pool, generator)]
    owner = np.array([mode.pool for mode in modes])
    assembly = Assembly()
    room = np.minimum(np.maximum(expanded.reach, state.flows), expanded.upper)
    add_flows(assembly, expanded, expanded.lower, room)
    graph, originals, copy = _with_copies(expanded, state, modes, by_outlets)
    arcs = assembly.columns(originals.size, 0.0, room[originals])
    choices = _link_copies(assembly, expanded, owner, arcs, originals, copy, room)

    rows = state.forgiving_rows()
    own_row, own_copy = matching_pairs(rows.node, owner)
    kept = np.concatenate([np.flatnonzero(watched & ~np.isin(rows.node, pools)), own_row])
    nodes = np.concatenate([rows.node[kept[: kept.size - own_row.size]], expanded.sink + 1 + own_copy])
    added = add_mixing(assembly, graph, rows.select(kept)._replace(node=nodes))
    prices = expanded.specifications.miss_price[kept]
    priced = np.isfinite(prices)
    assembly.put(added[priced], assembly.columns(int(priced.sum()), 0.0, np.inf, -prices[priced]), -1.0)
    hold_outlet_shares(assembly, graph, graph.error_limit > 0)

    start = np.diff(owner, prepend=-1) != 0  # each pool's first mode is its present one
    answer = HighsSolver(deadline, **_OPTIONS).solve(assembly.program(choices), start.astype(float))
    return None if answer.x is None else state_at(expanded, answer.x[: state.flows.size], state)


def _modes(
    expanded: Expanded, states: Sequence[State], pool: int, generator: np.random.Generator
) -> list[_Mode]:
    def some(items: Vector | Indices) -> Vector:
        return generator.permutation(items)[:_MOST_OF_A_KIND]

    state, outlets = states[0], np.flatnonzero(expanded.tail == pool)
    inlets = state.means[expanded.tail[expanded.head == pool]]
    candidates = [other.means[pool] for other in states]
    if len(inlets) and np.count_nonzero(expanded.tracked[pool]) <= 2:
        # With many terms, a recipe picked blindly meets no specification.
        candidates += [
            *some(inlets),
            *some(_on_limits(state.rows, inlets, expanded.head[outlets], generator)),
        ]
        candidates += list(generator.dirichlet(np.full(len(inlets), 0.5), _RANDOM_RECIPES) @ inlets)
    elif len(inlets):
        candidates += list(some(inlets)[:2])
    distinct = {np.round(means, 7).tobytes(): means for means in reversed(candidates)}
    distinct.pop(np.round(candidates[0], 7).tobytes())
    modes = [_Mode(pool, means, outlets, None) for means in (candidates[0], *distinct.values())]
    splits = [other.outlet_shares[outlets] for other in states if other.content[pool] > 0]
    splits += list(some(np.eye(outlets.size)))
    for shares in {np.round(shares, 7).tobytes(): shares for shares in splits}.values():
        modes.append(_Mode(pool, state.means[pool], outlets[shares > 0], shares[shares > 0]))
    return modes


def _on_limits(
    rows: SpecificationRows, inlets: Vector, targets: Indices, generator: np.random.Generator
) -> Vector:
    """Mixtures of two inlets that just meet a specification of one of the pool's outlets."""
    mixtures = []
    for row in np.flatnonzero(np.isin(rows.node, targets)):
        excess = inlets[:, rows.terms[row]] @ rows.weights[row] + rows.constant[row]
        if excess.min() < 0 < excess.max():
            good, bad = (generator.choice(np.flatnonzero(side)) for side in (excess < 0, excess > 0))
            share = excess[bad] / (excess[bad] - excess[good])
            mixtures.append(share * inlets[good] + (1 - share) * inlets[bad])
    return np.array(mixtures).reshape(len(mixtures), inlets.shape[1])


def _with_copies(
    expanded: Expanded, state: State, modes: Sequence[_Mode], by_outlets: Mask
) -> tuple[MixingGraph, Indices, Indices]:
    """The graph with a node for each mode; and for each new arc, the arc and the mode that it copies."""
    base = graph_at(expanded, state, np.where(by_outlets & expanded.varied, np.inf, 0.0))
    owner = np.array([mode.pool for mode in modes])
    inlet_copy, inlets = matching_pairs(owner, expanded.head)
    outlets = np.concatenate([mode.outlets for mode in modes])
    outlet_copy = np.repeat(np.arange(owner.size), [mode.outlets.size for mode in modes])
    shares = [np.zeros(mode.outlets.size) if mode.shares is None else mode.shares for mode in modes]
    replaced = np.isin(expanded.tail, owner) | np.isin(expanded.head, owner)
    first_copy = expanded.sink + 1
    graph = MixingGraph(
        np.concatenate(
            [np.where(replaced, expanded.sink, base.tail), base.tail[inlets], first_copy + outlet_copy]
        ),
        np.concatenate(
            [np.where(replaced, expanded.sink, base.head), first_copy + inlet_copy, base.head[outlets]]
        ),
        np.concatenate([base.outlet_shares, base.outlet_shares[inlets], *shares]),
        np.vstack([base.means, *(mode.means for mode in modes)]),
        np.vstack([base.tracked, base.tracked[owner]]),
        np.append(base.error_limit, [0.0 if mode.shares is None else np.inf for mode in modes]),
    )
    graph.tracked[owner], graph.error_limit[owner] = False, 0.0
    return graph, np.concatenate([inlets, outlets]), np.concatenate([inlet_copy, outlet_copy])


def _link_copies(
    assembly: Assembly,
    expanded: Expanded,
    owner: Indices,
    arcs: Indices,
    originals: Indices,
    copy: Indices,
    room: Vector,
) -> Indices:
    """The copies of an arc add up to it, each copy of a pool balances, and one of them is open."""
    pools, of_pool = np.unique(owner, return_inverse=True)
    replaced = np.flatnonzero(np.isin(expanded.tail, pools) | np.isin(expanded.head, pools))
    sums = assembly.rows(replaced.size, 0.0, 0.0)
    assembly.put(sums, replaced, -1.0)
    assembly.put(sums[np.searchsorted(replaced, originals)], arcs, 1.0)
    leaving = expanded.tail[originals] == owner[copy]
    assembly.put(assembly.rows(owner.size, 0.0, 0.0)[copy], arcs, np.where(leaving, -1.0, 1.0))

    choices = assembly.columns(owner.size, 0.0, 1.0)
    assembly.put(assembly.rows(pools.size, 1.0, 1.0)[of_pool], choices, 1.0)
    of_arcs = assembly.rows(int(leaving.sum()), -np.inf, 0.0)
    assembly.put(of_arcs, arcs[leaving], 1.0)
    assembly.put(of_arcs, choices[copy[leaving]], -room[originals[leaving]])
    of_contents = assembly.rows(owner.size, -np.inf, 0.0)
    assembly.put(of_contents[copy[leaving]], arcs[leaving], 1.0)
    assembly.put(of_contents, choices, -np.minimum(expanded.most_content, expanded.outflows(room))[owner])
    return choices
