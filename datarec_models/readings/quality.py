"""The columns in which historians say whether a reading is good, and their codes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

from plant_io.reading.names import name_key, split_unit
from plant_io.reading.remarks import Remarks, listed
from plant_io.reading.table import Table

# The ends of headings' keys, by how the column is read. The first that fits counts.
_SCHEMES = {
    "percentage": r"confidence|conf|(?:percent|pct|%)good|good(?:percent|pct|%)",  # PHD, PI and Wonderware
    "bad if true": r"(?:is)?(?:questionable|bad|invalid|suspect)",
    "named if true": r"(?:is)?(?:substituted|annotated)",  # PI
    "bad if false": r"(?:is)?(?:good|valid)",
    "detail": r"qualitydetail|qstatus",  # Wonderware and IP.21: the reason behind another column
    "code": (
        r"(?:opc|data|ww)?(?:quality|qualität|qual|status|flags?|validity)(?:code|flag|name)?|qlevel|"
        r"dataintegrity|q"
    ),
}
QUALITY_WORD = "|".join(_SCHEMES.values())
_PREFIX = r"(?:iptrend|ipinput|ipvalue|ip|tag|value|reading|pv)?"
_TRUE, _FALSE = ("true", "yes", "y", "1", "-1"), ("false", "no", "n", "0")
_GOOD = re.compile(r"good|gut$|g$|ok\b|normal|valid|healthy|online|true$", re.IGNORECASE)
_BAD = re.compile(
    r"bad|b$|uncertain|doubt|question|suspect|err|fail|invalid|i/o|no data|time ?out|off|stale|false$|"
    r"schlecht|unhealthy|fault|\w+[ _](?:fail|fault|error|off\b)",
    re.IGNORECASE,
)
_FORCED = re.compile(r"^good.*(?:overrid|manual|substitut|forced)|^216$", re.IGNORECASE)  # 216 in OPC DA
_OPC_GOOD = range(192, 220)  # OPC DA's low byte; Ignition's good codes lie here too
_OPC_UA_NOT_GOOD = 0x40000000  # from here on a status code is uncertain or bad
_WONDERWARE = {"0": True, "133": True, "1": False, "16": False}  # good, initial value, bad and doubtful
_LEAST_PERCENT = 80.0  # of a period with good data, or of confidence


def scheme_of(heading: str, *, alone: bool = True) -> str | None:
    """How a column of this name is read. Unless `alone`, a tag may stand before the name."""
    key = re.sub(r"[()\[\].]", "", name_key(split_unit(heading)[0] if alone else heading))
    start = _PREFIX if alone else ".*?"
    return next((name for name, form in _SCHEMES.items() if re.fullmatch(f"{start}(?:{form})", key)), None)


def holds_verdicts(table: Table, column: str) -> bool:
    """Whether its cells are mostly words such as Good and Bad, whatever it is called."""
    texts = [text for text in table.sample(column, 200) if text.casefold() not in (*_TRUE, *_FALSE)]
    return 2 * sum(len(text) > 1 and bool(_GOOD.match(text) or _BAD.match(text)) for text in texts) > len(
        texts
    )


def voided_rows(table: Table, groups: Sequence[Sequence[str]], remarks: Remarks) -> list[dict[int, str]]:
    """For each group of columns of flags, the rows that one of them marks as bad, with the reason."""
    schemes = {
        column: scheme_of(column) or scheme_of(column, alone=False) or "code"
        for group in groups
        for column in group
    }
    flags = {column: _flags(table, column) for column in schemes}
    for group in groups:
        for column in group:
            if schemes[column] == "detail" and all(schemes[other] != "code" for other in group):
                schemes[column] = "code"
    # A dead meter's own commonest code is a bad one, so columns of one kind are counted together.
    is_long = len(groups) == 1
    counts: dict[str, Counter[str]] = {}
    for column in (column for column in flags if schemes[column] == "code"):
        counts.setdefault(column * is_long, Counter()).update(flags[column])
    bad = {key: _bad_codes(found, table.where(column=key or None), remarks) for key, found in counts.items()}

    def marked(column: str) -> dict[int, str]:
        scheme, where = schemes[column], table.where(column=column)
        if scheme == "named if true" and (count := sum(flag.casefold() in _TRUE for flag in flags[column])):
            remarks.add("assumption", where, f"{count:,} readings are marked, and are used as they stand.")
        if count := sum(number for flag, number in Counter(flags[column]).items() if _FORCED.search(flag)):
            remarks.doubt(f"{count:,} readings were set by hand. Those called good are used.", where)
        reasons = _reasons(scheme, bad.get(column * is_long, set()))
        found = {flag: reasons(flag) for flag in set(flags[column]) - {""}}
        voiding = sorted(flag for flag, reason in found.items() if reason)
        remarks.add(
            "column", where, f"the readings' quality; {listed(voiding) or 'nothing here'} sets one aside"
        )
        return {row: found[flag] for row, flag in enumerate(flags[column]) if found.get(flag)}

    return [{row: why for column in group for row, why in marked(column).items()} for group in groups]


def plainly_bad_rows(table: Table, column: str) -> dict[int, str]:
    """For a column that may as well hold a product's grade: only a word that says bad counts."""
    flags = _flags(table, column)
    return {row: f"quality {flag}" for row, flag in enumerate(flags) if len(flag) > 1 and _BAD.match(flag)}


