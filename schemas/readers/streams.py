"""Bytes on their way out of a file, an archive or a decompressor."""

import codecs
from collections.abc import Callable, Iterator

from closecall.schemas.readers import limits
from closecall.schemas.readers.problems import Unreadable, too_large

BLOCK_BYTES = 64 * limits.KIB


class Budget:
    """Holds what one file expands to, through all its layers, in proportion to how much of it has been read."""

    def __init__(self, size_bytes: int | None, most_bytes: int = limits.FILE_BYTES) -> None:
        self._size_bytes, self._most_bytes = size_bytes, most_bytes
        self._read_bytes = self._expanded_bytes = 0
        self.spent = False

    def earn(self, count: int) -> None:
        self._read_bytes = min(self._read_bytes + count, self._size_bytes or self._read_bytes + count)

    @property
    def debt_bytes(self) -> int:
        return self._expanded_bytes - limits.EXPANSION_RATIO * self._read_bytes

    def spend(self, count: int) -> None:
        self._expanded_bytes += count
        self.spent = True
        if self._expanded_bytes > self._most_bytes:
            raise Unreadable(too_large("the decompressed content", self._most_bytes))
        if self.debt_bytes > limits.EXPANSION_ALLOWANCE_BYTES:
            raise Unreadable(f"the decompressed size passes the limit of {limits.EXPANSION_RATIO} times the file's own")
        self.spent = False

    def stream(self, blocks: Iterator[bytes]) -> "Stream":
        """Blocks that are over the ratio wait until it recovers, so that a bomb is refused before it is parsed."""

        def paid_for() -> Iterator[bytes]:
            held: list[bytes] = []
            try:
                for block in blocks:
                    self.spend(len(block))
                    held.append(block)
                    if self.debt_bytes <= 0:
                        yield from held
                        held.clear()
            except Exception:
                yield from [] if self.spent else held
                raise
            yield from held

        return stream_of(paid_for())


class Stream:
    """A reader that never raises: where its input breaks it ends, and `fault` says why. What came before is kept."""

    def __init__(self, read: Callable[[int], bytes], on_read: Callable[[int], None] | None = None) -> None:
        self._read, self._on_read = read, on_read
        self._buffer = b""
        self._ended = False
        self.fault: str | None = None

    def _next(self) -> bytes:
        if self._ended:
            return b""
        try:
            block = self._read(BLOCK_BYTES)
        except Exception as error:  # each decompressor and file format has errors of its own
            self.fault, block = describe(error), b""
        self._ended = not block
        return block

    def peek(self, size: int) -> bytes:
        blocks, held = [self._buffer], len(self._buffer)
        while held < size and (block := self._next()):
            blocks.append(block)
            held += len(block)
        self._buffer = b"".join(blocks)
        return self._buffer[:size]

    def read(self, size: int = BLOCK_BYTES) -> bytes:
        data = self.peek(size)
        self._buffer = self._buffer[len(data) :]
        if self._on_read:
            self._on_read(len(data))
        return data

    def read_or_raise(self, size: int = BLOCK_BYTES) -> bytes:
        """For a stream that is built on this one."""
        data = self.read(size)
        if not data and self.fault:
            raise Unreadable(self.fault)
        return data


def describe(error: Exception) -> str:
    if isinstance(error, Unreadable):
        return str(error)
    if isinstance(error, EOFError):
        return "the compressed file is cut off"
    if isinstance(error, OSError) and error.strerror:
        return f"the file cannot be read: {error.strerror}"
    return f"the file is damaged: {str(error)[:200] or type(error).__name__}"


def stream_of(blocks: Iterator[bytes]) -> Stream:
    filled = filter(None, blocks)
    return Stream(lambda _: next(filled, b""))


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or else by where the zero bytes of ASCII text fall."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    sample = head[:256]
    if b"\0" not in sample or len(sample) < 4:
        return None
    zeros = tuple(2 * sample[i::4].count(0) > len(sample[i::4]) for i in range(4))
    patterns = {
        (0, 1, 0, 1): "utf-16-le",
        (1, 0, 1, 0): "utf-16-be",
        (0, 1, 1, 1): "utf-32-le",
        (1, 1, 1, 0): "utf-32-be",
    }
    return next((name for pattern, name in patterns.items() if pattern == zeros), None)


def as_text(stream: Stream) -> Stream:
    """The same text with LF line ends and no byte-order mark, in an encoding that keeps ASCII as it is."""

    def blocks() -> Iterator[bytes]:
        encoding = wide_encoding(stream.peek(256))
        decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
        first, after_cr = True, False
        while block := stream.read_or_raise():
            if decoder:
                block = decoder.decode(block).encode()
            while first and block.startswith(codecs.BOM_UTF8):
                block = block[3:]
            if after_cr:
                block = block.removeprefix(b"\n")
            first, after_cr = False, block.endswith(b"\r")
            yield block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block

    return stream_of(blocks())
