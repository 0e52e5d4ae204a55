"""docs/contracts is current, and describes what is really sent."""

import json
from datetime import UTC, datetime
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from closecall.models.model_file import load_model
from closecall.models.simulator import Scenario, simulate
from closecall.schemas.contracts import documents
from closecall.schemas.heartbeat import Heartbeat
from closecall.schemas.readers import reject
from closecall.schemas.settings import Settings
from closecall.schemas.writers import to_wire
from closecall.stream.engine import Engine, FeedState, PairState, Tick, step_feed
from closecall.stream.live.kafka import CDM, OUTPUTS
from closecall.stream.live.records import to_record

FOLDER = Path(__file__).parents[2] / "docs" / "contracts"
HEARTBEAT = Heartbeat(feed="folder", time=datetime(2026, 3, 1, tzinfo=UTC), silent_after_s=60)


@pytest.fixture(scope="module")
def made():
    return {name: json.loads(text) for name, text in documents().items()}


@pytest.fixture(scope="module")
def cdms():
    return list(simulate(Scenario(seed=1, events=1, red_share=1)))


def payload(made, message):
    return Draft7Validator(made[message["payload"]["schema"]["$ref"].removeprefix("./")])


def test_the_files_are_current():
    on_disk = {path.name: path.read_text() for path in FOLDER.glob("*.json")}
    assert on_disk == documents(), "run: python -m closecall.schemas.contracts docs/contracts"


def test_each_schema_is_valid_and_each_topic_has_a_channel(made):
    for name in made.keys() - {"asyncapi.json"}:
        Draft7Validator.check_schema(made[name])
    addresses = {channel["address"] for channel in made["asyncapi.json"]["channels"].values()}
    assert addresses == {Settings().kafka.prefix + topic for topic in (CDM, *OUTPUTS)}


def test_the_engines_records_fit_their_channel(made, cdms):
    engine, state, outputs = (
        Engine(Settings(), load_model(None), replayed=False),
        PairState(),
        [reject("a.kvn", "no TCA", b"\xff")],
    )
    for message in map(engine.admit, cdms):
        state, more = engine.step(state, message, message.created_s)
        outputs += more
    outputs += engine.step(state, Tick(), cdms[-1].tca.timestamp() + 3600)[1]
    outputs += step_feed(step_feed(FeedState(), HEARTBEAT, 0, 0, False)[0], Tick(), 100, 0, False)[1]
    records = list(map(to_record, outputs))
    assert {record.topic for record in records} == set(OUTPUTS)
    for record in records:
        (message,) = made["asyncapi.json"]["channels"][record.topic]["messages"].values()
        headers, value = {key: text.decode() for key, text in record.headers("closecall.")}, json.loads(record.value)
        Draft7Validator(message["headers"]).validate(headers)
        payload(made, message).validate(value)
        assert headers.keys() == message["headers"]["properties"].keys()
        assert not payload(made, message).is_valid(value | {"id": None})
        assert payload(made, message).is_valid(value | {"added_later": 1})


def test_what_the_feeds_send_fits_the_input_channel(made, cdms):
    messages, sent = made["asyncapi.json"]["channels"][CDM]["messages"], json.loads(to_wire(cdms[0]))
    payload(made, messages["heartbeat"]).validate(json.loads(HEARTBEAT.model_dump_json()))
    payload(made, messages["cdm"]).validate(sent)
    sent["cdm"]["objects"][1]["position_m"][2] = "far"
    assert not payload(made, messages["cdm"]).is_valid(sent)
