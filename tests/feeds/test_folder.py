"""The folder feed: only whole messages are published, and none is lost."""

import gzip
import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from closecall.models.simulator import Scenario, simulate
from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings import load_settings
from closecall.schemas.writers import to_json, to_kvn, to_xml
from closecall.stream.feeds import folder as folder_module
from closecall.stream.feeds.folder import FolderFeed, folder_store
from closecall.stream.feeds.runner import Outlet

TABLE = "CREATION_DATE,TCA,SAT1_OBJECT_DESIGNATOR,SAT2_OBJECT_DESIGNATOR,COLLISION_PROBABILITY\n" + "".join(
    f"2026-03-0{day}T05:00:00,2026-03-06T12:00:00,100,200,0.125e-1{day}\n" for day in (1, 2)
)


@pytest.fixture(scope="module")
def cdms():
    return list(simulate(Scenario(seed=1, events=2)))[:5]


class Rig:
    def __init__(self, clock, broker, home):
        self.clock, self.broker, self.inbox, self.state_dir = clock, broker, home / "inbox", home / "state"
        self.inbox.mkdir()
        self.stack = ExitStack()

    def start(self, prefix="a.", **options):
        self.stack.close()
        self.settings = load_settings(feeds={"state_dir": self.state_dir, "folder": options}, kafka={"prefix": prefix})
        self.store = self.stack.enter_context(folder_store(self.inbox, self.settings))
        self.feed = FolderFeed(self.inbox, self.settings, self.store, Outlet(self.broker), self.clock)
        return self

    def run(self, seconds=4):
        for _ in range(0, seconds, 2):
            trouble = self.feed.turn().trouble
            self.clock.now_s += 2
        return trouble

    def drop(self, name, cdm):
        (self.inbox / name).parent.mkdir(exist_ok=True)
        (self.inbox / name).write_text(to_kvn(cdm))


