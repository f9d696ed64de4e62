"""A planner's day: the bound, soft limits, advice, rolling, comparing, and the economics."""

import os
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.planning.gasoline import gasoline_plan, with_outage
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
    Total,
    compare_plans,
    evaluate_plan,
    example_network,
    plan_blend,
    plan_cases,
    read_network,
    write_network,
)
from pooling_models.cases.literature import audet_hansen
from pooling_models.programs.expanded import Expanded
from pooling_models.report.summary import distinct_figures
from pooling_models.search import local


def changed(network, table, name, **fields):
    items = [replace(item, **fields) if item.name == name else item for item in getattr(network, table)]
    return replace(network, **{table: items})


def shop(**fields):
    """Ten a day sell at 10. Half sweet at 8 and half sour at 2 just meet the limit: 50 a day."""
    return Network(
        [Feed("sweet", 8.0, {"S": 1.0}), Feed("sour", 2.0, {"S": 3.0}), Feed("dear", 12.0, {"S": 0.0})],
        [],
        [Product("oil", 10.0, max_demand=10.0, quality_max={"S": 2.0})],
        [Arc(feed, "oil") for feed in ("sweet", "sour", "dear")],
        [Quality("S")],
        (1, 2),
        **fields,
    )


def with_product_tank(tank, **limits):
    network = shop()
    return replace(
        network,
        pools=[Pool("tank", tank=tank, **limits)],
        arcs=[Arc("sweet", "tank", max_flow=20.0), Arc("sour", "tank", max_flow=20.0), Arc("tank", "oil")],
    )


def test_a_fortnight_is_rolled_for_a_week_and_never_loses(tmp_path):
    write_network(gasoline_plan(), tmp_path / "0.xlsx")
    plan = plan_blend(tmp_path / "0.xlsx", attempts=1, time_limit=300)
    for day in range(1, 8):
        assert plan.roll(path := tmp_path / f"{day}.xlsx") == []
        rest = evaluate_plan(path, plan.flows[1:])
        assert rest.status == "feasible" and len(rest.network.periods) == 14 - day
        plan = plan_blend(path, start=plan, attempts=1, time_limit=300)
        assert plan.profit >= rest.profit - 1e-9 * abs(rest.profit)


def test_a_least_demand_bounds_the_only_arc_that_can_meet_it():
    expanded = Expanded(changed(with_product_tank(Tank(max_stock=50.0)), "products", "oil", min_demand=4.0))
    assert expanded.plan_flows(expanded.least_flows()).tolist() == [[0, 0, pytest.approx(4)]] * 2


def test_an_outage_is_proved_and_the_relaxed_plan_keeps_every_specification(tmp_path):
    plan = plan_blend(with_outage(gasoline_plan()), time_limit=300)
    assert plan.status == "infeasible" and "max_supply" in set(plan.tables["conflict"]["limit"])
    assert not plan.tables["least_change"]["item"].any()
    assert (plan.relaxed.tables["qualities"]["giveaway"].dropna() >= 0).all()
    assert tmp_path / "relaxed_blend_sheets.html" in plan.save(tmp_path)


def test_the_conflict_names_the_heel_that_causes_it():
    network = with_product_tank(Tank(90.0, {"S": 2.9}, max_stock=95.0), quality_max={"S": 2.0})
    assert "tank: S of the opening stock" in set(plan_blend(network).tables["conflict"]["description"])


def test_a_change_is_printed_with_enough_digits_to_differ():
    assert distinct_figures(88.0, 87.99999) == ("88", "87.99999")


def test_a_soft_limit_is_missed_only_where_that_pays():
    for penalty, profit in ((2.0, 2 * (80 - 20)), (4.0, 100)):
        plan = plan_blend(shop(soft_limits=[SoftLimit("oil", "quality_max", penalty=penalty)]))
        assert (plan.profit, len(plan.tables["missed"])) == (pytest.approx(profit), 2 * (profit > 100))


def test_the_lowest_priority_gives_way_first():
    soft = [SoftLimit("oil", "quality_max", priority=1), SoftLimit("oil", "min_demand", priority=2)]
    network = changed(shop(soft_limits=soft), "products", "oil", min_demand=10.0)
    network = changed(changed(network, "feeds", "sweet", max_supply=3.0), "feeds", "dear", max_supply=0.0)
    missed = plan_blend(network).tables["missed"]
    assert set(missed["limit"]) == {"min_demand"} and missed["actual"].tolist() == pytest.approx(
        [6, 6], rel=1e-4
    )


def test_totals_lengths_and_derived_qualities():
    assert plan_blend(shop(totals=[Total("oil", max=14.0)])).profit == pytest.approx(70)
    assert plan_blend(shop(period_lengths=(1.0, 3.0))).profit == pytest.approx(200)
    network = replace(shop(), qualities=[Quality("S"), Quality("twice", Derived("2 * S + 1"))])
    assert plan_blend(
        changed(network, "products", "oil", quality_max={"twice": 6.0})
    ).profit == pytest.approx(130)


def test_a_tank_that_closes_off_its_grade_draws_a_note_unless_it_is_held():
    network = changed(
        with_product_tank(Tank(max_stock=10.0, closing_value=9.5)), "products", "oil", max_demand=(10, 0)
    )
    loose, held = plan_blend(network), plan_blend(network, closing_on_spec=True)
    assert any("tank closes off the specification of oil" in note for note in loose.notes)
    assert (loose.profit, held.profit) == pytest.approx((50 + 75, 50 + 45))


