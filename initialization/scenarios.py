"""Many solves of a user's model, one for each scenario."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

from pyomo.core import Var

import solver_plugin
from initialization.parallel.mapping import ordered_map
from solver_plugin.errors import SolverInputError
from solver_plugin.result import Status


@dataclass(frozen=True)
class ScenarioResult:
    """How one scenario ended. `objective` and `values` are None unless it was solved."""

    scenario: Any
    status: Status
    message: str
    objective: float | None
    iterations: int
    values: Any


def solve_scenarios(
    build: Callable[[Any], Any],
    scenarios: Iterable[Any],
    *,
    collect: Callable[[Any], Any] | None = None,
    options: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
) -> list[ScenarioResult]:
    """Solve the Pyomo model `build(scenario)` for each scenario, and return the results in their order.

    `collect(model)` picks what to keep of a solved model; by default, every variable's value by its name.
    A scenario that is not solved has that status, and does not stop the others.
    """
    solve = partial(_solve_scenario, build, collect or _values_by_name, dict(options or {}))
    results = []
    with closing(ordered_map(solve, scenarios, executor)) as stream:
        for result in stream:
            if result.status == Status.INTERRUPTED:
                raise KeyboardInterrupt
            results.append(result)
    return results


def _solve_scenario(
    build: Callable[[Any], Any], collect: Callable[[Any], Any], options: Mapping[str, Any], scenario: Any
) -> ScenarioResult:
    model = build(scenario)
    if not hasattr(model, "component_data_objects"):
        raise SolverInputError(
            f"build({scenario!r}) gave a {type(model).__name__}. It must return the Pyomo model."
        )
    solution = solver_plugin.solve_model(model, options=options)
    objective, values = (solution.objective, collect(model)) if solution.status.solved else (None, None)
    return ScenarioResult(scenario, solution.status, solution.message, objective, solution.iterations, values)


def _values_by_name(model: Any) -> dict[str, float | None]:
    return {variable.name: variable.value for variable in model.component_data_objects(Var)}
