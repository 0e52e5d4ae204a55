"""How a file spells its dates, numbers and letters: from the settings, else from the file's own unambiguous values."""

import re
from functools import cached_property

from closecall.schemas.settings.reading import ReadingSettings

_DATE = re.compile(rb"(?<![\w./-])(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d)(?![\d./-])")
_COMMA_NUMBER = rb"[-+]?(\d[\d.]{0,30},[\d,]{1,30}(?:[eE][-+]?\d+)?)"
_BARE_COMMA = re.compile(rb"(?<![\w.,:/])" + _COMMA_NUMBER + rb"(?![\w.,:/-])")
_QUOTED_COMMA = re.compile(rb'"[ ]?' + _COMMA_NUMBER + rb'[ ]?"')
_POINT = re.compile(rb"(?<![\w.:/])(\d{1,30}\.\d{1,30}(?:[eE][-+]?\d+)?)(?![\w.:/-])")
# 1,234 and 1.234 could be either; 1.0 is a version and 25544.0 an id, in any language.
_NO_EVIDENCE = re.compile(rb"[1-9]\d{0,2}(?:[.,]\d{3})+|\d+\.0")


def date_orders(data: bytes) -> set[str] | None:
    """The orders that dates such as 13/04/2026 prove. None if no date is written with its year last."""
    dates = _DATE.findall(data)
    orders = {"dmy" for first, _, second, year in dates if int(second) <= 12 < int(first) <= 31 and len(year) == 4}
    orders |= {"mdy" for first, _, second, _ in dates if int(first) <= 12 < int(second) <= 31}
    return orders if dates else None


def decimal_marks(data: bytes, comma_separated: bool) -> set[str] | None:
    """The decimal marks that numbers such as 0,5 prove. None if no number has a comma."""
    with_comma = (_QUOTED_COMMA if comma_separated else _BARE_COMMA).findall(data)
    if not with_comma:
        return None
    marks = set() if all(map(_NO_EVIDENCE.fullmatch, with_comma)) else {"comma"}
    if not all(_NO_EVIDENCE.fullmatch(match[1]) for match in _POINT.finditer(data)):
        marks.add("point")
    return marks


def only(found: set[str] | None) -> str | None:
    return next(iter(found)) if found and len(found) == 1 else None


class Spelling:
    """The conventions of one piece of a file. The piece is searched only when a value needs it."""

    def __init__(self, data: bytes, settings: ReadingSettings, comma_separated: bool = False) -> None:
        self._data = data
        self._settings = settings
        self._comma_separated = comma_separated
        self.encoding_assumed = False

    @cached_property
    def date_order(self) -> str | None:
        return self._settings.date_order or only(date_orders(self._data))

    @cached_property
    def decimal_mark(self) -> str | None:
        return self._settings.decimal_mark or only(decimal_marks(self._data, self._comma_separated))

    def decode(self, data: bytes) -> str:
        """UTF-8, but for each line that is not: one stray byte does not change how the other lines are read."""
        try:
            return data.decode()
        except UnicodeDecodeError:
            return "\n".join(map(self._decode_line, data.split(b"\n")))

    def _decode_line(self, line: bytes) -> str:
        try:
            return line.decode()
        except UnicodeDecodeError:
            self.encoding_assumed = self._settings.encoding is None
            return line.decode(self._settings.encoding or "cp1252", "replace")
