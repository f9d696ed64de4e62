"""A layered layout of a directed graph (Sugiyama, Tagawa and Toda, 1981). Nodes are numbers."""

import itertools
from collections.abc import Sequence
from statistics import fmean

Link = tuple[int, int]
_SWEEPS = 12
_RELAXATIONS = 40


def assign_layers(sides: Sequence[str | None], links: Sequence[Link]) -> list[int]:
    """Each node's layer. Links point to a later layer, except those that close a cycle."""
    import networkx

    graph = networkx.DiGraph([link for link in links if link[0] != link[1]])
    graph.add_nodes_from(range(len(sides)))
    # Depth first from the feeds: a link that points back in this order is a recycle.
    roots = sorted(range(len(sides)), key=lambda node: (graph.in_degree(node) > 0, sides[node] != "left"))
    rooted = graph.copy()
    rooted.add_edges_from((-1, node) for node in roots)
    order = list(networkx.dfs_postorder_nodes(rooted, -1))[-2::-1] if roots else []
    rank = {node: position for position, node in enumerate(order)}
    forward = networkx.DiGraph([sorted(link, key=rank.__getitem__) for link in graph.edges])
    forward.add_nodes_from(order)
    layers = [0] * len(sides)
    for node in order:
        layers[node] = max((layers[before] + 1 for before in forward.predecessors(node)), default=0)
    last = max(layers, default=0)
    for node in reversed(order):
        if sides[node] == "right" and not forward.out_degree(node):
            layers[node] = last
        elif sides[node] != "left" and forward.out_degree(node) > forward.in_degree(node):
            # Shortens more links than it stretches: a side feed stands beside the unit that it enters.
            layers[node] = min(layers[after] for after in forward.successors(node)) - 1
    return layers


def order_layers(layers: Sequence[int], links: Sequence[Link]) -> list[list[int]]:
    """The nodes of each layer from the top, with few crossings. Each link goes from a layer to the next."""
    columns: list[list[int]] = [[] for _ in range(max(layers, default=-1) + 1)]
    for node, layer in enumerate(layers):
        columns[layer].append(node)
    before, after = _neighbours(len(layers), links)
    best, fewest = [list(column) for column in columns], _crossings(columns, after)
    for sweep in range(_SWEEPS):
        place = {node: row / len(column) for column in columns for row, node in enumerate(column)}
        neighbours = after if sweep % 2 else before
        for column in reversed(columns) if sweep % 2 else columns:
            centres = {node: fmean([place[other] for other in neighbours[node] or [node]]) for node in column}
            column.sort(key=centres.__getitem__)
            place.update((node, row / len(column)) for row, node in enumerate(column))
        _swap_neighbours(columns, before, after)
        if (crossings := _crossings(columns, after)) < fewest:
            best, fewest = [list(column) for column in columns], crossings
    return best


def place_vertically(
    columns: list[list[int]], links: Sequence[Link], heights: Sequence[float]
) -> list[float]:
    """Each node's centre: as near to its neighbours' as the order and the heights allow."""
    import numpy as np
    from scipy.optimize import isotonic_regression

    before, after = _neighbours(len(heights), links)
    sizes, centres = np.array(heights), np.zeros(len(heights))
    stacks = [(column, np.cumsum(sizes[column]) - sizes[column] / 2) for column in columns if column]
    for column, stacked in stacks:
        centres[column] = stacked - sizes[column].sum() / 2
    for _ in range(_RELAXATIONS):
        for column, stacked in stacks:
            neighbours = [before[node] + after[node] or [node] for node in column]
            wanted = np.array([fmean(centres[others]) for others in neighbours])
            weights = [len(others) for others in neighbours]
            centres[column] = stacked + isotonic_regression(wanted - stacked, weights=weights).x
    return (centres - (centres - sizes / 2).min(initial=np.inf)).tolist()


def _neighbours(count: int, links: Sequence[Link]) -> tuple[list[list[int]], list[list[int]]]:
    before: list[list[int]] = [[] for _ in range(count)]
    after: list[list[int]] = [[] for _ in range(count)]
    for source, target in links:
        before[target].append(source)
        after[source].append(target)
    return before, after


def _rows(columns: list[list[int]]) -> dict[int, int]:
    return {node: row for column in columns for row, node in enumerate(column)}


def _swap_neighbours(columns: list[list[int]], before: list[list[int]], after: list[list[int]]) -> None:
    rows = _rows(columns)
    for column in columns:
        for row in range(len(column) - 1):
            upper, lower = column[row : row + 2]
            pairs = (pair for side in (before, after) for pair in itertools.product(side[upper], side[lower]))
            if sum((rows[a] > rows[b]) - (rows[a] < rows[b]) for a, b in pairs) > 0:
                column[row : row + 2] = lower, upper
                rows[lower], rows[upper] = row, row + 1


def _crossings(columns: list[list[int]], after: list[list[int]]) -> int:
    import numpy as np

    rows, count = _rows(columns), 0
    for column in columns:
        ends = np.array([row for node in column for row in sorted(rows[other] for other in after[node])])
        count += int(np.triu(ends[:, None] > ends[None, :]).sum())
    return count
