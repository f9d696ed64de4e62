"""Solve every .nl file of a folder, judge the answers, and compare the solvers.

    python -m benchmarks.nl_folder FOLDER --solvers ipfilter ipopt ipopt-adaptive pounce
    python -m benchmarks.nl_folder FOLDER --match 'hs*' --again --options mu_strategy=monotone

Runs are kept in the output folder, and those with the same settings are not repeated. A reference.csv
in FOLDER gives the best known objectives, and stands in for peers that are not run. Files in
FOLDER/binary are compared with their text twins.
"""

import argparse
import contextlib
import fnmatch
import multiprocessing
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing.queues import SimpleQueue
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.isolation import run_isolated
from benchmarks.nl_folder.judge import judge_file
from benchmarks.nl_folder.profiles import draw_profiles
from benchmarks.nl_folder.report import Scoreboard, report_lines, twin_lines
from benchmarks.nl_folder.results import Entry, append_entry, read_entries, read_reference
from benchmarks.peers import SOLVERS, run_solver, warm_up

_TWINS = "binary/"


class Task(NamedTuple):
    solver: str
    name: str
    path: Path
    time_limit: float
    options: dict[str, Any]

    @property
    def key(self) -> tuple[str, str, str, float]:
        settings = " ".join(f"{name}={value}" for name, value in sorted(self.options.items()))
        return self.solver, self.name, settings, self.time_limit


def parse_arguments(words: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folder", type=Path)
    add(
        "--solvers",
        nargs="+",
        choices=SOLVERS,
        default=["ipfilter"],
        help="the first is compared with the rest",
    )
    add("--match", nargs="+", default=["*"], metavar="PATTERN", help="names to run, with * and ?")
    add("--every", type=int, default=1, metavar="N", help="take every Nth problem, for a sample")
    add("--time-limit", type=float, default=10.0, metavar="SECONDS")
    add("--jobs", type=int, default=1, help="solves at once; if several, each is held to one core")
    add("--options", nargs="+", default=[], metavar="NAME=VALUE", help="for ipfilter")
    add("--peer-options", nargs="+", default=[], metavar="NAME=VALUE")
    add("--again", action="store_true", help="repeat the first solver's runs")
    add("--again-unsolved", action="store_true", help="repeat those of them that did not solve")
    add("--out", type=Path, help="default: benchmark-results/ and the folder's name")
    add("--quiet", action="store_true", help="print no line for each run")
    return parser.parse_args(words)


def main(words: list[str] | None = None) -> int:
    arguments = parse_arguments(words)
    tasks = _plan(arguments)
    if not tasks:
        print(f"No .nl or .nl.gz file in {arguments.folder} matches.", file=sys.stderr)
        return 2
    out = arguments.out or Path("benchmark-results") / arguments.folder.resolve().name
    out.mkdir(parents=True, exist_ok=True)
    reference = arguments.folder / "reference.csv"
    recorded, known = read_reference(reference) if reference.exists() else ([], {})
    known |= {_TWINS + name: objectives for name, objectives in known.items()}
    done = {
        (run.solver, run.name, run.settings, run.time_limit): run for run in read_entries(out / "runs.jsonl")
    }

    ours = arguments.solvers[0]
    solved = Scoreboard((done[task.key] for task in tasks if task.key in done), known).solved[ours]

    def is_due(task: Task) -> bool:
        again = arguments.again or (arguments.again_unsolved and task.name not in solved)
        return task.key not in done or (again and task.solver == ours)

    due = [task for task in tasks if is_due(task)]
    for count, (task, entry) in enumerate(_run_all(due, arguments.jobs), start=1):
        append_entry(out / "runs.jsonl", entry)
        done[task.key] = entry
        if not arguments.quiet:
            figures = f"{entry.objective:>16.8g}{entry.iterations:>6}{entry.seconds:>9.3f} s"
            print(
                f"{count}/{len(due)} {entry.name:<28}{entry.solver:<15}{entry.status:<16}{figures}",
                flush=True,
            )

    entries = [done[task.key] for task in tasks if not task.name.startswith(_TWINS)]
    names = {entry.name for entry in entries}
    entries += [
        run for run in recorded if run.name in names and run.solver.split()[0] not in arguments.solvers
    ]
    board = Scoreboard(entries, known)
    lines = list(report_lines(board))
    if twins := {task.name.removeprefix(_TWINS): done[task.key] for task in tasks if task.name not in names}:
        lines += twin_lines(board.runs[ours], twins)
    (out / "report.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    draw_profiles(board, out / "profiles.png")
    print(*lines, f"\nThe runs, this report and the profiles are in {out}.", sep="\n")
    return 0


def _plan(arguments: argparse.Namespace) -> list[Task]:
    files, twins = _files(arguments.folder), _files(arguments.folder / _TWINS)
    names = [name for name in files if any(fnmatch.fnmatchcase(name, pattern) for pattern in arguments.match)]
    tasks = []
    for name in names[:: arguments.every]:
        for solver in arguments.solvers:
            options = _parse_settings(arguments.options if solver == "ipfilter" else arguments.peer_options)
            tasks.append(Task(solver, name, files[name], arguments.time_limit, options))
            if name in twins and solver == arguments.solvers[0]:
                tasks.append(Task(solver, _TWINS + name, twins[name], arguments.time_limit, options))
    return tasks


def _files(folder: Path) -> dict[str, Path]:
    paths = sorted([*folder.glob("*.nl"), *folder.glob("*.nl.gz")])
    return {path.name.removesuffix(".gz").removesuffix(".nl"): path for path in paths}


def _parse_settings(words: list[str]) -> dict[str, Any]:
    """The peers want numbers as numbers."""
    settings: dict[str, Any] = {}
    for name, _, text in (word.partition("=") for word in words):
        for convert in (str, float, int):
            with contextlib.suppress(ValueError):
                settings[name] = convert(text)
    return settings


def _run_all(tasks: list[Task], jobs: int) -> Iterator[tuple[Task, Entry]]:
    if not tasks:
        return
    warm_up({task.solver for task in tasks})
    with contextlib.suppress(ImportError):
        warm_up(["pounce"])  # the judge's reader
    if jobs == 1:
        yield from ((task, _run_and_judge(task)) for task in tasks)
        return
    context = multiprocessing.get_context("fork")
    seats = context.SimpleQueue()
    for seat in range(jobs):
        seats.put(seat)
    pool = ProcessPoolExecutor(jobs, context, _take_core, (seats,))
    try:
        futures = {pool.submit(_run_and_judge, task): task for task in tasks}
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)


def _take_core(seats: SimpleQueue) -> None:
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[seats.get() % len(cores)]})


def _run_and_judge(task: Task) -> Entry:
    run = run_solver(task.solver, task.path, task.time_limit, task.options)
    figures = run.status, run.objective, run.iterations, run.seconds
    entry = Entry(task.solver, task.name, *figures, *task.key[2:], run.message, run.peak_megabytes)
    x, duals = run.x, run.duals
    if run.solved and x is not None and duals is not None:
        verdict = run_isolated(lambda _: judge_file(task.path, x, duals), time_limit=0.0)
        if verdict.value is None:
            entry.message += f" The judge failed: {verdict.error}"
        else:
            entry.measures, entry.evaluator = verdict.value
            entry.objective = verdict.value[0].objective
    return entry


if __name__ == "__main__":
    sys.exit(main())
