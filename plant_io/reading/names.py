"""How the names of columns and sheets are matched."""

import re
import unicodedata

from plant_io.measures.spellings import is_unit

_SEPARATORS = re.compile(r"[\s_\-\u2010-\u2015\u200b\ufeff]+")
_NOT_BETWEEN_DIGITS = re.compile(r"(?<!\d)_|_(?!\d)")
_GAP = re.compile(r",? in |, ?| / |[ _]|(?=[%°])")
_NOT_UNITS = {spelt(word) for word in ("min", "in", "of") for spelt in (str.lower, str.title, str.upper)}
_BRACKETED_END = re.compile(r"[(\[]((?:[^()\[\]]|\([^()\[\]]*\))*)[)\]]$")  # one more pair, as in [bar(g)]


def name_key(text: str) -> str:
    """The name without letter case, spaces, hyphens and underscores. F1-1 and F11 stay different."""
    folded = unicodedata.normalize("NFKC", str(text)).casefold()
    return _NOT_BETWEEN_DIGITS.sub("", _SEPARATORS.sub("_", folded))


def split_unit(heading: str) -> tuple[str, str]:
    """The name and unit of a heading such as "flow (t/h)". The unit is empty if there is none."""
    match = _BRACKETED_END.search(heading)
    if match is None or match.start() == 0:
        return heading, ""
    return heading[: match.start()].strip(), match[1].strip()


def split_any_unit(heading: str) -> tuple[str, str]:
    """As `split_unit`, but a known unit needs no brackets: "cost $/bbl", "supply in m3", "supply_m3".

    One letter is not taken for a unit, since "Tank C" is a name.
    """
    for gap in _GAP.finditer(heading[:200]):
        name, unit = heading[: gap.start()], heading[gap.end() :]
        if name.count("(") + name.count("[") > name.count(")") + name.count("]"):
            continue
        if name and unit not in _NOT_UNITS and (len(unit) > 1 or not unit.isalpha()) and is_unit(unit):
            return name, split_unit(heading)[1] if unit[0] in "([" else unit
    return split_unit(heading)
