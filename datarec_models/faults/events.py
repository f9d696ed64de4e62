"""Faults that single periods show: passing spikes, readings beyond a limit, and upsets of the whole plant.

A year of hourly readings has 400 periods with a suspect by chance, so only a score too high for the whole
run counts. Tables are by slot.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from datarec_models.faults.findings import Fault, Verdict
from datarec_models.gross_errors.serial import Blame, critical_score
from datarec_models.noise import median_by_column
from solver_plugin.arrays import Mask, Vector

_MANY_FAULTS = 4
_COMPANION = 0.5  # the share of a meter's events in which a rival must be named with it
_SPIKE_WINDOW = 5  # periods: a fault that lasts for more than half of them is no spike
_FEW = 3  # spikes that may be chance; or, beside a tank, steps of its gauge
_LONG_RUN, _GROSS = 24, 2.0  # periods; times the limit of a score


class Event(NamedTuple):
    slot: int
    blame: Blame


def upset_periods(suspects: Sequence[list[Blame]], dof: Vector) -> Mask:
    """The odd periods in which half the checks fail at once. That is a start-up or a stop, not the meters."""
    faults = np.array([len(found) for found in suspects])
    upset = (faults >= _MANY_FAULTS) & (2 * faults >= dof)
    return upset & (2 * upset.sum() < np.isfinite(dof).sum())


def strong_events(suspects: Sequence[list[Blame]], scores: Vector, significance: float) -> list[Event]:
    limit = _limit(scores, significance)
    return [Event(slot, item) for slot, found in enumerate(suspects) for item in found if item.score > limit]


def passing_spikes(
    events: list[Event], scores: Vector, beside_gauge: Mask, significance: float
) -> list[Event]:
    """The events that stand out from the periods around them."""
    if len(scores) < _SPIKE_WINDOW or not events:
        return []
    filled = np.where(np.isnan(scores), median_by_column(scores, 0.0), scores)
    jumps = np.abs(filled - median_filter(filled, (_SPIKE_WINDOW, 1), mode="mirror"))
    # Where the sigmas are too small, every score is large.
    spread = np.maximum(1.05 * median_by_column(np.abs(np.diff(scores, axis=0)), 1.0), 1.0)
    outstanding = jumps > _limit(scores, significance) * spread
    named = {(slot, meter) for slot, item in events for meter in item.meters}
    spikes = [
        Event(slot, item)
        for slot, item in events
        if outstanding[slot, item.meters[0]]
        and not {(slot + side, item.meters[0]) for side in (-1, 1)} <= named
    ]
    counts = Counter(item.meters[0] for _, item in spikes)
    return [e for e in spikes if not beside_gauge[e.blame.meters].any() or counts[e.blame.meters[0]] > _FEW]


def verdicts_on(events: list[Event], kind: str, slots: int) -> list[Verdict]:
    """The meter that is named most strongly takes its events, and so on."""
    verdicts = []
    while events:
        by_meter = defaultdict(list)
        for event in events:
            for meter in event.blame.meters:
                by_meter[meter].append(event)
        lead = max(by_meter, key=lambda meter: _strength(meter, by_meter[meter]))
        own = by_meter[lead]
        named = Counter(meter for event in own for meter in event.blame.meters)
        group = [lead] + [
            meter for meter, count in named.items() if meter != lead and count > _COMPANION * len(own)
        ]
        verdicts.append(Verdict([_fault(meter, own, kind, slots, 1 / len(group)) for meter in group]))
        events = [event for event in events if lead not in event.blame.meters]
    return verdicts


def is_blip(verdict: Verdict, scores: Vector, significance: float) -> bool:
    """Real noise has heavy tails. In a long run, a few moderate spikes are no reason to send anyone."""
    lead, count = verdict.lead, verdict.lead.faulty.sum()
    if lead.kind != "spike" or len(scores) < _LONG_RUN or count > _FEW:
        return False
    return bool(lead.score < _GROSS * _limit(scores, significance) * math.sqrt(count))


def _limit(scores: Vector, significance: float) -> float:
    """One period has the measurement test's own limit. Else three kinds of test share the significance."""
    tested = np.isfinite(scores)
    return 0.0 if tested.any(axis=1).sum() <= 1 else critical_score(significance / 3, tested.sum())


def _strength(meter: int, events: list[Event]) -> tuple[float, int, int]:
    leads = sum(event.blame.meters[0] == meter for event in events)
    return math.hypot(*(event.blame.score for event in events)), leads, -meter


def _fault(meter: int, events: list[Event], kind: str, slots: int, probability: float) -> Fault:
    error = np.zeros(slots)
    for slot, item in events:
        if meter in item.meters:
            error[slot] = item.biases[item.meters.index(meter)]
    faulty = error != 0
    return Fault(
        meter, kind, error, faulty, np.where(faulty, error, np.nan), _strength(meter, events)[0], probability
    )
