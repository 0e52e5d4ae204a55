"""Invented tracks and archives."""

from functools import reduce

import numpy as np

from closecall.models.history import Archive, EventHistory
from closecall.models.observation import DAY_S, FLOOR, Observation


def updates_of(series):
    return tuple(Observation((30 - days) * DAY_S, days, False, log10_pc) for days, log10_pc in series)


def state_after(model, series):
    return reduce(model.update, updates_of(series), model.start())


def steady(log10_pc, until_days, gap_days=1 / 3, count=6):
    return [(until_days + gap_days * back, log10_pc) for back in range(count - 1, -1, -1)]


def archive_of(tracks, name="invented"):
    events = tuple(
        EventHistory(f"{name}-{number}", None, None, 30 * DAY_S, {"catalogue": updates_of(series)})
        for number, series in enumerate(tracks)
    )
    return Archive(name, events, False, 0.0, 30 * DAY_S, min((track[-1][0] for track in tracks), default=0.0))


def wandering(count, seed, vanish=0.1, days=(4.5, 3.5, 2.5, 1.5, 0.5)):
    """Random walks of log10 Pc, each step with a chance of falling to the floor for good."""
    rng = np.random.default_rng(seed)
    walks = rng.uniform(-9, -3.5, (count, 1)) + rng.normal(0, 0.4, (count, len(days))).cumsum(axis=1)
    gone = np.maximum.accumulate(rng.random(walks.shape) < vanish * (np.arange(len(days)) > 0), axis=1)
    return [list(zip(days, walk, strict=True)) for walk in np.where(gone, FLOOR, np.minimum(walks, -1)).tolist()]
