import sys

import pytest

from benchmarks.plant_models import MODELS, model_file
from benchmarks.speed import factorization
from benchmarks.speed.__main__ import main
from solver_plugin.nl.reader import read_nl


@pytest.mark.parametrize("name", MODELS)
def test_each_model_grows_with_its_size_and_changes_with_its_seed(name, tmp_path):
    small, other, large = (
        model_file(name, size, seed, tmp_path) for size, seed in ((0.06, 0), (0.06, 1), (0.16, 0))
    )
    assert small.read_bytes() != other.read_bytes()
    assert read_nl(large).variable_count > 1.5 * read_nl(small).variable_count


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for Ipopt is a shell script")
def test_a_solve_is_judged_and_a_peer_that_is_stopped_gives_a_bound(tmp_path, capsys):
    peer = tmp_path / "ipopt"
    peer.write_text("#!/bin/sh\nexec sleep 30\n")
    peer.chmod(0o755)
    main(
        [
            "water_network",
            "--sizes",
            "0.06",
            "--out",
            str(tmp_path),
            "--ipopt",
            str(peer),
            "--most-seconds",
            "0.1",
        ]
    )
    report = capsys.readouterr().out
    assert "passes the judge" in report and ">0.10" in report and "Ipopt was stopped on 1" in report


def test_the_factorization_is_timed_beside_dgemm(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(factorization, "_DGEMM_ORDER", 100)
    factorization.main(["catalyst_sheet", "--sizes", "0.02", "--out", str(tmp_path)])
    row = capsys.readouterr().out.splitlines()[1].split()
    assert row[:2] == ["catalyst_sheet-0.02-0", "LDL'"] and float(row[-1]) < 1e-10
