"""Check one option's value against its declaration."""

import dataclasses
import difflib
import math
import numbers
import os
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from solver_plugin.errors import SolverInputError
from solver_plugin.options.declarations import Declaration, Options

_TRUTH = {"yes": True, "true": True, "on": True, "1": True}
_TRUTH |= {"no": False, "false": False, "off": False, "0": False}
# Ipopt takes Fortran's exponent too, as in 1d-8.
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|inf|infinity)", re.ASCII)
_LONGEST_QUOTE = 60
_LARGEST_INTEGER = 2**62  # kernels take 64-bit integers


class Option(NamedTuple):
    name: str
    default: Any
    declaration: Declaration

    def allowed(self) -> str:
        """The values that the option takes, in words."""
        declared = self.declaration
        if isinstance(self.default, bool):
            return "yes or no"
        if declared.choices:
            return f"{', '.join(declared.choices[:-1])} or {declared.choices[-1]}"
        if isinstance(self.default, str):
            return "a file name"
        above, below = ("above", "below") if declared.strict else ("at least", "at most")
        if float(f"{declared.upper:g}") < declared.upper:  # the end as it is printed is itself allowed
            below = "at most"
        ends = [f"{above} {declared.lower:g}"] if math.isfinite(declared.lower) else []
        ends += [f"{below} {declared.upper:g}"] if math.isfinite(declared.upper) else []
        kind = "a whole number" if isinstance(self.default, int) else "a number"
        return f"{kind} {' and '.join(ends)}".strip()

    def convert(self, value: Any) -> Any:
        """The value in the option's type, from text or from a Python value."""
        converted = self._read(value)
        if converted is None:
            hint = suggestion(str(value).lower(), self.declaration.choices)
            raise SolverInputError(f"Option {self.name} must be {self.allowed()}, not {quote(value)}.{hint}")
        return converted

    def _read(self, value: Any) -> Any:
        if isinstance(self.default, bool):
            return _TRUTH.get(str(value).strip().lower())
        if self.declaration.choices:
            word = spell(value).strip().lower()
            return word if word in self.declaration.choices else None
        if isinstance(self.default, str):
            return (
                os.fspath(value) if isinstance(value, str | os.PathLike) and "\0" not in str(value) else None
            )
        number = read_number(value)
        if number is None or not self._in_range(number):
            return None
        if isinstance(self.default, int):
            return min(int(number), _LARGEST_INTEGER) if number.is_integer() else None
        return number

    def _in_range(self, number: float) -> bool:
        lower, upper = self.declaration.lower, self.declaration.upper
        if math.isinf(number):  # "no limit", for a tolerance or a time
            return number == upper and math.isfinite(lower) and self.name.endswith(("_tol", "_time"))
        return lower < number < upper if self.declaration.strict else lower <= number <= upper


OPTIONS = {
    field.name: Option(field.name, field.default, field.metadata["declaration"])
    for field in dataclasses.fields(Options)
}


def read_number(value: Any) -> float | None:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return None
    text = str(value).strip().lower()
    return float(text.replace("d", "e")) if _NUMBER.fullmatch(text) else None


def spell(value: Any) -> str:
    """A value as it is written in an options file."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)


def quote(value: Any) -> str:
    """Users' text for a message: short, and with no control characters."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or ''."""
    nearest = difflib.get_close_matches(word[:_LONGEST_QUOTE], list(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""
