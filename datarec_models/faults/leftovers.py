"""The search, repeated until nothing is left over that would be pinned on good meters.

A fault that follows no simple course is given a free hand. Errors that wander count as more noise.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from datarec_models.faults.evidence import Evidence, Imbalances
from datarec_models.faults.explanations import Terms
from datarec_models.faults.findings import Verdict, unlisted
from datarec_models.faults.irregular import MUTED, FreeHand, as_fault, most_irregular
from datarec_models.faults.search import FaultSearch
from datarec_models.faults.twins import with_twins
from datarec_models.faults.verdicts import ERRATIC_TERMS, Jury
from datarec_models.faults.wandering import wandering
from solver_plugin.arrays import Indices, Vector

_MOST_IRREGULAR = 3  # faults, and sources that are tried for each

_Searcher = Callable[[Vector], FaultSearch]  # from the free hands' sigmas, slots by sources


class Explained(NamedTuple):
    search: FaultSearch
    listed: list[Verdict]
    doubts: list[Verdict]


def explain(
    imbalances: Imbalances,
    variances: Vector,
    allowances: Vector,
    freedom: Vector,
    watched: Indices,
    significance: float,
) -> Explained:
    """`variances` and `allowances` are the shares of noise and of offset that each meter may have."""
    is_linked = any([*(link.periods > 1 for link in imbalances.chain.links), *imbalances.sources.is_gauge])

    def search_with(ratio: float, freedom: Vector) -> FaultSearch:
        evidence = Evidence(imbalances, ratio * variances, allowances, freedom)
        search = FaultSearch(evidence, watched, significance, is_linked)
        search.run(may_be_rough=True)
        return search

    search, irregular = _with_free_hands(partial(search_with, 1.0), freedom)
    if (ratio := wandering(search)) > 1:
        search, irregular = _with_free_hands(partial(search_with, ratio), freedom)
    if not search.ensembles:
        search.run()
    listed, doubts = (unlisted(verdicts, irregular) for verdicts in Jury(search).verdicts())
    return Explained(search, irregular + [with_twins(verdict, search, False) for verdict in listed], doubts)


def _with_free_hands(search_with: _Searcher, freedom: Vector) -> tuple[FaultSearch, list[Verdict]]:
    search, verdicts = search_with(freedom), []
    for _ in range(_MOST_IRREGULAR):
        if (found := _free_one(search_with, search)) is None:
            break
        hand, freed = found
        verdicts.append(with_twins(Verdict([as_fault(hand, search, freed)]), freed, True))
        search = freed
    return search, verdicts


def _free_one(search_with: _Searcher, search: FaultSearch) -> tuple[FreeHand, FaultSearch] | None:
    """A free hand must take the place of many terms, or end what looks like wandering errors."""
    is_wandering = wandering(search) > 1
    if len(search.terms) < ERRATIC_TERMS and not is_wandering:
        return None
    explained: Terms = ()
    tried: list[int] = []
    for _ in range(_MOST_IRREGULAR):
        hand = _restless_gauge(search, tried) or most_irregular(search, explained, tried)
        if hand is None:
            break
        freedom = search.evidence.freedom.copy()
        freedom[hand.slots, hand.source] = hand.sigma
        freed = search_with(freedom)
        saved = len(search.terms) - len(freed.terms)
        if saved >= ERRATIC_TERMS or (is_wandering and wandering(freed) == 1):
            return hand, freed
        left = {freed.courses[term].source for term in freed.terms}
        explained += tuple(
            t for t in search.terms if search.courses[t].source not in left and t not in explained
        )
        tried.append(hand.source)
    return None


def _restless_gauge(search: FaultSearch, tried: list[int]) -> FreeHand | None:
    """Only a gauge's changes show, so it is known by its many terms."""
    for source, parts in search.errors(search.terms).items():
        if search.evidence.sources.is_gauge[source] and len(parts) >= ERRATIC_TERMS and source not in tried:
            error = np.sum([part for _, part in parts], axis=0)
            start = min(course.start for course, _ in parts)
            score = np.sqrt(2 * search.candidates.log_odds(search.terms))
            return FreeHand(source, slice(start, error.size), MUTED * np.abs(error).max() / 3, float(score))
    return None
