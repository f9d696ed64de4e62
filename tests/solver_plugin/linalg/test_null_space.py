import numpy as np
import pytest
import scipy.sparse as sparse

from solver_plugin.linalg.nullspace.basis import TORN, Incidence, defining_rows, find_basis
from solver_plugin.linalg.nullspace.factorization import NullSpaceFactorization
from solver_plugin.linalg.nullspace.layout import SlotLayout
from solver_plugin.linalg.nullspace.lifetimes import Lifetimes
from solver_plugin.linalg.nullspace.stages import narrowed, rough_stages
from solver_plugin.linalg.protocol import Inertia


@pytest.fixture
def staged(split):
    def plan(system):
        (hessian, _), (jacobian, values) = split(system.hessian), split(system.jacobian)
        incidence = Incidence.of(jacobian)
        basis = find_basis(incidence, values, jacobian.row_count)
        stages = narrowed(incidence, basis, rough_stages(incidence, basis))
        return incidence, hessian, Lifetimes(incidence, hessian, basis, stages)

    return plan


def test_the_qualities_are_basic_and_follow_by_substitution(System, split):
    system = System.plant(5)
    pattern, values = split(system.jacobian)
    basis = find_basis(Incidence.of(pattern), values, 0)
    basic = pattern.columns[basis.pivots[basis.order]]
    assert set(basic) == set(system.quality_columns.flat)
    assert not sparse.triu(system.jacobian[basis.order][:, basic], 1).nnz


def test_a_recycle_tears_few_rows(System, split):
    pattern, values = split(System.plant(5, qualities=6, recycle=True).jacobian)
    incidence = Incidence.of(pattern)
    assert find_basis(incidence, values, 0) is None
    basis = find_basis(incidence, values, pattern.row_count)
    torn = (basis.pivots == TORN).sum()
    assert torn <= 5 * 6
    assert (defining_rows(incidence, basis.pivots) >= 0).sum() == pattern.row_count - torn


def test_cuts_are_no_wider_than_the_stocks_between_periods(System, staged):
    stages = SlotLayout(*staged(System.plant(40, qualities=6, tanks=4))).stages
    assert len(stages) >= 4
    assert max(stage.outputs.size for stage in stages) == 6 * 4


@pytest.mark.parametrize("recycle", [False, True])
@pytest.mark.parametrize("threads", [1, 2])
def test_a_sweep_over_stages_solves_without_refinement(System, split, staged, recycle, threads):
    system = System.plant(40, qualities=12, tanks=6, recycle=recycle)
    factorization = NullSpaceFactorization(*staged(system), threads)
    assert "stages" in factorization.description
    factorization.set_matrix(split(system.hessian)[1], split(system.jacobian)[1], system.diagonal)
    assert factorization.factorize(0.0) is Inertia.CORRECT
    assert abs(system.matrix() @ factorization.solve(system.right_side()) - system.right_side()).max() < 1e-9


@pytest.mark.parametrize("recycle", [False, True])
def test_a_sweep_over_stages_finds_the_inertia(System, split, staged, recycle):
    seen = set()
    for curvature in (0.5, 1.0, 2.0, 4.0, 8.0):
        system = System.plant(20, recycle=recycle, curvature=curvature)
        factorization = NullSpaceFactorization(*staged(system), 1)
        factorization.set_matrix(split(system.hessian)[1], split(system.jacobian)[1], system.diagonal)
        seen.add(inertia := system.inertia())
        assert factorization.factorize(0.0) is inertia
    assert len(seen) == 2


@pytest.mark.parametrize("volume", [1e-4, 1e-8, 1e-12, 1e-300, 0.0])
def test_a_tank_that_runs_dry_does_not_spoil_the_step(System, volume):
    system = System.plant(6, qualities=3)
    solver = system.solver("null-space")
    solver.factorize(0.0, 0.0)
    system.jacobian[system.quality_rows[3, 1], system.quality_columns[3, 1]] = volume
    assert system.load(solver).factorize(0.0, 0.0) is system.inertia() is Inertia.CORRECT
    assert system.error(solver) < 1e-9


def test_a_zero_pivot_brings_another_basis_and_not_the_general_path(System):
    system = System.plant(6)
    solver = system.solver("null-space")
    solver.factorize(0.0, 0.0)
    system.jacobian[system.quality_rows[5, 3, 0], system.quality_columns[5, 3, 0]] = 0.0
    assert system.load(solver).factorize(0.0, 0.0) is Inertia.CORRECT
    assert system.error(solver) < 1e-10
    assert solver.handovers == 0


def dynamics(System, gain, steps=200):
    """x[t + 1] = gain x[t] + u[t], with each u in a second row so that the states are basic."""
    states = sparse.diags_array([1.0, -gain], offsets=[0, -1], shape=(steps, steps))
    controls = sparse.kron(sparse.eye_array(steps // 4), np.ones((4, 1)))
    jacobian = sparse.hstack([states, controls])
    n = jacobian.shape[1]
    return System(sparse.csr_array((n, n)), jacobian, np.ones(n))


def test_dynamics_that_turn_unstable_are_handed_over_and_taken_back(System):
    stable, unstable = dynamics(System, 0.5), dynamics(System, 1.5)
    solver = stable.solver("null-space")
    for system, handovers in ((stable, 0), (unstable, 1), (stable, 1), (stable, 1)):
        assert system.load(solver).factorize(0.0, 0.0) is Inertia.CORRECT
        assert system.error(solver) < 1e-10
        assert solver.handovers == handovers


def test_a_basis_that_is_unstable_from_the_start_is_refused(System):
    solver = dynamics(System, 1.5).solver("null-space")
    assert solver.factorize(0.0, 0.0) is Inertia.CORRECT
    assert "LDL" in solver.description and "unstable" in solver.description
