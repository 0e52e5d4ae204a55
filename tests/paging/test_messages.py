"""Webhooks, Apprise, and the words of a page."""

import re
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from closecall.schemas.errors import ClosecallError
from closecall.schemas.outputs import Alert
from closecall.stream.paging.incidents import Page
from closecall.stream.paging.wording import first_line, plain
from deploy.local.process import LOOPBACK, free_port
from tests.paging.alerts import alert, feed_alert
from tests.paging.stand_ins import SIGNING_SECRET

NOON = datetime(2030, 1, 1, 12, tzinfo=UTC)
MARKED_UP = "<!channel> @here \uff20all [x](http://a.example) *b* `c`\n\x1b[2J\u202e"


@pytest.fixture
def hook(desk, webhook):
    return desk("webhook", url=f"{webhook.url}/hook", secret=SIGNING_SECRET)


def at_noon(kind, level, **changes):
    hours = {name: NOON + timedelta(hours=h) for name, h in {"low": 6, "median": 8, "high": 10}.items()}
    times = {"tca": NOON + timedelta(hours=30), "commit_point": NOON + timedelta(hours=18)}
    next_cdm = hours | {"p_before_deadline": 0.1, "p_before_commit": 0.9}
    return Page(alert=alert(kind, 1, level, next_cdm=next_cdm, **times | changes))


def test_the_first_line_stands_alone():
    assert first_line(at_noon("raised", "plan"), NOON.timestamp()) == (
        "PLAN a manoeuvre: ISS (ZARYA) (25544) vs CZ-4 DEB (41335), TCA 02 Jan 18:00 UTC, Pc 3.2e-4 rising; "
        "18 h left to decide; next CDM 01 Jan 18:00 to 22:00 UTC (90% in time)"
    )


def test_the_time_left_is_counted_from_the_sending():
    line = first_line(at_noon("raised", "plan"), NOON.timestamp() + 18.5 * 3600)
    assert line.endswith("commit point passed 30 min ago; next CDM was due by 01 Jan 22:00 UTC")


def test_no_cdm_is_promised_for_after_tca():
    line = first_line(at_noon("raised", "plan", tca=NOON + timedelta(hours=7)), NOON.timestamp())
    assert line.endswith("no further CDM likely before TCA")


def test_no_chance_is_given_that_a_last_chance_or_the_wait_so_far_belies():
    assert first_line(at_noon("last_chance", "plan"), NOON.timestamp()).endswith("22:00 UTC (do not count on it)")
    assert first_line(at_noon("raised", "plan"), NOON.timestamp() + 9 * 3600).endswith("18:00 to 22:00 UTC")


@pytest.mark.parametrize(("kind", "level"), [("resolved", None), ("lowered", "prepare")])
def test_a_lapsed_track_is_not_passed_off_as_a_fall_in_risk(kind, level):
    line = first_line(at_noon(kind, level, cause="track_lapsed"), NOON.timestamp())
    assert "the riskier track has lapsed: ISS" in line


def test_an_unknown_pc_and_a_held_level_are_called_so():
    line = first_line(at_noon("overdue", "execute", pc=None, action="plan"), NOON.timestamp())
    assert line.startswith("CDM overdue, plan a manoeuvre (alert held at execute)")
    assert "Pc unknown;" in line


@given(st.text() | st.text("<>@*_`[]()!&#:/.hereab \uff20\uff1c"))
def test_no_name_survives_as_markup_a_mention_or_a_link(name):
    text = plain(name)
    assert not re.search(r"[<>@*_`\[\]&|\\\n\r\x1b]|://|#\w|\.[a-z]{2}", text)


def test_a_webhook_gets_the_whole_story_signed(hook, webhook):
    story = [alert("raised", 1, "prepare"), alert("expected", 2, "prepare"), alert("escalated", 3, "plan")]
    story += [alert("lowered", 4, "prepare"), alert("resolved", 5)]
    story += [feed_alert("feed_silent", 1), feed_alert("feed_restored", 2)]
    hook.deliver(*story, *story)
    assert webhook.kinds == [item.kind for item in story]
    assert [Alert(**message["data"]["alert"]) for message in webhook.accepted] == story
    assert [message["data"]["wake"] for message in webhook.accepted] == [False, False, True, False, False, True, False]


def test_after_an_outage_the_story_comes_in_order_and_only_its_end_wakes(hook, webhook):
    hook.add(alert("expected", 2, "plan"), alert("raised", 1, "plan"), alert("escalated", 3, "execute"))
    hook.drain()
    assert webhook.kinds == ["raised", "expected", "escalated"]
    assert [message["data"]["wake"] for message in webhook.accepted] == [False, False, True]
    assert webhook.accepted[0]["data"]["summary"].startswith("Superseded")


