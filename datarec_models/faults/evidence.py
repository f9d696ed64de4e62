"""What the whole run's imbalances say about any supposed fault.

The misfit r of all checks is B f for faults f, plus noise of covariance V, plus O o for the meters' fixed
offsets o of covariance I. A meter has two: one of the size of its sigma, and one that turns that from a
fixed amount into a share of the reading, or back. With W = inverse(V + O O'), a fault's column y = B f has
the evidence y' W r and the information y' W y. V is sparse, and the offsets are a correction of low rank.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular

from datarec_models.estimation.chain import Chain, factorize
from datarec_models.faults.sources import Sources
from datarec_models.noise import cholesky_factor
from solver_plugin.arrays import Indices, Vector

_BLOCK_ENTRIES = 2_000_000


class Imbalances:
    """The misfit, and how each source's error in each slot adds to it."""

    def __init__(self, chain: Chain, sources: Sources, readings: Vector) -> None:
        self.chain, self.sources = chain, sources
        self.misfit = chain.misfit(readings.ravel()[chain.readings])
        # The level before the first period has the errors that the gauge has in that period.
        self.slots = chain.slots % sources.slots
        count = chain.readings.size
        placing = sparse.csr_array(
            (np.ones(count), (np.arange(count), chain.tags * sources.slots + self.slots)),
            (count, sources.meter_count * sources.slots),
        )
        self.effects = sparse.csc_array(sparse.hstack([chain.checks @ placing, chain.leaks()]))
        self.is_checked = self.by_slot(np.diff(self.effects.indptr) > 0)

    def by_slot(self, flat: NDArray[Any]) -> NDArray[Any]:
        return flat.reshape(self.sources.count, self.sources.slots).T

    def columns(self, sources: Sequence[int] | Indices, series: Vector) -> sparse.csc_array:
        """The misfit that each row of `series` would cause, as the error of its source."""
        slots = self.sources.slots
        rows = (np.asarray(sources)[:, None] * slots + np.arange(slots)).ravel()
        faults = sparse.csc_array(
            (series.flatten(), rows, np.arange(len(series) + 1) * slots), (self.effects.shape[1], len(series))
        )
        faults.eliminate_zeros()
        return sparse.csc_array(self.effects @ faults)

    def covariance(self, noise: Vector, freedom: Vector) -> sparse.sparray:
        """`noise` is each meter's share of its variance. `freedom` is a further sigma, slots by sources."""
        chain = self.chain
        sigmas = self.sources.sigma[self.slots, chain.tags] * np.sqrt(noise[chain.tags])
        free = np.flatnonzero(freedom.T)
        loose = self.effects[:, free] @ sparse.diags_array(freedom.T.ravel()[free])
        return chain.checks @ chain.covariance(sigmas) @ chain.checks.T + loose @ loose.T

    def blocks(self, count: int) -> Iterator[slice]:
        size = max(1, _BLOCK_ENTRIES // max(self.misfit.size, 1))
        return (slice(first, min(first + size, count)) for first in range(0, count, size))


class Evidence:
    """`noise` and `offsets` are the two parts of each meter's variance, as shares of its sigma squared."""

    def __init__(self, imbalances: Imbalances, noise: Vector, offsets: Vector, freedom: Vector) -> None:
        self.imbalances, self.sources, self.noise, self.freedom = (
            imbalances,
            imbalances.sources,
            noise,
            freedom,
        )
        self.solve = factorize(imbalances.covariance(noise, freedom))
        self._shares, self._offsets = offsets, self._offset_columns(offsets)
        self.offset_gram = np.zeros((self._offsets.shape[1],) * 2)
        for block in imbalances.blocks(len(self.offset_gram)):
            self.offset_gram[:, block] = self._offsets.T @ self.solve(self._offsets[:, block].toarray())
        self._root = cholesky(self.offset_gram + np.eye(len(self.offset_gram)), lower=True)

    def offsets_beside(self, faults: sparse.csc_array) -> tuple[Vector, Vector]:
        """The information and the evidence on offsets of one sigma, if these faults may have any size."""
        solved = self.solve(np.column_stack([self.imbalances.misfit, faults.toarray()]))
        on_offsets, on_faults = self._offsets.T @ solved, faults.T @ solved
        taken = (
            on_offsets[:, 1:]
            @ np.linalg.lstsq(on_faults[:, 1:], np.column_stack([on_faults[:, 0], on_offsets[:, 1:].T]))[0]
        )
        sizes, main = np.sqrt(self._shares), slice(self._shares.size)
        gram, pulls = self.offset_gram - taken[:, 1:], on_offsets[:, 0] - taken[:, 0]
        return gram[main, main] / sizes / sizes[:, None], pulls[main] / sizes

    def absorbed(self, solved: Vector) -> Vector:
        """For solved = inverse(V) y, the x with y' W y = y' inverse(V) y - x' x."""
        pulls = self._offsets.T @ solved
        return solve_triangular(self._root, pulls, lower=True) if pulls.size else pulls

    def weighted(self, misfit: Vector) -> Vector:
        """W times the misfit."""
        solved = self.solve(misfit)
        if not self._root.size:
            return solved
        offsets = solve_triangular(self._root, self.absorbed(solved), lower=True, trans="T")
        return solved - self.solve(self._offsets @ offsets)

    def pulls(self, misfit: Vector) -> Vector:
        """The evidence for an error of each source in each slot."""
        return self.imbalances.by_slot(self.imbalances.effects.T @ self.weighted(misfit))

    def _offset_columns(self, shares: Vector) -> sparse.csc_array:
        sources, meters = self.sources, np.arange(self.sources.meter_count)
        if not shares.any():
            return sparse.csc_array((self.imbalances.misfit.size, 0))
        weights = ~sources.at_zero[:, meters] * np.sqrt(shares)
        columns = self.imbalances.columns(meters, (sources.sigma[:, meters] * weights).T)
        if (correlation := self.imbalances.chain.dimensions.correlation) is not None:
            columns = columns @ cholesky_factor(correlation)
        swings = np.clip(np.abs(sources.level / sources.typical)[:, meters] - 1, -1.0, 1.0)
        tilts = self.imbalances.columns(meters, (sources.typical_sigma * swings * weights).T)
        return sparse.csc_array(sparse.hstack([columns, tilts]))
