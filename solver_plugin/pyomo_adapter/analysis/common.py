"""What both analyses begin with."""

from collections.abc import Iterable
from typing import Any

from pyomo.core.base import Param

from solver_plugin.errors import SolverInputError
from solver_plugin.postoptimal.local_model import LocalModel
from solver_plugin.pyomo_adapter.model_solve import ModelSolve
from solver_plugin.pyomo_adapter.translation import Translation


def members(components: Any) -> list[Any]:
    """The scalar members of a component, or of several, each once."""
    single = hasattr(components, "is_indexed") or hasattr(components, "ctype")
    listed = [components] if single or not isinstance(components, Iterable) else list(components)
    found: dict[int, Any] = {}
    for component in listed:
        if isinstance(component, Param) and not component.mutable:
            raise SolverInputError(f"{component.name} is not mutable. Declare it with mutable=True.")
        indexed = hasattr(component, "is_indexed") and component.is_indexed()
        found.update((id(each), each) for each in (component.values() if indexed else [component]))
    if not found:
        raise SolverInputError("Name at least one component.")
    return list(found.values())


def linearize(outcome: ModelSolve) -> tuple[Translation, LocalModel]:
    if outcome.translation is None:
        raise SolverInputError(f"This needs an optimum, and the solve ended as {outcome.result.status}.")
    return outcome.translation, LocalModel(outcome.translation.problem, outcome.result)
