"""The invented fleet, the objects that it meets, and the provider's screening cycles."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from closecall.models.collision_states import EARTH_RADIUS_M
from closecall.models.jit import Array
from closecall.models.simulator.scenario import Scenario

Index = NDArray[np.int64]
ObjectType = Literal["DEBRIS", "UNKNOWN", "PAYLOAD", "ROCKET BODY"]

MU_M3_S2 = 3.986004418e14
J2 = 1.08262668e-3

FIRST_SATELLITE_ID = 99001
FIRST_SECONDARY_ID = 800001
TYPES: tuple[ObjectType, ...] = ("DEBRIS", "UNKNOWN", "PAYLOAD", "ROCKET BODY")
_TYPE_SHARES = (0.55, 0.29, 0.13, 0.03)
_TYPE_RADII_M = np.array([1.0, 1.0, 2.0, 3.0])

# Radial, along-track and cross-track sigmas 4.5 days before TCA, as a log-normal fitted to ESA's Kelvins sample:
# medians in metres, standard deviations of the logarithm, and its correlations.
_PRIMARY_SIGMAS = ((5.6, 120.0, 2.0), (0.55, 0.9, 0.5), ((1, 0.7, 0.74), (0.7, 1, 0.56), (0.74, 0.56, 1)))
SECONDARY_MEDIANS_M = (84.0, 5600.0, 37.0)
_SECONDARY_SIGMAS = (SECONDARY_MEDIANS_M, (1.25, 1.35, 1.2), ((1, 0.72, 0.73), (0.72, 1, 0.42), (0.73, 0.42, 1)))
_SPREAD_WITHIN_A_SATELLITE = 0.6  # the part of the primary's spread that is drawn afresh for each event

_CYCLE_TABLE = 4096  # cycles before the provider's delays and outages repeat: 3.7 years


@dataclass(frozen=True)
class Population:
    """Arrays by satellite, by secondary, and by screening cycle."""

    orbit_radius_m: Array
    inclination_rad: Array
    node_rad: Array
    latitude_rad: Array
    satellite_radius_m: Array
    satellite_sigmas_m: Array
    secondary_type: Index
    secondary_radius_m: Array
    secondary_sigmas_m: Array
    secondary_tracking: Array  # the chance of new observations in one cycle
    secondary_drag_m2_kg: Array
    cycle_delay_s: Array
    cycle_runs: NDArray[np.bool_]


def make_population(scenario: Scenario) -> Population:
    rng = np.random.default_rng([scenario.seed, 0])
    fleet, pool = scenario.fleet_size, max(4000, 8 * scenario.events_a_day)
    types = rng.choice(len(TYPES), pool, p=_TYPE_SHARES)
    sigmas_m = np.array(SECONDARY_MEDIANS_M) * _spread(rng, pool, *_SECONDARY_SIGMAS[1:])
    between_satellites = _spread(rng, fleet, *_PRIMARY_SIGMAS[1:]) ** np.sqrt(1 - _SPREAD_WITHIN_A_SATELLITE**2)
    # An object that drag moves much is the one whose along-track position is least known.
    drag_m2_kg = 0.35 * np.sqrt(sigmas_m[:, 1] / SECONDARY_MEDIANS_M[1]) * rng.lognormal(0, 0.6, pool)
    return Population(
        orbit_radius_m=EARTH_RADIUS_M + rng.uniform(490e3, 800e3, fleet),
        inclination_rad=np.radians(rng.uniform(86, 99, fleet)),
        node_rad=rng.uniform(0, 2 * np.pi, fleet),
        latitude_rad=rng.uniform(0, 2 * np.pi, fleet),
        satellite_radius_m=rng.permutation(np.resize([2.5, 6.0, 0.75, 10.0, 0.75, 2.5], fleet)),
        satellite_sigmas_m=np.array(_PRIMARY_SIGMAS[0]) * between_satellites,
        secondary_type=types,
        secondary_radius_m=_TYPE_RADII_M[types],
        secondary_sigmas_m=sigmas_m,
        secondary_tracking=0.04 + 0.96 * rng.beta(0.9, 1.3, pool),
        secondary_drag_m2_kg=drag_m2_kg,
        cycle_delay_s=rng.normal(0, 1500, _CYCLE_TABLE).clip(-5400, 5400),
        cycle_runs=rng.random(_CYCLE_TABLE) > 0.02,
    )


def primary_sigmas(population: Population, satellite: Index, rng: np.random.Generator) -> Array:
    """A satellite's sigmas for each of its events: its own level, and the conditions of the week."""
    conditions = _spread(rng, len(satellite), *_PRIMARY_SIGMAS[1:]) ** _SPREAD_WITHIN_A_SATELLITE
    return population.satellite_sigmas_m[satellite] * conditions


def orbit_axes(population: Population, satellite: Index, elapsed_s: Array) -> Array:
    """Rows R, T and N in the inertial frame, on a circular orbit whose node drifts under J2."""
    radius_m, inclination = population.orbit_radius_m[satellite], population.inclination_rad[satellite]
    rate_rad_s = np.sqrt(MU_M3_S2 / radius_m**3)
    node_rate_rad_s = -1.5 * J2 * (EARTH_RADIUS_M / radius_m) ** 2 * rate_rad_s * np.cos(inclination)
    node = population.node_rad[satellite] + node_rate_rad_s * elapsed_s
    latitude = (population.latitude_rad[satellite] + rate_rad_s * elapsed_s)[:, None]
    to_node = np.stack([np.cos(node), np.sin(node), np.zeros_like(node)], axis=1)
    normal = np.stack(
        [np.sin(node) * np.sin(inclination), -np.cos(node) * np.sin(inclination), np.cos(inclination)], axis=1
    )
    radial = np.cos(latitude) * to_node + np.sin(latitude) * np.cross(normal, to_node)
    return np.stack([radial, np.cross(normal, radial), normal], axis=1)


def _spread(
    rng: np.random.Generator, count: int, deviations: tuple[float, ...], correlations: tuple[tuple[float, ...], ...]
) -> Array:
    normal = rng.standard_normal((count, 3)).clip(-2.5, 2.5) @ np.linalg.cholesky(np.array(correlations)).T
    return np.asarray(np.exp(normal * np.array(deviations)))
