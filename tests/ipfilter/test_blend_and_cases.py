import json
import subprocess
import sys
from dataclasses import replace

import openpyxl
import pytest

import ipfilter
from ipfilter.cli import main
from pooling_models import plan_blend, write_network
from pooling_models.bound.prover import Prover
from pooling_models.cases.literature import haverly
from pooling_models.cases.refinery import refinery
from pooling_models.cases.solving import solve_blend_case
from pooling_models.programs.expanded import Expanded
from pooling_models.programs.state import state_at
from pooling_models.search.interior import interior_point_optimum


def test_the_example_becomes_a_report(tmp_path, capsys):
    example = str(tmp_path / "example.xlsx")
    assert main(["blend", "--example", example]) == 0
    assert main(["blend", "--example", example]) == 2
    assert main(["blend", example, "--time-limit", "5", "--out", str(tmp_path / "report")]) == 0
    assert "Premium: least RON" in capsys.readouterr().out
    page = (tmp_path / "report" / "plan.html").read_text(encoding="utf-8")
    assert all(heading in page for heading in ("Flows", "Recipes", "Stock", "Qualities", "Binding limits"))
    assert "recipes" in openpyxl.load_workbook(tmp_path / "report" / "plan.xlsx").sheetnames


def test_json_has_the_fixed_keys_and_names_stay_text(tmp_path, capsys):
    write_network(replace(haverly(), name="=1+1<script>"), tmp_path / "haverly.json")
    assert main(["blend", str(tmp_path / "haverly.json"), "--json", "--out", str(tmp_path)]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["status"], record["profit"], record["bound"]) == (
        "optimal",
        *[pytest.approx(400, rel=2e-6)] * 2,
    )
    assert {"period": 1, "from": "B", "to": "Pool", "flow": pytest.approx(100)} in record["flows"]
    assert "1<script>" not in (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx")["summary"]["B2"].data_type == "s"


def test_without_a_plan_the_conflict_is_shown_and_the_status_is_1(tmp_path, capsys):
    network = haverly()
    strict = replace(network.products[1], min_demand=10.0, quality_max={"sulfur": 0.5})
    write_network(replace(network, products=[network.products[0], strict]), tmp_path / "strict.json")
    assert main(["blend", str(tmp_path / "strict.json"), "--out", str(tmp_path)]) == 1
    assert "Y: greatest sulfur" in capsys.readouterr().out


def test_the_report_is_not_written_over_the_input(tmp_path, capsys):
    write_network(haverly(), tmp_path / "plan.xlsx")
    assert main(["blend", str(tmp_path / "plan.xlsx"), "--out", str(tmp_path)]) == 2
    assert "is an input, and would be overwritten" in capsys.readouterr().err


def test_a_users_own_file_is_kept_and_an_old_report_is_replaced(tmp_path, capsys):
    write_network(haverly(), tmp_path / "haverly.json")
    command = ["blend", str(tmp_path / "haverly.json"), "--out", str(tmp_path)]
    assert [main(command), main(command)] == [0, 0]
    openpyxl.Workbook().save(tmp_path / "plan.xlsx")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(command) == 2
    assert "plan.xlsx would be replaced" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_report_is_written_though_nobody_reads_the_summary(tmp_path):
    write_network(haverly(), tmp_path / "haverly.json")
    command = [sys.executable, "-m", "ipfilter", "blend", tmp_path / "haverly.json", "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()
    assert (tmp_path / "plan.xlsx").exists() and (tmp_path / "plan.html").exists()


def test_cases_are_listed_with_their_figures(capsys):
    assert main(["cases", "haverly-1", "steam-1", "--json"]) == 0
    haverly_case, steam_case = json.loads(capsys.readouterr().out)["cases"]
    assert haverly_case["objective"] == pytest.approx(400)
    assert (steam_case["name"], steam_case["status"]) == ("steam-1", "optimal")


def test_an_options_file_governs_the_cases_only_when_it_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 0\n")
    assert main(["cases", "steam-1", "option_file_name=ipopt.opt"]) == 1
    (tmp_path / "ipopt.opt").write_text("max_iter 0\nnot_an_option 1\n")
    assert main(["cases", "haverly-1", "steam-1"]) == 0


def test_an_options_file_in_the_folder_does_not_reach_the_search(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("not_an_option 1\n")
    expanded = Expanded(haverly())
    start = state_at(expanded, expanded.scaled_flows(plan_blend(haverly()).flows))
    assert interior_point_optimum(expanded, start, 600)[0].gain > 0


def test_a_reference_case_solves_to_the_published_optimum():
    model, options = ipfilter.reference_case("haverly-1")
    published = ipfilter.published_results().set_index(["case", "solver"])
    assert list(published.columns) == ["iterations", "objective", "seconds"]
    assert published.loc[("industrial-15", "MINOS"), :].isna().all()
    optimum = published.loc[("haverly-1", "IPOPT, exact"), "objective"]
    assert ipfilter.multistart(model, options=options).objective == pytest.approx(optimum)


def test_cases_take_options_and_refuse_unknown_names(capsys):
    assert main(["cases", "steam-1", "max_iter=0"]) == 1
    assert "iteration_limit" in capsys.readouterr().out
    assert main(["cases", "haverley-1"]) == 2
    assert "Did you mean 'haverly-1'" in capsys.readouterr().err


def test_an_industrial_case_of_several_days_is_solved_and_carries_stock():
    result = solve_blend_case("industrial", 2, {"option_file_name": ""})
    assert result.status == "optimal" and result.simulation.feasible
    assert result.simulation.stock[0].max() > 0
    # The relaxation shares no code with the Pyomo model or the solver.
    prover = Prover(Expanded(refinery(2)))
    prover.by_ranges(float("inf"))
    assert 0 < result.objective <= prover.bound * prover.expanded.money_unit
