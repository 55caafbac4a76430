"""The text of a unit, such as `m s-1` or `cells/µm²`, as powers of symbols, and back.

Pint says which symbols are units. It is not given the whole text, because it would do any
arithmetic that it found there, and it knows neither `s-1` nor words such as `cells`.
"""

import re
import unicodedata
from fractions import Fraction
from functools import cache
from typing import Any

Powers = dict[str, Fraction]  # symbol -> exponent; a pure number has none

_SPELLINGS = {
    r"(?i:°|\bdeg(?:rees?)?\.?|^[o*](?=(?-i:C)))[ _]?(?i:c(?:elsius|entigrade)?)\b": "°C",
    r"(?i:°|\bdeg(?:rees?)?\.?|^[o*](?=(?-i:F)))[ _]?(?i:f(?:ahrenheit)?)\b": "°F",
    r"(?i:(?:°|\bdeg(?:rees?)?\.?)[ _]?K(?:elvin)?)\b": "K",
    r"\bdegrees?_?(?:east|E)\b": "°E",
    r"\bdegrees?_?(?:north|N)\b": "°N",
    r"\bper\b": "/",
}
_SHORT = {"hr": "h", "um": "µm", "us": "µs", "uM": "µM"}
_SHORT |= {"MM": "mm", "CM": "cm", "KM": "km", "SEC": "s", "MIN": "min", "HR": "h"}
_FACTOR = re.compile(
    r"\s*(?P<join>[*/.·⋅]?)\s*(?:\((?P<group>[^()]+)\)|(?P<symbol>°?[^\W\d]+|[°%])|1(?![\d.]))"
    r"(?:(?:\^|\*\*)?(?P<power>[-+]?\d\d?)|\^\((?P<bracketed>[-+]?\d\d?)\))?(?!\.?\d)"
)
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_LONGEST = 60  # characters


@cache
def registry() -> Any:
    import pint  # this takes half a second, so data with no units does without

    return pint.UnitRegistry()


def powers_of(unit: str) -> Powers:
    """Return the symbols of a unit. A text that is no product of powers is one symbol."""
    powers = _parsed(unit)
    return {f"({unit})": Fraction(1)} if powers is None else powers


def text_of(powers: Powers) -> str:
    """Return a unit as it is printed: `mm²/s`, `1/(K·s)`, or nothing for a pure number."""

    def raised(symbol: str, power: Fraction) -> str:
        if power.denominator > 1:
            return f"{symbol}^({power})"
        return symbol + str(power).translate(_RAISED) * (power != 1)

    above = [raised(symbol, power) for symbol, power in powers.items() if power > 0]
    below = [raised(symbol, -power) for symbol, power in powers.items() if power < 0]
    under = f"({'·'.join(below)})" if below[1:] else "".join(below)
    return f"{'·'.join(above) or 1}/{under}" if below else "·".join(above)


def product(*factors: tuple[Powers, Fraction | int]) -> Powers:
    """Return the product of units, each raised to the power that is paired with it."""
    total: Powers = {}
    for powers, exponent in factors:
        for symbol, power in powers.items():
            total[symbol] = total.get(symbol, Fraction(0)) + power * exponent
    return {symbol: power for symbol, power in total.items() if power}


def is_unit(text: str) -> bool:
    """Return whether a remark in a header is a unit, as `cells/mm2` is and `measured` is not."""
    if re.fullmatch(r"(?![smhdgl])[a-z]|", text):  # u(t) is not in tonnes
        return False
    powers = _parsed(text)
    return powers is not None and (not powers or any(is_known(s) or "°" in s for s in powers))


def is_time_unit(unit: str) -> bool:
    symbols = [*powers_of(unit).items()]
    if len(symbols) != 1 or symbols[0][1] != 1 or not is_known(symbols[0][0]):
        return False
    return registry().Unit(symbols[0][0]).is_compatible_with("s")


def is_known(symbol: str) -> bool:
    if not re.fullmatch(r"°?[^\W\d_]\w*|%", symbol):
        return False
    try:
        registry().get_name(symbol.replace("%", "percent"))
    except (AttributeError, TypeError):  # Pint's errors for unknown names and for prefixed °C
        return False
    return True


def _parsed(unit: str) -> Powers | None:
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).strip()
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{GREEK SMALL LETTER MU}", "µ")
    for spelling, usual in _SPELLINGS.items():
        text = re.sub(spelling, usual, text)
    if text.lower() in ("-", "dimensionless", "unitless"):
        return {}
    if len(text) > _LONGEST:
        return None
    factors, at, divided = [], 0, False
    while at < len(text):
        factor = _FACTOR.match(text, at)
        if not factor or (divided and factor["join"] != "/"):  # J/kg K can be read in two ways
            return None
        base = {_symbol(factor["symbol"]): Fraction(1)} if factor["symbol"] else {}
        if (inner := _parsed(factor["group"]) if factor["group"] else base) is None:
            return None
        at, divided = factor.end(), factor["join"] == "/"
        factors.append((inner, int(factor["power"] or factor["bracketed"] or 1) * (-1) ** divided))
    return product(*factors)


def _symbol(word: str) -> str:
    """Return `h` for `hours`. Other symbols stay as typed: Pint takes `mPas` for a plural."""
    if re.fullmatch(r"[a-z]{3,}|[A-Z][a-z]{3,}|[A-Z]{4,}|Sec|Min|Day|Deg|Bar|Ft|PSI", word):
        for spelling in filter(is_known, (word, word.lower())):
            symbol = registry().get_symbol(spelling).replace("\N{GREEK SMALL LETTER MU}", "µ")
            return "yr" if symbol == "a" else symbol
    return _SHORT.get(word, word)
