"""The tables of chemistry, of figures to report, and of what is known about the meters."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import date, time
from typing import Any

from datarec_models.flowsheet.columns import is_blank, optional_number, stated_figure
from datarec_models.flowsheet.parts import Component, Correction, Kpi, Reaction
from plant_io.reading.table import Row, Table

# A sheet of such a name without its first two columns is the user's own, and is left unread.
FURTHER_COLUMNS = {
    "kpis": ("kpi", "formula"),
    "reactions": ("reaction", "component", "coefficient", "unit", "heat"),
    "components": ("component", "molar_mass", "formula"),
    "corrections": ("tag", "action", "value", "from", "until"),
    "offsets": ("tag", "offset_share"),
}


def read_further_tables(
    tables: Mapping[str, Table], unit_named: Callable[[str], str | None]
) -> dict[str, Any]:
    """Keywords for `Flowsheet`."""

    def rows(name: str) -> list[Row]:
        table, (first, *others) = tables.get(name), FURTHER_COLUMNS[name]
        second = others if name == "components" else others[:1]
        return list(table) if table is not None and table.find(first) and table.find(*second) else []

    return {
        "kpis": [Kpi(row.text("kpi"), row.text("formula"), origin=row.where()) for row in rows("kpis")],
        "reactions": _reactions(rows("reactions"), unit_named),
        "components": _components(rows("components")),
        "corrections": _corrections(rows("corrections")),
        "offset_shares": _offset_shares(rows("offsets")),
    }


def read_share(row: Row, column: str) -> float | None:
    """A share is written 0.8 or 80%."""
    if is_blank(row.text(column)) or (amount := row.amount(column)) is None:
        return None
    share = (
        amount[0] / 100 if amount[1] or row.table.units.get(row.table.require(column)) == "%" else amount[0]
    )
    if not 0 <= share <= 1:
        raise row.error(f"the offset share is {row.text(column)}. Give 0 to 1, or 0% to 100%.", column)
    return share


def _offset_shares(rows: list[Row]) -> dict[str, float]:
    shares: dict[str, float] = {}
    for row in rows:
        share = read_share(row, "offset_share")
        if share is not None and shares.setdefault(row.text("tag"), share) != share:
            raise row.error(f"{row.text('tag')!r} has two offset shares. Remove one.")
    return shares


def _components(rows: list[Row]) -> list[Component]:
    components: dict[str, Component] = {}
    for row in rows:
        name, formula = row.text("component"), row.text("formula")
        if name in components:
            raise row.error(f"duplicate component {name!r}. Remove one of them.")
        mass = optional_number(row, "molar_mass")
        components[name] = Component(name, mass, "" if is_blank(formula) else formula, origin=row.where())
    return list(components.values())


def _reactions(rows: list[Row], unit_named: Callable[[str], str | None]) -> list[Reaction]:
    """A reaction's name, unit and heat need stand only on its first row."""
    groups: dict[tuple[str, str | None], list[Row]] = defaultdict(list)
    name, unit = "", None
    for row in rows:
        own_name, own_unit = row.text("reaction") or name, unit_named(row.text("unit"))
        name, unit = own_name, own_unit or (unit if own_name == name else None)
        groups[name, unit].append(row)
    reactions = []
    for (name, unit), terms in groups.items():
        coefficients: dict[str, float] = defaultdict(float)
        for row in terms:
            coefficients[row.text("component")] += row.required_number("coefficient")
        heats = {stated_figure(row, "heat") for row in terms if not is_blank(row.text("heat"))}
        if len(heats) > 1:
            raise terms[-1].error(f"reaction {name!r} has several heats. Give its heat on one row.")
        heat, heat_unit = next(iter(heats), (None, ""))
        reactions.append(
            Reaction(
                name, dict(coefficients), unit=unit, heat=heat, heat_unit=heat_unit, origin=terms[0].where()
            )
        )
    return reactions


def _corrections(rows: list[Row]) -> list[Correction]:
    if not rows:
        return []
    table = rows[0].table
    starts, ends = _moments(table, "from", "since", "start"), _moments(table, "until", "to", "end")
    return [
        Correction(
            row.text("tag"),
            row.text("action").casefold(),
            optional_number(row, "value"),
            since=since,
            until=until,
            origin=row.where(),
        )
        for row, since, until in zip(rows, starts, ends, strict=True)
    ]


def _moments(table: Table, *names: str) -> list[date | str | None]:
    """Midnight stands for the whole day, as a workbook cannot tell the two apart."""
    if (column := table.find(*names)) is None:
        return [None] * len(table)
    return [
        (None if is_blank(text) else text)
        if moment is None
        else (moment.date() if moment.time() == time() else moment)
        for text, moment in zip(table.texts(column), table.times(column), strict=True)
    ]
