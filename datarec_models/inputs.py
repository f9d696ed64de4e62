"""A flowsheet and its readings, read together and brought into one set of units."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from datarec_models.flowsheet.checks import check_flowsheet, fault
from datarec_models.flowsheet.headings import describe
from datarec_models.flowsheet.layout import Key, Layout
from datarec_models.flowsheet.parts import SECONDS, Flowsheet, Meter
from datarec_models.flowsheet.tables import read_flowsheet
from datarec_models.readings.clock import seconds_of
from datarec_models.readings.cutting import Periods
from datarec_models.readings.exports import read_export
from datarec_models.readings.history import History
from datarec_models.readings.values import Export, Samples, read_values
from datarec_models.units.conversion import UnitConversion, placed_meters
from plant_io import InputError, TableFormat
from plant_io.measures.units import UnitError, convert, is_same_unit, measure, ratio
from plant_io.reading.remarks import Remarks, explain_by_unread
from plant_io.reading.table import Table

_POOR_FIT = 4.0  # the mean square of a tank's imbalances, in sigmas, from which another timing is tried
_BETTER_FIT = 10.0
_LEAST_STEPS = 5
_MOST_REASONS = 200
_FINEST_METER = 5e-4  # of the reading; a Coriolis meter for custody transfer is good to about this
_SIGMA_RANGE = 1e12  # further than this from its reading, a sigma leaves the fit too few digits


def read_inputs(flowsheet: Any, readings: Any, table_format: TableFormat | None) -> tuple[Flowsheet, History]:
    """Stocks are then in flow times `time_unit`, and duties in flow times enthalpy."""
    if not isinstance(flowsheet, Flowsheet):
        flowsheet = read_flowsheet(flowsheet, table_format=table_format)
    try:
        return _read(flowsheet, readings, table_format)
    except InputError as error:
        explain_by_unread(error, flowsheet.how_read)
        raise


def check_tables(flowsheet: Any, readings: Any, table_format: TableFormat) -> Remarks:
    """All that can be said of the input without reconciling it."""
    return Remarks(read_inputs(flowsheet, readings, table_format)[1].how_read)


def _read(flowsheet: Flowsheet, readings: Any, table_format: TableFormat | None) -> tuple[Flowsheet, History]:
    check_flowsheet(flowsheet)
    settings = _merged(table_format or TableFormat(), flowsheet.readings_format)
    placed = placed_meters(flowsheet)
    if all(item.quantity == "density" for item in placed):
        raise InputError("The flowsheet has no meters. Give at least one stream a flow_tag and a flow_sigma.")
    export = read_export(readings, [item.meter for item in placed], settings)
    result = _prepare(flowsheet, export, settings)
    if settings.stamps is None and settings.period is None and (misfit := _tank_misfit(*result)) > _POOR_FIT:
        other = _prepare(flowsheet, export, replace(settings, stamps="start"))
        if _BETTER_FIT * _tank_misfit(*other) < misfit:
            result = other
            remarks = Remarks(result[1].how_read)
            remarks.doubt(
                "The tanks balance only if each time is the start of its period, so it is taken as that. "
                "Confirm or overrule this with --stamps start or end, or the setting stamps."
            )
            _record(result[1], remarks)
    return result


def read_model_readings(
    table: Table, meters: Sequence[Meter], readings: Any, table_format: TableFormat | None
) -> tuple[list[Meter], History]:
    """For a user's own model, whose `table` of meters may give each variable's unit, and its one reading."""
    settings = table_format or TableFormat()
    units = [row.text("unit").strip("-") for row in table]
    meters = [replace(meter, unit=unit) for meter, unit in zip(meters, units, strict=True)]
    if readings is None:
        values, reasons, own = read_values(table, table.require("reading", "measured"))
        everything = Samples(np.zeros(len(table), dtype=np.int64), values, reasons)
        samples = [
            replace(everything.at(np.array([row])), unit=own.get(row, "")) for row in range(len(table))
        ]
        export = Export(table.source, [None], ["1"], samples, True)
    else:
        export = read_export(readings, meters, settings)
    periods = Periods(export, meters, ["value"] * len(meters), settings)
    history, remarks = periods.history, periods.remarks
    describe({"meters": table}, remarks)
    for place, meter in enumerate(meters):
        unit = history.units.get(meter.tag, "")
        if meter.unit and not is_same_unit(unit, meter.unit):
            try:
                history.values[:, place] = convert(
                    history.values[:, place], measure(unit), measure(meter.unit)
                )
            except UnitError as error:
                raise fault(meter, f"{meter.tag!r}: {error}") from None
            remarks.add("conversion", meter.tag, f"{unit} to {meter.unit}.")
            history.units[meter.tag] = meter.unit
    meters = [_with_plain_sigma(meter, history.units.get(meter.tag, "")) for meter in meters]
    _check_sigmas(meters, history, remarks)
    _record(history, remarks)
    return meters, history


def _with_plain_sigma(meter: Meter, unit: str) -> Meter:
    """With its sigma in the reading's unit."""
    if not (meter.sigma_unit and unit) or is_same_unit(meter.sigma_unit, unit):
        return meter
    try:
        return replace(
            meter, sigma=meter.sigma * ratio(measure(meter.sigma_unit), measure(unit)), sigma_unit=""
        )
    except UnitError as error:
        raise fault(meter, f"the sigma of {meter.tag!r}: {error}") from None


