"""The one validated CDM type. Every reader yields it, in SI units and UTC. None always means "not given"."""

from typing import Annotated, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

Vector = tuple[float, float, float]
Radius = Annotated[float, Field(gt=0)]


def normal_id(designator: str) -> str:
    """The spelling under which designators are compared: `000020580` and `20580.0` are `20580`."""
    text = designator.strip().upper()
    whole, _, fraction = text.partition(".")
    if whole.isascii() and whole.isdigit() and not fraction.strip("0"):
        return whole.lstrip("0") or "0"
    return text


class SpaceObject(BaseModel):
    """One of the two objects, at TCA."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    id: str
    name: str | None = None
    object_type: Literal["PAYLOAD", "ROCKET BODY", "DEBRIS", "UNKNOWN", "OTHER"] | None = None
    maneuverable: bool | None = None
    ephemeris_name: str | None = Field(None, description="Null for the catalogue's orbit (EPHEMERIS_NAME = NONE).")
    frame: Literal["EME2000", "GCRF", "ITRF"] | None = None
    position_m: Vector | None = None
    velocity_m_s: Vector | None = None
    covariance_rtn_m2: tuple[float, float, float, float, float, float] | None = Field(
        None, description="Position covariance in this object's own RTN frame: RR, TR, TT, NR, NT, NN."
    )
    default_covariance: bool = Field(False, description="COVARIANCE_METHOD = DEFAULT.")
    hbr_m: Radius | None = None
    exclusion_radius_m: Radius | None = None
    altitude_m: float | None = Field(None, description="For tables that give an orbit's size but no state.")
    sedr_w_kg: float | None = None
    cd_area_over_mass_m2_kg: float | None = None
    observation_age_days: float | None = Field(None, description="From the last observation to the message.")


class Cdm(BaseModel):
    """A Conjunction Data Message, or one row of a table that stands for one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    created: AwareDatetime
    tca: AwareDatetime
    objects: tuple[SpaceObject, SpaceObject]
    message_id: str | None = None
    originator: str | None = None
    provider_event_id: str | None = Field(None, description="CONJUNCTION_ID, or a table's event_id.")
    pc: Annotated[float, Field(ge=0, le=1)] | None = Field(None, description="As the provider reports it.")
    miss_m: Annotated[float, Field(ge=0)] | None = None
    relative_speed_m_s: Annotated[float, Field(ge=0)] | None = None
    relative_position_rtn_m: Vector | None = Field(None, description="Second object less first, in the first's RTN.")
    relative_velocity_rtn_m_s: Vector | None = None
    hbr_m: Radius | None = Field(None, description="The combined hard-body radius, where the message gives one.")
    solar_f10: float | None = None
    solar_ap: float | None = None
    undated_table: str | None = Field(
        None,
        description="Names the table when it has no dates or objects (Kelvins). Dates and object ids are then "
        "stand-ins, and the event is this name with provider_event_id.",
    )
    flags: tuple[str, ...] = Field((), description="What the reader had to assume or leave out.")
    source: str = Field("", description="Where it was read: a file and line, or a topic, partition and offset.")
