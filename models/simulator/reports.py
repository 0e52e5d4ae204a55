"""The numbers that screenings report, one row a message, and the CDMs made of them."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from closecall.models.jit import Array, kernel
from closecall.models.observation import DAY_S
from closecall.models.pc import log_pc
from closecall.models.simulator.encounters import EPHEMERIS, Encounters, circular_velocity, rtn_axes, unit
from closecall.models.simulator.errors import covariance
from closecall.models.simulator.population import (
    FIRST_SATELLITE_ID,
    FIRST_SECONDARY_ID,
    TYPES,
    Index,
    Population,
    orbit_axes,
)
from closecall.models.simulator.scenario import Scenario
from closecall.schemas.cdm import Cdm, SpaceObject

Reports = NDArray[np.void]
REPORT = np.dtype(
    [
        ("created_s", "f8"),  # from the scenario's start
        ("tca_s", "f8"),
        ("day", "i4"),
        ("event", "i4"),  # within the day
        ("track", "i1"),
        ("cycle", "i1"),
        ("satellite", "i4"),
        ("secondary", "i4"),
        ("pc", "f8"),
        ("hbr_m", "f8"),
        ("observation_age_days", "f8"),
        ("miss_m", "f8", 3),
        ("secondary_velocity_m_s", "f8", 3),
        ("covariances_m2", "f8", (2, 6)),
    ]
)
_LOWER = np.tril_indices(3)
_NAMES = {"DEBRIS": "SIM DEB", "UNKNOWN": "SIM UNKNOWN", "PAYLOAD": "SIM PAYLOAD", "ROCKET BODY": "SIM R/B"}
_FLOOR = 1e-30  # providers write a smaller Pc as 0


def make_reports(drawn: Encounters, day: int, track: Index, event: Index, cycle: Index) -> Reports:
    """One row for each (track, event, cycle)."""
    rows = np.zeros(len(event), REPORT)
    rows["day"], rows["event"], rows["track"], rows["cycle"] = day, event, track, cycle
    rows["created_s"] = day * DAY_S + drawn.created_s[track, event, cycle].round()
    rows["tca_s"] = day * DAY_S + (drawn.tca_s[event] + drawn.tca_shift_s[track, event, cycle]).round(3)
    rows["satellite"], rows["secondary"] = drawn.satellite[event], drawn.secondary[event]
    rows["observation_age_days"] = drawn.observation_age_days[event, cycle]
    rows["hbr_m"] = hbr_m = drawn.hbr_m[event]
    rows["miss_m"] = miss_m = drawn.miss_m[track, event, cycle]
    rows["secondary_velocity_m_s"] = velocity_m_s = drawn.secondary_velocity_m_s[event]

    catalogue, ephemeris, secondary = (
        _significant(covariance(errors.mixing[event], errors.variance_m2[event, cycle]), 9)
        for errors in (*drawn.primary, drawn.secondary_errors)
    )
    primary = np.where((track == EPHEMERIS)[:, None, None], ephemeris, catalogue)
    rows["covariances_m2"] = np.stack([primary[:, *_LOWER], secondary[:, *_LOWER]], axis=1)

    radius_m = drawn.orbit_radius_m[event]
    axes = rtn_axes(miss_m + radius_m[:, None] * (1, 0, 0), velocity_m_s)
    combined_m2 = primary + axes.transpose(0, 2, 1) @ secondary @ axes
    along = unit(velocity_m_s - circular_velocity(radius_m))
    across = unit(np.cross(along, (1, 0, 0)))
    plane = np.stack([across, np.cross(along, across)], axis=1)
    variances_m2, principal = np.linalg.eigh(plane @ combined_m2 @ plane.transpose(0, 2, 1))
    in_plane_m = (principal.transpose(0, 2, 1) @ plane @ miss_m[..., None])[..., 0]
    pc = _probabilities(np.ascontiguousarray(in_plane_m), np.sqrt(variances_m2), hbr_m)
    rows["pc"] = np.where(pc < _FLOOR, 0.0, pc)
    return rows


def to_cdms(rows: Reports, scenario: Scenario, population: Population) -> Iterator[Cdm]:
    """Place each row on its satellite's orbit, and round it as a provider would."""
    satellite = rows["satellite"]
    axes, radius_m = orbit_axes(population, satellite, rows["tca_s"]), population.orbit_radius_m[satellite]
    own_m, own_m_s = radius_m[:, None] * (1, 0, 0), circular_velocity(radius_m)
    miss_m, relative_m_s = rows["miss_m"], rows["secondary_velocity_m_s"] - own_m_s
    positions_m = (np.stack([own_m, own_m + miss_m], axis=1) @ axes).round(3).tolist()
    velocities_m_s = (np.stack([own_m_s, own_m_s + relative_m_s], axis=1) @ axes).round(6).tolist()
    relative = np.stack([miss_m, relative_m_s], axis=1)
    sizes, vectors = np.linalg.norm(relative, axis=2).round(1).tolist(), relative.round(1).tolist()
    covariances_m2 = rows["covariances_m2"].tolist()
    types = population.secondary_type[rows["secondary"]].tolist()
    drag_m2_kg = population.secondary_drag_m2_kg[rows["secondary"]].round(4).tolist()
    start, originator = scenario.start, scenario.originator

    for i, scalars in enumerate(rows[[name for name in REPORT.names or () if not REPORT[name].shape]].tolist()):
        created_s, tca_s, day, event, track, cycle, own, other, pc, hbr_m, age_days = scalars
        kind = TYPES[types[i]]
        primary = SpaceObject(
            id=str(FIRST_SATELLITE_ID + own),
            name=f"SIMSAT {own + 1}",
            object_type="PAYLOAD",
            maneuverable=True,
            ephemeris_name=f"SIMSAT_{own + 1}_UPLOAD_{int(created_s // DAY_S) + 10}" if track == EPHEMERIS else None,
            frame="EME2000",
            position_m=positions_m[i][0],
            velocity_m_s=velocities_m_s[i][0],
            covariance_rtn_m2=covariances_m2[i][0],
        )
        secondary = SpaceObject(
            id=str(FIRST_SECONDARY_ID + other),
            name=f"{_NAMES[kind]} {other + 1}",
            object_type=kind,
            maneuverable=False,
            frame="EME2000",
            position_m=positions_m[i][1],
            velocity_m_s=velocities_m_s[i][1],
            covariance_rtn_m2=covariances_m2[i][1],
            cd_area_over_mass_m2_kg=drag_m2_kg[i],
            observation_age_days=round(age_days, 2),
        )
        yield Cdm(
            created=start + timedelta(seconds=created_s),
            tca=start + timedelta(milliseconds=round(tca_s * 1000)),
            objects=(primary, secondary),
            message_id=f"SIM{scenario.seed}-{day}-{event}-{'CE'[track]}{cycle:02}",
            originator=originator,
            pc=float(f"{pc:.3e}"),
            miss_m=sizes[i][0],
            relative_speed_m_s=sizes[i][1],
            relative_position_rtn_m=vectors[i][0],
            relative_velocity_rtn_m_s=vectors[i][1],
            hbr_m=hbr_m,
        )


@kernel
def _probabilities(miss_m: Array, sigmas_m: Array, hbr_m: Array) -> Array:
    pc = np.empty(len(hbr_m))
    for i in range(len(pc)):
        pc[i] = np.exp(log_pc(miss_m[i, 0], miss_m[i, 1], sigmas_m[i, 0], sigmas_m[i, 1], hbr_m[i]))
    return pc


def _significant(values: Array, digits: int) -> Array:
    decimals = digits - 1 - np.floor(np.log10(np.maximum(np.abs(values), 1e-6)))
    scale = 10.0 ** np.maximum(decimals, 0)
    return np.asarray((values * scale).round() / scale)
