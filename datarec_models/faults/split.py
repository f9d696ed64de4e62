"""How much of each meter's stated variance is noise, and how much a fixed offset.

An offset cancels between successive periods, so the changes of the meters' pulls measure the noise alone.
They are compared with what known noise on each meter would give: Rao's MINQUE, with a ridge.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from datarec_models.estimation.chain import factorize
from datarec_models.faults.evidence import Imbalances
from datarec_models.noise import cholesky_factor, median_by_column
from solver_plugin.arrays import Mask, Vector

FEWEST_PERIODS = 6
LEAST_NOISE = 0.02  # rounding, and the error of linearizing, are never nothing
_CLIP = 4.0 * 1.4826  # median absolute changes: four standard deviations
_CHANGE_VARIANCE = 3.0  # a mean of n squared changes of white noise has the relative variance 3 / n
_MOST_SEPARATE = 400  # meters; in a larger plant they share one estimate
_ALIKE = 1e-4  # the p-value below which the meters' noises are taken to differ
_SPREAD = 0.7  # the prior standard deviation of a meter's noise variance, relative to the common one
_ROUNDS = 4


class Noise(NamedTuple):
    """Variances, as shares of each meter's sigma squared."""

    by_meter: Vector
    relative_error: float  # of their common level
    is_common: bool
    own_scatter: Vector  # the most that each meter's own readings leave room for
    likeness: Vector | None  # between the meters' pulls, from 0 to 1


def estimate_noise(imbalances: Imbalances, readings: Vector, freedom: Vector) -> Noise | None:
    """None if the run is too short, or has no checks."""
    sources, count = imbalances.sources, imbalances.sources.meter_count
    usable = (imbalances.is_checked & ~sources.at_zero & (freedom == 0))[:, :count]
    pairs = usable[1:] & usable[:-1]
    if pairs.sum(axis=0).max(initial=0) < FEWEST_PERIODS - 1:
        return None
    ceiling = _own_scatter(np.where(sources.at_zero[:, :count], np.nan, readings), sources.sigma[:, :count])
    noise, common, likeness = np.ones(count), True, None
    for _ in range(_ROUNDS):
        seen, response = _changes(imbalances, noise, freedom, pairs)
        counts = pairs.sum(axis=0)
        checks = max(counts @ response.sum(axis=1), 1e-9)
        level = counts @ seen / checks
        ratios = None if count > _MOST_SEPARATE else _separate(seen, response, level, counts)
        if count <= _MOST_SEPARATE:
            sizes = np.sqrt(np.maximum(np.diag(response), 1e-300))
            likeness = response / sizes / sizes[:, None]
        common &= ratios is None
        noise = np.maximum(noise * (level if ratios is None else ratios), LEAST_NOISE)
        noise = noise if common else np.minimum(noise, ceiling)
        if ratios is None:
            break
    return Noise(noise, float(np.sqrt(_CHANGE_VARIANCE / checks)), common, ceiling, likeness)


def common_offset_share(noise: Noise, gram: Vector, pulls: Vector) -> float:
    """The posterior median, from the noise and from how far the means miss the balances.

    `gram` and `pulls` are the information and the evidence on offsets of one sigma each.
    """
    level = float(np.median(noise.by_meter))
    error = max(level * noise.relative_error, 1e-3)
    shares = np.linspace(0.0, 1.0, 1001) ** 2
    information, directions = np.linalg.eigh(gram)
    spread = 1 + shares[:, None] * np.maximum(information, 0.0)
    likelihood = (shares[:, None] * (directions.T @ pulls) ** 2 / spread - np.log(spread)).sum(axis=1) / 2
    if level < 1 + 3 * error:  # or else the sigmas are too small, and say nothing of what is left
        # Offsets that overstep the sigma are no reason to doubt the noise, nor the other way round.
        gap = (1 - shares - level) / error
        likelihood -= np.where(gap > 0, gap**2 / 2, np.minimum(gap**2 / 2, 10.0 + np.log1p(np.abs(gap))))
    weights = np.cumsum(np.exp(likelihood - likelihood.max()) * np.gradient(shares))
    return float(shares[np.searchsorted(weights, weights[-1] / 2)])


