"""The limits on mixtures as rows: weights . means + constant <= 0, in scaled terms."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple, Protocol

import numpy as np

from pooling_models.network.data import Limit, Network
from pooling_models.network.rules import ByVolume, IndexRule
from pooling_models.terms import Terms
from solver_plugin.arrays import Indices, Mask, Vector

_SECANT_SAMPLES = 200
_DIFFERENCE_STEP = 1e-5  # near the cube root of the precision, as suits a central difference


class ScaledNetwork(Protocol):
    """What the rows are made from. `Expanded` has it, and says what each part is."""

    network: Network
    terms: Terms
    penalties: dict[Limit, float]
    width: int
    mixer_of: Indices
    kept_terms: Indices
    term_centre: Vector
    term_range: Vector
    values: Vector
    low: Vector
    high: Vector
    reach: Vector
    least_content: Vector
    volume_unit: float
    money_unit: float


class SpecificationRows(NamedTuple):
    """Each row reads a few terms; shorter rows are padded with weights of zero."""

    node: Indices
    terms: Indices  # [row, slot]
    weights: Vector  # [row, slot]
    constant: Vector

    def excess(
        self, means: Vector, rows: Indices | slice = slice(None), nodes: Indices | None = None
    ) -> Vector:
        """By how much the mixtures at `nodes` (by default each row's own) would break these rows."""
        nodes = self.node[rows] if nodes is None else nodes
        return (self.weights[rows] * means[nodes[:, None], self.terms[rows]]).sum(axis=1) + self.constant[
            rows
        ]

    def least_excess(self, low: Vector, high: Vector, rows: Indices, nodes: Indices) -> Vector:
        """The same for the most favourable mixtures between `low` and `high`."""
        cells, weights = (nodes[:, None], self.terms[rows]), self.weights[rows]
        return (weights * np.where(weights > 0, low[cells], high[cells])).sum(axis=1) + self.constant[rows]

    def select(self, rows: Indices | Mask) -> "SpecificationRows":
        return SpecificationRows(self.node[rows], self.terms[rows], self.weights[rows], self.constant[rows])


class Specifications:
    """The limits that some mixture could break. Those not linear in the terms are linearized on demand."""

    def __init__(self, expanded: ScaledNetwork, elastic: Collection[Limit]) -> None:
        hoses = defaultdict(list)
        for hose in range(len(expanded.network.mixers), expanded.width):
            hoses[int(expanded.mixer_of[hose])].append(hose)
        entries = [
            entry._replace(mixer=place)
            for entry in expanded.terms.specifications
            for place in hoses.get(entry.mixer, [entry.mixer])
        ]
        self._centre, self._range = expanded.term_centre, expanded.term_range
        slots = max((len(entry.terms) for entry in entries), default=1)
        terms = np.array([entry.terms + entry.terms[:1] * (slots - len(entry.terms)) for entry in entries])
        terms = np.searchsorted(expanded.kept_terms, terms).reshape(-1, slots)
        weights = np.array([entry.weights + (0.0,) * (slots - len(entry.weights)) for entry in entries])
        weights = weights.reshape(-1, slots)
        constant = np.array([entry.constant for entry in entries]) + (weights * self._centre[terms]).sum(
            axis=1
        )
        node = np.array(
            [entry.limit.period * expanded.width + entry.mixer for entry in entries], dtype=np.int64
        )
        curved = np.array([entry.rule is not None for entry in entries], dtype=bool)
        weights = weights * self._range[terms]
        scale = np.abs(weights).max(axis=1)
        scale[curved] = [(entry.span[1] - entry.span[0]) or 1.0 for entry in entries if entry.rule]
        rows = SpecificationRows(node, terms, weights / scale[:, None], constant / scale)
        worst = rows.least_excess(expanded.high, expanded.low, np.arange(node.size), node)
        kept = np.flatnonzero(curved | (worst > 0))
        self._rows, self._scale, self.curved = rows.select(kept), scale[kept], curved[kept]
        self._entries = [entries[row] for row in kept]
        self._rules = {quality.name: quality.rule for quality in expanded.network.qualities}
        self.limits = [entry.limit for entry in self._entries]
        self._curved_groups = defaultdict(list)
        for row in np.flatnonzero(self.curved).tolist():
            self._curved_groups[self.limits[row].item].append(row)
        # The price of a unit of excess times volume, which is infinite unless the limit may be missed.
        self.miss_price, reach = np.full(kept.size, np.inf), np.median(expanded.reach) or 1.0
        for row, entry in enumerate(self._entries):
            if entry.limit in elastic:
                volume = expanded.least_content[self._rows.node[row]] or reach
                size = max(abs(entry.limit.value) * self.room_per_unit(row, expanded.values), 0.01)
                self.miss_price[row] = 1 / (size * volume * expanded.money_unit)
        # A penalty is on the quality itself. The search takes the index's slope at the limit, and the
        # bound the least price that any mixture could pay.
        self.least_miss_price = self.miss_price.copy()
        for row, limit in enumerate(self.limits if expanded.penalties else ()):
            if limit in expanded.penalties:
                price = expanded.penalties[limit] * expanded.volume_unit / expanded.money_unit
                self.miss_price[row] = price / max(self.room_per_unit(row, expanded.values), 1e-12)
                self.least_miss_price[row] = price / self._most_room_per_unit(row, expanded)

    def _most_room_per_unit(self, row: int, expanded: ScaledNetwork) -> float:
        limit = self.limits[row]
        rule = self._rules[limit.item] if limit.kind.startswith("quality") else None
        room = max(self.room_per_unit(row, expanded.high), 1e-12)
        if not isinstance(rule, IndexRule) or isinstance(rule, ByVolume):
            return room
        worst = self._entries[row].span[not limit.is_lower]
        values = np.linspace(limit.value, worst, _SECANT_SAMPLES)[1:]
        secants = np.abs((rule.index(values) - rule.index(limit.value)) / (values - limit.value))
        return room * max(1.0, np.nanmax(secants) / max(abs(rule.slope(limit.value)), 1e-12))

    def linear_rows(self) -> SpecificationRows:
        return self._rows.select(~self.curved)

    def at(self, means: Vector) -> SpecificationRows:
        """All rows, exact at these means [node, term]."""
        if not self._curved_groups:
            return self._rows
        weights, constant = self._rows.weights.copy(), self._rows.constant.copy()
        for rows in self._curved_groups.values():
            entry = self._entries[rows[0]]
            assert entry.rule is not None
            count = len(entry.terms)
            terms = self._rows.terms[rows[0], :count]
            point = means[np.ix_(self._rows.node[rows], terms)]
            steps = _DIFFERENCE_STEP * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
            natural = (point + steps[:, None]) * self._range[terms] + self._centre[terms]
            with np.errstate(all="ignore"):
                values = np.nan_to_num(
                    entry.rule.combine(list(np.moveaxis(natural, 2, 0)), entry.span), posinf=0, neginf=0
                )
            factor = (
                np.array([-1.0 if self.limits[row].is_lower else 1.0 for row in rows]) / self._scale[rows]
            )
            slopes = (factor * (values[1 : count + 1] - values[count + 1 :]) / (2 * _DIFFERENCE_STEP)).T
            excess = factor * (values[0] - [self.limits[row].value for row in rows])
            weights[rows, :count], constant[rows] = slopes, excess - (slopes * point).sum(axis=1)
        return self._rows._replace(weights=weights, constant=constant)

    def room_per_unit(self, row: int, means: Vector) -> float:
        """How far the row's excess falls when its limit is eased by one of the planner's units."""
        limit, rate = self.limits[row], 1.0
        rule = self._rules[limit.item] if limit.kind.startswith("quality") else None
        if isinstance(rule, IndexRule):
            rate = abs(rule.slope(limit.value))
            if rule.density:
                term = self._rows.terms[row, 1]
                rate *= means[self._rows.node[row], term] * self._range[term] + self._centre[term]
        return float(rate / self._scale[row])
