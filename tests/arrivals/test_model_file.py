"""Model files: what must open for ever, and what must be refused by name."""

import json
import re
from functools import reduce
from pathlib import Path

import pytest

from closecall.models.fit.pipeline import FITS
from closecall.models.forecaster import Forecaster
from closecall.models.model_file import DEFAULT_PATH, dump_model, load_model, named, published_model, save_model
from closecall.models.observation import DAY_S, Limits, Observation
from closecall.schemas.errors import ClosecallError
from closecall.schemas.model import PARTS

GOLDEN = Path(__file__).with_name("format-1.json")
TEXT = DEFAULT_PATH.read_text()


def edited(path, value):
    content = json.loads(TEXT) | {"version": "mine"}
    *parents, last = path
    reduce(lambda node, key: node[key], parents, content)[last] = value
    return json.dumps(content)


def test_a_file_of_format_1_still_opens_and_means_the_same():
    """Never regenerate this file: users hold files like it."""
    model = load_model(GOLDEN)
    assert model.version == json.loads(GOLDEN.read_text())["version"]
    forecaster = Forecaster(model)
    track = [Observation((5.2 + step / 3) * DAY_S, 3 - step / 3, True, y) for step, y in enumerate((-6.0, -5.0, -5.5))]
    said = forecaster.predict(reduce(forecaster.update, track, forecaster.start()), Limits())
    found = (said.arrival.gap_days.median, said.arrival.p_before_deadline, said.peak.p_passed, said.pc.p_high)
    assert found == pytest.approx((0.277, 0.913, 0.811, 0.337), abs=0.01)


def test_a_saved_model_is_read_back_the_same(tmp_path):
    for model in (load_model(), published_model()):
        save_model(model, tmp_path / "model.json")
        assert load_model(tmp_path / "model.json") == model
    assert [path.name for path in tmp_path.iterdir()] == ["model.json"]


def test_the_default_model_is_whole_and_has_no_timetable():
    model = load_model()
    assert set(FITS) == set(PARTS)
    assert all(getattr(model, part) != getattr(published_model(), part) for part in PARTS)
    assert not model.arrival.renewal.schedule


def test_the_version_follows_the_parameters_and_not_the_notes():
    model = load_model()
    assert named(model.model_copy(update={"provenance": {}}), "default").version == model.version
    assert named(model.model_copy(update={"vertex": published_model().vertex}), "default").version != model.version


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_windows_saved_again_opens(tmp_path, encoding):
    (tmp_path / "model.json").write_text(dump_model(load_model()), encoding=encoding, newline="\r\n")
    assert load_model(tmp_path / "model.json") == load_model()


DAMAGED = {
    "empty": ("", "not JSON"),
    "cut short": (TEXT[: len(TEXT) // 2], "not JSON"),
    "pickle": ("\x80\x04cos\nsystem\n.", "not JSON"),
    "deep": ("[" * 100_000, "not JSON"),
    "other JSON": ('{"CDM_ID": 1}', "not a model file"),
    "a list": ("[1]", "not a model file"),
    "newer": (edited(["format_version"], 2), "format_version is 2, newer"),
    "version true": (edited(["format_version"], True), "not a model file"),
    "no parts": ('{"format_version": 1}', "arrival"),
    "a part gone": (json.dumps({k: v for k, v in json.loads(edited(["version"], "a")).items() if k != "hmm"}), "hmm"),
    "unknown part": (edited(["oracle"], {}), "oracle"),
    "negative": (edited(["vertex", "noise_scale"], -1), "vertex.noise_scale"),
    "NaN": (edited(["arrival", "renewal", "skip"], float("nan")), "arrival.renewal.skip"),
    "short row": (edited(["hmm", "initial", 0], [1.0]), "hmm"),
    "one digit": (re.sub(r'("noise_scale": \d+\.\d)', r"\g<1>7", TEXT), "do not match the hash"),
}


@pytest.mark.parametrize(("text", "cause"), DAMAGED.values(), ids=DAMAGED)
def test_a_damaged_or_newer_file_is_refused_by_name(tmp_path, text, cause):
    path = tmp_path / "mine.json"
    path.write_text(text, encoding="latin-1")
    with pytest.raises(ClosecallError, match=f"mine.json: .*{cause}") as refusal:
        load_model(path)
    assert "\n" not in str(refusal.value)


def test_a_missing_file_names_the_choices(tmp_path):
    with pytest.raises(ClosecallError, match=r"absent\.json.*`published`"):
        load_model(tmp_path / "absent.json")
