"""Orders and kinds of CDM that could lose an alert, or give a wrong reason."""

import pytest

from closecall.schemas.cdm import SpaceObject
from closecall.schemas.settings import Settings
from closecall.stream.engine import Engine
from tests.engine.story import HOUR, NEGLIGIBLE, RED, Story, at, cdm, model

SWAPPED = ("200", "100")


def between(days, pc, first, second):
    return cdm(days, pc).model_copy(update={"objects": (first, second)})


def default_covariance(days, pc):
    return between(days, pc, SpaceObject(id="100"), SpaceObject(id="200", default_covariance=True))


def test_one_satellites_ephemeris_does_not_overwrite_the_others():
    story = Story(own_satellites=["100", "200"])
    story.tell(cdm(3, RED, ephemeris="a"))
    said = story.tell(*(cdm(days, NEGLIGIBLE, ids=SWAPPED, ephemeris="b") for days in (2.9, 2.6)))
    assert said.alert_level and "tracks_disagree" in said.flags and not story.alerts("resolved")


def test_the_catalogues_orbit_keeps_its_track_when_the_other_object_always_has_an_ephemeris():
    theirs, story = SpaceObject(id="200", ephemeris_name="theirs"), Story()
    story.tell(between(3, RED, SpaceObject(id="100"), theirs))
    said = story.tell(between(2.9, NEGLIGIBLE, SpaceObject(id="100", ephemeris_name="ours"), theirs))
    assert "tracks_disagree" in said.flags and said.action in ("prepare", "plan")


@pytest.mark.parametrize("names", [("a", None), ("a", "b")])
def test_swapping_the_objects_keeps_the_track(names):
    first, second = (SpaceObject(id=id_, ephemeris_name=name) for id_, name in zip(SWAPPED, names, strict=True))
    story = Story()
    story.tell(between(3, 1e-9, first, second), between(2, 1e-9, second, first))
    assert len(story.event.tracks) == 1


@pytest.mark.parametrize("order", [1, -1])
def test_a_red_cdm_counts_for_its_whole_update_in_either_order_of_delivery(order):
    story = Story()
    twins = [cdm(1.2, RED), cdm(1.2 - HOUR / 6, NEGLIGIBLE, ids=SWAPPED)]
    said = story.tell(*twins[::order], received_days=1.1)
    assert said.action == "plan" == said.alert_level and "red at 2.0e-3 in an earlier CDM" in said.reason
    assert story.event.tracks["catalogue"].updates[-1].log10_pc == -25
    assert story.tell(cdm(0.9, NEGLIGIBLE)).alert_level == "plan"
    assert story.tell(cdm(0.6, NEGLIGIBLE)).alert_level is None


def test_a_reported_red_on_a_default_covariance_outlasts_a_cdm_without_a_pc():
    story = Story()
    assert "default covariance" in story.tell(default_covariance(3, RED)).reason
    assert story.tell(cdm(2.5, None)).action == "prepare"
    story.wait_until(1.5)
    assert story.urgency[-1].level == "plan"


def test_a_cdm_dated_ahead_does_not_hide_a_red_one():
    story = Story()
    story.tell(cdm(0.2, NEGLIGIBLE), received_days=4)
    said = story.tell(cdm(3, RED))
    assert said.action == said.alert_level == "prepare" and "red at 2.0e-3" in said.reason
    story.wait_until(1.5)
    assert story.urgency[-1].level == "plan" and story.urgency[-1].red


def test_a_cdm_dated_ahead_brings_no_early_advice_to_burn():
    assert Story().tell(cdm(0.6, RED), received_days=4).alert_level == "plan"


def test_a_track_that_lapsed_long_ago_does_not_cut_anothers_hysteresis_short():
    story = Story()
    story.tell(cdm(6.5, RED, originator="OTHER"), *(cdm(days, RED) for days in (6, 5, 4.7)), cdm(4.4, NEGLIGIBLE))
    story.wait_until(1)
    assert story.alerts("overdue") and not story.alerts("lowered", "resolved")
    story.tell(cdm(0.9, NEGLIGIBLE))
    assert story.urgency[-1].cause == "faded"


