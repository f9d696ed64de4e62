"""A plan as plain lists and dictionaries. Every key is there whatever the status."""

from typing import Any

from plant_io.report import how_read
from pooling_models.findings import Findings
from pooling_models.network.data import ALL_PERIODS, Limit, Network
from pooling_models.network.operating import operating_rules
from pooling_models.report.money import COLUMNS, money_rows
from pooling_models.report.schedule import activities

FORMAT_VERSION = 1  # of the results, in JSON and in the workbook
_FACTS = (
    "status",
    "profit",
    "margin",
    "cost_of_rules",
    "bound",
    "gap",
    "message",
    "stopped_by",
    "attempts",
    "seconds",
    "notes",
)
_OF_RELAXED = ("status", "profit", "margin", "bound", "gap", "flows")


def limit_record(network: Network, limit: Limit) -> dict[str, Any]:
    """A total's period is its last, and its item is its first. A rule of operation has no period."""
    period = None if limit.period == ALL_PERIODS else network.periods[limit.period]
    place = {"period": period, "where": limit.where}
    item = limit.item if limit.since is None else str(network.periods[limit.since])
    return place | {"limit": limit.kind, "item": item, "value": limit.value}


def record_of(findings: Findings) -> dict[str, Any]:
    network, advice, simulation = findings.network, findings.advice, findings.simulation
    record = {"format_version": FORMAT_VERSION} | {name: getattr(findings, name) for name in _FACTS}
    record["flows"] = [
        {"period": network.periods[period], "from": arc.source, "to": arc.target, "flow": flow + 0.0}
        for period, flows in enumerate(simulation.flows.tolist() if simulation else [])
        for arc, flow in zip(network.arcs, flows, strict=True)
    ]
    record["limits"] = [
        limit_record(network, limit) | value._asdict()
        for limit, value in (findings.valuation.limits or {}).items()
    ]
    for name, rows in money_rows(findings).items():
        record[name] = [dict(zip(COLUMNS[name], row, strict=True)) for row in rows]
    record["schedule"] = (
        [row._asdict() for row in activities(network, simulation)]
        if simulation and operating_rules(network)
        else []
    )
    record["missed"] = [
        limit_record(network, miss.limit) | {"actual": miss.actual, "cost": miss.cost}
        for miss in (simulation.missed if simulation else [])
    ]
    record["violations"] = [
        violation._asdict() for violation in (simulation.violations if simulation else [])
    ]
    record["conflict"] = [limit_record(network, limit) for limit in advice.conflict]
    for name, changes in advice.changes_by_table().items():
        record[name] = [limit_record(network, limit) | {"new_value": value} for limit, value in changes]
    relaxed = findings.relaxed and record_of(findings.relaxed)
    record["relaxed_plan"] = relaxed and {name: relaxed[name] for name in _OF_RELAXED}
    record["how_read"] = how_read.records(network.how_read)
    return record
