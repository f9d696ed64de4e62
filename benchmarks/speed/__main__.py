"""Time ipfilter beside Ipopt's executable on large models, from the same files and with default options.

    python -m benchmarks.speed                                   eight kinds of plant model
    python -m benchmarks.speed refinery --seeds 0 1 2 --cap 120  Ipopt is stopped at 120 times our seconds
    python -m benchmarks.speed refinery --sizes 1 4 --no-ipopt   15 and 60 days
    python -m benchmarks.speed FOLDER --beside CHECKOUT          .nl files, and another release of ipfilter

Each run is a new process. Our answers are judged, as by benchmarks.nl_folder. Ipopt runs with each number
of BLAS threads, and its best time counts. Where it was stopped, the ratio is a lower bound (>).
"""

import argparse
import shutil
import statistics
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from benchmarks.nl_folder.judge import judge_file
from benchmarks.peers import Run
from benchmarks.plant_models import MODELS
from benchmarks.speed.executables import run_ipfilter, run_ipopt
from benchmarks.speed.selection import add_model_arguments, chosen_files, name_of
from solver_plugin.linalg.threads import thread_count

_THIS_CHECKOUT = Path(__file__).resolve().parents[2]
_LEAST_LIMIT = 5.0  # seconds


def parse_arguments(words: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add_model_arguments(parser, [name for name in MODELS if name != "refinery"])
    add = parser.add_argument
    add("--ipopt", default="ipopt", metavar="PATH", help="Ipopt's executable; conda-forge has one")
    add("--no-ipopt", action="store_true")
    add("--ipopt-threads", type=int, nargs="+", default=sorted({1, thread_count(0)}), metavar="N")
    add("--cap", type=float, default=40.0, help="stop Ipopt at this multiple of our seconds (default: 40)")
    add("--most-seconds", type=float, default=3600.0, metavar="SECONDS", help="or after this long")
    add("--beside", type=Path, metavar="CHECKOUT", help="also run the ipfilter in this folder")
    add("--options", nargs="+", default=[], metavar="NAME=VALUE", help="for ipfilter")
    add("--repeats", type=int, default=1, help="runs of each solver, of which the fastest counts")
    arguments = parser.parse_args(words)
    executable = shutil.which(arguments.ipopt)
    if not executable and not arguments.no_ipopt:
        parser.error(f"{arguments.ipopt} is no executable: give --ipopt PATH, or --no-ipopt")
    if arguments.beside and not (arguments.beside / "ipfilter").is_dir():
        parser.error(f"{arguments.beside} is no checkout of ipfilter")
    arguments.ipopt = executable and str(Path(executable).absolute())
    arguments.files = chosen_files(parser, arguments)
    return arguments


def _fastest(run: Callable[[], Run], repeats: int) -> Run:
    return min((run() for _ in range(repeats)), key=lambda each: each.seconds)


def _best_of_ipopt(arguments: argparse.Namespace, path: Path, ours: Run) -> Run:
    """A later try is stopped once it cannot be the best."""
    limit, runs = min(max(arguments.cap * ours.seconds, _LEAST_LIMIT), arguments.most_seconds), []
    for threads in arguments.ipopt_threads * arguments.repeats:
        runs.append(run := run_ipopt(arguments.ipopt, path, threads, limit))
        limit = run.seconds if run.solved else limit
    return min(runs, key=lambda run: (not run.solved, run.seconds))


def _verdict(path: Path, run: Run) -> str:
    if not run.solved or run.x is None or run.duals is None:
        return run.message
    return "passes the judge" if judge_file(path, run.x, run.duals)[0].optimal else "FAILS THE JUDGE"


def _print_row(model: str, solver: str, run: Run, remark: str) -> None:
    seconds = f"{'>' * run.stopped}{run.seconds:.2f}"
    figures = f"{run.iterations or '':>6}{seconds:>9}{run.objective:>16.8g}"
    print(f"{model:<28}{solver:<10}{run.status:<16}{figures}  {remark}", flush=True)


def main(words: list[str] | None = None) -> None:
    arguments = parse_arguments(words)
    ratios: dict[str, list[tuple[float, Run]]] = defaultdict(list)
    print(f"{'model':<28}{'solver':<10}{'status':<16}{'steps':>6}{'seconds':>9}{'objective':>16}")
    for path in arguments.files:

        def run_in(checkout: Path, path: Path = path) -> Run:
            return _fastest(
                lambda: run_ipfilter(checkout.resolve(), path, arguments.options), arguments.repeats
            )

        ours, peers = run_in(_THIS_CHECKOUT), {}
        _print_row(name_of(path), "ipfilter", ours, _verdict(path, ours))
        if arguments.beside:
            peers["checkout"] = run_in(arguments.beside)
        if not arguments.no_ipopt and ours.status != "error":
            peers["Ipopt"] = _best_of_ipopt(arguments, path, ours)
        for solver, run in peers.items():
            ratio, remark = run.seconds / ours.seconds, run.message
            if ours.solved and (run.solved or run.stopped):
                ratios[solver].append((ratio, run))
                remark = f"{'>' * run.stopped}{ratio:.1f} times our seconds"
            _print_row("", solver, run, remark)
    for solver, pairs in ratios.items():
        for is_stopped, verb, bound in ((False, "finished", ""), (True, "was stopped on", ">")):
            if some := [ratio for ratio, run in pairs if run.stopped == is_stopped]:
                mean = statistics.geometric_mean(some)
                count = f"{solver} {verb} {len(some)} that we solved, of {len(arguments.files)} models"
                print(f"{count}: {bound}{mean:.1f} times our seconds (geometric mean), least {min(some):.1f}")


if __name__ == "__main__":
    main()
