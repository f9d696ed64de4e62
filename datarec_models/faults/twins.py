"""Rivals that no reading can rule out: sources whose error would upset every check in just the same way.

The search tells such twins apart by the course of the error in time. That is fair between two meters with
simple faults. But a dead meter misses, and an unlisted stream carries, a flow that may run in any way. And
what a tank's gauge loses from one period to the next is the same to the balances as a flow that is lost.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from datarec_models.faults.findings import Fault, Verdict
from datarec_models.faults.search import FaultSearch
from datarec_models.faults.sources import Sources
from datarec_models.faults.stuck import LIKE_ITS_USUAL, runs_of
from solver_plugin.arrays import Mask, Vector

_SAME = 1 - 1e-6  # the cosine between two sources' effects
_TRIFLE = 0.1  # of an error's sum of squares: so much of it may be noise
# Odds against the source that was found with a simple course, and among sources that have none.
_BESIDE_SIMPLE = {"dead at its usual flow": 3.0, "dead": 0.1, "loss": 0.05, "gauge": 0.05}
_AMONG_ERRATIC = {"dead at its usual flow": 30.0, "dead": 10.0, "loss": 2.0, "gain": 0.5, "either way": 0.1}


def with_twins(verdict: Verdict, search: FaultSearch, is_erratic: bool) -> Verdict:
    """The lead shares its probability with its twins. The likeliest of them leads then."""
    lead, sources = verdict.lead, search.evidence.sources
    if lead.kind in ("dead", "spike") or sources.slots == 1:
        return verdict
    faults = {fault.source: fault for fault in verdict.faults}

    def odds_of(nature: str) -> float:
        return _AMONG_ERRATIC.get(nature, 1.0) if is_erratic else _BESIDE_SIMPLE.get(nature, 0.0)

    odds, share = {lead.source: odds_of(_nature(lead, sources)) if is_erratic else 1.0}, lead.probability
    for twin in _twins(lead, search):
        if odds_of(nature := _nature(twin, sources)) and twin.source not in faults:
            faults[twin.source], odds[twin.source] = _with_kind(twin, nature, sources), odds_of(nature)
    if len(odds) == 1:
        return verdict
    for source, own in odds.items():
        faults[source] = replace(faults[source], probability=share * own / sum(odds.values()))
    first = max(odds, key=odds.__getitem__)
    order = sorted(faults.values(), key=lambda fault: (fault.source != first, -fault.probability))
    return Verdict(order, verdict.count)


def _twins(lead: Fault, search: FaultSearch) -> Iterator[Fault]:
    """The same misfit as the error of other sources, where that leaves their true values possible."""
    imbalances, sources = search.evidence.imbalances, search.evidence.sources
    own = imbalances.columns([lead.source], (lead.error * lead.faulty)[None]).toarray()[:, 0]
    others = np.flatnonzero(imbalances.by_slot(abs(imbalances.effects).T @ np.abs(own)).any(axis=0))
    for guise in _guises(lead, sources):
        error = guise.error * guise.faulty
        columns = imbalances.columns(others, np.tile(error, (others.size, 1)))
        products, squares = columns.T @ own, (columns * columns).sum(axis=0)
        for place in np.flatnonzero(products**2 > _SAME**2 * squares * (own @ own)):
            source, ratio = int(others[place]), products[place] / squares[place]
            possible = np.clip(ratio * error, sources.least_error[:, source], sources.most_error[:, source])
            if source != lead.source and _is_trifle(possible - ratio * error, ratio * error):
                twin = replace(guise, source=source, error=ratio * error, observed=ratio * guise.observed)
                yield replace(twin, mean_sigma=abs(ratio) * guise.mean_sigma)


def _guises(lead: Fault, sources: Sources) -> Iterator[Fault]:
    """The fault as it is; a gauge's as a flow, unless it is one step; and a leak as a gauge's."""
    yield lead
    error = lead.error * lead.faulty
    if sources.is_gauge[lead.source] and lead.kind != "step":
        rate, observed = (np.diff(values, prepend=values[0]) for values in (error, lead.observed))
        yield replace(lead, error=rate, faulty=rate != 0, observed=observed, mean_sigma=np.nan)
    elif lead.source >= sources.meter_count:
        since = np.arange(sources.slots) >= lead.first
        yield replace(
            lead, kind="drift", error=error.cumsum(), faulty=since, observed=np.nancumsum(lead.observed)
        )


def _is_trifle(part: Vector, whole: Vector) -> bool:
    return bool(part @ part <= _TRIFLE * (whole @ whole))


def _nature(fault: Fault, sources: Sources) -> str:
    source, error = fault.source, fault.error * fault.faulty
    if source >= sources.meter_count:
        is_loss, is_gain = (_is_trifle(error[side], error) for side in (error < 0, error > 0))
        return "loss" if is_loss else "gain" if is_gain else "either way"
    if sources.is_gauge[source]:
        return "gauge"
    if not _is_trifle(error[~sources.at_zero[:, source]], error):
        return "meter"
    share = -error[_large(error)].mean() / sources.typical[source]
    is_usual = not sources.at_zero[:, source].all() and 1 / LIKE_ITS_USUAL <= share <= LIKE_ITS_USUAL
    return "dead at its usual flow" if is_usual else "dead"


def _large(error: Vector) -> Mask:
    return np.abs(error) >= 0.5 * np.abs(error).max()


def _with_kind(twin: Fault, nature: str, sources: Sources) -> Fault:
    if not nature.startswith("dead"):
        is_leak = twin.source >= sources.meter_count
        return replace(twin, kind="leak" if is_leak else "erratic" if twin.kind == "leak" else twin.kind)
    # The other spells of zeros are those of a shut line.
    faulty = np.zeros(sources.slots, dtype=bool)
    for start, end in runs_of(sources.at_zero[:, twin.source]):
        faulty[start:end] = _large(twin.error)[start:end].any()
    return replace(twin, kind="dead", faulty=faulty if faulty.any() else twin.faulty)
