"""Which of an export's tags is each meter's."""

from collections.abc import Callable, Sequence

from datarec_models.flowsheet.checks import fault
from datarec_models.flowsheet.parts import Meter
from datarec_models.readings.history import listed
from plant_io.errors import suggestion
from plant_io.reading.grid import shortened


def match_tags(
    source: str, meters: Sequence[Meter], present: list[str], find: Callable[[str], str | None]
) -> list[str]:
    """The export's spelling of each meter's tag."""
    found = [find(meter.tag) for meter in meters]
    owners: dict[str, Meter] = {}
    for meter, name in zip(meters, found, strict=True):
        if name is None:
            hint = suggestion(meter.tag, sorted(set(present).difference(found)))
            raise fault(
                meter, f"unknown tag {meter.tag!r}: {source} does not have it.{hint} {_mend(found, present)}"
            )
        if owners.setdefault(name, meter) is not meter:
            raise fault(
                meter,
                f"the tags {meter.tag!r} and {owners[name].tag!r} both match {name!r} in {source}. "
                "Correct one of them.",
            )
    return list(owners)


def _mend(found: list[str | None], present: list[str]) -> str:
    missing = found.count(None)
    if missing == len(found) > 1:
        return (
            f"It has none of the tags, but {listed(list(map(shortened, present)), 4)}. Spell them as the "
            "export does. It needs a column for each tag, or the columns time, tag and value."
        )
    mend = "Correct the tag, add it to the export, or leave it empty if there is no such meter."
    return mend + (f" In all, {missing:,} tags are missing." if missing > 1 else "")
