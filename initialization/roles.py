"""Which variables are flows, and which are qualities (or temperatures, or fractions)."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from initialization.graphs import component_labels
from initialization.structure import Structure
from solver_plugin.arrays import Mask, Vector
from solver_plugin.errors import SolverInputError

NamedVariables = Iterable[Any] | None


def find_flows(structure: Structure, flows: NamedVariables = None, qualities: NamedVariables = None) -> Mask:
    """True for each flow and false for each quality. Names given by the user prevail."""
    named_flows = _named(structure, flows, "flows")
    named_qualities = _named(structure, qualities, "qualities")
    if (both := np.flatnonzero(named_flows & named_qualities)).size:
        name = structure.variables[both[0]].name
        raise SolverInputError(f"{name} is named both in flows and in qualities. Name it in one of them.")
    if flows is None and qualities is not None:
        return ~named_qualities
    in_product = np.zeros(structure.lower.size, dtype=bool)
    in_product[structure.constraints.products.left] = in_product[structure.constraints.products.right] = True
    if flows is not None and qualities is None:
        is_flow = named_flows
    else:
        decisive = 10.0 * structure.lower.size  # outweighs the evidence of all other variables together
        evidence = _flow_evidence(structure) + decisive * named_flows - decisive * named_qualities
        is_flow = (_choose_sides(structure, evidence) & in_product & ~named_qualities) | named_flows
    return _extend(structure, is_flow, in_product | named_flows | named_qualities)


def _named(structure: Structure, components: Any, argument: str) -> Mask:
    named: set[int] = set()
    if components is not None:
        alone = hasattr(components, "ctype") or isinstance(components, str)
        for component in [components] if alone else components:
            if getattr(getattr(component, "ctype", None), "__name__", "") != "Var":
                raise SolverInputError(
                    f"{argument} holds {str(component)!r}, which is not a Pyomo variable. "
                    f"Pass the components themselves, as in {argument}=[model.x]."
                )
            named.update(map(id, component.values() if component.is_indexed() else [component]))
    return np.array([id(variable) in named for variable in structure.variables], dtype=bool)


def _flow_evidence(structure: Structure) -> Vector:
    """Flows meet in linear balances and have prices. Fractions sum to one; other qualities do neither."""
    rows = np.flatnonzero(structure.constraints.is_linear())
    matrix = structure.constraints.linear[rows].tocoo()
    length = np.bincount(matrix.row, minlength=rows.size)
    total = (structure.row_upper - structure.constraints.constants)[rows]
    unlike_total = np.bincount(matrix.row, matrix.data != total[matrix.row], minlength=rows.size)
    # Two variables in a row are weaker evidence: the outlets of a splitter share a temperature too.
    weight = np.select([length < 2, unlike_total == 0, length == 2], [0.0, 0.0, 0.5], 1.0)
    evidence = np.zeros(structure.lower.size)
    np.maximum.at(evidence, matrix.col, weight[matrix.row])
    priced = (structure.objective.linear.toarray()[0] != 0) & (structure.hessian().diagonal() == 0)
    return evidence + 0.5 * priced + 0.1 * ((structure.lower == 0) & (structure.upper != 1))


def _choose_sides(structure: Structure, evidence: Vector) -> Mask:
    """Colour the graph of products in two, and call the side with more evidence the flows.

    In the graph's double cover, each side of a two-colourable component is a component of its own.
    An odd cycle joins the two sides, and then each variable is judged by its own evidence.
    """
    _, left, right, _ = structure.constraints.products
    count = evidence.size
    labels = component_labels(2 * count, np.r_[left, right], np.r_[right, left] + count)
    own, opposite = labels[:count], labels[count:]
    size = np.bincount(own, minlength=2 * count)
    mean = np.bincount(own, evidence, minlength=2 * count) / np.maximum(size, 1)
    tied = np.isclose(mean[own], mean[opposite])
    wins_tie = np.where(size[own] == size[opposite], own < opposite, size[own] > size[opposite])
    return np.where(own == opposite, evidence >= 0.5, np.where(tied, wins_tie, mean[own] > mean[opposite]))


def _extend(structure: Structure, is_flow: Mask, decided: Mask) -> Mask:
    """Give each variable outside the products the role of those with which it shares linear rows."""
    count = is_flow.size
    linear_rows = structure.constraints.is_linear()
    matrix: sparse.coo_array = structure.constraints.linear[np.flatnonzero(linear_rows)].tocoo()
    groups = component_labels(count + matrix.shape[0], matrix.col, matrix.row + count)[:count]

    def in_group_with(members: Mask) -> Mask:
        return np.isin(groups, groups[members])

    # A heat duty has no linear row and no price: only phase II can give it a value.
    follows = np.zeros(count, dtype=bool)
    follows[structure.constraints.linear[np.flatnonzero(~linear_rows)].indices] = True
    follows &= _flow_evidence(structure) < 0.5
    is_argument = np.zeros(count, dtype=bool)
    for rest in structure.constraints.remainders:
        is_argument[rest.arguments] = True
    like_quality = in_group_with((decided & ~is_flow) | is_argument) | follows
    return np.where(decided, is_flow, in_group_with(is_flow) | ~like_quality)
