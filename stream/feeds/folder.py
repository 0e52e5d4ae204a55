"""Publishes each file that appears or changes in a folder, once it is whole. It never moves or deletes one."""

import codecs
import hashlib
import logging
import os
import stat
import time
from collections.abc import Callable, Iterator
from itertools import islice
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
_FILES_A_TURN = 2000
_REST_PER_SCAN = 10  # scanning a very large folder takes at most a tenth of the time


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
    """A file is known by its name relative to the folder."""

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        store: Store[FolderState],
        outlet: Outlet,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.name = f"folder {_key(folder.resolve().name)}"
        self._folder, self._store, self._outlet, self._clock = folder.absolute(), store, outlet, clock
        self._settings, self._reading = settings.feeds.folder, settings.reading
        self._waiting: dict[str, _Waiting] = {}
        self._faults: list[str] = []

    def turn(self) -> Turn:
        self._faults = []
        began_s, published = self._clock(), self._store.state.published
        stamps = dict(self._scan(""))
        now_s = self._clock()
        gone = set() if self._faults else published.keys() - map(_key, stamps)
        # Timed by this process's own clock: the dates on the files are the sender's, or a file server's.
        self._waiting = {
            name: known if (known := self._waiting.get(name)) and known.stamp == stamp else _Waiting(stamp, now_s)
            for name, stamp in stamps.items()
            if published.get(_key(name)) != stamp
        }
        ripe = sorted((w.stamp, name) for name, w in self._waiting.items() if self._is_ripe(w, began_s))
        batch = list(islice((name for _, name in ripe if self._opens(name)), _FILES_A_TURN))

        whole: list[str] = []
        self._outlet.deliver(item for name in batch for item in self._read(name, began_s, whole))
        for name in batch:
            self._waiting[name] = self._waiting[name]._replace(doubted=True)
        if whole or gone:
            for key in gone:
                del published[key]
            published.update((_key(name), stamps[name]) for name in whole)
            self._store.save()
        wait_s = max(self._settings.scan_s, _REST_PER_SCAN * (now_s - began_s))
        more = len(batch) == _FILES_A_TURN and bool(whole)
        return Turn(0 if more else wait_s, self._faults[0] if self._faults else self._quiet(stamps))

    def _is_ripe(self, waiting: _Waiting, now_s: float) -> bool:
        return now_s - waiting.since_s >= (self._settings.patience_s if waiting.doubted else self._settings.settle_s)

    def _scan(self, within: str) -> Iterator[tuple[str, Stamp]]:
        try:
            with os.scandir(self._folder / within) as listing:
                entries = list(listing)
        except OSError as error:
            if not within or not isinstance(error, FileNotFoundError):
                self._faults.append(f"{self._folder / within}: {error.strerror}")
            return
        for entry in entries:
            if entry.name.startswith((".", "~$")) or entry.name.lower().endswith(_DRAFT_SUFFIXES):
                continue
            try:
                if entry.is_dir(follow_symlinks=False):
                    if entry.name != "lost+found" and Path(entry.path).resolve() != self._store.path.parent:
                        yield from self._scan(f"{within}{entry.name}/")
                elif stat.S_ISREG((status := entry.stat()).st_mode):
                    yield within + entry.name, _stamp(status)
            except FileNotFoundError:
                continue  # renamed since the listing, or a link to nothing
            except OSError as error:
                self._faults.append(f"{entry.path}: {error.strerror}")

    def _opens(self, name: str) -> bool:
        """A file that cannot be opened is not bad input: it stays due, and the feed is not well until it is read."""
        try:
            (self._folder / name).open("rb").close()
        except OSError as error:
            if not isinstance(error, FileNotFoundError):
                self._faults.append(f"{self._folder / name}: {error.strerror}")
            return False
        return True

    def _read(self, name: str, now_s: float, whole: list[str]) -> Iterator[Cdm | Rejection]:
        """The file's messages. A writer may have stalled, so a last one that looks cut short is held back a while."""
        path, waiting, last = self._folder / name, self._waiting[name], None
        try:
            for item in read_paths([path], self._reading):
                yield from _publishable(last)
                last = item
            doubtful = _looks_cut(last) or not _ends_well(path)
            changed = _stamp(path.stat()) != waiting.stamp
        except (ClosecallError, OSError) as error:
            if os.path.lexists(path):
                self._faults.append(str(error))
            elif isinstance(last, Cdm) and not _looks_cut(last):
                yield last  # the file was taken away while it was read, so there is no second chance
            return
        if not changed and (not doubtful or now_s - waiting.since_s >= self._settings.patience_s):
            yield from _publishable(last)
            whole.append(name)

    def _quiet(self, stamps: dict[str, Stamp]) -> str | None:
        if (hours := self._settings.quiet_hours) is None:
            return None
        changed_ns = max((stamp.changed_ns for stamp in stamps.values()), default=0)
        try:
            changed_ns = max(changed_ns, self._folder.stat().st_mtime_ns)  # the files may have been cleared away
        except OSError as error:
            return f"{self._folder}: {error.strerror}"
        return f"{self._folder}: no new file for {hours:g} h" if time.time() - changed_ns / 1e9 > hours * 3600 else None


def _stamp(status: os.stat_result) -> Stamp:
    return Stamp(status.st_mtime_ns, status.st_ctime_ns, status.st_size)


def _key(name: str) -> str:
    """A file's name as valid text, whatever its bytes."""
    return name if name.isascii() else os.fsencode(name).decode(errors="backslashreplace")


def _publishable(item: Cdm | Rejection | Skipped | None) -> Iterator[Cdm | Rejection]:
    if isinstance(item, Skipped):
        log.warning("skipped", extra={"source": item.source, "cause": item.cause})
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
        wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        file.seek(max(0, file.seek(0, os.SEEK_END) - 64))
        tail = file.read().replace(b"\0", b"") if wide else file.read()
    return tail.endswith((b"\n", b"\r", b"]", b"}", b">")) or (not wide and any(byte < 9 for byte in tail))