def _check_sigmas(meters: Sequence[Meter], history: History, remarks: Remarks) -> None:
    sizes = np.fmax.reduce(np.abs(history.values), axis=0, initial=0.0)
    pairs = list(zip(meters, sizes.tolist(), strict=True))
    if pairs and all(
        not meter.percent and 0.001 <= meter.sigma < min(0.2, _FINEST_METER * size) for meter, size in pairs
    ):
        remarks.doubt(
            f"every sigma is under {_FINEST_METER:.2%} of its readings, which few meters reach. "
            "If 0.02 means 2% of the reading, write 2%."
        )
    for meter, size in pairs:
        sigma = meter.sigma + meter.percent / 100 * size
        if size and sigma < size / _SIGMA_RANGE:
            mend = "Write a real one; for an exactly known quantity, give its value in place of a tag."
        elif sigma > max(size, 1.0) * _SIGMA_RANGE:
            mend = "Write a real one; to leave the meter out, remove its tag."
        else:
            continue
        raise fault(
            meter, f"the sigma of {meter.tag!r} is {sigma:.3g}, beside readings of {size:.3g}. {mend}"
        )


def _merged(given: TableFormat, stored: TableFormat) -> TableFormat:
    """What the caller says overrules the flowsheet's settings."""
    return replace(
        stored, **{item.name: value for item in fields(given) if (value := getattr(given, item.name))}
    )


def _prepare(flowsheet: Flowsheet, export: Export, settings: TableFormat) -> tuple[Flowsheet, History]:
    placed = placed_meters(flowsheet)
    has_tanks = any(unit.kind == "tank" for unit in flowsheet.units)
    meters, quantities = [item.meter for item in placed], [item.quantity for item in placed]
    periods = Periods(export, meters, quantities, settings, flowsheet.time_unit, has_tanks)
    remarks = Remarks([*flowsheet.how_read, *periods.remarks])
    converted, history = UnitConversion(flowsheet, periods, remarks).run()
    meters = Layout(converted).meters
    column = {item.meter.tag: place for place, item in enumerate(placed)}
    history.values = history.values[:, [column[meter.tag] for meter in meters]]
    if history.times is None and periods.seconds and not history.flows_are_amounts:
        history.period_length = periods.seconds / SECONDS[converted.time_unit]
    elif history.flows_are_amounts:
        history.period_length = 1.0
    _check_sigmas(meters, history, remarks)
    _record(history, remarks)
    return converted, history


def _record(history: History, remarks: Remarks) -> None:
    counts = Counter((item.tag, item.reason) for item in history.set_aside)
    for (tag, reason), count in counts.most_common(_MOST_REASONS):
        remarks.add("unused", tag, f"{count:,} set aside: {reason}.")
    history.notes, history.how_read = remarks.doubts, list(remarks)


def _tank_misfit(flowsheet: Flowsheet, history: History) -> float:
    """The mean square of the imbalances, in sigmas, of the tanks whose stock and flows are all read."""
    if history.times is None or not any(unit.kind == "tank" for unit in flowsheet.units):
        return 0.0
    layout, order = Layout(flowsheet), history.order()
    values = history.values[order]
    sigmas = np.array([meter.sigma for meter in layout.meters]) + np.abs(values) * [
        meter.percent / 100 for meter in layout.meters
    ]
    column = {key: place for place, key in enumerate(layout.meter_keys)}
    steps = np.diff(seconds_of([history.times[period] for period in order])) / SECONDS[flowsheet.time_unit]
    steps = (
        np.where(steps <= 1.5 * np.median(steps), history.period_length or steps, np.nan)
        if steps.size
        else steps
    )
    squares = []
    for tank in layout.tanks:
        streams = [(stream, 1) for stream in layout.inlets[tank.name]] + [
            (stream, -1) for stream in layout.outlets[tank.name]
        ]
        places = [column.get(Key(stream.name, "flow"), -1) for stream, _ in streams]
        if (stock := column.get(Key(tank.name, "stock"))) is not None and -1 not in places:
            moved = steps * (values[1:, places] @ [sign for _, sign in streams])
            variance = (
                sigmas[1:, stock] ** 2
                + sigmas[:-1, stock] ** 2
                + steps**2 * (sigmas[1:, places] ** 2).sum(axis=1)
            )
            squares += (
                (np.diff(values[:, stock]) - moved) ** 2 / np.where(variance > 0, variance, np.nan)
            ).tolist()
    # The worst is left out, so that one bad reading decides nothing.
    known = np.sort([square for square in squares if np.isfinite(square)])
    return float(known[:-1].mean()) if known.size >= _LEAST_STEPS else 0.0
