"""Counters that add up a flow, and amounts moved in a period, as rates."""

import math
import re

import numpy as np

from datarec_models.flowsheet.parts import Meter
from datarec_models.readings.clock import usual_step
from datarec_models.readings.values import Samples
from plant_io.reading.remarks import Remarks, listed
from solver_plugin.arrays import Indices, Vector

# ISA 5.1 has Q for a quantity that is integrated.
_NAME = re.compile(
    r"(?<![a-z])f[a-z]?q[a-z]{0,2}(?![a-z])|(?<![a-z])(?:tot|total\w*|accum\w*|counter)(?![a-z])", re.I
)
_MOST_FALLS = 0.15  # as a share of the steps
_STEPS_TO_BE_SURE = 7  # noise rises this often in a row once in 40,000 times
_PLAUSIBLE = 3.0  # times the upper quartile of the steps
_WORD_SIZES = (2.0**15, 2.0**16, 2.0**24, 2.0**31, 2.0**32)
_LONGEST_STEP = 1.5  # times the usual one: beyond it a reading is missing


def is_totalizer(meter: Meter, values: Vector, is_amount: bool, remarks: Remarks) -> bool:
    """`values` are in the order of time. A flow in units of a rate is not asked about."""
    if meter.totalizer is not None:
        return meter.totalizer
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    rises, falls = int((steps > 0).sum()), steps < 0
    # A counter falls only when it starts again.
    restarts = bool(np.all(values[1:][falls] < 0.6 * values[:-1][falls])) or falls.sum() <= 0.02 * steps.size
    if not (restarts and falls.sum() <= max(1.0, _MOST_FALLS * steps.size) and rises > 2 * falls.sum()):
        return False
    is_named = _NAME.search(meter.tag) is not None
    if (is_amount and is_named and rises >= 2) or ((is_amount or is_named) and rises >= _STEPS_TO_BE_SURE):
        topic = "assumption" if is_amount and is_named else "doubt"
        mend = "If it is not, write 'no' in the column flow_totalizer."
        remarks.add(topic, meter.tag, f"it only rises, and is read as a totalizer. {mend}")  # type: ignore[arg-type]
        return True
    if (is_amount or is_named) and rises >= 2 or rises >= 2 * _STEPS_TO_BE_SURE:
        mend = "If it is a totalizer, write 'yes' in the column flow_totalizer."
        remarks.doubt(f"it only rises, but is read as a flow. {mend}", meter.tag)
    return False


def differenced(samples: Samples, order: Indices, tag: str, remarks: Remarks) -> tuple[Samples, Indices]:
    """Each sample's amount since the last good one; and that one's position, or -1."""
    good = order[np.isfinite(samples.values[order])]
    counts = samples.values[good]
    steps = np.diff(counts)
    largest = (
        _PLAUSIBLE * float(np.quantile(steps[steps > 0], 0.75, method="lower")) if (steps > 0).any() else 0.0
    )
    values, reasons = np.full(samples.values.size, np.nan), dict(samples.reasons)
    before = np.full(samples.values.size, -1)
    values[good[1:]], before[good[1:]] = steps, good[:-1]
    reasons |= dict.fromkeys(good[:1].tolist(), "the first count of a totalizer")
    rollovers = []
    for step in np.flatnonzero(steps < 0).tolist():
        high, low, position = counts[step], counts[step + 1], int(good[step + 1])
        tops = [10.0 ** math.ceil(math.log10(high + 1e-300)), *_WORD_SIZES] if high > 0 else []
        top = min((size for size in tops if size >= high), default=math.inf)
        # A counter that is reset daily may pass near a round number too, but not after so few steps.
        if low >= 0 and top - high + low <= largest and top > 20 * largest:
            values[position] = top - high + low
            rollovers.append(f"{top:,.0f}")
            continue
        values[position], reasons[position] = np.nan, "the totalizer was reset"
        if (
            step + 1 < steps.size and counts[step + 2] >= high and steps[step + 1] > largest
        ):  # it only dropped out
            reasons[position], after = "the totalizer dropped out", int(good[step + 2])
            values[after], before[after] = counts[step + 2] - high, good[step]
        elif step and steps[step - 1] > largest and low >= counts[step - 1]:  # the count before was a spike
            values[good[step]], reasons[int(good[step])] = np.nan, "the totalizer jumped"
    if rollovers:
        remarks.add("assumption", tag, f"the totalizer rolled over at {listed(rollovers, 3)}.")
    return Samples(samples.rows, values, reasons, samples.unit, "before"), before


def as_rates(samples: Samples, seconds: Vector, before: Indices, per: float, across_gaps: bool) -> None:
    """Divide each amount by the time since the sample `before`, counted in units of `per` seconds."""
    usual = usual_step(seconds)
    elapsed = np.where(before >= 0, seconds - seconds[before], usual)
    elapsed = np.where(elapsed > 0, elapsed, usual)  # the hour that a clock shows twice
    if not across_gaps:
        for position in np.flatnonzero(
            (elapsed > _LONGEST_STEP * usual) & np.isfinite(samples.values)
        ).tolist():
            samples.values[position], samples.reasons[position] = (
                np.nan,
                "the totalizer's count before is missing",
            )
    samples.values = samples.values * per / elapsed
