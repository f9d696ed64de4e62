"""The data classes. Amounts are volumes per period, in one unit throughout."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from plant_io.reading.remarks import Remark
from pooling_models.network.rules import BlendingRule, ByVolume
from solver_plugin.arrays import Vector

# One number for every period, or a number for each.
ByPeriod = float | Sequence[float]
MIXTURE_LIMITS = ("quality_min", "quality_max", "share_min", "share_max")
# The fields that hold the rules of operation, each with the value that means no rule.
OPERATING_RULES: dict[str, float] = {
    "min_batch": 0.0,
    "fixed_cost": 0.0,
    "fill_or_draw": False,
    "standing_periods": 0,
    "opening_standing": 0,
    "max_components": math.inf,
    "one_grade": False,
    "changeover_cost": 0.0,
    "each_delivery_on_spec": False,
}
_RULE_WORDS = {
    "fill_or_draw": "never filled and drawn from in one period",
    "standing_periods": "periods of standing after a fill",
    "opening_standing": "periods that the opening stock must stand",
    "max_components": "most components in a blend",
    "one_grade": "one grade in a period",
    "changeover_cost": "one grade in a period, with a cost for changing it",
    "each_delivery_on_spec": "each delivery on specification",
    "fixed_cost": "fixed cost",
}


@dataclass(frozen=True)
class Quality:
    name: str
    rule: BlendingRule = ByVolume()
    unit: str = ""


@dataclass(frozen=True)
class Feed:
    name: str
    cost: ByPeriod = 0.0
    quality: Mapping[str, ByPeriod] = field(default_factory=dict)
    min_supply: ByPeriod = 0.0
    max_supply: ByPeriod = math.inf


@dataclass(frozen=True)
class Tank:
    """A pool's stock. Receipts mix with it before anything is drawn; limits hold at the periods' ends."""

    opening_stock: float = 0.0
    opening_quality: Mapping[str, float] = field(default_factory=dict)
    opening_recipe: Mapping[str, float] = field(default_factory=dict)  # feed -> share, for limits on shares
    min_stock: ByPeriod = 0.0  # the heel
    max_stock: ByPeriod = math.inf
    holding_cost: ByPeriod = 0.0
    min_closing_stock: float = 0.0
    max_closing_stock: float = math.inf
    closing_value: float = 0.0  # credit for each unit left after the last period

    fill_or_draw: bool = field(default=False, kw_only=True)  # never both in one period
    standing_periods: int = field(default=0, kw_only=True)  # after a fill, before the next draw
    opening_standing: int = field(default=0, kw_only=True)  # first periods in which nothing may be drawn


@dataclass(frozen=True, kw_only=True)
class Specified:
    """Limits on a mixture, which hold in each period when there is any of it.

    A share is a fraction of the volume. A feed's share is traced through every pool on the way.
    A pool's share is that of the arc from it, among the period's receipts.
    """

    quality_min: Mapping[str, ByPeriod] = field(default_factory=dict)
    quality_max: Mapping[str, ByPeriod] = field(default_factory=dict)
    share_min: Mapping[str, ByPeriod] = field(default_factory=dict)
    share_max: Mapping[str, ByPeriod] = field(default_factory=dict)
    max_components: ByPeriod = math.inf  # arcs into it that are used in one period


@dataclass(frozen=True)
class Pool(Specified):
    name: str
    capacity: ByPeriod = math.inf  # the most that may be drawn in a period
    min_throughput: ByPeriod = 0.0
    tank: Tank | None = None

    one_grade: bool = field(default=False, kw_only=True)  # in a period, all that it sends is for one product
    changeover_cost: float = field(default=0.0, kw_only=True)  # for a grade other than the last one made
    opening_grade: str = field(default="", kw_only=True)  # the last one made before the first period


@dataclass(frozen=True)
class Product(Specified):
    name: str
    price: ByPeriod = 0.0
    min_demand: ByPeriod = 0.0
    max_demand: ByPeriod = math.inf

    each_delivery_on_spec: bool = field(
        default=False, kw_only=True
    )  # each arc into it meets the limits alone


@dataclass(frozen=True)
class Arc:
    source: str
    target: str
    cost: ByPeriod = 0.0
    min_flow: ByPeriod = 0.0
    max_flow: ByPeriod = math.inf

    min_batch: ByPeriod = field(default=0.0, kw_only=True)  # the flow is nothing, or at least this
    fixed_cost: ByPeriod = field(default=0.0, kw_only=True)  # for each period in which it is used

    @property
    def name(self) -> str:
        return f"{self.source} -> {self.target}"


@dataclass(frozen=True)
class Total:
    """Limits on a volume summed over the periods `first` to `last`, by default all.

    `where` names a feed (what is bought), a pool (drawn), a product (sold) or an arc, as "from -> to".
    """

    where: str
    first: int | str | None = None
    last: int | str | None = None
    min: float = 0.0
    max: float = math.inf


@dataclass(frozen=True)
class SoftLimit:
    """Lets the limits of one kind at one place be missed, in every period: give a penalty or a priority.

    A `penalty` is paid for each unit of volume, or for a mixture each unit of volume times the miss.
    A limit with a `priority` gives way only if there is no plan otherwise, and those with 1 give way last.
    """

    where: str
    limit: str  # the field that holds it, such as min_demand, quality_max or max_total
    item: str = ""  # the quality or component; by default all
    penalty: float | None = None
    priority: int | None = None


@dataclass(frozen=True)
class Anchor:
    """An earlier plan to stay close to."""

    flows: Vector  # [period, arc]; NaN where that plan says nothing
    cost: float  # for each unit by which a flow differs


def period_text(label: int | str) -> str:
    """A label as it is printed: a date has no time of midnight."""
    return re.sub(r"(?<=^\d{4}-\d\d-\d\d)[ T]00:00(:00)?$", "", str(label))


ALL_PERIODS = -1  # as the period of a rule of operation, where it is named as a whole


class Limit(NamedTuple):
    """One of the planner's limits in one period."""

    kind: str  # the field that holds it, such as max_supply or quality_min
    where: str  # a feed, pool, product or arc
    item: str  # the quality or component, if any
    period: int  # counted from 0
    value: float
    since: int | None = None  # a total runs from this period to `period`

    @property
    def is_lower(self) -> bool:
        return "min" in self.kind.split("_")


