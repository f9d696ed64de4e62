"""A bias that lasts: too small for one period to show, but the same in all of them.

The pulls of independent periods add up, and so do their covariances. Serial elimination on the sums is
the likelihood-ratio test for constant biases, whichever readings each period lacks.
"""

from typing import NamedTuple

import numpy as np

from datarec_models.estimation.fitter import Fitter
from datarec_models.gross_errors.serial import Blame, eliminate_serially
from solver_plugin.arrays import Indices, Mask, Vector

_SPIKE = 5.5  # from a meter's median score: noise gets this far once in 26 million readings
_SCREEN = 1.0  # below the limit: the rough score of `watched_tags` is seldom off by as much
_MOST_WATCHED = 300
_LEAST_BIAS = 0.1  # in sigmas: over years, any meter differs significantly from a perfect one
_INVISIBLE = 1e-9  # of the information in a tag's readings


class Evidence(NamedTuple):
    """Sums over periods, for the watched tags."""

    pull: Vector
    covariance: Vector
    information: Vector  # of the readings alone, as if the true values were known


def steady_periods(scores: Vector) -> Mask:
    """The periods without a passing spike, which would pass for a bias. `scores` is periods by tags."""
    centres = np.ma.median(np.ma.masked_invalid(scores), axis=0).filled(0.0)
    return ~(np.abs(scores - centres) > _SPIKE).any(axis=1)


def watched_tags(scores: Vector, limit: float, screen: bool) -> Indices:
    """The tags worth a second pass over the periods: none, if no rough score comes near the limit."""
    counts = np.isfinite(scores).sum(axis=0)
    rough = np.abs(np.nansum(scores, axis=0)) / np.sqrt(np.maximum(counts, 1))
    if screen and rough.max() < limit - _SCREEN:
        return np.zeros(0, dtype=np.int64)
    best = np.argsort(-rough, kind="stable")[:_MOST_WATCHED]
    return np.sort(best[counts[best] > 0])


def gather_evidence(
    fitter: Fitter, x: Vector, readings: Vector, sigmas: Vector, watched: Indices
) -> Evidence:
    fit = fitter.fit_near(x, readings, sigmas)
    directions = (fitter.system.meter_tag[fit.meters, None] == watched).astype(float)
    return Evidence(
        fit.pull @ directions,
        directions.T @ fit.tester.pull_covariances(directions),
        sigmas[fit.meters] ** -2.0 @ directions,
    )


def persistent_biases(evidence: Evidence, watched: Indices, sigmas: Vector, limit: float) -> list[Blame]:
    """Meters are numbered by tag, as the typical `sigmas` are."""
    variances = np.diag(evidence.covariance)
    # A constant error of a tank's level cancels between its opening and its closing stock.
    variances = np.where(variances > _INVISIBLE * evidence.information, variances, 0.0)
    found = eliminate_serially(evidence.pull, variances, lambda tag: evidence.covariance[tag], limit)
    found = [item._replace(meters=watched[item.meters].tolist()) for item in found]
    return [item for item in found if (np.abs(item.biases) >= _LEAST_BIAS * sigmas[item.meters]).any()]
