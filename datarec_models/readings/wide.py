"""Wide exports, with a column for each tag."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from datarec_models.flowsheet.parts import Meter
from datarec_models.readings.history import NO_TIME, History, SetAside, listed
from datarec_models.readings.tags import match_tags
from datarec_models.readings.times import Times, are_dated, holds_dates, read_times
from datarec_models.readings.values import CODE_NAMES, VERDICTS, plainly_bad_rows, read_values, voided_rows
from plant_io.reading.names import split_unit
from plant_io.reading.table import Table

# pandas numbers a repeated heading: Quality, Quality.1, ...
_BARE_QUALITY = re.compile(rf"(?:{'|'.join([*CODE_NAMES, *VERDICTS])})(?:\.\d+)?", re.IGNORECASE)


def read_wide(table: Table, meters: Sequence[Meter]) -> History:
    table = _with_named_flags(table)
    columns = match_tags(
        table.source, meters, table.columns, lambda tag: table.find(tag) or _beside(table, tag, "value")
    )
    flags = [_quality_columns(table, meter.tag, columns) for meter in meters]
    taken = set(columns).union(*flags)
    voided = voided_rows(table, flags)
    if (shared := table.find("quality")) and shared not in taken and (bad := plainly_bad_rows(table, shared)):
        voided = [bad | own for own in voided]
        taken.add(shared)
    times, labels, time_columns = read_times(table, taken)
    unused = [name for name in table.columns if name not in taken and name not in time_columns]
    _refuse_own_times(table, set(columns), set(unused), times)
    read = [read_values(table, column, rows) for column, rows in zip(columns, voided, strict=True)]
    values = np.column_stack([numbers for numbers, _ in read])
    dated = are_dated(times)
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
        (row, place, NO_TIME) for row in timeless for place in np.flatnonzero(~np.isnan(values[row])).tolist()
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
    history.note_unused([name for name in unused if name != table.columns[0]])
    return history


def _with_named_flags(table: Table) -> Table:
    """Where the heading Quality is repeated, each such column belongs to the tag on its left."""
    names = list(table.columns)
    places = [place for place, name in enumerate(names) if _BARE_QUALITY.fullmatch(name)]
    if len(places) < 2 or places[-1] != len(names) - 1 or any(b - a < 2 for a, b in pairwise([-1, *places])):
        return table
    for place in places:
        names[place] = f"{split_unit(names[place - 1])[0]} {names[place].partition('.')[0]}"
    return table.renamed(names)


def _beside(table: Table, tag: str, *words: str) -> str | None:
    """The column of a tag and one of these words: FI-1 quality, FI-1.quality or FI-1 (quality)."""
    return table.find(*(form.format(tag, word) for word in words for form in ("{}_{}", "{}.{}", "{} ({})")))


def _quality_columns(table: Table, tag: str, tags: Collection[str]) -> list[str]:
    found = [_beside(table, tag, *CODE_NAMES), *(_beside(table, tag, word) for word in VERDICTS)]
    return [column for column in found if column is not None and column not in tags]


def _refuse_own_times(table: Table, columns: set[str], unused: set[str], times: Times) -> None:
    """Raw exports give each tag a column of times, and then a row is not one moment."""
    places = [place for place, name in enumerate(table.columns) if name in columns]
    for before, column in pairwise(table.columns[places[0] : places[-1] + 1]):
        if before in unused and column in columns and holds_dates(table, before):
            for row, (own, time) in enumerate(zip(table.times(before), times, strict=True)):
                if own is not None and own != time:
                    message = f"{column!r} has times of its own. Export averages at common times."
                    raise table.error(message, row, before)
