import csv
import json
import random
import subprocess
import sys

import pytest
from click.testing import CliRunner

import closecall
from closecall.models.simulator import Scenario, simulate
from closecall.schemas.writers import to_kvn
from closecall.stream.cli.main import main
from closecall.stream.engine import Engine

HEADER = "CREATION_DATE,TCA,SAT_1_ID,SAT_1_NAME,SAT_2_ID,PC\n"
FILES = ("assessments.jsonl", "alerts.jsonl", "rejected.jsonl")


def row(day, pc, name="SAT", other=2):
    return f'2030-01-0{day}T00:00:00,2030-01-09T00:00:00,1,"{name}",{other},{pc}\n'


def replay(*arguments, **keywords):
    return CliRunner().invoke(main, ["replay", "--jobs", "1", *map(str, arguments)], **keywords)


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.fixture
def table(tmp_path):
    def write(*rows):
        path = tmp_path / "table.csv"
        path.write_text(HEADER + "".join(rows))
        return path

    return write


@pytest.mark.parametrize(
    ("name", "cdms", "events"),
    [
        ("operators-2024-08.csv.gz", "23,936", "5,679"),
        ("spacetrack-public-2026-01.json", "3,090", "519"),
        ("kelvins-sample.csv", "1,425", "125"),
        ("debris-daily.csv.gz", "43,180", "6,999"),
    ],
)
def test_the_real_archives_give_their_events_and_no_rejection(reference_data, name, cdms, events):
    result = replay(reference_data / "archives" / name)
    assert f"{cdms} CDMs in {events} events, 0 rejected." in result.stdout
    assert len(result.stdout.splitlines()) < 30


def test_bad_rows_are_rejected_by_line_and_their_neighbours_are_assessed(table, tmp_path):
    path = table(row(5, 1e-3), row(6, 1.5), row(7, 1e-3).replace("01-07", "02-30"), row(8, 2e-3))
    result = replay(path, "--out", tmp_path / "out")
    assessments, alerts, rejected = (records(tmp_path / "out" / name) for name in FILES)
    assert result.exit_code == 0 and "2 CDMs in 1 event, 2 rejected." in result.stdout
    assert [one["pc"] for one in assessments] == [1e-3, 2e-3]
    assert [one["source"][-1] for one in rejected] == ["3", "4"] and rejected[0]["cause"] in result.stderr
    assert (alerts[0]["kind"], alerts[-1]["kind"]) == ("raised", "resolved")
    assert all(alert["replayed"] for alert in alerts)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == sorted(FILES)


def test_the_summary_does_not_call_a_lapsed_track_faded(tmp_path):
    rows = [row(3, 1e-3).replace("\n", ",NONE\n"), row(4, 1e-25).replace("\n", ",upload\n")]
    path = tmp_path / "table.csv"
    path.write_text(HEADER.replace("\n", ",SAT1_EPHEMERIS_NAME\n") + "".join(rows))
    assert "lapsed" in replay(path).stdout.partition("The most urgent alert")[0]


def test_a_message_that_makes_a_model_raise_costs_only_itself(table, tmp_path, monkeypatch):
    step = Engine.step

    def faulty(self, state, item, now_s):
        if getattr(item, "pc", None) == 0.5:
            raise ZeroDivisionError("in a model")
        return step(self, state, item, now_s)

    monkeypatch.setattr(Engine, "step", faulty)
    result = replay(table(row(5, 1e-3), row(6, 0.5), row(7, 1e-3)))
    assert "2 CDMs in 1 event, 1 rejected." in result.stdout and "ZeroDivisionError" in result.stderr


@pytest.mark.parametrize("content", ["", "not a CDM\n", HEADER + row(5, 7)])
def test_it_fails_when_it_could_read_nothing(content):
    result = replay("-", input=content)
    assert result.exit_code == 1 and "no CDM could be read" in result.stderr


def test_outputs_inside_the_archives_folder_are_not_read_back(table, tmp_path):
    table(row(5, 1e-3))
    first, second = (replay(tmp_path, "--out", tmp_path / "out") for _ in range(2))
    assert first.stdout == second.stdout and "1 CDM in 1 event, 0 rejected." in second.stdout


def test_a_missing_path_is_one_line(tmp_path):
    result = replay(tmp_path / "nowhere")
    assert result.exit_code == 1 and "nowhere" in result.stderr and len(result.stderr.splitlines()) == 1


@pytest.mark.parametrize(
    ("name", "cell"), [("=1+1", "'=1+1"), ("@SUM(1)", "'@SUM(1)"), ("A;-2", "A;'-2"), ("CZ-6A DEB", "CZ-6A DEB")]
)
def test_a_name_stays_text_in_a_spreadsheet(table, tmp_path, name, cell):
    replay(table(row(5, 1e-3, name)), "--out", tmp_path / "out", "--format", "csv")
    with (tmp_path / "out" / "assessments.csv").open(encoding="utf-8-sig", newline="") as file:
        (fields,) = csv.DictReader(file)
    assert fields["primary_name"] == cell
    assert (
        float(fields["pc"]) == 1e-3 and float(fields["forecast_log10_pc_median"]) < 0 and fields["peak_p_passed"] == ""
    )


def test_a_name_can_neither_steer_the_terminal_nor_pass_for_markup(table):
    result = replay(table(row(8, 1e-3, "\x1b[2J\x07[/bold]:smile:")), color=True)
    assert "[/bold]:smile:" in result.stdout and not {"\x1b", "\x07"} & set(result.output)


def test_a_long_gap_in_the_archive_is_a_silent_feed(table, tmp_path):
    replay(table(row(1, 1e-20), row(6, 1e-20, other=3)), "--out", tmp_path)
    alerts = [(alert["kind"], alert["time"]) for alert in records(tmp_path / "alerts.jsonl")]
    assert alerts == [("feed_silent", "2030-01-04T00:00:00Z"), ("feed_restored", "2030-01-06T00:00:00Z")]


def test_neither_cores_nor_input_order_nor_the_python_api_change_the_output(tmp_path):
    texts = [to_kvn(cdm) for cdm in simulate(Scenario(seed=3, events=60, red_share=0.1))]
    (tmp_path / "ordered.kvn").write_text("".join(texts))
    (tmp_path / "shuffled.kvn").write_text("".join(random.Random(0).sample(texts * 2, 2 * len(texts))))
    replay(tmp_path / "ordered.kvn", "--out", tmp_path / "one")
    command = [sys.executable, "-m", "closecall", "replay", "shuffled.kvn", "--jobs", "2", "--out", "two"]
    assert f"{len(texts)} repeats" in subprocess.check_output(command, cwd=tmp_path, text=True).replace(",", "")
    for name in FILES:
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()

    outputs = closecall.assess(closecall.read_cdms(tmp_path / "shuffled.kvn"))
    for name, made, time in (("assessments", outputs.assessments, "created"), ("alerts", outputs.alerts, "time")):
        lines = (tmp_path / "one" / f"{name}.jsonl").read_text().splitlines()
        written = [type(made[0]).model_validate_json(line) for line in lines]
        assert sorted(lines) == sorted(one.model_dump_json() for one in made)
        assert [getattr(one, time) for one in written] == [getattr(one, time) for one in made]
