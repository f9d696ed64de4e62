"""Water and steam by IAPWS-IF97, in degrees Celsius, bar absolute and kJ/kg.

The functions take numbers or Pyomo expressions. The series are those of `chemicals`, written out as
expressions that the solver differentiates exactly.
"""

from typing import Any

from chemicals import iapws

from datarec_models.flowsheet.parts import HOTTEST_LIQUID
from datarec_models.model.power_series import X, Y

_ZERO_CELSIUS = 273.15
_GAS_CONSTANT = iapws.iapws97_R / 1000
# Sensors on saturated lines scatter about the boiling point; IF97 holds a little way beyond it.
_PHASE_MARGIN = 5.0

# d(gamma)/d(tau), in the shifted variables that IF97 takes powers of.
_LIQUID = iapws.iapws97_dG_dtau_region1(Y + 1.222, 7.1 - X)
_IDEAL_VAPOUR = iapws.iapws97_dG0_dtau_region2(Y, X)
_RESIDUAL_VAPOUR = iapws.iapws97_dGr_dtau_region2(Y + 0.5, X)


def liquid_enthalpy(temperature: Any, pressure: Any) -> Any:
    """Region 1: h = R T* d(gamma)/d(tau), with T* = 1386 K and p* = 165.3 bar."""
    tau = 1386.0 / (temperature + _ZERO_CELSIUS)
    return _GAS_CONSTANT * 1386.0 * _LIQUID(7.1 - pressure / 165.3, tau - 1.222)


def vapour_enthalpy(temperature: Any, pressure: Any) -> Any:
    """Region 2: the ideal and the residual part, with T* = 540 K and p* = 10 bar."""
    tau, pi = 540.0 / (temperature + _ZERO_CELSIUS), pressure / 10.0
    return _GAS_CONSTANT * 540.0 * (_IDEAL_VAPOUR(pi, tau) + _RESIDUAL_VAPOUR(pi, tau - 0.5))


def saturation_pressure(temperature: Any) -> Any:
    """Region 4. `chemicals.Psat_IAPWS` has the same coefficients, but takes numbers only."""
    kelvin = temperature + _ZERO_CELSIUS
    theta = kelvin - 0.23855557567849 / (kelvin - 650.17534844798)
    a = (theta + 1167.0521452767) * theta - 724213.16703206
    b = (-17.073846940092 * theta + 12020.824702470) * theta - 3232555.0322333
    c = (14.915108613530 * theta - 4823.2657361591) * theta + 405113.40542057
    return 10.0 * (2 * c / ((b**2 - 4 * a * c) ** 0.5 - b)) ** 4


def saturation_temperature(pressure: float) -> float:
    return iapws.Tsat_IAPWS(1e5 * min(pressure, saturation_pressure(HOTTEST_LIQUID))) - _ZERO_CELSIUS


def is_saturated(state: str) -> bool:
    return state not in ("water", "steam")


def enthalpy(state: str, temperature: Any, pressure: Any, vapour_fraction: Any = None) -> Any:
    if state in ("water", "saturated_water"):
        return liquid_enthalpy(temperature, pressure)
    vapour = vapour_enthalpy(temperature, pressure)
    if state == "wet_steam":
        return vapour_fraction * vapour + (1 - vapour_fraction) * liquid_enthalpy(temperature, pressure)
    return vapour


def is_in_phase(state: str, temperature: float, pressure: float) -> bool:
    """Whether the formula for this state holds at this point."""
    border = saturation_temperature(pressure)
    if state == "water":
        return temperature <= border + _PHASE_MARGIN
    if state == "steam" and pressure > saturation_pressure(HOTTEST_LIQUID):
        border = iapws.iapws97_boundary_2_3_reverse(1e5 * pressure) - _ZERO_CELSIUS
    return is_saturated(state) or temperature >= border - _PHASE_MARGIN