def _changes(imbalances: Imbalances, noise: Vector, freedom: Vector, pairs: Mask) -> tuple[Vector, Vector]:
    """Half the mean squared change of each meter's pull: as seen, and for unit noise on each meter."""
    sources, count = imbalances.sources, imbalances.sources.meter_count
    sigma = sources.sigma[:, :count] * np.sqrt(noise) * ~sources.at_zero[:, :count]
    solve = factorize(imbalances.covariance(noise, freedom))
    effects = imbalances.effects[:, : count * sources.slots]

    def changes(solved: Vector) -> Vector:
        return np.diff((effects.T @ solved).reshape(count, -1).T * sigma, axis=0) * pairs

    def mean_square(values: Vector) -> Vector:
        return np.einsum("ij,ij->j", values, values) / (2 * np.maximum(pairs.sum(axis=0), 1))

    seen = changes(solve(imbalances.misfit))
    limit = _CLIP * median_by_column(np.where(pairs, np.abs(seen), np.nan), 0.0)
    # Signs that change at every other step, at random: their changes have a known mean square.
    flips = np.random.default_rng(0).permuted(np.indices(sigma.shape)[0] % 2, axis=0)
    signs = 1.0 - 2 * (np.cumsum(flips, axis=0) % 2)
    signs /= np.sqrt(np.maximum(np.mean(np.diff(signs, axis=0) ** 2, axis=0) / 2, 0.5))
    columns = imbalances.columns(np.arange(count), (signs * sigma).T)
    correlation = imbalances.chain.dimensions.correlation
    if correlation is not None:
        signs = np.repeat(signs[:, :1], count, axis=1)
        columns = imbalances.columns(np.arange(count), (signs * sigma).T) @ cholesky_factor(correlation)
    if count > _MOST_SEPARATE:
        mixture = np.random.default_rng(1).choice([-1.0, 1.0], count)
        response = [mean_square(changes(solve(columns @ mixture)))]
    else:
        solved = (
            column for block in imbalances.blocks(count) for column in solve(columns[:, block].toarray()).T
        )
        response = [mean_square(changes(column)) for column in solved]
    return mean_square(np.clip(seen, -limit, limit)), np.array(response).T


def _separate(seen: Vector, response: Vector, level: float, counts: Vector) -> Vector | None:
    """Each meter's own ratio of noise seen to noise assumed; None if one ratio suits them all."""
    weights = np.sqrt(counts / _CHANGE_VARIANCE)
    variances, directions = np.linalg.eigh((response + response.T) / 2)
    kept = variances > 3e-3 * variances.max()
    whitening = (directions[:, kept] / np.sqrt(variances[kept])).T * weights
    misses = whitening @ (seen / max(level, 1e-12) - response.sum(axis=1))
    if level < 1e-6 or misses @ misses < chdtri(max(kept.sum(), 1), _ALIKE):
        return None
    design = _SPREAD * whitening @ response
    step = _SPREAD * design.T @ np.linalg.solve(design @ design.T + np.eye(len(design)), misses)
    return level * np.maximum(1 + step, 0.1)


def _own_scatter(readings: Vector, sigma: Vector) -> Vector:
    """A meter's noise cannot be more than the bends in its own readings show."""
    bends = np.diff(readings, 2, axis=0) / sigma[1:-1]
    counts = np.isfinite(bends).sum(axis=0)
    scatter = np.nansum(bends**2, axis=0) / (6 * np.maximum(counts, 1))
    ceiling = np.maximum(scatter * np.exp(8 / np.sqrt(np.maximum(counts, 1))), LEAST_NOISE)
    return np.where(counts >= FEWEST_PERIODS, ceiling, np.inf)
