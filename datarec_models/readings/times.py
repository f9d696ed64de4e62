"""The times of an export's rows: in one column, or as a date beside a time of day."""

import re
from collections.abc import Collection
from datetime import datetime, timedelta, timezone
from itertools import takewhile

from plant_io.reading.dates import is_date, parse_moment
from plant_io.reading.names import name_key, split_unit
from plant_io.reading.remarks import Remarks
from plant_io.reading.table import Table
from plant_io.reading.zones import find_zone

TIME_NAMES = (
    *("time", "timestamp", "datetime", "date/time", "date", "period", "ts", "t_stamp", "end time"),
    *("time in seconds", "epoch", "unix time"),
)
_END = re.compile(r"(?:period|interval)?(?:end(?:ing)?|to|until)(?:date)?(?:time(?:stamp)?)?")
_START = re.compile(
    r"(?:period|interval|hour)?(?:start(?:ing)?|begin(?:ning)?|from)(?:date)?(?:time(?:stamp)?)?"
)
_HOUR_NAMES = ("hour", "hr", "hourending", "he", "hourbeginning")
_CLOCK = re.compile(r"(?:.* )?(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)
_SPAN = re.compile(r" (?:[-\u2013]|to) ")
_CLOCK_SPAN = re.compile(r" ?(?:[-\u2013]|to) ?")
_HOUR = re.compile("(?:he? ?)?([0-9]{1,2})", re.IGNORECASE)
_DATE_LABEL = re.compile(r"^(?:log |production )?(?:date|day):? ", re.IGNORECASE)
_DIGITS = re.compile("[0-9]{1,4}")
_ZONE = re.compile(r"(?:UTC|GMT)(?: ?[+-][0-9:]+)?", re.IGNORECASE)  # in the heading
_LEADING_COLUMNS = 6  # a time without a known heading is looked for among these
_SAMPLED_ROWS = 10

Times = list[datetime | None]


def read_times(table: Table, taken: Collection[str], remarks: Remarks) -> tuple[Times, list[str], list[str]]:
    """Each row's time, if it has one; its label; and the columns used. Those `taken` hold something else."""
    free = [column for column in table.columns if column not in taken]
    if (parts := _calendar_columns(table, free)) is not None:
        for name in parts:
            remarks.add("column", table.where(column=name), "a part of the times")
        times = list(map(_from_parts, zip(*map(table.texts, parts), strict=True)))
        return times, [label_of(time) if time else "" for time in times], parts[::-1]
    dated = [column for column in free[:_LEADING_COLUMNS] if holds_dates(table, column)]
    ends = [column for column in dated if _END.fullmatch(name_key(split_unit(column)[0]))]
    guesses = [*ends, table.find(*TIME_NAMES), *dated, table.columns[0]]
    column = next((guess for guess in guesses if guess and guess in free), None)
    if column is None:
        return [None] * len(table), [str(row + 1) for row in range(len(table))], []
    times, texts, used = table.times(column), table.texts(column), [column]
    if not any(times) and any(ends_of_spans := [_last_of(text) for text in texts]):
        times = table.edited({column: ends_of_spans}).times(column)
    day_column = table.find("date") or next(iter(dated), column)
    if day_column != column and column not in ends and (table.find("date") or not any(times)):
        clocks = _clocks(texts, column)
        used.append(day_column)
    elif (beside := _clock_column(table, free[free.index(column) + 1 :][:1])) and _are_days(times):
        day_column, clocks = column, _clocks(table.texts(beside), beside)
        used.insert(0, beside)
    else:
        clocks = []
    if any(clock is not None for clock in clocks):
        times = _combined(times, table.times(day_column), table.texts(day_column), clocks)
    if not any(times) and (day := _day_in_title(table)) and any(clocks := _clocks(texts, column)):
        times = _on_one_day(day, clocks)
        remarks.add("assumption", table.source, f"the times begin on the title's date, {day:%Y-%m-%d}.")
    for name in used:
        remarks.add("column", table.where(column=name), "the times" if any(times) else "the periods' labels")
    if ends:
        used += [name for name in dated if is_start(name)]
    if any(times) and _ZONE.fullmatch(zone := table.units.get(column, "")):
        offset = timezone(find_zone(zone).utcoffset(None) or timedelta())
        labels = [text if time is None else label_of(time) for time, text in zip(times, texts, strict=True)]
        return [time and time.replace(tzinfo=time.tzinfo or offset) for time in times], labels, used
    known = {time: label_of(time) for time in set(times) if time is not None and time.tzinfo is None}
    labels = [
        text if time is None else known.get(time) or label_of(time)
        for time, text in zip(times, texts, strict=True)
    ]
    return times, labels, used


def with_hours_down(table: Table, remarks: Remarks) -> Table:
    """A log sheet has a row for each tag and day, and a column for each hour."""
    clocks = [column for column in table.columns if _end_of_clocks(column) is not None]
    hours = [column for column in table.columns if _HOUR.fullmatch(column)]
    if len(spread := clocks or hours) < 2 or not any(holds_dates(table, name) for name in table.columns):
        return table
    if not clocks and not all(column[0] in "hH" for column in hours) and len(hours) not in (23, 24, 25):
        return table  # they may as well be the days of a month
    remarks.add("assumption", table.source, f"the columns {spread[0]} to {spread[-1]} are times of the day.")
    return table.stacked(spread, "time" if clocks else "hour", "value")


def are_plain_dates(table: Table, columns: list[str], times: Times) -> bool:
    """A workbook cannot tell a date from its midnight, so there the heading must say."""
    if not (columns and _are_days(times)) or _END.fullmatch(name_key(columns[0])) or is_start(columns[0]):
        return False
    is_headed = name_key(columns[0]) in ("date", "day", "month", "datum")
    if name_key(columns[0]) in (*_HOUR_NAMES, "minute"):
        return False
    return is_headed or not any(
        ":" in text or text.isdigit() and len(text) > 8 for text in _first_texts(table, columns[0])
    )


def day_after(day: datetime, is_month: bool) -> datetime:
    return (day + timedelta(days=31)).replace(day=1) if is_month else day + timedelta(days=1)


def is_start(heading: str) -> bool:
    return _START.fullmatch(name_key(split_unit(heading)[0])) is not None


def holds_dates(table: Table, column: str) -> bool:
    """Day numbers do not count, since a flow in kg/h looks like one."""
    return any(map(is_date, _first_texts(table, column)))


def are_dated(times: Times) -> bool:
    return 2 * sum(time is not None for time in times) >= len(times)


def _first_texts(table: Table, column: str) -> list[str]:
    return table.sample(column, _SAMPLED_ROWS)


def _clock_column(table: Table, candidates: list[str]) -> str | None:
    for column in candidates:
        has_clocks = any(_end_of_clocks(text) is not None for text in _first_texts(table, column))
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


def _calendar_columns(table: Table, free: list[str]) -> list[str] | None:
    found = {name_key(column): column for column in free}
    parts = list(
        takewhile(bool, (found.get(name, "") for name in ("year", "month", "day", "hour", "minute")))
    )
    return parts if len(parts) >= 3 and not any(holds_dates(table, column) for column in free[:6]) else None


def _from_parts(texts: tuple[str, ...]) -> datetime | None:
    day = parse_moment("-".join(texts[:3])).day_first
    clock = _clock(":".join([*texts[3:4], *(text.zfill(2) for text in texts[4:] or ["0"])]))
    return day if day is None or len(texts) == 3 else None if clock is None else day + clock


def _day_in_title(table: Table) -> datetime | None:
    """A log sheet has its date above the header, alone or after the word Date."""
    texts = {_DATE_LABEL.sub("", text) for text in table.layout.title}
    days = {day for text in texts for day in parse_moment(text) if day}
    return days.pop() if len(days) == 1 and _are_days(list(days)) else None


def _on_one_day(day: datetime, clocks: list[timedelta | None]) -> Times:
    """The sheet goes on into the next day where the clock falls back by half a day or more."""
    times: Times = []
    before = timedelta()
    for clock in clocks:
        if clock is not None:
            day, before = day + timedelta(days=before - clock >= timedelta(hours=12)), clock
        times.append(None if clock is None else day + clock)
    return times


def _last_of(span: str) -> str:
    """The end of "2026-03-14 12:00 - 2026-03-14 13:00", or else nothing."""
    ends = _SPAN.split(span)
    return ends[1] if len(ends) == 2 and all(map(is_date, ends)) else ""


def _clocks(texts: list[str], heading: str) -> list[timedelta | None]:
    """Whole numbers are hours under such a heading, and else the 1300 of a log sheet."""
    numbers = [int(text) for text in texts if _DIGITS.fullmatch(text)]
    is_clock = re.search("time|hour|hr", heading, re.IGNORECASE)
    if (
        is_clock
        and any(number >= 100 for number in numbers)
        and all(n <= 2400 and n % 100 < 60 for n in numbers)
    ):
        texts = [f"{int(text) // 100}:{text[-2:]:0>2}" if _DIGITS.fullmatch(text) else text for text in texts]
    elif name_key(heading) in _HOUR_NAMES:
        texts = [f"{hour[1]}:00" if (hour := _HOUR.fullmatch(text)) else text for text in texts]
    return list(map(_end_of_clocks, texts))


def _end_of_clocks(text: str) -> timedelta | None:
    """The night shift of 22:00-06:00 ends on the next day."""
    ends = [_clock(part) for part in _CLOCK_SPAN.split(text)]
    if len(ends) != 2 or ends[0] is None or ends[1] is None:
        return _clock(text)
    return ends[1] + timedelta(days=ends[1] <= ends[0])


def _clock(text: str) -> timedelta | None:
    match = _CLOCK.fullmatch(text)
    if match is None:
        return None
    hour, minute, second, half = match.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    return timedelta(hours=hours, minutes=int(minute), seconds=float((second or "0").replace(",", ".")))


def label_of(time: datetime) -> str:
    precision = "milliseconds" if time.microsecond else "seconds" if time.second else "minutes"
    return time.isoformat(sep=" ", timespec=precision)
