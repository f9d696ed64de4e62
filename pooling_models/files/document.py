"""A network from its JSON form, which the tables are also gathered into."""

import dataclasses
import re
from collections.abc import Collection, Mapping
from typing import Any

from plant_io.errors import suggestion
from plant_io.reading.names import name_key
from pooling_models.files import layout
from pooling_models.network.data import Arc, Feed, Network, Pool, Product, Quality, SoftLimit, Tank, Total
from pooling_models.network.errors import NetworkError, Place

_SECTIONS: tuple[str, ...] = ("periods", "qualities", "feeds", "pools", "products", "arcs")
_SECTIONS += ("totals", "soft_limits", "period_lengths", *layout.FLAGS)
_DESCRIPTIVE = re.compile(r"source|licen[cs]e|proven_optimal|best_known_.*|published_.*")
MOST_PERIODS = 10_000
_MOST_CELLS = 20_000_000  # periods times nodes and arcs times qualities: far beyond what can be planned


def network_from(document: Any, default_name: str) -> Network:
    """The network, not yet checked."""
    if not isinstance(document, dict):
        raise NetworkError("The file must hold one JSON object, with feeds, pools, products and arcs.")
    layout.check_version(document.get("format_version", layout.FORMAT_VERSION))
    notes = []
    for key in document:
        if key not in (*_SECTIONS, *layout.SETTINGS, *layout.REMARKS) and not _DESCRIPTIVE.fullmatch(key):
            if hint := suggestion(
                key, [known for known in (*_SECTIONS, *layout.SETTINGS) if known not in document]
            ):
                raise NetworkError(f"'{key}' is not part of a network.{hint}")
            notes.append(f"'{key}' is not part of a network, and was not read.")
    reader = _Reader(document)
    return Network(
        feeds=[
            Feed(name, **reader.fields(entry, ("feeds", name), (*layout.FEED_FIELDS, "quality")))
            for name, entry in reader.named("feeds")
        ],
        pools=[reader.pool(name, entry) for name, entry in reader.named("pools")],
        products=[
            Product(
                name,
                **reader.fields(
                    entry,
                    ("products", name),
                    layout.PRODUCT_FIELDS + layout.MIXTURE_LIMITS + layout.PRODUCT_RULES,
                ),
            )
            for name, entry in reader.named("products")
        ],
        arcs=[reader.arc(number, entry) for number, entry in enumerate(reader.listed("arcs"), 1)],
        qualities=[_quality(entry) for entry in reader.listed("qualities")],
        periods=reader.periods,
        name=str(document.get("name") or default_name),
        volume_unit=str(document.get("volume_unit") or ""),
        currency=str(document.get("currency") or ""),
        notes=notes,
        totals=tuple(_listed_part(Total, "totals", entry) for entry in reader.listed("totals")),
        soft_limits=tuple(
            _listed_part(SoftLimit, "soft_limits", entry) for entry in reader.listed("soft_limits")
        ),
        period_lengths=tuple(reader.listed("period_lengths")),
        closing_on_spec=document.get("closing_on_spec") or False,
    )


