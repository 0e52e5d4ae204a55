"""From a draft to a validated Cdm: the one place that decides what is refused and what is left out with a flag."""

import math
from datetime import datetime, timedelta
from typing import Any

from pydantic import ValidationError

from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import keys, names
from closecall.schemas.readers.dates import parse_time
from closecall.schemas.readers.draft import Draft
from closecall.schemas.readers.frames import covariance_in_rtn
from closecall.schemas.readers.numbers import MISSING
from closecall.schemas.readers.problems import Unreadable

# Beyond these a value is kept, with a flag: it is more likely in the wrong unit, or of the wrong year.
LEAST_RADIUS_M, MOST_RADIUS_M = 0.03, 1000.0
LONGEST_LEAD = timedelta(days=100)

_STATE = keys.POSITION + keys.VELOCITY
_TEXTS = ("id", "name", "ephemeris_name")
_DESIGNATORS = ("", "OBJECT_DESIGNATOR of OBJECT1", "OBJECT_DESIGNATOR of OBJECT2")


def build(draft: Draft, source: str) -> Cdm:
    values, flags = draft.sections[0], draft.flags
    get = values.get
    created, tca = _time(draft, "CREATION_DATE"), _time(draft, "TCA")
    pc = get("COLLISION_PROBABILITY")
    if pc is not None and not 0 <= pc <= 1:
        raise Unreadable(f"COLLISION_PROBABILITY: {pc:g} is not between 0 and 1")
    first, second = _object(draft, 1, created, tca), _object(draft, 2, created, tca)
    fields: dict[str, Any] = {
        "created": created,
        "tca": tca,
        "objects": (first, second),
        "message_id": names.clean_reference(get("MESSAGE_ID")) or names.clean_reference(get("CDM_ID")),
        "originator": names.clean_text(get("ORIGINATOR")),
        "provider_event_id": names.clean_reference(get("CONJUNCTION_ID")),
        "pc": pc,
        "miss_m": magnitude(get("MISS_DISTANCE"), "MISS_DISTANCE"),
        "relative_speed_m_s": magnitude(get("RELATIVE_SPEED"), "RELATIVE_SPEED"),
        "relative_position_rtn_m": whole(values, keys.RELATIVE_POSITION, flags, "state_incomplete"),
        "relative_velocity_rtn_m_s": whole(values, keys.RELATIVE_VELOCITY, flags, "state_incomplete"),
        "hbr_m": radius(get("HBR"), flags),
        "source": source,
    }
    if abs(tca - created) > LONGEST_LEAD:
        flags.append("implausible_dates")
    if first["id"] == second["id"]:
        flags.append("same_object")
    if draft.spelling.encoding_assumed:
        texts = [fields["originator"], *(item[key] for item in (first, second) for key in _TEXTS)]
        if any(map(draft.spelling.may_be_garbled, texts)):
            flags.append("encoding_assumed")
    return validate(fields, flags)


def validate(fields: dict[str, Any], flags: list[str]) -> Cdm:
    if flags:
        fields["flags"] = sorted(set(flags))
    try:
        return Cdm.model_validate(fields)
    except ValidationError as error:
        raise Unreadable(first_fault(error)) from None


def first_fault(error: ValidationError) -> str:
    fault = error.errors(include_url=False)[0]
    return f"{'.'.join(map(str, fault['loc']))[:100]}: {fault['msg']}"


def whole(values: dict[str, Any], parts: tuple[str, ...], flags: list[str], flag: str) -> tuple[float, ...] | None:
    """The values of `parts` if all are there and finite. If only some are, `flag` says so."""
    if parts[0] not in values and values.keys().isdisjoint(parts):
        return None
    numbers: tuple[Any, ...] = tuple(map(values.get, parts))
    try:
        if math.isfinite(sum(numbers)):
            return numbers
    except TypeError:  # a None
        if numbers.count(None) == len(numbers):
            return None
    flags.append(flag)
    return None


