"""Approximate minimum degree, after Amestoy, Davis and Duff (SIAM J. Matrix Anal. Appl. 17, 1996).

An eliminated node becomes an element: the list of the nodes that it has joined into a clique. A node's
own list has its elements first, and then the neighbours that no element gives it. Nodes with equal lists
are merged into one of greater weight.
"""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Indices
from solver_plugin.compilation import lean_kernel, subroutine
from solver_plugin.linalg.ldl.elimination import Adjacency
from solver_plugin.linalg.native.pointers import Labels, Pointer, at, short_loops

_ROOM = 2  # times the matrix; the pool grows if the elements need more
_NONE = -1
_ABSORBED = 0  # as an element's mark
_ORDERED, _POOL_USED, _STAMP = range(3)


class _Quotient(NamedTuple):
    """The graph that is left, by node."""

    pool: Pointer  # all the lists
    starts: Pointer
    marks: Pointer  # above the stamp: by how much weight an element reaches outside the pivot's
    lengths: Pointer
    elements: Pointer  # how many of a node's list are elements
    weights: Pointer  # zero once it is gone, and negative while it is in the pivot's element
    degrees: Pointer
    followers: Pointer  # among nodes of one degree; in the pivot's element, of one hash
    leaders: Pointer  # the reverse; in the pivot's element, the hash itself
    by_degree: Pointer
    by_hash: Pointer
    members: Pointer  # a ring of the nodes that were merged


def minimum_degree(adjacency: Adjacency) -> Indices:
    lengths, used = np.diff(adjacency.starts), adjacency.neighbours.size
    size = lengths.size
    pool = np.empty(_ROOM * (used + size), dtype=np.int32)
    pool[:used] = adjacency.neighbours
    ones, none = np.ones(size, dtype=np.int64), np.full(size, _NONE)
    # The rows of these two tables are the fields of `_Quotient` after the pool.
    long = np.stack((adjacency.starts[:-1], ones))
    short = np.array(
        (lengths, 0 * ones, ones, lengths, none, none, none, none, np.arange(size)), dtype=np.int32
    )
    order, state = np.empty(size, dtype=np.int64), np.array([0, used, 2])
    while not _order_nodes(pool, long, short, state, order):
        pool = np.append(pool, pool)
    return order


@subroutine
def _enlist(graph: _Quotient, node: int) -> None:
    first = graph.by_degree[graph.degrees[node]]
    graph.followers[node], graph.leaders[node], graph.by_degree[graph.degrees[node]] = first, _NONE, node
    if first != _NONE:
        graph.leaders[first] = node


@subroutine
def _delist(graph: _Quotient, node: int) -> None:
    before, after = graph.leaders[node], graph.followers[node]
    if after != _NONE:
        graph.leaders[after] = before
    if before != _NONE:
        graph.followers[before] = after
    else:
        graph.by_degree[graph.degrees[node]] = after


@subroutine
def _merge(graph: _Quotient, node: int, into: int) -> None:
    graph.weights[into] += graph.weights[node]
    graph.weights[node] = 0
    graph.members[node], graph.members[into] = graph.members[into], graph.members[node]


@subroutine
def _form_element(graph: _Quotient, pivot: int, clique: Pointer) -> int:
    """List the nodes of the pivot's elements, which it absorbs, and its neighbours. Returns their number."""
    short_loops()
    own, elements, count = at(graph.pool, graph.starts[pivot]), graph.elements[pivot], 0
    graph.weights[pivot] *= -1
    for place in range(elements + 1):
        nodes, length = at(own, elements), graph.lengths[pivot] - elements
        if place < elements:
            nodes, length = at(graph.pool, graph.starts[own[place]]), graph.lengths[own[place]]
            graph.marks[own[place]] = _ABSORBED
        for entry in range(length):
            node = nodes[entry]
            if graph.weights[node] > 0:
                graph.weights[node] *= -1
                clique[count] = node
                count += 1
                _delist(graph, node)
    return count


@subroutine
def _measure_elements(graph: _Quotient, node: int, stamp: int) -> None:
    """Take this node of the clique out of the weights of its other elements."""
    short_loops()
    own = at(graph.pool, graph.starts[node])
    for place in range(graph.elements[node]):
        element, mark = own[place], graph.marks[own[place]]
        if mark != _ABSORBED:
            graph.marks[element] = (
                mark if mark >= stamp else stamp + graph.degrees[element]
            ) + graph.weights[node]


