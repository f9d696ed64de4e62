"""What planners call the columns. The patterns are matched with a heading's key: see `heading_key`."""

import re

from plant_io.reading.names import name_key, split_any_unit

LEAST = "(?:minimum|min|least|lower|low|lo)"
MOST = "(?:maximum|max|most|upper|high|hi)"


def _either_order(first: str, second: str) -> str:
    return f"(?:{first})(?:{second})|(?:{second})(?:{first})"


def _limits(field: str, nouns: str, bare: bool = False) -> dict[str, str]:
    return {
        f"{name}_{field}": _either_order(side, nouns) + f"|{side}(?:limit|bound)?" * bare
        for name, side in (("min", LEAST), ("max", MOST))
    }


def _with(patterns: dict[str, str], **more: str) -> dict[str, str]:
    return patterns | {field: "|".join(filter(None, [patterns.get(field), more[field]])) for field in more}


_AMOUNT = "volume|vol|quantity|qty|amount"
_STOCK = "(?:op|operating|working)?(?:stock|inventory|inv|level|volume|vol|gauge|dip)"
_CLOSING = "closing|final|ending|end"
_FEED = "(?:feed|component|comp|blendstock|blendcomponent|feedstock|ingredient|material|stream)s?(?:name)?"
_POOL = "(?:pool|tank)s?(?:name|no|id)?"
_PRODUCT = "(?:product|grade|blend)s?(?:name)?"
_QUALITY = "(?:quality|property|parameter|attribute|spec|specification)(?:name)?"
_PERIOD = (
    "(?:period|week|wk|day|date|month|quarter|year)(?:no|number|of|starting|commencing)?|periods|weeks|w/c"
)
_PERIODS = {
    "period": _PERIOD,
    "first_period": "(?:from|first|start|valid(?:from)?|effective)(?:period|week|day|date|month)|validfrom",
    "last_period": "(?:to|last|end|until|valid(?:to|until))(?:period|week|day|date|month)|valid(?:to|until)",
}
_FROM_TO = _with(_PERIODS, first_period="from|start", last_period="to|until|end")
_SIDES = {
    "min": f"{LEAST}(?:limit|bound|spec|value|share)?|lsl|atleast",
    "max": f"{MOST}(?:limit|bound|spec|value|share)?|usl|atmost",
}

