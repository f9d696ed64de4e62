"""The faulty meters of one fit."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from datarec_models.estimation.estimator import Unsolved
from datarec_models.estimation.fit import Fit
from datarec_models.estimation.fitter import Fitter
from datarec_models.gross_errors.serial import Blame, blame, critical_score, eliminate_serially
from solver_plugin.arrays import Vector

_MOST_FAULTS = 100  # in one period: with more than this it is the flowsheet that is wrong
# From this score on, a fit may be so distorted that it blames the wrong meter: an absurd temperature is
# cheapest to explain by shutting its stream. The typical state and the state as read give other opinions.
_WILD = 10.0


class Diagnosis(NamedTuple):
    blames: list[Blame]  # with meters numbered as in the system
    x: Vector  # the state without the faults


def find_suspects(
    fitter: Fitter, fit: Fit, readings: Vector, sigmas: Vector, significance: float
) -> Diagnosis:
    """A large error also bends the linearization, and can push flows onto their bounds.

    So the readings are reconciled again without the suspects, before more are looked for.
    """
    system = fitter.system
    limit = critical_score(significance, np.count_nonzero(fit.tester.pull_variances) / system.periods)
    most = max(_MOST_FAULTS, 2 * system.periods)
    found: dict[int, Blame] = {}
    by_bound: set[int] = set()
    remaining = readings.copy()
    while len(found) < most and (choices := _candidates(fitter, fit, remaining, sigmas, limit, most)):
        if system.equations.is_linear and not fit.is_held and not found:
            mended = readings.copy()
            mended[_leads(choices[0])] -= [item.biases[0] for item in choices[0]]
            return Diagnosis(choices[0], fitter.fit_near(fit.x, mended, sigmas).x)
        refits = [(_fit_without(fitter, remaining, sigmas, _leads(choice)), choice) for choice in choices]
        refit, new = min(refits, key=lambda pair: pair[0].chi_square if pair[0] else np.inf)
        found.update(zip(_leads(new), new, strict=True))
        by_bound.update(_leads(new) if fit.is_held else ())
        remaining[_leads(new)] = np.nan
        if refit is None:
            return Diagnosis(list(found.values()), fit.x)
        fit = refit
    if not found:
        return Diagnosis([], fit.x)
    # Sizes and rivals are judged jointly, on the balances as linearized at the mended state.
    whole = fitter.fit_near(fit.x, readings, sigmas)
    joint = _renumbered(whole, blame(*_evidence(whole), np.searchsorted(whole.meters, list(found)).tolist()))
    confirmed = {item.meters[0]: item for item in joint if item.score > limit}
    kept = {lead: item for lead, item in found.items() if lead in by_bound} | confirmed
    return Diagnosis(sorted((kept or found).values(), key=lambda item: -item.score), fit.x)


def _candidates(
    fitter: Fitter, fit: Fit, readings: Vector, sigmas: Vector, limit: float, most: int
) -> list[list[Blame]]:
    """Different sets of meters that may be the next to leave out."""
    system = fitter.system

    def blamed(view: Fit) -> list[Blame]:
        exact = system.equations.is_linear and not view.is_held
        return _renumbered(
            view, eliminate_serially(*_evidence(view), limit, most if exact else system.periods)
        )

    own = blamed(fit)
    if not own:
        return []
    if system.equations.is_linear and fit.is_held:  # a bound is evidence only if the balances give none
        return [blamed(fitter.fit_near(fit.x, readings, sigmas)) or own]
    if system.equations.is_linear or own[0].score <= _WILD:
        return [own]
    states = (system.reference, fitter.state_as_read(readings))
    opinions = [own, *(blamed(fitter.fit_near(x, readings, sigmas)) for x in states)]
    return list({frozenset(_leads(opinion)): opinion for opinion in opinions if opinion}.values())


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
