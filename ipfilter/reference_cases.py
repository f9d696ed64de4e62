"""The 13 cases of Poku, Biegler and Kelly (2004): built, started, solved and checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from ipfilter.published import PUBLISHED
from plant_io import InputError
from plant_io.errors import suggestion

CASE_NAMES = tuple(PUBLISHED)
NO_OPTIONS_FILE = {"option_file_name": ""}  # one that lies in the folder was meant for some other model
CAVEAT = (
    "N variables, M equations, S superbasics: N - M less the binding limits. A blend's profit is linear, "
    "so its optimum is as a rule a vertex, with S = 0. The paper's S for the blends is above N - M, which by "
    "its own definition cannot be, so it counts something else. For steam the two agree.\n"
    "The paper's figures are for "
    "IPOPT, on an 800 MHz Pentium III. Audet-Hansen is reconstructed. The industrial data and the steam "
    "readings are synthetic, so those objectives cannot be compared with the paper's."
)


@dataclass(frozen=True)
class CaseResult:
    name: str
    status: str  # "failed" also if the check of the balances and limits, apart from the model, does not pass
    variables: int
    equations: int
    superbasics: int
    iterations: int
    objective: float  # the profit of a blend; the chi-square of a reconciliation
    seconds: float  # to build, start, solve and check
    starts: int = 1


def _family_and_days(name: str) -> tuple[str, int]:
    if name not in PUBLISHED:
        hint = suggestion(name, CASE_NAMES) or f" The cases are {', '.join(CASE_NAMES)}."
        raise InputError(f"There is no case '{name}'.{hint}")
    family, _, days = name.rpartition("-")
    return family, int(days)


def check_case_names(names: Iterable[str]) -> None:
    for name in names:
        _family_and_days(name)


def run_case(name: str, options: Mapping[str, Any] | None = None) -> CaseResult:
    """`options` are the solver's, such as {"hessian_approximation": "limited-memory"}."""
    from datarec_models.cases import solve_steam_case
    from pooling_models.cases.solving import solve_blend_case

    family, days = _family_and_days(name)
    options = NO_OPTIONS_FILE | dict(options or {})
    result = solve_steam_case(days, options) if family == "steam" else solve_blend_case(family, days, options)
    figures = {
        field.name: getattr(result, field.name) for field in fields(CaseResult) if hasattr(result, field.name)
    }
    return CaseResult(name=name, **figures)


def reference_case(name: str) -> tuple[Any, Mapping[str, Any]]:
    """One of the paper's cases as a Pyomo model at its two-phase start, and the solver options for it."""
    from datarec_models.cases import started_steam_model
    from pooling_models.cases.solving import started_blend_model

    family, days = _family_and_days(name)
    return started_steam_model(days) if family == "steam" else (started_blend_model(family, days), {})


def cases_table(results: Iterable[CaseResult], solver: str = "IPOPT, exact") -> Any:
    """A DataFrame of our figures beside those that the paper gives for one of its solvers."""
    import pandas as pd

    rows = []
    for result in results:
        paper = PUBLISHED[result.name]
        run = paper.runs[solver] or (None, None, None)
        row: dict[str, Any] = {"case": result.name, "status": result.status}
        for label, ours, theirs in (
            ("N", result.variables, paper.variables),
            ("M", result.equations, paper.equations),
            ("S", result.superbasics, paper.superbasics),
            ("iterations", result.iterations, run[0]),
            ("objective", result.objective, run[1]),
            ("seconds", round(result.seconds, 2), run[2]),
        ):
            row |= {label: ours, f"paper {label}": theirs}
        rows.append(row)
    return pd.DataFrame(rows)
