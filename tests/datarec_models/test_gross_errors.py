from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from datarec_models import Flowsheet, Meter, Quantity, Stream, Unit, reconcile
from datarec_models.cases import steam_flowsheet, steam_readings, true_steam_values
from datarec_models.gross_errors.serial import critical_score

TRUTH = true_steam_values()
FLOW_TAGS = [tag for tag in TRUTH if tag.startswith("FI")]
FLOWS = steam_flowsheet(temperatures=False)


def readings(periods, biases=None, seed=0, tags=FLOW_TAGS, noise=True):
    """`biases` are in sigmas."""
    values = steam_readings(tags, periods, seed) if noise else [[TRUTH[tag] for tag in tags]] * periods
    frame = pd.DataFrame(values, columns=tags)
    for tag, bias in (biases or {}).items():
        frame[tag] += bias * 0.01 * TRUTH[tag]
    return frame


def network(*ends, **sigma):
    meters = [Quantity(Meter(name, **(sigma or {"sigma": 1.0}))) for name, _, _ in ends]
    return Flowsheet([Stream(*row, meter) for row, meter in zip(ends, meters, strict=True)])


def test_the_limit_is_corrected_for_the_number_of_meters():
    assert critical_score(0.05, 1) == pytest.approx(1.959964)
    assert critical_score(1 - (1 - 0.0054) ** 28, 28) == pytest.approx(2.782, abs=1e-3)


def test_two_faults_are_both_named_and_sized():
    result = reconcile(FLOWS, readings(1, {"FI-108": 12, "FI-121": -9}, noise=False))
    found = result.suspects.set_index("tag")["bias"].to_dict()
    assert found == pytest.approx({"FI-108": 0.12 * 164.05, "FI-121": -0.09 * 87.32})
    assert result.periods.loc[0, "alarm"]


def test_a_good_meter_between_two_faulty_ones_is_cleared():
    names = "abcdefg"
    line = network(
        *((name, f"N{k}" if k else None, f"N{k + 1}" if k < 6 else None) for k, name in enumerate(names))
    )
    result = reconcile(line, pd.DataFrame([[100, 130, 100, 131, 100, 100, 100]], columns=list(names)))
    assert sorted(result.periods.loc[0, "suspects"]) == ["b", "d"]


def test_parallel_meters_are_one_group_and_dropping_them_leaves_no_guess():
    plant = network(("in", None, "A"), ("p", "A", "B"), ("q", "A", "B"), ("out", "B", None))
    values = pd.DataFrame([{"in": 100, "p": 75, "q": 40, "out": 100}])
    result = reconcile(plant, values)
    assert result.meters_to_check.set_index("tag")["rank"].to_dict() == {"p": 1, "q": 1}
    assert result.suspects["bias"].tolist() == pytest.approx([15, 15])
    dropped = reconcile(plant, values, drop_suspects=True)
    assert dropped.estimates["class"].tolist() == ["redundant", "unobservable", "unobservable", "redundant"]


def test_two_faults_in_a_loop_of_three_name_all_three():
    plant = network(("a", None, "A"), ("b", "A", "B"), ("c", "B", None))
    result = reconcile(plant, pd.DataFrame([{"a": 100, "b": 130, "c": 80}]))
    assert sorted(result.periods.loc[0, "suspects"]) == ["a", "b", "c"]


@pytest.mark.parametrize("option", ["drop_suspects", "robust"])
@pytest.mark.parametrize("temperatures", [False, True])
def test_estimates_can_be_freed_of_the_faulty_meter(option, temperatures):
    values = readings(1, {"FI-114": 30}, tags=list(TRUTH), noise=False)
    plant = steam_flowsheet(temperatures=temperatures)
    plain, mended = reconcile(plant, values), reconcile(plant, values, **{option: True})
    assert plain.periods.loc[0, "suspects"] == mended.periods.loc[0, "suspects"] == ["FI-114"]
    assert plain.meters.set_index("tag").loc["FI-114", "reconciled"] > 100
    assert mended.meters.set_index("tag").loc["FI-114", "reconciled"] == pytest.approx(91.86, abs=1e-3)
    assert plain.suspects.loc[0, "bias"] == pytest.approx(0.3 * 91.86, rel=1e-4)


@pytest.mark.parametrize(
    ("tag", "reading"),
    [("TI-205", 0.0), ("TI-205", 3276.7), ("FI-106", 0.0), ("FI-106", -9998.0), ("FI-113", 88000.0)],
)
def test_a_dead_meter_is_named_though_the_balances_are_nonlinear(tag, reading):
    values = readings(3, tags=list(TRUTH), noise=False)
    values.loc[1, tag] = reading
    result = reconcile(steam_flowsheet(), values)
    assert result.periods["suspects"].tolist() == [[], [tag], []]
    assert result.meters_to_check["tag"].tolist() == [tag]


