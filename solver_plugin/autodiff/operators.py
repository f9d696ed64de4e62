"""The value and the first and second derivatives of each operator of one or two operands."""

import math

import numpy as np

from solver_plugin.compilation import subroutine
from solver_plugin.nl import opcodes

_LOG10_E = 1.0 / math.log(10.0)
_SAFE_POWER = 1e200  # between this and its inverse, a power can be divided by its base without loss


def _table(*operators: int) -> np.ndarray:
    table = np.zeros(opcodes.HEADING, dtype=np.bool_)
    table[list(operators)] = True
    return table


# fmt: off
IS_STEP = _table(  # constant between jumps, so without derivatives
    opcodes.FLOOR, opcodes.CEILING, opcodes.OR, opcodes.AND, opcodes.NOT, opcodes.ALL, opcodes.ANY,
    opcodes.IFF, opcodes.BELOW, opcodes.AT_MOST, opcodes.EQUAL, opcodes.AT_LEAST, opcodes.ABOVE,
    opcodes.UNEQUAL, opcodes.STRING,
)
IS_CHOICE = _table(  # the value comes from one of the operands
    opcodes.MINIMUM, opcodes.MAXIMUM, opcodes.IF, opcodes.IMPLIES, opcodes.OR, opcodes.AND, opcodes.ALL,
    opcodes.ANY,
)
# fmt: on
# Whether an operator has a second derivative by its operands (a, a), (a, b) and (b, b).
HAS_CURVATURE = np.column_stack(
    (
        _table(
            *range(opcodes.TANH, opcodes.SUM), *range(opcodes.CONSTANT_POWER, opcodes.CALL), opcodes.POWER
        ),
        _table(opcodes.TIMES, opcodes.DIVIDE, opcodes.POWER, opcodes.ATAN2, opcodes.SIGNED_POWER),
        _table(opcodes.DIVIDE, opcodes.POWER, opcodes.ATAN2, opcodes.SIGNED_POWER),
    )
)


@subroutine
def times(a: float, b: float) -> float:
    """A product of the chain rule, in which an exact zero beats infinity and NaN.

    So a branch that is not taken adds nothing, and (x**2 + y**2)**1.5 has its true derivatives at zero.
    """
    return 0.0 if (a == 0.0) | (b == 0.0) else a * b


@subroutine
def _power(base: float, exponent: float) -> float:
    if exponent == 3.0:
        return base * base * base
    if exponent == 4.0:
        return (base * base) * (base * base)
    if exponent == 0.5:
        return math.sqrt(base)
    return math.pow(base, exponent)


@subroutine
def _step_value(operator: int, a: float, b: float) -> float:
    if a != a or b != b or operator == opcodes.STRING:
        return math.nan
    if operator == opcodes.FLOOR:
        return np.floor(a)
    if operator == opcodes.CEILING:
        return np.ceil(a)
    if operator == opcodes.NOT:
        holds = a == 0.0
    elif operator == opcodes.IFF:
        holds = (a == 0.0) == (b == 0.0)
    elif a == b:
        holds = operator in (opcodes.AT_MOST, opcodes.EQUAL, opcodes.AT_LEAST)
    elif a < b:
        holds = operator in (opcodes.BELOW, opcodes.AT_MOST, opcodes.UNEQUAL)
    else:
        holds = operator in (opcodes.ABOVE, opcodes.AT_LEAST, opcodes.UNEQUAL)
    return 1.0 if holds else 0.0


@subroutine
def operator_value(operator: int, a: float, b: float) -> float:
    """The operators other than sums, choices, products and squares, which the sweep has in line."""
    if operator == opcodes.DIVIDE:
        return a / b
    if operator in (opcodes.POWER, opcodes.CONSTANT_POWER):
        return _power(a, b)
    if operator == opcodes.SQRT:
        return math.sqrt(a)
    if operator == opcodes.EXP:
        return math.exp(a)
    if operator == opcodes.LOG:
        return math.log(a)
    if operator == opcodes.LOG10:
        return math.log10(a)
    if operator == opcodes.SIN:
        return math.sin(a)
    if operator == opcodes.COS:
        return math.cos(a)
    if operator == opcodes.TAN:
        return math.tan(a)
    if operator == opcodes.SINH:
        return math.sinh(a)
    if operator == opcodes.COSH:
        return math.cosh(a)
    if operator == opcodes.TANH:
        return math.tanh(a)
    if operator == opcodes.ASIN:
        return math.asin(a)
    if operator == opcodes.ACOS:
        return math.acos(a)
    if operator == opcodes.ATAN:
        return math.atan(a)
    if operator == opcodes.ASINH:
        return math.asinh(a)
    if operator == opcodes.ACOSH:
        return math.acosh(a)
    if operator == opcodes.ATANH:
        return math.atanh(a)
    if operator == opcodes.ATAN2:
        return math.atan2(a, b)
    if operator == opcodes.LOGISTIC:
        return 1.0 / (1.0 + math.exp(-a))
    if operator == opcodes.SIGNED_POWER:
        return math.copysign(_power(math.fabs(a), b), a)
    if operator == opcodes.ABS:
        return math.fabs(a)
    if operator == opcodes.REMAINDER:
        return np.fmod(a, b)
    if operator == opcodes.LESS:
        return 0.0 if a < b else a - b
    return _step_value(operator, a, b)


