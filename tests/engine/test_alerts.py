from datetime import timedelta

import pytest

from closecall.schemas.outputs import ACTIONS
from tests.engine.story import HOUR, NEGLIGIBLE, RED, TCA, Story, at, cdm


def test_silence_is_not_safety():
    story = Story()
    story.tell(cdm(5, 1.1e-4))
    story.wait_until(0)
    *open_alerts, resolved = story.urgency
    assert open_alerts[0].kind == "raised" and not story.alerts("lowered")
    assert open_alerts[-1].level == "plan" and open_alerts[-1].time <= at(1.5)
    assert (resolved.kind, resolved.cause, resolved.time, resolved.level) == ("resolved", "tca_passed", TCA, None)


def test_an_alert_goes_up_at_once():
    story = Story()
    story.tell(cdm(3, NEGLIGIBLE), cdm(2, NEGLIGIBLE), cdm(0.6, RED))
    (raised,) = story.urgency
    assert raised.time == at(0.6) and raised.level in ("plan", "execute") and raised.red


def test_it_takes_two_low_updates_to_resolve():
    story = Story()
    held = story.tell(cdm(4, RED), cdm(3.6, NEGLIGIBLE), cdm(3.6 - HOUR / 2, NEGLIGIBLE / 2))
    assert held.alert_level and "stays at" in held.reason and len(story.urgency) == 1
    assert story.tell(cdm(3.3, NEGLIGIBLE)).alert_level is None
    assert (story.urgency[-1].kind, story.urgency[-1].cause) == ("resolved", "faded")


def test_a_pc_that_swings_does_not_flap():
    story = Story()
    story.tell(*(cdm(6 - step / 3, NEGLIGIBLE if step % 2 else RED) for step in range(12)))
    assert story.alerts("raised") == story.urgency[:1] and not story.alerts("lowered", "resolved")


@pytest.mark.parametrize("doubtful", [{"pc": None}, {"pc": NEGLIGIBLE, "relative_speed_m_s": 50}])
def test_an_unknown_pc_or_a_slow_encounter_never_lowers_an_alert(doubtful):
    story = Story()
    story.tell(cdm(4, RED), *(cdm(days, **doubtful) for days in (3.5, 3, 2.5, 2, 1, 0.4)))
    assert not story.alerts("lowered", "resolved")
    assert all(one.action != "dismiss" for one in story.assessments)


def test_advice_to_burn_ends_with_the_first_cdm_that_is_not_red():
    story = Story()
    story.tell(cdm(1.2, RED), cdm(0.9, RED), cdm(0.6, RED))
    assert story.urgency[-1].level == "execute"
    story.tell(cdm(0.52, NEGLIGIBLE))
    assert (story.urgency[-1].kind, story.urgency[-1].level) == ("lowered", "plan")


def test_two_tracks_page_once_and_say_that_they_disagree():
    story = Story()
    assessment = story.tell(cdm(2, RED), cdm(2 - HOUR / 6, 1e-12, ephemeris="upload-1"))
    assert assessment.track == "ephemeris:100" and ACTIONS.index(assessment.action) >= 2
    assert "tracks_disagree" in assessment.flags and "disagrees" in assessment.reason
    assert len(story.urgency) == 1


def test_each_upload_of_an_ephemeris_is_the_same_track():
    story = Story()
    story.tell(cdm(3, 1e-9, ephemeris="a"), cdm(2, 1e-9, ephemeris="b"), cdm(1, 1e-9, originator="OTHER"))
    assert sorted(story.event.tracks) == ["OTHER/catalogue", "ephemeris:100"]


def test_an_older_track_holds_at_plan_for_a_day_and_then_lapses():
    story = Story()
    story.tell(cdm(1.6, RED), cdm(1.3, RED))
    story.tell(*(cdm(days, NEGLIGIBLE, ephemeris="burn") for days in (1.2, 0.9, 0.6, 0.3)))
    assert [one.action for one in story.assessments[2:]] == ["plan"] * 4
    story.wait_until(0.1)
    last = story.urgency[-1]
    assert (last.kind, last.cause, last.time) == ("resolved", "track_lapsed", at(0.2))
    assert "lapsed" in last.reason


def test_a_newer_track_without_a_pc_makes_no_red_track_lapse():
    story = Story()
    story.tell(cdm(4, RED), *(cdm(days, None, ephemeris="a") for days in (3.5, 3, 2, 1)))
    assert not story.alerts("lowered", "resolved")


def test_window_alerts_come_once_and_only_for_open_alerts():
    quiet, loud = Story(), Story(polling_delay_hours=2)
    for story, pc in ((quiet, NEGLIGIBLE), (loud, RED)):
        story.tell(cdm(5, pc), cdm(4.7, pc), cdm(4.7 - HOUR / 4, pc))
        story.wait_until(-3)
    assert quiet.alerts() == []
    assert len(loud.alerts("expected")) == 2
    (overdue,), (last_chance,) = loud.alerts("overdue"), loud.alerts("last_chance")
    assert overdue.time == loud.assessments[-1].next_cdm.high + timedelta(hours=2)
    assert last_chance.time == at(0.5 + 8 * HOUR) and "Decide on what you have" in last_chance.reason


def test_no_last_chance_while_a_further_cdm_is_likely_in_time():
    story = Story(polling_delay_hours=0)
    story.tell(*(cdm(0.5 + hours * HOUR, RED) for hours in range(60, 5, -2)))
    assert not story.alerts("last_chance", "overdue")
    story.wait_until(0.5)
    assert len(story.alerts("last_chance")) == 1


def test_the_reason_is_one_sentence_with_who_what_and_how_long():
    reason = Story().tell(cdm(2, 1e-4), cdm(1.25, RED)).reason
    assert "100 against 200: Pc is 2.0e-3 and rising (red); 18 h to the commit point" in reason
    assert reason.endswith(".") and ". " not in reason


def test_no_reason_names_a_stand_in_date():
    story = Story()
    story.tell(cdm(4, RED, undated_table="table", provider_event_id="7"))
    story.wait_until(0)
    assert story.alerts("expected") and story.alerts("overdue")
    assert [output.reason for output in story.outputs if "UTC" in output.reason] == []


def test_an_alert_that_is_raised_again_has_its_own_last_chance():
    story = Story()
    story.tell(cdm(3, RED), cdm(0.8, NEGLIGIBLE), cdm(0.7, NEGLIGIBLE), cdm(0.6, RED))
    story.wait_until(0.5)
    kinds = [alert.kind for alert in story.alerts("raised", "resolved", "last_chance")]
    assert kinds == ["raised", "last_chance", "resolved", "raised", "last_chance"]
