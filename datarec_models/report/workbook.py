"""The sheets of a reconciliation's workbook."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from datarec_models.analysis.run import Analysis
from datarec_models.report import wording
from datarec_models.report.record import RESULT_VERSION

if TYPE_CHECKING:
    from datarec_models.result import Reconciliation

_DETAIL_ROWS = 10_000  # a year of detail would take a minute to write, and nobody would scroll through it
_SHEET_COLUMNS = 16_000  # the format's limit is 16,384


def sheets(result: Reconciliation, analysis: Analysis) -> dict[str, pd.DataFrame]:
    about = [("finding", f"{item.text} {item.detail}") for item in wording.headline(result, analysis)]
    about += [("estimates", wording.basis(analysis)), *(("note", note) for note in result.notes)]
    details = {"estimates": result.estimates, "meters": result.meters, "imbalances": result.imbalances}
    names = [wording.described(*key) for key in analysis.plant.keys]
    wide = {}
    if len(result.periods) > 1 and len(names) <= _SHEET_COLUMNS:
        for title, values in (("reconciled", analysis.outcome.reconciled), ("sigma", analysis.outcome.sigma)):
            wide[title] = pd.concat([result.periods[["time"]], pd.DataFrame(values, columns=names)], axis=1)
        if len(result.estimates) > _DETAIL_ROWS:
            first = max(0, len(result.periods) - max(1, _DETAIL_ROWS // len(names)))
            details = {title: table[table["period"] >= first] for title, table in details.items()}
            since = analysis.history.labels[first]
            about.append(
                ("note", f"The sheets {', '.join(details)} start at {since}. The others have every period.")
            )
    about += [("significance", str(analysis.settings.significance)), ("format_version", str(RESULT_VERSION))]
    return {
        "summary": pd.DataFrame(about, columns=["item", "value"]),
        "meters to check": result.meters_to_check,
        "periods": result.periods.assign(suspects=result.periods["suspects"].map(", ".join)),
        **wide,
        **details,
        "suspects": result.suspects,
        "set aside": result.set_aside,
    }
