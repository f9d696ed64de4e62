"""The plant's spellings of units, as products of words that Pint knows.

Pint's own parser is not given users' text: its `bbl` is not the oil barrel, and it reads `MBbl` as a million.
"""

import functools
import re
import unicodedata
from typing import NamedTuple

_ATMOSPHERE = 101_325.0  # Pa, under a gauge pressure
_LONGEST = 40
_MOST_WORDS = 5


class Word(NamedTuple):
    expression: str  # for Pint
    offset: float = 0.0  # of its zero, in SI units
    token: str = ""  # a currency, or a word of unknown size: it must cancel in a conversion
    basis: str = ""  # what a fraction is by, or the reference state of a gas volume


# Gas volumes are amounts of ideal gas at one atmosphere: at 0 C (DIN 1343), 15 C (ISO 13443) and 60 F.
GAS_KELVINS = {"normal": 273.15, "standard": 288.15, "60F": 519.67 / 1.8}
MENDS = {
    "ton": "'ton' may be 1,000 kg, 2,000 lb or 2,240 lb. Write t, short ton or long ton",
    "M": "M may mean a thousand or a million. Write k for a thousand, as in kbbl, or MM for a million",
    "Mt": "'Mt' may be a metric ton or a million of them. Write t or MMt",
    "ML": "'ML' may be a millilitre or a megalitre. Write mL or million L",
}


def _gas(volume: str, state: str) -> Word:
    return Word(f"{volume} * atm / (molar_gas_constant * {GAS_KELVINS[state]} * K)", basis=state)


def _gauge(expression: str) -> Word:
    return Word(expression, _ATMOSPHERE)


# These take a multiple: kbbl, MMBtu, 1000 gal.
_COUNTED = {
    "bbl bbls barrel barrels b bl stb": Word("oil_barrel"),
    "gal gals gallon gallons usgal usg": Word("gallon"),
    "impgal ukgal imperialgallon imperialgallons": Word("imperial_gallon"),
    "l lt ltr litre litres liter liters": Word("liter"),
    "m3 cbm cum am3 cubicmetre cubicmetres cubicmeter cubicmeters": Word("m**3"),
    "ft3 cf cuft acf": Word("ft**3"),
    "nm3": _gas("m**3", "normal"),
    "sm3 scm stdm3": _gas("m**3", "standard"),
    "scf sft3": _gas("ft**3", "60F"),
    "t te mt tonne tonnes metricton metrictons metrictonne metrictonnes": Word("tonne"),
    "ton tons": Word("tonne", token="ton"),
    "shortton shorttons uston ustons": Word("short_ton"),
    "longton longtons": Word("long_ton"),
    "kg kgs kilogram kilograms": Word("kg"),
    "lb lbs lbm pound pounds": Word("pound"),
    "btu": Word("Btu_it"),
    "$ usd us$ dollar dollars": Word("money", token="$"),
    "€ eur euro euros": Word("money", token="€"),
    "£ gbp": Word("money", token="£"),
    "¥ jpy": Word("money", token="¥"),
    "₹ inr": Word("money", token="₹"),
    **{code: Word("money", token=code.upper()) for code in ("cad", "aud", "chf", "cny", "brl", "zar", "sek")},
    **{code: Word("money", token=code.upper()) for code in ("nok", "dkk", "pln", "sgd", "mxn", "krw", "sar")},
}
_OTHERS = {
    "g gram grams": Word("g"),
    "mg": Word("mg"),
    "ug μg": Word("microgram"),
    "ml cm3 cc": Word("cm**3"),
    "hl": Word("hectoliter"),
    "dm3": Word("liter"),
    "mol": Word("mol"),
    "kmol kgmol kgmole": Word("kmol"),
    "lbmol lbmole": Word("mol * pound / g"),
    "mcf mscf": _gas("1000 * ft**3", "60F"),  # in the gas trade M is always a thousand
    "s sec second seconds": Word("second"),
    "min minute minutes": Word("minute"),
    "h hr hrs hour hours": Word("hour"),
    "d day days sd cd": Word("day"),
    "wk week weeks": Word("week"),
    "mo month months": Word("month"),
    "y yr year years": Word("year"),
    "mm": Word("mm"),
    "cm": Word("cm"),
    "m metre metres meter meters": Word("m"),
    "in inch inches": Word("inch"),
    "ft foot feet": Word("ft"),
    "m2 sqm": Word("m**2"),
    "mm2": Word("mm**2"),
    "cm2": Word("cm**2"),
    "ft2 sqft": Word("ft**2"),
    "c °c oc degc degreec degreesc celsius": Word("K", 273.15),
    "f °f of degf degreef degreesf fahrenheit": Word("degR", 459.67 / 1.8),
    "k °k degk kelvin": Word("K"),
    "°r degr rankine": Word("degR"),
    "pa": Word("Pa"),
    "hpa mbar mbara": Word("mbar"),
    "kpa kpaa kpaabs": Word("kPa"),
    "mpa mpaa mpaabs": Word("MPa"),
    "bar bara barabs": Word("bar"),
    "psi psia": Word("psi"),
    "atm": Word("atm"),
    "mmhg torr": Word("mmHg"),
    "kg/cm2 kgf/cm2 kg/cm2a kgf/cm2a ata": Word("kgf / cm**2"),
    "barg bargauge barü": _gauge("bar"),
    "mbarg": _gauge("mbar"),
    "kpag": _gauge("kPa"),
    "mpag": _gauge("MPa"),
    "psig": _gauge("psi"),
    "kg/cm2g kgf/cm2g": _gauge("kgf / cm**2"),
    **{name.lower(): Word(name) for name in ("J", "kJ", "MJ", "GJ", "TJ", "Wh", "kWh", "MWh", "GWh")},
    **{f"{name} {name}th {name}e".lower(): Word(name) for name in ("W", "kW", "MW", "GW")},
    "hp": Word("hp"),
    "cal": Word("cal_it"),
    "kcal": Word("1e3 * cal_it"),
    "mcal": Word("1e6 * cal_it"),
    "gcal mmkcal": Word("1e9 * cal_it"),
    "cst": Word("cSt"),
    "cp mpas mpa*s": Word("cP"),
    "¢ cent cents ct usc": Word("money / 100", token="cent"),
    "sg specificgravity relativedensity": Word("1000 * kg / m**3"),  # against water at 4 C
    "api °api degapi": Word("kg / m**3", basis="API"),
    "% pct percent": Word("0.01"),
    "ppm": Word("1e-6"),
    "ppb": Word("1e-9"),
    "fraction frac": Word("1"),
    "wt% %wt w% %w mass% %mass weight% %m/m %w/w m% %m wtpct": Word("0.01", basis="mass"),
    "vol% %vol v% %v lv% %v/v volume% volpct": Word("0.01", basis="volume"),
    "mol% %mol mole%": Word("0.01", basis="mole"),
    "ppmw wppm ppmwt wtppm ppmm mg/kg g/t": Word("1e-6", basis="mass"),
    "g/kg kg/t": Word("1e-3", basis="mass"),
    "kg/kg t/t wtfrac massfrac massfraction": Word("1", basis="mass"),
    "ppmv vppm ppmvol": Word("1e-6", basis="volume"),
    "volfrac volumefraction": Word("1", basis="volume"),
    "molfrac molefraction": Word("1", basis="mole"),
}
_COUNTED_WORDS = {name: word for names, word in _COUNTED.items() for name in names.split()}
_WORDS = _COUNTED_WORDS | {name: word for names, word in _OTHERS.items() for name in names.split()}
_MULTIPLES = {"k": 1e3, "thousand": 1e3, "mm": 1e6, "million": 1e6, "mn": 1e6}
_MULTIPLES |= dict.fromkeys(("1000", "1,000", "000", "'000", "x1000", "103", "e3"), 1e3)
_SHORT_FORMS = [
    (re.compile(pattern, re.IGNORECASE), written_out)
    for pattern, written_out in (
        (r"(?:^|[ _])per[ _]", "/"),
        (r"/ ?period$", ""),
        (r"^(k|mm?)?b(?:p?[sc]?d|opd)$", r"\1bbl/d"),
        (r"^(k|mm?)?bph$", r"\1bbl/h"),
        (r"^(k|m)?tp([hd])$", r"\1t/\2"),
        (r"^(k|m)?pph$", r"\1lb/h"),
        (r"^(?:us)?gp([hd])$", r"gal/\1"),
        (r"^(?:us)?gpm$", "gal/min"),
        (r"^lpm$", "l/min"),
        (r"^(k|mm?)?scf([hd])$", r"\1scf/\2"),
        (r"^scfm$", "scf/min"),
        (r"^(k|mm?)?btuh$", r"\1btu/h"),
        (r"^([ns]?m3)h$", r"\1/h"),
        (r"^cpg$", "cent/gal"),
        (r"^c(?= ?/)", "cent"),
        (r"^([$€£])(k|mm?)\b", r"\2\1"),
        (r"(?<=kg|lb)(?=°?[kcf]\)?$)", " "),
    )
]
_PUNCTUATION = re.compile(r"[\s._()\[\]^-]")
_TIMES = re.compile(r"[\s*.()-]+")


