"""The times of an export's rows: in one column, or as a date beside a time of day."""

import re
from collections.abc import Collection
from datetime import datetime, timedelta
from itertools import islice

from plant_io.reading.dates import is_date
from plant_io.reading.names import name_key
from plant_io.reading.table import Table

TIME_NAMES = ("time", "timestamp", "datetime", "date/time", "date", "period", "ts", "end time")
_HOUR_NAMES = ("hour", "hr", "hourending")
_CLOCK = re.compile(r"(?:.* )?(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)
_LEADING_COLUMNS = 3  # a time without a known heading is looked for among these
_SAMPLED_ROWS = 10

Times = list[datetime | None]


def read_times(table: Table, taken: Collection[str]) -> tuple[Times, list[str], set[str]]:
    """Each row's time, if it has one; its label; and the columns used. Those `taken` hold something else."""
    free = [column for column in table.columns if column not in taken]
    dated = [column for column in free[:_LEADING_COLUMNS] if holds_dates(table, column)]
    guesses = [table.find(*TIME_NAMES), *dated, table.columns[0]]
    column = next((guess for guess in guesses if guess and guess in free), None)
    if column is None:
        return [None] * len(table), [str(row + 1) for row in range(len(table))], set()
    times, texts, used = table.times(column), table.texts(column), {column}
    day_column = table.find("date") or next(iter(dated), column)
    if day_column != column and (table.find("date") or not any(times)):
        clocks = list(map(_clock, texts))
        used.add(day_column)
    elif (beside := _clock_column(table, free[free.index(column) + 1 :][:1])) and _are_days(times):
        day_column, is_hour = column, name_key(beside) in _HOUR_NAMES
        clocks = [
            _clock(f"{text}:00" if is_hour and text.isdigit() else text) for text in table.texts(beside)
        ]
        used.add(beside)
    else:
        clocks = []
    if any(clock is not None for clock in clocks):
        times = _combined(times, table.times(day_column), table.texts(day_column), clocks)
    return (
        times,
        [text if time is None else _label(time) for time, text in zip(times, texts, strict=True)],
        used,
    )


def holds_dates(table: Table, column: str) -> bool:
    """Day numbers do not count, since a flow in kg/h looks like one."""
    return any(map(is_date, _first_texts(table, column)))


def are_dated(times: Times) -> bool:
    return 2 * sum(time is not None for time in times) >= len(times)


def _first_texts(table: Table, column: str) -> list[str]:
    is_unique = table.columns.count(column) == 1
    return [row.text(column) for row in islice(table, _SAMPLED_ROWS)] if is_unique else []


def _clock_column(table: Table, candidates: list[str]) -> str | None:
    for column in candidates:
        has_clocks = any(map(_CLOCK.fullmatch, _first_texts(table, column)))
        if name_key(column) in _HOUR_NAMES or (has_clocks and not holds_dates(table, column)):
            return column
    return None


def _are_days(times: Times) -> bool:
    return any(times) and not any(time.hour or time.minute for time in times if time)


def _combined(times: Times, days: Times, day_texts: list[str], clocks: list[timedelta | None]) -> Times:
    """A date that is written once, as in a merged cell, holds for as long as the clock goes on."""
    combined = list(times)
    midnight, before = None, timedelta()
    for row, (day, text, clock) in enumerate(zip(days, day_texts, clocks, strict=True)):
        if day is not None:
            midnight = day.replace(hour=0, minute=0, second=0, microsecond=0)
        elif text or (clock is not None and clock < before):
            midnight = None
        if clock is not None:
            before = clock
            if midnight is not None:
                combined[row] = midnight + clock
    return combined


def _clock(text: str) -> timedelta | None:
    match = _CLOCK.fullmatch(text)
    if match is None:
        return None
    hour, minute, second, half = match.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    return timedelta(hours=hours, minutes=int(minute), seconds=float((second or "0").replace(",", ".")))


def _label(time: datetime) -> str:
    precision = "milliseconds" if time.microsecond else "seconds" if time.second else "minutes"
    return time.isoformat(sep=" ", timespec=precision)
