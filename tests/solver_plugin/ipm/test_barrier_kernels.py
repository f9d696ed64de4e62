import numpy as np
import pytest
from scipy import sparse

from solver_plugin.ipm import bound_kernels as bounds
from solver_plugin.ipm import residual_kernels as residuals
from solver_plugin.wrappers.restoration import PENALTY, elastic_variables

LOWER = np.array([0.0, -np.inf, -1.0, -np.inf])
UPPER = np.array([np.inf, 3.0, 2.0, np.inf])
X = np.array([0.5, 1.0, 1.5, -4.0])
GAPS = np.array([X - LOWER, UPPER - X])
BOUNDED = np.isfinite(GAPS)
Z = np.where(BOUNDED, [[2.0, 1.0, 0.3, 1.0], [1.0, 0.7, 4.0, 1.0]], 0.0)
STEP = np.array([-1.0, 0.5, 2.0, 7.0])
Z_STEP = np.where(BOUNDED, [[-1.0, 0.0, -3.0, 0.0], [0.0, 5.0, 1.0, 0.0]], 0.0)


def moved(step, size, x=X, gaps=GAPS, lower=LOWER, upper=UPPER):
    new_x, new_gaps = np.empty_like(x), np.empty_like(gaps)
    return bounds.move(x, gaps, step, size, lower, upper, new_x, new_gaps), new_x, new_gaps


def products_after(primal, dual):
    return (GAPS + primal * np.array([STEP, -STEP]))[BOUNDED] * (Z + dual * Z_STEP)[BOUNDED]


def test_the_barrier_is_the_sum_of_logarithms_with_damping_on_single_bounds():
    barrier, x, gaps = moved(STEP, 0.1)
    assert x == pytest.approx(X + 0.1 * STEP)
    assert barrier == pytest.approx(-np.log(gaps[BOUNDED]).sum() + bounds.DAMPING * (0.4 + 1.95), rel=1e-12)


def test_a_step_across_a_bound_has_an_infinite_barrier():
    assert moved(STEP, 1.0)[0] == np.inf


def test_a_gap_can_be_smaller_than_the_spacing_of_numbers_at_its_bound():
    limit, gaps = np.array([5e6]), np.array([[np.inf], [1e-12]])
    _, x, gaps = moved(np.array([0.99e-12]), 1.0, limit, gaps, np.array([-np.inf]), limit)
    assert x[0] == 5e6
    assert gaps[1, 0] == pytest.approx(1e-14, rel=1e-9, abs=0)


def test_the_slope_and_the_right_side_agree_with_differences_of_the_barrier_function():
    gradient, mu, none = np.array([1.0, -2.0, 0.5, 3.0]), 0.3, np.zeros((2, 4))
    expected = gradient @ STEP + mu * (moved(STEP, 1e-6)[0] - moved(STEP, -1e-6)[0]) / 2e-6
    z_step, side = np.empty((2, 4)), np.empty(5)
    assert bounds.complete_step(STEP, gradient, GAPS, Z, mu, none, z_step) == pytest.approx(
        expected, rel=1e-8
    )
    bounds.newton_right_side(gradient, np.array([6.0]), GAPS, mu, none, side)
    assert -side[:4] @ STEP == pytest.approx(expected, rel=1e-8)
    assert side[4] == -6.0
    linearized = GAPS[BOUNDED] * (Z + z_step)[BOUNDED] + (Z * np.array([STEP, -STEP]))[BOUNDED]
    assert linearized == pytest.approx(mu)


def test_the_fraction_to_the_boundary_stops_at_the_nearest_bound():
    assert bounds.fraction_to_boundary(GAPS, Z, STEP, Z_STEP, 0.9) == pytest.approx((0.9 / 4, 0.09))


def test_multipliers_stay_within_a_band_around_the_central_ones():
    out = np.empty((2, 4))
    bounds.move_multipliers(Z, Z_STEP, 0.05, GAPS, 1.0, out)
    assert out == pytest.approx(Z + 0.05 * Z_STEP)
    bounds.move_multipliers(Z, Z_STEP, 0.05, GAPS, 1e-20, out)
    assert out == pytest.approx(1e-10 / GAPS, rel=1e-12, abs=0)


def test_products_leave_out_absent_bounds():
    products = products_after(0.0, 0.0)
    assert bounds.complementarity(GAPS, Z) == pytest.approx((0.75, 2.0, products.sum(), Z.sum()))
    after = bounds.complementarity_after(GAPS, Z, STEP, Z_STEP, 0.2, 0.05)
    assert after == pytest.approx(products_after(0.2, 0.05).sum())


def test_the_centrality_correction_lifts_outlying_products_only():
    out = np.zeros((2, 4))
    bounds.centrality_correction(GAPS, Z, STEP, Z_STEP, 0.5, 0.05, 1.0, out)
    products = products_after(0.5, 0.05)
    assert products + out[BOUNDED] == pytest.approx(np.maximum(products, 0.1))


def test_sparse_products_agree_with_dense_ones():
    generator = np.random.default_rng(1)
    dense = generator.normal(size=(5, 5)) * (generator.random((5, 5)) < 0.6)
    x, y = generator.normal(size=(2, 5))

    def parts(matrix):
        rows = sparse.csr_array(matrix)
        return rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data

    transposed, columns, rows, image = np.zeros((4, 5))
    residuals.row_products(*parts(dense), x, y, transposed, columns, rows)
    assert transposed == pytest.approx(y @ dense)
    assert columns == pytest.approx(abs(y) @ abs(dense))
    assert rows == pytest.approx(abs(dense) @ abs(x))
    residuals.add_symmetric_product(*parts(np.tril(dense)), x, image)
    assert image == pytest.approx((np.tril(dense) + np.tril(dense, -1).T) @ x)


def test_norms_show_an_undefined_entry():
    assert residuals.norms(np.array([3.0, -4.0])) == (7.0, 4.0)
    assert np.isnan(residuals.norms(np.array([np.nan, 1.0]))[0])


def test_only_what_exceeds_round_off_counts_as_a_residual():
    assert residuals.beyond_round_off(np.array([1e8, -1e-3]), np.array([1e24, 1.0])) == pytest.approx(1e-3)


def test_a_step_is_measured_against_the_nearer_of_size_and_bound():
    assert residuals.relative_step(X, GAPS, STEP) == pytest.approx(4.0)


def test_elastic_variables_are_stationary_even_for_huge_violations():
    violations, mu = np.array([0.0, 1e-3, -2.0, 1e12]), 1e-6
    values = elastic_variables(violations, mu)
    p, n = values[0::2], values[1::2]
    assert p - n == pytest.approx(violations)
    assert mu / p + mu / n == pytest.approx(2 * PENALTY)
