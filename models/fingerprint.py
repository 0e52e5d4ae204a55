"""A small trace of the events behind a model, from which a backtest can tell that it is scoring those same events.

It is a bottom-k sketch: the lowest hashes of each archive's events. It gives away nothing of the events themselves.
"""

import hashlib
from collections.abc import Collection, Sequence

from closecall.models.history import Archive, EventHistory

KEPT = 128  # marks of each archive

Fingerprint = tuple[tuple[int, ...], ...]


def mark_of(event: EventHistory) -> int:
    """It depends on neither the file's name nor the settings."""
    first = min((track[0] for track in event.tracks.values()), key=lambda update: update.time_s)
    if first.real_clock:
        name = f"{sorted((event.primary_id or '', event.secondary_id or ''))} {first.time_s:.0f}"
    else:
        name = f"{event.event_id.rpartition('_')[2]} {first.miss_m or 0:.0f}"  # its id within the table
    return int.from_bytes(hashlib.sha256(f"{name} {first.days_to_tca:.6f}".encode()).digest()[:6])


def fingerprint(archives: Sequence[Archive]) -> Fingerprint:
    return tuple(tuple(sorted(set(map(mark_of, archive.events)))[:KEPT]) for archive in archives if archive.events)


def fitted_share(fitted: Fingerprint, marks: Collection[int]) -> float:
    """About what share of the events with these marks the model was fitted on."""
    share = 0.0
    for lowest in map(frozenset, fitted):
        reach = max(lowest, default=-1) if len(lowest) >= KEPT else float("inf")  # the sketch holds all below this
        comparable = [mark for mark in marks if mark <= reach]
        share += sum(mark in lowest for mark in comparable) / max(len(comparable), 1)
    return min(share, 1.0)
