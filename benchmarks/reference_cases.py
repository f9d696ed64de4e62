"""The paper's 13 cases, each written once at its two-phase start and solved from that file in several ways.

    python -m benchmarks.reference_cases                              beside Ipopt
    python -m benchmarks.reference_cases --compare hessian            exact beside limited-memory
    python -m benchmarks.reference_cases --compare dependent-rows     set aside beside regularized

There is one start and no multistart, so a small blend may end at a local optimum. Our seconds run from
opening the file, and Ipopt's from the call of its solver. A run stopped at its limit is marked with >.
"""

import argparse
import re
import tempfile
from pathlib import Path

from benchmarks.peers import run_solver, warm_up
from ipfilter.reference_cases import CASE_NAMES, check_case_names, reference_case
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.nl.reader import read_nl
from solver_plugin.options.settings import read_settings

# Label, solver and options of each run.
COMPARISONS = {
    "ipopt": [("ipfilter", "ipfilter", {}), ("Ipopt", "ipopt", {})],
    "hessian": [(name, "ipfilter", {"hessian_approximation": name}) for name in ("exact", "limited-memory")],
    "dependent-rows": [(name, "ipfilter", {"dependent_rows": name}) for name in ("set-aside", "regularize")],
}


def _rows_set_aside(path: Path, options: dict[str, object]) -> int:
    """Rows are set aside at the start, so the log of one iteration tells how many."""
    from solver_plugin.solve import solve

    lines: list[str] = []
    solve(NlProblem(read_nl(path)), read_settings({**options, "max_iter": 1}).options, log=lines.append)
    found = re.search(r"Set aside ([\d,]+) dependent", "\n".join(lines))
    return int(found[1].replace(",", "")) if found else 0


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="CASE", help="default: all that the comparison is about")
    parser.add_argument("--compare", choices=COMPARISONS, default="ipopt")
    parser.add_argument("--time-limit", type=float, default=300.0, help="for each of our runs")
    parser.add_argument("--peer-time-limit", type=float, default=120.0, help="for each of Ipopt's")
    arguments = parser.parse_args()
    check_case_names(arguments.names)
    runs, counts_rows = COMPARISONS[arguments.compare], arguments.compare == "dependent-rows"
    names = arguments.names or [
        name for name in CASE_NAMES if name.startswith("industrial") or not counts_rows
    ]
    warm_up({solver for _, solver, _ in runs})
    print(
        f"{'case':17}{'run':16}{'status':17}{'iterations':>10}{'objective':>14}{'seconds':>10}{'ratio':>9}",
        end="",
    )
    print(f"{'rows found':>12}" * counts_rows)
    for name in names:
        model, own_options = reference_case(name)
        with tempfile.TemporaryDirectory() as folder:
            path, first_seconds = Path(folder) / f"{name}.nl", None
            model.write(str(path))
            for label, solver, options in runs:
                limit = arguments.time_limit if solver == "ipfilter" else arguments.peer_time_limit
                run = run_solver(solver, path, limit, {**own_options, **options})
                first_seconds, mark = first_seconds or run.seconds, ">" * run.stopped
                seconds, ratio = f"{mark}{run.seconds:.3f}", f"{mark}{run.seconds / first_seconds:.2f}"
                timing = f"{seconds:>10}{ratio:>9}"
                rows = f"{_rows_set_aside(path, {**own_options, **options}):12}" if counts_rows else ""
                print(
                    f"{name:17}{label:16}{run.status:17}{run.iterations:10}{run.objective:14.7g}{timing}{rows}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
