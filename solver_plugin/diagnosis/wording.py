"""Lists of components that stay short enough to read."""

from collections.abc import Callable, Sequence
from typing import Any

from solver_plugin.arrays import Indices

MOST_NAMED = 8


def listed(items: Sequence[Any] | Indices, describe: Callable[[Any], str]) -> str:
    named = ", ".join(describe(item) for item in items[:MOST_NAMED])
    return named if len(items) <= MOST_NAMED else f"{named} and {len(items) - MOST_NAMED:,} more"
