"""How long the commands take to start."""

import os
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.commands import run_s
from benchmarks.figure import Figure


def measure(data: Path) -> list[Figure]:
    file = data / "formats/made/base_itrf.kvn"
    with TemporaryDirectory() as empty:
        env = os.environ | {"NUMBA_CACHE_DIR": f"{empty}/kernels", "PYTHONPYCACHEPREFIX": f"{empty}/bytecode"}
        env.pop("PYTHONDONTWRITEBYTECODE", None)  # pip compiles what it installs
        first_s, said = run_s("replay", file, env=env)
        assert "Compiling" in said, "the first compilation did not say what it was doing"
        help_s, pc_s = (median(run_s(*line, env=env)[0] for _ in range(7)) for line in (["--help"], ["pc", file]))
    return [
        Figure("--help, s", help_s, 0.3, False),
        Figure("pc on one file once compiled, s", pc_s, 1.5, False),
        Figure("first replay, compiling every kernel, s", first_s, 60, False),
    ]
