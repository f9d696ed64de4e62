"""Where a fault can arise: in a meter, or as a leak. Tables are slots by sources, meters first."""

from dataclasses import dataclass

import numpy as np

from datarec_models.estimation.chain import Chain
from datarec_models.noise import median_by_column, standard_deviations
from datarec_models.plants.plant import Plant, meter_keys
from solver_plugin.arrays import Mask, Vector

_NEIGHBOURS = (-2, -1, 1, 2)
_JUMP = 5.0  # sigmas: a neighbour that is further off has seen another state of the plant
_USUAL_FAULT = 6.0  # sigmas
_USUAL_LEAK = 0.05  # of the unit's throughput
_ROOM = 4.0  # sigmas by which noise may take a corrected reading past a limit


@dataclass(frozen=True)
class Sources:
    meter_count: int
    level: Vector  # a meter's reconciled value, or a unit's throughput
    typical: Vector  # by source: the size of the level while it is not zero
    sigma: Vector  # an error of more than twice this is a fault
    typical_sigma: Vector  # by meter
    usual_fault: Vector  # by source: the scale of the prior on a fault's size
    at_zero: Mask  # a flow meter that reads nothing, or a unit with nothing in it
    least_error: Vector  # the errors that leave the true value within its limits
    most_error: Vector
    is_gauge: Mask  # by source, as is the next
    shows_changes_only: Mask  # a gauge's constant error cancels, unless the opening stock is known

    @property
    def slots(self) -> int:
        return self.level.shape[0]

    @property
    def count(self) -> int:
        return self.level.shape[1]

    def profile(self, source: int, proportional: bool) -> Vector:
        """An error of typical size 1, as a share of the level or else as a fixed amount."""
        running = ~self.at_zero[:, source]
        return running * (self.level[:, source] / self.typical[source] if proportional else 1.0)


def describe_sources(
    plant: Plant, chain: Chain, readings: Vector, at_zero: Mask, reconciled: Vector, noise: Vector
) -> Sources:
    """`readings` and `at_zero` are by tag, and `reconciled` by key. `readings` ends with the period before.

    `noise` is each meter's share of its variance.
    """
    places = meter_keys(plant)
    kinds = [plant.keys[key].quantity for key in places]
    level = _filled(
        _smoothed(readings[:-1], standard_deviations(plant.meters, kinds, readings[:-1]), at_zero)
    )
    sigma = standard_deviations(plant.meters, kinds, level)
    lower, upper = np.array([plant.limits(key) for key in places]).T
    typical_sigma = median_by_column(np.where(at_zero, np.nan, sigma), sigma[0])
    adjusted = _reconciled_level(chain, readings, level, sigma * np.sqrt(noise)) * ~at_zero
    through, leak_sigma, is_tank = _leak_places(plant, reconciled, adjusted, sigma)
    empty = (through <= 0) & ~is_tank
    both = np.hstack([adjusted, through])
    typical = median_by_column(np.where(both == 0, np.nan, np.abs(both)), np.nan)
    is_flow = np.array([kind == "flow" for kind in kinds] + [True] * through.shape[1])
    typical[np.isnan(typical)] = median_by_column(typical[is_flow, None], 1.0)[0]
    unlimited = np.full(through.shape, np.inf)
    others = [False] * through.shape[1]
    is_gauge = np.array([kind == "stock" for kind in kinds] + others)
    anchored = {place.name for place in plant.leak_places if place.knows_opening}
    return Sources(
        len(kinds),
        both,
        typical,
        np.hstack([sigma, leak_sigma]),
        typical_sigma,
        np.concatenate([_USUAL_FAULT * typical_sigma, _USUAL_LEAK * typical[len(kinds) :]]),
        np.hstack([at_zero, empty]),
        np.hstack([level - upper - _ROOM * sigma, -unlimited]),
        np.hstack([level - lower + _ROOM * sigma, unlimited]),
        is_gauge,
        is_gauge & ~np.array([plant.keys[key].owner in anchored for key in places] + others),
    )


def _reconciled_level(chain: Chain, readings: Vector, level: Vector, sigma: Vector) -> Vector:
    """What a span error is in proportion to.

    Least-squares estimates are independent of the imbalances. The readings are not: span errors of 100% in
    them would explain all noise away.
    """
    values = np.vstack([level, level[:1]])
    sigmas = sigma[chain.slots % len(sigma), chain.tags]
    values[chain.slots, chain.tags] = chain.adjusted(readings.ravel()[chain.readings], sigmas)
    return values[:-1]


def _smoothed(readings: Vector, sigmas: Vector, at_zero: Mask) -> Vector:
    """Each reading as its neighbours in time give it.

    A weight that is made from the reading itself shares its noise, and over many periods that
    looks like a bias.
    """
    count = len(readings)
    padded = np.pad(np.where(at_zero, np.nan, readings), ((2, 2), (0, 0)), constant_values=np.nan)
    total, number = np.zeros(readings.shape), np.zeros(readings.shape)
    for shift in _NEIGHBOURS:
        other = padded[2 + shift : 2 + shift + count]
        near = np.abs(other - readings) <= _JUMP * sigmas
        total += np.where(near, other, 0.0)
        number += near
    return np.where((number > 0) & ~at_zero, total / np.maximum(number, 1), readings)


def _filled(values: Vector) -> Vector:
    """Gaps are bridged by straight lines."""
    values, slots = values.copy(), np.arange(len(values))
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        known = ~np.isnan(values[:, column])
        values[:, column] = np.interp(slots, slots[known], values[known, column]) if known.any() else 1.0
    return values


def _leak_places(
    plant: Plant, reconciled: Vector, adjusted: Vector, sigma: Vector
) -> tuple[Vector, Vector, Mask]:
    """A leak counts as a fault from one sigma of the unit's least precise flow meter.

    A throughput is made of the meters' own levels. Otherwise a leak and a span error that look the same
    would be told apart, with confidence, by the noise in two estimates of one flow.
    """
    through, allowance = np.zeros((2, len(sigma), len(plant.leak_places)))
    for column, place in enumerate(plant.leak_places):
        flows = np.abs(_filled(reconciled[:, place.flows]))
        meters = [meter for key in place.flows for meter in plant.key_meters[key]]
        for position, key in enumerate(place.flows):
            if plant.key_meters[key]:
                flows[:, position] = np.abs(adjusted[:, plant.key_meters[key][0]])
        through[:, column] = flows.sum(axis=1) / 2
        allowance[:, column] = sigma[:, meters].max(axis=1, initial=0.0) / 2
    allowance = np.maximum(allowance, 1e-4 * through.max(axis=0, initial=1e-300))
    return through, allowance, np.array([place.is_tank for place in plant.leak_places], dtype=bool)
