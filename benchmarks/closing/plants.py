"""Three invented plants, with their true states and the readings of realistic meters."""

import importlib.util
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from solver_plugin.arrays import Vector

_LARGEST_OFFSET = 1.9  # of its own standard deviation: a meter beyond that would have failed its calibration
_COLUMNS = ["stream", "from", "to", "flow_tag", "flow_sigma", "temperature_tag", "temperature_sigma"]

Faults = Mapping[str, float | Vector]  # by tag, a further error in sigmas: one number, or one for each hour


class Simulated(NamedTuple):
    tables: dict[str, pd.DataFrame]
    readings: pd.DataFrame
    flows: pd.DataFrame  # the truth, by stream
    sigmas: pd.DataFrame  # by tag
    kpi: tuple[str, str]  # the streams whose ratio is the KPI


Simulator = Callable[[int, int, float, Faults], Simulated]  # from seed, hours, offset share and faults


class _Site:
    """Collects streams and tanks, and reads their meters."""

    def __init__(self, seed: int, hours: int, offset_share: float, faults: Faults) -> None:
        self._random, self._hours = np.random.default_rng(seed), hours
        self._offset_share, self._faults = offset_share, faults
        self._streams: list[tuple[Any, ...]] = []
        self._flows: dict[str, Vector] = {}
        self._readings: dict[str, Vector] = {}
        self._sigmas: dict[str, Vector] = {}
        self.units: list[dict[str, Any]] = []

    def wander(self, mean: float, swing: float = 0.05) -> Vector:
        """With the standard deviation `swing` of the mean, and a memory of about a day."""
        return mean * (1 + swing * lfilter([0.28], [1, -0.96], self._random.normal(size=self._hours)))

    def meter(self, tag: str, truth: Vector, sigma: float | Vector) -> str:
        offset = np.clip(self._random.normal(), -_LARGEST_OFFSET, _LARGEST_OFFSET) * self._offset_share**0.5
        noise = self._random.normal(size=self._hours) * (1 - self._offset_share) ** 0.5
        self._sigmas[tag] = np.broadcast_to(sigma, self._hours)
        self._readings[tag] = np.round(truth + sigma * (offset + noise + self._faults.get(tag, 0.0)), 4)
        return tag

    def stream(
        self, name: str, ends: str, flow: Vector, percent: float | None, temperature: Vector | None = None
    ) -> Vector:
        """`ends` is "from>to"."""
        number = 101 + len(self._streams)
        self._flows[name] = flow
        flow_tag = percent and self.meter(f"FT-{number}", flow, flow * percent / 100)
        heat = (None, None) if temperature is None else (self.meter(f"TT-{number}", temperature, 0.5), 0.5)
        self._streams.append((name, *ends.split(">"), flow_tag, percent and f"{percent}%", *heat))
        return flow

    def tank(self, name: str, opening: float, gain: Vector, sigma: float = 2.0) -> Vector:
        stock = opening + np.cumsum(gain)
        tag = self.meter(f"LT-{name}", stock, sigma)
        self.units.append({"unit": name, "kind": "tank", "stock_tag": tag, "stock_sigma": sigma})
        return stock

    def simulated(self, kpi: tuple[str, str]) -> Simulated:
        streams = pd.DataFrame(self._streams, columns=_COLUMNS).dropna(axis=1, how="all")
        tables = {"streams": streams} | ({"units": pd.DataFrame(self.units)} if self.units else {})
        readings = pd.DataFrame(self._readings)
        readings.insert(0, "time", pd.date_range("2027-03-01 01:00", periods=self._hours, freq="h"))
        return Simulated(tables, readings, pd.DataFrame(self._flows), pd.DataFrame(self._sigmas), kpi)


def water_works(seed: int, hours: int, offset_share: float, faults: Faults) -> Simulated:
    """Three filter trains, a backwash loop and four districts: 26 streams and 24 meters, mass only."""
    site = _Site(seed, hours, offset_share, faults)
    mains = np.zeros(hours)
    for district, mean in enumerate((90, 70, 55, 35), 1):
        sold = site.stream(f"district {district} sales", f"D{district}>", site.wander(mean, 0.1), 1.5)
        mains += site.stream(f"district {district} main", f"pumps>D{district}", sold, 1.0)
    flushing = site.stream("flushing", "pumps>", site.wander(2), 10)
    supply = site.stream("supply", "clear well>pumps", mains + flushing, 1.0)
    backwash = site.stream("backwash", "clear well>washing", site.wander(20), 1.5)
    sludge = site.stream("sludge", "washing>", 0.1 * backwash, 5)
    recovered = site.stream("recovered", "washing>inlet", backwash - sludge, 1.5)
    filtered = site.stream("filtered", "collector>clear well", supply + backwash, 1.0)
    for train, share in zip("ABC", (0.45, 0.33, 0.22), strict=True):
        site.stream(f"train {train} in", f"inlet>filter {train}", share * filtered, 1.5)
        site.stream(f"train {train} out", f"filter {train}>collector", share * filtered, 1.5)
    raw = site.stream("raw water", "screens>inlet", filtered - recovered, 1.0)
    wells = site.stream("wells", "well field>screens", site.wander(60), 1.5)
    first = site.stream("well 1", ">well field", 0.6 * wells, 2)
    site.stream("well 2", ">well field", wells - first, None)
    river = site.stream("river", "intake>screens", raw - wells, 1.5)
    site.stream("abstraction", ">intake", river, None)
    return site.simulated(("supply", "raw water"))


