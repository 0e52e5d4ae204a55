"""Reaching Kafka: client settings, the topics, and errors that fit on one line."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.errors import KafkaConnectionError, KafkaError, NodeNotReadyError, NoError, TopicAlreadyExistsError, for_code

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings.kafka import LIVE_PREFIX, KafkaSettings
from closecall.schemas.settings.service import reveal
from closecall.stream.live.tls import tls_context

# Names without the prefix. Alert.topic is one of them.
CDM = "cdm"
ASSESSMENTS = "assessments"
URGENCY = "alerts.urgency"
WINDOW = "alerts.window"
REJECTED = "rejected"
OUTPUTS = (ASSESSMENTS, URGENCY, WINDOW, REJECTED)
RELAY = "relay"  # holds no records: the relay's cursor is committed as an offset on it

DAY_MS = 86_400_000

_CONNECTIONS = logging.getLogger("kafka.net.manager")  # read by _LastFailure, and shown to nobody
_CONNECTIONS.setLevel(logging.WARNING)
_CONNECTIONS.propagate = False
_CONNECTIONS.addHandler(logging.NullHandler())


def own_prefix(settings: KafkaSettings) -> None:
    """A replay must keep out of the live topics."""
    if settings.prefix == LIVE_PREFIX:
        raise ClosecallError("--replay needs a prefix of its own, such as --prefix replay1.")


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """The address and security arguments, which kafka-python and aiokafka spell alike."""
    options: dict[str, Any] = {
        "bootstrap_servers": settings.bootstrap_servers.split(","),
        "security_protocol": settings.security_protocol,
        "client_id": "closecall",
    }
    if settings.security_protocol.endswith("SSL"):
        options["ssl_context"] = tls_context(settings.ca_file, settings.cert_file, settings.key_file)
    if settings.security_protocol.startswith("SASL"):
        options["sasl_mechanism"] = settings.sasl_mechanism
        options["sasl_plain_username"] = settings.username
        options["sasl_plain_password"] = reveal(settings.password, settings.password_file)
    return options


@contextmanager
def kafka_errors(settings: KafkaSettings, doing: str) -> Iterator[None]:
    """Turn kafka-python's errors into one line."""
    try:
        yield
    except KafkaError as error:
        cause = "no broker answers" if isinstance(error, KafkaConnectionError | NodeNotReadyError) else error
        raise ClosecallError(f"Kafka at {settings.bootstrap_servers}: cannot {doing}: {cause}"[:400]) from None


class _LastFailure(logging.Handler):
    """kafka-python raises a bare timeout when it cannot connect. The cause is only in its log."""

    cause = "no answer"

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(record.args, tuple) and not str(record.msg).startswith("Bootstrap failed"):
            for argument in record.args:
                if isinstance(argument, Exception) and "Timeout" not in type(argument).__name__:
                    self.cause = str(argument)


def _connect(client: Any, settings: KafkaSettings, *arguments: str, **options: Any) -> Any:
    options = client_options(settings) | {"reconnect_backoff_max_ms": 1000} | options
    timeout_ms = int(settings.connect_timeout_s * 1000)
    failure = _LastFailure()
    _CONNECTIONS.addHandler(failure)
    try:
        return client(*arguments, bootstrap_timeout_ms=timeout_ms, **options)
    except (KafkaError, OSError):
        cause = failure.cause
        if "SaslAuthenticationFailed" in cause:
            cause = "the user name or password was refused"
        elif "disconnected" in cause or "reset" in cause:  # over TLS the broker's refusal is lost with the connection
            login = "the user name or password, and " if settings.username else ""
            cause = f"the broker hung up: check {login}security_protocol"
        raise ClosecallError(
            f"Kafka at {settings.bootstrap_servers}: cannot connect with {settings.security_protocol}: {cause}"[:400]
        ) from None
    finally:
        _CONNECTIONS.removeHandler(failure)


def connect_admin(settings: KafkaSettings, **options: Any) -> KafkaAdminClient:
    return _connect(KafkaAdminClient, settings, **options)


def connect_producer(settings: KafkaSettings, **options: Any) -> KafkaProducer:
    """An idempotent producer that waits for every replica."""
    defaults = {"acks": "all", "enable_idempotence": True, "allow_auto_create_topics": False, "metrics_enabled": False}
    return _connect(KafkaProducer, settings, **defaults | options)


def connect_consumer(settings: KafkaSettings, *topics: str, **options: Any) -> KafkaConsumer:
    """A `read_committed` consumer that starts at the oldest record and commits nothing by itself."""
    defaults = {
        "isolation_level": "read_committed",
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        "allow_auto_create_topics": False,
        "metrics_enabled": False,
    }
    return _connect(KafkaConsumer, settings, *(settings.prefix + topic for topic in topics), **defaults | options)


def _topic_plan(settings: KafkaSettings, brokers: int) -> dict[str, dict[str, Any]]:
    replicas = settings.replication_factor or min(3, brokers)
    plan = {}
    for topic in (CDM, *OUTPUTS, RELAY):
        days = settings.input_retention_days if topic == CDM else settings.output_retention_days
        plan[settings.prefix + topic] = {
            "num_partitions": 1 if topic in (REJECTED, RELAY) else settings.partitions,
            "replication_factor": replicas,
            "configs": {
                "cleanup.policy": "delete",
                "retention.ms": str(int(days * DAY_MS)),
                "retention.bytes": "-1",
                "min.insync.replicas": str(max(1, replicas - 1)),
                # The broker's stamp on an input record is the engine's clock.
                "message.timestamp.type": "LogAppendTime",
            },
        }
    return plan


def ensure_topics(settings: KafkaSettings) -> None:
    """Create the topics that are missing. Those that exist are left as they are."""
    with closing(connect_admin(settings)) as admin, kafka_errors(settings, "create the topics"):
        plan = _topic_plan(settings, len(admin.describe_cluster()["brokers"]))
        existing = set(admin.list_topics())
        missing = {name: options for name, options in plan.items() if name not in existing}
        if not missing:
            return
        for topic in admin.create_topics(missing, raise_errors=False)["topics"]:
            error = for_code(topic["error_code"])
            if error not in (NoError, TopicAlreadyExistsError):
                cause = topic.get("error_message") or error.__name__
                raise ClosecallError(f"Kafka at {settings.bootstrap_servers}: cannot create {topic['name']}: {cause}")
        admin.wait_for_topics(missing, timeout_ms=60_000)
