"""The tables of the speed benchmark."""

import statistics
from collections import defaultdict
from collections.abc import Sequence

from benchmarks.peers import Run

_NOTES = (
    "Our seconds run from opening the file; a peer's leave out reading and set-up. A peer that was stopped\n"
    "gives a lower bound (>). 'worse by' is our objective's excess over the peer's. Ipopt uses MUMPS; Ipopt\n"
    "with HSL was not measured."
)


def table(rows: Sequence[Sequence[object]]) -> str:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(f"{cell!s:>{width}}" for cell, width in zip(row, widths, strict=True)) for row in rows
    )


def _excess(ours: Run, peer: Run) -> float:
    """The refinery is minimized."""
    return (ours.objective - peer.objective) / abs(peer.objective)


def _phases(runs: Sequence[Run]) -> str:
    totals: dict[str, float] = defaultdict(float)
    for run in runs:
        for phase, seconds in run.phase_seconds.items():
            totals[phase] += seconds
    whole = sum(run.seconds for run in runs)
    totals["the rest"] = whole - sum(totals.values())
    return ", ".join(
        f"{phase} {spent / len(runs):.2f} s ({spent / whole:.0%})" for phase, spent in totals.items()
    )


def _summary(peer: str, pairs: Sequence[tuple[Run, Run]]) -> str:
    solved = [(ours, theirs) for ours, theirs in pairs if ours.solved and theirs.status != "error"]
    if not solved:
        return f"{peer}: nothing to compare"
    ratio = statistics.geometric_mean(theirs.seconds / ours.seconds for ours, theirs in solved)
    bound = ">" if any(theirs.stopped for _, theirs in solved) else ""
    text = f"{peer}: {bound}{ratio:.1f} times our seconds (geometric mean of {len(solved)})"
    excesses = [_excess(ours, theirs) for ours, theirs in solved if theirs.solved]
    return f"{text}; it finished {len(excesses)}" + (
        f", ours worse by at most {max(excesses):+.3%}" if excesses else ""
    )


def solves_report(days: int, runs: dict[int, dict[str, Run]]) -> str:
    rows: list[Sequence[object]] = [
        ("seed", "solver", "status", "iterations", "seconds", "ratio", "objective", "worse by", "peak MB")
    ]
    pairs = defaultdict(list)
    for seed, by_solver in runs.items():
        ours = by_solver["ipfilter"]
        for solver, run in by_solver.items():
            bound, ratio, excess = ">" if run.stopped else "", "", ""
            if run is not ours:
                pairs[solver].append((ours, run))
            if run is not ours and ours.solved:
                ratio = f"{bound}{run.seconds / ours.seconds:.1f}"
                excess = f"{_excess(ours, run):+.3%}" if run.solved else ""
            figures = (
                f"{bound}{run.seconds:.2f}",
                ratio,
                f"{run.objective:.2f}",
                excess,
                f"{run.peak_megabytes:.0f}",
            )
            rows.append((seed, solver, run.status, run.iterations, *figures))
    all_ours = [by_solver["ipfilter"] for by_solver in runs.values()]
    optimal = sum(run.status == "optimal" for run in all_ours)
    lines = [f"{days} days", table(rows), f"ipfilter: {optimal} of {len(runs)} optimal; {_phases(all_ours)}"]
    return "\n".join([*lines, *(_summary(peer, both) for peer, both in pairs.items()), _NOTES])


def growth_report(runs: dict[int, Run]) -> str:
    """Seconds for an iteration include a share of reading and analysis."""
    rows: list[Sequence[object]] = [("days", "status", "iterations", "seconds", "an iteration", "peak MB")]
    pace = {days: run.seconds / max(run.iterations, 1) for days, run in runs.items()}
    for days, run in runs.items():
        figures = f"{run.seconds:.1f}", f"{pace[days]:.3f}", f"{run.peak_megabytes:.0f}"
        rows.append((days, run.status, run.iterations, *figures))
    lines = [table(rows), *(f"{days} days: {_phases([run])}" for days, run in runs.items())]
    *shorter, longest = sorted(runs)
    for days in shorter:
        memory = runs[longest].peak_megabytes / runs[days].peak_megabytes
        lines.append(
            f"{longest} days against {days}: {memory:.1f} times the memory, "
            f"{pace[longest] / pace[days]:.1f} times the seconds for an iteration"
        )
    return "\n".join(lines)