@subroutine
def unary_derivatives(operator: int, a: float, value: float) -> tuple[float, float, float]:
    """(f', c, s) with f'' = c s**2.

    The chain rule multiplies s by the operand's slope before squaring, so that log(1 + exp(400)) has
    the right curvature although 1 / exp(400)**2 underflows.
    """
    if operator == opcodes.EXP:
        return value, value, 1.0
    if operator == opcodes.LOG:
        return 1.0 / a, -1.0, 1.0 / a
    if operator == opcodes.LOG10:
        return _LOG10_E / a, -_LOG10_E, 1.0 / a
    if operator == opcodes.SQRT:
        first = 0.5 / math.fabs(value)  # the root of -0.0 is -0.0
        return first, -2.0 * first, first
    if operator == opcodes.SIN:
        return math.cos(a), -value, 1.0
    if operator == opcodes.COS:
        return -math.sin(a), -value, 1.0
    if operator == opcodes.TAN:
        first = 1.0 + value * value
        return first, 2.0 * value * first, 1.0
    if operator == opcodes.SINH:
        return math.cosh(a), value, 1.0
    if operator == opcodes.COSH:
        return math.sinh(a), value, 1.0
    if operator == opcodes.TANH:
        secant = 1.0 / math.cosh(a)  # 1 - tanh**2 would cancel
        return secant * secant, -2.0 * value, secant
    if operator in (opcodes.ASIN, opcodes.ACOS):
        first = (1.0 if operator == opcodes.ASIN else -1.0) / math.sqrt((1.0 - a) * (1.0 + a))
        return first, a * first, first
    if operator == opcodes.ATAN:
        first = 1.0 / (1.0 + a * a)
        return first, -2.0 * a, first
    if operator == opcodes.ASINH:
        first = 1.0 / math.hypot(1.0, a)
        return first, -a * first, first
    if operator == opcodes.ACOSH:
        first = 1.0 / (math.sqrt(a - 1.0) * math.sqrt(a + 1.0))
        return first, -a * first, first
    if operator == opcodes.ATANH:
        first = 1.0 / ((1.0 - a) * (1.0 + a))
        return first, 2.0 * a, first
    if operator == opcodes.LOGISTIC:
        rest = 1.0 / (1.0 + math.exp(a))  # 1 - value would cancel
        return value * rest, value * rest * (rest - value), 1.0
    return -1.0 if a < 0.0 else 1.0, 0.0, 0.0  # abs, with the slope on the right of its kink


@subroutine
def _power_derivatives(a: float, b: float, value: float) -> tuple[float, float]:
    """The first and second derivatives of a**b by a."""
    if 1.0 / _SAFE_POWER < math.fabs(value) < _SAFE_POWER:
        first = times(b, value / a)
        return first, times(b - 1.0, times(first, 1.0 / a))
    return times(b, math.pow(a, b - 1.0)), times(b * (b - 1.0), math.pow(a, b - 2.0))


@subroutine
def binary_derivatives(
    operator: int, a: float, b: float, value: float
) -> tuple[float, float, float, float, float, float]:
    """(f_a, f_b, c_aa, c_ab, c_bb, s), the second derivatives being c s**2."""
    if operator == opcodes.DIVIDE:
        inverse = 1.0 / b
        return inverse, -value * inverse, 0.0, -1.0, 2.0 * value, inverse
    if operator in (opcodes.POWER, opcodes.CONSTANT_POWER, opcodes.SIGNED_POWER):
        sign = -1.0 if operator == opcodes.SIGNED_POWER and a < 0.0 else 1.0  # that one is sign(a) |a|**b
        a *= sign
        first, second = _power_derivatives(a, b, sign * value)
        if operator == opcodes.CONSTANT_POWER:
            return first, 0.0, second, 0.0, 0.0, 1.0
        logarithm = math.log(a)
        by_exponent = times(value, logarithm)
        mixed = times(math.pow(a, b - 1.0), 1.0 + b * logarithm)
        return first, by_exponent, sign * second, mixed, times(by_exponent, logarithm), 1.0
    if operator == opcodes.ATAN2:
        inverse = 1.0 / math.hypot(a, b)
        sine, cosine = a * inverse, b * inverse
        twice = 2.0 * sine * cosine
        return cosine * inverse, -sine * inverse, -twice, (sine - cosine) * (sine + cosine), twice, inverse
    if operator == opcodes.REMAINDER:
        return 1.0, (value - a) / b, 0.0, 0.0, 0.0, 0.0
    slope = 0.0 if a < b else 1.0  # less
    return slope, -slope, 0.0, 0.0, 0.0, 0.0
