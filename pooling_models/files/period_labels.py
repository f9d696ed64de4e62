"""What a period's label says about its place in time: 14, week 14, 2027-W14, Apr 2027, Q2, a date."""

import calendar
import re
from collections.abc import Iterable
from datetime import date, datetime
from itertools import pairwise
from typing import NamedTuple

from plant_io.reading.dates import from_serial, month_number, parse_moment

CYCLES = {"week": 52, "month": 12, "quarter": 4, "weekday": 7}
DATED = ("date", "week of a year", "month of a year", "quarter of a year")
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_WEEK = r"(?:w|wk|week|cw|kw)"
_GAP = r"[ ./_-]*"
_OF_A_YEAR = {
    family: [re.compile(form) for form in forms]
    for family, forms in {
        "week of a year": (
            rf"{_YEAR}{_GAP}{_WEEK}{_GAP}(?P<n>\d\d?)",
            rf"{_WEEK}{_GAP}(?P<n>\d\d?)[ ./_-]+{_YEAR}",
        ),
        "quarter of a year": (rf"{_YEAR}{_GAP}q(?P<n>[1-4])", rf"q(?P<n>[1-4]){_GAP}{_YEAR}"),
        "month of a year": (
            rf"{_YEAR}[/-](?P<n>\d\d)",
            rf"(?P<n>\d\d?)/{_YEAR}",
            rf"(?P<n>[^\W\d_]+){_GAP}{_YEAR}",
            rf"{_YEAR}{_GAP}(?P<n>[^\W\d_]+)",
        ),
    }.items()
}
_NUMBERED = re.compile(r"([^\W\d_]*)[ .#_-]*([0-9]{1,9})")
_DAY_OF_A_MONTH = re.compile(r"(?P<day>\d\d?)[ .-]*(?P<month>[^\W\d_]+)\.?")
_MONTH_AND_NUMBER = re.compile(r"(?P<month>[^\W\d_]+)[ .'-]*(?P<day>\d\d?)")
_PREFIXES = {"week": _WEEK, "day": "d|day", "month": "month", "quarter": "q|quarter", "year": "fy|year"}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
USUAL_DAYS = {"day": 1.0, "weekday": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4}
USUAL_DAYS["year"] = 365.25


class Position(NamedTuple):
    """Labels of one family are in the order of their ranks. A dated one's rank is in days."""

    family: str
    rank: float
    days: float | None = None  # its length, where the label tells


def position_of(label: str, day_first: bool = True) -> Position | None:
    moment = parse_moment(label)[not day_first]
    if moment is None and label.isascii() and label.isdigit() and len(label) == 5:
        moment = from_serial(int(label))
    if moment is not None:
        return Position("date", (moment.replace(tzinfo=None) - datetime.min).total_seconds() / 86400 + 1)
    text = label.casefold()
    for family, forms in _OF_A_YEAR.items():
        for match in filter(None, (form.fullmatch(text) for form in forms)):
            number = int(match["n"]) if match["n"].isdigit() else month_number(match["n"])
            if number and (found := _within_year(family, int(match["year"]), number)):
                return found
    if text.isalpha() and (month := month_number(text)):
        return Position("month", month, calendar.monthrange(2001, month)[1])
    if len(text) >= 3 and (days := [day for day, name in enumerate(_WEEKDAYS) if name.startswith(text)]):
        return Position("weekday", days[0] + 1, 1.0)
    if (both := _DAY_OF_A_MONTH.fullmatch(text) or _MONTH_AND_NUMBER.fullmatch(text)) and (
        month := month_number(both["month"])
    ):
        return Position("month and number", 100 * month + int(both["day"]))  # Apr-27: a day, or a year
    if numbered := _NUMBERED.fullmatch(text):
        names = (name for name, form in _PREFIXES.items() if re.fullmatch(form, numbered[1]))
        family = next(names, numbered[1] or "number")
        return Position(family, int(numbered[2]), USUAL_DAYS.get(family))
    return None


def with_full_year(label: str) -> str:
    both = _MONTH_AND_NUMBER.fullmatch(label.casefold())
    return f"{both['month']} 20{both['day']}" if both and month_number(both["month"]) else label


def have_short_years(labels: Iterable[str]) -> bool:
    """Whether Dec-26 and Jan-27 are months, and not days: read so, they follow one another."""
    spelt = {full for label in labels if (full := with_full_year(label)) != label}
    months = sorted({found for found in map(position_of, spelt) if found})
    return len(months) > 1 and all(
        earlier.family == "month of a year" and later.rank - earlier.rank == earlier.days
        for earlier, later in pairwise(months)
    )


def _within_year(family: str, year: int, number: int) -> Position | None:
    try:
        if family == "week of a year":
            return Position(family, date.fromisocalendar(year, number, 1).toordinal(), 7.0)
        months = [number] if family == "month of a year" else range(3 * number - 2, 3 * number + 1)
        days = sum(calendar.monthrange(year, month)[1] for month in months)
        return Position(family, date(year, months[0], 1).toordinal(), days)
    except ValueError:
        return None
