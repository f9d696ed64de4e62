"""What a user should know of the plant's states and of the statistics, in sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from datarec_models.analysis.procedure import ReconciledRun
from datarec_models.faults.stuck import runs_of
from datarec_models.frames.faults import cause
from datarec_models.plants.plant import meter_keys
from datarec_models.readings.history import listed
from solver_plugin.arrays import Mask

_NEAR_ONE = 0.95
_TOO_NOISY = 2.0  # times the stated variance


def run_notes(run: ReconciledRun) -> Iterator[str]:
    if run.is_interrupted:
        done = np.isfinite(run.tables.chi_square).sum()
        yield (
            f"Ctrl-C stopped the run, with {done:,} of {len(run.history.labels):,} periods reconciled. "
            "The list of meters may be incomplete, and the estimates may still use faulty ones."
        )
    for pair in run.plant.correlations:
        if abs(pair.coefficient) >= _NEAR_ONE:
            yield (
                f"The correlation of {pair.tag} and {pair.other_tag} is {pair.coefficient:g}, so their "
                "errors are taken to cancel almost exactly. An estimate may then lie outside both readings, "
                "with a tiny sigma. Lower the correlation unless you are sure of it."
            )
    if run.down.any():
        yield f"The plant was down {spans(run, run.down)}: nearly all its flow meters read zero."
    shut = (run.at_zero & ~run.down[:, None]).any(axis=0)
    if (unsure := np.flatnonzero(shut & run.diagnosis.unchecked)).size:
        lines = [
            f"{run.plant.meters[m].tag} on {run.plant.keys[meter_keys(run.plant)[m]].owner}" for m in unsure
        ]
        yield f"Taken as shut while at zero, though nothing checks if they are dead: {listed(lines)}."
    errors = run.diagnosis.errors
    noise = errors.noise[~run.diagnosis.unchecked]
    if noise.size and np.median(noise) > _TOO_NOISY:
        yield (
            f"From one period to the next the imbalances scatter {np.sqrt(np.median(noise)):.1f} times "
            "as much as the sigmas allow. Widen the sigmas, or average over longer periods."
        )
    for verdict in run.diagnosis.doubts:
        names = [cause(run, fault) for fault in verdict.faults]
        when = f", for a spike {spans(run, verdict.lead.faulty)}" * (verdict.lead.kind == "spike")
        yield f"Worth watching, but not sure enough to list: {' or '.join(names[:6])}{when}."


def book_notes(run: ReconciledRun, totals: pd.DataFrame) -> Iterator[str]:
    if run.is_distorted:
        yield (
            "The totals and KPIs include the listed faults, which their sigmas do not cover. To allow for "
            "them, use --drop-suspects."
        )
    is_given = totals["total"].notna()
    if len(partial := totals["name"][is_given & (totals["coverage"] < 1)].unique()):
        yield (
            "Time without an estimate is counted at the mean of the rest, with a wider sigma, in the totals "
            f"of: {listed(list(partial), 5)}."
        )
    if len(absent := totals["name"][~is_given].unique()):
        yield f"No total where a stream is known for less than half of the time: {listed(list(absent), 5)}."


def spans(run: ReconciledRun, slots: Mask) -> str:
    labels = run.calendar.labels
    parts = [
        f"at {labels[start]}" if end - start == 1 else f"from {labels[start]} to {labels[end - 1]}"
        for start, end in runs_of(slots)
    ]
    return listed(parts, 3)
