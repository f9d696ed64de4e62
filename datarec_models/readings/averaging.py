"""Samples at any times, averaged over periods of a stated length."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from datarec_models.readings.clock import are_regular, moment_at, seconds_of, usual_step
from datarec_models.readings.values import Samples
from plant_io import InputError
from solver_plugin.arrays import Vector

_MOST_PERIODS = 1_000_000
_LEAST_COVER = 0.5  # of a period, by good samples
_LONGEST_HOLD = 8 * 3600.0  # historians store an unchanged value at least this often, as a rule
_HOLD_STEPS = 5.0  # or else a value holds for this many of its usual steps


def period_edges(first: float, last: float, length: float, day_start: str, zone: tzinfo | None) -> Vector:
    """The periods' boundaries around these times. Periods over an hour follow the wall clock."""
    if (last - first) / length > _MOST_PERIODS:
        raise InputError(
            f"The readings span more than {_MOST_PERIODS:,} periods. Give a longer period, or mend the times."
        )
    midnight = moment_at(first, zone).replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=None)
    hours, minutes, *_ = map(int, day_start.split(":"))
    origin = midnight + timedelta(hours=hours, minutes=minutes)
    skipped = (
        int(((moment_at(first, zone).replace(tzinfo=None) - origin).total_seconds() - 3600) // length) - 1
    )
    counts = range(skipped, skipped + int((last - first + 7200) / length) + 4)
    if length <= 3600:
        return seconds_of([origin.replace(tzinfo=zone)])[0] + length * np.array(counts)
    edges: list[datetime | None] = [
        (origin + timedelta(seconds=count * length)).replace(tzinfo=zone) for count in counts
    ]
    return np.unique(seconds_of(edges))


def means_within(seconds: Vector, values: Vector, edges: Vector, side: str) -> Vector:
    """The plain mean of the good samples that fall in each period. `side` is where a stamp stands."""
    good = np.isfinite(values)
    places = np.searchsorted(edges, seconds[good], "left" if side == "end" else "right") - 1
    counts = np.bincount(places, minlength=edges.size - 1)
    return np.bincount(places, values[good], edges.size - 1) / np.where(counts, counts, np.nan)


def averages(samples: Samples, seconds: Vector, edges: Vector, side: str, between: str) -> Vector:
    """The mean over time in each period, or NaN if good samples cover less than half of it.

    `seconds` are in order. At even steps each sample is the mean of its step. At uneven ones it holds
    until the next, or with `between` as "line" runs straight to it.
    """
    values, usual = samples.values, usual_step(seconds)
    if np.isnan(usual):
        return means_within(seconds, values, edges, side)
    steps, is_even = np.diff(seconds), are_regular(seconds)
    weights = samples.time_weights or (("before" if side == "end" else "after") if is_even else between)
    longest = (
        np.inf
        if samples.time_weights
        else 1.5 * usual
        if is_even
        else max(_LONGEST_HOLD, _HOLD_STEPS * usual)
    )
    lengths = np.where(steps <= longest, steps, usual)
    if weights == "before":
        lengths = np.append(usual, lengths)
        starts, slopes = seconds - lengths, np.zeros(values.size)
    else:
        # The last sample of a raw tag holds to the end of its period.
        last = usual if is_even else edges[np.searchsorted(edges, seconds[-1])] - seconds[-1]
        starts, lengths = seconds, np.append(lengths, last)
        rises = np.where((steps > 0) & (steps <= longest), np.diff(values) / np.maximum(steps, 1e-9), 0.0)
        slopes = np.append(np.nan_to_num(rises), 0.0) * (weights == "line")
    good = np.isfinite(values)

    def integral(heights: Vector, rises: Vector) -> Vector:
        whole = np.append(0.0, np.cumsum(lengths * (heights + rises * lengths / 2)))
        piece = np.maximum(np.searchsorted(starts, edges, "right") - 1, 0)
        into = np.clip(edges - starts[piece], 0.0, lengths[piece])
        return np.diff(whole[piece] + into * (heights[piece] + rises[piece] * into / 2))

    cover = integral(good.astype(float), np.zeros(values.size))
    total = integral(np.where(good, values, 0.0), slopes * good)
    return total / np.where(cover >= _LEAST_COVER * np.diff(edges), cover, np.nan)


def values_at(seconds: Vector, values: Vector, moments: Vector) -> Vector:
    """A stock at these moments: on the line between the good samples around each, if they are near."""
    good = np.isfinite(values)
    times, levels = seconds[good], values[good]
    if not times.size:
        return np.full(moments.size, np.nan)
    after = np.minimum(np.searchsorted(times, moments), times.size - 1)
    gap = times[after] - times[np.maximum(after - 1, 0)]
    usual = usual_step(seconds)
    is_near = gap <= (1.5 if are_regular(seconds) else _HOLD_STEPS) * usual
    return np.where(
        is_near | (times[after] == moments), np.interp(moments, times, levels, np.nan, np.nan), np.nan
    )
