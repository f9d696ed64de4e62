"""Errors that are neither fixed nor new in each period, but wander within a meter's sigma.

A search that expects white noise fits such errors with many small steps and drifts, and pins them on good
meters. To a course that lasts for many periods, they are the same as more noise.
"""

import numpy as np

from datarec_models.faults.explanations import Terms
from datarec_models.faults.search import FaultSearch

_BLOCKS, _SHORTEST_BLOCK = 12, 4
_WANDERING = 1.6  # the ratio of the blocks' variance to white noise's, from which errors are taken to wander
_SLOWER = 2.0  # errors that wander from block to block wander more over longer times
_CHANCE_SCORE = 5.0  # the best of the thousands of courses that the search tries can score this by chance


def wandering(search: FaultSearch) -> float:
    """The factor on the noise's variance that allows for it; 1 if there is no sign of it.

    The terms hide what they fit. So the weakest is taken out for as long as the rest could explain it.
    """
    slots, terms = search.evidence.sources.slots, search.terms
    if slots < _BLOCKS * _SHORTEST_BLOCK:
        return 1.0
    strong, ratio = _without_weak(search, [term for term in terms if search.courses[term].is_timed(slots)])
    # One weak fault is no sign of anything else.
    if _block_ratio(search, terms) > _WANDERING or (ratio > _WANDERING and len(terms) - len(strong) > 1):
        return _SLOWER * max(ratio, _without_weak(search, list(terms))[1])
    return 1.0


def _without_weak(search: FaultSearch, doubtful: list[int]) -> tuple[Terms, float]:
    """The terms that are left, and the blocks' ratio with them."""
    terms = search.terms
    ratio = _block_ratio(search, terms)
    while places := [place for place, term in enumerate(terms) if term in doubtful]:
        sizes, covariance = search.candidates.sizes(terms)
        squares = sizes**2 / np.diag(covariance)
        weakest = min(places, key=squares.__getitem__)
        if squares[weakest] > _CHANCE_SCORE**2 * _SLOWER * max(ratio, 1.0):
            break
        terms = terms[:weakest] + terms[weakest + 1 :]
        ratio = _block_ratio(search, terms)
    return terms, ratio


def _block_ratio(search: FaultSearch, terms: Terms) -> float:
    """How much more the means of long blocks scatter than white noise would let them."""
    evidence, profiles = search.evidence, search.profiles
    owners = np.array([course.source for course in profiles.courses])
    pulls = evidence.pulls(search.residual(terms))[:, owners] * profiles.series
    edges = np.linspace(0, evidence.sources.slots, _BLOCKS, endpoint=False).astype(int)
    sums, information = (np.add.reduceat(table, edges) for table in (pulls, profiles.information))
    used = (owners < evidence.sources.meter_count) & (information.sum(axis=0) > 0)
    # Each meter weighs in by its share of the checks, so that each check counts once.
    weights = evidence.noise[owners[used]]
    expected = information[:, used].sum(axis=0) @ weights
    return float((sums[:, used] ** 2).sum(axis=0) @ weights / expected) if expected else 1.0
