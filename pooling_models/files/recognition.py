"""Which of the planner's tables is which of the layout's."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

from plant_io import InputError
from plant_io.errors import suggestion
from plant_io.reading.names import name_key, split_any_unit
from plant_io.reading.remarks import Remarks
from plant_io.reading.table import Table
from pooling_models.files import layout
from pooling_models.files.habits import plain_table
from pooling_models.files.headings import OTHER_TITLES, matches
from pooling_models.files.period_labels import position_of
from pooling_models.files.sheet import Sheet, spelled
from pooling_models.network.errors import NetworkError

_NODE_TABLES = ("feeds", "pools", "products")
_TITLE_FILLERS = re.compile(r"^(?:\d+[.)]?|tbl|input)|(?:data|table|list|input)$")
_FORECASTS = r"(?:sales|demand|supply|price)?forecasts?|markets?|economics|sales|orders"
_TELLING_COLUMNS = 3  # a name and one figure could be any list
_USUAL_HEADINGS = ("component", "tank", "grade", "property", "name", "source", "target", "minimum", "maximum")


def _check_version(about: Table | None) -> None:
    """Before all else, or a later version's tables and columns would be taken for mistakes."""
    for row in about if about is not None and about.find("setting") and about.find("value") else ():
        if name_key(row.text("setting")) == name_key("format_version"):
            version = row.required_number("value")
            try:
                layout.check_version(int(version) if version.is_integer() else version)
            except NetworkError as error:
                raise NetworkError(f"{row.where('value')}: {error}") from None


def expected_headings() -> dict[str, list[str]]:
    """By each title that a table may have, the headings by which its header is found below a title."""
    expected = {name: [*columns, *_USUAL_HEADINGS] for name, columns in layout.TABLES.items()}
    return expected | {other: expected[name] for other, name in layout.OTHER_TABLE_NAMES.items()}


def known_sheets(tables: Mapping[str, Table], source: str, remarks: Remarks) -> dict[str, Sheet]:
    _check_version(tables.get("about"))
    known: dict[str, Table] = {}
    for title, table in tables.items():
        name = layout.OTHER_TABLE_NAMES.get(title, title)
        if name == "qualities" and _is_assay(table):
            name = "feed_qualities"
        if name in known:
            raise InputError(f"{known[name].source} and {table.source} are both the {name}. Keep one.")
        if name in layout.TABLES and (name != "totals" or _may_be(name, table)):
            known[name] = table
    further: dict[str, Sheet] = {}
    for title, table in tables.items():
        if table in known.values():
            continue
        absent = [name for name in layout.TABLES if name not in known and _may_be(name, table)]
        if name := next((name for name in absent if _is_called(name, title, table)), ""):
            known[name] = table
            remarks.add("assumption", table.source, f"it is the table '{name}'.")
            continue
        if sheet := _as_further_table(title, table, known):
            further[f"{sheet.name}: {title}"] = sheet
            continue
        # An unread table of limits would give a plan that breaks them.
        for name in absent:
            if _passes_for(name, title, table):
                raise table.error(f"a network has no such table. Did you mean '{name}'? Rename or remove it.")
        remarks.doubt(f"{table.source} is not one of a network's tables, and was not read.")
    for name in ("feeds", "products"):
        if name not in known:
            mend = "`ipfilter blend --example FILE.xlsx` writes a workbook to start from."
            raise InputError(f"{source} has no table '{name}'. {mend}")
    qualities = [
        sheet.text(row, "quality")
        for sheet in (Sheet(name, known[name]) for name in ("qualities", "specifications") if name in known)
        for row in sheet.table
    ]
    upright = {name: _upright(name, table) for name, table in known.items()}
    nodes = {name: _node_names(name, upright[name]) for name in _NODE_TABLES if name in upright}
    return {
        name: Sheet(name, plain_table(name, table, nodes, qualities, remarks), qualities)
        for name, table in upright.items()
    } | further


def _node_names(name: str, table: Table) -> list[str]:
    column = Sheet(name, table).columns.get(layout.TABLES[name][0])
    return list(dict.fromkeys(table.sample(column, len(table)))) if column else []


