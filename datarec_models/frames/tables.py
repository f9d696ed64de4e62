"""Every table of a result, each made when it is first asked for."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from datarec_models.analysis.procedure import ReconciledRun
from datarec_models.analysis.tables import BOUNDS, CLASSES, NO_READINGS
from datarec_models.closing import advice
from datarec_models.closing.books import BALANCE_COLUMNS, KPI_COLUMNS, TOTAL_COLUMNS, Books, Closing
from datarec_models.closing.request import BooksWanted
from datarec_models.frames import faults
from datarec_models.frames.notes import book_notes, run_notes
from datarec_models.plants.flowsheet_plant import FlowsheetPlant
from datarec_models.plants.periods import refuse_repeated_times
from datarec_models.plants.plant import meter_keys
from datarec_models.readings.history import SetAside
from plant_io import InputError
from solver_plugin.arrays import Vector

_LEAST_DOF = 1e-6  # a linked period's share of the degrees of freedom can be round-off


class RunFrames:
    def __init__(self, run: ReconciledRun, wanted: BooksWanted) -> None:
        self._run, self._tables, self._plant, self._wanted = run, run.tables, run.plant, wanted
        self._tags = [meter.tag for meter in run.plant.meters]

    @property
    def solved(self) -> bool:
        """Whether every period that has readings was reconciled."""
        return set(self._tables.status) - {NO_READINGS} <= {"optimal", "acceptable"}

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C cut the run short."""
        return self._run.is_interrupted

    @cached_property
    def notes(self) -> list[str]:
        """What was odd about the input."""
        history = self._run.history
        return [
            *history.notes,
            *self._plant.remarks(history, self._tables.reconciled),
            *run_notes(self._run),
            *(book_notes(self._run, self.totals) if any(self._wanted) else ()),
        ]

    @cached_property
    def periods(self) -> pd.DataFrame:
        """A row for each period: its status, the global test, and the tags of its suspects."""
        tables = self._tables
        tested = tables.dof > _LEAST_DOF
        p_value = np.where(tested, chdtrc(np.where(tested, tables.dof, 1.0), tables.chi_square), np.nan)
        suspects = [
            list(dict.fromkeys(self._tags[meter] for item in found for meter in item.meters))
            for found in tables.suspects
        ]
        return self._by_period(
            {},
            status=tables.status,
            chi_square=tables.chi_square,
            dof=tables.dof,
            p_value=p_value,
            alarm=p_value < self._run.options.significance,
        ).assign(suspects=suspects, message=tables.message, down=self._run.down[self._run.calendar.slots])

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each period and quantity. With several meters, `measured` is their weighted mean."""
        tables, keys = self._tables, self._plant.keys
        return self._by_period(
            {"name": [key.owner for key in keys], "quantity": [key.quantity for key in keys]},
            measured=self._measured,
            reconciled=tables.reconciled,
            sigma=tables.sigma,
            **{"class": np.array(CLASSES, dtype=object)[tables.classes]},
            bound=np.array(BOUNDS, dtype=object)[tables.bounds],
        )

    @cached_property
    def meters(self) -> pd.DataFrame:
        """A row for each period and tag, with the score of the measurement test."""
        places = meter_keys(self._plant)
        keys = [self._plant.keys[place] for place in places]
        suspect = np.zeros(self._tables.scores.shape, dtype=bool)
        for period, found in enumerate(self._tables.suspects):
            for item in found:
                suspect[period, item.meters] = True
        return self._by_period(
            {
                "tag": self._tags,
                "name": [key.owner for key in keys],
                "quantity": [key.quantity for key in keys],
            },
            reading=self._run.history.values,
            reading_sigma=self._run.sigmas,
            reconciled=self._tables.reconciled[:, places],
            sigma=self._tables.sigma[:, places],
            score=self._tables.scores,
            suspect=suspect,
        )

    @cached_property
    def suspects(self) -> pd.DataFrame:
        """A row for each suspect of each period. Those of one `group` cannot be told apart."""
        labels = self._run.history.labels
        rows = [
            (period, labels[period], group, self._tags[meter], bias, item.score)
            for period, found in enumerate(self._tables.suspects)
            for group, item in enumerate(found, start=1)
            for meter, bias in zip(item.meters, item.biases, strict=True)
        ]
        return pd.DataFrame(rows, columns=["period", "time", "group", "tag", "bias", "score"])

    @cached_property
    def meters_to_check(self) -> pd.DataFrame:
        """The verdict of all periods, strongest first. Meters of one `rank` cannot be told apart."""
        return faults.meters_to_check(self._run)

    @cached_property
    def leaks(self) -> pd.DataFrame:
        """The units at which a leak, or a stream that the flowsheet lacks, explains the readings best."""
        return faults.leaks(self._run)

    @cached_property
    def meter_errors(self) -> pd.DataFrame:
        """A row for each tag: the shares of offset and noise in its variance, and if it is checked."""
        found = self._run.diagnosis
        return pd.DataFrame(
            {
                "tag": self._tags,
                "offset_share": found.errors.offsets,
                "noise_share": found.errors.noise,
                "checked": ~found.unchecked,
            }
        )

    @property
    def totals(self) -> pd.DataFrame:
        """A row for each stream and stretch of time, in flow times the time unit."""
        return self._closing.totals

    @property
    def unit_balances(self) -> pd.DataFrame:
        """A row for each unit and stretch of time: the totals that enter, leave and stay."""
        return self._closing.balances

    @property
    def kpis(self) -> pd.DataFrame:
        """A row for each KPI and stretch of time, with the meters that contribute most to its variance."""
        return self._closing.kpis

    @cached_property
    def advice(self) -> pd.DataFrame:
        """The new or better meters that would most narrow each figure, or check unchecked meters."""
        if self._books is None:
            return pd.DataFrame(columns=advice.COLUMNS)
        figures = self._wanted.improve or [formula.name for formula in self._wanted.formulas]
        return advice.advise(self._books, figures)

    @cached_property
    def imbalances(self) -> pd.DataFrame:
        """In less out, for each period and balance. `before` is empty unless all its quantities are read."""
        balances = self._plant.balances
        names = {"name": [name for name, _ in balances], "balance": [kind for _, kind in balances]}
        frame = self._by_period(names, before=self._tables.before, after=self._tables.after)
        return frame[frame["after"].notna()].reset_index(drop=True)

    @cached_property
    def set_aside(self) -> pd.DataFrame:
        """A row for each reading that could not be used, with the reason."""
        return pd.DataFrame(self._run.history.set_aside, columns=list(SetAside._fields))

    @cached_property
    def _books(self) -> Books | None:
        """None for an own model, which has no streams, and where the periods' lengths are not known."""
        if not isinstance(self._plant, FlowsheetPlant):
            return None
        try:
            refuse_repeated_times(self._run.history, self._run.calendar.order.tolist())
        except InputError:
            return None
        return Books(self._run, self._plant.layout, self._measured, self._wanted.formulas)

    @cached_property
    def _whole_run(self) -> Closing:
        if self._books is None:
            return Closing(
                *(pd.DataFrame(columns=names) for names in (TOTAL_COLUMNS, BALANCE_COLUMNS, KPI_COLUMNS))
            )
        return self._books.tables("all")

    @cached_property
    def _closing(self) -> Closing:
        step = self._wanted.step
        return (
            self._whole_run if step in (None, "all") or self._books is None else self._books.tables(str(step))
        )

    @cached_property
    def _measured(self) -> Vector:
        """Periods by keys."""
        values, weights = self._run.history.values, np.nan_to_num(self._run.sigmas**-2.0)
        measured = np.full(self._tables.reconciled.shape, np.nan)
        for key, meters in enumerate(self._plant.key_meters):
            if len(meters) == 1:
                measured[:, key] = values[:, meters[0]]
            elif meters:
                total = weights[:, meters].sum(axis=1)
                weighted = np.nansum(weights[:, meters] * values[:, meters], axis=1)
                measured[:, key] = weighted / np.where(total > 0, total, np.nan)
        return measured

    def _by_period(self, names: dict[str, list[str]], **columns: Any) -> pd.DataFrame:
        labels = np.array(self._run.history.labels, dtype=object)
        width = len(next(iter(names.values()), [""]))
        data = {"period": np.repeat(np.arange(labels.size), width), "time": np.repeat(labels, width)}
        data |= {name: np.tile(np.array(values, dtype=object), labels.size) for name, values in names.items()}
        return pd.DataFrame(data | {name: values.ravel() for name, values in columns.items()})
