"""The settings file as editors, mail clients and people leave it, read as the TOML that was meant."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from closecall.schemas.errors import ClosecallError

MAX_BYTES = 16 * 1024 * 1024

_KEY = r"^(\s*[\w.\"'-]+\s*=\s*)"
_END = r"(?=\s*(?:#.*)?$)"
_COMMA_NUMBER = r"(0|(?!\d+,\d{3}(?![\deE]))\d+),(\d+(?:[eE][-+]?\d+)?)"  # not 1,250, which could be either
# Each mends what TOML would refuse, and only where one meaning is possible.
_MENDS = (
    (re.compile(rf"{_KEY}{_COMMA_NUMBER}{_END}"), r"\1\2.\3"),
    (re.compile(rf"{_KEY}(?=\.\d)"), r"\g<1>0"),
    (re.compile(rf"{_KEY}(true|false){_END}", re.IGNORECASE), lambda found: found[1] + found[2].lower()),
    (re.compile("[\u201c\u201d\u201e]"), '"'),
    (re.compile("[\u2018\u2019]"), "'"),
    (re.compile(rf"{_KEY}0+(?=\d)"), r"\1"),
    (re.compile(r"(?<=\[).*|^[\s\d,\]]+"), lambda found: re.sub(r"(?<![^\s,])0+(?=\d)", "", found[0])),  # in a list
)
_QUOTED_NUMBER = re.compile(rf"^(\s*[\w-]+[_-](?:pc|days|hours|m|s)\s*=\s*)[\"']{_COMMA_NUMBER}[\"']", re.IGNORECASE)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ClosecallError(f"{path}: cannot read the settings file: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ClosecallError(f"{path}: not a settings file: it is larger than {MAX_BYTES >> 20} MiB")
    text = data.decode(_encoding(data), "replace").rstrip("\x1a").replace("\xa0", " ")
    lines = [_QUOTED_NUMBER.sub(r"\1\2.\3", line) for line in re.split(r"\r*\n|\r", text)]
    while True:
        try:
            table = tomllib.loads("\n".join(lines))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            if not _mend(lines, str(error)):
                raise ClosecallError(f"{path}: not valid TOML: {error}") from None
        else:
            if "\ufffd" in repr(table):  # in a comment, a legacy code page does no harm
                raise ClosecallError(f"{path}: a value is in an unknown code page; save the file as UTF-8")
            return table


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8-sig"


def _mend(lines: list[str], fault: str) -> bool:
    """Try the mends on the line that TOML refused, and on no other: a valid value is never rewritten."""
    place = re.search(r"at line (\d+)", fault)
    index = int(place[1]) - 1 if place else -1
    for pattern, replacement in _MENDS:
        if (mended := pattern.sub(replacement, lines[index])) != lines[index]:
            lines[index] = mended
            return True
    return False
