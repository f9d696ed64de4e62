from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse as sparse

from solver_plugin.arrays import Pattern
from solver_plugin.linalg.choice import kkt_solver
from solver_plugin.linalg.protocol import Inertia


def split(matrix):
    matrix = sparse.csr_array(matrix, dtype=float)
    matrix.sort_indices()
    pattern = Pattern(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.shape[1])
    return pattern, matrix.data.copy()


@dataclass
class System:
    """A Newton system; `hessian` is the lower triangle."""

    hessian: object
    jacobian: object
    diagonal: np.ndarray

    def __post_init__(self):
        self.hessian, self.jacobian = sparse.csr_array(self.hessian), sparse.csr_array(self.jacobian)
        self.diagonal = np.array(self.diagonal, dtype=float)

    @classmethod
    def random(cls, seed, largest=60):
        random = np.random.default_rng(seed)
        n = random.integers(1, largest)
        m, density = random.integers(0, n + 1), random.choice([1.5 / n, 4 / n, 0.5])
        hessian = np.tril(random.normal(size=(n, n)) * (random.random((n, n)) < density))
        jacobian = random.normal(size=(m, n)) * (random.random((m, n)) < density)
        jacobian[np.arange(m), random.permutation(n)[:m]] = 1.0
        return cls(hessian, jacobian, random.uniform(0.1, 1, n) * random.choice([1, 10, 30]))

    @classmethod
    def plant(cls, periods, qualities=6, tanks=4, recycle=False, curvature=0.05, seed=0):
        """Tanks in series that carry qualities between periods, with rows and columns in random order."""
        random = np.random.default_rng(seed)
        quality = np.arange(periods * tanks * qualities).reshape(periods, tanks, qualities)
        flow = quality.size + np.arange(periods * tanks * 3).reshape(periods, tanks, 3)
        links = [
            (quality, quality, 4.0),
            (quality[1:], quality[:-1], -2.0),
            (quality[:, 1:], quality[:, :-1], -1.0),
        ]
        links += [(quality[:, 0], quality[:, 1], -0.5)] if recycle else []
        links += [(quality, flow[:, :, [k]], random.normal(size=quality.shape)) for k in range(3)]
        parts = zip(*(np.broadcast_arrays(*link) for link in links), strict=True)
        rows, columns, values = (np.concatenate([array.ravel() for array in part]) for part in parts)
        n = quality.size + flow.size
        row_places, places = random.permutation(quality.size), random.permutation(n)
        jacobian = sparse.coo_array((values, (row_places[rows], places[columns])), (quality.size, n))
        products = columns >= quality.size
        ends = places[rows[products]], places[columns[products]]
        weights = curvature * random.normal(size=products.sum())
        hessian = sparse.coo_array((weights, (np.maximum(*ends), np.minimum(*ends))), (n, n))
        system = cls(hessian, jacobian, 10 ** random.uniform(0, 2, n))
        system.quality_rows, system.quality_columns = row_places[quality], places[quality]
        return system

    @classmethod
    def mesh(cls, side):
        """Control of Poisson's equation on a cube, with a control at every other point."""
        line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
        laplacian = sparse.kronsum(sparse.kronsum(line, line), line)
        jacobian = sparse.hstack([laplacian, sparse.eye_array(side**3, format="csc")[:, ::2]])
        n = jacobian.shape[1]
        return cls(sparse.csr_array((n, n)), jacobian, 10 ** np.random.default_rng(0).uniform(-9, 3, n))

    def matrix(self, dual_shift=0.0):
        curvature = self.hessian + sparse.tril(self.hessian, -1).T + sparse.diags_array(self.diagonal)
        corner = -dual_shift * sparse.eye_array(self.jacobian.shape[0])
        return sparse.block_array([[curvature, self.jacobian.T], [self.jacobian, corner]], format="csr")

    def inertia(self):
        """By NumPy's eigenvalues, for a regular matrix."""
        negative = (np.linalg.eigvalsh(self.matrix().toarray()) < 0).sum()
        return Inertia.CORRECT if negative == self.jacobian.shape[0] else Inertia.INDEFINITE

    def load(self, solver):
        solver.set_matrix(split(self.hessian)[1], split(self.jacobian)[1], self.diagonal)
        return solver

    def solver(self, method, threads=1):
        return self.load(
            kkt_solver(split(self.hessian)[0], split(self.jacobian)[0], method=method, threads=threads)
        )

    def right_side(self):
        return np.random.default_rng(1).normal(size=sum(self.jacobian.shape))

    def error(self, solver, dual_shift=0.0, refine=True):
        """The residual of a solve, computed here."""
        right_side = self.right_side()
        solution = solver.solve(right_side, refine)
        return abs(self.matrix(dual_shift) @ solution - right_side).max() / (1 + abs(solution).max())


@pytest.fixture(name="System", scope="session")
def system_class():
    return System


@pytest.fixture(name="split", scope="session")
def split_function():
    return split
