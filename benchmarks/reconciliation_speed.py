"""Seconds that `ipfilter reconcile --json` takes as a whole process, on seeded synthetic files.

    python -m benchmarks.reconciliation_speed [CASE ...] [--jobs N] [--keep DIR] [--busy] [--plant SCRIPT]

The case `books` also has --totals month and --out.
The first run after installing also compiles kernels: run it twice.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.closing.plants import Simulator, from_file, water_works
from datarec_models.cases import steam_flowsheet, steam_readings, true_steam_values
from datarec_models.flowsheet.parts import Quantity

Files = tuple[pd.DataFrame, pd.DataFrame]
_GAPS = 0.03  # the share of readings that are missing


def steam(periods: int, energy: bool) -> Files:
    """Percentage sigmas and scattered gaps, so that no periods share a factorization; one biased meter."""
    rows = []
    for stream in steam_flowsheet(temperatures=energy).streams:
        row = {"stream": stream.name, "from": stream.source, "to": stream.target}
        row |= {"flow_tag": stream.flow.meters[0].tag, "flow_sigma": "1%"}
        heat = stream.temperature or Quantity()
        row |= {"temperature_tag": heat.meters[0].tag, "temperature_sigma": "1%"} if heat.meters else {}
        rows.append(row | ({"temperature": str(heat.value)} if heat.value else {}))
    tags = [tag for tag in true_steam_values() if energy or tag.startswith("FI")]
    readings = pd.DataFrame(steam_readings(tags, periods), columns=tags)
    readings["FI-106"] *= 1.005
    readings = (
        readings.round(4)
        .astype(object)
        .mask(np.random.default_rng(1).random(readings.shape) < _GAPS, "Bad Input")
    )
    readings.insert(0, "time", pd.date_range("2025-01-01", periods=periods, freq="h"))
    return pd.DataFrame(rows), readings


def large_network(streams: int, reach: int) -> Files:
    """Paths from outside to outside, in steps of up to `reach` units; a tenth unmeasured; four faults."""
    generator = np.random.default_rng(0)
    units = streams // 2
    rows: list[tuple[str, str, float]] = []
    while len(rows) < streams:
        path = (generator.integers(units) + np.cumsum(generator.integers(1, reach, 9))) % units
        names, flow = ["", *(f"U{unit}" for unit in path), ""], generator.uniform(10, 200)
        rows += [(source, target, flow) for source, target in zip(names, names[1:], strict=False)]
    table = pd.DataFrame(rows, columns=["from", "to", "true"]).rename_axis("stream").reset_index()
    measured = generator.random(len(table)) > 0.1
    table["flow_tag"], table["flow_sigma"] = ("F" + table["stream"].astype(str)).where(measured), "1%"
    noisy = table.pop("true") * (1 + 0.01 * generator.standard_normal(len(table)))
    noisy[[1000, 2000, 3000, 4000]] *= 1.2
    readings = dict(zip(table["flow_tag"][measured], noisy[measured], strict=True))
    return table, pd.DataFrame([{"time": "2025-01-01 00:00"} | readings])


def books(simulate: Simulator = water_works) -> Files:
    """A year of meters with offsets, of which the first drifts by 8 sigmas in the last quarter."""
    drift = 8 * np.clip((np.arange(8760) - 6570) / 2190, 0, 1)
    plant = simulate(0, drift.size, 0.5, {simulate(0, 2, 0.0, {}).sigmas.columns[0]: drift})
    return plant.tables["streams"], plant.readings


CASES: dict[str, Callable[[], Files]] = {
    "books": books,
    "year": lambda: steam(8760, energy=False),
    "energy": lambda: steam(1000, energy=True),
    "5000-local": lambda: large_network(5000, reach=30),
    "5000-random": lambda: large_network(5000, reach=2500),
}


def measure(name: str, folder: Path, jobs: int) -> str:
    paths = [folder / f"{name}-{part}.csv" for part in ("flowsheet", "readings")]
    for path, table in zip(paths, CASES[name](), strict=True):
        table.to_csv(path, index=False)
    command = [sys.executable, "-m", "ipfilter", "reconcile", *map(str, paths), "--json", "--jobs", str(jobs)]
    command += ["--totals", "month", "--out", str(folder / "report")] * (name == "books")
    started, before = time.perf_counter(), os.times()
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    seconds, processor = time.perf_counter() - started, sum(os.times()[2:4]) - sum(before[2:4])
    result = json.loads(output)
    periods = result["periods"]
    optimal = sum(period["status"] == "optimal" for period in periods)
    return (
        f"{name:12} {len(periods[0]['streams']):5,} streams, "
        f"{optimal:,} of {len(periods):,} periods optimal, "
        f"{seconds:.1f} s ({processor:.1f} s of processor), {len(periods) / seconds:,.1f} periods/s; "
        f"to check: {' '.join(row['tag'] for row in result['meters_to_check'])}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; all by default")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="an existing folder for the input files")
    parser.add_argument("--busy", action="store_true", help="while another process keeps a core busy")
    parser.add_argument("--plant", type=Path, metavar="SCRIPT", help="another plant for the case books")
    arguments = parser.parse_args()
    if arguments.plant:
        CASES["books"] = partial(books, from_file(arguments.plant))
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        if arguments.busy:
            stack.callback(
                stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"])).kill
            )
        for name in arguments.cases or CASES:
            print(measure(name, arguments.keep or Path(scratch), arguments.jobs), flush=True)


if __name__ == "__main__":
    main()
