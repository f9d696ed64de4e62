"""The formula of a KPI, such as `heat(steam) / (50 * fuel)`, evaluated without running it as Python."""

import ast
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from datarec_models.flowsheet.checks import fault
from datarec_models.flowsheet.layout import Key, Layout
from datarec_models.flowsheet.parts import Kpi
from plant_io.errors import suggestion

HEAT, ENTHALPY = "heat", "enthalpy"
_LONGEST = 2000  # characters
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS = {"ln": np.log, "log10": np.log10, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}
_SIGNS = str.maketrans({"^": "**", "\u00d7": "*", "\u2212": "-", "\u00f7": "/"})

Evaluation = Callable[[Mapping[Key, Any], float], Any]  # from the terms' means, and the stretch's length


@dataclass(frozen=True)
class Formula:
    name: str
    terms: list[Key]
    evaluate: Evaluation


def parse_formulas(kpis: Sequence[Kpi], layout: Layout) -> list[Formula]:
    seen = set()
    for kpi in kpis:
        if not kpi.name or kpi.name in seen:
            raise fault(kpi, f"the KPI {kpi.name!r} has no name of its own. Give it one.")
        seen.add(kpi.name)
    return [_Parser(kpi, layout).formula() for kpi in kpis]


class _Parser:
    def __init__(self, kpi: Kpi, layout: Layout) -> None:
        self._kpi, self._layout = kpi, layout
        self._owners = [*layout.streams, *layout.units]
        self._names: list[str] = []
        self._terms: list[Key] = []

    def formula(self) -> Formula:
        """Names may hold spaces and signs, so the longest that fits is taken first. Numbers need brackets."""
        text = self._kpi.formula.strip().removeprefix("=")
        bare = sorted(
            (name for name in self._owners if not re.fullmatch(r"[\d.]+", name)), key=len, reverse=True
        )
        choices = "|".join(map(re.escape, bare)) or "(?!)"
        pattern = rf"""\[([^\]]+)\]|"([^"]+)"|'([^']+)'|(?<![\w.])({choices})(?!\w|\s*\()"""
        try:
            if len(text) > _LONGEST:
                raise SyntaxError
            plain = re.sub(pattern, self._stand_in, text, flags=re.IGNORECASE).translate(_SIGNS)
            evaluate = self._function_of(ast.parse(" ".join(plain.split()), mode="eval").body)
        except (SyntaxError, RecursionError, OverflowError, MemoryError):
            raise fault(
                self._kpi,
                f"the formula of {self._kpi.name!r} cannot be read. Use the names of streams, numbers, "
                "+ - * / ^ and quantities such as temperature(NAME). Check each name, or put it in "
                "[square brackets].",
            ) from None
        if not self._terms:
            raise fault(self._kpi, f"the formula of {self._kpi.name!r} names no stream or unit. Add one.")
        return Formula(self._kpi.name, list(dict.fromkeys(self._terms)), evaluate)

    def _stand_in(self, found: re.Match[str]) -> str:
        self._names.append(found[found.lastindex or 0].strip())
        return f" _{len(self._names) - 1}_ "

    def _term(self, word: str, quantity: str) -> Evaluation:
        place = re.fullmatch(r"_(\d+)_", word)
        name = self._names[int(place[1])] if place and int(place[1]) < len(self._names) else word
        owners = (
            [name] if name in self._owners else [o for o in self._owners if o.casefold() == name.casefold()]
        )
        if len(set(owners)) != 1:
            raise fault(
                self._kpi,
                f"the formula of {self._kpi.name!r} names {name!r}, which is no stream or unit."
                f"{suggestion(name, self._owners)} Use a name of the flowsheet.",
            )
        known = [key.quantity for key in self._layout.keys if key.owner == owners[0]]
        known += [HEAT, ENTHALPY] * ("temperature" in known)
        spelt = [own for own in known if own.casefold() == quantity.casefold()]
        if not spelt:
            raise fault(
                self._kpi,
                f"the formula of {self._kpi.name!r} asks for the {quantity} of {owners[0]!r}, which has "
                f"{', '.join(known) or 'no quantities'}. Use one that it has.",
            )
        key = Key(owners[0], spelt[0])
        self._terms.append(key)
        return lambda means, length: means[key]

    def _function_of(self, node: ast.expr) -> Evaluation:
        match node:
            case ast.Name(id=name):
                return self._term(name, "flow")
            case ast.Attribute(value=ast.Name(id=name), attr=quantity):
                return self._term(name, quantity)
            case ast.Constant(value=int() | float() as value):
                number = float(value)
                return lambda means, length: number
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                operation, operands = _OPERATORS[type(operator)], [left, right]
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                operation, operands = _OPERATORS[type(sign)], [operand]
            case ast.Call(func=ast.Name(id=name), args=[operand], keywords=[]) if name.lower() == "total":
                rate = self._function_of(operand)
                return lambda means, length: length * rate(means, length)
            case ast.Call(func=ast.Name(id=name), args=[operand], keywords=[]) if name.lower() in _FUNCTIONS:
                operation, operands = _FUNCTIONS[name.lower()], [operand]
            case ast.Call(func=ast.Name(id=quantity), args=[ast.Name(id=name)], keywords=[]):
                return self._term(name, quantity)
            case _:
                raise SyntaxError
        parts = [self._function_of(operand) for operand in operands]
        return lambda means, length: operation(*(part(means, length) for part in parts))
