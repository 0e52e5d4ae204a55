"""The Pc kernel beside Orekit's Laas2015, each called in a compiled loop on the same encounter planes."""

import csv
import math
import time
from pathlib import Path

import numba
import numpy as np

from benchmarks import orekit
from benchmarks.figure import Figure
from closecall.models.jit import Array
from closecall.models.pc import log_pc

ROUNDS = 7


@numba.njit(error_model="numpy")
def _fill(planes: Array, pcs: Array) -> None:
    for row in range(len(planes)):
        pcs[row] = math.exp(log_pc(planes[row, 0], planes[row, 1], planes[row, 2], planes[row, 3], planes[row, 4]))


def _mean_us(planes: Array, copies: int) -> float:
    planes = np.tile(planes, (copies, 1))
    pcs, seconds = np.empty(len(planes)), []
    for _ in range(ROUNDS):
        start = time.thread_time()
        _fill(planes, pcs)
        seconds.append(time.thread_time() - start)
    return 1e6 * min(seconds) / len(planes)


def measure(data: Path) -> list[Figure]:
    with (data / "pc" / "plane.csv").open() as file:
        rows = list(csv.DictReader(file))
    planes = np.array([[float(row[name]) for name in ("xm", "ym", "sigma_x", "sigma_y", "hbr")] for row in rows])
    kelvins = planes[[row["group"] == "kelvins" for row in rows]]
    usual = orekit.mean_pc_us(kelvins), _mean_us(kelvins, 200)
    slowest = max(orekit.each_pc_us(planes)), max(_mean_us(plane, 200) for plane in planes)
    return [
        Figure(name, theirs / ours, target, detail=f"{ours:.3g} us against {theirs:.3g} us")
        for name, target, (theirs, ours) in (
            ("Pc of the Kelvins planes, times faster than Orekit", 8.0, usual),
            ("Pc of each side's slowest plane, times faster than Orekit", 10.0, slowest),
        )
    ]
