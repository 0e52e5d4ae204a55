"""What Kafka says of the CDM topic: which topic of that name it is, and where its partitions end."""

from typing import Any, NamedTuple

from kafka import TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType, OffsetSpec
from kafka.errors import KafkaError, for_code

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings.kafka import KafkaSettings
from closecall.stream.live.kafka import CDM, DAY_MS, connect_admin, kafka_errors

TIMEOUT_MS = 4000
LEAST_RETENTION_DAYS = 14  # a week of CDMs and the days after TCA, with time to notice a loss


class MissingTopic(ClosecallError):
    """Kafka answers, but not with the topic."""


class Description(NamedTuple):
    id: str  # a topic that is deleted and created again has another
    partitions: int


class InputTopic:
    """Each method raises ClosecallError when Kafka does not answer."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.name = settings.prefix + CDM
        self._settings = settings
        self._admin: Any = connect_admin(settings, request_timeout_ms=TIMEOUT_MS)

    def describe(self) -> Description:
        with kafka_errors(self._settings, f"find the topic {self.name}"):
            (topic,) = self._admin.describe_topics([self.name])
        if code := topic["error_code"]:
            raise MissingTopic(f"Kafka at {self._settings.bootstrap_servers}: {self.name}: {for_code(code).__name__}")
        return Description(str(topic.get("topic_id")), len(topic["partitions"]))

    def ends(self, partitions: int) -> dict[int, int]:
        specs = {TopicPartition(self.name, partition): OffsetSpec.LATEST for partition in range(partitions)}
        with kafka_errors(self._settings, f"find the end of {self.name}"):
            ends = self._admin.list_partition_offsets(specs, "read_committed", TIMEOUT_MS)
        return {place.partition: end.offset for place, end in ends.items()}

    def warnings(self) -> list[str]:
        """How a topic that somebody else has created could lose data."""
        try:
            described = self._admin.describe_configs(
                [ConfigResource(ConfigResourceType.TOPIC, self.name)], config_filter="all"
            )
        except KafkaError:  # this user may not look
            return []
        config = {key: entry["value"] for key, entry in described["topic"][self.name].items()}
        warnings = []
        if config.get("message.timestamp.type") == "CreateTime":
            warnings.append(f"{self.name} takes its times from producers: set message.timestamp.type=LogAppendTime")
        if "compact" in config.get("cleanup.policy", ""):
            warnings.append(
                f"{self.name} is compacted, which drops each pair's earlier CDMs: set cleanup.policy=delete"
            )
        if 0 <= int(config.get("retention.ms", -1)) < LEAST_RETENTION_DAYS * DAY_MS:
            warnings.append(f"{self.name} keeps under {LEAST_RETENTION_DAYS} days, too few to rebuild the state from")
        return warnings

    def close(self) -> None:
        self._admin.close()
