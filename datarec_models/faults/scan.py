"""Courses in time that are worth a close look, found from running sums of the pulls.

The gains here are rough: they take the periods as independent, and know only of a source's own offset.
"""

from typing import NamedTuple

import numpy as np

from datarec_models.faults.shapes import DRIFT, SETTLED, SHORTEST_DRIFT, STEP, Course, log_priors
from solver_plugin.arrays import Indices, Vector

_GRID = 20
_LEAST_GAIN = 2.0  # in log likelihood, after the cost of the course's freedom
_MOST_PROPOSALS = 12
_OUTSTANDING = 3.5  # standard deviations


class Profiles(NamedTuple):
    """A column for each pair of a source and a profile."""

    courses: list[Course]  # each lasts the whole run
    series: Vector  # slots by columns, as is the next
    information: Vector
    absorbed: Vector  # the share of a lasting error's information that the offsets take away


class Scanner:
    def __init__(self, profiles: Profiles) -> None:
        self._profiles, self._slots = profiles, len(profiles.series)
        self._columns = np.arange(len(profiles.courses))
        self._times = np.arange(self._slots, dtype=float)[:, None]
        self._weights = [_running(profiles.information * self._times**power) for power in range(3)]
        self._seeds = _seeds(self._slots)

    def propose(self, pulls: Vector) -> list[Course]:
        """`pulls` is slots by sources."""
        courses = self._profiles.courses
        if self._slots < 2 or not courses:
            return []
        own = pulls[:, [course.source for course in courses]] * self._profiles.series
        sums = [_running(own), _running(own * self._times)]
        found = []
        for form in (STEP, DRIFT, SETTLED):
            gains, starts, ends = self._best(form, sums)
            for column in np.flatnonzero(gains > _LEAST_GAIN):
                course = courses[column]._replace(form=form, start=int(starts[column]), end=int(ends[column]))
                found.append((-gains[column], course))
        best: dict[int, list[Course]] = {}
        for _, course in sorted(found):
            best.setdefault(course.source, []).append(course)
        leading = list(best.values())[:_MOST_PROPOSALS]
        return [course for place, own in enumerate(leading) for course in own[: 6 if place < 2 else 1]]

    def _best(self, form: int, sums: list[Vector]) -> tuple[Vector, Indices, Indices]:
        """From the best of a coarse set of starts and ends, each is moved in turn, in shrinking steps."""
        starts, ends = self._seeds[form == STEP]
        best = self._gains(form, sums, starts[:, None], ends[:, None]).argmax(axis=0)
        times = [starts[best], ends[best]]
        reach = self._slots / _GRID
        while True:
            offsets = np.unique(np.round(np.linspace(-1, 1, 9) * max(reach, 4)).astype(int))[:, None]
            for which in (0, 1):
                trials = [time[None] for time in times]
                trials[which] = np.clip(times[which] + offsets, 0, self._slots)
                gains = self._gains(form, sums, *trials)
                times[which] = trials[which][gains.argmax(axis=0), self._columns]
            if reach <= 4:
                return gains.max(axis=0), times[0], times[1]
            reach /= 3

    def _gains(self, form: int, sums: list[Vector], starts: Indices, ends: Indices) -> Vector:
        def between(table: Vector, first: Indices = starts, last: Indices = ends) -> Vector:
            return table[last, self._columns] - table[first, self._columns]

        pull, weight = between(sums[0]), between(self._weights[0])
        square, length, origin = weight, ends - starts, starts - 1.0
        if form != STEP:
            moment = between(self._weights[1])
            square = between(self._weights[2]) - 2 * origin * moment + origin**2 * weight
            pull, weight = between(sums[1]) - origin * pull, moment - origin * weight
        if form == SETTLED:
            last = np.array([[self._slots]])
            tail = between(self._weights[0], ends, last)
            pull = pull + length * between(sums[0], ends, last)
            weight, square = weight + length * tail, square + length**2 * tail
        total = np.maximum(self._weights[0][-1], 1e-300)
        information = square - self._profiles.absorbed * weight**2 / total
        valid = (length >= (1 if form == STEP else SHORTEST_DRIFT)) & (
            ends <= self._slots - (form == SETTLED)
        )
        valid = valid & (information > 1e-9 * total)
        gains = pull**2 / (2 * np.where(valid, information, np.inf))
        return np.where(valid, gains + log_priors(form, starts, ends, self._slots), -np.inf)


def linked_proposals(pulls: Vector, source: int, is_gauge: bool) -> list[Course]:
    """Where tanks link the periods, the pulls' own scatter says what stands out.

    Only a gauge's changes count. So its step shows in the sum of its later pulls, as a peak that is sharp
    if the gauge is precise, and else broad with a kink at its top.
    """
    slots, found = len(pulls), []
    if _stands_out(pulls):
        spike = int(np.abs(pulls).argmax())
        found.append(Course(source, STEP, spike, spike + 1))
    if not is_gauge or slots < 2:
        return found
    later = np.cumsum(pulls[::-1])[::-1]
    for signal in (later, np.diff(pulls, prepend=pulls[0])):
        first, last = sorted([int(signal.argmax()), int(signal.argmin())])
        found += [Course(source, STEP, *times) for times in ((first, slots), (last, slots), (first, last))]
    ramps = np.cumsum(later[::-1])[::-1] ** 2 / np.arange(slots, 0, -1)
    return [*found, Course(source, DRIFT, int(ramps.argmax()), slots)]


def _stands_out(values: Vector) -> bool:
    return bool(np.abs(values).max() > _OUTSTANDING * 1.4826 * np.median(np.abs(values))) or values.size < 12


def _running(values: Vector) -> Vector:
    return np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])


def _seeds(slots: int) -> tuple[tuple[Indices, Indices], tuple[Indices, Indices]]:
    """Starts and ends: pairs of points on a grid, and for steps also short stretches of every length."""
    grid = np.unique(np.linspace(0, slots, _GRID + 1).round().astype(int))
    first, second = np.triu_indices(grid.size, 1)
    starts, ends, length = [grid[first]], [grid[second]], 1
    while length < slots / _GRID:
        starts.append(np.arange(0, slots - length + 1, length))
        ends.append(starts[-1] + length)
        length *= 3
    return (starts[0], ends[0]), (np.concatenate(starts), np.concatenate(ends))