@pytest.fixture
def rig(clock, broker, tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    rig = Rig(clock, broker, tmp_path)
    with rig.stack:
        yield rig.start()


def ids(cdms):
    return [cdm.message_id for cdm in cdms]


def test_files_are_published_once_they_have_settled_oldest_first_and_left_in_place(rig, broker, cdms):
    names = ["z.kvn", "sub/y.txt", os.fsdecode(b"x\xff")]
    for number, name in enumerate(names):
        rig.drop(name, cdms[number])
        os.utime(rig.inbox / name, (number, number))
    rig.run(2)
    assert broker.ids == []
    assert rig.run() is None
    rig.start().run()
    assert broker.ids == ids(cdms[:3])
    assert all((rig.inbox / name).exists() for name in names)


def test_a_file_that_keeps_growing_waits(rig, broker, cdms):
    text = to_kvn(cdms[0])
    for end in range(100, len(text), 100):
        (rig.inbox / "a.kvn").write_text(text[:end])
        rig.run(2)
    assert broker.items == []
    rig.drop("a.kvn", cdms[0])
    rig.run()
    assert ids(broker.items) == ids(cdms[:1])


@pytest.mark.parametrize("form", ["kvn", "xml", "json", "jsonl", "kvn.gz", "csv", "utf-16.csv"])
def test_a_writer_that_stalls_anywhere_causes_no_wrong_value_and_no_rejection(rig, broker, cdms, form):
    kvn, records = "".join(map(to_kvn, cdms[:2])).encode(), [to_json(cdm) for cdm in cdms[:2]]
    data = {
        "kvn": kvn,
        "xml": to_xml(cdms[0]).encode(),
        "json": f"[{','.join(records)}]".encode(),
        "jsonl": "".join(f"{record}\n" for record in records).encode(),
        "kvn.gz": gzip.compress(kvn),
        "csv": TABLE.encode(),
        "utf-16.csv": TABLE.encode("utf-16"),
    }[form]
    line_ends = [end + 1 for end, byte in enumerate(data) if byte == 10]
    for end in sorted({*range(0, len(data), 1 + len(data) // 100), *line_ends[-110:], *range(len(data))[-12:]}):
        (rig.inbox / f"a.{form}").write_bytes(data[:end])
        rig.run()
    early, broker.items = broker.items, []
    (rig.inbox / f"b.{form}").write_bytes(data)
    rig.run()
    whole = [cdm.model_dump(exclude={"source"}) for cdm in broker.items]
    assert len(broker.cdms) == (1 if form == "xml" else 2)
    assert [item for item in early if item.model_dump(exclude={"source"}) not in whole] == []


def test_what_stays_broken_is_rejected_after_the_patience_and_a_last_line_needs_no_newline(rig, broker, cdms):
    (rig.inbox / "cut.kvn").write_text(to_kvn(cdms[0]) + to_kvn(cdms[1])[:300])
    (rig.inbox / "table.csv").write_text(TABLE.rstrip())
    rig.run(50)
    assert (len(broker.cdms), broker.rejections) == (2, [])
    assert rig.run(200) is None
    assert 0.125e-12 in [cdm.pc for cdm in broker.cdms]
    assert len(broker.rejections) == 1
    assert "cut.kvn" in broker.rejections[0].source


def test_drafts_pipes_and_broken_links_are_left_alone_until_renamed(rig, broker, cdms):
    for name in (".hidden", "a.kvn.part", "b.FILEPART", "c.kvn~", ".rsync/d.kvn"):
        rig.drop(name, cdms[0])
    os.mkfifo(rig.inbox / "pipe")
    (rig.inbox / "nowhere").symlink_to("missing")
    (rig.inbox / "loop").symlink_to(rig.inbox)
    assert rig.run(70) is None
    assert broker.items == []
    (rig.inbox / "a.kvn.part").rename(rig.inbox / "a.kvn")
    rig.run()
    assert broker.ids == ids(cdms[:1])


def test_a_file_that_is_replaced_under_its_name_and_date_is_published_again(rig, broker, cdms):
    for cdm in cdms[:2]:
        rig.drop("latest.kvn", cdm)
        os.utime(rig.inbox / "latest.kvn", (0, 0))
        rig.run()
    assert broker.ids == ids(cdms[:2])


def test_nothing_is_lost_while_kafka_or_the_feed_is_down(rig, broker, cdms):
    rig.drop("a.kvn", cdms[0])
    broker.down = True
    with pytest.raises(ClosecallError, match="Kafka is down"):
        rig.run()
    broker.down = False
    rig.stack.close()
    rig.drop("b.kvn", cdms[1])
    rig.start().run()
    assert sorted(broker.ids) == sorted(ids(cdms[:2]))


def test_a_backlog_is_worked_off_without_pauses(rig, broker, cdms, monkeypatch):
    monkeypatch.setattr(folder_module, "_FILES_A_TURN", 2)
    for number, cdm in enumerate(cdms):
        rig.drop(f"{number}.kvn", cdm)
    rig.run(2)
    assert [rig.feed.turn().wait_s for _ in range(3)] == [0, 0, 1]
    assert broker.ids == ids(cdms)


def test_a_folder_that_vanishes_holds_the_heartbeat_and_is_not_published_again(rig, broker, cdms):
    rig.drop("a.kvn", cdms[0])
    rig.run()
    away = rig.inbox.rename(rig.inbox.with_name("away"))
    assert "No such file" in rig.run()
    away.rename(rig.inbox)
    assert rig.run() is None
    assert len(broker.items) == 1
    (rig.inbox / "a.kvn").unlink()
    rig.run()
    assert rig.store.state.published == {}


def test_a_file_that_cannot_be_opened_holds_the_heartbeat_but_not_the_other_files(rig, broker, cdms, monkeypatch):
    def refuse(path, *arguments, open_=Path.open):
        if path.name == "a.kvn":
            raise PermissionError(13, "Permission denied")
        return open_(path, *arguments)

    rig.drop("a.kvn", cdms[0])
    rig.drop("b.kvn", cdms[1])
    with monkeypatch.context() as patch:  # the tests may run as root, whom no mode stops
        patch.setattr(Path, "open", refuse)
        assert rig.run().endswith("a.kvn: Permission denied")
    assert rig.run() is None
    assert broker.ids == ids([cdms[1], cdms[0]])


def test_quiet_hours_end_the_heartbeat_until_a_file_comes(rig, cdms):
    os.utime(rig.inbox, (0, 0))
    assert "no new file for 2 h" in rig.start(quiet_hours=2).run()
    rig.drop("a.kvn", cdms[0])
    assert rig.run() is None


def test_each_prefix_has_its_own_record_and_a_state_folder_inside_is_not_read(rig, broker, cdms):
    rig.state_dir = rig.inbox / "state"
    rig.drop("a.kvn", cdms[0])
    for prefix in ("a.", "b.", "a."):
        rig.start(prefix).run(70)
    assert ids(broker.items) == ids(cdms[:1]) * 2
    assert list(rig.store.state.published) == ["a.kvn"]


def test_a_second_feed_on_the_same_state_is_refused(rig):
    with pytest.raises(ClosecallError, match="another feed is running"):
        folder_store(rig.inbox, rig.settings)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "is damaged"), (b'{"published": 3}', "is damaged"), (b'{"format_version": 2}', "has format 2")],
)
def test_a_state_that_cannot_be_used_is_named_and_kept(rig, content, cause):
    rig.store.path.write_bytes(content)
    with pytest.raises(ClosecallError, match=cause):
        rig.start()
    assert rig.store.path.read_bytes() == content
