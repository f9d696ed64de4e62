"""The columns that wide and long exports have in common: times, values and quality flags."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from datetime import datetime, timedelta

import numpy as np

from datarec_models.readings.history import EMPTY, time_label
from plant_io.reading.table import Table
from solver_plugin.arrays import Vector

TIME_NAMES = ("time", "timestamp", "datetime", "date/time", "date", "period", "ts")
_CLOCK = re.compile(r"(?:.* )?(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)
_GOOD = re.compile(r"good|ok\b|normal|valid|19[2-9]$|2[01]\d$", re.IGNORECASE)  # OPC: 192 to 219 are good
_BAD = re.compile(r"bad|uncertain|question|suspect|err|fail|invalid|i/o|no data|time ?out|off", re.IGNORECASE)
_OVERFLOW = 1e30  # historians write the largest float, or near it, for a failed input


def read_times(table: Table, taken: Collection[str]) -> tuple[list[datetime | None], list[str]]:
    """Each row's time, if it has one, and its label. `taken` are the columns that hold something else."""
    others = [column for column in table.columns if column not in taken]
    column = table.find(*TIME_NAMES)
    if column is None or column in taken:
        dated = (name for name in others[:3] if name == table.columns[0] or any(table.times(name)))
        column = next(dated, None)
    if column is None:
        return [None] * len(table), [str(row + 1) for row in range(len(table))]
    texts, date_column = table.texts(column), table.find("date")
    times = table.times(column)
    if date_column is not None and date_column != column and any(days := table.times(date_column)):
        clocks = [_clock(text) for text in texts]
        times = [
            time if day is None or clock is None else day.replace(hour=0, minute=0, second=0) + clock
            for time, day, clock in zip(times, days, clocks, strict=True)
        ]
    return times, [
        text if time is None else time_label(time) for time, text in zip(times, texts, strict=True)
    ]


def read_values(table: Table, column: str, quality_column: str | None) -> tuple[Vector, dict[int, str]]:
    """The numbers, and by row the reason for each NaN among them."""
    values, reasons = table.readings(column)
    for row in np.flatnonzero(np.abs(values) >= _OVERFLOW).tolist():
        reasons[row] = f"overflow ({values[row]:.3g})"
    if quality_column is not None:
        flags = [unicodedata.normalize("NFKC", flag) for flag in table.texts(quality_column)]
        bad = _bad_flags(flags)
        reasons = {row: f"quality {flag}" for row, flag in enumerate(flags) if flag in bad} | reasons
    values[list(reasons)] = np.nan
    return values, {row: reasons.get(row, EMPTY) for row in np.flatnonzero(np.isnan(values)).tolist()}


def _bad_flags(flags: list[str]) -> set[str]:
    """Historians differ on whether 0 is good. Where no flag is plainly good, the commonest code is."""
    counts = Counter(flags)
    plainly_good = {flag for flag in counts if _GOOD.match(flag)}
    unknown = [flag for flag, _ in counts.most_common() if not _BAD.match(flag)]
    return set(counts) - (plainly_good or set(unknown[:1])) - {""}


def _clock(text: str) -> timedelta | None:
    match = _CLOCK.fullmatch(text)
    if match is None:
        return None
    hour, minute, second, half = match.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    return timedelta(hours=hours, minutes=int(minute), seconds=float((second or "0").replace(",", ".")))
