"""How a fault runs in time, and how likely each course is before the readings are seen."""

import math
from typing import NamedTuple

import numpy as np

from datarec_models.faults.sources import Sources
from solver_plugin.arrays import Indices, Vector

# STEP is a constant error from `start` up to `end`. DRIFT grows over that time, and is then put right.
# SETTLED grows likewise, and then stays. DEAD is a flow that the meter misses while it reads zero.
STEP, DRIFT, SETTLED, DEAD = range(4)
SHORTEST_DRIFT = 6  # periods
_TIMED = 0.2  # the odds of a fault that begins or ends within the run, against one that lasts throughout
_ONSETS = 20  # a drift's start can be placed only roughly, so it has fewer choices than a step
_FAR_PAST_LIMIT = 0.1  # the share of its periods in which a fault may imply an impossible value


class Course(NamedTuple):
    source: int
    form: int
    start: int
    end: int
    proportional: bool = False

    def series(self, sources: Sources) -> Vector:
        """The error in each slot, for a fault of the usual size."""
        slots = np.arange(sources.slots)
        within = (slots >= self.start) & (slots < self.end)
        if self.form == DEAD:
            return -sources.typical[self.source] * (within & sources.at_zero[:, self.source])
        growth = np.clip((slots - self.start + 1) / (self.end - self.start), 0.0, 1.0)
        course = {STEP: within, DRIFT: within * growth, SETTLED: growth}[self.form]
        return sources.usual_fault[self.source] * course * sources.profile(self.source, self.proportional)

    def is_timed(self, slots: int) -> bool:
        return self.form in (DRIFT, SETTLED) or (self.form == STEP and (self.start, self.end) != (0, slots))

    def is_valid(self, slots: int) -> bool:
        shortest = SHORTEST_DRIFT if self.form in (DRIFT, SETTLED) else 1
        return 0 <= self.start <= self.end - shortest and self.end <= slots - (self.form == SETTLED)

    def log_prior(self, slots: int) -> float:
        if self.form == DEAD:
            return math.log(_TIMED)
        return float(log_priors(self.form, np.array(self.start), np.array(self.end), slots))


def log_priors(form: int, starts: Indices, ends: Indices, slots: int) -> Vector:
    """Each time of change is one choice among many. Lengths are spread evenly in their logarithms."""
    moment, rough = -math.log(slots), -math.log(min(slots, _ONSETS))
    ended = ends < slots
    if form == STEP:
        length = -np.log(np.maximum(ends - starts, 1) * (1 + math.log(slots)))
        timed = (starts > 0) | ended
        return math.log(0.5) + timed * (math.log(_TIMED) + moment) + ((starts > 0) & ended) * length
    ending = math.log(_TIMED) + (moment if form == DRIFT else rough)
    return math.log(0.5 * _TIMED) + rough + ended * ending


def size_limits(course: Course, series: Vector, sources: Sources) -> tuple[float, float]:
    """The multiples of the series that leave the true value possible, such as a flow that is not negative."""
    if course.form == DEAD:
        return 0.05, math.inf
    active = np.abs(series) > 0.5 * np.abs(series).max()
    if not active.any():
        return -math.inf, math.inf
    ends = np.sort(
        [
            errors[active, course.source] / series[active]
            for errors in (sources.least_error, sources.most_error)
        ],
        axis=0,
    )
    rank = int(_FAR_PAST_LIMIT * active.sum())
    return float(-np.partition(-ends[0], rank)[rank]), float(np.partition(ends[1], rank)[rank])


def size_in_sigmas(error: Vector, sigma: Vector) -> float:
    """Where the error is largest."""
    peak = np.abs(error) >= 0.8 * np.abs(error).max()
    return float(np.abs(error[peak]).sum() / sigma[peak].sum())
