"""From what the readers give to the engine's messages. A fault in one costs that one alone."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from closecall.schemas.cdm import Cdm
from closecall.schemas.errors import ClosecallError
from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import Skipped, reject
from closecall.stream.engine import Message
from closecall.stream.engine.admission import admit
from closecall.stream.engine.policies import Policies


class Sourced(NamedTuple):
    message: Message
    source: str


def cause_of(error: Exception) -> str:
    if isinstance(error, ClosecallError):
        return str(error)
    return f"closecall failed on this message, which is a bug: {type(error).__name__}: {error}"


def admitted(items: Iterable[Cdm | Rejection | Skipped], policies: Policies) -> Iterator[Sourced | Rejection | Skipped]:
    for item in items:
        if isinstance(item, Cdm):
            try:
                yield Sourced(admit(item, policies), item.source)
            except Exception as error:
                yield reject(item.source, cause_of(error), item.model_dump_json(exclude_none=True).encode())
        else:
            yield item
