"""A feed's state on disk: one versioned JSON file, replaced whole, that only one process holds at a time."""

import fcntl
import os
from pathlib import Path
from typing import Generic, Self, TypeVar

import msgspec

from closecall.schemas.errors import ClosecallError
from closecall.schemas.settings.feeds import FeedSettings

FORMAT_VERSION = 1


class Versioned(msgspec.Struct):
    format_version: int = FORMAT_VERSION


State = TypeVar("State", bound=Versioned)


def state_folder(settings: FeedSettings) -> Path:
    home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return (settings.state_dir or Path(home, "closecall")).expanduser().resolve()


class Store(Generic[State]):
    def __init__(self, path: Path, kind: type[State]) -> None:
        self.path = path
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        self._lock = path.with_suffix(".lock").open("a")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self.state = self._load(kind)
        except BlockingIOError:
            self._lock.close()
            raise ClosecallError(f"{path}: another feed is running on this state") from None
        except BaseException:
            self._lock.close()
            raise

    def _load(self, kind: type[State]) -> State:
        try:
            data = self.path.read_bytes()
            if (version := msgspec.json.decode(data, type=Versioned).format_version) != FORMAT_VERSION:
                raise ClosecallError(f"{self.path}: has format {version}, and this closecall reads {FORMAT_VERSION}")
            return msgspec.json.decode(data, type=kind)
        except FileNotFoundError:
            return kind()
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise ClosecallError(
                f"{self.path}: is damaged ({error}); restore it, or delete it to start afresh"
            ) from None

    def save(self) -> None:
        """When this returns, the state survives a power cut."""
        draft = self.path.with_suffix(".new")
        try:
            with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
                file.write(msgspec.json.encode(self.state))
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.path)
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        except OSError as error:
            raise ClosecallError(f"{self.path}: cannot save the feed's state: {error.strerror}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()
