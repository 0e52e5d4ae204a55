"""Files in a folder to a page and back to the board, with every command in a process of its own."""

import os
import subprocess
import sys
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from playwright.sync_api import expect

from closecall.schemas.cdm import Cdm, SpaceObject
from closecall.schemas.writers import to_kvn
from deploy.local.process import LOOPBACK, free_port
from tests.browser import browser, visit  # noqa: F401
from tests.paging.stand_ins import ROUTING_KEY, LocalAlertmanager, PagerDutyStandIn, Receiver, until
from tests.services import skip_if_unavailable

pytestmark = [pytest.mark.broker, pytest.mark.browser]

PATIENCE_S = 240  # a worker may have to compile its kernels first
# Age in hours, miss and combined sigma in metres. With TCA 21 h away, the rules alone make the first a plan, and the
# rest leave a model no choice: Pc is 3e-4, then 5e-2, then nothing three times.
RED = (17, 100, 800)
CERTAIN = (5, 10, 60)
CLEAR = [(3.5, 2000, 40), (2, 2000, 35), (0.5, 2000, 30)]


def write_cdm(folder, now, age_hours, miss_m, sigma_m):
    variance_m2 = sigma_m**2 / 2
    shared = {"frame": "EME2000", "covariance_rtn_m2": (variance_m2, 0, variance_m2, 0, 0, variance_m2)}
    objects = (
        SpaceObject(id="99001", name="SIMSAT 1", position_m=(7e6, 0, 0), velocity_m_s=(0, 7546, 0), **shared),
        SpaceObject(
            id="800001", name="SIM DEB 1", position_m=(7e6 + miss_m, 0, 0), velocity_m_s=(0, 0, 7546), **shared
        ),
    )
    created, tca = now - timedelta(hours=age_hours), now + timedelta(hours=21)
    cdm = Cdm(created=created, tca=tca, objects=objects, originator="SIMULATED", hbr_m=20, miss_m=miss_m)
    (folder / f"{created:%Y%m%dT%H%M}.kvn").write_text(to_kvn(cdm))


class Commands:
    def __init__(self, stack, folder, environment):
        self._stack, self._folder, self._environment = stack, folder, os.environ | environment
        self.running = {}

    def start(self, name, *arguments):
        with (self._folder / f"{name}.log").open("ab") as log:
            command = [sys.executable, "-m", "closecall", name, *map(str, arguments)]
            self.running[name] = process = subprocess.Popen(command, env=self._environment, stdout=log, stderr=log)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)

    def kill(self, name):
        process = self.running.pop(name)
        process.kill()
        process.wait()

    def until(self, condition, what):
        def check():
            ended = [name for name, process in self.running.items() if process.poll() is not None]
            assert not ended, f"{ended} ended while waiting for {what}"
            return condition()

        return until(check, what, PATIENCE_S)

    def logs(self):
        return "".join(f"--- {log.name}\n{log.read_text()}" for log in sorted(self._folder.glob("*.log")))


def test_an_alert_is_raised_escalated_and_resolved_through_a_killed_pager(tmp_path, live_environment, browser):  # noqa: F811
    inbox, now, port = tmp_path / "inbox", datetime.now(UTC), free_port()
    inbox.mkdir()
    with ExitStack() as stack:
        phone, pagerduty = stack.enter_context(Receiver()), stack.enter_context(PagerDutyStandIn())
        with skip_if_unavailable():
            alertmanager = stack.enter_context(LocalAlertmanager(tmp_path / "alertmanager", phone))
        (tmp_path / "closecall.toml").write_text(f"""
            worker = {{ health_port = 0 }}
            board = {{ health_port = 0, port = {port}, refresh_s = 0.5 }}
            [feeds]
            health_port = 0
            state_dir = '{tmp_path / "feeds"}'
            folder = {{ settle_s = 0.2, scan_s = 0.1 }}
            [paging]
            health_port = 0
            session_timeout_s = 6
            alertmanager.main.urls = ["{alertmanager.url}"]
            pagerduty.oncall.url = "{pagerduty.url}"
        """)
        own = {
            "CLOSECALL_CONFIG": str(tmp_path / "closecall.toml"),
            "CLOSECALL_PAGING__PAGERDUTY__ONCALL__ROUTING_KEY": ROUTING_KEY,
        }
        commands = Commands(stack, tmp_path, live_environment | own)
        stack.callback(lambda: print(commands.logs()))
        for command in (["worker"], ["feed", "folder", inbox], ["page"], ["board"]):
            commands.start(*command)

        def firing():
            alerts = [alert for alert in alertmanager.firing() if alert["labels"]["alertname"] == "Conjunction"]
            return {alert["labels"]["opened_at_level"]: alert for alert in alerts}

        def notified(status):
            alerts = [alert for message in list(phone.accepted) for alert in message["alerts"]]
            labels = [alert["labels"] for alert in alerts if alert["status"] == status]
            return [label["opened_at_level"] for label in labels if label["alertname"] == "Conjunction"]

        def board_levels():
            try:
                answer = httpx.get(f"http://{LOOPBACK}:{port}/api/v1/events", trust_env=False, timeout=30).json()
            except httpx.ConnectError:
                return None
            return [event["alert_level"] for event in answer.get("events", ())]

        write_cdm(inbox, now, *RED)
        commands.until(lambda: notified("firing") and pagerduty.notified, "the first page")
        assert firing()["plan"]["annotations"]["summary"].startswith("PLAN a manoeuvre: SIMSAT 1 (99001) vs SIM DEB 1")

        commands.kill("page")
        write_cdm(inbox, now, *CERTAIN)
        commands.until(lambda: board_levels() == ["execute"], "the worker to escalate")
        assert list(firing()) == ["plan"]
        commands.start("page")
        commands.until(lambda: "execute" in notified("firing") and list(firing()) == ["execute"], "the escalation")
        commands.until(lambda: len(pagerduty.notified) >= 2 and len(pagerduty.open) == 1, "PagerDuty's escalation")

        with visit(browser, firing()["execute"]["generatorURL"]) as page:
            expect(page.locator("figure svg").first).to_be_visible(timeout=1000 * PATIENCE_S)
            expect(page.locator(".reason")).to_contain_text(
                "Execute the manoeuvre of SIMSAT 1 (99001) against SIM DEB 1"
            )
            expect(page.locator("#health")).to_contain_text("heard", timeout=1000 * PATIENCE_S)
            for clear in CLEAR:
                write_cdm(inbox, now, *clear)
            commands.until(lambda: not alertmanager.firing() and not pagerduty.open, "the resolution")
            expect(page.locator("#now .toned")).to_have_text("None", timeout=1000 * PATIENCE_S)

        commands.until(lambda: len(notified("resolved")) == 2, "Alertmanager to announce the end")
        assert notified("firing") == notified("resolved") == ["plan", "execute"]
        assert [line.split()[0] for line in pagerduty.notified] == ["PLAN", "EXECUTE"]
        assert ROUTING_KEY not in commands.logs()
