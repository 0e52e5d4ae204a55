"""Files, folders and standard input."""

import os
import stat
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from closecall.schemas.errors import ClosecallError, printable
from closecall.schemas.readers.containers import is_litter, split_stream
from closecall.schemas.readers.problems import Skipped, reject
from closecall.schemas.readers.recognise import Origin, Part, Run
from closecall.schemas.readers.streams import Budget, Stream, describe


def check_paths(paths: Sequence[str | Path]) -> None:
    for path in paths:
        try:
            if str(path) != "-":
                os.stat(path)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or "not a possible path"
            raise ClosecallError(printable(f"{path}: {cause.lower()}")) from None


def split_all(paths: Sequence[str | Path], run: Run) -> Iterator[Part]:
    for path in map(str, paths):
        if path == "-":
            yield from split_file(sys.stdin.buffer, None, Origin("stdin", "stdin", True), run, Budget(None))
        elif os.path.isdir(path):
            yield from _folder(path, run)
        else:
            yield from _file(path, True, run)


def split_file(file: IO[bytes], size_bytes: int | None, origin: Origin, run: Run, budget: Budget) -> Iterator[Part]:
    """`size_bytes` is None for a pipe."""
    return split_stream(Stream(file.read, budget.earn), origin, run, budget, None if size_bytes is None else file)


def _file(path: str, named: bool, run: Run) -> Iterator[Part]:
    origin = Origin(printable(path), printable(os.path.basename(path)), named)
    try:
        status = os.stat(path)
        size_bytes = status.st_size if stat.S_ISREG(status.st_mode) else None
        if size_bytes is None and not named:
            yield Skipped(origin.source, "not a regular file")
            return
        with open(path, "rb") as file:
            yield from split_file(file, size_bytes, origin, run, Budget(size_bytes))
    except OSError as error:
        yield reject(origin.source, describe(error), b"")


def _folder(root: str, run: Run) -> Iterator[Part]:
    """In order of name. Links are followed, and no folder is read twice."""
    visited = set()
    pending = [root]
    while pending:
        folder = pending.pop()
        try:
            status = os.stat(folder)
            if (status.st_dev, status.st_ino) in visited:
                continue
            visited.add((status.st_dev, status.st_ino))
            names = sorted(os.listdir(folder))
        except OSError as error:
            yield reject(folder, describe(error), b"")
            continue
        inner = []
        for name in names:
            path = os.path.join(folder, name)
            if is_litter(name):
                yield Skipped(printable(path), "not a CDM: a system file")
            elif not os.path.isdir(path):
                yield from _file(path, False, run)
            elif name.startswith("."):
                yield Skipped(printable(path), "a hidden folder")
            else:
                inner.append(path)
        pending += reversed(inner)
