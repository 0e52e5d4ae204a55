"""Against the real Alertmanager."""

from datetime import datetime

import pytest

from closecall.stream.paging.incidents import GRACE_S
from deploy.local.process import LOOPBACK, free_port
from tests.paging.alerts import alert, feed_alert
from tests.paging.stand_ins import LocalAlertmanager, Receiver, until
from tests.services import skip_if_unavailable


@pytest.fixture
def alertmanager(tmp_path, receiver):
    with skip_if_unavailable(), LocalAlertmanager(tmp_path, receiver) as server:
        yield server


def firing(alertmanager):
    return sorted((item["labels"]["alertname"], item["labels"]["severity"]) for item in alertmanager.firing())


def notified(receiver):
    return [(message["status"], message["commonLabels"]["opened_at_level"]) for message in receiver.accepted]


def test_each_level_notifies_and_ends_the_one_before(desk, alertmanager, receiver):
    sink = desk("alertmanager", urls=[alertmanager.url])
    raised = alert("raised", 1, "prepare")
    sink.deliver(raised)
    (shown,) = alertmanager.firing()
    assert shown["labels"]["severity"] == "warning"
    assert shown["generatorURL"].endswith(f"/events/{shown['labels']['event_id']}")
    ends_s = datetime.fromisoformat(shown["endsAt"]).timestamp()
    assert ends_s == pytest.approx(raised.tca.timestamp() + GRACE_S, abs=1), "a dead pager must not end it"

    for number, level in enumerate(("plan", "execute")):
        until(lambda: len(receiver.accepted) == 2 * number + 1)  # noqa: B023
        sink.deliver(alert("escalated", 2 + number, level))
        assert firing(alertmanager) == [("Conjunction", "critical")]
    until(lambda: len(receiver.accepted) == 5)
    sink.deliver(alert("resolved", 4), raised)
    assert firing(alertmanager) == []
    until(lambda: len(receiver.accepted) == 6)
    assert sorted(notified(receiver)) == [
        (s, x) for s in ("firing", "resolved") for x in ("execute", "plan", "prepare")
    ]


def test_new_figures_change_the_text_and_not_the_identity(desk, alertmanager):
    sink = desk("alertmanager", urls=[alertmanager.url], inform=[])
    sink.deliver(alert("raised", 1, "plan"))
    (before,) = alertmanager.firing()
    sink.deliver(alert("expected", 2, "plan", pc=7e-4))
    sink.courier.resend()
    (after,) = alertmanager.firing()
    assert after["fingerprint"] == before["fingerprint"]
    assert "Pc 7.0e-4" in after["annotations"]["summary"]


def test_the_alert_that_an_escalation_ends_does_not_carry_the_new_advice(desk, receiver):
    sink = desk("alertmanager", urls=[receiver.url], inform=[])
    sink.deliver(alert("raised", 1, "plan"), alert("expected", 3, "execute"), alert("escalated", 2, "execute"))
    assert [sent["annotations"]["summary"].split()[0] for (sent,) in receiver.accepted] == ["PLAN", "EXECUTE", "PLAN"]


def test_no_alert_goes_on_advising_a_burn_that_was_withdrawn(desk, alertmanager):
    sink = desk("alertmanager", urls=[alertmanager.url])
    sink.deliver(alert("raised", 1, "execute"), alert("last_chance", 2, "execute"), alert("overdue", 3, "execute"))
    sink.deliver(alert("lowered", 4, "plan", pc=6e-5))
    sink.courier.resend()
    summaries = sorted(item["annotations"]["summary"] for item in alertmanager.firing())
    assert [summary.partition(":")[0] for summary in summaries] == [
        "CDM overdue, plan a manoeuvre",
        "LAST CHANCE to decide, plan a manoeuvre",
        "PLAN a manoeuvre (down from execute)",
    ]
    assert all("Pc 6.0e-5" in summary for summary in summaries)


def test_what_fires_is_back_after_a_restart_and_what_ended_is_not(desk, alertmanager):
    sink = desk("alertmanager", urls=[alertmanager.url])
    sink.deliver(alert("raised", 1, "plan"), alert("overdue", 2, "plan"), feed_alert("feed_silent", 1))
    sink.deliver(alert("raised", 1, "plan", "over"), alert("resolved", 2, None, "over"))
    alertmanager.kill()
    sink.courier.resend()
    assert sink.courier.fault
    alertmanager.start()
    assert firing(alertmanager) == []
    sink.courier.resend()
    assert firing(alertmanager) == [
        ("CdmFeedSilent", "critical"),
        ("CdmOverdue", "warning"),
        ("Conjunction", "critical"),
    ]
    assert sink.courier.fault is None


def test_every_replica_is_sent_to_and_a_dead_one_holds_up_none(desk, alertmanager, tmp_path, receiver):
    with LocalAlertmanager(tmp_path / "second", receiver) as second:
        sink = desk("alertmanager", urls=[f"http://{LOOPBACK}:{free_port()}", alertmanager.url, second.url])
        sink.deliver(alert("raised", 1, "plan"))
        assert firing(alertmanager) == firing(second) == [("Conjunction", "critical")]


def test_a_replica_that_hangs_holds_up_no_page_and_catches_up(desk, receiver):
    with Receiver() as hanging:
        hanging.answering.clear()
        sink = desk("alertmanager", {"timeout_s": 60}, urls=[hanging.url, receiver.url])
        sink.deliver(*(alert("raised", 1, "plan", name) for name in "abc"))
        assert (len(receiver.accepted), hanging.accepted) == (3, [])
        hanging.answering.set()
        until(lambda: sink.courier.resend() or 3 in map(len, hanging.accepted))


@pytest.mark.parametrize(("own", "header"), [({"username": "me"}, "Basic bWU6cHc="), ({}, "Bearer pw")])
def test_credentials_are_sent(desk, receiver, own, header):
    desk("alertmanager", urls=[receiver.url], password="pw", **own).deliver(alert("raised", 1, "plan"))
    assert receiver.requests[0][1]["authorization"] == header
