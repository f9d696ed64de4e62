"""Random networks, each with one of the things that happen to a real plant. All data are synthetic.

A network is the sum of routes from the outside to the outside, each with a load that wanders.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.closing.scoring import INTERVAL, VISIBLE
from datarec_models import reconcile
from solver_plugin.arrays import Vector

_UNITS, _ROUTES, _UNMEASURED = 9, 9, 0.08
_FAULT = 8.0  # sigmas


class Network:
    """`flows`, `sigmas`, `offsets` and `noise` are hours by streams. Errors are in sigmas."""

    def __init__(self, seed: int, hours: int) -> None:
        self.random, self.hours = np.random.default_rng(seed), hours
        self.routes = [
            ["", *(f"U{unit}" for unit in np.sort(self.random.choice(_UNITS, length, replace=False))), ""]
            for length in self.random.integers(2, 6, _ROUTES)
        ]
        self.ends = sorted({ends for route in self.routes for ends in pairwise(route)})
        self.tags = [f"FI-{101 + number}" for number in range(len(self.ends))]
        self.loads = self.random.lognormal(3.5, 0.6, _ROUTES) * (1 + 0.08 * self.wander(_ROUTES, 24))
        self.is_measured = self.random.random(len(self.ends)) > _UNMEASURED
        self.percents = self.random.choice([0.5, 1.0, 1.5, 2.0, 3.0], len(self.ends))
        self.floors = np.zeros(len(self.ends))
        self.offsets = np.clip(self.random.normal(size=len(self.ends)), -1.9, 1.9) * 0.5**0.5
        self.noise = self.random.normal(size=(hours, len(self.ends))) * 0.5**0.5
        self.extra = np.zeros((hours, len(self.ends)))  # flows beside the routes'
        self.start = int(self.random.integers(hours // 5, 3 * hours // 5))
        self.since = np.arange(hours) >= self.start
        self.spell = self.since & (np.arange(hours) < self.start + hours // 4)
        self.faulty: set[str] = set()
        self.leaking: str | None = None

    def wander(self, count: int, memory: float) -> Vector:
        """Columns of variance 1, which forget in about `memory` hours."""
        keep, shocks = np.exp(-1 / memory), self.random.normal(size=(self.hours + 500, count))
        return lfilter([np.sqrt(1 - keep**2)], [1, -keep], shocks, axis=0)[500:]

    @property
    def flows(self) -> Vector:
        passes = np.array([[ends in pairwise(route) for ends in self.ends] for route in self.routes])
        return self.loads @ passes + self.extra

    @property
    def sigmas(self) -> Vector:
        return self.floors + self.flows * self.percents / 100

    def read(self) -> Vector:
        return self.flows + self.sigmas * (self.offsets + self.noise)

    def victim(self) -> int:
        """A meter that the balances check well, and that has not been chosen yet."""
        units = sorted({unit for ends in self.ends for unit in ends} - {""})
        balances = np.array([[(b == unit) - (a == unit) for a, b in self.ends] for unit in units], float)
        hidden = balances[:, ~self.is_measured]
        checks = (balances - hidden @ np.linalg.pinv(hidden) @ balances).round(9) * self.sigmas.mean(axis=0)
        shares = np.diag(np.linalg.pinv(checks, 1e-6) @ checks)
        meter = self.random.choice(
            [m for m in np.flatnonzero(shares >= VISIBLE) if self.tags[m] not in self.faulty]
        )
        self.faulty.add(self.tags[meter])
        return meter

    def tables(self, readings: Vector) -> tuple[pd.DataFrame, pd.DataFrame]:
        streams = pd.DataFrame(self.ends, columns=["from", "to"]).assign(
            stream=[f"{source or 'feed'} to {target or 'out'}" for source, target in self.ends],
            flow_tag=np.where(self.is_measured, self.tags, ""),
            flow_sigma=[
                (f"{percent}%" + f" + {floor:.4g}" * bool(floor)) * bool(measured)
                for percent, floor, measured in zip(self.percents, self.floors, self.is_measured, strict=True)
            ],
        )
        table = pd.DataFrame(readings.round(4), columns=self.tags).loc[:, self.is_measured]
        table.insert(0, "time", pd.date_range("2027-03-01 01:00", periods=self.hours, freq="h"))
        return streams, table


Mishap = Callable[[Network], Vector]  # changes the network, and gives its readings


def _error(course: Callable[[Network], Vector | float], count: int = 1) -> Mishap:
    def mishap(plant: Network) -> Vector:
        for _ in range(count):
            plant.noise[:, plant.victim()] += plant.random.choice([-_FAULT, _FAULT]) * course(plant)
        return plant.read()

    return mishap


def _ramp(plant: Network) -> Vector:
    return np.maximum(np.arange(plant.hours) - plant.start, 0) / (plant.hours - plant.start)


def _any_course(plant: Network) -> Vector | float:
    return [1.0, plant.since, plant.spell, _ramp(plant)][plant.random.integers(4)]


def _misread(reading: Callable[[Network, Vector], Vector]) -> Mishap:
    def mishap(plant: Network) -> Vector:
        meter, readings = plant.victim(), plant.read()
        readings[:, meter] = reading(plant, readings[:, meter])
        return readings

    return mishap


def _leak(course: Callable[[Network], Vector | float]) -> Mishap:
    def mishap(plant: Network) -> Vector:
        """At a unit whose streams all have meters, and of 8 sigmas of its balance."""
        at = {unit: [unit in ends for ends in plant.ends] for route in plant.routes for unit in route[1:-1]}
        plant.leaking = unit = plant.random.choice([u for u in at if plant.is_measured[at[u]].all()])
        route = next(route for route in plant.routes if unit in route)
        lost = _FAULT * np.linalg.norm(plant.sigmas.mean(axis=0)[at[unit]]) * course(plant)
        for ends in pairwise(route[: route.index(unit) + 1]):
            plant.extra[:, plant.ends.index(ends)] += lost
        return plant.read()

    return mishap


def _shut(plant: Network) -> Vector:
    plant.loads[plant.spell, :3] = 0.0
    return plant.read()


def _down(plant: Network) -> Vector:
    """The plant runs down over three hours, and its meters show their noise about zero."""
    usual = plant.sigmas.mean(axis=0)
    plant.loads *= 1 - np.convolve(plant.spell, np.ones(3) / 3, "same")[:, None].round(9)
    return plant.read() + (plant.flows == 0) * 0.3 * usual * plant.noise


def _turndown(plant: Network) -> Vector:
    """The sigmas are mostly of the span, and the plant runs at 40% for a time."""
    plant.floors, plant.percents = 0.8 * plant.sigmas.mean(axis=0), plant.percents / 5
    plant.loads[plant.spell] *= 0.4
    return plant.read()


def _noise(draw: Callable[[Network], Vector]) -> Mishap:
    def mishap(plant: Network) -> Vector:
        plant.noise = draw(plant)
        return plant.read()

    return mishap


def _mostly_offset(plant: Network) -> Vector:
    plant.offsets, plant.noise = plant.offsets * 1.9**0.5, plant.noise * 0.1**0.5
    return plant.read()


def _gaps(plant: Network) -> Vector:
    readings = np.where(plant.random.random(plant.noise.shape) < 0.05, np.nan, plant.read())
    readings[np.ix_(plant.spell, plant.random.choice(len(plant.ends), 2))] = np.nan
    return readings


def _compressed(plant: Network) -> Vector:
    """A historian keeps a value only when it has moved by a sigma."""
    readings, sigmas = plant.read(), plant.sigmas
    for hour in range(1, plant.hours):
        held = np.abs(readings[hour] - readings[hour - 1]) < sigmas[hour]
        readings[hour, held] = readings[hour - 1, held]
    return readings


def _holdup(plant: Network) -> Vector:
    """Each unit holds ten minutes of its flow, which the flowsheet does not know."""
    changes, reached = np.diff(plant.loads, axis=0, prepend=plant.loads[:1]), defaultdict(float)
    for route, change in zip(plant.routes, changes.T, strict=True):
        for place, ends in enumerate(pairwise(route)):
            reached[ends] -= change * place / 6
    plant.extra += np.array([reached[ends] for ends in plant.ends]).T
    return plant.read()


def _with(first: Mishap, second: Mishap) -> Mishap:
    def mishap(plant: Network) -> Vector:
        first(plant)
        return second(plant)

    return mishap


_wandering = _noise(lambda plant: 0.6 * plant.wander(len(plant.ends), 24) + 0.5 * plant.noise)
_missing = _leak(lambda plant: 1 + 0.3 * plant.wander(1, 24)[:, 0])

MISHAPS: dict[str, Mishap] = {
    "nothing": Network.read,
    "shut lines": _shut,
    "plant down": _down,
    "turndown": _turndown,
    "gaps": _gaps,
    "compression": _compressed,
    "holdup": _holdup,
    "mostly offset": _mostly_offset,
    "wandering errors": _wandering,
    "daily errors": _noise(
        lambda plant: (
            0.5 * plant.noise
            + 0.8
            * np.sin(np.arange(plant.hours)[:, None] * np.pi / 12)
            * plant.wander(len(plant.ends), 1e2)[0]
        )
    ),
    "heavy tails": _noise(lambda plant: plant.random.standard_t(4, plant.noise.shape) / 2),
    "bias": _error(lambda plant: 1.0),
    "step": _error(lambda plant: plant.since),
    "spell": _error(lambda plant: plant.spell),
    "drift": _error(_ramp),
    "three faults": _error(_any_course, 3),
    "drift among wandering errors": _with(_wandering, _error(_ramp)),
    "bias in a stop": _with(_error(lambda plant: 1.0), _down),
    "dead": _misread(lambda plant, values: values * ~plant.spell),
    "dead throughout": _misread(lambda plant, values: 0 * values),
    "frozen": _misread(lambda plant, values: np.where(plant.since, values[plant.start], values)),
    "saturated": _misread(lambda plant, values: np.minimum(values, np.quantile(values, 0.4))),
    "wrong unit": _misread(lambda plant, values: values * np.where(plant.since, 1000, 1)),
    "erratic": _misread(lambda plant, values: values * (1 + 0.15 * plant.since * plant.wander(1, 12)[:, 0])),
    "leak": _leak(lambda plant: plant.since),
    "growing leak": _leak(_ramp),
    "missing stream and a bias": _with(_error(lambda plant: 1.0), _missing),
    "missing stream": _missing,
}


def score_mishap(name: str, seed: int, hours: int) -> Counter[str]:
    """A rank accuses if neither its meters nor its rival leaks are at fault. Suspects are dropped."""
    plant = Network(seed, hours)
    streams, readings = plant.tables(MISHAPS[name](plant))
    result = reconcile(streams, readings, totals="all", drop_suspects=True)
    truth = plant.faulty | ({plant.leaking} if plant.leaking else set())
    ranks = [
        [{*rank[own], *rank[rivals].iloc[0]} for _, rank in table.groupby("rank")]
        for table, own, rivals in (
            (result.meters_to_check, "tag", "or_leak_at"),
            (result.leaks, "unit", "or_meters"),
        )
    ]
    totals = result.totals
    return Counter(
        runs=1,
        faults=len(truth),
        named=len(truth & set().union(*ranks[0], *ranks[1])),
        accusing=int(any(map(truth.isdisjoint, ranks[0]))),
        leaking=int(any(map(truth.isdisjoint, ranks[1]))),
        totals=len(totals),
        given=int(totals["total"].notna().sum()),
        held=int(((totals["total"] - plant.flows.sum(axis=0)).abs() <= INTERVAL * totals["sigma"]).sum()),
    )
