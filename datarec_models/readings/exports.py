"""Wide exports, with a column for each tag, and long ones, with a row for each reading."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from datarec_models.flowsheet.checks import fault
from datarec_models.flowsheet.parts import Meter
from datarec_models.readings.columns import TIME_NAMES, read_times, read_values
from datarec_models.readings.history import History, SetAside, listed
from plant_io import TableFormat
from plant_io.errors import suggestion
from plant_io.reading.names import name_key
from plant_io.reading.sources import read_table
from plant_io.reading.table import Table

_TAG_NAMES = ("tag", "tagname", "point", "pointname", "name", "item", "sensor", "meter", "variable")
_VALUE_NAMES = ("value", "reading", "val", "pv", "average", "avg")
_QUALITY_NAMES = ("quality", "status", "flag")
_NO_TIME = "the row has no valid time"


def read_history(source: Any, meters: Sequence[Meter], table_format: TableFormat | None = None) -> History:
    """The readings of these meters, from a file or a DataFrame."""
    tags = [meter.tag for meter in meters]
    expected = [*tags, *TIME_NAMES, *_TAG_NAMES[:3], *_VALUE_NAMES[:2]]
    table = read_table(source, expect=expected, name="readings", table_format=table_format)
    if not len(table):
        raise table.error("there are no readings under the header. Add a row for each period.")
    tag_column, value_column = table.find(*_TAG_NAMES), table.find(*_VALUE_NAMES)
    if tag_column and value_column and not all(map(table.find, tags)):
        history = _read_long(table, meters, tag_column, value_column)
    else:
        history = _read_wide(table, meters)
    if np.isnan(history.values).all():
        reason = Counter(item.reason for item in history.set_aside).most_common(1)[0][0]
        raise table.error(f"no reading is a usable number (the commonest is {reason!r}). Check the export.")
    history.note_repeated_times()
    return history


def _match_tags(
    table: Table, meters: Sequence[Meter], present: list[str], find: Callable[[str], str | None]
) -> list[str]:
    """The export's spelling of each meter's tag."""
    found = [find(meter.tag) for meter in meters]
    owners: dict[str, Meter] = {}
    for meter, name in zip(meters, found, strict=True):
        if name is None:
            unclaimed = sorted(set(present).difference(found))
            more = found.count(None) - 1
            raise fault(
                meter,
                f"unknown tag {meter.tag!r}: {table.source} does not have it."
                f"{suggestion(meter.tag, unclaimed)} "
                "Correct the tag, add it to the export, or leave it empty if there is no such meter."
                + (
                    f" {more:,} other tags are missing too."
                    if more > 1
                    else " One other tag is missing too." * more
                ),
            )
        if owners.setdefault(name, meter) is not meter:
            raise fault(
                meter,
                f"the tags {meter.tag!r} and {owners[name].tag!r} both match {name!r} in {table.source}. "
                "Correct one of them.",
            )
    return list(owners)


def _are_dated(times: list[datetime | None]) -> bool:
    return 2 * sum(time is not None for time in times) >= len(times)


def _note_extra(history: History, extra: list[str]) -> None:
    if extra:
        history.notes.append(f"In the readings, but on no meter, and so not used: {listed(extra)}.")


def _read_wide(table: Table, meters: Sequence[Meter]) -> History:
    columns = _match_tags(table, meters, table.columns, table.find)
    flags = [
        table.find(*(f"{name}{mark}{word}" for word in _QUALITY_NAMES for mark in "_.")) for name in columns
    ]
    taken = {*columns, *filter(None, flags)}
    times, labels = read_times(table, taken)
    read = [read_values(table, column, flag) for column, flag in zip(columns, flags, strict=True)]
    values = np.column_stack([numbers for numbers, _ in read])
    dated = _are_dated(times)
    rows = [row for row, time in enumerate(times) if time is not None or not dated]
    labels = [label or f"row {row + 1}" for row, label in enumerate(labels)]
    history = History(
        [labels[row] for row in rows], list(filter(None, times)) if dated else None, values[rows]
    )
    timeless = set(range(len(table))).difference(rows)
    aside = [
        (row, place, reason)
        for place, (_, reasons) in enumerate(read)
        for row, reason in reasons.items()
        if row not in timeless
    ]
    aside += [
        (row, place, _NO_TIME)
        for row in timeless
        for place in np.flatnonzero(~np.isnan(values[row])).tolist()
    ]
    history.set_aside = [
        SetAside(labels[row], meters[place].tag, reason) for row, place, reason in sorted(aside)
    ]
    if timeless:
        history.notes.append(
            f"Rows without a valid time are left out: {listed([labels[row] for row in sorted(timeless)])}."
        )
    history.units = {
        meter.tag: table.units[column]
        for meter, column in zip(meters, columns, strict=True)
        if column in table.units
    }
    time_keys = set(map(name_key, TIME_NAMES))
    _note_extra(
        history, [name for name in table.columns[1:] if name not in taken and name_key(name) not in time_keys]
    )
    return history


def _read_long(table: Table, meters: Sequence[Meter], tag_column: str, value_column: str) -> History:
    names = table.texts(tag_column)
    present = dict.fromkeys(filter(None, names))
    by_key = {name_key(name): name for name in present}
    matched = _match_tags(
        table, meters, list(present), lambda tag: tag if tag in present else by_key.get(name_key(tag))
    )
    places = {name_key(name): place for place, name in enumerate(matched)}
    place_of = {name: places.get(name_key(name)) for name in present} | {
        name: at for at, name in enumerate(matched)
    }
    quality_column, unit_column = table.find(*_QUALITY_NAMES), table.find("unit", "units", "uom", "eng units")
    times, labels = read_times(table, {tag_column, value_column, quality_column or "", unit_column or ""})
    numbers, reasons = read_values(table, value_column, quality_column)
    dated = _are_dated(times)
    rows_at: dict[Any, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    aside = []
    for row, name in enumerate(names):
        if (place := place_of.get(name)) is None:
            continue
        if dated and times[row] is None:
            aside.append(SetAside(labels[row], meters[place].tag, _NO_TIME))
        else:
            rows_at[times[row] if dated else labels[row]][place].append(row)

    periods = [(time, turn) for time, rows in rows_at.items() for turn in range(_turns(rows))]
    if dated:  # the second pass through an hour follows the whole of the first
        periods.sort(
            key=lambda period: (period[0].replace(minute=0, second=0, microsecond=0), period[1], period[0])
        )
    values = np.full((len(periods), len(meters)), np.nan)
    history = History([], [time for time, _ in periods] if dated else None, values, aside)
    for period, (time, turn) in enumerate(periods):
        rows, turns = rows_at[time], _turns(rows_at[time])
        history.labels.append(labels[next(iter(rows.values()))[0]])
        for place, meter in enumerate(meters):
            own = rows.get(place, [])
            if len(own) == turns:
                own = [own[turn]]
            if (
                len({numbers[row] for row in own}) == 1
                and own[0] not in reasons
                and (turns == 1 or len(rows[place]) == turns)
            ):
                values[period, place] = numbers[own[0]]
            else:
                reason = reasons.get(own[0], "repeated or missing at this time") if own else "no row"
                aside.append(SetAside(history.labels[-1], meter.tag, reason))
    if unit_column is not None:
        for name, unit in zip(names, table.texts(unit_column), strict=True):
            if unit and (place := place_of.get(name)) is not None:
                history.units[meters[place].tag] = unit
    if 2 * sum(map(len, rows_at.values())) < len(rows_at) * len(meters):
        history.notes.append("Most times have readings of only a few tags. Export averages at common times.")
    _note_extra(history, [name for name in present if place_of[name] is None])
    return history


def _turns(rows: dict[int, list[int]]) -> int:
    """How often the clock showed this time: as often as most tags were read at it."""
    return sorted(map(len, rows.values()))[len(rows) // 2]