@dataclass(frozen=True)
class Network:
    feeds: Sequence[Feed]
    pools: Sequence[Pool]
    products: Sequence[Product]
    arcs: Sequence[Arc]
    qualities: Sequence[Quality] = ()
    periods: Sequence[int | str] = (1,)  # their labels, in order
    name: str = "blend"
    volume_unit: str = ""
    currency: str = ""
    how_read: Sequence[Remark] = field(default=(), compare=False, repr=False, kw_only=True)
    notes: Sequence[str] = field(default=(), compare=False)  # a reader's remarks, shown with the plan

    totals: Sequence[Total] = field(default=(), kw_only=True)
    soft_limits: Sequence[SoftLimit] = field(default=(), kw_only=True)
    # With lengths, the limits on supplies, throughputs, demands and flows, and the holding costs, are rates.
    period_lengths: Sequence[float] = field(default=(), kw_only=True)
    closing_on_spec: bool = field(default=False, kw_only=True)  # a grade's tank must end on specification
    anchor: Anchor | None = field(default=None, kw_only=True, compare=False, repr=False)

    @property
    def mixers(self) -> list[Pool | Product]:
        return [*self.pools, *self.products]

    @property
    def tanks(self) -> dict[str, Tank]:
        return {pool.name: pool.tank for pool in self.pools if pool.tank}

    def by_period(self, value: ByPeriod) -> Vector:
        return np.full(len(self.periods), value, dtype=float)

    def table(self, items: Sequence[object], attribute: str) -> Vector:
        """One attribute of several feeds, pools, tanks, products or arcs, as an array [period, item]."""
        columns = [self.by_period(getattr(item, attribute)) for item in items]
        return np.array(columns).reshape(len(items), len(self.periods)).T

    def span_of(self, total: Total) -> tuple[int, int]:
        """The numbers of a total's first and last periods."""
        labels = [period_text(label) for label in self.periods]
        first = 0 if total.first is None else labels.index(period_text(total.first))
        return first, len(labels) - 1 if total.last is None else labels.index(period_text(total.last))

    def between(self, first: int, last: int) -> str:
        """Words such as ' from week 2 to week 4'."""
        return self.when(last) if first == last else f" from{self.when(first)[3:]} to{self.when(last)[3:]}"

    def when(self, period: int) -> str:
        """Words such as ' in period 3' or ' in week 2'; none if there is only one period."""
        label = period_text(self.periods[period])
        return f" in {'period ' * label.isdigit()}{label}" * (len(self.periods) > 1)

    def describe(self, limit: Limit, when: str | None = None) -> str:
        """A limit in the planner's words, such as 'Premium: least RON in week 2'."""
        if limit.kind in _RULE_WORDS:
            return f"{limit.where}: {_RULE_WORDS[limit.kind]}"
        if limit.kind.startswith("opening"):
            return f"{limit.where}: {f'{limit.item} of the ' * bool(limit.item)}opening stock"
        if when is None and limit.period == ALL_PERIODS:
            when = ""
        elif when is None:
            when = self.between(limit.period if limit.since is None else limit.since, limit.period)
        if limit.kind == "quality":
            return f"{limit.where}: {limit.item} as supplied"
        noun = "share of " * limit.kind.startswith("share") + limit.item
        noun = noun or ("throughput" if limit.kind == "capacity" else limit.kind[4:].replace("_", " "))
        return f"{limit.where}: {'least' if limit.is_lower else 'greatest'} {noun}{when}"
