"""Days, weeks and months, as runs of slots."""

import itertools
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from datarec_models.analysis.calendar import Calendar

STEPS = ("day", "week", "month", "all")


class Stretch(NamedTuple):
    slots: slice
    start: str
    end: str
    gaps: list[float]  # the lengths of time within it that have no rows


def stretches_of(calendar: Calendar, step: str) -> list[Stretch]:
    """A period belongs to the day that holds its middle. Weeks start on Monday."""
    count, starts, ends = len(calendar.labels), calendar.starts, calendar.ends
    if starts is None or ends is None:
        return [Stretch(slice(0, count), calendar.labels[0], calendar.labels[-1], [])]
    stretches, days = [], calendar.days()
    for (first_day, next_day), group in itertools.groupby(
        range(count), lambda slot: _bounds(days[slot], step)
    ):
        slots = list(group)
        first, last = slots[0], slots[-1]
        start, end = starts[first], ends[last]
        missing = [(ends[slot - 1], starts[slot]) for slot in slots[1:] if not calendar.follows[slot]]
        if first and not calendar.follows[first]:
            start = min(start, max(ends[first - 1], datetime.combine(first_day, time(), start.tzinfo)))
            missing.append((start, starts[first]))
        if last + 1 < count and not calendar.follows[last + 1]:
            end = max(end, min(starts[last + 1], datetime.combine(next_day, time(), end.tzinfo)))
            missing.append((ends[last], end))
        gaps = [(until - since) / calendar.usual_step * calendar.usual_length for since, until in missing]
        stretches.append(
            Stretch(slice(first, last + 1), _label(start), _label(end), [gap for gap in gaps if gap > 0])
        )
    return stretches


def _bounds(day: date, step: str) -> tuple[date, date]:
    if step == "day":
        return day, day + timedelta(days=1)
    if step == "week":
        monday = day - timedelta(days=day.weekday())
        return monday, monday + timedelta(days=7)
    if step == "month":
        return day.replace(day=1), (day.replace(day=28) + timedelta(days=4)).replace(day=1)
    return date.min, date.max


def _label(moment: datetime) -> str:
    return moment.isoformat(sep=" ", timespec="seconds" if moment.second else "minutes")
