import subprocess
import sys

import pytest

from solver_plugin.linalg.protocol import Inertia


def chosen(system):
    solver = system.solver("auto")
    assert solver.factorize(0.0, 0.0) is Inertia.CORRECT
    assert system.error(solver) < 1e-10
    return solver.description


def test_a_plant_with_many_qualities_takes_the_null_space_step(System):
    assert chosen(System.plant(5, qualities=48, tanks=20)).startswith("null space of 300 ")


def test_a_long_horizon_is_cut_into_stages(System):
    assert "stages" in chosen(System.plant(100, qualities=30, tanks=8))


def test_small_systems_and_meshes_take_the_general_path(System):
    assert "LDL" in chosen(System.plant(2))
    assert "LDL" in chosen(System.mesh(15))


def test_an_unknown_method_is_refused_by_name(System):
    with pytest.raises(ValueError, match="'ma57' is not one of auto, ldl, null-space"):
        System.plant(1).solver("ma57")


def test_a_tiny_system_imports_no_ordering_library():
    script = """
import sys, numpy as np
from solver_plugin.arrays import Pattern
from solver_plugin.linalg.choice import kkt_solver
empty = Pattern(np.zeros(3, int), np.zeros(0, int), 2)
solver = kkt_solver(empty, Pattern(np.array([0, 2]), np.arange(2), 2))
solver.set_matrix(np.zeros(0), np.ones(2), np.ones(2))
solver.factorize(0.0, 0.0)
solution = solver.solve(np.array([0.0, 0.0, 2.0]))
print(solution.round(9), {"pymetis", "scipy.linalg", "scipy.sparse"} & set(sys.modules))
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert finished.stdout.strip() == "[ 1.  1. -1.] set()"
