"""The error that users are meant to read, and text that is safe to show them."""

import re

# C0 and C1 controls, line and paragraph separators, the marks that reorder text, and lone surrogates.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class ClosecallError(Exception):
    """A fault that the user can mend. The message is one line that names the place and the cause."""


def printable(text: str) -> str:
    """`text` on one line, with a space for each character that could steer a terminal or forge a log line."""
    return text if text.isprintable() else _CONTROLS.sub(" ", text)
