"""The columns that describe a quantity: flow, flow_min, flow_max, flow_tag, flow_sigma, flow_tag_2, ..."""

import difflib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from datarec_models.flowsheet.parts import FRACTION, Meter, Quantity
from plant_io.errors import suggestion
from plant_io.reading.names import name_key, split_unit
from plant_io.reading.table import Row, Table

_HEADING = re.compile(
    r"(?P<quantity>.+?)(?:[\s_-]*(?P<role>tag|sigma|min|max)[\s_-]*(?P<number>\d*))?(?:\s*[(\[](?P<unit>.*)[)\]])?",
    re.IGNORECASE,
)
_FRACTION = re.compile(r"fraction[\s_-]+(.+)", re.IGNORECASE)
_SUM = re.compile(r"([\d.,]+) ?% ?\+ ?([\d.,]+)|([\d.,]+) ?\+ ?([\d.,]+) ?%")
_MISSPELT = 0.82  # likeness to a known column from which an unknown one is taken for a slip
_SHORT_FORMS = {
    "cp": "heat_capacity",
    "temp": "temperature",
    "minimum": "min",
    "maximum": "max",
    "type": "kind",
}


@dataclass
class QuantityColumns:
    """Headings by role. Those of a quantity's meters are by number, with "" for the first."""

    name: str
    plain: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    sigmas: dict[str, str] = field(default_factory=dict)

    def read(self, row: Row) -> Quantity:
        meters = [
            read_meter(row, tag, self.sigmas[number])
            for number, column in self.tags.items()
            if not is_blank(tag := row.text(column))
        ]
        return Quantity(
            *meters,
            value=self._number(row, "value", None),
            lower=self._number(row, "min", -math.inf),
            upper=self._number(row, "max", math.inf),
        )

    def _number(self, row: Row, role: str, infinity: float | None) -> float | None:
        return optional_number(row, self.plain[role], infinity) if role in self.plain else None


def is_blank(text: str) -> bool:
    """A dash is how people write an empty cell."""
    return not text.strip("-\u2013\u2014")


def optional_number(row: Row, column: str, infinity: float | None = None) -> float | None:
    """None for a blank cell. `infinity` is the one that the cell may hold."""
    return None if is_blank(row.text(column)) else row.number(column, infinity)


def read_meter(row: Row, tag: str, column: str) -> Meter:
    """The sigma is `1.5`, `2%` or `2% + 0.1`. Under a heading that says (%), a number is a percentage."""
    if parts := _SUM.fullmatch(row.text(column)):
        texts = (parts[1], parts[2]) if parts[1] else (parts[4], parts[3])
        percent, sigma = (row.number_in(text, column) for text in texts)
        return Meter(tag, sigma, percent=percent, origin=row.where())
    if row.text(column).startswith(("±", "+/-", "+-")):
        message = (
            f"{row.text(column)!r} may be one standard deviation or a 95% interval, which is two. "
            "Write one standard deviation, without the sign."
        )
        raise row.error(message, column)
    amount = row.amount(column)
    if amount is None:
        raise row.error(
            f"the tag {tag!r} has no sigma. Write its standard deviation, such as 1.5 or 2%.", column
        )
    size, is_percent = amount
    if not is_percent and row.table.units.get(column) == "%":
        if _FRACTION.match(column):
            message = (
                "a sigma in % may be points, or a share of the reading. Take the unit out of the header."
            )
            raise row.error(message, column)
        is_percent = True
    return (
        Meter(tag, percent=size, origin=row.where()) if is_percent else Meter(tag, size, origin=row.where())
    )


def sort_columns(
    table: Table, quantities: Sequence[str], others: Sequence[str]
) -> dict[str, QuantityColumns]:
    """Sort the header by quantity. A column of remarks is left alone, but a misspelt one is an error."""
    names = {name_key(name): name for name in quantities if name != FRACTION}
    known = [
        *others,
        *(name + role for name in names.values() for role in ("", "_tag", "_sigma", "_min", "_max")),
    ]
    names[name_key("vapor_fraction")] = names.get(name_key("vapour_fraction"), "")
    plain_columns = {table.find(name) for name in others if not name.endswith(("_tag", "_sigma"))}
    found: dict[str, QuantityColumns] = {}
    for column in table.columns:
        parts = _HEADING.fullmatch(column)
        if column in plain_columns or parts is None:
            continue
        name, role = names.get(name_key(parts["quantity"])), (parts["role"] or "value").lower()
        if not name and FRACTION in quantities and (fraction := _FRACTION.fullmatch(parts["quantity"])):
            name = FRACTION + fraction[1]
        if not name:
            _refuse_slip(table, column, role in ("tag", "sigma") and bool(quantities), known)
            continue
        columns = found.setdefault(name_key(name), QuantityColumns(name))
        places = {"tag": columns.tags, "sigma": columns.sigmas}.get(role, columns.plain)
        slot = role if places is columns.plain else parts["number"]
        if slot in places:
            raise table.error(f"columns {places[slot]!r} and {column!r} say the same. Rename or remove one.")
        places[slot] = column
    for columns in found.values():
        _check_pairs(table, columns)
    return {columns.name: columns for columns in found.values()}


def _refuse_slip(table: Table, column: str, is_meter: bool, known: Sequence[str]) -> None:
    absent = [name_key(name) for name in known if not table.find(name)]
    words = [
        _SHORT_FORMS.get(word, word) for word in re.findall(r"[^\W_]+", split_unit(column)[0].casefold())
    ]
    spellings = {name_key("".join(order)) for order in (words, words[1:] + words[:1])}
    for name in known:
        if name_key(name) in spellings.intersection(absent):
            raise table.error(f"unknown column {column!r}. Did you mean {name!r}? Rename or remove it.")
    if is_meter or difflib.get_close_matches(name_key(column), absent, 1, _MISSPELT):
        mend = (
            suggestion(column, known)
            or " A component's columns are fraction_NAME_tag and fraction_NAME_sigma."
        )
        raise table.error(f"unknown column {column!r}.{mend} Rename or remove it.")


def _check_pairs(table: Table, columns: QuantityColumns) -> None:
    for present, absent, role in (
        (columns.tags, columns.sigmas, "sigma"),
        (columns.sigmas, columns.tags, "tag"),
    ):
        for number, column in present.items():
            if number not in absent:
                wanted = f"{columns.name}_{role}" + (f"_{number}" if number else "")
                raise table.error(f"there is a column {column!r}, but no {wanted!r}. Add it to the header.")
