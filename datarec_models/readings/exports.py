"""A historian's export, in any of its forms."""

import re
from collections.abc import Sequence
from typing import Any

from datarec_models.flowsheet.parts import Meter
from datarec_models.readings.long import read_long
from datarec_models.readings.quality import scheme_of
from datarec_models.readings.tags import TagIndex
from datarec_models.readings.times import TIME_NAMES, holds_dates
from datarec_models.readings.values import Export
from datarec_models.readings.wide import read_wide
from plant_io import TableFormat
from plant_io.reading.dates import is_date
from plant_io.reading.names import name_key, split_unit
from plant_io.reading.numerals import is_number
from plant_io.reading.remarks import Remarks, listed
from plant_io.reading.sources import read_table
from plant_io.reading.table import Table

_TAG_NAMES = ("tag", "tagname", "point", "pointname", "name", "item", "sensor", "meter", "variable")
# Best first.
_VALUE_FORMS = (
    r"value",
    r"reading|val|pv|average|avg",
    r"(?:iptrend|ipinput|ip|float|num|numeric|avg)value|result|mean|wert",
)
_SEARCHED_COLUMNS = 12


def read_export(source: Any, meters: Sequence[Meter], table_format: TableFormat) -> Export:
    """The samples of these meters, from a file or a DataFrame."""
    tags = [meter.tag for meter in meters]
    expected = [*tags, *(f"{tag} value" for tag in tags), *TIME_NAMES, *_TAG_NAMES[:3], "value", "reading"]
    table = read_table(source, expect=expected, name="readings", table_format=table_format)
    if not len(table):
        raise table.error("there are no readings under the header. Add a row for each period.")
    remarks = Remarks(table.left_out)
    headings = TagIndex(table.columns)
    is_wide = all(headings.find(tag)[0] for tag in tags)
    tag_column = _tag_column(table, tags) if not is_wide or len(tags) == 1 else None
    if tag_column is None:
        return read_wide(table, meters, remarks)
    if (
        headings.find(tag_column)[0]
        and TagIndex([tag_column]).find(table.sample(tag_column)[0])[0]
        or tag_column in tags
    ):
        raise table.error("the export has no header. Add one, such as: time, tag, value.")
    dates = [column for column in table.columns if is_date(column)]
    if dates:
        units = table.find("unit", "units", "uom")
        for column in [column for column in table.filled() if column not in (tag_column, units, *dates)]:
            remarks.doubt("it is not headed by a date, and was not read.", table.where(column=column))
        return read_wide(table.transposed(tag_column, units, dates, "time"), meters, remarks)
    return read_long(table, meters, tag_column, _value_column(table, tag_column, remarks), remarks)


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
    is_long = any(re.fullmatch("|".join(_VALUE_FORMS), name_key(column)) for column in table.columns)
    return table.find(*_TAG_NAMES) if is_long and len(tags) > 1 else None


def _value_column(table: Table, tag_column: str, remarks: Remarks) -> str:
    for form in _VALUE_FORMS:
        for column in table.columns:
            if re.fullmatch(form, name_key(split_unit(column)[0])):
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
