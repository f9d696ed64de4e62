"""The linearized balances of many windows as one sparse system.

Time is counted in slots: the periods in the order of time. A tank's level that two windows share is one
reading here, which links them. Tables of readings have a last row for the period before the first.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from datarec_models.estimation.tangent import Entries, Tangent
from solver_plugin.arrays import Indices, Vector

Solver = Callable[[Vector], Vector]
# Beside the diagonal. It lets checks depend on each other, as two windows' views of one stock can.
_RIDGE = 1e-13


class Link(NamedTuple):
    """A window's tangent, and where it belongs. A reading's number is slot times tags, plus tag."""

    tangent: Tangent
    first_slot: int
    periods: int
    readings: Indices


class Dimensions(NamedTuple):
    slots: int
    tags: int
    keys: int
    leak_places: int
    correlation: sparse.csr_array | None  # by tag


class Chain:
    """`checks` has a column for each of `readings`, in rising order."""

    def __init__(self, links: Sequence[Link], dimensions: Dimensions) -> None:
        self.links, self.dimensions = links, dimensions
        self._first_rows = np.cumsum([0, *(link.tangent.check_count for link in links)])
        self._first_columns = np.cumsum([0, *(link.readings.size for link in links)])
        self.readings, self._columns = np.unique(
            np.concatenate([link.readings for link in links]), return_inverse=True
        )
        self.slots, self.tags = np.divmod(self.readings, dimensions.tags)
        self._first_slots = np.array([link.first_slot for link in links])
        self._checks = _stacked(
            [link.tangent.checks for link in links], self._first_rows, self._first_columns
        )
        self.checks = self._merged(self._checks, self._first_rows[-1])
        self._fitted = np.concatenate([link.tangent.fitted for link in links])
        self._correlation = self._correlations()

    def misfit(self, values: Vector) -> Vector:
        """By check, for `values` by reading."""
        return self._times(self._checks, values, self.checks.shape[0])

    def adjusted(self, values: Vector, sigmas: Vector) -> Vector:
        """The least-squares estimates, by reading, without any bounds."""
        weighting = self.checks @ self.covariance(sigmas)
        return values - weighting.T @ factorize(weighting @ self.checks.T)(self.misfit(values))

    def sigmas(self) -> Vector:
        """By reading, those that the windows were solved with."""
        sigmas = np.zeros(self.readings.size)
        sigmas[self._columns] = np.concatenate([link.tangent.sigmas for link in self.links])
        return sigmas

    def fitted(self) -> Vector:
        values = np.zeros(self.readings.size)
        values[self._columns] = self._fitted
        return values

    def leaks(self) -> sparse.csr_array:
        """What a unit of leak adds to the misfit, with a column for each place and, within it, each slot."""
        slots, places = self.dimensions.slots, self.dimensions.leak_places
        parts = [link.tangent.leaks for link in self.links]
        rows, columns, values = _stacked(parts, self._first_rows, self._first_slots * places)
        slot, place = np.divmod(columns, max(places, 1))
        return sparse.csr_array(
            (values, (rows, place * slots + slot)), (self.checks.shape[0], places * slots)
        )

    def slopes(self) -> sparse.csr_array:
        """The quantities' derivatives by the reconciled readings. Row numbers are slot * keys + key."""
        return self._merged(self._slope_entries(), self.dimensions.slots * self.dimensions.keys)

    def moves(self, values: Vector) -> Vector:
        """How far the quantities are from the windows' own estimates if the meters' true values are these."""
        slots, keys = self.dimensions.slots, self.dimensions.keys
        return self._times(self._slope_entries(), values, slots * keys).reshape(slots, keys)

    def covariance(self, sigmas: Vector) -> sparse.csr_array:
        diagonal = sparse.diags_array(sigmas, format="csr")
        return diagonal * diagonal if self._correlation is None else diagonal @ self._correlation @ diagonal

    def _slope_entries(self) -> Entries:
        parts = [link.tangent.slopes for link in self.links]
        return _stacked(parts, self._first_slots * self.dimensions.keys, self._first_columns)

    def _times(self, entries: Entries, values: Vector, count: int) -> Vector:
        changes = values[self._columns] - self._fitted
        return np.bincount(entries.rows, entries.values * changes[entries.columns], count).astype(float)

    def _merged(self, entries: Entries, count: int) -> sparse.csr_array:
        places = entries.rows, self._columns[entries.columns]
        return sparse.csr_array((entries.values, places), (count, self.readings.size))

    def _correlations(self) -> sparse.csr_array | None:
        if self.dimensions.correlation is None:
            return None
        slots, places = np.unique(self.slots, return_inverse=True)
        kept = places * self.dimensions.tags + self.tags
        whole = sparse.csr_array(sparse.kron(sparse.eye_array(slots.size), self.dimensions.correlation))
        return whole[kept][:, kept]


def factorize(covariance: sparse.sparray) -> Solver:
    """Solves with a sparse covariance matrix, for a vector or for several columns."""
    diagonal = covariance.diagonal()
    if not diagonal.size:
        return lambda right_side: right_side
    ridge = sparse.diags_array(np.where(diagonal > 0, _RIDGE * diagonal, 1.0))
    factors = splu(
        sparse.csc_array(covariance + ridge),
        "MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    return factors.solve


def _stacked(parts: list[Entries], first_rows: Indices, first_columns: Indices) -> Entries:
    counts = [part.values.size for part in parts]
    rows, columns, values = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return Entries(
        rows + np.repeat(first_rows[: len(parts)], counts),
        columns + np.repeat(first_columns[: len(parts)], counts),
        values,
    )
