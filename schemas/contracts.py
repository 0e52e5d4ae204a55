"""The topics' JSON Schemas and AsyncAPI document, made from the pydantic types.

To write them: python -m closecall.schemas.contracts docs/contracts
"""

import json
import sys
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import BaseModel, create_model
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode

from closecall.schemas.cdm import Cdm
from closecall.schemas.heartbeat import HEARTBEAT_TYPE, Heartbeat
from closecall.schemas.outputs import Alert, Assessment, Rejection, UrgencyKind, WindowKind
from closecall.schemas.readers import wire
from closecall.schemas.replay_mark import REPLAY_MARK_TYPE, ReplayMark
from closecall.schemas.settings.kafka import LIVE_PREFIX

Json = dict[str, Any]

CONTRACT_VERSION = "1.0.0"
_DRAFT_7 = "application/schema+json;version=draft-07"  # the one dialect that every AsyncAPI tool must read


class _Draft7(GenerateJsonSchema):
    def tuple_schema(self, schema: Any) -> Json:
        made = super().tuple_schema(schema)
        if "prefixItems" in made:
            made["items"] = made.pop("prefixItems")
        return made

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def documents() -> dict[str, str]:
    """The text of each file, by its name."""
    envelope: dict[str, Any] = {wire.MARKER: Literal[1], "cdm": Cdm}
    wire_cdm = create_model("WireCdm", __doc__="A CDM as `closecall publish` and the feeds send it.", **envelope)
    made = {
        "assessment.schema.json": _schema(Assessment, "serialization"),
        "alert.schema.json": _schema(Alert, "serialization"),
        "rejection.schema.json": _schema(Rejection, "serialization"),
        "cdm.schema.json": _schema(wire_cdm, "validation"),
        "heartbeat.schema.json": _schema(Heartbeat, "validation"),
        "replay-mark.schema.json": _schema(ReplayMark, "validation"),
        "asyncapi.json": _asyncapi(),
    }
    return {name: json.dumps(document, indent=2) + "\n" for name, document in made.items()}


def _schema(model: type[BaseModel], mode: JsonSchemaMode) -> Json:
    schema = model.model_json_schema(ref_template="#/definitions/{model}", schema_generator=_Draft7, mode=mode)
    if "$defs" in schema:
        schema["definitions"] = schema.pop("$defs")
    return {"$schema": "http://json-schema.org/draft-07/schema#", **schema}


def _message(file: str, key: str, headers: Json | None = None) -> Json:
    message = {
        "contentType": "application/json",
        "payload": {"schemaFormat": _DRAFT_7, "schema": {"$ref": f"./{file}.schema.json"}},
        "bindings": {"kafka": {"key": {"type": "string", "description": key}}},
    }
    if headers:
        message["headers"] = {"type": "object", "required": list(headers), "properties": headers}
    return message


def _cloud_event(*types: str) -> Json:
    """CloudEvents 1.0 in binary mode."""
    return {
        "ce_specversion": {"const": "1.0"},
        "ce_id": {"type": "string", "description": "The record's `id`. Reprocessing repeats it."},
        "ce_source": {"type": "string", "pattern": "^/closecall/", "description": "Ends in the topics' prefix."},
        "ce_type": {"enum": list(types)},
        "ce_time": {"type": "string", "format": "date-time"},
        "ce_subject": {"type": "string", "description": "The record's key."},
        "content-type": {"const": "application/json"},
    }


def _topics() -> dict[str, tuple[str, Json]]:
    """Each topic's description and messages."""

    def alert(kinds: Any, key: str) -> Json:
        return {"alert": _message("alert", key, _cloud_event(*(f"closecall.alert.{k}" for k in get_args(kinds))))}

    pair = "Any, or none. closecall's own producers use the pair of objects, which keeps an event's CDMs in order."
    inputs = {
        "providerCdm": {
            "summary": "A CDM as its provider wrote it: CCSDS KVN, CCSDS XML or JSON. It is recognised by its content.",
            "contentType": "application/octet-stream",
        },
        "cdm": _message("cdm", pair),
        "heartbeat": _message("heartbeat", "The feed's name.", {"ce_type": {"const": HEARTBEAT_TYPE}}),
        "replayMark": _message("replay-mark", "None.", {"ce_type": {"const": REPLAY_MARK_TYPE}}),
    }
    return {
        "cdm": ("The input.", inputs),
        "assessments": (
            "One record for each accepted CDM.",
            {"assessment": _message("assessment", "The event's id.", _cloud_event("closecall.assessment"))},
        ),
        "alerts.urgency": ("Changes of an event's alert level.", alert(UrgencyKind, "The event's id.")),
        "alerts.window": (
            "When an alerting event's next CDM is due or late, and whether the feed is alive.",
            alert(WindowKind, "The event's id, or the feed's name."),
        ),
        "rejected": (
            "Input that could not be used, where it came from, and why.",
            {"rejection": _message("rejection", "The rejection's id.", _cloud_event("closecall.rejection"))},
        ),
    }


def _asyncapi() -> Json:
    topics = _topics()
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "closecall",
            "version": CONTRACT_VERSION,
            "description": f"closecall's Kafka topics. `{LIVE_PREFIX}` is the default of the setting `kafka.prefix`. "
            "Read the outputs with `isolation.level=read_committed`, and ignore fields that you do not know.",
            "license": {"name": "Apache-2.0"},
        },
        "servers": {"kafka": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": {
            topic: {"address": LIVE_PREFIX + topic, "description": description, "messages": messages}
            for topic, (description, messages) in topics.items()
        },
        "operations": {
            topic: {"action": "receive" if topic == "cdm" else "send", "channel": {"$ref": f"#/channels/{topic}"}}
            for topic in topics
        },
    }


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python -m closecall.schemas.contracts FOLDER")
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for file_name, text in documents().items():
        Path(sys.argv[1], file_name).write_text(text, encoding="utf-8")
