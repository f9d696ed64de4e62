"""Tables 1 to 4 of Poku, Biegler and Kelly, Ind. Eng. Chem. Res. 43 (2004)."""

from typing import Any, NamedTuple

SOLVERS = ("LANCELOT", "MINOS", "SNOPT", "KNITRO", "LOQO", "IPOPT, exact", "IPOPT, L-BFGS")


class PublishedRun(NamedTuple):
    iterations: int
    objective: float
    seconds: float  # normalized to an 800 MHz Pentium III; 0.01 stands for "<0.01" too


class PublishedCase(NamedTuple):
    variables: int
    equations: int
    superbasics: int
    runs: dict[str, PublishedRun | None]  # None where the solver failed or was not tried


def _case(sizes: tuple[int, int, int], *runs: tuple[int, float, float] | None) -> PublishedCase:
    figures = [PublishedRun(*run) if run else None for run in runs]
    return PublishedCase(*sizes, dict(zip(SOLVERS, figures, strict=True)))


def _steam(sizes: tuple[int, int, int], objective: float, *runs: tuple[int, float]) -> PublishedCase:
    return _case(sizes, *((iterations, objective, seconds) for iterations, seconds in runs))


# fmt: off
PUBLISHED = {
    "haverly-1": _case(
        (13, 8, 8), (62, 100, 0.05), (15, 400, 0.13), (36, 400, 0.01), (38, 100, 0.06), (30, 400, 0.08),
        (31, 400, 0.01), (199, 400, 0.08),
    ),
    "haverly-25": _case(
        (325, 200, 200), (67, 1e4, 3.04), (801, 6.4e3, 3.83), (739, 1e4, 0.27), None, (31, 1e4, 0.33),
        (47, 1e4, 0.24), (344, 1e4, 1.99),
    ),
    "audet-hansen-1": _case(
        (21, 14, 14), (112, 49.2, 0.14), (29, 0.0, 0.03), (60, 49.2, 0.01), (44, 31.6, 0.07),
        (28, 49.2, 0.08), (28, 49.2, 0.01), (44, 49.2, 0.02),
    ),
    "audet-hansen-25": _case(
        (525, 300, 350), (149, 813, 12.1), (940, 375, 9.23), (1473, 1230, 0.66), (316, 1130, 7.88),
        (30, 1230, 0.60), (44, 1230, 0.25), (76, 1230, 0.98),
    ),
    "industrial-1": _case(
        (2003, 1595, 1449), (388, 61.4, 5.28e3), (2238, 61.4, 166), None, (37, 100, 71.1), None,
        (21, 61.4, 2.60), (52, 61.4, 8.89),
    ),
    "industrial-5": _case(
        (10134, 8073, 7339), None, (8075, 1.39e5, 974), None, None, None,
        (39, 1.39e5, 1.06e3), (1000, 1.39e5, 2.91e5),
    ),
    "industrial-10": _case((20826, 16074, 15206), None, None, None, None, None, (65, 2.64e4, 1.12e4), None),
    "industrial-15": _case((31743, 25560, 23073), None, None, None, None, None, (110, 4.15e4, 7.25e4), None),
    "steam-1": _steam(
        (40, 23, 17), 3.53e-5,
        (11, 0.03), (41, 0.09), (38, 0.02), (2, 0.03), (19, 0.09), (2, 0.01), (3, 0.01),
    ),
    "steam-5": _steam(
        (196, 111, 85), 1.77e-4,
        (11, 0.09), (176, 0.44), (178, 0.03), (2, 0.03), (19, 0.03), (2, 0.02), (3, 0.02),
    ),
    "steam-10": _steam(
        (391, 221, 170), 3.53e-4,
        (10, 0.14), (318, 1.83), (353, 0.10), (2, 0.04), (19, 0.51), (2, 0.02), (3, 0.02),
    ),
    "steam-15": _steam(
        (586, 331, 255), 5.30e-4,
        (9, 0.20), (461, 4.90), (528, 0.27), (2, 0.05), (19, 0.78), (2, 0.03), (3, 0.04),
    ),
    "steam-25": _steam(
        (976, 551, 425), 8.83e-4,
        (11, 0.38), (793, 20.0), (878, 0.77), (2, 0.07), (20, 1.55), (2, 0.05), (3, 0.05),
    ),
}
# fmt: on


def published_results() -> Any:
    """A DataFrame of the paper's Tables 1 to 4: `case`, `solver`, `iterations`, `objective` and `seconds`.

    The figures are NaN where a solver failed or was not tried.
    """
    import pandas as pd

    rows = [
        {"case": name, "solver": solver} | (run._asdict() if run else {})
        for name, case in PUBLISHED.items()
        for solver, run in case.runs.items()
    ]
    return pd.DataFrame(rows)
