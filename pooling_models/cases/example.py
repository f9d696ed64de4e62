"""A small gasoline blend to start from. The figures are invented, in the range of real streams."""

from pooling_models.network.data import Arc, ByPeriod, Feed, Network, Pool, Product, Quality, Tank
from pooling_models.network.rules import ByMass, VapourPressure

_QUALITIES = [
    Quality("RON"),
    Quality("RVP", VapourPressure(), "psi"),
    Quality("density", unit="kg/m3"),
    Quality("sulfur", ByMass("density"), "mg/kg"),
    Quality("benzene", unit="vol%"),
]


def _assay(*values: float) -> dict[str, float]:
    return {quality.name: value for quality, value in zip(_QUALITIES, values, strict=True)}


def example_network() -> Network:
    """Two grades over three weeks. Two naphthas share a tank, and Premium is sold from one of its own.

    The summer RVP limit starts in week 3.
    """
    feeds = [
        Feed("Butane", 48.0, _assay(93, 54, 584, 8, 0), max_supply=20.0),
        Feed("Straight run", 71.0, _assay(70, 11.2, 668, 12, 1.1), min_supply=10.0, max_supply=45.0),
        Feed(
            "FCC naphtha",
            86.0,
            _assay(92, 5.5, 745, 22, 0.8),
            min_supply=40.0,
            max_supply=(130.0, 130.0, 70.0),
        ),
        Feed("Reformate", 101.0, _assay(100, 3.2, 810, 1, 1.5), max_supply=90.0),
        Feed("Alkylate", 106.0, _assay(96, 4.6, 700, 5, 0), max_supply=60.0),
        Feed("Ethanol", (92.0, 95.0, 99.0), _assay(115, 17, 794, 2, 0), max_supply=30.0),
    ]
    tank = Tank(
        30.0,
        _assay(87.5, 6.7, 730, 20.2, 0.86),
        min_stock=10.0,
        max_stock=80.0,
        holding_cost=0.3,
        min_closing_stock=30.0,
    )
    finished = Tank(
        20.0,
        _assay(97.4, 8.8, 752, 7.5, 0.8),
        {"Ethanol": 0.08},
        min_stock=5.0,
        max_stock=60.0,
        holding_cost=0.3,
        min_closing_stock=20.0,
        closing_value=104.0,
    )
    limits: dict[str, ByPeriod] = {"RVP": (11.5, 11.5, 9.0), "sulfur": 15.0, "benzene": 0.9}
    products = [
        Product(
            name,
            price,
            *demand,
            quality_min={"RON": octane},
            quality_max=limits,
            share_min={"Ethanol": 0.05},
            share_max={"Ethanol": 0.1},
        )
        for name, price, demand, octane in (
            ("Regular", (98.0, 99.0, 103.0), (120.0, 200.0), 91.0),
            ("Premium", (108.0, 109.0, 114.0), (40.0, 90.0), 97.0),
        )
    ]
    arcs = [Arc("Straight run", "Naphtha tank"), Arc("FCC naphtha", "Naphtha tank")]
    for source in ("Naphtha tank", "Butane", "Reformate", "Alkylate", "Ethanol"):
        cost = 0.4 if source == "Ethanol" else 0.0
        arcs += [Arc(source, target, cost=cost) for target in ("Regular", "Premium tank")]
    arcs.append(Arc("Premium tank", "Premium"))
    return Network(
        feeds,
        [Pool("Naphtha tank", tank=tank), Pool("Premium tank", tank=finished)],
        products,
        arcs,
        _QUALITIES,
        periods=("week 1", "week 2", "week 3"),
        name="Example gasoline blend",
        volume_unit="kbbl",
        currency="k$",
        closing_on_spec=True,
    )
