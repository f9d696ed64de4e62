"""Notice every change to a model's constraints since it was written."""

import operator
from typing import Any

from pyomo.core.base import Constraint
from pyomo.core.expr import value

from solver_plugin.pyomo_adapter.readers import Readers


def _state(constant: Any) -> Any:
    if constant.is_variable_type():
        return constant.fixed, constant.value, constant.bounds
    return value(constant, exception=False)


class ModelSnapshot:
    """Pyomo's expressions cannot be edited, so a row is unchanged while it holds the same expression
    object and its parameters, fixed variables and named expressions are unchanged."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._kinds = model.collect_ctypes(active=True)
        self._rows = self._active_rows()
        self._expressions = [row.expr for row in self._rows]
        self._readers = Readers(self._expressions)
        self._states = [(constant, _state(constant)) for constant in self._readers.constants.values()]
        self._bodies = [(named, named.expr) for named in self._readers.named.values()]

    def _active_rows(self) -> list[Any]:
        return list(self._model.component_data_objects(Constraint, active=True))

    def changed_rows(self) -> list[Any] | None:
        """The constraints that may have changed; None if some, or any new kind of component, came or went."""
        rows = self._active_rows()
        if len(rows) != len(self._rows) or not all(map(operator.is_, rows, self._rows)):
            return None
        if not self._model.collect_ctypes(active=True) <= self._kinds:
            return None
        sources = [id(constant) for constant, state in self._states if _state(constant) != state]
        sources += [id(named) for named, body in self._bodies if named.expr is not body]
        changed = self._readers.of(sources)
        changed.update(index for index, row in enumerate(rows) if row.expr is not self._expressions[index])
        return [rows[index] for index in sorted(changed)]
