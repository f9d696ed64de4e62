"""Tomorrow's input: the planner's own tables, with new opening stocks and without the past."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from plant_io import InputError, TableFormat
from plant_io.reading.remarks import Remarks
from plant_io.reading.table import Row
from plant_io.report.files import replacing
from pooling_models.daily.differences import data_differences
from pooling_models.daily.rolling import rolled_network, total_left
from pooling_models.daily.table_edits import TableEdits
from pooling_models.files.reading import gather, read_network
from pooling_models.files.sheet import Sheet
from pooling_models.files.tables import Gathering
from pooling_models.files.writing import write_network
from pooling_models.findings import Findings
from pooling_models.network.data import Network, period_text
from pooling_models.simulation import Simulation


def write_next_input(findings: Findings, count: int, path: Path) -> list[str]:
    """Returns notes. The edited tables are read back, and kept only if they say what they should."""
    assert findings.simulation is not None
    source, table_format = findings.source, findings.table_format or TableFormat()
    refuse_existing(path)
    rolled = rolled_network(findings.given, findings.simulation, count)
    same_form = source is not None and source.suffix.lower() != ".json"
    same_form &= source is not None and (
        not path.suffix if source.is_dir() else path.suffix.lower() == ".xlsx"
    )
    if source is None or not same_form:
        write_network(rolled, path)
        return []
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / path.name
        try:
            edits = _edits(
                gather(source, table_format, Remarks()), findings.given, findings.simulation, rolled
            )
            notes = edits.write(source, draft, table_format)
            again = read_network(draft, table_format=table_format)
            is_right = _are_alike(again, rolled)
        except InputError:
            is_right = False
        if not is_right:
            write_network(rolled, path)
            return [
                f"The layout of {source} could not be kept, so {path} has the standard tables, "
                "in the plan's units."
            ]
        for file in draft.iterdir() if draft.is_dir() else [draft]:
            with replacing(path / file.name if draft.is_dir() else path, [source]) as written:
                written.write(file.read_bytes())
    return notes


def refuse_existing(path: Path) -> None:
    if path.is_file() or (path.is_dir() and any(path.iterdir())):
        raise InputError(f"{path} exists already. Choose another name, or remove it first.")
    if path.suffix.lower() not in ("", ".xlsx", ".json") and not path.is_dir():
        raise InputError(f"{path}: give a name that ends in .xlsx or .json, or a folder for CSV files.")


def _are_alike(first: Network, second: Network) -> bool:
    periods = [list(map(period_text, network.periods)) for network in (first, second)]
    return periods[0] == periods[1] and not any(data_differences(first, second))


def _edits(gathering: Gathering, network: Network, simulation: Simulation, rolled: Network) -> TableEdits:
    edits, count = TableEdits(), len(network.periods) - len(rolled.periods)
    for row in gathering.periods.listed_rows()[:count]:
        edits.delete(row)
    if not gathering.periods.listed_rows():
        edits.add_table("periods", ["period"], [[label] for label in rolled.periods])
    for sheet in gathering.sheets.values():
        for row in sheet.table if sheet.name != "periods" else ():
            _drop_past(edits, sheet, row, gathering, count)
    totals = gathering.sheets.get("totals")
    for total, row in zip(network.totals, totals.table if totals else (), strict=False):
        left = total_left(network, simulation, count, total)
        for side in ("min", "max"):
            if totals and getattr(total, side) != getattr(left, side):
                edits.put(
                    row,
                    totals.column(side),
                    _scaled(row, totals.column(side), getattr(total, side), getattr(left, side), network),
                )
    for name, tank in rolled.tanks.items():
        old, own_row = network.tanks[name], _row_of(gathering, name, count)
        row, column = gathering.cells.get(
            (("pools", name, "opening_stock"), None),
            (own_row, gathering.sheets["pools"].column("opening_stock")),
        )
        edits.put(row, column, _scaled(row, column, old.opening_stock, tank.opening_stock, network))
        for quality, value in tank.opening_quality.items():
            row, column = gathering.cells.get(
                (("pools", name, "opening_quality", quality), None), (own_row, quality)
            )
            unit = next(item.unit for item in network.qualities if item.name == quality)
            typed = row.figure(column)
            plain = typed is None or (typed[0] == old.opening_quality.get(quality) and not typed[1])
            if value != old.opening_quality.get(quality):
                edits.put(row, column, value if plain or not unit else f"{value!r} {unit}")
        for feed, share in tank.opening_recipe.items():
            _put_share(edits, gathering, name, feed, share)
    for old_pool, pool in zip(network.pools, rolled.pools, strict=True):
        for field, before, after in (
            ("opening_grade", old_pool, pool),
            ("opening_standing", old_pool.tank, pool.tank),
        ):
            if getattr(before, field, None) != getattr(after, field, None):
                own = (_row_of(gathering, pool.name, count), gathering.sheets["pools"].column(field))
                edits.put(
                    *gathering.cells.get((("pools", pool.name, field), None), own), getattr(after, field)
                )
    return edits


def _row_of(gathering: Gathering, tank: str, count: int) -> Row:
    return (gathering.cells.get((("pools", tank), None)) or gathering.cells[("pools", tank), count])[0]


def _drop_past(edits: TableEdits, sheet: Sheet, row: Row, gathering: Gathering, count: int) -> None:
    span, labels = gathering.periods.span(sheet, row), gathering.periods.labels
    if not span or span[0] >= count:
        return
    left = [period for period in span if period >= count]
    if not left:
        edits.delete(row)
    elif sheet.text(row, "first_period"):
        edits.put(row, sheet.column("first_period"), labels[left[0]])
    elif sheet.text(row, "period"):
        in_a_row = len(left) > 1 and bool(np.all(np.diff(left) == 1))
        text = (
            f"{labels[left[0]]} to {labels[left[-1]]}"
            if in_a_row
            else ", ".join(labels[period] for period in left)
        )
        edits.put(row, sheet.column("period"), text)


def _scaled(row: Row, column: str, old: float, new: float, network: Network) -> Any:
    """A volume in the unit that its cell had."""
    typed, unit = row.figure(column) or (0.0, "")
    if old and math.isfinite(old):
        value = new if typed == old else float(f"{new * typed / old:.13g}")
        return f"{value!r} {unit}" if unit else value
    foreign = row.table.units.get(column, network.volume_unit) != network.volume_unit
    return f"{new!r} {network.volume_unit}" if foreign else new


def _put_share(edits: TableEdits, gathering: Gathering, tank: str, feed: str, share: float) -> None:
    def as_typed(row: Row, column: str) -> Any:
        return (
            f"{100 * share:.12g}%"
            if "%" in row.text(column) + row.table.units.get(column, "") + column
            else share
        )

    if cell := gathering.cells.get((("pools", tank, "opening_recipe", feed), None)):
        edits.put(*cell, as_typed(*cell))
    elif sheet := gathering.sheets.get("shares"):
        edits.append(
            sheet.table,
            {sheet.column("product"): tank, sheet.column("component"): feed, sheet.column("opening"): share},
        )
    else:
        edits.add_table("shares", ["product", "component", "opening"], [[tank, feed, share]])
