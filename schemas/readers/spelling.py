"""How a file spells its dates, numbers and letters: from the settings, else from the file's own unambiguous values."""

import re
from functools import cached_property

from closecall.schemas.settings.reading import ReadingSettings

_DATE = re.compile(rb"(?<![\w./-])(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d)(?![\d./-])")
# Only a number that fills its cell is evidence: the name "SAT 1,5" is not.
_COMMA_NUMBER = rb" {0,40}+(?:[-+(]|\xe2\x88\x92)?(\d[\d.]{0,30},[\d,.]{1,30}(?:[eE][-+]?\d+)?)[-)]?"
_BARE_COMMA = re.compile(rb'[\n;\t|"=>]' + _COMMA_NUMBER + rb'(?= {0,40}+(?:[\n;\t|"<\[%]|k?m\b|\Z))')
_QUOTED_COMMA = re.compile(rb'"' + _COMMA_NUMBER + rb'(?= {0,40}+(?:["\[%]|k?m\b))')
_POINT = re.compile(rb"(?<![\w.:/])(\d{1,30}\.\d{1,30})([eE][-+]?\d+)?(?![\w.:/])")
_POINT_IN_DOUBT = re.compile(rb"(?<![\w.:/])[1-9]\d{0,2}\.\d{3}(?![\w.:/])")
# 1,234 and 1.234 could be either; 1.0 is a version and 25544.0 an id, in any language.
_NO_EVIDENCE = re.compile(rb"[1-9]\d{0,2}[.,]\d{3}|\d+\.0")
_GROUPING_COMMA = re.compile(rb"[1-9]\d{0,2}(?:,\d{3})+[.,]\d+")

_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_NOT_WESTERN = re.compile("[^\x00-\x7f\xa0\xb0\xc0-\xd6\xd8-\xdd\xdf-\xf6\xf8-\xfd\u2013-\u201d]|[\xc0-\xff]{3}")


def date_orders(data: bytes) -> set[str] | None:
    """The orders that dates such as 13/04/2026 prove. None if no date is written with its year last."""
    dates = _DATE.findall(data)
    orders = {"dmy" for first, _, second, year in dates if int(second) <= 12 < int(first) <= 31 and len(year) == 4}
    orders |= {"mdy" for first, _, second, _ in dates if int(first) <= 12 < int(second) <= 31}
    return orders if dates else None


def decimal_marks(data: bytes, delimiter: str) -> set[str] | None:
    """The decimal marks that numbers such as 0,5 prove. None if there is no cause to doubt the point."""
    with_comma = (_QUOTED_COMMA if delimiter == "," else _BARE_COMMA).findall(data) if b"," in data else []
    if not with_comma and not (delimiter == ";" and _POINT_IN_DOUBT.search(data)):
        return None
    telling = (number for number in with_comma if not _NO_EVIDENCE.fullmatch(number))
    marks = {"point" if _GROUPING_COMMA.fullmatch(number) else "comma" for number in telling}
    if not marks:
        return {"point"} if _proves_point(data, delimiter) else marks
    return {"both"} if marks == {"comma"} and _proves_point(data, delimiter) else marks


def _proves_point(data: bytes, delimiter: str) -> bool:
    """A spreadsheet that writes semicolons and decimal commas leaves 1.5e-05 as it found it, so that proves nothing."""
    numbers = _POINT.finditer(data)
    return any(delimiter != ";" if number[2] else not _NO_EVIDENCE.fullmatch(number[1]) for number in numbers)


def only(found: set[str] | None) -> str | None:
    return next(iter(found)) if found and len(found) == 1 else None


class Spelling:
    """The conventions of one piece of a file. The piece is searched only when a value needs it."""

    def __init__(self, data: bytes, settings: ReadingSettings, delimiter: str = "") -> None:
        self._data = data
        self.settings = settings
        self._delimiter = delimiter
        self.encoding_assumed = False

    @cached_property
    def date_order(self) -> str | None:
        return self.settings.date_order or only(date_orders(self._data))

    @cached_property
    def decimal_mark(self) -> str | None:
        found = decimal_marks(self._data, self._delimiter)
        given = self.settings.decimal_mark
        # A setting meant for a spreadsheet must not turn the 7.512 km/s of a standard CDM beside it into 7512.
        if found is None and (given != "comma" or _proves_point(self._data, self._delimiter)):
            return "point"
        return given or only(found)

    def decode(self, data: bytes) -> str:
        """UTF-8, but for what is not: one stray byte does not change how the rest is read."""
        try:
            return data.decode()
        except UnicodeDecodeError:
            if self.settings.encoding:
                return "\n".join(_decode_line(line, self.settings.encoding) for line in data.split(b"\n"))
            self.encoding_assumed = True
            return data.decode(errors="surrogateescape").translate(_STRAY_BYTES)

    def may_be_garbled(self, text: str | None) -> bool:
        """Whether cp1252 was assumed, and made of `text` something that is no Western European spelling."""
        return self.encoding_assumed and _NOT_WESTERN.search(text or "") is not None


def _decode_line(line: bytes, encoding: str) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode(encoding, "replace")
