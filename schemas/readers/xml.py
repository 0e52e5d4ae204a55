"""CCSDS XML. Each <cdm> is parsed as a document of its own, so that a broken one does not take the others with it."""

import re
from collections.abc import Iterator
from functools import partial
from xml.parsers import expat

from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import limits
from closecall.schemas.readers.build import build
from closecall.schemas.readers.draft import Comment, Draft
from closecall.schemas.readers.keys import KEYS
from closecall.schemas.readers.kvn import block_number
from closecall.schemas.readers.piece import Piece, attempt
from closecall.schemas.readers.problems import Fault, Unreadable
from closecall.schemas.readers.spelling import Spelling

NO_DTD = "the XML has a DTD or an entity declaration, which are refused"
_PREFIX = r"(?:[\w.-]{1,40}:)?"
_OPENING = re.compile(rf"<{_PREFIX}cdm[\s>/]".encode(), re.I)
_CLOSING = re.compile(rf"</{_PREFIX}cdm\s*>".encode(), re.I)
_LANDMARK = re.compile(
    rf"<(?:!--.*?(?:-->|\Z)|!\[CDATA\[.*?(?:\]\]>|\Z)|(/?){_PREFIX}cdm(?=[\s>/])(?:\s*>)?)", re.I | re.S
)
_COMMENTS = re.compile(r"<!--.*?-->", re.S)
_LOOSE_CONTENT = re.compile(rf"<!--|<{_PREFIX}(?:TCA|MISS_DISTANCE|OBJECT_DESIGNATOR)[\s>]|<[^<>]*\Z", re.I)
_DTD = re.compile(rb"<!(?:DOCTYPE|ENTITY)", re.I)
_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,40})["']""")


def has_cdm(head: bytes) -> bool:
    return _OPENING.search(head) is not None


def has_dtd(data: bytes) -> bool:
    return _DTD.search(data) is not None


def declared_code_page(head: bytes) -> str | None:
    match = _ENCODING.match(head)
    try:
        name = match[1].decode() if match else "utf-8"
        if name.lower().startswith(("utf", "us-ascii")):
            return None
        return name if b"<a\xe9".decode(name, "replace").startswith("<a") else None
    except (LookupError, ValueError):
        return None


def first_boundary(data: bytes) -> int:
    match = _OPENING.search(data)
    return match.start() if match else 0


def last_boundary(data: bytes) -> int:
    """Where the last whole message of `data` ends, outside any comment, or 0."""
    for start in (max(len(data) - 40_000, 0), 0):
        if ends := [match.end() for match in _CLOSING.finditer(data, start)]:
            comment = data.rfind(b"<!--", 0, ends[-1])
            return comment if comment > data.rfind(b"-->", 0, ends[-1]) else ends[-1]
    return max((match.start() for match in _OPENING.finditer(data)), default=0)


def read(piece: Piece) -> Iterator[Cdm | Fault]:
    spelling = Spelling(piece.data, piece.settings)
    text = spelling.decode(piece.data)
    line, counted = piece.line, 0
    for start, end, is_message in _spans(text):
        line, counted = line + text.count("\n", counted, start), start
        source, part = f"{piece.source}:{line}", text[start:end]
        if is_message:
            yield attempt(partial(_message, part, source, line, spelling), source, part)
        elif "<!" in part and has_dtd(part.encode(errors="replace")):
            yield Fault(source, NO_DTD, part)
        elif _LOOSE_CONTENT.search(_COMMENTS.sub("", part) if part.count("<!--") <= part.count("-->") < 1000 else part):
            yield Fault(source, "the XML is cut off, or has part of a message outside any <cdm> element", part)


def _spans(text: str) -> Iterator[tuple[int, int, bool]]:
    """All of `text`, as messages and the stretches between them."""
    start, inside = 0, False
    for mark in _LANDMARK.finditer(text):
        if mark[1] == "":
            yield start, mark.start(), inside
            start, inside = mark.start(), True
        elif mark[1] == "/":
            yield start, mark.end(), inside
            start, inside = mark.end(), False
    yield start, len(text), inside


class _Leaves:
    """Gathers the leaves of one message, by segment."""

    def __init__(self) -> None:
        self.segments: list[list[tuple[str, str, str | None]]] = [[]]
        self._current = self.segments[0]
        self._depth = 0
        self._unit: str | None = None
        self.text: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise Unreadable(f"the XML is nested deeper than the limit of {limits.NESTING}")
        self.text.clear()
        self._unit = attributes.get("units")
        if attributes and self._unit is None:
            self._unit = next((value for name, value in attributes.items() if _local(name) in ("UNITS", "UNIT")), None)
        if tag[-7:].upper() == "SEGMENT":
            self._current = []
            self.segments.append(self._current)

    def end(self, tag: str) -> None:
        self._depth -= 1
        name = _local(tag)
        if name == "SEGMENT":
            self._current = self.segments[0]
        else:
            self._current.append((name, "".join(self.text).strip(), self._unit))
        self.text.clear()


def _local(name: str) -> str:
    return name.rpartition(":")[2].upper()


def _message(text: str, source: str, line: int, spelling: Spelling) -> Cdm:
    # Without namespace processing, a prefix that an outer element declared needs no declaration here.
    # The text starts at <cdm>, where no DTD can stand, so no entity but XML's own five can be defined.
    parser, leaves = expat.ParserCreate(), _Leaves()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = leaves.start, leaves.end
    parser.CharacterDataHandler = leaves.text.append
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        fault = expat.ErrorString(error.code)
        cause = "is cut off" if fault in ("no element found", "unclosed token") else f"is not well formed ({fault})"
        raise Unreadable(f"the XML {cause} at line {line + error.lineno - 1}") from None
    if len(leaves.segments) != 3:
        raise Unreadable(
            f"the message needs two <segment> elements, one for each OBJECT, and has {len(leaves.segments) - 1}"
        )
    draft = Draft(spelling)
    comments = []
    for position, segment in enumerate(leaves.segments):
        section = position and next((block_number(value) for name, value, _ in segment if name == "OBJECT"), position)
        for name, value, unit in segment:
            if name == "COMMENT":
                comments.append(Comment(section, False, value.lstrip("= ")))
            elif name in KEYS[section]:
                draft.put(section, name, value, unit)
    draft.add_comments(comments)
    return build(draft, source)
