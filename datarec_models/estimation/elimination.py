"""Sparse Gaussian elimination that reveals what the balances determine.

The unmeasured variables are eliminated first. The rows left over tie measured variables alone: their
number is the redundancy, and a meter is redundant if one of them has it. Dependent rows vanish.
"""

import heapq
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

Row = dict[int, float]

_PIVOT_THRESHOLD = 0.1  # of the largest candidate: the usual compromise between growth and fill


class Echelon:
    """The equations rows[k] . x = constants[k], with a 1 at `pivots[k]` and nothing at an earlier pivot.

    The rows and constants given are used up.
    The first `unmeasured_rank` pivots are unmeasured. `sigmas` has the measured columns; pivoting on the
    least precise of a row's meters keeps the normal equations well conditioned however much the sigmas
    differ. A difference below `tolerance` of its operands is zero.
    """

    def __init__(
        self, rows: list[Row], constants: list[float], sigmas: Mapping[int, float], tolerance: float
    ) -> None:
        self.pivots: list[int] = []
        self.rows: list[Row] = []
        self._sigmas, self._tolerance = sigmas, tolerance
        self._constants = constants
        self._open = dict(enumerate(rows))
        self._rows_with: dict[int, set[int]] = defaultdict(set)
        for index, row in enumerate(rows):
            for column in row:
                self._rows_with[column].add(index)
        self.constants: list[float] = []
        # Each given row as a sum of multiples of the new ones: its number, the new one's, and the multiple.
        self.makeup: list[tuple[int, int, float]] = []
        self.origins: list[int] = []
        self._eliminate_unmeasured()
        self.unmeasured_rank = len(self.pivots)
        self._eliminate_measured()

    def unobservable(self, column_count: int) -> list[int]:
        """The columns that move along a random direction which no meter and no balance sees."""
        free = set(range(column_count)).difference(self._sigmas, self.pivots)
        if not free:
            return []
        direction = dict(zip(sorted(free), np.random.default_rng(0).uniform(1, 2, len(free)), strict=True))
        for position in reversed(range(self.unmeasured_rank)):
            terms = [value * direction[key] for key, value in self.rows[position].items() if key in direction]
            if abs(sum(terms)) > self._tolerance * sum(map(abs, terms)):
                direction[self.pivots[position]] = -sum(terms)
        return list(direction)

    def _eliminate_unmeasured(self) -> None:
        """The column in fewest rows first, with its shortest row among the large enough."""
        queue = [
            (len(rows), column) for column, rows in self._rows_with.items() if column not in self._sigmas
        ]
        heapq.heapify(queue)
        while queue:
            count, column = heapq.heappop(queue)
            holders = self._rows_with[column]
            if len(holders) > count:
                heapq.heappush(queue, (len(holders), column))
            elif holders:
                least = _PIVOT_THRESHOLD * max(abs(self._open[index][column]) for index in holders)
                large = (index for index in holders if abs(self._open[index][column]) >= least)
                self._pivot(min(large, key=lambda index: (len(self._open[index]), index)), column)

    def _eliminate_measured(self) -> None:
        """The shortest row first, with its column in fewest rows among the large enough."""
        queue = [(len(row), index) for index, row in self._open.items()]
        heapq.heapify(queue)
        sigmas, rows_with = self._sigmas, self._rows_with
        while queue:
            length, index = heapq.heappop(queue)
            row = self._open[index]
            if len(row) > length:
                heapq.heappush(queue, (len(row), index))
            elif row:
                sizes = [(abs(value) * sigmas[column], column) for column, value in row.items()]
                least = _PIVOT_THRESHOLD * max(sizes)[0]
                choices = [(len(rows_with[column]), -size, column) for size, column in sizes if size >= least]
                self._pivot(index, min(choices)[2])

    def _pivot(self, index: int, column: int) -> None:
        rows_with, tolerance = self._rows_with, self._tolerance
        row = self._open.pop(index)
        for key in row:
            rows_with[key].remove(index)
        pivot = row.pop(column)
        row = {key: value / pivot for key, value in row.items()}
        constant = self._constants[index] / pivot
        position = len(self.pivots)
        self.origins.append(index)
        self.makeup.append((index, position, pivot))
        for other_index in rows_with.pop(column):
            other = self._open[other_index]
            factor = other.pop(column)
            self.makeup.append((other_index, position, factor))
            self._constants[other_index] -= factor * constant
            for key, value in row.items():
                old = other.get(key)
                if old is None:
                    other[key] = -factor * value
                    rows_with[key].add(other_index)
                elif abs(new := old - factor * value) > tolerance * abs(old):
                    other[key] = new
                else:
                    del other[key]
                    rows_with[key].remove(other_index)
        row[column] = 1.0
        self.pivots.append(column)
        self.rows.append(row)
        self.constants.append(constant)