def _may_be(name: str, table: Table) -> bool:
    """Sheets of the planner's own are often called "totals" or "limits"."""
    telling = {"totals": {"min", "max"}, "soft_limits": {"penalty", "priority"}}.get(name)
    return telling is None or bool(telling & Sheet(name, table).columns.keys())


def _upright(name: str, table: Table) -> Table:
    """An assay often has a column for each feed, and a row for each property."""
    key, first = layout.TABLES[name][0], table.columns[0]
    if name not in (*_NODE_TABLES, "feed_qualities") or key in (sheet := Sheet(name, table)).columns:
        return table
    labels = [name_key(split_any_unit(text)[0]) for text in table.sample(first, len(table))]
    if name == "feed_qualities" and sheet.columns.get("quality") != first:
        return table
    if name != "feed_qualities" and not any(map(sheet.field_for, labels)):
        return table
    units = table.find("unit", "units", "uom")
    return table.transposed(first, units, [column for column in table.columns[1:] if column != units], key)


def _as_further_table(title: str, table: Table, known: Mapping[str, Table]) -> Sheet | None:
    """A table such as `prices` or `demand`, with a field that the nodes' own table lacks.

    Its periods may be its columns, or its nodes may.
    """
    key = name_key(split_any_unit(title)[0])
    for name in (name for name in _NODE_TABLES if name in known):
        sheet = Sheet(name, table)
        found = sheet.field_for(key) or sheet.field_for(key.removesuffix("s"))
        if found is None and (sheet.extra or not matches(_FORECASTS, key)):
            continue
        heading = title if sheet.field_for(key) else title.replace("s (", " (").removesuffix("s")
        node, names = layout.TABLES[name][0], _node_names(name, known[name])
        if (
            found
            and node not in sheet.columns
            and sheet.extra
            and all(spelled(text, names) for text in sheet.extra)
        ):
            sheet = Sheet(name, table.stacked(sheet.extra, node, heading))
        if name_key(sheet.columns.get(node, "name")) == "name":
            continue
        spread = [column for column in sheet.extra if position_of(column)]
        if spread and "period" not in sheet.columns:
            sheet = Sheet(name, table.stacked(spread, "period", heading))
        fields = sheet.columns.keys() & set(layout.TABLES[name][2:])
        own = Sheet(name, known[name])
        if fields and not any(own.columns.get(field) in own.table.filled() for field in fields):
            return sheet
    return None


def _is_assay(table: Table) -> bool:
    """A table called `qualities` may hold the feeds' own."""
    return (
        "quality" not in Sheet("qualities", table).columns
        and "feed" in Sheet("feed_qualities", table).columns
    )


def _is_called(name: str, title: str, table: Table) -> bool:
    """Whether it has another usual title of that table, and its first column."""
    key = _TITLE_FILLERS.sub("", name_key(title))
    usual = [name, *(other for other, own in layout.OTHER_TABLE_NAMES.items() if own == name)]
    return (
        matches(OTHER_TITLES.get(name), key) or key.removesuffix("s") + "s" in map(name_key, usual)
    ) and layout.TABLES[name][0] in Sheet(name, table).columns


def _passes_for(name: str, title: str, table: Table) -> bool:
    """Whether its title is nearly that table's, or its columns are."""
    sheet = Sheet(name, table)
    if layout.TABLES[name][0] not in sheet.columns:
        return False
    return bool(suggestion(title, [name])) or (len(sheet.columns) >= _TELLING_COLUMNS and not sheet.extra)


def refuse_empty_files(folder: Path, tables: Collection[str]) -> None:
    """What a failed export leaves must not pass as a table with no limits in it."""
    unread = {name_key(name) for name in (*layout.TABLES, *layout.OTHER_TABLE_NAMES) if name not in tables}
    for file in sorted(folder.iterdir()):
        if file.suffix.lower() == ".csv" and name_key(file.stem) in unread:
            raise InputError(f"{file} is empty. Save it again, or remove it if there is no such table.")
