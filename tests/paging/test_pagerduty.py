import time
from datetime import UTC, datetime, timedelta

import pytest

from closecall.stream.paging import backlog
from closecall.stream.paging.incidents import Page
from tests.paging.alerts import alert, feed_alert, from_old_cdm
from tests.paging.stand_ins import ROUTING_KEY, PagerDutyStandIn


@pytest.fixture
def oncall(desk, pagerduty):
    return desk("pagerduty", url=pagerduty.url, routing_key=ROUTING_KEY)


def actions(pagerduty):
    return [event.get("event_action", "change") for event in pagerduty.accepted]


@pytest.mark.parametrize(
    ("item", "wakes"),
    [
        (alert("raised", 1, "prepare"), False),
        (alert("raised", 1, "plan"), True),
        (alert("raised", 1, "execute"), True),
        (alert("expected", 2, "execute"), False),
        (alert("overdue", 2, "execute"), False),
        (alert("last_chance", 2, "plan", red=False), False),
        (alert("last_chance", 2, "prepare", red=True), True),
        (feed_alert("feed_silent", 1), True),
    ],
)
def test_what_wakes_by_default(oncall, pagerduty, item, wakes):
    oncall.deliver(item)
    assert len(pagerduty.notified) == len(pagerduty.accepted) == wakes


def test_an_escalation_pages_again_before_the_old_incident_is_resolved(oncall, pagerduty):
    oncall.deliver(alert("raised", 1, "plan"), alert("escalated", 2, "execute"))
    assert actions(pagerduty) == ["trigger", "trigger", "resolve"]
    assert [line.split()[0] for line in pagerduty.notified] == ["PLAN", "EXECUTE"]
    (event,) = pagerduty.open.values()
    assert event["payload"]["severity"] == "critical"
    assert event["links"][0]["href"] == "http://127.0.0.1:9470/events/25544_41335_20300101T0000"


def test_a_resolution_closes_every_incident_and_a_redelivery_opens_none(oncall, pagerduty):
    story = [alert("raised", 1, "plan"), alert("last_chance", 2, "plan"), alert("resolved", 3)]
    oncall.deliver(*story, *story)
    assert (len(pagerduty.notified), pagerduty.open, oncall.count("duplicate")) == (2, {}, 3)


def test_a_late_window_alert_does_not_reopen_a_resolved_incident(oncall, pagerduty):
    oncall.deliver(alert("raised", 1, "plan"), alert("resolved", 3), alert("last_chance", 2, "plan"))
    assert (len(pagerduty.notified), pagerduty.open, oncall.count("superseded")) == (1, {}, 1)


def test_an_early_window_alert_outlives_the_resolution_before_it(oncall, pagerduty):
    oncall.deliver(alert("raised", 1, "plan"), alert("last_chance", 4, "plan"), alert("resolved", 2))
    assert [event["payload"]["class"] for event in pagerduty.open.values()] == ["last_chance"]


def test_an_event_that_flares_up_again_pages_again(oncall, pagerduty):
    oncall.deliver(alert("raised", 1, "plan"), alert("resolved", 2), alert("raised", 3, "plan"))
    assert (len(pagerduty.notified), len(pagerduty.open)) == (2, 1)


def test_a_worker_that_counts_afresh_is_not_taken_for_late(oncall, pagerduty):
    oncall.deliver(alert("raised", 1, "plan"), alert("resolved", 5))
    oncall.deliver(alert("raised", 1, "plan", id="new-1"), alert("last_chance", 2, "plan", id="new-2"))
    assert len(pagerduty.open) == 2


def test_lowering_wakes_nobody_and_closes_only_below_plan(oncall, pagerduty):
    oncall.deliver(alert("raised", 1, "execute"), alert("lowered", 2, "plan"))
    assert list(pagerduty.open) == [pagerduty.accepted[1]["dedup_key"]], "the news must be on the incident itself"
    assert pagerduty.accepted[1]["payload"]["summary"].startswith("Lowered from execute to plan")
    oncall.deliver(alert("escalated", 3, "execute"), alert("lowered", 4, "prepare"))
    assert (len(pagerduty.notified), pagerduty.open) == (2, {})