# By table and field. A field's own name comes before these.
OTHER_NAMES: dict[str, dict[str, str]] = {
    "about": {"setting": "key|item|parameter|name"},
    "periods": {
        "period": f"{_PERIOD}|name|label",
        "start": "date|from|start(?:s|date|ing)",
        "days": "duration|hours",
    },
    "qualities": {
        "quality": f"{_QUALITY}|name",
        "unit": "units|uom",
        "rule": "blend(?:ing)?(?:rule|basis|method)?|basis",
    },
    "feeds": _with(
        _FROM_TO
        | _limits("supply", f"supply|availability|available|avail|purchase|use|usage|{_AMOUNT}", True),
        feed=f"{_FEED}|name|rownames",
        cost="(?:unit|purchase|buy|buying|feed|component)?(?:cost|price)s?",
        min_supply="must(?:take|use|run)|takeorpay",
        max_supply=f"avail(?:able|ability)?|{_either_order('avail(?:able)?', _AMOUNT)}|supplylimit",
    ),
    "feed_qualities": _FROM_TO | {"feed": f"{_FEED}|{_POOL}|name", "quality": _QUALITY, "value": "result"},
    "pools": _with(
        _FROM_TO | _limits("stock", _STOCK) | _limits("closing_stock", f"(?:{_CLOSING})(?:{_STOCK})?"),
        pool=f"{_POOL}|name",
        capacity=f"{_either_order(MOST, 'throughput|draw|outflow')}|throughput",
        min_throughput=_either_order(LEAST, "throughput|draw|outflow"),
        opening_stock=f"(?:opening|open|initial|starting|start|beginning|current)(?:{_STOCK})|opening",
        min_stock="heel(?:volume)?|deadstock|safetystock",
        max_stock="(?:tank)?size|storagecapacity|safefill",
        standing_periods="(?:standing|certification|settling)periods?",
        max_components=_either_order(MOST, "(?:numberof)?components"),
        changeover_cost="(?:changeover|gradechange)costs?",
        holding_cost="(?:holding|storage|carrying|inventory)costs?",
        closing_value=f"(?:{_CLOSING})(?:{_STOCK})?(?:value|price)",
    ),
    "products": _with(
        _FROM_TO | _limits("demand", f"demand|sales?|liftings?|orders?|production|{_AMOUNT}", True),
        product=f"{_PRODUCT}|name|pool|rownames",
        price="(?:unit|sales?|sell|selling|product|market)?price|netback",
        min_demand="(?:committed|contracted|firm)(?:demand|sales|volume)?",
        density="(?:reference|standard)density|sg|api",
    ),
    "specifications": _FROM_TO
    | _SIDES
    | {
        "product": f"{_PRODUCT}|{_POOL}|name",
        "quality": _QUALITY,
        "limit": "value|spec|specification",
        "side": "type|sense|direction|limittype|min/?max|operator",
    },
    "shares": _FROM_TO
    | _SIDES
    | {"product": f"{_PRODUCT}|{_POOL}|name", "component": _FEED, "opening": "openingshare"},
    "totals": _FROM_TO | _SIDES | {"where": f"{_FEED}|{_PRODUCT}|{_POOL}|arc"},
    "soft_limits": {"where": f"{_FEED}|{_PRODUCT}|{_POOL}|arc", "item": _QUALITY, "penalty": "cost"},
    "arcs": _with(
        _PERIODS | _limits("flow", f"flow|rate|transfer|{_AMOUNT}", True),
        **{"from": "source|origin", "to": "target|destination|dest"},
        cost="(?:unit|transfer|transport|pumping)cost|freight|tariff",
        min_batch=_either_order(LEAST, "(?:batch|lot|parcel|run)(?:size|volume)?"),
        fixed_cost="(?:fixed|setup|lineup)(?:cost|charge|fee)s?",
        max_flow="capacity",
    ),
}
OTHER_TITLES = {
    "about": "settings",
    "periods": "calendar|weeks|days|months",
    "qualities": "properties|blendingrules",
    "feeds": "blendstocks|feedstocks|ingredients|(?:raw)?materials|blendcomponents|streams|buy|purchases",
    "feed_qualities": "assays?|(?:component|feed)?properties|componentqualities|lab",
    "pools": "tankage|storage|tankfarm",
    "products": "blends|finishedproducts|sell|sales",
    "specifications": "(?:product|grade|quality)spec(?:s|ifications)",
    "shares": "(?:recipe|component|share)limits",
    "arcs": "connections|routes|lineups|pipes|links",
}
# Columns that only label or annotate a row.
LABELS = r"#|s?no|nr|row|id|(?:sap|material|item|product)?code|(?:test)?method|astm|updated|typical|text"
# Names that leave a doubt, with the other field that may be meant.
DOUBTFUL_NAMES = {
    ("feeds", "max_supply"): (
        f"supply|production|rundown|{_AMOUNT}",
        "min_supply as well, if all must be taken",
    ),
    ("products", "max_demand"): (
        f"demand|sales|liftings?|orders?|{_AMOUNT}",
        "min_demand as well, if all must be delivered",
    ),
    ("pools", "opening_stock"): ("stock|inventory", "opening_stock, to be sure"),
    ("pools", "max_stock"): (f"tankcapacity|{MOST}", "max_stock, or capacity for the most drawn in a period"),
    ("pools", "min_stock"): (LEAST, "min_stock, or min_throughput for the least drawn in a period"),
}


def heading_key(heading: str) -> str:
    """Without its unit, and the points of its abbreviations."""
    return name_key(split_any_unit(heading)[0]).replace(".", "")


def matches(pattern: str | None, key: str) -> bool:
    return pattern is not None and re.fullmatch(pattern, key) is not None
