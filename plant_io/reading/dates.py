"""Dates and times as historians and spreadsheets write them."""

import functools
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple

from plant_io.errors import InputError
from plant_io.reading.grid import Cell
from plant_io.reading.zones import abbreviated_zone, find_zone

_CLOCK = re.compile(
    r"(?:^|(?<=[ T_:,]))(?P<hour>\d{1,2})"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>[a-z]{1,5})? ?(?P<offset>[+-]\d{1,2}(?::?\d\d)?)?"
    r"(?: (?-i:[A-Z]{3,5}))?$",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T _]?(\d\d)(\d\d)(\d\d)?(Z?))?")
_PLAIN = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9]{2}(?::[0-9]{2})?")
_SHORT_DATE = re.compile(r"\d\d[/.-]\d\d?[/.-]\d\d\b")
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_FILLERS = re.compile(
    r"st|nd|rd|th|of|de|at|t|(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?"
)
# The starts of month names in English, German, French, Spanish and Dutch.
_MONTHS = [
    re.compile(starts)
    for starts in (
        *("jan|ene", "feb|fév", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|mei", "jun|juin"),
        *("jul|juil", "aug|aoû|ago", "sep", "oct|okt", "nov", "dec|dez|déc|dic"),
    )
]
# Java and C put the year last: Sat Mar 14 13:00:00 CET 2026.
_YEAR_LAST = re.compile(r"(\D*\d\d?\D*) (\d\d?:\d\d.*) (\d{4})")
_ZONE_IN_WORDS = re.compile(r" ?\([A-Za-z .]+\)$| ?\[?((?:[A-Z][A-Za-z_]+/)+[A-Za-z_]+)\]?$")
_RESPELT = [
    (re.compile(pattern), usual)
    for pattern, usual in (
        (r"(?<=\d)[年月년월] ?", "-"),
        (r"(?<=\d)[日일]", " "),
        (r"(?<=\d)( \d\d?)\.(\d\d)\.(\d\d)(?=\.\d+|$| )", r"\1:\2:\3"),  # Oracle, and Finland
        (r"(?<=^\d{4}-\d\d-\d\d)-(\d\d)\.(\d\d)\.(\d\d)", r" \1:\2:\3"),  # Db2
        (r"(?<=\d)( \d\d?) ?h ?(\d\d)$", r"\1:\2"),  # France
        (r"(?<=[ T]\d\d:\d\d:\d\d):(?=\d{3}\b)", "."),  # SQL Server's milliseconds
        (r"(?i)^(?:w/?c|week (?:of|commencing|starting)) ", ""),
        (r" (?:Uhr|hrs?|h)$", ""),
    )
]
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = (32874, 73051)  # 1990 to 2100
_UNIX_SECONDS = (631152000, 4102444800)  # likewise
_CENTURY_PIVOT = 69  # as POSIX strptime reads two-digit years
_LONGEST = 80


class Moment(NamedTuple):
    """What a text means if the day comes first, and if the month does. None: not a date then."""

    day_first: datetime | None
    month_first: datetime | None


_NO_DATE = Moment(None, None)


def parse_moment(text: str) -> Moment:
    if not 6 <= len(text) <= _LONGEST:
        return _NO_DATE
    if _PLAIN.fullmatch(text):  # the usual form, many times faster
        with suppress(ValueError):
            return Moment(moment := datetime.fromisoformat(text), moment)
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups()
        text = f"{year}-{month}-{day} {hour or '00'}:{minute or '00'}:{second or '00'}{zone or ''}"
    text = " ".join(text.split())
    if (found := _parse(text)) != _NO_DATE:
        return found
    respelt = functools.reduce(lambda text, rule: rule[0].sub(rule[1], text), _RESPELT, text)
    return _NO_DATE if respelt == text else _parse(respelt)


def _parse(text: str) -> Moment:
    place = None
    if words := _ZONE_IN_WORDS.search(text):
        text, place = text[: words.start()], words[1]
    if year_last := _YEAR_LAST.fullmatch(text):
        text = f"{year_last[1]} {year_last[3]} {year_last[2]}"
    clock = _CLOCK.search(text)
    orders = _calendar_orders(text[: clock.start()] if clock else text)
    return Moment(*(_placed(_combine(order, clock), place) for order in orders)) if orders else _NO_DATE


def from_serial(number: float) -> datetime | None:
    """The moment that a spreadsheet's day number, or a count of Unix seconds or milliseconds, stands for."""
    if _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86400))
    for seconds in (number, number / 1000):
        if _UNIX_SECONDS[0] <= seconds < _UNIX_SECONDS[1]:
            return datetime.fromtimestamp(seconds, UTC)
    return None


