"""The one way to make a kernel: compiled, cached on disk, and free of the GIL."""

import logging
import os
import re
from collections.abc import Callable
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

_LOG = logging.getLogger("closecall")
_MODELS = Path(__file__).parent
_IMPORT = re.compile(rb"^from closecall\.models([\w.]*) import (.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    base, usual = _cache_base(), numba.config.CACHE_DIR
    if base is not None:
        # numba looks only at a kernel's own file, and would keep machine code with an older callee inlined in it.
        numba.config.CACHE_DIR = str(base / _stamp(Path(function.__code__.co_filename)))
    try:
        return cast(Function, numba.njit(cache=base is not None, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _cache_base() -> Path | None:
    """The first folder that can be written to. With none, every start compiles afresh."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in (numba.config.CACHE_DIR, _MODELS / "__pycache__", Path(user_cache, "closecall")):
        if folder and (folder == numba.config.CACHE_DIR or os.path.isabs(folder)):
            try:
                Path(folder).mkdir(parents=True, exist_ok=True)
            except OSError:
                continue
            if os.access(folder, os.W_OK):
                return Path(folder)
    _LOG.warning("No folder can keep closecall's compiled kernels, so each start is slow. Set NUMBA_CACHE_DIR.")
    return None


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


@cache
def _stamp(path: Path) -> str:
    """A hash of a file and of every module of models/ that it imports, directly or not."""
    files = [path]
    for file in files:
        for package, names in _IMPORT.findall(_source(file)):
            place = _MODELS.joinpath(*package.decode().split("."))
            inside = [place / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names.decode()))]
            found = inside if place.is_dir() else [place.with_suffix(".py")]
            files += [module for module in found if module not in files]
    return blake2b(b"".join(map(_source, files)), digest_size=6).hexdigest()


class _Notice(event.Listener):  # type: ignore[misc]
    """Says, once, why the first start is slow. Loading a cached kernel is no such event."""

    given = False

    def on_start(self, compiling: Any) -> None:
        if not self.given and compiling.data["dispatcher"].py_func.__module__.startswith("closecall."):
            self.given = True
            _LOG.warning("Compiling closecall's numerical kernels. It takes up to a minute, and they are then kept.")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Notice())
