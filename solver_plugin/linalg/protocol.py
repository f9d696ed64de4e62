"""The contract between the interior-point method and a solver of its Newton system."""

from enum import Enum
from typing import Protocol

from solver_plugin.arrays import Vector


class Inertia(Enum):
    CORRECT = "n positive and m negative eigenvalues"
    INDEFINITE = "more than m negative eigenvalues: a larger primal shift is needed"
    SINGULAR = "a zero eigenvalue, or fewer than m negative ones"


def new_timings() -> dict[str, float]:
    return {"analysis": 0.0, "factorization": 0.0, "substitution": 0.0}


class KktSolver(Protocol):
    """Solves systems with the matrix

        [ H + diag(diagonal) + primal_shift S        J'        ]
        [                J                     -dual_shift I   ]

    for fixed patterns of H (n by n, lower triangle) and J (m by n). S is a diagonal of zeros and ones,
    chosen by the solver, that is positive definite on the null space of J.
    """

    description: str  # one line for the log: the method in use, and why
    residual: float  # of the last solve: |b - K x| / (min(|x|, 1e6 |b|) + |b|), in the infinity norm
    seconds: dict[str, float]  # since the last reset, by the phases of `new_timings`
    flops: float  # of the factorizations since the last reset

    def reset(self) -> None:
        """Start another solve: forget raised quality and the counters, but keep the orderings."""

    def set_matrix(self, hessian: Vector, jacobian: Vector, diagonal: Vector) -> None:
        """Take new finite values. The caller leaves the arrays unchanged until the next call."""

    def factorize(self, primal_shift: float, dual_shift: float) -> Inertia:
        """Factorize with these shifts. Only a CORRECT factorization can be solved with."""

    def solve(self, right_side: Vector, refine: bool = True) -> Vector:
        """A new array of n + m entries; `residual` is set when it is refined."""

    def increase_quality(self) -> bool:
        """Make the next factorization more careful; False if nothing is left to try."""
