"""The calls that users make."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from datetime import date
from typing import Any

import pyomo.environ as pyo

from datarec_models.analysis.calendar import apply_corrections, calendar_of, select_periods
from datarec_models.analysis.procedure import analyse
from datarec_models.analysis.tables import RunOptions
from datarec_models.closing.request import read_request
from datarec_models.flowsheet.tables import read_correlations
from datarec_models.inputs import read_inputs, read_model_readings
from datarec_models.model.least_squares import build_least_squares
from datarec_models.plants.flowsheet_plant import FlowsheetPlant
from datarec_models.plants.own_model import OwnModelPlant
from datarec_models.plants.periods import refuse_repeated_times
from datarec_models.result import Reconciliation
from plant_io import InputError, TableFormat
from plant_io.reading.sources import read_table


def reconcile(
    flowsheet: Any,
    readings: Any,
    *,
    significance: float = 0.05,
    drop_suspects: bool = False,
    robust: bool = False,
    window: int | None = None,
    totals: str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    improve: str | Sequence[str] = (),
    offset_share: float | None = None,
    table_format: TableFormat | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Reconciliation:
    """Reconcile each period of the readings, and look for faulty meters.

    `flowsheet` is a `Flowsheet`, or what `read_flowsheet` takes. `readings` is a file or a DataFrame, wide
    or long. `significance` is each test's rate of false alarms. The estimates use every reading, unless
    `drop_suspects` leaves the suspects out or `robust` weights outliers down. `window` is the most periods
    that tanks link. `progress` is called with the periods done and their total.

    `totals` is "day", "week", "month" or "all". `since` and `until` choose the dates, and are both included.
    `improve` names KPIs or streams, for advice on the meter that would most narrow each. `offset_share` is
    the part of each meter's variance that is a fixed offset; by default it is estimated.
    After Ctrl-C the result holds the finished periods, and `interrupted` is true.
    """
    options = _options(significance, drop_suspects, robust)
    if window is not None and window < 1:
        raise InputError(f"The window is {window} periods. Give 1 or more.")
    converted, history = read_inputs(flowsheet, readings, table_format)
    plant = FlowsheetPlant(
        converted if offset_share is None else replace(converted, offset_share=offset_share)
    )
    calendar = calendar_of(history, plant.time_unit)
    history = apply_corrections(history, calendar, plant.meters, converted.corrections)
    selection = select_periods(history, calendar, since, until)
    request = read_request(plant.layout, selection, totals, improve)
    inputs = [readings, *(flowsheet.values() if isinstance(flowsheet, Mapping) else [flowsheet])]
    return Reconciliation(analyse(plant, selection, options, window, executor, progress), inputs, request)


def reconcile_model(
    model: pyo.ConcreteModel,
    meters: Any,
    readings: Any = None,
    *,
    correlations: Any = None,
    significance: float = 0.05,
    drop_suspects: bool = False,
    robust: bool = False,
    since: date | str | None = None,
    until: date | str | None = None,
    offset_share: float | None = None,
    table_format: TableFormat | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Reconciliation:
    """As `reconcile`, under the constraints and bounds of your own Pyomo model, which is not changed.

    `meters` is a table with the columns variable, sigma and perhaps tag. Without `readings`, its column
    reading holds those of one period. `correlations` has the columns tag, other_tag and correlation.
    """
    options = _options(significance, drop_suspects, robust)
    table = read_table(
        meters, expect=("variable", "sigma", "tag", "reading"), name="meters", table_format=table_format
    )
    pairs = None
    if correlations is not None:
        expected = ("tag", "other_tag", "correlation")
        pairs = read_table(correlations, expect=expected, name="correlations", table_format=table_format)
    plant = OwnModelPlant(model, table, read_correlations(pairs), offset_share)
    plant.meters, history = read_model_readings(table, plant.meters, readings, table_format)
    selection = select_periods(history, calendar_of(history, plant.time_unit), since, until)
    return Reconciliation(
        analyse(plant, selection, options, None, executor, progress), [meters, readings, correlations]
    )


def build_model(
    flowsheet: Any, readings: Any, *, table_format: TableFormat | None = None
) -> pyo.ConcreteModel:
    """The least-squares problem of all periods as one Pyomo model, to extend or to solve yourself.

    Its variables and constraints are indexed by (period, name), with the periods in the order of time.
    """
    converted, history = read_inputs(flowsheet, readings, table_format)
    plant = FlowsheetPlant(converted)
    calendar = calendar_of(history, plant.time_unit)
    history = apply_corrections(history, calendar, plant.meters, converted.corrections)
    order, lengths, follows = calendar.order.tolist(), calendar.lengths.tolist(), calendar.follows.tolist()
    if plant.layout.tanks:
        refuse_repeated_times(history, order)
    if plant.layout.tanks and not all(follows[1:]):
        label = history.labels[order[follows.index(False, 1)]]
        raise InputError(f"Rows are missing before {label}, and the tanks link the periods. Add them, empty.")
    return build_least_squares(plant.layout, history.values[order], lengths)


def _options(significance: float, drop_suspects: bool, robust: bool) -> RunOptions:
    if not 0 < significance < 1:
        raise InputError(
            f"The significance is {significance:g}. Give a number between 0 and 1, such as 0.05."
        )
    if drop_suspects and robust:
        raise InputError("Dropping the suspects and the robust estimator are alternatives. Choose one.")
    return RunOptions(significance, drop_suspects, robust)
