import pytest

from closecall.schemas.errors import ClosecallError
from closecall.stream.engine import core, pair_key
from tests.engine.story import HOUR, RED, Story, cdm


def test_swapped_objects_and_a_tca_that_drifts_across_midnight_are_one_event():
    story = Story()
    story.tell(cdm(3, 1e-8), cdm(2.5, 1e-8, ids=("200", "100"), drift_min=15), cdm(2, 1e-8, drift_min=30))
    assert [one.event_id for one in story.assessments] == ["100_200_20300510T2355"] * 3


@pytest.mark.parametrize(("drift_min", "events"), [(20, 1), (20.1, 2), (47, 2)])
def test_the_same_pair_more_than_twenty_minutes_later_is_another_event(drift_min, events):
    story = Story()
    story.tell(cdm(3, 1e-8), cdm(2.9, 1e-8, drift_min=drift_min))
    assert len({one.event_id for one in story.assessments}) == events


def test_names_that_hold_the_separator_do_not_make_two_pairs_one():
    assert pair_key(cdm(1, None, ids=("A_B", "C_DD"))) != pair_key(cdm(1, None, ids=("A", "B_C_DD")))


def test_a_tca_between_two_events_joins_them_under_the_one_that_alerted():
    story = Story()
    story.tell(cdm(3, 1e-12), cdm(2.9, RED, drift_min=30), cdm(2.5, RED, drift_min=15))
    assert story.event.event_id == story.urgency[0].event_id
    assert [len(track.messages) for track in story.event.tracks.values()] == [3]
    assert story.alerts("resolved") == []


def test_joining_two_open_alerts_resolves_one_of_them():
    story = Story()
    story.tell(cdm(3, RED), cdm(2.9, RED, drift_min=30), cdm(2.5, RED, drift_min=15))
    (resolved,) = story.alerts("resolved")
    assert resolved.cause == "merged" and resolved.event_id != story.event.event_id
    assert story.event.alert.level


def test_a_repeat_changes_nothing():
    story = Story()
    story.tell(cdm(3, RED, source="a file"))
    before = story.state
    assert story.tell(cdm(3, RED, source="another file")) is None
    assert story.state is before


def test_a_reused_id_is_accepted_and_flagged():
    story = Story()
    first = story.tell(cdm(3, 1e-8, message_id="7"))
    second = story.tell(cdm(2, RED, message_id="7"))
    assert "reused_message_id" not in first.flags and "reused_message_id" in second.flags
    assert second.pc == RED and story.alerts("raised")


def test_messages_within_an_hour_of_the_first_are_one_update_at_its_latest_values():
    story = Story()
    story.tell(cdm(3, 1e-8), cdm(3 - HOUR / 2, 1e-7), cdm(3 - HOUR, 1e-6), cdm(3 - 1.5 * HOUR, 1e-5))
    updates = story.event.tracks["catalogue"].updates
    assert [(update.days_to_tca, update.log10_pc) for update in updates] == [(3, -6), (2.9375, -5)]


def test_a_twin_without_a_pc_does_not_wipe_the_updates_pc():
    story = Story()
    story.tell(cdm(3, 1e-5), cdm(3 - HOUR / 6, None, ids=("200", "100")))
    assert [update.log10_pc for update in story.event.tracks["catalogue"].updates] == [-5]


def test_a_missing_pc_is_unknown_and_never_dismissed():
    assessment = Story().tell(cdm(1, None))
    assert assessment.pc is None and assessment.action == "monitor" and "unknown" in assessment.reason


def test_a_late_red_message_does_not_outvote_a_newer_one():
    story = Story()
    story.tell(cdm(3, 1e-25), cdm(2, 1e-25))
    late = story.tell(cdm(4, RED), received_days=1.9)
    assert "late" in late.flags and late.action == "monitor" and story.urgency == []


def test_own_satellites_alone_alert_and_are_the_primary():
    ours, theirs = Story(own_satellites=["000200"]), Story(own_satellites=["300"])
    assert [one.id for one in ours.tell(cdm(2, RED)).objects] == ["200", "100"]
    assert theirs.tell(cdm(2, RED)).action in ("prepare", "plan")
    assert ours.urgency and not theirs.alerts()


@pytest.mark.parametrize(("asked", "alerts"), [(False, 0), (True, 1)])
def test_debris_against_a_rocket_body_alerts_only_on_request(asked, alerts):
    story = Story(alert_unmaneuverable=asked)
    assert story.tell(cdm(1, RED, types=("DEBRIS", "ROCKET BODY"))).action in ("plan", "execute")
    assert len(story.urgency) == alerts


def test_a_satellites_own_threshold_and_commit_point_apply_to_it_alone():
    settings = {"satellites": {"100": {"red_pc": 1e-9, "yellow_pc": 1e-11, "commit_days": 2}}}
    named, other = Story(**settings), Story(**settings)
    assessment = named.tell(cdm(2.9, 2e-9))
    other.tell(cdm(2.9, 2e-9, ids=("300", "200")))
    assert (assessment.tca - assessment.commit_point).days == 2
    assert named.urgency[0].red and named.urgency[0].level in ("plan", "execute")
    assert other.urgency == []


def test_a_message_made_after_tca_raises_nothing():
    story = Story()
    assert "after_tca" in story.tell(cdm(-0.1, RED)).flags
    assert story.alerts() == []


def test_a_creation_date_far_in_the_future_cannot_silence_real_messages():
    story = Story()
    with pytest.raises(ClosecallError, match="CREATION_DATE"):
        story.tell(cdm(-365, 1e-25), received_days=3)
    story.tell(cdm(2.5, RED))
    assert story.alerts("raised")


def test_an_event_takes_a_limited_number_of_cdms(monkeypatch):
    monkeypatch.setattr(core, "MAX_MESSAGES_PER_EVENT", 3)
    story = Story()
    story.tell(cdm(5, 1e-9), cdm(4, 1e-9), cdm(3, 1e-9))
    with pytest.raises(ClosecallError, match=r"100_200_20300510T2355 .* limit of 3 CDMs"):
        story.tell(cdm(2, 1e-9))


def test_an_event_is_forgotten_two_days_after_tca():
    story = Story()
    story.tell(cdm(1, RED))
    story.wait_until(-1.9)
    assert story.state.events
    story.wait_until(-2)
    assert not story.state.events and story.state.due_s is None


def test_an_originator_is_the_same_in_any_letter_case():
    story = Story()
    story.tell(cdm(3, 1e-9, originator="CSpOC"), cdm(2, 1e-9, originator="CSPOC"))
    assert list(story.event.tracks) == ["CSPOC/catalogue"]
