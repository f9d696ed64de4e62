"""What a reactor may turn into what: by its reactions, or by any change that keeps the elements."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from datarec_models.flowsheet.checks import fault
from datarec_models.flowsheet.parts import Component, Flowsheet, Reaction, Unit
from plant_io.errors import suggestion

_MASS_TOLERANCE = 5e-3  # of the reactants' mass: molar masses are often rounded to whole numbers


class Conversion(NamedTuple):
    """For each unit of mass that reacts: the mass made of each component, and the heat set free."""

    made: dict[str, float]
    heat: float | None


def conversions_of(flowsheet: Flowsheet, unit: Unit, components: list[str]) -> list[Conversion] | None:
    """None if nothing is known of the reactor's chemistry, so that only its total mass is balanced."""
    known = {component.name: component for component in flowsheet.components}
    reactions = [reaction for reaction in flowsheet.reactions if reaction.unit in (None, unit.name)]
    if reactions:
        return [_by_mass(reaction, known, components) for reaction in reactions]
    with_formula = [name for name in components if name in known and known[name].formula]
    if not with_formula:
        return None
    if missing := [name for name in components if name not in with_formula]:
        raise fault(
            known[with_formula[0]],
            f"the element balances of {unit.name!r} need every component's formula, and {missing[0]!r} has "
            "none. Add it to the table components, or give the reactor's reactions.",
        )
    shares = [_element_shares(known[name]) for name in components]
    elements = sorted({element for share in shares for element in share})
    changes = null_space(np.array([[share.get(element, 0.0) for share in shares] for element in elements]))
    return [
        Conversion(dict(zip(components, change.round(12).tolist(), strict=True)), None)
        for change in changes.T
    ]


def check_reactions(flowsheet: Flowsheet) -> None:
    reactors = [unit.name for unit in flowsheet.units if unit.kind == "reactor"]
    for reaction in flowsheet.reactions:
        if not reactors or reaction.unit not in (None, *reactors):
            place = "no unit is a reactor" if reaction.unit is None else f"{reaction.unit!r} is no reactor"
            raise fault(
                reaction,
                f"there is a reaction {reaction.name!r}, but {place}."
                f"{suggestion(reaction.unit or '', reactors)} Give its unit the kind 'reactor'.",
            )


def _by_mass(reaction: Reaction, known: dict[str, Component], components: list[str]) -> Conversion:
    for name in reaction.coefficients:
        if name not in components and name not in known:
            raise fault(
                reaction,
                f"reaction {reaction.name!r} names the unknown component {name!r}."
                f"{suggestion(name, components)} Give a stream its fraction, or list it as a component.",
            )
    masses = {name: _molar_mass(known[name]) if name in known else None for name in reaction.coefficients}
    if any(masses.values()) and (missing := [name for name, mass in masses.items() if not mass]):
        raise fault(
            reaction,
            f"in reaction {reaction.name!r}, only some components have a molar mass. Give {missing[0]!r} a "
            "molar_mass or a formula in the table components.",
        )
    made = {name: factor * (masses[name] or 1.0) for name, factor in reaction.coefficients.items()}
    used = [-mass for mass in made.values() if mass < 0]
    formed = sum(mass for mass in made.values() if mass > 0)
    if not used or not abs(formed - sum(used)) <= _MASS_TOLERANCE * sum(used):
        raise fault(
            reaction,
            f"reaction {reaction.name!r} makes a mass of {formed:g} from {sum(used):g}. Give reactants "
            "negative coefficients and list every product. Coefficients in moles need each component's "
            "molar_mass or formula, in the table components.",
        )
    closing = sum(used) / formed
    return Conversion(
        {name: mass * (closing if mass > 0 else 1.0) / used[0] for name, mass in made.items()}, reaction.heat
    )


def _molar_mass(component: Component) -> float | None:
    if component.molar_mass is not None and not 0 < component.molar_mass < np.inf:
        raise fault(component, f"the molar mass of {component.name!r} is not positive. Correct it.")
    return component.molar_mass or (sum(_element_masses(component).values()) if component.formula else None)


def _element_shares(component: Component) -> dict[str, float]:
    masses = _element_masses(component)
    return {element: mass / sum(masses.values()) for element, mass in masses.items()}


def _element_masses(component: Component) -> dict[str, float]:
    from chemicals.elements import molecular_weight, nested_formula_parser

    try:
        atoms = nested_formula_parser(component.formula)
        masses = {element: molecular_weight({element: count}) for element, count in atoms.items()}
    except (ValueError, KeyError, IndexError, TypeError):
        masses = {}
    if not 0 < sum(masses.values()) < np.inf:
        raise fault(
            component,
            f"{component.formula[:60]!r} is no chemical formula. Write one such as CH4 or Ca(OH)2, in that "
            "letter case.",
        )
    return masses
