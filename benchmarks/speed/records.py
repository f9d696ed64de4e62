"""The models and finished runs of one benchmark, kept in a folder."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

from benchmarks.peers import Options, Run, run_solver
from whole_files import written_whole

_FORMAT = 1


class Records:
    def __init__(self, generator: Path, folder: Path) -> None:
        self._generator, self._folder = generator, folder
        folder.mkdir(parents=True, exist_ok=True)

    def model(self, days: int, seed: int) -> Path:
        path = self._folder / f"refinery-{days}-{seed}.nl"
        if not path.exists():
            print(f"building {path.name}", file=sys.stderr)
            partial = path.with_name(f"partial-{path.name}")
            subprocess.run([sys.executable, self._generator, str(days), str(seed), partial], check=True)
            partial.replace(path)
        return path

    def run(
        self, solver: str, days: int, seed: int, limit: float, options: Options, again: bool = False
    ) -> Run:
        """A kept run, unless it crashed or was stopped well before this limit; or else a new one."""
        settings = [f"{name}={value}" for name, value in sorted(options.items())]
        path = self._folder / ("-".join([solver, str(days), str(seed), *settings]) + ".json")
        if path.exists() and not again and (kept := json.loads(path.read_text())).pop("format") == _FORMAT:
            run = Run(**kept)
            if run.status != "error" and not (run.stopped and run.seconds < 0.9 * limit):
                return run
        run = dataclasses.replace(
            run_solver(solver, self.model(days, seed), limit, options), x=None, duals=None
        )
        print(f"{path.stem}: {run.status} in {run.seconds:.1f} s", file=sys.stderr)
        with written_whole(path) as file:
            file.write(json.dumps({"format": _FORMAT, **dataclasses.asdict(run)}).encode())
        return run
