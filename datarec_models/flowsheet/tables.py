"""A flowsheet from its tables: one file of streams, or a workbook or folder with further tables."""

import math
import os
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from datarec_models.flowsheet.columns import QuantityColumns, is_blank, optional_number, sort_columns
from datarec_models.flowsheet.further_tables import FURTHER_COLUMNS, read_further_tables, read_share
from datarec_models.flowsheet.measures import STEAM_TABLES_NEED, is_foreign_to_steam_tables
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
    Stream,
    Unit,
    UnitKind,
)
from plant_io import InputError, TableFormat
from plant_io.errors import suggestion
from plant_io.reading.names import name_key
from plant_io.reading.sources import read_table, read_tables
from plant_io.reading.table import Row, Table

FORMAT_VERSION = 1
_POWERS = 6
_COLUMNS = {
    "streams": ("stream", "from", "to", "flow_tag", "flow_sigma", "fluid", "heat_capacity"),
    "units": ("unit", "kind", "exchanger", "opening_stock"),
    "fluids": ("fluid", *(f"enthalpy_{power}" for power in range(_POWERS))),
    "correlations": ("tag", "other_tag", "correlation"),
    "equations": ("equation", "stream", "coefficient", "total"),
    "settings": ("setting", "value"),
    **FURTHER_COLUMNS,
}
_SETTINGS = ("format_version", "name", "time_unit", "fractions_sum_to", "offset_share")


def read_flowsheet(source: Any, *, table_format: TableFormat | None = None) -> Flowsheet:
    """Read a table of streams, or a workbook, folder or dict of tables. A table may be a DataFrame."""
    tables = _open(source, table_format)
    settings = _read_settings(tables.get("settings"))
    if not len(tables["streams"]):
        raise tables["streams"].error("there are no streams under the header. Add a row for each stream.")
    spelling = _Spelling()
    streams = _read_streams(tables["streams"], _read_fluids(tables.get("fluids")), spelling)
    if "name" not in settings and isinstance(source, str | os.PathLike):
        settings["name"] = Path(source).resolve().stem
    return Flowsheet(
        streams,
        _read_units(tables.get("units"), spelling),
        correlations=read_correlations(tables.get("correlations")),
        equations=_read_equations(tables.get("equations")),
        **read_further_tables(tables, spelling.of),
        **settings,
    )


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


def _open(source: Any, table_format: TableFormat | None) -> dict[str, Table]:
    is_path = isinstance(source, str | os.PathLike)
    is_set = isinstance(source, Mapping) or (
        is_path and (Path(source).is_dir() or Path(source).suffix.lower() in (".xlsx", ".xlsm"))
    )
    if not is_set:
        table = read_table(source, expect=_COLUMNS["streams"], name="flowsheet", table_format=table_format)
        return {"streams": table}
    tables = read_tables(source, _COLUMNS | {"flowsheet": _COLUMNS["streams"]}, table_format=table_format)
    for name, table in list(tables.items()):
        if name in _COLUMNS:
            continue
        # A table under another name is known by its first columns, so that a misspelt one is not lost.
        for known, columns in _COLUMNS.items():
            if known not in tables and all(map(table.find, columns[: 3 if known == "streams" else 2])):
                tables[known] = table
                break
    _refuse_stray_units(tables)
    if "streams" not in tables:
        if is_path and not Path(source).is_dir():
            return {
                **tables,
                "streams": read_table(
                    source, expect=_COLUMNS["streams"], name="streams", table_format=table_format
                ),
            }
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


def _read_settings(table: Table | None) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if table is None:
        return settings
    table.require("setting")
    table.require("value")
    rows = {name_key(row.text("setting")): row for row in table}
    # The version comes first: a later format may have settings that this one does not know.
    if (row := rows.get(name_key("format_version"))) and row.required_number("value") != FORMAT_VERSION:
        raise row.error(
            f"the format version is {row.text('value')}, but this release reads version {FORMAT_VERSION}. "
            "Upgrade pyomo-ipfilter."
        )
    for row in table:
        text = row.text("setting")
        name = _known(text, _SETTINGS)
        if name not in _SETTINGS:
            raise row.error(
                f"unknown setting {text!r}.{suggestion(text, _SETTINGS)} Use one of: {', '.join(_SETTINGS)}."
            )
        if name == "fractions_sum_to":
            settings[name] = row.number("value")
        elif name == "offset_share":
            settings[name] = read_share(row, "value")
        elif name != "format_version" and (value := row.text("value")):
            settings[name] = value if name == "name" else value.casefold().removesuffix("s")
    return settings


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
        factors = [row.number(f"enthalpy_{power}", 0.0) for power in range(_POWERS)]
        factors[1] = row.required_number(slope)
        while len(factors) > 2 and not factors[-1]:
            factors.pop()
        fluids[name_key(name)] = Fluid(tuple(factors))
    return fluids


