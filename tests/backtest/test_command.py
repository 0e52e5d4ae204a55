import json
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner

from closecall.models.fingerprint import KEPT, fingerprint, fitted_share
from closecall.models.model_file import dump_model, load_model
from closecall.schemas.settings import Settings
from closecall.stream.archive import load_archives
from closecall.stream.backtest import measure
from closecall.stream.cli.main import main

START = datetime(2030, 1, 10, tzinfo=UTC)


def write(path, events):
    """Each event is its TCA in days from START, and its Pc by days before TCA."""
    rows = ["CREATION_DATE,TCA,SAT_1_ID,SAT_2_ID,PC"]
    for number, (tca_days, series) in enumerate(events):
        tca = START + timedelta(tca_days, minutes=7 * number)
        rows += [
            f"{(tca - timedelta(days)).isoformat()},{tca.isoformat()},1,{100 + number},{pc}"
            for days, pc in series.items()
        ]
    path.write_text("\n".join(rows))
    return path


@pytest.fixture
def table(tmp_path):
    fading, rising = {3: 1e-5, 2: 1e-7, 1: 1e-10, 0.25: 1e-12}, {3: 1e-8, 2: 1e-6, 1: 1e-5, 0.25: 1e-3}
    return write(tmp_path / "table.csv", [*[(0, fading), (0, rising)] * 10, (4, {4.1: 1e-2, 3.9: 1e-2})])


def test_scores_from_a_file_are_those_worked_out_by_hand(backtest, table):
    metrics, output, _ = backtest(table)
    assert list(metrics["pc_forecast"]) == list(metrics["actions"]) == ["3", "2.5", "2", "1.5", "1"]
    errors = {lead: scores["rows"]["persistence"]["mae"]["value"] for lead, scores in metrics["pc_forecast"].items()}
    assert errors == pytest.approx({"3": (5 + 3) / 2, "2.5": 4, "2": (3 + 1) / 2, "1.5": 2, "1": 0})
    assert metrics["next_cdm"]["gap"]["rows"]["last_gap"]["mae_days"]["value"] == pytest.approx(0.25 / 2)
    assert [metrics["archive"][key] for key in ("messages", "events", "cut_off_events", "red_events")] == [82, 21, 1, 0]
    assert "covariance" in metrics["pc_forecast"]["2"]["alone"]["geometry"]["unsupported"]
    assert "simulated" not in output and metrics["summary"][0] in output


def test_what_if(backtest, table):
    metrics, _, _ = backtest(table, "--commit-days", 1.5, "--red", 1e-6, "--yellow", 1e-8, "--from-days", "1,3")
    assert metrics["pc_forecast"]["3"]["rows"]["persistence"]["mae"]["value"] == pytest.approx(2)
    assert metrics["actions"]["3"]["reds"] == 10
    assert "commit point" in metrics["actions"]["1"]["unsupported"]
    assert metrics["settings"]["red_pc"] == 1e-6


def test_a_satellites_own_limits_apply(table):
    settings = Settings(satellites={"1": {"commit_days": 0.25}})
    assert measure([table], settings, sections=["on_call"])["on_call"]["reds"] == 10


def test_each_archive_has_its_own_end(table, tmp_path):
    later = write(tmp_path / "later.csv", [(400, {0.1: 1e-9})] * 2)
    metrics = measure([table, later], Settings(), sections=["on_call"])
    assert metrics["archive"]["cut_off_events"] == 1
    assert metrics["on_call"]["satellites"]["weeks"] < 1


def test_one_message_and_a_bad_row_give_a_report_that_says_so(backtest, tmp_path):
    path = write(tmp_path / "one.csv", [(0, {2: 1e-3, 1: "high"})])
    metrics, output, report = backtest(path, views=5)
    assert "one.csv" in output and metrics["archive"]["rejected"] == 1
    assert '"value"' not in json.dumps([metrics[key] for key in ("actions", "pc_forecast", "next_cdm", "peak")])
    assert report.read_text().count("cannot support") >= 6


def test_it_says_when_the_model_was_fitted_on_the_same_events(table, simulated, tmp_path):
    fitted = load_model().model_copy(update={"fitted_events": fingerprint(load_archives([table], Settings()))})
    (tmp_path / "model.json").write_text(dump_model(fitted))
    settings = Settings(model=str(tmp_path / "model.json"))
    renamed = table.rename(tmp_path / "renamed.csv")
    assert "fitted on these same events" in " ".join(measure([renamed], settings, sections=["peak"])["cautions"])
    cautions = " ".join(measure([simulated], settings, sections=["peak"])["cautions"])
    assert "fitted" not in cautions and "simulated" in cautions and "enriched" in cautions


def test_other_rows_of_a_binned_table_are_not_taken_for_the_fitted_ones(tmp_path):
    def marks(name, ids):
        (tmp_path / name).write_text("event_id,time_to_tca,risk\n" + "".join(f"{id_},2.5,-30\n" for id_ in ids))
        return fingerprint(load_archives([tmp_path / name], Settings()))

    assert fitted_share(marks("first.csv", range(20)), marks("second.csv", range(15, 35))[0]) == 0.25


def test_a_fingerprint_estimates_the_overlap_of_a_large_archive():
    fitted = (tuple(range(0, 2 * KEPT, 2)),)  # the lowest of the even marks
    assert fitted_share(fitted, range(100_000)) == pytest.approx(0.5, abs=0.01)
    assert fitted_share(fitted, range(1, 100_000, 2)) == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.kvn"], "missing.kvn"),
        (["empty.kvn"], "no CDM"),
        (["empty.kvn", "--from-days", "two"], "--from-days"),
        (["empty.kvn", "--from-days", "nan"], "--from-days"),
        (["empty.kvn", "--model", "empty.kvn"], "model file"),
    ],
)
def test_bad_input_gives_one_clear_error(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.kvn").touch()
    result = CliRunner().invoke(main, ["backtest", *arguments, "--out", "out"], catch_exceptions=False)
    assert result.exit_code and words in result.output.splitlines()[-1]
    assert not (tmp_path / "out").exists()


def test_debris_baselines_match_an_independent_prototype(reference_data):
    path = reference_data / "archives" / "debris-daily.csv.gz"
    metrics = measure([path], Settings(), leads_days=[2.5], sections=["pc_forecast", "next_cdm"])
    rows = metrics["pc_forecast"]["2.5"]["rows"]
    names = [("persistence", "rmse"), ("always_negligible", "rmse"), ("persistence", "brier"), ("base_rate", "brier")]
    found = [rows[row][key]["value"] for row, key in [*names, ("persistence", "f2")]]
    assert found == pytest.approx([9.5, 7.0, 0.0244, 0.0145, 0.44], rel=0.01)
    assert "bins" in metrics["next_cdm"]["gap"]["unsupported"]


def test_an_archive_that_stops_early_says_what_to_try(reference_data):
    path = reference_data / "archives" / "kelvins-sample.csv"
    metrics = measure([path], Settings())
    assert "unsupported" in metrics["pc_forecast"]["3"] and "--commit-days 2 " in " ".join(metrics["cautions"])
    metrics = measure([path], Settings(commit_days=2), leads_days=[4])
    assert metrics["pc_forecast"]["4"]["rows"]["persistence"]["crps"]["value"] == pytest.approx(6.8, rel=0.1)
    assert "unsupported" in metrics["peak"]["any_later"]
