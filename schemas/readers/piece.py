"""A run of whole messages from one file, with all that is needed to parse it in another process."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from closecall.schemas.cdm import Cdm
from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import limits
from closecall.schemas.readers.problems import Unreadable, reject, too_large
from closecall.schemas.settings.reading import ReadingSettings

Format = Literal["kvn", "xml", "json", "table"]


class Header(NamedTuple):
    delimiter: str
    names: tuple[str, ...]


class Piece(NamedTuple):
    format: Format
    data: bytes  # in UTF-8 or a code page, with LF line ends
    source: str
    line: int  # of its first byte
    settings: ReadingSettings
    header: Header | None = None
    table_name: str = ""  # for rows that have no dates
    column: int = 0  # bytes of its first line that came before it


def attempt(parse: Callable[[], Cdm], source: str, text: str) -> Cdm | Rejection:
    """The CDM that `parse` makes of `text`, or the reason why it cannot."""
    try:
        if len(text) > limits.MESSAGE_BYTES:
            raise Unreadable(too_large("the message", limits.MESSAGE_BYTES))
        return parse()
    except Unreadable as fault:
        return reject_text(source, str(fault), text)


def reject_text(source: str, cause: str, text: str) -> Rejection:
    return reject(source, cause, text.encode(errors="replace"))
