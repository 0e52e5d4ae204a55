"""Dividing events between fitting and scoring.

Events with the same secondary object share its orbit errors, so they stay on one side. The side follows from a hash:
it does not depend on the order of the events, or on which others the archive holds.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace

from closecall.models.history import Archive, EventHistory


def _place(event: EventHistory, salt: str) -> float:
    """Uniform on [0, 1)."""
    group = event.secondary_id or event.event_id
    return int.from_bytes(hashlib.sha256(f"{salt}/{group}".encode()).digest()[:6]) / 2**48


def is_held_out(event: EventHistory, seed: int, share: float = 0.3) -> bool:
    return _place(event, f"held out/{seed}") < share


def fold_of(event: EventHistory, folds: int, seed: int) -> int:
    """For cross-validation. It is independent of `is_held_out`, so it also divides the events kept for fitting."""
    return int(_place(event, f"fold/{seed}") * folds)


def subset(archives: Sequence[Archive], keep: Callable[[EventHistory], bool]) -> list[Archive]:
    """The same archives, with the same ends, holding only some of their events."""
    return [replace(archive, events=tuple(filter(keep, archive.events))) for archive in archives]


def split(archives: Sequence[Archive], seed: int, share: float = 0.3) -> tuple[list[Archive], list[Archive]]:
    """The events to fit on, and about `share` of them to score on."""
    return (
        subset(archives, lambda event: not is_held_out(event, seed, share)),
        subset(archives, lambda event: is_held_out(event, seed, share)),
    )
