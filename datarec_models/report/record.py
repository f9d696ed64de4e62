"""A reconciliation as plain dicts and lists, for JSON."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from datarec_models.analysis.run import Analysis
from datarec_models.flowsheet.parts import UNIT_QUANTITIES
from datarec_models.plants.own_model import VALUE

if TYPE_CHECKING:
    from datarec_models.result import Reconciliation

RESULT_VERSION = 1  # of the JSON and the workbook; a flowsheet has a version of its own
_FIELDS = ("measured", "reconciled", "sigma", "class", "bound")
_UNIT_QUANTITIES = (*UNIT_QUANTITIES, "opening_stock")


def record(result: Reconciliation, analysis: Analysis) -> dict[str, Any]:
    tags = [meter.tag for meter in analysis.plant.meters]
    periods = _records(result.periods.drop(columns="period"))
    estimates = iter(_records(result.estimates[list(_FIELDS)]))
    for period, found in zip(periods, analysis.outcome.suspects, strict=True):
        if period["dof"] is not None and abs(period["dof"] - round(period["dof"])) < 1e-9:
            period["dof"] = round(period["dof"])
        period["suspect_groups"] = [
            {"tags": [tags[meter] for meter in item.meters], "biases": item.biases, "score": item.score}
            for item in found
        ]
        for name, quantity in analysis.plant.keys:
            if quantity == VALUE:
                period.setdefault("variables", {})[name] = next(estimates)
            else:
                section = period.setdefault("units" if quantity in _UNIT_QUANTITIES else "streams", {})
                section.setdefault(name, {})[quantity] = next(estimates)
    return {
        "format_version": RESULT_VERSION,
        "periods": periods,
        "meters_to_check": _records(result.meters_to_check),
        "set_aside": _records(result.set_aside),
        "notes": result.notes,
    }


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    columns = [frame[name].astype(object).where(frame[name].notna(), None).tolist() for name in frame.columns]
    names = list(frame.columns)
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
