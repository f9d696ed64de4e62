"""A flowsheet from its tables: one file of streams, or a workbook or folder with further tables."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from datarec_models.flowsheet.columns import QuantityColumns, is_blank, sort_columns, stated_figure
from datarec_models.flowsheet.further_tables import FURTHER_COLUMNS, read_further_tables
from datarec_models.flowsheet.headings import (
    describe,
    with_ends_from_matrix,
    with_open_ends,
    with_usual_names,
)
from datarec_models.flowsheet.parts import (
    FRACTION,
    STREAM_QUANTITIES,
    UNIT_KINDS,
    UNIT_QUANTITIES,
    WATERS,
    Correlation,
    Equation,
    Flowsheet,
    Fluid,
    Quantity,
    Strapping,
    Stream,
    Unit,
    UnitKind,
)
from datarec_models.flowsheet.settings import FORMAT_VERSION as FORMAT_VERSION
from datarec_models.flowsheet.settings import read_settings
from datarec_models.flowsheet.tanks import SHAPE_COLUMNS, STRAPPING_COLUMNS, read_shape, read_strappings
from datarec_models.flowsheet.uncertainties import with_plain_sigmas
from plant_io import InputError, TableFormat
from plant_io.errors import suggestion
from plant_io.reading.names import name_key
from plant_io.reading.remarks import Remarks
from plant_io.reading.sources import read_table, read_tables
from plant_io.reading.table import Row, Table

_POWERS = 6
_COLUMNS = {
    "streams": ("stream", "from", "to", "flow_tag", "flow_sigma", "fluid", "heat_capacity"),
    "units": ("unit", "kind", "exchanger", "opening_stock"),
    "fluids": ("fluid", *(f"enthalpy_{power}" for power in range(_POWERS))),
    "correlations": ("tag", "other_tag", "correlation"),
    "equations": ("equation", "stream", "coefficient", "total"),
    "settings": ("setting", "value"),
    "strapping": STRAPPING_COLUMNS,
    **FURTHER_COLUMNS,
}


def read_flowsheet(source: Any, *, table_format: TableFormat | None = None) -> Flowsheet:
    """Read a table of streams, or a workbook, folder or dict of tables. A table may be a DataFrame."""
    remarks = Remarks()
    tables = _open(source, table_format, remarks)
    listing = with_usual_names(with_plain_sigmas(tables["streams"], remarks), remarks)
    tables["streams"] = with_open_ends(with_ends_from_matrix(listing, remarks), tables.get("units"), remarks)
    settings = read_settings(tables.get("settings"))
    if not len(tables["streams"]):
        raise tables["streams"].error("there are no streams under the header. Add a row for each stream.")
    spelling = _Spelling()
    streams = _read_streams(tables["streams"], _read_fluids(tables.get("fluids")), spelling)
    if "name" not in settings and isinstance(source, str | os.PathLike):
        settings["name"] = Path(source).resolve().stem
    strappings = read_strappings(tables.get("strapping"), spelling.of)
    flowsheet = Flowsheet(
        streams,
        _read_units(tables.get("units"), spelling, strappings),
        correlations=read_correlations(tables.get("correlations")),
        equations=_read_equations(tables.get("equations")),
        **read_further_tables(tables, spelling.of),
        **settings,
    )
    for name in strappings.keys() - {unit.name for unit in flowsheet.units}:
        raise tables["strapping"].error(f"{name!r} is not among the units. List it there, as a tank.")
    describe(tables, remarks)
    return replace(flowsheet, how_read=list(remarks))


def read_correlations(table: Table | None) -> list[Correlation]:
    if table is None:
        return []
    first, second = table.require("tag", "tag_1"), table.require("other_tag", "tag_2")
    value = table.require("correlation", "coefficient")
    return [
        Correlation(row.text(first), row.text(second), row.required_number(value), origin=row.where())
        for row in table
    ]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


class _Spelling:
    """Units are named in several cells, in any letter case. The first spelling stands."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def of(self, text: str) -> str | None:
        return None if is_blank(text) else self._first.setdefault(_folded(text), text)


