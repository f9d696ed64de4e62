"""How tanks link periods."""

import itertools
import statistics
from datetime import timedelta

from datarec_models.flowsheet.parts import SECONDS
from datarec_models.plants.plant import Shape, Window
from datarec_models.readings.history import History
from plant_io import InputError

_LONGEST_STEP = 1.5  # times the usual one: beyond it rows are missing, and so are the flows in between
_BETWEEN_CLOCK_CHANGES = timedelta(days=180)  # clocks go back once a year


def period_order(history: History) -> list[int]:
    """The periods from first to last. A repeated hour keeps its order in the file."""
    return history.order()


def durations(history: History, order: list[int], time_unit: str) -> tuple[list[float], list[bool]]:
    """How long each period is, and whether it follows on the one before. A period ends at its time."""
    follows = [False] + [True] * (len(order) - 1)
    if history.times is None:
        return [history.period_length or 1.0] * len(order), follows
    times = [history.times[period] for period in order]
    steps = [(end - start).total_seconds() / SECONDS[time_unit] for start, end in itertools.pairwise(times)]
    usual = statistics.median_low([step for step in steps if step > 0] or [1.0])
    follows[1:] = [step <= _LONGEST_STEP * usual for step in steps]
    if history.period_length is not None:
        return [history.period_length] * len(order), follows
    return [usual] + [step if 0 < step <= _LONGEST_STEP * usual else usual for step in steps], follows


def refuse_repeated_times(history: History, order: list[int]) -> None:
    """Shifts under one date, or exports that overlap, would each be taken for a whole period."""
    if (times := history.times) is None or history.flows_are_amounts:
        return
    repeats = [later for earlier, later in itertools.pairwise(order) if times[later] <= times[earlier]]
    for first, second in itertools.pairwise(repeats):
        if times[second] - times[first] < _BETWEEN_CLOCK_CHANGES:
            raise InputError(
                f"Times repeat at {history.labels[first]} and again at {history.labels[second]}, which no "
                "clock change explains. Tanks and totals need each period's length: "
                "give each its own date and time."
            )


def linked_windows(history: History, time_unit: str, longest: int) -> list[Window]:
    order = period_order(history)
    refuse_repeated_times(history, order)
    lengths, follows = durations(history, order, time_unit)
    starts = [0]
    for place in range(1, len(order)):
        if not follows[place] or place - starts[-1] == longest:
            starts.append(place)
    return [
        Window(
            order[start:end],
            Shape(tuple(lengths[start:end]), start == 0),
            order[start - 1] if follows[start] else None,
        )
        for start, end in itertools.pairwise([*starts, len(order)])
    ]
