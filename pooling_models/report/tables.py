"""A plan as pandas tables, in the planner's names and units."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pooling_models.advice.diagnosis import Advice
from pooling_models.economics.costs import unit_costs
from pooling_models.economics.marginal_values import MarginalValue
from pooling_models.findings import Findings
from pooling_models.network.data import Limit, Network
from pooling_models.network.operating import operating_rules
from pooling_models.report.money import COLUMNS, money_rows
from pooling_models.report.record import FORMAT_VERSION, limit_record
from pooling_models.report.schedule import Activity, activities, steps_of_mixers
from pooling_models.simulation import TOLERANCE, Simulation, Violation

_TRACE = 1e-7  # a smaller share of a mixture is round-off
_DUST = 1e-9  # of the largest flow
_LIMIT_COLUMNS = ["period", "where", "limit", "item", "value"]


def tables_of(findings: Findings) -> dict[str, pd.DataFrame]:
    network, simulation = findings.network, findings.simulation
    facts = {
        name: getattr(findings, name)
        for name in ("status", "message", "profit", "margin", "bound", "gap", "seconds")
    }
    facts |= {"cost_of_rules": findings.cost_of_rules} if findings.cost_of_rules is not None else {}
    items = [("name", network.name), *facts.items(), *(("note", note) for note in findings.notes)]
    items += [
        ("volume_unit", network.volume_unit),
        ("currency", network.currency),
        ("format_version", FORMAT_VERSION),
    ]
    tables = {"summary": pd.DataFrame(items, columns=["item", "value"], dtype=object)}
    if simulation is None:
        return tables | _advice_tables(network, findings.advice)
    tables["blends"] = _blends(network, simulation)
    if operating_rules(network):
        tables["schedule"] = pd.DataFrame(activities(network, simulation), columns=list(Activity._fields))
    return tables | {
        "flows": _flows(network, simulation),
        "purchases": _trade(network, network.feeds, simulation.supplied, "feed", "cost", "spent"),
        "sales": _trade(
            network,
            network.products,
            simulation.received[:, len(network.pools) :],
            "product",
            "price",
            "revenue",
        ),
        "recipes": _recipes(network, simulation),
        "stock": _stock(network, simulation),
        "qualities": _qualities(network, simulation),
        "limits": _limits(network, simulation, findings.valuation.limits),
        **{
            name: pd.DataFrame(rows, columns=list(COLUMNS[name]))
            for name, rows in money_rows(findings).items()
        },
        "missed": pd.DataFrame(
            [
                (*_limit_cells(network, limit), *figures, network.describe(limit))
                for limit, *figures in simulation.missed
            ],
            columns=[*_LIMIT_COLUMNS, "actual", "cost", "description"],
        ),
        "violations": pd.DataFrame(simulation.violations, columns=list(Violation._fields)),
    }


def _grid(network: Network, names: dict[str, list[str]], **values: Any) -> pd.DataFrame:
    """A row for each period and item; each of `values` is an array [period, item]."""
    count, periods = len(next(iter(names.values()))), len(network.periods)
    columns: dict[str, Any] = {"period": [label for label in network.periods for _ in range(count)]}
    columns |= {column: items * periods for column, items in names.items()}
    return pd.DataFrame(columns | {column: np.ravel(array) for column, array in values.items()})


def _flows(network: Network, simulation: Simulation) -> pd.DataFrame:
    ends = {"from": [arc.source for arc in network.arcs], "to": [arc.target for arc in network.arcs]}
    return _grid(network, ends, flow=simulation.flows)


def _blends(network: Network, simulation: Simulation) -> pd.DataFrame:
    """The flows that are in use, in the order of running."""
    place = {mixer.name: number for number, mixer in enumerate(network.mixers)}
    targets = np.array([place[arc.target] for arc in network.arcs])
    order, costs = np.argsort(targets, kind="stable"), unit_costs(network, simulation)
    flows, arcs = simulation.flows[:, order], [network.arcs[number] for number in order]
    shares = flows / np.maximum(simulation.received[:, targets[order]], np.finfo(float).tiny)
    ends = {"to": [arc.target for arc in arcs], "from": [arc.source for arc in arcs]}
    frame = _grid(
        network,
        ends,
        step=steps_of_mixers(network, simulation)[:, targets[order]],
        volume=flows,
        share=shares,
        unit_cost=costs[:, order],
        cost=flows * costs[:, order],
    )
    frame = frame.iloc[np.lexsort((frame["step"], np.arange(flows.size) // len(arcs)))]
    frame = frame[(frame["share"] > _TRACE) & (frame["volume"] > _DUST * flows.max())]
    return frame[["period", "step", *frame.columns.drop(["period", "step"])]].reset_index(drop=True)


def _trade(network: Network, nodes: Any, volumes: Any, noun: str, rate: str, total: str) -> pd.DataFrame:
    rates = network.table(nodes, rate)
    return _grid(
        network,
        {noun: [node.name for node in nodes]},
        volume=volumes,
        **{rate: rates, total: rates * volumes},
    )


def _recipes(network: Network, simulation: Simulation) -> pd.DataFrame:
    components = [feed.name for feed in network.feeds] + [f"{name} (opening stock)" for name in network.tanks]
    shares = np.nan_to_num(simulation.recipes[:, len(network.pools) :])
    made = simulation.received[:, len(network.pools) :]
    rows = [
        (
            network.periods[t],
            network.products[product].name,
            components[part],
            share,
            share * made[t, product],
        )
        for (t, product, part), share in zip(
            np.argwhere(shares > _TRACE), shares[shares > _TRACE], strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["period", "product", "component", "share", "volume"])


def _stock(network: Network, simulation: Simulation) -> pd.DataFrame:
    tanks, held = (
        list(network.tanks.values()),
        [number for number, pool in enumerate(network.pools) if pool.tank],
    )
    closing, most = simulation.stock[:, held], network.table(tanks, "max_stock")
    return _grid(
        network,
        {"pool": list(network.tanks)},
        opening=np.vstack([network.table(tanks, "opening_stock")[:1], closing[:-1]]),
        received=simulation.received[:, held],
        drawn=simulation.drawn[:, held],
        closing=closing,
        min_stock=network.table(tanks, "min_stock"),
        max_stock=np.where(np.isfinite(most), most, np.nan),
    )


def _qualities(network: Network, simulation: Simulation) -> pd.DataFrame:
    """The giveaway is the distance to the nearer limit. What is not made has no quality."""
    pairs = [(mixer, quality) for mixer in network.mixers for quality in network.qualities]
    shape = (len(pairs), len(network.periods))
    values = [
        simulation.qualities[q.name][:, m] for m in range(len(network.mixers)) for q in network.qualities
    ]
    value = np.reshape(values, shape).T
    least, most = (
        np.reshape(
            [network.by_period(getattr(mixer, side).get(q.name, np.nan)) for mixer, q in pairs], shape
        ).T
        for side in ("quality_min", "quality_max")
    )
    least, most = (np.where(np.isfinite(limits), limits, np.nan) for limits in (least, most))
    giveaway = np.fmin(value - least, most - value)
    names = {
        "where": [mixer.name for mixer, _ in pairs],
        "quality": [quality.name for _, quality in pairs],
        "unit": [quality.unit for _, quality in pairs],
    }
    giveaway[giveaway <= TOLERANCE * np.abs(value)] = 0.0
    return _grid(network, names, value=value, min=least, max=most, giveaway=giveaway)


def _limit_cells(network: Network, limit: Limit) -> tuple[Any, ...]:
    return tuple(limit_record(network, limit).values())


def binding_limits(simulation: Simulation) -> Iterator[Limit]:
    for reading in simulation.readings:
        for period in np.flatnonzero(np.abs(reading.misses) <= TOLERANCE):
            limit = reading.limit(period)
            if limit.value or not limit.is_lower or limit.kind == "quality_min":
                yield limit


def _limits(
    network: Network, simulation: Simulation, values: dict[Limit, MarginalValue] | None
) -> pd.DataFrame:
    """The binding limits. Those come first that would gain most from being eased by a hundredth."""
    units = {quality.name: quality.unit or quality.name for quality in network.qualities}
    rows = []
    for limit in binding_limits(simulation):
        # A limit that the linear model leaves out is one that no mixture could break.
        eased, tightened = (np.nan, np.nan) if values is None else values.get(limit, (0.0, np.nan))
        unit = (
            units[limit.item]
            if limit.kind.startswith("quality")
            else "share"
            if limit.item
            else network.volume_unit
        )
        rows.append((*_limit_cells(network, limit), unit, eased, tightened, network.describe(limit)))
    columns = [*_LIMIT_COLUMNS, "unit", "gain_if_eased", "loss_if_tightened", "description"]
    frame = pd.DataFrame(rows, columns=columns)
    worth = (frame["gain_if_eased"] * frame["value"].abs().clip(lower=1e-9)).to_numpy(dtype=float)
    return frame.iloc[np.argsort(-worth, kind="stable")].reset_index(drop=True)


def _advice_tables(network: Network, advice: Advice) -> dict[str, pd.DataFrame]:
    conflict = [(*_limit_cells(network, limit), network.describe(limit)) for limit in advice.conflict]
    tables = {"conflict": pd.DataFrame(conflict, columns=[*_LIMIT_COLUMNS, "description"])}
    for name, changes in advice.changes_by_table().items():
        rows = [(*_limit_cells(network, limit), value, network.describe(limit)) for limit, value in changes]
        tables[name] = pd.DataFrame(rows, columns=[*_LIMIT_COLUMNS, "new_value", "description"])
    return tables