class _Reader:
    def __init__(self, document: Mapping[str, Any]) -> None:
        self._document = document
        periods = document.get("periods", 1)
        if type(periods) is int and 0 < periods <= MOST_PERIODS:
            periods = list(range(1, periods + 1))
        labelled = isinstance(periods, list) and all(type(label) in (int, str) for label in periods)
        if not labelled or len(periods) > MOST_PERIODS:
            raise NetworkError(
                f"periods must be a count or a list of labels, at most {MOST_PERIODS:,} of them."
            )
        self.periods = tuple(periods)
        items = len(self.listed("arcs")) + sum(
            len(self.named(name)) for name in ("feeds", "pools", "products")
        )
        if len(periods) * items * (1 + len(self.listed("qualities"))) > _MOST_CELLS:
            raise NetworkError("The network is too large to plan. Use fewer periods, or split it.")

    def named(self, section: str) -> list[tuple[str, Any]]:
        entries = self._document.get(section) or {}
        if not isinstance(entries, dict):
            raise NetworkError(f'{section} must be an object with an entry for each: {{"name": {{...}}}}.')
        return list(entries.items())

    def listed(self, section: str) -> list[Any]:
        entries = self._document.get(section) or []
        if not isinstance(entries, list):
            raise NetworkError(f"{section} must be a list.")
        return entries

    def fields(self, entry: Any, place: Place, allowed: Collection[str]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for key, value in _given(entry, place, allowed).items():
            if key in layout.BY_NAME:
                named = _given(value, (*place, key))
                fields[key] = {
                    name: self._by_period(item, (*place, key, name)) for name, item in named.items()
                }
            else:
                fields[key] = self._by_period(value, (*place, key))
        return fields

    def _by_period(self, value: Any, place: Place) -> Any:
        if isinstance(value, dict):
            labels = [str(label) for label in self.periods]
            given = _given(value, place, labels)
            value = [given.get(label) for label in labels]
        if not isinstance(value, list):
            return _unless_huge(place[2], value)
        if None in value[: len(self.periods)] and place[2] in ("cost", "price"):
            period = value.index(None)
            message = (
                f"{_path(place)} is given for some periods, but not for {self.periods[period]}. Give it."
            )
            raise NetworkError(message, place, period)
        if any(isinstance(item, bool) for item in value):
            raise NetworkError(f"{_path(place)} must hold numbers, not true or false.", place)
        return tuple(
            layout.absent_value(place[2]) if item is None else _unless_huge(place[2], item) for item in value
        )

    def pool(self, name: str, entry: Any) -> Pool:
        fields = self.fields(
            entry,
            ("pools", name),
            layout.POOL_FIELDS + layout.MIXTURE_LIMITS + layout.TANK_KEYS + layout.POOL_RULES,
        )
        tank = {key: fields.pop(key) for key in layout.TANK_KEYS if key in fields}
        # A blender's row may say no to a tank's rules.
        holds = any(key not in layout.TANK_RULES or value not in (False, 0) for key, value in tank.items())
        return Pool(name, tank=Tank(**tank) if holds else None, **fields)

    def arc(self, number: int, entry: Any) -> Arc:
        if not (isinstance(entry, dict) and all(isinstance(entry.get(end), str) for end in ("from", "to"))):
            raise NetworkError(f'Arc number {number} must name its ends: {{"from": "...", "to": "..."}}.')
        place = ("arcs", Arc(entry["from"], entry["to"]).name)
        fields = self.fields(entry, place, ("from", "to", *layout.ARC_FIELDS, *layout.ARC_RULES))
        return Arc(fields.pop("from"), fields.pop("to"), **fields)


def _unless_huge(field: str, value: Any) -> Any:
    is_huge = type(value) in (int, float) and layout.is_no_limit(field, min(max(value, -1e300), 1e300))
    return layout.absent_value(field) if is_huge else value


def _listed_part(kind: Any, section: str, entry: Any) -> Any:
    fields = dataclasses.fields(kind)
    given = _given(entry, (section,), [field.name for field in fields])
    for field in fields:
        is_text = field.type is str and (field.name in given or field.default is dataclasses.MISSING)
        if is_text and not isinstance(given.get(field.name), str):
            raise NetworkError(f"Each of the {section} needs a name under '{field.name}'.")
    return kind(**{name: _unless_huge(name, value) for name, value in given.items()})


def _path(place: Place) -> str:
    return " / ".join(place)


def _given(entry: Any, place: Place, allowed: Collection[str] | None = None) -> dict[str, Any]:
    """An object's entries, less the nulls and remarks. A misspelt limit must not pass as no limit."""
    if not isinstance(entry, dict):
        raise NetworkError(f"{_path(place)} must be an object, not {entry!r:.40}.", place)
    if allowed is not None:
        entry = {key: value for key, value in entry.items() if key in allowed or key not in layout.REMARKS}
        for key in entry.keys() - set(allowed):
            hint = suggestion(key, allowed) or f" It takes {', '.join(list(allowed)[:20]) or 'nothing more'}."
            raise NetworkError(f"{_path(place)} cannot have '{key}'.{hint}", (*place, key))
    return {key: value for key, value in entry.items() if value is not None}


def _quality(entry: Any) -> Quality:
    if isinstance(entry, str):
        return Quality(entry)
    if not (isinstance(entry, dict) and isinstance(entry.get("name"), str)):
        raise NetworkError(f'A quality must be a name, or an object with a "name", not {entry!r:.40}.')
    place, kind = (
        ("qualities", entry["name"]),
        str(entry.get("rule") or ("derived" if "formula" in entry else "volume")),
    )
    rule = {name_key(name): rule for name, rule in layout.RULES.items()}.get(
        name_key(kind).replace("vapor", "vapour")
    )
    if rule is None:
        hint = suggestion(kind, layout.RULES) or f" The rules are {', '.join(layout.RULES)}."
        raise NetworkError(f"{_path(place)}: '{kind}' is not a blending rule.{hint}", (*place, "rule"))
    parameters = [field.name for field in dataclasses.fields(rule)]  # type: ignore[arg-type]
    given = _given(entry, place, ("name", "unit", "rule", *parameters))
    unit = str(given.get("unit", ""))
    settings = {name: given[name] for name in parameters if name in given}
    for name, value in settings.items():
        if type(value) not in ((str,) if name in layout.RULE_TEXTS else (int, float)):
            wanted = "text" if name in layout.RULE_TEXTS else "a number"
            raise NetworkError(f"{_path(place)}: {name} must be {wanted}.", (*place, name))
    if "formula" in parameters and "formula" not in settings:
        example = "x^1.25" if rule is layout.RULES["index"] else "(RON + MON) / 2"
        raise NetworkError(
            f"{_path(place)}: the {kind} rule needs a formula, such as {example}.",
            (*place, "formula"),
        )
    if "scale" in parameters:
        settings["scale"] = re.sub(r"DEG(REES?)?|[^A-Z]", "", settings.get("scale", unit or "C").upper())[:1]
    return Quality(entry["name"], rule(**settings), unit)
