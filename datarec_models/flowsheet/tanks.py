"""The columns and the table that give a tank's shape."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from datarec_models.flowsheet.columns import is_blank, stated_figure
from datarec_models.flowsheet.parts import Strapping
from plant_io.measures.units import UnitError, convert, measure
from plant_io.reading.table import Row, Table

SHAPE_COLUMNS = {
    "area": "m2",
    "diameter": "m",
    "height": "m",
    "volume": "m3",
}  # with the unit that is worked in
STRAPPING_COLUMNS = ("unit", "level", "volume")


def read_strappings(table: Table | None, unit_named: Callable[[str], str | None]) -> dict[str, Strapping]:
    if table is None:
        return {}
    name, level, amount = (
        table.require(*names)
        for names in (("tank", "unit"), ("level", "height", "dip"), ("volume", "mass", "stock"))
    )
    rows, tank = defaultdict(list), ""
    for row in table:
        tank = unit_named(row.text(name)) or tank
        rows[tank].append(row)
    strappings = {}
    for tank, own in rows.items():
        units = [_unit(own[0], column) for column in (level, amount)]
        points = sorted((_in_unit(row, level, units[0]), _in_unit(row, amount, units[1])) for row in own)
        if len(points) < 2 or any(b[0] <= a[0] or b[1] <= a[1] for a, b in pairwise(points)):
            raise own[0].error(
                f"the strapping of {tank!r} needs two or more levels, each holding more than the last."
            )
        levels, amounts = zip(*points, strict=True)
        strappings[tank] = Strapping(levels, amounts, units[0], units[1])
    return strappings


def read_shape(row: Row, strapping: Strapping | None) -> Strapping | None:
    """An upright tank is a strapping table of two rows."""
    sizes = {
        name: _in_unit(row, name, unit)
        for name, unit in SHAPE_COLUMNS.items()
        if not is_blank(row.text(name))
    }
    for name, size in sizes.items():
        if not size > 0:
            raise row.error(f"the {name} is {size:g}. Give a number above 0.", name)
    if "area" not in sizes and "diameter" in sizes:
        sizes["area"] = math.pi / 4 * sizes["diameter"] ** 2
    if strapping is None and "area" in sizes:
        strapping = Strapping((0.0, 1.0), (0.0, sizes["area"]), "m", "m3")
        sizes.setdefault("height", sizes.get("volume", 0.0) / sizes["area"])
    elif strapping is None and "volume" in sizes:
        strapping = Strapping((0.0, 100.0), (0.0, sizes["volume"]), "%", "m3")
    return strapping and replace(strapping, height=sizes.get("height") or None)


def _unit(row: Row, column: str) -> str:
    if not (unit := stated_figure(row, column)[1]):
        example = SHAPE_COLUMNS.get(column.casefold(), "m")
        raise row.error(f"it has no unit. Put one in the heading, as in '{column} ({example})'.", column)
    return unit


def _in_unit(row: Row, column: str, unit: str) -> float:
    value, _ = stated_figure(row, column)
    if value and not 1e-12 < abs(value) < 1e12:
        raise row.error(f"no tank has a size of {value:g}. Correct it.", column)
    try:
        return convert(value, measure(_unit(row, column)), measure(unit))
    except UnitError as error:
        raise row.error(str(error), column) from None
