"""An export's times on one scale: with their zone, and without jitter."""

import math
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from datarec_models.readings.times import label_of
from datarec_models.readings.values import Export
from plant_io import InputError
from plant_io.reading.zones import find_zone
from solver_plugin.arrays import Vector

_EPOCH = datetime(1970, 1, 1)
_JITTER_SHARE, _MOST_JITTER = 0.1, 120.0  # of the step, and in seconds
_ON_THE_GRID = 0.8  # the share of the samples from which their times count as regular
_USUAL_ZONES = ("Europe/Berlin", "America/Chicago", "Australia/Sydney")  # for the days on which clocks change


def seconds_of(times: list[datetime | None]) -> Vector:
    """NaN for no time. Times without a zone are counted by the wall clock."""
    found = {
        time: (time - _EPOCH).total_seconds() if time.tzinfo is None else time.timestamp()
        for time in set(times)
        if time is not None
    }
    return np.array([math.nan if time is None else found[time] for time in times], dtype=float)


def moment_at(seconds: float, zone: tzinfo | None) -> datetime:
    """With a fixed offset, since times of one zone are subtracted by their wall clocks."""
    plain = _EPOCH + timedelta(seconds=seconds)
    return plain if zone is None else _fixed(plain.replace(tzinfo=UTC).astimezone(zone))


def usual_step(seconds: Vector) -> float:
    """NaN if there are not two times."""
    steps = np.diff(np.unique(seconds[np.isfinite(seconds)]))
    return float(np.quantile(steps, 0.5, method="lower")) if steps.size else math.nan


def are_regular(seconds: Vector) -> bool:
    """Whether the steps are mostly the usual one, or whole multiples of it. Months count as even."""
    steps = np.diff(np.unique(seconds)) / usual_step(seconds)
    is_whole = (np.abs(steps - np.round(steps)) < 0.12) & (steps > 0.5)
    return not steps.size or float(np.mean(is_whole)) >= _ON_THE_GRID


def localize(export: Export, zone_name: str) -> None:
    """Give each time the zone. Of a time that the clock shows twice, a tag's first is the earlier."""
    zone, times = find_zone(zone_name), list(export.times)
    placed = {time: _in_zone(time, zone, export.source) for time in set(times) if time is not None}
    export.times = [time and placed[time][0] for time in times]
    for row, time in enumerate(times):
        if time is not None and time.tzinfo is not None:
            export.labels[row] = label_of(placed[time][0])
    twice = {time for time, (first, second) in placed.items() if first != second}
    for samples in export.samples[:1] if export.is_wide else export.samples if twice else ():
        rows = [row for row in samples.rows.tolist() if times[row] is not None]
        rows = rows[::-1] if rows and export.times[rows[0]] > export.times[rows[-1]] else rows  # type: ignore[operator]
        seen: Counter[datetime] = Counter()
        latest = None
        for row, time in ((row, time) for row in rows if (time := times[row]) in twice and time):
            seen[time] += 1
            has_gone_back = seen[time] > 1 or (
                latest is not None and timedelta() < latest - time < timedelta(hours=2)
            )
            latest = max(latest or time, time)
            export.times[row] = placed[time][has_gone_back]
            export.labels[row] = label_of(placed[time][has_gone_back])
    export.remarks.add("assumption", export.source, f"the times are those of {zone_name}.")


def remove_jitter(export: Export, seconds: Vector, main: list[Vector]) -> Vector:
    """Times that scatter by seconds around a regular step are put on it. `main` are the main tags' times."""
    step = float(np.median([size for size in map(usual_step, main) if size > 0] or [math.inf]))
    if not 1 <= step < math.inf:
        return seconds
    tick = 60 if step >= 54 else 1
    rounded = max(1, round(step / tick)) * tick
    near = [
        size
        for size in (300, 600, 900, 1800, 3600)
        if abs(step / size - round(step / size)) * size < 0.05 * step and step > 0.9 * size
    ]
    grid = near[-1] if near and step > 270 else math.gcd(rounded, 3600)
    times = np.concatenate(main)
    angle = np.angle(np.exp(2j * np.pi * (times % grid) / grid).mean())
    phase = round(angle / (2 * np.pi) * grid / tick) * tick
    tolerance = min(_JITTER_SHARE * grid, _MOST_JITTER)
    phase = 0 if abs(phase) <= tolerance else phase

    def errors(values: Vector) -> Vector:
        return (values - phase + grid / 2) % grid - grid / 2

    if np.ptp(errors(times)) < 1e-4 or np.mean(np.abs(errors(times)) <= tolerance) < _ON_THE_GRID:
        return seconds
    shifts = np.where(np.abs(errors(seconds)) <= tolerance, errors(seconds), 0.0)
    for samples in export.samples:  # two samples of a tag must stay two
        own = seconds[samples.rows]
        _, place, count = np.unique(
            np.round(np.unique(own) - errors(np.unique(own))), return_inverse=True, return_counts=True
        )
        crowded = np.unique(own)[(count[place] > 1) & (np.abs(errors(np.unique(own))) <= tolerance)]
        if crowded.size > 1:
            nearest = np.abs(errors(crowded)).argsort()
            kept = crowded[nearest][
                np.unique(np.round(crowded - errors(crowded))[nearest], return_index=True)[1]
            ]
            shifts[samples.rows[np.isin(own, np.setdiff1d(crowded, kept))]] = 0.0
    moved = np.flatnonzero(np.abs(shifts) > 1e-4)
    for row in moved.tolist():
        if time := export.times[row]:
            exact = time - timedelta(seconds=shifts[row] - 0.5)
            has_offset = export.labels[row] == label_of(time)
            export.times[row] = exact = exact.replace(microsecond=0)
            export.labels[row] = label_of(exact if has_offset else exact.replace(tzinfo=None))
    if moved.size:
        text = (
            f"{moved.size:,} times were up to {np.abs(shifts).max():.3g} s off the regular ones, and were "
            "put on them."
        )
        export.remarks.add("assumption", export.source, text)
    return np.where(shifts != 0, np.round(seconds - shifts), seconds)


def clock_changes(times: list[datetime]) -> list[str]:
    """The days within these times, which have no zone, on which many countries change their clocks."""
    first, last = min(times), max(times)
    if first.tzinfo is not None or last - first > timedelta(days=40_000):
        return []
    days = [first + timedelta(days=day) for day in range((last - first).days + 1)]
    sundays = [day.replace(hour=12) for day in days if day.weekday() == 6]
    return [
        f"{day:%Y-%m-%d}"
        for day in sundays
        if any(
            zone.utcoffset(day) != zone.utcoffset(day - timedelta(days=1))
            for zone in map(ZoneInfo, _USUAL_ZONES)
        )
    ]


def _in_zone(time: datetime, zone: tzinfo, source: str) -> tuple[datetime, datetime]:
    """The first and the second moment at which the clock shows this time."""
    if time.tzinfo is not None:
        return (_fixed(time.astimezone(zone)),) * 2
    first, second = (_fixed(time.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    if first <= second:
        return first, second
    if (
        (time.minute, time.second) == (0, 0)
        and first == _fixed(first.astimezone(zone))
        and time.hour != first.astimezone(zone).hour
    ):
        return first, first  # the moment of the change itself, as the end of the hour before
    raise InputError(
        f"{source}: {label_of(time)} is skipped by the clocks of {zone}. If the export keeps standard time "
        "all year, give its time zone as an offset, such as UTC+1."
    )


def _fixed(time: datetime) -> datetime:
    return time.replace(tzinfo=timezone(time.utcoffset() or timedelta()), fold=0)
