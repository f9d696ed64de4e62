"""Checks that each limited quality can be worked out: its rule is defined, and its inputs are given."""

import math

import networkx as nx
import numpy as np

from pooling_models.network.data import Network, Pool, Product, Quality
from pooling_models.network.derived import Derivation
from pooling_models.network.errors import NetworkError, Place, check_known, fault
from pooling_models.network.ingredients import Ingredients
from pooling_models.network.rules import TEMPERATURE_SCALES, IndexRule

_MONOTONE_SAMPLES = 200


def check_qualities(network: Network, graph: nx.DiGraph) -> None:
    for quality in network.qualities:
        _check_rule_inputs(network, quality)
    ingredients = Ingredients(network)
    for quality in network.qualities:
        _check_rule_values(network, quality, ingredients)
    _check_known_qualities(network, graph)


def mixer_place(mixer: Pool | Product) -> Place:
    return ("pools" if isinstance(mixer, Pool) else "products", mixer.name)


def check_quality_name(network: Network, name: str, place: Place) -> None:
    check_known(name, [quality.name for quality in network.qualities], "quality", place)


def _check_rule_inputs(network: Network, quality: Quality) -> None:
    place = ("qualities", quality.name, "rule")
    inputs = quality.rule.inputs(quality.name)
    derived = {other.name for other in network.qualities if isinstance(other.rule, Derivation)}
    for name in inputs:
        check_quality_name(network, name, place)
        if name != quality.name and name in derived:
            raise fault(
                place, f"its rule reads {name}, which is derived. Name a quality that the feeds have."
            )
    if len(set(inputs)) < len(inputs):
        raise fault(place, f"its rule reads {', '.join(inputs)}, which must be different qualities.")
    if getattr(quality.rule, "scale", "C") not in TEMPERATURE_SCALES:
        raise fault(place, f"the temperature scale must be one of {', '.join(TEMPERATURE_SCALES)}.")


def _check_rule_values(network: Network, quality: Quality, ingredients: Ingredients) -> None:
    """The rule must be defined at every ingredient and limit, and an index monotone between them."""
    rule, name = quality.rule, quality.name
    try:
        terms = np.array(list(ingredients.terms(quality).values()))
    except NetworkError as error:
        raise fault(("qualities", name, "formula"), str(error)) from None
    known = np.all([np.isfinite(ingredients.values[read]) for read in rule.inputs(name)], axis=0)
    for entry in np.flatnonzero(known & ~np.isfinite(terms).all(axis=0)).tolist():
        place, period = _ingredient_place(network, entry, name)
        raise fault(place, f"the blending rule of {name} is not defined at its value.", period)
    if not isinstance(rule, IndexRule):
        return
    for entry in np.flatnonzero(ingredients.values[rule.density] <= 0).tolist() if rule.density else ():
        place, period = _ingredient_place(network, entry, str(rule.density))
        raise fault(place, f"{rule.density} must be above 0, since {name} blends by mass.", period)
    reach = list(ingredients.span(quality)) if known.any() else []
    with np.errstate(all="ignore"):
        for mixer in network.mixers:
            for side in ("quality_min", "quality_max"):
                limits = network.by_period(getattr(mixer, side).get(name, math.inf))
                limits = limits[np.isfinite(limits)]
                if not np.all(np.isfinite(rule.index(limits))):
                    message = (
                        f"the blending rule of {name} is not defined at its {side}. Change or remove it."
                    )
                    raise fault((*mixer_place(mixer), side, name), message)
                reach += list(limits)
        if reach and max(reach) - min(reach) > 1e-9 * max(map(abs, reach)):
            samples = np.linspace(min(reach), max(reach), _MONOTONE_SAMPLES)
            steps = np.diff(np.full(samples.size, rule.index(samples)))
            if not (np.all(steps > 0) or np.all(steps < 0)):
                message = f"its index must only rise or only fall from {min(reach):g} to {max(reach):g}."
                raise fault(("qualities", name, "rule"), message)


def _ingredient_place(network: Network, entry: int, quality: str) -> tuple[Place, int | None]:
    period, feed = divmod(int(entry), len(network.feeds))
    if period < len(network.periods):
        return ("feeds", network.feeds[feed].name, "quality", quality), period
    tank = list(network.tanks)[entry - len(network.feeds) * len(network.periods)]
    return ("pools", tank, "opening_quality", quality), None


def _check_known_qualities(network: Network, graph: nx.DiGraph) -> None:
    """Whatever can reach a specification must state the qualities that the specification reads."""
    rules = {quality.name: quality.rule for quality in network.qualities}
    needs: dict[str, dict[str, str]] = {node: {} for node in graph}
    for mixer in network.mixers:
        limited = {**mixer.quality_min, **mixer.quality_max}
        reads = {read: f"{mixer.name} limits {name}" for name in limited for read in rules[name].inputs(name)}
        for node in nx.ancestors(graph, mixer.name) | {mixer.name}:
            needs[node] = reads | needs[node]
    mend = "Give it: a missing value is never taken as zero."
    for feed in network.feeds:
        for name, reason in needs[feed.name].items():
            missing = np.flatnonzero(np.isnan(network.by_period(feed.quality.get(name, math.nan))))
            if missing.size:
                when = network.when(missing[0]) if name in feed.quality else ""
                message = f"{name} is missing{when}, and {reason}. {mend}"
                raise fault(("feeds", feed.name, "quality", name), message, missing[0])
    for pool, tank in network.tanks.items():
        for name, reason in needs[pool].items():
            if tank.opening_stock > 0 and name not in tank.opening_quality:
                message = f"{name} of the opening stock is missing, and {reason}. {mend}"
                raise fault(("pools", pool, "opening_quality", name), message)
