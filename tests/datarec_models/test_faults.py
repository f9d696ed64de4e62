"""The verdict of a whole run, on synthetic plants whose faults are known."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.closing.mishaps import MISHAPS, Network, score_mishap
from benchmarks.closing.plants import hot_water_plant, tank_farm, water_works
from datarec_models import Correction, Flowsheet, Meter, Quantity, Stream, reconcile

HOURS = np.arange(96)
TIMES = pd.date_range("2027-03-01 01:00", periods=HOURS.size, freq="h")
SINCE = HOURS >= 40


def line(names="abcd", **settings):
    """Meters of sigma 1 in a row."""
    ends = [None, *(f"N{place}" for place in range(1, len(names))), None]
    streams = [Stream(n, *ends[k : k + 2], Quantity(Meter(n, 1.0))) for k, n in enumerate(names)]
    return Flowsheet(streams, **settings)


def read(truth=100.0, names="abcd", noise=0.7, **errors):
    scatter = noise * np.random.default_rng(0).standard_normal((len(names), HOURS.size))
    columns = {name: truth + own + errors.get(name, 0.0) for name, own in zip(names, scatter, strict=True)}
    return pd.DataFrame({"time": TIMES} | columns)


def hour_of(label):
    return TIMES.get_loc(pd.Timestamp(label))


@pytest.mark.parametrize(
    ("mishap", "seed"),
    [
        ("mostly offset", 0),
        ("shut lines", 1),
        ("plant down", 1),
        ("compression", 1),
        ("heavy tails", 0),
        ("wandering errors", 3),
        ("drift among wandering errors", 3),
        ("three faults", 1),
        ("dead throughout", 2),
        ("saturated", 3),
        ("wrong unit", 1),
        ("erratic", 2),
        ("leak", 2),
        ("leak", 3),
        ("missing stream", 2),
    ],
)
def test_a_mishap_is_named_and_no_good_meter_is_accused(mishap, seed):
    score = score_mishap(mishap, seed, 168)
    assert (score["accusing"], score["leaking"], score["named"]) == (0, 0, score["faults"])


def test_offsets_within_the_sigmas_are_estimated_and_put_no_meter_on_the_list():
    plant = water_works(0, 168, 0.8, {})
    result = reconcile(plant.tables, plant.readings)
    assert result.meters_to_check.empty and result.leaks.empty
    assert result.meter_errors["offset_share"].median() == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize(
    ("error", "kind", "since", "until", "now"),
    [
        (8.0, "bias", 0, None, 8),
        (-8.0 * SINCE, "step", 40, None, -8),
        (8.0 * (SINCE & (HOURS < 70)), "step", 40, 69, 0),
        (0.2 * SINCE * (HOURS - 40), "drift", 40, None, 11),
        (np.linspace(-5, 5, HOURS.size), "drift", 0, None, 5),
    ],
)
def test_a_fault_has_its_kind_its_times_and_its_present_size(error, kind, since, until, now):
    (row,) = reconcile(line(), read(b=error)).meters_to_check.itertuples()
    assert (row.tag, row.kind, row.until and hour_of(row.until)) == ("b", kind, until)
    assert hour_of(row.since) == pytest.approx(since, abs=4 * (kind == "drift"))
    assert row.bias_now == pytest.approx(now, rel=0.15)
    assert row.bias_now_percent == pytest.approx(now, rel=0.15)


def test_a_span_error_is_told_from_a_fixed_one():
    truth = 100 + 50 * np.sin(HOURS / 8)
    (row,) = reconcile(line(), read(truth, b=0.1 * truth)).meters_to_check.itertuples()
    assert (row.tag, row.kind, row.bias_percent) == ("b", "span", pytest.approx(10, abs=0.5))


def test_errors_within_the_sigmas_that_follow_the_load_accuse_no_small_stream():
    """The large meter's sigma is absolute, but its error is a share of its reading."""
    ends = [("in", None, "A", 2.0), ("out", "A", None, 2.0), ("small", "A", None, 0.1)]
    plant = Flowsheet([Stream(*row[:3], Quantity(Meter(row[0], row[3]))) for row in ends])
    load, noise = 1 + 0.9 * np.sin(HOURS / 8), np.random.default_rng(1).normal(0, 0.4, (2, HOURS.size))
    readings = pd.DataFrame({"in": 111.5 * load + noise[0], "out": 99 * load + noise[1], "small": 10 * load})
    assert reconcile(plant, readings).meters_to_check.empty


def test_a_leak_is_sized_and_puts_no_meter_on_the_list():
    result = reconcile(line(), read(c=-6.0 * SINCE, d=-6.0 * SINCE))
    (leak,) = result.leaks.itertuples()
    assert (leak.unit, hour_of(leak.since), leak.until) == ("N2", 40, None)
    assert leak.total == pytest.approx(6 * SINCE.sum(), abs=2 * leak.sigma)
    assert result.meters_to_check.empty


def test_the_last_meter_of_a_line_has_a_leak_as_its_rival_and_a_check_that_settles_it():
    (row,) = reconcile(line(), read(d=-20.0 * SINCE)).to_dict()["meters_to_check"]
    assert (row["tag"], row["or_leak_at"]) == ("d", ["N3"])
    assert "calibrate d" in row["check"]


