"""What it costs to be better than a specification."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pooling_models.economics.valuation import Valuation
from pooling_models.network.data import Network
from pooling_models.network.plain import grade_of_tanks
from pooling_models.simulation import TOLERANCE, LimitReading, Simulation
from solver_plugin.arrays import Vector


class Giveaway(NamedTuple):
    where: str
    grade: str
    quality: str
    limit: str  # quality_min or quality_max
    volume: float  # sold, or drawn from a pool
    giveaway: float  # the mean distance to the limit, by volume
    unit_value: float  # of one unit of the quality in one unit of volume
    cost: float


def giveaways(network: Network, simulation: Simulation, valuation: Valuation) -> Iterator[Giveaway]:
    """A unit of quality is worth what easing the limit gains, for each unit of volume that is on the limit.

    A limit that never binds takes the mean of the same limit on other grades. If it binds nowhere, the
    quality is in surplus and costs nothing.
    """
    readings = [reading for reading in simulation.readings if reading.kind.startswith("quality")]
    volumes = np.hstack([simulation.drawn, simulation.received[:, len(network.pools) :]])
    column = {mixer.name: number for number, mixer in enumerate(network.mixers)}
    grades = {tank: grade.name for tank, grade in grade_of_tanks(network).items()}

    def on_limit(reading: LimitReading) -> float:
        binding, place = np.abs(reading.misses) <= 10 * TOLERANCE, column[reading.where]
        last = binding & ~np.append(binding[1:], False)  # what is in the tank then is on the limit too
        return float(
            volumes[binding, place].sum()
            + (simulation.stock[last, place].sum() if place < len(network.pools) else 0)
        )

    own = {}
    pooled: dict[tuple[str, str], Vector] = defaultdict(lambda: np.zeros(2))
    for reading in readings:
        if (
            (value := valuation.horizon.get(reading[:3]))
            and value.gain_if_eased > 0
            and (volume := on_limit(reading))
        ):
            own[reading[:3]] = value.gain_if_eased / volume
            pooled[reading.kind, reading.item] += value.gain_if_eased, volume
    stated = {reading[:3] for reading in readings}
    for reading in readings:
        counted = np.isfinite(reading.misses) & (volumes[:, column[reading.where]] > 0)
        twice = (reading.kind, grades.get(reading.where), reading.item) in stated  # the grade's row has it
        if counted.any() and not twice:
            sold = volumes[counted, column[reading.where]]
            room = np.abs(reading.actual - reading.limits)[counted] * (reading.misses[counted] < -TOLERANCE)
            gain, on = pooled[reading.kind, reading.item]
            worth = own.get(reading[:3], gain / (on or 1.0)) if valuation.limits is not None else np.nan
            place = (reading.where, grades.get(reading.where, reading.where), reading.item, reading.kind)
            yield Giveaway(*place, sold.sum(), room @ sold / sold.sum(), worth, worth * (room @ sold))
