"""A reconciliation as plain dicts and lists, for JSON."""

from typing import Any

import pandas as pd

from datarec_models.analysis.procedure import ReconciledRun
from datarec_models.closing.request import BooksWanted
from datarec_models.flowsheet.parts import UNIT_QUANTITIES
from datarec_models.frames.tables import RunFrames
from datarec_models.plants.own_model import VALUE
from datarec_models.report.findings import settling_check
from datarec_models.report.wording import total_unit
from plant_io.report import how_read

RESULT_VERSION = 1  # of the JSON and the workbook; a flowsheet has a version of its own
_FIELDS = ("measured", "reconciled", "sigma", "class", "bound")
_UNIT_QUANTITIES = (*UNIT_QUANTITIES, "opening_stock")


def record(result: RunFrames, run: ReconciledRun, wanted: BooksWanted) -> dict[str, Any]:
    tags = [meter.tag for meter in run.plant.meters]
    periods = _records(result.periods.drop(columns="period"))
    estimates = iter(_records(result.estimates[list(_FIELDS)]))
    for period, found in zip(periods, run.tables.suspects, strict=True):
        if period["dof"] is not None and abs(period["dof"] - round(period["dof"])) < 1e-9:
            period["dof"] = round(period["dof"])
        period["suspect_groups"] = [
            {"tags": [tags[meter] for meter in item.meters], "biases": item.biases, "score": item.score}
            for item in found
        ]
        for name, quantity in run.plant.keys:
            if quantity == VALUE:
                period.setdefault("variables", {})[name] = next(estimates)
            else:
                section = period.setdefault("units" if quantity in _UNIT_QUANTITIES else "streams", {})
                section.setdefault(name, {})[quantity] = next(estimates)
    meters, leaks = _records(result.meters_to_check), _records(result.leaks)
    for rows, verdicts in ((meters, run.diagnosis.meters), (leaks, run.diagnosis.leaks)):
        for row in rows:
            verdict = verdicts[row["rank"] - 1]
            row["check"] = settling_check(verdict, run) if len(verdict.faults) > 1 else None
    books: dict[str, Any] = {}
    if wanted.step:
        books = {"totals": _records(result.totals), "unit_balances": _records(result.unit_balances)}
        books["totals_unit"] = total_unit(run) or None
    if any(wanted):
        books |= {"kpis": _records(result.kpis), "advice": _records(result.advice)}
    return {
        "format_version": RESULT_VERSION,
        "periods": periods,
        "meters_to_check": meters,
        "leaks": leaks,
        "unchecked_meters": [tag for tag, alone in zip(tags, run.diagnosis.unchecked, strict=True) if alone],
        "meter_errors": _records(result.meter_errors),
        **books,
        "set_aside": _records(result.set_aside),
        "notes": result.notes,
        "how_read": how_read.records(run.history.how_read),
    }


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    columns = [frame[name].astype(object).where(frame[name].notna(), None).tolist() for name in frame.columns]
    names = list(frame.columns)
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
