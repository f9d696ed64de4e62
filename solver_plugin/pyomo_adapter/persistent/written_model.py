"""A model that was written once, brought up to date by writing only what has changed."""

import dataclasses
from typing import Any

from pyomo.core.base import ConcreteModel, Constraint, Objective, Reference, SOSConstraint

from solver_plugin.front_end.restated import restate
from solver_plugin.options.declarations import Options
from solver_plugin.pyomo_adapter.direct.contents import is_sound, read_rows
from solver_plugin.pyomo_adapter.direct.variables import limits_of, start_of
from solver_plugin.pyomo_adapter.persistent.patched import DoesNotFit, PatchedProblem
from solver_plugin.pyomo_adapter.persistent.snapshot import ModelSnapshot
from solver_plugin.pyomo_adapter.refusals import check_continuous
from solver_plugin.pyomo_adapter.translation import Translation, as_translation, translate
from solver_plugin.pyomo_adapter.values import Positions

# A replaced row is evaluated twice, so past this share of the rows it pays to write everything.
_LARGEST_SHARE = 0.5


class WrittenModel:
    def __init__(self, base: Translation) -> None:
        self.base = base
        self._snapshot = ModelSnapshot(base.model)
        self._rows = Positions(base.constraints)
        self._columns = Positions(base.variables)

    def update(self, options: Options) -> Translation | None:
        """The model as it is now, with the same rows, columns and patterns; None if it no longer has them."""
        base = self.base
        if getattr(base.problem, "lifted", None):  # a patch would bring the dense Hessian back
            return None
        rows = self._snapshot.changed_rows()
        if rows is None or len(rows) > max(1, _LARGEST_SHARE * len(base.constraints)):
            return None
        if any(variable.fixed for variable in base.variables):
            return None
        if any(True for _ in base.model.component_data_objects(SOSConstraint, active=True)):
            return None
        if not options.relax_integrality:
            check_continuous(base.variables)
        patch = self._read(rows)
        if len(patch.constraints) != len(rows):  # the writer leaves out a row with no finite limit
            return None
        try:
            places, columns = self._rows.of(patch.constraints), self._columns.of(patch.variables)
            patched = PatchedProblem(base.problem, patch.problem, places, columns)
            if options.hessian_approximation == "exact":
                patched.hessian_places()
        except (KeyError, DoesNotFit):
            return None
        start, (lower, upper) = start_of(base.variables), limits_of(base.variables)
        problem = restate(patched, start=start, variable_lower=lower, variable_upper=upper)
        return dataclasses.replace(base, problem=problem, objectives=patch.objectives, text="")

    def _read(self, rows: list[Any]) -> Translation:
        """These rows and the objective, which is cheap enough to read always."""
        model = self.base.model
        objectives = list(model.component_data_objects(Objective, active=True))
        written = read_rows(self.base.contents.source, rows, objectives, as_declared=False)
        if written and is_sound(written):
            return as_translation(model, written)
        part = ConcreteModel(model.name)
        part.rows = Reference(rows, ctype=Constraint)
        part.objectives = Reference(objectives, ctype=Objective)
        return translate(part, relax_integrality=True)
