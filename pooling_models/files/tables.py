"""The planner's tables gathered into a document, with a record of the cell that each entry came from."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from plant_io import InputError, TableFormat
from plant_io.errors import suggestion
from plant_io.measures.units import UnitError, duration_in_seconds
from plant_io.reading.remarks import Remarks
from plant_io.reading.table import Row
from pooling_models.files import layout
from pooling_models.files.entries import DocumentEntries
from pooling_models.files.figures import Figure, read_figure
from pooling_models.files.optional_tables import read_flag, read_lengths, read_soft_limits, read_totals
from pooling_models.files.periods import PlanPeriods, Span
from pooling_models.files.qualities import Qualities
from pooling_models.files.sheet import Sheet, is_dash
from pooling_models.files.specifications import (
    LimitColumn,
    find_quality,
    limit_columns,
    limited_quality,
    read_limits,
    stated_side,
)
from pooling_models.network.data import Arc
from pooling_models.network.errors import NetworkError, Place

_NODE_TABLES = {"feeds": "feed", "pools": "pool", "products": "product"}


class Gathering:
    """A row without a period holds in every period. A row with some overrides it, cell by cell.

    `cells` has the row and column of each place, by period; None stands for every period.
    """

    def __init__(
        self, sheets: Mapping[str, Sheet], source: str, table_format: TableFormat, remarks: Remarks
    ) -> None:
        self._source, self.sheets, self._remarks = source, sheets, remarks
        self._row_spans: dict[Place, dict[Span, Row]] = defaultdict(dict)
        self._nodes: dict[str, dict[str, Any]] = {name: {} for name in (*_NODE_TABLES, "arcs")}
        settings = self._read_settings()
        self.periods = PlanPeriods(sheets, table_format, remarks)
        self._qualities = Qualities(sheets, remarks)
        self._entries = DocumentEntries(self.periods, self._qualities, remarks)
        self.cells = self._entries.cells
        for name, row in self._qualities.rows.items():
            self.cells[("qualities", name), None] = row, sheets["qualities"].column("quality")
        for name in _NODE_TABLES:
            self._read_nodes(name)
        for title in [title for title in sheets if title not in layout.TABLES]:
            self._read_further_table(title)
        self._read_listed_qualities()
        self._read_limits("specifications", "quality", "quality")
        self._read_limits("shares", "component", "share")
        self._read_arcs()
        if "periods" in sheets:
            sheets["periods"].refuse_extra(remarks)
        self._refuse_missing_periods()
        self.document = self._entries.fill(self._nodes, settings) | self._nodes
        self.document["arcs"] = list(self._nodes["arcs"].values())
        self.document["qualities"] = list(self._qualities.entries.values())
        self.document["periods"] = [
            int(label) if _is_count(label) else label for label in self.periods.labels
        ]
        self.document["period_lengths"] = read_lengths(sheets.get("periods"), self.periods)
        self.document["totals"] = read_totals(
            self._rows("totals"), self._nodes, self.periods, self._entries, remarks
        )
        self.document["soft_limits"] = read_soft_limits(
            self._rows("soft_limits"), self._nodes, self._qualities, self._entries, remarks
        )
        self.used_density = self._entries.used_density
        for sheet in sheets.values():
            self._entries.describe(sheet)

    def locate(self, error: NetworkError) -> str:
        """The sheet, row and column of a fault, or as near as the tables come to it."""
        for place in (error.place, error.place[:2]):
            for period in (error.period, None, 0):
                if (place, period) in self.cells:
                    row, column = self.cells[place, period]
                    return row.where(column if place == error.place else error.place[-1])
        return self._source

    def _rows(self, name: str) -> Iterator[tuple[Sheet, Row]]:
        """Each row of a table whose further columns have been explained by now."""
        if sheet := self.sheets.get(name):
            sheet.refuse_extra(self._remarks, self._qualities.entries if name in ("feeds", "pools") else None)
            yield from ((sheet, row) for row in sheet.table)

    def _read_settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        for sheet, row in self._rows("about"):
            if sheet.name_in(row, "setting").lower() in layout.REMARKS:
                continue
            name = sheet.reference(
                row, "setting", (*layout.SETTINGS, *layout.FLAGS, "period_length"), "setting"
            )
            column = sheet.columns.get("value") or sheet.table.require("value")
            if name in settings and row.text(column) != settings[name]:
                raise row.error(f"{name} is given twice. Keep one.")
            if name == "period_length":
                settings[name] = self._period_length(row, column)
            elif name in layout.FLAGS:
                settings[name] = read_flag(row, column)
            elif name != "format_version":
                settings[name] = row.text(column)
        return settings

    @staticmethod
    def _period_length(row: Row, column: str) -> float:
        try:
            return duration_in_seconds(row.text(column), "d") / 86400
        except UnitError as error:
            raise row.error(str(error), column) from None

    def _read_row(self, sheet: Sheet, row: Row, place: Place, key: str, fields: Sequence[str]) -> Span:
        span = self.periods.span(sheet, row)
        if (earlier := self._row_spans[place].setdefault(span, row)) is not row:
            message = f"{place[1]} is already given in {earlier.where()}. Keep one of the two."
            raise row.error(message, sheet.column(key))
        for period in span or (None,):
            self.cells[place, period] = row, sheet.column(key)
        self._read_fields(sheet, row, place, span, fields)
        return span

    def _read_fields(self, sheet: Sheet, row: Row, place: Place, span: Span, fields: Sequence[str]) -> None:
        for field in fields:
            if field in sheet.columns and field in (*layout.RULE_FLAGS, "opening_grade"):
                self._read_word(sheet, row, place, span, field)
            elif field in sheet.columns:
                figure = read_figure(sheet, row, sheet.columns[field], field, self._remarks)
                once = field in layout.ONCE_ONLY_FIELDS
                self._entries.put((*place, field), None if once else span, figure, row, sheet.columns[field])

    def _read_word(self, sheet: Sheet, row: Row, place: Place, span: Span, field: str) -> None:
        """A yes or no, or a name. It holds in all periods."""
        column, entry = sheet.columns[field], self._nodes[place[0]][place[1]]
        if is_dash(row.text(column)):
            return
        value = read_flag(row, column) if field in layout.RULE_FLAGS else row.text(column)
        if entry.setdefault(field, value) != value:
            raise row.error(
                f"{field} holds in all periods, and another row of {place[1]} differs. Keep one.", column
            )
        if span and value is True:
            self._remarks.doubt(
                f"{field} holds in all periods, not only the row's.", sheet.table.where(column=column)
            )
        self.cells[(*place, field), None] = row, column

    def _read_nodes(self, name: str) -> None:
        if (sheet := self.sheets.get(name)) is None:
            return
        qualities = self._qualities.columns(sheet) if name != "products" else {}
        limits = self._limit_columns(sheet, bare=name == "products") if name != "feeds" else []
        key, arcs = _NODE_TABLES[name], self.sheets.get("arcs")
        joined = {arcs.text(row, end) for row in arcs.table for end in ("from", "to")} if arcs else set()
        rows = list(self._rows(name))
        for node, (_, row) in zip(sheet.node_names(key, joined, self._remarks), rows, strict=True):
            self._nodes[name].setdefault(node, {})
            fields = (*layout.TABLES[name][2:], *layout.FURTHER_COLUMNS.get(name, ()))
            span = self._read_row(sheet, row, (name, node), key, fields)
            for column, (quality, unit) in qualities.items():
                self._put_quality(node, quality, span, sheet, row, column, unit)
            for kind, limit in limits:
                self._put_limits((name, node), span, sheet, row, kind, limit)

    def _read_further_table(self, title: str) -> None:
        for sheet, row in self._rows(title):
            key, _, *fields = layout.TABLES[sheet.name]
            place = sheet.name, sheet.reference(row, key, self._nodes[sheet.name], key)
            self._read_fields(sheet, row, place, self.periods.span(sheet, row), fields)

    def _limit_columns(self, sheet: Sheet, bare: bool) -> list[tuple[str, LimitColumn]]:
        """The further columns that limit a quality or a feed's share."""
        found = []
        for kind, names in (("quality", self._qualities.entries), ("share", self._nodes["feeds"])):
            if (kind, sheet.name) not in (("quality", "shares"), ("share", "specifications")):
                for column in limit_columns(sheet, names, bare):
                    side = {"min": "the least", "max": "the greatest"}.get(column.side, "limits on")
                    sheet.explain(column.heading, f"{side} {'share of ' * (kind == 'share')}{column.name}")
                    found.append((kind, column))
        return found

    def _put_quality(
        self, node: str, quality: str, span: Span, sheet: Sheet, row: Row, column: str, unit: str
    ) -> None:
        figure = read_figure(sheet, row, column, "quality", self._remarks, unit=unit, name=quality)
        if node in self._nodes["feeds"] and sheet.name != "pools":
            self._entries.put(("feeds", node, "quality", quality), span, figure, row, column)
        else:
            self._entries.put(("pools", node, "opening_quality", quality), None, figure, row, column)

    def _put_limits(
        self, place: Place, span: Span, sheet: Sheet, row: Row, kind: str, limit: LimitColumn
    ) -> None:
        sides: dict[str, Figure | None] = dict(read_limits(sheet, row, limit, kind, self._remarks))
        for side, figure in (sides or dict.fromkeys(filter(None, [limit.side]))).items():
            self._entries.put((*place, f"{kind}_{side}", limit.name), span, figure, row, limit.heading)

    def _quality(self, sheet: Sheet, row: Row) -> tuple[str, str]:
        text, known = sheet.name_in(row, "quality"), self._qualities.entries
        if (found := find_quality(text, known)) is None:
            raise row.error(
                f"'{text}' is not a known quality.{suggestion(text, known)}", sheet.column("quality")
            )
        return found

    def _read_listed_qualities(self) -> None:
        if (sheet := self.sheets.get("feed_qualities")) is None:
            return
        holders = self._nodes["feeds"] | self._nodes["pools"]
        columns = {} if "quality" in sheet.columns else self._qualities.columns(sheet)
        for _, row in self._rows("feed_qualities"):
            node, span = sheet.reference(row, "feed", holders, "feed or tank"), self.periods.span(sheet, row)
            for column, (quality, unit) in columns.items():
                self._put_quality(node, quality, span, sheet, row, column, unit)
            if not columns:
                quality, unit = self._quality(sheet, row)
                column = sheet.columns.get("value") or sheet.table.require("value")
                self._put_quality(node, quality, span, sheet, row, column, sheet.unit(column) or unit)

    def _read_limits(self, name: str, key: str, kind: str) -> None:
        """As a list, or with a column for each quality, or with a column for each grade."""
        if (sheet := self.sheets.get(name)) is None:
            return
        pools = self._nodes["pools"]
        mixers, components = pools | self._nodes["products"], self._nodes["feeds"] | pools
        by_item = [] if key in sheet.columns else self._limit_columns(sheet, bare=True)
        by_mixer = [] if "product" in sheet.columns else limit_columns(sheet, mixers, True)
        for column in by_mixer:
            sheet.explain(column.heading, f"limits of {column.name}")
        for _, row in self._rows(name):
            span = self.periods.span(sheet, row)
            mixer = "" if by_mixer else sheet.reference(row, "product", mixers, "product or pool")
            limits = [(mixer, limit) for _, limit in by_item]
            if not by_item:
                item, unit, said = (
                    limited_quality(sheet, row, self._qualities.entries) or (*self._quality(sheet, row), "")
                    if kind == "quality"
                    else (sheet.reference(row, key, components, key), "", "")
                )
                said = stated_side(sheet, row) or said
                limits = [
                    (column.name, LimitColumn(column.heading, item, column.side or said, column.unit or unit))
                    for column in by_mixer
                ]
                for field, side in (("min", "min"), ("max", "max"), ("limit", said)):
                    if (heading := sheet.columns.get(field)) and (mixer or not is_dash(row.text(heading))):
                        mixer = mixer or sheet.reference(row, "product", mixers, "product or pool")
                        limits.append((mixer, LimitColumn(heading, item, side, sheet.unit(heading) or unit)))
                if "opening" in sheet.columns:
                    figure = read_figure(
                        sheet, row, sheet.columns["opening"], "opening_recipe", self._remarks
                    )
                    place = ("pools" if mixer in pools else "products", mixer, "opening_recipe", item)
                    self._entries.put(place, None, figure, row, sheet.columns["opening"])
            for owner, limit in limits:
                self._put_limits(
                    ("pools" if owner in pools else "products", owner), span, sheet, row, kind, limit
                )

    def _read_arcs(self) -> None:
        arcs, feeds, products = (self._nodes[name] for name in ("arcs", "feeds", "products"))
        nodes = feeds | self._nodes["pools"] | products
        for sheet, row in self._rows("arcs"):
            ends = {end: sheet.reference(row, end, nodes, "feed, pool or product") for end in ("from", "to")}
            name = Arc(ends["from"], ends["to"]).name
            arcs.setdefault(name, ends)
            self._read_row(sheet, row, ("arcs", name), "from", layout.ARC_FIELDS + layout.ARC_RULES)
        if "arcs" not in self.sheets:
            if self._nodes["pools"]:
                mend = "Add one with the columns 'from' and 'to', to say what fills and draws on each."
                raise InputError(f"{self._source} has pools but no table 'arcs'. {mend}")
            arcs |= {Arc(feed, to).name: {"from": feed, "to": to} for feed in feeds for to in products}
            self._remarks.doubt("There is no table of arcs, so every feed may go into every product.")

    def _refuse_missing_periods(self) -> None:
        for place, rows in self._row_spans.items():
            covered = {period for span in rows for period in span or ()}
            missing = [label for period, label in enumerate(self.periods.labels) if period not in covered]
            if None not in rows and missing:
                mend = "Add one, or a row with no period for what holds in the rest."
                column = self.sheets[place[0]].column("period")
                raise next(iter(rows.values())).error(
                    f"{place[1]} has no row for period {missing[0]}. {mend}", column
                )


def _is_count(label: str) -> bool:
    return label.isascii() and label.isdigit() and len(label) < 10 and str(int(label)) == label
