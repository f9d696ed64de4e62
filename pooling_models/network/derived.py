"""Qualities that are formulas of others, tied to the rules of the qualities that they read."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pooling_models.network.data import Quality
from pooling_models.network.errors import NetworkError, fault
from pooling_models.network.formula import degree_of, derived_value, parse_derivation
from pooling_models.network.rules import BlendingRule, ByVolume, Derived, FormulaIndex, Span, Values


@dataclass(frozen=True)
class Derivation(BlendingRule):
    """The formula is applied to the blend's qualities, each found by its own rule."""

    formula: str
    tree: ast.expr
    parts: tuple[Quality, ...]

    def inputs(self, quality: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for part in self.parts for name in part.rule.inputs(part.name)))

    def of_ingredients(self, values: Values) -> Any:
        known = {
            part.name: part.rule.of_ingredients(values)
            if isinstance(part.rule, Derivation)
            else values[part.name]
            for part in self.parts
        }
        with np.errstate(all="ignore"):
            return derived_value(self.tree, known)

    def terms(self, quality: str, values: Values) -> dict[str, Any]:
        return {
            name: term for part in self.parts for name, term in part.rule.terms(part.name, values).items()
        }

    def combine(self, means: Sequence[Any], span: Span) -> Any:
        blank = dict.fromkeys(self.inputs(""), np.zeros(0))
        mean_of = dict(zip(self.terms("", blank), means, strict=True))
        known = {
            part.name: part.rule.combine([mean_of[name] for name in part.rule.terms(part.name, blank)], span)
            for part in self.parts
        }
        return derived_value(self.tree, known)


@dataclass(frozen=True)
class LinearDerivation(Derivation, ByVolume):
    """A linear formula of qualities that blend by volume does so itself, so its limits keep the bound."""

    def terms(self, quality: str, values: Values) -> dict[str, Any]:
        return {quality: self.of_ingredients(values)}

    def combine(self, means: Sequence[Any], span: Span) -> Any:
        return means[0]


def with_derivations(qualities: Sequence[Quality]) -> list[Quality]:
    """The qualities, each `Derived` rule replaced by one that knows the rules beneath it."""
    by_name = {quality.name: quality for quality in qualities}

    def tied(quality: Quality, above: tuple[str, ...]) -> Quality:
        if not isinstance(quality.rule, Derived):
            return quality
        place = ("qualities", quality.name, "formula")
        if quality.name in above:
            raise fault(place, f"its formula leads back to itself ({', '.join(above)}). Change one of them.")
        try:
            names, tree = parse_derivation(quality.rule.formula, by_name)
        except NetworkError as error:
            raise fault(place, str(error)) from None
        parts = tuple(tied(by_name[name], (*above, quality.name)) for name in names)
        for part in parts:
            if isinstance(part.rule, FormulaIndex):
                raise fault(
                    place, f"it reads {part.name}, whose index has no inverse in closed form. Leave it out."
                )
            by_name[part.name] = part
        linear = degree_of(tree) <= 1 and all(
            type(part.rule) in (ByVolume, LinearDerivation) for part in parts
        )
        rule = (LinearDerivation if linear else Derivation)(quality.rule.formula, tree, parts)
        return replace(quality, rule=rule)

    return [tied(by_name[quality.name], ()) for quality in qualities]
