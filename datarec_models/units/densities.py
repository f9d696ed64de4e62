"""The densities through which volumes become masses: fixed, or measured."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from datarec_models.flowsheet.checks import fault
from datarec_models.flowsheet.parts import Flowsheet, Stream, Unit
from datarec_models.readings.history import History
from plant_io.measures.units import Measure, UnitError, density_measure, measure, ratio
from plant_io.reading.remarks import Remarks, listed


class Densities:
    """`columns` has each tag's place among the history's values."""

    def __init__(
        self, flowsheet: Flowsheet, history: History, columns: Mapping[str, int], remarks: Remarks
    ) -> None:
        self._flowsheet, self._history, self._columns, self._remarks = flowsheet, history, columns, remarks
        self._units = dict(history.units)
        self._used: set[int] = set()

    def of(
        self, part: Stream | Unit, volume: Measure, fixed: bool
    ) -> tuple[tuple[Any, Measure] | None, float]:
        """The density with its unit, and its relative sigma. Unless `fixed`, a measured one is by period."""
        holder = part if part.density is not None or isinstance(part, Stream) else self._stream_of(part)
        if holder is None or (density := holder.density) is None:
            return None, 0.0
        self._used.add(id(holder))
        values: Any = density.value
        unit, spread = density.unit, 0.0
        for meter in density.meters[:1]:
            readings = self._held(meter.tag)
            self._remarks.add(
                "column",
                meter.tag,
                f"the density of {holder.name}; where it is missing, the last reading holds",
            )
            if readings is not None:
                typical, unit = float(np.median(readings)), self._units.get(meter.tag, "")
                values = typical if fixed else readings
                scale = ratio(measure(meter.sigma_unit), measure(unit)) if meter.sigma_unit and unit else 1.0
                # A degree API is a share of the density that does not depend on the degrees' own number.
                size = 131.5 + typical if "api" in unit.casefold() else typical
                spread = (meter.sigma * scale + meter.percent / 100 * typical) / size
        if values is None or not np.all(np.asarray(values) > 0):
            raise fault(holder, f"the density of {holder.name!r} has no value above 0. Give it one.")
        return (
            values,
            measure(unit) if unit else self._guess(holder, float(np.median(values)), volume),
        ), spread

    def name_unused(self) -> None:
        parts: list[Stream | Unit] = [*self._flowsheet.streams, *self._flowsheet.units]
        idle = [part for part in parts if part.density is not None and id(part) not in self._used]
        unitless = [
            part.name
            for part in idle
            for quantity in [part.flow if isinstance(part, Stream) else part.stock]
            if quantity and any(meter.tag not in self._units for meter in quantity.meters)
        ]
        if unitless:
            self._remarks.doubt(
                f"The density of {listed(unitless)} is not used, as its meter has no unit. If that reads a "
                "volume, give it one, such as m3/h, in the column flow_unit or in the export."
            )
        if others := [part.name for part in idle if part.name not in unitless]:
            self._remarks.add("unused", "", f"no volume needs the density of {listed(others, 50)}.")

    def _held(self, tag: str) -> Any:
        order = np.array(self._history.order())
        readings = self._history.values[order, self._columns[tag]]
        good = np.flatnonzero(readings > 0)
        if not good.size:
            return None
        held = np.empty(order.size)
        held[order] = readings[good[np.maximum(np.searchsorted(good, np.arange(order.size), "right") - 1, 0)]]
        return held

    def _stream_of(self, tank: Unit) -> Stream | None:
        """A well-mixed tank holds what it sends, or else what all its inlets agree on."""
        for end in ("source", "target"):
            streams = [stream for stream in self._flowsheet.streams if getattr(stream, end) == tank.name]
            given = [stream for stream in streams if stream.density is not None]
            if len({stream.density for stream in given}) == 1 and (end == "source" or given == streams):
                self._remarks.add("assumption", tank.name, f"its density is that of {given[0].name}.")
                return given[0]
        return None

    def _guess(self, holder: Stream | Unit, value: float, volume: Measure) -> Measure:
        unit = (
            measure(f"kg/{volume.numerator()}")
            if volume.power_of("substance") and value < 10
            else density_measure(value)
        )
        if unit is None:
            raise UnitError(
                f"the density {value:g} has no unit. Put it in the heading, as in 'density (kg/m3)'."
            )
        is_sure = value >= 300
        self._remarks.add(
            "assumption" if is_sure else "doubt",
            "",
            f"densities without a unit are taken as {unit}."
            + " Put their unit in the heading." * (not is_sure),
        )
        return unit
