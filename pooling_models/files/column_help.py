"""The comments on the headings of a written workbook, by table and column."""

_PERIOD = (
    "Leave it empty for a row that holds in every period. A row with a period overrides that, cell by cell."
)
_MIXER = "A product, or a pool whose content must meet the limit."
_WHERE = "A feed, pool or product, or an arc written as: from -> to."
_NO_LIMIT = " Empty is no limit."
_COMPONENTS = "The most arcs into it that are used in one period." + _NO_LIMIT

COLUMN_HELP = {
    "about": {
        "setting": "name, volume_unit, currency, or closing_on_spec: yes holds each product tank to its "
        "grade's specification at the end."
    },
    "periods": {
        "period": "The labels or dates, in order.",
        "length": "With lengths, supplies, demands, flows and holding costs are for a unit of length.",
    },
    "qualities": {
        "quality": "Each is also a column of the feeds and of the tanks, unless it is derived.",
        "unit": "Limits and results are in this unit, never an index.",
        "rule": "volume, mass, vapour_pressure, viscosity, flash_point, pour_point, index, ethyl_ron, "
        "ethyl_mon or derived.",
        "density": "For a rule by mass: the quality that holds the density.",
        "formula": "For index, a formula in x. For derived, one of other qualities: (RON + MON) / 2.",
        "exponent": "Of the blending index.",
    },
    "feeds": {
        "feed": "A component that is bought or runs down from a unit. The last columns are its qualities.",
        "period": _PERIOD,
        "cost": "For a unit of volume.",
        "min_supply": "What must be taken in a period. For a fixed rundown, make it equal to max_supply.",
        "max_supply": "The most that may be taken in a period." + _NO_LIMIT,
    },
    "pools": {
        "pool": "A tank, or a blender without stock. The last columns are the opening stock's qualities.",
        "period": _PERIOD,
        "capacity": "The most drawn in a period. The tank's size is max_stock.",
        "min_throughput": "The least drawn in a period.",
        "min_stock": "The heel: the least stock at each period's end.",
        "max_stock": "The tank's size: the most stock at each period's end." + _NO_LIMIT,
        "holding_cost": "For a unit in stock at a period's end.",
        "opening_stock": "The stock before the first period. --roll fills it in for the next plan.",
        "min_closing_stock": "The least stock after the last period.",
        "max_closing_stock": "The most stock after the last period." + _NO_LIMIT,
        "closing_value": "The credit for a unit left at the end. The margin charges opening stock at it.",
        "fill_or_draw": "yes: the tank is never filled and drawn from in one period.",
        "standing_periods": "The whole periods between a fill and the next draw, for certification.",
        "opening_standing": "The first periods, in which the opening stock still stands. --roll fills it in.",
        "max_components": _COMPONENTS,
        "one_grade": "yes: all that this blender sends in a period is for one product.",
        "changeover_cost": "For making a grade other than the last one. It implies one_grade.",
        "opening_grade": "The product that the blender made last. --roll fills it in.",
    },
    "products": {
        "product": "A grade that is sold.",
        "period": _PERIOD,
        "price": "For a unit of volume.",
        "min_demand": "What must be sold in a period.",
        "max_demand": "The most that may be sold in a period." + _NO_LIMIT,
        "max_components": _COMPONENTS,
        "each_delivery_on_spec": "yes: what comes along each arc meets the specifications by itself.",
    },
    "specifications": {
        "product": _MIXER,
        "quality": "One of the qualities.",
        "period": _PERIOD,
        "min": "The least value, in the quality's unit." + _NO_LIMIT,
        "max": "The greatest value, in the quality's unit." + _NO_LIMIT,
    },
    "shares": {
        "product": _MIXER,
        "component": "A feed, traced through every tank; or a pool, for the arc from it.",
        "period": _PERIOD,
        "min": "The least share by volume, as 0.1 or 10%.",
        "max": "The greatest share by volume, as 0.1 or 10%.",
        "opening": "In a tank, the feed's share of the opening stock.",
    },
    "arcs": {
        "from": "A feed or pool. Material moves only along these lines.",
        "to": "A pool or product.",
        "period": _PERIOD,
        "cost": "For a unit moved. A negative cost is revenue.",
        "min_flow": "The least flow in a period.",
        "max_flow": "The most flow in a period." + _NO_LIMIT,
        "min_batch": "In a period the flow is nothing, or at least this.",
        "fixed_cost": "For each period in which anything flows.",
    },
    "totals": {
        "where": _WHERE,
        "first_period": "Empty is the first of all.",
        "last_period": "Empty is the last of all.",
        "min": "The least volume over those periods together.",
        "max": "The most volume over those periods together." + _NO_LIMIT,
    },
    "soft_limits": {
        "where": _WHERE,
        "limit": "The limit that may be missed: such as min_demand, quality_max or min_total.",
        "item": "For a limit on a quality or share, which one. Empty is all of them.",
        "penalty": "The cost of a unit of volume missed; for a quality, of a unit of volume off by one unit.",
        "priority": "In place of a penalty: it gives way only if there is no plan otherwise, and 1 last.",
    },
}
