"""Pyomo's `ExternalFunction` components, bound to the calls of the written model."""

from collections.abc import Iterator, Sequence
from typing import Any

from pyomo.core.base.external import PythonCallbackFunction
from pyomo.core.expr import ExternalFunctionExpression

from solver_plugin.errors import SolverInputError
from solver_plugin.external.library import PYOMO_CALLBACK, Libraries, environment_paths
from solver_plugin.external.protocol import Function, Site
from solver_plugin.external.python_function import PythonFunction
from solver_plugin.pyomo_adapter.refusals import nodes_of

_CALLBACK_LIBRARY = "pyomo_ampl.so"  # Pyomo names it for Python callbacks, and it does not exist


def _ask(component: Any, arguments: list[Any], order: int, fixed: list[bool]) -> Any:
    """Pyomo's own `evaluate_fgh` raises where a derivative is missing, and takes no NumPy array."""
    if component._fgh is not None:
        return component._fgh(arguments, order, fixed)[order]
    if order == 0:
        return component._fcn(*arguments)
    derivative = component._grad if order == 1 else component._hess
    return None if derivative is None else derivative(arguments, fixed)


class ModelFunctions:
    """A Binder. `paths` are the libraries that the model names, and `owners` its rows and objective."""

    def __init__(self, paths: Sequence[str] = (), owners: Sequence[Any] = ()) -> None:
        self._paths = [path for path in paths if path and path != _CALLBACK_LIBRARY]
        self._environment = [path for path in environment_paths(for_file=False) if path != _CALLBACK_LIBRARY]
        self._owners = owners
        self._binders: dict[str, Libraries] = {}
        self._callbacks: dict[Any, Any] = {}  # kept, since a copy's process numbers its functions anew

    def __call__(self, site: Site) -> Function:
        if site.name == PYOMO_CALLBACK:
            return self._python_function(site)
        if site.name not in self._binders:
            # Two libraries may have a function of one name, and only the component says which is meant.
            own = self._paths
            if len(own) > 1:
                own = [next(component._library for _, component in self._calls(site.name))]
            self._binders[site.name] = Libraries([*filter(None, own), *self._environment])
        try:
            return self._binders[site.name](site)
        except SolverInputError as error:
            for owner, component in self._calls(site.name):
                raise SolverInputError(f"{owner.name} calls {component.name}. {error}") from None
            raise

    def _calls(self, name: str) -> Iterator[tuple[Any, Any]]:
        """The rows that call the library function of this name, each with the component that it calls."""
        for owner in self._owners:
            for node in nodes_of(owner.expr):
                if isinstance(node, ExternalFunctionExpression) and node._fcn._function == name:
                    yield owner, node._fcn

    def _python_function(self, site: Site) -> Function:
        """Pyomo appends the function's place in its registry to the arguments."""
        key, registry = site.constants[-1] if site.constants else None, PythonCallbackFunction.global_registry
        if key not in self._callbacks:
            component = registry[int(key)]() if isinstance(key, float) and 0 <= key < len(registry) else None
            if component is None:
                raise SolverInputError("The model calls a Python function that this process does not have.")
            self._callbacks[key] = component
        component = self._callbacks[key]
        return PythonFunction(
            component.name,
            lambda *question: _ask(component, *question),
            site._replace(constants=site.constants[:-1]),
        )
