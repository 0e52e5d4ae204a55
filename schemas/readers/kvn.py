"""CCSDS keyword = value notation. Clean text goes through the compiled scanner; this module reads all the rest."""

import quopri
import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import limits
from closecall.schemas.readers.build import build
from closecall.schemas.readers.draft import Comment, Draft
from closecall.schemas.readers.keys import KEYS, MESSAGE_KEYS, OBJECT_KEYS
from closecall.schemas.readers.names import word
from closecall.schemas.readers.piece import Piece, attempt
from closecall.schemas.readers.problems import Fault, Unreadable, shown
from closecall.schemas.readers.spelling import Spelling

MARKER = b"CCSDS_CDM_VERS"
_OPENING = re.compile(
    rb'^(?:[ \t>"]|\xc2?\xa0)*+(?:CCSDS_CDM_VERS|CREATION_DATE|TCA|OBJECT_DESIGNATOR)(?:[ \t]|\xc2?\xa0)*+=',
    re.I | re.M,
)
_QUOTED_PRINTABLE = re.compile(rb"CCSDS_CDM_VERS[ \t]*=3D", re.I)
_LAST_NUMBERS = ("Z_DOT", "CN_N", "CZ_Z")
_BLOCKS = {"OBJECT1": 1, "OBJECT2": 2}


def is_kvn(head: bytes) -> bool:
    return _OPENING.search(head) is not None


def first_boundary(data: bytes) -> int:
    return max(data.upper().find(MARKER), 0)


def last_boundary(data: bytes) -> int:
    """Where the last message of `data` starts, or 0."""
    for marker in (MARKER, b"CREATION_DATE"):
        upper = data if marker == MARKER and marker in data else data.upper()
        at = upper.rfind(marker)
        while at >= 0 and _start(upper, at) is None:
            at = upper.rfind(marker, 0, at)
        if at >= 0:
            return _start(upper, at) or 0
    return 0


def _start(data: bytes, marker_at: int) -> int | None:
    """Where the message with this marker starts. That is mid-line if the one before it lacks its line end."""
    window = max(marker_at - 200, 0)
    before = data[window:marker_at].rpartition(b"\n")[2]
    if not before.strip(b' \t>"\xef\xbb\xbf\xc2\xa0'):
        return marker_at - len(before)
    return None if b"COMMENT" in before.upper() else marker_at


def read(piece: Piece) -> Iterator[Cdm | Fault]:
    data, line = piece.data, piece.line
    spelling = Spelling(data, piece.settings)
    start = at = 0
    while start < len(data):
        at = data.find(MARKER, at + 1)
        end = len(data) if at < 0 else _start(data, at)
        if end is None or end <= start:
            continue
        message, source = data[start:end], f"{piece.source}:{line}"
        if cdm := read_clean(message, source, spelling):
            yield cdm
        else:
            yield from read_tolerantly(message, piece.source, line, spelling)
        if end < len(data):
            line += message.count(b"\n")
        start = end


@cache
def _scanner() -> Callable[[bytes], tuple[list[dict[str, Any]], list[Comment]] | None]:
    from closecall.schemas.readers.kvn_scanner import scan  # numba is slow to import, and tables do not need it

    return scan


def read_clean(data: bytes, source: str, spelling: Spelling) -> Cdm | None:
    """The one message in `data`, or None if anything about it needs a second look."""
    if (
        len(data) > limits.MESSAGE_BYTES
        or spelling.settings.decimal_mark == "comma"
        or not (scanned := _scanner()(data))
    ):
        return None
    sections, comments = scanned
    draft = Draft(spelling, sections)
    try:
        draft.add_comments(comments)
        return build(draft, source)
    except Unreadable:
        return None


def read_tolerantly(data: bytes, name: str, first_line: int, spelling: Spelling) -> Iterator[Cdm | Fault]:
    if _QUOTED_PRINTABLE.search(data):
        data = quopri.decodestring(data)
    lines = spelling.decode(data).replace("\xa0", " ").split("\n")
    entries = list(_entries(lines))
    starts = _message_starts(entries)
    for start, end in zip(starts, [*starts[1:], len(entries)], strict=False):
        first, last = entries[start][0], entries[end][0] if end < len(entries) else len(lines)
        source = f"{name}:{first_line + first}"
        unterminated = end == len(entries) and entries[-1][0] == len(lines) - 1
        parse = partial(_message, entries[start:end], unterminated, source, spelling)
        yield attempt(parse, source, "\n".join(lines[first:last]))


