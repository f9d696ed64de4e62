"""Milliseconds to solve Haverly's model again in a running process, and the share spent in Pyomo.

Also the seconds of `ipfilter --help` and of `ipfilter solve` on that model, as whole processes.
Usage: python benchmarks/round_trip.py
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pyomo.environ as pe
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

import ipfilter  # noqa: F401
from pooling_models.cases.solving import started_blend_model

REPEATS = 100


def time_solves(name: str, solver: Any, model: Any) -> None:
    start = [(variable, variable.value) for variable in model.component_data_objects(pe.Var)]
    totals, trips = [], []
    for _ in range(REPEATS):
        began = time.perf_counter()
        solver.solve(model)
        totals.append(time.perf_counter() - began)
        result = solver.solution.result
        trips.append(totals[-1] - result.seconds + result.phase_seconds["translation"])
        for variable, number in start:
            variable.set_value(number, skip_validation=True)
    total, trip = (1e3 * statistics.median(each) for each in (totals, trips))
    print(f"{name:<20} {total:6.2f} ms, of which {trip:.2f} ms to and from Pyomo")


def time_process(*words: str) -> None:
    seconds = []
    for _ in range(5):
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "ipfilter", *words], check=True, capture_output=True)
        seconds.append(time.perf_counter() - began)
    print(f"ipfilter {words[0]:<11} {statistics.median(seconds):6.2f} s")


def main() -> None:
    model = started_blend_model("haverly", 1)
    time_solves("classic interface", pe.SolverFactory("ipfilter"), model)
    time_solves("new interface", NewFactory("ipfilter"), model)
    time_process("--help")
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "haverly.nl")
        model.write(path)
        time_process("solve", path)


if __name__ == "__main__":
    main()
