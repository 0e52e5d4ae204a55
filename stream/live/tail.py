"""`closecall tail`: the committed records of the output topics."""

from collections.abc import Iterator, Sequence
from contextlib import closing

import msgspec
from kafka import TopicPartition

from closecall.schemas.errors import ClosecallError, printable
from closecall.schemas.settings.kafka import KafkaSettings
from closecall.stream.live.kafka import ASSESSMENTS, REJECTED, connect_consumer, kafka_errors

TIMEOUT_MS = 30_000


def read_topics(
    settings: KafkaSettings, topics: Sequence[str], from_start: bool, follow: bool
) -> Iterator[tuple[str, bytes]]:
    """Each record's topic (without the prefix) and value. It joins no group, so it takes nothing from other readers."""
    with closing(connect_consumer(settings, max_poll_records=5000)) as consumer, kafka_errors(settings, "read"):
        existing, places = consumer.topics(), []
        for name in dict.fromkeys(settings.prefix + topic for topic in topics):
            if name not in existing:
                raise ClosecallError(f"Kafka has no topic {name}: start a worker first, or check the prefix")
            places += [TopicPartition(name, partition) for partition in consumer.partitions_for_topic(name)]
        consumer.assign(places)
        ends = consumer.end_offsets(places, timeout_ms=TIMEOUT_MS)
        starts = consumer.beginning_offsets(places, timeout_ms=TIMEOUT_MS) if from_start else ends
        for place, start in starts.items():
            consumer.seek(place, start)
        while follow or any(consumer.position(place, timeout_ms=TIMEOUT_MS) < end for place, end in ends.items()):
            records = [record for batch in consumer.poll(timeout_ms=500).values() for record in batch]
            if not records and not follow:
                consumer.end_offsets(places, timeout_ms=TIMEOUT_MS)  # raises if Kafka has gone
            for record in sorted(records, key=lambda record: record.timestamp):
                yield record.topic.removeprefix(settings.prefix), record.value or b""


def as_text(topic: str, value: bytes) -> str:
    """One line for a person."""
    try:
        fields = msgspec.json.decode(value)
        if topic == REJECTED:
            return printable(f"rejected {fields['source']}: {fields['cause']}")
        if topic == ASSESSMENTS:
            time, what = fields["created"], fields["action"]
        else:
            time, what = fields["time"], " ".join(filter(None, (fields["kind"], fields["level"])))
        return printable(f"{time[:10]} {time[11:19]}Z  {what:19} {fields['reason']}")
    except (ValueError, KeyError, TypeError):  # somebody else has written to the topic
        return printable(value.decode(errors="replace"))
