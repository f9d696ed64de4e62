"""What cannot fit is refused before it is built, and running out all the same is an ending."""

import gzip
import json
import tracemalloc

import pytest

from benchmarks.nl_writer import write_nl
from ipfilter.cli import main
from solver_plugin import memory
from solver_plugin.ampl import nl_file
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.front_end import run
from solver_plugin.nl import opcodes as o
from solver_plugin.nl.reader import parse_nl, read_nl
from solver_plugin.options.declarations import Options
from solver_plugin.solve import solve


@pytest.fixture
def one_gigabyte(monkeypatch):
    assert memory.memory_limit() > 2**27
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e9)


def peak_of_refusal(action, message):
    tracemalloc.start()
    try:
        with pytest.raises(memory.TooLargeError, match=message):
            action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_small_archive_that_declares_a_huge_model_is_not_unpacked(tmp_path, one_gigabyte, capsys):
    path = tmp_path / "plant.nl.gz"
    header = write_nl(1).replace(b" 1 0 0 0 0", b" 20000000 0 0 0 0", 1)
    path.write_bytes(gzip.compress(header + b"3\n" * 20_000_000, compresslevel=1))
    assert peak_of_refusal(lambda: read_nl(path), "declares 20,000,000 variables.* 10.0 GB") < 5e6
    assert main(["solve", str(path), "--json"]) == 2
    assert json.loads(capsys.readouterr().out)["status"] == "failed"


def test_a_dense_hessian_that_cannot_fit_is_not_built(one_gigabyte):
    objective = (o.SQUARE, (o.SUM, *(f"v{index}" for index in range(8000))))
    problem = NlProblem(parse_nl(write_nl(8000, objective), "dense"))
    assert peak_of_refusal(lambda: problem.hessian_pattern, "32,000,000 entries.*limited-memory") < 2e7


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [(MemoryError, "failed", "Out of memory"), (KeyboardInterrupt, "interrupted", "Interrupted")],
)
@pytest.mark.parametrize("place", [(nl_file, "read_nl"), (run, "solve")], ids=["reading", "solving"])
def test_the_command_still_prints_its_json(tmp_path, monkeypatch, capsys, place, error, status, words):
    def fail(*_, **__):
        raise error

    (tmp_path / "plant.nl").write_bytes(write_nl(1, (o.SQUARE, "v0")))
    monkeypatch.setattr(*place, fail)
    assert main(["solve", str(tmp_path / "plant.nl"), "--json"]) in (1, 130)
    printed = json.loads(capsys.readouterr().out)
    assert printed["status"] == status and words in printed["message"] and len(printed) == 9


def test_a_time_limit_that_has_passed_is_heard_before_a_dense_hessian_is_built():
    total = (o.SUM, *(f"v{index}" for index in range(3000)))
    # Under an `if` the sum is not lifted, so the Hessian is dense, and its pattern alone takes 36 MB.
    objective = (o.IF, (o.ABOVE, "v0", -9), (o.SQUARE, (o.MINUS, total, 1)), 0)
    problem = NlProblem(parse_nl(write_nl(3000, objective), "dense"))
    assert solve(problem, Options(max_wall_time=1e-9)).status == "time_limit"  # loads the kernels
    problem = NlProblem(parse_nl(write_nl(3000, objective), "dense"))
    tracemalloc.start()
    try:
        solve(problem, Options(max_wall_time=1e-9))
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()
