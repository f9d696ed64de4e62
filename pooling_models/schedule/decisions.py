"""The rules of operation as rows in binary variables: one switch for each arc that must be opened or shut."""

import numpy as np

from pooling_models.network.data import Limit, Pool, Tank
from pooling_models.network.operating import decided_arcs, fills_or_draws, grades_of_outlets, makes_one_grade
from pooling_models.operating_check import changeovers, fills_and_draws, grades_made
from pooling_models.programs.expanded import Expanded, Placement
from pooling_models.programs.linear import Assembly
from solver_plugin.arrays import Indices, Mask, Vector

_LARGEST_FACTOR = 1e6  # of a switch, in scaled flow: HiGHS takes a switch of 1e-6 for shut


class Decisions:
    """`arcs` are the arcs of the expanded network that have a switch. A mask `opened` has an entry for each.

    A switch that is `binding` brings a least batch or a cost. Any other only allows a flow.
    """

    def __init__(self, expanded: Expanded) -> None:
        self.expanded, network = expanded, expanded.network
        self._grid = np.arange(expanded.flow_count).reshape(expanded.periods, -1)
        # A hose needs no switch, but with one a linear program can hold the tank behind it to the limits.
        to_hose = expanded.head[self._grid] % expanded.width >= len(network.mixers)
        to_hose &= expanded.varied[expanded.tail[self._grid]]
        to_hose &= np.isin(expanded.head[self._grid], expanded.specifications.linear_rows().node)
        self.arcs: Indices = np.flatnonzero(decided_arcs(network).T | to_hose)
        self.period = self.arcs // len(network.arcs)
        self._per_money = 0.0 if expanded.is_elastic else 1 / expanded.money_unit
        self.batch = network.table(network.arcs, "min_batch").ravel()[self.arcs] / expanded.volume_unit
        self.cost = network.table(network.arcs, "fixed_cost").ravel()[self.arcs] * self._per_money
        changing = {pool.name for pool in network.pools if pool.changeover_cost}
        of_blender = np.array([arc.source in changing for arc in network.arcs])[self.arcs % len(network.arcs)]
        self.binding: Mask = (self.batch > 0) | (self.cost > 0) | of_blender
        self.most = self._most_flows()
        self._reach = np.maximum(expanded.reach[self.arcs], 10 * self.batch)
        self.unlimited: Indices = self.arcs[self.most[self.arcs] > self._reach]

    def limit_flows(self, together: float) -> None:
        """Give the unlimited arcs the most that they can carry together, if that is known, or else a guess.

        A guess cuts off plans, so those arcs stay in `unlimited`, and the program then gives no bound.
        """
        if together <= _LARGEST_FACTOR:
            self.most[self.unlimited] = np.minimum(self.most[self.unlimited], together)
            self.unlimited = self.unlimited[:0]
        else:
            self.most[self.arcs] = np.minimum(self.most[self.arcs], self._reach)

    def tank_arcs(self, name: str) -> tuple[Indices, Indices, Indices]:
        """A tank's inlets and outlets [period, arc], and its stock at each period's end."""
        expanded, arcs = self.expanded, self.expanded.network.arcs
        tanks = list(expanded.network.tanks)
        stocks = expanded.flow_count + np.arange(expanded.periods) * len(tanks) + tanks.index(name)
        inlets, outlets = ([getattr(arc, end) == name for arc in arcs] for end in ("target", "source"))
        return self._grid[:, inlets], self._grid[:, outlets], stocks

    def _room(self, name: str, tank: Tank) -> tuple[Vector, Vector]:
        """The most that a tank can receive, and send, in a period in which it does only that."""
        expanded, stocks = self.expanded, self.tank_arcs(name)[2]
        least, most, opening = expanded.lower[stocks], expanded.capacity[stocks], tank.opening_stock
        least_before, most_before = (
            np.append(opening / expanded.volume_unit, ends[:-1]) for ends in (least, most)
        )
        return np.maximum(most - least_before, 0.0), np.maximum(most_before - least, 0.0)

    def _most_flows(self) -> Vector:
        most = self.expanded.capacity.copy()
        for name, tank in self.expanded.network.tanks.items():
            inlets, outlets, _ = self.tank_arcs(name)
            most[outlets[: int(tank.opening_standing)]] = 0.0
            for arcs, room in zip((inlets, outlets), self._room(name, tank), strict=True):
                if fills_or_draws(tank):
                    most[arcs] = np.minimum(most[arcs], room[:, None])
        return most

    def add_to(self, assembly: Assembly) -> tuple[Indices, Indices]:
        """To a program whose first columns are the flows. Returns the switches, and all binary columns."""
        network, first = self.expanded.network, assembly.column_count
        switches = assembly.columns(self.arcs.size, 0.0, self.most[self.arcs] > 0, -self.cost)
        self._switch = np.full(self.expanded.flow_count, -1)
        self._switch[self.arcs] = switches
        limited = self.most[self.arcs] <= np.maximum(self._reach, _LARGEST_FACTOR)
        _at_most(assembly, self.arcs[limited], switches[limited], self.most[self.arcs[limited]])
        batched = self.batch > 0
        _at_most(assembly, switches[batched], self.arcs[batched], 1.0, self.batch[batched])
        filling = {
            name: self._add_tank(assembly, name, tank)
            for name, tank in network.tanks.items()
            if fills_or_draws(tank)
        }
        for mixer in network.mixers:
            most = network.by_period(mixer.max_components)
            inlets = self._grid[:, [arc.target == mixer.name for arc in network.arcs]]
            periods = np.flatnonzero(most < inlets.shape[1])
            rows = assembly.rows(periods.size, -np.inf, 0.0 if mixer.name in filling else most[periods])
            assembly.put(np.repeat(rows, inlets.shape[1]), self._switch[inlets[periods]].ravel(), 1.0)
            if mixer.name in filling:
                assembly.put(rows, filling[mixer.name][periods], -most[periods])
        for pool in filter(makes_one_grade, network.pools):
            self._add_blender(assembly, pool)
        return switches, np.arange(first, assembly.column_count)

    def _add_tank(self, assembly: Assembly, name: str, tank: Tank) -> Indices:
        """Returns the columns that say whether it is filled in each period."""
        periods, (inlets, outlets, _) = self.expanded.periods, self.tank_arcs(name)
        fills, draws = assembly.columns(periods, 0.0, 1.0), assembly.columns(periods, 0.0, 1.0)
        for arcs, state, room in zip((inlets, outlets), (fills, draws), self._room(name, tank), strict=True):
            _at_most(assembly, self._switch[arcs].ravel(), np.repeat(state, arcs.shape[1]), 1.0)
            limited = np.flatnonzero(room < np.minimum(self.most[arcs].sum(axis=1), _LARGEST_FACTOR))
            rows = assembly.rows(limited.size, -np.inf, 0.0)
            assembly.put(np.repeat(rows, arcs.shape[1]), arcs[limited].ravel(), 1.0)
            assembly.put(rows, state[limited], -room[limited])
        for wait in range(min(int(tank.standing_periods) + 1, periods)):
            # Without standing, an idle tank may count as either, which leaves one binary variable.
            rows = assembly.rows(periods - wait, 0.0 if tank.standing_periods else 1.0, 1.0)
            assembly.put(rows, fills[: periods - wait], 1.0)
            assembly.put(rows, draws[wait:], 1.0)
        return fills

    def _add_blender(self, assembly: Assembly, pool: Pool) -> None:
        """It is set up for one grade in each period, used or not, and pays for each new setting."""
        periods, grades = self.expanded.periods, grades_of_outlets(self.expanded.network, pool.name)
        one_grade = assembly.rows(periods if grades else 0, 1.0, 1.0)
        for grade in dict.fromkeys(grades.values()):
            settings = assembly.columns(periods, 0.0, 1.0)
            assembly.put(one_grade, settings, 1.0)
            for arc in (arc for arc in grades if grades[arc] == grade):
                _at_most(assembly, self._switch[self._grid[:, arc]], settings, 1.0)
            if pool.changeover_cost:
                changes = assembly.columns(periods, 0.0, 1.0, -pool.changeover_cost * self._per_money)
                before = np.append(pool.opening_grade in ("", grade), np.zeros(periods - 1))
                rows = assembly.rows(periods, -np.inf, before)
                assembly.put(rows, settings, 1.0)
                assembly.put(rows[1:], settings[:-1], -1.0)
                assembly.put(rows, changes, -1.0)

    def on_grid(self, opened: Mask) -> Mask:
        """[period, arc]"""
        grid = np.zeros(self._grid.shape, dtype=bool)
        grid.flat[self.arcs[opened]] = True
        return grid

    def widened(self, opened: Mask) -> Mask:
        """With the switches that cost nothing opened too, as far as the rules allow."""
        network, grid = self.expanded.network, self.on_grid(opened)
        allowed = self.on_grid(~self.binding & (self.most[self.arcs] > 0))
        for name, tank in network.tanks.items():
            if fills_or_draws(tank):
                fills = fills_and_draws(network, name, grid)[0]
                waiting = np.convolve(fills, np.ones(min(int(tank.standing_periods), fills.size) + 1))
                inlets, outlets, _ = self.tank_arcs(name)
                allowed.flat[inlets[~fills]] = allowed.flat[outlets[waiting[: fills.size] > 0]] = False
        for pool in filter(makes_one_grade, network.pools):
            made = grades_made(network, pool, grid)
            for arc, grade in grades_of_outlets(network, pool.name).items():
                allowed[:, arc] &= np.array([grade in grades for grades in made])
        allowed &= ~grid
        for mixer in network.mixers:
            inlets = np.flatnonzero([arc.target == mixer.name for arc in network.arcs])
            room = network.by_period(mixer.max_components) - grid[:, inlets].sum(axis=1)
            allowed[:, inlets] &= np.cumsum(allowed[:, inlets], axis=1) <= room[:, None]
        return opened | allowed.ravel()[self.arcs]

    def fixed(self, opened: Mask) -> Expanded:
        """The network in which only the flows are left to choose."""
        lower, upper = self.expanded.lower.copy(), self.expanded.upper.copy()
        upper[self.arcs[~opened]] = 0.0
        lower[self.arcs[opened]] = np.maximum(lower[self.arcs], self.batch)[opened]
        fixed, arcs = self.expanded.narrowed(np.minimum(lower, upper), upper), self.expanded.network.arcs
        fixed.placements = fixed.placements + [
            Placement(Limit("min_batch", arcs[line].name, "", period, float(batch[period, line])), False, arc)
            for batch in [self.expanded.network.table(arcs, "min_batch")]
            for arc in self.arcs[opened & (self.batch > 0)].tolist()
            for period, line in [divmod(arc, len(arcs))]
        ]
        return fixed

    def cost_of(self, opened: Mask) -> float:
        changes = sum(change.cost for change in changeovers(self.expanded.network, self.on_grid(opened)))
        return float(self.cost @ opened + changes * self._per_money)


def _at_most(
    assembly: Assembly, columns: Indices, others: Indices, factor: Vector | float, own: Vector | float = 1.0
) -> None:
    """Rows own * x[columns] <= factor * x[others]."""
    rows = assembly.rows(columns.size, -np.inf, 0.0)
    assembly.put(rows, columns, own)
    assembly.put(rows, others, -factor)
