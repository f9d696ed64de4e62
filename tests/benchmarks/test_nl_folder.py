import json
import os
import sys
import time

import numpy as np
import pytest

from benchmarks.isolation import run_isolated
from benchmarks.nl_folder.__main__ import main
from benchmarks.nl_folder.judge import Measures, evaluate, measure
from benchmarks.nl_folder.report import Scoreboard
from benchmarks.nl_folder.results import Entry
from benchmarks.nl_writer import write_nl
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.nl import opcodes as o
from solver_plugin.nl.reader import parse_nl

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the benchmarks fork")


def corner(maximize=False, byte_order=""):
    """Minimize x**2 + y with x + y >= 3 and y >= 2.75: the optimum is x = 0.25, with the dual 0.5."""
    cost = (o.PLUS, (o.SQUARE, "v0"), "v1")
    limits = {"bounds": [("3",), ("2", 2.75)], "limits": [("2", 3.0)]}
    objective = (o.NEGATE, cost) if maximize else cost
    return write_nl(2, objective, [(o.PLUS, "v0", "v1")], maximize=maximize, byte_order=byte_order, **limits)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(
    ("x", "dual", "faults"),
    [
        ([0.25, 2.75], 0.5, []),
        ([0.25, 2.75], 0.4, ["stationarity"]),
        ([0.2, 2.75], 0.4, ["violation"]),
        ([0.4, 2.6], 0.8, ["violation"]),
        ([0.5, 3.0], 1.0, ["complementarity"]),
        ([0.0, 3.0], 0.0, ["stationarity"]),
        ([-0.5, 3.5], -1.0, ["stationarity", "complementarity"]),
        ([0.25, 2.75], np.nan, ["stationarity", "complementarity"]),
    ],
)
def test_the_judge_finds_each_kind_of_fault(x, dual, faults, maximize):
    problem = NlProblem(parse_nl(corner(maximize), "corner"))
    measures = measure(
        lambda at: evaluate(problem, at), problem.start, np.array(x), np.array([-dual if maximize else dual])
    )
    kinds = ("violation", "stationarity", "complementarity")
    assert [kind for kind in kinds if not getattr(measures, kind) < 1e-3] == faults
    assert measures.optimal == (not faults)


def test_a_claim_counts_only_in_time_and_with_the_judge_or_the_best_objective():
    def entry(name, objective=1.0, violation=0.0, stationarity=0.0, seconds=1.0):
        measures = Measures(objective, False, violation, stationarity, 0.0)
        return Entry("ours", name, "optimal", objective, 5, seconds, time_limit=10.0, measures=measures)

    entries = [
        entry("sound"),
        entry("late", seconds=11.0),
        entry("cusp", stationarity=1.0),
        entry("stalled", objective=2.0, stationarity=1.0),
        entry("outside", violation=1.0),
        Entry("ours", "unjudged", "optimal", 1.0, 5, 1.0),
    ]
    board = Scoreboard(entries, {entry.name: [1.0, 2.0] for entry in entries})
    assert board.solved["ours"] == {"sound", "cusp"}
    assert board.false_claims["ours"] == {"stalled", "outside", "unjudged"}


def test_a_process_that_hangs_or_dies_is_reported():
    assert run_isolated(lambda start_clock: (start_clock(), time.sleep(600)), 0.05).stopped
    assert "status 3" in run_isolated(lambda _: os._exit(3), 60).error


def test_a_folder_is_solved_judged_and_resumed(tmp_path, capsys):
    (tmp_path / "binary").mkdir()
    (tmp_path / "corner.nl").write_bytes(corner())
    (tmp_path / "binary" / "corner.nl").write_bytes(corner(byte_order="<"))
    (tmp_path / "cut.nl").write_bytes(corner()[:-5])
    for _ in range(2):
        assert main([str(tmp_path), "--out", str(tmp_path / "out"), "--time-limit", "120"]) == 0
    runs = [json.loads(line) for line in (tmp_path / "out" / "runs.jsonl").read_text().splitlines()]
    assert [run["status"] for run in runs] == ["optimal", "optimal", "error"]
    assert runs[0]["objective"] == pytest.approx(2.8125)
    assert "Binary twins: 1 of 1" in capsys.readouterr().out
    assert (tmp_path / "out" / "profiles.png").exists()