def test_a_lowering_that_is_the_first_page_leads_with_the_advice(oncall, pagerduty):
    oncall.add(alert("raised", 1, "execute"), alert("lowered", 2, "plan"))
    oncall.drain()
    assert [line.partition(":")[0] for line in pagerduty.notified] == ["PLAN a manoeuvre (down from execute)"]


@pytest.mark.parametrize(("red", "left_open"), [(False, 0), (True, 1)])
def test_a_fall_to_prepare_ends_the_last_chance_unless_the_event_is_still_red(oncall, pagerduty, red, left_open):
    oncall.deliver(alert("raised", 1, "execute"), alert("last_chance", 2, "execute"))
    oncall.deliver(alert("lowered", 3, "prepare", red=red))
    assert len(pagerduty.open) == left_open


def test_a_fall_to_prepare_ends_the_report_of_another_sinks_failure(desk, pagerduty):
    backup = desk("pagerduty", url=pagerduty.url, routing_key=ROUTING_KEY, wake=["undelivered"])
    backup.deliver(Page(alert=alert("raised", 1, "execute"), undelivered_to="apprise.sms"))
    backup.deliver(alert("lowered", 2, "plan", red=False))
    assert len(pagerduty.open) == 1
    backup.deliver(alert("lowered", 3, "prepare", red=False))
    assert pagerduty.open == {}


def test_an_overdue_incident_ends_when_the_cdm_comes(desk, pagerduty):
    oncall = desk("pagerduty", url=pagerduty.url, routing_key=ROUTING_KEY, wake=["overdue"])
    oncall.deliver(alert("overdue", 3, "plan"))
    assert len(pagerduty.open) == 1
    oncall.deliver(alert("expected", 4, "plan"))
    assert pagerduty.open == {}


def test_what_a_feeds_backlog_raises_and_resolves_wakes_nobody_and_holds_up_nothing(oncall, pagerduty, monkeypatch):
    monkeypatch.setattr(backlog, "HOLD_S", 3600)
    oncall.deliver(from_old_cdm("raised", 1, "plan", "over"), from_old_cdm("last_chance", 2, "plan", "over"))
    oncall.deliver(from_old_cdm("raised", 1, "plan", "real"), alert("raised", 1, "execute", "fresh"))
    assert [line.split()[0] for line in pagerduty.notified] == ["EXECUTE"]
    oncall.deliver(alert("resolved", 3, None, "over"))
    for queue in oncall.backlog.urgent.values():
        queue.held_until_s = 0
    oncall.drain()
    assert [key.split("/")[0] for key in pagerduty.open] == ["closecall.fresh", "closecall.real"]
    assert len(pagerduty.notified) == 2


def test_a_hold_is_not_prolonged_or_reported_and_a_fresh_cdm_ends_it(desk, pagerduty):
    oncall = desk("pagerduty", {"report_after_s": 0}, url=pagerduty.url, routing_key=ROUTING_KEY)
    oncall.add(from_old_cdm("raised", 1, "plan"))
    latest_s = time.monotonic() + backlog.HOLD_S
    oncall.add(from_old_cdm("last_chance", 2, "plan"))
    (queue,) = oncall.backlog.urgent.values()
    assert 0 < queue.held_until_s <= latest_s
    queue.held_until_s += 3600
    oncall.courier.report_overdue(oncall.backlog)
    assert oncall.reports == []
    oncall.deliver(alert("escalated", 3, "execute"))
    assert pagerduty.notified[-1].startswith("EXECUTE")


@pytest.mark.parametrize(("cause", "minutes"), [("commit_point_near", 600), ("message", 59)])
def test_a_timers_escalation_and_a_page_close_to_tca_are_never_held(oncall, pagerduty, cause, minutes):
    tca = datetime.now(UTC) + timedelta(minutes=minutes)
    oncall.deliver(from_old_cdm("escalated", 2, "execute", cause=cause, tca=tca))
    assert len(pagerduty.notified) == 1


def test_each_silence_of_a_feed_pages_once(oncall, pagerduty):
    oncall.deliver(feed_alert("feed_silent", 1), feed_alert("feed_restored", 2))
    assert pagerduty.open == {}
    oncall.add(feed_alert("feed_silent", 3), feed_alert("feed_restored", 4), feed_alert("feed_silent", 5))
    oncall.drain()
    assert (len(pagerduty.notified), len(pagerduty.open)) == (2, 1)


