"""Archives that would teach the wrong thing about risk."""

from dataclasses import replace

import pytest

from closecall.models.fit.hmm import fit_hmm
from closecall.models.fit.pool import fit_pool, score_pool
from closecall.models.fit.risk import objection
from closecall.models.fit.urgency import fit_urgency, score_urgency
from closecall.models.model_file import load_model
from closecall.models.observation import Limits
from closecall.schemas.settings import Settings
from closecall.stream.archive import load_archives
from tests.forecast.histories import archive_of, wandering

VANISHING = wandering(300, seed=0, vanish=0.6)
ONLY_HIGH = [kept for track in wandering(900, seed=0) if (kept := [row for row in track if row[1] >= -5])]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("operators-2024-08.csv.gz", "nearly all risk"),
        ("spacetrack-public-2026-01.json", "only high Pc"),
        ("debris-daily.csv.gz", None),
        ("kelvins-sample.csv", None),
    ],
)
def test_real_archives_are_judged_by_their_data(reference_data, name, cause):
    (archive,) = load_archives([reference_data / "archives" / name], Settings())
    found = objection(replace(archive, name="renamed"))
    assert found is None if cause is None else cause in found


def test_risk_that_vanishes_is_seen_without_a_pc_of_zero():
    tracks = [[(days + 0.3, max(value, -15.0)) for days, value in track] for track in wandering(300, 0, vanish=0.8)]
    assert "nearly all risk" in objection(archive_of(tracks))


@pytest.mark.parametrize(("part", "fit"), [("hmm", fit_hmm), ("pool", fit_pool), ("urgency", fit_urgency)])
@pytest.mark.parametrize(
    ("tracks", "cause"),
    [
        (VANISHING, "nearly all risk"),
        (ONLY_HIGH, "only high Pc"),
        ([track[2:3] for track in wandering(300, seed=0)] + wandering(1, seed=0), "one Pc"),
        ([], "needs"),
        (wandering(5, seed=0), "needs"),
        ([[(2.0, None), (1.0, None), (0.2, None)]] * 100, "needs"),
        ([[(-0.1, -5.0), (-0.5, -9.0)]] * 100, "needs"),
    ],
    ids=["vanishing", "only high", "one CDM each", "empty", "tiny", "no Pc", "after TCA"],
)
def test_a_fit_keeps_what_it_was_given_and_says_why(part, fit, tracks, cause):
    model = load_model()
    fitted = fit([archive_of(tracks)], model, Limits(), 0)
    assert not fitted.supported
    assert fitted.params == getattr(model, part)
    assert cause in fitted.note


@pytest.mark.parametrize("score", [score_pool, score_urgency])
def test_nothing_is_scored_on_a_misleading_archive(score):
    assert score([archive_of(VANISHING)], load_model(), Limits()) == {}
