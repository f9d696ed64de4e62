"""Water and steam by IAPWS-IF97, in degrees Celsius, bar absolute and kJ/kg.

The functions take numbers or Pyomo expressions. The series are those of `chemicals`, written out as
expressions that the solver differentiates exactly.
"""

import functools
from typing import Any

import numpy as np
import pyomo.environ as pyo
from chemicals import iapws
from scipy.optimize import newton

from datarec_models.flowsheet.parts import HOTTEST_BOILING, HOTTEST_LIQUID
from datarec_models.model.power_series import X, Y

_ZERO_CELSIUS = 273.15
_GAS_CONSTANT = iapws.iapws97_R / 1000
_CRITICAL_KELVIN, _CRITICAL_DENSITY = 647.096, 322.0
_REGION_5_FROM = 800.0
# Sensors on saturated lines scatter about the boiling point; IF97 holds a little way beyond it.
_PHASE_MARGIN = 5.0
_SEAM = 1e-3  # kelvin, over which one region's formula gives way to the next

# gamma and d(gamma)/d(tau), in the shifted variables that IF97 takes powers of.
_LIQUID = iapws.iapws97_dG_dtau_region1(Y + 1.222, 7.1 - X)
_IDEAL_VAPOUR = iapws.iapws97_dG0_dtau_region2(Y, X)
_RESIDUAL_VAPOUR = iapws.iapws97_dGr_dtau_region2(Y + 0.5, X)
_HOT_VAPOUR = iapws.iapws97_dG0_dtau_region5(Y, X) + iapws.iapws97_dGr_dtau_region5(Y, X)
_IDEAL_GAMMA = iapws.iapws97_G0_region2(Y, 1.0)  # without its term ln(pi)
_RESIDUAL_GAMMA = iapws.iapws97_Gr_region2(Y + 0.5, X)


def liquid_enthalpy(temperature: Any, pressure: Any) -> Any:
    """Region 1: h = R T* d(gamma)/d(tau), with T* = 1386 K and p* = 165.3 bar."""
    tau = 1386.0 / (temperature + _ZERO_CELSIUS)
    return _GAS_CONSTANT * 1386.0 * _LIQUID(7.1 - pressure / 165.3, tau - 1.222)


def vapour_enthalpy(temperature: Any, pressure: Any) -> Any:
    """Region 2: the ideal and the residual part, with T* = 540 K and p* = 10 bar."""
    tau, pi = 540.0 / (temperature + _ZERO_CELSIUS), pressure / 10.0
    return _GAS_CONSTANT * 540.0 * (_IDEAL_VAPOUR(pi, tau) + _RESIDUAL_VAPOUR(pi, tau - 0.5))


def vapour_entropy(temperature: Any, pressure: Any) -> Any:
    """Region 2: s = h / T - R gamma."""
    kelvin, pi = temperature + _ZERO_CELSIUS, pressure / 10.0
    gamma = pyo.log(pi) + _IDEAL_GAMMA(pi, 540.0 / kelvin) + _RESIDUAL_GAMMA(pi, 540.0 / kelvin - 0.5)
    return vapour_enthalpy(temperature, pressure) / kelvin - _GAS_CONSTANT * gamma


def saturation_pressure(temperature: Any) -> Any:
    """Region 4. `chemicals.Psat_IAPWS` has the same coefficients, but takes numbers only."""
    kelvin = temperature + _ZERO_CELSIUS
    theta = kelvin - 0.23855557567849 / (kelvin - 650.17534844798)
    a = (theta + 1167.0521452767) * theta - 724213.16703206
    b = (-17.073846940092 * theta + 12020.824702470) * theta - 3232555.0322333
    c = (14.915108613530 * theta - 4823.2657361591) * theta + 405113.40542057
    return 10.0 * (2 * c / ((b**2 - 4 * a * c) ** 0.5 - b)) ** 4


def saturation_temperature(pressure: float) -> float:
    return iapws.Tsat_IAPWS(1e5 * min(pressure, saturation_pressure(HOTTEST_BOILING))) - _ZERO_CELSIUS


def is_saturated(state: str) -> bool:
    return state not in ("water", "steam")


def enthalpy(state: str, temperature: Any, pressure: Any, vapour_fraction: Any = None) -> Any:
    if state == "water":
        return liquid_enthalpy(temperature, pressure)
    if state == "steam":
        hot = _GAS_CONSTANT * 1000.0 * _HOT_VAPOUR(pressure / 10.0, 1000.0 / (temperature + _ZERO_CELSIUS))
        return _joined(vapour_enthalpy(temperature, pressure), hot, temperature - _REGION_5_FROM)
    if state == "wet_steam":
        liquid, vapour = (_boiling_enthalpy(dry, temperature, pressure) for dry in (False, True))
        return vapour_fraction * vapour + (1 - vapour_fraction) * liquid
    return _boiling_enthalpy(state == "saturated_steam", temperature, pressure)


