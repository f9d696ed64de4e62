import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from plant_io import InputError
from pooling_models import (
    Arc,
    Feed,
    Network,
    Product,
    Quality,
    example_network,
    plan_blend,
    read_network,
    write_network,
)
from pooling_models.cases.refinery import refinery
from pooling_models.files import layout

FORMS = ["network.json", "network.xlsx", "folder"]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_network_back(tmp_path, form):
    write_network(example_network(), tmp_path / form)
    assert read_network(tmp_path / form) == example_network()


def test_the_five_day_refinery_comes_back_from_a_workbook(tmp_path):
    write_network(refinery(5), tmp_path / "refinery.xlsx")
    assert read_network(tmp_path / "refinery.xlsx") == refinery(5)


@pytest.mark.parametrize("form", FORMS)
def test_every_rule_and_awkward_name_comes_back(tmp_path, form):
    qualities = [
        Quality(name) for name in ("density", "RON", "MON", "olefins", "aromatics", "cost", "T-50", "T50")
    ]
    formulas = {"index": ["x^2"], "derived": ["(RON + MON) / 2"]}
    qualities += [Quality(name, rule(*formulas.get(name, []))) for name, rule in layout.RULES.items()]
    feed = Feed("007", 1.0, {quality.name: 5.0 for quality in qualities if quality.name != "derived"})
    network = Network([feed], [], [Product("Süper <95>")], [Arc("007", "Süper <95>")], qualities)
    write_network(network, tmp_path / form)
    assert read_network(tmp_path / form) == network


