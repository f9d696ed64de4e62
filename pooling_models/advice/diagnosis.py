"""All the advice on a network that has no plan."""

import time
from dataclasses import dataclass, field

from initialization.highs import work_done
from pooling_models.advice.conflict import find_conflict
from pooling_models.advice.mending import Change, Mend, default_ranks, dropping, ease, least_change
from pooling_models.network.data import ALL_PERIODS, Limit, Network
from pooling_models.network.limits import all_limits

_MOST_ALTERNATIVES = 12
_ALTERNATIVES_WORK = 1.0


@dataclass
class Advice:
    """It is filled in part by part, so that an interruption keeps what is done."""

    conflict: list[Limit] = field(default_factory=list)  # proved not to hold together; empty if not known
    mend: Mend | None = None
    alternatives: list[Mend] = field(default_factory=list)  # each changes one limit alone

    def changes_by_table(self) -> dict[str, list[Change]]:
        return {
            "least_change": self.mend.changes if self.mend else [],
            "single_changes": [change for mend in self.alternatives for change in mend.changes],
        }


def share_of(deadline: float, fraction: float) -> float:
    return time.time() + fraction * (deadline - time.time())


def find_mend(advice: Advice, network: Network, seed: int, deadline: float) -> None:
    advice.mend = least_change(network, default_ranks(network), seed, deadline)


def explain(advice: Advice, network: Network, proved: bool, seed: int, deadline: float) -> None:
    if proved:
        advice.conflict = find_conflict(network, share_of(deadline, 0.7))
    limits = set(all_limits(network))
    suspects = [limit for limit in advice.conflict if limit in limits]
    if not suspects and advice.mend:
        suspects = [change.limit for change in advice.mend.changes]
    end = work_done() + _ALTERNATIVES_WORK
    for rule in [limit for limit in advice.conflict if limit.period == ALL_PERIODS][:_MOST_ALTERNATIVES]:
        advice.alternatives += filter(None, [dropping(network, rule, seed, share_of(deadline, 0.4))])
    # In a long conflict, no one limit is likely to be able to take all the strain.
    for limit in (
        sorted(suspects, key=lambda limit: limit.kind != "min_demand")
        if len(suspects) <= _MOST_ALTERNATIVES
        else ()
    ):
        mend = ease(network, {limit}, seed, share_of(deadline, 0.5)) if work_done() < end else None
        if mend and mend.changes:
            advice.alternatives.append(mend)
    advice.mend = advice.mend or next(iter(advice.alternatives), None)
