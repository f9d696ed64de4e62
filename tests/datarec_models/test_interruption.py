"""Ctrl-C keeps the finished periods, wherever it comes."""

import numpy as np
import pandas as pd
import pytest

from datarec_models import reconcile
from datarec_models.analysis import procedure
from datarec_models.cases import steam_flowsheet, steam_readings, true_steam_values

TAGS = list(true_steam_values())


def interrupt(*_):
    raise KeyboardInterrupt


@pytest.mark.parametrize(("temperatures", "periods"), [(False, 600), (True, 45)])
def test_the_finished_periods_are_kept_and_reported(temperatures, periods):
    plant, readings = steam_flowsheet(temperatures=temperatures), steam_readings(TAGS, periods)
    result = reconcile(plant, pd.DataFrame(readings, columns=TAGS), totals="all", progress=interrupt)
    record, statuses = result.to_dict(), result.periods["status"].tolist()
    done = statuses.count("optimal")
    assert result.interrupted and not result.solved
    assert 0 < done < periods and statuses[done:] == ["interrupted"] * (periods - done)
    assert any(f"with {done} of {periods} periods" in note for note in record["notes"])
    alone = reconcile(plant, pd.DataFrame(readings[:1], columns=TAGS))
    assert record["periods"][0]["chi_square"] == pytest.approx(alone.periods.loc[0, "chi_square"])


def test_an_interrupted_search_keeps_every_period_and_acquits_no_meter(monkeypatch):
    monkeypatch.setattr(procedure, "diagnose", interrupt)
    result = reconcile(steam_flowsheet(), pd.DataFrame(steam_readings(TAGS, 3), columns=TAGS))
    assert result.interrupted and np.isfinite(result.periods["chi_square"]).all()
    assert "interrupted" in repr(result)
