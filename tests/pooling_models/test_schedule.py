"""The rules of operation: the check, the search, the advice and the reports."""

import os
import signal
import threading
import time
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pyomo.environ as pyo
import pytest

from benchmarks.planning.gasoline import gasoline_plan, with_rules
from benchmarks.planning.small import enumerated_optimum, small_network
from plant_io import InputError
from pooling_models import (
    Arc,
    Derived,
    Feed,
    Network,
    Pool,
    Product,
    Quality,
    SoftLimit,
    Tank,
    build_model,
    evaluate_plan,
    example_network,
    flows_of,
    plan_blend,
    plan_cases,
    read_network,
    simulate,
    write_network,
)
from pooling_models.schedule import lanes


def terminal(demand=(0.0, 0.0, 10.0, 0.0), cost=(1.0, 2.0, 3.0, 4.0), arc=None, least=0.0, **rules):
    """One feed, bought at a rising price, goes through a tank to a product that sells at 10."""
    return Network(
        [Feed("feed", cost, max_supply=30.0)],
        [Pool("tank", tank=Tank(max_stock=50.0, **rules))],
        [Product("sold", 10.0, least, demand)],
        [Arc("feed", "tank", **(arc or {})), Arc("tank", "sold")],
        periods=(1, 2, 3, 4),
    )


def blender(demand=10.0, **rules):
    """Over three periods, A pays 5, 1, 5 above the feed, and B pays 1, 4, 1."""
    return Network(
        [Feed("feed", 1.0)],
        [Pool("blender", 15.0, **rules)],
        [Product("A", (6.0, 2.0, 6.0), max_demand=demand), Product("B", (2.0, 5.0, 2.0), max_demand=demand)],
        [Arc("feed", "blender"), Arc("blender", "A"), Arc("blender", "B")],
        periods=(1, 2, 3),
    )


def ship(**rules):
    """Half of each feed meets the limit, and so does the sweet one alone."""
    return Network(
        [Feed("sweet", 8.0, {"S": 1.0}), Feed("sour", 2.0, {"S": 3.0})],
        [],
        [Product("ship", 10.0, max_demand=10.0, quality_max={"S": 2.0}, **rules)],
        [Arc("sweet", "ship"), Arc("sour", "ship")],
        [Quality("S")],
    )


FALLING = (4.0, 3.0, 2.0, 1.0)


@pytest.mark.parametrize(
    ("network", "profit", "without_rules"),
    [
        (terminal(arc={"min_batch": 25.0}), 100 - 25, 90),
        (terminal(arc={"fixed_cost": (15.0, 3.0, 0.0, 0.0)}), 100 - 20 - 3, 90),
        (terminal(cost=FALLING, fill_or_draw=True), 100 - 30, 80),
        (terminal(cost=FALLING, standing_periods=1), 100 - 40, 80),
        (terminal(cost=FALLING, standing_periods=2), 0, 80),
        (terminal(opening_stock=10.0, opening_standing=3), 0, 100),
        (blender(one_grade=True), 50 + 40 + 50, 155),
        (blender(changeover_cost=10.0), 140 - 20, 155),
        (blender(changeover_cost=20.0), 50 + 10 + 50, 155),
        (blender(changeover_cost=20.0, opening_grade="B"), 110 - 20, 155),
        (ship(each_delivery_on_spec=True), 20, 50),
        (ship(max_components=1), 20, 50),
    ],
)
def test_each_rule_costs_what_is_worked_out_by_hand(network, profit, without_rules):
    plan = plan_blend(network)
    assert plan.status == "optimal"
    assert (plan.profit, plan.cost_of_rules) == pytest.approx((profit, without_rules - profit), abs=1e-6)


@pytest.mark.parametrize(
    ("network", "flows", "words"),
    [
        (
            terminal(arc={"min_batch": 25.0}),
            [[10, 0], [0, 0], [0, 10], [0, 0]],
            "least batch in period 1 is 25",
        ),
        (
            terminal(fill_or_draw=True),
            [[0, 0], [0, 0], [10, 10], [0, 0]],
            "both filled and drawn from in period 3",
        ),
        (terminal(standing_periods=1), [[0, 0], [10, 0], [0, 10], [0, 0]], "must stand for certification"),
        (blender(one_grade=True), [[2, 1, 1], [0, 0, 0], [0, 0, 0]], "makes A and B in period 1"),
        (ship(max_components=1), [[5, 5]], "takes 2 components"),
        (ship(each_delivery_on_spec=True), [[5, 5]], "greatest S is 2, and the plan has 3"),
    ],
)
def test_the_check_names_a_broken_rule(network, flows, words):
    (violation,) = simulate(network, np.array(flows)).violations
    assert words in violation.description


def test_an_idle_blender_keeps_its_grade():
    money = simulate(blender(changeover_cost=7.0), np.array([[1, 1, 0], [0, 0, 0], [1, 0, 1]])).money
    assert money["changeovers"] == -7


