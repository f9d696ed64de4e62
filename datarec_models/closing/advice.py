"""Which one meter, added or improved, would most narrow a figure, or check meters that nothing checks.

A further reading of a quantity k, with variance s, takes cov(f, k)^2 / (var(k) + s) from the variance of a
figure f. Halving a meter's sigma is the same as adding one with a third of its variance.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from datarec_models.closing.books import Books
from datarec_models.closing.stretches import stretches_of
from datarec_models.flowsheet.layout import Key
from datarec_models.noise import cholesky_factor, median_by_column
from datarec_models.plants.plant import meter_keys
from solver_plugin.arrays import Vector

COLUMNS = ["figure", "action", "name", "quantity", "tag", "sigma", "sigma_after", "checks"]
UNCHECKED = "unchecked meters"
_MOST_CHOICES = 3
_WORTHWHILE = 0.01  # the share by which a sigma must fall
_DETECTED, _GROSS = 3.0, 30.0  # a meter is checked if an error of 30 of its sigmas would give a score of 3


def advise(books: Books, figures: Sequence[str]) -> pd.DataFrame:
    """`figures` are KPIs, or streams for their totals, over the whole run."""
    run, layout = books.run, books.layout
    (stretch,) = stretches_of(run.calendar, "all")
    keys = [
        key for key in layout.variables if layout.variables[key].value is None and key.quantity != "stock"
    ]
    keys += [key for name in figures if (key := Key(name, "flow")) in layout.shared and key not in keys]
    tallies = books.tallies(stretch, keys)
    spread = books.spread(stretch, tallies)
    correlation = run.chain and run.chain.dimensions.correlation
    loads = spread.loads if correlation is None else cholesky_factor(correlation).T @ spread.loads
    places = _Places(
        books, keys, np.array([tally.value for tally in tallies[: len(keys)]]), loads[:, : len(keys)]
    )
    columns = {key.owner: place for place, key in enumerate(keys) if key.quantity == "flow"}
    columns |= {formula.name: place for place, formula in enumerate(books.formulas, len(keys))}
    rows: list[tuple[Any, ...]] = []
    for name in figures:
        column = columns[name]
        rows += places.narrowing(
            name, loads[:, column], spread.variances[:, column].sum(), tallies[column].gap_variance
        )
    return pd.DataFrame([*rows, *places.checking(spread.loads[:, : len(keys)])], columns=COLUMNS)


class _Places:
    """The quantities that could be read, or read better. All sizes are sums over the run."""

    def __init__(self, books: Books, keys: list[Key], totals: Vector, loads: Vector) -> None:
        run, plant, layout = books.run, books.run.plant, books.layout
        self._run, self._keys, self._loads = run, keys, loads
        length = run.calendar.lengths.sum()
        sigmas = median_by_column(run.sigmas, np.nan) * length
        sizes = median_by_column(np.abs(run.history.values), np.nan) * length
        own = [layout.shared[plant.keys[place]] for place in meter_keys(plant)]
        self._meters = {own[meter]: meter for meter in np.argsort(-sigmas) if sigmas[meter] > 0}
        # A new meter is taken to be as good as the plant's usual one of its kind.
        usual = {}
        for kind in {key.quantity for key in keys}:
            alike = [
                meter for key, meter in self._meters.items() if key.quantity == kind and sizes[meter] > 0
            ]
            usual[kind] = (
                np.median((sigmas[alike] / sizes[alike]) if kind == "flow" else sigmas[alike])
                if alike
                else np.nan
            )
        self._new = np.array([usual[key.quantity] for key in keys]) ** 2
        self._new *= np.where([key.quantity == "flow" for key in keys], totals**2, 1.0 + 0 * totals)
        self._better = np.array(
            [sigmas[self._meters[key]] ** 2 / 3 if key in self._meters else np.nan for key in keys]
        )
        self._variances = (loads**2).sum(axis=0)

    def narrowing(
        self, name: str, load: Vector, variance: float, gap_variance: float
    ) -> Iterator[tuple[Any, ...]]:
        if not load.any():
            return
        room = self._variances + np.where(np.isnan(self._better), self._new, self._better)
        shares = (load @ self._loads) ** 2 / np.where(room > 0, room, np.inf) / (load @ load)
        for place in np.argsort(-shares, kind="stable")[:_MOST_CHOICES]:
            before, after = np.sqrt(variance * np.array([1.0, max(1 - shares[place], 0.0)]) + gap_variance)
            if after < (1 - _WORTHWHILE) * before:
                meter = self._meters.get(self._keys[place])
                tag = None if meter is None else self._run.plant.meters[meter].tag
                yield name, "add" if meter is None else "improve", *self._keys[place], tag, before, after, []

    def checking(self, loads: Vector) -> Iterator[tuple[Any, ...]]:
        room = self._variances + self._new
        shares = loads**2 / np.where(room > 0, room, np.inf) * self._run.diagnosis.unchecked[:, None]
        for _ in range(_MOST_CHOICES):
            reached = shares > (_DETECTED / _GROSS) ** 2
            if not reached.any():
                return
            place = int((reached.sum(axis=0) + shares.max(axis=0)).argmax())
            tags = [self._run.plant.meters[meter].tag for meter in np.flatnonzero(reached[:, place])]
            yield UNCHECKED, "add", *self._keys[place], None, np.nan, np.nan, tags
            shares[reached[:, place]] = 0.0
