"""Read CDMs in any format, recognised by content. Bad input becomes a Rejection, and its neighbours are still read."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from closecall.schemas.cdm import Cdm
from closecall.schemas.errors import printable
from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import json, kvn, limits, table, wire, xml
from closecall.schemas.readers.paths import check_paths, split_all, split_file
from closecall.schemas.readers.piece import Piece
from closecall.schemas.readers.problems import INTERNAL_ERROR, Fault, Skipped, Unreadable, reject, too_large
from closecall.schemas.readers.recognise import Origin, Part, Run
from closecall.schemas.readers.spelling import Spelling
from closecall.schemas.readers.streams import Budget
from closecall.schemas.settings.reading import ReadingSettings

__all__ = ["Chunk", "Skipped", "read_chunk", "read_message", "read_paths", "reject", "split_paths"]

_READERS = {"kvn": kvn.read, "xml": xml.read, "json": json.read, "table": table.read}
_DEFAULTS = ReadingSettings()
_CHUNK_BYTES = 2 * limits.PIECE_BYTES
_CHUNK_PARTS = 1000
_POSITION = re.compile(r"(?:\W++(?:partition|offset)?\W*+\d++)+\]?$")


class Chunk(NamedTuple):
    """Unparsed input, to be given to `read_chunk` in this process or another."""

    parts: tuple[Part, ...]
    size_bytes: int  # after decompression


def read_paths(
    paths: Sequence[str | Path], settings: ReadingSettings | None = None
) -> Iterator[Cdm | Rejection | Skipped]:
    """Everything in these files and folders (`-` is standard input), in order and in bounded memory.

    Raises ClosecallError, before anything is read, for a path that does not exist.
    """
    check_paths(paths)
    return (item for part in split_all(paths, Run(settings or _DEFAULTS)) for item in _read_part(part))


def split_paths(paths: Sequence[str | Path], settings: ReadingSettings | None = None) -> Iterator[Chunk]:
    """The cheap half of `read_paths`. Small files share a chunk, and large ones are cut between messages."""
    check_paths(paths)
    return _chunks(split_all(paths, Run(settings or _DEFAULTS)))


def read_chunk(chunk: Chunk) -> Iterator[Cdm | Rejection | Skipped]:
    """The other half of `read_paths`."""
    for part in chunk.parts:
        yield from _read_part(part)


def read_message(data: bytes | None, source: str, settings: ReadingSettings | None = None) -> list[Cdm | Rejection]:
    """What one Kafka record or one delivered file holds. It never raises. Only an empty JSON array gives nothing."""
    if data is None:
        return [reject(source, "a tombstone: the record has no value", None)]
    settings, source = settings or _DEFAULTS, printable(source)
    if data.startswith(kvn.MARKER) and (cdm := kvn.read_clean(data, source, Spelling(data, settings))):
        return [cdm]
    if data.startswith(wire.PREFIX) and len(data) <= limits.MESSAGE_BYTES:
        with suppress(Unreadable):
            return [wire.read(data, source)]
    if len(data) > limits.DELIVERY_BYTES:
        return [reject(source, too_large("the delivery", limits.DELIVERY_BYTES), data)]
    items = _read_delivery(data, source, settings)
    if len(items) != 1:
        return items or ([] if json.is_empty(data) else [reject(source, "it holds no CDM", data)])
    # The place is the record itself, and a rejection holds it as it was received.
    only = items[0]
    return [only.model_copy(update={"source": source}) if isinstance(only, Cdm) else reject(source, only.cause, data)]


def _read_delivery(data: bytes, source: str, settings: ReadingSettings) -> list[Cdm | Rejection]:
    # The rows of one undated table may come in many records, so an offset is no part of the table's name.
    name = _POSITION.sub("", source[-200:]).rpartition("/")[2]
    budget = Budget(len(data), limits.DELIVERY_BYTES)
    parts = split_file(io.BytesIO(data), len(data), Origin(source, name, True), Run(settings), budget)
    items = list(islice((item for part in parts for item in _read_part(part)), limits.DELIVERY_MESSAGES + 1))
    if len(items) > limits.DELIVERY_MESSAGES:
        cause = f"the delivery passes the limit of {limits.DELIVERY_MESSAGES:,} messages: the rest is not read"
        items[-1] = reject(items[-1].source, cause, data)
    return [item for item in items if not isinstance(item, Skipped)]


def _chunks(parts: Iterator[Part]) -> Iterator[Chunk]:
    held: list[Part] = []
    size_bytes = 0
    for part in parts:
        held.append(part)
        size_bytes += len(part.data) if isinstance(part, Piece) else len(getattr(part, "input", None) or "")
        if size_bytes >= _CHUNK_BYTES or len(held) >= _CHUNK_PARTS:
            yield Chunk(tuple(held), size_bytes)
            held, size_bytes = [], 0
    if held:
        yield Chunk(tuple(held), size_bytes)


def _read_part(part: Part) -> Iterator[Cdm | Rejection | Skipped]:
    if not isinstance(part, Piece):
        yield part
        return
    in_a_row = 0
    unlisted: list[Fault] = []
    for item in _parse(part):
        if isinstance(item, Cdm):
            if unlisted:
                yield _one_for_all(unlisted)
            in_a_row, unlisted = 0, []
            yield item
        elif (in_a_row := in_a_row + 1) <= limits.REJECTIONS_IN_A_ROW:
            yield item.rejection()
        else:
            unlisted.append(item)
    if unlisted:
        yield _one_for_all(unlisted)


def _parse(piece: Piece) -> Iterator[Cdm | Fault]:
    try:
        if not piece.data.isspace():
            yield from _READERS[piece.format](piece)
    except Exception as error:  # a fault of our own must not stop a worker, which would meet the same record again
        cause = f"{INTERNAL_ERROR} ({type(error).__name__}): messages in this part of the input may not have been read"
        yield Fault(f"{piece.source}:{piece.line}", cause, piece.data.decode(errors="replace"))


def _one_for_all(faults: list[Fault]) -> Rejection:
    first, last = faults[0], faults[-1]
    cause = f"{len(faults):,} more in a row could not be read, up to {last.source}. The first: {first.cause}"
    return Fault(first.source, cause, "\n".join(fault.text for fault in faults)).rejection()
