import numpy as np
import pandas as pd
import pytest

from benchmarks.closing.mishaps import MISHAPS, Network
from datarec_models import reconcile
from datarec_models.analysis import plain_periods


@pytest.mark.parametrize(("mishap", "seed"), [("step", 2), ("shut lines", 3)])
def test_periods_reconciled_together_equal_those_reconciled_alone(mishap, seed, monkeypatch):
    plant = Network(seed, 30)
    plant.is_measured[:4] = False
    streams, readings = plant.tables(MISHAPS[mishap](plant))
    streams.loc[5, ["flow_tag_2", "flow_sigma_2"]] = "second", "3%"
    readings["second"] = plant.flows[:, 5]
    counts, plain_ones = [], plain_periods._plain_ones
    monkeypatch.setattr(
        plain_periods, "_plain_ones", lambda *group: (counts.append(1) or one for one in plain_ones(*group))
    )
    together = reconcile(streams, readings, totals="all", drop_suspects=True)
    assert 5 < len(counts) < 60
    monkeypatch.setattr(plain_periods, "_FEWEST", np.inf)
    alone = reconcile(streams, readings, totals="all", drop_suspects=True)
    for table in ("periods", "estimates", "meters", "imbalances", "totals", "meters_to_check"):
        pd.testing.assert_frame_equal(getattr(together, table), getattr(alone, table), rtol=1e-7, atol=1e-7)