def test_a_retry_keeps_its_id_and_no_redirect_is_followed(hook, webhook):
    webhook.script = [(307, "", {"location": f"{webhook.url}/elsewhere"}), (502, "", {})]
    hook.deliver(alert("raised", 1, "plan"))
    assert [(path, headers["webhook-id"]) for path, headers, _ in webhook.requests] == [
        ("/hook", "25544_41335_20300101T0000-1")
    ] * 3
    assert webhook.kinds == ["raised"]


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(hook, webhook, as_date):
    header = format_datetime(datetime.now(UTC) + timedelta(seconds=600), usegmt=True) if as_date else "600"
    webhook.script = [(429, "", {"retry-after": header})]
    hook.add(alert("raised", 1, "plan"))
    hook.courier.step(hook.backlog)
    hook.courier.step(hook.backlog)
    assert len(webhook.requests) == 1
    assert 500 < hook.courier.retry_at_s - time.monotonic() <= 600


def test_the_back_off_doubles_up_to_its_limit(desk, webhook):
    hook = desk("webhook", {"max_backoff_s": 400}, url=webhook.url, secret=SIGNING_SECRET)
    webhook.down, waits = 500, []
    hook.add(alert("raised", 1, "plan"))
    for _ in range(12):
        hook.courier.retry_at_s = 0
        hook.courier.step(hook.backlog)
        waits.append(hook.courier.retry_at_s - time.monotonic())
    assert waits[0] <= 0.5
    assert 47 < waits[7] <= 64
    assert 299 < waits[11] <= 400
    assert hook.registry.get_sample_value("closecall_pager_sink_up", {"sink": "webhook.main"}) == 0


def test_a_waking_page_that_waits_too_long_is_reported_once(desk, webhook):
    hook = desk("webhook", {"report_after_s": 0}, url=webhook.url, secret=SIGNING_SECRET)
    hook.add(alert("raised", 1, "plan"), alert("raised", 1, "prepare", "calm"))
    hook.courier.report_overdue(hook.backlog)
    hook.courier.report_overdue(hook.backlog)
    assert [page.alert.level for page in hook.reports] == ["plan"]


@pytest.mark.parametrize(
    ("wake", "woken"), [(["undelivered"], [False, True]), (["plan", "undelivered"], [True, False])]
)
def test_a_report_wakes_only_those_whom_the_alert_itself_did_not(desk, webhook, wake, woken):
    hook, raised = desk("webhook", url=webhook.url, secret=SIGNING_SECRET, wake=wake), alert("raised", 1, "plan")
    hook.deliver(raised, Page(alert=raised, undelivered_to="pagerduty.oncall"))
    assert webhook.kinds == ["raised", "undelivered"]
    assert [message["data"]["wake"] for message in webhook.accepted] == woken


def test_a_network_error_does_not_show_the_url(desk):
    hook = desk("webhook", url=f"http://user:hunter2@{LOOPBACK}:{free_port()}/hunter2", secret=SIGNING_SECRET)
    hook.add(alert("raised", 1, "plan"))
    hook.courier.step(hook.backlog)
    assert "refused" in hook.courier.fault
    assert "hunter2" not in hook.courier.fault


def test_apprise_is_tried_again_when_it_reports_failure_and_sends_names_as_text(desk, receiver):
    chat = desk("apprise", url=f"json://{receiver.address}/")
    receiver.script = [(500, "", {})]
    objects = [{"id": "25544", "name": MARKED_UP}, {"id": "<@U1>", "name": None}]
    raised = alert("raised", 1, "plan", objects=objects, reason=MARKED_UP)
    chat.deliver(raised, raised, alert("resolved", 2))
    assert [message["type"] for message in receiver.accepted] == ["failure", "success"]
    page = receiver.accepted[0]
    assert page["title"].startswith("PLAN a manoeuvre")
    *text, link = f"{page['title']}\n{page['message']}".splitlines()
    assert link == "http://127.0.0.1:9470/events/25544_41335_20300101T0000"
    assert len(text) == 2
    assert not re.search(r"[<>@*`\[\x1b\u202e\uff20]|://", "".join(text))


@pytest.mark.parametrize(
    ("kind", "own", "message"),
    [
        ("pagerduty", {}, "set CLOSECALL_PAGING__PAGERDUTY__MAIN__ROUTING_KEY"),
        ("webhook", {"url": "hunter2", "secret": SIGNING_SECRET}, "url must be"),
        ("webhook", {"url": f"http://{LOOPBACK}:1/", "secret": "hunter2"}, "secret must be"),
        ("apprise", {"url": "nothing://hunter2"}, "does not understand"),
        ("apprise", {"url": f"json://{LOOPBACK}:1/hunter2, json://{LOOPBACK}:2/"}, "a sink of its own"),
        ("alertmanager", {"urls": f"http://{LOOPBACK}:1", "password": "hunter2\u00e9"}, "ASCII"),
    ],
)
def test_a_wrong_setting_is_named_and_its_value_is_not(desk, kind, own, message):
    with pytest.raises(ClosecallError, match=message) as raised:
        desk(kind, **own)
    assert "hunter2" not in str(raised.value)
