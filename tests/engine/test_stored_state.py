"""What a worker stored in format 1 opens, whole, in every later release. The saved example is never written again."""

import json
from base64 import b64decode
from pathlib import Path

import pytest

from closecall.schemas.errors import ClosecallError
from closecall.stream.engine import feed_due_s, pair_state
from closecall.stream.engine.codec import decode_event, decode_feed
from closecall.stream.live.fields import read_event
from tests.engine.story import Story, at, cdm

SAVED = json.loads(Path(__file__).with_name("state-format-1.json").read_text())
FIELDS = {name: b64decode(value) for name, value in SAVED["pair"].items()}
EVENT_ID = "1_2_20300510T2355"


def test_an_event_opens_with_its_history_and_carries_on_without_paging_again():
    event = read_event(EVENT_ID, FIELDS)
    assert {name: len(track.messages) for name, track in event.tracks.items()} == {"catalogue": 10, "ephemeris:1": 1}
    assert event.message_ids == tuple(f"m{index}" for index in range(10)) and event.alert.level == 3

    story = Story("published")  # another model than the one that stored it
    story.state = pair_state([event])
    assessment = story.tell(cdm(2.9, 1e-9, ids=("1", "2"), ephemeris="plan"))
    assert assessment.event_id == EVENT_ID and assessment.alert_level == "plan" and story.urgency == []
    assert story.event.tracks["catalogue"].outlook.p_red > 0.5  # from the stored geometry
    story.wait_until(0)
    assert story.urgency[-1].kind == "resolved" and story.alerts()[0].sequence == event.alert.sequence + 1


def test_a_feeds_state_opens():
    assert feed_due_s(decode_feed(b64decode(SAVED["feed"])), 60) == at(3).timestamp() + 60


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"\x02" + FIELDS[EVENT_ID][1:], "format 2"), (FIELDS[EVENT_ID][:-9], "damaged")],
    ids=["new", "cut"],
)
def test_newer_or_damaged_state_is_refused(data, cause):
    with pytest.raises(ClosecallError, match=cause):
        decode_event(data)
