"""Ids, names and the standard's words, made safe to show and the same in every spelling."""

import re
from decimal import Decimal
from functools import lru_cache

from closecall.schemas.cdm import normal_id
from closecall.schemas.errors import printable
from closecall.schemas.readers import limits
from closecall.schemas.readers.numbers import MISSING, tidy
from closecall.schemas.readers.problems import Unreadable

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_FLOAT_ID = re.compile(r"[0-9]+[.,]0{1,2}|[0-9]+\.0{4,}|[0-9][.,][0-9]+E\+?[0-9]{1,2}|[0-9]E\+[0-9]{1,2}")
_GROUPED_ID = re.compile(r"[1-9][0-9]{0,2}(?:[, '][0-9]{3})+(?:\.0+)?|[1-9][0-9]{0,2}(?:\.(?!000)[0-9]{3})+")

_TYPES = {name: name for name in ("PAYLOAD", "ROCKET BODY", "DEBRIS", "UNKNOWN", "OTHER")}
_TYPES |= {"PAY": "PAYLOAD", "R/B": "ROCKET BODY", "RB": "ROCKET BODY", "ROCKETBODY": "ROCKET BODY", "DEB": "DEBRIS"}
_TYPES |= {"UNK": "UNKNOWN", "TBA": "UNKNOWN"}
_ANSWERS = dict.fromkeys(("YES", "Y", "TRUE", "1"), True) | dict.fromkeys(("NO", "N", "FALSE", "0"), False)
_FRAMES = {"EME2000": "EME2000", "J2000": "EME2000", "EMEJ2000": "EME2000", "GCRF": "GCRF", "ICRF": "GCRF"}


def clean_text(text: str | None) -> str | None:
    """A name on one line, with single spaces, or None if it is missing."""
    if not text:
        return None
    text = text[: limits.TEXT_CHARACTERS]
    text = " ".join((text if text.isprintable() else printable(_COLOUR.sub("", text))).split())
    return None if len(text) < 7 and text.upper() in MISSING else text


def clean_reference(text: str | None) -> str | None:
    """A message's or an event's id, without the `.0` that a spreadsheet gives a number."""
    text = clean_text(text)
    return text[:-2] if text and text.endswith((".0", ",0")) and text[:-2].isdigit() else text


def clean_id(text: str | None, key: str) -> str:
    if text and text.isdigit() and text.isascii() and len(text) <= limits.ID_CHARACTERS:
        return normal_id(text)
    text = tidy(printable(tidy(text or ""))).upper()
    if text in MISSING:
        raise Unreadable(f"{key} is missing")
    if len(text) > limits.ID_CHARACTERS:
        raise Unreadable(f"{key} is longer than the limit of {limits.ID_CHARACTERS} characters")
    if _GROUPED_ID.fullmatch(text):
        text = re.sub(r"\.0+$|\D", "", text)
    elif _FLOAT_ID.fullmatch(text):
        text = f"{Decimal(text.replace(',', '.')):f}"
    return normal_id(text)


@lru_cache(maxsize=256)
def _word(text: str) -> str:
    word = tidy(_COLOUR.sub("", text)).upper().removesuffix(".")
    return "" if word in MISSING else word.replace("_", " ").replace("-", " ")


def word(text: str | None) -> str:
    """One of the standard's fixed words in capitals, or "" if it is missing."""
    return _word(text[:40]) if text else ""


def object_type(text: str | None, flags: list[str]) -> str | None:
    name = word(text)
    if name and name not in _TYPES:
        flags.append("value_ignored")
    return _TYPES.get(name)


def yes_or_no(text: str | None, flags: list[str]) -> bool | None:
    answer = word(text)
    if answer and answer != "UNKNOWN" and answer not in _ANSWERS:
        flags.append("value_ignored")
    return _ANSWERS.get(answer)


def frame(text: str | None) -> str | None:
    name = word(text).replace(" ", "")
    return "ITRF" if name.startswith("ITRF") or name == "ECEF" else _FRAMES.get(name)
