"""Refitting the vertex model, and the split that keeps its scores honest."""

from functools import reduce

import numpy as np

from closecall.models.fit import vertex
from closecall.models.fit.split import fold_of, split
from closecall.models.history import Archive, EventHistory
from closecall.models.model_file import published_model
from closecall.models.observation import Limits, Observation
from closecall.models.vertex import VertexModel

DAYS = np.arange(6.0, 0.0, -0.75)


def parabolas(events, seed):
    """Clean and shallow, and mostly peaking late: unlike the published priors."""
    random, found = np.random.default_rng(seed), []
    for number in range(events):
        values = random.uniform(-8, -4) - 0.06 * (DAYS - random.normal(1.5, 1)) ** 2 + random.normal(0, 0.03, len(DAYS))
        track = tuple(Observation(0.0, days, False, y) for days, y in zip(DAYS.tolist(), values.tolist(), strict=True))
        found.append(EventHistory(str(number), "1", str(number % 60), 0.0, {"catalogue": track}))
    return Archive("parabolas", tuple(found), False, 0.0, 0.0, 0.0)


def brier(params, archive):
    model, errors = VertexModel(params), []
    for event in archive.events:
        track = event.tracks["catalogue"]
        top = np.argmax([update.log10_pc for update in track])
        for seen in range(2, len(track)):
            said = model.predict(reduce(model.update, track[:seen], model.start()), Limits())
            errors.append(said.p_passed - (top < seen))
    return np.mean(np.square(errors))


def test_refitted_priors_beat_the_published_ones_on_new_events(monkeypatch):
    monkeypatch.setattr(vertex, "SEARCH_CASES", 200)
    fitted, unseen = vertex.fit_vertex([parabolas(120, 0)], published_model(), Limits(), 0), parabolas(100, 1)
    published = brier(published_model().vertex, unseen)
    priors_alone = brier(fitted.params.model_copy(update={"passed": None}), unseen)
    assert brier(fitted.params, unseen) < priors_alone < 0.8 * published


def test_an_archive_that_stops_days_before_tca_cannot_show_peaks():
    archive = parabolas(120, 0)
    cut = Archive("cut", archive.events, False, 0.0, 0.0, 2.0)
    assert not vertex.fit_vertex([cut], published_model(), Limits(), 0).supported


def test_a_secondary_object_is_never_on_both_sides_of_a_split():
    archive = parabolas(300, 0)
    (kept,), (held,) = split([archive], seed=4)
    assert len(kept.events) + len(held.events) == 300
    assert 0.15 < len(held.events) / 300 < 0.45
    assert not {event.secondary_id for event in kept.events} & {event.secondary_id for event in held.events}
    assert len({(event.secondary_id, fold_of(event, 3, 0)) for event in archive.events}) == 60
    assert {fold_of(event, 3, 4) for event in held.events} == {0, 1, 2}
