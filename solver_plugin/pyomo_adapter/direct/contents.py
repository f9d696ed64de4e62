"""A Pyomo model as the contents of an .nl file, with rows and columns in the order of Pyomo's writer."""

import itertools
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.errors import PyomoException
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base import Block, Constraint, Objective, SortComponents, Suffix
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent

from solver_plugin.arrays import Indices, Vector
from solver_plugin.nl import opcodes
from solver_plugin.nl.model import LinearTerms, NlModel, Records
from solver_plugin.pyomo_adapter.direct.tape import NeedsWriter, Tape
from solver_plugin.pyomo_adapter.direct.variables import limits_of, start_of

_ORDER = SortComponents.ORDERED_INDICES  # the writer's default
_IN_ROWS, _IN_OBJECTIVE = 1, 2
_RANKS = np.array([3, 1, 2, 0])  # nonlinear in both comes first, and in neither last
# What a number that is missing, complex or outside a domain raises, or an unknown node, or too deep a one.
_TROUBLES = (NeedsWriter, PyomoException, ValueError, TypeError, ArithmeticError, AttributeError, KeyError)


class Written(NamedTuple):
    """The contents, and the Pyomo component behind each column and row."""

    contents: NlModel
    variables: list[Any]
    constraints: list[Any]
    objectives: list[Any]
    fixed: Sequence[Any] = ()


def read_model(model: Any) -> Written | None:
    """A model to be solved. None if it needs Pyomo's writer, which also finds what is wrong with one."""
    written = read_functions(model) if isinstance(model, BlockData) and _is_plain(model) else None
    return written if written and written.variables and is_sound(written) else None


def read_functions(model: Any) -> Written | None:
    """The active rows and objective, whatever else the model has. None if they need Pyomo's writer."""
    objectives = list(model.component_data_objects(Objective, active=True))
    rows = model.component_data_objects(Constraint, active=True, sort=_ORDER)
    return read_rows(f"model {model.name}", rows, objectives, as_declared=True)


def read_rows(source: str, rows: Iterable[Any], objectives: list[Any], as_declared: bool) -> Written | None:
    """Without `as_declared`, variables come as they are met, which saves a look at all their siblings."""
    try:
        with PauseGC():
            return _read(source, rows, objectives, as_declared)
    except (*_TROUBLES, RecursionError):
        return None


def is_sound(written: Written) -> bool:
    """Whether the start is finite, and the fixed variables are within their bounds."""
    try:
        values, (lower, upper) = start_of(written.fixed), limits_of(written.fixed)
    except ValueError:
        return False
    return bool(((lower <= values) & (values <= upper)).all() and np.isfinite(written.contents.start).all())


def _is_plain(model: Any) -> bool:
    kinds = model.collect_ctypes(active=True) - {Block, Constraint, Objective, Suffix}
    if any(issubclass(kind, ActiveComponent) for kind in kinds):
        return False
    if any(hasattr(each, "_complementarity") for each in model.component_objects(Constraint, active=True)):
        return False
    return all(
        suffix.local_name != "sosno"
        and all(issubclass(kind, numbers.Real) for kind in set(map(type, suffix.values())))
        for suffix in model.component_objects(Suffix, active=True)
        if suffix.export_enabled()
    )


class _Functions:
    """The objective and then the rows, as they were read."""

    def __init__(self, rows: Iterable[Any], objective: Any) -> None:
        self.tape = tape = Tape()
        records, self.rows = tape.records, []
        constant, linear = tape.add_function(objective)
        if constant:
            records[:0] = (opcodes.SUM, 1 + bool(records), opcodes.NUMBER, constant)
        keys, coefficients = list(linear), list(linear.values())
        table: list[float] = [len(records), len(keys), -np.inf, np.inf]
        for row in rows:
            lower, body, upper = row.to_bounded_expression(True)
            if lower is None and upper is None:
                continue
            constant, linear = tape.add_function(body)
            keys += linear
            coefficients += linear.values()
            self.rows.append(row)
            lower = -np.inf if lower is None else float(lower) - constant
            table += (len(records), len(keys), lower, np.inf if upper is None else float(upper) - constant)
            if constant - constant:
                raise NeedsWriter  # it is not finite
        record_ends, term_ends, self.lower, self.upper = np.array(table).reshape(-1, 4).T
        self.lengths = np.diff(record_ends, prepend=0).astype(np.int64) // 2
        owners = np.arange(term_ends.size).repeat(np.diff(term_ends, prepend=0).astype(np.int64))
        values = _finite(coefficients)
        kept = values != 0.0
        self.linear = LinearTerms(owners[kept], np.array(keys, dtype=np.int64)[kept], values[kept])


