"""`closecall simulate`, as a user runs it."""

import pytest
from click.testing import CliRunner

from closecall.models.simulator import Scenario, simulate
from closecall.schemas.readers import read_paths
from closecall.stream.cli.main import main


def run(*arguments):
    return CliRunner().invoke(main, ["simulate", *map(str, arguments)])


def content(cdms):
    return [cdm.model_dump(exclude={"source": True, "objects": {"__all__": {"observation_age_days"}}}) for cdm in cdms]


@pytest.mark.parametrize("name", ["a.kvn", "a.xml", "a.json", "a.jsonl", "a.xml.gz", "new/a.txt"])
def test_each_kind_of_file_reads_back_as_what_was_simulated(tmp_path, name):
    result = run("--events", 25, "--seed", 9, "--out", tmp_path / name)
    expected = list(simulate(Scenario(seed=9, events=25)))
    assert result.exit_code == 0
    assert f"Wrote {len(expected)} simulated CDMs" in result.stderr
    assert content(read_paths([tmp_path / name])) == content(expected)


@pytest.mark.parametrize("form", ["kvn", "xml", "json"])
def test_a_folder_gets_a_file_a_message_named_in_order(tmp_path, form):
    run("--events", 3, "--format", form, "--out", f"{tmp_path}/cdms/")
    files = sorted((tmp_path / "cdms").glob(f"*.{form}"))
    assert content(read_paths(files)) == content(simulate(Scenario(events=3)))
    assert len(files) == len(list(simulate(Scenario(events=3))))


def test_standard_output_holds_only_the_messages_and_a_seed_gives_the_same_bytes(tmp_path):
    for name in ("a.kvn", "a.kvn.gz", "b.kvn.gz"):
        run("--events", 3, "--out", tmp_path / name)
    assert run("--events", 3).stdout_bytes == (tmp_path / "a.kvn").read_bytes()
    assert (tmp_path / "a.kvn.gz").read_bytes() == (tmp_path / "b.kvn.gz").read_bytes()


@pytest.mark.parametrize("count", [1, 14, 300])
def test_a_number_of_messages_is_met_exactly(count):
    assert run("--messages", count).stdout.count("CCSDS_CDM_VERS") == count


def test_the_summary_and_the_messages_declare_enrichment():
    result = run("--events", 4, "--red-share", 0.5)
    assert "2 events were picked for ending red" in result.stderr
    assert result.stdout.count("SIMULATED-RED-ENRICHED") == result.stdout.count("CCSDS_CDM_VERS")


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("--events 0", "--events"),
        ("--seed -1", "--seed"),
        ("--red-share 1.5", "--red-share"),
        ("--red-share nan", "--red-share"),
        ("--satellites 1000", "--satellites"),
        ("--start yesterday", "--start"),
        ("--start 0001-01-01T00:00+05:00", "--start"),
        ("--events 2000000 --days 1", "--days"),
        ("--messages 20000000 --days 1", "--days"),
        ("--events 5 --messages 5", "not both"),
        ("--format xml --out a.kvn", "contradicts"),
        ("--out a.csv", "cannot write .csv"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(tmp_path, monkeypatch, arguments, named):
    monkeypatch.chdir(tmp_path)
    result = run(*arguments.split())
    assert isinstance(result.exception, SystemExit)
    assert named in result.stderr.splitlines()[-1]
    assert not result.stdout and not list(tmp_path.iterdir())
