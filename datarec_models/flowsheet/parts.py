"""The parts of a flowsheet.

Each part's `origin` says where it was read ("plant.csv, row 7"), for error messages.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date
from typing import Literal, get_args

from plant_io import TableFormat
from plant_io.reading.remarks import Remark

FRACTION = "fraction_"  # followed by a component's name, the name of a quantity

Water = Literal["water", "steam", "saturated_water", "saturated_steam", "wet_steam"]
UnitKind = Literal[
    "node", "mixer", "splitter", "separator", "heater", "cooler", "exchanger", "tank", "reactor", "turbine"
]
WATERS: tuple[str, ...] = get_args(Water)
UNIT_KINDS: tuple[str, ...] = get_args(UnitKind)
STREAM_QUANTITIES = ("flow", "temperature", "pressure", "vapour_fraction", "split")
UNIT_QUANTITIES = ("duty", "stock", "power", "efficiency")
SECONDS = {"second": 1.0, "minute": 60.0, "hour": 3600.0, "day": 86400.0}
HOTTEST_LIQUID = 350.0  # degrees Celsius, where region 1 of IAPWS-IF97 ends
HOTTEST_BOILING = 370.0  # at 210 bar: nearer the critical point, enthalpy is too steep to reconcile
ACTIONS = ("out", "add", "multiply")


@dataclass(frozen=True)
class Meter:
    """An instrument. Its standard deviation is `sigma` plus `percent` of the reading.

    `unit` is that of its readings where the export states none, and of its sigma unless that has its own.
    `totalizer` says whether it counts an amount up; by default its readings show that.
    """

    tag: str
    sigma: float = 0.0
    _: KW_ONLY
    percent: float = 0.0
    unit: str = ""
    sigma_unit: str = ""
    totalizer: bool | None = None
    origin: str = field(default="", compare=False, repr=False)


@dataclass(frozen=True, init=False)
class Quantity:
    """A flow, temperature or the like: measured by any number of meters, or known exactly as `value`.

    A limit of None is the usual one: zero below for flows, stocks and fractions, and otherwise none.
    `unit` is that of the value and the limits.
    """

    meters: tuple[Meter, ...]
    value: float | None
    lower: float | None
    upper: float | None
    unit: str

    def __init__(
        self,
        *meters: Meter,
        value: float | None = None,
        lower: float | None = None,
        upper: float | None = None,
        unit: str = "",
    ) -> None:
        self.__dict__.update(meters=meters, value=value, lower=lower, upper=upper, unit=unit)


@dataclass(frozen=True)
class Fluid:
    """Specific enthalpy as a polynomial in temperature: enthalpy[0] + enthalpy[1] T + ...

    A constant heat capacity c is `Fluid((0, c))`. `unit` is that of the heat capacity.
    """

    enthalpy: tuple[float, ...]
    unit: str = field(default="", kw_only=True)


@dataclass(frozen=True)
class Strapping:
    """What a tank holds at each of some rising levels. `height`, in metres, is the level that is 100%."""

    levels: tuple[float, ...]
    amounts: tuple[float, ...]
    level_unit: str = "m"
    amount_unit: str = "m3"
    height: float | None = None


@dataclass(frozen=True)
class Stream:
    """A flow from one unit to another. An end of None is the outside.

    `split` is the stream's share of all that leaves its source. `fluid` is a `Fluid`, or a state of
    water whose enthalpy follows IAPWS-IF97, in degrees Celsius, bar absolute and kJ/kg.
    `density` is not reconciled: it turns a flow of volume into one of mass.
    """

    name: str
    source: str | None
    target: str | None
    flow: Quantity = Quantity()
    _: KW_ONLY
    temperature: Quantity | None = None
    pressure: Quantity | None = None
    vapour_fraction: Quantity | None = None
    split: Quantity | None = None
    fractions: Mapping[str, Quantity] = field(default_factory=dict)
    fluid: Fluid | Water | None = None
    density: Quantity | None = None
    origin: str = field(default="", compare=False, repr=False)

    def quantities(self) -> Iterator[tuple[str, Quantity]]:
        """The quantities that were given, by name."""
        for name in STREAM_QUANTITIES:
            if (quantity := getattr(self, name)) is not None:
                yield name, quantity
        for component, quantity in self.fractions.items():
            yield FRACTION + component, quantity


@dataclass(frozen=True)
class Unit:
    """Where streams meet. A unit that is only named by its streams is a plain node.

    The outlets of a node, heater, cooler or exchanger side leave at one temperature. Those of a mixer,
    splitter or tank have one composition too. Those of a separator may differ in both. `duty` is heat
    added, or for a cooler heat removed. Sides with the same `exchanger` trade heat without loss.
    A turbine's outlets differ in state. It gives `power`, in the units of a duty, and with one inlet of
    steam it has an isentropic `efficiency`, from 0 to 1.
    """

    name: str
    kind: UnitKind = "node"
    _: KW_ONLY
    exchanger: str | None = None
    duty: Quantity | None = None
    stock: Quantity | None = None
    opening_stock: float | None = None
    power: Quantity | None = None
    efficiency: Quantity | None = None
    opening_stock_unit: str = ""
    density: Quantity | None = None
    strapping: Strapping | None = None
    origin: str = field(default="", compare=False, repr=False)

    def quantities(self) -> Iterator[tuple[str, Quantity]]:
        """The quantities that were given or that the kind implies, by name."""
        if self.duty is not None or self.exchanger or self.kind in ("heater", "cooler"):
            yield "duty", self.duty or Quantity()
        if self.kind == "tank":
            yield "stock", self.stock or Quantity()
        if self.kind == "turbine":
            yield "power", self.power or Quantity()
        if self.efficiency is not None:
            yield "efficiency", self.efficiency


@dataclass(frozen=True)
class Correlation:
    """The correlation between the errors of two meters in one period."""

    tag: str
    other_tag: str
    coefficient: float
    origin: str = field(default="", compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Equation:
    """A further relation between flows: the sum of coefficient times flow equals `total`."""

    name: str
    coefficients: Mapping[str, float]
    total: float = 0.0
    unit: str = field(default="", kw_only=True)  # of the total
    origin: str = field(default="", compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Reaction:
    """Reactants have negative coefficients: in moles if the components have molar masses, else in mass.

    It runs in the reactor `unit`, or in all of them. `heat` is set free by a unit mass of the first reactant.
    """

    name: str
    coefficients: Mapping[str, float]
    _: KW_ONLY
    unit: str | None = None
    heat: float | None = None
    heat_unit: str = ""
    origin: str = field(default="", compare=False, repr=False)


@dataclass(frozen=True)
class Component:
    """With formulas such as CH4, a reactor without reactions balances the elements."""

    name: str
    molar_mass: float | None = None
    formula: str = ""
    origin: str = field(default="", compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Kpi:
    """A figure to report, as a formula over the streams and units: `naphtha / crude`."""

    name: str
    formula: str
    origin: str = field(default="", compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Correction:
    """A meter is taken "out", or its readings are corrected: "add" the value, or "multiply" by it.

    `since` and `until` are both included. Each is a whole day, a period's time or label, or None for no end.
    """

    tag: str
    action: str = "out"
    value: float | None = None
    _: KW_ONLY
    since: date | str | None = None
    until: date | str | None = None
    origin: str = field(default="", compare=False, repr=False)


@dataclass(frozen=True)
class Flowsheet:
    """A plant. Flows are amounts per `time_unit`, which matters only to tanks.

    `fractions_sum_to` is 1 or 100 when the components make up the whole of every stream.
    `offset_share` is the part of each meter's variance that is a fixed offset, and `offset_shares` gives it
    by tag. Where neither does, it is estimated from the readings.
    `measures` has units by quantity, such as {"flow": "t/h"}: of the results, and of figures without one.
    """

    streams: Sequence[Stream]
    units: Sequence[Unit] = ()
    _: KW_ONLY
    correlations: Sequence[Correlation] = ()
    equations: Sequence[Equation] = ()
    fractions_sum_to: float | None = None
    time_unit: str = "hour"
    reactions: Sequence[Reaction] = ()
    components: Sequence[Component] = ()
    kpis: Sequence[Kpi] = ()
    corrections: Sequence[Correction] = ()
    offset_share: float | None = None
    offset_shares: Mapping[str, float] = field(default_factory=dict)
    measures: Mapping[str, str] = field(default_factory=dict)
    readings_format: TableFormat = TableFormat()
    name: str = field(default="", compare=False)
    how_read: Sequence[Remark] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        further = ("reactions", "components", "kpis", "corrections")
        for name in ("streams", "units", "correlations", "equations", *further):
            object.__setattr__(self, name, tuple(getattr(self, name)))
