"""What each tank and blender does in each period, and the order in which a period's movements are run."""

from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from pooling_models.network.data import Network
from pooling_models.network.operating import fills_or_draws, makes_one_grade
from pooling_models.operating_check import changeovers, fills_and_draws, grades_made
from pooling_models.simulation import Simulation
from solver_plugin.arrays import Indices


class Activity(NamedTuple):
    period: int | str
    where: str
    activity: str  # fill, draw, fill and draw, stand; or of a pool without stock, blend
    received: float
    drawn: float
    grade: str  # of a blender that makes one at a time
    changeover_from: str


def activities(network: Network, simulation: Simulation) -> Iterator[Activity]:
    """Pool by pool. An idle period has none."""
    changes = {change[:2]: change.before for change in changeovers(network, simulation.used)}
    for number, pool in enumerate(network.pools):
        fills, draws = fills_and_draws(network, pool.name, simulation.used)
        grades = grades_made(network, pool, simulation.used) if makes_one_grade(pool) else [[]] * fills.size
        ready = pool.tank.opening_standing if pool.tank else 0
        for period, label in enumerate(network.periods):
            word = " and ".join(["fill"] * int(fills[period]) + ["draw"] * int(draws[period]))
            word = (word or "stand" * (period < ready)) if pool.tank else "blend" * bool(word)
            if pool.tank and fills[period] and fills_or_draws(pool.tank):
                ready = max(ready, period + 1 + pool.tank.standing_periods)
            if word:
                volumes = float(simulation.received[period, number]), float(simulation.drawn[period, number])
                change = changes.get((pool.name, period), "")
                yield Activity(label, pool.name, word, *volumes, ", ".join(grades[period]), change)


def steps_of_mixers(network: Network, simulation: Simulation) -> Indices:
    """[period, mixer], from 1: a mixer is filled after all that it draws on, since receipts mix first."""
    place = {mixer.name: number for number, mixer in enumerate(network.mixers)}
    steps = np.zeros(simulation.received.shape, dtype=np.int64)
    for period, used in enumerate(simulation.used):
        arcs = [arc for arc, is_used in zip(network.arcs, used, strict=True) if is_used]
        graph = nx.DiGraph((place[arc.source], place[arc.target]) for arc in arcs if arc.source in place)
        graph.add_nodes_from(filled := {place[arc.target] for arc in arcs})
        loops = nx.condensation(graph.subgraph(filled))  # pools that feed each other run together
        members = nx.get_node_attributes(loops, "members")
        first = {loop: min(members[loop]) for loop in loops}
        generations = nx.topological_generations(loops)
        order = [loop for generation in generations for loop in sorted(generation, key=first.__getitem__)]
        order.sort(key=lambda loop: first[loop] >= len(network.pools))
        for step, loop in enumerate(order, 1):
            steps[period, list(members[loop])] = step
    return steps