def _open(source: Any, table_format: TableFormat | None, remarks: Remarks) -> dict[str, Table]:
    is_path = isinstance(source, str | os.PathLike)
    is_set = isinstance(source, Mapping) or (
        is_path and (Path(source).is_dir() or Path(source).suffix.lower() in (".xlsx", ".xlsm"))
    )
    if not is_set:
        table = read_table(source, expect=_COLUMNS["streams"], name="flowsheet", table_format=table_format)
        return {"streams": table}
    tables = read_tables(
        source, _COLUMNS | {"flowsheet": _COLUMNS["streams"]}, table_format=table_format, remarks=remarks
    )
    for name, table in list(tables.items()):
        if name in _COLUMNS:
            continue
        # A table under another name is known by its first columns, so that a misspelt one is not lost.
        for known, columns in _COLUMNS.items():
            if known not in tables and all(map(table.find, columns[: 3 if known == "streams" else 2])):
                tables[known] = tables.pop(name)
                remarks.add("assumption", table.source, f"by its columns, it is the table '{known}'.")
                break
    if "flowsheet" in tables and "streams" not in tables:
        tables["streams"] = tables.pop("flowsheet")
    _refuse_stray_units(tables)
    if "streams" not in tables:
        if is_path and not Path(source).is_dir():
            streams = read_table(
                source, expect=_COLUMNS["streams"], name="streams", table_format=table_format
            )
            others = {name: table for name, table in tables.items() if table.source != streams.source}
            return others | {"streams": streams}
        raise InputError(
            f"{source if is_path else 'The flowsheet'} has no table 'streams'."
            f"{suggestion('streams', list(tables))} "
            "Add one with the columns stream, from, to, flow_tag and flow_sigma."
        )
    return tables


def _refuse_stray_units(tables: Mapping[str, Table]) -> None:
    """A sheet of tanks that went unread would leave them as nodes without stock."""
    for name, table in tables.items():
        column = table.find("stock_tag", "duty_tag", "opening_stock")
        if name not in _COLUMNS and column and not ("units" in tables and tables["units"].find(column)):
            raise table.error(
                f"{column!r} is read only in the table 'units'. Move these rows there, with the columns "
                "unit and kind, or remove this table."
            )


def _known(text: str, choices: tuple[str, ...]) -> str:
    """The choice that the text spells, or else the text, for the checks to refuse."""
    return next((choice for choice in choices if name_key(choice) == name_key(text)), text)


def _read_fluids(table: Table | None) -> dict[str, Fluid]:
    fluids: dict[str, Fluid] = {}
    if table is None:
        return fluids
    table.require("fluid")
    sort_columns(table, (), (*_COLUMNS["fluids"], "heat_capacity"))
    slope = table.require("enthalpy_1", "heat_capacity")
    for row in table:
        name = row.text("fluid")
        if name_key(name) in fluids or _known(name, WATERS) in WATERS:
            raise row.error(f"there is already a fluid {name!r}. Rename or remove this one.")
        factors = [0.0 if power == 1 else row.number(f"enthalpy_{power}", 0.0) for power in range(_POWERS)]
        factors[1], unit = stated_figure(row, slope)
        while len(factors) > 2 and not factors[-1]:
            factors.pop()
        fluids[name_key(name)] = Fluid(tuple(factors), unit=unit)
    return fluids


def _read_fluid(row: Row, fluids: Mapping[str, Fluid]) -> Any:
    name = row.text("fluid")
    if not is_blank(row.text("heat_capacity")):
        capacity, unit = stated_figure(row, "heat_capacity")
        if name_key(name) in fluids or _known(name, WATERS) in WATERS:
            raise row.error("the stream has both a fluid and a heat_capacity. Remove one of them.")
        return Fluid((0.0, capacity), unit=unit or row.text("heat_capacity_unit").strip("-"))
    return fluids.get(name_key(name)) or _known(name, WATERS) or None


