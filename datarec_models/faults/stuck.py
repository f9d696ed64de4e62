"""Readings that stand still: a shut line, a plant that is down, a dead meter and a frozen one.

Tables are slots by tags.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from datarec_models.gross_errors.serial import Blame
from datarec_models.noise import median_by_column
from solver_plugin.arrays import Mask, Vector

_CUT_OFF = 0.01  # of its running level: where a flow meter's own low-flow cut-off is usually set
_CUT_OFF_WHEN_DOWN = 0.05
_DOWN = 0.75  # the share of the usually running lines that are at zero when the plant is down
_PROBES, _MARGIN = 12, 3  # periods within a run of zeros, and on either side, that tell dead from shut
_SURELY = 5.0  # a score that noise gives once in two million periods
LIKE_ITS_USUAL = 4.0  # the factor within which a dead meter's line carries its usual flow
_SHORTEST_FREEZE, _CHANCE_FREEZE = 4, 1e-4
_FEWEST_VALUES, _PILE = 12, 4  # a clipped meter has more values, and one so many times as often as any other
_RESTLESS = 4.0  # standard errors by which a meter's scores scatter too much, if it should have moved
_NOISE_SPAN = 15.0  # noise about zero reaches no more than this many times as far up as down


def runs_of(mask: Mask) -> list[tuple[int, int]]:
    """The start and end of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def find_zeros(readings: Vector, is_flow: Mask, absolute_sigmas: Vector) -> tuple[Mask, Mask, Vector]:
    """The flow readings that mean no flow, the periods when the plant is down, and the running levels."""
    at_zero, levels = np.zeros(readings.shape, dtype=bool), np.full(is_flow.size, np.nan)
    flows, sigmas = readings[:, is_flow], absolute_sigmas[is_flow]
    if not flows.size:
        return at_zero, np.zeros(len(readings), dtype=bool), levels
    sizes = np.nan_to_num(np.abs(flows))
    tops = np.quantile(sizes, 0.95, axis=0, method="lower" if len(sizes) > 20 else "higher")
    ranked = np.sort(tops)
    # A spell of garbage, far above any other flow, must not make a meter's real readings look like nothing.
    others = np.where(
        tops == ranked[-1], ranked[-2] if tops.size > 1 else median_by_column(sizes, 0.0), ranked[-1]
    )
    sound = np.where(sizes <= 3 * np.where(others > 0, others, np.inf), sizes, 0.0)
    floor = 2 * _CUT_OFF * np.quantile(sound, 0.95, axis=0, method="higher")
    level = median_by_column(np.where(sound > floor, sound, np.nan), 0.0)
    counts = np.maximum((~np.isnan(flows)).sum(axis=0), 1)
    usual = median_by_column(np.where(level > 0, level, np.nan)[:, None], 0.0)[0]
    # A line that never runs shows its meter's noise about zero.
    idle = ((flows < 0).sum(axis=0) >= 0.05 * counts) & (tops <= _CUT_OFF * max(usual, np.median(others)))
    idle &= tops <= -_NOISE_SPAN * np.nan_to_num(flows).min(axis=0)
    idle |= ((flows <= 0).sum(axis=0) >= 0.25 * counts) & (tops <= 3 * sigmas) & (len(flows) > 3)
    level[idle] = 0.0
    zero = (np.abs(flows) <= _CUT_OFF * level) | (idle & (np.abs(flows) <= 2 * tops))
    running = (level > 0) & ((np.abs(flows) > _CUT_OFF * level).sum(axis=0) >= 0.25 * counts)
    low = np.abs(flows) <= _CUT_OFF_WHEN_DOWN * level
    read = (~np.isnan(flows[:, running])).sum(axis=1)
    down = (low[:, running].sum(axis=1) >= np.maximum(_DOWN * read, 2)) | (zero | np.isnan(flows)).all(axis=1)
    down &= zero.any(axis=1) | low.any(axis=1)
    at_zero[:, is_flow], levels[is_flow] = zero | (low & down[:, None]), level
    return at_zero, down, levels


def _zero_runs(at_zero: Mask, down: Mask) -> Iterator[tuple[int, int, int]]:
    for tag in np.flatnonzero(at_zero.any(axis=0)).tolist():
        for start, end in runs_of(at_zero[:, tag] & ~down):
            yield tag, start, end


def telling_slots(at_zero: Mask, down: Mask) -> Mask:
    """The periods that `find_dead` needs reconciled."""
    telling = np.zeros(down.size, dtype=bool)
    for _, start, end in _zero_runs(at_zero, down):
        telling[np.linspace(start, end - 1, _PROBES).round().astype(int)] = True
        telling[max(start - _MARGIN, 0) : start] = telling[end : end + _MARGIN] = True
    return telling & ~down


