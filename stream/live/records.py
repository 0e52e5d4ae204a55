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
    expires_s: float | None = None  # from then on it is not worth sending

    def expired(self, wall_s: float) -> bool:
        return self.expires_s is not None and self.expires_s <= wall_s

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
        # Nobody is alerted to a TCA that has passed, but an alert that may be open is always resolved.
        lasting = output.replayed or output.kind == "resolved"
        expires_s = None if lasting or output.tca is None else output.tca.timestamp()
        return OutRecord(output.topic, key, value, output.id, f"closecall.alert.{output.kind}", output.time, expires_s)
    return OutRecord(REJECTED, output.id, value, output.id, "closecall.rejection", datetime.now(UTC))
