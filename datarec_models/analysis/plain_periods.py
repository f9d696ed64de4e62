"""Most periods of a flow network need no bound and have no suspect. Those are reconciled many at a time.

The algebra is that of `Estimator`, with a leading axis for the periods. Their weights differ, but with the
same meters at hand they have the same checks and classes.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from datarec_models.analysis.tables import PeriodTables
from datarec_models.analysis.window import Sample, SolvedWindow, WindowAnalyst
from datarec_models.estimation.estimator import Unsolved
from datarec_models.estimation.fit import Fit
from datarec_models.estimation.fitter import sigma_bands
from datarec_models.estimation.triangles import DENSE_ORDER
from datarec_models.gross_errors.serial import critical_score
from solver_plugin.arrays import Vector

_FEWEST = 5  # periods that repay setting up the arrays


def analyse_all(analyst: WindowAnalyst, samples: Sequence[Sample]) -> list[SolvedWindow]:
    system, groups = analyst.prepared.system, defaultdict(list)
    is_simple = system.equations.is_linear and system.periods == 1 and system.correlation is None
    if is_simple and system.scale.size <= DENSE_ORDER and not analyst.options.robust:
        for place, (readings, sigmas, _) in enumerate(samples):
            groups[np.isnan(readings).tobytes() + sigma_bands(sigmas[~np.isnan(readings)])].append(place)
    solved = {
        places[number]: window
        for places in groups.values()
        if len(places) >= _FEWEST
        for number, window in _plain_ones(analyst, [samples[place] for place in places])
    }
    return [solved.get(place) or analyst.analyse(sample) for place, sample in enumerate(samples)]


def _plain_ones(analyst: WindowAnalyst, samples: list[Sample]) -> Iterator[tuple[int, SolvedWindow]]:
    prepared, fitter = analyst.prepared, analyst.fitter
    system, variables = prepared.system, prepared.variables[0]
    readings, sigmas = (np.array([sample[part] for sample in samples]) for part in (0, 1))
    # All are reconciled as changes from this one, so it must not hold an absurd reading.
    usual = Sample(np.median(readings, axis=0), sigmas[0])
    try:
        fit = fitter.fit_near(system.reference, usual.readings, usual.sigmas)
        structure, measured = fit.estimator.structure, system.meter_variable[fit.meters]
        if not (structure.dense and structure.redundancy and fit.point.holds_at(fit.x)):
            return
        readings, sigmas = readings[:, fit.meters], sigmas[:, fit.meters]
        x, spread, scores, chi_square = _reconciled(fit, readings - fit.x[measured], sigmas)
    except (Unsolved, np.linalg.LinAlgError):
        return
    lower, upper, slack = fitter.limits
    is_inside = ((x > lower + slack) & (x < upper - slack)).all(axis=1)
    limit = critical_score(analyst.options.significance, int(structure.redundant.sum()))
    template, tangent = analyst.template(fit, usual)
    tables: PeriodTables = template.taken(np.zeros(len(samples), dtype=int))
    known = (variables >= 0) & structure.observable[variables]
    tables.reconciled[:, known] = tables.booked[:, known] = x[:, variables[known]]
    tables.sigma[:, known], tables.chi_square[:], tables.bounds[:] = (
        spread[:, variables[known]],
        chi_square,
        0,
    )
    own = system.meter_period[fit.meters] >= 0
    tables.scores[:, system.meter_tag[fit.meters[own]]] = scores[:, own]
    pattern, residuals = fitter.evaluator.jacobian_pattern, fitter.evaluator.residuals(fit.x)
    entries = fitter.evaluator.jacobian(fit.x), (pattern.rows(), pattern.columns)
    jacobian = sparse.csr_array(entries, (residuals.size, fit.x.size))
    weights, placing = sigmas**-2.0, np.eye(fit.x.size)[measured]
    as_read = (weights * readings) @ placing / np.where(placing.any(axis=0), weights @ placing, np.nan)
    rows = prepared.rows[0]
    for table, state in ((tables.before, as_read), (tables.after, x)):
        table[:, rows >= 0] = (residuals + (state - fit.x) @ jacobian.T)[:, rows[rows >= 0]]
    for number in np.flatnonzero(is_inside & ~(np.abs(scores) > limit).any(axis=1)).tolist():
        moved = tangent._replace(fitted=x[number, measured], sigmas=sigmas[number])
        yield number, SolvedWindow(tables.taken(slice(number, number + 1)), moved, moved)


def _reconciled(fit: Fit, changes: Vector, sigmas: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """States, their sigmas, scores and chi-squares, for readings that differ so from the fit's estimates."""
    structure = fit.estimator.structure
    whitened = structure.checks * sigmas[:, None]
    basis = np.linalg.inv(np.linalg.cholesky(whitened @ whitened.mT)) @ whitened  # its rows are orthonormal
    misfit = basis @ (changes / sigmas)[:, :, None]
    pulls, shares = (basis * misfit).sum(axis=1), (basis**2).sum(axis=1)
    slopes = structure.meter_slopes(np.arange(fit.x.size))
    noise = sigmas[:, :, None] * slopes
    variances = (noise**2).sum(axis=1) - ((basis @ noise) ** 2).sum(axis=1)
    return (
        fit.x + (changes - sigmas * pulls) @ slopes,
        np.sqrt(np.maximum(variances, 0.0)),
        pulls / np.sqrt(np.where(shares > 0, shares, np.nan)),
        (misfit**2).sum(axis=(1, 2)),
    )