def test_two_bare_tables_are_enough():
    tables = {
        "Components": pd.DataFrame({"Component": ["a", "b"], "Cost": [1, 2], "RON": [90, 100]}),
        "Grades": pd.DataFrame({"Grade": ["p"], "Price": [3], "Max demand": [10]}),
        "Specs": pd.DataFrame({"Grade": ["P"], "Quality": ["ron"], "Min": [95]}),
        "Shares": pd.DataFrame({"Grade": ["p"], "Component": ["a"], "Max": ["40%"]}),
    }
    network = read_network(tables)
    assert network.products == [Product("p", 3, max_demand=10, quality_min={"RON": 95}, share_max={"a": 0.4})]
    assert [arc.name for arc in network.arcs] == ["a -> p", "b -> p"]


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("arcs", "Butane,Regular", "Butan,Regular", r"arcs.csv, row 6, column 'from'.*Did you mean 'Butane'"),
        ("feeds", "93.0,54.0", ",54.0", r"feeds.csv, row 2, column 'RON'.*never taken as zero"),
        ("feeds", "93.0,54.0", "93.0,-54.0", r"row 2, column 'RVP'.*not defined"),
        ("feeds", "71.0,10.0", "71.0,50.0", r"row 3, column 'min_supply'.*50 is above max_supply 45"),
        ("feeds", "max_supply", "max_suply", r"column 'max_suply'.*Did you mean 'max_supply'"),
        ("feeds", "week 2,95.0", "week 2,", r"Ethanol.*not for week 2"),
        ("feeds", "week 2,95.0", "week 22,95.0", r"column 'period'.*Did you mean 'week 2'"),
        ("feeds", "Alkylate", "Butane", r"row 9.*already given in .*row 2"),
        ("pools", "87.5", "", r"pools.csv, row 2, column 'RON'.*opening stock is missing"),
        ("products", "98.0", "cheap", r"row 3, column 'price'.*not a finite number"),
        ("specifications", "Regular,RON", "Regular,RONN", r"row 2, column 'quality'.*Did you mean 'RON'"),
        ("shares", "0.05,0.1", "5,10", r"shares.csv, row 3.*fraction from 0 to 1"),
        ("qualities", "mass", "mas", r"row 5, column 'rule'.*Did you mean 'mass'"),
        ("products", "Regular", "Regular.", r"products.csv, row 3.*also spelt 'Regular.'"),
        ("about", "format_version,1", "format_version,2", r"about.csv, row 2.*newer ipfilter"),
    ],
)
def test_a_fault_in_a_table_is_placed(tmp_path, table, old, new, message):
    write_network(example_network(), tmp_path)
    path = tmp_path / f"{table}.csv"
    path.write_text(path.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_network(tmp_path)


def test_a_period_that_is_a_date_may_be_written_in_another_style():
    tables = {
        "periods": pd.DataFrame({"period": ["2024-03-01", "2024-03-15"]}),
        "feeds": pd.DataFrame({"feed": ["a", "a"], "period": ["15.03.2024", "01.03.2024"], "cost": [2, 1]}),
        "products": pd.DataFrame({"product": ["p"], "Remarks": ["none"]}),
    }
    assert read_network(tables).feeds[0].cost == (1, 2)


@pytest.mark.parametrize(
    ("table", "title"),
    [("specifications", "specifcations"), ("specifications", "limits"), ("shares", "recipe")],
)
def test_a_table_of_limits_under_another_name_is_not_passed_over(tmp_path, table, title):
    write_network(example_network(), tmp_path)
    shutil.copy(tmp_path / f"{table}.csv", tmp_path / f"{title}.csv")
    assert f"{title}.csv is not one of a network's tables" in read_network(tmp_path).notes[0]
    (tmp_path / f"{table}.csv").unlink()
    with pytest.raises(InputError, match=f"Did you mean '{table}'"):
        read_network(tmp_path)


@pytest.mark.parametrize("table", ["specifications", "qualities"])
def test_an_empty_file_is_not_taken_for_no_table(tmp_path, table):
    write_network(example_network(), tmp_path)
    (tmp_path / f"{table}.csv").write_bytes(b"")
    with pytest.raises(InputError, match=f"{table}.csv is empty"):
        read_network(tmp_path)


def test_qualities_without_any_specification_are_remarked_on():
    tables = {
        "feeds": pd.DataFrame({"feed": ["a"], "RON": [90]}),
        "products": pd.DataFrame({"product": ["p"]}),
    }
    assert "no specifications" in plan_blend(tables).notes[-1]


def test_a_row_of_totals_and_averages_is_not_a_feed():
    feeds = pd.DataFrame({"feed": ["a", "b", "Total"], "cost": [1, 3, 2], "max_supply": [5, 5, 10]})
    tables = {"feeds": feeds, "products": pd.DataFrame({"product": ["p"]})}
    with pytest.raises(InputError, match="'Total' seems to sum up"):
        read_network(tables)
    arcs = pd.DataFrame({"from": ["a", "b", "Total"], "to": "p"})
    assert read_network(tables | {"arcs": arcs}).feeds[2] == Feed("Total", 2, max_supply=10)


def test_a_heading_gives_a_quality_its_unit():
    limited = ["sulphur", "Density [kg/m3]", "T (90%)"]
    columns = {"Sulphur (ppm)": 8, "Density [kg/m3]": 830, "T (10%)": 200, "T (90%)": 340}
    network = read_network(
        {
            "feeds": pd.DataFrame({"feed": ["a"], "Cost ($/L)": 0.6, **columns}),
            "products": pd.DataFrame({"product": ["p"]}),
            "specs": pd.DataFrame({"product": "p", "quality": limited, "max": [10, 845, 360]}),
        }
    )
    assert [quality.unit for quality in network.qualities] == ["ppm", "kg/m3", "", ""]
    assert network.feeds == [Feed("a", 0.6, {"Sulphur": 8, "Density": 830, "T (10%)": 200, "T (90%)": 340})]
    assert network.products[0].quality_max == {"Sulphur": 10, "Density": 845, "T (90%)": 360}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"arcs": [{"from": "a", "to": "pp"}]}, "'pp' is not a known pool or product. Did you mean 'p'"),
        ({"arcs": [{"from": "p", "to": "a"}]}, "nothing can leave the product"),
        ({"arcs": [{"from": "a", "to": "p"}] * 2}, "listed twice"),
        ({"arcs": [["a", "p"]]}, "must name its ends"),
        ({"feeds": {"a": {"cots": 1}}}, "Did you mean 'cost'"),
        ({"feeds": {"a": {"cost": "1"}}}, "must be a number"),
        ({"feeds": {"a": {"cost": [1, 2]}}}, "2 values for 1 periods"),
        ({"feeds": {"a": {"max_supply": -1}}}, "cannot be negative"),
        ({"feeds": []}, "no feeds"),
        ({"products": {"p": {"quality_min": {"q": 2}, "quality_max": {"q": 1}}}}, "2 is above quality_max 1"),
        ({"products": {"p": {"quality_max": {"q": 1}}}}, "q is missing"),
        ({"periods": 10**9}, "periods must be"),
        ({"pols": {}}, "Did you mean 'pools'"),
    ],
)
def test_a_fault_in_json_is_named(tmp_path, change, message):
    document = {
        "qualities": ["q"],
        "feeds": {"a": {}},
        "products": {"p": {}},
        "arcs": [{"from": "a", "to": "p"}],
    }
    (tmp_path / "network.json").write_text(json.dumps(document | change))
    with pytest.raises(InputError, match=f"network.json.*{message}"):
        read_network(tmp_path / "network.json")


def test_writing_a_folder_again_leaves_no_old_limits(tmp_path):
    write_network(example_network(), tmp_path)
    plain = replace(example_network(), products=[Product("Regular"), Product("Premium")])
    write_network(plain, tmp_path)
    assert read_network(tmp_path) == plain


def test_a_limit_headed_with_another_unit_is_converted():
    tables = {
        "feeds": pd.DataFrame({"feed": ["a"], "Sulphur (%)": [0.1]}),
        "products": pd.DataFrame({"product": ["p"]}),
        "specs": pd.DataFrame({"product": ["p"], "quality": ["Sulphur (%)"], "Max (ppm)": [10]}),
    }
    assert read_network(tables).products[0].quality_max == {"Sulphur": 0.001}


def test_pools_need_a_table_of_arcs():
    tables = {f"{noun}s": pd.DataFrame({noun: [f"my {noun}"]}) for noun in ("feed", "pool", "product")}
    with pytest.raises(InputError, match="has pools but no table 'arcs'"):
        read_network(tables)
