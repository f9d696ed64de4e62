"""Rivals that no reading can rule out: sources whose error would upset every check in just the same way.

The search tells such twins apart by the course of the error in time. That is fair between two meters with
simple faults. But a dead meter misses, and an unlisted stream carries, a flow that may run in any way.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from datarec_models.faults.findings import Fault, Verdict
from datarec_models.faults.search import FaultSearch
from datarec_models.faults.shapes import FAR_PAST_LIMIT
from datarec_models.faults.sources import Sources

_SAME = 1 - 1e-6  # the cosine between two sources' effects
# Odds against the source that was found with a simple course, and among sources that have none.
_BESIDE_SIMPLE = {"dead": 0.1, "loss": 0.05}
_AMONG_ERRATIC = {"dead": 10.0, "loss": 2.0, "gain": 0.5, "meter": 1.0, "flow of either sign": 0.1}


def with_twins(verdict: Verdict, search: FaultSearch, is_erratic: bool) -> Verdict:
    """The lead shares its probability with its twins. The likeliest of them leads then."""
    lead, sources = verdict.lead, search.evidence.sources
    if lead.kind in ("dead", "spike") or sources.slots == 1:
        return verdict
    faults = {fault.source: fault for fault in verdict.faults}
    table = _AMONG_ERRATIC if is_erratic else _BESIDE_SIMPLE
    odds = {lead.source: table[_nature(lead, sources)] if is_erratic else 1.0}
    share = lead.probability
    for twin in _twins(lead, search):
        if (nature := _nature(twin, sources)) in table and (is_erratic or twin.source not in faults):
            share += faults[twin.source].probability if twin.source in faults else 0.0
            faults[twin.source], odds[twin.source] = _with_kind(twin, nature, sources), table[nature]
    if len(odds) == 1:
        return verdict
    for source, own in odds.items():
        faults[source] = replace(faults[source], probability=min(share, 1.0) * own / sum(odds.values()))
    first = max(odds, key=odds.__getitem__)
    order = sorted(faults.values(), key=lambda fault: (fault.source != first, -fault.probability))
    return Verdict(order, verdict.count)


def _twins(lead: Fault, search: FaultSearch) -> Iterator[Fault]:
    """The same misfit as the error of other sources, where that leaves their true values possible."""
    imbalances, sources = search.evidence.imbalances, search.evidence.sources
    error = np.where(lead.faulty, lead.error, 0.0)
    own = imbalances.columns([lead.source], error[None]).toarray()[:, 0]
    others = np.flatnonzero(imbalances.by_slot(abs(imbalances.effects).T @ np.abs(own)).any(axis=0))
    columns = imbalances.columns(others, np.tile(error, (others.size, 1)))
    products, squares = columns.T @ own, (columns * columns).sum(axis=0)
    for place in np.flatnonzero(products**2 > _SAME**2 * squares * (own @ own)):
        source, ratio = int(others[place]), products[place] / squares[place]
        possible = (ratio * error >= sources.least_error[:, source]) & (
            ratio * error <= sources.most_error[:, source]
        )
        if source != lead.source and possible[lead.faulty].mean() >= 1 - FAR_PAST_LIMIT:
            twin = replace(lead, source=source, error=ratio * lead.error, observed=ratio * lead.observed)
            yield replace(twin, mean_sigma=abs(ratio) * lead.mean_sigma)


def _nature(fault: Fault, sources: Sources) -> str:
    error = fault.error[fault.faulty]
    if fault.source < sources.meter_count:
        is_dead = sources.at_zero[fault.faulty, fault.source].mean() >= 1 - FAR_PAST_LIMIT
        return "dead" if is_dead else "meter"
    if abs(error.sum()) < (1 - FAR_PAST_LIMIT) * np.abs(error).sum():
        return "flow of either sign"
    return "loss" if error.sum() > 0 else "gain"


def _with_kind(twin: Fault, nature: str, sources: Sources) -> Fault:
    if nature == "dead":
        return replace(twin, kind="dead", faulty=twin.faulty & sources.at_zero[:, twin.source])
    return replace(twin, kind="erratic" if nature == "meter" else "leak")
