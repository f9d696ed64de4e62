"""The plan's periods: their order and lengths, and the ones that each row is for."""

import itertools
import re
from collections.abc import Iterator, Mapping
from datetime import date

from plant_io import InputError, TableFormat
from plant_io.errors import suggestion
from plant_io.measures.units import UnitError, convert, duration_in_seconds, measure
from plant_io.reading.dates import parse_moment
from plant_io.reading.names import name_key
from plant_io.reading.remarks import Remarks, listed
from plant_io.reading.table import Row
from pooling_models.files.document import MOST_PERIODS
from pooling_models.files.period_labels import (
    CYCLES,
    DATED,
    USUAL_DAYS,
    Position,
    have_short_years,
    position_of,
    with_full_year,
)
from pooling_models.files.sheet import Sheet, is_dash, spelled

Span = tuple[int, ...] | None  # the periods of a row, counted from 0; None for all

_ALL = ("all", "every", "any", "default", "*", "allperiods")
_RANGE = re.compile(r" *(?:\.\.+|[-\u2013\u2014]| to | through | until ) *", re.IGNORECASE)
_ONWARDS = re.compile(r"(?:from |>= ?)(.+)|(.+?) ?(?:\+|\.\.+| onwards?| on)", re.IGNORECASE)
_UP_TO = re.compile(r"(?:until |up to |through |to |<= ?|\.\.+)(.+)", re.IGNORECASE)
_LONGEST_LABEL = 100
_LATE_START = 5  # from this number on, the first period named is more likely the first than an exception
_RANKS_IN_A_YEAR = 1200  # of labels such as 28-Dec, which count 100 for a month
_ADD_TABLE = "Add a table 'periods' that lists them"


