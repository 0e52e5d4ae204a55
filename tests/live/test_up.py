"""`make up`, on the tests' Kafka and a Redis of its own."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from deploy.local.process import free_port, listening
from tests.live.harness import until

pytestmark = pytest.mark.broker


def test_up_shows_alerts_and_the_board_and_ctrl_c_stops_everything(kafka, prefix, tmp_path):
    port, log = free_port(), tmp_path / "up.log"
    given = {"KAFKA__BOOTSTRAP_SERVERS": kafka, "KAFKA__PREFIX": prefix, "BOARD__PORT": str(port)}
    given |= {f"{table}__HEALTH_PORT": "0" for table in ("WORKER", "FEEDS", "BOARD")}
    environment = os.environ | {f"CLOSECALL_{name}": value for name, value in given.items()}
    environment.pop("CLOSECALL_REDIS__URL", None)
    with log.open("wb") as file:
        command = [sys.executable, "-m", "deploy.local.up"]
        up = subprocess.Popen(command, cwd=Path(__file__).parents[2], env=environment, stdout=file, stderr=file)
    try:
        until(lambda: up.poll() is not None or "Z  raised" in log.read_text(), "an alert", timeout_s=300)
        assert up.poll() is None, log.read_text()
        until(lambda: "SIMSAT" in httpx.get(f"http://127.0.0.1:{port}/", trust_env=False).text, "events on the board")
    finally:
        up.send_signal(signal.SIGINT)
        status = up.wait(90)
    assert status == 0
    assert "Traceback" not in log.read_text()
    assert not listening(port)
    assert not listening(int(re.search(r"redis://127.0.0.1:(\d+)", log.read_text())[1]))
