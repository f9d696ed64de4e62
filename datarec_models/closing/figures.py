"""Totals and KPIs over one stretch, each with its derivatives by the periods' estimates.

Time without an estimate is counted at the mean of the rest. A figure with estimates for less than half of
its time gets no number.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from datarec_models.closing.formulas import ENTHALPY, HEAT, Formula
from datarec_models.faults.stuck import runs_of
from datarec_models.flowsheet.layout import Key, Layout
from datarec_models.flowsheet.parts import UNIT_QUANTITIES, Fluid
from datarec_models.model import water
from solver_plugin.arrays import Mask, Vector

_LEAST_COVERAGE = 0.5
_STEP = 1e-6  # relative, of a central difference

Slopes = dict[Key, Vector]


class Tally(NamedTuple):
    value: float
    slopes: Slopes  # by quantity, then by the stretch's periods
    coverage: float
    gap_variance: float  # from the time that has no estimate


class Span:
    """One stretch's estimates, and the lengths of its periods and of its missing rows."""

    def __init__(
        self, layout: Layout, estimates: Mapping[Key, Vector], lengths: Vector, gaps: list[float]
    ) -> None:
        self._layout, self._estimates, self._lengths, self._gaps = layout, estimates, lengths, gaps
        self.length = float(lengths.sum() + sum(gaps))

    def total(self, values: Vector, key: Key) -> Tally:
        known = np.isfinite(values)
        coverage = self._coverage(known)
        if coverage < _LEAST_COVERAGE:
            return Tally(np.nan, {}, coverage, 0.0)
        weights, values = self._lengths * known / coverage, np.where(known, values, 0.0)
        return Tally(float(weights @ values), {key: weights}, coverage, self._gap_variance(values, known))

    def kpi(self, formula: Formula) -> Tally:
        """The formula of the means, so that a yield is a ratio of totals. A state is weighted by its flow."""
        series = [self._carried(key) for key in formula.terms]
        known = np.all([np.isfinite(amount) & np.isfinite(basis) for amount, basis, _ in series], axis=0)
        coverage = self._coverage(known)
        if coverage < _LEAST_COVERAGE:
            return Tally(np.nan, {}, coverage, 0.0)
        lengths = self._lengths * known
        amounts = np.where(known, [amount for amount, _, _ in series], 0.0)
        bases = np.where(known, [basis for _, basis, _ in series], 0.0)
        with np.errstate(all="ignore"):
            sums = bases @ lengths
            means = amounts @ lengths / sums
            steps = _STEP * np.where(means == 0, 1.0, np.abs(means))
            trials = means[:, None] + np.hstack([np.zeros((means.size, 1)), np.diag(steps), -np.diag(steps)])
            values = formula.evaluate(dict(zip(formula.terms, trials, strict=True)), self.length)
            factors = (values[1 : means.size + 1] - values[means.size + 1 :]) / (2 * steps * sums)
        if not np.isfinite([values[0], *factors]).all():
            return Tally(np.nan, {}, coverage, 0.0)
        slopes: Slopes = defaultdict(lambda: np.zeros(lengths.size))
        for term, (_, _, derivatives), factor, mean in zip(
            formula.terms, series, factors, means, strict=True
        ):
            for key, derivative in derivatives.items():
                slopes[key] += factor * lengths * np.where(known, derivative, 0.0)
            if self._is_state(term):
                slopes[Key(term.owner, "flow")] -= factor * mean * lengths
        rates = factors @ (amounts - means[:, None] * bases) * coverage
        return Tally(float(values[0]), dict(slopes), coverage, self._gap_variance(rates, known))

    def _is_state(self, key: Key) -> bool:
        """Whether the quantity is weighted by its flow. That needs a flow that is known."""
        if key.quantity in ("flow", HEAT, "split", *UNIT_QUANTITIES):
            return False
        return self._coverage(np.isfinite(self._estimates[Key(key.owner, "flow")])) >= _LEAST_COVERAGE

    def _carried(self, key: Key) -> tuple[Vector, Vector, Slopes]:
        """By period: an amount, what its mean is taken over, and the amount's derivatives."""
        ones = np.ones(self._lengths.size)
        if key.quantity in (HEAT, ENTHALPY):
            value, derivatives = self._enthalpy(key.owner)
        else:
            value, derivatives = self._estimates[key], {key: ones}
        if key.quantity != HEAT and not self._is_state(key):
            return value, ones, derivatives
        flow = self._estimates[Key(key.owner, "flow")]
        # A shut line has no state, and needs none.
        idle = np.isnan(value) & (np.abs(flow) <= 1e-3 * np.nanmax(np.abs(flow), initial=0.0))
        value = np.where(idle, 0.0, value)
        slopes = {own: np.where(idle, 0.0, flow * derivative) for own, derivative in derivatives.items()}
        return flow * value, ones if key.quantity == HEAT else flow, slopes | {Key(key.owner, "flow"): value}

    def _enthalpy(self, name: str) -> tuple[Vector, Slopes]:
        fluid, temperature = self._layout.streams[name].fluid, Key(name, "temperature")
        if not isinstance(fluid, str):
            curve = np.polynomial.Polynomial((fluid or Fluid((0.0, 1.0))).enthalpy)
            return curve(self._estimates[temperature]), {
                temperature: curve.deriv()(self._estimates[temperature])
            }
        keys = [temperature, Key(name, "pressure")] + [Key(name, "vapour_fraction")] * (fluid == "wet_steam")
        state, slopes = np.array([self._estimates[key] for key in keys]), {}
        for key, step in zip(keys, _STEP * np.eye(len(keys))[:, :, None] * (1 + np.abs(state)), strict=True):
            above, below = (water.enthalpy(fluid, *(state + sign * step)) for sign in (1, -1))
            slopes[key] = (above - below) / (2 * step.sum(axis=0))
        return water.enthalpy(fluid, *state), slopes

    def _coverage(self, known: Mask) -> float:
        return 1.0 if known.all() and not self._gaps else float(self._lengths @ known / self.length)

    def _gap_variance(self, rates: Vector, known: Mask) -> float:
        """Throughout each gap, the rate may have been as far from its mean as it is in any one period."""
        if known.all() and not self._gaps:
            return 0.0
        gaps = [*self._gaps, *(self._lengths[start:end].sum() for start, end in runs_of(~known))]
        return float(np.square(gaps).sum() * rates[known].var() * self.length / (self._lengths @ known))