class PlanPeriods:
    def __init__(self, sheets: Mapping[str, Sheet], table_format: TableFormat, remarks: Remarks) -> None:
        self._sheets, self._remarks = sheets, remarks
        self._listing = sheets.get("periods") if len(getattr(sheets.get("periods"), "table", ())) else None
        self._cells: dict[str, tuple[Sheet, Row, str]] = {}
        for sheet, row, field, text in self._named():
            self._cells.setdefault(text, (sheet, row, field))
        self._day_first, self._is_order_sure = self._date_order(table_format)
        self._has_short_years = have_short_years(self._cells)
        self._rows: dict[str, Row] = {}
        self._starts: dict[str, Position | None] = {}
        labels = self._read_listed(self._listing) if self._listing else self._infer()
        self._index = {label: index for index, label in enumerate(labels)}
        self._positions = [self._position(label) for label in labels]
        self._dates = [self._starts.get(label) or self._position(label) for label in labels]
        self._spans: dict[str, Span] = {}
        if all(label.endswith(" 00:00:00") for label in labels):
            labels = [label.removesuffix(" 00:00:00") for label in labels]
        self.labels = labels
        self.family = self._family()

    def listed_rows(self) -> list[Row]:
        """The rows of the table of periods, in the periods' order."""
        return [self._rows[label] for label in self._index] if self._listing else []

    def days(self, setting: float | None) -> list[float] | None:
        """Each period's length: as stated, or else as its label or date tells. None if nothing does."""
        if self._listing and "length" in self._listing.columns:  # the limits are then rates, for a unit of it
            unit = self._listing.unit(self._listing.columns["length"]) or "d"
            return [duration_in_seconds(unit) / 86400] * len(self.labels)
        if self._listing and "days" in self._listing.columns:
            return [self._stated_days(self._listing, row) for row in self.listed_rows()]
        if setting is not None:
            return [setting] * len(self.labels)
        dates = [found for found in self._dates if found]
        if len(dates) == len(self.labels) > 1 and {found.family for found in dates} == {"date"}:
            steps = [later.rank - earlier.rank for earlier, later in itertools.pairwise(dates)]
            if not self._is_order_sure or min(steps) <= 0:
                return None
            if all(28 <= step <= 31 for step in steps) and len(set(steps)) > 1:
                last = date.fromordinal(int(dates[-1].rank))
                return [*steps, getattr(position_of(f"{last:%Y-%m}"), "days", steps[-1])]
            return [*steps, steps[-1]]
        days = [found.days if found and found.days else USUAL_DAYS.get(self.family) for found in self._dates]
        return None if None in days else [length for length in days if length]

    def span(self, sheet: Sheet, row: Row) -> Span:
        text, first, last = (sheet.text(row, field) for field in ("period", "first_period", "last_period"))
        if text and (first or last):
            raise row.error("the row has both a period and a range. Keep one.", sheet.column("period"))
        if first or last:
            span = self._between(first, last)
            if not span:
                message = f"no period lies from '{first}' to '{last}'. The periods are {listed(self.labels)}."
                raise row.error(message, sheet.column("first_period" if first else "last_period"))
            return span
        if not text or name_key(text) in _ALL and text not in self._index:
            return None
        if text not in self._spans:
            self._spans[text] = self._find(text)
        if not self._spans[text]:
            hint = suggestion(text, self.labels) or f" The periods are {listed(self.labels)}."
            raise row.error(f"'{text}' is not a known period.{hint}", sheet.column("period"))
        return self._spans[text]

    def _named(self) -> Iterator[tuple[Sheet, Row, str, str]]:
        for sheet in self._sheets.values():
            for field in ("period", "first_period", "last_period", "start"):
                yield from (
                    (sheet, row, field, text) for row in sheet.table if (text := sheet.text(row, field))
                )

    def _position(self, label: str, day_first: bool | None = None) -> Position | None:
        if len(label) > _LONGEST_LABEL:
            return None
        label = with_full_year(label) if self._has_short_years else label
        return position_of(label, self._day_first if day_first is None else day_first)

    def _family(self) -> str:
        """A heading such as `week` tells what plain numbers count."""
        families = {found.family if found else "" for found in self._positions}
        family = families.pop() if len(families) == 1 else ""
        if family != "number":
            return family.removesuffix(" of a year")
        if all(found and 1990 <= found.rank <= 2100 for found in self._positions):
            return "year"
        return self._counted()

    def _counted(self) -> str:
        headings = {name_key(sheet.columns.get("period", "")) for sheet in self._sheets.values()}
        return next((name for name in USUAL_DAYS if any(key.startswith(name) for key in headings)), "number")

    def _date_order(self, table_format: TableFormat) -> tuple[bool, bool]:
        """Whether the day comes first, and whether that is sure. All the tables' dates count."""
        texts = [end for text in self._cells for end in (text, *re.split(r" (?:-|to) |\.\.", text))]
        moments = [moment for moment in map(parse_moment, texts) if moment[0] != moment[1]]
        proofs = {moment.day_first is not None for moment in moments if None in moment}
        if len(proofs) == 2:
            raise InputError("Some periods have the day first, and others the month. Write them all alike.")
        if proofs or table_format.date_order:
            return (proofs.pop() if proofs else table_format.date_order == "dmy"), True
        return True, not moments

    def _sorted(self, labels: list[str], dates: list[str]) -> list[str]:
        """Dated labels from first to last."""
        orders = []
        for day_first in [self._day_first] if self._is_order_sure else [True, False]:
            ranks = [getattr(self._position(text, day_first), "rank", 0.0) for text in dates]
            orders.append([label for _, label in sorted(zip(ranks, labels, strict=True))])
        if orders[0] == orders[-1]:
            return orders[0]
        text = next(text for text in dates if len(set(parse_moment(text))) > 1)
        sheet, row, field = self._cells.get(text) or next(iter(self._cells.values()))
        message = (
            f"'{text}' may have the day or the month first, which changes the order of the periods. "
            "Say which with --date-order dmy or --date-order mdy, or write dates as 2027-01-31."
        )
        if not (self._listing and labels in orders):
            raise row.error(message, sheet.column(field))
        self._day_first = labels == orders[0]
        self._remarks.doubt(f"{message} They are planned as listed.", row.where(sheet.column(field)))
        return labels

    def _read_listed(self, sheet: Sheet) -> list[str]:
        seen: dict[object, str] = {}
        for row in sheet.table:
            label = sheet.name_in(row, "period")
            found = self._position(label)
            if label in self._rows or (found and found.family in DATED and found in seen):
                raise row.error(f"period {label} is listed twice. Keep one.", sheet.column("period"))
            self._rows[label], seen[found] = row, label
            if start := sheet.text(row, "start"):
                self._starts[label] = self._position(start)
                if getattr(self._starts[label], "family", "") != "date":
                    raise row.error(f"'{start}' is not a date. Write 2027-01-31.", sheet.column("start"))
        labels = list(self._rows)
        dates = [sheet.text(row, "start") or label for label, row in self._rows.items()]
        ordered = self._in_order(labels, dates, sheet.table.source)
        if ordered != labels:
            text = (
                f"the periods are not listed in the order of time, and are planned as {listed(ordered, 4)}."
            )
            self._remarks.add("assumption", sheet.table.source, text)
        return ordered

    def _in_order(self, labels: list[str], dates: list[str], source: str) -> list[str]:
        positions = [found for found in map(self._position, dates) if found]
        families = {found.family for found in positions}
        if len(positions) < len(labels) or len(families) > 1:
            if 2 * sum(found.family in DATED for found in positions) > len(labels):
                message = "not all periods are dates of one form, so they are planned in the order listed."
                self._remarks.doubt(message, source)
            return labels
        family = families.pop()
        if family in DATED:
            return self._sorted(labels, dates)
        steps = [later.rank - earlier.rank for earlier, later in itertools.pairwise(positions)]
        half_turn = CYCLES.get(family, _RANKS_IN_A_YEAR if family == "month and number" else 12) / 2
        backwards = [-half_turn < step < 0 for step in steps]
        if any(backwards) and all(step < 0 or step > half_turn for step in steps):
            message = (
                f"the periods count down, and are planned the other way round: {listed(labels[::-1], 4)}."
            )
            self._remarks.doubt(message, source)
            return labels[::-1]
        if any(backwards):
            message = f"the periods are out of sequence, and are planned as listed: {listed(labels)}."
            self._remarks.doubt(message, source)
        return labels

    def _infer(self) -> list[str]:
        """Without a table of periods, they are those that the other tables name."""
        found: dict[Position, str] = {}
        for text, (sheet, row, field) in self._cells.items():
            if name_key(text) in _ALL:
                continue
            ends = self._ends(text)
            families = {position.family for position in [*found, *(ends or {})]}
            if (
                ends is None
                or len(families - {"number"}) > 1
                or families > {"number"}
                and families & set(DATED)
            ):
                message = f"the order of the periods is not known. {_ADD_TABLE}."
                raise row.error(message, sheet.column(field))
            found |= ends | found
        if not found:
            return ["1"]
        families = {position.family for position in found}
        if families & set(DATED):
            labels = self._sorted(list(found.values()), list(found.values()))
            positions = sorted(found)
            steps = {round((b.rank - a.rank) / (a.days or 1), 1) for a, b in itertools.pairwise(positions)}
            uneven = len(steps) > 1 and not all(28 <= step <= 31 for step in steps)
            everywhere = self._has_exceptions()
            text = f"the periods are the {len(labels)} that the tables name: {listed(labels, 4)}."
            if uneven or everywhere:
                self._remarks.doubt(f"{text} {_ADD_TABLE} if there are others.")
            return labels
        return self._numbered(found, next(iter(families - {"number"}), "number"))

    def _has_exceptions(self) -> bool:
        """Whether each row with a period stands beside rows without, and so may be only an exception."""
        return all(
            any(not (sheet.text(row, "period") or sheet.text(row, "first_period")) for row in sheet.table)
            for sheet in {sheet for sheet, *_ in self._named()}
        )

    def _numbered(self, found: Mapping[Position, str], family: str) -> list[str]:
        names = {int(position.rank): label for position, label in found.items()}
        first, last = min(names), max(names)
        counted = self._counted() if family == "number" else family
        turn = CYCLES.get(counted, 52 if last >= 52 else 12)
        ordered = sorted(names)
        gap, after = max(((b - a, b) for a, b in itertools.pairwise(ordered)), default=(0, 0))
        starts_late = next(iter(names)) >= after
        if first == 1 and turn <= last <= turn + 1 and gap > turn / 2 and (starts_late or counted in CYCLES):
            numbers = [*range(after, last + 1), *range(1, after - gap + 1)]  # across a new year
        elif family == "month and number" and gap > _RANKS_IN_A_YEAR / 2:
            numbers = sorted(ordered, key=lambda rank: rank < after)  # across a new year
        elif family == "month and number" or (1990 <= first <= 2100 and last - first >= len(names)):
            numbers = ordered
        elif last - first >= MOST_PERIODS:
            sheet, row, field = next(iter(self._cells.values()))
            raise row.error(f"the order of the periods is not known. {_ADD_TABLE}.", sheet.column(field))
        elif counted == "number" and self._has_exceptions() and (first < _LATE_START or len(names) == 1):
            numbers = list(range(min(first, 1) if last <= 366 else first, last + 1))
        else:
            numbers = list(range(first, last + 1))
        prefix = next(iter(names.values())).rstrip("0123456789") if family != "number" else ""
        if family in ("month", "weekday") and prefix.strip().casefold() != "month":
            prefix = f"{family} "
        labels = [names[n] if n in names and family != "number" else f"{prefix}{n}" for n in numbers]
        if (
            numbers != list(range(1, last + 1))
            or first > 1
            or family != "number"
            and len(names) < len(numbers)
        ):
            self._remarks.doubt(
                f"the periods are taken to be the {len(labels)} from {labels[0]} to {labels[-1]}. "
                f"{_ADD_TABLE} if they are others."
            )
        return labels

    def _ends(self, text: str) -> dict[Position, str] | None:
        """The periods that a cell names, alone, in a list or as the ends of a range."""
        if found := self._position(text):
            return {found: text}
        for ends in _ranges(text):
            positions = [self._position(end) for end in ends if end]
            if all(positions):
                return {
                    position: end
                    for position, end in zip(positions, filter(None, ends), strict=True)
                    if position
                }
        parts = [self._ends(part) for part in _parts(text)]
        return (
            {key: name for part in parts for key, name in (part or {}).items()}
            if parts and all(parts)
            else None
        )

    def _one(self, text: str) -> int | None:
        if (label := spelled(text, self._index)) is not None:
            return self._index[label]
        if (wanted := self._position(text)) is None:
            return None
        matches = [
            index
            for index, own in enumerate(zip(self._positions, self._dates, strict=True))
            if any(_is_same(wanted, found) for found in own)
        ]
        return matches[0] if len(matches) == 1 else None

    def _find(self, text: str) -> Span:
        if (index := self._one(text)) is not None:
            return (index,)
        if getattr(self._position(text), "family", "") not in DATED:
            for first, last in _ranges(text):
                if span := self._between(first, last):
                    return span
        parts = [self._find(part) for part in _parts(text)]
        return tuple(sorted({index for part in parts for index in part or ()})) if all(parts) else None

    def _between(self, first: str, last: str) -> Span:
        """An end that is a date need not be a period's own."""
        ends = []
        for text, side in ((first, min), (last, max)):
            index = self._one(text) if text else side(range(len(self.labels)))
            if index is None and (wanted := self._position(text)) and wanted.family == "date":
                within = [
                    place
                    for place, own in enumerate(self._dates)
                    if own and own.family in DATED and side(own.rank, wanted.rank) == wanted.rank
                ]
                index = side(within, default=None)
            if index is None:
                return None
            ends.append(index)
        return tuple(range(ends[0], ends[1] + 1))

    @staticmethod
    def _stated_days(sheet: Sheet, row: Row) -> float:
        column = sheet.column("days")
        value, unit = row.figure(column) or (0.0, "")
        unit = unit or sheet.unit(column) or ("h" if name_key(column) == "hours" else "d")
        if not value > 0:
            raise row.error("a period's length must be above 0. Write its days.", column)
        try:
            return convert(value, measure(unit), measure("d"))
        except UnitError as error:
            raise row.error(str(error), column) from None


def _is_same(wanted: Position, own: Position | None) -> bool:
    """14 is week 14, and a date is the week or month that starts on it."""
    if own is None or own.rank != wanted.rank:
        return False
    families = {wanted.family, own.family}
    return (
        len(families) == 1 or families <= set(DATED) or ("number" in families and not families & set(DATED))
    )


def _ranges(text: str) -> Iterator[tuple[str, str]]:
    """Each way of reading the text as a first and a last period. An open end is empty."""
    if len(text) > _LONGEST_LABEL:
        return
    if onwards := _ONWARDS.fullmatch(text):
        yield onwards[1] or onwards[2], ""
    if up_to := _UP_TO.fullmatch(text):
        yield "", up_to[1]
    for mark in _RANGE.finditer(text):
        if mark.start() > 0 and mark.end() < len(text):
            yield (
                re.sub(r"(?i)^from |(?<=week)s(?= )|(?<=day)s(?= )", "", text[: mark.start()]),
                text[mark.end() :],
            )


def _parts(text: str) -> list[str]:
    parts = [part.strip() for part in re.split(r"[,;&]| and ", text[:1000])]
    return parts if len(parts) > 1 and not any(map(is_dash, parts)) else []
