"""The real files: NASA's, Orekit's, Space-Track's and the four archives."""

import pytest

from closecall.models.collision import collision_probability
from closecall.schemas.cdm import Cdm
from closecall.schemas.readers import read_paths
from tests.readers.samples import causes, placeless


def only(path):
    (cdm,) = read_paths([path])
    return placeless(cdm)


@pytest.mark.parametrize(
    ("path", "count"),
    [
        ("archives/operators-2024-08.csv.gz", 23_936),
        ("archives/debris-daily.csv.gz", 43_180),
        ("archives/kelvins-sample.csv", 1425),
        ("archives/spacetrack-public-2026-01.json", 3090),
        ("pc/cara", 79),
        ("formats/public", 20),
        ("formats/made", 27),
    ],
)
def test_nothing_is_rejected_or_skipped(reference_data, path, count):
    assert [type(item) for item in read_paths([reference_data / path])] == [Cdm] * count


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("CDM-covariance-wrong-entry-format.txt", "CRDOT_T"),
        ("CDM-missing-TCA.txt", "TCA"),
        ("CDMExample1InvalidTca.txt", "TCA"),
    ],
)
def test_a_refusal_names_the_key(reference_data, name, key):
    (cause,) = causes(read_paths([reference_data / "formats/refuse" / name]))
    assert cause.startswith(key)


_LIKE_BASE = "base_itrf.kvn base_itrf.xml doy.kvn tight_unit.kvn empty_value.kvn empty_elements.xml"
_LIKE_BASE += " maneuverable_na.kvn qualified.xml comment_owner.kvn tracss_v2.kvn"


@pytest.mark.parametrize(
    ("path", "pc"),
    [
        ("public/ION_SCV8_vs_STARLINK_1233.txt", 3.496518e-3),
        ("public/spacetrack-cdm.kvn", 4.396886e-19),
        ("public/spacetrack-cdm.json", 3.161613e-16),
        *((f"made/{name}", 4.654528e-6) for name in _LIKE_BASE.split()),
    ],
)
def test_pc_at_ten_metres(reference_data, path, pc):
    computed = collision_probability(only(reference_data / "formats" / path), 10.0).pc_computed
    assert computed == pytest.approx(pc, rel=1e-6, abs=0)


@pytest.mark.parametrize("name", ["CDMExample3.txt", "CDMExample_issue1319.xml", "CDMExample_issue1458.xml"])
def test_contradicting_states_give_no_computed_pc(reference_data, name):
    collision = collision_probability(only(reference_data / "formats/public" / name), 10.0)
    assert collision.pc_computed is None and collision.flags


def test_radii_and_default_covariance(reference_data):
    def collision(name):
        return collision_probability(only(reference_data / "formats/made" / name))

    assert collision("comment_owner.kvn").hbr_m == collision("tracss_v2.kvn").hbr_m == 10
    assert collision("no_hbr_area_only.kvn").hbr_source == "assumed"
    assert collision("default_cov.kvn").pc is None


@pytest.mark.parametrize(
    "pair",
    [
        ("base_itrf.kvn", "base_itrf.xml"),
        ("cdm_public_events.csv", "cdm_public_events.json"),
        ("spacetrack_cdm.csv", "spacetrack_cdm.json"),
    ],
)
def test_two_formats_of_the_same_messages_agree(reference_data, pair):
    first, second = ([*map(placeless, read_paths([reference_data / "formats/made" / name]))] for name in pair)
    assert first == second
