"""CDMs built from a few numbers, and their Pc worked out apart from closecall."""

from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.integrate import quad
from scipy.stats import norm

from closecall.schemas.cdm import Cdm, SpaceObject

TCA = datetime(2026, 3, 9, tzinfo=UTC)
EARTH_RATE = np.array([0.0, 0.0, 7.292115e-5])


def covariance(r, t, n, tr=0.0, nr=0.0, nt=0.0):
    return r * r, tr * t * r, t * t, nr * n * r, nt * n * t, n * n


PRIMARY = {
    "id": "1",
    "frame": "EME2000",
    "position_m": (4.2e6, 5.6e6, 0.0),
    "velocity_m_s": (-3600.0, 2700.0, 6000.0),
    "covariance_rtn_m2": covariance(10, 200, 8, -0.3, 0.1, 0.05),
}
SECONDARY = {
    "id": "2",
    "frame": "EME2000",
    "position_m": (4.2e6 + 90, 5.6e6 + 120, 40.0),
    "velocity_m_s": (4800.0, -3600.0, 4500.0),
    "covariance_rtn_m2": covariance(50, 900, 70, -0.5, 0.3, -0.2),
}


def make(primary=None, secondary=None, **fields):
    objects = SpaceObject(**PRIMARY | (primary or {})), SpaceObject(**SECONDARY | (secondary or {}))
    return Cdm(**{"created": TCA - timedelta(days=3), "tca": TCA, "objects": objects} | fields)


def in_itrf(body):
    return {"frame": "ITRF", "velocity_m_s": tuple(body["velocity_m_s"] - np.cross(EARTH_RATE, body["position_m"]))}


def rtn_axes(position, velocity):
    radial, normal = np.divide(position, np.linalg.norm(position)), np.cross(position, velocity)
    normal /= np.linalg.norm(normal)
    return np.array([radial, np.cross(normal, radial), normal])


def pc_by_hand(cdm, hbr_m):
    """For inertial states."""
    combined = np.zeros((3, 3))
    for body in cdm.objects:
        rr, tr, tt, nr, nt, nn = body.covariance_rtn_m2
        axes = rtn_axes(body.position_m, body.velocity_m_s)
        combined += axes.T @ np.array([[rr, tr, nr], [tr, tt, nt], [nr, nt, nn]]) @ axes
    first, second = cdm.objects
    plane = np.linalg.svd([np.subtract(second.velocity_m_s, first.velocity_m_s)])[2][1:]
    variances, axes = np.linalg.eigh(plane @ combined @ plane.T)
    x, y = axes.T @ plane @ np.subtract(second.position_m, first.position_m)
    across, along = norm(x, variances[0] ** 0.5), norm(-abs(y), variances[1] ** 0.5)

    def chord(angle):
        half = hbr_m * np.sin(angle)
        return half * across.pdf(hbr_m * np.cos(angle)) * (along.sf(-half) - along.sf(half))

    return quad(chord, 0, np.pi, epsabs=0, epsrel=1e-11)[0]
