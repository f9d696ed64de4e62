"""How the names of columns and sheets are matched."""

import re
import unicodedata

_SEPARATORS = re.compile(r"[\s_\-\u2010-\u2015\u200b\ufeff]+")
_NOT_BETWEEN_DIGITS = re.compile(r"(?<!\d)_|_(?!\d)")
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
