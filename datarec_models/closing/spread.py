"""How sure a sum of estimates over many periods is.

The estimates are linear in the readings, so a figure's error is g' e for the readings' errors e. A meter's
noise adds up in squares, and its offset, which is the same in every period, adds up plainly.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from datarec_models.estimation.chain import Chain, factorize
from datarec_models.faults.findings import ErrorModel
from solver_plugin.arrays import Vector

_BLOCK_ENTRIES = 3_000_000


class Spread(NamedTuple):
    """Meters by figures."""

    variances: Vector  # each meter's part of a figure's variance
    loads: Vector  # how far the figure moves if the meter reads one sigma high throughout


def spread_of(
    chain: Chain, slots: slice, weights: sparse.csc_array, sigmas: Vector, errors: ErrorModel
) -> Spread:
    """`weights` has a column for each figure, and a row for each slot and key. `sigmas` is slots by tags."""
    tags, figures = chain.dimensions.tags, weights.shape[1]
    spread = Spread(np.zeros((tags, figures)), np.zeros((tags, figures)))
    links = [link for link in chain.links if slots.start - link.periods < link.first_slot < slots.stop]
    if not links:
        return spread
    part = chain if len(links) == len(chain.links) else Chain(links, chain.dimensions)
    weighting = sparse.csr_array(part.checks @ part.covariance(part.sigmas()))
    solve, direct = factorize(weighting @ part.checks.T), sparse.csc_array(part.slopes().T @ weights)
    count, own = part.readings.size, np.nan_to_num(sigmas.ravel()[part.readings])
    by_tag = sparse.csr_array((np.ones(count), (part.tags, np.arange(count))), (tags, count))
    noise, correlation = part.covariance(own * np.sqrt(errors.noise[part.tags])), chain.dimensions.correlation
    size = max(1, _BLOCK_ENTRIES // count)
    for block in (slice(first, first + size) for first in range(0, figures, size)):
        slopes = direct[:, block].toarray(order="C")
        slopes -= part.checks.T @ solve(weighting @ slopes)
        spread.loads[:, block] = by_tag @ (slopes * own[:, None])
        offsets = spread.loads[:, block] * np.sqrt(errors.offsets)[:, None]
        spread.variances[:, block] = by_tag @ (slopes * (noise @ slopes))
        spread.variances[:, block] += offsets * (offsets if correlation is None else correlation @ offsets)
    return spread