def entropy(state: str, temperature: Any, pressure: Any, own_enthalpy: Any) -> Any:
    """Of steam that may be wet. Along an isobar through the wet region, dh = T ds."""
    dry = vapour_entropy(temperature, pressure)
    if state != "wet_steam":
        return dry
    return dry - (vapour_enthalpy(temperature, pressure) - own_enthalpy) / (temperature + _ZERO_CELSIUS)


def isentropic_enthalpy(start_entropy: Any, temperature: Any, pressure: Any) -> Any:
    """Where an ideal expansion ends. `temperature` is the end's own: the boiling point, if it is wet."""
    wetness = vapour_entropy(temperature, pressure) - start_entropy
    return vapour_enthalpy(temperature, pressure) - (temperature + _ZERO_CELSIUS) * wetness


def isentropic_end(start_entropy: Any, temperature: Any, pressure: Any) -> Any:
    """Zero at the temperature where an ideal expansion ends: that is not both wet and superheated.

    It is the smoothed Fischer-Burmeister function of the two. An error in this temperature changes
    `isentropic_enthalpy` only in the second order.
    """
    wetness = vapour_entropy(temperature, pressure) - start_entropy
    superheat = pyo.log(saturation_pressure(_at_most(temperature, HOTTEST_BOILING)) / pressure)
    return wetness + superheat - (wetness**2 + superheat**2 + 1e-10) ** 0.5


def is_in_phase(state: str, temperature: float, pressure: float) -> bool:
    """Whether the formula for this state holds at this point."""
    border = saturation_temperature(pressure)
    if state == "water":
        return temperature <= border + _PHASE_MARGIN
    return is_saturated(state) or temperature >= border - _PHASE_MARGIN


def is_near_critical(state: str, temperature: float, pressure: float) -> bool:
    """Whether the point lies in the part of IF97's region 3 that has no formula here. NaN is not known."""
    if is_saturated(state):
        return temperature > HOTTEST_BOILING or pressure > saturation_pressure(HOTTEST_BOILING)
    if not saturation_pressure(HOTTEST_LIQUID) < pressure <= 1000.0:
        return False
    border = iapws.iapws97_boundary_2_3_reverse(1e5 * pressure) - _ZERO_CELSIUS
    return HOTTEST_LIQUID < temperature < border - (_PHASE_MARGIN if state == "steam" else -_PHASE_MARGIN)


def _joined(below: Any, above: Any, excess: Any) -> Any:
    weight = 0.5 + 0.5 * excess / (excess**2 + _SEAM**2) ** 0.5
    return (1 - weight) * below + weight * above


def _at_most(value: Any, limit: float) -> Any:
    return _joined(value, limit, value - limit)


def _boiling_enthalpy(dry: bool, temperature: Any, pressure: Any) -> Any:
    low = (vapour_enthalpy if dry else liquid_enthalpy)(temperature, pressure)
    distance = (_CRITICAL_KELVIN - _ZERO_CELSIUS - temperature) ** (1 / 3)
    high = sum(factor * distance**power for power, factor in enumerate(_region_3_series(dry)))
    return _joined(low, high, temperature - HOTTEST_LIQUID)


@functools.cache
def _region_3_series(dry: bool) -> list[float]:
    """Region 3 is implicit in the density. Along the boiling curve a short series gives its enthalpy."""
    kelvins = np.linspace(HOTTEST_LIQUID, HOTTEST_BOILING, 21) + _ZERO_CELSIUS
    values = [_region_3_boiling_enthalpy(dry, kelvin) for kelvin in kelvins.tolist()]
    return np.polynomial.polynomial.polyfit((_CRITICAL_KELVIN - kelvins) ** (1 / 3), values, 4).tolist()


def _region_3_boiling_enthalpy(dry: bool, kelvin: float) -> float:
    """p = rho R T delta phi_delta, and h = R T (tau phi_tau + delta phi_delta)."""
    tau, target = _CRITICAL_KELVIN / kelvin, iapws.Psat_IAPWS(kelvin) / (iapws.iapws97_R * kelvin)
    guess = (iapws.iapws92_rhog_sat if dry else iapws.iapws92_rhol_sat)(kelvin) / _CRITICAL_DENSITY
    slope = functools.partial(iapws.iapws97_dA_ddelta_region3, tau)
    delta = newton(lambda delta: _CRITICAL_DENSITY * delta**2 * slope(delta) - target, guess)
    return _GAS_CONSTANT * kelvin * (tau * iapws.iapws97_dA_dtau_region3(tau, delta) + delta * slope(delta))