def _reasons(scheme: str, bad_codes: set[str]) -> Callable[[str], str]:
    def reason(flag: str) -> str:
        if scheme == "bad if true" and flag.casefold() in (*_TRUE, *_FALSE):
            return "questionable" * (flag.casefold() in _TRUE)
        if scheme == "bad if false" and flag.casefold() in (*_TRUE, *_FALSE):
            return "not good" * (flag.casefold() in _FALSE)
        if scheme == "percentage" and re.fullmatch(r"-?\d{1,9}(?:[.,]\d+)? ?%?", flag):
            return f"confidence {flag}" * (float(flag.rstrip(" %").replace(",", ".")) < _LEAST_PERCENT)
        if scheme in ("named if true", "detail"):
            return ""
        return f"quality {flag}" * (flag in bad_codes or bool(_BAD.match(flag)))

    return reason


def _bad_codes(counts: Counter[str], where: str, remarks: Remarks) -> set[str]:
    """Historians differ on whether 0 is good. Where nothing else tells, the commonest code is."""
    codes = set(counts) - {""}
    numbers = {code: number for code in codes if (number := _number(code)) is not None}
    good = {code for code in codes if _GOOD.match(code)}
    # OPC's historical access puts the kind of aggregate above the low byte.
    good |= {code for code, n in numbers.items() if (n & 255 if 2**16 <= n < 2**24 else n) in _OPC_GOOD}
    if not good and "0" in codes and codes <= _WONDERWARE.keys() and codes != {"0", "1"}:
        good = {code for code in codes if _WONDERWARE[code]}
    if not good and any(number >= _OPC_UA_NOT_GOOD for number in numbers.values()):
        good = {code for code, number in numbers.items() if 0 <= number < _OPC_UA_NOT_GOOD}
    if not good and any(number < 0 for number in numbers.values()):  # PI's digital states
        good = codes & {"0"}
    unknown = [code for code, _ in counts.most_common() if code and not _BAD.match(code)]
    if not good and unknown:
        # Beside empty cells, a code that is rare marks the exceptions.
        good = set() if counts[""] > counts[unknown[0]] else {unknown[0]}
        if len(codes) > len(good):
            taken = listed(good) or "an empty cell"
            remarks.doubt(
                f"the commonest quality, {taken}, is taken as good, and "
                f"{listed(sorted(codes - good))} as bad.",
                where,
            )
    return codes - good


def _number(code: str) -> int | None:
    is_whole = re.fullmatch(r"-?[1-9][0-9]{0,11}|0|0x[0-9a-f]{1,8}", code, re.IGNORECASE)
    return int(code, 0) if is_whole else None


def _flags(table: Table, column: str) -> list[str]:
    return [flag if flag.isascii() else unicodedata.normalize("NFKC", flag) for flag in table.texts(column)]