@pytest.mark.parametrize("temperatures", [False, True])
@pytest.mark.parametrize("tag", ["FI-106", "FI-104", "FI-115"])
def test_a_meter_stuck_at_zero_with_a_percentage_sigma_is_listed_alone(tag, temperatures):
    streams = [
        replace(stream, flow=Quantity(Meter(stream.flow.meters[0].tag, percent=1)))
        for stream in steam_flowsheet(temperatures=temperatures).streams
    ]
    values = readings(12, tags=list(TRUTH)).assign(**{tag: 0.0})
    found = reconcile(Flowsheet(streams), values).meters_to_check
    assert found["tag"].tolist() == [tag]
    assert found.loc[0, "bias"] == pytest.approx(-TRUTH[tag], rel=0.03)


def test_an_upset_of_the_whole_plant_puts_no_meter_on_the_list():
    values = readings(5, noise=False)
    values.iloc[2] *= np.random.default_rng(0).uniform(0.2, 1.8, len(FLOW_TAGS))
    result = reconcile(FLOWS, values)
    assert result.periods["alarm"].tolist() == [False, False, True, False, False]
    assert result.meters_to_check.empty
    assert "Many balances fail at once" in repr(result)


def test_a_reading_far_beyond_a_bound_is_a_suspect():
    plant = Flowsheet([Stream("a", None, "N", Quantity(Meter("A", 1))), Stream("b", "N", None)])
    assert reconcile(plant, pd.DataFrame({"A": [-50.0]})).periods.loc[0, "suspects"] == ["A"]


def test_a_bias_too_small_for_most_periods_shows_over_many_despite_gaps_and_a_spike():
    values = readings(300, {"FI-106": 3.0, "FI-121": 0.7})
    values = values.mask(np.random.default_rng(1).random(values.shape) < 0.03)
    values.loc[7, "FI-125"] = 5000.0
    found = reconcile(FLOWS, values).meters_to_check.set_index("tag")
    assert found["persistent"].to_dict() == {"FI-125": False, "FI-106": True}
    assert found.loc["FI-106", "bias_in_sigmas"] == pytest.approx(3.0, abs=0.2)
    assert found.loc["FI-106", "periods_suspected"] < 150


@pytest.mark.parametrize(
    ("first", "last", "sigmas"), [(240, 299, 6), (0, 99, -5), (100, 199, 3), (90, 299, 5), (0, 299, 3)]
)
def test_a_fault_that_comes_or_goes_is_listed_alone_and_at_its_full_size(first, last, sigmas):
    values = readings(300)
    values.loc[first:last, "FI-103"] += 0.01 * sigmas * TRUTH["FI-103"]
    found = reconcile(FLOWS, values).meters_to_check
    assert found["tag"].tolist() == ["FI-103"]
    assert found.loc[0, "bias_in_sigmas"] == pytest.approx(sigmas, abs=0.5)
    assert found.loc[0, "persistent"] == (last - first == 299)


def test_good_meters_keep_the_stated_levels_and_none_is_listed():
    values = readings(2000)
    result = reconcile(FLOWS, values)
    assert result.meters_to_check.empty
    assert result.periods["alarm"].mean() == pytest.approx(0.05, abs=0.015)
    assert 0.02 < result.periods["suspects"].map(bool).mean() < 0.06
    errors = result.meters["reconciled"] - result.meters["tag"].map(TRUTH)
    assert 0.94 < (errors.abs() < 1.96 * result.meters["sigma"]).mean() < 0.96


def test_percentage_sigmas_do_not_pass_for_a_persistent_bias():
    streams = [
        Stream("a", None, "N", Quantity(Meter("A", percent=10))),
        Stream("b", "N", None, Quantity(Meter("B", 1))),
    ]
    noise = np.random.default_rng(0).standard_normal((1500, 2))
    result = reconcile(Flowsheet(streams), pd.DataFrame(100 + noise * [10, 1], columns=["A", "B"]))
    assert not result.meters_to_check["persistent"].any()


def test_a_tanks_level_exposes_a_small_bias_of_its_feed():
    plant = network(("a", None, "N"), ("b", "N", "T"), ("c", "T", "M"), ("d", "M", None))
    plant = Flowsheet(plant.streams, [Unit("T", "tank", stock=Quantity(Meter("L", 3)))])
    values = pd.DataFrame(
        np.random.default_rng(2).normal([50, 53, 50, 50, 900], [1, 1, 1, 1, 3], (120, 5)),
        columns=list("abcdL"),
    )
    found = reconcile(plant, values, window=50).meters_to_check
    assert found["tag"].tolist() == ["b"]
    assert found.loc[0, "bias"] == pytest.approx(3, abs=0.25)
