"""Cutting a long horizon into stages that few variables link, with no knowledge of periods.

A breadth-first search from one end puts the rows roughly in order of time. Each cut is then made
exact by a minimum cut in a window of that order.
"""

import math
from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices, Mask
from solver_plugin.compilation import lean_kernel
from solver_plugin.linalg.grouping import group_by, inverse_permutation, starts_of
from solver_plugin.linalg.ldl.ordering import dense_degree
from solver_plugin.linalg.nullspace.basis import Basis, Incidence, defining_rows

# With u controls and s states a stage costs about u s (u + s) + c s^2 flops, least per control at
# u = sqrt(c s). This is the measured c.
_CUT_COST = 200.0
_SHORTEST_STAGE = 0.65  # of that length, as a cut moves on to the end of a period
_FIRST_STAGE = 1.3  # controls for each link: with no states of its own, it is cheaper up to this length
_FEWEST_CONTROLS = 48
_MOST_STAGES = 400  # each costs a minimum cut, and some Python in every solve
_WINDOW = 4  # rows for each linking variable: a few periods
_UNCUTTABLE = 1 << 20
_SOURCE, _SINK = 0, 1


class Stages(NamedTuple):
    order: Indices  # of the rows: each comes after those whose basic variables it uses
    bounds: Indices  # stage k has the rows order[bounds[k] : bounds[k + 1]]


def single_stage(basis: Basis) -> Stages:
    return Stages(basis.order, np.array([0, basis.order.size]))


def column_spans(incidence: Incidence, order: Indices) -> tuple[Indices, Indices]:
    """The first and last place in `order` of each variable's rows; the very last place if it has none."""
    n = incidence.column_starts.size - 1
    first, last = np.full(n, order.size - 1), np.full(n, order.size - 1)
    used = np.flatnonzero(np.diff(incidence.column_starts))
    places = inverse_permutation(order)[incidence.rows[incidence.column_entries]]
    first[used] = np.minimum.reduceat(places, incidence.column_starts[used])
    last[used] = np.maximum.reduceat(places, incidence.column_starts[used])
    return first, last


