"""Reconcile one set of readings: in closed form if the balances are linear, and else by the solver."""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from datarec_models.estimation.bounds import Limits, move_inside
from datarec_models.estimation.estimator import Estimator, Unsolved
from datarec_models.estimation.fit import Fit
from datarec_models.estimation.linearization import LinearizedBalances
from datarec_models.estimation.program import LeastSquaresProgram
from datarec_models.estimation.structure import MeterStructure
from datarec_models.estimation.system import System
from datarec_models.noise import cholesky_factor
from solver_plugin.arrays import Indices, Vector
from solver_plugin.options.declarations import Options
from solver_plugin.result import Result, Status

_ROUND_OFF = 1e-10  # of a variable's scale
_SETTLED = 1e-3  # in sigmas: a linear step that is this small confirms the solver's optimum
_REFINEMENTS = 4
_AGREEMENT = 1e-6  # between two values of chi-square
_SIGMA_BAND = 30.0  # sigmas within such a factor can share their pivots
# Of the unscaled tolerances only complementarity means anything in every unit: it is a part of chi-square.
_FULL_BARRIER = Options(
    print_level=0,
    threads=1,
    max_iter=500,
    mu_strategy="monotone",
    constr_viol_tol=1e20,
    dual_inf_tol=1e20,
    compl_inf_tol=1e-7,
)
# The readings are close to the optimum, so the barrier starts small. A full barrier is the second try.
_ATTEMPTS = (
    replace(
        _FULL_BARRIER, max_iter=60, mu_init=1e-9, bound_mult_init_method="mu-based", fallback_strategies=False
    ),
    _FULL_BARRIER,
)


def sigma_bands(sigmas: Vector) -> bytes:
    return np.floor(np.log(sigmas) / np.log(_SIGMA_BAND)).tobytes()


