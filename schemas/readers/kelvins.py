"""ESA's Kelvins table, which has neither dates nor object ids."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import names
from closecall.schemas.readers.build import finite, magnitude, radius, validate, whole
from closecall.schemas.readers.draft import Draft
from closecall.schemas.readers.keys import TEXT, Key
from closecall.schemas.readers.problems import Unreadable

STAND_IN_TCA = datetime(2000, 2, 1, tzinfo=UTC)
EARTH_RADIUS_M = 6_378_137.0
LONGEST_LEAD_DAYS = 366

NEEDED = ("event_id", "time_to_tca", "risk")
_SUMMARIES = ("TOTAL", "TOTALS", "GRAND TOTAL", "SUM", "MEAN", "AVERAGE")
_POSITION = tuple(f"relative_position_{axis}" for axis in "rtn")
_VELOCITY = tuple(f"relative_velocity_{axis}" for axis in "rtn")
_SHAPE = ("sigma_r", "sigma_t", "sigma_n", "ct_r", "cn_r", "cn_t")
_SHAPES = {prefix: tuple(prefix + name for name in _SHAPE) for prefix in ("t_", "c_")}
_OF_AN_OBJECT = {
    **dict.fromkeys(_SHAPE[:3], Key("number", "m")),
    **dict.fromkeys(_SHAPE[3:], Key("number")),
    **dict.fromkeys(("j2k_sma", "h_per"), Key("optional", "km")),
    "span": Key("optional", "m"),
    "sedr": Key("optional", "W/kg"),
    "cd_area_over_mass": Key("optional", "m**2/kg"),
    "time_lastob_end": Key("optional"),
}
COLUMNS: dict[str, Key] = {
    **dict.fromkeys(("event_id", "c_object_type"), TEXT),
    **dict.fromkeys(("time_to_tca", "risk"), Key("number")),
    **dict.fromkeys(("miss_distance", *_POSITION), Key("number", "m")),
    **dict.fromkeys(("relative_speed", *_VELOCITY), Key("number", "m/s")),
    **dict.fromkeys(("F10", "AP"), Key("optional")),
    **{prefix + name: key for prefix in _SHAPES for name, key in _OF_AN_OBJECT.items()},
}


def read_row(cells: list[tuple[str, str, str | None]], draft: Draft, source: str, table_name: str) -> Cdm:
    """`cells` holds each column's name, text and unit."""
    values, flags = _values(cells, draft), draft.flags
    get = values.get
    event = names.clean_id(get("event_id"), "event_id")
    if event.rstrip(":") in _SUMMARIES:
        raise Unreadable(f"event_id: {event} marks a row that sums up the others")
    days, risk = get("time_to_tca"), get("risk")
    if days is None:
        raise Unreadable("time_to_tca is missing")
    if not abs(days) <= LONGEST_LEAD_DAYS:
        raise Unreadable(f"time_to_tca: {days:g} is not a possible number of days")
    if risk is not None and risk > 0:
        raise Unreadable(f"risk: {risk:g} is above 0, and risk is log10 of Pc")
    flags.append("stand_in_dates")
    target: dict[str, Any] = {"id": f"TARGET-{event[:60].rstrip()}"}
    chaser: dict[str, Any] = {"id": f"CHASER-{event[:60].rstrip()}"}
    fields = {
        "created": STAND_IN_TCA - timedelta(days=days),
        "tca": STAND_IN_TCA,
        "objects": (target, chaser),
        "provider_event_id": event,
        "pc": None if risk is None else 10.0**risk,
        "undated_table": table_name,
        "source": source,
    }
    if len(values) > len(NEEDED):
        # The altitude comes from a column that both the full table and its published extracts have.
        target |= _object(values, "t_", ("j2k_sma", "h_per"), flags)
        chaser |= _object(values, "c_", ("h_per", "j2k_sma"), flags)
        if any(name.startswith("t_") for name in values):
            target |= {"object_type": "PAYLOAD", "maneuverable": True}
        chaser["object_type"] = names.object_type(get("c_object_type"), flags)
        spans = whole(values, ("t_span", "c_span"), flags, "value_ignored")
        fields |= {
            "miss_m": magnitude(get("miss_distance"), "miss_distance"),
            "relative_speed_m_s": magnitude(get("relative_speed"), "relative_speed"),
            "relative_position_rtn_m": whole(values, _POSITION, flags, "state_incomplete"),
            "relative_velocity_rtn_m_s": whole(values, _VELOCITY, flags, "state_incomplete"),
            "hbr_m": radius(sum(spans) / 2 if min(spans) >= 0 else min(spans), flags) if spans else None,
            "solar_f10": finite(get("F10"), flags),
            "solar_ap": finite(get("AP"), flags),
        }
    return validate(fields, flags)


def _values(cells: list[tuple[str, str, str | None]], draft: Draft) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, text, unit in cells:
        key = COLUMNS[name]
        try:
            value = text if key is TEXT else draft.number(text, unit if key.unit else None, key)
        except Unreadable as fault:
            if key.kind != "optional":
                raise Unreadable(f"{name}: {fault}") from None
            draft.flags.append("value_ignored")
            continue
        if values.setdefault(name, value) != value:
            raise Unreadable(f"{name} is given twice, with different values")
    return values


def _object(values: dict[str, Any], prefix: str, altitudes: tuple[str, str], flags: list[str]) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "sedr_w_kg": finite(values.get(prefix + "sedr"), flags),
        "cd_area_over_mass_m2_kg": finite(values.get(prefix + "cd_area_over_mass"), flags),
        "observation_age_days": finite(values.get(prefix + "time_lastob_end"), flags),
    }
    for name in altitudes:
        if (size_m := finite(values.get(prefix + name), flags)) is not None:
            fields["altitude_m"] = size_m - (EARTH_RADIUS_M if name == "j2k_sma" else 0.0)
            break
    if shape := whole(values, _SHAPES[prefix], flags, "covariance_incomplete"):
        r, t, n, tr, nr, nt = shape
        covariance = (r * r, tr * t * r, t * t, nr * n * r, nt * n * t, n * n)
        if min(r, t, n) < 0 or max(abs(tr), abs(nr), abs(nt)) > 1.001 or not math.isfinite(sum(covariance)):
            flags.append("covariance_impossible")
        else:
            fields["covariance_rtn_m2"] = covariance
    return fields
