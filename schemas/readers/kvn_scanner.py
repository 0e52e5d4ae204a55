"""The fast path for KVN: one compiled pass that rewrites the keys in use as JSON, for msgspec to convert.

It accepts only text that is beyond doubt: ASCII, both blocks in order, no key twice, plain numbers in the standard's
units. For anything else it gives up and the tolerant reader decides, so it never has to explain a fault.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import msgspec
import numba
import numpy as np
from numpy.typing import NDArray

from closecall.schemas.readers.draft import COMMENT_STARTS, Comment
from closecall.schemas.readers.keys import MESSAGE_KEYS, OBJECT_KEYS
from closecall.schemas.readers.numbers import scale_of

Bytes = NDArray[np.uint8]
Function = TypeVar("Function", bound=Callable[..., Any])

# Columns of the key table, which is a hash table with linear probing, and the values of its KIND column.
HASH, KIND, IN_MESSAGE, IN_OBJECT, UNIT, POWER = range(6)
EMPTY, TEXT, NUMBER, CHECKED, OBJECT, COMMENT, COMMENT_START = range(7)
SLOTS = 1024
LF, CR, SPACE, QUOTE, PLUS, COMMA, MINUS, POINT, ZERO, NINE, COLON, EQUALS = b'\n\r "+,-.09:='
OPEN, BACKSLASH, CLOSE, UNDERSCORE, BRACE, UNBRACE, LETTER_A, LETTER_E, LETTER_N, LETTER_Z = b"[\\]_{}AENZ"
LOWER_CASE = 32  # the bit
GIVE_UP = -1


def _compiled(function: Function) -> Function:
    options: dict[str, Any] = {"nogil": True, "_nrt": False}  # nothing here allocates, so no references are counted
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to keep a cache
        return cast(Function, numba.njit(**options)(function))


@_compiled
def _hash(data: Bytes, start: int, end: int, mask: int) -> int:
    value = 0
    for i in range(start, end):
        value = (value * 1099511628211) ^ (data[i] & mask)
    return value


@_compiled
def _slot(table: NDArray[np.int64], value: int) -> int:
    slot = (value ^ (value >> 32)) & (SLOTS - 1)
    while table[slot, KIND] != EMPTY and table[slot, HASH] != value:
        slot = (slot + 1) & (SLOTS - 1)
    return slot


@_compiled
def _after(data: Bytes, at: int, end: int, low: int, high: int) -> int:
    """The end of the run of bytes from `low` to `high` that starts at `at`."""
    while at < end and low <= data[np.uint64(at)] <= high:
        at += 1
    return at


@_compiled
def _copy(data: Bytes, start: int, end: int, out: Bytes, size: int) -> int:
    for i in range(start, end):
        out[size] = data[i]
        size += 1
    return size


@_compiled
def _string(data: Bytes, start: int, end: int, out: Bytes, size: int, then: int) -> int:
    out[size] = QUOTE
    size += 1
    for i in range(start, end):
        if data[i] == QUOTE or data[i] == BACKSLASH:
            out[size] = BACKSLASH
            size += 1
        out[size] = data[i]
        size += 1
    out[size], out[size + 1] = QUOTE, then
    return size + 2


@_compiled
def _number(data: Bytes, start: int, end: int, power: int, out: Bytes, size: int) -> int:
    """Write the number that fills data[start:end], times 10**power, as JSON."""
    if data[start] == MINUS:
        out[size] = MINUS
        size += 1
    if data[start] == MINUS or data[start] == PLUS:
        start += 1
    at = _after(data, start, end, ZERO, NINE)
    if at == start or end - start > 60:
        return GIVE_UP
    start = _after(data, start, at - 1, ZERO, ZERO)
    if at + 1 < end and data[at] == POINT and ZERO <= data[at + 1] <= NINE:
        at = _after(data, at + 1, end, ZERO, NINE)
    size = _copy(data, start, at, out, size)
    if at < end:
        if data[at] & ~LOWER_CASE != LETTER_E or at + 1 == end:
            return GIVE_UP
        sign = -1 if data[at + 1] == MINUS else 1
        at += 2 if data[at + 1] == MINUS or data[at + 1] == PLUS else 1
        if not 0 < end - at <= 3 or _after(data, at, end, ZERO, NINE) < end:
            return GIVE_UP
        exponent = 0
        for i in range(at, end):
            exponent = 10 * exponent + data[i] - ZERO
        power += sign * exponent
    if abs(power) > 240:  # with its 60 digits, it could overflow
        return GIVE_UP
    out[size], out[size + 1] = LETTER_E, MINUS if power < 0 else PLUS
    power = abs(power)
    out[size + 2], out[size + 3], out[size + 4] = ZERO + power // 100, ZERO + power // 10 % 10, ZERO + power % 10
    out[size + 5] = COMMA
    return size + 6


@_compiled
def _close(out: Bytes, size: int, bracket: int) -> int:
    if out[size - 1] == COMMA:
        size -= 1
    out[size], out[size + 1] = bracket, COMMA
    return size + 2


@_compiled
def _rewrite(data: Bytes, table: NDArray[np.int64], out: Bytes, notes: Bytes, seen: Bytes) -> tuple[int, int]:
    """Fill `out` with `[{message},{object 1},{object 2}]` and `notes` with `[[section,leads,text],...]`."""
    out[0], out[1], notes[0] = OPEN, BRACE, OPEN
    size, noted, section, end = 2, 1, 0, -1
    leads_at = 0  # where in `notes` the last comment's `leads` is, until a key follows it
    while end + 1 < len(data):
        start = _after(data, end + 1, len(data), SPACE, SPACE)
        key_end = start
        while key_end < len(data) and (
            LETTER_A <= data[key_end] <= LETTER_Z or data[key_end] == UNDERSCORE or ZERO <= data[key_end] <= NINE
        ):
            key_end += 1
        at = _after(data, key_end, len(data), SPACE, SPACE)
        has_equals = at < len(data) and data[at] == EQUALS
        at = _after(data, at + has_equals, len(data), SPACE, SPACE)
        end = _after(data, at, len(data), SPACE, 126)
        if end < len(data) and data[end] != LF and data[end] != CR:
            return GIVE_UP, 0
        if start == end:
            continue
        last = end
        while last > at and data[last - 1] == SPACE:
            last -= 1
        if end == len(data) and data[last - 1] != CLOSE:  # it may be cut off
            return GIVE_UP, 0
        slot = _slot(table, _hash(data, start, key_end, 255))
        kind = table[slot, KIND]

        if kind == COMMENT:
            if at < last and (at == key_end or data[at] == EQUALS or data[at] == COLON):
                return GIVE_UP, 0
            for length in range(3, min(5, last - at + 1)):
                if table[_slot(table, ~_hash(data, at, at + length, ~LOWER_CASE)), KIND] == COMMENT_START:
                    if leads_at:
                        return GIVE_UP, 0
                    notes[noted], notes[noted + 1], notes[noted + 2] = OPEN, ZERO + section, COMMA
                    notes[noted + 3], notes[noted + 4] = ZERO, COMMA
                    leads_at = noted + 3
                    noted = _string(data, at, last, notes, noted + 5, CLOSE)
                    notes[noted] = COMMA
                    noted += 1
            continue
        if (
            not has_equals
            or key_end == start
            or (data[start] == 67 and key_end - start > 7 and _hash(data, start, start + 7, 255) == table[SLOTS, HASH])
        ):
            return GIVE_UP, 0
        if kind == OBJECT:
            section += 1
            if section > 2 or last - at != 7 or data[last - 1] != ZERO + section:
                return GIVE_UP, 0
            if _hash(data, at, last - 1, 255) != table[slot, HASH]:
                return GIVE_UP, 0
            size = _close(out, size, UNBRACE) + 1
            out[size - 1] = BRACE
            if leads_at:
                notes[leads_at] = ZERO + 1
        leads_at = 0
        if kind in (EMPTY, OBJECT):
            continue
        if not table[slot, IN_OBJECT if section else IN_MESSAGE] or seen[slot] == section + 1:
            return GIVE_UP, 0
        seen[slot] = section + 1

        if kind == TEXT:
            size = _string(data, at, last, out, _string(data, start, key_end, out, size, COLON), COMMA)
            continue
        value_end = at
        while value_end < last and data[value_end] != SPACE and data[value_end] != OPEN:
            value_end += 1
        unit = _after(data, value_end, last, SPACE, SPACE)
        if unit < last:
            if data[unit] != OPEN or data[last - 1] != CLOSE:
                return GIVE_UP, 0
            if kind == NUMBER and _hash(data, unit + 1, last - 1, 255) != table[slot, UNIT]:
                return GIVE_UP, 0
        if value_end == at or (value_end - at == 3 and _hash(data, at, value_end, 255) == table[SLOTS, UNIT]):
            continue
        written = size if kind == CHECKED else _string(data, start, key_end, out, size, COLON)
        written = _number(data, at, value_end, table[slot, POWER], out, written)
        if written == GIVE_UP:
            return GIVE_UP, 0
        if kind == NUMBER:
            size = written
    if section != 2:
        return GIVE_UP, 0
    return _close(out, _close(out, size, UNBRACE), CLOSE) - 1, _close(notes, noted, CLOSE) - 1


def _key_table() -> NDArray[np.int64]:
    def hashed(text: str) -> int:
        return _hash(np.frombuffer(text.encode(), np.uint8), 0, len(text), 255)

    table = np.zeros((SLOTS + 1, 6), np.int64)
    rows = [(hashed("OBJECT"), OBJECT, 0, 0, 0, 0), (hashed("COMMENT"), COMMENT, 0, 0, 0, 0)]
    rows += [(~hashed(start), COMMENT_START, 0, 0, 0, 0) for start in COMMENT_STARTS]
    for name, key in (MESSAGE_KEYS | OBJECT_KEYS).items():
        kind, scale = {"text": TEXT, "checked": CHECKED}.get(key.kind, NUMBER), scale_of(key.unit)
        rows.append(
            (
                hashed(name),
                kind,
                name in MESSAGE_KEYS,
                name in OBJECT_KEYS,
                hashed(key.unit),
                scale.power if scale else 0,
            )
        )
    for row in rows:
        table[_slot(table, row[HASH])] = row
    table[SLOTS, HASH], table[SLOTS, UNIT] = hashed("COMMENT"), hashed("NaN")
    return table


_TABLE = _key_table()
_decode = msgspec.json.Decoder().decode


def scan(data: bytes) -> tuple[list[dict[str, Any]], list[Comment]] | None:
    """The three sections and the comments that may hold data, or None if the text is not clean."""
    out, notes = np.empty(2 * len(data) + 2048, np.uint8), np.empty(2 * len(data) + 64, np.uint8)
    size, noted = _rewrite(np.frombuffer(data, np.uint8), _TABLE, out, notes, np.zeros(SLOTS, np.uint8))
    return None if size == GIVE_UP else (_decode(out.data[:size]), _decode(notes.data[:noted]))
