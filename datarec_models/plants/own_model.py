"""A user's own Pyomo model as a plant. The model itself is left as it is."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import identify_variables

from datarec_models.flowsheet.checks import also_at, check_correlations, check_meter, fault
from datarec_models.flowsheet.columns import read_meter
from datarec_models.flowsheet.layout import Key
from datarec_models.flowsheet.parts import Correlation, Meter
from datarec_models.noise import stated_shares
from datarec_models.plants.plant import LeakPlace, PlacedMeter, PlantModel, Shape, Window
from datarec_models.readings.history import History
from plant_io import InputError
from plant_io.errors import suggestion
from plant_io.reading.table import Row, Table
from solver_plugin.arrays import Mask, Vector

VALUE = "value"  # the one quantity of a variable


class OwnModelPlant:
    """`meters` has the columns variable and sigma, and tag unless the readings go by the variables' names."""

    def __init__(
        self, model: Any, meters: Table, correlations: Sequence[Correlation], offset_share: float | None
    ) -> None:
        if not hasattr(model, "component_data_objects") or not model.is_constructed():
            raise InputError("Expected a concrete Pyomo model. For an abstract one, call create_instance().")
        self._model, self.correlations = model, correlations
        self.name = "" if model.name == "unknown" else model.name  # Pyomo's default
        meters.require("variable")
        sigma = meters.require("sigma")
        if not len(meters):
            raise meters.error("there are no meters. Add a row for each measured variable.")
        self.meters = [read_meter(row, row.text("tag") or row.text("variable"), sigma) for row in meters]
        self._check_meters()
        measured = [_find_variable(model, row) for row in meters]
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        used = {
            id(variable) for row in rows for variable in identify_variables(row.expr, include_fixed=False)
        }
        used.update(map(id, measured))
        variables = list(
            {id(item): item for item in model.component_data_objects(pyo.Var) if id(item) in used}.values()
        )
        for variable in variables:
            _check_variable(variable)
        self.keys = [Key(variable.name, VALUE) for variable in variables]
        place = {id(variable): index for index, variable in enumerate(variables)}
        self._meter_keys = [place[id(variable)] for variable in measured]
        self.key_meters: list[list[int]] = [[] for _ in variables]
        for meter, key in enumerate(self._meter_keys):
            self.key_meters[key].append(meter)
        self.balances = [(row.name, "equation") for row in rows if row.equality]
        self._variables, self._equalities = variables, [row for row in rows if row.equality]
        self.time_unit = "hour"
        self.leak_places: list[LeakPlace] = []
        self.offset_shares = stated_shares([meter.tag for meter in self.meters], offset_share, {})

    def limits(self, key: int) -> tuple[float, float]:
        lower, upper = self._variables[key].bounds
        return -np.inf if lower is None else lower, np.inf if upper is None else upper

    def shut_lines(self, at_zero: Mask, present: Mask) -> tuple[list[frozenset[str]], Mask]:
        return [frozenset()] * len(at_zero), np.zeros_like(at_zero)

    def may_rest(self, at_zero: Mask) -> Mask:
        return np.zeros_like(at_zero)

    def doubtful_periods(self, history: History) -> Mask:
        return np.zeros(len(history.labels), dtype=bool)

    def _check_meters(self) -> None:
        seen: dict[str, Meter] = {}
        for meter in self.meters:
            check_meter(meter)
            if seen.setdefault(meter.tag, meter) is not meter:
                raise fault(
                    meter, f"duplicate tag {meter.tag!r}{also_at(seen[meter.tag])}. Give each meter its own."
                )
        check_correlations(self.correlations, list(seen))

    def windows(self, history: History, longest: int | None) -> list[Window]:
        return [Window([period]) for period in range(len(history.labels))]

    def build(self, shape: Shape) -> PlantModel:
        copies: dict[int, Any] = {}
        model = self._model.clone(copies)
        for objective in model.component_objects(pyo.Objective):
            objective.deactivate()
        _add_slacks(model)
        variables = [copies[id(variable)] for variable in self._variables]
        meters = [PlacedMeter(0, tag, variables[key]) for tag, key in enumerate(self._meter_keys)]
        return PlantModel(model, [variables], [[copies[id(row)] for row in self._equalities]], meters)

    def guess(self, model: pyo.ConcreteModel) -> None:
        """The user's own starting values stand."""

    def remarks(self, history: History, reconciled: Vector) -> list[str]:
        return []


def _find_variable(model: Any, row: Row) -> Any:
    name = row.text("variable")
    try:
        variable = model.find_component(name)
    except (OSError, ValueError, KeyError):  # Pyomo's parser of names raises OSError
        variable = None
    if variable is None or getattr(variable, "ctype", None) is not pyo.Var or variable.is_indexed():
        names = [item.name for item in model.component_data_objects(pyo.Var)]
        raise row.error(
            f"the model has no single variable {name!r}.{suggestion(name, names)} "
            "Write it as Pyomo prints it.",
            "variable",
        )
    if variable.fixed:
        raise row.error(
            f"{name} is measured, but fixed in the model. Unfix it, or remove its meter.", "variable"
        )
    return variable


def _check_variable(variable: Any) -> None:
    if not variable.is_continuous():
        raise InputError(f"{variable.name} is not continuous. Fix it, or give it a continuous domain.")
    lower, upper = variable.bounds
    if lower is not None and upper is not None and lower > upper:
        raise InputError(
            f"{variable.name} has its lower bound {lower:g} above its upper bound {upper:g}. Correct them."
        )


def _add_slacks(model: pyo.ConcreteModel) -> None:
    """An inequality becomes an equation with a bounded variable, and then acts as any other bound does."""
    rows = {
        row.name: row for row in model.component_data_objects(pyo.Constraint, active=True) if not row.equality
    }
    if not rows:
        return
    block = pyo.Block()
    model.add_component(unique_component_name(model, "inequalities"), block)
    block.level = pyo.Var(list(rows), bounds={name: (row.lb, row.ub) for name, row in rows.items()})
    block.row = pyo.Constraint(
        list(rows), rule={name: row.body == block.level[name] for name, row in rows.items()}
    )
    for row in rows.values():
        row.deactivate()
