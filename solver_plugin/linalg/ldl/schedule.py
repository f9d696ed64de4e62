"""Sharing the assembly tree among threads."""

import heapq

import numpy as np

from solver_plugin.arrays import Indices, Vector
from solver_plugin.compilation import lean_kernel
from solver_plugin.linalg.ldl.symbolic import TreeAnalysis

_LEAST_NANOSECONDS = 2e6  # waking a thread takes about a tenth of a millisecond
_MOST_SPLITS = 200
_LEAST_GAIN = 0.85


def share_out(analysis: TreeAnalysis, threads: int) -> list[Indices]:
    """Lists of fronts: whole subtrees for each thread, and last the top of the tree, which waits for them.

    The largest subtree is split, as by Geist and Ng, for as long as that shortens the predicted time.
    """
    costs, tree = analysis.costs, analysis.tree
    everything = [np.arange(costs.size)]
    if threads == 1 or costs.sum() < _LEAST_NANOSECONDS:
        return everything
    totals = np.append(costs, 0.0)
    _sum_subtrees(analysis.parents, totals)
    top, best_time, best_count = [costs.size], _LEAST_GAIN * totals[-1], 0
    waiting: list[tuple[float, int]] = []
    shared = totals[-1]
    while len(top) <= _MOST_SPLITS:
        children = tree.children[tree.child_starts[top[-1]] : tree.child_starts[top[-1] + 1]]
        for child in children[np.argsort(-totals[children])[:_MOST_SPLITS]].tolist():
            heapq.heappush(waiting, (-totals[child], child))
        if not waiting or totals[-1] - shared + shared / threads > best_time:
            break
        loads = [0.0] * threads
        for cost, _ in heapq.nsmallest(4 * threads, waiting):
            heapq.heapreplace(loads, loads[0] - cost)
        time = totals[-1] - shared + max(*loads, shared / threads)
        if time < best_time:
            best_time, best_count = time, len(top)
        top.append(heapq.heappop(waiting)[1])
        shared -= costs[top[-1]]
    if not best_count:
        return everything
    owners = np.full(costs.size + 1, -1)
    owners[top[:best_count]] = threads
    roots = np.flatnonzero((owners[:-1] < 0) & (owners[analysis.parents] == threads))
    _assign(
        analysis.parents, roots[np.argsort(-totals[roots], kind="stable")], totals, np.zeros(threads), owners
    )
    return [np.flatnonzero(owners[:-1] == owner) for owner in range(threads + 1)]


@lean_kernel
def _sum_subtrees(parents: Indices, totals: Vector) -> None:
    for front in range(parents.size):
        totals[parents[front]] += totals[front]


@lean_kernel
def _assign(parents: Indices, roots: Indices, totals: Vector, loads: Vector, owners: Indices) -> None:
    """Give each subtree in turn to the thread with the least to do."""
    for place in range(roots.size):
        idlest = 0
        for thread in range(loads.size):
            if loads[thread] < loads[idlest]:
                idlest = thread
        owners[roots[place]] = idlest
        loads[idlest] += totals[roots[place]]
    for front in range(parents.size - 1, -1, -1):
        if owners[front] < 0:
            owners[front] = owners[parents[front]]
