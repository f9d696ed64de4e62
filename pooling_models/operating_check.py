"""A plan's use of its arcs, held against the rules of operation. It shares no code with the search's rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pooling_models.network.data import Network, Pool
from pooling_models.network.operating import fills_or_draws, grades_of_outlets, makes_one_grade
from solver_plugin.arrays import Mask


class Changeover(NamedTuple):
    blender: str
    period: int
    before: str
    after: str
    cost: float


def broken_rules(network: Network, used: Mask) -> Iterator[str]:
    """In words. `used` is [period, arc]. Least batches and deliveries are read with the other limits."""
    for mixer in network.mixers:
        most = network.by_period(mixer.max_components)
        counts = (
            used[:, [arc.target == mixer.name for arc in network.arcs]].sum(axis=1)
            if most.min() < np.inf
            else 0
        )
        for period in np.flatnonzero(counts > most).tolist():
            yield (
                f"{mixer.name} takes {np.take(counts, period)} components{network.when(period)}, "
                f"and may take {most[period]:g}"
            )
    for name, tank in network.tanks.items():
        if not (fills_or_draws(tank) or tank.opening_standing):
            continue
        fills, draws = fills_and_draws(network, name, used)
        ready = int(tank.opening_standing)
        for period in range(len(used)):
            if fills[period] and draws[period] and fills_or_draws(tank):
                yield f"{name} is both filled and drawn from{network.when(period)}"
            elif draws[period] and period < ready:
                yield f"{name} is drawn from{network.when(period)}, while it must stand for certification"
            if fills[period] and fills_or_draws(tank):
                ready = max(ready, period + 1 + int(tank.standing_periods))
    for pool in filter(makes_one_grade, network.pools):
        for period, grades in enumerate(grades_made(network, pool, used)):
            if len(grades) > 1:
                yield f"{pool.name} makes {' and '.join(grades)}{network.when(period)}, not one grade"


def fills_and_draws(network: Network, pool: str, used: Mask) -> tuple[Mask, Mask]:
    """By period."""
    fills, draws = (
        np.any(used[:, [getattr(arc, end) == pool for arc in network.arcs]], axis=1)
        for end in ("target", "source")
    )
    return np.asarray(fills), np.asarray(draws)


def grades_made(network: Network, pool: Pool, used: Mask) -> list[list[str]]:
    """By period."""
    grades = grades_of_outlets(network, pool.name)
    return [list(dict.fromkeys(grade for arc, grade in grades.items() if row[arc])) for row in used]


def changeovers(network: Network, used: Mask) -> list[Changeover]:
    """A blender keeps its grade while it is idle."""
    found = []
    for pool in filter(makes_one_grade, network.pools):
        last = pool.opening_grade
        for period, grades in enumerate(grades_made(network, pool, used)):
            for grade in sorted(grades, key=last.__ne__):
                if last and grade != last:
                    found.append(Changeover(pool.name, period, last, grade, float(pool.changeover_cost)))
                last = grade
    return found
