"""Sparse patterns made from others, each with the places that tie its entries to the original's."""

import numpy as np

from solver_plugin.arrays import Indices, Mask, Pattern


def selected(pattern: Pattern, rows: Mask, columns: Mask) -> tuple[Pattern, Indices]:
    """The pattern of a submatrix, and which entries of the original it keeps."""
    entry_rows = pattern.rows()
    kept = np.flatnonzero(rows[entry_rows] & columns[pattern.columns])
    new_rows = (np.cumsum(rows) - 1)[entry_rows[kept]]
    new_columns = (np.cumsum(columns) - 1)[pattern.columns[kept]]
    return Pattern.from_sorted(new_rows, new_columns, int(rows.sum()), int(columns.sum())), kept


def with_row_tails(pattern: Pattern, counts: Indices) -> tuple[Pattern, Indices]:
    """Give each row `counts` new columns of its own; also returns where the original's entries went."""
    added = np.concatenate([[0], np.cumsum(counts)])
    places = np.arange(pattern.columns.size) + added[pattern.rows()]
    columns = np.full(pattern.columns.size + added[-1], -1)
    columns[places] = pattern.columns
    columns[columns < 0] = pattern.column_count + np.arange(added[-1])
    return Pattern(pattern.row_starts + added, columns, pattern.column_count + int(added[-1])), places


def with_diagonal(triangle: Pattern) -> tuple[Pattern, Indices]:
    """A lower triangle with its whole diagonal; also returns where the original's entries went."""
    rows = triangle.rows()
    missing = np.ones(triangle.row_count, dtype=np.int64)
    missing[rows[rows == triangle.columns]] = 0
    widened, places = with_row_tails(triangle, missing)
    widened.columns[widened.row_starts[1:] - 1] = np.arange(triangle.row_count)
    return widened._replace(column_count=triangle.column_count), places
