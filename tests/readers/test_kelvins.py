import gzip
from datetime import timedelta

import pytest

from closecall.schemas.readers import read_message, read_paths
from tests.readers.samples import cause, one, table

SHORT = {"event_id": 14, "time_to_tca": 2.5, "risk": -5}
EXTRACT = SHORT | {"miss_distance": 130, "relative_speed": 14000, "t_j2k_sma": 7078.137, "c_h_per": 650.5}
EXTRACT |= {"c_object_type": "DEBRIS", "t_span": 5, "c_span": 2, "F10": 120, "AP": 12, "c_time_lastob_end": 2}
EXTRACT |= {f"relative_{kind}_{axis}": n for kind in ("position", "velocity") for n, axis in enumerate("rtn", 1)}
EXTRACT |= {
    prefix + name: value
    for prefix in ("t_", "c_")
    for name, value in {"sigma_r": 2, "sigma_t": 30, "sigma_n": 5, "ct_r": 0.5, "cn_r": -0.25, "cn_t": 0.125}.items()
}


def esa_columns():
    """The 103 columns of ESA's own files."""
    axes = ["r", "t", "n", "rdot", "tdot", "ndot"]
    of_each = ["time_lastob_start", "time_lastob_end", "recommended_od_span", "actual_od_span", "obs_available"]
    of_each += ["obs_used", "residuals_accepted", "weighted_rms", "rcs_estimate", "cd_area_over_mass", "sedr", "span"]
    of_each += ["cr_area_over_mass", "j2k_sma", "j2k_ecc", "j2k_inc", "h_apo", "h_per", "position_covariance_det"]
    of_each += [f"sigma_{axis}" for axis in axes] + [f"c{a}_{b}" for i, a in enumerate(axes) for b in axes[:i]]
    shared = [*SHORT, "mission_id", "max_risk_estimate", "max_risk_scaling", "miss_distance", "relative_speed", "F10"]
    shared += [
        "c_object_type",
        "geocentric_latitude",
        "azimuth",
        "elevation",
        "mahalanobis_distance",
        "F3M",
        "SSN",
        "AP",
    ]
    shared += [f"relative_{kind}_{axis}" for kind in ("position", "velocity") for axis in "rtn"]
    return shared + [prefix + name for prefix in ("t_", "c_") for name in of_each]


def test_three_columns():
    cdm = one(table([SHORT]))
    assert (cdm.provider_event_id, cdm.pc, cdm.flags) == ("14", pytest.approx(1e-5), ("stand_in_dates",))
    assert cdm.tca - cdm.created == timedelta(days=2.5)


def test_sigmas_correlations_and_spans():
    cdm = one(table([EXTRACT]))
    target, chaser = cdm.objects
    assert target.covariance_rtn_m2 == chaser.covariance_rtn_m2 == (4, 30, 900, -2.5, 18.75, 25)
    assert (cdm.hbr_m, target.altitude_m, chaser.altitude_m) == (3.5, 700_000, 650_500)
    assert (cdm.relative_position_rtn_m, cdm.solar_f10, chaser.observation_age_days) == ((1, 2, 3), 120, 2)


def test_all_103_columns_give_what_the_extract_gives():
    assert len(set(esa_columns())) == 103
    used = {f"{p}_{name}": 0.25 for p in "tc" for name in ("sedr", "cd_area_over_mass", "time_lastob_end")} | EXTRACT
    assert one(table([dict.fromkeys(esa_columns(), 0.75) | used])) == one(table([used]))


@pytest.mark.parametrize(
    "change",
    [
        {"time_to_tca": -0.149},
        {"risk": -30.0},
        {"c_object_type": "TBA", "c_cd_area_over_mass": -128.2, "c_sedr": -0.08, "c_time_lastob_end": 180.0},
        {"F10": "", "AP": "", "c_time_lastob_end": ""},
        {"c_sigma_r": 63781363.0, "c_sigma_t": 63781363.0, "c_sigma_n": 63781363.0},
        dict.fromkeys(("c_sigma_r", "c_sigma_t", "c_sigma_n", "c_ct_r", "c_cn_r", "c_cn_t"), ""),
    ],
)
def test_gaps_and_extremes_are_read(change):
    assert one(table([dict.fromkeys(esa_columns(), "") | EXTRACT | change])).flags == ("stand_in_dates",)


@pytest.mark.parametrize("change", [{"c_sigma_t": -30}, {"c_ct_r": 1.5}, {"c_sigma_t": 1e200}])
def test_an_impossible_covariance_is_dropped(change):
    cdm = one(table([EXTRACT | change]))
    assert cdm.objects[1].covariance_rtn_m2 is None and "covariance_impossible" in cdm.flags


@pytest.mark.parametrize("change", [{"risk": 1e-5}, {"time_to_tca": ""}, {"time_to_tca": 1e9}, {"event_id": "Total"}])
def test_refusals_name_the_column(change):
    assert cause(table([SHORT | change])).startswith(*change)


def test_a_table_is_named_by_its_file_and_different_tables_stay_apart(tmp_path):
    first, other = table([SHORT]).encode(), table([SHORT | {"risk": -7}]).encode()
    for path, data in {"a/train.csv": first, "b/train.csv.gz": gzip.compress(first), "c/train.csv": other}.items():
        (tmp_path / path).parent.mkdir()
        (tmp_path / path).write_bytes(data)
    assert [cdm.undated_table for cdm in read_paths([tmp_path])] == ["train", "train", "train~2"]
    assert [cdm.undated_table for cdm in read_paths([tmp_path / "b"])] == ["train"]


def test_rows_in_records_of_one_topic_are_one_table():
    sources = ["cdm partition 0 offset 5", "cdm partition 3 offset 77", "cdm[1]@12"]
    assert {read_message(table([SHORT]).encode(), source)[0].undated_table for source in sources} == {"cdm"}
