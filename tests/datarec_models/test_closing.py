"""Totals, KPIs and advice, against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest

from datarec_models import Flowsheet, Kpi, Meter, Quantity, Stream, Unit, reconcile
from plant_io import InputError


def metered(name, source, target, sigma=1.0):
    return Stream(name, source, target, Quantity(Meter(name, sigma)))


def hourly(hours, start="2027-03-01 01:00", **columns):
    return pd.DataFrame({"time": pd.date_range(start, periods=hours, freq="h")} | columns)


PIPE = [metered("a", None, "N"), metered("b", "N", None)]
SPLIT = [metered("feed", None, "N", 2.0), metered("top", "N", None, 0.5), Stream("rest", "N", None)]


@pytest.mark.parametrize("share", [0.0, 0.6, 1.0])
def test_an_offset_adds_up_plainly_and_noise_in_squares(share):
    result = reconcile(Flowsheet(PIPE), hourly(4, a=101.0, b=100.0), totals="all", offset_share=share)
    row = result.totals.iloc[0]
    assert (row["measured"], row["total"]) == pytest.approx((404, 402))
    assert row["sigma"] == pytest.approx(math.sqrt((share * 4**2 + (1 - share) * 4) / 2))


def test_a_stated_offset_share_goes_by_tag():
    plant = Flowsheet(SPLIT, offset_share=0.0, offset_shares={"top": 1.0})
    sigmas = reconcile(plant, hourly(4, feed=100.0, top=40.0), totals="all").totals["sigma"]
    assert sigmas.tolist() == pytest.approx([4, 2, math.hypot(4, 2)])


def test_stretches_follow_the_calendar_and_an_hour_belongs_to_the_day_it_ends():
    readings = hourly(72, "2027-02-27 01:00", a=10.0, b=10.0)
    for step, totals in (("day", [240] * 3), ("week", [480, 240]), ("month", [480, 240]), ("all", [720])):
        rows = reconcile(Flowsheet(PIPE), readings, totals=step).totals.query("name == 'a'")
        assert rows["total"].tolist() == pytest.approx(totals)
        assert (rows["start"].iloc[0], rows["end"].iloc[-1]) == ("2027-02-27 00:00", "2027-03-02 00:00")


def test_dates_choose_whole_days():
    readings = hourly(72, a=np.repeat([10.0, 20, 30], 24), b=np.repeat([10.0, 20, 30], 24))
    result = reconcile(Flowsheet(PIPE), readings, totals="all", since="2027-03-02", until="2027-03-02")
    assert result.totals["total"].tolist() == pytest.approx([480, 480])
    with pytest.raises(InputError, match="No period lies from 2028-01-01"):
        reconcile(Flowsheet(PIPE), readings, since="2028-01-01")


def test_missing_rows_count_at_the_mean_and_say_so():
    result = reconcile(Flowsheet(PIPE), hourly(10, a=10.0, b=10.0).drop([4, 5]), totals="all")
    assert result.totals.loc[0, ["total", "coverage"]].tolist() == pytest.approx([100, 0.8])
    assert any("counted at the mean" in note for note in result.notes)


def test_a_tank_closes_across_windows():
    plant = Flowsheet(PIPE, [Unit("N", "tank", stock=Quantity(Meter("level", 2.0)))])
    noise = np.random.default_rng(0).standard_normal((3, 48))
    readings = hourly(48, a=30 + noise[0], b=20 + noise[1], level=110 + 10 * np.arange(48) + 2 * noise[2])
    cut, whole = (reconcile(plant, readings, totals="day", window=window) for window in (10, 48))
    opening, closing = (
        cut.estimates.query(f"quantity == '{q}'")["reconciled"] for q in ("opening_stock", "stock")
    )
    assert opening.tolist()[1:] == pytest.approx(closing.tolist()[:-1])
    assert (cut.unit_balances["unaccounted"] == 0).all()
    assert cut.totals["total"].tolist() == pytest.approx(whole.totals["total"].tolist())


def test_a_kpi_has_the_sigma_and_contributors_of_its_slopes():
    plant = Flowsheet(SPLIT, kpis=[Kpi("yield", "100 * top / feed")], offset_share=1.0)
    (row,) = reconcile(plant, hourly(4, feed=100.0, top=40.0)).kpis.itertuples()
    assert (row.value, row.sigma) == pytest.approx((40, math.hypot(0.5, 0.4 * 2)))
    assert row.contributors[0] == {"tag": "feed", "share": pytest.approx(0.64 / 0.89)}


def test_a_yield_is_a_ratio_of_totals():
    plant = Flowsheet(SPLIT, kpis=[Kpi("yield", "top / feed"), Kpi("made", "total(top + rest)")])
    result = reconcile(plant, hourly(2, feed=[100.0, 300.0], top=[50.0, 30.0]))
    assert result.kpis["value"].tolist() == pytest.approx([0.2, 400])


def test_the_advice_is_what_the_better_meter_then_gives():
    def narrowest(feed_sigma):
        plant = Flowsheet([metered("feed", None, "N", feed_sigma), *SPLIT[1:]], kpis=[Kpi("y", "top / feed")])
        return reconcile(plant, hourly(4, feed=100.0, top=10.0), offset_share=0.5, improve="feed")

    before = narrowest(2.0)
    first = before.advice.iloc[0]
    assert (first["action"], first["tag"]) == ("improve", "feed")
    assert first["sigma_after"] == pytest.approx(narrowest(1.0).totals.loc[0, "sigma"])
    assert before.advice.iloc[-1][["name", "checks"]].tolist() == ["rest", ["feed", "top"]]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("top / fed", "Did you mean 'feed'"),
        ("top /", "cannot be read"),
        ("temperature(top)", "which has flow"),
        ("top.real.imag", "cannot be read"),
        ("3", "names no stream"),
    ],
)
def test_a_bad_formula_is_refused_with_its_mend(formula, message):
    with pytest.raises(InputError, match=message):
        reconcile(Flowsheet(SPLIT, kpis=[Kpi("k", formula)]), hourly(1, feed=100.0, top=40.0))


def test_totals_that_include_a_fault_say_so():
    plant = Flowsheet([metered("a", None, "M"), metered("b", "M", "N"), metered("c", "N", None)])
    readings = hourly(4, a=100.0, b=130.0, c=100.0)
    kept, dropped = (reconcile(plant, readings, totals="all", drop_suspects=drop) for drop in (False, True))
    assert (kept.totals.loc[1, "total"], dropped.totals.loc[1, "total"]) == pytest.approx((440, 400))
    assert [any("--drop-suspects" in note for note in item.notes) for item in (kept, dropped)] == [
        True,
        False,
    ]
