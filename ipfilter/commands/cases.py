"""Solve the 13 reference cases of Poku, Biegler and Kelly (2004), beside the paper's figures.

The cases are haverly-1, haverly-25, audet-hansen-1, audet-hansen-25, industrial-1, -5, -10 and -15,
and steam-1, -5, -10, -15 and -25. The number is the horizon in days.

examples:
  ipfilter cases
  ipfilter cases haverly-1 steam-5 hessian_approximation=limited-memory
"""

from __future__ import annotations

import argparse
from typing import Any

from ipfilter.output import print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "words",
        nargs="*",
        metavar="NAME | option=value",
        help="the cases to run (default all), and solver options",
    )


def run(arguments: argparse.Namespace) -> int:
    from dataclasses import asdict

    from ipfilter.reference_cases import (
        CASE_NAMES,
        CAVEAT,
        NO_OPTIONS_FILE,
        cases_table,
        check_case_names,
        run_case,
    )
    from plant_io.report.terminal import Terminal
    from solver_plugin.options.settings import read_settings
    from solver_plugin.options.text import parse_arguments

    names = [word.lower() for word in arguments.words if "=" not in word] or list(CASE_NAMES)
    assignments = parse_arguments([word for word in arguments.words if "=" in word])
    options = NO_OPTIONS_FILE | {assignment.name: assignment.value for assignment in assignments}
    check_case_names(names)
    exact = read_settings(options).options.hessian_approximation == "exact"
    terminal = Terminal(quiet=arguments.json)
    results: list[Any] = []
    try:
        with terminal.progress("Solving", len(names)) as update:
            for name in names:
                update(len(results), name)
                results.append(run_case(name, options))
                if results[-1].status == "interrupted":
                    break
    except KeyboardInterrupt:
        terminal.line("Interrupted.", "warning")
    if arguments.json:
        print_json({"cases": [asdict(result) for result in results]})
    elif results:
        table = _stacked(cases_table(results, "IPOPT, exact" if exact else "IPOPT, L-BFGS"))
        tones = [
            tone for result in results for tone in ("good" if result.status == "optimal" else "bad", None)
        ]
        terminal.table(table, tones=tones, max_rows=len(table))
        terminal.line(f"\n{CAVEAT}")
    return (
        0 if len(results) == len(names) and all(r.status in ("optimal", "acceptable") for r in results) else 1
    )


def _stacked(table: Any) -> Any:
    """Each case's row above the paper's, which fits 80 columns."""
    import pandas as pd

    figures = [column for column in table.columns[2:] if not column.startswith("paper")]
    rows = []
    for row in table.to_dict("records"):
        rows.append([row["case"], row["status"], *(row[figure] for figure in figures)])
        rows.append(["  paper", "", *(row[f"paper {figure}"] for figure in figures)])
    return pd.DataFrame(rows, columns=["case", "status", *figures], dtype=object)
