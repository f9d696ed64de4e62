"""The faulty meters of one fit."""

import functools
from collections.abc import Callable

import numpy as np

from datarec_models.estimation.fit import Fit, Unsolved
from datarec_models.estimation.fitter import Fitter
from datarec_models.gross_errors.serial import Blame, blame, critical_score, eliminate_serially
from solver_plugin.arrays import Vector

_MOST_FAULTS = 100  # in one period: with more than this it is the flowsheet that is wrong
# From this score on, a fit may be so distorted that it blames the wrong meter: an absurd temperature is
# cheapest to explain by shutting its stream. The plant's typical state then gives a second opinion.
_WILD = 10.0


def find_suspects(
    fitter: Fitter, fit: Fit, readings: Vector, sigmas: Vector, significance: float
) -> list[Blame]:
    """Meters are numbered as in the system.

    A large error also bends the linearization, and can push a flow onto its bound. In those cases the
    readings are reconciled again without each suspect before the next is looked for.
    """
    system = fitter.system
    limit = critical_score(significance, np.count_nonzero(fit.tester.pull_variances) / system.periods)
    most = max(_MOST_FAULTS, 2 * system.periods)
    found: dict[int, Blame] = {}
    by_bound: set[int] = set()
    remaining = readings.copy()
    while len(found) < most:
        exact = system.equations.is_linear and not fit.is_held
        steps = most - len(found) if exact else system.periods
        new = _renumbered(fit, eliminate_serially(*_evidence(fit), limit, steps))
        if exact and not found:
            return new
        if not new:
            break
        choices = [new]
        if not system.equations.is_linear and new[0].score > _WILD:
            typical = fitter.fit_near(system.reference, remaining, sigmas)
            other = _renumbered(typical, eliminate_serially(*_evidence(typical), limit, steps))
            choices += [other] if other and set(_leads(other)) != set(_leads(new)) else []
        refits = [(_fit_without(fitter, remaining, sigmas, _leads(choice)), choice) for choice in choices]
        refit, new = min(refits, key=lambda pair: pair[0].chi_square if pair[0] else np.inf)
        found.update(zip(_leads(new), new, strict=True))
        by_bound.update(_leads(new) if fit.is_held else ())
        remaining[_leads(new)] = np.nan
        if refit is None:
            return list(found.values())
        fit = refit
    if not found:
        return []
    # Sizes and rivals are judged jointly, on the balances as linearized at the mended state.
    whole = fitter.fit_near(fit.x, readings, sigmas)
    joint = _renumbered(whole, blame(*_evidence(whole), np.searchsorted(whole.meters, list(found)).tolist()))
    confirmed = {item.meters[0]: item for item in joint if item.score > limit}
    kept = {lead: item for lead, item in found.items() if lead in by_bound} | confirmed
    return sorted((kept or found).values(), key=lambda item: -item.score)


def _leads(blames: list[Blame]) -> list[int]:
    return [item.meters[0] for item in blames]


def _fit_without(fitter: Fitter, readings: Vector, sigmas: Vector, meters: list[int]) -> Fit | None:
    readings = readings.copy()
    readings[meters] = np.nan
    try:
        return fitter.fit(readings, sigmas)
    except Unsolved:
        return None


def _evidence(fit: Fit) -> tuple[Vector, Vector, Callable[[int], Vector]]:
    def covariances(meter: int) -> Vector:
        direction = np.zeros(fit.meters.size)
        direction[meter] = 1.0
        return fit.tester.pull_covariances(direction)

    return fit.pull, fit.tester.pull_variances, functools.cache(covariances)


def _renumbered(fit: Fit, blames: list[Blame]) -> list[Blame]:
    return [item._replace(meters=fit.meters[item.meters].tolist()) for item in blames]
