"""Readings by period and meter."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from plant_io.reading.remarks import Remark
from plant_io.reading.remarks import listed as listed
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
    times: list[datetime] | None  # their ends; None if the periods are only named or numbered
    values: Vector
    set_aside: list[SetAside] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # by tag
    notes: list[str] = field(default_factory=list)
    how_read: list[Remark] = field(default_factory=list)
    flows_are_amounts: bool = False  # moved in each period, whatever its length
    period_length: float | None = None  # in the flowsheet's time_unit, where the times do not give it

    def order(self) -> list[int]:
        """The periods from first to last."""
        return list(range(len(self.labels))) if self.times is None else time_order(self.times)


def time_order(times: list[datetime]) -> list[int]:
    """A repeated hour keeps its order in the file."""
    order = list(range(len(times)))
    if times[0] > times[-1]:
        order.reverse()
    seen: Counter[datetime] = Counter()
    keys = {}
    for position in order:
        seen[times[position]] += 1
        keys[position] = clock_order(times[position], seen[times[position]])
    return sorted(order, key=keys.__getitem__)


def clock_order(time: datetime, turn: int) -> tuple[datetime, int, datetime]:
    """A key to sort by, where the clock shows `time` for the `turn`th time.

    The second pass through an hour follows the whole of the first.
    """
    return time.replace(minute=0, second=0, microsecond=0), turn, time
