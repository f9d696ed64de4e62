import json
from dataclasses import replace

import openpyxl
import pytest

from ipfilter.cli import main
from pooling_models import write_network
from pooling_models.cases.literature import haverly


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
    assert "over the input" in capsys.readouterr().err


def test_cases_are_listed_with_their_figures(capsys):
    assert main(["cases", "haverly-1", "steam-1", "--json"]) == 0
    haverly_case, steam_case = json.loads(capsys.readouterr().out)["cases"]
    assert haverly_case["objective"] == pytest.approx(400)
    assert {"name", "status", "variables", "equations", "superbasics", "iterations", "seconds"} <= set(
        steam_case
    )


def test_cases_take_options_and_refuse_unknown_names(capsys):
    assert main(["cases", "steam-1", "max_iter=0"]) == 1
    assert "iteration_limit" in capsys.readouterr().out
    assert main(["cases", "haverley-1"]) == 2
    assert "Did you mean 'haverly-1'" in capsys.readouterr().err