def find_dead(
    at_zero: Mask, down: Mask, levels: Vector, suspects: Sequence[list[Blame]], scores: Vector
) -> Mask:
    """The zeros under which the other meters plainly see a flow.

    Where another meter could be the cause, the flow must be the line's usual one, and start with the zeros.
    """
    dead = np.zeros(at_zero.shape, dtype=bool)
    for tag, start, end in _zero_runs(at_zero, down):
        tested = start + np.flatnonzero(np.isfinite(scores[start:end, tag]))
        named = [
            (-item.biases[item.meters.index(tag)], item.score, len(item.meters))
            for slot in tested.tolist()
            for item in suspects[slot]
            if tag in item.meters
        ]
        if 2 * len(named) <= tested.size:
            continue
        flow, score, rivals = np.median(named, axis=0)
        around = np.r_[max(start - _MARGIN, 0) : start, end : min(end + _MARGIN, down.size)]
        before = median_by_column(np.where(at_zero[around, tag], np.nan, scores[around, tag])[:, None], 0.0)[
            0
        ]
        is_usual = levels[tag] / LIKE_ITS_USUAL <= flow <= levels[tag] * LIKE_ITS_USUAL
        dead[start:end, tag] = (
            score > _SURELY and flow > 0 and (rivals == 1 or (is_usual and -before < score / 2))
        )
    return dead


def find_frozen(readings: Vector, at_zero: Mask, may_rest: Mask) -> Mask:
    """A meter that changes in nearly every period, and then repeats itself while the plant moves on.

    The first reading of such a run is good. `may_rest` marks where standing still is natural.
    """
    frozen = np.zeros(readings.shape, dtype=bool)
    for tag, runs in _still_runs(readings, at_zero | may_rest):
        steps = np.diff(np.where((at_zero | may_rest)[:, tag], np.nan, readings[:, tag]))
        longest = max(runs, key=lambda run: run[1] - run[0])
        # A held lab value or a coarse display repeats all the time. So each run is judged by the others.
        for start, end in runs:
            others = np.delete(steps, np.r_[start - 1 : end - 1, longest[0] - 1 : longest[1] - 1])
            chance = (np.count_nonzero(others == 0) + 1) / (np.isfinite(others).sum() + 2)
            frozen[start:end, tag] = chance < 0.25 and chance ** (end - start) * steps.size < _CHANCE_FREEZE
    return frozen


def find_clipped(readings: Vector, exempt: Mask) -> Mask:
    """A meter at an end of its range: that one value keeps coming back, and no other does."""
    clipped = np.zeros(readings.shape, dtype=bool)
    for tag, _ in _still_runs(readings, exempt):
        own = np.where(exempt[:, tag], np.nan, readings[:, tag])
        values, counts = np.unique(own[~np.isnan(own)], return_counts=True)
        for end in (0, -1) if values.size > _FEWEST_VALUES else ():
            if counts[end] > _PILE * counts[1:-1].max():
                clipped[:, tag] |= own == values[end]
    return clipped


def confirmed(clipped: Mask, scores: Vector) -> Mask:
    """A flow may really rest at a limit, such as a pump's. Then its meter scores as at other times."""
    found = np.zeros_like(clipped)
    for tag in np.flatnonzero(clipped.any(axis=0)).tolist():
        tested = np.isfinite(scores[:, tag])
        at_end, rest = (scores[tested & (clipped[:, tag] == side), tag] for side in (True, False))
        if at_end.size and rest.size:
            shift = abs(at_end.mean() - rest.mean()) / np.sqrt(1 / at_end.size + 1 / rest.size)
            found[:, tag] = clipped[:, tag] & (shift > _SURELY)
    return found


def find_left_behind(
    readings: Vector, at_zero: Mask, suspects: Sequence[list[Blame]], scores: Vector
) -> Mask:
    """A meter that stands still while the balances say that its quantity moves."""
    frozen = np.zeros(readings.shape, dtype=bool)
    for tag, runs in _still_runs(readings, at_zero):
        for start, end in runs:
            own = scores[start:end, tag][np.isfinite(scores[start:end, tag])]
            named = sum(any(tag in item.meters for item in found) for found in suspects[start:end])
            if (
                own.size > _SHORTEST_FREEZE
                and own.std() > 1 + _RESTLESS / np.sqrt(2 * own.size)
                and named >= 3
            ):
                # If it is frozen from the first period on, it may have been so before.
                frozen[start * (start > 1) : end, tag] = len(runs) == 1 or end - start > len(readings) / 4
    return frozen


def _still_runs(readings: Vector, exempt: Mask) -> Iterator[tuple[int, list[tuple[int, int]]]]:
    """By tag, the stretches of readings that repeat the one before, while other meters change."""
    steps = np.diff(readings, axis=0, prepend=np.nan)
    repeats, changes = (steps == 0) & ~exempt, np.abs(steps) > 0
    is_alive = changes.sum(axis=1) >= np.maximum((changes | repeats).sum(axis=1) / 3, 1)
    for tag in np.flatnonzero(repeats.sum(axis=0) >= _SHORTEST_FREEZE - 1).tolist():
        runs = [
            (start, end) for start, end in runs_of(repeats[:, tag]) if end - start >= _SHORTEST_FREEZE - 1
        ]
        if runs := [(start, end) for start, end in runs if is_alive[start:end].mean() > 0.5]:
            yield tag, runs
