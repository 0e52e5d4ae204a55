"""Updates built from a few numbers, and archives of them."""

import math
from collections import defaultdict
from functools import reduce

import numpy as np

from closecall.models.collision import collision_probability
from closecall.models.history import Archive, EventHistory
from closecall.models.observation import DAY_S, FLOOR, Observation, days_between
from tests.collision.cdms import PRIMARY, TCA, covariance, make, rtn_axes

AXES = rtn_axes(PRIMARY["position_m"], PRIMARY["velocity_m_s"])


def observe(cdm, hbr_m=None, days=None, swap=False):
    found = collision_probability(cdm, hbr_m, swap)
    log10_pc = None if found.pc is None else math.log10(max(found.pc, 10.0**FLOOR))
    days = days_between(cdm.created.timestamp(), cdm.tca.timestamp()) if days is None else days
    return Observation(cdm.tca.timestamp() - days * DAY_S, days, False, log10_pc, found.miss_m, found.encounter)


def update(days, miss_m=(60.0, 800.0), sigmas_m=(50.0, 2000.0, 60.0), hbr_m=10.0, secondary=None, swap=False, **fields):
    """The miss is radial, then along the primary's track. The sigmas are the secondary's R, T and N."""
    position = tuple(PRIMARY["position_m"] + np.array([*miss_m, 0.0]) @ AXES)
    body = {"position_m": position, "covariance_rtn_m2": covariance(*sigmas_m)} | (secondary or {})
    return observe(make(None, body, **fields), hbr_m, days, swap)


def follow(model, *updates):
    return reduce(model.update, updates, model.start())


def archive_of(tracks, least_days=0.0):
    events = (EventHistory(name, None, None, TCA.timestamp(), {"": tuple(track)}) for name, track in tracks.items())
    return Archive("made", tuple(events), False, 0.0, 0.0, least_days)


def undated_archive(cdms):
    tracks = defaultdict(list)
    for cdm in sorted(cdms, key=lambda cdm: cdm.created):
        tracks[cdm.provider_event_id].append(observe(cdm))
    return archive_of(tracks, min(track[-1].days_to_tca for track in tracks.values()))
