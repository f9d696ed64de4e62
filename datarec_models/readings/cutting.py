"""From an export to readings by period, each still in its own unit."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from datarec_models.flowsheet.parts import FRACTION, SECONDS, Meter
from datarec_models.readings import totalizers
from datarec_models.readings.clock import clock_changes, localize, remove_jitter, seconds_of, usual_step
from datarec_models.readings.gathering import LAB, OTHER, STOCK, SampleGathering, main_times
from datarec_models.readings.history import History, time_order
from datarec_models.readings.times import are_dated, day_after, is_start
from datarec_models.readings.values import Export
from plant_io import InputError, TableFormat
from plant_io.measures.spellings import long_form
from plant_io.measures.units import AMOUNTS, duration_in_seconds, find_measure
from plant_io.reading.names import name_key
from plant_io.reading.remarks import Remarks, listed
from solver_plugin.arrays import Indices, Vector

_LONG_PERIOD = 1.5 * 3600  # in a longer one, a change of the clocks leaves no gap and no repeat to show it
_YEARS = range(1800, 2262)  # beyond them, as in 9999-12-31, a date is a placeholder
_NEARLY_A_DAY = 22 * 3600.0


class Periods:
    """`quantities` are by meter. `time_unit` is what flows without a unit are per."""

    def __init__(
        self,
        export: Export,
        meters: Sequence[Meter],
        quantities: Sequence[str],
        settings: TableFormat,
        time_unit: str = "hour",
        has_tanks: bool = False,
    ) -> None:
        self.remarks = Remarks(export.remarks)
        samples = [
            replace(own, unit=own.unit or meter.unit)
            for own, meter in zip(export.samples, meters, strict=True)
        ]
        self._export = replace(
            export,
            labels=list(export.labels),
            samples=samples,
            remarks=self.remarks,
        )
        self._meters, self._quantities, self._settings, self._time_unit = (
            meters,
            quantities,
            settings,
            time_unit,
        )
        self._export.times = [time if time and time.year in _YEARS else None for time in export.times]
        self._dated = are_dated(self._export.times)
        self._length = duration_in_seconds(settings.period) if settings.period else None
        self.side = settings.stamps or ("start" if is_start(export.time_column) else "end")
        self._names_days = export.names_days and not settings.stamps
        self.amount_units: dict[str, str] = {}  # of the tags whose amounts were turned into rates
        self.seconds = self._length  # of a period; None if that is not known
        self.history = self._gather()
        if has_tanks:
            self._check_lengths()
        self._describe()

    def _gather(self) -> History:
        export, tags = self._export, [meter.tag for meter in self._meters]
        if self._dated:
            if self._names_days:
                days = {time for time in export.times if time}
                is_month = len(days) > 1 and all(day.day == 1 for day in days)
                export.times = [time and day_after(time, is_month) for time in export.times]
            if self._settings.time_zone:
                localize(export, self._settings.time_zone)
            exact = seconds_of(export.times)
            seconds = remove_jitter(export, exact, main_times(export, exact))
            if timeless := [
                label for label, time in zip(export.labels, export.times, strict=True) if not time
            ]:
                self.remarks.doubt(
                    f"Rows without a valid time are left out: {listed(dict.fromkeys(timeless))}."
                )
        else:
            numbers = {label: number for number, label in enumerate(dict.fromkeys(export.labels))}
            exact = seconds = np.array([numbers[label] for label in export.labels], dtype=float)
        per_period = self._turn_into_rates(exact)
        roles = [
            STOCK if name == "stock" else LAB if name.startswith((FRACTION, "density")) else OTHER
            for name in self._quantities
        ]
        gathering = SampleGathering(export, seconds, tags, roles, self._dated)
        is_averaged = self._dated and self._length is not None
        history = (
            gathering.averaged(self._length or 0, self._settings, self.side)
            if is_averaged
            else gathering.by_stamps(self.side)
        )
        has_numbers = any(np.isfinite(own.values).any() for own in export.samples)
        if is_averaged and has_numbers and not history.labels:
            raise InputError(
                f"{export.source}: the samples cover less than half of any period of "
                f"{self._settings.period}. Give a shorter one."
            )
        if np.isnan(history.values).all():
            reason = Counter(item.reason for item in history.set_aside).most_common(1) or [("no reading", 0)]
            raise InputError(
                f"{export.source}: no reading is a usable number (the commonest is {reason[0][0]!r}). "
                "Check the export."
            )
        history.units = {
            tag: samples.unit for tag, samples in zip(tags, export.samples, strict=True) if samples.unit
        }
        history.flows_are_amounts = per_period
        if history.times is not None and len(history.times) > 1:
            self.seconds = self._length or usual_step(seconds_of(list(history.times)))
        if repeated := [label for label, count in Counter(history.labels).items() if count > 1]:
            self.remarks.doubt(
                f"Repeated times, as at a clock change, are separate periods: {listed(repeated)}."
            )
        return history

    def _turn_into_rates(self, seconds: Vector) -> bool:
        """Difference the totalizers. Returns whether all flows are left as amounts in their periods."""
        export, amounts, counters, rates = self._export, [], {}, False
        for place, (meter, samples) in enumerate(zip(self._meters, export.samples, strict=True)):
            is_amount = _is_amount(samples.unit, self._quantities[place])
            if self._quantities[place] not in ("flow", "duty", "power"):
                continue
            if samples.unit and not is_amount:
                if meter.totalizer:
                    raise InputError(
                        f"{meter.tag!r} is a totalizer, but is in {samples.unit}. Give it the unit "
                        "that it counts in, such as t."
                    )
                rates = True
                continue
            order = self._order(samples.rows, seconds)
            if totalizers.is_totalizer(meter, samples.values[order], is_amount, self.remarks):
                counters[place] = order
            elif is_amount:
                amounts.append(place)
        for place in [place for place in amounts if counters and self._meters[place].totalizer is None]:
            values = export.samples[place].values
            if np.isfinite(values).any() and np.nanmax(values) == np.nanmin(
                values
            ):  # the counter of a shut line
                counters[place] = self._order(export.samples[place].rows, seconds)
                amounts.remove(place)
        before = {}
        for place, order in counters.items():
            export.samples[place], before[place] = totalizers.differenced(
                export.samples[place], order, self._meters[place].tag, self.remarks
            )
        step = usual_step(np.concatenate([*main_times(export, seconds), []]))
        if not self._dated or math.isnan(step) or not (counters or rates or self._length):
            for place in counters:
                totalizers.as_rates(
                    export.samples[place], seconds[export.samples[place].rows], before[place], 1.0, False
                )
            return bool(amounts or counters) and not rates
        for place in [*counters, *amounts]:
            self._divide_by_time(place, seconds, before.get(place), step)
        return False

    def _divide_by_time(self, place: int, seconds: Vector, before: Indices | None, step: float) -> None:
        samples, tag = self._export.samples[place], self._meters[place].tag
        own = seconds[samples.rows]
        per = (
            self._time_unit
            if not samples.unit
            else "day"
            if (self._length or step) >= _NEARLY_A_DAY
            else "hour"
        )
        if before is None:
            order = self._order(samples.rows, seconds)[:: 1 if self.side == "end" else -1]
            own = own if self.side == "end" else -own
            neighbours = np.full(own.size, -1)
            neighbours[order[1:]] = np.where(np.diff(own[order]) <= 1.5 * usual_step(own), order[:-1], -1)
            totalizers.as_rates(samples, own, neighbours, SECONDS[per], True)
        else:
            totalizers.as_rates(samples, own, before, SECONDS[per], self._length is not None)
        what = "each period's amount" if before is None else "the rise of the count"
        self.remarks.add("conversion", tag, f"{what} is divided by its time, and gives a flow per {per}.")
        self.amount_units[tag] = per
        samples.unit = samples.unit and f"{long_form(samples.unit)}/{per[0]}"

    def _order(self, rows: Indices, seconds: Vector) -> Indices:
        """The positions of these rows in the order of time, without those that have none."""
        timed = np.flatnonzero(np.isfinite(seconds[rows]))
        if not self._dated or np.unique(seconds[rows[timed]]).size == timed.size:
            return timed[np.argsort(seconds[rows[timed]], kind="stable")]
        return timed[time_order([time for row in rows[timed].tolist() if (time := self._export.times[row])])]

    def _check_lengths(self) -> None:
        """A tank's balance multiplies each flow by its period's length."""
        export, history = self._export, self.history
        if history.flows_are_amounts or (not self._dated and self._length):
            return
        unread = [label for label, time in zip(export.labels, export.times, strict=True) if not time]
        if not self._dated:
            counts = [int(label) for label in history.labels if label.isascii() and label.isdigit()]
            is_count = len(counts) == len(history.labels) and set(np.diff(counts).tolist()) <= {1}
            heading = name_key(export.time_column).removesuffix("s")
            if is_count and heading in SECONDS:
                self.seconds = SECONDS[heading]
                return
            has_rates = any(
                "/" in long_form(unit)
                for unit, name in zip((own.unit for own in export.samples), self._quantities, strict=True)
                if name == "flow"
            )
            if len(history.labels) == 1 or (is_count and not has_rates):
                return
        elif not (
            unread := [label for label in unread if re.search(r"\d", label) and not label.startswith("row ")]
        ):
            days = clock_changes(history.times or []) if (self.seconds or 0) > _LONG_PERIOD else []
            if days:
                self.remarks.doubt(
                    f"Every day is taken as 24 hours, though many clocks change on {listed(days, 3)}. If the "
                    "plant's did, give its time zone, as with --time-zone Europe/Berlin or the "
                    "setting time_zone."
                )
            return
        place = f"{export.source}, column {export.time_column!r}" if export.time_column else export.source
        raise InputError(
            f"{place}: {unread[0]!r} cannot be read as a date, and the tanks need each period's "
            "length. Write "
            "times as 2026-03-14 13:00"
            + "." * self._dated
            + ", or give the length with --period 1h." * (not self._dated)
        )

    def _describe(self) -> None:
        history = self.history
        labels = [history.labels[period] for period in history.order()]
        text = (
            f"{len(labels):,}, from {labels[0]} to {labels[-1]}" if len(labels) > 1 else f"one, {labels[0]}"
        )
        if self.seconds and not math.isnan(self.seconds):
            name, size = next(
                (pair for pair in reversed(SECONDS.items()) if self.seconds >= pair[1]), ("second", 1.0)
            )
            text += f", as a rule of {self.seconds / size:.4g} {name}{'s' * (self.seconds != size)}"
        timing = (
            "Each date stands for its whole day" if self._names_days else f"Each {self.side}s at its time"
        )
        self.remarks.add("periods", "", text + (f". {timing}." if self._dated else ", without dates."))


def _is_amount(unit: str, quantity: str) -> bool:
    if not unit or "/" in long_form(unit) or quantity not in ("flow", "duty", "power"):
        return False
    found = find_measure(unit)
    return found is not None and found.kind in (AMOUNTS if quantity == "flow" else ("energy",))
