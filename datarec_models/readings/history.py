"""Readings by period and meter."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from solver_plugin.arrays import Vector

NO_TIME = "the row has no valid time"


class SetAside(NamedTuple):
    time: str
    tag: str
    reason: str


@dataclass
class History:
    """`values` is periods by meters, with NaN for each reading that is set aside."""

    labels: list[str]
    times: list[datetime] | None  # None if the periods are only named or numbered
    values: Vector
    set_aside: list[SetAside] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # by tag
    notes: list[str] = field(default_factory=list)

    def note_repeated_times(self) -> None:
        repeated = [label for label, count in Counter(self.labels).items() if count > 1]
        if repeated:
            self.notes.append(
                f"Repeated times, as at a clock change, are separate periods: {listed(repeated)}."
            )

    def note_unused(self, names: list[str]) -> None:
        if names:
            self.notes.append(f"In the readings, but on no meter, and so not used: {listed(names)}.")


def listed(names: list[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def clock_order(time: datetime, turn: int) -> tuple[datetime, int, datetime]:
    """A key to sort by, where the clock shows `time` for the `turn`th time.

    The second pass through an hour follows the whole of the first.
    """
    return time.replace(minute=0, second=0, microsecond=0), turn, time
