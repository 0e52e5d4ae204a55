"""`python -m benchmarks [NAME...]`: each figure beside its target. It exits with 1 if any is missed."""

import os
import platform
import sys
import traceback
from importlib import import_module
from pathlib import Path

from benchmarks.figure import Figure

SPEED = ("pc", "reading", "engine", "startup", "live", "board", "replay")
ON_REQUEST = ("forecasts", "simulator")  # accuracy, not speed


def _line(figure: Figure) -> str:
    target = "" if figure.target is None else f"{'>=' if figure.at_least else '<='} {figure.target:g}"
    verdict = "" if figure.target is None else "met" if figure.met else "MISSED"
    return f"  {figure.name:<64} {figure.measured:>9.4g}  {target:<8} {verdict:<6}  {figure.detail}".rstrip()


def main(names: list[str]) -> None:
    if unknown := set(names) - {*SPEED, *ON_REQUEST}:
        sys.exit(f"no benchmark {', '.join(unknown)}; the choices are {', '.join(SPEED + ON_REQUEST)}")
    data = Path(os.environ.get("CLOSECALL_REFERENCE_DATA", ""))
    if not (data / "pc").is_dir():
        sys.exit("set CLOSECALL_REFERENCE_DATA to the folder of reference data (see docs/development.md)")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    missed = []
    for name in names or SPEED:
        print(name, flush=True)
        try:
            figures = import_module(f"benchmarks.{name}").measure(data.resolve())
        except Exception:
            traceback.print_exc()
            missed.append(f"{name} (not measured)")
            continue
        print("\n".join(map(_line, figures)), flush=True)
        missed += [figure.name for figure in figures if not figure.met]
    if missed:
        sys.exit(f"Missed: {'; '.join(missed)}")
    print("Every target is met.")


if __name__ == "__main__":
    main(sys.argv[1:])
