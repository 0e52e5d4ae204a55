"""closecall's own JSON for a Cdm, which carries what CCSDS cannot: table rows, stand-in dates and flags."""

import re
from datetime import UTC
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from closecall.schemas.cdm import Cdm, normal_id
from closecall.schemas.errors import printable
from closecall.schemas.readers import limits
from closecall.schemas.readers.build import first_fault
from closecall.schemas.readers.dates import YEARS
from closecall.schemas.readers.problems import Unreadable

MARKER = "closecall_format"
PREFIX = f'{{"{MARKER}":1,"cdm":'.encode()
_FLAG = re.compile(r"[a-z0-9_]{1,60}")


class _Envelope(BaseModel):
    closecall_format: Literal[1]
    cdm: Cdm


def read(text: str | bytes, source: str) -> Cdm:
    """Anyone may write to the topic, so this holds a Cdm to the same rules as the other readers."""
    try:
        cdm = _Envelope.model_validate_json(text).cdm
    except ValidationError as error:
        raise Unreadable(first_fault(error)) from None
    if cdm.created.year not in YEARS or cdm.tca.year not in YEARS:
        raise Unreadable(f"created or tca is outside the years {YEARS[0]} to {YEARS[-1]}")
    if len(cdm.flags) > 50 or not all(map(_FLAG.fullmatch, cdm.flags)):
        raise Unreadable("flags: not a list of flags")
    changes = _unsafe_text(cdm, ("message_id", "originator", "provider_event_id", "undated_table"))
    objects = []
    for item in cdm.objects:
        mended = _unsafe_text(item, ("name", "ephemeris_name"))
        # Not clean_id: an id that has been through it once must not change again on the topic.
        designator = normal_id(printable(item.id))
        if not 0 < len(designator) <= limits.ID_CHARACTERS:
            raise Unreadable(f"an object's id is empty, or longer than the limit of {limits.ID_CHARACTERS} characters")
        if designator != item.id:
            mended["id"] = designator
        objects.append(item.model_copy(update=mended) if mended else item)
    changes |= {"objects": tuple(objects), "created": cdm.created.astimezone(UTC), "tca": cdm.tca.astimezone(UTC)}
    return cdm.model_copy(update=changes | {"source": source})


def _unsafe_text(model: BaseModel, fields: tuple[str, ...]) -> dict[str, Any]:
    texts = ((field, getattr(model, field)) for field in fields)
    return {
        field: safe for field, text in texts if text and (safe := printable(text[: limits.TEXT_CHARACTERS])) != text
    }
