"""The array types that every layer of the solver shares."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Always C-contiguous and writable: any other layout would compile a second copy of each kernel.
Vector = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Pattern(NamedTuple):
    """Where a sparse matrix has entries: compressed rows, columns ascending and without repeats."""

    row_starts: Indices
    columns: Indices
    column_count: int

    @property
    def row_count(self) -> int:
        return self.row_starts.size - 1

    def rows(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(self.row_count), self.row_starts[1:] - self.row_starts[:-1])

    def padded(self, order: int) -> "Pattern":
        """A square pattern, extended to this order with empty rows and columns."""
        tail = np.full(order - self.row_count, self.row_starts[-1])
        return Pattern(np.concatenate([self.row_starts, tail]), self.columns, order)

    def same_as(self, other: "Pattern") -> bool:
        return (
            self.column_count == other.column_count
            and np.array_equal(self.row_starts, other.row_starts)
            and np.array_equal(self.columns, other.columns)
        )

    @classmethod
    def empty(cls) -> "Pattern":
        return cls(np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.int64), 0)

    @classmethod
    def from_sorted(cls, rows: Indices, columns: Indices, row_count: int, column_count: int) -> "Pattern":
        """The pattern of entries that are already in order of row, then column."""
        row_starts = np.zeros(row_count + 1, dtype=np.int64)
        np.cumsum(np.bincount(rows, minlength=row_count), out=row_starts[1:])
        return cls(row_starts, np.ascontiguousarray(columns, dtype=np.int64), column_count)
