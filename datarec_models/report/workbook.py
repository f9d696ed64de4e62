"""The sheets of a reconciliation's workbook."""

import numpy as np
import pandas as pd

from datarec_models.analysis.procedure import ReconciledRun
from datarec_models.closing.books import Closing
from datarec_models.frames.tables import RunFrames
from datarec_models.report import wording
from datarec_models.report.findings import headline
from datarec_models.report.record import RESULT_VERSION
from plant_io.report import how_read

# Past this, a row for each period and quantity makes a file that opens slowly, and that nobody reads.
_LONGEST_DETAIL = 150_000
_SHORT_DETAIL = 10_000
_SHEET_COLUMNS = 16_000  # the format's limit is 16,384
_SIGMA = "One standard deviation, offsets included. The truth is within 1.96 of these 95 times in 100."
_COVERAGE = "The share of the time that has an estimate. The rest is counted at the mean."
HINTS = {
    "meters to check": {
        "rank": "Meters of one rank are rival explanations.",
        "until": "Empty if the fault goes on.",
        "bias": "Reading less truth, on average while the meter was faulty.",
        "bias_now": "Reading less truth, at the end of the run.",
        "probability": "That this meter is at fault, and not a rival or chance.",
    },
    "leaks": {
        "flow": "Lost, on average while it leaked. A negative flow is a gain.",
        "sigma": "Of the total.",
    },
    "totals": {
        "measured": "From the readings.",
        "total": "Reconciled.",
        "sigma": _SIGMA,
        "coverage": _COVERAGE,
    },
    "unit balances": {
        "unaccounted": "In less out less the change of stock: a leak that the totals allow for.",
        "measured_imbalance": "The same from the readings, if all the unit's streams have meters.",
    },
    "kpis": {"sigma": _SIGMA, "coverage": _COVERAGE, "contributors": "The meters' shares of the variance."},
}


def sheets(result: RunFrames, run: ReconciledRun, whole_run: Closing) -> dict[str, pd.DataFrame]:
    about = [("finding", " ".join([item.text, *item.detail.splitlines()])) for item in headline(result, run)]
    about += [(label.lower(), text) for label, text in wording.key_figures(result, run, whole_run).items()]
    about += [("estimates", wording.basis(run)), ("meters", wording.error_model(run))]
    about += [("note", note) for note in result.notes] + [("advice", text) for text in wording.advice(result)]
    if len(result.totals):
        about.append(("totals", f"in {wording.total_unit(run) or f'flow times {run.plant.time_unit}'}"))
    details = {"estimates": result.estimates, "meters": result.meters, "imbalances": result.imbalances}
    wide = {}
    if len(result.periods) > 1 and len(run.plant.keys) <= _SHEET_COLUMNS:
        is_long = len(result.estimates) > _LONGEST_DETAIL
        wide = _wide_sheets(result, run, is_long)
        if is_long:
            first = max(0, len(result.periods) - max(1, _SHORT_DETAIL // len(run.plant.keys)))
            details = {title: table[table["period"] >= first] for title, table in details.items()}
            about.append(
                (
                    "note",
                    f"The sheets {', '.join(wide)} hold every period, a column for each quantity. The sheets "
                    f"{', '.join(details)} repeat them row by row, from {run.history.labels[first]} only.",
                )
            )
    about += [("significance", str(run.options.significance)), ("format_version", str(RESULT_VERSION))]
    kpis = result.kpis.assign(
        contributors=[
            [f"{item['tag']} {item['share']:.0%}" for item in items] for items in result.kpis["contributors"]
        ]
    )
    books = {
        "leaks": result.leaks,
        "totals": result.totals,
        "unit balances": result.unit_balances,
        "kpis": kpis,
    }
    books["advice"] = result.advice
    return {
        "summary": pd.DataFrame(about, columns=["item", "value"]),
        "meters to check": _with_lists_joined(result.meters_to_check),
        **{title: _with_lists_joined(table) for title, table in books.items() if len(table)},
        "periods": _with_lists_joined(result.periods),
        **wide,
        **details,
        "suspects": result.suspects,
        "set aside": result.set_aside,
        "meter errors": result.meter_errors,
        **how_read.sheet(run.history.how_read),
    }


def _wide_sheets(result: RunFrames, run: ReconciledRun, is_long: bool) -> dict[str, pd.DataFrame]:
    names, tags = (
        [wording.described(*key) for key in run.plant.keys],
        [meter.tag for meter in run.plant.meters],
    )
    tables = {"reconciled": (run.tables.reconciled, names), "sigma": (run.tables.sigma, names)}
    if is_long:
        tables |= {"readings": (run.history.values, tags), "scores": (np.round(run.tables.scores, 2), tags)}
        tables["imbalances as read"] = (
            run.tables.before,
            [wording.described(*pair) for pair in run.plant.balances],
        )
    times = result.periods[["time"]]
    return {
        title: pd.concat([times, pd.DataFrame(values, columns=columns)], axis=1)
        for title, (values, columns) in tables.items()
    }


def _with_lists_joined(table: pd.DataFrame) -> pd.DataFrame:
    lists = [name for name in table if len(table) and isinstance(table[name].iloc[0], list)]
    return table.assign(**{name: table[name].map(", ".join) for name in lists})
