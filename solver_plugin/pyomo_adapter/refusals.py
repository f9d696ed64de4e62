"""Models that the solver cannot take, refused by the names of their components."""

import math
import numbers
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from pyomo.core.base import Constraint, Objective, SOSConstraint, Suffix
from pyomo.core.base.block import BlockData, IndexedBlock
from pyomo.core.expr import (
    identify_mutable_parameters,
    identify_variables,
    is_fixed,
    value,
)
from pyomo.core.expr.numeric_expr import DivisionExpression, NumericExpression
from pyomo.core.kernel.block import IBlock

from solver_plugin.diagnosis.wording import listed
from solver_plugin.errors import SolverInputError

_LONGEST_EXPRESSION = 200
_MENDS = {
    "Complementarity": "Reformulate them, for example with TransformationFactory('mpec.simple_nonlinear').",
    "Disjunct": "They need a solver for discrete decisions, such as GDPopt.",
    "Disjunction": "They need a solver for discrete decisions, such as GDPopt.",
    "LogicalConstraint": "They need a solver for discrete decisions, such as GDPopt.",
    "Arc": "Expand them first with TransformationFactory('network.expand_arcs').",
}


def _list_names(components: Iterable[Any]) -> str:
    return listed(list(components), lambda component: component.name)


def check_is_model(model: Any) -> None:
    if isinstance(model, IndexedBlock):
        raise SolverInputError(f"Block {model.name} is indexed. Solve one of its members, or its parent.")
    if not isinstance(model, BlockData | IBlock):
        raise SolverInputError(
            f"ipfilter solves a Pyomo model or block, not a {type(model).__name__}. "
            "For an .nl file, run `ipfilter solve FILE`."
        )
    if isinstance(model, BlockData) and not model.is_constructed():
        raise SolverInputError(f"Model {model.name} is abstract. Solve the result of its create_instance().")


def explain_unwritable(model: Any) -> None:
    """Raise with the cause and its mend, if it is a known one, after the writer or the reader has failed."""
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ in _MENDS:
            names = _list_names(model.component_objects(kind, active=True))
            raise SolverInputError(
                f"ipfilter cannot solve a model with {kind.__name__} components: {names}. "
                + _MENDS[kind.__name__]
            )
    for ordered_set in model.component_data_objects(SOSConstraint, active=True):
        raise SolverInputError(
            f"ipfilter cannot solve a model with special ordered sets, such as {ordered_set.name}. "
            "They need a mixed-integer solver."
        )
    for kind in (Objective, Constraint):
        for owner in model.component_data_objects(kind, active=True):
            _check_numbers(owner)
    for suffix in model.component_objects(Suffix, active=True):
        if suffix.export_enabled():
            _check_suffix(suffix)


def _check_suffix(suffix: Any) -> None:
    for component, number in suffix.items():
        if not isinstance(value(number, exception=False), numbers.Real):
            raise SolverInputError(
                f"Suffix {suffix.name} of {component.name} is {number!r}. Give it a number, or remove it."
            )


def _is_undefined_constant(node: Any) -> bool:
    if not (isinstance(node, NumericExpression) and node.is_fixed()):
        return False
    try:
        return not math.isfinite(node(exception=False))
    except (TypeError, ValueError, ArithmeticError):  # no value, a complex one, or outside the domain
        return True


def _divides_by_zero(node: Any) -> bool:
    if not (isinstance(node, DivisionExpression) and is_fixed(divisor := node.args[1])):
        return False
    return not _is_undefined_constant(divisor) and value(divisor) == 0


def _check_numbers(owner: Any) -> None:
    for node in nodes_of(owner.expr):
        if (
            hasattr(node, "is_named_expression_type")
            and node.is_named_expression_type()
            and node.expr is None
        ):
            raise SolverInputError(
                f"Expression {node.name}, used in {owner.name}, is empty. Give it a value."
            )
    variables = list(identify_variables(owner.expr))
    for constant in (*(each for each in variables if each.fixed), *identify_mutable_parameters(owner.expr)):
        number = value(constant, exception=False)
        if not isinstance(number, numbers.Real) or number != number:
            kind = "Fixed variable" if constant.is_variable_type() else "Parameter"
            raise SolverInputError(
                f"{kind} {constant.name}, used in {owner.name}, has the value {number}. Give it a number."
            )
    for variable in variables:
        if variable.value is not None and not math.isfinite(variable.value):
            raise SolverInputError(f"Variable {variable.name} starts at {variable.value}. Give it a number.")
    for node in nodes_of(owner.expr):
        if _is_undefined_constant(node) or _divides_by_zero(node):
            raise SolverInputError(
                f"In {owner.name}, {str(node)[:_LONGEST_EXPRESSION]} is undefined at the values of its "
                "parameters and fixed variables. Change those values."
            )


def nodes_of(expression: Any) -> Iterable[Any]:
    stack = [expression]
    while stack:
        node = stack.pop()
        yield node
        stack.extend(getattr(node, "args", ()))


def check_written(written: Any) -> None:
    """Refuse what Pyomo's writer lets through. `written` is its NLWriterInfo."""
    if len(written.objectives) > 1:
        raise SolverInputError(
            f"The model has {len(written.objectives)} active objectives: {_list_names(written.objectives)}. "
            "Deactivate all but one."
        )


def describe_undiscretized(model: Any) -> str:
    """A warning, or ''. It is no refusal, since people solve such a model for consistent initial values."""
    dae = sys.modules.get("pyomo.dae")  # no model has its components unless it is imported
    if dae is None or not isinstance(model, BlockData):
        return ""
    derivatives = list(model.component_objects(dae.DerivativeVar, active=True))  # discretized, they are Vars
    if not derivatives:
        return ""
    return (
        f"The model is not discretized, so nothing ties these derivatives to their states: "
        f"{_list_names(derivatives)}. Apply TransformationFactory('dae.collocation') or another scheme first."
    )


def check_continuous(variables: Sequence[Any]) -> None:
    one_of_each_domain = {id(getattr(variable, "domain", variable)): variable for variable in variables}
    if not all(variable.is_continuous() for variable in one_of_each_domain.values()):
        discrete = [variable for variable in variables if not variable.is_continuous()]
        raise SolverInputError(
            f"ipfilter solves continuous models, but these variables are integer or binary: "
            f"{_list_names(discrete)}. Fix them, or set relax_integrality=yes to treat them as continuous."
        )
