"""An export's samples, gathered into periods."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from datarec_models.readings import averaging
from datarec_models.readings.clock import are_regular, moment_at, usual_step
from datarec_models.readings.history import NO_TIME, History, SetAside, clock_order
from datarec_models.readings.times import label_of
from datarec_models.readings.values import EMPTY, Export, Samples
from plant_io import InputError, TableFormat
from plant_io.reading.remarks import listed
from plant_io.reading.zones import find_zone
from solver_plugin.arrays import Indices, Mask, Vector

STOCK, LAB, OTHER = "stock", "lab", "other"  # how a tag's samples stand for a period
_LEAST_FILL = 0.6  # below it, the main tags are not read at common times
_LONGEST_STEP = 1.5  # times the usual one: beyond it rows are missing
STATE_PERIOD = "give the length to average over, as with --period 1h or the setting period"


def main_times(export: Export, seconds: Vector) -> list[Vector]:
    """The times of the tags that have at least half as many samples as the one with most."""
    times = [seconds[samples.rows[samples.filled]] for samples in export.samples]
    times = [own[np.isfinite(own)] for own in times]
    most = max(own.size for own in times)
    return [own for own in times if own.size and 2 * own.size >= most]


class SampleGathering:
    """`seconds` are the rows' times, or else numbers that stand for their labels. `roles` are by tag."""

    def __init__(
        self, export: Export, seconds: Vector, tags: Sequence[str], roles: Sequence[str], dated: bool
    ) -> None:
        self._export, self._seconds, self._tags, self._roles, self._dated = (
            export,
            seconds,
            tags,
            roles,
            dated,
        )
        self._aside: list[tuple[float, int, SetAside]] = []
        self._samples = [self._timed(place, samples) for place, samples in enumerate(export.samples)]

    def by_stamps(self, side: str) -> History:
        """Each time of the main tags is a period, which the samples between those times join."""
        joining = self._joining() if self._dated else np.zeros(self._seconds.size, dtype=bool)
        own = [
            samples.at(np.flatnonzero(~joining[samples.rows])) if joining.any() else samples
            for samples in self._samples
        ]
        rows, values, reasons = self._wide(own) if self._export.is_wide else self._long(own)
        times = [time for row in rows.tolist() if (time := self._export.times[row])] if self._dated else None
        history = History([self._export.labels[row] for row in rows.tolist()], times, values)
        stamps = self._seconds[rows]
        for place, samples in enumerate(self._samples):
            if (positions := np.flatnonzero(joining[samples.rows] & samples.filled)).size:
                self._join(place, samples.at(positions), stamps, side, values, reasons[place])
        if side == "start" and times is not None:
            self._end_at_next_stamp(history, stamps, reasons)
        return self._finished(history, reasons)

    def averaged(self, length: float, settings: TableFormat, side: str) -> History:
        known = [time for time in self._export.times if time is not None]
        zone = find_zone(settings.time_zone) if settings.time_zone else known[0].tzinfo
        span = np.concatenate([self._seconds[samples.rows] for samples in self._samples])
        edges = averaging.period_edges(span.min(), span.max(), length, settings.day_start or "00:00", zone)
        columns, is_lab = [], []
        for place, samples in enumerate(self._samples):
            filled = np.flatnonzero(samples.filled)
            samples = samples.at(filled[np.argsort(self._seconds[samples.rows[filled]], kind="stable")])
            seconds = self._seconds[samples.rows]
            for position, reason in samples.reasons.items():
                self._put_aside(math.inf, place, self._export.labels[samples.rows[position]], reason)
            is_lab.append(self._roles[place] == LAB and not usual_step(seconds) < length / 2)
            if self._roles[place] == STOCK:
                columns.append(averaging.values_at(seconds, samples.values, edges[1:]))
            elif is_lab[-1]:
                columns.append(averaging.means_within(seconds, samples.values, edges, side))
            else:
                columns.append(
                    averaging.averages(samples, seconds, edges, side, settings.between_samples or "hold")
                )
        values = np.column_stack(columns)
        kept = np.flatnonzero(np.isfinite(values).any(axis=1))
        ends = [moment_at(edge, zone) for edge in edges.tolist()]
        shown = [ends[period + (side == "end")] for period in kept.tolist()]
        has_offset = self._export.labels[self._export.times.index(known[0])] == label_of(known[0])
        twice = Counter(time.replace(tzinfo=None) for time in shown)
        labels = [
            label_of(
                time if has_offset or twice[time.replace(tzinfo=None)] > 1 else time.replace(tzinfo=None)
            )
            for time in shown
        ]
        history = History(labels, [ends[period + 1] for period in kept.tolist()], values[kept])
        how = "runs straight to" if settings.between_samples == "line" else "holds until"
        self._export.remarks.add(
            "conversion",
            self._export.source,
            f"samples are averaged over periods of {settings.period}. One at uneven times {how} the next. "
            "A stock is taken at the period's end, and a lab result counts for the period that it falls in.",
        )
        missing = [
            np.flatnonzero(np.isnan(column)).tolist() * (not lab)
            for column, lab in zip(history.values.T, is_lab, strict=True)
        ]
        return self._finished(
            history, [dict.fromkeys(periods, "too few good samples") for periods in missing]
        )

    def _put_aside(self, period: float, place: int, label: str, reason: str) -> None:
        self._aside.append((period, place, SetAside(label, self._tags[place], reason)))

    def _timed(self, place: int, samples: Samples) -> Samples:
        timeless = np.isnan(self._seconds[samples.rows])
        if not timeless.any():
            return samples
        for row in samples.rows[timeless & np.isfinite(samples.values)].tolist():
            self._put_aside(math.inf, place, self._export.labels[row], NO_TIME)
        return samples.at(np.flatnonzero(~timeless))

    def _joining(self) -> Mask:
        """The rows that hold only results from between the main tags' times."""
        main = main_times(self._export, self._seconds)
        stamps = np.unique(np.concatenate([*main, []]))
        joining = np.zeros(self._seconds.size, dtype=bool)
        if stamps.size < 2:
            return joining
        step, is_regular = usual_step(stamps), are_regular(stamps)
        fill = sum(np.unique(own).size for own in main) / (len(main) * stamps.size)
        own_step = min(usual_step(own) if np.unique(own).size > 1 else math.inf for own in main)
        if fill < _LEAST_FILL and step < 0.75 * own_step and not (self._export.is_wide and is_regular):
            raise InputError(
                f"{self._export.source}: the tags are sampled at times of their own. To use them, "
                f"{STATE_PERIOD}."
            )
        if not is_regular:
            self._export.remarks.doubt(
                f"the times are uneven, and each is taken as a period. For raw samples, {STATE_PERIOD}.",
                self._export.source,
            )
        for samples in self._samples:
            rows = samples.rows[samples.filled]
            times = self._seconds[rows]
            before = stamps[np.maximum(np.searchsorted(stamps, times, "right") - 1, 0)]
            joining[rows[(times - before) % step != 0]] = True
        return joining

    def _wide(self, tags: list[Samples]) -> tuple[Indices, Vector, list[dict[int, str]]]:
        return (
            tags[0].rows,
            np.column_stack([samples.values for samples in tags]),
            [dict(samples.reasons) for samples in tags],
        )

    def _long(self, tags: list[Samples]) -> tuple[Indices, Vector, list[dict[int, str]]]:
        """A time is as many periods as most tags have readings at it: two, at a clock change."""
        rows = np.concatenate([samples.rows for samples in tags])
        stamps, firsts = np.unique(self._seconds[rows], return_index=True)
        places = [np.searchsorted(stamps, self._seconds[samples.rows]) for samples in tags]
        counts = np.array([np.bincount(own, minlength=stamps.size) for own in places])
        turns = np.ones(stamps.size, dtype=int)
        for stamp in np.flatnonzero(counts.max(axis=0) > 1).tolist():
            present = np.sort(counts[counts[:, stamp] > 0, stamp])
            turns[stamp] = present[present.size // 2]
        slots = [(stamp, turn) for stamp, count in enumerate(turns.tolist()) for turn in range(count)]
        if self._dated and len(slots) > stamps.size:
            slots.sort(key=lambda slot: clock_order(self._export.times[rows[firsts[slot[0]]]], slot[1]))  # type: ignore[arg-type]
        period_of = {slot: period for period, slot in enumerate(slots)}
        first_periods = np.array([period_of[stamp, 0] for stamp in range(stamps.size)])
        values, reasons = np.full((len(slots), len(tags)), np.nan), []
        for place, (samples, own, count) in enumerate(zip(tags, places, counts, strict=True)):
            periods, repeated = first_periods[own], dict[int, str]()
            for stamp in np.flatnonzero((count > 0) & ((count > 1) | (turns > 1))).tolist():
                positions = np.flatnonzero(own == stamp)
                if positions.size == turns[stamp]:
                    periods[positions] = [period_of[stamp, turn] for turn in range(positions.size)]
                elif turns[stamp] > 1 or np.ptp(samples.values[positions]) != 0:
                    repeated |= {
                        period_of[stamp, turn]: "repeated or missing at this time"
                        for turn in range(turns[stamp])
                    }
            values[periods, place] = samples.values
            values[list(repeated), place] = np.nan
            said = repeated | {int(periods[position]): reason for position, reason in samples.reasons.items()}
            missing = np.flatnonzero(np.isnan(values[:, place])).tolist()
            reasons.append({period: said.get(period, "no row") for period in missing})
        return rows[firsts[[stamp for stamp, _ in slots]]], values, reasons

    def _join(
        self, place: int, samples: Samples, stamps: Vector, side: str, values: Vector, reasons: dict[int, str]
    ) -> None:
        order, seconds = np.argsort(stamps, kind="stable"), self._seconds[samples.rows]
        nearest = np.searchsorted(stamps[order], seconds) - (side == "start")
        periods = order[np.clip(nearest, 0, order.size - 1)]
        ahead = (stamps[periods] - seconds) * (1 if side == "end" else -1)
        inside = (ahead >= 0) & (ahead < usual_step(stamps) * 1.12) & (self._roles[place] != STOCK)
        outside = "not read at a period's end" if self._roles[place] == STOCK else "in no period"
        for position in np.flatnonzero(~inside | np.isnan(samples.values)).tolist():
            label = self._export.labels[samples.rows[position]]
            self._put_aside(math.inf, place, label, samples.reasons.get(position, outside))
        used = inside & np.isfinite(samples.values)
        counts = np.bincount(periods[used], minlength=order.size) + np.isfinite(values[:, place])
        totals = np.bincount(periods[used], samples.values[used], order.size) + np.nan_to_num(
            values[:, place]
        )
        values[:, place] = totals / np.where(counts, counts, np.nan)
        for period in [
            period for period, reason in reasons.items() if counts[period] or reason in (EMPTY, "no row")
        ]:
            del reasons[period]
        if used.any():
            text = (
                f"{used.sum():,} results between the other tags' times count for the period that each "
                "falls in."
            )
            self._export.remarks.add("assumption", self._tags[place], text)
        if used.any() and np.isnan(values[:, place]).mean() > 0.5:
            self._export.remarks.doubt(f"Most periods have no lab result. To give each one, {STATE_PERIOD}.")

    def _end_at_next_stamp(self, history: History, stamps: Vector, reasons: list[dict[int, str]]) -> None:
        """A stock or a count is read at its stamp, and so closes the period before."""
        times, usual = history.times or [], usual_step(stamps)
        order = np.array(history.order())
        follows = np.append(np.diff(stamps[order]) <= _LONGEST_STEP * usual, False)
        following = np.empty(order.size, dtype=int)
        following[order] = np.where(follows, np.roll(order, -1), -1)
        step = timedelta(seconds=3600.0 if math.isnan(usual) else usual)
        ends: list[datetime] = [
            times[after] if after >= 0 else time + step
            for time, after in zip(times, following.tolist(), strict=True)
        ]
        history.times = ends
        shifted = [
            place
            for place, samples in enumerate(self._samples)
            if self._roles[place] == STOCK or samples.time_weights == "before"
        ]
        for place in shifted:
            column = np.where(following >= 0, history.values[following, place], np.nan)
            history.values[:, place] = column
            reasons[place] = {
                period: reasons[place].get(int(following[period]), "no reading at the period's end")
                for period in np.flatnonzero(np.isnan(column)).tolist()
            }
        if stocks := [self._tags[place] for place in shifted if self._roles[place] == STOCK]:
            self._export.remarks.add("unused", listed(stocks), "the first reading closes no period.")

    def _finished(self, history: History, reasons: list[dict[int, str]]) -> History:
        for place, found in enumerate(reasons):
            for period, reason in found.items():
                self._put_aside(period, place, history.labels[period], reason)
        history.set_aside = [item for *_, item in sorted(self._aside, key=lambda entry: entry[:2])]
        return history
