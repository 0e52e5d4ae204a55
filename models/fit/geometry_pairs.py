"""What the forecast from geometry learns from: pairs of an earlier and a later covariance of one track."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from closecall.models.geometry import GeometryModel
from closecall.models.history import Archive, EventHistory
from closecall.models.jit import Array
from closecall.models.observation import Observation

Index = NDArray[np.intp]
LEAST_GAP_DAYS = 0.04  # messages closer than an hour are one update
LEAST_TRACKS, LEAST_STEPS = 30, 150
MOST_UPDATES = 40  # of one track: its last ones


class Pairs(NamedTuple):
    states: Array  # one row for each update
    tracks: Index  # the track of each state
    earlier: Index
    later: Index
    weights: Array  # those of a track sum to its steps, as its pairs hold no more information than that


class Tracks(NamedTuple):
    events: list[EventHistory]
    updates: list[list[Observation]]


def tracks_with_geometry(archives: Sequence[Archive], most: int, rng: np.random.Generator) -> Tracks:
    """A sample of the tracks that have two or more updates with an encounter and a Pc before TCA, and just those."""
    found = []
    for event in (event for archive in archives for event in archive.events):
        for updates in event.tracks.values():
            kept = [u for u in updates if u.encounter and u.log10_pc is not None and u.days_to_tca >= 0.0]
            if len(kept) > 1 and kept[0].days_to_tca - kept[-1].days_to_tca >= LEAST_GAP_DAYS:
                found.append((event, kept[-MOST_UPDATES:]))
    chosen = [found[index] for index in np.sort(rng.permutation(len(found))[:most])]
    return Tracks([event for event, _ in chosen], [updates for _, updates in chosen])


def shortage(tracks: Tracks) -> str | None:
    """Why these are too few to fit on, if they are."""
    steps = sum(len(updates) - 1 for updates in tracks.updates)
    if len(tracks.updates) >= LEAST_TRACKS and steps >= LEAST_STEPS:
        return None
    return (
        f"It needs {LEAST_TRACKS} tracks with {LEAST_STEPS} steps from one covariance to the next, "
        f"and has {len(tracks.updates)} with {steps}."
    )


def states_of(updates: Sequence[Observation]) -> list[Array]:
    """The state after each."""
    return list(accumulate(updates, GeometryModel.update, initial=GeometryModel.start()))[1:]


def pairs_of(tracks: Sequence[Sequence[Observation]], most_pairs: int, rng: np.random.Generator) -> Pairs:
    states: list[Array] = []
    earlier, later, weights = [], [], []
    for updates in tracks:
        first, second = np.triu_indices(len(updates), 1)
        days = np.array([update.days_to_tca for update in updates])
        apart = days[first] - days[second] >= LEAST_GAP_DAYS
        earlier.append(len(states) + first[apart])
        later.append(len(states) + second[apart])
        weights.append(np.full(apart.sum(), 2.0 / len(updates)))
        states += states_of(updates)
    count = sum(map(len, weights))
    kept = np.sort(rng.permutation(count)[:most_pairs])
    return Pairs(
        np.array(states),
        np.repeat(np.arange(len(tracks)), [len(updates) for updates in tracks]),
        np.concatenate(earlier)[kept],
        np.concatenate(later)[kept],
        np.minimum(np.concatenate(weights)[kept] * count / max(len(kept), 1), 1.0),
    )
