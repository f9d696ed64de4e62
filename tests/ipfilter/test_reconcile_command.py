import json
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import pytest

from datarec_models import reconcile
from datarec_models.cases import steam_flowsheet, steam_readings, true_steam_values
from datarec_models.example import FAULTY_TAG
from ipfilter.cli import main


@pytest.fixture
def example(tmp_path, capsys):
    assert main(["reconcile", "--example", str(tmp_path), "--json"]) == 0
    return json.loads(capsys.readouterr().out)["files"]


def test_the_example_leads_to_a_report_that_opens_with_the_faulty_meter(example, tmp_path, capsys):
    assert main(["reconcile", *example, "--out", str(tmp_path / "report")]) == 0
    assert capsys.readouterr().out.startswith(f"Check {FAULTY_TAG}")
    page = (tmp_path / "report" / "reconciliation.html").read_text()
    assert re.search(r"FI-\d+", page)[0] == FAULTY_TAG
    sheets = pd.read_excel(tmp_path / "report" / "reconciliation.xlsx", sheet_name=None)
    assert sheets["meters to check"]["tag"].tolist() == [FAULTY_TAG]
    assert sheets["imbalances"]["after"].abs().max() < 1e-9 < sheets["imbalances"]["before"].abs().max()


def test_a_month_is_closed_with_its_drift_its_leak_and_its_dead_meter(tmp_path, capsys):
    assert main(["reconcile", "--example-month", str(tmp_path), "--json"]) == 0
    files = json.loads(capsys.readouterr().out)["files"]
    options = ["--totals", "month", "--drop-suspects", "--json", "--out", str(tmp_path)]
    assert main(["reconcile", *files, *options]) == 0
    record = json.loads(capsys.readouterr().out)
    found = {row["tag"]: row for row in record["meters_to_check"]}
    assert {tag: row["kind"] for tag, row in found.items()} == {"FI-108": "dead", "FI-111": "drift"}
    assert found["FI-111"]["bias_now_percent"] == pytest.approx(8, abs=1)
    assert [(row["unit"], round(row["flow"])) for row in record["leaks"]] == [("heater_b", 5)]
    hours = (0.95 + 0.05 * np.sin(1 + np.arange(744) / 24)).sum()
    totals = {row["name"]: row for row in record["totals"]}
    for name, flow in (("naphtha", 40), ("diesel", 64)):
        row = totals[name]
        assert abs(row["total"] - flow * hours) < 2 * row["sigma"] < abs(row["measured"] - flow * hours)
    page = (tmp_path / "reconciliation.html").read_text()
    assert (
        page.index("Check FI-111") < page.index("Look for a leak at heater_b") < page.index("Streams, in t")
    )
    with closing(openpyxl.load_workbook(tmp_path / "reconciliation.xlsx", read_only=True)) as workbook:
        assert next(workbook["estimates"].iter_rows(min_row=2, values_only=True))[1] == "2026-03-01 01:00"


def test_ctrl_c_ends_with_status_1_and_the_finished_periods(example, monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("datarec_models.analysis.procedure.diagnose", interrupt)
    assert main(["reconcile", *example, "--json"]) == 1
    assert {period["status"] for period in json.loads(capsys.readouterr().out)["periods"]} == {"optimal"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sigma", ["1e-300", "1e300", "1e-300%", "1e300%"])
@pytest.mark.parametrize("reading", ["5", "0"])
def test_an_absurd_sigma_ends_with_status_2_and_no_warning(sigma, reading, tmp_path, capsys):
    (tmp_path / "f.csv").write_text(f"stream,from,to,flow_tag,flow_sigma\na,,N,A,{sigma}\nb,N,,B,1\n")
    (tmp_path / "r.csv").write_text(f"time,A,B\n1,{reading},5\n")
    assert main(["reconcile", str(tmp_path / "f.csv"), str(tmp_path / "r.csv")]) == 2
    assert "f.csv, row 2: the sigma of 'A'" in capsys.readouterr().err


def test_json_has_the_fixed_keys(example, capsys):
    assert main(["reconcile", *example, "--json", "--drop-suspects"]) == 0
    period = json.loads(capsys.readouterr().out)["periods"][-1]
    assert (period["time"], period["status"], period["suspects"]) == (
        "2026-03-09 00:00",
        "optimal",
        [FAULTY_TAG],
    )
    assert repr(period["dof"]) == "4"
    reflux = period["streams"]["reflux"]["flow"]
    assert (reflux["measured"], reflux["class"]) == (None, "observable")
    assert reflux["reconciled"] == pytest.approx(30, abs=3 * reflux["sigma"])


def test_bad_usage_ends_with_status_2_and_an_example_replaces_nothing(example, tmp_path, capsys):
    assert main(["reconcile", example[0]]) == 2
    assert main(["reconcile", *example, "--significance", "5"]) == 2
    assert main(["reconcile", "--example", str(tmp_path)]) == 2
    assert "may hold your own work" in capsys.readouterr().err
    assert main(["reconcile", *example, "--out", example[1]]) == 2
    assert "cannot hold the report" in capsys.readouterr().err


def test_an_unsolved_period_ends_with_status_1_and_still_has_a_report(tmp_path):
    (tmp_path / "f.csv").write_text(
        "stream,from,to,flow_tag,flow_sigma,flow_max,flow_min\n<b>,,N,A,1,5,\n=b,N,,,,,8\n"
    )
    (tmp_path / "r.csv").write_text("time,A\n1,5\n")
    assert main(["reconcile", str(tmp_path / "f.csv"), str(tmp_path / "r.csv"), "--out", str(tmp_path)]) == 1
    page = (tmp_path / "reconciliation.html").read_text()
    assert "could not be reconciled" in page
    assert "<b>:" not in page


def test_results_do_not_depend_on_the_workers(example, capsys):
    outputs = []
    for jobs in ("1", "2"):
        assert main(["reconcile", *example, "--json", "--jobs", jobs]) == 0
        outputs.append(capsys.readouterr().out)
    assert outputs[0] == outputs[1]
    tags = list(true_steam_values())
    readings = pd.DataFrame(steam_readings(tags, 80), columns=tags)
    with ThreadPoolExecutor(2) as executor:
        shared = reconcile(steam_flowsheet(), readings, executor=executor)
    assert shared.to_dict() == reconcile(steam_flowsheet(), readings).to_dict()
