"""Who solved what, and how the first solver compares with each of the others."""

import statistics
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from benchmarks.nl_folder.judge import same_objective
from benchmarks.nl_folder.results import CLAIMS, Entry

SLOW_SECONDS = 1.0  # time ratios are also given for the problems that take Ipopt this long
_WIDTH = 110


class Scoreboard:
    """A problem is solved if the solver says so within the time limit, and the judge agrees."""

    def __init__(self, entries: Iterable[Entry], known_objectives: dict[str, list[float]]) -> None:
        self.runs: dict[str, dict[str, Entry]] = defaultdict(dict)
        self.solved: dict[str, set[str]] = defaultdict(set)
        self.false_claims: dict[str, set[str]] = defaultdict(set)
        for entry in entries:
            self.runs[entry.solver][entry.name] = entry
            if entry.status not in CLAIMS:
                continue
            if not entry.holds(known_objectives.get(entry.name, [])):
                self.false_claims[entry.solver].add(entry.name)
            elif (entry.seconds or 0.0) <= entry.time_limit:
                self.solved[entry.solver].add(entry.name)
        self.names = sorted({name for runs in self.runs.values() for name in runs})

    def slow_problems(self) -> set[str]:
        runs = self.runs.get("ipopt") or self.runs.get("ipopt (recorded)") or {}
        return {name for name, entry in runs.items() if (entry.seconds or 0.0) >= SLOW_SECONDS}


def report_lines(board: Scoreboard) -> Iterator[str]:
    ours, *peers = board.runs
    yield f"{'solver':<20}{'run':>6}{'claimed':>9}{'solved':>8}{'by objective':>14}{'false claims':>14}"
    for solver, runs in board.runs.items():
        claimed = sum(entry.status in CLAIMS for entry in runs.values())
        measures = [found for name in board.solved[solver] if (found := runs[name].measures)]
        judged = len(board.solved[solver]), sum(not found.optimal for found in measures)
        cells = ("-",) * 3 if _is_recorded(runs) else (*judged, len(board.false_claims[solver]))
        yield f"{solver:<20}{len(runs):>6}{claimed:>9}{cells[0]:>8}{cells[1]:>14}{cells[2]:>14}"
    yield "'By objective': feasible and at the best known objective, but not stationary with the duals given."
    for solver, runs in board.runs.items():
        if not _is_recorded(runs):
            yield from _failures(board, solver)
    for peer in peers:
        yield from _comparison(board, ours, peer)


def twin_lines(text: dict[str, Entry], binary: dict[str, Entry]) -> Iterator[str]:
    pairs = [(text[name], entry) for name, entry in binary.items() if name in text]
    differing = [
        first.name
        for first, second in pairs
        if first.status != second.status
        or (first.status in CLAIMS and not same_objective(first.objective, second.objective))
    ]
    alike = sum(first.iterations == second.iterations for first, second in pairs)
    yield (
        f"\nBinary twins: {len(pairs) - len(differing)} of {len(pairs)} end as their text file does; "
        f"{alike} take as many iterations."
    )
    yield from _listed("differ", differing)


def _is_recorded(runs: dict[str, Entry]) -> bool:
    return any(entry.recorded for entry in runs.values())


def _listed(label: str, items: Iterable[str]) -> list[str]:
    names = sorted(items)
    text = f"{label} ({len(names)}): {' '.join(names)}"
    return textwrap.wrap(text, _WIDTH, initial_indent="  ", subsequent_indent="      ") if names else []


def _failures(board: Scoreboard, solver: str) -> Iterator[str]:
    runs = board.runs[solver]
    unsolved = runs.keys() - board.solved[solver] - board.false_claims[solver]
    if unsolved or board.false_claims[solver]:
        yield f"\nNot solved by {solver}"
    for name in sorted(board.false_claims[solver]):
        entry, measures = runs[name], runs[name].measures
        errors = "could not be judged"
        if measures:
            errors = (
                f"violation {measures.violation:.1e}, stationarity {measures.stationarity:.1e}, "
                f"complementarity {measures.complementarity:.1e}"
            )
        yield f"  falsely {entry.status}: {name}, objective {entry.objective:.8g}, {errors}"
    endings = {name: "late" if runs[name].status in CLAIMS else runs[name].status for name in unsolved}
    for ending in sorted(set(endings.values()) - {"error"}):
        yield from _listed(ending, (name for name in unsolved if endings[name] == ending))
    for name in sorted(name for name in unsolved if endings[name] == "error"):
        yield f"  error: {name}: {runs[name].message[:200]}"


def _comparison(board: Scoreboard, ours: str, peer: str) -> Iterator[str]:
    mine, theirs = board.runs[ours], board.runs[peer]
    both = board.solved[ours] & board.solved[peer]
    yield f"\n{ours} against {peer}: both solve {len(both)}"
    yield from _listed(f"only {ours}", (board.solved[ours] - both) & theirs.keys())
    yield from _listed(f"only {peer}", (board.solved[peer] - both) & mine.keys())
    verdicts = {name: _objective_verdict(mine[name], theirs[name]) for name in both}
    counts = Counter(verdicts.values())
    yield f"  objective: {counts['better']} better, {counts['equal']} equal, {counts['worse']} worse"
    yield from _listed("worse", (name for name in both if verdicts[name] == "worse"))
    ratios = [
        max(mine[name].iterations or 0, 1) / max(count, 1)
        for name in both
        if (count := theirs[name].iterations) is not None
    ]
    if ratios:
        yield f"  iterations, {ours} / peer: {statistics.geometric_mean(ratios):.3f} (geometric mean)"
    slow = board.slow_problems()
    stopped = {
        name for name in board.solved[ours] & slow & theirs.keys() if theirs[name].status == "time_limit"
    }
    for label, names in (
        ("that both solve", both),
        (f"of them that take Ipopt {SLOW_SECONDS:g} s or more", both & slow),
        ("with those where the peer was stopped (a lower bound)", stopped and stopped | both & slow),
    ):
        ratios = [a / b for name in names if (a := theirs[name].seconds) and (b := mine[name].seconds)]
        if ratios:
            mean = statistics.geometric_mean(ratios)
            yield f"  seconds, peer / {ours}: {mean:.2f} on the {len(ratios)} {label}"


def _objective_verdict(mine: Entry, theirs: Entry) -> str:
    if same_objective(mine.objective, theirs.objective):
        return "equal"
    maximize = mine.measures is not None and mine.measures.maximize
    return "better" if (mine.objective > theirs.objective) == maximize else "worse"
