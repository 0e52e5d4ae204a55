"""Jars from Maven Central, kept in the user's cache."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from deploy.local.process import Unavailable


def jars(pom: Path, name: str) -> Path:
    """The folder of the jars that `pom` depends on, fetched on first use. `name` is what to call them."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "closecall"
    folder = cache / f"{name.split()[-1].lower()}-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}"
    if not shutil.which("java") or not (folder.is_dir() or shutil.which("mvn")):
        raise Unavailable(f"{name} needs Java 17 or later and Maven: apt install default-jre-headless maven")
    if not folder.is_dir():
        cache.mkdir(parents=True, exist_ok=True)
        with (cache / "maven.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # two Mavens at once can spoil each other's downloads
            if not folder.is_dir():
                _fetch(pom, name, folder)
    return folder


def _fetch(pom: Path, name: str, folder: Path) -> None:
    print(f"Fetching {name} from Maven Central (once).", file=sys.stderr)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        fetched = Path(scratch, "jars")
        shutil.copy(pom, Path(scratch, "pom.xml"))
        maven = ["mvn", "-q", "-B", "dependency:copy-dependencies", f"-DoutputDirectory={fetched}"]
        result = subprocess.run(maven, cwd=scratch, capture_output=True, text=True)
        if result.returncode:
            raise Unavailable(f"Maven could not fetch {name}: {result.stdout[-600:]}")
        fetched.rename(folder)
