"""What each of the method's mechanisms gains: the first attempt with it, and without.

    python -m benchmarks.mechanisms [FOLDER ...] [--without NAME ...] [--seed N]

The problems are the shipped plant models at small sizes, the models in their own units restated, and the .nl
files of each folder from starts moved at random. So a new seed gives problems that nothing was tuned on.
"""

import argparse
import csv
import dataclasses
import math
import statistics
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.own_units.models import CASES
from benchmarks.own_units.restating import Restatement, solve_restated
from benchmarks.plant_models import model_file
from solver_plugin.ampl.nl_file import open_model
from solver_plugin.front_end.restated import restate
from solver_plugin.front_end.run import run
from solver_plugin.ipm.tuning import MECHANISMS
from solver_plugin.options.settings import read_settings

OPTIONS = {"option_file_name": "", "threads": 1, "fallback_strategies": "no", "max_iter": 200}
PLANTS = {"water_network": 0.3, "terminal_blend": 0.15}  # with the share of their usual size
LARGEST_FILE = 6000  # bytes, compressed
MOVE = 0.2  # of each start

Task = Callable[[], int | None]  # gives the iterations, if it solves


def solve_from_moved_start(path: Path, options: dict[str, str], seed: int, move: float) -> Task:
    model, settings = open_model(str(path), True), read_settings(options | OPTIONS)
    start = model.problem.start * (
        1 + move * np.random.default_rng(seed).uniform(-1, 1, model.problem.start.size)
    )

    def task() -> int | None:
        result = run(restate(model.problem, start=start), settings, model.suffix, started=0.0)
        return result.iterations if result.status.solved else None

    return task


def solve_in_other_units(name: str, seed: int) -> int | None:
    trial = solve_restated(CASES[name], Restatement(greatest_power=9, shift=3.0, seed=seed), options=OPTIONS)
    return trial.iterations if trial.judgement == "right" else None


def groups(folders: list[Path], seed: int, every: int, scratch: Path) -> Iterator[tuple[str, list[Task]]]:
    files = [model_file(name, size, seed + k, scratch) for name, size in PLANTS.items() for k in range(3)]
    yield "blends", [solve_from_moved_start(path, {}, seed, 0.0) for path in files]
    yield "units", [partial(solve_in_other_units, name, seed) for name in CASES]
    for folder in folders:
        recorded = {}
        if (folder / "reference.csv").exists():
            with (folder / "reference.csv").open(encoding="utf-8", newline="") as file:
                recorded = {row["name"]: row.get("options", "").split() for row in csv.DictReader(file)}
        paths = [path for path in sorted(folder.glob("*.nl.gz")) if path.stat().st_size <= LARGEST_FILE]
        words = (recorded.get(path.name.removesuffix(".nl.gz"), []) for path in paths[::every])
        options = (dict(word.split("=") for word in each) for each in words)
        yield (
            folder.name,
            [solve_from_moved_start(*pair, seed, MOVE) for pair in zip(paths[::every], options, strict=True)],
        )


def change(with_it: list[int | None], without: list[int | None]) -> str:
    """In the count solved, and in the geometric mean of the iterations on those that both solve."""
    ratios = [
        (b + 1) / (a + 1) for a, b in zip(with_it, without, strict=True) if a is not None and b is not None
    ]
    more = statistics.geometric_mean(ratios) - 1 if ratios else math.nan
    return f"{with_it.count(None) - without.count(None):+d} solved, {more:+.1%}"


def main(words: list[str] | None = None) -> None:
    switches = [field.name for field in dataclasses.fields(MECHANISMS)]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="*")
    parser.add_argument("--without", nargs="+", choices=switches, default=switches, metavar="NAME")
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth file")
    arguments = parser.parse_args(words)
    with tempfile.TemporaryDirectory() as scratch:
        tasks = dict(groups(arguments.folders, arguments.seed, arguments.every, Path(scratch)))
    usual = {group: [task() for task in each] for group, each in tasks.items()}
    solved = (f"{group} {len(runs) - runs.count(None)}/{len(runs)}" for group, runs in usual.items())
    print(f"{'without':<20}", *(f"{text:>22}" for text in solved), flush=True)
    for name in arguments.without:
        setattr(MECHANISMS, name, False)
        changes = [change(usual[group], [task() for task in each]) for group, each in tasks.items()]
        setattr(MECHANISMS, name, True)
        print(f"{name:<20}", *(f"{text:>22}" for text in changes), flush=True)


if __name__ == "__main__":
    main()