def rough_stages(incidence: Incidence, basis: Basis) -> Stages:
    """Stages of a good length, with cuts that take no care to be narrow."""
    definers = defining_rows(incidence, basis.pivots)
    order = _order_by_time(incidence, basis, definers)
    m = order.size
    first, last = column_spans(incidence, order)
    links = float(np.median(_links(first, last, m)))
    births = np.sort(first[definers < 0])
    step = int(max(math.sqrt(_CUT_COST * links), _FEWEST_CONTROLS, births.size / _MOST_STAGES))
    head = max(step, int(_FIRST_STAGE * links))
    return Stages(order, np.unique([0, *births[head : births.size - step // 2 : step], m]))


def narrowed(incidence: Incidence, basis: Basis, rough: Stages) -> Stages:
    """Stages of about the same length, each ending at the first of the narrowest places ahead."""
    order, m = rough.order.copy(), rough.order.size
    places, definers = inverse_permutation(order), defining_rows(incidence, basis.pivots)
    links = _links(*column_spans(incidence, order), m)
    lengths = np.diff(rough.bounds)
    usual = int(np.median(lengths[1:] if lengths.size > 1 else lengths))
    shortest = math.ceil(_SHORTEST_STAGE * usual)
    bounds = [0]
    while (begin := max(bounds[-1], lengths[0] - usual) + shortest) + shortest < m:
        end = min(begin + _WINDOW * int(links[begin]), m - (shortest + 1) // 2)
        rows = order[begin:end].copy()
        is_early = _early_rows(incidence, definers, places, rows, begin)
        order[begin:end] = np.concatenate((rows[is_early], rows[~is_early]))
        places[order[begin:end]] = np.arange(begin, end)
        bounds.append(begin + int(is_early.sum()))
    return Stages(order, np.array([*bounds, m]))


def _links(first: Indices, last: Indices, row_count: int) -> Indices:
    """How many variables a cut after each row would cross."""
    return np.cumsum(np.bincount(first, minlength=row_count) - np.bincount(last, minlength=row_count))


def _ranges(starts: Indices, chosen: Indices) -> tuple[Indices, Indices]:
    """The places starts[k] : starts[k + 1] of all chosen k, and for each its k's place in `chosen`."""
    lengths = starts[chosen + 1] - starts[chosen]
    owners = np.repeat(np.arange(chosen.size), lengths)
    return np.arange(owners.size) + (starts[chosen] - starts_of(lengths)[:-1])[owners], owners


def _early_rows(incidence: Incidence, definers: Indices, places: Indices, rows: Indices, begin: int) -> Mask:
    """Which of the window's rows to put before the cut, so that the fewest variables cross it.

    In Lawler's network a variable is an edge of capacity one that each of its rows can enter and leave.
    An uncuttable edge from a row to each that it depends on keeps the order of substitution.
    """
    from scipy.sparse import csgraph, csr_array

    columns = np.unique(incidence.columns[_ranges(incidence.row_starts, rows)[0]])
    entries, owners = _ranges(incidence.column_starts, columns)

    def node_of(some_rows: Indices) -> Indices:
        place = places[some_rows] - begin
        return np.where(place < 0, _SOURCE, np.where(place >= rows.size, _SINK, place + 2))

    users, inlets = node_of(incidence.rows[incidence.column_entries[entries]]), 2 + rows.size + 2 * owners
    definer = definers[columns][owners]
    tails = np.concatenate((users, inlets + 1, users[definer >= 0]))
    heads = np.concatenate((inlets, users, node_of(definer[definer >= 0])))
    useful = (tails != heads) & (tails != _SINK) & (heads != _SOURCE)
    size = 2 + rows.size + 2 * columns.size
    crossings = np.arange(2 + rows.size, size, 2)
    edges = np.append(tails[useful], crossings), np.append(heads[useful], crossings + 1)
    network = csr_array(
        (np.ones(edges[0].size, dtype=np.int32), np.array(edges, dtype=np.int32)), (size, size)
    )
    network.data[:] = _UNCUTTABLE
    network.data[network.indptr[crossings]] = 1
    spare = network - csgraph.maximum_flow(network, _SOURCE, _SINK).flow
    spare.eliminate_zeros()
    is_reached = np.zeros(size, dtype=np.bool_)
    is_reached[csgraph.breadth_first_order(spare, _SOURCE, return_predecessors=False)] = True
    return is_reached[2 : 2 + rows.size]


def _order_by_time(incidence: Incidence, basis: Basis, definers: Indices) -> Indices:
    m = basis.order.size
    is_dense = np.diff(incidence.column_starts) > dense_degree(m)  # as if in every period
    visits = np.arange(m)
    for _ in range(2):  # the first search finds an end of each component
        seeds, visits = visits[::-1].copy(), np.empty(m, dtype=np.int64)
        _search_breadth_first(incidence, seeds, np.zeros(m, dtype=np.bool_), is_dense.copy(), visits)
    times = inverse_permutation(visits)
    sources = definers[incidence.columns]
    if (times[incidence.rows] - times[sources])[sources >= 0].sum() < 0:
        times = m - 1 - times
    _precede_users(incidence.row_starts, sources, basis.order, times)
    return basis.order[group_by(times[basis.order], m)[1]]


@lean_kernel
def _search_breadth_first(
    incidence: Incidence, seeds: Indices, row_seen: Mask, column_seen: Mask, visits: Indices
) -> None:
    found = seed = 0
    for step in range(visits.size):
        if step == found:
            while row_seen[seeds[seed]]:
                seed += 1
            visits[found], row_seen[seeds[seed]] = seeds[seed], True
            found += 1
        for entry in range(incidence.row_starts[visits[step]], incidence.row_starts[visits[step] + 1]):
            column = incidence.columns[entry]
            if column_seen[column]:
                continue
            column_seen[column] = True
            for place in range(incidence.column_starts[column], incidence.column_starts[column + 1]):
                row = incidence.rows[incidence.column_entries[place]]
                if not row_seen[row]:
                    visits[found], row_seen[row] = row, True
                    found += 1


@lean_kernel
def _precede_users(row_starts: Indices, sources: Indices, order: Indices, times: Indices) -> None:
    for place in range(order.size - 1, -1, -1):
        for entry in range(row_starts[order[place]], row_starts[order[place] + 1]):
            if sources[entry] >= 0:
                times[sources[entry]] = min(times[sources[entry]], times[order[place]])
