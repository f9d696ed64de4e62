"""A planner's formula in x, such as `x^1.14`, evaluated without running it as Python."""

import ast
import operator
import re
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from plant_io.errors import suggestion
from pooling_models.network.errors import NetworkError

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
# Python's own operators, which Pyomo's expressions take too.
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
# A bare `log` is left out: it is base 10 in a spreadsheet and base e in Python.
_FUNCTIONS = {"ln": np.log, "log10": np.log10, "exp": np.exp, "sqrt": np.sqrt}
_LONGEST = 300  # characters, which also bounds the depth of the recursion


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Callable[[Any], Any]:
    try:
        if len(text) > _LONGEST:
            raise SyntaxError
        return _function_of(ast.parse(text.strip().lower().replace("^", "**"), mode="eval").body)
    except (SyntaxError, ValueError, OverflowError):
        raise NetworkError(
            f"'{text[:_LONGEST]}' is not a formula in x. Use numbers, x, + - * / ^, brackets and "
            f"{', '.join(_FUNCTIONS)}, in at most {_LONGEST} characters; for example x^1.25."
        ) from None


def _function_of(node: ast.expr) -> Callable[[Any], Any]:
    match node:
        case ast.Name(id="x"):
            return lambda x: x
        case ast.Constant(value=int() | float() as value):
            number = float(value)
            return lambda x: number
        case ast.BinOp(left=left, op=symbol, right=right) if type(symbol) in _OPERATORS:
            operation, operands = _OPERATORS[type(symbol)], [left, right]
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            operation, operands = _OPERATORS[type(sign)], [operand]
        case ast.Call(func=ast.Name(id=name), args=[operand], keywords=[]) if name in _FUNCTIONS:
            operation, operands = _FUNCTIONS[name], [operand]
        case _:
            raise SyntaxError
    parts = [_function_of(operand) for operand in operands]
    return lambda x: operation(*(part(x) for part in parts))


def parse_derivation(text: str, qualities: Collection[str]) -> tuple[tuple[str, ...], ast.expr]:
    """A formula of named qualities, in any letter case: the names that it reads, and its tree."""
    spellings = {name.casefold(): name for name in qualities} | {name: name for name in qualities}
    pattern = "|".join(re.escape(name) for name in sorted(qualities, key=len, reverse=True))
    names: list[str] = []

    def stand_in(found: re.Match[str]) -> str:
        names.append(spellings.get(found[0]) or spellings[found[0].casefold()])
        return f"_{len(names) - 1}"

    try:
        if len(text) > _LONGEST:
            raise SyntaxError
        plain = re.sub(rf"(?<![\w.])(?:{pattern})(?![\w.])", stand_in, text.strip().lstrip("="), flags=re.I)
        tree = ast.parse(plain.strip().replace("^", "**"), mode="eval").body
        known = {f"_{number}": name for number, name in enumerate(names)}
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.Name)):
            if node.id not in known:
                raise NetworkError(f"'{node.id}' is not a known quality.{suggestion(node.id, qualities)}")
            node.id = known[node.id]
        with np.errstate(all="ignore"):
            derived_value(tree, dict.fromkeys(names, np.float64(1.0)))
        if not names:
            raise SyntaxError
    except NetworkError:
        raise
    except (SyntaxError, ValueError, ArithmeticError):
        raise NetworkError(
            f"'{text[:_LONGEST]}' is not a formula of other qualities. Use their names, numbers, + - * / ^ "
            f"and brackets, in at most {_LONGEST} characters; for example (RON + MON) / 2."
        ) from None
    return tuple(dict.fromkeys(names)), tree


def derived_value(node: ast.expr, values: Mapping[str, Any]) -> Any:
    match node:
        case ast.Name(id=name):
            return values[name]
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.BinOp(left=left, op=symbol, right=right) if type(symbol) in _ARITHMETIC:
            return _ARITHMETIC[type(symbol)](derived_value(left, values), derived_value(right, values))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return derived_value(operand, values) * (-1.0 if isinstance(sign, ast.USub) else 1.0)
    raise SyntaxError


def degree_of(node: ast.expr) -> int:
    """Of a derivation: 0 if it is constant, 1 if it is linear, and more otherwise."""
    match node:
        case ast.UnaryOp(operand=operand):
            return degree_of(operand)
        case ast.BinOp(left=left, op=symbol, right=right):
            first, second = degree_of(left), degree_of(right)
            if isinstance(symbol, ast.Add | ast.Sub):
                return max(first, second)
            if isinstance(symbol, ast.Mult):
                return first + second
            return first + 2 * second if isinstance(symbol, ast.Div) else 2 * (first + second)
    return int(isinstance(node, ast.Name))
