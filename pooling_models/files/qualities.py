"""The qualities that the tables name, with their units and the densities among them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from plant_io.measures.spellings import is_unit
from plant_io.measures.units import density_measure, find_measure
from plant_io.reading.names import name_key, split_unit
from plant_io.reading.remarks import Remarks, listed
from plant_io.reading.table import Row
from pooling_models.files import layout
from pooling_models.files.conversion import Density
from pooling_models.files.figures import Figure
from pooling_models.files.sheet import Sheet, spelled
from pooling_models.files.specifications import find_quality

_DENSITY = re.compile(r"dens(?:ity)?(?:(?:at|@)?15°?c?)?|rho|sg|spg|specificgravity|api(?:gravity)?")
_OPENING = re.compile(r"^(?:opening|open|initial|current|heel)[ _.]+", re.IGNORECASE)
_WITH_SCALE = ("flashpoint", "pourpoint")


class Qualities:
    """`entries` are in the form of the document. `rows` has each one's row in the table of qualities."""

    def __init__(self, sheets: Mapping[str, Sheet], remarks: Remarks) -> None:
        self.entries: dict[str, dict[str, Any]] = {}
        self.rows: dict[str, Row] = {}
        self._remarks = remarks
        if "qualities" in sheets:
            self._read_table(sheets["qualities"])
        else:
            self._read_headings(sheets)

    def columns(self, sheet: Sheet) -> dict[str, tuple[str, str]]:
        """By heading: the quality that a further column holds, and the unit that the column states."""
        found = {}
        for heading in sheet.extra:
            bare = _OPENING.sub("", heading) if sheet.name == "pools" else heading
            if named := find_quality(heading, self.entries) or find_quality(bare, self.entries):
                stated = sheet.table.units.get(heading, "")
                found[heading] = named[0], named[1] if stated in ("", split_unit(heading)[1]) else stated
                sheet.explain(heading, f"the quality {named[0]}")
        return found

    def settle_units(self, figures: Iterable[tuple[str, Figure]]) -> None:
        """A quality without a unit takes the first that is stated for it, and a feed's comes first."""
        figures = list(figures)
        bare: set[str] = set()
        borrowed = set()  # whose unit is only that of a cell, or of a limit
        for name, figure in figures:
            if not figure.unit:
                bare.add(name)
            elif not self.unit(name):
                self.entries[name]["unit"] = figure.unit
                if name in bare or not figure.has_columns_unit:
                    borrowed.add(name)
        for name, figure in figures:
            if name in borrowed and not figure.unit and abs(figure.value) not in (0, float("inf")):
                message = f"{name} has no unit here, and is taken in {self.unit(name)}. State its unit."
                self._remarks.doubt(message, figure.where)
        for name, entry in self.entries.items():
            self._check_scale(name, entry)
        if linear := [name for name, entry in self.entries.items() if not entry.keys() & {"rule", "formula"}]:
            self._remarks.add(
                "assumption", "", f"without a rule, these blend by volume: {listed(linear, 60)}."
            )

    def unit(self, name: str) -> str:
        entry = self.entries[name]
        return entry.get("unit") or (entry.get("scale", "") if self._has_scale(entry) else "")

    def density_name(self) -> str | None:
        read = [entry["density"] for entry in self.entries.values() if entry.get("density") in self.entries]
        named = [name for name in self.entries if _DENSITY.fullmatch(name_key(split_unit(name)[0]))]
        return next(iter(read + named), None)

    def _has_scale(self, entry: Mapping[str, Any]) -> bool:
        return name_key(entry.get("rule", "")) in _WITH_SCALE

    def _check_scale(self, name: str, entry: dict[str, Any]) -> None:
        if not self._has_scale(entry):
            return
        if not self.unit(name):
            message = f"{name} has no unit, and is blended as degrees Celsius. Give it the unit degC or degF."
            self._remarks.doubt(message)
        elif entry.get("scale") and entry.get("unit"):
            scale, unit = find_measure(entry["scale"]), find_measure(entry["unit"])
            if scale and unit and not scale.is_same(unit):
                message = f"{name} is in {unit}, but its scale is {scale}. Correct one of them."
                raise self.rows[name].error(message, "scale")

    def _read_headings(self, sheets: Mapping[str, Sheet]) -> None:
        for sheet in (sheets[name] for name in ("feeds", "feed_qualities") if name in sheets):
            if "quality" in sheet.columns:
                texts = dict.fromkeys(sheet.name_in(row, "quality") for row in sheet.table)
                named = [split_unit(text) if is_unit(split_unit(text)[1]) else (text, "") for text in texts]
                # T-50 and T50 are two qualities if the list has both, but RON and ron are one.
                new = [pair for pair in named if not find_quality(pair[0], self.entries)]
                new = list({name.casefold(): (name, unit) for name, unit in reversed(new)}.values())[::-1]
            else:
                slips = {*sheet.near_misses(), *filter(sheet.holds_words, sheet.extra)}
                named = list(
                    sheet.names_and_units(name for name in sheet.extra if name not in slips).values()
                )
                new = [pair for pair in named if not find_quality(pair[0], self.entries)]
            self.entries |= {name: {"name": name, "unit": unit} for name, unit in new}

    def _read_table(self, sheet: Sheet) -> None:
        sheet.refuse_extra(self._remarks)
        for row in sheet.table:
            if (name := sheet.name_in(row, "quality")) in self.entries:
                raise row.error(f"{name} is listed twice. Keep one.", sheet.column("quality"))
            texts = {field: sheet.text(row, field) for field in ("unit", "rule", *layout.RULE_TEXTS)}
            numbers = {field: row.number(field) for field in layout.RULE_NUMBERS if sheet.text(row, field)}
            if not texts["unit"] and is_unit(split_unit(name)[1]):
                texts["unit"] = split_unit(name)[1]
            self.entries[name] = {
                "name": name,
                **{key: text for key, text in texts.items() if text},
                **numbers,
            }
            self.rows[name] = row
        for entry in self.entries.values():
            for field in entry.keys() & set(layout.RULE_QUALITIES):
                entry[field] = spelled(entry[field], self.entries) or entry[field]


def as_density(value: float, unit: str, name: str) -> Density | None:
    """A density without a unit is known by its name or its size."""
    key = name_key(split_unit(name)[0])
    found = find_measure(unit or ("API" if key.startswith("api") else ""))
    found = found or (None if unit else density_measure(value))
    return (value, found) if found and found.kind == "density" and value > 0 else None
