"""Which of the planner's tables is which of the layout's."""

from collections.abc import Collection, Mapping
from pathlib import Path

from plant_io import InputError
from plant_io.errors import suggestion
from plant_io.reading.names import name_key
from plant_io.reading.table import Table
from pooling_models.files import layout
from pooling_models.files.sheet import Sheet
from pooling_models.network.errors import NetworkError

_TELLING_COLUMNS = 3  # a name and one figure could be any list


def _check_version(about: Table | None) -> None:
    """Before all else, or a later version's tables and columns would be taken for mistakes."""
    for row in about if about is not None and about.find("setting") else ():
        if name_key(row.text("setting")) == name_key("format_version"):
            version = row.required_number("value")
            try:
                layout.check_version(int(version) if version.is_integer() else version)
            except NetworkError as error:
                raise NetworkError(f"{row.where('value')}: {error}") from None


def known_sheets(tables: Mapping[str, Table], source: str) -> dict[str, Sheet]:
    _check_version(tables.get("about"))
    sheets: dict[str, Sheet] = {}
    for title, table in tables.items():
        name = layout.OTHER_TABLE_NAMES.get(title, title)
        if name in sheets:
            raise InputError(f"{sheets[name].table.source} and {table.source} are both the {name}. Keep one.")
        if name in layout.TABLES:
            sheets[name] = Sheet(name, table)
    for title, table in tables.items():
        if layout.OTHER_TABLE_NAMES.get(title, title) in sheets:
            continue
        # An unread table of limits would give a plan that breaks them.
        for name in layout.TABLES:
            if name not in sheets and _passes_for(name, title, table):
                raise table.error(f"a network has no such table. Did you mean '{name}'? Rename or remove it.")
    for name in ("feeds", "products"):
        if name not in sheets:
            mend = "`ipfilter blend --example FILE.xlsx` writes a workbook to start from."
            raise InputError(f"{source} has no table '{name}'. {mend}")
    return sheets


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
