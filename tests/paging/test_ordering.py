"""Any story, any interleaving of the two topics, any repeats and failures: the right incidents are open at the end."""

from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from closecall.schemas.settings import Settings
from closecall.schemas.settings.paging import SinkSettings
from closecall.stream.paging.backlog import Backlog
from closecall.stream.paging.sink import Call, Sink, Unavailable
from tests.paging.alerts import Desk, alert

LEVELS = (None, "prepare", "plan", "execute")
SETTINGS = Settings()


class Phone(Sink):
    """Rings for a key that is not open. It can fail before or after it has acted."""

    def __init__(self, random):
        super().__init__("phone", SinkSettings(), SETTINGS)
        self.open, self.rang, self._random = {}, Counter(), random

    def _call(self, act):
        def make():
            luck = self._random.random()
            if luck > 0.15:
                act()
            if luck < 0.3:
                raise Unavailable("no answer")

        return Call("", "", make)

    def announce(self, page, decision, now_s):
        def trigger():
            if page.wake and decision.incident.key not in self.open:
                self.open[decision.incident.key] = page.alert
                self.rang[page.id] += 1

        return self._call(trigger)

    def close(self, incident, now_s):
        return self._call(lambda: self.open.pop(incident.key, None))


def story_of(steps):
    story, level, called = [], 0, False
    for step in steps:
        if isinstance(step, int) and step != level:
            kind = "resolved" if not step else "raised" if not level else "escalated" if step > level else "lowered"
            level = step
        elif level and (step == "expected" or (step == "last_chance" and not called)):
            kind, called = step, called or step == "last_chance"
        else:
            continue
        story.append(alert(kind, len(story) + 1, LEVELS[level]))
    return story, LEVELS[level]


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([0, 1, 2, 3, "expected", "last_chance"]), min_size=3, max_size=14),
    st.randoms(use_true_random=True),
)
def test_incidents_end_as_the_story_does_and_none_rings_twice(steps, random):
    story, level = story_of(steps)
    phone = Phone(random)
    desk = Desk(phone, max_backoff_s=1e-9)
    topics = [[item for item in story if item.topic == topic] for topic in ("alerts.urgency", "alerts.window")]
    read, committed = [0, 0], [0, 0]
    while unread := [t for t in (0, 1) if read[t] < len(topics[t])]:
        topic = random.choice(unread)
        desk.add(topics[topic][read[topic]])
        read[topic] += 1
        for _ in range(random.randrange(4)):
            desk.courier.step(desk.backlog)
        if desk.backlog.next() is None and random.random() < 0.5:
            committed = list(read)
        if random.random() < 0.1:  # a restart
            desk.backlog, read = Backlog(), list(committed)
    desk.drain()

    last_end = max((item.sequence for item in story if item.kind == "resolved"), default=0)
    owed = ["alerts.urgency"] * (level in ("plan", "execute"))
    owed += ["alerts.window" for item in story if item.kind == "last_chance" and item.sequence > last_end]
    assert sorted(item.topic for item in phone.open.values()) == owed
    assert level != "execute" or "execute" in [item.level for item in phone.open.values()]
    assert set(phone.rang.values()) <= {1}


def test_waking_pages_go_before_a_backlog_of_others_and_one_bad_alert_blocks_none():
    sent = []

    class Picky(Sink):
        def announce(self, page, decision, now_s):
            def make():
                if page.alert.event_id == "bad":
                    raise Unavailable("HTTP 500")
                sent.append(page.alert.event_id)

            return Call("", "", make)

    desk = Desk(Picky("picky", SinkSettings(), SETTINGS), max_backoff_s=1e-9)
    desk.add(*(alert("raised", 1, "prepare", name) for name in "ab"), alert("raised", 1, "plan", "red"))
    desk.courier.step(desk.backlog)
    assert sent == ["red"]
    desk.add(alert("raised", 1, "plan", "bad"), alert("raised", 1, "plan", "next"))
    for _ in range(10):
        desk.courier.step(desk.backlog)
    assert sorted(sent) == ["a", "b", "next", "red"]


def test_an_offset_waits_for_every_earlier_alert_of_its_partition():
    backlog, partition = Backlog(), ("topic", 0)
    first, second = backlog.queue("a"), backlog.queue("b")
    backlog.read(partition, 10, first)
    backlog.read(partition, 11, second)
    backlog.read(partition, 13)
    backlog.done(second)
    assert backlog.settled() == {partition: 10}
    backlog.done(first)
    assert backlog.settled() == {partition: 14}
