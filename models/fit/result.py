"""What fitting one part of the model gives."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

Params = TypeVar("Params")


@dataclass(frozen=True)
class Fitted(Generic[Params]):
    params: Params  # the ones passed in, when the archive could not support a fit
    supported: bool
    note: str  # one plain sentence: what the part was fitted on, or why it was not
    diagnostics: dict[str, Any] = field(default_factory=dict)
