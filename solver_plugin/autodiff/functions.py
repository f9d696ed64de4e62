"""A model's constraints and objective as one vector function, evaluated once at each point."""

from functools import cached_property

import numpy as np

from solver_plugin.arrays import Pattern, Vector
from solver_plugin.autodiff.calls import Calls
from solver_plugin.autodiff.graph import Expressions
from solver_plugin.autodiff.nonlinear import NonlinearPart
from solver_plugin.autodiff.polynomial import PolynomialPart
from solver_plugin.autodiff.sparse import distinct, pattern_of
from solver_plugin.external.protocol import Binder
from solver_plugin.nl import opcodes
from solver_plugin.nl.model import Imports


class RowFunctions:
    """The objective is the last row. The arrays of values and first derivatives are lent, not given."""

    def __init__(self, expressions: Expressions, imports: Imports, binder: Binder) -> None:
        linear, monomials, graph, roots, self._variables = expressions
        rows = roots.size
        with np.errstate(all="ignore"):
            self._polynomial = PolynomialPart(linear, monomials, rows, self._variables)
        has_nodes = graph.operators.size > self._variables + 1
        has_calls = bool(imports.names) and (graph.operators == opcodes.CALL).any()
        calls = Calls(graph, self._variables, imports, binder) if has_calls else None
        self.nonlinear = NonlinearPart(graph, roots, self._variables, calls) if has_nodes else None

        graph_keys = [self.nonlinear.jacobian_keys] if self.nonlinear else []
        keys = distinct(np.concatenate([*self._polynomial.jacobian_keys, *graph_keys]))
        self.jacobian_pattern = pattern_of(keys, rows, self._variables)
        self._polynomial.place_jacobian(keys)
        self.is_linear = np.ones(rows, dtype=np.bool_)
        self.is_linear[self._polynomial.quadratic_rows] = False
        if self.nonlinear:
            self.nonlinear.place_jacobian(keys)
            self.is_linear[self.nonlinear.nonlinear_rows] = False

        self._point: bytes | None = None
        self._x = np.zeros(self._variables)
        self._values: Vector | None = None
        self._jacobian: Vector | None = None

    @cached_property
    def hessian_pattern(self) -> Pattern:
        """Found on first use: a quasi-Newton run does without it, and it may be too dense to store."""
        keys = self._polynomial.hessian_keys
        keys = self.nonlinear.plan_hessian(keys) if self.nonlinear else distinct(keys)
        self._polynomial.place_hessian(keys)
        return pattern_of(keys, self._variables, self._variables)

    def values(self, x: Vector) -> Vector:
        self._move_to(x)
        if self._values is None:
            values = self._polynomial.values(self._x)
            if self.nonlinear:
                self.nonlinear.add_values(self._x, values)
            self._values = values
        return self._values

    def jacobian(self, x: Vector) -> Vector:
        self._move_to(x)
        if self._jacobian is None:
            jacobian = self._polynomial.jacobian(self._x)
            if self.nonlinear:
                self.values(x)
                self.nonlinear.add_jacobian(jacobian)
            self._jacobian = jacobian
        return self._jacobian

    def hessian(self, x: Vector, row_weights: Vector) -> Vector:
        size = self.hessian_pattern.columns.size
        if self.nonlinear:
            self.jacobian(x)
        result = self.nonlinear.hessian(row_weights) if self.nonlinear else np.zeros(size)
        self._polynomial.add_hessian(row_weights, result)
        return result

    def _move_to(self, x: Vector) -> None:
        point = np.asarray(x, dtype=np.float64).tobytes()
        if point != self._point:
            if len(point) != self._x.nbytes:
                raise ValueError(f"x has {np.size(x)} entries, but the model has {self._variables} variables")
            self._point = self._values = self._jacobian = None
            self._x[:] = x
            self._point = point
