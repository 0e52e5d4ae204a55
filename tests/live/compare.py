"""The live service's outputs against those of `replay`."""

import json
from collections import Counter, defaultdict

from closecall.models.model_file import load_model
from closecall.stream.engine import Engine
from closecall.stream.replay.run import replay

COMPARED = ("assessments", "alerts.urgency", "alerts.window")


def replayed(paths, settings, folder):
    """What `replay` writes, by topic."""
    replay(paths, Engine(settings, load_model(settings.model), replayed=True), folder)
    records = defaultdict(list)
    for name in ("assessments", "alerts"):
        for record in map(json.loads, (folder / f"{name}.jsonl").read_bytes().splitlines()):
            records[record.get("topic", name)].append(record)
    return records


def _by_event(records):
    events = defaultdict(list)
    for record in records:
        events[record["event_id"]].append(record["id"])
    return events


def differences(live, expected):
    """Counts of each way in which `live` differs, in records (in events for the order). Empty if in none."""
    found = Counter()
    for topic in COMPARED:
        wanted, got = ({record["id"]: record for record in side[topic]} for side in (expected, live))
        assert len(wanted) == len(expected[topic]), "replay itself gives an id twice"
        found["missing"] += len(wanted.keys() - got.keys())
        found["unexpected"] += len(got.keys() - wanted.keys())
        found["twice"] += len(live[topic]) - len(got)
        found["different"] += sum(record != wanted.get(record["id"], record) for record in live[topic])
        order = _by_event(expected[topic])
        found["out of order"] += sum(ids != order.get(event) for event, ids in _by_event(got.values()).items())
    return dict(+found)
