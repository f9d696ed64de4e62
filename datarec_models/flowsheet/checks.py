"""Faults in a flowsheet, each with its place and its mend."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Protocol

import networkx as nx
import numpy as np

from datarec_models.flowsheet.parts import (
    SECONDS,
    UNIT_KINDS,
    WATERS,
    Correlation,
    Flowsheet,
    Fluid,
    Meter,
    Quantity,
    Stream,
    Unit,
)
from plant_io import InputError
from plant_io.errors import suggestion

_SIGMA_RANGE = 1e50  # beyond it, products of weights overflow
_LEAST_EIGENVALUE = 1e-8  # below it, the inverse of a correlation matrix has lost half its digits


class _Part(Protocol):
    @property
    def origin(self) -> str: ...


def fault(part: _Part, message: str) -> InputError:
    """An error that starts with the part's place in its file, if it came from one."""
    return InputError(f"{part.origin}: {message}" if part.origin else message[0].upper() + message[1:])


def also_at(part: _Part) -> str:
    return f" (also at {part.origin})" if part.origin else ""


def check_flowsheet(flowsheet: Flowsheet) -> None:
    if not flowsheet.streams:
        raise InputError("The flowsheet has no streams. Add a row for each stream.")
    if flowsheet.time_unit not in SECONDS:
        raise InputError(f"The time_unit is {flowsheet.time_unit!r}. Use one of: {', '.join(SECONDS)}.")
    total = flowsheet.fractions_sum_to
    if total is not None and not 0 < total < math.inf:
        raise InputError(f"fractions_sum_to is {total:g}. Use 1 or 100, or leave it out.")
    _check_unique(flowsheet.streams, "stream")
    _check_unique(flowsheet.units, "unit")
    _check_equations(flowsheet)
    in_equations = {name for equation in flowsheet.equations for name in equation.coefficients}
    for stream in flowsheet.streams:
        _check_stream(stream, stream.name in in_equations)
    for unit in flowsheet.units:
        _check_unit(unit)
    _check_exchangers(flowsheet.units)
    _check_connections(flowsheet)


def check_meter(meter: Meter) -> None:
    if not meter.tag:
        raise fault(meter, "a meter has no tag. Give it the name of its column in the readings.")
    parts = (meter.sigma, meter.percent)
    if not all(isinstance(part, Real) for part in parts):
        raise fault(meter, f"the sigma of {meter.tag!r} is no number. Write sigma=1.5 or percent=2.")
    if not all(0 <= part < math.inf for part in parts) or not any(parts):
        shown = f"{meter.percent:g}%" if meter.percent and meter.sigma >= 0 else f"{meter.sigma:g}"
        raise fault(
            meter,
            f"the sigma of {meter.tag!r} is {shown}, but a standard deviation must be positive. Write one "
            "such as 1.5 or 2%; for an exactly known quantity, give its value in place of a tag.",
        )
    if not all(1 / _SIGMA_RANGE < part < _SIGMA_RANGE for part in parts if part):
        shown = " + ".join(
            [f"{meter.percent:g}%"] * bool(meter.percent) + [f"{meter.sigma:g}"] * bool(meter.sigma)
        )
        raise fault(
            meter,
            f"the sigma of {meter.tag!r} is {shown}, which no meter has. For an exactly known quantity, give "
            "its value in place of a tag; to leave a meter out, remove its tag.",
        )