def test_two_tanks_of_one_product_are_one_grade():
    network = Network(
        [Feed("feed")],
        [Pool("blender", one_grade=True), Pool("first", 5.0), Pool("second", 5.0)],
        [Product("A", 1.0)],
        [
            Arc(*ends.split())
            for ends in ("feed blender", "blender first", "blender second", "first A", "second A")
        ],
    )
    assert plan_blend(network).profit == pytest.approx(10)


def test_a_soft_limit_is_paid_on_each_delivery():
    network = replace(
        ship(each_delivery_on_spec=True), soft_limits=[SoftLimit("ship", "quality_max", penalty=4.0)]
    )
    assert simulate(network, np.array([[5, 5]])).money["penalties"] == -20
    assert plan_blend(network).profit == pytest.approx(10 * (10 - 2 - 4))


@pytest.mark.parametrize("seed", range(3))
def test_the_plan_is_the_best_of_all_decisions(seed):
    network = small_network(seed)
    plan, best = plan_blend(network), enumerated_optimum(network)
    assert plan.profit == pytest.approx(best, rel=2e-6)
    assert plan.bound >= best - 1e-7 * abs(best)
    assert plan.status == "optimal"


def test_a_long_horizon_is_decided_window_by_window(monkeypatch):
    monkeypatch.setattr(lanes, "_WINDOW_SWITCHES", 4)
    monkeypatch.setattr(lanes._Lane, "whole", lambda lane: None)
    network = replace(
        terminal((0.0, 0.0, 10.0) * 10, 1.0, {"fixed_cost": 5.0}, standing_periods=1), periods=range(30)
    )
    plan = plan_blend(network, attempts=1)
    # Every third sale could be left out only at a loss, and a fill is at most three sales.
    assert plan.tables["sales"]["volume"].sum() == pytest.approx(100)
    assert 900 - 50 <= plan.profit + 1e-6 <= 900 - 20 + 2e-6


def test_a_generated_week_gets_a_plan_that_keeps_the_rules():
    network = with_rules(gasoline_plan(7))
    plan = plan_blend(network, attempts=1, time_limit=200)
    blends = plan.tables["blends"]
    blends = blends[blends["to"].isin(["Regular tank", "Premium tank"])]
    assert blends.groupby(["period", "to"]).size().max() <= 5 and blends["volume"].min() >= 2 - 1e-6
    assert plan.gap < 0.02


def test_the_schedule_does_not_depend_on_the_cores(monkeypatch):
    flows = []
    for threads in "12":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        flows.append(plan_blend(small_network(4, periods=4), attempts=4, time_limit=200).flows)
    assert np.array_equal(*flows)


def test_ctrl_c_stops_the_lanes_and_keeps_what_they_found(monkeypatch, request):
    # A job that was started in the background ignores the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    rolling, pressed = lanes._Lane.rolling, threading.Lock()

    def endless(lane):
        rolling(lane)
        if pressed.acquire(blocking=False):
            os.kill(os.getpid(), signal.SIGINT)
        while lane._has_time:
            time.sleep(0.01)

    monkeypatch.setattr(lanes._Lane, "rolling", endless)
    plan = plan_blend(terminal(cost=FALLING, fill_or_draw=True), time_limit=120)
    assert (plan.stopped_by, plan.profit) == ("interrupted", pytest.approx(70))


def test_an_arc_that_only_a_specification_limits_keeps_its_bound():
    network = ship()
    network = replace(
        network,
        feeds=[replace(network.feeds[0], max_supply=1000.0), replace(network.feeds[1], quality={"S": 2.01})],
        products=[replace(network.products[0], max_demand=np.inf)],
        arcs=[network.arcs[0], Arc("sour", "ship", fixed_cost=500.0)],
    )
    plan = plan_blend(network)
    assert (plan.status, plan.profit) == ("optimal", pytest.approx(2 * 1000 + 8 * 100_000 - 500))


def test_the_rules_in_conflict_are_named_and_the_relaxed_plan_keeps_them():
    network = terminal(
        (10.0,) * 4, arc={"min_batch": 5.0}, least=(0, 10, 10, 10), max_closing_stock=40.0, standing_periods=1
    )
    plan = plan_blend(network)
    conflict = plan.tables["conflict"]
    assert plan.status == "infeasible"
    assert sorted(conflict["description"]) == [
        "sold: least demand in period 2",
        "tank: periods of standing after a fill",
    ]
    assert set(plan.tables["single_changes"]["limit"]) == {"standing_periods", "min_demand"}
    assert simulate(plan.relaxed.network, plan.relaxed.flows).feasible
    assert plan.relaxed.network.tanks["tank"].standing_periods == 1
    assert plan.to_dict()["conflict"][0]["period"] is None


def test_marginal_values_are_for_the_decisions_as_fixed():
    plan = plan_blend(terminal(arc={"min_batch": 25.0}))
    limits = plan.tables["limits"].set_index("limit")
    assert limits.loc["min_batch", "gain_if_eased"] == pytest.approx(1.0)
    assert any("decisions fixed" in note for note in plan.notes)


