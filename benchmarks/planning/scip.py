"""The plain mixed-integer bilinear model of a network with rules of operation, for SCIP as a peer.

It has a variable for each flow, stock and mixture, and takes qualities that blend by volume, limits on
amounts and qualities, and the rules.
"""

import math
from typing import Any

from pooling_models import ByVolume, Network
from pooling_models.network.operating import fills_or_draws, grades_of_outlets, makes_one_grade
from pooling_models.programs.expanded import Expanded


def solve_with_scip(network: Network, time_limit: float) -> tuple[float, float, float]:
    """The profit, the bound and the seconds, with SCIP's default settings."""
    if any(type(quality.rule) is not ByVolume for quality in network.qualities):
        raise SystemExit(f"{network.name}: the model for SCIP takes only qualities that blend by volume.")
    model = _PlainModel(network).model
    model.setParam("limits/time", time_limit)
    model.optimize()
    return (
        model.getPrimalbound() if model.getNSols() else -math.inf,
        model.getDualbound(),
        model.getSolvingTime(),
    )


class _PlainModel:
    def __init__(self, network: Network) -> None:
        from pyscipopt import Model

        self.network, self.model, self.profit = network, Model(), 0.0
        self.model.hideOutput()
        expanded = Expanded(network)
        self.flow: dict[Any, Any] = {}
        self.used: dict[Any, Any] = {}
        self.quality: dict[Any, Any] = {}
        self.stock: dict[Any, Any] = {(name, -1): tank.opening_stock for name, tank in network.tanks.items()}
        for t, capacities in enumerate(expanded.plan_flows(expanded.reach)):
            for arc, capacity in zip(network.arcs, capacities.tolist(), strict=True):
                flow = self.flow[arc.source, arc.target, t] = self.model.addVar(
                    lb=self.at(arc.min_flow, t), ub=capacity
                )
                used = self.used[arc.source, arc.target, t] = self.model.addVar(vtype="B")
                self.model.addCons(flow <= capacity * used)
                self.model.addCons(flow >= self.at(arc.min_batch, t) * used)
                self.profit -= self.at(arc.cost, t) * flow + self.at(arc.fixed_cost, t) * used
            self.add_mixtures(t)
            self.add_period(t)
        for pool in filter(makes_one_grade, network.pools):
            self.add_blender(pool)
        self.model.setObjective(self.profit, "maximize")

    def at(self, value: Any, t: int) -> float:
        return float(self.network.by_period(value)[t])

    def ends(self, variables: dict[Any, Any], name: str, t: int, side: int) -> dict[str, Any]:
        """Of a node's outlets (side 0) or inlets (side 1), by their other end."""
        return {
            key[1 - side]: variable for key, variable in variables.items() if (key[side], key[2]) == (name, t)
        }

    def within(self, amount: Any, least: float, most: float) -> None:
        variable = self.model.addVar(lb=least, ub=most if most < math.inf else None)
        self.model.addCons(variable == amount)

    def add_mixtures(self, t: int) -> None:
        network = self.network
        for name in (quality.name for quality in network.qualities):
            values = [value for feed in network.feeds for value in network.by_period(feed.quality[name])]
            for feed in network.feeds:
                self.quality[feed.name, name, t] = self.at(feed.quality[name], t)
            for pool, tank in network.tanks.items():
                values.append(tank.opening_quality.get(name, values[0]))
                self.quality[pool, name, -1] = values[-1]
            for pool in network.pools:
                self.quality[pool.name, name, t] = self.model.addVar(lb=min(values), ub=max(values))

    def add_period(self, t: int) -> None:
        network, add, at = self.network, self.model.addCons, self.at
        for feed in network.feeds:
            sent = sum(self.ends(self.flow, feed.name, t, 0).values())
            self.within(sent, at(feed.min_supply, t), at(feed.max_supply, t))
            self.profit -= at(feed.cost, t) * sent
        for pool in network.pools:
            self.add_pool(pool, t)
        for product in network.products:
            sold = sum(self.ends(self.flow, product.name, t, 1).values())
            self.within(sold, at(product.min_demand, t), at(product.max_demand, t))
            self.profit += at(product.price, t) * sold
        for mixer in network.mixers:
            inlets, used = (self.ends(variables, mixer.name, t, 1) for variables in (self.flow, self.used))
            if at(mixer.max_components, t) < len(used):
                add(sum(used.values()) <= at(mixer.max_components, t))
            for sign, limits in ((-1, mixer.quality_min), (1, mixer.quality_max)):
                for name, limit in limits.items():
                    if mixer not in network.products:
                        raise SystemExit(
                            f"{network.name}: the model for SCIP takes no limits on a pool's qualities."
                        )
                    excess = {
                        source: sign * (self.quality[source, name, t] - at(limit, t)) for source in inlets
                    }
                    if getattr(mixer, "each_delivery_on_spec", False):
                        for source, own in excess.items():
                            ends = (
                                [own]
                                if isinstance(own, float)
                                else self.range_of(source, name, t, sign, at(limit, t))
                            )
                            add(
                                own + max(*ends, 0.0) * (used[source] - 1) <= 0
                                if max(ends) > 0
                                else used[source] <= 1
                            )
                    else:
                        add(sum(excess[source] * flow for source, flow in inlets.items()) <= 0)

    def range_of(self, pool: str, name: str, t: int, sign: int, limit: float) -> list[float]:
        variable = self.quality[pool, name, t]
        return [sign * (end - limit) for end in (variable.getLbOriginal(), variable.getUbOriginal())]

    def add_pool(self, pool: Any, t: int) -> None:
        add, at, tank = self.model.addCons, self.at, pool.tank
        inlets, sent = (
            self.ends(self.flow, pool.name, t, 1),
            sum(self.ends(self.flow, pool.name, t, 0).values()),
        )
        self.within(sent, at(pool.min_throughput, t), at(pool.capacity, t))
        before, after = self.stock.get((pool.name, t - 1), 0.0), 0.0
        if tank:
            after = self.stock[pool.name, t] = self.model.addVar()
            self.within(after, at(tank.min_stock, t), at(tank.max_stock, t))
            self.profit -= at(tank.holding_cost, t) * after
            if t + 1 == len(self.network.periods):
                self.within(after, tank.min_closing_stock, tank.max_closing_stock)
                self.profit += tank.closing_value * after
            for draw in self.ends(self.used, pool.name, t, 0).values():
                add(draw <= int(t >= tank.opening_standing))
                for earlier in range(t - tank.standing_periods, t + 1) if fills_or_draws(tank) else ():
                    for fill in self.ends(self.used, pool.name, earlier, 1).values():
                        add(fill + draw <= 1)
        add(before + sum(inlets.values()) == sent + after)
        for name in (quality.name for quality in self.network.qualities):
            received = sum(self.quality[source, name, t] * flow for source, flow in inlets.items())
            kept = before * self.quality.get((pool.name, name, t - 1), 0.0)
            add(kept + received == self.quality[pool.name, name, t] * (sent + after))

    def add_blender(self, pool: Any) -> None:
        grades = grades_of_outlets(self.network, pool.name)
        last: dict[str, Any] = {grade: int(pool.opening_grade in ("", grade)) for grade in grades.values()}
        for t in range(len(self.network.periods)):
            now, change = {grade: self.model.addVar(vtype="B") for grade in last}, self.model.addVar()
            self.model.addCons(sum(now.values()) == 1)
            for arc, grade in grades.items():
                self.model.addCons(self.used[pool.name, self.network.arcs[arc].target, t] <= now[grade])
                self.model.addCons(change >= now[grade] - last[grade])
            self.profit, last = self.profit - pool.changeover_cost * change, now
