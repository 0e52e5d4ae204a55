"""Publishes each file that appears or changes in a folder, once it is whole. It never moves or deletes one."""

import hashlib
import logging
import os
import stat
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from msgspec import field

from closecall.schemas.cdm import Cdm
from closecall.schemas.errors import ClosecallError
from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import Skipped, read_paths
from closecall.schemas.settings import Settings
from closecall.stream.feeds.runner import Outlet, Turn
from closecall.stream.feeds.store import Store, Versioned, state_folder

log = logging.getLogger(__name__)

# Names under which uploaders and editors write a file before they rename it.
_DRAFT_SUFFIXES = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", ".swp", "~")
_FILES_A_TURN = 500


class Stamp(NamedTuple):
    """Changes whenever the file does. The change time catches a copy that keeps the size and the old date."""

    modified_ns: int
    changed_ns: int
    size_bytes: int


class FolderState(Versioned):
    published: dict[str, Stamp] = field(default_factory=dict)  # by `_key`; Kafka has acknowledged all of each


class _Waiting(NamedTuple):
    stamp: Stamp
    since_s: float
    doubted: bool = False  # all but its last message has been published


def folder_store(folder: Path, settings: Settings) -> Store[FolderState]:
    """Each folder and prefix has its own record of what was published."""
    if not folder.is_dir():
        raise ClosecallError(f"{folder}: is not a folder")
    if folder.resolve() == state_folder(settings.feeds):
        raise ClosecallError(f"{folder}: is feeds.state_dir; keep the state in a folder of its own")
    digest = hashlib.sha256(os.fsencode(f"{settings.kafka.prefix} {folder.resolve()}")).hexdigest()[:16]
    return Store(state_folder(settings.feeds) / f"folder-{digest}.json", FolderState)


class FolderFeed:
    def __init__(
        self,
        folder: Path,
        settings: Settings,
        store: Store[FolderState],
        outlet: Outlet,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.name = f"folder {_key(folder.resolve().name)}"
        self._folder, self._store, self._outlet, self._clock = folder.resolve(), store, outlet, clock
        self._settings, self._reading = settings.feeds.folder, settings.reading
        self._waiting: dict[Path, _Waiting] = {}
        self._faults: list[str] = []

    def turn(self) -> Turn:
        self._faults = []
        now_s, published = self._clock(), self._store.state.published
        stamps = dict(self._scan(self._folder))
        keys = {path: _key(str(path.relative_to(self._folder))) for path in stamps}
        gone = set() if self._faults else published.keys() - keys.values()
        # Timed by this process's own clock: the dates on the files are the sender's, or a file server's.
        self._waiting = {
            path: known if (known := self._waiting.get(path)) and known.stamp == stamp else _Waiting(stamp, now_s)
            for path, stamp in stamps.items()
            if published.get(keys[path]) != stamp
        }
        ripe = sorted((w.stamp, path) for path, w in self._waiting.items() if self._is_ripe(w, now_s))
        ripe = [(stamp, path) for stamp, path in ripe if self._opens(path)]

        whole: list[Path] = []
        batch = [path for _, path in ripe[:_FILES_A_TURN]]
        self._outlet.deliver(item for path in batch for item in self._read(path, now_s, whole))
        for path in batch:
            self._waiting[path] = self._waiting[path]._replace(doubted=True)
        if whole or gone:
            for key in gone:
                del published[key]
            published.update((keys[path], stamps[path]) for path in whole)
            self._store.save()
        trouble = self._faults[0] if self._faults else self._quiet(stamps)
        return Turn(0 if len(ripe) > len(batch) else self._settings.scan_s, trouble)

    def _is_ripe(self, waiting: _Waiting, now_s: float) -> bool:
        return now_s - waiting.since_s >= (self._settings.patience_s if waiting.doubted else self._settings.settle_s)

    def _scan(self, folder: Path) -> Iterator[tuple[Path, Stamp]]:
        try:
            with os.scandir(folder) as listing:
                entries = list(listing)
        except OSError as error:
            if folder == self._folder or not isinstance(error, FileNotFoundError):
                self._faults.append(f"{folder}: {error.strerror}")
            return
        for entry in entries:
            path = folder / entry.name
            if entry.name.startswith((".", "~$")) or entry.name.lower().endswith(_DRAFT_SUFFIXES):
                continue
            try:
                if entry.is_dir(follow_symlinks=False):
                    if path != self._store.path.parent and entry.name != "lost+found":
                        yield from self._scan(path)
                elif stat.S_ISREG((status := entry.stat()).st_mode):
                    yield path, Stamp(status.st_mtime_ns, status.st_ctime_ns, status.st_size)
            except FileNotFoundError:
                continue  # renamed since the listing, or a link to nothing
            except OSError as error:
                self._faults.append(f"{path}: {error.strerror}")

    def _opens(self, path: Path) -> bool:
        """A file that cannot be opened is not bad input: it stays due, and the feed is not well until it is read."""
        try:
            path.open("rb").close()
        except OSError as error:
            if not isinstance(error, FileNotFoundError):
                self._faults.append(f"{path}: {error.strerror}")
            return False
        return True

    def _read(self, path: Path, now_s: float, whole: list[Path]) -> Iterator[Cdm | Rejection]:
        """The file's messages. A writer may have stalled, so a last one that looks cut short is held back a while."""
        waiting, last = self._waiting[path], None
        try:
            for item in read_paths([path], self._reading):
                yield from _publishable(last)
                last = item
            doubtful = _looks_cut(last) or not _ends_well(path)
            status = path.stat()
        except (ClosecallError, OSError) as error:
            self._faults.append(str(error))
            return
        if Stamp(status.st_mtime_ns, status.st_ctime_ns, status.st_size) != waiting.stamp:
            return
        if not doubtful or now_s - waiting.since_s >= self._settings.patience_s:
            yield from _publishable(last)
            whole.append(path)

    def _quiet(self, stamps: dict[Path, Stamp]) -> str | None:
        if (hours := self._settings.quiet_hours) is None:
            return None
        changed_ns = max((stamp.changed_ns for stamp in stamps.values()), default=0)
        try:
            changed_ns = max(changed_ns, self._folder.stat().st_mtime_ns)  # the files may have been cleared away
        except OSError as error:
            return f"{self._folder}: {error.strerror}"
        return f"{self._folder}: no new file for {hours:g} h" if time.time() - changed_ns / 1e9 > hours * 3600 else None


def _key(name: str) -> str:
    """A file's name as valid text, whatever its bytes."""
    return os.fsencode(name).decode(errors="backslashreplace")


def _publishable(item: Cdm | Rejection | Skipped | None) -> Iterator[Cdm | Rejection]:
    if isinstance(item, Skipped):
        log.info("skipped", extra={"source": item.source, "cause": item.cause})
    elif item is not None:
        yield item


def _looks_cut(last: Cdm | Rejection | Skipped | None) -> bool:
    if not isinstance(last, Cdm):
        return True
    first, second = last.objects
    return (first.position_m is not None and second.position_m is None) or (
        first.covariance_rtn_m2 is not None and second.covariance_rtn_m2 is None
    )


def _ends_well(path: Path) -> bool:
    """Text that stops inside a line may have stopped inside a number. Binary formats show their own truncation."""
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - 64))
        tail = file.read()
    return tail.endswith((b"\n", b"\r", b"]", b"}", b">")) or any(byte < 9 for byte in tail)
