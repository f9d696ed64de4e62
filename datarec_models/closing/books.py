"""The tables that close a stretch of time: totals, each unit's balance, and the KPIs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from datarec_models.analysis.procedure import ReconciledRun
from datarec_models.closing.figures import Span, Tally
from datarec_models.closing.formulas import Formula
from datarec_models.closing.spread import Spread, spread_of
from datarec_models.closing.stretches import Stretch, stretches_of
from datarec_models.flowsheet.layout import Key, Layout
from solver_plugin.arrays import Vector
from solver_plugin.linalg.threads import limit_threads

TOTAL_COLUMNS = ["name", "start", "end", "measured", "total", "sigma", "coverage"]
BALANCE_COLUMNS = ["unit", "start", "end", "in", "out", "stock_change", "unaccounted", "measured_imbalance"]
KPI_COLUMNS = ["name", "start", "end", "measured", "value", "sigma", "coverage", "contributors"]
_MOST_CONTRIBUTORS, _LEAST_CONTRIBUTION = 5, 0.01


class Closing(NamedTuple):
    totals: pd.DataFrame
    balances: pd.DataFrame
    kpis: pd.DataFrame


class Books:
    """`measured` is periods by keys, in the readings' order."""

    def __init__(
        self, run: ReconciledRun, layout: Layout, measured: Vector, formulas: Sequence[Formula]
    ) -> None:
        self.run, self.layout, self.formulas = run, layout, formulas
        self._places = {key: place for place, key in enumerate(run.plant.keys)}
        self._booked = run.tables.booked[run.calendar.order]
        fixed = [
            layout.variables[layout.shared[key]].value if key in layout.shared else None
            for key in self._places
        ]
        self._measured = np.fmax(measured[run.calendar.order], np.array(fixed, dtype=float))

    def tables(self, step: str) -> Closing:
        totals: list[tuple[Any, ...]] = []
        balances: list[tuple[Any, ...]] = []
        kpis: list[tuple[Any, ...]] = []
        flows = [Key(name, "flow") for name in self.layout.streams]
        for stretch in stretches_of(self.run.calendar, step):
            times = stretch.start, stretch.end
            own, as_read = (self.tallies(stretch, flows, measured=measured) for measured in (False, True))
            variances = self.spread(stretch, own).variances
            sigmas = np.sqrt(np.maximum(variances.sum(axis=0), 0.0) + [tally.gap_variance for tally in own])
            names = [*self.layout.streams, *(formula.name for formula in self.formulas)]
            for place, (name, tally) in enumerate(zip(names, own, strict=True)):
                sigma = sigmas[place] if np.isfinite(tally.value) else np.nan
                row = (name, *times, as_read[place].value, tally.value, sigma, tally.coverage)
                if place < len(flows):
                    totals.append(row)
                else:
                    kpis.append((*row, self._contributors(variances[:, place])))
            sums = [
                dict(zip(self.layout.streams, (t.value for t in tallies), strict=False))
                for tallies in (own, as_read)
            ]
            balances += [
                (unit, *times, *self._balance(unit, stretch.slots, *sums)) for unit in self.layout.units
            ]
        return Closing(
            pd.DataFrame(totals, columns=TOTAL_COLUMNS),
            pd.DataFrame(balances, columns=BALANCE_COLUMNS),
            pd.DataFrame(kpis, columns=KPI_COLUMNS),
        )

    def tallies(self, stretch: Stretch, keys: Sequence[Key], *, measured: bool = False) -> list[Tally]:
        """The keys' totals, and then the KPIs."""
        table = (self._measured if measured else self._booked)[stretch.slots]
        columns = dict(zip(self._places, table.T, strict=True))
        span = Span(self.layout, columns, self.run.calendar.lengths[stretch.slots], stretch.gaps)
        return [span.total(columns[key], key) for key in keys] + [span.kpi(item) for item in self.formulas]

    def spread(self, stretch: Stretch, tallies: Sequence[Tally]) -> Spread:
        run, width = self.run, len(self._places)
        parts = [
            (column, key, slopes) for column, t in enumerate(tallies) for key, slopes in t.slopes.items()
        ]
        if run.chain is None or not parts:
            return Spread(*np.zeros((2, len(run.plant.meters), len(tallies))))
        slots = np.arange(stretch.slots.start, stretch.slots.stop)
        rows = np.concatenate([slots * width + self._places[key] for _, key, _ in parts])
        columns = np.repeat([column for column, _, _ in parts], slots.size)
        entries = np.concatenate([slopes for _, _, slopes in parts]), (rows, columns)
        weights = sparse.csc_array(entries, (len(self._booked) * width, len(tallies)))
        with limit_threads(1):
            return spread_of(run.chain, stretch.slots, weights, run.error_sigmas, run.diagnosis.errors)

    def _contributors(self, variances: Vector) -> list[dict[str, Any]]:
        total = variances.sum()
        return [
            {"tag": self.run.plant.meters[meter].tag, "share": float(variances[meter] / total)}
            for meter in np.argsort(-variances, kind="stable")[:_MOST_CONTRIBUTORS]
            if total > 0 and variances[meter] >= _LEAST_CONTRIBUTION * total
        ]

    def _balance(
        self, unit: str, slots: slice, totals: dict[str, float], as_read: dict[str, float]
    ) -> tuple[float, ...]:
        def sides(sums: dict[str, float]) -> list[float]:
            return [
                sum(sums[s.name] for s in side[unit]) for side in (self.layout.inlets, self.layout.outlets)
            ]

        change = read_change = 0.0
        if (stock := self._places.get(Key(unit, "stock"))) is not None:
            opening = self._booked[slots.start, self._places[Key(unit, "opening_stock")]]
            change = self._booked[slots.stop - 1, stock] - opening
            before = (
                self._measured[slots.start - 1, stock] if self.run.calendar.follows[slots.start] else opening
            )
            read_change = self._measured[slots.stop - 1, stock] - before
        (entering, leaving), (read_in, read_out) = sides(totals), sides(as_read)
        rest = entering - leaving - change
        return (
            entering,
            leaving,
            change,
            rest * (abs(rest) > 1e-7 * (entering + leaving)),
            read_in - read_out - read_change,
        )