def _finite(items: Sequence[float]) -> Vector:
    array = np.fromiter(items, np.float64, len(items))  # an id has fewer than 53 bits
    if not np.isfinite(array).all():
        raise NeedsWriter
    return array


def _joined_records(functions: _Functions) -> tuple[Vector, Vector, Indices, Indices]:
    """Codes, details and uses of the definitions' records and then the functions', and where each starts.

    A use says whether a record is in the rows, the objective, both, or neither: its factor was zero.
    """
    definitions = functions.tape.definitions
    flat = [*itertools.chain.from_iterable(definitions), *functions.tape.records]
    codes, details = _finite(flat).reshape(-1, 2).T
    lengths = np.append([len(each) // 2 for each in definitions], functions.lengths).astype(np.int64)
    owners = np.arange(lengths.size).repeat(lengths)
    uses = [0] * len(definitions) + [_IN_OBJECTIVE] + [_IN_ROWS] * len(functions.rows)
    references = np.flatnonzero((codes == opcodes.VARIABLE) & (details < 0))[::-1]
    for owner, key in zip(owners[references].tolist(), details[references].tolist(), strict=True):
        uses[-1 - int(key)] |= uses[owner]
    starts = np.where(lengths > 0, lengths.cumsum() - lengths, -1)
    return codes, details, np.array(uses)[owners], starts


def _declared(variables: Iterable[Any]) -> list[Any]:
    """All the members of these variables' components."""
    components = {id(component): component for component in (each.parent_component() for each in variables)}
    return [member for component in components.values() for member in component.values(_ORDER)]


def _read(source: str, rows: Iterable[Any], objectives: list[Any], as_declared: bool) -> Written:
    if len(objectives) > 1:
        raise NeedsWriter
    functions = _Functions(rows, objectives[0].expr if objectives else 0.0)
    codes, details, uses, starts = _joined_records(functions)
    met = functions.tape.variables.values()
    candidates = _declared(met) if as_declared else list(met)
    ids = np.fromiter(map(id, candidates), np.int64, len(candidates))
    sorter = ids.argsort()

    def places(keys: np.ndarray) -> Indices:
        found = sorter[ids[sorter].searchsorted(keys).clip(max=ids.size - 1)]
        if (ids[found] != keys).any():  # a variable that was deleted from its component
            raise NeedsWriter
        return found

    is_variable = codes == opcodes.VARIABLE
    leaves = np.flatnonzero(is_variable & (details > 0))
    nonlinear, linear = places(details[leaves].astype(np.int64)), places(functions.linear.columns)
    roles = np.zeros(ids.size, np.int64)
    for use in (_IN_ROWS, _IN_OBJECTIVE):
        roles[nonlinear[uses[leaves] & use > 0]] |= use
    used = np.flatnonzero(roles + np.bincount(linear, minlength=ids.size))
    used = used[_RANKS[roles[used]].argsort(kind="stable")]
    columns = np.zeros(ids.size, np.int64)  # records that nothing uses get the first
    columns[used] = np.arange(used.size)
    integers = np.where(is_variable, used.size - 1 - details, np.where(codes == opcodes.NUMBER, 0, details))
    integers[leaves] = columns[nonlinear]

    definition_count = len(functions.tape.definitions)
    order = np.append(1 + (functions.lengths[1:] == 0).argsort(kind="stable"), 0)  # the objective goes last
    variables = [candidates[index] for index in used.tolist()]
    lower, upper = limits_of(variables)
    contents = NlModel(
        source=source,
        objective_count=len(objectives),
        maximize=bool(objectives) and not objectives[0].is_minimizing(),
        start=start_of(variables),
        variable_lower=lower,
        variable_upper=upper,
        constraint_lower=functions.lower[order[:-1]],
        constraint_upper=functions.upper[order[:-1]],
        linear_terms=LinearTerms(
            order.argsort()[functions.linear.rows], columns[linear], functions.linear.coefficients
        ),
        records=Records(codes.astype(np.uint8), integers.astype(np.int32), details.copy()),
        expression_starts=starts[definition_count:][order],
        definition_starts=starts[:definition_count],
    )
    constraints = [functions.rows[row - 1] for row in order[:-1].tolist()]
    return Written(contents, variables, constraints, objectives, list(functions.tape.fixed.values()))
