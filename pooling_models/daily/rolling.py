"""The network that is left when the first periods of a plan have been run."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from plant_io import InputError
from pooling_models.network.data import Network, Pool, Total
from pooling_models.network.derived import Derivation
from pooling_models.network.ingredients import graph_of
from pooling_models.network.operating import makes_one_grade
from pooling_models.network.plain import plain_network
from pooling_models.operating_check import fills_and_draws, grades_made
from pooling_models.simulation import Simulation
from solver_plugin.arrays import Mask

_DIGITS = 12  # enough to keep the rest of the plan a plan, and few enough to leave 91 as 91


def rolled_network(network: Network, simulation: Simulation, count: int) -> Network:
    """Closing stocks and qualities become opening ones, and totals lose what has been done."""
    if not 1 <= count < len(network.periods):
        raise InputError(
            f"A plan of {len(network.periods)} period{'s' * (len(network.periods) > 1)} "
            f"cannot be rolled by {count}. "
            "At least one period must be run and one be left: add later ones to the table of periods."
        )

    def later(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: later(part) for name, part in value.items()}
        if hasattr(value, "__dataclass_fields__"):
            return replace(value, **{name: later(part) for name, part in vars(value).items()})
        return tuple(value[count:]) if np.ndim(value) else value

    return replace(
        network,
        feeds=[later(feed) for feed in network.feeds],
        pools=[
            _reopened(
                _in_its_state(later(pool), network, simulation.used[:count]),
                number,
                network,
                simulation,
                count,
            )
            for number, pool in enumerate(network.pools)
        ],
        products=[later(product) for product in network.products],
        arcs=[later(arc) for arc in network.arcs],
        periods=tuple(network.periods[count:]),
        period_lengths=tuple(network.period_lengths[count:]),
        totals=tuple(_totals_left(network, simulation, count)),
        anchor=None,
        notes=(),
        how_read=(),
    )


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _in_its_state(pool: Pool, network: Network, used: Mask) -> Pool:
    """With the grade that a blender is set up for, and the periods that a tank has yet to stand."""
    if makes_one_grade(pool) and (made := [grades for grades in grades_made(network, pool, used) if grades]):
        pool = replace(pool, opening_grade=made[-1][-1])
    if pool.tank is None:
        return pool
    fills = np.flatnonzero(fills_and_draws(network, pool.name, used)[0])
    ready = max([pool.tank.opening_standing, *(fills + 1 + pool.tank.standing_periods)])
    return replace(pool, tank=replace(pool.tank, opening_standing=int(max(ready - len(used), 0))))


def _reopened(pool: Pool, number: int, network: Network, simulation: Simulation, count: int) -> Pool:
    if pool.tank is None:
        return pool
    stock = _rounded(max(simulation.stock[count - 1, number], 0.0))
    if not stock:
        return replace(pool, tank=replace(pool.tank, opening_stock=0.0))
    measured = [
        quality.name
        for quality in plain_network(network).qualities
        if not isinstance(quality.rule, Derivation)
    ]
    qualities = {name: _rounded(simulation.qualities[name][count - 1, number]) for name in measured}
    # Only the shares that a limit reads are carried on.
    limited = {name for mixer in network.mixers for name in (*mixer.share_min, *mixer.share_max)}
    shares = zip(network.feeds, simulation.recipes[count - 1, number], strict=False)
    reaching = nx.ancestors(graph_of(network), pool.name) & {feed.name for feed in network.feeds}
    recipe = {
        feed.name: _rounded(share)
        for feed, share in shares
        if feed.name in pool.tank.opening_recipe or (feed.name in limited & reaching and len(reaching) > 1)
    }
    known = {name: value for name, value in qualities.items() if math.isfinite(value)}
    return replace(
        pool, tank=replace(pool.tank, opening_stock=stock, opening_quality=known, opening_recipe=recipe)
    )


def _totals_left(network: Network, simulation: Simulation, count: int) -> Iterator[Total]:
    left: dict[tuple[str, int, int], Total] = {}
    for total in network.totals:
        first, last = network.span_of(total)
        if last >= count:
            rest = total_left(network, simulation, count, total)
            # Two totals that began on different days may now run over the same ones.
            other = left.get(key := (total.where, max(first, count), last), rest)
            left[key] = replace(rest, min=max(rest.min, other.min), max=min(rest.max, other.max))
    yield from left.values()


def total_left(network: Network, simulation: Simulation, count: int, total: Total) -> Total:
    first = network.span_of(total)[0]
    columns = [number for number, arc in enumerate(network.arcs) if total.where in (arc.name, arc.source)]
    if any(product.name == total.where for product in network.products):
        columns = [number for number, arc in enumerate(network.arcs) if arc.target == total.where]
    done = float(simulation.flows[first:count, columns].sum())
    least, most = (_rounded(max(side - done, 0.0)) for side in (total.min, total.max))
    return replace(total, first=total.first if first >= count else None, min=least, max=most)
