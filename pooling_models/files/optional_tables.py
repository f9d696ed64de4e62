"""The tables of totals and of soft limits, the periods' lengths, and settings that are yes or no."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from plant_io.errors import suggestion
from plant_io.reading.remarks import Remarks
from plant_io.reading.table import Row
from pooling_models.files.entries import DocumentEntries
from pooling_models.files.figures import read_figure
from pooling_models.files.periods import PlanPeriods
from pooling_models.files.qualities import Qualities
from pooling_models.files.sheet import Sheet, spelled
from pooling_models.network.data import MIXTURE_LIMITS
from pooling_models.network.errors import Place
from pooling_models.network.option_checks import LIMIT_KINDS

Nodes = Mapping[str, Mapping[str, Any]]  # by table and name
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(
    ("no", "n", "false", "0", ""), False
)


def read_flag(row: Row, column: str) -> bool:
    if (answer := _ANSWERS.get(row.text(column).casefold())) is None:
        raise row.error(f"'{row.text(column)}' is neither yes nor no. Write one of them.", column)
    return answer


def read_lengths(sheet: Sheet | None, periods: PlanPeriods) -> list[float]:
    if sheet is None or sheet.columns.get("length") not in sheet.table.filled():
        return []
    column = sheet.columns["length"]
    for row in periods.listed_rows():
        if not row.number(column, 0.0) > 0:
            raise row.error("a period's length must be above 0. Write it, or remove the column.", column)
    return [row.required_number(column) for row in periods.listed_rows()]


def place_named(text: str, nodes: Nodes) -> Place | None:
    """A feed, pool or product, or an arc as `from -> to`."""
    tables = {name: table for table, names in nodes.items() for name in names}
    name = spelled(text, tables) or spelled(re.sub(r"\s*(?:->|→|>)\s*", " -> ", text), tables)
    return None if name is None else (tables[name], name)


def _holder(sheet: Sheet, row: Row, nodes: Nodes) -> Place:
    text = sheet.name_in(row, "where")
    if (place := place_named(text, nodes)) is None:
        hint = suggestion(text, [name for names in nodes.values() for name in names])
        raise row.error(f"'{text}' is not a known feed, pool, product or arc.{hint}", sheet.column("where"))
    return place


def read_totals(
    rows: Iterable[tuple[Sheet, Row]],
    nodes: Nodes,
    periods: PlanPeriods,
    entries: DocumentEntries,
    remarks: Remarks,
) -> list[dict[str, Any]]:
    totals = []
    for sheet, row in rows:
        holder, span = _holder(sheet, row, nodes), periods.span(sheet, row)
        total: dict[str, Any] = {"where": holder[1]}
        entries.cells[("totals", holder[1]), None] = row, sheet.column("where")
        if span and span[-1] - span[0] >= len(span):
            raise row.error(
                "a total runs over periods in a row. Give its first and last.", sheet.column("period")
            )
        if span:
            total |= {"first": periods.labels[span[0]], "last": periods.labels[span[-1]]}
        for side in (side for side in ("min", "max") if side in sheet.columns):
            if figure := read_figure(sheet, row, sheet.columns[side], f"{side}_stock", remarks):
                total[side] = entries.converted(f"{side}_stock", figure, holder)
        if not total.keys() & {"min", "max"}:
            raise row.error("the total has no limit. Give its min or max, or remove the row.")
        totals.append(total)
    return totals


def read_soft_limits(
    rows: Iterable[tuple[Sheet, Row]],
    nodes: Nodes,
    qualities: Qualities,
    entries: DocumentEntries,
    remarks: Remarks,
) -> list[dict[str, Any]]:
    limits = []
    for sheet, row in rows:
        holder, kind = _holder(sheet, row, nodes), sheet.reference(row, "limit", LIMIT_KINDS, "limit")
        soft: dict[str, Any] = {"where": holder[1], "limit": kind}
        entries.cells[("soft_limits", holder[1]), None] = row, sheet.column("where")
        if sheet.text(row, "item"):
            known = qualities.entries if kind.startswith("quality") else {**nodes["feeds"], **nodes["pools"]}
            soft["item"] = sheet.reference(
                row, "item", known, "quality" if kind.startswith("quality") else "component"
            )
        if sheet.text(row, "penalty") and (
            figure := read_figure(sheet, row, sheet.columns["penalty"], "cost", remarks)
        ):
            soft["penalty"] = entries.converted("cost", figure, holder)
            if kind in MIXTURE_LIMITS:
                unit = "the whole share" if kind.startswith("share") else "a unit of the quality"
                remarks.add(
                    "assumption", row.where(), f"the penalty is for a unit of volume that misses by {unit}."
                )
        if sheet.text(row, "priority"):
            priority = row.required_number(sheet.columns["priority"])
            soft["priority"] = int(priority) if priority.is_integer() else priority
        limits.append(soft)
    return limits
