"""A server run as a child process, which can be stopped, killed and started again."""

import socket
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Self

LOOPBACK = "127.0.0.1"


class Unavailable(Exception):
    """A server cannot be run here. The message says what to install."""


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


class Server:
    """Subclasses give the command, and may say more exactly when the server is ready."""

    def __init__(self, folder: Path, port: int | None = None) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.port = port or free_port()
        self.log = folder / "server.log"
        self.process: subprocess.Popen[bytes] | None = None

    def command(self) -> Sequence[str]:
        raise NotImplementedError

    def ready(self) -> bool:
        return listening(self.port)

    def start(self, timeout_s: float = 240) -> Self:
        command = self.command()
        with self.log.open("wb") as log:
            # A session of its own keeps Ctrl-C from the server, so that its clients can be stopped first.
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=self.folder, start_new_session=True
            )
        deadline = time.monotonic() + timeout_s
        try:
            while not self.ready():
                if self.process.poll() is not None or time.monotonic() > deadline:
                    ending = self.log.read_text(errors="replace")[-2000:]
                    raise RuntimeError(f"{type(self).__name__} did not start. Its log ends:\n{ending}")
                time.sleep(0.05)
        except BaseException:
            self.kill()
            raise
        return self

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self) -> None:
        if self.process:
            self.process.terminate()
            try:
                self.process.wait(15)
            except subprocess.TimeoutExpired:
                self.kill()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()
