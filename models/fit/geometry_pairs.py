"""What the forecast from geometry learns from: pairs of an earlier and a later covariance of one track."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from closecall.models.geometry import GeometryModel
from closecall.models.history import Archive
from closecall.models.jit import Array
from closecall.models.observation import Observation
from closecall.schemas.model.geometry import GeometryParams

Index = NDArray[np.intp]
LEAST_GAP_DAYS = 0.1
MOST_UPDATES = 40  # of one track: its last ones


class Pairs(NamedTuple):
    states: Array  # one row for each update
    tracks: Index  # the track of each state
    earlier: Index
    later: Index
    weights: Array  # those of a track sum to its steps, as its pairs hold no more information than that


def tracks_with_geometry(archives: Sequence[Archive]) -> list[list[Observation]]:
    """For each track that has two or more, the updates with an encounter and a Pc, up to TCA."""
    tracks = (
        [update for update in updates if update.encounter and update.log10_pc is not None and update.days_to_tca >= 0]
        for archive in archives
        for event in archive.events
        for updates in event.tracks.values()
    )
    return [updates[-MOST_UPDATES:] for updates in tracks if len(updates) > 1]


def pairs_of(tracks: Sequence[Sequence[Observation]], most_pairs: int, rng: np.random.Generator) -> Pairs:
    model = GeometryModel(GeometryParams.published())  # a state does not depend on the parameters
    states: list[Array] = []
    earlier, later, weights = [], [], []
    for updates in tracks:
        first, second = np.triu_indices(len(updates), 1)
        days = np.array([update.days_to_tca for update in updates])
        apart = days[first] - days[second] >= LEAST_GAP_DAYS
        earlier.append(len(states) + first[apart])
        later.append(len(states) + second[apart])
        weights.append(np.full(apart.sum(), 2.0 / len(updates)))
        states += list(accumulate(updates, model.update, initial=model.start()))[1:]
    count = sum(map(len, weights))
    kept = np.sort(rng.permutation(count)[:most_pairs])
    return Pairs(
        np.array(states),
        np.repeat(np.arange(len(tracks)), [len(updates) for updates in tracks]),
        np.concatenate(earlier)[kept],
        np.concatenate(later)[kept],
        np.minimum(np.concatenate(weights)[kept] * count / max(len(kept), 1), 1.0),
    )
