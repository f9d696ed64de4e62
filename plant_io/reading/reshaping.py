"""Tables that people lay out the other way round, or with less than a row for each fact."""

from collections.abc import Mapping, Sequence

from plant_io.reading.grid import Cell, cell_text
from plant_io.reading.layout import TableLayout
from plant_io.reading.names import split_unit

_DITTO = ('"', "''", "〃", "”", "ditto", "do.")


def transposed(
    layout: TableLayout, names: str, units: str | None, kept: Sequence[str], corner: str
) -> TableLayout:
    """The cells of the column `names` become the headings, and the headings `kept` the column `corner`."""
    positions = [position for position, name in enumerate(layout.names) if name in kept]
    headings = [" ".join(cell_text(cell).split()) for cell in layout.cells[layout.names.index(names)]]
    stated = [cell_text(cell).strip("-") for cell in layout.cells[layout.names.index(units)]] if units else []
    rows = [row for row, heading in enumerate(headings) if heading]
    found = {headings[row]: (stated[row] if units else "") or split_unit(headings[row])[1] for row in rows}
    cells: list[Sequence[Cell]] = [[layout.names[position] for position in positions]]
    return layout._replace(
        names=[corner, *(headings[row] for row in rows)],
        letters=["1", *(str(layout.row_numbers[row]) for row in rows)],
        units={name: unit for name, unit in found.items() if unit},
        cells=cells + [[layout.cells[position][row] for position in positions] for row in rows],
        row_numbers=[layout.letters[position] for position in positions],
        is_transposed=True,
    )


def stacked(layout: TableLayout, spread: Sequence[str], label: str, value: str) -> TableLayout:
    """A row for each cell of the columns `spread`, with its heading in `label` and itself in `value`."""
    moved = [position for position, name in enumerate(layout.names) if name in spread]
    fixed = [position for position, name in enumerate(layout.names) if name not in spread]
    count = len(layout.row_numbers)
    cells: list[Sequence[Cell]] = [list(layout.cells[position]) * len(moved) for position in fixed]
    cells.append([layout.names[position] for position in moved for _ in range(count)])
    cells.append([cell for position in moved for cell in layout.cells[position]])
    units = {layout.units.get(layout.names[position], "") for position in moved}
    unit = split_unit(value)[1] or (units.pop() if len(units) == 1 else "")
    return layout._replace(
        names=[*(layout.names[position] for position in fixed), label, value],
        letters=[*(layout.letters[position] for position in fixed), *[layout.letters[moved[0]]] * 2],
        units=layout.units | ({value: unit} if unit else {}),
        cells=cells,
        row_numbers=list(layout.row_numbers) * len(moved),
    )


def edited(
    layout: TableLayout, columns: Mapping[str, Sequence[Cell] | None], rows: Sequence[int] | None
) -> TableLayout:
    """With these columns replaced, added, or for None removed; and then with these rows, in this order."""
    parts = [
        (name, letters, columns.get(name, cells))
        for name, letters, cells in zip(layout.names, layout.letters, layout.cells, strict=True)
    ]
    parts += [
        (name, layout.letters[-1], cells) for name, cells in columns.items() if name not in layout.names
    ]
    kept = [(name, letters, cells) for name, letters, cells in parts if cells is not None]
    return layout._replace(
        names=[name for name, _, _ in kept],
        letters=[letters for _, letters, _ in kept],
        units={name: unit for name in columns if (unit := split_unit(name)[1])} | layout.units,
        cells=[cells if rows is None else [cells[row] for row in rows] for _, _, cells in kept],
        row_numbers=layout.row_numbers if rows is None else [layout.row_numbers[row] for row in rows],
    )


def filled_down(cells: Sequence[Cell]) -> list[Cell] | None:
    """Each ditto mark as the name above it. So is each empty cell, if no name is written twice."""
    names = [cell for cell in cells if cell != "" and cell not in _DITTO]
    gaps = (*_DITTO, "") if len(set(names)) == len(names) else _DITTO
    filled: list[Cell] = []
    for cell in cells:
        filled.append(filled[-1] if filled and cell in gaps else cell)
    return None if filled == list(cells) else filled