@functools.lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[tuple[Word, int], ...] | None:
    """The words of a unit, each with the power 1 or -1. None if it is not a unit that is known here."""
    if len(text) > _LONGEST:
        return None
    text = long_form(text)
    if word := _word(text):
        return ((word, 1),)
    words = []
    for position, part in enumerate(text.split("/")):
        found = [word] if (word := _word(part)) else [_word(piece) for piece in _TIMES.split(part) if piece]
        # Only a divisor may be a product, as in kJ/(kg K). Elsewhere several words are a phrase.
        if None in found or (len(found) > 1 if position == 0 else not found):
            return None
        words += [(word, -1 if position else 1) for word in found if word]
    return tuple(words) if 0 < len(words) <= _MOST_WORDS else None


def long_form(text: str) -> str:
    """kbbl/d for kbpd."""
    text = unicodedata.normalize("NFKC", text).strip().replace("·", "*").replace("**", "")
    for pattern, written_out in _SHORT_FORMS:
        text = pattern.sub(written_out, text)
    return text


def is_unit(text: str) -> bool:
    return words_of(text) is not None


def spelling_key(text: str) -> str:
    """Without letter case, spaces and punctuation."""
    return _PUNCTUATION.sub("", unicodedata.normalize("NFKC", text)).casefold()


def _word(text: str) -> Word | None:
    written = _PUNCTUATION.sub("", text)
    if written in ("Mt", "ML"):
        return Word("tonne" if written == "Mt" else "liter", token=written)
    key = written.casefold()
    if key in _WORDS:
        return _WORDS[key]
    for prefix, size in _MULTIPLES.items():
        if key.startswith(prefix) and (word := _COUNTED_WORDS.get(key.removeprefix(prefix))):
            return word._replace(expression=f"{size} * {word.expression}")
    if key.startswith("m") and (word := _COUNTED_WORDS.get(key[1:])):
        if word.token in ("€", "£"):  # only the American trade writes M for a thousand
            return word._replace(expression=f"1e6 * {word.expression}")
        return word._replace(token=f"M {word.token}".strip())
    return None
