"""A fault that came or went during the run. Averaged over all periods, it would pass for a smaller bias."""

from typing import NamedTuple

import numpy as np

from solver_plugin.arrays import Vector

# Both in standard deviations. The first is high since the stretch is the best of many.
_CONTRAST = 5.0
_QUIET = 3.0


class Episode(NamedTuple):
    periods: range
    score: float  # the mean one


def find_episode(scores: Vector, level: float) -> Episode | None:
    """The stretch in which one meter's scores are near `level`, if they show no bias outside it."""
    tested = np.flatnonzero(np.isfinite(scores))
    signed = np.sign(level) * scores[tested]
    # The likeliest stretch has the largest sum of what its scores exceed half the level by.
    totals = np.concatenate([[0.0], np.cumsum(signed - abs(level) / 2)])
    end = int(np.argmax(totals - np.minimum.accumulate(totals)))
    start = int(np.argmin(totals[: end + 1]))
    inside, outside = signed[start:end], np.delete(signed, slice(start, end))
    if not inside.size or not outside.size:
        return None
    contrast = (inside.mean() - outside.mean()) / np.sqrt(1 / inside.size + 1 / outside.size)
    if contrast < _CONTRAST or abs(outside.mean()) * np.sqrt(outside.size) > _QUIET:
        return None
    return Episode(range(tested[start], tested[end - 1] + 1), float(inside.mean()))
