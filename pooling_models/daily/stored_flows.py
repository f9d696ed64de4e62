"""The flows of a plan that was stored or typed, laid on a network's periods and arcs."""

import math
from collections.abc import Callable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from plant_io import InputError, TableFormat
from plant_io.errors import suggestion
from plant_io.measures.units import UnitError, convert, measure
from plant_io.reading.json_files import read_json
from plant_io.reading.names import name_key
from plant_io.reading.remarks import listed
from plant_io.reading.sources import read_table, read_tables
from plant_io.reading.table import Row, Table
from pooling_models.files.optional_tables import place_named
from pooling_models.files.period_labels import position_of
from pooling_models.files.sheet import is_dash, spelled
from pooling_models.network.data import Network, period_text
from pooling_models.network.plain import plain_network
from solver_plugin.arrays import Vector

_HEADINGS = {
    "period": ("period", "date", "day", "week", "month"),
    "from": ("from", "source"),
    "to": ("to", "into", "target", "destination"),
    "flow": ("flow", "volume", "quantity", "amount"),
}
_STORED_NAMES = ("plan.xlsx", "flows.csv")


class _Transfer(NamedTuple):
    period: str
    arc: str
    flow: float
    error: Callable[[str], InputError]


def period_finder(network: Network, table_format: TableFormat | None) -> Callable[[str], int | None]:
    """Finds a period's number from its label, or from the same date written another way."""
    labels = {period_text(label): number for number, label in enumerate(network.periods)}
    order = table_format.date_order if table_format else None
    dates = {position_of(label, order != "mdy"): number for label, number in labels.items()}

    def find(text: str) -> int | None:
        if (label := spelled(period_text(text), labels)) is not None:
            return labels[label]
        if not text:
            return 0 if len(labels) == 1 else None
        readings = {position_of(text, first) for first in ([order == "dmy"] if order else [True, False])}
        found = {dates[position] for position in readings - {None} if position in dates}
        if len(found) > 1:
            raise InputError(f"'{text}' may have the day or the month first. Say which with --date-order.")
        return found.pop() if found else None

    return find


def read_flows(
    source: Any, network: Network, table_format: TableFormat | None, whole: bool
) -> tuple[Vector, list[str]]:
    """The flows [period, arc], and notes on the reading. Within a period of the plan, what is not given is 0.

    Unless the plan must be `whole`, it may be for other periods and arcs too, and is NaN where it is silent.
    """
    shape = (len(network.periods), len(network.arcs))
    if isinstance(source, np.ndarray | list | tuple):
        return _checked_array(source, shape), []
    flows, find = np.full(shape, np.nan), period_finder(network, table_format)
    notes: list[str] = []
    arcs = {"arcs": {arc.name: number for number, arc in enumerate(network.arcs)}}
    strange: dict[str, dict[str, None]] = {"periods": {}, "arcs": {}}
    for transfer in _transfers(source, network, table_format, notes):
        period, place = find(transfer.period), place_named(transfer.arc, arcs)
        if not 0 <= transfer.flow < 1e15:
            raise transfer.error(f"the flow is {transfer.flow:g}. Give a volume of 0 or more.")
        if period is None and not transfer.period:
            raise transfer.error("the period is missing. Give it.")
        if place is None and whole and transfer.flow and period is not None:
            raise transfer.error(
                f"the network has no arc {transfer.arc}.{suggestion(transfer.arc, arcs['arcs'])}"
            )
        if period is None or place is None:
            strange["periods" if period is None else "arcs"][
                period_text(transfer.period) if period is None else transfer.arc
            ] = None
        elif np.isnan(flows[period, arcs["arcs"][place[1]]]):
            flows[period, arcs["arcs"][place[1]]] = transfer.flow
        else:
            raise transfer.error(
                f"{transfer.arc} is given twice{network.when(period)}. Keep one, or add them up."
            )
    covered = ~np.isnan(flows).all(axis=1)
    if not covered.any():
        raise InputError(
            "The plan has no flow for any of this network's periods and arcs. Is it the right one?"
        )
    notes += [
        f"The given plan's flows for {listed(names)} were left out: they are not among the network's {kind}."
        for kind, names in strange.items()
        if names
    ]
    if whole and not covered.all():
        silent = listed(
            period_text(label) for label, given in zip(network.periods, covered, strict=True) if not given
        )
        notes.append(f"The given plan has no flows for {silent}, so only what is fixed moves then.")
    notes += _fill_fixed_flows(flows, covered | whole, plain_network(network))
    return np.where((covered | whole)[:, None], np.nan_to_num(flows), np.nan), notes


