"""The names in the files. They are the data classes' own, with a pool's tank written as part of the pool."""

import math

from pooling_models.network import rules
from pooling_models.network.data import MIXTURE_LIMITS as MIXTURE_LIMITS
from pooling_models.network.errors import NetworkError

FORMAT_VERSION = 1

SETTINGS = ("format_version", "name", "volume_unit", "currency")
FEED_FIELDS = ("cost", "min_supply", "max_supply")
POOL_FIELDS = ("capacity", "min_throughput")
TANK_FIELDS = ("min_stock", "max_stock", "holding_cost")
ONCE_ONLY_TANK_FIELDS = ("opening_stock", "min_closing_stock", "max_closing_stock", "closing_value")
PRODUCT_FIELDS = ("price", "min_demand", "max_demand")
ARC_FIELDS = ("cost", "min_flow", "max_flow")
TANK_KEYS = (*TANK_FIELDS, *ONCE_ONLY_TANK_FIELDS, "opening_quality", "opening_recipe")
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
}
RULE_QUALITIES = ("density", "ron", "mon", "olefins", "aromatics")  # these name other qualities
RULE_TEXTS = (*RULE_QUALITIES, "formula", "scale")
RULE_NUMBERS = ("exponent", "sensitivity_constant", "olefins_constant", "aromatics_constant")

# Each table's columns. The feeds and pools also have a column for each quality.
TABLES = {
    "about": ("setting", "value"),
    "periods": ("period",),
    "qualities": ("quality", "unit", "rule", *RULE_TEXTS, *RULE_NUMBERS),
    "feeds": ("feed", "period", *FEED_FIELDS),
    "feed_qualities": ("feed", "quality", "period", "value"),
    "pools": ("pool", "period", *POOL_FIELDS, *TANK_FIELDS, *ONCE_ONLY_TANK_FIELDS),
    "products": ("product", "period", *PRODUCT_FIELDS),
    "specifications": ("product", "quality", "period", "min", "max"),
    "shares": ("product", "component", "period", "min", "max", "opening"),
    "arcs": ("from", "to", "period", *ARC_FIELDS),
}
# What planners also call them.
OTHER_TABLE_NAMES = {"components": "feeds", "tanks": "pools", "grades": "products", "specs": "specifications"}
OTHER_COLUMN_NAMES = {
    "feed": ("component", "name"),
    "pool": ("tank", "name"),
    "product": ("grade", "name", "pool"),
    "quality": ("property", "name"),
    "component": ("feed",),
    "from": ("source",),
    "to": ("target",),
    "min": ("minimum",),
    "max": ("maximum",),
}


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
