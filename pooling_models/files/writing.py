"""Write a network in any of its forms."""

import json
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from plant_io import InputError
from plant_io.reading.names import name_key
from plant_io.report.files import write_text
from plant_io.report.spreadsheets import write_csv, write_workbook
from pooling_models.files import layout
from pooling_models.files.document import document_of
from pooling_models.network.checks import check_network
from pooling_models.network.data import Network

Record = dict[str, Any]


def write_network(network: Network, path: str | PathLike[str]) -> None:
    """Write FILE.json, FILE.xlsx, or a folder of CSV files if the name has no ending."""
    check_network(network)
    path, document = Path(path), document_of(network)
    if path.suffix.lower() == ".json":
        write_text(path, json.dumps(document, indent=1, ensure_ascii=False) + "\n")
    elif path.suffix.lower() == ".xlsx":
        write_workbook(path, _frames(document))
    elif not path.suffix or path.is_dir():
        # Empty tables are written too, so that none is left over from another network.
        for name, frame in _frames(document, keep_empty=True).items():
            if len(frame) or (path / f"{name}.csv").exists():
                write_csv(path / f"{name}.csv", frame)
    else:
        raise InputError(f"{path}: give a name that ends in .xlsx or .json, or a folder for CSV files.")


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
            {"period", "opening", *layout.RULE_TEXTS, *layout.RULE_NUMBERS} - used - {layout.TABLES[name][0]}
        )
        columns = [column for column in layout.TABLES[name] if column not in optional]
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
    tables["periods"] = [{"period": label} for label in document["periods"]]
    tables["qualities"] = [{"quality": entry["name"], **entry} for entry in document["qualities"]]
    for table in ("feeds", "pools", "products"):
        key, _, *fields = layout.TABLES[table]
        for name, entry in document[table].items():
            qualities = entry.get("quality", entry.get("opening_quality", {}))
            cells = {field: entry[field] for field in fields if field in entry}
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
            {key: arc[key] for key in layout.ARC_FIELDS if key in arc},
        )
    return tables


def _rows(key: Record, cells: Record, periods: Sequence[int | str]) -> Iterator[Record]:
    """One row for what holds throughout, and one for each period if anything varies."""
    varying = {column: values for column, values in cells.items() if isinstance(values, list)}
    if len(varying) < len(cells) or not varying:
        yield key | {column: value for column, value in cells.items() if column not in varying}
    for period, label in enumerate(periods if varying else ()):
        yield key | {"period": label} | {column: values[period] for column, values in varying.items()}
