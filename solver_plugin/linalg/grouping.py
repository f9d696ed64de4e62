"""A counting sort, which transposes and permutes sparse patterns in linear time."""

import numpy as np

from solver_plugin.arrays import Indices, Mask
from solver_plugin.compilation import lean_kernel


def group_by(keys: Indices, group_count: int) -> tuple[Indices, Indices]:
    """(starts, members): members[starts[k] : starts[k + 1]] are the places of key k, ascending."""
    starts = np.zeros(group_count + 2, dtype=np.int64)
    members = np.empty(keys.size, dtype=np.int64)
    _counting_sort(keys, starts, members)
    return starts[:-1], members


def inverse_permutation(order: Indices) -> Indices:
    places = np.empty_like(order)
    places[order] = np.arange(order.size)
    return places


def starts_of(lengths: Indices | Mask) -> Indices:
    """Where consecutive runs of these lengths start, and where the last one ends."""
    starts = np.zeros(lengths.size + 1, dtype=np.int64)
    lengths.cumsum(out=starts[1:])
    return starts


@lean_kernel
def _counting_sort(keys: Indices, starts: Indices, members: Indices) -> None:
    for place in range(keys.size):
        starts[keys[place] + 2] += 1
    for key in range(2, starts.size):
        starts[key] += starts[key - 1]
    for place in range(keys.size):
        members[starts[keys[place] + 1]] = place
        starts[keys[place] + 1] += 1
