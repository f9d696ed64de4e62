"""Models in the units that their subjects come in. All data are invented, or constants of nature."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.environ import exp, log, sqrt

Rule = Callable[[Any], Any]
Variable = tuple[float | None, float | None, float | None]  # start, lower, upper
FREE: Variable = (None, None, None)
POSITIVE: Variable = (None, 0, None)
SHARE: Variable = (None, 0, 1)
GAS, FARADAY, BOLTZMANN, PLANCK, LIGHT = 8.314462618, 96485.33212, 1.380649e-23, 6.62607015e-34, 299792458.0
GRAVITY, STEFAN = 6.6743e-11, 5.670374419e-8


class Case(NamedTuple):
    """`answer` has the optimum's values for some variables, or is the status of a model without one."""

    variables: dict[str, Variable]
    cost: Rule | None
    rows: list[Rule]
    answer: dict[str, float] | str

    def build(self) -> pyo.ConcreteModel:
        model = pyo.ConcreteModel()
        for name, (start, lower, upper) in self.variables.items():
            model.add_component(name, pyo.Var(initialize=start, bounds=(lower, upper)))
        model.rows = pyo.Constraint(range(len(self.rows)), rule=lambda m, i: self.rows[i](m))
        if self.cost:
            model.cost = pyo.Objective(expr=self.cost(model))
        return model


def _misfit(predict: Callable[[Any, float], Any], truth: Callable[[float], float], at: list[float]) -> Rule:
    return lambda m: sum((predict(m, point) - truth(point)) ** 2 for point in at)


def _acid(constant: float, total: float) -> float:
    return (math.sqrt(constant**2 + 4 * constant * total) - constant) / 2


