"""Classes, estimates and standard deviations on seeded random networks, against ranks and pseudo-inverses."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

from datarec_models import Correlation, Flowsheet, Meter, Quantity, Stream, reconcile


def random_network(generator, units, loops, closed=False):
    """Flows that are sums of random loops. Unit 0 is the outside, unless the network is closed."""
    ends, flows = [], []
    for _ in range(loops):
        loop = generator.choice(units, generator.integers(2, min(units, 6) + 1), replace=False).tolist()
        ends += zip(loop, loop[1:] + loop[:1], strict=True)
        flows += [generator.uniform(5, 100)] * len(loop)
    incidence = np.zeros((units, len(ends)))
    for stream, (source, target) in enumerate(ends):
        incidence[[source, target], stream] = -1, 1
    names = [[f"U{unit}" if unit or closed else None for unit in pair] for pair in ends]
    return names, np.array(flows), incidence[0 if closed else 1 :]


def dense_answer(jacobian, measured, covariance):
    """Classes, the matrix from readings to estimates, sigmas and dof. Meter k is on `measured[k]`."""
    basis = null_space(jacobian)
    seen = basis[measured]

    def rank(matrix):
        return np.linalg.matrix_rank(matrix, tol=1e-9) if matrix.size else 0

    classes, full = [], rank(seen)
    for variable in range(len(basis)):
        if variable in measured:
            redundant = rank(np.delete(seen, measured.index(variable), axis=0)) == full
            classes.append("redundant" if redundant else "nonredundant")
        else:
            classes.append(
                "observable" if rank(np.vstack([seen, basis[variable]])) == full else "unobservable"
            )
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    gain = basis @ np.linalg.pinv(whitening @ seen, rcond=1e-11) @ whitening
    hidden = np.where(np.array(classes) == "unobservable", np.nan, 1.0)
    return (
        classes,
        gain * hidden[:, None],
        hidden * np.sqrt(np.diag(gain @ covariance @ gain.T)),
        len(measured) - full,
    )


def flowsheet_of(ends, measured, sigmas, correlations=(), **limits):
    streams = [
        Stream(
            f"S{k}",
            *pair,
            Quantity(*(Meter(f"M{m}", sigmas[m]) for m, on in enumerate(measured) if on == k), **limits),
        )
        for k, pair in enumerate(ends)
    ]
    return Flowsheet(streams, correlations=correlations)


def table_of(readings):
    return pd.DataFrame(np.atleast_2d(readings)).add_prefix("M").assign(other=0)


@pytest.mark.parametrize(
    ("seed", "units", "loops"),
    [(seed, 4 + seed % 12, 2 + seed % 7) for seed in range(40)] + [(1, 90, 60), (2, 120, 60)],
)
def test_flow_networks(seed, units, loops):
    generator = np.random.default_rng(seed)
    ends, flows, incidence = random_network(generator, units, loops, closed=seed % 4 == 0)
    measured = np.flatnonzero(generator.random(len(ends)) < generator.uniform(0.4, 1)).tolist() + [0, 0, 1]
    sigmas = flows[measured] * 10 ** generator.uniform(-4, -2.5, len(measured))
    correlation = np.eye(len(measured))
    pairs = [Correlation("M0", "M1", 0.6), Correlation("M2", "M1", -0.3)] if seed % 2 else []
    if pairs:
        correlation[[0, 1, 1, 2], [1, 0, 2, 1]] = 0.6, 0.6, -0.3, -0.3
    readings = flows[measured] + sigmas * generator.standard_normal((2, len(measured)))
    readings[1, generator.integers(len(measured), size=2)] = np.nan
    result = reconcile(flowsheet_of(ends, measured, sigmas, pairs), table_of(readings))
    for period, values in enumerate(readings):
        used = np.flatnonzero(~np.isnan(values))
        covariance = (correlation * np.outer(sigmas, sigmas))[np.ix_(used, used)]
        on = [measured[meter] for meter in used]
        classes, gain, expected, dof = dense_answer(incidence, on, covariance)
        found = result.estimates[result.estimates["period"] == period]
        assert found["class"].tolist() == classes
        np.testing.assert_allclose(found["sigma"], expected, rtol=1e-6)
        np.testing.assert_allclose(found["reconciled"], gain @ values[used], rtol=1e-8)
        errors = values[used] - (gain @ values[used])[on]
        assert result.periods.loc[period, "dof"] == dof
        assert result.periods.loc[period, "chi_square"] == pytest.approx(
            errors @ np.linalg.solve(covariance, errors), abs=1e-6
        )


@pytest.mark.parametrize("seed", range(20))
def test_networks_with_energy_balances(seed):
    generator = np.random.default_rng(seed)
    ends, flows, incidence = random_network(generator, 5, 3)
    ends += [pair for unit in range(1, 5) for pair in ([None, f"U{unit}"], [f"U{unit}", None])]
    flows = np.append(flows, np.repeat(generator.uniform(20, 60, 4), 2))
    incidence = np.hstack([incidence, np.kron(np.eye(4), [1, -1])])
    count = len(ends)
    origins = list(dict.fromkeys(source or k for k, (source, _) in enumerate(ends)))
    spread = np.array(
        [[origin == (source or k) for origin in origins] for k, (source, _) in enumerate(ends)], float
    )
    mixing, is_unit = incidence * flows @ spread, np.array([isinstance(origin, str) for origin in origins])
    heat = generator.uniform(50, 400, len(origins))
    heat[is_unit] = np.linalg.solve(mixing[:, is_unit], -mixing[:, ~is_unit] @ heat[~is_unit])
    jacobian = np.block([[incidence, 0 * mixing], [incidence * (spread @ heat) / 100, mixing / 100]])
    truth = np.append(flows, heat)
    measured = np.flatnonzero(generator.random(truth.size) < 0.7).tolist()
    sigmas = 0.01 * truth[measured]
    places = np.append(np.arange(count), count + spread.argmax(axis=0))

    def quantity(place):
        return Quantity(*(Meter(f"M{m}", sigmas[m]) for m, on in enumerate(measured) if places[on] == place))

    streams = [
        Stream(f"S{k}", *pair, quantity(k), temperature=quantity(count + k)) for k, pair in enumerate(ends)
    ]
    result = reconcile(Flowsheet(streams), table_of(truth[measured]))
    found = result.estimates.sort_values("quantity", kind="stable").iloc[places]
    classes, _, expected, dof = dense_answer(jacobian, measured, np.diag(sigmas**2))
    assert result.periods.loc[0, ["status", "dof"]].tolist() == ["optimal", dof]
    assert found["class"].tolist() == classes
    np.testing.assert_allclose(found["sigma"], expected, rtol=1e-4)
    np.testing.assert_allclose(found["reconciled"], truth + 0 * expected, rtol=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_bounded_estimates_match_a_general_optimizer(seed):
    generator = np.random.default_rng(seed)
    ends, flows, incidence = random_network(generator, 6, 4)
    measured = np.flatnonzero(generator.random(len(ends)) < 0.7).tolist()
    sigmas = generator.uniform(20, 60, len(measured))
    readings = flows[measured] + sigmas * generator.standard_normal(len(measured)) - 20
    result = reconcile(flowsheet_of(ends, measured, sigmas, upper=90.0), table_of(readings))
    basis = 50 * null_space(incidence)
    best = minimize(
        lambda free: np.sum(((basis[measured] @ free - readings) / sigmas) ** 2),
        np.zeros(basis.shape[1]),
        constraints={"type": "ineq", "fun": lambda free: np.append(basis @ free, 90 - basis @ free) + 1e-9},
        tol=1e-12,
    )
    assert result.periods.loc[0, "status"] == "optimal"
    assert result.periods.loc[0, "chi_square"] == pytest.approx(best.fun, abs=1e-6)
    np.testing.assert_allclose(
        result.estimates["reconciled"][measured], (basis @ best.x)[measured], atol=1e-3
    )


def test_sigmas_twelve_orders_apart_lose_no_accuracy():
    ends = [(None, "A"), ("A", "B"), ("B", None)]
    result = reconcile(flowsheet_of(ends, [0, 1, 2], [1e-4, 1e8, 1e-4]), table_of([10.0001, 500.0, 9.9999]))
    np.testing.assert_allclose(result.estimates["reconciled"], 10.0, rtol=1e-11)
    np.testing.assert_allclose(result.estimates["sigma"], 1e-4 / 2**0.5, rtol=1e-9)
