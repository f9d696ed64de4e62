"""Hampel's redescending estimator, by iteratively reweighted least squares.

A reading counts in full up to 2 sigmas from its estimate, with a constant pull up to 4, and with a pull
that fades to nothing at 8. The problem is not convex, so it starts with the suspects weighted out.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from datarec_models.estimation.fit import Fit
from datarec_models.estimation.fitter import Fitter
from solver_plugin.arrays import Vector
from solver_plugin.result import Status

_FULL, _LEVEL, _NONE = 2.0, 4.0, 8.0
_LEAST_WEIGHT = 1e-8  # not zero, so that a group of suspects keeps an estimate, with a wide interval
_SETTLED = 1e-3  # relative change of the weights
_MOST_ROUNDS = 200


def hampel_weights(errors: Vector) -> Vector:
    size = np.maximum(np.abs(errors), _FULL)
    return np.maximum(_FULL / size * np.clip((_NONE - size) / (_NONE - _LEVEL), 0.0, 1.0), _LEAST_WEIGHT)


def fit_robustly(fitter: Fitter, readings: Vector, sigmas: Vector, suspects: Sequence[int]) -> Fit:
    weights = np.ones(readings.size)
    weights[list(suspects)] = _LEAST_WEIGHT
    start = None
    for _ in range(_MOST_ROUNDS):
        fit = fitter.fit(readings, sigmas / np.sqrt(weights), start)
        start, before = fit.x, weights
        weights = hampel_weights(np.nan_to_num((readings - fit.x[fitter.system.meter_variable]) / sigmas))
        if np.allclose(weights, before, rtol=_SETTLED, atol=0.0):
            return fit
    return replace(fit, status=Status.ACCEPTABLE)
