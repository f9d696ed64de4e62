"""The tables of meters to check and of leaks."""

from typing import Any

import numpy as np
import pandas as pd

from datarec_models.analysis.procedure import ReconciledRun
from datarec_models.faults.findings import Fault, Verdict
from datarec_models.plants.plant import meter_keys

_METER_COLUMNS = [
    *("rank", "tag", "name", "quantity", "kind", "since", "until", "bias", "bias_percent", "bias_now"),
    *("bias_now_percent", "bias_in_sigmas", "probability", "faults_in_rank", "or_leak_at", "score"),
    *("periods_suspected", "persistent"),
]
_LEAK_COLUMNS = [
    "rank",
    "unit",
    "flow",
    "flow_now",
    "since",
    "until",
    "total",
    "sigma",
    "probability",
    "or_meters",
]
# Where zero is a convention, or the fault is not in proportion to anything, a percentage means nothing.
_NO_PERCENT = ("temperature", "stock")


def name_of(run: ReconciledRun, fault: Fault) -> str:
    """A meter's tag, or the name of the unit that leaks."""
    meters = run.plant.meters
    return (
        run.plant.leak_places[fault.source - len(meters)].name
        if is_leak(run, fault)
        else meters[fault.source].tag
    )


def cause(run: ReconciledRun, fault: Fault) -> str:
    """The same, as it is said among rivals."""
    kind = "a leak at " if fault.mean_error > 0 else "an unlisted inlet at "
    return kind * is_leak(run, fault) + name_of(run, fault)


def is_leak(run: ReconciledRun, fault: Fault) -> bool:
    return fault.source >= len(run.plant.meters)


def meters_to_check(run: ReconciledRun) -> pd.DataFrame:
    keys = [run.plant.keys[place] for place in meter_keys(run.plant)]
    rows = []
    for rank, verdict in enumerate(run.diagnosis.meters, start=1):
        for fault in verdict.faults:
            if is_leak(run, fault):
                continue
            meter, key, now = fault.source, keys[fault.source], _present_slot(run, fault)
            truth = run.history.values[run.calendar.order, meter] - fault.error
            known = fault.faulty & np.isfinite(truth)
            bias_now = 0.0 if fault.has_ended else fault.error[now]
            with np.errstate(all="ignore"):
                shares = np.array(
                    [fault.error[known].sum() / truth[known].sum(), bias_now and bias_now / truth[now]]
                )
            percents = np.where(np.isfinite(shares) & (key.quantity not in _NO_PERCENT), 100 * shares, np.nan)
            sigmas = run.error_sigmas[:-1, meter]
            sigma = np.median(sigmas[sigmas > 0]) if (sigmas > 0).any() else np.nan
            suspected = sum(any(meter in item.meters for item in found) for found in run.tables.suspects)
            rows.append(
                (rank, name_of(run, fault), *key, fault.kind, *_times(run, fault))
                + (fault.mean_error, percents[0], bias_now, percents[1], fault.mean_error / sigma)
                + (
                    fault.probability,
                    verdict.count,
                    _others(run, verdict, leaks=True),
                    fault.score,
                    suspected,
                )
                + (bool(fault.faulty.all()) and fault.faulty.size > 1,)
            )
    return _frame(rows, _METER_COLUMNS)


def leaks(run: ReconciledRun) -> pd.DataFrame:
    rows = []
    for rank, verdict in enumerate(run.diagnosis.leaks, start=1):
        for fault in verdict.faults:
            if is_leak(run, fault):
                lengths = run.calendar.lengths * fault.faulty
                total = float(fault.error @ lengths)
                sigma = np.nan_to_num(fault.mean_sigma * lengths.sum(), nan=abs(total) / fault.score)
                now = 0.0 if fault.has_ended else fault.error[-1]
                rows.append(
                    (rank, name_of(run, fault), fault.mean_error, now, *_times(run, fault), total)
                    + (float(sigma), fault.probability, _others(run, verdict, leaks=False))
                )
    return _frame(rows, _LEAK_COLUMNS)


def _present_slot(run: ReconciledRun, fault: Fault) -> int:
    """The last period in which the meter read something, and its error is known."""
    reading = ~np.isnan(run.history.values[run.calendar.order, fault.source]) & ~run.at_zero[:, fault.source]
    known = np.flatnonzero(fault.faulty & reading & np.isfinite(fault.error))
    return int(known[-1]) if known.size else fault.last


def _times(run: ReconciledRun, fault: Fault) -> tuple[str, str | None]:
    return run.calendar.labels[fault.first], run.calendar.labels[fault.last] if fault.has_ended else None


def _others(run: ReconciledRun, verdict: Verdict, *, leaks: bool) -> list[str]:
    return [name_of(run, fault) for fault in verdict.faults if is_leak(run, fault) == leaks]


def _frame(rows: list[tuple[Any, ...]], columns: list[str]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=columns)
    return frame.assign(until=pd.Series([row[columns.index("until")] for row in rows], dtype=object))
