"""The names in the files. They are the data classes' own, with a pool's tank written as part of the pool."""

import math

from pooling_models.network import rules
from pooling_models.network.data import MIXTURE_LIMITS as MIXTURE_LIMITS
from pooling_models.network.errors import NetworkError

FORMAT_VERSION = 1

SETTINGS = ("format_version", "name", "volume_unit", "currency")
FLAGS = ("closing_on_spec",)
FEED_FIELDS = ("cost", "min_supply", "max_supply")
POOL_FIELDS = ("capacity", "min_throughput")
TANK_FIELDS = ("min_stock", "max_stock", "holding_cost")
ONCE_ONLY_TANK_FIELDS = ("opening_stock", "min_closing_stock", "max_closing_stock", "closing_value")
PRODUCT_FIELDS = ("price", "min_demand", "max_demand")
ARC_FIELDS = ("cost", "min_flow", "max_flow")
# The rules of operation.
TANK_RULES = ("fill_or_draw", "standing_periods", "opening_standing")
POOL_RULES = ("max_components", "one_grade", "changeover_cost", "opening_grade")
PRODUCT_RULES = ("max_components", "each_delivery_on_spec")
ARC_RULES = ("min_batch", "fixed_cost")
RULE_FLAGS = ("fill_or_draw", "one_grade", "each_delivery_on_spec")
ONCE_ONLY_FIELDS = (*ONCE_ONLY_TANK_FIELDS, "standing_periods", "opening_standing", "changeover_cost")
TANK_KEYS = (*TANK_FIELDS, *ONCE_ONLY_TANK_FIELDS, "opening_quality", "opening_recipe", *TANK_RULES)
BY_NAME = (
    *MIXTURE_LIMITS,
    "quality",
    "opening_quality",
    "opening_recipe",
)  # these hold a value for each name
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")

RULES: dict[str, type[rules.BlendingRule]] = {
    "volume": rules.ByVolume,
    "mass": rules.ByMass,
    "vapour_pressure": rules.VapourPressure,
    "viscosity": rules.Viscosity,
    "flash_point": rules.FlashPoint,
    "pour_point": rules.PourPoint,
    "index": rules.FormulaIndex,
    "ethyl_ron": rules.EthylResearchOctane,
    "ethyl_mon": rules.EthylMotorOctane,
    "derived": rules.Derived,
}
RULE_QUALITIES = ("density", "ron", "mon", "olefins", "aromatics")  # these name other qualities
RULE_TEXTS = (*RULE_QUALITIES, "formula", "scale")
RULE_NUMBERS = ("exponent", "sensitivity_constant", "olefins_constant", "aromatics_constant")

# Each table's columns. The feeds and pools also have a column for each quality.
TABLES = {
    "about": ("setting", "value"),
    "periods": ("period", "length"),
    "qualities": ("quality", "unit", "rule", *RULE_TEXTS, *RULE_NUMBERS),
    "feeds": ("feed", "period", *FEED_FIELDS),
    "feed_qualities": ("feed", "quality", "period", "value"),
    "pools": ("pool", "period", *POOL_FIELDS, *TANK_FIELDS, *ONCE_ONLY_TANK_FIELDS, *TANK_RULES, *POOL_RULES),
    "products": ("product", "period", *PRODUCT_FIELDS, *PRODUCT_RULES),
    "specifications": ("product", "quality", "period", "min", "max"),
    "shares": ("product", "component", "period", "min", "max", "opening"),
    "arcs": ("from", "to", "period", *ARC_FIELDS, *ARC_RULES),
    "totals": ("where", "period", "min", "max"),
    "soft_limits": ("where", "limit", "item", "penalty", "priority"),
}
# What planners also call them.
OTHER_TABLE_NAMES = {"components": "feeds", "tanks": "pools", "grades": "products", "specs": "specifications"}
# Columns that are read but never written. headings.py has the other names of all columns.
FURTHER_COLUMNS = {
    "periods": ("start", "days"),
    "products": ("density",),
    "specifications": ("limit", "side"),
}

# What each field's figures are, which decides how their units convert. An "amount" is a volume, a "rate" a
# volume for each period, a "price" money for a volume, a "rent" a price for each period. Then come "money",
# "quality" and "share". A field that is not listed is a plain "number".
KINDS = {
    "amount": (
        "min_stock",
        "max_stock",
        "opening_stock",
        "min_closing_stock",
        "max_closing_stock",
        "min_batch",
    ),
    "rate": (
        "min_supply",
        "max_supply",
        *POOL_FIELDS[:2],
        "min_demand",
        "max_demand",
        "min_flow",
        "max_flow",
    ),
    "price": ("cost", "price", "closing_value"),
    "rent": ("holding_cost",),
    "money": ("fixed_cost", "changeover_cost"),
    "quality": ("quality", "opening_quality", "quality_min", "quality_max"),
    "share": ("share_min", "share_max", "opening_recipe"),
}
MEANINGS = {
    "cost": "the cost of a unit of volume",
    "price": "the price of a unit of volume",
    "min_supply": "what must be taken in a period",
    "max_supply": "the most that may be taken in a period",
    "min_demand": "what must be sold in a period",
    "max_demand": "the most that may be sold in a period",
    "capacity": "the most drawn in a period, not the tank's size",
    "min_throughput": "the least drawn in a period",
    "min_stock": "the least stock at a period's end",
    "max_stock": "the most stock at a period's end",
    "opening_stock": "the stock before the first period",
    "holding_cost": "the cost of a unit in stock at a period's end",
    "closing_value": "the credit for a unit left at the end",
    "min_flow": "the least flow in a period",
    "max_flow": "the most flow in a period",
    "min_batch": "the least flow in a period in which there is any",
    "fixed_cost": "the cost of each period in which the arc is used",
    "fill_or_draw": "whether the tank is never filled and drawn from in one period",
    "standing_periods": "the periods between a fill and the next draw",
    "opening_standing": "the first periods, in which nothing may be drawn",
    "max_components": "the most arcs into it that are used in one period",
    "one_grade": "whether it makes only one grade in a period",
    "changeover_cost": "the cost of a change of grade",
    "opening_grade": "the grade that it made last",
    "each_delivery_on_spec": "whether each arc into it must meet the limits alone",
    "length": "the period's length, by which rates are multiplied",
    "penalty": "the cost of missing the limit by a unit",
    "priority": "the order in which limits are kept, 1 first",
    "min": "the lower limit",
    "max": "the upper limit",
    "opening": "the share in the opening stock",
}
_KIND_OF = {field: kind for kind, fields in KINDS.items() for field in fields}
_NO_LIMIT = 1e15  # from here on a limit is only a way to write "none", and HiGHS would refuse it


def kind_of(field: str) -> str:
    return _KIND_OF.get(field, "number")


def is_no_limit(field: str, value: float) -> bool:
    absent = absent_value(field)
    return math.isinf(absent) and value * math.copysign(1, absent) >= _NO_LIMIT


def absent_value(field: str) -> float:
    """What a field is in a period for which it is not given."""
    if field == "quality":
        return math.nan
    if field == "capacity" or "max" in field.split("_"):
        return math.inf
    return -math.inf if field in MIXTURE_LIMITS else 0.0


def check_version(version: object) -> None:
    if version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        known = f"This ipfilter reads version {FORMAT_VERSION}; a later one needs a newer ipfilter."
        raise NetworkError(f"The format version is {version!r:.40}. {known}")
