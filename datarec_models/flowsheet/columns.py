"""The columns that describe a quantity: flow, flow_min, flow_max, flow_tag, flow_sigma, flow_tag_2, ..."""

import difflib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from datarec_models.flowsheet.parts import FRACTION, Meter, Quantity
from plant_io.errors import suggestion
from plant_io.measures.units import UnitError, convert, is_same_unit, measure
from plant_io.reading.names import name_key, split_any_unit, split_unit
from plant_io.reading.numerals import split_figure
from plant_io.reading.remarks import listed
from plant_io.reading.table import Row, Table

_HEADING = re.compile(
    r"(?P<quantity>.+?)(?:[\s_-]*(?P<role>tag|sigma|min|max|units?|uom|totali[sz]er)[\s_-]*(?P<number>\d*))?",
    re.IGNORECASE,
)
_FRACTION = re.compile(r"fraction[\s_-]+(.+)", re.IGNORECASE)
_SUM = re.compile(r"([\d.,]+) ?% ?\+ ?([\d.,]+.*)|([\d.,]+[^+]*?) ?\+ ?([\d.,]+) ?%")
_WITH_WORDS = re.compile(r"([\d.,]+) ?(.+)")
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1", "x"), True) | dict.fromkeys(
    ("no", "n", "false", "0"), False
)
_OF_READING = re.compile(
    r"% ?(?:of )?(?:reading|rdg|rate|value)|percent|rel\w*\.? ?%|% ?rel\w*\.?", re.IGNORECASE
)
_NO_METER = re.compile(r"none|no (?:meter|tag)|(?:un|not )(?:measured|metered)", re.IGNORECASE)
_PLAIN_SIGMA = re.compile(r"abs\w*\.?|1 ?(?:σ|sd|sigma)|sd|std\.?(?: ?dev)?", re.IGNORECASE)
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
    units: dict[str, str] = field(default_factory=dict)
    totalizers: dict[str, str] = field(default_factory=dict)

    def read(self, row: Row) -> Quantity:
        meters = [
            self._meter(row, tag, number)
            for number, column in self.tags.items()
            if not is_blank(tag := row.text(column)) and not _NO_METER.fullmatch(tag)
        ]
        figures = {
            role: self._figure(row, column, {"min": -math.inf, "max": math.inf}.get(role))
            for role, column in self.plain.items()
            if not is_blank(row.text(column))
        }
        unit = next((unit for _, unit in figures.values() if unit), "")
        numbers = {}
        for role, (number, own) in figures.items():
            try:
                is_alike = not math.isfinite(number) or is_same_unit(own, unit)
                if not (is_alike or own):
                    raise UnitError(f"it has no unit, but stands beside a figure in {unit}. Give it its own.")
                numbers[role] = number if is_alike else convert(number, measure(own), measure(unit))
            except UnitError as error:
                raise row.error(str(error), self.plain[role]) from None
        return Quantity(
            *meters, value=numbers.get("value"), lower=numbers.get("min"), upper=numbers.get("max"), unit=unit
        )

    def row_unit(self, row: Row, number: str = "") -> str:
        texts = [row.text(self.units[key]) for key in (number, "") if key in self.units]
        return next((text for text in texts if not is_blank(text)), "")

    def _figure(self, row: Row, column: str, infinity: float | None) -> tuple[float, str]:
        if infinity is not None and row.text(column).casefold().lstrip("-") in ("inf", "infinity", "∞"):
            return row.number(column, infinity), ""
        number, unit = row.figure(column) or (0.0, "")
        return number, unit or heading_unit(row.table, column) or self.row_unit(row)

    def _meter(self, row: Row, tag: str, number: str) -> Meter:
        # A density's sigma may be left out, since it is not reconciled.
        is_exact = self.name == "density" and is_blank(row.text(self.sigmas.get(number, "")))
        meter = Meter(tag, origin=row.where()) if is_exact else read_meter(row, tag, self.sigmas[number])
        answer = row.text(self.totalizers[number]) if number in self.totalizers else ""
        if not is_blank(answer) and answer.casefold() not in _ANSWERS:
            raise row.error(f"{answer!r} is neither yes nor no. Write one of them.", self.totalizers[number])
        unit = self.row_unit(row, number) or heading_unit(row.table, self.tags[number])
        return replace(meter, unit=unit, totalizer=_ANSWERS.get(answer.casefold()))


