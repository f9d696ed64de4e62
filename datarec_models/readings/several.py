"""Readings that come in several tables: a file for each tag, a sheet for each month, or one for the lab."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from datarec_models.flowsheet.parts import Meter
from datarec_models.readings.clock import seconds_of
from datarec_models.readings.values import Export, Samples
from plant_io import InputError
from plant_io.measures.units import UnitError, convert, is_same_unit, measure
from plant_io.reading.remarks import Remarks
from solver_plugin.arrays import Vector

Part = tuple[Export, Samples]


def joined(
    source: str, meters: Sequence[Meter], found: list[tuple[Export, list[Meter]]], remarks: Remarks
) -> Export:
    """`found` has each table's export, with the meters that it holds."""
    first = found[0][0]
    whole = Export(source, [], [], [], False, first.time_column, remarks, first.names_days)
    parts: dict[str, list[Part]] = {meter.tag: [] for meter in meters}
    for export, own in found:
        if _manner(export) != _manner(first):
            raise InputError(
                f"{first.source} and {export.source} write their times differently: as dates alone, or with "
                "an offset from UTC. Write them alike."
            )
        for meter, samples in zip(own, export.samples, strict=True):
            samples = samples.at(np.flatnonzero(samples.filled))
            parts[meter.tag].append((export, replace(samples, rows=samples.rows + len(whole.times))))
        whole.times += export.times
        whole.labels += export.labels
        remarks.extend(export.remarks)
    seconds = seconds_of(whole.times)
    for tag, own_parts in parts.items():
        whole.samples.append(
            _end_to_end(tag, list(_without_overlap(tag, own_parts, seconds, remarks)), remarks)
        )
    return whole


def _without_overlap(tag: str, parts: list[Part], seconds: Vector, remarks: Remarks) -> Iterator[Part]:
    """Two exports may share the time at which one ends and the next begins, but no more."""
    sources: dict[float, str] = {}
    for export, samples in parts:
        times = seconds[samples.rows].tolist()
        if shared := Counter(sources[time] for time in times if time in sources).most_common(1):
            if shared[0][1] > 1:
                raise InputError(
                    f"{shared[0][0]} and {export.source} both have {tag!r} at the same times. Keep one, or "
                    "call the right sheet 'readings'."
                )
            remarks.add("unused", export.source, f"the time that it shares with {shared[0][0]}.")
        yield export, samples.at(np.flatnonzero([time not in sources for time in times]))
        sources |= dict.fromkeys(times, export.source)


def _manner(export: Export) -> tuple[bool, bool]:
    return export.names_days, any(time.tzinfo for time in export.times if time)


def _end_to_end(tag: str, parts: list[Part], remarks: Remarks) -> Samples:
    unit = next((samples.unit for _, samples in parts if samples.unit), "")
    values, reasons = list[Vector](), dict[int, str]()
    for export, samples in parts:
        reasons |= {sum(map(len, values)) + position: why for position, why in samples.reasons.items()}
        values.append(samples.values)
        if not samples.unit and unit:
            remarks.doubt(f"{tag!r} has no unit here, and is taken in {unit}.", export.source)
        elif not is_same_unit(samples.unit, unit):
            try:
                values[-1] = convert(samples.values, measure(samples.unit), measure(unit))
            except UnitError as error:
                raise InputError(f"{export.source}: {tag!r} is in {unit} elsewhere. {error}") from None
            remarks.add("conversion", export.source, f"{tag} from {samples.unit} to {unit}.")
    return Samples(
        np.concatenate([samples.rows for _, samples in parts]), np.concatenate(values), reasons, unit
    )