def _read_quantities(row: Row, columns: Mapping[str, QuantityColumns]) -> dict[str, Quantity]:
    quantities = {name: found.read(row) for name, found in columns.items()}
    return {name: quantity for name, quantity in quantities.items() if quantity != Quantity()}


def _read_streams(table: Table, fluids: Mapping[str, Fluid], spelling: _Spelling) -> list[Stream]:
    name, source, target = (table.require(column) for column in ("stream", "from", "to"))
    columns = sort_columns(
        table, (*STREAM_QUANTITIES, "density", FRACTION), (*_COLUMNS["streams"], "heat_capacity_unit")
    )
    _refuse_twin_units(table, source, target)
    streams = []
    for row in table:
        given: dict[str, Any] = _read_quantities(row, columns)
        fractions = {
            key.removeprefix(FRACTION): given.pop(key) for key in list(given) if key.startswith(FRACTION)
        }
        ends = spelling.of(row.text(source)), spelling.of(row.text(target))
        fluid = _read_fluid(row, fluids)
        streams.append(
            Stream(row.text(name), *ends, fractions=fractions, fluid=fluid, origin=row.where(), **given)
        )
    return streams


def _refuse_twin_units(table: Table, source: str, target: str) -> None:
    """Two spellings that each have an inlet and an outlet may be one unit or two."""
    targets, first = set(table.texts(target)), dict[str, str]()
    for row, name in enumerate(table.texts(source)):
        if name in targets and (other := first.setdefault(_folded(name), name)) != name:
            message = f"{name!r} and {other!r} differ only in letter case. Spell them alike, or rename one."
            raise table.error(message, row, source)


def _read_units(table: Table | None, spelling: _Spelling, strappings: Mapping[str, Strapping]) -> list[Unit]:
    if table is None:
        return []
    table.require("unit")
    columns = sort_columns(table, (*UNIT_QUANTITIES, "density"), (*_COLUMNS["units"], *SHAPE_COLUMNS))
    exchangers, units = _Spelling(), []
    for row in table:
        name, kind = spelling.of(row.text("unit")) or "", _known(row.text("kind") or "node", UNIT_KINDS)
        given: dict[str, Any] = _read_quantities(row, columns)
        if not is_blank(row.text("opening_stock")):
            given["opening_stock"], unit = stated_figure(row, "opening_stock")
            given["opening_stock_unit"] = unit or (
                columns["stock"].row_unit(row) if "stock" in columns else ""
            )
        if kind == "tank":
            given["strapping"] = read_shape(row, strappings.get(name))
            if not given["strapping"] and not is_blank(row.text("level_tag")):
                raise row.error(
                    "a level is no amount. Give the tank an 'area (m2)' or a strapping table.", "level_tag"
                )
        exchanger = exchangers.of(row.text("exchanger"))
        units.append(Unit(name, cast(UnitKind, kind), exchanger=exchanger, origin=row.where(), **given))
    return units


def _read_equations(table: Table | None) -> list[Equation]:
    if table is None:
        return []
    for column in _COLUMNS["equations"][:3]:
        table.require(column)
    rows = defaultdict(list)
    for row in table:
        rows[row.text("equation")].append(row)
    equations = []
    for name, terms in rows.items():
        coefficients: dict[str, float] = defaultdict(float)
        totals = {stated_figure(row, "total") for row in terms if not is_blank(row.text("total"))}
        if len(totals) > 1:
            raise terms[-1].error(f"equation {name!r} has several totals. Give its total on one row.")
        for row in terms:
            coefficients[row.text("stream")] += row.required_number("coefficient")
        total, unit = max(totals, default=(0.0, ""))
        equations.append(Equation(name, dict(coefficients), total, unit=unit, origin=terms[0].where()))
    return equations
