"""From a Pyomo model to a Problem: directly, or else through an .nl file that stays in memory."""

import io
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.core.base import Suffix
from pyomo.core.base.suffix import SuffixFinder
from pyomo.repn.plugins.nl_writer import NLWriter

from solver_plugin.arrays import Vector
from solver_plugin.autodiff.nl_problem import NlProblem
from solver_plugin.errors import SolverInputError
from solver_plugin.front_end.suffixes import Kind
from solver_plugin.nl.model import NlModel
from solver_plugin.nl.reader import parse_nl
from solver_plugin.problem import Problem
from solver_plugin.pyomo_adapter import refusals
from solver_plugin.pyomo_adapter.direct.contents import Written, read_model
from solver_plugin.pyomo_adapter.external_functions import ModelFunctions
from solver_plugin.pyomo_adapter.writer import write_model

# Presolve drops duals, scaling spoils bound multipliers, and a skipped row would get no dual.
WRITER_SETTINGS = {"linear_presolve": False, "scale_model": False, "skip_trivial_constraints": False}
_PRESOLVE_SETTINGS = {"linear_presolve": True, "skip_trivial_constraints": True}
_WITHOUT_EFFECT = {*WRITER_SETTINGS, "symbolic_solver_labels"}  # on a model that is read directly


class Names(Sequence[str]):
    """Components' names, made only when a message needs one."""

    def __init__(self, components: Sequence[Any]) -> None:
        self._components = components

    def __len__(self) -> int:
        return len(self._components)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Names(self._components[index])
        return self._components[index].name


@dataclass(frozen=True)
class Translation:
    """A problem, and the Pyomo component behind each of its columns and rows."""

    model: Any
    problem: Problem
    variables: list[Any]
    constraints: list[Any]
    objectives: list[Any]  # one or none
    contents: NlModel = field(repr=False)
    text: str = field(default="", repr=False)  # the .nl file, if one was written
    eliminated: Sequence[tuple[Any, Any]] = ()  # by presolve: variables and their expressions, in order

    def suffix(self, kind: Kind, name: str) -> Vector:
        """The values of the model's export suffixes of this name: a SuffixSource."""
        values: dict[int, float] = {}
        for suffix in reversed(export_suffixes(self.model, name)):
            # A value for a whole indexed component yields to one for a member.
            for key, number in sorted(suffix.items(), key=lambda item: not _is_indexed(item[0])):
                for member in key.values() if _is_indexed(key) else (key,):
                    values[id(member)] = number
        owners = {
            "variable": self.variables,
            "constraint": self.constraints,
            "objective": self.objectives or [0],
        }
        return np.array([values.get(id(owner), 0.0) for owner in owners[kind]], dtype=float)

    def scaling_suffix(self, kind: Kind, name: str) -> Vector:
        """As `suffix`, but scaling factors are looked up by the rules of Pyomo's `scale_model`."""
        if name != "scaling_factor":
            return self.suffix(kind, name)
        finder = SuffixFinder(name, 0.0, self.model)
        owners = {"variable": self.variables, "constraint": self.constraints, "objective": self.objectives}
        factors = [finder.find(owner) for owner in owners[kind]]
        return np.array(factors or [0.0] * (kind == "objective"), dtype=float)


def _is_indexed(key: Any) -> bool:
    return hasattr(key, "is_indexed") and key.is_indexed()


def export_suffixes(model: Any, name: str) -> list[Any]:
    """The active ones of this name, outermost first."""
    found = model.component_objects(Suffix, active=True)
    return [suffix for suffix in found if suffix.local_name == name and suffix.export_enabled()]


def _is_not_about_unused_factors(record: logging.LogRecord) -> bool:
    return "export suffix 'scaling_factor'" not in record.getMessage()


def _write(model: Any, options: Mapping[str, Any], presolve: bool) -> tuple[Any, str]:
    """Pyomo's NLWriterInfo, and the file."""
    stream, logger = io.StringIO(), logging.getLogger(NLWriter.__module__)
    # IDAES gives fixed variables factors too. With scale_model, Pyomo would not complain of them either.
    logger.addFilter(_is_not_about_unused_factors)
    try:
        settings = {**options, **WRITER_SETTINGS, **(_PRESOLVE_SETTINGS if presolve else {})}
        return write_model(model, stream, **settings), stream.getvalue()
    except (InfeasibleConstraintException, KeyError):  # Pyomo 6.11 can fail in wording presolve's conflict
        if not presolve:
            raise
        return _write(model, options, presolve=False)  # the solve will name every row of the conflict
    except (ValueError, TypeError, ArithmeticError, PyomoException) as error:
        refusals.explain_unwritable(model)
        raise SolverInputError(f"Pyomo cannot write model {model.name}: {error}") from error
    finally:
        logger.removeFilter(_is_not_about_unused_factors)


def translate(
    model: Any,
    *,
    relax_integrality: bool = False,
    writer_options: Mapping[str, Any] | None = None,
    presolve: bool = False,
    as_text: bool = False,
) -> Translation:
    """Raises Pyomo's InfeasibleConstraintException if a variable is fixed outside its bounds."""
    refusals.check_is_model(model)
    options = writer_options or {}
    written = None if as_text or presolve or options.keys() - _WITHOUT_EFFECT else read_model(model)
    if written:
        translation = as_translation(model, written)
    else:
        translation = _translate_text(model, *_write(model, options, presolve))
    if not relax_integrality:
        refusals.check_continuous([*translation.variables, *(each for each, _ in translation.eliminated)])
    return translation


def as_translation(model: Any, written: Written, libraries: Sequence[str] = ()) -> Translation:
    contents, variables, constraints, objectives, _ = written
    problem = NlProblem(
        contents,
        variable_names=Names(variables),
        constraint_names=Names(constraints),
        relax_integrality=True,
        binder=ModelFunctions(libraries, constraints + objectives),
    )
    return Translation(model, problem, variables, constraints, objectives, contents)


def _translate_text(model: Any, info: Any, text: str) -> Translation:
    refusals.check_written(info)
    try:
        contents = parse_nl(text.encode(), f"model {model.name}")
        written = Written(contents, info.variables, info.constraints, info.objectives)
        translation = as_translation(model, written, info.external_function_libraries)
    except SolverInputError:
        refusals.explain_unwritable(model)
        raise
    return replace(translation, text=text, eliminated=info.eliminated_vars)
