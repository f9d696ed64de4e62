"""Limits on qualities and shares, in each form that planners give them."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from plant_io.measures.spellings import is_unit
from plant_io.reading.names import name_key, split_any_unit, split_unit
from plant_io.reading.numerals import split_figure
from plant_io.reading.remarks import Remarks
from plant_io.reading.table import Row
from pooling_models.files.figures import Figure, read_figure, row_units
from pooling_models.files.headings import LEAST, MOST
from pooling_models.files.sheet import Sheet, is_dash, spelled

_SIDES = {"min": rf"{LEAST}\.?|nlt|not less than|>=?|≥", "max": rf"{MOST}\.?|nmt|not more than|<=?|≤"}
_SIDE = rf"(?P<min>{_SIDES['min']})|(?P<max>{_SIDES['max']})"
_GAP = r"[\s_:,(\[-]*"
_WITH_SIDE = [
    re.compile(rf"(?P<rest>.+?){_GAP}(?:{_SIDE})[)\]]?", re.IGNORECASE),
    re.compile(rf"(?:{_SIDE})[\s_:]*(?P<rest>.+)", re.IGNORECASE),
]
RANGE = re.compile(r"([+-]?[\d.,]+) ?(?:-|\u2013|\.\.+|to) ?([+-]?[\d.,]+.*)")
_TOLERANCE = re.compile(r"([+-]?[\d.,]+) ?(?:±|\+/?-) ?([\d.,]+)")
_SHARE = re.compile(r"share(?: of)?[ _]|[ _]share", re.IGNORECASE)
_LONGEST = 200


class LimitColumn(NamedTuple):
    heading: str
    name: str  # of what is limited
    side: str  # "min" or "max"; empty where the cells say
    unit: str


def limit_columns(sheet: Sheet, names: Collection[str], bare: bool) -> list[LimitColumn]:
    """The further columns such as `RON min`, `Max sulfur (ppm)` or, if `bare`, `RON` above `>= 91`."""
    found = []
    for heading in sheet.extra:
        outer, unit = split_any_unit(heading)
        readings = [(heading, ""), (outer, unit)] if len(heading) <= _LONGEST else []
        options = [(rest, side, own) for text, own in readings for rest, side in _with_side(text)]
        options += [(text, "", own) for text, own in readings if bare]
        options += [
            (split_any_unit(rest)[0], side, own or split_any_unit(rest)[1]) for rest, side, own in options
        ]
        for rest, side, own in options:
            if (name := spelled(rest, names) or spelled(_SHARE.sub("", rest), names)) is not None:
                stated = sheet.table.units.get(heading, "")
                found.append(
                    LimitColumn(
                        heading, name, side, own if stated in ("", split_unit(heading)[1]) else stated
                    )
                )
                break
    return found


def read_limits(
    sheet: Sheet, row: Row, column: LimitColumn, kind: str, remarks: Remarks
) -> Iterator[tuple[str, Figure]]:
    """Each side that the cell limits. `kind` is "quality" or "share"."""
    text = row.text(column.heading)
    said = next(_with_side(text), None) if len(text) <= _LONGEST and re.search(r"\d", text) else None
    ends = RANGE.fullmatch(text) if len(text) <= _LONGEST else None
    if is_dash(text):
        return
    if said and column.side in ("", said[1]):
        parts = {said[1]: said[0]}
    elif ends and not column.side:
        parts = {"min": ends[1], "max": ends[2]}
    elif (band := _TOLERANCE.fullmatch(text)) and not column.side:
        target, width = (row.number_in(part, column.heading) for part in band.groups())
        unit = next(row_units(sheet, row, f"{kind}_max", column.name), column.unit)
        for side, limit in (("min", target - width), ("max", target + width)):
            yield side, Figure(limit, unit, row, column.heading)
        return
    else:
        side = column.side or "max"
        figure = read_figure(
            sheet, row, column.heading, f"{kind}_{side}", remarks, unit=column.unit, name=column.name
        )
        if figure and not column.side and math.isfinite(figure.value):
            mend = f"Add min or max to the heading, or write '>= {text}' or '<= {text}'."
            raise row.error(f"it does not say whether this is the least or the most. {mend}", column.heading)
        yield from [(side, figure)] if figure else []
        return
    figures = {side: split_figure(part) or (part, "") for side, part in parts.items()}
    stated = row_units(sheet, row, f"{kind}_max", column.name)
    unit = next(filter(None, [*(own for _, own in figures.values()), *stated]), column.unit)
    for side, (number, _) in figures.items():
        yield side, Figure(row.number_in(number, column.heading), unit, row, column.heading)


def stated_side(sheet: Sheet, row: Row) -> str:
    """What the column `type` says of the column `value`."""
    if not (text := sheet.text(row, "side")):
        return ""
    for side, pattern in _SIDES.items():
        if re.fullmatch(pattern, text.casefold()):
            return side
    raise row.error(f"'{text}' is neither min nor max. Write one of them.", sheet.column("side"))


def limited_quality(sheet: Sheet, row: Row, known: Mapping[str, Any]) -> tuple[str, str, str] | None:
    """The quality, unit and side of a row such as `Sulfur max (ppm)`."""
    text = sheet.name_in(row, "quality")
    if len(text) > _LONGEST or find_quality(text, known) or sheet.columns.keys() & {"min", "max"}:
        return None
    for bare, unit in ((text, ""), split_any_unit(text)):
        for rest, side in _with_side(bare):
            if found := find_quality(rest, known):
                return found[0], found[1] or unit, side
    return None


def find_quality(text: str, known: Mapping[str, Mapping[str, Any]]) -> tuple[str, str] | None:
    """The quality that a text such as `Sulphur (ppm)` names, and the unit that it adds."""
    if (name := spelled(text, known)) is not None:
        return name, ""
    for bare, unit in (split_any_unit(text), split_unit(text)):
        name = spelled(bare, known)
        # T (10%) is not T (90%).
        if name and (is_unit(unit) or not re.search(r"\d", unit) or unit == known[name].get("unit")):
            return name, unit
    same = [name for name in known if name_key(split_unit(name)[0]) == name_key(split_any_unit(text)[0])]
    is_plain = len(same) == 1 and is_unit(split_unit(same[0])[1])
    return (same[0], split_any_unit(text)[1]) if is_plain else None


def _with_side(text: str) -> Iterator[tuple[str, str]]:
    for match in filter(None, (form.fullmatch(text) for form in _WITH_SIDE)):
        yield match["rest"], "min" if match["min"] else "max"
