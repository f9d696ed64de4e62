"""Sets of switches to decide anew, while the others stay as they are in a known plan."""

import numpy as np

from pooling_models.schedule.decisions import Decisions
from solver_plugin.arrays import Mask, Vector

KINDS = ("periods", "lines", "pools", "promising")


def free_switches(
    kind: str, decisions: Decisions, opened: Mask, promise: Vector, size: int, generator: np.random.Generator
) -> Mask:
    """About `size` shut switches, and open ones near them. `promise` is their use in other solutions."""
    expanded, count = decisions.expanded, decisions.arcs.size
    line, period = decisions.arcs % len(expanded.network.arcs), decisions.period
    distance = np.abs(period - generator.uniform(-0.5, expanded.periods - 0.5))
    # On a long horizon every kind keeps to a stretch of it, in which it can free a fair share.
    near = distance <= np.sort(distance)[min(5 * size, count - 1)]
    if kind == "periods":
        score = -distance
    elif kind == "lines":
        use = np.bincount(line, promise + opened)
        score = ((0.15 + np.minimum(use, 1.0)) * generator.random(use.size))[line]
    elif kind == "pools":
        ranks = np.append(generator.random(expanded.width), 0.0)
        ranks[len(expanded.network.pools) :] *= 0.5
        ends = [
            np.where(end < expanded.mixer_count, end % expanded.width, -1)
            for end in (expanded.tail, expanded.head)
        ]
        score = np.maximum(*(ranks[end[decisions.arcs]] for end in ends))
    else:
        use = np.bincount(line, promise + opened)[line]
        score = (0.05 + 0.2 * np.minimum(use, 1.0) + np.minimum(3 * promise, 1.0)) * generator.random(
            count
        ) ** 0.5
    score = np.where(near, score + 1e-6 * generator.random(count), -np.inf)
    shut = np.sort(score[~opened & near])[::-1]
    free: Mask = score >= (shut[size] if size < shut.size else -1e300)
    return free | (opened & near & (kind != "periods"))
