"""Open events for the board's tests and its benchmark."""

import time
from collections import defaultdict
from datetime import UTC, datetime, timedelta

from closecall.models.simulator import Scenario, simulate
from closecall.schemas.cdm import Cdm, SpaceObject
from closecall.stream.engine import PairState, Tick


def events_of(engine, cdms, now_s):
    """The events that are open at `now_s`, as a worker would hold them."""
    states = defaultdict(PairState)
    for message in map(engine.admit, (cdm for cdm in cdms if cdm.created.timestamp() <= now_s < cdm.tca.timestamp())):
        states[message.pair], _ = engine.step(states[message.pair], message, message.created_s)
    return [event for state in states.values() for event in engine.step(state, Tick(), now_s)[0].events.values()]


def simulated_events(engine, count, seed=0, red_share=0.0):
    scenario = Scenario(seed=seed, events=count, start=datetime.now(UTC), red_share=red_share, staggered=True)
    return events_of(engine, simulate(scenario), time.time())


def plain_event(engine, secondary, pc, hours_to_tca, name="CZ-4 DEB", primary_type="PAYLOAD"):
    """Three CDMs of one Pc, the last an hour old."""
    now = datetime.now(UTC)
    objects = (
        SpaceObject(id="25544", name="ISS (ZARYA)", object_type=primary_type),
        SpaceObject(id=secondary, name=name, object_type="DEBRIS"),
    )
    tca = now + timedelta(hours=hours_to_tca)
    cdms = [Cdm(created=now - timedelta(hours=age), tca=tca, objects=objects, pc=pc, miss_m=90) for age in (17, 9, 1)]
    (event,) = events_of(engine, cdms, now.timestamp())
    return event
