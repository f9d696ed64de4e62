"""The result of a reconciliation, as tables."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from datarec_models.analysis.outcome import BOUNDS, CLASSES, NO_READINGS
from datarec_models.analysis.run import Analysis
from datarec_models.plants.plant import meter_keys
from datarec_models.readings.history import SetAside

_LEAST_DOF = 1e-6  # a linked period's share of the degrees of freedom can be round-off


class Reconciliation:
    """Each table is a pandas DataFrame. Its `period` counts the periods from 0, in the readings' order."""

    def __init__(self, analysis: Analysis, inputs: Sequence[Any] = ()) -> None:
        self._analysis, self._outcome, self._plant = analysis, analysis.outcome, analysis.plant
        self._tags = [meter.tag for meter in analysis.plant.meters]
        self._inputs = [item for item in inputs if isinstance(item, str | os.PathLike)]

    @property
    def solved(self) -> bool:
        """Whether every period that has readings was reconciled."""
        return set(self._outcome.status) - {NO_READINGS} <= {"optimal", "acceptable"}

    @cached_property
    def notes(self) -> list[str]:
        """What was odd about the input."""
        history = self._analysis.history
        return history.notes + self._plant.remarks(history, self._outcome.reconciled)

    @cached_property
    def periods(self) -> pd.DataFrame:
        """A row for each period: its status, the global test, and the tags of its suspects."""
        outcome = self._outcome
        tested = outcome.dof > _LEAST_DOF
        p_value = np.where(tested, chdtrc(np.where(tested, outcome.dof, 1.0), outcome.chi_square), np.nan)
        suspects = [
            list(dict.fromkeys(self._tags[meter] for item in found for meter in item.meters))
            for found in outcome.suspects
        ]
        return self._by_period(
            {},
            status=outcome.status,
            chi_square=outcome.chi_square,
            dof=outcome.dof,
            p_value=p_value,
            alarm=p_value < self._analysis.settings.significance,
        ).assign(suspects=suspects, message=outcome.message)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each period and quantity. With several meters, `measured` is their weighted mean."""
        outcome, keys = self._outcome, self._plant.keys
        values, weights = self._analysis.history.values, np.nan_to_num(self._analysis.sigmas**-2.0)
        measured = np.full(outcome.reconciled.shape, np.nan)
        for key, meters in enumerate(self._plant.key_meters):
            if len(meters) == 1:
                measured[:, key] = values[:, meters[0]]
            elif meters:
                total = weights[:, meters].sum(axis=1)
                measured[:, key] = np.nansum(weights[:, meters] * values[:, meters], axis=1) / np.where(
                    total > 0, total, np.nan
                )
        return self._by_period(
            {"name": [key.owner for key in keys], "quantity": [key.quantity for key in keys]},
            measured=measured,
            reconciled=outcome.reconciled,
            sigma=outcome.sigma,
            **{"class": np.array(CLASSES, dtype=object)[outcome.classes]},
            bound=np.array(BOUNDS, dtype=object)[outcome.bounds],
        )

    @cached_property
    def meters(self) -> pd.DataFrame:
        """A row for each period and tag, with the score of the measurement test."""
        places = meter_keys(self._plant)
        keys = [self._plant.keys[place] for place in places]
        suspect = np.zeros(self._outcome.scores.shape, dtype=bool)
        for period, found in enumerate(self._outcome.suspects):
            for item in found:
                suspect[period, item.meters] = True
        return self._by_period(
            {
                "tag": self._tags,
                "name": [key.owner for key in keys],
                "quantity": [key.quantity for key in keys],
            },
            reading=self._analysis.history.values,
            reading_sigma=self._analysis.sigmas,
            reconciled=self._outcome.reconciled[:, places],
            sigma=self._outcome.sigma[:, places],
            score=self._outcome.scores,
            suspect=suspect,
        )

    @cached_property
    def suspects(self) -> pd.DataFrame:
        """A row for each suspect of each period. Those of one `group` cannot be told apart."""
        labels = self._analysis.history.labels
        rows = [
            (period, labels[period], group, self._tags[meter], bias, item.score)
            for period, found in enumerate(self._outcome.suspects)
            for group, item in enumerate(found, start=1)
            for meter, bias in zip(item.meters, item.biases, strict=True)
        ]
        return pd.DataFrame(rows, columns=["period", "time", "group", "tag", "bias", "score"])

    @cached_property
    def meters_to_check(self) -> pd.DataFrame:
        """The verdict of all periods, strongest first. Meters of one `rank` cannot be told apart."""
        keys = [self._plant.keys[place] for place in meter_keys(self._plant)]
        rows = []
        for rank, finding in enumerate(self._analysis.findings, start=1):
            for meter, bias in zip(finding.meters, finding.biases, strict=True):
                sigmas = self._analysis.sigmas[:, meter]
                size = bias / float(np.nanmedian(sigmas))
                evidence = finding.score, len(finding.periods), finding.persistent
                rows.append((rank, self._tags[meter], *keys[meter], bias, size, *evidence))
        columns = ["rank", "tag", "name", "quantity", "bias", "bias_in_sigmas", "score", "periods_suspected"]
        return pd.DataFrame(rows, columns=[*columns, "persistent"])

    @cached_property
    def imbalances(self) -> pd.DataFrame:
        """In less out, for each period and balance. `before` is empty unless all its quantities are read."""
        balances = self._plant.balances
        names = {"name": [name for name, _ in balances], "balance": [kind for _, kind in balances]}
        frame = self._by_period(names, before=self._outcome.before, after=self._outcome.after)
        return frame[frame["after"].notna()].reset_index(drop=True)

    @cached_property
    def set_aside(self) -> pd.DataFrame:
        """A row for each reading that could not be used, with the reason."""
        return pd.DataFrame(self._analysis.history.set_aside, columns=list(SetAside._fields))

    def to_dict(self) -> dict[str, Any]:
        """What `ipfilter reconcile --json` prints."""
        from datarec_models.report.record import record

        return record(self, self._analysis)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the workbook and the page into the folder, and return their paths."""
        from datarec_models.report.page import build_page
        from datarec_models.report.workbook import sheets
        from plant_io.report.files import check_report
        from plant_io.report.spreadsheets import write_workbook

        workbook, page = Path(folder) / "reconciliation.xlsx", Path(folder) / "reconciliation.html"
        check_report([workbook, page], self._inputs)
        built = build_page(self, self._analysis)
        write_workbook(workbook, sheets(self, self._analysis), inputs=self._inputs)
        built.save(page, inputs=self._inputs)
        return [workbook, page]

    def print_summary(self) -> None:
        from datarec_models.report.summary import print_summary

        print_summary(self, self._analysis)

    def __repr__(self) -> str:
        from datarec_models.report.wording import headline

        return f"<Reconciliation of {len(self.periods):,} periods. {headline(self, self._analysis)[0].text}>"

    def _by_period(self, names: dict[str, list[str]], **columns: Any) -> pd.DataFrame:
        labels = np.array(self._analysis.history.labels, dtype=object)
        width = len(next(iter(names.values()), [""]))
        data = {"period": np.repeat(np.arange(labels.size), width), "time": np.repeat(labels, width)}
        data |= {name: np.tile(np.array(values, dtype=object), labels.size) for name, values in names.items()}
        return pd.DataFrame(data | {name: values.ravel() for name, values in columns.items()})
