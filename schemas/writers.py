"""Write a Cdm as CCSDS KVN or XML, as flat Space-Track JSON, or in closecall's own lossless JSON.

The first three carry only what the standard has a place for: not flags, solar indices or a table's altitudes.
A Cdm keeps no velocity covariance, so the entries that the standard requires for it are written as 0.
"""

import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from html import escape
from typing import NamedTuple

from closecall.schemas.cdm import Cdm, SpaceObject
from closecall.schemas.errors import printable
from closecall.schemas.readers import keys, wire


class _Entry(NamedTuple):
    key: str
    value: str
    unit: str = ""


_Block = list[_Entry]
_VELOCITY_COVARIANCE = [
    _Entry(key, "0.0", "m**2/s" if key.count("DOT") == 1 else "m**2/s**2") for key in keys.lower_triangle("RTN")[6:21]
]
_COMMENT_COLUMNS = {
    "HBR": "COMMENT_HBR",
    "Exclusion Volume Radius": "COMMENT_EXCLUSION_VOLUME_RADIUS",
    "Operator Hard Body Radius": "COMMENT_OPERATOR_HARD_BODY_RADIUS",
}


def to_wire(cdm: Cdm) -> bytes:
    """JSON that `read_message` reads back equal in everything but `source`."""
    return wire.PREFIX + cdm.model_dump_json(exclude={"source"}, exclude_none=True).encode() + b"}"


def to_kvn(cdm: Cdm) -> str:
    blocks = [[_Entry("CCSDS_CDM_VERS", _version(cdm))], *_message(cdm).values()]
    for number, item in enumerate(cdm.objects, 1):
        blocks += _object(item, number, cdm.created).values()
    return "".join(
        f"COMMENT {value}\n" if key == "COMMENT" else f"{key:<24} = {value}{unit and f' [{unit}]'}\n"
        for block in blocks
        for key, value, unit in block
    )


def to_xml(cdm: Cdm) -> str:
    def leaves(block: _Block) -> str:
        return "".join(f"<{key}{_attribute(unit)}>{escape(value, quote=False)}</{key}>\n" for key, value, unit in block)

    def element(name: str, content: str) -> str:
        return content and f"<{name}>\n{content}</{name}>\n"

    message = _message(cdm)
    relative = leaves(message["relative"]) + element("relativeStateVector", leaves(message["relativeStateVector"]))
    body = element("relativeMetadataData", relative + leaves(message["probability"]))
    for number, item in enumerate(cdm.objects, 1):
        metadata, *data = (element(name, leaves(block)) for name, block in _object(item, number, cdm.created).items())
        body += element("segment", metadata + element("data", "".join(data)))
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<cdm id="CCSDS_CDM_VERS" version="{_version(cdm)}">\n'
        f"{element('header', leaves(message['header']))}{element('body', body)}</cdm>\n"
    )


def to_json(cdm: Cdm) -> str:
    """One flat record, on one line."""
    record = {"CCSDS_CDM_VERS": _version(cdm)}
    sections = {"": _message(cdm)} | {
        f"SAT{n}_": _object(item, n, cdm.created) for n, item in enumerate(cdm.objects, 1)
    }
    for prefix, blocks in sections.items():
        for block in blocks.values():
            for key, value, unit in block:
                record[prefix + (_COMMENT_COLUMNS[value.partition(" =")[0]] if key == "COMMENT" else key)] = value
                if unit:
                    record[f"{prefix}{key}_UNIT"] = unit
    return json.dumps(record, separators=(",", ":"))


def _attribute(unit: str) -> str:
    return unit and f' units="{unit}"'


def _version(cdm: Cdm) -> str:
    return "1.0" if cdm.provider_event_id is None else "2.0"


def _time(time: datetime) -> str:
    return (
        time.astimezone(UTC)
        .replace(tzinfo=None)
        .isoformat(timespec="microseconds" if time.microsecond % 1000 else "milliseconds")
    )


def _texts(**values: str | None) -> _Block:
    return [_Entry(key, printable(value)) for key, value in values.items() if value is not None]


def _numbers(names: tuple[str, ...], values: tuple[float | None, ...] | None) -> _Block:
    block = []
    for name, value in zip(names, values or (), strict=False):
        if value is not None:
            unit = (keys.MESSAGE_KEYS.get(name) or keys.OBJECT_KEYS[name]).unit
            # Moving the decimal point, unlike dividing, reads back as the same double.
            text = str(Decimal(repr(float(value))).scaleb(-3)) if unit.startswith("km") else repr(float(value))
            block.append(_Entry(name, text, unit))
    return block


def _radius(label: str, radius_m: float | None) -> _Block:
    return [] if radius_m is None else [_Entry("COMMENT", f"{label} = {float(radius_m)!r} [m]")]


def _message(cdm: Cdm) -> dict[str, _Block]:
    return {
        "header": _texts(CREATION_DATE=_time(cdm.created), ORIGINATOR=cdm.originator, MESSAGE_ID=cdm.message_id),
        "relative": _radius("HBR", cdm.hbr_m)
        + _texts(CONJUNCTION_ID=cdm.provider_event_id, TCA=_time(cdm.tca))
        + _numbers(("MISS_DISTANCE", "RELATIVE_SPEED"), (cdm.miss_m, cdm.relative_speed_m_s)),
        "relativeStateVector": _numbers(keys.RELATIVE_POSITION, cdm.relative_position_rtn_m)
        + _numbers(keys.RELATIVE_VELOCITY, cdm.relative_velocity_rtn_m_s),
        "probability": _numbers(("COLLISION_PROBABILITY",), (cdm.pc,)),
    }


def _object(item: SpaceObject, number: int, created: datetime) -> dict[str, _Block]:
    """The blocks of one object, by their XML names."""
    age_days = item.observation_age_days
    covariance = _numbers(keys.RTN_COVARIANCE, item.covariance_rtn_m2)
    return {
        "metadata": _radius("Exclusion Volume Radius", item.exclusion_radius_m)
        + _radius("Operator Hard Body Radius", item.hbr_m)
        + _texts(
            OBJECT=f"OBJECT{number}",
            OBJECT_DESIGNATOR=item.id,
            CATALOG_NAME="SATCAT",
            OBJECT_NAME=item.name,
            INTERNATIONAL_DESIGNATOR="UNKNOWN",
            OBJECT_TYPE=item.object_type,
            EPHEMERIS_NAME=item.ephemeris_name or "NONE",
            COVARIANCE_METHOD="DEFAULT" if item.default_covariance else "CALCULATED",
            MANEUVERABLE={True: "YES", False: "NO", None: "N/A"}[item.maneuverable],
            REF_FRAME=item.frame,
        ),
        "odParameters": _texts(TIME_LASTOB_END=None if age_days is None else _time(created - timedelta(days=age_days))),
        "additionalParameters": _numbers(("CD_AREA_OVER_MASS", "SEDR"), (item.cd_area_over_mass_m2_kg, item.sedr_w_kg)),
        "stateVector": _numbers(keys.POSITION, item.position_m) + _numbers(keys.VELOCITY, item.velocity_m_s),
        "covarianceMatrix": covariance and covariance + _VELOCITY_COVARIANCE,
    }
