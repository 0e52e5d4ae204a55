"""Writing a file that another process may be reading."""

import os
from pathlib import Path


def write_whole(path: Path, text: str) -> None:
    """Whole or not at all: a reader meanwhile gets the old content or the new."""
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        draft.write_text(text, encoding="utf-8", errors="replace")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
