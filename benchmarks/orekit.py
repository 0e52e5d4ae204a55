"""Orekit as a peer, timed by orekit/Timing.java. Every time is thread CPU time in microseconds, once warm."""

import subprocess
from collections.abc import Sequence
from pathlib import Path

from closecall.models.jit import Array
from closecall.schemas.errors import ClosecallError
from deploy.local.maven import jars

FOLDER = Path(__file__).with_name("orekit")


def parse_and_pc_us(files: Sequence[Path]) -> float:
    """For one KVN file, on average: from its bytes in memory to its Pc by Laas2015."""
    return _run(["cdms", *map(str, files)])[0]


def mean_pc_us(planes: Array) -> float:
    """For one row of (miss x, miss y, sigma x, sigma y, radius), in a pass over them all."""
    return _run(["planes"], planes.tolist())[0]


def each_pc_us(planes: Array) -> list[float]:
    return _run(["rows"], planes.tolist())


def _run(arguments: list[str], rows: Sequence[Sequence[float]] = ()) -> list[float]:
    command = ["java", "-cp", f"{jars(FOLDER / 'pom.xml', 'Orekit')}/*", str(FOLDER / "Timing.java"), *arguments]
    lines = "".join(" ".join(map(repr, row)) + "\n" for row in rows)
    result = subprocess.run(command, input=lines, capture_output=True, text=True, timeout=900)
    if result.returncode:
        raise ClosecallError(f"Orekit did not run: {result.stderr[-600:]}")
    return [float(line) for line in result.stdout.split()]
