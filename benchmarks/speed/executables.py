"""Timing a solver as a user runs it: in a new process, from opening the file to the result."""

import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.peers import Run, unpacked

_COMPILING = "compiling its kernels"
_IPOPT_ENDINGS = {"Optimal": "optimal", "Solved": "acceptable"}


def run_ipfilter(checkout: Path, path: Path, options: Sequence[str]) -> Run:
    """The seconds are those of its JSON, which leave out Python's start. A run that compiled is repeated."""
    command = [
        sys.executable,
        "-m",
        "ipfilter",
        "solve",
        str(path.resolve()),
        "--json",
        "option_file_name=",
        *options,
    ]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    for _ in range(2):
        done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True)
        if _COMPILING not in done.stderr:
            break
    if not done.stdout.strip():
        return Run("error", math.nan, message=done.stderr.strip().rpartition("\n")[2])
    answer = json.loads(done.stdout)
    x, duals = (np.array(answer[key], dtype=float) for key in ("x", "duals"))
    objective = math.nan if answer["objective"] is None else answer["objective"]
    return Run(answer["status"], answer["seconds"], objective, answer["iterations"], x, duals)


def run_ipopt(executable: str, path: Path, threads: int, limit: float) -> Run:
    """At the limit its process is stopped, since it can overrun its own inside a factorization."""
    environment = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        Path(folder, "model.nl").write_bytes(unpacked(path))
        started = time.perf_counter()
        # With a pipe to wait on, the end of the process is noticed at once.
        pipes = {"stdout": output, "stderr": subprocess.PIPE}
        try:
            subprocess.run([executable, "model.nl"], cwd=folder, env=environment, timeout=limit, **pipes)
        except subprocess.TimeoutExpired:
            return Run("time_limit", limit)
        seconds = time.perf_counter() - started
        output.seek(0)
        log = output.read()
    found = re.search(
        r"Number of Iterations\.*: (\d+).*?Objective\.*: +\S+ +(\S+).*EXIT: (\w+)", log, re.DOTALL
    )
    if not found:
        return Run("error", seconds, message=log.strip().rpartition("\n")[2])
    return Run(_IPOPT_ENDINGS.get(found[3], "failed"), seconds, float(found[2]), int(found[1]))
