"""The list of options for the terminal, for JSON and for the manual, all from the declarations."""

import math
import textwrap
from collections.abc import Iterable
from typing import Any

from solver_plugin.options import ipopt_names
from solver_plugin.options.values import OPTIONS, Option, spell

_WIDTH = 100
_PAGE = """\
# Options

This page is generated from the declarations: `ipfilter options --markdown > docs/options.md`.

Set an option in Pyomo with `solver.options["tol"] = 1e-6` or `solver.solve(model, options={{"tol": 1e-6}})`,
on the command line with `tol=1e-6`, or in an [options file](from-ipopt.md#options-files).
Letter case does not matter. An unknown name is an error that suggests the nearest one.

| option | default | values | meaning |
| --- | --- | --- | --- |
{rows}

## Ipopt's other options

{synonyms} `honor_original_bounds` and `sb` are always met: bounds are never
crossed, and there is no banner.

The options of Ipopt's linear solvers (such as `ma57_*` and `mumps_*`), those that begin with `resto.`, and
the following are accepted and have no effect. One notice lists the ones that were given.

{tuning}"""


def _default(option: Option) -> str:
    return spell(option.default) or "(none)"


def as_text(options: Iterable[Option]) -> str:
    indent = " " * 4
    return "\n".join(
        f"{option.name} = {_default(option)}   [{option.allowed()}]\n"
        + textwrap.fill(option.declaration.meaning, _WIDTH, initial_indent=indent, subsequent_indent=indent)
        for option in options
    )


def as_record(option: Option) -> dict[str, Any]:
    declared = option.declaration
    return {
        "name": option.name,
        "type": type(option.default).__name__,
        "default": option.default,
        "lower": declared.lower if math.isfinite(declared.lower) else None,
        "upper": declared.upper if math.isfinite(declared.upper) else None,
        "strict": declared.strict,
        "choices": list(declared.choices),
        "meaning": declared.meaning,
    }


def as_markdown() -> str:
    tuning = sorted(ipopt_names.TUNING - set(OPTIONS))
    return _PAGE.format(
        rows="\n".join(
            f"| `{option.name}` | {_default(option)} | {option.allowed()} | "
            + option.declaration.meaning.replace("|", r"\|")
            + " |"
            for option in OPTIONS.values()
        ),
        synonyms=" ".join(f"`{other}` means `{name}`." for other, name in ipopt_names.SYNONYMS.items()),
        tuning=textwrap.fill(", ".join(f"`{name}`" for name in tuning) + ".", _WIDTH),
    )
