"""Write a network in any of its forms."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from plant_io import InputError
from plant_io.reading.names import name_key
from plant_io.report.files import write_text
from plant_io.report.spreadsheets import write_csv, write_workbook
from pooling_models.files import layout
from pooling_models.files.column_help import COLUMN_HELP
from pooling_models.network.checks import check_network
from pooling_models.network.data import Network, Pool, Quality
from pooling_models.network.derived import Derivation
from pooling_models.network.errors import NetworkError
from pooling_models.network.rules import Derived

Record = dict[str, Any]


def write_network(network: Network, path: str | PathLike[str]) -> None:
    """Write FILE.json, FILE.xlsx, or a folder of CSV files if the name has no ending."""
    check_network(network)
    path, document = Path(path), _document_of(network)
    if path.suffix.lower() == ".json":
        write_text(path, json.dumps(document, indent=1, ensure_ascii=False) + "\n")
    elif path.suffix.lower() == ".xlsx":
        write_workbook(path, _frames(document), hints=COLUMN_HELP)
    elif not path.suffix or path.is_dir():
        # Empty tables are written too, so that none is left over from another network.
        for name, frame in _frames(document, keep_empty=True).items():
            if len(frame) or (path / f"{name}.csv").exists():
                write_csv(path / f"{name}.csv", frame)
    else:
        raise InputError(f"{path}: give a name that ends in .xlsx or .json, or a folder for CSV files.")


def _document_of(network: Network) -> dict[str, Any]:
    def pool_entry(pool: Pool) -> dict[str, Any]:
        tank = {"opening_stock": 0.0} | _entry(pool.tank, layout.TANK_KEYS) if pool.tank else {}
        return _entry(pool, layout.POOL_FIELDS + layout.MIXTURE_LIMITS + layout.POOL_RULES) | tank

    optional = {
        "totals": [_given_fields(total) for total in network.totals],
        "soft_limits": [_given_fields(soft) for soft in network.soft_limits],
        "period_lengths": _plain(network.period_lengths),
        "closing_on_spec": network.closing_on_spec,
    }
    return {
        "format_version": layout.FORMAT_VERSION,
        **{
            setting: getattr(network, setting) for setting in layout.SETTINGS[1:] if getattr(network, setting)
        },
        "periods": list(network.periods),
        "qualities": [_quality_entry(quality) for quality in network.qualities],
        "feeds": {feed.name: _entry(feed, (*layout.FEED_FIELDS, "quality")) for feed in network.feeds},
        "pools": {pool.name: pool_entry(pool) for pool in network.pools},
        "products": {
            item.name: _entry(item, layout.PRODUCT_FIELDS + layout.MIXTURE_LIMITS + layout.PRODUCT_RULES)
            for item in network.products
        },
        "arcs": [
            {"from": arc.source, "to": arc.target} | _entry(arc, layout.ARC_FIELDS + layout.ARC_RULES)
            for arc in network.arcs
        ],
    } | {name: part for name, part in optional.items() if part}


def _plain(value: Any) -> Any:
    if np.ndim(value):
        return [_plain(item) for item in value]
    return float(value) if math.isfinite(value) else None


def _given_fields(item: object) -> Record:
    return {name: value for name, value in vars(item).items() if value not in (None, "", math.inf)}


def _entry(item: object, fields: Sequence[str]) -> dict[str, Any]:
    entry: dict[str, Any] = {}
    for field in fields:
        value = getattr(item, field)
        if field in layout.BY_NAME:
            entry |= {field: {name: _plain(part) for name, part in value.items()}} if value else {}
        elif field in (*layout.RULE_FLAGS, "opening_grade"):
            entry |= {field: value if isinstance(value, str) else True} if value else {}
        elif np.ndim(value) or value != layout.absent_value(field):
            entry[field] = _plain(value)
    return entry


def _quality_entry(quality: Quality) -> dict[str, Any]:
    names = {rule: name for name, rule in layout.RULES.items()}
    if isinstance(quality.rule, Derivation):
        quality = Quality(quality.name, Derived(quality.rule.formula), quality.unit)
    if type(quality.rule) not in names:
        raise NetworkError(
            f"The rule of {quality.name} is Python code, which a file cannot hold. Use FormulaIndex."
        )
    entry = {"name": quality.name, "unit": quality.unit, "rule": names[type(quality.rule)]} | vars(
        quality.rule
    )
    return {key: value for key, value in entry.items() if value not in (None, "")}


def _frames(document: Mapping[str, Any], keep_empty: bool = False) -> dict[str, Any]:
    import pandas as pd

    qualities = [entry["name"] for entry in document["qualities"]]
    headings = [
        *layout.TABLES["feeds"],
        *layout.TABLES["pools"],
        *layout.REMARKS,
        "name",
        "component",
        "tank",
    ]
    keys = [name_key(name) for name in (*set(headings), *qualities)]
    # A quality gets a column of its own unless it could be taken for another column.
    wide = (
        qualities
        if len(set(keys)) == len(keys) and not any(set("([") & set(name) for name in qualities)
        else []
    )
    frames = {}
    for name, records in _records(document, wide).items():
        used = {column for record in records for column in record}
        optional = (
            {
                "period",
                "opening",
                "length",
                "opening_standing",
                "opening_grade",
                *layout.RULE_TEXTS,
                *layout.RULE_NUMBERS,
            }
            - used
            - {layout.TABLES[name][0]}
        )
        columns = [column for column in layout.TABLES[name] if column not in optional]
        columns += [end for end in ("first_period", "last_period") if end in used]
        columns += [quality for quality in wide if quality in used and name in ("feeds", "pools")]
        if records or keep_empty or name == "arcs":
            frames[name] = pd.DataFrame(records, columns=columns, dtype=object)
    return frames


def _records(document: Mapping[str, Any], wide: Sequence[str]) -> dict[str, list[Record]]:
    tables: dict[str, list[Record]] = {name: [] for name in layout.TABLES}

    def add(table: str, key: Record, cells: Record) -> None:
        tables[table] += _rows(key, cells, document["periods"])

    tables["about"] = [
        {"setting": name, "value": document[name]} for name in layout.SETTINGS if name in document
    ]
    tables["about"] += [{"setting": name, "value": "yes"} for name in layout.FLAGS if name in document]
    tables["periods"] = [{"period": label} for label in document["periods"]]
    for record, length in zip(tables["periods"], document.get("period_lengths", ()), strict=False):
        record["length"] = length
    tables["soft_limits"] = document.get("soft_limits", [])
    tables["totals"] = [
        {f"{name}_period" if name in ("first", "last") else name: value for name, value in total.items()}
        for total in document.get("totals", ())
    ]
    tables["qualities"] = [{"quality": entry["name"], **entry} for entry in document["qualities"]]
    for table in ("feeds", "pools", "products"):
        key, _, *fields = layout.TABLES[table]
        for name, entry in document[table].items():
            qualities = entry.get("quality", entry.get("opening_quality", {}))
            cells = {
                field: "yes" if entry[field] is True else entry[field] for field in fields if field in entry
            }
            add(table, {key: name}, cells | (qualities if wide else {}))
            for quality, value in qualities.items() if not wide else ():
                add("feed_qualities", {"feed": name, "quality": quality}, {"value": value})
            for target, column, kind in (
                ("specifications", "quality", "quality"),
                ("shares", "component", "share"),
            ):
                sides = {"min": entry.get(f"{kind}_min", {}), "max": entry.get(f"{kind}_max", {})}
                sides["opening"] = entry.get("opening_recipe", {}) if kind == "share" else {}
                for item in sides["min"] | sides["max"] | sides["opening"]:
                    cells = {side: values[item] for side, values in sides.items() if item in values}
                    add(target, {"product": name, column: item}, cells)
    for arc in document["arcs"]:
        add(
            "arcs",
            {"from": arc["from"], "to": arc["to"]},
            {key: arc[key] for key in layout.ARC_FIELDS + layout.ARC_RULES if key in arc},
        )
    return tables


def _rows(key: Record, cells: Record, periods: Sequence[int | str]) -> Iterator[Record]:
    """One row for what holds throughout, and one for each period if anything varies."""
    varying = {column: values for column, values in cells.items() if isinstance(values, list)}
    if len(varying) < len(cells) or not varying:
        yield key | {column: value for column, value in cells.items() if column not in varying}
    for period, label in enumerate(periods if varying else ()):
        yield key | {"period": label} | {column: values[period] for column, values in varying.items()}