def test_the_plans_model_has_its_decisions_and_the_plain_one_is_refused():
    network = small_network(1, periods=3)
    with pytest.raises(InputError, match="yes-or-no"):
        build_model(network)
    model = (plan := plan_blend(network)).model()
    assert pyo.value(model.profit) == pytest.approx(plan.profit)
    pyo.SolverFactory("ipfilter").solve(model)
    assert pyo.value(model.profit) <= plan.profit + 1e-3
    assert np.all(flows_of(model, network)[:, 3:6][plan.flows[:, 3:6] == 0] < 1e-6)


@pytest.mark.parametrize("form", ["network.json", "network.xlsx", "tables"])
def test_the_rules_are_written_and_read_back(tmp_path, form):
    write_network(small_network(1), tmp_path / form)
    assert read_network(tmp_path / form) == small_network(1)


@pytest.mark.parametrize("form", ["xlsx", "json"])
def test_rolling_carries_the_standing_and_the_grade(tmp_path, form):
    for name, network in (("tank", terminal(standing_periods=1)), ("blender", blender(changeover_cost=20.0))):
        write_network(network, today := tmp_path / f"{name}.{form}")
        plan = plan_blend(today)
        assert plan.roll(tomorrow := tmp_path / f"next {name}.{form}") == []
        (pool,) = read_network(tomorrow).pools
        assert pool.tank.opening_standing == 1 if pool.tank else pool.opening_grade == "A"


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (terminal(arc={"min_batch": -1.0}), "min_batch is -1"),
        (terminal(arc={"fixed_cost": "free"}), "fixed_cost must be a number"),
        (terminal(standing_periods=1.5), "a whole number"),
        (terminal(fill_or_draw="no"), "true or false"),
        (blender(one_grade=True, opening_grade="C"), "not a known grade"),
    ],
)
def test_a_senseless_rule_is_refused(network, words):
    with pytest.raises(InputError, match=words):
        plan_blend(network)


def test_a_blenders_row_may_say_no_to_a_tanks_rule(tmp_path):
    write_network(blender(), tmp_path)
    (tmp_path / "pools.csv").write_text("pool,capacity,Fill or draw,One grade\nblender,15,no,Yes\n")
    assert read_network(tmp_path).pools == blender(one_grade=True).pools
    (tmp_path / "pools.csv").write_text("pool,capacity,one_grade\nblender,15,maybe\n")
    with pytest.raises(InputError, match="row 2.*neither yes nor no"):
        read_network(tmp_path)


def test_a_case_may_add_a_rule():
    cases = pd.DataFrame({"case": ["one"], "where": ["blender"], "setting": ["one_grade"], "value": ["yes"]})
    assert plan_cases(blender(), cases).tables["cases"]["change"][1] == pytest.approx(-15)


def test_the_report_has_the_schedule_and_the_order_of_running(tmp_path):
    plan = plan_blend(blender(changeover_cost=10.0))
    plan.save(tmp_path)
    assert plan.tables["schedule"][["grade", "changeover_from"]].values.tolist() == [
        ["A", ""],
        ["B", "A"],
        ["A", "B"],
    ]
    assert plan.tables["blends"][["step", "to"]].values.tolist()[:2] == [[1, "blender"], [2, "A"]]
    assert "The rules of operation cost 35.00" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert "change blender over from A to B" in (tmp_path / "blend_sheets.html").read_text(encoding="utf-8")
    assert evaluate_plan(plan.network, tmp_path).profit == pytest.approx(plan.profit)


def test_the_example_workbook_has_the_rules_columns_with_help(tmp_path):
    write_network(example_network(), tmp_path / "example.xlsx")
    headings = [cell for sheet in openpyxl.load_workbook(tmp_path / "example.xlsx") for cell in sheet[1]]
    rules = {"min_batch", "fixed_cost", "fill_or_draw", "standing_periods", "each_delivery_on_spec"}
    assert {cell.value for cell in headings if cell.comment} >= rules | {
        "one_grade",
        "max_components",
        "changeover_cost",
    }


@pytest.mark.parametrize("arc", [0, 1])
def test_a_profit_without_limit_is_named_under_rules_too(arc):
    arcs = [Arc("feed", "free"), Arc("feed", "small")]
    arcs[arc] = replace(arcs[arc], fixed_cost=1.0)
    network = Network(
        [Feed("feed", 1.0)], [], [Product("free", 2.0), Product("small", 2.0, max_demand=5.0)], arcs
    )
    assert plan_blend(network, time_limit=10).status == "unbounded"


def test_a_limit_that_is_not_linear_is_kept_under_rules():
    network = ship(max_components=2)
    network = replace(
        network,
        qualities=[Quality("S"), Quality("square", Derived("S * S"))],
        products=[replace(network.products[0], quality_max={"square": 4.0})],
        arcs=[Arc("sweet", "ship", min_batch=6.0), Arc("sour", "ship", min_batch=1.0)],
    )
    assert plan_blend(network, time_limit=10).profit == pytest.approx(6 * 2 + 4 * 8)
