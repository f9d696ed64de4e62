import numpy as np
import pyomo.environ as pe
import pytest
from scipy.sparse import coo_array, csgraph

from solver_plugin.arrays import Pattern
from solver_plugin.scaling import kernels, terms
from solver_plugin.scaling.factors import power_of_two
from solver_plugin.scaling.sizes import variable_sizes
from solver_plugin.wrappers.subproblem import Subproblem


@pytest.fixture
def sizes_of(small_model, as_problem):
    """In ascending order, since the writer chooses the order of the variables."""

    def measure(*arguments, **rows):
        problem = as_problem(small_model(*arguments, **rows))
        whole = Subproblem(problem, np.ones(problem.start.size, bool), np.ones(len(rows), bool))
        with np.errstate(all="ignore"):
            return np.sort(variable_sizes(whole, problem.start, np.full(problem.start.size, np.nan), True))

    return measure


def test_a_size_comes_from_the_start_or_the_range_or_a_row(sizes_of):
    variables = {"flow": (40, 0, None), "kelvin": (350, 348, 352), "heat": (None, 0, None)}
    assert sizes_of(variables, lambda m: m.kelvin, duty=lambda m: m.heat == 2e6 * m.flow) == pytest.approx(
        [4, 40, 8e7]
    )


def test_a_zero_that_an_earlier_solve_came_close_to_is_no_size(sizes_of):
    variables = {"used": (5, 0, None), "idle": (1e-10, 0, None)}
    assert sizes_of(variables, lambda m: m.used, total=lambda m: m.used + m.idle == 5) == pytest.approx(
        [5, 5]
    )


def test_a_trace_with_a_row_of_its_own_keeps_its_size(sizes_of):
    variables = {"used": (5, 0, None), "trace": (1e-10, 0, None)}
    rows = {"total": lambda m: m.used + m.trace == 5, "assay": lambda m: m.trace == 2e-11 * m.used}
    assert sizes_of(variables, lambda m: m.used, **rows) == pytest.approx([1e-10, 5])


def test_a_size_ends_where_the_slope_has_changed(sizes_of):
    assert 1 < sizes_of({"x": (1e6, None, None)}, lambda m: pe.exp(m.x - 1e6))[0] < 200


def test_factors_are_the_nearest_powers_of_two():
    assert power_of_two(np.array([0.3, 1.0, 2**0.5, 1000.0])).tolist() == [0.25, 1.0, 1.0, 1024.0]


@pytest.mark.parametrize("seed", range(3))
def test_the_kernels_agree_with_dense_arithmetic(seed):
    generator = np.random.default_rng(seed)
    dense = generator.normal(size=(9, 9)) * (generator.random((9, 9)) < 0.2) + np.eye(9)
    pattern, values = Pattern.from_sorted(*dense.nonzero(), 9, 9), dense[dense != 0]
    sizes, size = 10 ** generator.uniform(-3, 3, 9), np.abs(dense)
    assert terms.largest_terms(pattern, values, sizes) == pytest.approx((size * sizes).max(axis=1))
    assert terms.summed_terms(pattern, values, sizes) == pytest.approx(size @ sizes)
    reach = sizes[:, None] / np.where(size > 0, size, np.nan)
    least, most = terms.reaches(pattern, values, sizes)
    assert (least, most) == (pytest.approx(np.nanmin(reach, axis=0)), pytest.approx(np.nanmax(reach, axis=0)))
    sums, counts = np.zeros((2, 9))
    kernels.add_logarithms_of_reaches(*pattern[:2], values, sizes, np.ones(9, bool), sums, counts)
    assert sums / counts == pytest.approx(np.nanmean(np.log2(reach), axis=0))

    lower = np.tril(dense)
    found = terms.largest_curvatures(Pattern.from_sorted(*lower.nonzero(), 9, 9), lower[lower != 0], sizes)
    assert found == pytest.approx((np.maximum(abs(lower), abs(lower.T)) * sizes).max(axis=1))

    links, marked = generator.random(values.size) < 0.6, np.arange(9) == 4
    graph = coo_array((np.ones(links.sum()), (pattern.rows()[links], 9 + pattern.columns[links])), (18, 18))
    labels = csgraph.connected_components(graph, directed=False)[1]
    assert (
        np.append(*terms.connected(pattern, links, marked, np.zeros(9, bool))) == (labels == labels[4])
    ).all()
