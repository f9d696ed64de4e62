"""A number as it stands in a table, with the unit that is stated for it."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from plant_io.measures.spellings import is_unit
from plant_io.measures.units import Measure, find_measure
from plant_io.reading.names import name_key
from plant_io.reading.numerals import split_figure
from plant_io.reading.remarks import Remarks
from plant_io.reading.table import Row
from pooling_models.files import layout
from pooling_models.files.sheet import Sheet, is_dash

_NO_LIMIT = re.compile(
    r"no(?:ne|limit|max|min|spec)|un(?:limited|bounded|ltd|constrained)|free|any|open|report"
    r"|as(?:required|needed)|\+?inf(?:inity|inite)?|∞"
)
_NOT_DETECTED = re.compile("nil|not detected", re.IGNORECASE)
_PRICES = ("price", "rent", "money")
_AMOUNT_WORDS = re.compile("volume|vol|quantity|qty|amount|supply|demand|stock|flow")


class Figure(NamedTuple):
    value: float
    unit: str  # as written, or empty
    row: Row
    column: str

    @property
    def has_columns_unit(self) -> bool:
        return self.unit in self.column or self.unit == self.row.table.units.get(self.column)

    @property
    def where(self) -> str:
        """Its column, or its cell if the unit is not the whole column's."""
        return self.row.table.where(None if self.has_columns_unit else self.row.index, self.column)


def read_figure(
    sheet: Sheet,
    row: Row,
    column: str,
    field: str,
    remarks: Remarks,
    *,
    unit: str | None = None,
    name: str = "",
) -> Figure | None:
    """None for an empty cell. `unit` replaces the heading's, and `name` is that of a quality."""
    text = row.text(column)
    if is_dash(text):
        return None
    absent = layout.absent_value(field)
    is_limit = "min" in field.split("_") or math.isinf(absent)
    if is_limit and (_NO_LIMIT.fullmatch(name_key(text)) or (text.casefold() == "-inf" and absent < 0)):
        if field in ("max_supply", "max_demand") and text.casefold() == "none":
            remarks.doubt(
                "'none' is read as no limit. Write 0 if there is nothing.", sheet.table.where(column=column)
            )
        if absent == 0 and "inf" in text.casefold():
            raise row.error("a least amount cannot be infinite. Write a number.", column)
        return Figure(absent, "", row, column)
    if field == "quality" and (figure := _detection_limit(row, column, remarks)):
        value, own = figure
    else:
        value, own = row.figure(column) or (absent, "")
    if layout.is_no_limit(field, value):
        remarks.add("assumption", sheet.table.where(column=column), f"{value:g} is read as no limit.")
        return Figure(absent, "", row, column)
    heading = sheet.unit(column) if unit is None else unit
    return Figure(value, _joined([own, *row_units(sheet, row, field, name), heading]), row, column)


def _detection_limit(row: Row, column: str, remarks: Remarks) -> tuple[float, str] | None:
    """A laboratory writes <2 for what it could not detect."""
    if _NOT_DETECTED.fullmatch(text := row.text(column)):
        remarks.doubt(f"'{text}' is taken as 0.", row.where(column))
        return 0.0, ""
    if not text.startswith("<"):
        return None
    number, unit = split_figure(rest := text[1:].lstrip("= ")) or (rest, "")
    remarks.doubt(f"'{text}' is taken as {rest}, which is safe only under an upper limit.", row.where(column))
    return row.number_in(number, column), unit


def row_units(sheet: Sheet, row: Row, field: str, name: str) -> Iterator[str]:
    """Those of the columns of units that are for this field. One called only `unit` is for what it fits."""
    kind = layout.kind_of(field)
    for key, column in sorted(sheet.unit_columns.items(), reverse=True):
        if is_dash(text := row.text(column)):
            continue
        if kind in ("quality", "share"):
            applies = key == name_key(name) or (not key and sheet.name not in ("feeds", "pools", "products"))
        elif key == "currency":
            applies = kind in _PRICES
        elif key:
            own = (sheet.field_for(key) or ("",))[0] == field
            applies = own or (kind not in _PRICES and bool(_AMOUNT_WORDS.fullmatch(key)))
        else:
            found = find_measure(text)
            applies = (kind in _PRICES) == (found is not None and _is_price(found))
            if kind == "amount" and found is not None and found.power_of("time"):
                text = found.numerator().text
        if applies:
            sheet.used_unit_columns.add(column)
            yield text


def _is_price(unit: Measure) -> bool:
    return unit.power_of("money") > 0 or unit.text.startswith(("/", "per "))


def _joined(units: list[str]) -> str:
    """The nearest unit counts. A currency alone, as in $70, takes the rest from the next: per bbl."""
    first, *others = [unit for unit in units if unit] or [""]
    found = find_measure(first) if others else None
    if found is not None and found.kind == "money":
        for other in filter(None, map(find_measure, others)):
            if divisors := other.divisors():
                is_alike = found.tokens == other.tokens
                return other.text if is_alike else "/".join([first, *map(str, divisors)])
    if first == "%" and others and is_unit(others[0]) and "%" in others[0]:
        return others[0]  # which also says by what
    return first
