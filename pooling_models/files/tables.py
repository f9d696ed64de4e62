"""The planner's tables gathered into a document, with a record of the cell that each entry came from."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from plant_io import InputError
from plant_io.errors import suggestion
from plant_io.reading.names import name_key
from plant_io.reading.table import Row, Table
from pooling_models.files import layout
from pooling_models.files.document import MOST_PERIODS
from pooling_models.files.sheet import Sheet, spelled
from pooling_models.network.data import Arc
from pooling_models.network.errors import NetworkError, Place

_NODE_TABLES = {"feeds": "feed", "pools": "pool", "products": "product"}


class Gathering:
    """A row without a period holds in every period. A row with one overrides it, cell by cell."""

    def __init__(self, tables: Mapping[str, Table], source: str) -> None:
        _check_version(tables.get("about"))
        self._source, self._sheets = source, _known_sheets(tables, source)
        self.notes = [
            f"{table.source} is not one of a network's tables, and was not read."
            for name, table in tables.items()
            if name not in layout.TABLES and name not in layout.OTHER_TABLE_NAMES
        ]
        self._cells: dict[tuple[Place, int | None], tuple[Row, str]] = {}
        self._values: dict[Place, dict[int | None, float]] = defaultdict(dict)
        self._row_periods: dict[Place, set[int | None]] = defaultdict(set)
        self._entries: dict[str, dict[str, Any]] = {name: {} for name in (*_NODE_TABLES, "arcs")}
        self._labels = self._read_periods()
        self._qualities = self._read_qualities()
        for name in _NODE_TABLES:
            self._read_nodes(name)
        self._read_listed_qualities()
        self._read_limits("specifications", "quality", "quality")
        self._read_limits("shares", "component", "share")
        self._read_arcs()
        self._fill_entries()
        self.document = self._read_settings() | self._entries
        self.document["arcs"] = list(self._entries["arcs"].values())
        self.document["qualities"] = list(self._qualities.values())
        self.document["periods"] = [int(label) if _is_count(label) else label for label in self._labels]

    def locate(self, error: NetworkError) -> str:
        """The sheet, row and column of a fault, or as near as the tables come to it."""
        for place in (error.place, error.place[:2]):
            for period in (error.period, None, 0):
                if (place, period) in self._cells:
                    row, column = self._cells[place, period]
                    return row.where(column if place == error.place else error.place[-1])
        return self._source

    def _rows(self, name: str) -> Iterator[tuple[Sheet, Row]]:
        if sheet := self._sheets.get(name):
            if name not in ("feeds", "pools"):
                sheet.refuse(sheet.extra)
            yield from ((sheet, row) for row in sheet.table)

    def _read_settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        for sheet, row in self._rows("about"):
            if (text := sheet.name_in(row, "setting").replace(" ", "_")).lower() not in layout.REMARKS:
                name = spelled(text, layout.SETTINGS) or sheet.reference(
                    row, "setting", layout.SETTINGS, "setting"
                )
                if name != "format_version":
                    settings[name] = row.text("value")
        return settings

    def _read_periods(self) -> dict[str, int]:
        labels: dict[str, int] = {}
        for sheet, row in self._rows("periods"):
            if (label := sheet.name_in(row, "period")) in labels:
                raise row.error(f"period {label} is listed twice. Keep one.", "period")
            labels[label] = len(labels)
        if labels:
            return labels
        numbers = set()
        for row in (
            row for sheet in self._sheets.values() if "period" in sheet.columns for row in sheet.table
        ):
            if label := row.text("period"):
                if not _is_count(label) or int(label) > MOST_PERIODS:
                    message = "the order of the periods is not known. Add a table 'periods' that lists them."
                    raise row.error(message, "period")
                numbers.add(int(label))
        first = min(numbers | {1})
        return {str(number): number - first for number in range(first, max(numbers | {1}) + 1)}

    def _read_qualities(self) -> dict[str, dict[str, Any]]:
        if "qualities" not in self._sheets:
            feeds = self._sheets["feeds"]
            feeds.refuse(feeds.near_misses())
            listed = [sheet.name_in(row, "quality") for sheet, row in self._rows("feed_qualities")]
            return {name: {"name": name} for name in (*feeds.extra, *listed)}
        entries: dict[str, dict[str, Any]] = {}
        for sheet, row in self._rows("qualities"):
            if (name := sheet.name_in(row, "quality")) in entries:
                raise row.error(f"{name} is listed twice. Keep one.", sheet.column("quality"))
            texts = {
                field: row.text(field) for field in ("unit", "rule", *layout.RULE_TEXTS) if row.text(field)
            }
            numbers = {field: row.number(field) for field in layout.RULE_NUMBERS if row.text(field)}
            entries[name] = {"name": name, **texts, **numbers}
            self._cells[("qualities", name), None] = row, sheet.column("quality")
        for entry in entries.values():
            for field in entry.keys() & set(layout.RULE_QUALITIES):
                entry[field] = spelled(entry[field], entries) or entry[field]
        return entries

    def _period(self, sheet: Sheet, row: Row) -> int | None:
        if "period" not in sheet.columns or not row.text("period"):
            return None
        if spelled(row.text("period"), self._labels) is None and "periods" in self._sheets:
            # A spreadsheet program may have saved one table's dates in another style.
            dates = self._sheets["periods"].dates
            if any(dates) and (date := sheet.dates[row.index]) and date in dates:
                return dates.index(date)
        return self._labels[sheet.reference(row, "period", self._labels, "period")]

    def _put(self, place: Place, period: int | None, value: float | None, row: Row, column: str) -> None:
        if value is None:
            return
        if period in self._values[place]:
            earlier = self._cells[place, period][0].where()
            raise row.error(f"this is already given in {earlier}. Keep one of the two.", column)
        self._values[place][period], self._cells[place, period] = value, (row, column)

    def _read_row(self, sheet: Sheet, row: Row, place: Place, key: str, fields: Sequence[str]) -> int | None:
        period = self._period(sheet, row)
        if period in self._row_periods[place]:
            earlier = self._cells[place, period][0].where()
            raise row.error(
                f"{place[1]} is already given in {earlier}. Keep one of the two.", sheet.column(key)
            )
        self._row_periods[place].add(period)
        self._cells[place, period] = row, sheet.column(key)
        for field in fields:
            if field in sheet.columns and row.text(field):
                value = row.number(field, layout.absent_value(field))
                self._put(
                    (*place, field),
                    None if field in layout.ONCE_ONLY_TANK_FIELDS else period,
                    value,
                    row,
                    field,
                )
        return period

    def _read_nodes(self, name: str) -> None:
        if (sheet := self._sheets.get(name)) is None:
            return
        columns = {}
        if name != "products":
            columns = {quality: sheet.table.find(quality) for quality in self._qualities}
            sheet.refuse(
                [column for column in sheet.extra if column not in columns.values()], self._qualities
            )
        key, entries = _NODE_TABLES[name], self._entries[name]
        for _, row in self._rows(name):
            node = sheet.name_in(row, key)
            entries.setdefault(node, {})
            period = self._read_row(sheet, row, (name, node), key, layout.TABLES[name][2:])
            for quality, column in columns.items():
                if column is not None and column in sheet.extra:
                    self._put_quality(node, quality, period, row, column)

    def _put_quality(self, node: str, quality: str, period: int | None, row: Row, column: str) -> None:
        if node in self._entries["feeds"]:
            self._put(("feeds", node, "quality", quality), period, row.number(column), row, column)
        else:
            self._put(("pools", node, "opening_quality", quality), None, row.number(column), row, column)

    def _read_listed_qualities(self) -> None:
        holders = self._entries["feeds"] | self._entries["pools"]
        for sheet, row in self._rows("feed_qualities"):
            node = sheet.reference(row, "feed", holders, "feed or tank")
            quality = sheet.reference(row, "quality", self._qualities, "quality")
            self._put_quality(node, quality, self._period(sheet, row), row, sheet.table.require("value"))

    def _read_limits(self, name: str, key: str, kind: str) -> None:
        pools, is_share = self._entries["pools"], kind == "share"
        mixers, items = pools | self._entries["products"], self._entries["feeds"] | pools
        for sheet, row in self._rows(name):
            mixer = sheet.reference(row, "product", mixers, "product or pool")
            item = sheet.reference(row, key, items if is_share else self._qualities, key)
            place, period = ("pools" if mixer in pools else "products", mixer), self._period(sheet, row)
            for side, absent in (("min", -math.inf), ("max", math.inf)):
                if row.text(column := sheet.column(side)):
                    value = _share(row, column) if is_share else row.number(column, absent)
                    self._put((*place, f"{kind}_{side}", item), period, value, row, column)
            if is_share:
                self._put((*place, "opening_recipe", item), None, _share(row, "opening"), row, "opening")

    def _read_arcs(self) -> None:
        arcs, feeds, products = (self._entries[name] for name in ("arcs", "feeds", "products"))
        nodes = feeds | self._entries["pools"] | products
        for sheet, row in self._rows("arcs"):
            ends = {end: sheet.reference(row, end, nodes, "feed, pool or product") for end in ("from", "to")}
            name = Arc(ends["from"], ends["to"]).name
            arcs.setdefault(name, ends)
            self._read_row(sheet, row, ("arcs", name), "from", layout.ARC_FIELDS)
        if "arcs" not in self._sheets and not self._entries["pools"]:
            arcs |= {Arc(feed, to).name: {"from": feed, "to": to} for feed in feeds for to in products}
            self.notes.append("There is no table of arcs, so every feed may go into every product.")

    def _fill_entries(self) -> None:
        for place, periods in self._row_periods.items():
            missing = [label for label, period in self._labels.items() if period not in periods]
            if None not in periods and missing:
                row = self._cells[place, next(iter(periods))][0]
                mend = "Add one, or a row with no period for what holds in the rest."
                raise row.error(f"{place[1]} has no row for period {missing[0]}. {mend}", "period")
        for (table, name, *path), given in self._values.items():
            entry = self._entries[table][name]
            holder = entry.setdefault(path[0], {}) if len(path) > 1 else entry
            by_period = [given.get(period, given.get(None)) for period in self._labels.values()]
            holder[path[-1]] = by_period[0] if set(given) == {None} else by_period


def _check_version(about: Table | None) -> None:
    """Before all else, or a later version's tables and columns would be taken for mistakes."""
    for row in about if about is not None and about.find("setting") else ():
        if name_key(row.text("setting")) == name_key("format_version"):
            version = row.required_number("value")
            try:
                layout.check_version(int(version) if version.is_integer() else version)
            except NetworkError as error:
                raise NetworkError(f"{row.where('value')}: {error}") from None


def _known_sheets(tables: Mapping[str, Table], source: str) -> dict[str, Sheet]:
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
        for name in layout.TABLES.keys() - sheets.keys():
            if suggestion(title, [name]) and table.find(layout.TABLES[name][0]):
                raise table.error(f"a network has no such table. Did you mean '{name}'?")
    for name in ("feeds", "products"):
        if name not in sheets:
            mend = "`ipfilter blend --example FILE.xlsx` writes a workbook to start from."
            raise InputError(f"{source} has no table '{name}'. {mend}")
    return sheets


def _is_count(label: str) -> bool:
    return label.isascii() and label.isdigit() and len(label) < 10 and str(int(label)) == label


def _share(row: Row, column: str) -> float | None:
    amount = row.amount(column)
    return None if amount is None else amount[0] / 100 if amount[1] else amount[0]
