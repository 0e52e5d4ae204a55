"""An archive's updates as one table, with what the archive's ends hide from each."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from closecall.models.history import Archive
from closecall.models.jit import Array
from closecall.models.observation import DAY_S

# A row. GAP is NaN when no update followed within HORIZON, the days for which one could have been seen. CUT_START
# marks a track that may have begun before the archive did, so that its count of updates is too low.
FIRST, TIME_S, DAYS_TO_TCA, REAL_CLOCK, LOG10_PC, GAP, HORIZON, CUT_START = range(8)


def is_binned(archive: Archive) -> bool:
    """Whether times were rounded to bins, such as one value a day. Gaps then say nothing of when messages came."""
    updates = [update for event in archive.events for track in event.tracks.values() for update in track]
    if archive.real_clock:  # dates without a time of day
        return sum(update.time_s % DAY_S == 0 for update in updates) > 0.95 * len(updates)
    counts = Counter(round(update.days_to_tca, 6) for update in updates)
    return sum(count for _, count in counts.most_common(32) if count > 2) > 0.9 * len(updates)


def count_gaps(archive: Archive) -> int:
    return sum(len(track) - 1 for event in archive.events for track in event.tracks.values())


def update_table(archives: Sequence[Archive], most_gaps: int, seed: int) -> Array:
    """Whole tracks, drawn at random up to `most_gaps` gaps an archive, so that a large one drowns no other."""
    random = np.random.default_rng(seed)
    rows: list[tuple[float, ...]] = []
    for archive in archives:
        gaps = 0
        for index in random.permutation(len(archive.events)):
            event = archive.events[index]
            seen_until = archive.observed_until_days(event)
            for track in event.tracks.values():
                gaps += len(track) - 1
                cut_start = archive.real_clock and track[0].time_s - archive.start_s < DAY_S / 2
                for place, update in enumerate(track):
                    horizon = update.days_to_tca - seen_until
                    gap = (track[place + 1].time_s - update.time_s) / DAY_S if place + 1 < len(track) else math.inf
                    log10_pc = math.nan if update.log10_pc is None else update.log10_pc
                    known = (place == 0, update.time_s, update.days_to_tca, update.real_clock, log10_pc)
                    rows.append((*known, gap if gap <= horizon + 1e-6 else math.nan, horizon, cut_start))
            if gaps >= most_gaps:
                break
    return np.array(rows, dtype=np.float64).reshape(-1, CUT_START + 1)