def magnitude(value: float | None, key: str) -> float | None:
    if value is not None and not 0 <= value < math.inf:
        raise Unreadable(f"{key}: {value:g} is {'negative' if value < 0 else 'not finite'}")
    return value


def radius(value: float | None, flags: list[str]) -> float | None:
    """Providers write 0 for a radius that they do not know."""
    if not value:
        return None
    if 0 < value < math.inf:
        if not LEAST_RADIUS_M <= value <= MOST_RADIUS_M:
            flags.append("implausible_radius")
        return value
    flags.append("value_ignored")
    return None


def finite(value: float | None, flags: list[str]) -> float | None:
    if value is None or math.isfinite(value):
        return value
    flags.append("value_ignored")
    return None


def _time(draft: Draft, key: str) -> datetime:
    values = draft.sections[0]
    text = values.get(key) or ""
    if len(text) < 7 and text.upper() in MISSING:
        raise Unreadable(f"{key} is missing")
    try:
        time = parse_time(text, draft.spelling, draft.flags)
    except Unreadable as fault:
        raise Unreadable(f"{key}: {fault}") from None
    # Older Space-Track exports hold the milliseconds in a column of their own, as an integer.
    if not time.microsecond and (fraction := names.clean_reference(values.get(key + "_FRACTION"))):
        if fraction.isascii() and fraction.isdigit() and len(fraction) <= 6:
            return time.replace(microsecond=int(fraction) * (1000 if len(fraction) <= 3 else 1))
        draft.flags.append("value_ignored")
    return time


def _object(draft: Draft, section: int, created: datetime, tca: datetime) -> dict[str, Any]:
    values, flags = draft.sections[section], draft.flags
    get = values.get
    fields: dict[str, Any] = {
        "id": names.clean_id(get("OBJECT_DESIGNATOR"), _DESIGNATORS[section]),
        "name": names.clean_text(get("OBJECT_NAME")),
        "object_type": names.object_type(get("OBJECT_TYPE"), flags),
        "maneuverable": names.yes_or_no(get("MANEUVERABLE"), flags),
        "ephemeris_name": names.clean_text(get("EPHEMERIS_NAME")),
        "frame": names.frame(get("REF_FRAME")),
        "default_covariance": names.word(get("COVARIANCE_METHOD")) == "DEFAULT",
        "hbr_m": radius(get("HBR"), flags),
        "exclusion_radius_m": radius(get("EXCLUSION_VOLUME_RADIUS"), flags),
        "sedr_w_kg": finite(get("SEDR"), flags),
        "cd_area_over_mass_m2_kg": finite(get("CD_AREA_OVER_MASS"), flags),
    }
    if (observed := get("TIME_LASTOB_END")) and observed.upper() not in MISSING:
        try:
            fields["observation_age_days"] = (
                created - parse_time(observed, draft.spelling, [])
            ).total_seconds() / 86400
        except Unreadable:
            flags.append("value_ignored")

    state = whole(values, _STATE, flags, "state_incomplete")
    if state and (fields["frame"] is None or names.word(get("ORBIT_CENTER")) not in ("", "EARTH")):
        flags.append("unknown_frame")
        state = None
    if state:
        fields["position_m"], fields["velocity_m_s"] = state[:3], state[3:]

    faults: list[str] = []
    covariance = whole(values, keys.RTN_COVARIANCE, faults, "covariance_incomplete")
    if covariance is None and (xyz := whole(values, keys.XYZ_COVARIANCE, faults, "covariance_incomplete")):
        own_frame = get("ALT_COV_REF_FRAME") or get("COV_REF_FRAME")
        frame = names.frame(own_frame) if names.word(own_frame) else fields["frame"]
        if state and frame:
            covariance = covariance_in_rtn(xyz, frame, state, fields["frame"], tca, flags)
        faults.append("covariance_not_rotated")
    if covariance is None and (faults or state):
        flags.append(faults[-1] if faults else "covariance_incomplete")
    fields["covariance_rtn_m2"] = covariance
    return fields
