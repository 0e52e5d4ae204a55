"""Simulated CDMs for the chaos runs, fed to Kafka as KVN in portions, and the poison to mix in."""

import gzip
from contextlib import closing
from datetime import timedelta
from itertools import islice

from kafka.admin import ConfigResource, ConfigResourceType

from closecall.models.simulator import Scenario, simulate
from closecall.schemas.cdm import Cdm, SpaceObject
from closecall.schemas.readers import read_message
from closecall.schemas.replay_mark import ReplayMark
from closecall.schemas.writers import to_kvn, to_wire
from closecall.stream.engine.admission import admit
from closecall.stream.engine.policies import Policies
from closecall.stream.engine.updates import history_order
from closecall.stream.live.kafka import connect_admin, connect_producer
from tests.live.compare import replayed
from tests.live.zygote import POISON_PC

MIB = 1 << 20


class Traffic:
    """At least `count` CDMs, in the order in which `replay` takes them."""

    def __init__(self, count, seed, settings, **scenario):
        events = count // 10 + 1
        cdms = list(islice(simulate(Scenario(seed=seed, events=events, **{"red_share": 0.1} | scenario)), count))
        assert len(cdms) == count, "the simulator gives fewer CDMs an event than it used to"
        policies, texts = Policies(settings), [to_kvn(cdm).encode() for cdm in cdms]
        read = [(admit(cdm := read_message(text, "")[0], policies), cdm, text) for text in texts]
        self.items = sorted(read, key=lambda item: history_order(item[0]))
        self.sent = 0

    def expected(self, settings, folder):
        (folder / "input.kvn").write_bytes(b"".join(text for _, _, text in self.items))
        return replayed([folder / "input.kvn"], settings, folder / "replay")

    def send(self, stack, count=None):
        """The next `count` or all the rest, keyed by pair, and then the time that the replay has reached."""
        for message, _, text in self.items[self.sent :][:count]:
            stack.publisher.send_raw(text, message.pair)
            self.sent += 1
        stack.send(ReplayMark(time=self.items[self.sent][1].created if self.sent < len(self.items) else None))

    def send_poison(self, stack):
        """One of each kind, under the key of the pair last heard of. Returns how many."""
        message, cdm, text = self.items[self.sent - 1]
        objects = tuple(SpaceObject(id=one.id) for one in cdm.objects)
        fatal = Cdm(created=cdm.created, tca=cdm.tca + timedelta(seconds=1), objects=objects, pc=POISON_PC)
        values = [
            None,
            b"",
            b"\x00\xff garbage \x80",
            b'{"closecall_format":1,"cdm":{"created":7}}',
            text[: len(text) // 20],
            text.replace(b"\nTCA ", b"\nTCA = 2026-02-31T00:00:00\nCOMMENT "),
            gzip.compress(b"CCSDS_CDM_VERS = 1.0\nCOMMENT " + b"x" * (4 * MIB)),
            b"CCSDS_CDM_VERS = 1.0\nCOMMENT " + b"x" * (2 * MIB),
            to_wire(fatal),
        ]
        kafka = stack.settings.kafka
        with closing(connect_producer(kafka, max_request_size=3 * MIB)) as producer:
            for value in values:
                producer.send(stack.topic.name, value, message.pair.encode()).get(timeout=120)
        stack.publisher.send_raw(b"{}", None, [("ce_type", b"closecall.heartbeat.not")])
        stack.publisher.send_raw(b"[", None, [("ce_type", b"closecall.replay.mark")])
        stack.publisher.flush()
        return len(values) + 2


def allow_large_records(stack):
    with closing(connect_admin(stack.settings.kafka)) as admin:
        resource = ConfigResource(ConfigResourceType.TOPIC, stack.topic.name, {"max.message.bytes": str(3 * MIB)})
        admin.alter_configs([resource])
