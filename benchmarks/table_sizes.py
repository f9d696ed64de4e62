"""Time and memory of the table readers, at the usual size or multiples of it, beside pandas and json.

The usual table is a synthetic year of hourly readings of 100 tags. The usual network has 10,000 arcs.
Usage: python -m benchmarks.table_sizes [--scales 1 10]
"""

import argparse
import json
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from plant_io.reading.json_files import read_json
from plant_io.reading.sources import read_table
from plant_io.report.spreadsheets import write_workbook

TAGS = [f"FI-{number}" for number in range(100)]


def write_samples(folder: Path, scale: int) -> list[Path]:
    hours = 8760 * scale
    frame = pd.DataFrame(np.random.default_rng(0).uniform(1, 500, (hours, len(TAGS))).round(4), columns=TAGS)
    frame.insert(0, "time", pd.date_range("2015-01-01", periods=hours, freq="h"))
    frame.to_csv(folder / "plain.csv", index=False)
    frame.to_csv(folder / "german.csv", index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    write_workbook(folder / "readings.xlsx", {"readings": frame})
    arcs = [{"from": f"F{arc}", "to": f"P{arc % 50}", "max_flow": arc / 7} for arc in range(10_000 * scale)]
    (folder / "network.json").write_text(json.dumps({"arcs": arcs}))
    return sorted(folder.iterdir())


def read_with_ours(path: Path) -> None:
    if path.suffix == ".json":
        read_json(path)
        return
    table = read_table(path, expect=["time", *TAGS])
    table.times("time")
    for tag in TAGS:
        table.readings(tag)


def read_with_peer(path: Path) -> None:
    """The peers are told the format, which our reader has to find."""
    if path.suffix == ".json":
        json.loads(path.read_text())
    elif path.suffix == ".xlsx":
        pd.read_excel(path, engine="openpyxl")
    else:
        german = {"sep": ";", "decimal": ",", "dayfirst": True} if path.stem == "german" else {}
        pd.read_csv(path, parse_dates=["time"], **german)


def measure(path: Path) -> tuple[float, float, float]:
    began = time.process_time()
    read_with_ours(path)
    ours, megabytes = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    read_with_peer(path)
    return ours, megabytes, time.process_time() - began - ours


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scales", type=int, nargs="+", default=[1])
    print(f"{'file':15}{'scale':>6}{'MB':>7}{'CPU s':>8}{'peak MB':>9}{'peer s':>8}")
    for scale in parser.parse_args().scales:
        # A new process for each step, so that each peak is its own.
        pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
        with tempfile.TemporaryDirectory() as folder, pool:
            for path in pool.submit(write_samples, Path(folder), scale).result():
                ours, megabytes, peer = pool.submit(measure, path).result()
                size = path.stat().st_size / 2**20
                print(f"{path.name:15}{scale:6}{size:7.1f}{ours:8.2f}{megabytes:9.0f}{peer:8.2f}", flush=True)


if __name__ == "__main__":
    main()
