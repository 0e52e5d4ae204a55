"""`make up`: Kafka, Redis, a worker, a simulated feed and the board on this machine. Ctrl-C stops them all."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings import load_settings
from closecall.stream.live.kafka import ensure_topics
from deploy.local.process import LOOPBACK, Unavailable, free_port, listening
from deploy.local.services import kafka_address, redis_url

# Not the live prefix: with the addresses of a real Kafka and Redis, simulated alerts must not reach a real pager.
PREFIX = "simulated."
BOARD_PORT = 9470
COMMANDS = {
    "worker": ["worker"],
    "feed": ["feed", "simulated"],
    "board": ["board"],
    "tail": ["tail", "alerts.urgency", "--text"],
}


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(20)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _run(stack: ExitStack) -> str:
    """Returns only if a command has ended, and says which."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="closecall-up-")))
    print("Starting Kafka and Redis.", flush=True)
    redis = stack.enter_context(redis_url(folder / "redis", "CLOSECALL_REDIS__URL"))
    kafka = stack.enter_context(kafka_address(folder / "kafka", "CLOSECALL_KAFKA__BOOTSTRAP_SERVERS"))
    prefix = os.environ.get("CLOSECALL_KAFKA__PREFIX", PREFIX)
    port = os.environ.get("CLOSECALL_BOARD__PORT") or (free_port() if listening(BOARD_PORT) else BOARD_PORT)
    shared = {
        "CLOSECALL_KAFKA__BOOTSTRAP_SERVERS": kafka,
        "CLOSECALL_KAFKA__PREFIX": prefix,
        "CLOSECALL_REDIS__URL": redis,
    }
    quiet = {f"CLOSECALL_{table}__LOG_LEVEL": "warning" for table in ("WORKER", "FEEDS", "BOARD")}
    own = {"CLOSECALL_BOARD__PORT": str(port), "CLOSECALL_FEEDS__STATE_DIR": str(folder / "feeds")}
    os.environ.update(quiet | dict(os.environ) | shared | own)
    ensure_topics(load_settings(os.environ.get("CLOSECALL_CONFIG")).kafka)

    running = {}
    for name, arguments in COMMANDS.items():
        # A session of its own keeps Ctrl-C from it, so that each is stopped before what it needs.
        command = [sys.executable, "-m", "closecall", *arguments]
        running[name] = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
        stack.callback(_stop, running[name])
    exports = " ".join(f"{name}={value}" for name, value in shared.items())
    print(f"\nThe board: http://{LOOPBACK}:{port}/\nFor other closecall commands:\n  export {exports}")
    print("\nAlerts from simulated CDMs follow. Ctrl-C stops everything.\n", flush=True)
    while True:
        for name, process in running.items():
            if process.poll() is not None:
                return f"closecall {name} ended with status {process.returncode}"
        time.sleep(0.3)


def main() -> int:
    endings = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    for ending in endings:
        signal.signal(ending, signal.default_int_handler)
    fault = None
    with ExitStack() as stack:
        try:
            fault = _run(stack)
        except (Unavailable, ClosecallError) as error:
            fault = str(error)
        except KeyboardInterrupt:
            pass
        finally:
            for ending in endings:  # a second Ctrl-C must not leave a server behind
                signal.signal(ending, signal.SIG_IGN)
    print(f"Error: {fault}" if fault else "Stopped.", file=sys.stderr)
    return bool(fault)


if __name__ == "__main__":
    sys.exit(int(main()))
