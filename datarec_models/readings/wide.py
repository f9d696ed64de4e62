"""Wide exports, with a column for each tag."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from datarec_models.flowsheet.parts import Meter
from datarec_models.readings.quality import holds_verdicts, plainly_bad_rows, scheme_of, voided_rows
from datarec_models.readings.tags import TagIndex, note_unused
from datarec_models.readings.times import are_plain_dates, holds_dates, label_of, read_times
from datarec_models.readings.values import Export, Samples, bring_to_one_unit, read_values
from plant_io.measures.spellings import is_unit
from plant_io.reading.names import name_key, split_any_unit, split_unit
from plant_io.reading.remarks import Remarks
from plant_io.reading.table import Table

_UNIT_WORD = re.compile(r"(?:eng)?units?|uom")
_COPY_NUMBER = re.compile(r"\.\d+$")  # pandas numbers a repeated heading: Quality, Quality.1, ...
_NO_UNIT = re.compile(r"avg|average|mean|pv|value", re.IGNORECASE)
_PART = re.compile(r"[ ._/(-]+")


def read_wide(table: Table, meters: Sequence[Meter], remarks: Remarks) -> Export:
    table = _with_own_headings(table, {meter.tag for meter in meters})
    tags = {name_key(meter.tag) for meter in meters}
    sides = [name for name in table.columns if name_key(name) not in tags and _is_beside(table, name)]
    index = TagIndex(name for name in table.columns if name not in set(sides))
    found = index.match(table.source, meters, remarks)
    columns = [
        table.require(meter.tag if len(names) > 1 else names[0])
        for meter, names in zip(meters, found, strict=True)
    ]
    beside = _owners(sides, meters, columns)
    unit_columns = [[name for name in own if _is_unit_column(name)] for own in beside]
    flags = [
        [name for name in own if not _is_unit_column(name) and not holds_dates(table, name)] for own in beside
    ]
    taken = set(columns).union(*flags, *unit_columns)
    voided = voided_rows(table, [*flags, []], remarks)[:-1]
    for shared in [
        name for name in sides if name not in taken and (scheme_of(name) or not _PART.search(name))
    ]:
        if bad := plainly_bad_rows(table, shared):
            voided = [bad | own for own in voided]
            taken.add(shared)
            remarks.add("column", table.where(column=shared), "the quality of the whole row")
    times, labels, time_columns = read_times(table, taken, remarks)
    labels = [label or f"row {row + 1}" for row, label in enumerate(labels)]
    export = Export(table.source, times, labels, [], True, next(iter(time_columns), ""), remarks)
    export.names_days = are_plain_dates(table, time_columns, times)
    for meter, column, rows, own_units in zip(meters, columns, voided, unit_columns, strict=True):
        values, reasons, units = read_values(table, column, rows)
        unit = table.units.get(column) or split_any_unit(column)[1] * (
            name_key(column) != name_key(meter.tag)
        )
        unit *= not _NO_UNIT.fullmatch(unit) and name_key(unit) != name_key(meter.tag)
        samples = Samples(
            np.arange(len(table)), values, reasons, unit if is_unit(unit) or unit not in meter.tag else ""
        )
        for name in own_units:
            units = {row: text for row, text in enumerate(table.texts(name)) if text} | units
        samples.void_saturated()
        bring_to_one_unit(samples, meter.tag, units, table, remarks)
        export.samples.append(samples)
    taken |= {*time_columns, *_take_own_times(table, columns, taken, export)}
    note_unused([name for name in table.columns if name not in taken], remarks)
    return export


def _is_unit_column(name: str) -> bool:
    return _UNIT_WORD.fullmatch(_PART.split(name.casefold().rstrip(")"))[-1]) is not None


def _is_beside(table: Table, name: str) -> bool:
    """Whether the column says something of another one: its quality, unit or times."""
    if scheme_of(name, alone=False) or _is_unit_column(name) or holds_dates(table, name):
        return True
    # A dead meter's column may say Bad throughout, but never Good.
    return holds_verdicts(table, name) and any(
        text.casefold() in ("good", "ok") for text in table.sample(name, 200)
    )


def _owners(sides: list[str], meters: Sequence[Meter], columns: list[str]) -> list[list[str]]:
    """For each meter, the columns that name its tag before or after a word: FI-1.quality, Status FI-1."""
    place_of: dict[str, int] = {}
    for place, (meter, column) in enumerate(zip(meters, columns, strict=True)):
        bare = split_any_unit(column)[0]
        for name in (
            _PART.split(bare[::-1], 1)[-1][::-1] if name_key(bare) != name_key(meter.tag) else bare,
            bare,
        ):
            place_of.setdefault(name_key(name), place)
    place_of |= {name_key(meter.tag): place for place, meter in enumerate(meters)}
    owners: list[list[str]] = [[] for _ in meters]
    for name in sides:
        gaps = list(_PART.finditer(name[:200]))
        parts = [name[: gap.start()] for gap in reversed(gaps)] + [name[gap.end() :] for gap in gaps]
        parts += [name[:-1]] * name.endswith("Q")
        for key in [key for key in map(name_key, parts) if key in place_of][:1]:
            owners[place_of[key]].append(name)
    return owners


def _with_own_headings(table: Table, tags: set[str]) -> Table:
    """A repeated heading such as Quality belongs to the tag on its left. Other repeats are numbered."""
    names = list(table.columns)
    plain = [_COPY_NUMBER.sub("", name) for name in names]
    counts = Counter(plain)
    is_flag = [
        name not in tags
        and counts[name] > 1
        and bool(scheme_of(name) or _UNIT_WORD.fullmatch(name.casefold()))
        for name in plain
    ]
    # Were the flags on the left of their tags, the header would not end with one.
    step = 1 if is_flag[-1] else -1
    owner = ""
    for place in range(len(names))[::step]:
        if is_flag[place] and owner:
            names[place] = f"{owner} {plain[place]}"
        else:
            owner = split_unit(names[place])[0]
    seen: Counter[str] = Counter()
    for place, name in enumerate(names):
        seen[name] += 1
        if seen[name] > 1 and name_key(split_unit(name)[0]) not in map(name_key, tags):
            names[place] = f"{name}.{seen[name] - 1}"
    return table.renamed(names)


def _take_own_times(table: Table, columns: list[str], taken: set[str], export: Export) -> list[str]:
    """Raw exports give each tag a column of times, on its left. Then a row is not one moment."""
    place_of = {column: place for place, column in enumerate(columns)}
    shared, used = list(export.times), []
    free = set(table.unread()) - taken
    for before, column in pairwise(table.columns):
        if column not in place_of or before not in free or not holds_dates(table, before):
            continue
        used.append(before)
        if (own := table.times(before)) != shared:
            export.samples[place_of[column]].rows = len(export.times) + np.arange(len(table))
            export.times += own
            texts = table.texts(before)
            export.labels += [label_of(time) if time else text for time, text in zip(own, texts, strict=True)]
            export.is_wide = False
    if not export.is_wide:
        export.samples = [samples.at(np.flatnonzero(samples.filled)) for samples in export.samples]
    return used
