"""What differs between the data of two networks, in the periods that they share."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pooling_models.files import layout
from pooling_models.network.data import OPERATING_RULES, Network, period_text

_PLAIN_FIELDS = {name for names in layout.KINDS.values() for name in names} - {"opening_quality"}
_PLAIN_FIELDS |= set(OPERATING_RULES)
_SAME = 1e-10  # relative


class Difference(NamedTuple):
    where: str
    setting: str
    item: str
    periods: str  # empty for all that are shared
    before: float | None  # None where there was no such figure
    after: float | None


def shared_periods(first: Network, second: Network) -> tuple[list[int], list[int]]:
    """Their numbers in each network."""
    later = {period_text(label): number for number, label in enumerate(second.periods)}
    pairs = [
        (number, later[text]) for number, text in enumerate(map(period_text, first.periods)) if text in later
    ]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


def period_ranges(network: Network, periods: list[int]) -> str:
    """Such as '2 to 4, 7'."""
    runs = [
        [period for _, period in run]
        for _, run in itertools.groupby(enumerate(periods), lambda pair: pair[1] - pair[0])
    ]
    return ", ".join(
        " to ".join(dict.fromkeys(period_text(network.periods[run[end]]) for end in (0, -1))) for run in runs
    )


def data_differences(before: Network, after: Network) -> Iterator[Difference]:
    old_periods, new_periods = shared_periods(before, after)
    old, new = _figures(before), _figures(after)
    for key in {**old, **new} if old_periods else ():
        absent = layout.absent_value(key[1]) if key[1] in _PLAIN_FIELDS else math.nan
        was = before.by_period(old.get(key, absent))[old_periods]
        now = after.by_period(new.get(key, absent))[new_periods]
        changed = np.flatnonzero(~np.isclose(was, now, rtol=_SAME, atol=0.0, equal_nan=True)).tolist()
        pairs = [
            tuple(float(v) if math.isfinite(v) else None for v in (was[place], now[place]))
            for place in changed
        ]
        for pair in dict.fromkeys(pairs):
            periods = [old_periods[place] for place, own in zip(changed, pairs, strict=True) if own == pair]
            yield Difference(*key, period_ranges(before, periods) * (len(periods) < len(old_periods)), *pair)


def _figures(network: Network) -> dict[tuple[str, str, str], Any]:
    """By place, setting and item."""
    figures: dict[tuple[str, str, str], Any] = {("periods", "length", ""): network.period_lengths or 1.0}
    holders = [(item.name, item) for items in (network.feeds, network.mixers, network.arcs) for item in items]
    for name, item in [*holders, *network.tanks.items()]:
        figures[name, "present", ""] = 1.0
        for setting, value in vars(item).items():
            if isinstance(value, Mapping):
                figures |= {(name, setting, part): figure for part, figure in value.items()}
            elif setting in _PLAIN_FIELDS:
                figures[name, setting, ""] = value
            elif setting == "opening_grade" and value:
                figures[name, setting, value] = 1.0
    for total in network.totals:
        span = " to ".join(period_text(network.periods[end]) for end in network.span_of(total))
        figures |= {(total.where, "min_total", span): total.min, (total.where, "max_total", span): total.max}
    for soft in network.soft_limits:
        kind = "priority" if soft.penalty is None else "penalty"
        figures[soft.where, f"{kind} on {soft.limit}", soft.item] = getattr(soft, kind)
    return figures
