"""From a CDM to the engine's Message: its pair, its track, its Pc and a digest of its content."""

from hashlib import blake2b
from math import log10
from urllib.parse import quote

from closecall.models.collision import collision_probability
from closecall.models.observation import FLOOR, Observation, days_between
from closecall.schemas.cdm import Cdm, SpaceObject
from closecall.stream.engine.policies import Policies
from closecall.stream.engine.state import Message, Party

_NOT_CONTENT = {"source", "flags"}


def derived_id(*inputs: object) -> str:
    return blake2b("\x1f".join(map(str, inputs)).encode(), digest_size=16).hexdigest()


def _escaped(name: str) -> str:
    return name if name.isascii() and name.isalnum() else quote(name, safe="").replace("_", "%5F")


def pair_key(cdm: Cdm) -> str:
    """The same for every CDM about the same two objects, in either order."""
    if cdm.undated_table is not None:
        return f"{_escaped(cdm.undated_table)}_event_{_escaped(cdm.provider_event_id or '')}"
    first, second = cdm.objects[0].id, cdm.objects[1].id
    if (len(second), second) < (len(first), first):
        first, second = second, first
    return f"{_escaped(first)}_{_escaped(second)}"


def _party(body: SpaceObject) -> Party:
    # A payload listed as not manoeuvrable still alerts: it has an operator, and the listing may be stale.
    if body.object_type in ("DEBRIS", "ROCKET BODY"):
        return Party(body.id, body.name, not body.maneuverable)
    return Party(body.id, body.name, body.maneuverable is False and body.object_type in ("UNKNOWN", "OTHER"))


def _track_name(cdm: Cdm) -> str:
    """It says whose ephemeris is used, since each operator's holds burns that the other's lacks."""
    owners = [body.id for body in cdm.objects if body.ephemeris_name]
    orbit = f"ephemeris:{'+'.join(sorted(owners))}" if owners else "catalogue"
    return f"{cdm.originator.upper()}/{orbit}" if cdm.originator else orbit


def admit(cdm: Cdm, policies: Policies) -> Message:
    first, second = cdm.objects
    given_first = _party(first)
    objects = policies.primary_first(given_first, _party(second))
    collision = collision_probability(cdm, policies.terms(objects).hbr_m, objects[0] is not given_first)
    created_s, tca_s, pc = cdm.created.timestamp(), cdm.tca.timestamp(), collision.pc
    log10_pc = None if pc is None else max(log10(pc), FLOOR) if pc > 0 else FLOOR
    content = cdm.__pydantic_serializer__.to_json(cdm, exclude=_NOT_CONTENT, exclude_none=True)
    return Message(
        blake2b(content, digest_size=16).hexdigest(),
        pair_key(cdm),
        objects,
        _track_name(cdm),
        cdm.message_id,
        cdm.provider_event_id,
        tca_s,
        pc,
        collision.pc_reported,
        collision.pc_computed,
        collision.pc_max,
        collision.hbr_m,
        collision.hbr_source,
        cdm.flags + collision.flags,
        Observation(
            created_s,
            days_between(created_s, tca_s),
            cdm.undated_table is None,
            log10_pc,
            collision.miss_m,
            collision.encounter,
        ),
    )