def test_a_rival_whose_flow_would_be_negative_is_ruled_out():
    ends = [("in", None, "A"), ("large", "A", "B"), ("small", "A", "B"), ("out", "B", None)]
    plant = Flowsheet([Stream(*row, Quantity(Meter(row[0], 1.0))) for row in ends])
    names = [row[0] for row in ends]
    high, low = (reconcile(plant, read(names=names, large=size - 3, small=-97)) for size in (15, -15))
    assert high.meters_to_check["tag"].tolist() == ["large"]
    assert low.meters_to_check.set_index("tag")["rank"].to_dict() == {"large": 1, "small": 1}


def test_a_lone_moderate_spike_is_noted_and_not_listed():
    result = reconcile(line(), read(b=7.0 * (HOURS == 30)))
    assert result.meters_to_check.empty
    assert any("b, for a spike at 2027-03-02 07:00" in note for note in result.notes)


def test_a_stop_a_dead_meter_and_a_frozen_one_are_told_apart():
    readings = read(100 + 10 * np.sin(HOURS / 5))
    readings.loc[10:19, list("abcd")] = 0.0
    readings.loc[40:49, "b"] = 0.0
    readings.loc[70:, "c"] = readings.loc[70, "c"]
    result = reconcile(line(), readings)
    assert result.meters_to_check.set_index("tag")["kind"].to_dict() == {"b": "dead", "c": "frozen"}
    assert np.flatnonzero(result.periods["down"]).tolist() == list(range(10, 20))
    assert result.set_aside.groupby("tag").size().to_dict() == {"b": 10, "c": 25}
    flows = result.estimates.query("name == 'b'")["reconciled"].to_numpy()
    assert flows[40:] == pytest.approx(100 + 10 * np.sin(HOURS[40:] / 5), abs=2.0)


def test_a_flow_that_really_rests_at_its_limit_is_not_taken_for_a_clipped_meter():
    truth = np.minimum(100 + 20 * np.sin(HOURS / 2), 110)
    readings = read(truth).assign(b=truth)
    assert reconcile(line(), readings).meters_to_check.empty


def test_dropping_leaves_a_listed_meter_out_for_just_the_time_of_its_fault():
    result = reconcile(line(), read(b=0.1 * SINCE * (HOURS - 40)), drop_suspects=True)
    first = hour_of(result.meters_to_check.loc[0, "since"])
    is_dropped = (result.estimates.query("name == 'b'")["class"] == "observable").to_numpy()
    assert first == pytest.approx(40, abs=8)
    assert is_dropped[first:].all() and is_dropped[:first].mean() < 0.1


@pytest.mark.parametrize(("action", "value"), [("out", None), ("add", -8.0), ("multiply", 100 / 108)])
def test_a_correction_from_a_date_clears_the_meter(action, value):
    plant = line(corrections=[Correction("b", action, value, since=TIMES[40].to_pydatetime())])
    result = reconcile(plant, read(b=8.0 * SINCE))
    assert result.meters_to_check.empty
    assert any("As the corrections ask" in note for note in result.notes)


def test_meters_that_nothing_checks_are_counted():
    plant = Flowsheet(
        [*line().streams, Stream("e", None, "X", Quantity(Meter("e", 1))), Stream("f", "X", None)]
    )
    assert reconcile(plant, read(names="abcde")).to_dict()["unchecked_meters"] == ["e"]


def test_a_gauges_step_is_the_gauges_fault():
    plant = tank_farm(1, 72, 0.5, {"LT-light": 8.0 * (np.arange(72) >= 40)})
    found = reconcile(plant.tables, plant.readings).meters_to_check
    assert found[["tag", "kind"]].values.tolist() == [["LT-light", "step"]]


def test_a_falling_level_is_a_leak_or_the_gauge():
    plant = tank_farm(1, 72, 0.5, {})
    plant.readings["LT-heavy"] -= np.cumsum(12.0 * (np.arange(72) >= 30))
    (leak,) = reconcile(plant.tables, plant.readings).leaks.itertuples()
    assert (leak.unit, leak.or_meters, leak.flow) == ("heavy", ["LT-heavy"], pytest.approx(12, rel=0.1))


def test_a_shipment_that_its_meter_missed_is_not_blamed_on_the_gauge():
    plant = tank_farm(3, 96, 0.5, {})
    plant.readings.loc[60:80, "FT-106"] = 0.0
    result = reconcile(plant.tables, plant.readings, totals="all", drop_suspects=True)
    assert result.meters_to_check.loc[0, ["tag", "kind"]].tolist() == ["FT-106", "dead"]
    total = result.totals.set_index("name").loc["light shipped"]
    assert total["total"] == pytest.approx(plant.flows["light shipped"].sum(), rel=0.02)


def test_a_tanks_heat_gets_no_gauge_listed():
    plant = hot_water_plant(1, 168, 0.5, {})
    assert reconcile(plant.tables, plant.readings).meters_to_check.empty


def test_every_mishap_of_the_benchmark_changes_the_readings():
    plain = Network(0, 48).read()
    assert [name for name, act in MISHAPS.items() if np.array_equal(act(Network(0, 48)), plain)] == [
        "nothing"
    ]
