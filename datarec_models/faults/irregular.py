"""A fault that follows no simple course: an erratic meter, or a stream that the flowsheet lacks.

The search can build any such course from span errors and steps of many good meters. So where it needs many
terms, one source is given a free hand in every period, to see how many of them that makes needless.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from datarec_models.faults.explanations import Terms
from datarec_models.faults.findings import Fault
from datarec_models.faults.search import FaultSearch
from solver_plugin.arrays import Vector

MUTED = 300.0  # sigmas of further noise, which leave a reading no say
_BLOCKS = 24
_GROSS = 2.0  # a period's score: meters within their sigmas seldom pass it, however their errors run in time
_SURE = 4.0  # and one that says no more for being higher
_EDGE = 0.1  # of the run: a quiet stretch that is no longer does not show that the fault began or ended
_SMOOTHING = 3  # periods


class FreeHand(NamedTuple):
    source: int
    slots: slice
    sigma: float  # of the further noise
    score: float


def most_irregular(search: FaultSearch, explained: Terms, tried: list[int]) -> FreeHand | None:
    """The source that best follows, block by block, what the `explained` terms leave; if that is gross."""
    evidence, profiles, sources = search.evidence, search.profiles, search.evidence.sources
    lasting = [c for c, course in enumerate(profiles.courses) if not course.proportional]
    owners = np.array([profiles.courses[column].source for column in lasting])
    misfit = search.residual(explained)
    information = profiles.information[:, lasting]
    imbalances = evidence.imbalances
    pulls = imbalances.by_slot(imbalances.effects.T @ evidence.solve(misfit))[:, owners]
    pulls *= profiles.series[:, lasting] * (information > 0)
    edges = np.unique(np.linspace(0, sources.slots, _BLOCKS, endpoint=False).astype(int))
    sums, weights = (np.add.reduceat(table, edges) for table in (pulls, information))
    # The mean counts only as far as the offsets leave it any information.
    gains = _squared(sums, weights).sum(axis=0)
    gains -= _squared(sums.sum(axis=0), weights.sum(axis=0)) * profiles.absorbed[lasting]
    gains[np.isin(owners, tried)] = 0.0
    best = int(gains.argmax())
    squares = _squared(pulls[:, best], information[:, best]) * min(np.median(evidence.noise), 1.0)
    slots = _worst_stretch(np.where(information[:, best] > 0, np.minimum(squares, _SURE**2) - _GROSS**2, 0.0))
    if gains[best] <= 0 or slots is None:
        return None
    errors = np.sqrt(_squared(pulls[:, best], information[:, best] ** 2)) * sources.usual_fault[owners[best]]
    return FreeHand(int(owners[best]), slots, MUTED * errors[slots].max() / 3, float(np.sqrt(gains[best])))


def as_fault(hand: FreeHand, before: FaultSearch, freed: FaultSearch) -> Fault:
    """Its error is what the free hand takes up, once the other faults are allowed for."""
    source, slots, sources = hand.source, hand.slots, freed.evidence.sources
    observed = freed.scatter(source, freed.terms)
    observed[slots] = freed.evidence.pulls(freed.residual(freed.terms))[slots, source] * hand.sigma**2
    error, faulty = np.zeros(sources.slots), np.zeros(sources.slots, dtype=bool)
    error[slots], faulty[slots] = uniform_filter1d(observed[slots], _SMOOTHING), True
    column = before.evidence.imbalances.columns([source], 1.0 * faulty[None]).toarray()[:, 0]
    information = float(column @ before.evidence.weighted(column))
    mean_sigma = information**-0.5 if information > 0 else np.nan
    kind = "erratic" if source < sources.meter_count else "leak"
    return Fault(source, kind, error, faulty, observed, hand.score, mean_sigma=mean_sigma)


def _squared(pulls: Vector, information: Vector) -> Vector:
    return pulls**2 / np.where(information > 0, information, np.inf)


def _worst_stretch(excess: Vector) -> slice | None:
    """The run of slots with the largest sum, if that is more than a few wild periods give."""
    sums = np.concatenate([[0.0], np.cumsum(excess)])
    end = int((sums - np.minimum.accumulate(sums)).argmax())
    start, edge = int(sums[: end + 1].argmin()), _EDGE * excess.size
    if sums[end] - sums[start] < _SURE**3:
        return None
    return slice(start * (start > edge), excess.size if end >= excess.size - edge else end)
