"""Judged runs, kept a line of JSON each so that a benchmark can resume, and the peers' recorded results."""

import csv
import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path

from benchmarks.nl_folder.judge import Measures, same_objective

FORMAT_VERSION = 1
CLAIMS = ("optimal", "acceptable")


@dataclass
class Entry:
    solver: str
    name: str
    status: str
    objective: float
    iterations: int | None
    seconds: float | None
    settings: str = ""
    time_limit: float = math.inf
    message: str = ""
    peak_megabytes: float = math.nan
    measures: Measures | None = None
    evaluator: str = ""
    recorded: bool = False  # from reference.csv: the peer's own claim, on another machine

    def holds(self, known_objectives: list[float]) -> bool:
        """Some optima have no finite multipliers, so a feasible point with the best known objective holds."""
        if self.measures is None:
            return self.recorded
        if self.measures.optimal:
            return True
        best = (max if self.measures.maximize else min)(known_objectives, default=math.nan)
        return self.measures.feasible and same_objective(self.measures.objective, best)


def append_entry(path: Path, entry: Entry) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write(json.dumps({"format": FORMAT_VERSION, **asdict(entry)}) + "\n")


def read_entries(path: Path) -> list[Entry]:
    entries = []
    for line in path.read_text(encoding="utf-8").splitlines() if path.exists() else []:
        try:
            fields = json.loads(line)
        except json.JSONDecodeError:  # a run that was killed in the middle of a line
            continue
        if fields.pop("format") == FORMAT_VERSION:
            entries.append(
                Entry(**fields | {"measures": fields["measures"] and Measures(*fields["measures"])})
            )
    return entries


def read_reference(path: Path) -> tuple[list[Entry], dict[str, list[float]]]:
    """The peers' recorded runs, and each problem's known objectives."""
    entries: list[Entry] = []
    known: dict[str, list[float]] = {}
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            name, published = row["name"], row["published_objective"]
            known[name] = [float(published)] if published else []
            for peer in ("ipopt", "pounce"):
                status, objective = row[f"{peer}_status"], float(row[f"{peer}_objective"] or "nan")
                iterations, seconds = row.get(f"{peer}_iterations"), row.get(f"{peer}_seconds")
                counts = int(iterations) if iterations else None, float(seconds) if seconds else None
                entries.append(Entry(f"{peer} (recorded)", name, status, objective, *counts, recorded=True))
                if status in CLAIMS:
                    known[name].append(objective)
    return entries, known
