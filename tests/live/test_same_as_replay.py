"""Real CDMs through real Kafka, with the commands as a user runs them."""

import json
import subprocess
import sys
from collections import defaultdict
from os import environ

import pytest

from tests.live.compare import COMPARED, differences, replayed
from tests.live.harness import variables

pytestmark = pytest.mark.broker


def test_the_worker_gives_what_replay_gives(make_stack, reference_data, tmp_path):
    paths = [reference_data / "archives/operators-2024-08.csv.gz", reference_data / "pc/cara"]
    with make_stack(replay=True) as stack:
        command, environment = [sys.executable, "-m", "closecall"], environ | variables(stack.tables)

        def closecall(*arguments):
            return subprocess.run([*command, *arguments], env=environment, capture_output=True, check=True).stdout

        (folder := tmp_path / "empty").mkdir()
        worker = subprocess.Popen([*command, "worker", "--replay"], env=environment, cwd=folder)
        stack.callback(worker.wait)
        stack.callback(worker.kill)
        closecall("publish", "--replay", *paths)
        expected = replayed(paths, stack.settings, tmp_path / "replay")
        stack.settle()
        worker.terminate()
        assert worker.wait(60) == 0
        assert not list(folder.iterdir())

        live = defaultdict(list)
        for record in map(json.loads, closecall("tail", "--no-follow", *COMPARED).splitlines()):
            live[record.get("topic", "assessments")].append(record)
        assert differences(live, expected) == {}
        assert len(live["assessments"]) > 23_000
        assert {"raised", "resolved", "expected", "feed_silent"} <= {
            alert["kind"] for topic in COMPARED[1:] for alert in live[topic]
        }
        assert len(stack.outputs("rejected")["rejected"]) == len(
            (tmp_path / "replay/rejected.jsonl").read_text().splitlines()
        )


def test_the_comparison_sees_each_kind_of_difference():
    first, second = ({"id": id_, "event_id": "e"} for id_ in "ab")
    for records, kinds in (
        ([first], {"missing", "out of order"}),
        ([second, first], {"out of order"}),
        ([first, second, second], {"twice"}),
        ([first, second | {"pc": 1}], {"different"}),
        ([first, second, first | {"id": "c"}], {"unexpected", "out of order"}),
    ):
        live, expected = (defaultdict(list, assessments=side) for side in (records, [first, second]))
        assert differences(live, expected).keys() == kinds
