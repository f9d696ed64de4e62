"""The economics of a plan, as rows for both the tables and the JSON."""

from typing import Any

import numpy as np

from pooling_models.economics.costs import opening_value
from pooling_models.economics.giveaway import Giveaway, giveaways
from pooling_models.economics.valuation import FeedValue
from pooling_models.findings import Findings
from pooling_models.simulation import TOLERANCE

COLUMNS = {
    "economics": ("item", "amount"),
    "components": ("feed", "volume", "cost", "value", "break_even_price", "confirmed"),
    "specifications": ("where", "limit", "item", "binding_periods", "gain_if_eased", "loss_if_tightened"),
    "giveaway": Giveaway._fields,
}
_PARTS = (
    "sales",
    "closing stock",
    "purchases",
    "transfers",
    "fixed costs",
    "changeovers",
    "holding",
    "penalties",
    "changes",
)


def money_rows(findings: Findings) -> dict[str, list[tuple[Any, ...]]]:
    network, simulation, valuation = findings.network, findings.simulation, findings.valuation
    if simulation is None:
        return {name: [] for name in COLUMNS}
    parts: list[tuple[str, float | None]] = [(name, simulation.money[name] + 0.0) for name in _PARTS]
    parts += [
        ("profit", findings.profit),
        ("opening stock", 0.0 - opening_value(network)),
        ("margin", findings.margin),
    ]
    components = []
    for feed, volumes in zip(network.feeds, simulation.supplied.T, strict=True):
        worth = valuation.feeds.get(feed.name, FeedValue(np.nan, np.nan))
        cost = float(np.average(network.by_period(feed.cost), weights=volumes if volumes.sum() > 0 else None))
        confirmed = None if np.isnan(worth.break_even) else worth.confirmed
        components.append((feed.name, float(volumes.sum()), cost, worth.value, worth.break_even, confirmed))
    binding = {reading[:3]: int((reading.misses >= -TOLERANCE).sum()) for reading in simulation.readings}
    specifications = [
        (where, kind, item, binding[kind, where, item], *value)
        for (kind, where, item), value in sorted(
            valuation.horizon.items(), key=lambda pair: -pair[1].gain_if_eased
        )
    ]
    return {
        "economics": list(parts),
        "components": list(components),
        "specifications": list(specifications),
        "giveaway": list(giveaways(network, simulation, valuation)),
    }
