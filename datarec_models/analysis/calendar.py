"""The periods in the order of time, the choice of some of them, and the corrections that go by date."""

import itertools
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from datarec_models.flowsheet.checks import fault
from datarec_models.flowsheet.parts import ACTIONS, SECONDS, Correction, Meter
from datarec_models.plants.periods import durations, period_order
from datarec_models.readings.history import History, SetAside
from plant_io import InputError
from plant_io.errors import suggestion
from solver_plugin.arrays import Indices, Mask, Vector

Moment = date | str | None  # a whole day, a period's time or label, or no limit


@dataclass(frozen=True)
class Calendar:
    """By slot. `order` gives each slot's period in the readings. Lengths are in the flowsheet's time unit."""

    order: Indices
    labels: list[str]
    lengths: Vector
    follows: Mask
    starts: list[datetime] | None
    ends: list[datetime] | None
    usual_step: timedelta
    usual_length: float

    @property
    def slots(self) -> Indices:
        """Each period's slot."""
        return np.argsort(self.order)

    def days(self) -> list[date]:
        """The day that holds the middle of each period."""
        assert self.starts is not None and self.ends is not None
        return [(start + (end - start) / 2).date() for start, end in zip(self.starts, self.ends, strict=True)]

    def within(self, since: Moment, until: Moment) -> Mask:
        """Both ends count. Raises ValueError, with a message that follows the name of what was asked."""
        return (self._place(since) >= 0) & (self._place(until) <= 0)

    def _place(self, moment: Moment) -> Indices:
        """-1 for the slots before the moment, 0 for those at it, and 1 for those after."""
        slots = np.arange(len(self.labels))
        if moment is None:
            return 0 * slots
        if self.ends is None or isinstance(moment, str):
            matches = [slot for slot, label in enumerate(self.labels) if label == str(moment)]
            if self.ends is not None:
                try:
                    text = str(moment).strip()
                    return self._place(
                        datetime.fromisoformat(text) if ":" in text else date.fromisoformat(text)
                    )
                except ValueError:
                    if not matches:
                        raise ValueError(
                            f"{moment!r} is no date. Write 2026-03-01 or 2026-03-01 06:00."
                        ) from None
            if not matches:
                raise ValueError(
                    f"'{moment}' names no period, and the readings have no dates. Use a label such as "
                    f"{self.labels[0]!r}."
                )
            return (slots > matches[-1]).astype(int) - (slots < matches[0])
        own: Sequence[date] = self.days()
        if isinstance(moment, datetime):
            # A time without a zone is read off the same clock as the readings' times.
            is_absolute = moment.tzinfo is not None and self.ends[0].tzinfo is not None
            own = self.ends if is_absolute else [end.replace(tzinfo=None) for end in self.ends]
            moment = moment if is_absolute else moment.replace(tzinfo=None)
        return np.array([(item > moment) - (item < moment) for item in own])


def calendar_of(history: History, time_unit: str) -> Calendar:
    order = period_order(history)
    lengths, follows = durations(history, order, time_unit)
    labels, starts, ends = [history.labels[period] for period in order], None, None
    step = timedelta(seconds=lengths[0] * SECONDS[time_unit])
    if history.times is not None:
        ends = [history.times[period] for period in order]
        step = statistics.median_low([b - a for a, b in itertools.pairwise(ends) if b > a] or [step])
        starts = [ends[slot - 1] if follows[slot] else end - step for slot, end in enumerate(ends)]
    return Calendar(
        np.array(order), labels, np.array(lengths), np.array(follows), starts, ends, step, lengths[0]
    )


@dataclass(frozen=True)
class Selection:
    history: History
    calendar: Calendar
    is_cut: bool  # whether earlier periods were left out
    before: Vector | None  # the readings of the period that the first one follows


def select_periods(history: History, calendar: Calendar, since: Moment, until: Moment) -> Selection:
    if since is None and until is None:
        return Selection(history, calendar, False, None)
    try:
        slots = np.flatnonzero(calendar.within(since, until))
    except ValueError as error:
        raise InputError(f"The choice of dates: {error}") from None
    if not slots.size:
        raise InputError(
            f"No period lies from {since or 'the start'} to {until or 'the end'}. The readings run from "
            f"{calendar.labels[0]} to {calendar.labels[-1]}."
        )
    part = slice(slots[0], slots[-1] + 1)
    periods = np.sort(calendar.order[part])
    left_out = set(history.labels).difference(calendar.labels[part])
    chosen = replace(
        history,
        labels=[history.labels[period] for period in periods],
        times=history.times and [history.times[period] for period in periods],
        values=history.values[periods],
        set_aside=[item for item in history.set_aside if item.time not in left_out],
    )
    own = Calendar(
        np.searchsorted(periods, calendar.order[part]),
        calendar.labels[part],
        calendar.lengths[part],
        np.concatenate([[False], calendar.follows[part][1:]]),
        calendar.starts and calendar.starts[part],
        calendar.ends and calendar.ends[part],
        calendar.usual_step,
        calendar.usual_length,
    )
    before = history.values[calendar.order[slots[0] - 1]] if calendar.follows[slots[0]] else None
    return Selection(chosen, own, bool(slots[0]), before)


def apply_corrections(
    history: History, calendar: Calendar, meters: Sequence[Meter], corrections: Sequence[Correction]
) -> History:
    """In the order given. Each is noted, so that no figure is changed in silence."""
    values, set_aside, notes = history.values.copy(), list(history.set_aside), list(history.notes)
    tags = [meter.tag for meter in meters]
    for item in corrections:
        _check_correction(item, tags)
        try:
            periods = calendar.order[calendar.within(item.since, item.until)]
        except ValueError as error:
            raise fault(item, str(error)) from None
        tag = tags.index(item.tag)
        if not periods.size:
            notes.append(f"The correction of {item.tag} covers none of the periods.")
            continue
        span = f"from {history.labels[periods[0]]} to {history.labels[periods[-1]]}"
        if item.action == "out":
            present = periods[~np.isnan(values[periods, tag])]
            set_aside += [SetAside(history.labels[period], item.tag, "taken out") for period in present]
            values[periods, tag] = np.nan
            notes.append(f"As the corrections ask, {item.tag} is taken out {span}.")
        elif item.action == "add":
            values[periods, tag] += item.value
            notes.append(f"As the corrections ask, {item.value:g} is added to {item.tag} {span}.")
        else:
            values[periods, tag] *= item.value
            notes.append(f"As the corrections ask, {item.tag} is multiplied by {item.value:g} {span}.")
    return replace(history, values=values, set_aside=set_aside, notes=notes)


def _check_correction(item: Correction, tags: list[str]) -> None:
    if item.tag not in tags:
        raise fault(
            item,
            f"the correction names the unknown tag {item.tag!r}.{suggestion(item.tag, tags)} "
            "Use a meter's tag.",
        )
    if item.action not in ACTIONS:
        raise fault(item, f"the action is {item.action!r}. Use one of: {', '.join(ACTIONS)}.")
    if (item.action == "out") != (item.value is None):
        raise fault(item, "the actions add and multiply need a value, and out takes none. Correct the row.")
    if item.value is not None and not (np.isfinite(item.value) and (item.action == "add" or item.value > 0)):
        raise fault(item, f"the value is {item.value:g}. Give a finite one, and for multiply a positive one.")
