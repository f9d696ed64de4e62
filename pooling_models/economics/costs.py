"""What the material on each arc has cost, by the moving average in each tank."""

import numpy as np

from pooling_models.network.data import Network
from pooling_models.simulation import Simulation
from solver_plugin.arrays import Vector


def opening_value(network: Network) -> float:
    """The opening stocks, at the values that the closing ones are credited with."""
    return float(sum(tank.opening_stock * tank.closing_value for tank in network.tanks.values()))


def unit_costs(network: Network, simulation: Simulation) -> Vector:
    """[period, arc], with the arc's own cost.

    An opening stock costs its closing value. Without one, it costs the mean of what first flows in.
    """
    feeds, pools = len(network.feeds), len(network.pools)
    number = {node.name: position for position, node in enumerate([*network.feeds, *network.mixers])}
    sources, targets = (
        np.array([number[getattr(arc, end)] for arc in network.arcs]) for end in ("source", "target")
    )
    into_pool = targets < feeds + pools
    feed_costs, arc_costs = network.table(network.feeds, "cost"), network.table(network.arcs, "cost")
    held = np.array([pool.tank.opening_stock if pool.tank else 0.0 for pool in network.pools])
    means = np.array([pool.tank.closing_value if pool.tank else 0.0 for pool in network.pools])
    held *= means != 0
    costs = np.zeros(simulation.flows.shape)
    for period, flows in enumerate(np.maximum(simulation.flows, 0.0)):
        # A trace on every arc gives a cost to a pool that has had no receipts yet.
        weights = (flows + 1e-12 * (flows.max() or 1.0))[into_pool]
        inflow = np.zeros((pools, feeds + pools))
        inflow[targets[into_pool] - feeds, sources[into_pool]] = weights
        paid = held * means + inflow[:, :feeds] @ feed_costs[period]
        paid += np.bincount(targets[into_pool] - feeds, weights * arc_costs[period, into_pool], pools)
        content = np.maximum(held + inflow.sum(axis=1), np.finfo(float).tiny)
        mixing = (1 + 1e-12) * np.eye(pools) - inflow[:, feeds:] / content[:, None]
        means = np.linalg.solve(mixing, paid / content)
        costs[period] = np.append(feed_costs[period], means)[sources] + arc_costs[period]
        held = np.maximum(simulation.stock[period], 0.0)
    return costs
