"""Faults in a network's data."""

import difflib
from collections.abc import Iterable

from plant_io import InputError

# Where in the data a fault lies: ("feeds", "Butane", "cost"), ("products", "Premium", "quality_min", "RON").
Place = tuple[str, ...]


class NetworkError(InputError):
    """A network that cannot be planned. A reader of tables turns `place` into a sheet, row and column."""

    def __init__(self, message: str, place: Place = (), period: int | None = None) -> None:
        super().__init__(message)
        self.place = place
        self.period = period


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a misspelt one, or else lists the first few."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    names = list(by_folded.values())
    return f"Known: {', '.join(names[:12])}{', ...' * (len(names) > 12)}." if names else "None is defined."
