"""A table of cases: each is the base network with a few figures changed."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from plant_io import InputError, TableFormat
from plant_io.errors import suggestion
from plant_io.reading.names import name_key
from plant_io.reading.sources import read_table
from plant_io.reading.table import Row
from pooling_models.daily.stored_flows import period_finder
from pooling_models.files import layout
from pooling_models.files.optional_tables import place_named, read_flag
from pooling_models.files.sheet import spelled
from pooling_models.network.checks import check_network
from pooling_models.network.data import Network
from pooling_models.network.errors import NetworkError

_COLUMNS = ("case", "where", "setting", "item", "period", "first_period", "last_period", "value", "change")
_SETTINGS = {
    "feeds": (*layout.FEED_FIELDS, "quality"),
    "pools": (*layout.POOL_FIELDS, *layout.TANK_KEYS, *layout.MIXTURE_LIMITS, *layout.POOL_RULES[:-1]),
    "products": (*layout.PRODUCT_FIELDS, *layout.MIXTURE_LIMITS, *layout.PRODUCT_RULES),
    "arcs": layout.ARC_FIELDS + layout.ARC_RULES,
}
_ONCE = (*layout.ONCE_ONLY_FIELDS, "opening_quality", "opening_recipe")
_MOST_CASES = 200


def read_cases(source: Any, base: Network, table_format: TableFormat | None) -> dict[str, Network]:
    """The rows of one case are applied in order. An empty `case` continues the one above."""
    table = read_table(source, expect=_COLUMNS, name="cases", table_format=table_format)
    for column in ("case", "where", "setting"):
        table.require(column)
    for column in table.filled():
        if name_key(column) not in map(name_key, (*_COLUMNS, *layout.REMARKS)):
            mend = (
                suggestion(column, _COLUMNS) or f" They have {', '.join(_COLUMNS)}, in the network's units."
            )
            raise table.error(f"the cases have no such column.{mend}", column=column)
    if doubts := [remark for remark in table.left_out if remark.topic == "doubt"]:
        raise InputError(doubts[0].sentence)
    cases: dict[str, Network] = {}
    name, find = "", period_finder(base, table_format)
    for row in table:
        name = row.text("case") or name
        name = spelled(name, cases) or name
        if name.casefold() in ("", "base"):
            raise row.error(
                "give the case a name other than 'base', which is the network as it stands.", "case"
            )
        cases[name] = _changed(cases.get(name, base), row, find)
        if len(cases) > _MOST_CASES:
            raise row.error(f"there are more than {_MOST_CASES} cases. Split the table.")
    if not cases:
        raise table.error("it lists no case. Add a row for each change.")
    for name, network in cases.items():
        try:
            check_network(network)
        except NetworkError as error:
            raise InputError(f"{table.source}, case '{name}': {error}") from None
    return cases


def _changed(network: Network, row: Row, find: Callable[[str], int | None]) -> Network:
    nodes = {table: {item.name: item for item in getattr(network, table)} for table in _SETTINGS}
    if (place := place_named(row.text("where"), nodes)) is None:
        hint = suggestion(row.text("where"), [name for names in nodes.values() for name in names])
        raise row.error(f"'{row.text('where')}' is not a known feed, pool, product or arc.{hint}", "where")
    node = nodes[place[0]][place[1]]
    settings = [name for name in _SETTINGS[place[0]] if name not in layout.TANK_KEYS or node.tank]
    if (setting := spelled(row.text("setting"), settings)) is None:
        raise row.error(
            f"{node.name} has no '{row.text('setting')}'. It has {', '.join(settings)}.", "setting"
        )
    owner = node.tank if setting in layout.TANK_KEYS else node
    old = getattr(owner, setting)
    if setting in layout.BY_NAME:
        of_qualities = "quality" in setting
        items = [q.name for q in network.qualities] if of_qualities else [*nodes["feeds"], *nodes["pools"]]
        if (item := spelled(row.text("item"), items)) is None:
            noun = "quality" if of_qualities else "component"
            raise row.error(f"name the {noun}.{suggestion(row.text('item'), items)}", "item")
        new: Any = {
            **old,
            item: _new_values(network, row, setting, old.get(item, layout.absent_value(setting)), find),
        }
    elif row.text("item"):
        raise row.error(f"{setting} is not of a quality or component. Leave the item empty.", "item")
    else:
        new = _new_values(network, row, setting, old, find)
    owner = replace(owner, **{setting: new})
    changed = replace(node, tank=owner) if setting in layout.TANK_KEYS else owner
    tables: dict[str, Any] = {
        place[0]: [changed if item is node else item for item in nodes[place[0]].values()]
    }
    return replace(network, **tables)


def _new_values(network: Network, row: Row, setting: str, old: Any, find: Callable[[str], int | None]) -> Any:
    values, chosen = network.by_period(old), _periods(row, len(network.periods), find)
    if bool(row.text("value")) == bool(row.text("change")):
        raise row.error("give either a new value or a change, such as -2 or 10%.")
    if setting in layout.RULE_FLAGS:
        if chosen != slice(None) or row.text("change"):
            raise row.error(f"{setting} is yes or no, for all periods. Give only its value.")
        return read_flag(row, "value")
    is_share = layout.kind_of(setting) == "share"
    if row.text("value").casefold() in ("none", "no limit") and math.isinf(layout.absent_value(setting)):
        values[chosen] = layout.absent_value(setting)
    elif row.text("value"):
        amount, is_percent = row.amount("value") or (0.0, False)
        if is_percent and not is_share:
            raise row.error("a percentage is a change. Move it to that column, or drop the % sign.", "value")
        values[chosen] = amount / 100 if is_percent else amount
    else:
        amount, is_percent = row.amount("change") or (0.0, False)
        if not np.isfinite(values[chosen]).all():
            raise row.error(f"there is no {setting} to change. Give a value instead.", "change")
        values[chosen] += amount / 100 * np.abs(values[chosen]) if is_percent else amount
    if setting in _ONCE and chosen != slice(None):
        raise row.error(f"{setting} is not for a period. Leave the periods empty.")
    return float(values[0]) if np.all(values == values[0]) else tuple(values.tolist())


def _periods(row: Row, count: int, find: Callable[[str], int | None]) -> slice:
    found: dict[str, int] = {}
    for column in (column for column in ("period", "first_period", "last_period") if row.text(column)):
        if (number := find(row.text(column))) is None:
            raise row.error(f"'{row.text(column)}' is not a period of the network.", column)
        found[column] = number
    if "period" in found and len(found) > 1:
        raise row.error("the row has both a period and a range. Keep one.", "period")
    first, last = (
        found.get(column, found.get("period", end))
        for column, end in (("first_period", 0), ("last_period", count - 1))
    )
    if first > last:
        raise row.error("the first period comes after the last. Swap them.", "first_period")
    return slice(first, last + 1) if found else slice(None)