CASES = {
    "dioxin in flue gas": Case(
        {"bypass": SHARE, "dioxin": POSITIVE},
        lambda m: 4e5 * (1 - m.bypass),
        [lambda m: m.dioxin == 2e-12 * m.bypass + 1e-14 * (1 - m.bypass), lambda m: m.dioxin <= 1e-13],
        {"bypass": 9 / 199, "dioxin": 1e-13},
    ),
    "mercury below what any sorbent leaves": Case(
        {"carbon": (0.5, 0, 1), "zeolite": (0.5, 0, 1), "mercury": (0.1, 0, 1)},
        lambda m: m.carbon + 3 * m.zeolite,
        [
            lambda m: m.carbon + m.zeolite == 1,
            lambda m: m.mercury == 4e-11 * m.carbon + 2e-11 * m.zeolite,
            lambda m: m.mercury <= 1e-11,
        ],
        "infeasible",
    ),
    "acetic acid": Case(
        {"protons": (1, 0, None), "acid": (1, 0, None)},
        None,
        [lambda m: m.protons**2 == 1.8e-5 * m.acid, lambda m: m.protons + m.acid == 0.1],
        {"protons": _acid(1.8e-5, 0.1)},
    ),
    "solubility of silver iodide": Case(
        {"silver": POSITIVE, "iodide": POSITIVE},
        None,
        [lambda m: m.silver * m.iodide == 8.5e-17, lambda m: m.iodide == m.silver + 0.01],
        {"silver": 8.5e-15},
    ),
    "most iron that stays dissolved": Case(
        {"iron": (1e-3, 0, None), "hydroxide": (1e-3, 1e-7, None)},
        lambda m: -m.iron,
        [lambda m: m.iron * m.hydroxide**3 <= 2.8e-39],
        {"iron": 2.8e-18, "hydroxide": 1e-7},
    ),
    "diffusivity from a start of one": Case(
        {"diffusivity": (1, 0, None)},
        _misfit(lambda m, t: 2 * m.diffusivity * t, lambda t: 2 * 3e-10 * t, [1e3, 2e3, 5e3]),
        [],
        {"diffusivity": 3e-10},
    ),
    "permeability in square metres": Case(
        {"permeability": POSITIVE},
        _misfit(lambda m, drop: m.permeability * drop / 1e-3, lambda drop: 2e-15 * drop / 1e-3, [1e5, 3e5]),
        [],
        {"permeability": 2e-15},
    ),
    "diode's saturation current": Case(
        {"saturation": (1e-11, 0, None), "thermal": (0.03, 0.01, 0.1)},
        _misfit(
            lambda m, volts: log(m.saturation) + volts / m.thermal,
            lambda volts: math.log(1e-14) + volts / 0.026,
            [0.5, 0.6, 0.7],
        ),
        [],
        {"saturation": 1e-14, "thermal": 0.026},
    ),
    "enzyme in moles a second": Case(
        {"fastest": (1e-8, 0, None), "half": (1e-5, 0, None)},
        _misfit(
            lambda m, c: m.fastest * c / (m.half + c), lambda c: 4e-9 * c / (2e-6 + c), [5e-7, 2e-6, 1e-5]
        ),
        [],
        {"fastest": 4e-9, "half": 2e-6},
    ),
    "half-life in seconds": Case(
        {"decay": (1e-12, 0, None)},
        _misfit(lambda m, t: exp(-m.decay * t), lambda t: math.exp(-3.8e-12 * t), [5e10, 2e11, 6e11]),
        [],
        {"decay": 3.8e-12},
    ),
    "bond of an argon pair": Case(
        {"distance": (3.5e-10, 1e-10, None)},
        lambda m: 6.6e-21 * ((3.4e-10 / m.distance) ** 12 - (3.4e-10 / m.distance) ** 6),
        [],
        {"distance": 3.4e-10 * 2 ** (1 / 6)},
    ),
    "peak of the sun's spectrum": Case(
        {"wavelength": (1e-6, 1e-7, 1e-5)},
        lambda m: -1 / m.wavelength**5 / (exp(PLANCK * LIGHT / BOLTZMANN / 5772 / m.wavelength) - 1),
        [],
        {"wavelength": 2.897771955e-3 / 5772},
    ),
    "lowest energy of a confined electron": Case(
        {"radius": (1e-9, 0, None)},
        lambda m: 6.1e-39 / m.radius**2 - 2.3e-28 / m.radius,
        [],
        {"radius": 2 * 6.1e-39 / 2.3e-28},
    ),
    "geostationary orbit": Case(
        {"radius": (7e6, 6.4e6, None), "speed": (1e3, 0, None)},
        None,
        [
            lambda m: m.speed**2 * m.radius == GRAVITY * 5.972e24,
            lambda m: m.speed * 86164 == 2 * math.pi * m.radius,
        ],
        {"radius": (GRAVITY * 5.972e24 * (86164 / 2 / math.pi) ** 2) ** (1 / 3)},
    ),
    "radiator of a probe": Case(
        {"area": (1, 0, None), "kelvin": (300, 0, 400)},
        lambda m: m.area,
        [lambda m: STEFAN * m.area * m.kelvin**4 >= 2e6],
        {"area": 2e6 / STEFAN / 400**4},
    ),
    "tuned circuit in farads and henries": Case(
        {"farads": POSITIVE, "henries": POSITIVE},
        lambda m: 1e9 * m.farads + 4e6 * m.henries,
        [lambda m: m.farads * m.henries >= 1e-17],
        {"farads": 2e-10, "henries": 5e-8},
    ),
    "wall of a vessel in pascals": Case(
        {"wall": POSITIVE, "stress": (None, 0, 1.4e8)},
        lambda m: 7850 * m.wall,
        [lambda m: m.stress * m.wall == 2.1e6],
        {"wall": 0.015},
    ),
    "stiff beam": Case(
        {"inertia": (1, 0, None)},
        lambda m: sqrt(m.inertia),
        [lambda m: 1e3 / (3 * 2e11 * m.inertia) <= 1e-3],
        {"inertia": 1e6 / 6e11},
    ),
    "two compressor stages": Case(
        {"pascals": (2e5, 1e5, 1e8)},
        lambda m: 3e6 * ((m.pascals / 1e5) ** 0.286 + (2.5e7 / m.pascals) ** 0.286),
        [],
        {"pascals": math.sqrt(2.5e12)},
    ),
    "a year's dispatch in joules": Case(
        {"coal": POSITIVE, "gas": POSITIVE},
        lambda m: 1e-8 * m.coal + 1e-25 * m.coal**2 + 2e-8 * m.gas,
        [lambda m: m.coal + m.gas == 2e17],
        {"coal": 5e16, "gas": 1.5e17},
    ),
    "more joules than the plants have": Case(
        {"coal": (None, 0, 1e17), "gas": (None, 0, 9.9e16)},
        lambda m: 1e-8 * m.coal + 2e-8 * m.gas,
        [lambda m: m.coal + m.gas >= 2e17],
        "infeasible",
    ),
    "pension fund in dollars": Case(
        {"bonds": POSITIVE, "shares": POSITIVE},
        lambda m: 1e-13 * m.shares**2 - 0.03 * m.bonds - 0.07 * m.shares,
        [lambda m: m.bonds + m.shares <= 9e11],
        {"shares": 2e11, "bonds": 7e11},
    ),
    "bytes sold without limit": Case(
        {"sold": (1, 0, None), "sent": (1, 0, None), "staff": (3, 1, 9)},
        lambda m: 1e5 * m.staff - 2e-11 * m.sold + 1e-11 * m.sent,
        [lambda m: m.sent >= 1.1 * m.sold],
        "unbounded",
    ),
    "bytes sold up to a far limit": Case(
        {"sold": (1, 0, None), "staff": (3, 1, 9)},
        lambda m: 1e5 * m.staff - 2e-11 * m.sold,
        [lambda m: 1e-24 * m.sold <= 3],
        {"sold": 3e24},
    ),
    "photons beyond any ordinary size": Case(
        {"photons": (1, 0, None)},
        lambda m: -m.photons + 1e-32 * m.photons**2,
        [],
        {"photons": 5e31},
    ),
    "sterilization": Case(
        {"minutes": (1, 0, None), "spores": (1e6, 0, None)},
        lambda m: m.minutes,
        [lambda m: m.spores == 1e6 * exp(-2 * m.minutes), lambda m: m.spores <= 1e-6],
        {"minutes": math.log(1e12) / 2},
    ),
    "bit errors": Case(
        {"power": (1e-9, 0, None)},
        lambda m: m.power,
        [lambda m: 0.5 * exp(-m.power / 4e-10) <= 1e-12],
        {"power": 4e-10 * math.log(5e11)},
    ),
    "pump for a high vacuum": Case(
        {"speed": (1, 0, None), "pascals": (1e5, 0, None)},
        lambda m: 2e3 * m.speed,
        [lambda m: m.speed * m.pascals == 3e-8, lambda m: m.pascals <= 1e-7],
        {"speed": 0.3},
    ),
    "dopant in atoms a cubic metre": Case(
        {"electrons": (1e20, 0, None), "holes": (1e20, 0, None)},
        None,
        [lambda m: m.electrons * m.holes == 1e32, lambda m: m.electrons - m.holes == 1e22],
        {"electrons": 1e22, "holes": 1e10},
    ),
    "oxygen beside a sensor": Case(
        {"bar": (0.2, 0, None)},
        None,
        [lambda m: GAS * 1000 / (4 * FARADAY) * log(0.21 / m.bar) == 0.9],
        {"bar": 0.21 * math.exp(-0.9 * 4 * FARADAY / GAS / 1000)},
    ),
    "free radicals at equilibrium": Case(
        {"pairs": (0.5, 0, None), "radicals": (0.5, 0, None)},
        lambda m: m.pairs * (log(m.pairs) - 1) + m.radicals * (25 + log(m.radicals) - 1),
        [lambda m: 2 * m.pairs + m.radicals == 2],
        {"radicals": math.exp(-25)},
    ),
    "argon in an ammonia loop": Case(
        {"loop": POSITIVE, "purged": POSITIVE, "returned": POSITIVE},
        lambda m: m.loop,
        [
            lambda m: m.loop >= m.returned + 2,
            lambda m: m.purged == 1e-7 * m.loop,
            lambda m: m.returned + m.purged >= m.loop,
        ],
        {"loop": 2e7},
    ),
    "a loop with no way out": Case(
        {"loop": POSITIVE, "returned": POSITIVE},
        lambda m: m.loop,
        [lambda m: 0.3 * m.loop >= 0.3 * m.returned + 2e-9, lambda m: 7 * m.returned >= 7 * m.loop],
        "infeasible",
    ),
    "a clock's offset in seconds since 1970": Case(
        {"arrival": (1.7e9, None, None)},
        lambda m: exp(m.arrival - 1.7e9 - 3) + exp(1.7e9 + 3 - m.arrival) + (m.arrival - 1.7e9 - 3) ** 2,
        [],
        {"arrival": 1.7e9 + 3},
    ),
    "a cubic that is level at the start": Case(
        {"strain": (None, -2e-3, 1e-3)},
        lambda m: 1e11 * m.strain**3,
        [],
        {"strain": -2e-3},
    ),
    "a product of four that is level at the start": Case(
        dict.fromkeys("abcd", FREE),
        lambda m: -m.a * m.b * m.c * m.d,
        [lambda m: m.a**2 + m.b**2 + m.c**2 + m.d**2 <= 4e-12],
        {"cost": -1e-24},
    ),
    "an inflection on the way": Case(
        {"tilt": (1, -3, None)},
        lambda m: m.tilt**3,
        [],
        {"tilt": -3},
    ),
    "catalyst in a tonne of product": Case(
        {"product": (1e3, 0, 1e6), "catalyst": (1, 0, None)},
        lambda m: 1e3 * m.catalyst - m.product,
        [lambda m: m.catalyst >= 2e-13 * m.product],
        {"product": 1e6, "catalyst": 2e-7},
    ),
    "a leftover of round-off in a balance": Case(
        {"spare": POSITIVE, "bought": POSITIVE},
        lambda m: m.bought,
        [lambda m: m.spare == 0.3 - 0.1 - 0.2, lambda m: m.spare + m.bought >= 0.7],
        {"bought": 0.7},
    ),
    "tolerances that fill the gap": Case(
        {"play": (None, 1e-7 + 2e-7 + 4e-7, 7e-7), "force": FREE},
        lambda m: (m.force - 1e9 * m.play) ** 2,
        [],
        {"play": 7e-7, "force": 700},
    ),
}
