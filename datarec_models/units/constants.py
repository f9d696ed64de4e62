"""Heat capacities, equations' totals and heats of reaction in the flowsheet's own units."""

import math
from dataclasses import replace

from datarec_models.flowsheet.checks import fault
from datarec_models.flowsheet.parts import Equation, Fluid, Reaction, Stream
from datarec_models.units.choice import Choice
from plant_io.measures.units import UnitError, convert, find_measure, is_same_unit, measure, ratio
from plant_io.reading.remarks import Remarks


def converted_fluid(stream: Stream, fluid: Fluid, has_units: bool, choice: Choice, remarks: Remarks) -> Fluid:
    """`has_units` says whether any heat capacity of the flowsheet states one."""
    degree = find_measure(choice.own["temperature"]) if choice.own["temperature"] else None
    if not (has_units or (choice.own["duty"] and choice.own["flow"])):
        return fluid
    unit = fluid.unit or choice.heat_capacity
    if not fluid.unit:
        topic = "assumption" if unit.startswith("kJ") and not has_units else "doubt"
        remarks.add(topic, "", f"a heat capacity without a unit is taken as {unit}.")  # type: ignore[arg-type]
    try:
        # Without a unit, the temperatures are in the heat capacity's own degrees.
        degree = degree or measure("F" if "btu" in unit.casefold() else "K")
        scale = ratio(measure(unit), measure(choice.enthalpy) / degree)
    except UnitError as error:
        raise fault(stream, f"the heat capacity of {stream.name!r}: {error}") from None
    if math.isclose(scale, 1.0, rel_tol=1e-12):
        return Fluid(fluid.enthalpy)
    remarks.add(
        "conversion", "heat capacities", f"{unit} to {choice.enthalpy} per {degree}, times {scale:.6g}."
    )
    return Fluid(tuple(scale * factor for factor in fluid.enthalpy))


def converted_equation(equation: Equation, choice: Choice, remarks: Remarks) -> Equation:
    own, unit = choice.own["flow"], equation.unit or choice.given["flow"]
    if not equation.total or not own or is_same_unit(unit, own):
        return replace(equation, unit="")
    try:
        total = convert(equation.total, measure(unit), measure(own))
    except UnitError as error:
        raise fault(equation, f"the total of {equation.name!r}: {error} Write it in {own}.") from None
    remarks.add("conversion", f"the total of {equation.name!r}", f"{unit} to {own}.")
    return replace(equation, total=total, unit="")


def converted_reaction(reaction: Reaction, choice: Choice) -> Reaction:
    if not (reaction.heat and reaction.heat_unit):
        return reaction
    try:
        heat = convert(reaction.heat, measure(reaction.heat_unit), measure(choice.enthalpy))
    except UnitError as error:
        raise fault(
            reaction, f"the heat of {reaction.name!r}: {error} Write it for a unit of mass."
        ) from None
    return replace(reaction, heat=heat, heat_unit="")
