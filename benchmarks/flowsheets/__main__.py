"""Solve a folder of recorded solves under their recorded options, beside its reference.csv.

    python -m benchmarks.flowsheets FOLDER [--ipopt PATH] [--match 'flash*']

With Ipopt's executable, its iterations are counted afresh, and the two points are compared. A row is printed
for each solve that is lost, slow or at another point. `benchmarks.flowsheets.record` makes such a folder.
"""

import argparse
import csv
import fnmatch
import math
import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.peers import unpacked
from solver_plugin.ampl.nl_file import solve_file
from solver_plugin.arrays import Vector
from solver_plugin.options.settings import read_settings

SAME_POINT = 1e-4  # of max(1, |x|)


class Comparison(NamedTuple):
    name: str
    status: str
    iterations: int
    seconds: float
    peer_iterations: int | None  # None where Ipopt fails
    distance: float  # NaN unless both have a point

    @property
    def solved(self) -> bool:
        return self.status in ("optimal", "acceptable")

    @property
    def is_notable(self) -> bool:
        slow = self.peer_iterations is not None and self.iterations > 2 * self.peer_iterations + 3
        return slow or not self.solved or self.distance > SAME_POINT


def run_ipopt(ipopt: Path, path: Path, words: list[str], size: int) -> tuple[int | None, Vector | None]:
    """Its iterations and its point, if it succeeds."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "model.nl").write_bytes(unpacked(path))
        command = [ipopt, "model.nl", "-AMPL", *words]
        log = subprocess.run(command, cwd=scratch, capture_output=True, text=True).stdout
        found = re.search(r"Number of Iterations\.*: (\d+).*EXIT: (Optimal|Solved|Feasible)", log, re.DOTALL)
        if not found:
            return None, None
        lines = Path(scratch, "model.sol").read_text().partition("objno")[0].splitlines()
    return int(found[1]), np.array(lines[-size:], dtype=float)


def compare(folder: Path, row: dict[str, str], ipopt: Path | None) -> Comparison:
    path, words = folder / f"{row['name']}.nl.gz", row["options"].split()
    settings = read_settings({"option_file_name": "", **dict(word.split("=") for word in words)})
    began = time.process_time()
    result = solve_file(str(path), settings, [], None)
    seconds, distance = time.process_time() - began, math.nan
    peer_iterations = int(row["ipopt_iterations"]) if row["ipopt_iterations"] else None
    if ipopt:
        peer_iterations, x = run_ipopt(ipopt, path, words, result.x.size)
        if x is not None and result.status.solved:
            distance = float(np.max(np.abs(result.x - x) / np.maximum(1.0, np.abs(x))))
    return Comparison(row["name"], result.status, result.iterations, seconds, peer_iterations, distance)


def summary(runs: list[Comparison]) -> str:
    finished = [run for run in runs if run.peer_iterations is not None]
    ours, theirs = sum(run.iterations for run in finished), sum(run.peer_iterations or 0 for run in finished)
    compared = [run.distance for run in runs if not math.isnan(run.distance)]
    lines = [
        f"Ipopt solves {len(finished)} of {len(runs)}.",
        f"We solve {sum(run.solved for run in finished)} of those, "
        f"and {sum(run.solved for run in runs if run not in finished)} of the others.",
        f"Iterations on those: {ours} for Ipopt's {theirs}, a ratio of {ours / max(theirs, 1):.2f}.",
        f"Processor seconds in all: {sum(run.seconds for run in runs):.1f}.",
    ]
    if compared:
        lines.append(f"At Ipopt's point: {sum(each <= SAME_POINT for each in compared)} of {len(compared)}.")
    return "\n".join(lines)


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--ipopt", type=Path, help="Ipopt's executable")
    parser.add_argument("--match", default="*", metavar="PATTERN")
    parser.add_argument("--all", action="store_true", help="print a row for every solve")
    arguments = parser.parse_args(words)
    with (arguments.folder / "reference.csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if fnmatch.fnmatchcase(row["name"], arguments.match)]
    print(f"{'':<48}{'status':<16} ours Ipopt  distance")
    runs = []
    for row in rows:
        runs.append(run := compare(arguments.folder, row, arguments.ipopt and arguments.ipopt.resolve()))
        if arguments.all or run.is_notable:
            counts = f"{run.iterations:>5}{'-' if run.peer_iterations is None else run.peer_iterations:>6}"
            print(f"{run.name:<48}{run.status:<16}{counts}{run.distance:>10.1e}", flush=True)
    print(summary(runs))


if __name__ == "__main__":
    main()