class Fitter:
    """Keeps what periods can share. `readings` and `sigmas` are by meter, with NaN for a missing reading."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.evaluator = system.equations.evaluator()
        self.limits = Limits(system.equations.lower, system.equations.upper, _ROUND_OFF * system.scale)
        self._structures: dict[bytes, MeterStructure] = {}
        self._estimators: dict[bytes, Estimator] = {}
        self._root = functools.lru_cache(maxsize=16)(self._correlation_factor)

    def fit(self, readings: Vector, sigmas: Vector, start: Vector | None = None) -> Fit:
        """Raises Unsolved."""
        meters = np.flatnonzero(~np.isnan(readings))
        values, sigmas = readings[meters], sigmas[meters]
        if self.system.equations.is_linear and (fit := self._fit_directly(meters, values, sigmas)):
            return fit
        start = self.state_as_read(readings) if start is None else start
        return self._fit_by_solver(meters, values, sigmas, start)

    def state_as_read(self, readings: Vector) -> Vector:
        """The typical state, with the readings put in as far as the bounds allow."""
        x, present = self.system.reference.copy(), ~np.isnan(readings)
        x[self.system.meter_variable[present]] = readings[present]
        return np.clip(x, self.limits.lower, self.limits.upper)

    def fit_near(self, x: Vector, readings: Vector, sigmas: Vector) -> Fit:
        """The fit to the balances as linearized at x, without the bounds."""
        meters = np.flatnonzero(~np.isnan(readings))
        point = (
            self._reference
            if self.system.equations.is_linear
            else LinearizedBalances(self.system, self.evaluator, x)
        )
        return self._step(point, meters, readings[meters], sigmas[meters], {})

    @functools.cached_property
    def _reference(self) -> LinearizedBalances:
        return LinearizedBalances(self.system, self.evaluator, self.system.reference)

    def _correlation_factor(self, meters: bytes, inverse: bool) -> sparse.csr_array | None:
        if self.system.correlation is None or not meters:
            return None
        used = np.frombuffer(meters, dtype=np.int64)
        return cholesky_factor(self.system.correlation[used][:, used], inverse=inverse)

    def _estimator(
        self, point: LinearizedBalances, meters: Indices, sigmas: Vector, held: Mapping[int, float]
    ) -> Estimator:
        measured, root = self.system.meter_variable[meters], self._root(meters.tobytes(), False)
        if not (self.system.equations.is_linear and point is self._reference):
            return Estimator(point.structure(measured, sigmas, held), sigmas, root)
        pattern = meters.tobytes() + repr(sorted(held.items())).encode()
        exact = pattern + sigmas.tobytes()
        if exact not in self._estimators:
            rough = pattern + sigma_bands(sigmas)
            if rough not in self._structures:
                self._structures[rough] = point.structure(measured, sigmas, held)
            estimator = Estimator(self._structures[rough], sigmas, root)
            if not estimator.structure.dense:  # a large factor is worth keeping only until the next
                self._estimators, self._structures = {}, {rough: estimator.structure}
            self._estimators[exact] = estimator
        return self._estimators[exact]

    def _step(
        self,
        point: LinearizedBalances,
        meters: Indices,
        readings: Vector,
        sigmas: Vector,
        held: Mapping[int, float],
    ) -> Fit:
        estimator = self._estimator(point, meters, sigmas, {})
        tester = self._estimator(point, meters, sigmas, held) if held else estimator
        adjustment = tester.adjust(readings - point.x[self.system.meter_variable[meters]])
        x = point.x + tester.structure.complete(adjustment.values)
        return Fit(x, meters, adjustment.pull, adjustment.chi_square, estimator, tester, point)

    def _fit_directly(self, meters: Indices, readings: Vector, sigmas: Vector) -> Fit | None:
        """None if the bounds or the fixed values need the solver, if only to say what is wrong."""
        fit = self._step(self._reference, meters, readings, sigmas, {})
        if self.limits.broken(fit.x).any():
            free = fit
            move = move_inside(
                free.x,
                self.limits,
                free.estimator.structure.observable,
                free.estimator.influence,
                lambda step: free.x + free.estimator.response(step),
            )
            if move is None:
                return None
            if move.held:
                fit = self._step(self._reference, meters, readings, sigmas, move.held)
            if (inside := self._loosen(fit)) is None:
                return None
            fit = replace(fit, x=inside)
        fit = replace(fit, x=self.limits.snap(fit.x))
        return fit if self._reference.holds_at(fit.x) else None

    def _loosen(self, fit: Fit) -> Vector | None:
        """The fit's state, with the unobservable variables moved inside their bounds if they can be."""
        structure, unchanged = fit.tester.structure, np.zeros(fit.meters.size)
        move = move_inside(
            fit.x,
            self.limits,
            np.ones(fit.x.size, dtype=bool),
            structure.loose_slopes,
            lambda step: fit.x + structure.change(unchanged, step),
        )
        return None if move is None else move.x

    def _fit_by_solver(self, meters: Indices, readings: Vector, sigmas: Vector, start: Vector) -> Fit:
        from solver_plugin.solve import solve

        measured = self.system.meter_variable[meters]
        whitening = self._root(meters.tobytes(), True)
        program = LeastSquaresProgram(
            self.system, self.evaluator, start, measured, readings, sigmas, whitening
        )
        best = None
        for options in _ATTEMPTS:
            result = solve(program, options)
            if result.status is Status.INTERRUPTED:
                raise KeyboardInterrupt
            if not result.status.solved:
                continue
            fit = self._refine(program, result, meters, readings, sigmas)
            if best is None or fit.chi_square <= best.chi_square + _AGREEMENT * (1 + best.chi_square):
                best = fit
            # An unmeasured variable on a bound may be a local optimum, or only where a long step ended.
            doubtful = program.bounds_reached(result)[1].keys() - set(measured.tolist())
            if fit.status is Status.OPTIMAL and (self.system.equations.is_linear or not doubtful):
                break
        if best is None:
            raise Unsolved(result.status, result.message)
        return best

    def _refine(
        self, program: LeastSquaresProgram, result: Result, meters: Indices, readings: Vector, sigmas: Vector
    ) -> Fit:
        """Linear steps from the solver's point remove the barrier's trace, and check that it is optimal."""
        held, touching = program.bounds_reached(result)
        x = program.inside(result.x)
        x[list(held)] = list(held.values())
        first = None
        for _ in range(_REFINEMENTS):
            point = LinearizedBalances(self.system, self.evaluator, x)
            fit = self._step(point, meters, readings, sigmas, held)
            # A bound that pushes only faintly shows itself when the step crosses it.
            while (inside := self._loosen(fit)) is None and (
                crossed := (touching.keys() - held.keys())
                & set(np.flatnonzero(self.limits.broken(fit.x)).tolist())
            ):
                held |= {variable: touching[variable] for variable in sorted(crossed)}
                fit = self._step(point, meters, readings, sigmas, held)
            if first is None:
                agrees = abs(result.objective - fit.chi_square) <= _AGREEMENT * (1 + fit.chi_square)
                status = result.status if agrees else Status.ACCEPTABLE
                first = replace(fit, x=x, chi_square=result.objective, status=status)
            if inside is None or not np.isfinite(inside).all():
                break
            moved = self.limits.snap(inside)
            # A stream that has just been found shut changes what its temperature and fractions can tell.
            newly_shut = ((moved == 0) & (x != 0)).any() and not self.system.equations.is_linear
            settled = np.all(np.abs(fit.x - x) <= _SETTLED * program.unit)
            if settled and not newly_shut and point.holds_at(moved):
                return replace(fit, x=moved)
            x = moved
        assert first is not None
        return first
