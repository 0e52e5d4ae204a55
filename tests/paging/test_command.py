"""`closecall page --test`, as a process, so that its whole output can be searched for secrets."""

import os
import subprocess
import sys

from tests.paging.stand_ins import ROUTING_KEY, SIGNING_SECRET, Receiver


def page(*arguments, **variables):
    environment = os.environ | {f"CLOSECALL_PAGING__{name}": value for name, value in variables.items()}
    command = [sys.executable, "-m", "closecall", "page", *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)


def test_each_sink_gets_one_marked_alert_and_a_failure_is_named(tmp_path, pagerduty, webhook, receiver):
    (tmp_path / "key").write_text(ROUTING_KEY + "\r\n")
    with Receiver() as broken:
        broken.down = 500
        (tmp_path / "closecall.toml").write_text(f"""
            [paging]
            log_level = "debug"
            [paging.pagerduty.oncall]
            url = "{pagerduty.url}"
            routing_key_file = "{tmp_path / "key"}"
            [paging.alertmanager.main]
            urls = ["{receiver.url}"]
        """)
        done = page(
            *("--test", "--config", str(tmp_path / "closecall.toml")),
            WEBHOOK__OPS__URL=f"{webhook.url}/hunter2",
            WEBHOOK__OPS__SECRET=SIGNING_SECRET,
            APPRISE__CHAT__URL=f"json://me:hunter2@{broken.address}/hunter2",
        )
    assert done.stdout.splitlines() == [
        "pagerduty.oncall: accepted",
        "alertmanager.main: accepted",
        "webhook.ops: accepted",
        "apprise.chat: FAILED: Apprise could not notify JSON",
    ]
    assert (done.returncode, done.stderr) == (1, "Error: the test alert did not reach apprise.chat\n")
    assert [line.split(" - ")[0] for line in pagerduty.notified] == ["TEST, no action needed"]
    assert webhook.kinds == ["test"]
    assert [alerts[0]["labels"]["alertname"] for alerts in receiver.accepted] == ["ClosecallTest"]


def test_a_dry_run_of_the_test_sends_nothing(webhook):
    done = page("--test", "--dry-run", WEBHOOK__OPS__URL=webhook.url, WEBHOOK__OPS__SECRET=SIGNING_SECRET)
    assert done.stdout.startswith("webhook.ops  wake  TEST, no action needed")
    assert webhook.requests == []


def test_a_pager_with_no_sink_refuses_to_run():
    done = page()
    assert done.returncode == 1
    assert done.stderr.startswith("Error: no sink is set")
