"""Mistakes in the keywords of a call, refused before the solve begins."""

from collections.abc import Collection, Iterable
from typing import Any

from solver_plugin.errors import SolverInputError
from solver_plugin.options.values import OPTIONS, quote, suggestion


def check_keywords(given: Iterable[str], known: Collection[str], options_keyword: str) -> None:
    """`options_keyword` is the one under which this interface takes the solver's options."""
    for name in given:
        if name in known:
            continue
        if name in OPTIONS:
            hint = f" It is an option: pass {options_keyword}={{'{name}': ...}}."
        else:
            hint = suggestion(name, known)
        raise SolverInputError(f"solve() has no keyword {name}.{hint}")


def check_callback(callback: Any) -> None:
    if callback is not None and not callable(callback):
        raise SolverInputError(f"callback must be a function of (iteration, values), not {quote(callback)}.")
