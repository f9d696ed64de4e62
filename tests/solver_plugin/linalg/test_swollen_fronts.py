import numpy as np
import pytest

from solver_plugin.arrays import Pattern
from solver_plugin.linalg.ldl import factorization
from solver_plugin.linalg.ldl.solver import LdlSolver
from solver_plugin.linalg.protocol import Inertia


def test_a_front_that_swells_is_refused_until_the_dual_shift_is_in_use(monkeypatch):
    for name in ("_BEARABLE_FRONT", "_BEARABLE_GROWTH", "_ROOM_FOR_DELAYS"):
        monkeypatch.setattr(factorization, name, 0)
    jacobian = np.random.default_rng(0).normal(size=(3, 5))
    pattern = Pattern.from_sorted(*np.nonzero(jacobian), 3, 5)
    solver = LdlSolver(Pattern.empty().padded(5), pattern)
    solver.set_matrix(np.zeros(0), jacobian.ravel(), np.ones(5))
    assert solver.factorize(0.0, 0.0) is Inertia.SINGULAR
    assert solver.factorize(0.0, 1e-8) is Inertia.CORRECT
    dense = np.block([[np.eye(5), jacobian.T], [jacobian, -1e-8 * np.eye(3)]])
    assert solver.solve(np.ones(8)) == pytest.approx(np.linalg.solve(dense, np.ones(8)))


def test_a_dual_shift_too_small_to_stop_the_delays_is_taken_as_a_pivot(monkeypatch):
    solver = LdlSolver(Pattern.empty().padded(2), Pattern.from_sorted(*np.nonzero(np.ones((1, 2))), 1, 2))
    thresholds, factorize = [], factorization.Factorization.factorize

    def swelling(self, matrix, threshold, tolerance, insist):
        thresholds.append(threshold)
        if not insist:
            raise factorization.Swollen
        return factorize(self, matrix, threshold, tolerance, insist)

    monkeypatch.setattr(factorization.Factorization, "factorize", swelling)
    solver.set_matrix(np.zeros(0), np.ones(2), np.ones(2))
    assert [solver.factorize(0.0, 1e-11) for _ in range(2)] == [Inertia.CORRECT] * 2
    assert thresholds == [1e-8, 1e-14, 1e-14]  # the hopeless threshold is tried only once
    assert solver.solve(np.array([0.0, 0.0, 4.0])) == pytest.approx([2.0, 2.0, -2.0])
