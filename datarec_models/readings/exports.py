"""A historian's export, in any of its forms."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from datarec_models.flowsheet.parts import Meter
from datarec_models.readings.long import read_long
from datarec_models.readings.quality import scheme_of
from datarec_models.readings.several import joined
from datarec_models.readings.tags import MissingTag, TagIndex
from datarec_models.readings.times import TIME_NAMES, are_dated, holds_dates, read_times, with_hours_down
from datarec_models.readings.values import Export
from datarec_models.readings.wide import read_wide
from plant_io import TableFormat
from plant_io.reading.dates import is_date
from plant_io.reading.grid import cell_text
from plant_io.reading.names import name_key, split_unit
from plant_io.reading.numerals import is_number
from plant_io.reading.remarks import Remarks, listed
from plant_io.reading.sources import SheetsInDoubt, read_table, read_tables
from plant_io.reading.table import Table

_TAG_NAMES = ("tag", "tagname", "point", "pointname", "name", "item", "sensor", "meter", "variable")
# Best first.
_VALUE_FORMS = (
    r"value",
    r"reading|val|pv|average|avg",
    r"(?:iptrend|ipinput|ip|float|double|num|numeric|avg|var|tag|real)value|result|mean|wert",
)
_ANY_VALUE = "|".join(_VALUE_FORMS)
_WORD = re.compile(r"[^\s:=()\[\]]+")
_ABOUT = re.compile(r"(?:desc\w*|(?:eng\w*\.? ?)?units?|uom) ?[:= ]", re.IGNORECASE)  # lines within a block
_AGGREGATE = re.compile(
    r"(?P<mean>(?:time)?(?:avg|average|mean))|min(?:imum)?|max(?:imum)?|st(?:d|dev|ddev)|count|range"
)
_SEARCHED_COLUMNS = 12


def read_export(source: Any, meters: Sequence[Meter], table_format: TableFormat) -> Export:
    """The samples of these meters, from a file, a folder or a DataFrame."""
    tags = [meter.tag for meter in meters]
    expected = [*tags, *(f"{tag} value" for tag in tags), *TIME_NAMES, *_TAG_NAMES[:3], "value", "reading"]
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if path is not None and path.is_dir():
        return _read_several(path, meters, expected, table_format)
    try:
        table = read_table(source, expect=expected, name="readings", table_format=table_format)
        return _read_one(_with_tags_named(table, tags, path.stem if path else ""), meters)
    except (MissingTag, SheetsInDoubt):
        if path is None or path.suffix.lower() not in (".xlsx", ".xlsm"):
            raise
    return _read_several(path, meters, expected, table_format)


def _read_several(
    path: Path, meters: Sequence[Meter], expected: list[str], table_format: TableFormat
) -> Export:
    remarks, found, names = Remarks(), [], []
    tags = [meter.tag for meter in meters]
    for title, table in read_tables(
        path, {}, table_format=table_format, remarks=remarks, others=expected
    ).items():
        table = _with_tags_named(table, tags, title)
        column = _tag_column(table, tags)
        index = TagIndex([*table.columns, *(table.sample(column, len(table)) if column else ())])
        own = [meter for meter in meters if index.find(meter.tag)[0]]
        # A flowsheet has tags too, but no times.
        if own and len(table) and are_dated(read_times(table, tags, Remarks())[0]):
            found.append((_read_one(table, own), own))
            names += [meter.tag for meter in own]
        else:
            text = "it has no dated readings of any meter, and was not read."
            remarks.add("doubt" if own and not table.find("stream") else "unused", table.source, text)
            names += [] if own else index.names
    TagIndex(names).match(str(path), meters, Remarks())
    return joined(str(path), meters, found, remarks)


def _with_tags_named(table: Table, tags: list[str], file_name: str) -> Table:
    """Times and values alone are of the tag that stands above them, or that the file is called after."""
    if table.find(*_TAG_NAMES) or not any(re.fullmatch(_ANY_VALUE, _key(name)) for name in table.columns):
        return table
    wanted = {name_key(tag): tag for tag in tags}

    def tag_in(texts: Iterable[str]) -> str:
        parts = [part for text in texts for part in (text, *_WORD.findall(text[:200]))]
        found = {wanted[key] for key in map(name_key, parts) if key in wanted}
        return found.pop() if len(found) == 1 else ""

    if _tag_column(table, tags) not in (None, table.columns[0]) or not holds_dates(table, table.columns[0]):
        return table
    if not (tag := tag_in(table.layout.title) or tag_in([file_name])):
        return table
    names, rows = [], []
    for row, cells in enumerate(zip(*table.layout.cells, strict=True)):
        # Any other line of words may head a block too: that of a tag which is on no meter.
        if not is_date(cells[0]) and not any(map(is_number, cells)):
            texts = [cell_text(cell) for cell in cells if cell != ""]
            is_heading = row + 1 < len(table) and not _ABOUT.match(" ".join(texts))
            tag = tag_in(texts) or (" ".join(texts) if is_heading else tag)
        else:
            rows.append(row)
        names.append(tag)
    return table.edited({"tag": names}, rows)


def _key(heading: str) -> str:
    return name_key(split_unit(heading)[0])


def _read_one(table: Table, meters: Sequence[Meter]) -> Export:
    if not len(table):
        raise table.error("there are no readings under the header. Add a row for each period.")
    remarks, tags = Remarks(table.left_out), [meter.tag for meter in meters]
    headings = TagIndex(table.columns)
    is_wide = all(headings.find(tag)[0] for tag in tags)
    tag_column = _tag_column(table, tags) if not is_wide or len(tags) == 1 else None
    if tag_column is None:
        return read_wide(table, meters, remarks)
    if tag_column in tags or any(
        headings.find(tag)[0] == [tag_column] for tag in table.sample(tag_column, 1)
    ):
        raise table.error("the export has no header. Add one, such as: time, tag, value.")
    dates = [column for column in table.columns if is_date(column)]
    if dates:
        units = table.find("unit", "units", "uom")
        for column in [column for column in table.filled() if column not in (tag_column, units, *dates)]:
            remarks.doubt("it is not headed by a date, and was not read.", table.where(column=column))
        return read_wide(table.transposed(tag_column, units, dates, "time"), meters, remarks)
    table = with_hours_down(_without_extremes(table.filled_down(tag_column, remarks), remarks), remarks)
    return read_long(table, meters, tag_column, _value_column(table, tag_column, remarks), remarks)


def _without_extremes(table: Table, remarks: Remarks) -> Table:
    """An export of aggregates may have a row for the mean, one for the least and one for the most."""
    for column in table.columns[:_SEARCHED_COLUMNS]:
        if not all(_AGGREGATE.fullmatch(name_key(text)) for text in table.sample(column)):
            continue
        kinds = [cell_text(cell) for cell in table.cells(column)]
        found = {kind: _AGGREGATE.fullmatch(name_key(kind)) for kind in dict.fromkeys(kinds)}
        means = [kind for kind, match in found.items() if match and match["mean"]]
        if len(means) == 1 and len(found) > 1 and all(found.values()):
            text = f"only the rows of {means[0]!r} are read, of {listed(found)}."
            remarks.add("assumption", table.where(column=column), text)
            return table.edited({column: None}, [row for row, kind in enumerate(kinds) if kind == means[0]])
    return table


def _tag_column(table: Table, tags: list[str]) -> str | None:
    """The column whose cells hold most of the tags, whatever it is called."""
    counts = {}
    for column in table.columns[:_SEARCHED_COLUMNS]:
        first = table.sample(column, 5)
        if table.find(*_TAG_NAMES) == column or not any(is_number(text) or is_date(text) for text in first):
            index = TagIndex(set(table.sample(column, len(table))))
            counts[column] = sum(bool(index.find(tag)[0]) for tag in tags)
    best = max(counts, key=counts.__getitem__, default=None)
    if best is not None and counts[best]:
        return best
    is_long = any(re.fullmatch(_ANY_VALUE, name_key(column)) for column in table.columns)
    return table.find(*_TAG_NAMES) if is_long and len(tags) > 1 else None


def _value_column(table: Table, tag_column: str, remarks: Remarks) -> str:
    for form in _VALUE_FORMS:
        for column in table.columns:
            if re.fullmatch(form, _key(column)):
                return table.require(column)
    numeric = [
        column
        for column in table.filled()
        if column not in (tag_column, table.find(*TIME_NAMES))
        and any(map(is_number, table.sample(column)))
        and not (scheme_of(column) or holds_dates(table, column))
    ]
    if len(numeric) != 1:
        choices = f" among {listed(map(repr, numeric))}" * bool(numeric)
        raise table.error(
            f"the tags are in {tag_column!r}, but which column has the readings{choices}? Call it 'value'."
        )
    remarks.add(
        "assumption", table.where(column=numeric[0]), "as the only column of numbers, it has the readings."
    )
    return numeric[0]
