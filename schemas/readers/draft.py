"""A message's values, gathered key by key from any format, before they become a Cdm."""

import re
from typing import Any, NamedTuple

from closecall.schemas.readers.keys import KEYS, Key
from closecall.schemas.readers.numbers import Scale, parse_number, scale_of, split_unit
from closecall.schemas.readers.problems import Unreadable
from closecall.schemas.readers.spelling import Spelling

# The scanner passes on only the comments that start with these letters.
COMMENT_STARTS = ("HBR", "HAR", "EXC", "OPE", "CDM", "COMB")
_COMMENT = re.compile(
    r"(?:(?P<HBR>(?:combined[ _])?(?:hbr|hard[ _-]?body[ _]radius))|(?P<OWN_HBR>operator[ _]hard[ _-]?body[ _]radius)"
    r"|(?P<EXCLUSION_VOLUME_RADIUS>exclusion[ _]volume[ _]radius)|(?P<CDM_ID>cdm_id))\s*[=:]\s*",
    re.IGNORECASE,
)
_STANDARD = {key.unit: scale for keys in KEYS for key in keys.values() if (scale := scale_of(key.unit))}


class Comment(NamedTuple):
    section: int
    leads: bool  # nothing but comments stands between it and the next object's block
    text: str


class Draft:
    """Values by section (the message, object 1, object 2) and CCSDS key: numbers in SI, the rest as text."""

    __slots__ = ("flags", "sections", "spelling")

    def __init__(self, spelling: Spelling, sections: list[dict[str, Any]] | None = None) -> None:
        self.spelling = spelling
        self.sections = sections or [{}, {}, {}]
        self.flags: list[str] = []

    def put(self, section: int, name: str, text: str, unit: str | None = None) -> None:
        key = KEYS[section][name]
        value: str | float | None
        try:
            value = text.strip() if key.kind == "text" else self.number(text, unit, key)
        except Unreadable as fault:
            if key.kind != "optional":
                raise Unreadable(f"{label(section, name)}: {fault}") from None
            self.flags.append("value_ignored")
            return
        values = self.sections[section]
        held = values.get(name)
        if held is None or held == "":
            values[name] = value
        elif value not in (held, None, ""):
            raise Unreadable(f"{label(section, name)} is given twice, with different values")

    def number(self, text: str, unit: str | None, key: Key) -> float | None:
        """The value in SI. A unit of the right dimension is converted, and any other gives way to the standard's."""
        if text and not text[-1].isdigit():
            text, own_unit = split_unit(text)
            unit = own_unit or unit
        scale: Scale = _STANDARD[key.unit]
        assumed = False
        if unit and unit != key.unit and key.kind != "checked" and not unit.isspace():
            given = scale_of(unit.removeprefix("[")) if len(unit) < 40 else None
            assumed = unit[0] == "[" or given is None or given.dimension != scale.dimension
            if given and given.dimension == scale.dimension:
                scale = given
        value = parse_number(text, self.spelling, scale.power)
        if value is None:
            return None
        if assumed:
            self.flags.append("unit_assumed")
        return value * scale.factor

    def add_comments(self, comments: list[Comment]) -> None:
        """Take the radii and the id that providers put in comments. A proper key wins over a comment."""
        found: dict[str, list[tuple[int, int, str]]] = {}
        for section, leads, text in comments:
            if (match := _COMMENT.match(text)) and match.lastgroup:
                found.setdefault(match.lastgroup, []).append((section, min(section + leads, 2), text[match.end() :]))
        for name, places in found.items():
            owners = [owner for _, owner, _ in places]
            if owners == [2, 2]:  # they trail their blocks
                owners = [section for section, _, _ in places]
            # One HBR comment is the combined radius, wherever it stands; one for each object is that object's.
            if name == "CDM_ID" or (name == "HBR" and set(owners) != {1, 2}):
                owners = [0] * len(places)
            key = name.removeprefix("OWN_")
            given = [values.get(key) is not None for values in self.sections]
            for owner, (_, _, text) in zip(owners, places, strict=True):
                if not given[owner] and (owner or name in KEYS[0]):
                    self._put_comment(owner, key, text)

    def _put_comment(self, section: int, name: str, text: str) -> None:
        try:
            self.put(section, name, text.rstrip())
        except Unreadable:
            self.sections[section].pop(name, None)
            self.flags.append("value_ignored")


def label(section: int, name: str) -> str:
    return f"{name} of OBJECT{section}" if section else name
