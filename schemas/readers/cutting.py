"""Cut a text of known format into pieces of whole messages, without parsing them and in bounded memory."""

from collections.abc import Callable, Iterator

from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import json, kvn, limits, table, xml
from closecall.schemas.readers.piece import Piece
from closecall.schemas.readers.problems import reject, too_large
from closecall.schemas.readers.spelling import date_orders, decimal_marks, only
from closecall.schemas.readers.streams import Stream

Cut = Piece | Rejection


def cut(text: Stream, template: Piece) -> Iterator[Cut]:
    """`template` has everything but the data and its place."""
    pieces = _pieces(text, template)
    if template.header:
        pieces = _under_headers(pieces)
    return _with_one_spelling(pieces) if len(text.peek(limits.PIECE_BYTES + 1)) > limits.PIECE_BYTES else pieces


def _boundary_finder(template: Piece) -> Callable[[bytes], int]:
    if header := template.header:
        return lambda data: table.last_boundary(data, header)
    if template.format == "json":
        return lambda data: json.last_boundary(data, template.settings)
    return kvn.last_boundary if template.format == "kvn" else xml.last_boundary


def _first_boundary(data: bytes, template: Piece) -> int:
    """Where the first message after an oversized one starts, or 0."""
    if template.header:
        return data.find(b"\n") + 1
    return {"kvn": kvn.first_boundary, "xml": xml.first_boundary, "json": json.first_boundary}[template.format](data)


def _pieces(text: Stream, template: Piece) -> Iterator[Cut]:
    last_boundary = _boundary_finder(template)
    open_array = template.format == "json" and text.peek(256).lstrip().startswith(b"[")
    buffer, line, column, passed_over = b"", 1, 0, 0

    def take(size: int) -> Piece:
        nonlocal buffer, line, column
        piece = template._replace(data=buffer[:size], line=line, column=column)
        line += buffer.count(b"\n", 0, size)
        line_end = buffer.rfind(b"\n", 0, size)
        column, buffer = column + size if line_end < 0 else size - line_end - 1, buffer[size:]
        return piece

    while block := text.read(limits.PIECE_BYTES):
        buffer += block
        if passed_over:
            size = _first_boundary(buffer, template)
            passed_over = 0 if size else passed_over + len(block)
            take(size or max(len(buffer) - 256, 0))
            if passed_over > limits.SEARCH_BYTES:
                cause = f"no message starts within {limits.SEARCH_BYTES // limits.MIB} MiB: the rest is not read"
                yield reject(f"{template.source}:{line}", cause, buffer)
                return
        if passed_over or not text.peek(1):
            continue
        if size := last_boundary(buffer):
            yield take(size)
        elif len(buffer) > limits.MESSAGE_BYTES + limits.PIECE_BYTES:
            if template.format == "json" and (size := json.first_boundary(buffer)):
                yield take(size)
                continue
            yield reject(f"{template.source}:{line}", too_large("the message", limits.MESSAGE_BYTES), buffer)
            take(len(buffer) - 256)
            passed_over = 1

    if passed_over:
        take(len(buffer))
    if text.fault:
        # JSON and XML show for themselves whether their last message is whole.
        size = len(buffer) if template.format in ("json", "xml") else last_boundary(buffer)
        if template.header:
            size = buffer.rfind(b"\n") + 1
        yield take(size)
        yield reject(f"{template.source}:{line}", text.fault, buffer)
    elif buffer:
        unclosed = open_array and buffer.rstrip().endswith((b"}", b",", b"[")) and not buffer.rstrip().endswith(b'",')
        yield take(len(buffer))
        if unclosed:
            yield reject(f"{template.source}:{line}", "the JSON is cut off: its array is never closed", b"")


def _under_headers(pieces: Iterator[Cut]) -> Iterator[Cut]:
    """Leave out the header lines and the title above the first, and give each piece the header that it is under."""
    header = None
    for piece in pieces:
        if isinstance(piece, Rejection) or piece.header is None:
            yield piece
            continue
        data, line, at = piece.data, piece.line, 0
        for start, end, found in table.sections(data, piece.header, piece.settings):
            if header and start > at:
                yield piece._replace(data=data[at:start], line=line, header=header)
            header, line, at = found, line + data.count(b"\n", at, end), end
        yield piece._replace(data=data[at:], line=line, header=header or piece.header)


def _with_one_spelling(pieces: Iterator[Cut]) -> Iterator[Cut]:
    """Let a 13/04/2026 or a 0,5 in one piece settle the others, holding them back until one comes."""
    held: list[Cut] = []
    open_questions = {"date_order", "decimal_mark"}
    answers: dict[str, str | None] = {}
    held_bytes = 0

    def answered(piece: Cut) -> Cut:
        if isinstance(piece, Rejection) or not answers:
            return piece
        return piece._replace(settings=piece.settings.model_copy(update=answers))

    for piece in pieces:
        held.append(piece)
        if isinstance(piece, Piece) and piece.data:
            for question in sorted(open_questions):
                found = (
                    date_orders(piece.data) if question == "date_order" else decimal_marks(piece.data, piece.delimiter)
                )
                if getattr(piece.settings, question) or found or (found is None and not held_bytes):
                    open_questions.remove(question)
                    if found and not getattr(piece.settings, question):
                        answers[question] = only(found)
            held_bytes += len(piece.data)
        if not open_questions or held_bytes > limits.LOOKAHEAD_BYTES:
            open_questions.clear()
            yield from map(answered, held)
            held.clear()
    yield from map(answered, held)
