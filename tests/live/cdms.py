"""Bare CDMs, timed from the present."""

import time
from datetime import UTC, datetime

from closecall.schemas.cdm import Cdm, SpaceObject

HOUR_S, DAY_S = 3600, 86400
RED = 2e-3


def cdm(other=200, pc=RED, age_s=0.0, tca_in_s=DAY_S, now_s=None):
    now_s = now_s or time.time()
    return Cdm(
        created=datetime.fromtimestamp(now_s - age_s, UTC),
        tca=datetime.fromtimestamp(now_s + tca_in_s, UTC),
        objects=(SpaceObject(id="100"), SpaceObject(id=str(other))),
        pc=pc,
    )