def heading_unit(table: Table, column: str) -> str:
    """The one in the heading, or in the row of units."""
    column = table.require(column)
    return table.units.get(column) or split_any_unit(column)[1]


def stated_figure(row: Row, column: str) -> tuple[float, str]:
    """The number, with the unit of its cell or else of its column."""
    number, unit = row.figure(column) or (row.required_number(column), "")
    return number, unit or heading_unit(row.table, column)


def is_blank(text: str) -> bool:
    """A dash is how people write an empty cell."""
    return not text.strip("-\u2013\u2014") or text.casefold() == "n/a"


def optional_number(row: Row, column: str, infinity: float | None = None) -> float | None:
    """None for a blank cell. `infinity` is the one that the cell may hold."""
    return None if is_blank(row.text(column)) else row.number(column, infinity)


def read_meter(row: Row, tag: str, column: str) -> Meter:
    """The sigma is `1.5`, `2%` or `2% + 0.1`. Under a heading that says (%), a number is a percentage."""
    said = _WITH_WORDS.fullmatch(row.text(column))
    if said and _OF_READING.fullmatch(said[2]):
        return Meter(tag, percent=row.number_in(said[1], column), origin=row.where())
    if parts := _SUM.fullmatch(row.text(column)):
        texts = (parts[1], parts[2]) if parts[1] else (parts[4], parts[3])
        absolute, unit = split_figure(texts[1]) or (texts[1], heading_unit(row.table, column).strip("%"))
        percent, sigma = (row.number_in(text, column) for text in (texts[0], absolute))
        return Meter(tag, sigma, percent=percent, sigma_unit=unit, origin=row.where())
    if row.text(column).startswith(("±", "+/-", "+-")):
        message = (
            f"{row.text(column)!r} may be one standard deviation or a 95% interval, which is two. "
            "Write one standard deviation, without the sign."
        )
        raise row.error(message, column)
    if is_blank(row.text(column)):
        raise row.error(
            f"the tag {tag!r} has no sigma. Write its standard deviation, such as 1.5 or 2%.", column
        )
    size, unit = stated_figure(row, column)
    if unit == "%" and _FRACTION.match(column) and not row.text(column).endswith("%"):
        message = (
            "a sigma in % may be points, or a share of the reading. Write (wt%) for points, or 2% in the "
            "cell."
        )
        raise row.error(message, column)
    if unit == "%" or _OF_READING.fullmatch(unit):
        return Meter(tag, percent=size, origin=row.where())
    return Meter(tag, size, sigma_unit="" if _PLAIN_SIGMA.fullmatch(unit) else unit, origin=row.where())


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
        parts = _HEADING.fullmatch(split_any_unit(column)[0])
        if parts and parts[0].casefold() == "fraction":  # a component may be called Mg, as a unit is
            parts = _HEADING.fullmatch(split_unit(column)[0])
        if column in plain_columns or parts is None:
            continue
        name, role = names.get(name_key(parts["quantity"])), (parts["role"] or "value").lower()
        role = "unit" if role in ("units", "uom") else role.replace("totaliser", "totalizer")
        if name_key(parts["quantity"]) == "level" and role in ("tag", "sigma", "unit"):
            name = names.get("stock")
        if not name and FRACTION in quantities and (fraction := _FRACTION.fullmatch(parts["quantity"])):
            name = FRACTION + fraction[1]
        if not name:
            _refuse_slip(table, column, role in ("tag", "sigma") and bool(quantities), known)
            continue
        columns = found.setdefault(name_key(name), QuantityColumns(name))
        by_role = {
            "tag": columns.tags,
            "sigma": columns.sigmas,
            "unit": columns.units,
            "totalizer": columns.totalizers,
        }
        places = by_role.get(role, columns.plain)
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
            if number not in absent and (columns.name, role) != ("density", "sigma"):
                wanted = f"{columns.name}_{role}" + (f"_{number}" if number else "")
                mend = f"Add it to the header, which has {listed(map(repr, table.columns), 20)}."
                hint = " An accuracy at 95% may stand under 'accuracy (95%)'." * (wanted == "flow_sigma")
                raise table.error(f"there is a column {column!r}, but no {wanted!r}. {mend}{hint}")
