"""Draws whole events, many at a time: the truth, what each screening makes of it, and which screenings report it.

Vectors are in the primary's RTN frame at TCA. Times are seconds from the beginning of the day that holds the TCA.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from closecall.models.jit import Array
from closecall.models.observation import DAY_S
from closecall.models.simulator.errors import PRIMARY, SECONDARY, Errors, draw_errors, misjudge
from closecall.models.simulator.population import MU_M3_S2, SECONDARY_MEDIANS_M, Index, Population, primary_sigmas
from closecall.models.simulator.scenario import Scenario

Mask = NDArray[np.bool_]

CYCLE_S = 8 * 3600.0
FIRST_CYCLE_S = 5 * 3600.0  # screenings run near 05, 13 and 21 UTC
CYCLES = 21  # the week before TCA
LOOK_AHEAD_S = (CYCLES + 1) * CYCLE_S  # no message is created longer than this before its TCA
CATALOGUE, EPHEMERIS = 0, 1

_SKIP = 0.12  # of one event in one cycle
_DROP_OUT = 0.02  # in each cycle, for good
_LATE_ENTRY = 0.4  # events first reported after the week has begun
_TWO_TRACKS = 0.1
_POORLY_MODELLED = 0.3  # events whose errors are larger than their covariances say
_REFITS = 0.35  # of new orbits, those whose covariance is misjudged anew
_BURNS = 0.015
_VOLUME_M = (2500.0, 70e3)  # a miss beyond this, radial or in all, is not reported
# The first estimate's radial and horizontal miss are gamma distributed. These are the means for a median secondary.
# With the shape, they are tuned to the shares of real events that end at the floor and at 1e-6 or above.
_FIRST_MISS_M = (350.0, 7500.0)
_FIRST_MISS_SHAPE = 6.0


@dataclass(frozen=True)
class Encounters:
    """Arrays by event. Those that differ by track are [track, event, cycle, ...]."""

    satellite: Index
    secondary: Index
    orbit_radius_m: Array
    hbr_m: Array
    tca_s: Array
    secondary_velocity_m_s: Array
    true_miss_m: Array
    created_s: Array
    reported: Mask
    miss_m: Array
    tca_shift_s: Array
    primary: tuple[Errors, Errors]
    secondary_errors: Errors
    observation_age_days: Array


def draw_encounters(
    scenario: Scenario, population: Population, day: int, count: int, rng: np.random.Generator
) -> Encounters:
    satellite = rng.integers(scenario.fleet_size, size=count)
    # Even secondaries on even days: a pair cannot meet twice around one midnight and pass for one event.
    secondary = 2 * rng.integers(len(population.secondary_type) // 2, size=count) + day % 2
    tca_s = rng.uniform(0, DAY_S, count)
    created_s, screened = _screenings(scenario, population, day, tca_s, rng)
    days_to_tca = np.maximum(tca_s[:, None] - created_s, 0) / DAY_S

    surprise = np.ones((count, CYCLES))
    if not scenario.honest:
        poor = rng.random(count) < _POORLY_MODELLED
        surprise[poor] = np.maximum(rng.lognormal(0.8, 0.75, (int(poor.sum()), CYCLES)), 1)
    sigmas_m, steady = primary_sigmas(population, satellite, rng), np.ones_like(surprise)
    primary = (
        draw_errors(rng, PRIMARY, sigmas_m, days_to_tca, steady, surprise),
        draw_errors(rng, PRIMARY, 0.5 * sigmas_m, days_to_tca, steady, steady),
    )
    observed_days, gain = _tracking(population.secondary_tracking[secondary], days_to_tca, rng)
    other = draw_errors(rng, SECONDARY, population.secondary_sigmas_m[secondary], observed_days, gain, surprise)

    radius_m = population.orbit_radius_m[satellite]
    first_miss_m, velocity_m_s, relative_m_s = _first_sight(radius_m, population.secondary_sigmas_m[secondary], rng)
    axes = rtn_axes(first_miss_m + radius_m[:, None] * (1, 0, 0), velocity_m_s)
    error_m = other.error_m @ axes - np.stack([track.error_m for track in primary])
    # The screening picks events by their first estimate, and the truth lies about that as the covariance says.
    true_m = first_miss_m - error_m[CATALOGUE, :, 0]
    offset_m = true_m[:, None] + error_m
    if not scenario.honest:
        burn_m, known = _burns(radius_m, days_to_tca, rng)
        offset_m -= known[..., None] * burn_m[:, None]
        true_m = true_m - burn_m
        refits = rng.random((2, count, CYCLES)) < _REFITS
        primary = misjudge(rng, primary[CATALOGUE], refits[0]), primary[EPHEMERIS]
        other = misjudge(rng, other, refits[1] & (np.diff(observed_days, axis=1, prepend=np.inf) < 0))
    miss_m, shift_s = _closest(offset_m, relative_m_s[:, None])

    inside = (np.abs(miss_m[..., 0]) < _VOLUME_M[0]) & ((miss_m**2).sum(axis=-1) < _VOLUME_M[1] ** 2)
    reported = inside & screened & (created_s < tca_s[:, None] + shift_s - 600)
    reported[EPHEMERIS] &= (rng.random(count) < _TWO_TRACKS)[:, None]
    return Encounters(
        satellite=satellite,
        secondary=secondary,
        orbit_radius_m=radius_m,
        hbr_m=population.satellite_radius_m[satellite] + population.secondary_radius_m[secondary],
        tca_s=tca_s,
        secondary_velocity_m_s=velocity_m_s,
        true_miss_m=_closest(true_m, relative_m_s)[0],
        created_s=np.stack([created_s, created_s + rng.uniform(20, 240, created_s.shape)]),
        reported=reported,
        miss_m=miss_m,
        tca_shift_s=shift_s,
        primary=primary,
        secondary_errors=other,
        observation_age_days=observed_days - days_to_tca,
    )


def unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def rtn_axes(position_m: Array, velocity_m_s: Array) -> Array:
    """[row, 3, 3] whose rows are R, T = N x R and N = r x v."""
    radial, normal = unit(position_m), unit(np.cross(position_m, velocity_m_s))
    return np.stack([radial, np.cross(normal, radial), normal], axis=1)


def circular_velocity(radius_m: Array) -> Array:
    return np.asarray(np.sqrt(MU_M3_S2 / radius_m)[:, None] * (0, 1, 0))


def _screenings(
    scenario: Scenario, population: Population, day: int, tca_s: Array, rng: np.random.Generator
) -> tuple[Array, Mask]:
    """When each of the week's cycles reaches the event, and whether it gives a message."""
    count, cycle = len(tca_s), np.arange(CYCLES)
    phase_s = np.full(count, (FIRST_CYCLE_S - scenario.start.timestamp()) % CYCLE_S)
    if scenario.staggered:
        phase_s = rng.uniform(0, CYCLE_S, count)
    number = ((tca_s - phase_s) // CYCLE_S).astype(np.int64)[:, None] - cycle[::-1]
    in_table = (number + 3 * day) % len(population.cycle_runs)
    created_s = phase_s[:, None] + number * CYCLE_S + population.cycle_delay_s[in_table]
    created_s += rng.uniform(-900, 900, created_s.shape)

    first = np.where(rng.random(count) < _LATE_ENTRY, rng.integers(CYCLES, size=count), 0)[:, None]
    last = first + rng.geometric(_DROP_OUT, count)[:, None] - 1
    runs = (population.cycle_runs[in_table] | scenario.staggered) & (rng.random(created_s.shape) > _SKIP)
    return created_s, runs & (first <= cycle) & (cycle <= last)


def _tracking(chance: Array, days_to_tca: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Days from the secondary's last observation to TCA, and the shrinking of its variances as tracks add up."""
    tracked = rng.random(days_to_tca.shape) < chance[:, None]
    observed_days = np.where(tracked, days_to_tca + rng.uniform(0.05, 0.33, days_to_tca.shape), np.inf)
    observed_days[:, 0] = days_to_tca[:, 0] + 0.05 + (rng.geometric(chance) - rng.random(len(chance))) / 3
    # Most passes add little; a few change the solution.
    log_gain = np.cumsum(tracked * rng.gamma(0.2, 0.15 / chance[:, None], tracked.shape), axis=1)
    return np.minimum.accumulate(observed_days, axis=1), np.exp(log_gain[:, [CYCLES // 3]] - log_gain)


def _first_sight(radius_m: Array, sigmas_m: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """The miss vector a week ahead, the secondary's velocity, and the relative velocity."""
    count = len(radius_m)
    # Headings are met in proportion to the relative speed, 2 v sin(heading / 2), so most encounters are near head-on.
    heading = 2 * np.arccos(rng.uniform(0, 0.9995, count)) * rng.choice([-1, 1], count)
    own_m_s = circular_velocity(radius_m)
    speed_m_s = own_m_s[:, 1] * (1 + np.abs(rng.normal(0, 0.003, count)))
    velocity_m_s = np.stack([rng.normal(0, 35, count), speed_m_s * np.cos(heading), speed_m_s * np.sin(heading)], 1)
    relative_m_s = velocity_m_s - own_m_s
    across = unit(np.cross(relative_m_s, (1, 0, 0)))
    up = unit(np.cross(across, relative_m_s))
    # A distant pass is followed only if the secondary's orbit is poor enough for it to matter.
    mean_m = np.array(_FIRST_MISS_M) * (sigmas_m[:, :2] / SECONDARY_MEDIANS_M[:2]) ** 0.7
    sizes_m = rng.gamma(_FIRST_MISS_SHAPE, np.minimum(mean_m, np.array(_VOLUME_M) / 3) / _FIRST_MISS_SHAPE)
    up_m, across_m = (sizes_m * rng.choice([-1, 1], (count, 2))).T
    return across_m[:, None] * across + up_m[:, None] * up, velocity_m_s, relative_m_s


def _burns(radius_m: Array, days_to_tca: Array, rng: np.random.Generator) -> tuple[Array, Mask]:
    """Where an orbit-keeping burn puts the primary at TCA (Clohessy-Wiltshire), and which screenings know of it.

    The operator's ephemeris holds the burn a day ahead; the catalogue finds it a third of a day after.
    """
    count = len(radius_m)
    delta_v_m_s = np.where(rng.random(count) < _BURNS, rng.lognormal(np.log(0.01), 0.6, count), 0)
    before_days = rng.uniform(0.5, 6, count)
    rate_rad_s = np.sqrt(MU_M3_S2 / radius_m**3)
    angle = rate_rad_s * before_days * DAY_S
    shape = np.stack([2 * (1 - np.cos(angle)), 4 * np.sin(angle) - 3 * angle, np.zeros(count)], axis=1)
    known = days_to_tca < before_days[:, None] + np.array([-1 / 3, 1.0])[:, None, None]
    return (delta_v_m_s / rate_rad_s)[:, None] * shape, known


def _closest(offset_m: Array, relative_m_s: Array) -> tuple[Array, Array]:
    """The miss vector of a straight pass, and how much later than the offset's time it comes."""
    shift_s = -(offset_m * relative_m_s).sum(axis=-1) / (relative_m_s**2).sum(axis=-1)
    return offset_m + shift_s[..., None] * relative_m_s, shift_s
