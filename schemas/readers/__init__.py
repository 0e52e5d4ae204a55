"""Read CDMs in any format, recognised by content. Bad input becomes a Rejection, and its neighbours are still read."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from closecall.schemas.cdm import Cdm
from closecall.schemas.errors import printable
from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import json, kvn, limits, table, wire, xml
from closecall.schemas.readers.paths import check_paths, split_all, split_file
from closecall.schemas.readers.piece import Piece
from closecall.schemas.readers.problems import Skipped, Unreadable, reject, too_large
from closecall.schemas.readers.recognise import Origin, Part, Run
from closecall.schemas.readers.spelling import Spelling
from closecall.schemas.readers.streams import Budget
from closecall.schemas.settings.reading import ReadingSettings

__all__ = ["Chunk", "Skipped", "read_chunk", "read_message", "read_paths", "reject", "split_paths"]

_READERS = {"kvn": kvn.read, "xml": xml.read, "json": json.read, "table": table.read}
_DEFAULTS = ReadingSettings()
_CHUNK_BYTES = 2 * limits.PIECE_BYTES
_CHUNK_PARTS = 1000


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
    """What one Kafka record or one delivered file holds. It never raises, and the list is never empty."""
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
    # The rows of one undated table may come in many records, so an offset is no part of the table's name.
    name = re.sub(r"(?:\W+(?:partition|offset)?\W*\d+)+\]?$", "", source[-200:]).rpartition("/")[2]
    parts = split_file(
        io.BytesIO(data), len(data), Origin(source, name, True), Run(settings), Budget(len(data), limits.DELIVERY_BYTES)
    )
    items = [item for part in parts for item in _read_part(part) if not isinstance(item, Skipped)]
    if len(items) == 1:  # the place is the record itself, and a rejection holds it as it was received
        only = items[0]
        return [
            only.model_copy(update={"source": source}) if isinstance(only, Cdm) else reject(source, only.cause, data)
        ]
    return items or [reject(source, "it holds no CDM", data)]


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
    if part.data.isspace():
        return
    in_a_row = 0
    for item in _READERS[part.format](part):
        in_a_row = in_a_row + 1 if isinstance(item, Rejection) else 0
        if in_a_row > limits.REJECTIONS_IN_A_ROW:
            last_line = part.line + part.data.count(b"\n")
            cause = (
                f"past the limit of {limits.REJECTIONS_IN_A_ROW:,} rejections in a row: not read up to line {last_line}"
            )
            yield reject(item.source, cause, part.data)
            return
        yield item