def test_a_lapse_does_not_resolve_an_event_that_was_red_one_update_ago():
    story = Story()
    story.tell(cdm(5, RED, originator="OTHER"), cdm(4.7, RED), cdm(4.3, RED), cdm(3.9, NEGLIGIBLE), cdm(3.6, RED))
    assert story.alerts("raised") == story.urgency[:1] and not story.alerts("resolved")


def test_cdms_that_come_days_after_tca_are_one_event_and_repeats_are_seen():
    story = Story()
    story.tell(cdm(3, RED), cdm(2, RED, drift_min=3), cdm(3, RED), received_days=-5)
    assert [one.event_id for one in story.assessments] == ["100_200_20300510T2355"] * 2
    assert story.alerts() == []
    story.wait_until(-7)
    assert not story.state.events


def test_a_repeat_is_seen_though_a_new_radius_changes_its_pc(full_cdm):
    story = Story(hbr_m=5)
    story.tell(full_cdm)
    story.engine = Engine(Settings(hbr_m=50), model("published"), replayed=True)
    assert story.tell(full_cdm) is None


def test_a_computed_pc_far_below_the_reported_one_is_not_dismissed(full_cdm):
    said = Story().tell(full_cdm.model_copy(update={"pc": 5e-5}))
    assert Story().tell(full_cdm).action == "dismiss"
    assert said.action == "monitor" and "the provider reports 5.0e-5" in said.reason


def test_a_computed_red_is_not_called_reported_after_a_cdm_without_a_pc(full_cdm):
    near = full_cdm.objects[1].model_copy(update={"position_m": (7e6 + 10, 0, 0)})
    assumed = full_cdm.model_copy(update={"objects": (full_cdm.objects[0], near), "hbr_m": None, "pc": 1e-6})
    story = Story()
    assert "as computed" in story.tell(assumed).reason
    assert "as reported" not in story.tell(cdm(0.6, None)).reason


def test_a_computed_red_counts_though_its_geometry_is_not_trusted(full_cdm):
    blank = full_cdm.objects[1].model_copy(update={"position_m": (7e6 + 10, 0, 0), "covariance_rtn_m2": (0,) * 6})
    said = Story().tell(cdm(2, NEGLIGIBLE), full_cdm.model_copy(update={"objects": (full_cdm.objects[0], blank)}))
    assert said.pc is None and said.alert_level == "plan" and "as computed" in said.reason


def test_the_reason_names_the_track_that_it_speaks_of():
    said = Story().tell(cdm(1, None), cdm(1 - HOUR / 6, NEGLIGIBLE, ephemeris="a"))
    assert "Pc is unknown on the catalogue track" in said.reason


def test_no_reason_promises_a_cdm_at_a_time_that_has_passed():
    median = Story().tell(cdm(4, RED)).next_cdm.median
    said = Story().tell(cdm(4, RED), received_days=(at(0) - median).total_seconds() / 86400 - HOUR / 6)
    assert said.reason.endswith("and the next CDM is due.")


@pytest.mark.parametrize(("days", "pc", "alerts"), [(0.45, 4e-5, False), (0.45, 9e-5, True), (0.1, RED, True)])
def test_after_the_commit_point_only_a_pc_near_red_raises_an_alert(days, pc, alerts):
    story = Story("default")
    story.tell(cdm(days, pc))
    assert bool(story.urgency) == alerts


def test_a_tiny_pc_is_not_called_rising():
    assert "rising" not in Story().tell(cdm(2, 1e-18), cdm(1.6, 1e-15)).reason


def test_the_reason_says_when_neither_object_can_manoeuvre():
    assert "neither object is listed as manoeuvrable" in Story().tell(cdm(1, RED, types=("DEBRIS", "DEBRIS"))).reason


@pytest.fixture
def full_cdm():
    """A crossing that misses by 7 sigma."""
    known = {"frame": "EME2000", "covariance_rtn_m2": (1e4, 0, 1e4, 0, 0, 1e4)}
    first = SpaceObject(id="100", position_m=(7e6, 0, 0), velocity_m_s=(0, 7500, 0), **known)
    second = SpaceObject(id="200", position_m=(7e6 + 1000, 0, 0), velocity_m_s=(0, 0, 7500), **known)
    return between(1, None, first, second).model_copy(update={"hbr_m": 10.0})
