"""What the readers give in place of a CDM."""

import base64
import codecs
import hashlib
from typing import NamedTuple

from closecall.schemas.errors import printable
from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import limits

INTERNAL_ERROR = "an error in closecall itself"


class Skipped(NamedTuple):
    """A file in a folder or archive that is plainly not a CDM."""

    source: str
    cause: str


class Fault(NamedTuple):
    """A Rejection to be, which is cheap to make."""

    source: str
    cause: str
    text: str

    def rejection(self) -> Rejection:
        return reject(self.source, self.cause, self.text.encode(errors="replace"))


class Unreadable(Exception):
    """One message cannot be used. It becomes a Rejection, and never leaves the readers."""


def reject(source: str, cause: str, data: bytes | None) -> Rejection:
    """The record of input that could not be used. The same input from the same place has the same id."""
    source, cause = printable(source), printable(cause)
    identity = hashlib.sha256(f"{source}\n{cause}\n".encode() + (data or b"")).hexdigest()[:32]
    if data is None:
        return Rejection(id=identity, source=source, cause=cause, input=None)
    kept = data[: limits.REJECTED_INPUT_BYTES]
    cut = len(kept) < len(data)
    try:
        text, _ = codecs.utf_8_decode(kept, "strict", not cut)  # the cut may fall inside a character
        return Rejection(id=identity, source=source, cause=cause, input=text, input_truncated=cut)
    except UnicodeDecodeError:
        text = base64.b64encode(kept).decode()
        return Rejection(
            id=identity, source=source, cause=cause, input=text, input_encoding="base64", input_truncated=cut
        )


def shown(text: str) -> str:
    """A value as an error message quotes it."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def too_large(what: str, limit_bytes: int) -> str:
    return f"{what} is larger than the limit of {limit_bytes // limits.MIB:,} MiB"
