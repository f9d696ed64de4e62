"""Which of an export's tags is each meter's."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from datarec_models.flowsheet.checks import fault
from datarec_models.flowsheet.parts import Meter
from plant_io.errors import InputError, suggestion
from plant_io.reading.grid import shortened
from plant_io.reading.names import name_key, split_any_unit
from plant_io.reading.remarks import Remarks, listed

# \\server\tag in PI, [provider]folder/tag in Ignition, and area >> tag in Seeq.
_PATH = re.compile(r"^(?:\\\\.*[\\|]|\[[^\]]*\](?:.*/)?|.*[/\\|:>»](?=.{3}))")
_ATTRIBUTE = re.compile(r"[ ._/:(-]+(?:pv|valuey?|val|meas|cv|f_cv|avg|average|mean)\)?$", re.IGNORECASE)
_STEP = re.compile(r"[/.\\;=:|]")
_NOT_MEASURED = re.compile(r"sp|sv|op|out|mv|mode|min|max|setpoint|output|tot\w*", re.IGNORECASE)
_STATISTIC = re.compile(r"[(\[](?:min|max|std|count|range)", re.IGNORECASE)
_DESCRIBED = re.compile(r"^(\S+) |[(\[](\S+)[)\]]")  # FI-1 Crude in, or Crude in (FI-1)


class MissingTag(InputError):
    """Another sheet may have it."""


class TagIndex:
    """The names in an export: as they are, without unit, attribute and path, and beside a description."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(dict.fromkeys(filter(None, names)))
        self._exact = set(self.names)
        self._levels: list[dict[str, list[str]]] = [defaultdict(list) for _ in range(5)]
        for name in self.names:
            bare = split_any_unit(name)[0]
            plain = _ATTRIBUTE.sub("", bare[:200])
            described = [first or second for first, second in _DESCRIBED.findall(name[:200])]
            steps = _STEP.split(bare[:200])
            described += [] if any(map(_NOT_MEASURED.fullmatch, steps)) else steps
            keys = [[name], [bare], [plain], [_PATH.sub("", plain)], described]
            for level, texts in zip(self._levels, keys, strict=True):
                for key in set(map(name_key, texts)):
                    level[key].append(name)

    def find(self, tag: str) -> tuple[list[str], int]:
        """The names that fit best, and how loosely: 0 for the tag itself."""
        for looseness, level in enumerate(self._levels):
            key = name_key(_ATTRIBUTE.sub("", tag) if looseness >= 2 else tag)
            if names := level.get(key):
                return names, looseness
        return [], 0

    def match(self, source: str, meters: Sequence[Meter], remarks: Remarks) -> list[list[str]]:
        """The export's spellings of each meter's tag."""
        tags, found = {meter.tag for meter in meters}, []
        for meter in meters:
            names, looseness = self.find(meter.tag)
            if meter.tag in self._exact or looseness:
                names = [name for name in names if name == meter.tag or name not in tags]
            if looseness and len(means := [name for name in names if not _STATISTIC.search(name)]) == 1:
                names = means
            if looseness and len(names) > 1:
                message = (
                    f"the tag {meter.tag!r} may be {names[0]!r} or {names[1]!r} in {source}. Write it in "
                    "full."
                )
                raise fault(meter, message)
            if looseness > 1 and names:
                topic = "doubt" if looseness == len(self._levels) - 1 else "assumption"
                remarks.add(topic, source, f"{names[0]!r} is taken for the tag {meter.tag!r}.")  # type: ignore[arg-type]
            found.append(names)
        owners: dict[str, Meter] = {}
        for meter, names in zip(meters, found, strict=True):
            if not names:
                hint = suggestion(meter.tag, sorted(self._exact.difference(*found)))
                message = f"unknown tag {meter.tag!r}: {source} does not have it.{hint} {self._mend(found)}"
                raise MissingTag(str(fault(meter, message)))
            for name in names:
                if owners.setdefault(name, meter) is not meter:
                    raise fault(
                        meter,
                        f"the tags {meter.tag!r} and {owners[name].tag!r} both match {name!r} in {source}. "
                        "Correct one of them.",
                    )
        return found

    def _mend(self, found: list[list[str]]) -> str:
        missing = found.count([])
        if missing == len(found) > 1:
            return (
                f"It has none of the tags, but {listed(map(shortened, self.names), 4)}. Spell them as the "
                "export does. It needs a column for each tag, or the columns time, tag and value."
            )
        mend = "Correct the tag, add it to the export, or leave it empty if there is no such meter."
        if spare := sorted(self._exact.difference(*found)):
            mend += f" On no meter are {listed(map(shortened, spare), 4)}."
        return mend + (f" In all, {missing:,} tags are missing." if missing > 1 else "")


def note_unused(names: list[str], remarks: Remarks) -> None:
    if names:
        remarks.doubt(f"In the readings, but on no meter, and so not used: {listed(names)}.")
    if len(names) > 8:
        remarks.add("unused", "", f"tags and columns on no meter: {listed(names, 2000)}.")