def _read_fluid(row: Row, fluids: Mapping[str, Fluid]) -> Any:
    name, capacity = row.text("fluid"), optional_number(row, "heat_capacity")
    if capacity is not None:
        if name_key(name) in fluids or _known(name, WATERS) in WATERS:
            raise row.error("the stream has both a fluid and a heat_capacity. Remove one of them.")
        return Fluid((0.0, capacity))
    return fluids.get(name_key(name)) or _known(name, WATERS) or None


def _read_quantities(row: Row, columns: Mapping[str, QuantityColumns]) -> dict[str, Quantity]:
    quantities = {name: found.read(row) for name, found in columns.items()}
    return {name: quantity for name, quantity in quantities.items() if quantity != Quantity()}


def _read_streams(table: Table, fluids: Mapping[str, Fluid], spelling: _Spelling) -> list[Stream]:
    name, source, target = (table.require(column) for column in ("stream", "from", "to"))
    columns = sort_columns(table, (*STREAM_QUANTITIES, FRACTION), _COLUMNS["streams"])
    _refuse_twin_units(table, source, target)
    streams = []
    for row in table:
        given: dict[str, Any] = _read_quantities(row, columns)
        fractions = {
            key.removeprefix(FRACTION): given.pop(key) for key in list(given) if key.startswith(FRACTION)
        }
        ends = spelling.of(row.text(source)), spelling.of(row.text(target))
        fluid = _read_fluid(row, fluids)
        if fluid in WATERS:
            _refuse_foreign_units(row, columns)
        streams.append(
            Stream(row.text(name), *ends, fractions=fractions, fluid=fluid, origin=row.where(), **given)
        )
    return streams


def _refuse_foreign_units(row: Row, columns: Mapping[str, QuantityColumns]) -> None:
    for name, found in columns.items():
        for column in found.plain.values():
            unit = row.table.units.get(column, "")
            if is_foreign_to_steam_tables(name, unit) and not is_blank(row.text(column)):
                raise row.error(f"the {name} is in {unit}, but {STEAM_TABLES_NEED}. Convert it.", column)


def _refuse_twin_units(table: Table, source: str, target: str) -> None:
    """Two spellings that each have an inlet and an outlet may be one unit or two."""
    targets, first = set(table.texts(target)), dict[str, str]()
    for row, name in enumerate(table.texts(source)):
        if name in targets and (other := first.setdefault(_folded(name), name)) != name:
            message = f"{name!r} and {other!r} differ only in letter case. Spell them alike, or rename one."
            raise table.error(message, row, source)


def _read_units(table: Table | None, spelling: _Spelling) -> list[Unit]:
    if table is None:
        return []
    table.require("unit")
    columns = sort_columns(table, UNIT_QUANTITIES, _COLUMNS["units"])
    exchangers = _Spelling()
    return [
        Unit(
            spelling.of(row.text("unit")) or "",
            cast(UnitKind, _known(row.text("kind") or "node", UNIT_KINDS)),
            exchanger=exchangers.of(row.text("exchanger")),
            opening_stock=optional_number(row, "opening_stock"),
            origin=row.where(),
            **_read_quantities(row, columns),
        )
        for row in table
    ]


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
        totals = {row.number("total", math.inf) for row in terms} - {math.inf}
        if len(totals) > 1:
            raise terms[-1].error(f"equation {name!r} has several totals. Give its total on one row.")
        for row in terms:
            coefficients[row.text("stream")] += row.required_number("coefficient")
        equations.append(
            Equation(name, dict(coefficients), max(totals, default=0.0), origin=terms[0].where())
        )
    return equations
