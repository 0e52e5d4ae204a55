"""Jars from Maven Central, kept in the user's cache."""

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
        print(f"Fetching {name} from Maven Central (once).", file=sys.stderr)
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            fetched = Path(scratch, "jars")
            shutil.copy(pom, Path(scratch, "pom.xml"))
            maven = ["mvn", "-q", "-B", "dependency:copy-dependencies", f"-DoutputDirectory={fetched}"]
            result = subprocess.run(maven, cwd=scratch, capture_output=True, text=True)
            if result.returncode:
                raise Unavailable(f"Maven could not fetch {name}: {result.stdout[-600:]}")
            if not folder.is_dir():  # another process may have been quicker
                fetched.rename(folder)
    return folder
