"""Lists of components that stay short enough to read."""

from collections.abc import Callable

from solver_plugin.arrays import Indices

MOST_NAMED = 8


def listed(indices: Indices, describe: Callable[[int], str]) -> str:
    named = ", ".join(describe(int(index)) for index in indices[:MOST_NAMED])
    return named if indices.size <= MOST_NAMED else f"{named} and {indices.size - MOST_NAMED} more"
