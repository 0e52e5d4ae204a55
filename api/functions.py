"""What the commands do, for a notebook."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from closecall.models.collision import collision_probability
from closecall.models.model_file import load_model
from closecall.schemas.cdm import Cdm
from closecall.schemas.errors import ClosecallError
from closecall.schemas.outputs import Alert, Assessment, HbrSource, Rejection
from closecall.schemas.readers import read_paths
from closecall.schemas.settings import Settings
from closecall.stream.engine import Engine
from closecall.stream.engine.feed import silence_alerts
from closecall.stream.engine.state import HOUR_S
from closecall.stream.replay.intake import Sourced, admitted
from closecall.stream.replay.pairs import by_pair, real_times_s, run_pair


@dataclass(frozen=True, kw_only=True)
class Pc:
    """The collision probability of one CDM. None is unknown, never zero."""

    pc: float | None  # the value that decisions use
    pc_reported: float | None
    pc_computed: float | None
    pc_max: float | None  # the highest Pc over scalings of the covariance
    miss_m: float | None
    hbr_m: float
    hbr_source: HbrSource
    flags: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """What `closecall replay` writes. Assessments and alerts are in order of time."""

    assessments: list[Assessment]
    alerts: list[Alert]
    rejections: list[Rejection]


def read_cdms(
    *paths: str | Path, settings: Settings | None = None, on_rejection: Callable[[Rejection], object] | None = None
) -> list[Cdm]:
    """The CDMs in these files and folders, in any format.

    Each message that cannot be used goes to `on_rejection`, or else gives a warning. A missing path raises.
    """
    cdms = []
    for item in read_paths(paths, settings.reading if settings else None):
        if isinstance(item, Cdm):
            cdms.append(item)
        elif isinstance(item, Rejection) and on_rejection:
            on_rejection(item)
        elif isinstance(item, Rejection):
            warnings.warn(f"rejected {item.source}: {item.cause}", stacklevel=2)
    return cdms


def compute_pc(cdm: Cdm, hbr_m: float | None = None) -> Pc:
    """The exact 2D Pc. `hbr_m`, the combined hard-body radius, overrides the message's."""
    if hbr_m is not None and not 0 < hbr_m < math.inf:
        raise ClosecallError(f"hbr_m must be a positive number of metres, not {hbr_m}")
    found = collision_probability(cdm, None if hbr_m is None else float(hbr_m))
    values: dict[str, Any] = found._asdict() | {"flags": cdm.flags + found.flags}
    return Pc(**{field.name: values[field.name] for field in fields(Pc)})


def assess(cdms: Iterable[Cdm], settings: Settings | None = None) -> Outputs:
    """Replay CDMs of any number of events, given in any order, until each event has closed."""
    settings = settings or Settings()
    engine = Engine(settings, load_model(settings.model), replayed=True)
    items = list(admitted(map(_checked, cdms), engine.policies))
    messages = [item for item in items if isinstance(item, Sourced)]
    made = [output for pair in by_pair(messages) for output in run_pair(engine, pair)]
    made += silence_alerts(sorted(real_times_s(messages)), settings.feed_silence_hours * HOUR_S)
    return Outputs(
        assessments=sorted((one for one in made if isinstance(one, Assessment)), key=lambda one: one.created),
        alerts=sorted((one for one in made if isinstance(one, Alert)), key=lambda one: one.time),
        rejections=[one for one in (*items, *made) if isinstance(one, Rejection)],
    )


def _checked(cdm: object) -> Cdm:
    if not isinstance(cdm, Cdm):
        raise TypeError(f"assess takes Cdm objects, such as those from read_cdms, not {type(cdm).__name__}")
    return cdm