def seems_year_first(cells: Sequence[Cell], times: Sequence[datetime | None]) -> bool:
    """26/03/14, 26/03/15 and 26/03/16 are more likely days in a row than one day of three years."""
    dated = [(cell, time) for cell, time in zip(cells, times, strict=True) if time and isinstance(cell, str)]
    if not all(_SHORT_DATE.match(cell) for cell, _ in dated):
        return False
    years = len({time.year for _, time in dated})
    return years > len({cell[:2] for cell, _ in dated}) and years > len({time.month for _, time in dated})


def month_number(word: str) -> int | None:
    return next((number for number, name in enumerate(_MONTHS, start=1) if name.match(word)), None)


def is_date(cell: Cell) -> bool:
    return isinstance(cell, datetime) or (isinstance(cell, str) and parse_moment(cell) != _NO_DATE)


def _calendar_orders(text: str) -> list[tuple[int, int, int]]:
    """(year, month, day) with the day first, then with the month first. Empty if the text is no date."""
    tokens = [token for token in _TOKEN.findall(text.casefold()) if not _FILLERS.fullmatch(token)]
    digits = [token for token in tokens if token.isascii() and token.isdigit()]
    if len(tokens) != 3 or len(digits) < 2:
        return []
    year_first = len(digits[0]) == 4
    year_text, *rest = digits if year_first else [digits[-1], *digits[:-1]]
    if len(year_text) not in (2, 4) or any(len(part) > 2 for part in rest):
        return []
    year = int(year_text)
    if len(year_text) == 2:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    if len(rest) == 1:
        (word,) = (token for token in tokens if token not in digits)
        month = month_number(word)
        return [(year, month, int(rest[0]))] * 2 if month else []
    first, second = map(int, rest)
    if year_first:
        return [(year, first, second)] * 2
    if text.count(".") >= 2 and second <= 12:  # Wherever dates are written with points, the day is first.
        return [(year, second, first)] * 2
    return [(year, second, first), (year, first, second)]


def _combine(calendar: tuple[int, int, int], clock: re.Match[str] | None) -> datetime | None:
    try:
        day = datetime(*calendar)
        if clock is None:
            return day
        hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
        second = float((clock["second"] or "0").replace(",", "."))
        if hour > (12 if clock["half"] else 24) or minute > 59 or second >= 61:
            return None
        if clock["half"]:
            hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
        return day.replace(tzinfo=_zone(clock)) + timedelta(hours=hour, minutes=minute, seconds=second)
    except (ValueError, KeyError, OverflowError):
        return None


def _zone(clock: re.Match[str]) -> timezone | None:
    if offset := clock["offset"]:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        size = timedelta(hours=int(hours), minutes=int(minutes))
        return timezone(-size if offset[0] == "-" else size)
    return abbreviated_zone(clock["zone"]) if clock["zone"] else None


def _placed(time: datetime | None, place: str | None) -> datetime | None:
    """With the offset that a zone such as Europe/Berlin has then, unless the time states its own."""
    if time is None or place is None or time.tzinfo is not None:
        return time
    try:
        return time.replace(tzinfo=timezone(find_zone(place).utcoffset(time) or timedelta()))
    except InputError:
        return None
