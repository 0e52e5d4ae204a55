"""`closecall publish`: archives to the CDM topic, each pair's messages in the order in which `replay` takes them."""

import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from closecall.schemas.cdm import Cdm
from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import Skipped, read_paths, reject
from closecall.schemas.replay_mark import ReplayMark
from closecall.schemas.settings import Settings
from closecall.schemas.writers import to_wire
from closecall.stream.engine.admission import admit
from closecall.stream.engine.policies import Policies
from closecall.stream.engine.updates import history_order
from closecall.stream.live.kafka import own_prefix
from closecall.stream.live.publisher import Publisher
from closecall.stream.replay.intake import cause_of
from closecall.stream.replay.summary import Summary

MARK_EVERY = 2000  # CDMs


@dataclass
class Published:
    cdms: int = 0
    past_tca: int = 0
    problems: Summary = field(default_factory=Summary)


def publish_paths(
    paths: Sequence[str | Path],
    settings: Settings,
    replayed: bool,
    on_progress: Callable[[str, int, int | None], None] = lambda *_: None,
) -> Published:
    """Returns once Kafka has acknowledged everything. What cannot be read goes to the `rejected` topic."""
    if replayed:
        own_prefix(settings.kafka)
    items, policies, result = read_paths(paths, settings.reading), Policies(settings), Published()
    # An unnamed database is a temporary file, so that an archive of any size is sorted in bounded memory.
    with Publisher(settings) as publisher, closing(sqlite3.connect("")) as spool:
        spool.execute("CREATE TABLE cdm (created_s, pc, digest, pair, wire)")
        for item in items:
            problem = _spool(item, policies, spool, result) if isinstance(item, Cdm) else item
            if problem:
                result.problems.add_problem(problem)
                if not isinstance(problem, Skipped):
                    publisher.send(problem)
            on_progress("Reading", result.cdms, None)
        in_order = spool.execute("SELECT created_s, pair, wire FROM cdm ORDER BY created_s, pc, digest")
        for count, (created_s, pair, wire) in enumerate(in_order):
            if replayed and count % MARK_EVERY == 0:
                publisher.send(ReplayMark(time=datetime.fromtimestamp(created_s // 1, UTC)))
            publisher.send_raw(wire, pair)
            on_progress("Publishing", count, result.cdms)
        if replayed and result.cdms:
            publisher.send(ReplayMark(time=None))
        publisher.flush()
    return result


def _spool(cdm: Cdm, policies: Policies, spool: sqlite3.Connection, result: Published) -> Rejection | None:
    wire = to_wire(cdm)
    try:
        message = admit(cdm, policies)
    except Exception as error:
        return reject(cdm.source, cause_of(error), wire)
    spool.execute("INSERT INTO cdm VALUES (?, ?, ?, ?, ?)", (*history_order(message), message.pair, wire))
    result.cdms += 1
    result.past_tca += message.tca_s <= time.time()
    return None
