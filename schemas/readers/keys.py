"""The CCSDS keys that are read, with the standard's unit for each number."""

from typing import Literal, NamedTuple


class Key(NamedTuple):
    # An unreadable "number" or "checked" value refuses the message, and an "optional" one is left out with a flag.
    # A "checked" value is not used, but a message that is garbled there cannot be trusted elsewhere.
    kind: Literal["text", "number", "optional", "checked"]
    unit: str = ""


TEXT = Key("text")
POSITION = ("X", "Y", "Z")
VELOCITY = ("X_DOT", "Y_DOT", "Z_DOT")
RELATIVE_POSITION = tuple(f"RELATIVE_POSITION_{axis}" for axis in "RTN")
RELATIVE_VELOCITY = tuple(f"RELATIVE_VELOCITY_{axis}" for axis in "RTN")


def lower_triangle(axes: str) -> tuple[str, ...]:
    """The keys of the full covariance in `axes`, in the standard's order: six for position, 21 with velocity."""
    names = [*axes, *(f"{axis}DOT" for axis in axes), "DRG", "SRP", "THR"]
    return tuple(f"C{row}_{column}" for i, row in enumerate(names) for column in names[: i + 1])


RTN_COVARIANCE = lower_triangle("RTN")[:6]
XYZ_COVARIANCE = lower_triangle("XYZ")[:6]

MESSAGE_KEYS: dict[str, Key] = {
    **dict.fromkeys(("CCSDS_CDM_VERS", "CREATION_DATE", "CREATION_DATE_FRACTION", "TCA", "TCA_FRACTION"), TEXT),
    **dict.fromkeys(("ORIGINATOR", "MESSAGE_ID", "CDM_ID", "CONJUNCTION_ID"), TEXT),
    "COLLISION_PROBABILITY": Key("number"),
    "RELATIVE_SPEED": Key("number", "m/s"),
    **dict.fromkeys(("MISS_DISTANCE", "HBR", *RELATIVE_POSITION), Key("number", "m")),
    **dict.fromkeys(RELATIVE_VELOCITY, Key("number", "m/s")),
}

OBJECT_KEYS: dict[str, Key] = {
    **dict.fromkeys(("OBJECT_DESIGNATOR", "OBJECT_NAME", "OBJECT_TYPE", "EPHEMERIS_NAME", "COVARIANCE_METHOD"), TEXT),
    **dict.fromkeys(("MANEUVERABLE", "ORBIT_CENTER", "REF_FRAME", "ALT_COV_REF_FRAME", "COV_REF_FRAME"), TEXT),
    "TIME_LASTOB_END": TEXT,
    **dict.fromkeys(lower_triangle("RTN") + lower_triangle("XYZ"), Key("checked")),
    **dict.fromkeys(POSITION, Key("number", "km")),
    **dict.fromkeys(VELOCITY, Key("number", "km/s")),
    **dict.fromkeys(RTN_COVARIANCE + XYZ_COVARIANCE, Key("number", "m**2")),
    "HBR": Key("number", "m"),
    "EXCLUSION_VOLUME_RADIUS": Key("optional", "m"),
    "SEDR": Key("optional", "W/kg"),
    "CD_AREA_OVER_MASS": Key("optional", "m**2/kg"),
}

KEYS = (MESSAGE_KEYS, OBJECT_KEYS, OBJECT_KEYS)  # by section: the message, object 1, object 2