def test_the_economics_add_up_and_the_margin_charges_the_opening_stock():
    plan = plan_blend(example_network())
    amounts = plan.tables["economics"].set_index("item")["amount"]
    assert amounts[:"changes"].sum() == pytest.approx(plan.profit)
    assert plan.profit - plan.margin == pytest.approx(20 * 104)


def test_a_break_even_price_is_where_the_feed_comes_in():
    network = changed(example_network(), "feeds", "Alkylate", max_supply=60.0)
    spare = replace(network.feeds[4], name="Spare", cost=200.0)
    network = replace(network, feeds=[*network.feeds, spare], arcs=[*network.arcs, Arc("Spare", "Regular")])
    price = plan_blend(network).tables["components"].set_index("feed")["break_even_price"]["Spare"]
    bought = [
        plan_blend(changed(network, "feeds", "Spare", cost=price + step)).flows[:, -1].sum()
        for step in (-0.05, 0.05)
    ]
    assert bought[0] > 0.1 and bought[1] < 1e-6


def test_the_value_of_a_specification_over_the_horizon_agrees_with_solving_again():
    network = example_network()
    plan = plan_blend(network)
    value = (
        plan.tables["specifications"]
        .set_index(["where", "limit", "item"])
        .loc["Regular", "quality_min", "RON"]
    )
    eased = plan_blend(changed(network, "products", "Regular", quality_min={"RON": 90.98}))
    assert (eased.profit - plan.profit) / 0.02 == pytest.approx(value["gain_if_eased"], rel=0.02)


def test_giveaway_is_priced_where_the_quality_binds():
    network = changed(shop(), "feeds", "sour", max_supply=(10.0, 2.5))
    (row,) = plan_blend(network).tables["giveaway"].itertuples()
    # A unit of S is worth (8 - 2) / 2, and in the second period ten units are 0.5 below the limit.
    assert (row.unit_value, row.cost) == pytest.approx((3.0, 15.0))


def test_a_typed_plan_is_checked_and_priced():
    typed = pd.DataFrame(
        {"period": [1, 1, 2], "from": ["sweet", "sour", "sour"], "to": "oil", "flow": [5, 5, 1]}
    )
    plan = evaluate_plan(shop(), typed)
    assert (plan.status, plan.profit) == ("broken", pytest.approx(58))
    assert plan.tables["violations"]["description"].tolist() == [
        "oil: greatest S in period 2 is 2, and the plan has 3"
    ]


def test_staying_close_keeps_a_plan_unless_the_change_pays():
    old, network = plan_blend(shop()), changed(shop(), "feeds", "dear", cost=10.4)
    assert plan_blend(network, start=old, stay_close=1.0).flows == pytest.approx(old.flows)
    assert plan_blend(network, start=old, stay_close=0.001).flows[:, 2].sum() > 1


def test_cases_say_what_changed_and_what_became_binding(tmp_path):
    cases = pd.DataFrame({"case": ["short"], "where": ["sour"], "setting": ["max_supply"], "value": [2.5]})
    comparison = plan_cases(shop(), cases)
    assert comparison.tables["cases"]["change"][1] == pytest.approx(-30)
    assert comparison.tables["limits"][["limit", "binds"]].values.tolist()[0] == [
        "sour: greatest supply",
        "now",
    ]
    assert "Volumes that differ" in comparison.save(tmp_path)[1].read_text(encoding="utf-8")
    assert compare_plans({"a": comparison.plans["base"], "b": comparison.plans["base"]}).tables["flows"].empty


def test_the_blend_sheet_says_what_to_pump_under_a_plain_date(tmp_path):
    write_network(
        replace(shop(), periods=("2027-04-18 00:00:00", "2027-04-19 00:00:00")), tmp_path / "shop.json"
    )
    plan_blend(read_network(tmp_path / "shop.json")).save(tmp_path)
    sheet = (tmp_path / "blend_sheets.html").read_text(encoding="utf-8")
    assert "50.00%" in sheet and "on the limit" in sheet and "2027-04-18" in sheet and "00:00" not in sheet


class Silent(Executor):
    """Its workers hang."""

    def submit(self, function, /, *arguments):
        return Future()


class Dying(ProcessPoolExecutor):
    def submit(self, function, /, *arguments):
        return super().submit(os._exit, 1)


@pytest.mark.parametrize("executor", [Silent, Dying])
def test_the_time_limit_holds_when_the_workers_hang_or_die(executor):
    began = time.time()
    with executor() as workers:
        plan = plan_blend(gasoline_plan(5), time_limit=3, gap=0.0, executor=workers, attempts=6)
    # This tells a search that returns from one that waits for ever, and is no measure of speed.
    assert plan.profit is not None and time.time() - began < 30


def test_forked_workers_plan_after_the_parent_has():
    program = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pooling_models import example_network, plan_blend
from pooling_models.cases.literature import audet_hansen

def profit(_):
    return plan_blend(example_network()).profit

own, context = profit(0), multiprocessing.get_context("fork")
with context.Pool(1) as pool:
    assert pool.map(profit, [0]) == [own]
with ProcessPoolExecutor(2, mp_context=context) as workers:
    assert plan_blend(audet_hansen(3), executor=workers).profit == plan_blend(audet_hansen(3)).profit
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=300)


def test_the_same_seed_and_attempts_give_the_same_plan():
    plans = [plan_blend(audet_hansen(4), seed=3, attempts=5, gap=0.0) for _ in range(2)]
    assert np.array_equal(plans[0].flows, plans[1].flows)


def test_a_long_horizon_gets_its_first_plan_from_one_linear_program(monkeypatch):
    monkeypatch.setattr(local, "_MANY_MIXTURES", 10)
    plan = plan_blend(gasoline_plan(7), gap=0.005)
    assert plan.attempts == 0 and plan.gap <= 0.005
