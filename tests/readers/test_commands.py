"""What a user of `closecall pc` and `closecall replay` sees of bad input."""

import json
import re

import pytest
from click.testing import CliRunner

from closecall.stream.cli.main import main
from tests.readers.samples import HEADER, KVN, ROW, kvn
from tests.readers.test_archives import zipped

METRES = {"X": "7100250", "X__2": "7100380"}
WRONG = {
    "metres for km": (kvn(**METRES), "state_too_large"),
    "metres for km in one state": (kvn(X__2="7100380 [km]"), "state_too_large"),
    "m/s for km/s": (kvn(Y_DOT="7500", Z_DOT__2="7500"), "state_too_large"),
    "km labelled m": (KVN.replace("[km]", "[m]"), "state_inside_earth"),
    "km/s labelled m/s": (KVN.replace("[km/s]", "[m/s]"), "state_not_an_orbit"),
    "inside the Earth": (kvn(X="3100.25", X__2="3100.38"), "state_inside_earth"),
    "states of zeros": (kvn(X="0", X__2="0"), "state_inside_earth"),
    "miss in km": (kvn(MISS_DISTANCE="0.13"), "states_contradict_miss"),
    "moved state": (kvn(Y__2="5"), "states_contradict_miss"),
    "negative variance": (kvn(CT_T__2="-810000"), "negative_variance"),
    "correlation above 1": (kvn(CT_R="90000"), "impossible_correlation"),
    "covariance of zeros": (re.sub(r"(?m)^(C[RTN]_[RTN] =).*", r"\1 0", KVN), "zero_covariance"),
    "no number in the covariance": (kvn(CN_N="NaN"), "covariance_incomplete"),
    "two frames": (kvn(REF_FRAME="ITRF"), "mixed_frames"),
}
# With these the computed Pc still stands.
DOUBTFUL = {
    "covariance in km2": (re.sub(r" \[m\*\*2\]", "e-6", KVN), "pc_disagrees"),
    "speed in km/s": (kvn(RELATIVE_SPEED="10.6066"), "states_contradict_speed"),
    "radius in km": (kvn(MISS_DISTANCE="130\nCOMMENT HBR = 0.02"), "implausible_radius"),
    "wrong year": (kvn(CREATION_DATE="2025-03-14T06:30:00"), "implausible_dates"),
}


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), color=True, catch_exceptions=False)


def records(text):
    return [json.loads(line) for line in text.splitlines()]


def test_a_wrong_value_is_never_quiet(tmp_path):
    texts = {"right": KVN} | {name: text for name, (text, _) in (WRONG | DOUBTFUL).items()}
    cdms = tmp_path / "cdms"
    cdms.write_text("".join(text.replace("M-1", name).replace("40001", name) for name, text in texts.items()))
    assert run("replay", cdms, "--out", tmp_path, "--hbr", 20, "--jobs", 1).exit_code == 0
    for output in (run("pc", cdms, "--json", "--hbr", 20).stdout, (tmp_path / "assessments.jsonl").read_text()):
        results = {record["message_id"]: record for record in records(output)}
        assert results["right"]["pc"] == results["right"]["pc_computed"] != 9.5e-4
        for name, (_, flag) in (WRONG | DOUBTFUL).items():
            assert flag in set(results[name]["flags"]) - set(results["right"]["flags"]), name
            assert (results[name]["pc"] == 9.5e-4) == (name in WRONG), name


@pytest.mark.parametrize("command", [["pc"], ["pc", "--json"], ["replay", "--jobs", "1"]])
def test_control_characters_reach_no_terminal(tmp_path, command):
    bad = "\x1b]0;title\x07\x1b[2J\x9b\u202e"
    message = kvn(OBJECT_NAME=f"A{bad}", OBJECT_DESIGNATOR__2=f"B{bad}", ORIGINATOR=bad, MESSAGE_ID=f"C{bad}")
    (tmp_path / f"{bad}.kvn").write_text(message + kvn(TCA=bad))
    (tmp_path / f"{bad}.zip").write_bytes(zipped({bad: kvn(MISS_DISTANCE=bad), f"{bad}.txt": "notes"}))
    (tmp_path / "table.csv").write_text(HEADER.replace("TCA", bad) + ROW)
    for path in (tmp_path, tmp_path / f"absent{bad}"):
        output = run(*command, path).output
        assert "title" in output and output.replace("\n", "").isprintable()


@pytest.mark.parametrize("command", ["pc", "replay"])
@pytest.mark.parametrize(
    ("row", "option"),
    [
        (ROW.replace("2026-03-17T", "04/04/26 "), ["--date-order", "dmy"]),
        (ROW.replace("130,9.5e-4", '"1,300",0'), ["--decimal-mark", "point"]),
    ],
)
def test_the_option_that_a_refusal_names_settles_it(tmp_path, command, row, option):
    (tmp_path / "table.csv").write_text(HEADER + row)
    refused = run(command, tmp_path / "table.csv")
    assert refused.exit_code != 0 and option[0] in refused.stderr
    assert run(command, tmp_path / "table.csv", *option).exit_code == 0