def check_correlations(correlations: Sequence[Correlation], tags: Sequence[str]) -> None:
    graph: nx.Graph = nx.Graph()
    known = set(tags)
    for pair in correlations:
        for tag in (pair.tag, pair.other_tag):
            if tag not in known:
                raise fault(
                    pair,
                    f"the correlation names the unknown tag {tag!r}.{suggestion(tag, tags)} "
                    "Use the tag of a meter.",
                )
        names = f"{pair.tag!r} and {pair.other_tag!r}"
        if pair.tag == pair.other_tag:
            raise fault(pair, f"the correlation names {pair.tag!r} twice. Name two different meters.")
        if not -1 < pair.coefficient < 1:
            raise fault(
                pair,
                f"the correlation of {names} is {pair.coefficient:g}. Give a number between -1 and 1, "
                "both excluded.",
            )
        if graph.has_edge(pair.tag, pair.other_tag):
            first = graph.edges[pair.tag, pair.other_tag]["pair"]
            raise fault(pair, f"the correlation of {names} is given twice{also_at(first)}. Remove one.")
        graph.add_edge(pair.tag, pair.other_tag, weight=pair.coefficient, pair=pair)
    for group in nx.connected_components(graph):
        matrix = nx.to_numpy_array(graph, nodelist=sorted(group)) + np.eye(len(group))
        if np.linalg.eigvalsh(matrix)[0] < _LEAST_EIGENVALUE:
            last = [pair for pair in correlations if pair.tag in group][-1]
            raise fault(
                last,
                f"the correlations among {', '.join(sorted(group))} cannot all hold: their matrix is not "
                "positive definite. Make them weaker, or add the pairs that they imply.",
            )


def _check_unique(parts: Iterable[Stream | Unit], what: str) -> None:
    seen: dict[str, Stream | Unit] = {}
    for part in parts:
        if not part.name:
            raise fault(part, f"a {what} has no name. Give it one.")
        if part.name in seen:
            raise fault(
                part,
                f"duplicate {what} {part.name!r}{also_at(seen[part.name])}. Rename or remove one of them.",
            )
        seen[part.name] = part


def _check_quantity(part: Stream | Unit, name: str, quantity: Quantity) -> None:
    what = f"the {name} of {part.name!r}"
    if not isinstance(quantity, Quantity) or not all(isinstance(item, Meter) for item in quantity.meters):
        raise fault(part, f"{what} must be written as Quantity(Meter(...)) or Quantity(value=...).")
    for meter in quantity.meters:
        check_meter(meter)
    if quantity.value is not None and quantity.meters:
        raise fault(part, f"{what} has both a fixed value and a meter. Remove one of them.")
    if quantity.value is not None and not math.isfinite(quantity.value):
        raise fault(part, f"{what} is {quantity.value}. Give a finite value, or none.")
    if any(limit is not None and math.isnan(limit) for limit in (quantity.lower, quantity.upper)):
        raise fault(part, f"a limit on {what} is not a number. Give a number, or none.")


def _check_stream(stream: Stream, in_equation: bool) -> None:
    name = stream.name
    if not stream.source and not stream.target and not in_equation:
        raise fault(stream, f"stream {name!r} has neither end at a unit. Fill in 'from' or 'to'.")
    if stream.source and stream.source == stream.target:
        raise fault(stream, f"stream {name!r} runs from {stream.source!r} to itself. Correct one end.")
    if isinstance(stream.fluid, Fluid):
        if not any(stream.fluid.enthalpy[1:]) or not all(map(math.isfinite, stream.fluid.enthalpy)):
            raise fault(stream, f"the fluid of {name!r} has no heat capacity. Give a positive one.")
        if len(stream.fluid.enthalpy) == 2 and stream.fluid.enthalpy[1] < 0:
            raise fault(stream, f"the heat capacity of {name!r} is negative. Give a positive one.")
    elif stream.fluid is not None and stream.fluid not in WATERS:
        raise fault(
            stream,
            f"stream {name!r} has the unknown fluid {stream.fluid!r}.{suggestion(stream.fluid, WATERS)} "
            f"Define it among the fluids, or use one of: {', '.join(WATERS)}.",
        )
    if stream.vapour_fraction is not None and stream.fluid != "wet_steam":
        raise fault(stream, f"stream {name!r} has a vapour_fraction. Make its fluid wet_steam, or remove it.")
    if stream.split is not None and not stream.source:
        raise fault(stream, f"stream {name!r} has a split but comes from outside. Remove the split.")
    for quantity_name, quantity in stream.quantities():
        _check_quantity(stream, quantity_name, quantity)


