"""Outputs as Kafka records: JSON values with CloudEvents headers, in binary mode."""

from datetime import UTC, datetime

import msgspec

from closecall.schemas.outputs import Alert, Assessment, Rejection
from closecall.stream.live.kafka import ASSESSMENTS, REJECTED

Output = Assessment | Alert | Rejection
Headers = list[tuple[str, bytes]]


class OutRecord(msgspec.Struct, array_like=True, frozen=True, gc=False):
    topic: str  # without the prefix
    key: str
    value: bytes
    id: str
    type: str
    time: datetime

    def headers(self, prefix: str) -> Headers:
        return [
            ("ce_specversion", b"1.0"),
            ("ce_id", self.id.encode()),
            ("ce_source", b"/closecall/" + prefix.rstrip(".").encode()),
            ("ce_type", self.type.encode()),
            ("ce_time", msgspec.json.encode(self.time)[1:-1]),
            ("ce_subject", self.key.encode()),
            ("content-type", b"application/json"),
        ]


def to_record(output: Output) -> OutRecord:
    value = output.__pydantic_serializer__.to_json(output)
    if isinstance(output, Assessment):
        return OutRecord(ASSESSMENTS, output.event_id, value, output.id, "closecall.assessment", output.created)
    if isinstance(output, Alert):
        key = output.event_id or output.feed or "feed"
        return OutRecord(output.topic, key, value, output.id, f"closecall.alert.{output.kind}", output.time)
    return OutRecord(REJECTED, output.id, value, output.id, "closecall.rejection", datetime.now(UTC))
