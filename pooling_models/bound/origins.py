"""Material told apart by its origin, which makes the specifications linear."""

import numpy as np

from pooling_models.programs.expanded import Expanded
from pooling_models.programs.linear import Assembly, matching_pairs
from solver_plugin.arrays import Indices, Mask, Vector

_BROKEN = 1e-6
_ROWS_AT_ONCE = 2000


class Origins:
    """Once each mixture's amounts of the origins are columns, its specifications are linear in them."""

    # Each entry is a column that brings one origin into one node.
    _entry_node: Indices
    _entry_column: Indices
    _entry_origin: Indices

    def __init__(self, expanded: Expanded) -> None:
        self.expanded, self.specifications = expanded, expanded.specifications.linear_rows()

    def _name_origins(self, merge_periods: bool) -> None:
        """Ingredients with equal terms are one origin. So, if merged, is a feed in all its periods.

        A merged origin counts with its most favourable period in each specification.
        """
        expanded = self.expanded
        values = expanded.values[expanded.mixer_count : expanded.sink]
        if merge_periods:
            feeds, position = len(expanded.network.feeds), np.arange(len(values))
            dated = feeds * expanded.periods
            origins = np.where(position < dated, position % feeds, position - dated + feeds)
        else:
            origins = np.unique(values, axis=0, return_inverse=True)[1].ravel()
        self._origin = np.full(expanded.sink + 1, -1)  # [node]
        self._origin[expanded.mixer_count : expanded.sink] = origins
        self._origin_count = int(origins.max()) + 1
        self._low = np.full((self._origin_count, values.shape[1]), np.inf)
        self._high = -self._low
        np.minimum.at(self._low, origins, values)
        np.maximum.at(self._high, origins, values)

    def _specification_entries(self, rows: Indices) -> tuple[Indices, Indices, Vector]:
        row, entry = matching_pairs(self.specifications.node[rows], self._entry_node)
        excess = self.specifications.least_excess(self._low, self._high, rows[row], self._entry_origin[entry])
        return row, self._entry_column[entry], excess

    def _add_specifications(self, assembly: Assembly, rows: Indices) -> None:
        row, columns, excess = self._specification_entries(rows)
        assembly.put(assembly.rows(rows.size, -np.inf, 0.0)[row], columns, excess)

    def broken(self, x: Vector) -> Mask:
        """Which specifications a solution breaks."""
        broken = np.zeros(self.specifications.node.size, dtype=bool)
        for rows in np.array_split(np.arange(broken.size), 1 + broken.size // _ROWS_AT_ONCE):
            row, columns, excess = self._specification_entries(rows)
            broken[rows] = np.bincount(row, excess * x[columns], rows.size) > _BROKEN
        return broken
