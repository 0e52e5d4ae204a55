"""Flat JSON records: alone, in an array, in a wrapper such as TraCSS's, or one to a line.

The text is walked record by record and never parsed whole, so it may be a slice of a huge array, and a damaged record
costs only itself.
"""

import json
import re
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import limits, wire
from closecall.schemas.readers.columns import Mapping, known_names, layout_of
from closecall.schemas.readers.draft import Draft
from closecall.schemas.readers.piece import Piece, attempt
from closecall.schemas.readers.problems import Fault, Unreadable
from closecall.schemas.readers.rows import read_row
from closecall.schemas.readers.spelling import Spelling
from closecall.schemas.readers.table import mapping_of
from closecall.schemas.settings.reading import ReadingSettings

# Objects become tuples of pairs, which keeps a key that is given twice. Numbers stay text, like a table's cells.
_decode = json.JSONDecoder(
    object_pairs_hook=tuple, parse_float=str, parse_int=str, parse_constant=str, strict=False
).raw_decode

# In valid JSON a word cannot follow a closing quote, so this cannot match inside a string.
_OBJECT_START = r'\{\s*+"\s?\w'
_NEXT_OBJECT = re.compile(_OBJECT_START + r"|(?<=\n)\{")
_BOUNDARY = re.compile(rf"[}}\n][\s,\[\]]{{0,200}}+(?={_OBJECT_START})".encode())
_KEY = re.compile(r'"([^"\n]{1,100})"\s*:')
_STRING = r'"(?:[^"\\]|\\.)*+"'
_SCALAR = rf"(?:{_STRING}|[-+.\w]++)"
_REMARK = r"(?://|#|```)[^\n{]*+"
# What may stand between records: punctuation, remarks, and a wrapper's other members.
_BETWEEN = re.compile(
    rf"(?:[\s,\[\]}}\ufeff\x1a\x1e]++|{_REMARK}|{_STRING}\s*+:\s*+(?:{_SCALAR}|\[(?:\s*+{_SCALAR}\s*+,?)++\s*+\])?)*+"
)
_TOO_DEEP = f"the JSON is nested deeper than the limit of {limits.NESTING}"
_DEEP_ARRAYS = re.compile(rf"(?:\[\s*+){{{limits.NESTING + 1}}}")
_OPENING = re.compile(rf'(?:\s++|{_REMARK})*+(?:\{{|\[\s*+(?:[\[\]{{"\d-]|null|true|false|\Z))'.encode())


def is_json(head: bytes) -> bool:
    return _OPENING.match(head) is not None


def is_empty(data: bytes) -> bool:
    """Whether `data` is how a provider says that there is nothing new: `[]`, alone or in a wrapper."""
    return re.fullmatch(rb'\s*+(?:\[\s*+\]|\{\s*+"\w+"\s*+:\s*+\[\s*+\]\s*+\})\s*+', data) is not None


def is_whole(data: bytes) -> bool:
    """Whether `data` starts with a valid value, or is too long to tell."""
    try:
        _decode(data.decode("latin-1").lstrip())
    except (ValueError, RecursionError):
        return len(data) >= limits.PIECE_BYTES
    return True


@lru_cache(maxsize=64)
def _is_record(names: tuple[str, ...], mapping: Mapping) -> bool:
    return wire.MARKER in names or known_names(names, mapping) >= 2 or layout_of(names, mapping).fault is None


def _names(value: tuple[tuple[str, Any], ...]) -> tuple[str, ...]:
    return tuple([name for name, _ in value[: limits.COLUMNS]])


def first_boundary(data: bytes) -> int:
    match = _BOUNDARY.search(data)
    return match.end() if match else 0


def last_boundary(data: bytes, settings: ReadingSettings) -> int:
    """Where the last record that is known to be one starts, or 0. An object inside a record is not one."""
    for start in (max(len(data) - 40_000, 0), 0):
        starts = [match.end() for match in _BOUNDARY.finditer(data, start)]
        for at in reversed(starts[-50:]):
            try:
                names = _names(_decode(data[at:].decode("latin-1"))[0])
            except (ValueError, RecursionError):
                continue
            if wire.MARKER in names or layout_of(names, mapping_of(settings)).fault is None:
                return at
    return starts[-1] if starts and len(data) > 2 * limits.PIECE_BYTES else 0


def read(piece: Piece) -> Iterator[Cdm | Fault]:
    spelling = Spelling(piece.data, piece.settings, piece.delimiter)
    mapping = mapping_of(piece.settings)
    text = spelling.decode(piece.data)
    line, line_start, counted = piece.line, -piece.column, 0
    for start, end, found in _walk(text, mapping):
        if breaks := text.count("\n", counted, start):
            line, line_start = line + breaks, text.rfind("\n", counted, start) + 1
        counted = start
        source, part = f"{piece.source}:{line}", text[start:end]
        if start - line_start > 80:  # a download is often one long line
            source += f":{start - line_start + 1}"
        if isinstance(found, str):
            hint = " (if the text is in a code page, name it with --encoding)" if spelling.may_be_garbled(part) else ""
            yield Fault(source, found + hint, part)
        else:
            yield attempt(
                partial(_record, found, part, mapping, Draft(spelling), source, piece.table_name), source, part
            )


