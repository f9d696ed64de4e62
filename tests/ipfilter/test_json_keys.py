"""Programs read these keys and columns. One may be added here; none may be renamed or removed."""

import json
from dataclasses import replace

import pandas as pd
import pyomo.environ as pyo
import pytest

from ipfilter.cli import main
from pooling_models import write_network
from pooling_models.cases.literature import haverly

LIMIT = "period where limit item value"
BLEND = (
    "format_version status profit bound gap message stopped_by seconds notes files "
    "flows limits conflict least_change single_changes how_read cost_of_rules schedule "
    "margin attempts economics components specifications giveaway missed violations relaxed_plan comparison"
)


@pytest.fixture
def printed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(words, status=0):
        assert main([*words.split(), "--json"]) == status
        return json.loads(capsys.readouterr().out)

    return run


def assert_keys(records, keys):
    assert {frozenset(record) for record in records} == {frozenset(keys.split())}


def sheet_columns(path):
    return {name: " ".join(sheet.columns) for name, sheet in pd.read_excel(path, sheet_name=None).items()}


def test_cases(printed):
    record = printed("cases haverly-1 steam-1")
    assert_keys([record], "cases")
    assert_keys(
        record["cases"], "name status variables equations superbasics iterations objective seconds starts"
    )


def test_options(printed):
    record = printed("options")
    assert_keys([record], "options")
    assert_keys(record["options"], "name type default lower upper strict choices meaning")


def test_solve(printed):
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.cost = pyo.Objective(expr=(model.x - 1) ** 2)
    model.write("model.nl")
    keys = (
        "status message objective iterations seconds x duals lower_bound_multipliers upper_bound_multipliers"
    )
    assert_keys([printed("solve model.nl")], keys)


def test_blend_example(printed):
    assert printed("blend --example example.json") == {"files": ["example.json"]}


def test_blend_with_a_plan(printed):
    write_network(haverly(), "network.json")
    record = printed("blend network.json --out report")
    assert_keys([record], BLEND)
    assert_keys(record["flows"], "period from to flow")
    assert_keys(record["limits"], f"{LIMIT} gain_if_eased loss_if_tightened")
    assert sheet_columns("report/plan.xlsx") == {
        "summary": "item value",
        "blends": "period step to from volume share unit_cost cost",
        "flows": "period from to flow",
        "purchases": "period feed volume cost spent",
        "sales": "period product volume price revenue",
        "recipes": "period product component share volume",
        "stock": "period pool opening received drawn closing min_stock max_stock",
        "qualities": "period where quality unit value min max giveaway",
        "limits": f"{LIMIT} unit gain_if_eased loss_if_tightened description",
        "economics": "item amount",
        "components": "feed volume cost value break_even_price confirmed",
        "specifications": "where limit item binding_periods gain_if_eased loss_if_tightened",
        "giveaway": "where grade quality limit volume giveaway unit_value cost",
        "how I read": "topic where text",
    }
    summary = pd.read_excel("report/plan.xlsx", index_col="item")["value"]
    assert_keys(
        [summary.index],
        "name status message profit margin bound gap seconds volume_unit currency format_version",
    )
    assert summary["format_version"] == record["format_version"] == 1


def test_blend_without_a_plan(printed):
    network = haverly()
    strict = replace(network.products[1], min_demand=10.0, quality_max={"sulfur": 0.5})
    write_network(replace(network, products=[network.products[0], strict]), "network.json")
    record = printed("blend network.json --out report", status=1)
    assert_keys([record], BLEND)
    assert_keys(record["conflict"], LIMIT)
    for name in ("least_change", "single_changes"):
        assert_keys(record[name], f"{LIMIT} new_value")
    assert sheet_columns("report/plan.xlsx") == {
        "summary": "item value",
        "conflict": f"{LIMIT} description",
        "least_change": f"{LIMIT} new_value description",
        "single_changes": f"{LIMIT} new_value description",
        "how I read": "topic where text",
    }