Entry = tuple[int, str, str]  # line index, key ("" for a line that has none), value


def _entries(lines: list[str]) -> Iterator[Entry]:
    held: Entry | None = None
    for index, line in enumerate(lines):
        line = line.strip().lstrip("\ufeff\u200b> \t").rstrip("\x00\x1a")
        if line[:1] == '"' == line[-1:]:  # as a spreadsheet saves a line that has a comma
            line = line[1:-1].strip()
        if not line:
            continue
        key, equals, value = line.partition("=")
        if line[:7].upper() == "COMMENT" and line[7:8] != "_":
            key, value = "COMMENT", line[7:].lstrip(" \t=:")
        elif equals and not key and held and (not held[1] or not held[2]):  # wrapped just before the `=`
            held = (held[0], held[1] or held[2].upper(), value.strip())
            continue
        elif equals:
            key = "_".join(key.upper().split())
        elif held and held[1] and _continues(held, line):
            held = (held[0], held[1], f"{held[2]} {line}".lstrip())
            continue
        else:
            key, value = "", line
        if held:
            yield held
        held = (index, key, value.strip())
    if held:
        yield held


def _continues(entry: Entry, line: str) -> bool:
    """Whether a mail client could have wrapped `line` off the entry before it."""
    _, key, value = entry
    if len(value) > 500 or _is_key(line):
        return False
    return key == "COMMENT" or not value or (line[0] == "[" and "[" not in value)


def _is_key(line: str) -> bool:
    first = line.replace(":", " ").partition(" ")[0].partition("\t")[0]
    return first in MESSAGE_KEYS or first in OBJECT_KEYS


def _message_starts(entries: list[Entry]) -> list[int]:
    """A message starts at its version line or, having lost that, where a date comes for the second time."""
    starts: list[int] = []
    seen: set[str] = set()
    for index, (_, key, _) in enumerate(entries):
        if key in MESSAGE_KEYS or key in OBJECT_KEYS or key == "OBJECT":
            again = key in seen and (key == "CCSDS_CDM_VERS" or (key in ("CREATION_DATE", "TCA") and "OBJECT" in seen))
            if not starts or again or (key == "CCSDS_CDM_VERS" and "OBJECT" in seen):
                starts.append(index)
                seen.clear()
            seen.add(key)
    return starts


def _message(entries: list[Entry], unterminated: bool, source: str, spelling: Spelling) -> Cdm:
    if unterminated and not entries[-1][2].endswith("]") and _stops_early(entries):
        raise Unreadable(f"the message is cut off, at {shown(entries[-1][1] or entries[-1][2])}")
    draft = Draft(spelling)
    comments: list[Comment] = []
    section = settled = 0  # comments after the first `settled` may yet turn out to lead a block
    stray = False
    for _, key, value in entries:
        if key == "COMMENT":
            comments.append(Comment(section, False, value))
            continue
        if not key:
            if _is_key(value):
                raise Unreadable(f"the line {shown(value)} has no '='")
            stray = True
            continue
        if stray:  # a signature after the last key does not count
            draft.flags.append("lines_ignored")
            stray = False
        if key == "OBJECT":
            section = block_number(value)
            comments[settled:] = [Comment(section - 1, True, comment.text) for comment in comments[settled:]]
        elif key in KEYS[section]:
            draft.put(section, key, value)
        elif key in MESSAGE_KEYS:
            draft.put(0, key, value)
        elif key in OBJECT_KEYS:
            raise Unreadable(f"{key} comes before any OBJECT line")
        settled = len(comments)
    draft.add_comments(comments)
    return build(draft, source)


def block_number(text: str) -> int:
    if number := _BLOCKS.get(word(text).replace(" ", "")):
        return number
    raise Unreadable(f"OBJECT: {shown(text)} is neither OBJECT1 nor OBJECT2")


def _stops_early(entries: list[Entry]) -> bool:
    """Whether the second block ends before the state and covariance that the first has, or inside a number."""
    _, last, _ = entries[-1]
    if last in _LAST_NUMBERS and any(key == last and value.endswith("]") for _, key, value in entries):
        return True
    found = [key for _, key, _ in entries]
    covariance = ("CN_N", "CNDOT_NDOT") if "CN_N" in found else ("CZ_Z", "CZDOT_ZDOT")
    return any(found.count(key) == 1 for key in ("OBJECT_DESIGNATOR", "Z_DOT", *covariance))
