"""From a batch of Kafka records to what the engine takes. A record that cannot be used costs that record alone."""

import time
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from pydantic import ValidationError

from closecall.schemas.cdm import Cdm
from closecall.schemas.heartbeat import HEARTBEAT_TYPE, Heartbeat
from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import read_message, reject
from closecall.schemas.replay_mark import REPLAY_MARK_TYPE, ReplayMark
from closecall.stream.engine import Engine, Message, Tick
from closecall.stream.live.layout import Head
from closecall.stream.replay.intake import cause_of

_HEARTBEAT = ("ce_type", HEARTBEAT_TYPE.encode())
_MARK = ("ce_type", REPLAY_MARK_TYPE.encode())


class Span(NamedTuple):
    """A partition from one offset up to another. Offsets without a record are aborted or transaction markers."""

    partition: int
    start: int
    stop: int
    records: list[Any]  # aiokafka's ConsumerRecord


class Batch(NamedTuple):
    head: Head  # as it was when the spans were asked for
    spans: list[Span]


class Delivery(NamedTuple):
    item: Message | Tick
    now_s: float
    source: str = ""
    data: bytes | None = None  # for a rejection


@dataclass
class Intake:
    deliveries: dict[str, list[Delivery]] = field(default_factory=dict)  # by pair, in order
    rejections: list[Rejection] = field(default_factory=list)
    heartbeats: list[tuple[float, Heartbeat]] = field(default_factory=list)
    cdm_times_s: list[float] = field(default_factory=list)  # the feed's signs of life, on the engine's clock
    received_s: list[float] = field(default_factory=list)  # when each CDM reached Kafka
    clocks_s: dict[int, float] = field(default_factory=dict)  # how far in time each partition has now been read


def read_batch(batch: Batch, engine: Engine) -> Intake:
    intake, wall_s = Intake(), time.time()
    cdms: list[tuple[Cdm, bytes, float]] = []
    for span in batch.spans:
        for record in span.records:
            source = f"{record.topic} partition {record.partition} offset {record.offset}"
            # The broker's stamp is the engine's clock, so that reading the record again gives the same outputs.
            received_s = record.timestamp / 1000 if record.timestamp and record.timestamp > 0 else wall_s
            if not record.timestamp_type:  # a topic left at CreateTime carries whatever the producer wrote
                received_s = min(received_s, wall_s)
            if not engine.replayed:
                intake.clocks_s[span.partition] = received_s
            try:
                cdms += [(cdm, record.value, received_s) for cdm in _read(record, source, received_s, engine, intake)]
            except ValidationError as error:
                fault = error.errors()[0]
                cause = ": ".join([f"not a valid {error.title}", *map(str, fault["loc"]), fault["msg"]])
                intake.rejections.append(reject(source, cause, record.value))
            except Exception as error:
                intake.rejections.append(reject(source, cause_of(error), record.value))
    for cdm, data, received_s in cdms:  # a loop of its own is quicker, for the processor's caches
        _admit(cdm, data, received_s, engine, intake)
    return intake


def _read(record: Any, source: str, received_s: float, engine: Engine, intake: Intake) -> list[Cdm]:
    """The record's CDMs. Whatever else it holds goes into `intake`."""
    if _HEARTBEAT in record.headers:
        if not engine.replayed:
            intake.heartbeats.append((received_s, Heartbeat.model_validate_json(record.value or b"")))
    elif _MARK in record.headers:
        mark = ReplayMark.model_validate_json(record.value or b"")
        if engine.replayed:
            intake.clocks_s[record.partition] = mark.time.timestamp() if mark.time else inf
        else:
            intake.rejections.append(reject(source, "a replay's mark, but the worker has no --replay", record.value))
    else:
        items = read_message(record.value, source, engine.settings.reading)
        intake.rejections += [item for item in items if isinstance(item, Rejection)]
        return [item for item in items if isinstance(item, Cdm)]
    return []


def _admit(cdm: Cdm, data: bytes, received_s: float, engine: Engine, intake: Intake) -> None:
    try:
        message = engine.admit(cdm)
    except Exception as error:
        intake.rejections.append(reject(cdm.source, cause_of(error), data))
        return
    now_s = message.created_s if engine.replayed else received_s
    intake.deliveries.setdefault(message.pair, []).append(Delivery(message, now_s, cdm.source, data))
    intake.received_s.append(received_s)
    if message.observation.real_clock:
        intake.cdm_times_s.append(now_s)
