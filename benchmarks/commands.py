"""Timing `closecall` as a user runs it."""

import subprocess
import sys
from pathlib import Path
from time import perf_counter


def command(*arguments: object) -> list[str]:
    return [str(Path(sys.executable).with_name("closecall")), *map(str, arguments)]


def run_s(*arguments: object, env: dict[str, str] | None = None) -> tuple[float, str]:
    """The wall time of one run, and its standard error."""
    start_s = perf_counter()
    result = subprocess.run(command(*arguments), env=env, capture_output=True, text=True, check=True)
    return perf_counter() - start_s, result.stderr
