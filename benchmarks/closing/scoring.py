"""Plant faults, reconcile, and compare with the truth."""

from collections import Counter

import numpy as np
import pandas as pd

from benchmarks.closing.plants import Simulated, Simulator
from datarec_models import reconcile

WEEK, MONTH = 168, 744
INTERVAL = 1.959964
# A fault of 6 sigmas in a meter with this share of a check has a score of 3. No method sees much less.
VISIBLE = 0.25
_DRIFT, _DRIFT_START = 8.0, 240  # sigmas at the month's end; hour


def visible_tags(simulate: Simulator) -> list[str]:
    """The meters of which the balances remove at least a quarter of the variance, over one day."""
    plant = simulate(0, 24, 0.0, {})
    meters = reconcile(plant.tables, plant.readings).meters
    shares = (1 - (meters["sigma"] / meters["reading_sigma"]) ** 2).groupby(meters["tag"]).mean()
    # A gauge's constant error cancels from every balance.
    gauges = meters["tag"][meters["quantity"] == "stock"]
    return sorted(set(shares.index[shares >= VISIBLE]).difference(gauges))


def planted(tags: list[str], count: int, seed: int) -> dict[str, float]:
    random = np.random.default_rng([seed, count])
    sizes = random.uniform(6, 10, count) * random.choice([-1, 1], count)
    return dict(zip(random.choice(tags, count, replace=False).tolist(), sizes.tolist(), strict=True))


def score_week(simulate: Simulator, faults: dict[str, float], seed: int, offset_share: float) -> Counter[str]:
    plant = simulate(seed, WEEK, offset_share, faults)
    result = reconcile(plant.tables, plant.readings)
    listed = result.meters_to_check
    return Counter(
        weeks=1,
        faults=len(faults),
        named=len(set(faults) & set(listed["tag"])),
        listed=len(listed),
        accusing=int(any(set(faults).isdisjoint(rank["tag"]) for _, rank in listed.groupby("rank"))),
        leaking=int(len(result.leaks) > 0),
    )


def score_month(simulate: Simulator, drifting: str | None, seed: int) -> Counter[str]:
    """With a drifting meter, the suspects are dropped."""
    drift = (-1) ** seed * _DRIFT * np.clip((np.arange(MONTH) - _DRIFT_START) / (MONTH - _DRIFT_START), 0, 1)
    plant = simulate(seed, MONTH, 0.5, {} if drifting is None else {drifting: drift})
    top, bottom = plant.kpi
    tables = plant.tables | {"kpis": pd.DataFrame({"kpi": ["ratio"], "formula": [f"[{top}] / [{bottom}]"]})}
    result = reconcile(tables, plant.readings, totals="all", drop_suspects=drifting is not None)
    truth, totals, kpi = plant.flows.sum(), result.totals.set_index("name"), result.kpis.iloc[0]
    held = (totals["total"] - truth).abs() <= INTERVAL * totals["sigma"]
    counts = Counter(
        months=1, totals=len(totals), given=int(totals["total"].notna().sum()), held=int(held.sum())
    )
    counts["kpi_held"] = int(abs(kpi["value"] - truth[top] / truth[bottom]) <= INTERVAL * kpi["sigma"])
    if drifting is not None:
        stream = tables["streams"].set_index("flow_tag")["stream"].get(drifting)
        counts["own_held"] = int(held.get(stream, False))
        counts.update(_score_drift(result.meters_to_check, plant, drifting, drift[-1]))
    return counts


def _score_drift(listed: pd.DataFrame, plant: Simulated, tag: str, sigmas: float) -> Counter[str]:
    rows = listed[listed["tag"] == tag]
    if rows.empty:
        return Counter()
    row, size = rows.iloc[0], sigmas * plant.sigmas[tag].iloc[-1]
    lag = pd.Timestamp(row["since"]) - plant.readings["time"][_DRIFT_START]
    return Counter(
        named=1,
        called_drift=int(row["kind"] == "drift"),
        sized=int(abs(row["bias_now"] / size - 1) <= 0.3),
        dated=int(abs(lag) <= pd.Timedelta(days=3)),
    )