def test_what_ended_during_an_outage_wakes_nobody_and_what_did_not_wakes_once(oncall, pagerduty):
    oncall.add(alert("raised", 1, "plan", "a"), alert("resolved", 3, None, "a"), alert("last_chance", 2, "plan", "a"))
    oncall.add(alert("raised", 1, "plan", "b"), alert("escalated", 2, "execute", "b"))
    oncall.drain()
    assert [line.split()[0] for line in pagerduty.notified] == ["EXECUTE"]


def test_a_passed_tca_wakes_nobody_and_is_recorded(oncall, pagerduty, caplog):
    oncall.deliver(alert("raised", 1, "execute", tca=datetime.now(UTC) - timedelta(minutes=1)))
    assert (pagerduty.notified, oncall.count("expired")) == ([], 1)
    assert [r.cause for r in caplog.records if r.levelname == "ERROR"] == ["TCA passed before it could be sent"]


@pytest.mark.parametrize("status", [429, 500, 503, 401, 404])
def test_what_may_pass_is_tried_again(oncall, pagerduty, status):
    pagerduty.script = [(status, "", {})] * 2
    oncall.deliver(alert("raised", 1, "plan"))
    assert (len(pagerduty.requests), len(pagerduty.notified), oncall.courier.fault) == (3, 1, None)


def test_a_burst_gets_through_the_rate_limit(desk):
    with PagerDutyStandIn(limit=3, period_s=0.4) as limited:
        oncall = desk("pagerduty", url=limited.url, routing_key=ROUTING_KEY)
        oncall.add(*(alert("raised", 1, "plan", f"event-{number}") for number in range(12)))
        oncall.drain()
        assert len(limited.notified) == 12
        assert limited.throttled > 0


def test_a_refusal_is_recorded_without_the_key_reported_and_not_tried_again(desk, pagerduty, caplog):
    oncall = desk("pagerduty", url=pagerduty.url, routing_key="the-wrong-key")
    oncall.deliver(alert("raised", 1, "plan"))
    assert (len(pagerduty.requests), oncall.count("refused")) == (1, 1)
    assert [page.undelivered_to for page in oncall.reports] == ["pagerduty.main"]
    (logged,) = [record for record in caplog.records if record.levelname == "ERROR"]
    assert "routing key *** is invalid" in logged.cause


def test_a_refused_escalation_leaves_the_old_incident_open(oncall, pagerduty):
    oncall.deliver(alert("raised", 1, "plan"))
    pagerduty.script = [(400, "", {})]
    oncall.deliver(alert("escalated", 2, "execute"))
    assert len(pagerduty.open) == 1
    oncall.deliver(alert("resolved", 3))
    assert pagerduty.open == {}


def test_huge_names_and_ids_stay_within_the_limits(oncall, pagerduty):
    objects = [{"id": "9" * 5000, "name": "\u00c5" * 5000}] * 2
    oncall.deliver(alert("raised", 1, "plan", "e" * 5000, objects=objects, reason="r" * 600_000))
    assert "left to decide" in pagerduty.notified[0]


def test_what_only_informs_is_a_change_event(desk, pagerduty):
    oncall = desk("pagerduty", url=pagerduty.url, routing_key=ROUTING_KEY, inform=["prepare"])
    oncall.deliver(alert("raised", 1, "prepare"), alert("resolved", 2))
    assert actions(pagerduty) == ["change", "change"]


def test_routing_by_satellite_counts_either_object_and_always_the_feed(desk, pagerduty):
    oncall = desk("pagerduty", url=pagerduty.url, routing_key=ROUTING_KEY, satellites=["000041335"])
    others = [{"id": "1", "name": None}, {"id": "2", "name": None}]
    oncall.deliver(alert("raised", 1, "plan", "theirs", objects=others))
    assert pagerduty.notified == []
    oncall.deliver(alert("raised", 1, "plan"), feed_alert("feed_silent", 1))
    assert len(pagerduty.notified) == 2
