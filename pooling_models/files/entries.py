"""The figures of the tables by place and period, and from them the document's entries in the plan's units."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from plant_io.measures.units import find_measure
from plant_io.reading.remarks import Remarks, listed
from plant_io.reading.table import Row
from pooling_models.files import layout
from pooling_models.files.conversion import Converter, Density, quality_value, share_value
from pooling_models.files.figures import Figure
from pooling_models.files.periods import PlanPeriods, Span
from pooling_models.files.qualities import Qualities, as_density
from pooling_models.files.sheet import Sheet, is_dash
from pooling_models.network.errors import Place

_OTHER_SIDE = {"quality_min": "quality_max", "quality_max": "quality_min"}


class DocumentEntries:
    def __init__(self, periods: PlanPeriods, qualities: Qualities, remarks: Remarks) -> None:
        self._periods, self._qualities, self._remarks = periods, qualities, remarks
        self.cells: dict[tuple[Place, int | None], tuple[Row, str]] = {}
        self.used_density: str | None = None  # the quality through which figures were converted
        self._figures: dict[Place, dict[int | None, Figure]] = defaultdict(dict)
        self._in_ranges: set[tuple[Place, int | None]] = set()
        self._dashes: list[tuple[Place, Row, str]] = []
        self._used_densities: set[tuple[str, str]] = set()

    def put(self, place: Place, span: Span, figure: Figure | None, row: Row, column: str) -> None:
        """A figure for one period overrides that of a range, as both do the figure for all periods."""
        if figure is None:
            self._dashes += [(place, row, column)] * bool(span and row.text(column))
            return
        if self._runs_backwards(place, figure):
            place = (*place[:2], _OTHER_SIDE[place[2]], place[3])
        given, is_range = self._figures[place], span is not None and len(span) > 1
        for period in span or (None,):
            if period in given and is_range == ((place, period) in self._in_ranges):
                earlier = given[period].row.where(given[period].column if given[period].row is row else None)
                raise row.error(f"this is already given in {earlier}. Keep one of the two.", column)
            if period not in given or not is_range:
                given[period], self.cells[place, period] = figure, (row, column)
                (self._in_ranges.add if is_range else self._in_ranges.discard)((place, period))

    def fill(self, nodes: Mapping[str, dict[str, Any]], settings: dict[str, Any]) -> dict[str, Any]:
        """Put each value into its node's entry. Returns the settings, with the plan's units."""
        pairs = [(place, figure) for place, given in self._figures.items() for figure in given.values()]
        of_qualities = [(place, figure) for place, figure in pairs if layout.kind_of(place[2]) == "quality"]
        of_qualities.sort(key=lambda pair: pair[0][2] != "quality")
        self._qualities.settle_units([(place[3], figure) for place, figure in of_qualities])
        self._nodes = nodes
        self._converter = Converter([(place[2], figure) for place, figure in pairs], settings, self._remarks)
        days = self._periods.days(settings.pop("period_length", None))
        self._converter.set_periods(days, self._periods.family, len(self._periods.labels))
        self._describe_periods(days)
        for place, given in self._figures.items():
            table, name, *path = place
            if path[0] == "density":
                continue
            holder = nodes[table][name].setdefault(path[0], {}) if len(path) > 1 else nodes[table][name]
            holder[path[-1]] = self._values(place, given)
        self._name_doubts()
        units = {"volume_unit": self._converter.volume_unit, "currency": self._converter.currency}
        return settings | {name: unit for name, unit in units.items() if unit}

    def converted(self, field: str, figure: Figure, holder: Place) -> float:
        """After `fill`: a figure from another table, as if it were that field of this node or arc."""
        value: float = self._value((*holder, field), figure, 0)
        return value

    def describe(self, sheet: Sheet) -> None:
        """Each column's meaning and unit, and the cells that are in none."""
        self._remarks.extend(sheet.table.left_out)
        fields, filled = {column: field for field, column in sheet.columns.items()}, sheet.table.filled()
        for column in filled:
            where = sheet.table.where(column=column)
            if column in sheet.doubts:
                self._remarks.doubt(sheet.doubts[column], where)
            if column in sheet.remark_columns:
                self._remarks.add("unused", where, "remarks.")
            elif column in set(sheet.unit_columns.values()) - sheet.used_unit_columns:
                if not all(map(is_dash, sheet.table.sample(column))):
                    self._remarks.doubt("its units are those of no figure, and were not used.", where)
            elif column in fields or column in sheet.meanings:
                field = fields.get(column, "")
                meaning = sheet.meanings.get(column) or layout.MEANINGS.get(field, field.replace("_", " "))
                self._remarks.add("column", where, meaning + self._unit_in_words(sheet, column, field))

    def _unit_in_words(self, sheet: Sheet, column: str, field: str) -> str:
        units = {
            figure.unit or self._own_unit(place): None
            for place, given in self._figures.items()
            for figure in given.values()
            if figure.column == column and figure.row.table is sheet.table and math.isfinite(figure.value)
        }
        named = f" ({field})" * bool(field and field in layout.MEANINGS and field != column)
        return named + (f", in {listed(filter(None, units))}" if any(units) else "")

    def _own_unit(self, place: Place) -> str:
        kind, volume, money = layout.kind_of(place[2]), self._converter.volume_unit, self._converter.currency
        if kind == "quality":
            return self._qualities.unit(place[3])
        price = f"{money}/{volume}" if money and volume else ""
        units = {"amount": volume, "rate": volume, "price": price, "rent": price, "money": money}
        return units.get(kind, "fractions of 1" * (kind == "share"))

    def _describe_periods(self, days: list[float] | None) -> None:
        labels = self._periods.labels
        text = f"{len(labels)}, in this order: {listed(labels, 60)}." if len(labels) > 1 else "one period."
        if days is not None:
            ends = dict.fromkeys(f"{length:.4g}" for length in (min(days), max(days)))
            text += f" Length in days: {' to '.join(ends)}."
        self._remarks.add("periods", "", text)

    def _values(self, place: Place, given: Mapping[int | None, Figure]) -> Any:
        """One value if it holds throughout, and else one for each period."""
        is_once = place[2] in (*layout.ONCE_ONLY_FIELDS, "opening_quality", "opening_recipe")
        if set(given) == {None} and (is_once or not self._converter.has_units):
            return self._value(place, given[None], 0)
        figures = [given.get(period, given.get(None)) for period in range(len(self._periods.labels))]
        values = [figure and self._value(place, figure, period) for period, figure in enumerate(figures)]
        return values[0] if set(given) == {None} and len(set(values)) == 1 else values

    def _value(self, place: Place, figure: Figure, period: int) -> Any:
        kind = layout.kind_of(place[2])
        if kind == "share":
            return share_value(figure)
        if kind == "quality":
            return quality_value(figure, place[3], self._qualities.unit(place[3]), self._remarks)
        holder = self._density_holder(place)
        return self._converter.value(
            place[2], figure, period, lambda: self._density(holder, period), holder[0]
        )

    def _density_holder(self, place: Place) -> Place:
        """An arc carries its feed, or else what its tank holds or its product is sold as."""
        if place[0] != "arcs":
            return place[:2]
        source, target = (self._nodes["arcs"][place[1]][end] for end in ("from", "to"))
        if source in self._nodes["feeds"]:
            return "feeds", source
        return ("products", target) if ("products", target, "density") in self._figures else ("pools", source)

    def _density(self, holder: Place, period: int) -> Density | None:
        name = self._qualities.density_name() or ""
        path = {"feeds": ("quality", name), "pools": ("opening_quality", name), "products": ("density",)}
        given = self._figures.get((*holder, *path[holder[0]]), {})
        if (figure := given.get(period, given.get(None))) is None:
            return None
        if holder[0] == "pools":
            message = f"masses and volumes of {holder[1]} are converted at the density of its opening stock."
            self._remarks.doubt(message)
        if holder[0] != "products":
            self.used_density = name
        unit = figure.unit or (self._qualities.unit(name) if holder[0] != "products" else "")
        density = as_density(figure.value, unit, figure.column if holder[0] == "products" else name)
        if density is None:
            message = "this is no density. Give it above 0, with a unit such as (kg/m3) in the heading."
            raise figure.row.error(message, figure.column)
        if not unit:
            self._remarks.add("assumption", figure.where, f"the density is in {density[1]}.")
        self._used_densities.add((figure.row.table.source, figure.column))
        return density

    def _runs_backwards(self, place: Place, figure: Figure) -> bool:
        """The least API gravity is the greatest density."""
        if place[2] not in _OTHER_SIDE or not figure.unit or not (own := self._qualities.unit(place[3])):
            return False
        units = [find_measure(figure.unit), find_measure(own)]
        return all(units) and sum(unit.basis == "API" for unit in units if unit) == 1

    def _name_doubts(self) -> None:
        for place, row, column in self._dashes:
            usual = self._figures.get(place, {}).get(None)
            if usual and math.isfinite(usual.value) and math.isinf(layout.absent_value(place[2])):
                message = (
                    f"the dash leaves the limit of all periods, {usual.value:g}. Write 'none' to lift it."
                )
                self._remarks.doubt(message, row.where(column))
        for place, given in self._figures.items():
            for figure in given.values() if place[2] == "density" else ():
                if (figure.row.table.source, figure.column) not in self._used_densities:
                    message = "it only converts masses, and none needs it. For a limit, add min or max."
                    self._remarks.doubt(message, figure.where)
        if self._converter.is_by_mass and self._qualities.entries:
            self._remarks.doubt(
                f"the plan's amounts are masses, in {self._converter.volume_unit}, so what blends by "
                "volume is blended by mass. To plan in volumes, give densities and the setting volume_unit."
            )
