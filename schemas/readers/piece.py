"""A run of whole messages from one file, with all that is needed to parse it in another process."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import limits
from closecall.schemas.readers.problems import Fault, Unreadable, too_large
from closecall.schemas.settings.reading import ReadingSettings

Format = Literal["kvn", "xml", "json", "table"]


class Header(NamedTuple):
    delimiter: str
    names: tuple[str, ...]
    units: tuple[str, ...] = ()  # from a row of units below the names


class Piece(NamedTuple):
    format: Format
    data: bytes  # in UTF-8 or a code page, with LF line ends
    source: str
    line: int  # of its first byte
    settings: ReadingSettings
    header: Header | None = None
    table_name: str = ""  # for rows that have no dates
    column: int = 0  # bytes of its first line that came before it

    @property
    def delimiter(self) -> str:
        """What stands between its values."""
        return self.header.delimiter if self.header else "," if self.format == "json" else ""


def attempt(parse: Callable[[], Cdm], source: str, text: str) -> Cdm | Fault:
    """The CDM that `parse` makes of `text`, or the reason why it cannot."""
    if len(text) > limits.MESSAGE_BYTES:
        return Fault(source, too_large("the message", limits.MESSAGE_BYTES), text)
    try:
        return parse()
    except Unreadable as fault:
        return Fault(source, str(fault), text)
