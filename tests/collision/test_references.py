"""Pc of real messages against NASA's and ESA's values."""

import csv
import math

import numpy as np
import pytest

from closecall.models.collision import collision_probability
from closecall.models.encounter import plane_of
from closecall.models.pc import log_pc
from closecall.schemas.readers import read_paths


def collisions(path, hbr_m=None):
    return [collision_probability(cdm, hbr_m) for cdm in read_paths([path])]


@pytest.fixture(scope="module")
def cara(reference_data):
    """Each row of NASA's table, with what closecall makes of its file at NASA's radius."""
    with (reference_data / "pc" / "cara-expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    return [(row, *collisions(reference_data / "pc" / "cara" / row["file"], float(row["hbr_m"]))) for row in rows]


@pytest.mark.parametrize(
    ("group", "least", "tolerance"), [("real", 45, 1e-6), ("alfano", 11, 1e-3), ("omitron", 2, 1e-4)]
)
def test_pc_matches_cara(cara, group, least, tolerance):
    cases = [(found.pc, float(row["pc_2d"])) for row, found in cara if row["group"] == group and row["pc_2d"]]
    assert len(cases) >= least
    np.testing.assert_allclose(*np.transpose(cases), rtol=tolerance, atol=0)


def test_every_cara_case_has_a_pc_under_its_maximum(cara):
    assert all(0.0 <= found.pc_computed <= found.pc_max <= 1.0 for _, found in cara)


def test_the_packed_encounter_keeps_the_pc_of_real_messages(cara):
    for row, found in cara:
        if row["group"] == "real":
            x, y, minor, major, angle, hbr = plane_of(found.encounter)
            u, v = x * math.cos(angle) + y * math.sin(angle), y * math.cos(angle) - x * math.sin(angle)
            assert log_pc(u, v, minor, major, hbr) == pytest.approx(math.log(found.pc), rel=1e-3), row["file"]


def test_the_slow_encounter_where_monte_carlo_is_far_higher_is_flagged(cara):
    hidden = [found for row, found in cara if found.pc < 1e-20 and float(row["pc_monte_carlo"] or 0) > 1e-4]
    assert hidden and all("slow_encounter" in found.flags for found in hidden)


def test_pc_is_within_a_tenth_of_a_decade_of_esa(reference_data):
    found = [c for c in collisions(reference_data / "archives" / "kelvins-sample.csv") if c.pc_reported > 1e-10]
    close = [c.pc_computed and abs(math.log10(c.pc_computed / c.pc_reported)) <= 0.1 for c in found]
    assert len(found) > 300 and sum(map(bool, close)) >= 0.9 * len(found)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("public/ION_SCV8_vs_STARLINK_1233.txt", 3.496518e-3),
        ("public/spacetrack-cdm.kvn", 4.396886e-19),
        ("public/spacetrack-cdm.json", 3.161613e-16),
        *[
            (f"made/{name}", 4.654528e-6)
            for name in (
                "base_itrf.kvn",
                "base_itrf.xml",
                "doy.kvn",
                "tight_unit.kvn",
                "empty_value.kvn",
                "empty_elements.xml",
                "maneuverable_na.kvn",
                "qualified.xml",
                "comment_owner.kvn",
            )
        ],
    ],
)
def test_sample_files_at_ten_metres(reference_data, name, expected):
    (found,) = collisions(reference_data / "formats" / name, 10.0)
    assert found.pc == found.pc_computed == pytest.approx(expected, rel=5e-7, abs=0)


@pytest.mark.parametrize("name", ["CDMExample3.txt", "CDMExample_issue1319.xml", "CDMExample_issue1458.xml"])
def test_samples_whose_states_contradict_their_miss(reference_data, name):
    (found,) = collisions(reference_data / "formats" / "public" / name, 10.0)
    assert found.pc_computed is None and found.pc == found.pc_reported and "states_contradict_miss" in found.flags


def test_samples_of_radius_and_default_covariance(reference_data):
    comments, area, default = (
        collisions(reference_data / "formats" / "made" / f"{name}.kvn")[0]
        for name in ("comment_owner", "no_hbr_area_only", "default_cov")
    )
    assert comments.hbr_m == 10.0 and comments.pc == pytest.approx(4.654528e-6, rel=5e-7)
    assert area.hbr_source == "assumed" and "assumed_hbr" in area.flags
    assert default.pc is None and "default_covariance" in default.flags