def holds_flows(path: Path) -> bool:
    """Whether it is a plan rather than a network."""
    if path.is_dir():
        return any((path / name).exists() for name in _STORED_NAMES)
    if path.suffix.lower() == ".json":
        return isinstance(record := read_json(path), dict) and "flows" in record
    if path.suffix.lower() not in (".xlsx", ".xlsm"):
        return True
    sheets = set(map(name_key, read_tables(path, {})))
    return "flows" in sheets or len(sheets) < 2


def _checked_array(source: Any, shape: tuple[int, int]) -> Vector:
    try:
        flows = np.array(source, dtype=float).reshape(shape)
    except (TypeError, ValueError):
        raise InputError(f"The flows must be numbers for {shape[0]} periods and {shape[1]} arcs.") from None
    if not np.all((flows >= 0) & (flows < 1e15)):
        raise InputError("Each flow must be a volume of 0 or more.")
    return flows


def _fill_fixed_flows(flows: Vector, periods: Any, network: Network) -> list[str]:
    """A planner types blends and liftings, and not the rundowns that leave no choice."""
    filled = []
    for feed in network.feeds:
        outlets = [number for number, arc in enumerate(network.arcs) if arc.source == feed.name]
        least, most = network.by_period(feed.min_supply), network.by_period(feed.max_supply)
        if (
            len(outlets) == 1
            and (unsaid := periods & np.isnan(flows[:, outlets[0]]) & (least == most) & (least > 0)).any()
        ):
            flows[unsaid, outlets[0]] = least[unsaid]
            filled.append(feed.name)
    return [f"The fixed supplies of {listed(filled)} were added to the given plan."] * bool(filled)


def _transfers(
    source: Any, network: Network, table_format: TableFormat | None, notes: list[str]
) -> Iterator[_Transfer]:
    if isinstance(source, str | PathLike) and (path := Path(source)).is_dir():
        source = next((path / name for name in _STORED_NAMES if (path / name).exists()), None)
        if source is None:
            raise InputError(f"{path} holds no {' or '.join(_STORED_NAMES)}. Give the plan's own file.")
    if isinstance(source, str | PathLike) and Path(source).suffix.lower() == ".json":
        yield from _stored_transfers(read_json(Path(source)), str(source))
    elif isinstance(source, Mapping):
        yield from _stored_transfers(source, "The plan")
    else:
        expected = [name for names in _HEADINGS.values() for name in names]
        table = read_table(source, expect=expected, name="flows", table_format=table_format)
        columns = {name: table.require(*names) for name, names in _HEADINGS.items() if name != "period"}
        period = table.require(*_HEADINGS["period"]) if len(network.periods) > 1 else table.find("period")
        for row in table:
            arc = f"{row.text(columns['from'])} -> {row.text(columns['to'])}"
            if row.text(columns["flow"]) or arc != " -> ":
                yield _Transfer(
                    row.text(period or "period"),
                    arc,
                    _volume(table, row, columns["flow"], network),
                    row.error,
                )
        if unread := [column for column in table.unread() if name_key(column) != "note"]:
            notes.append(f"{table.source}: {listed(map(repr, unread))} of the given plan was not read.")
        notes += [remark.sentence for remark in table.left_out]


def _volume(table: Table, row: Row, column: str, network: Network) -> float:
    if is_dash(row.text(column)):
        return 0.0
    value, unit = row.figure(column) or (0.0, "")
    unit = unit or table.units.get(column, "")
    if not unit or unit == network.volume_unit:
        return value
    try:
        return float(convert(value, measure(unit), measure(network.volume_unit)))
    except UnitError:
        own = network.volume_unit or "the network's unit, without naming it"
        raise row.error(f"a flow in {unit} cannot be converted. Write it in {own}.", column) from None


def _stored_transfers(record: Any, name: str) -> Iterator[_Transfer]:
    def error(message: str) -> InputError:
        return InputError(f"{name}: {message}")

    if (
        isinstance(record, Mapping)
        and not record.get("flows")
        and isinstance(record.get("relaxed_plan"), Mapping)
    ):
        record = record["relaxed_plan"]
    if not (isinstance(record, Mapping) and isinstance(record.get("flows"), list)):
        raise error("it has no list of flows. Give what `ipfilter blend --json` printed.")
    for entry in record["flows"]:
        if not (
            isinstance(entry, Mapping)
            and type(entry.get("flow")) in (int, float)
            and entry.keys() >= {"from", "to"}
        ):
            raise error(f"{entry!r:.60} is no flow. Each needs its period, from, to and flow.")
        flow = float(entry["flow"]) if abs(entry["flow"]) < 1e300 else math.inf
        yield _Transfer(str(entry.get("period", "")), f"{entry['from']} -> {entry['to']}", flow, error)
