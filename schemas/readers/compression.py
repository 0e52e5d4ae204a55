"""gzip, bzip2 and xz. Their file classes read far ahead, which hides from the budget how little a bomb has used."""

import bz2
import lzma
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from closecall.schemas.readers.problems import Unreadable
from closecall.schemas.readers.streams import BLOCK_BYTES, Stream

_SIP_BYTES = 1024
_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"\x1f\x8b": lambda: zlib.decompressobj(16 + zlib.MAX_WBITS),
    b"BZh": bz2.BZ2Decompressor,
    b"\xfd7zXZ\0": lzma.LZMADecompressor,
}
MAGICS = tuple(_DECOMPRESSORS)


def decompressed(stream: Stream) -> Iterator[bytes]:
    """The content of one compressed stream, or of several in a row."""
    start = next(start for magic, start in _DECOMPRESSORS.items() if stream.peek(6).startswith(magic))
    state, data = None, b""
    while data := data or stream.read_or_raise(_SIP_BYTES):
        if state is None and not (data := data.lstrip(b"\0")):  # padding
            continue
        state = state or start()
        while (block := state.decompress(data, BLOCK_BYTES)) and not state.eof:
            yield block
            data = getattr(state, "unconsumed_tail", b"")  # only zlib hands back what it has not used
        yield block
        state, data = (None, state.unused_data) if state.eof else (state, b"")
    if state is not None:
        raise Unreadable("the compressed file is cut off")
