"""What a solve returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, Protocol

from solver_plugin.arrays import Vector
from solver_plugin.problem import Scaling


class Status(StrEnum):
    OPTIMAL = "optimal"
    ACCEPTABLE = "acceptable"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    FAILED = "failed"

    @property
    def solved(self) -> bool:
        return self in (Status.OPTIMAL, Status.ACCEPTABLE)


class Multipliers(NamedTuple):
    """Multipliers with AMPL's signs: grad f = J' duals + lower + upper, with f in the model's own sense.

    Each is the rate at which the optimal objective changes with its limit.
    """

    duals: Vector
    lower: Vector  # Ipopt's ipopt_zL_out
    upper: Vector  # Ipopt's ipopt_zU_out


class Residuals(NamedTuple):
    """The objective, and the largest error in each of the optimality conditions."""

    objective: float
    dual: float
    primal: float
    complementarity: float


class Iteration(NamedTuple):
    """One line of the log."""

    iteration: int
    objective: float
    primal_infeasibility: float
    dual_infeasibility: float
    barrier_parameter: float
    step_norm: float
    regularization: float
    dual_step_size: float
    primal_step_size: float
    step_kind: str
    trials: int
    restoration: bool
    seconds: float


class Linearization(Protocol):
    """The optimality conditions, linearized at the solution, in the model's own variables, rows and sense."""

    def regular(self) -> bool:
        """Whether their matrix has the inertia of a strict local optimum, with no shift."""

    def response(
        self,
        stationarity: Vector,
        constraints: Vector,
        variable_limits: tuple[Vector, Vector] | None = None,
        constraint_limits: tuple[Vector, Vector] | None = None,
    ) -> tuple[Vector, Vector]:
        """The first-order changes of x and of the duals, from the final factorization.

        `stationarity` is a change of grad f - J' duals, and `constraints` one of g, both at constant x
        and duals. The limits are changes of (lower, upper). Where the two limits are equal, the change
        of the lower one moves both.
        """


@dataclass
class Result:
    status: Status
    message: str
    objective: float
    x: Vector
    multipliers: Multipliers
    constraint_values: Vector
    iterations: int = 0
    seconds: float = 0.0
    attempts: int = 0  # the strategies that were tried
    superbasics: int = 0  # the degrees of freedom that the active limits leave
    dependent_rows: tuple[int, ...] = ()
    scaled_residuals: Residuals | None = None  # as the stopping test saw them, if it saw this point
    scaling: Scaling | None = field(default=None, repr=False)  # the factors in use at the end
    history: list[Iteration] = field(default_factory=list, repr=False)
    phase_seconds: dict[str, float] = field(default_factory=dict, repr=False)
    linearization: Linearization | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """A factorization cannot be pickled, so a result goes to another process without it."""
        return vars(self) | {"linearization": None}
