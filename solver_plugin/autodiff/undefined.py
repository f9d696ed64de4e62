"""Find the operation that makes a value or a derivative undefined."""

from collections.abc import Callable

import numpy as np

from solver_plugin.arrays import Vector
from solver_plugin.autodiff.calls import brief
from solver_plugin.autodiff.functions import RowFunctions
from solver_plugin.autodiff.nonlinear import NonlinearPart
from solver_plugin.errors import SolverInputError
from solver_plugin.nl import opcodes
from solver_plugin.options.values import quote

_MOST_NAMED, _MOST_ARGUMENTS = 4, 12
Namer = Callable[[int], str]


def explain_undefined(functions: RowFunctions, x: Vector, row_name: Namer, variable_name: Namer) -> str:
    """A sentence about the first undefined value, else first derivative, else second derivative."""
    if not np.isfinite(x).all():
        index = int(np.isfinite(x).argmin())
        return f"Variable {variable_name(index)} is {x[index]}."
    part = functions.nonlinear
    for what, search in (
        ("value", _undefined_value),
        ("derivative", _undefined_derivative),
        ("second derivative", _undefined_curvature),
    ):
        if found := search(functions, x):
            row, node = found
            cause = "a term overflows, or a coefficient is not finite"
            if part and node is not None:
                cause = _describe_node(part, node, what, variable_name)
            return f"The {what} of {row_name(row)} is undefined: {cause}."
    return ""


def _undefined_value(functions: RowFunctions, x: Vector) -> tuple[int, int | None] | None:
    finite, part = np.isfinite(functions.values(x)), functions.nonlinear
    if finite.all():
        return None
    row = int(finite.argmin())
    if not part or row not in part.rows:
        return row, None
    node = int(part.roots[part.rows.searchsorted(row)])
    if np.isfinite(part.values[node]):
        return row, None
    while (child := _undefined_child(part, node)) is not None:
        node = child
    return row, node


def _undefined_child(part: NonlinearPart, node: int) -> int | None:
    children = part.graph.children[part.graph.starts[node] : part.graph.starts[node + 1]]
    if part.graph.operators[node] in (opcodes.IF, opcodes.IMPLIES):
        condition = _operands(part, node)[0]
        children = children[[0 if np.isnan(condition) else 1 if condition else 2]]
    if part.graph.operators[node] == opcodes.CALL:
        children = children[part.graph.operators[children] != opcodes.STRING]
    undefined = children[~np.isfinite(part.values[children])]
    return int(undefined[0]) if undefined.size else None


def _undefined_derivative(functions: RowFunctions, x: Vector) -> tuple[int, int | None] | None:
    finite, part = np.isfinite(functions.jacobian(x)), functions.nonlinear
    if finite.all():
        return None
    row = int(functions.jacobian_pattern.rows()[finite.argmin()])
    if not part:
        return row, None
    weights = np.zeros(functions.is_linear.size)
    weights[row] = 1.0
    edges = (~np.isfinite(part.local.base_partials)).nonzero()[0]
    nodes = part.graph.starts.searchsorted(edges, side="right") - 1
    nodes = nodes[part.adjoints(weights)[nodes] != 0.0]
    return row, int(nodes[0]) if nodes.size else None


def _undefined_curvature(functions: RowFunctions, x: Vector) -> tuple[int, int | None] | None:
    part = functions.nonlinear
    weights = 1.0 + np.sqrt(
        np.arange(functions.is_linear.size)
    )  # unequal, so that shared terms do not cancel
    try:
        if not part or np.isfinite(functions.hessian(x, weights)).all():
            return None
    except SolverInputError:  # too dense to store, so the solver is not using it
        return None
    adjoints, curvatures = part.adjoints(weights)[part.term_nodes], part.term_curvatures()
    with np.errstate(all="ignore"):
        sizes = np.where((adjoints == 0.0) | (curvatures == 0.0), 0.0, np.abs(adjoints * curvatures))
    if not sizes.size:
        return None
    at_fault = ~np.isfinite(curvatures) & (adjoints != 0.0)
    node = int(part.term_nodes[at_fault.argmax() if at_fault.any() else sizes.argmax()])
    later = part.roots >= node  # a node precedes the first root that uses it
    return int(part.rows[later][part.roots[later].argmin()]), node


def _operands(part: NonlinearPart, node: int) -> Vector:
    graph = part.graph
    edges = slice(graph.starts[node], graph.starts[node + 1])
    with np.errstate(all="ignore"):
        return graph.weights[edges] * part.values[graph.children[edges]] + graph.offsets[edges]


def _describe_node(part: NonlinearPart, node: int, what: str, variable_name: Namer) -> str:
    operator, operands = int(part.graph.operators[node]), _operands(part, node)
    shown = [f"{operand + 0.0:.6g}" for operand in operands[:_MOST_NAMED]]
    function = part.calls.function_at(node) if part.calls and operator == opcodes.CALL else None
    if part.calls and function:
        pairs = zip(part.calls.constants(node), operands[1:], strict=True)
        shown = [quote(text) if isinstance(text, str) else f"{number + 0.0:.6g}" for text, number in pairs]
        text = f"{function.name}({', '.join(shown[: min(function.argument_count, _MOST_ARGUMENTS)])})"
    elif operator == opcodes.STRING:
        return "a string stands where a number should"
    elif operator in opcodes.INFIX_NAMES:
        text = f" {opcodes.NAMES[operator]} ".join(f"({word})" if word[0] == "-" else word for word in shown)
    else:
        text = f"{opcodes.NAMES[operator]}({', '.join(shown + ['...'] * (operands.size > _MOST_NAMED))})"
    text += f" is {part.values[node]}" if what == "value" else f" has no finite {what}"
    variables = _variables_under(part, node)
    named = [f"{variable_name(index)} = {part.values[index]:.6g}" for index in variables[:_MOST_NAMED]]
    if named:
        text += ", at " + ", ".join(named) + " and others" * (len(variables) > _MOST_NAMED)
    if function and function.error:
        text += f"; the function reports: {brief(function.error)}"
    return text


def _variables_under(part: NonlinearPart, top: int) -> list[int]:
    """The nearest few variables that a node depends on."""
    queue, seen, variables = [top], {top}, []
    for node in queue:
        if node < part.zero:
            variables.append(node)
            if len(variables) > _MOST_NAMED:
                break
        for child in part.graph.children[part.graph.starts[node] : part.graph.starts[node + 1]].tolist():
            if child not in seen:
                seen.add(child)
                queue.append(child)
    return variables
