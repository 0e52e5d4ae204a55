"""`closecall pc`."""

import json

import pytest
from click.testing import CliRunner

from closecall.schemas.settings import load_settings
from closecall.schemas.writers import to_kvn
from closecall.stream.cli.main import main
from closecall.stream.engine.admission import admit
from closecall.stream.engine.policies import Policies
from tests.collision.cdms import make, pc_by_hand


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "good.kvn").write_text(to_kvn(make(pc=2e-5, message_id="M1")))
    (tmp_path / "bad.kvn").write_text(to_kvn(make(message_id="M2")).replace("2026-03-09", "2026-02-30"))
    (tmp_path / "empty.kvn").touch()
    return lambda *arguments, **options: CliRunner().invoke(main, ["pc", *arguments], **options)


def test_json_is_one_object_a_line_and_a_bad_file_loses_no_other(run):
    result = run("good.kvn", "bad.kvn", "good.kvn", "--hbr", "10", "--json")
    first, second = map(json.loads, result.stdout.splitlines())
    assert result.exit_code == 0 and first == second
    assert (first["file"], first["pc_reported"], first["flags"]) == ("good.kvn", 2e-5, [])
    assert first["pc"] == first["pc_computed"] == pytest.approx(pc_by_hand(make(), 10.0), rel=1e-6)
    assert "bad.kvn:1: TCA" in result.stderr


def test_the_table_shows_both_values_and_the_flags(run):
    header, row = run("-", input=to_kvn(make(pc=2e-5))).stdout.splitlines()
    assert header.split()[:3] == ["Pc", "computed", "reported"]
    assert row.split()[:3] == ["2.000e-05", f"{pc_by_hand(make(), 20.0):.3e}", "2.000e-05"]
    assert row.endswith("stdin:1  assumed_hbr")


def test_a_missing_pc_is_unknown(run):
    text = to_kvn(make(None, {"default_covariance": True}))
    assert run("-", input=text).stdout.splitlines()[1].startswith("unknown")
    assert json.loads(run("-", "--json", input=text).stdout)["pc"] is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["bad.kvn"], "no CDM could be read from bad.kvn"),
        (["empty.kvn", "--json"], "no CDM could be read from empty.kvn"),
        (["nowhere.kvn"], "nowhere.kvn: no such file"),
        (["good.kvn", "--hbr", "0"], "hbr_m"),
        (["good.kvn", "--hbr", "nan"], "hbr_m"),
        ([], "FILE"),
    ],
)
def test_it_fails_with_a_cause_when_it_can_read_nothing(run, arguments, cause):
    result = run(*arguments)
    assert result.exit_code != 0 and isinstance(result.exception, SystemExit)
    assert cause in result.stderr and not result.stdout


@pytest.mark.parametrize(
    "text",
    [
        "hbr_m = 5",
        "hbr_m = 5\n[satellites.2]\nhbr_m = 3",
        "hbr_m = 5\nown_satellites = ['1']\n[satellites.2]\nhbr_m = 3",
        "[satellites.1]\nhbr_m = 3\n[satellites.2]\nhbr_m = 7",
        "[satellites.1]\nred_pc = 1e-3\n[satellites.9]\nhbr_m = 7",
    ],
)
def test_it_takes_the_radius_that_the_engine_takes(run, tmp_path, text):
    (tmp_path / "settings.toml").write_text(text)
    printed = json.loads(run("good.kvn", "--json", "--config", "settings.toml").stdout)
    assert printed["hbr_m"] == admit(make(), Policies(load_settings("settings.toml"))).hbr_m
