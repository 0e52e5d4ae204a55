"""Replay of large simulated KVN archives: one core against two, and a million CDMs against 100,000."""

import filecmp
import subprocess
from contextlib import suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter, sleep

from benchmarks.commands import command, run_s
from benchmarks.figure import Figure

TURNS = 3  # a shared machine has slow spells


def _resident_bytes(pid: int) -> int:
    """Of a process and its children, counting shared pages once for each. Linux only."""
    with suppress(OSError, IndexError):
        own = int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) * 1024
        children = [
            child for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()
        ]
        return own + sum(_resident_bytes(int(child)) for child in children)
    return 0


def _replay(archive: Path, out: Path, jobs: int) -> tuple[float, int]:
    start_s, peak_bytes = perf_counter(), 0
    with subprocess.Popen(
        command("replay", archive, "--out", out, "--jobs", jobs), stdout=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            peak_bytes = max(peak_bytes, _resident_bytes(process.pid))
            sleep(0.1)
    assert process.returncode == 0 and peak_bytes
    return perf_counter() - start_s, peak_bytes


def measure(data: Path) -> list[Figure]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        for count in (100, 100_000, 1_000_000):
            run_s("simulate", "--messages", count, "--out", folder / f"{count}.kvn")
        _replay(folder / "100.kvn", folder / "warm", 1)
        archive, runs = folder / "100000.kvn", ((folder / "one", 1), (folder / "two", 2))
        turns = [[_replay(archive, out, jobs)[0] for out, jobs in runs] for _ in range(TURNS)]
        one_s, two_s = map(median, zip(*turns, strict=True))
        same = all(filecmp.cmp(file, folder / "two" / file.name, shallow=False) for file in (folder / "one").iterdir())
        million_s, peak_bytes = _replay(folder / "1000000.kvn", folder / "million", 2)
    return [
        Figure(
            "replay of 100,000 CDMs: speed on two cores / on one",
            one_s / two_s,
            1.6,
            True,
            f"{two_s:.1f} s against {one_s:.1f} s",
        ),
        Figure("the two outputs are the same, byte for byte", float(same), 1),
        Figure("replay of 1,000,000 CDMs / of 100,000", million_s / two_s, 11, False, f"{million_s:.0f} s"),
        Figure("its peak memory over all processes, GB", peak_bytes / 1e9, 1.5, False),
    ]