def hot_water_plant(seed: int, hours: int, offset_share: float, faults: Faults) -> Simulated:
    """Two tanks, a heater with a bypass, and two tempering valves: 13 flows, 10 thermometers, 2 gauges."""
    site = _Site(seed, hours, offset_share, faults)
    site.units.append({"unit": "heater", "kind": "heater"})
    made = site.wander(100)
    supply = site.stream("supply", ">cold tank", made + _surges(site, 6), 1.0, inlet := site.wander(15))
    cold = _mixed(site.tank("cold tank", 600, supply - made), supply, made, inlet)
    site.stream("cold main", "cold tank>manifold", made, 1.0, cold)
    bypass, quench = (made * site.wander(share) for share in (0.25, 0.2))
    site.stream("bypass", "manifold>valve 1", bypass, 1.5)
    site.stream("quench", "manifold>valve 2", quench, 1.5)
    heated = site.stream("to heater", "manifold>heater", made - bypass - quench, 1.5, cold)
    site.stream("from heater", "heater>hot header", heated, 1.5, hot := site.wander(92, 0.02))
    first = site.stream("hot 1", "hot header>valve 1", heated * site.wander(0.6), 1.5, hot)
    second = site.stream("hot 2", "hot header>valve 2", heated - first, 1.5, hot)
    rinse = (second * hot + quench * cold) / (second + quench)
    site.stream("rinse", "valve 2>rinsing", second + quench, 1.5, rinse)
    site.stream("drain", "rinsing>", second + quench, 1.5, rinse)
    warm = (first * hot + bypass * cold) / (first + bypass)
    filling = site.stream("tempered", "valve 1>warm tank", first + bypass, 1.0, warm)
    drawn = filling + _surges(site, 4)
    stored = _mixed(site.tank("warm tank", 400, filling - drawn), filling, drawn, warm)
    site.stream("draw", "warm tank>washers", drawn, 1.0, stored)
    site.stream("wash water", "washers>", drawn, 1.5)
    return site.simulated(("draw", "supply"))


def tank_farm(seed: int, hours: int, offset_share: float, faults: Faults) -> Simulated:
    """A column that runs down to two tanks, which ship in batches: 9 flows and 2 gauges, mass only."""
    site = _Site(seed, hours, offset_share, faults)
    feed = site.stream("receipts", ">desalter", site.wander(200), 1.0)
    site.stream("feed", "desalter>column", feed, 1.0)
    gas = site.stream("gas", "column>", 0.03 * feed, 3)
    light = feed * site.wander(0.4)
    for name, made, cycle in (("light", light, 24), ("heavy", feed - gas - light, 36)):
        site.stream(f"{name} draw", f"column>{name} cooler", made, 1.5)
        site.stream(f"{name} rundown", f"{name} cooler>{name}", made, 1.5)
        shipped = np.zeros(hours)
        for end in range(cycle, hours + 1, cycle):
            shipped[end - 6 : end] = made[end - cycle : end].sum() / 6
        site.stream(f"{name} shipped", f"{name}>", shipped, 0.3)
        site.tank(name, 1000, made - shipped, 15.0)
    return site.simulated(("light draw", "feed"))


def _surges(site: _Site, size: float) -> Vector:
    """Flows whose running sum stays small, so that a tank neither empties nor overflows."""
    return size * np.diff(site.wander(1.0, 3.0), prepend=1.0)


def _mixed(stock: Vector, inflow: Vector, outflow: Vector, entering: Vector) -> Vector:
    """A well-mixed tank's temperature at the end of each hour."""
    temperatures, before = np.empty(stock.size), entering[0]
    for hour in range(stock.size):
        share = inflow[hour] / (stock[hour] + outflow[hour])
        temperatures[hour] = before = before + share * (entering[hour] - before)
    return temperatures


def from_file(path: Path) -> Simulator:
    """A script with `month(seed, hours, offset_share, faults by stream)`, giving flowsheet, readings, truth.

    Its sigmas are percentages. The KPI is the ratio of its largest outlet to its largest inlet.
    """
    specification = importlib.util.spec_from_file_location(path.stem, path)
    assert specification is not None and specification.loader is not None
    script = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(script)
    meters = script.month(0, 2)[0].dropna(subset="flow_tag").set_index("flow_tag")
    shares = meters["flow_sigma"].str.rstrip("%").astype(float) / 100

    def simulate(seed: int, hours: int, offset_share: float, faults: Faults) -> Simulated:
        by_stream = {meters.loc[tag, "stream"]: error for tag, error in faults.items()}
        streams, readings, truth = script.month(seed, hours, offset_share, by_stream)
        sigmas = truth[meters["stream"]].set_axis(meters.index, axis=1) * shares
        kpi = [truth[streams["stream"][streams[end].isna()]].mean().idxmax() for end in ("to", "from")]
        return Simulated({"streams": streams}, readings, truth.drop(columns="time"), sigmas, tuple(kpi))

    return simulate


PLANTS: dict[str, Simulator] = {
    "water-works": water_works,
    "tank-farm": tank_farm,
    "hot-water": hot_water_plant,
}
