"""The planner's tables gathered into a document, with a record of the cell that each entry came from."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from plant_io import InputError
from plant_io.reading.names import name_key, split_unit
from plant_io.reading.table import Row, Table
from pooling_models.files import layout
from pooling_models.files.document import MOST_PERIODS
from pooling_models.files.recognition import known_sheets
from pooling_models.files.sheet import Sheet, spelled
from pooling_models.network.data import Arc
from pooling_models.network.errors import NetworkError, Place

_NODE_TABLES = {"feeds": "feed", "pools": "pool", "products": "product"}


class Gathering:
    """A row without a period holds in every period. A row with one overrides it, cell by cell."""

    def __init__(self, tables: Mapping[str, Table], source: str) -> None:
        self._source, self._sheets = source, known_sheets(tables, source)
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
        self._headings: dict[str, str] = {}  # a quality's column among the feeds, if that gives its unit too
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
            listed = [name for name in listed if name not in feeds.extra]
            named = feeds.names_and_units()
            self._headings = {heading: name for heading, (name, _) in named.items()}
            units = dict.fromkeys(listed, "") | dict(named.values())
            return {name: {"name": name, "unit": units[name]} for name in (*self._headings.values(), *listed)}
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

    def _quality(self, sheet: Sheet, row: Row) -> str:
        heading = spelled(sheet.name_in(row, "quality"), self._headings)
        return (
            self._headings[heading]
            if heading
            else sheet.reference(row, "quality", self._qualities, "quality")
        )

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
            columns |= {
                quality: heading for heading, quality in self._headings.items() if heading in sheet.extra
            }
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

    def _compare_units(self, quality: str, column: str) -> None:
        own, headed = self._qualities[quality].get("unit"), split_unit(column)[1]
        if own and headed and name_key(own) != name_key(headed):
            note = f"{quality} is in {own}, but has figures under '{column}'. They were not converted."
            self.notes += [note] * (note not in self.notes)

    def _put_quality(self, node: str, quality: str, period: int | None, row: Row, column: str) -> None:
        self._compare_units(quality, column)
        if node in self._entries["feeds"]:
            self._put(("feeds", node, "quality", quality), period, row.number(column), row, column)
        else:
            self._put(("pools", node, "opening_quality", quality), None, row.number(column), row, column)

    def _read_listed_qualities(self) -> None:
        holders = self._entries["feeds"] | self._entries["pools"]
        for sheet, row in self._rows("feed_qualities"):
            node = sheet.reference(row, "feed", holders, "feed or tank")
            quality = self._quality(sheet, row)
            self._put_quality(node, quality, self._period(sheet, row), row, sheet.table.require("value"))

    def _read_limits(self, name: str, key: str, kind: str) -> None:
        pools, is_share = self._entries["pools"], kind == "share"
        mixers, items = pools | self._entries["products"], self._entries["feeds"] | pools
        for sheet, row in self._rows(name):
            mixer = sheet.reference(row, "product", mixers, "product or pool")
            item = sheet.reference(row, key, items, key) if is_share else self._quality(sheet, row)
            place, period = ("pools" if mixer in pools else "products", mixer), self._period(sheet, row)
            for side, absent in (("min", -math.inf), ("max", math.inf)):
                if row.text(column := sheet.column(side)):
                    value = _share(row, column) if is_share else row.number(column, absent)
                    self._put((*place, f"{kind}_{side}", item), period, value, row, column)
                    if not is_share:
                        self._compare_units(item, column)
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
        joined = {arc[end] for arc in arcs.values() for end in ("from", "to")}
        for name, key in _NODE_TABLES.items():
            if name in self._sheets:
                self._sheets[name].refuse_slips(key, joined)
        if "arcs" not in self._sheets:
            if self._entries["pools"]:
                mend = "Add one with the columns 'from' and 'to', to say what fills and draws on each."
                raise InputError(f"{self._source} has pools but no table 'arcs'. {mend}")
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


def _is_count(label: str) -> bool:
    return label.isascii() and label.isdigit() and len(label) < 10 and str(int(label)) == label


def _share(row: Row, column: str) -> float | None:
    amount = row.amount(column)
    return None if amount is None else amount[0] / 100 if amount[1] else amount[0]
