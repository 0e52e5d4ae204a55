"""`make wheel`: install closecall as a user would, away from the checkout, and replay with its default model.

With `--git` it installs the last commit from a git URL instead of a wheel.
"""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parents[2]
SOURCES = {
    "api": "closecall",
    "models": "closecall/models",
    "schemas": "closecall/schemas",
    "stream": "closecall/stream",
}


def run(*command, **options):
    result = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    if result.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{result.stdout}{result.stderr}")
    return result


def build_wheel():
    shutil.rmtree(ROOT / "dist", ignore_errors=True)
    run(sys.executable, "-m", "build", ROOT)  # by way of the source archive, which checks that too
    (wheel,) = (ROOT / "dist").glob("*.whl")
    held = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    files = [file.partition("/") for file in run("git", "ls-files", *SOURCES, cwd=ROOT).stdout.splitlines()]
    wanted = {f"{SOURCES[top]}/{rest}" for top, _, rest in files}
    assert not wanted - held, f"missing from the wheel: {wanted - held}"
    assert all(name.startswith("closecall/") for name in held)
    return wheel


def check(target, folder):
    run(sys.executable, "-m", "venv", folder / "env")
    run(folder / "env/bin/pip", "install", "--constraint", ROOT / "constraints.txt", target)
    (site,) = (folder / "env").glob("lib/*/site-packages")
    # Permissions do not bind root, so the place for compiled code is also taken by a file.
    shutil.rmtree(site / "closecall/models/__pycache__", ignore_errors=True)
    (site / "closecall/models/__pycache__").touch()
    run("chmod", "-R", "a-w", site)
    try:
        options = {"cwd": folder, "env": {"PATH": os.defpath, "HOME": str(folder)}}
        closecall = folder / "env/bin/closecall"
        run(closecall, "simulate", "--events", "20", "--out", "week.kvn", **options)
        first, second = (run(closecall, "replay", "week.kvn", "--out", "out", **options) for _ in range(2))
        assert "in 20 events, 0 rejected" in first.stdout and second.stdout == first.stdout
        assert "Compiling" in first.stderr and not second.stderr, second.stderr
        assert '"model_version":"default+' in (folder / "out/assessments.jsonl").read_text()
    finally:
        run("chmod", "-R", "u+w", site)


if __name__ == "__main__":
    source = f"git+{ROOT.as_uri()}" if "--git" in sys.argv else build_wheel()
    with TemporaryDirectory() as name:
        check(source, Path(name))
    print(f"{source} installs and runs from a read-only environment.")