def _walk(text: str, mapping: Mapping) -> Iterator[tuple[int, int, Any]]:
    """The start, end and pairs of each record, or in place of the pairs why a stretch is not one."""
    at = entered = base = 0
    rest = text  # text[base:]. An error counts the lines before it, so the text is cut short now and then.
    text_end = len(text.rstrip())
    while True:
        gap = _BETWEEN.match(text, at)
        start = gap.end() if gap else at
        if start - at > limits.NESTING:
            if _DEEP_ARRAYS.search(text, at, start):
                yield at, len(text), _TOO_DEEP
                return
            if _has_keys_of_a_record(text[at:start], mapping):
                yield at, start, "the JSON is not valid: a record has lost its opening brace"
        if start == len(text):
            return
        is_member = text[at:start].rstrip().endswith(":")
        try:
            value, end = _decode(rest, start - base)
            at = end + base
            if not isinstance(value, tuple):
                yield start, at, "a JSON value that is not a record"
            elif _is_record(_names(value), mapping) and not _wraps_records(value, mapping):
                yield start, at, value
                entered = 0
            elif _holds_record(value, mapping, 1):
                at = start + 1
            elif not is_member and not any(item == [] and "error" not in name.lower() for name, item in value):
                yield start, at, value
            continue
        except json.JSONDecodeError as error:
            is_cut = base + error.pos >= text_end or error.msg.startswith("Unterminated")
            cause = "the JSON is cut off" if is_cut else f"the JSON is not valid: {error.msg.removesuffix(' at')}"
        except (RecursionError, Unreadable):
            cause, entered = _TOO_DEEP, limits.NESTING
        following = _NEXT_OBJECT.search(text, start + 1)
        at = following.start() if following else len(text)
        opening = text[start:at]
        is_wrapper = following and opening[0] == "{" and opening.rstrip().endswith(("[", ":"))
        if is_wrapper and entered < limits.NESTING and not _has_keys_of_a_record(opening, mapping):
            entered += 1  # its end is in a later piece, or a record inside it is damaged
        else:
            while following and not _is_sibling(text, at, mapping):  # an object inside the damaged record
                following = _NEXT_OBJECT.search(text, at + 1)
                at = following.start() if following else len(text)
            yield start, at, cause
            entered = 0
        if at - base > 2048:
            rest, base = text[at:], at


def _is_sibling(text: str, at: int, mapping: Mapping) -> bool:
    """Whether the object at `at` follows a damaged record, and is not a value inside it."""
    if text[at - 1] == "\n" or not text[max(at - 100, 0) : at].rstrip().endswith((":", "[")):
        return True
    following = _NEXT_OBJECT.search(text, at + 1)
    return _has_keys_of_a_record(text[at : following.start() if following else None], mapping)


def _has_keys_of_a_record(text: str, mapping: Mapping) -> bool:
    return _is_record(tuple(_KEY.findall(text)[: limits.COLUMNS]), mapping)


def _wraps_records(value: tuple[tuple[str, Any], ...], mapping: Mapping) -> bool:
    """Whether an object that has a few of a record's names is only an envelope."""
    names = _names(value)
    return (
        wire.MARKER not in names
        and layout_of(names, mapping).fault is not None
        and any(_holds_record(item, mapping, 2) for _, item in value)
    )


def _holds_record(value: Any, mapping: Mapping, depth: int) -> bool:
    if not isinstance(value, tuple | list):
        return False
    if depth > limits.NESTING:
        raise Unreadable(_TOO_DEEP)
    if isinstance(value, tuple):
        if depth > 1 and _is_record(_names(value), mapping):
            return True
        value = [item for _, item in value]
    return any(_holds_record(item, mapping, depth + 1) for item in value)


def _record(
    pairs: tuple[tuple[str, Any], ...], text: str, mapping: Mapping, draft: Draft, source: str, table_name: str
) -> Cdm:
    names = _names(pairs)
    if wire.MARKER in names:
        return wire.read(text, source)
    if len(pairs) > limits.COLUMNS:
        raise Unreadable(f"the record has more keys than the limit of {limits.COLUMNS:,}")
    cells = [value if type(value) is str else _cell(value) for _, value in pairs]
    return read_row(cells, layout_of(names, mapping), draft, source, table_name)


def _cell(value: Any, depth: int = 2) -> str:
    """The text of a value that is not a string. An array or an object gets one that no number or date can have."""
    if not isinstance(value, tuple | list):
        return "" if value is None else str(value)
    if depth > limits.NESTING:
        raise Unreadable(_TOO_DEEP)
    items = [_cell(item[1] if isinstance(value, tuple) else item, depth + 1) for item in value]
    return "{" + ", ".join(items)[:60] + "}" if items else ""
