"""The meters to check, from all periods together.

At the 5% level, a year of hourly readings has 400 periods with a suspect by chance. So a meter is listed
only for a persistent bias, for being suspected too often, or for a score too high for the whole run.
"""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from datarec_models.gross_errors.episodes import find_episode
from datarec_models.gross_errors.serial import Blame, critical_score
from solver_plugin.arrays import Mask, Vector

TESTS = 3  # which share the significance level
_MANY_FAULTS = 4
_COMPANION = 0.5  # the share of a meter's suspected periods in which a rival must be named with it
# A listed meter accounts for another's alarm if its own fault is a thousandth as likely, or more.
_ACCOUNTS_FOR = 2 * math.log(1000)


class Finding(NamedTuple):
    """One fault: in one of these meters, which are off by `biases` if it is theirs."""

    meters: list[int]
    biases: list[float]
    score: float
    periods: list[int]  # in which it was a suspect
    persistent: bool


class _Event(NamedTuple):
    period: int
    blame: Blame


def upset_periods(suspects: list[list[Blame]], dof: Vector) -> Mask:
    """The odd periods in which half the checks fail at once. That is a start-up or a stop, not the meters."""
    faults = np.array([len(found) for found in suspects])
    upset = (faults >= _MANY_FAULTS) & (2 * faults >= dof)
    return upset & (2 * upset.sum() < np.isfinite(dof).sum())


def rank_meters(
    suspects: list[list[Blame]], scores: Vector, persistent: list[Blame], significance: float
) -> list[Finding]:
    """`suspects` is by period and `scores` is periods by tags. The strongest evidence comes first."""
    events = [_Event(period, item) for period, found in enumerate(suspects) for item in found]
    tested = np.isfinite(scores)
    if tested.any(axis=1).sum() <= 1:
        return [Finding(item.meters, item.biases, item.score, [period], False) for period, item in events]
    findings = [_from_sums(item, events, scores[:, item.meters[0]]) for item in persistent]
    for finding in findings:
        events = _unexplained(events, finding, scores, suspects)
    level, meters = significance / TESTS, int(tested.any(axis=0).sum())
    lone_limit = critical_score(level, tested.sum())
    while events:
        by_meter = defaultdict(list)
        for event in events:
            for meter in event.blame.meters:
                by_meter[meter].append(event)
        candidates = []
        for meter, own in by_meter.items():
            # A good meter is also named beside its rivals, and in place of a faulty neighbour.
            chance = min(1.0, 2 * significance / meters * np.mean([len(event.blame.meters) for event in own]))
            trials = max(int(tested[:, meter].sum()), len(own))
            if bdtrc(len(own) - 1, trials, chance) >= level / meters:
                own = [event for event in own if event.blame.score > lone_limit]
            if own:
                leads = sum(event.blame.meters[0] == meter for event in own)
                candidates.append((math.hypot(*(event.blame.score for event in own)), leads, -meter, own))
        if not candidates:
            break
        score, _, meter, own = max(candidates, key=lambda candidate: candidate[:3])
        findings.append(_from_events(-meter, score, own))
        events = _unexplained(events, findings[-1], scores, suspects)
    return sorted(findings, key=lambda finding: -finding.score)


def _from_sums(item: Blame, events: list[_Event], scores: Vector) -> Finding:
    """A bias that the sum of all periods shows is persistent, unless one stretch of them holds it all."""
    own = [event for event in events if item.meters[0] in event.blame.meters]
    level = float(np.median([event.blame.score for event in own])) if own else 0.0
    episode = find_episode(scores, math.copysign(level, item.biases[0])) if own else None
    within = [event for event in own if episode and event.period in episode.periods]
    if episode is None or not within:
        return Finding(item.meters, item.biases, item.score, sorted({event.period for event in own}), True)
    finding = _from_events(item.meters[0], item.score, within)
    # A meter is a suspect when noise adds to its fault, so those periods alone overstate a small one.
    share = min(1.0, episode.score / float(np.median([event.blame.score for event in within])))
    return finding._replace(biases=[share * bias for bias in finding.biases])


def _from_events(meter: int, score: float, events: list[_Event]) -> Finding:
    named = Counter(other for event in events for other in event.blame.meters)
    group = [meter] + [
        other for other, count in named.items() if other != meter and count >= _COMPANION * len(events)
    ]
    sizes = [dict(zip(event.blame.meters, event.blame.biases, strict=True)) for event in events]
    biases = [float(np.median([size[other] for size in sizes if other in size])) for other in group]
    return Finding(group, biases, score, sorted({event.period for event in events}), False)


def _unexplained(
    events: list[_Event], finding: Finding, scores: Vector, suspects: list[list[Blame]]
) -> list[_Event]:
    lead = finding.meters[0]

    def is_explained(event: _Event) -> bool:
        if lead in event.blame.meters:
            return True
        named = any(lead in item.meters for item in suspects[event.period])
        score = scores[event.period, lead]
        return not named and score**2 > max(event.blame.score**2 - _ACCOUNTS_FOR, event.blame.score**2 / 4)

    return [event for event in events if not is_explained(event)]
