"""Long exports, with a row for each reading."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from datarec_models.flowsheet.parts import Meter
from datarec_models.readings.history import NO_TIME, History, SetAside, clock_order
from datarec_models.readings.tags import match_tags
from datarec_models.readings.times import are_dated, read_times
from datarec_models.readings.values import CODE_NAMES, VERDICTS, read_values, voided_rows
from plant_io.reading.names import name_key
from plant_io.reading.table import Table

_UNIT_NAMES = ("unit", "units", "uom", "eng units")


def read_long(table: Table, meters: Sequence[Meter], tag_column: str, value_column: str) -> History:
    names = table.texts(tag_column)
    place_of = _places(table, meters, names)
    flags = [table.find(*CODE_NAMES), *map(table.find, VERDICTS)]
    unit_column = table.find(*_UNIT_NAMES)
    times, labels, _ = read_times(table, {tag_column, value_column, *filter(None, [unit_column, *flags])})
    numbers, reasons = read_values(table, value_column, *voided_rows(table, [list(filter(None, flags))]))
    dated = are_dated(times)
    if not dated and len(place_of) == len(names) and len(set(labels)) > 1:
        labels = ["1"] * len(names)  # a list of tags and values is one period
    rows_at: dict[Any, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    aside = []
    for row, name in enumerate(names):
        if (place := place_of.get(name)) is None:
            continue
        if dated and times[row] is None:
            aside.append(SetAside(labels[row], meters[place].tag, NO_TIME))
        else:
            rows_at[times[row] if dated else labels[row]][place].append(row)

    periods = [(time, turn) for time, rows in rows_at.items() for turn in range(_turns(rows))]
    if dated:
        periods.sort(key=lambda period: clock_order(*period))
    values = np.full((len(periods), len(meters)), np.nan)
    history = History([], [time for time, _ in periods] if dated else None, values, aside)
    for period, (time, turn) in enumerate(periods):
        rows, turns = rows_at[time], _turns(rows_at[time])
        history.labels.append(labels[next(iter(rows.values()))[0]])
        for place, meter in enumerate(meters):
            own = rows.get(place, [])
            is_placed = turns == 1 or len(own) == turns
            if len(own) == turns:
                own = [own[turn]]
            if is_placed and len({numbers[row] for row in own}) == 1 and own[0] not in reasons:
                values[period, place] = numbers[own[0]]
            else:
                reason = reasons.get(own[0], "repeated or missing at this time") if own else "no row"
                aside.append(SetAside(history.labels[-1], meter.tag, reason))
    if unit_column is not None:
        tags = {name: meters[place].tag for name, place in place_of.items() if place is not None}
        history.units = _units(table, unit_column, [tags.get(name) for name in names])
    if 2 * sum(map(len, rows_at.values())) < len(rows_at) * len(meters):
        history.notes.append("Most times have readings of only a few tags. Export averages at common times.")
    history.note_unused([name for name, place in place_of.items() if place is None])
    return history


def _places(table: Table, meters: Sequence[Meter], names: list[str]) -> dict[str, int | None]:
    """For each spelling of a tag in the export, its meter."""
    present = dict.fromkeys(filter(None, names))
    by_key = {name_key(name): name for name in present}
    matched = match_tags(
        table.source, meters, list(present), lambda tag: tag if tag in present else by_key.get(name_key(tag))
    )
    exact = {name: place for place, name in enumerate(matched)}
    alike = {name_key(name): place for name, place in exact.items()}
    return {name: exact.get(name, alike.get(name_key(name))) for name in present}


def _units(table: Table, column: str, tags: list[str | None]) -> dict[str, str]:
    """By tag. `tags` has each row's."""
    units: dict[str, str] = {}
    for row, (tag, unit) in enumerate(zip(tags, table.texts(column), strict=True)):
        if (
            tag
            and unit
            and (first := units.setdefault(tag, unit)) != unit
            and name_key(first) != name_key(unit)
        ):
            message = f"{tag!r} is in {unit} here, but in {first} above. Convert its readings to one unit."
            raise table.error(message, row, column)
    return units


def _turns(rows: dict[int, list[int]]) -> int:
    """How often the clock showed this time: as often as most tags were read at it."""
    return sorted(map(len, rows.values()))[len(rows) // 2]
