"""What the solver classes of both interfaces have alike."""

import functools
from typing import TYPE_CHECKING

from solver_plugin.version import __version__

if TYPE_CHECKING:
    from solver_plugin.pyomo_adapter.engine import Engine
    from solver_plugin.pyomo_adapter.solution import Solution

VERSION = tuple(int(part) for part in __version__.split(".")[:3])
SHORTEST_TIME_LIMIT = 1e-9  # Pyomo allows a limit of zero, and the option does not


class EngineOwner:
    """The engine is imported at the first solve: registering the solver must not import Numba."""

    @functools.cached_property
    def _engine(self) -> "Engine":
        from solver_plugin.pyomo_adapter.engine import Engine

        return Engine()

    @property
    def solution(self) -> "Solution | None":
        """The last solve's ending, history and sensitivities."""
        return self._engine.solution

    def has_linear_solver(self, linear_solver: str) -> bool:
        """Scripts ask Ipopt this before they name one. ipfilter uses only its own."""
        return False
