"""Numbers and their units, as people and spreadsheets write them."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from closecall.schemas.readers.problems import Unreadable, shown
from closecall.schemas.readers.spelling import Spelling

MISSING = frozenset(
    {
        "",
        "NAN",
        "-NAN",
        "NULL",
        "(NULL)",
        "NIL",
        "NONE",
        "N/A",
        "NA",
        "#N/A",
        "<NA>",
        "NAT",
        "\\N",
        "-",
        "--",
        "\u2013",
        "\u2014",
    }
)

_MARKS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff"))
_TIMES_TEN = re.compile(r" ?[x\u00d7*\u00b7] ?10(?:\^|\*\*|(?=[-+]))")
_NUMBER = re.compile(r"([-+]?) ?([0-9.,' \u2019]*[0-9][.,]?) ?(?:[eEdD]([-+]?[0-9]{1,4}))? ?(%?)")
_ACCOUNTING = re.compile(r"\(([0-9][^()]*)\)|([0-9][0-9.,]*)-")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:([.,' \u2019])[0-9]{3})(?:\1[0-9]{3})*")
_UNIT_AFTER = re.compile(r"(.*[0-9.]) ?\(?([a-zA-Z][a-zA-Z*^/0-9\u00b2]*)\)?")
_UNIT = re.compile(r"([a-z]+?)(2?)(?:/(s|sec|second|h|hr|kg)(2?))?")


class Scale(NamedTuple):
    """A unit in SI. Powers of ten are applied to the decimal text, so that km and m give the same double."""

    dimension: str
    power: int
    factor: float = 1.0


_LENGTHS = {"m": (0, 1.0), "km": (3, 1.0), "cm": (-2, 1.0), "mm": (-3, 1.0)}
_LENGTHS |= {"ft": (0, 0.3048), "feet": (0, 0.3048), "mi": (0, 1609.344), "nmi": (0, 1852.0)}
_LENGTHS |= {
    prefix + word: (power, 1.0)
    for prefix, power in (("", 0), ("kilo", 3))
    for word in ("meter", "meters", "metre", "metres")
}
_OTHER_UNITS = {"": Scale("", 0), "%": Scale("", -2), "w/kg": Scale("W/kg", 0)}


@lru_cache(maxsize=256)
def scale_of(unit: str) -> Scale | None:
    """What `unit` is worth, or None if it is not one that a CDM's values can have."""
    text = re.sub(r"[\s*^()]", "", unicodedata.normalize("NFKC", unit).translate(_MARKS)).lower()
    text = re.sub(r"\.?s-1$", "/s", text)
    if text in _OTHER_UNITS:
        return _OTHER_UNITS[text]
    match = _UNIT.fullmatch(text)
    if not match or match[1] not in _LENGTHS:
        return None
    power, factor = _LENGTHS[match[1]]
    lengths, per = 2 if match[2] else 1, match[3] or ""
    if per in ("h", "hr"):
        factor /= 3600
    return Scale(f"m{lengths}/{per if per in ('', 'kg') else 's'}{match[4] or ''}", power * lengths, factor**lengths)


def tidy(text: str) -> str:
    """A cell without its odd spaces and dashes, or the marks with which a spreadsheet keeps it as text."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_MARKS)
    return " ".join(text.split()).removeprefix("=").strip("'\" \0")


def split_unit(text: str) -> tuple[str, str | None]:
    """`715 [m]` or `715 m` as its value and unit. A unit that is cut off keeps its bracket."""
    value, bracket, unit = text.partition("[")
    if bracket:
        unit = unit.rstrip()
        return value.strip(), unit[:-1] if unit.endswith("]") else "[" + unit
    match = _UNIT_AFTER.fullmatch(tidy(text)) if len(text) < 100 else None
    return (match[1], match[2]) if match and scale_of(match[2]) else (text, None)


def parse_number(text: str, spelling: Spelling, power: int = 0) -> float | None:
    """`text` times 10**power, or None for a missing value. It may be infinite."""
    if not power:
        try:
            value = float(text)
        except ValueError:
            pass
        else:
            # 1.234 is a thousand and more where the decimal mark is a comma.
            is_plain = math.isfinite(value) and "_" not in text
            if is_plain and (text.rstrip()[-4:-3] != "." or spelling.decimal_mark in ("point", "both")):
                return value
    plain = tidy(text)
    if plain.upper() in MISSING:
        return None
    if plain.lower().lstrip("+-") in ("inf", "infinity"):
        return math.inf
    if negative := _ACCOUNTING.fullmatch(plain):
        plain = f"-{negative[1] or negative[2]}"
    match = _NUMBER.fullmatch(_TIMES_TEN.sub("e", plain)) if len(plain) < 400 else None
    digits = match and _with_point(match[2], bool(match[3]), spelling)
    if not match or not digits:
        raise Unreadable(f"{shown(text)} is not a number")
    return float(f"{match[1]}{digits}e{int(match[3] or 0) + power - (2 if match[4] else 0)}")


def _with_point(digits: str, has_exponent: bool, spelling: Spelling) -> str | None:
    """`digits` with a decimal point and no grouping."""
    if (grouped := _GROUPED.fullmatch(digits)) and not has_exponent:
        mark = grouped[1]
        if digits.count(mark) > 1 or mark not in ".,":
            return digits.replace(mark, "")
        word = "comma" if mark == "," else "point"
        if spelling.decimal_mark is None:
            raise Unreadable(
                f"{shown(digits)} could have a decimal {word} or a thousands separator: "
                "set reading.decimal_mark (--decimal-mark) to comma or point"
            )
        is_decimal = spelling.decimal_mark in (word, "both")
        return digits.replace(mark, "." if is_decimal else "")
    at = max(digits.rfind("."), digits.rfind(","))
    whole, fraction = (digits, "") if at < 0 else (digits[:at], digits[at + 1 :])
    if grouped := _GROUPED.fullmatch(whole):
        whole = whole.replace(grouped[1], "") if grouped[1] != digits[at] else ""
        if not whole:
            return None
    return f"{whole}.{fraction}" if (whole + fraction).isdigit() else None