@subroutine
def _prune(graph: _Quotient, node: int, pivot: int, stamp: int, size: int) -> None:
    """Replace what the clique covers by the pivot, and bound the degree outside the clique."""
    short_loops()
    own, kept, degree, total = at(graph.pool, graph.starts[node]), 0, 0, 0
    for place in range(graph.elements[node]):
        element = own[place]
        if graph.marks[element] > stamp:
            own[kept], degree, total = element, degree + graph.marks[element] - stamp, total + element
            kept += 1
        else:
            graph.marks[element] = _ABSORBED
    elements = kept
    for place in range(graph.elements[node], graph.lengths[node]):
        other = own[place]
        if graph.weights[other] > 0:
            own[kept], degree, total = other, degree + graph.weights[other], total + other
            kept += 1
    if degree == 0:  # it fills nothing more, and goes with the pivot
        _merge(graph, node, pivot)
        return
    own[kept] = own[elements]  # there is room: the pivot or one of its elements has left the list
    own[elements] = own[0]
    own[0] = pivot
    graph.elements[node], graph.lengths[node] = elements + 1, kept + 1
    graph.degrees[node], bucket = min(graph.degrees[node], degree), total % size
    graph.leaders[node], graph.followers[node], graph.by_hash[bucket] = bucket, graph.by_hash[bucket], node


@subroutine
def _merge_twins(graph: _Quotient, bucket: int, stamp: int) -> int:
    """Merge the nodes of this hash that have equal lists. Returns the next free stamp."""
    short_loops()
    node, graph.by_hash[bucket] = graph.by_hash[bucket], _NONE
    while node != _NONE and graph.followers[node] != _NONE:
        own, length, last = at(graph.pool, graph.starts[node]), graph.lengths[node], node
        for place in range(1, length):
            graph.marks[own[place]] = stamp
        while graph.followers[last] != _NONE:
            other = graph.followers[last]
            theirs, same = at(graph.pool, graph.starts[other]), 1
            is_alike = graph.lengths[other] == length
            while is_alike and same < length:
                is_alike, same = graph.marks[theirs[same]] == stamp, same + 1
            if is_alike:
                _merge(graph, other, node)
                graph.followers[last] = graph.followers[other]
            else:
                last = other
        node, stamp = graph.followers[node], stamp + 1
    return stamp


@subroutine
def _close_element(graph: _Quotient, pivot: int, clique: Pointer, count: int, left: int) -> tuple[int, int]:
    """Give the clique's nodes their new degrees. Returns how many are not merged, and their least degree."""
    short_loops()
    weight, kept, least = 0, 0, left
    for place in range(count):
        weight -= graph.weights[clique[place]]
    for place in range(count):
        node = clique[place]
        if graph.weights[node]:
            graph.weights[node] *= -1
            graph.degrees[node] = min(graph.degrees[node] + weight, left) - graph.weights[node]
            _enlist(graph, node)
            clique[kept], least = node, min(least, graph.degrees[node])
            kept += 1
    graph.weights[pivot], graph.degrees[pivot], graph.lengths[pivot] = 0, weight, kept
    return kept, least


@lean_kernel
def _order_nodes(pool: Labels, long: Indices, short: Labels, state: Indices, order: Indices) -> bool:
    """False if it must be called again with a larger pool."""
    short_loops()
    size = short.shape[1]
    graph = _Quotient(
        at(pool, 0),
        at(long, 0),
        at(long, size),
        at(short, 0),
        at(short, size),
        at(short, 2 * size),
        at(short, 3 * size),
        at(short, 4 * size),
        at(short, 5 * size),
        at(short, 6 * size),
        at(short, 7 * size),
        at(short, 8 * size),
    )
    ordered, used, stamp, least = state[_ORDERED], state[_POOL_USED], state[_STAMP], 0
    for node in range(0 if ordered else size):
        _enlist(graph, node)
    while ordered < size and used + size <= pool.size:
        while graph.by_degree[least] == _NONE:
            least += 1
        pivot, clique = graph.by_degree[least], at(pool, used)
        _delist(graph, pivot)
        count = _form_element(graph, pivot, clique)
        for place in range(count):
            _measure_elements(graph, clique[place], stamp)
        for place in range(count):
            _prune(graph, clique[place], pivot, stamp, size)
        stamp += size + 1
        for place in range(count):
            if graph.weights[clique[place]]:
                stamp = _merge_twins(graph, graph.leaders[clique[place]], stamp)
        member = pivot
        for _ in range(-graph.weights[pivot]):
            order[ordered], member = member, graph.members[member]
            ordered += 1
        count, lowest = _close_element(graph, pivot, clique, count, size - ordered)
        graph.starts[pivot], used, least = used, used + count, min(least, lowest)
    state[_ORDERED], state[_POOL_USED], state[_STAMP] = ordered, used, stamp
    return ordered == size
