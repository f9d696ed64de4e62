"""A plan as plain lists and dictionaries. Every key is there whatever the status."""

from typing import Any

from plant_io.report import how_read
from pooling_models.diagnosis import Diagnosis
from pooling_models.network.data import Limit, Network
from pooling_models.outcome import Outcome

FORMAT_VERSION = 1  # of the results, in JSON and in the workbook
_FACTS = ("status", "profit", "bound", "gap", "message", "stopped_by", "seconds", "notes")


def limit_record(network: Network, limit: Limit) -> dict[str, Any]:
    place = {"period": network.periods[limit.period], "where": limit.where}
    return place | {"limit": limit.kind, "item": limit.item, "value": limit.value}


def record_of(outcome: Outcome) -> dict[str, Any]:
    network, diagnosis = outcome.network, outcome.diagnosis or Diagnosis()
    by_period = outcome.simulation.flows.tolist() if outcome.simulation else []
    record = {"format_version": FORMAT_VERSION} | {name: getattr(outcome, name) for name in _FACTS}
    record["flows"] = [
        {"period": network.periods[period], "from": arc.source, "to": arc.target, "flow": flow + 0.0}
        for period, flows in enumerate(by_period)
        for arc, flow in zip(network.arcs, flows, strict=True)
    ]
    record["limits"] = [
        limit_record(network, limit) | value._asdict()
        for limit, value in (outcome.marginal_values or {}).items()
    ]
    record["conflict"] = [limit_record(network, limit) for limit in diagnosis.conflict]
    for name, changes in diagnosis.changes_by_table().items():
        record[name] = [limit_record(network, limit) | {"new_value": value} for limit, value in changes]
    record["how_read"] = how_read.records(network.how_read)
    return record
