"""A planner's formula in x, such as `x^1.14`, evaluated without running it as Python."""

import ast
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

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
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            operation, operands = _OPERATORS[type(operator)], [left, right]
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            operation, operands = _OPERATORS[type(sign)], [operand]
        case ast.Call(func=ast.Name(id=name), args=[operand], keywords=[]) if name in _FUNCTIONS:
            operation, operands = _FUNCTIONS[name], [operand]
        case _:
            raise SyntaxError
    parts = [_function_of(operand) for operand in operands]
    return lambda x: operation(*(part(x) for part in parts))
