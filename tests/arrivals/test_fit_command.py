"""`closecall fit`, from files to a model file and what it says."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
from click.testing import CliRunner

from closecall.models.fit import pipeline
from closecall.models.fit.result import Fitted
from closecall.models.fit.split import is_held_out
from closecall.models.fit.urgency import MISS_COST
from closecall.models.model_file import load_model, published_model
from closecall.schemas.model import PARTS
from closecall.stream.cli.main import main
from tests.arrivals.archives import archive_of, cadence

HEADER = "CREATION_DATE,TCA,MISS_DISTANCE,COLLISION_PROBABILITY,SAT1_OBJECT_DESIGNATOR,SAT2_OBJECT_DESIGNATOR\n"
ROW = "2026-01-01T00:00:00,2026-01-03T00:00:00,500,1e-5,1,2\n"


def write_table(path, events, pc_at=lambda days_to_tca: ""):
    def date(time_s):
        return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%S")

    rows = (
        f"{date(update.time_s)},{date(event.tca_s)},500,{pc_at(update.days_to_tca)},1,{100 + number}\n"
        for number, event in enumerate(archive_of(cadence(18, 100), events).events)
        for update in event.tracks["catalogue"]
    )
    path.write_text(HEADER + "".join(rows))
    return path


def fit(archive, out, *options, jobs=1):
    arguments = ["fit", str(archive), "--out", str(out), "--jobs", str(jobs), *options]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.fixture(scope="module")
def slow_feed(tmp_path_factory):
    return write_table(tmp_path_factory.mktemp("fit") / "feed.csv", 70)


def test_it_fits_what_the_archive_supports_and_keeps_the_rest(slow_feed, tmp_path):
    result = fit(slow_feed, tmp_path / "new" / "a.json")
    model, default = load_model(tmp_path / "new" / "a.json"), load_model()
    assert (result.exit_code, result.stderr) == (0, "")
    assert [part for part in PARTS if getattr(model, part) != getattr(default, part)] == ["arrival"]
    assert "arrival    fitted" in result.stdout
    assert "hmm        default" in result.stdout
    assert model.provenance["hmm"].note.startswith(f"Kept from {default.version}")
    assert len(model.fitted_events) == len(default.fitted_events) + 1
    new, old = next(line for line in result.stdout.splitlines() if "mean error" in line).split()[-3:-1]
    assert float(new) < float(old)

    fit(slow_feed, tmp_path / "b.json", jobs=2)
    assert (tmp_path / "b.json").read_bytes() == (tmp_path / "new" / "a.json").read_bytes()


def test_it_warns_when_the_new_model_is_worse_and_scores_only_unseen_events(slow_feed, tmp_path, monkeypatch):
    seen = []

    def badly(archives, model, limits, seed):
        seen.append([is_held_out(event, seed) for event in archives[0].events])
        return Fitted(published_model().arrival, True, "Badly.")

    monkeypatch.setitem(pipeline.FITS, "arrival", badly)
    result = fit(slow_feed, tmp_path / "model.json", "--seed", "7")
    whole, trial = seen
    assert "Warning: the new model is worse than the default" in result.stderr
    assert f"Scores on {sum(whole)} held-out events" in result.stdout
    assert (len(whole), len(trial), any(trial)) == (70, 70 - sum(whole), False)


def test_the_users_thresholds_and_cost_reach_the_tuning(tmp_path, monkeypatch):
    asked = []

    def spy(archives, model, limits, seed, miss_cost):
        asked.append((limits.log10_red, limits.commit_days, seed, miss_cost))
        return Fitted(model.urgency, False, "No.")

    monkeypatch.setitem(pipeline.FITS, "urgency", spy)
    (tmp_path / "one.csv").write_text(HEADER + ROW)
    fit(
        tmp_path / "one.csv",
        tmp_path / "m.json",
        "--red",
        "1e-5",
        "--commit-days",
        "1",
        "--miss-cost",
        "7",
        "--seed",
        "3",
    )
    assert set(asked) == {(-5, 1, 3, 7)}
    assert f"(default {MISS_COST:g})" in " ".join(CliRunner().invoke(main, ["fit", "--help"]).stdout.split())


def test_a_part_that_fails_costs_only_that_part(tmp_path, monkeypatch):
    monkeypatch.setitem(pipeline.FITS, "vertex", lambda *_: np.linalg.inv(np.zeros((2, 2))))
    (tmp_path / "one.csv").write_text(HEADER + ROW)
    result = fit(tmp_path / "one.csv", tmp_path / "model.json")
    assert "vertex     default The fit failed on this archive: Singular matrix" in result.stdout
    assert load_model(tmp_path / "model.json").vertex == load_model().vertex


def test_it_warns_when_nearly_all_risk_vanishes_and_learns_no_risk(tmp_path):
    archive = write_table(tmp_path / "burns.csv", 30, lambda days_to_tca: 1e-5 if days_to_tca > 2.5 else 0)
    result = fit(archive, tmp_path / "model.json")
    assert "Warning: nearly all risk in burns.csv vanishes" in result.stderr
    assert load_model(tmp_path / "model.json").hmm == load_model().hmm


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ROW,
        HEADER + ROW * 50 + "not,a,row\n",
        HEADER + ROW.replace("01-01", "01-09"),
        "event_id,time_to_tca,risk\n" + "".join(f"{event},{days},-30\n" for event in range(60) for days in (2, 1, 0)),
        "event_id,time_to_tca,risk\n" + "".join(f"{event},{event / 9},-{event % 9}\n" for event in range(60)),
    ],
    ids=["one CDM", "repeats and rubbish", "after TCA", "all at the floor", "one CDM an event"],
)
def test_a_tiny_or_odd_archive_gives_the_default_parameters(tmp_path, text):
    (tmp_path / "odd.csv").write_text(text)
    result = fit(tmp_path / "odd.csv", tmp_path / "model.json")
    assert result.exit_code == 0
    assert "no part could be fitted" in result.stderr
    assert "worse" not in result.output
    assert load_model(tmp_path / "model.json").version.partition("+")[2] == load_model().version.partition("+")[2]


@pytest.mark.parametrize(
    ("archive", "out", "options", "cause"),
    [
        ("empty.csv", "model.json", (), "no CDM could be read"),
        ("absent.csv", "model.json", (), "absent.csv"),
        ("one.csv", "one.csv", (), "also an input"),
        ("one.csv", "one.csv/model.json", (), "one.csv"),
        ("one.csv", "model.json", ("--miss-cost", "nan"), "--miss-cost"),
        ("one.csv", "model.json", ("--miss-cost", "0"), "--miss-cost"),
    ],
)
def test_a_mistake_is_named_and_overwrites_nothing(tmp_path, archive, out, options, cause):
    files = {"empty.csv": "", "one.csv": HEADER + ROW, "model.json": json.dumps("old")}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    result = fit(tmp_path / archive, tmp_path / out, *options)
    assert result.exit_code != 0
    assert cause in result.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files