def _check_unit(unit: Unit) -> None:
    if unit.kind not in UNIT_KINDS:
        raise fault(
            unit,
            f"unit {unit.name!r} has the unknown kind {unit.kind!r}.{suggestion(unit.kind, UNIT_KINDS)} "
            f"Use one of: {', '.join(UNIT_KINDS)}.",
        )
    if unit.kind != "tank" and (unit.stock is not None or unit.opening_stock is not None):
        raise fault(unit, f"unit {unit.name!r} has stock. Make its kind 'tank', or remove the stock.")
    if unit.kind != "turbine" and (unit.power is not None or unit.efficiency is not None):
        raise fault(unit, f"unit {unit.name!r} has a power or an efficiency. Make its kind 'turbine'.")
    if unit.efficiency is not None and not 0 < (unit.efficiency.value or 1) <= 1:
        raise fault(unit, f"the efficiency of {unit.name!r} is {unit.efficiency.value:g}. Give 0 to 1.")
    if unit.opening_stock is not None and not 0 <= unit.opening_stock < math.inf:
        raise fault(unit, f"the opening stock of {unit.name!r} is {unit.opening_stock:g}. Give 0 or more.")
    if unit.kind == "exchanger" and not unit.exchanger:
        raise fault(
            unit,
            f"unit {unit.name!r} is a side of an exchanger, but does not say which. List each side as a "
            "unit, with the same name under 'exchanger'.",
        )
    for name, quantity in unit.quantities():
        _check_quantity(unit, name, quantity)


def _check_exchangers(units: Sequence[Unit]) -> None:
    sides = defaultdict(list)
    for unit in units:
        if unit.exchanger:
            sides[unit.exchanger].append(unit)
    for name, members in sides.items():
        if len(members) == 1:
            others = [other for other in sides if other != name]
            raise fault(
                members[0],
                f"exchanger {name!r} has only the side {members[0].name!r}.{suggestion(name, others)} "
                "Add its other side, or make this unit a heater or cooler.",
            )


def _check_equations(flowsheet: Flowsheet) -> None:
    names = {stream.name for stream in flowsheet.streams}
    seen = set()
    for equation in flowsheet.equations:
        if equation.name in seen:
            raise fault(equation, f"duplicate equation {equation.name!r}. Rename or remove one of them.")
        seen.add(equation.name)
        if not all(map(math.isfinite, [equation.total, *equation.coefficients.values()])):
            raise fault(equation, f"equation {equation.name!r} needs finite numbers. Correct them.")
        for name in equation.coefficients:
            if name not in names:
                raise fault(
                    equation,
                    f"equation {equation.name!r} names the unknown stream {name!r}."
                    f"{suggestion(name, sorted(names))} Use a stream of the flowsheet.",
                )


def _check_connections(flowsheet: Flowsheet) -> None:
    entering = {stream.target: stream for stream in reversed(flowsheet.streams) if stream.target}
    leaving = {stream.source: stream for stream in reversed(flowsheet.streams) if stream.source}
    for unit in flowsheet.units:
        if unit.name not in entering and unit.name not in leaving:
            raise fault(
                unit,
                f"no stream enters or leaves unit {unit.name!r}."
                f"{suggestion(unit.name, [*entering, *leaving])} Use its name under 'from' or 'to'.",
            )
    tanks = {unit.name for unit in flowsheet.units if unit.kind == "tank"}
    for present, absent, end, column in (
        (entering, leaving, "outlet", "to"),
        (leaving, entering, "inlet", "from"),
    ):
        for name, stream in present.items():
            if name not in absent and name not in tanks:
                raise fault(
                    stream,
                    f"unit {name!r}, on stream {stream.name!r}, has no {end}."
                    f"{suggestion(name, list(absent))} "
                    f"Add an {end} stream, or leave '{column}' empty if this is the outside, or list the "
                    "unit as a tank.",
                )
