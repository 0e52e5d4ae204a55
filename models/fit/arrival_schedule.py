"""Finding a provider's daily schedule: a mixture over an update's hour, its days to TCA and the gap that follows."""

import numpy as np

from closecall.models.arrival_renewal import SHORTEST_GAP_DAYS, day_band
from closecall.models.fit.arrival_data import DAYS_TO_TCA, GAP, TIME_S
from closecall.models.jit import Array
from closecall.models.observation import DAY_S
from closecall.schemas.model.arrival import DAY_BANDS, Slot

MOST_SLOTS = 64
GAPS_A_SLOT = 60
# Hundreds of messages leave in one batch. Without these floors a slot would shrink onto one day's batch.
LEAST_HOUR_SD = 0.3
LEAST_GAP_SD = 0.04  # of the gap


def _apart_hours(hours: Array, centres: Array) -> Array:
    return (hours[:, None] - centres + 12) % 24 - 12


def fit_slots(rows: Array, seed: int) -> tuple[Slot, ...]:
    """By expectation-maximisation, on rows of the update table that have a gap."""
    hours = rows[:, TIME_S] % DAY_S / 3600
    roots = np.cbrt(np.maximum(rows[:, GAP], 2 * SHORTEST_GAP_DAYS))
    bands = np.eye(DAY_BANDS)[[day_band(days) for days in rows[:, DAYS_TO_TCA]]]
    count = int(np.clip(len(rows) // GAPS_A_SLOT, 1, MOST_SLOTS))
    chosen = np.random.default_rng(seed).choice(len(rows), count, replace=False)
    weight, hour, hour_sd = np.full(count, 1 / count), hours[chosen], np.ones(count)
    root, root_sd, by_band = roots[chosen], np.full(count, roots.std() / 2 + 0.01), np.ones((DAY_BANDS, count))
    for _ in range(40):
        apart, off = _apart_hours(hours, hour), roots[:, None] - root
        prior = bands @ np.log(by_band * weight / hour_sd / root_sd)
        fit = prior - 0.5 * ((apart / hour_sd) ** 2 + (off / root_sd) ** 2)
        share = np.exp(np.maximum(fit - fit.max(axis=1, keepdims=True), -40))
        share /= share.sum(axis=1, keepdims=True)
        mass = share.sum(axis=0)
        hour_shift, root_shift = (share * apart).sum(axis=0) / mass, (share * off).sum(axis=0) / mass
        weight, hour, root = mass / len(rows), (hour + hour_shift) % 24, root + root_shift
        hour_variance = (share * apart**2).sum(axis=0) / mass - hour_shift**2
        root_variance = (share * off**2).sum(axis=0) / mass - root_shift**2
        hour_sd = np.sqrt(np.maximum(hour_variance, LEAST_HOUR_SD**2))
        root_sd = np.sqrt(np.maximum(root_variance, (root * LEAST_GAP_SD / 3) ** 2))
        by_band = (bands.T @ share + 10 * (bands.mean(axis=0)[:, None] + 1e-3)) / (mass + 10.1)
    return tuple(
        Slot(
            weight=round(weight[slot], 6),
            hour_utc=round(hour[slot], 3),
            hour_sd=round(hour_sd[slot], 3),
            gap_days=round(min(root[slot] ** 3, 100.0), 5),
            gap_shape=round(max((root[slot] / (3 * root_sd[slot])) ** 2, 1.0), 2),
            by_days_to_tca=tuple(np.maximum(by_band[:, slot].round(6), 1e-6)),
        )
        for slot in np.argsort(hour)
        if weight[slot] > 1e-4
    )
