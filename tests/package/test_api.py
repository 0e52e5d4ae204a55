import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import closecall

ROOT = Path(__file__).parents[2]


def test_every_public_name_loads():
    assert [getattr(closecall, name).__name__ for name in closecall.__all__] == closecall.__all__


def test_compute_pc_matches_the_reference_value(reference_data):
    (cdm,) = closecall.read_cdms(reference_data / "formats/made/base_itrf.kvn")
    result = closecall.compute_pc(cdm, hbr_m=10)
    assert result.pc == pytest.approx(4.654528e-6, rel=1e-6) and result.hbr_source == "setting"
    with pytest.raises(closecall.ClosecallError, match="hbr_m"):
        closecall.compute_pc(cdm, hbr_m=-1)


def test_a_rejection_is_never_silent(tmp_path):
    path = tmp_path / "bad.kvn"
    path.write_text("CCSDS_CDM_VERS = 1.0\nCREATION_DATE = never\n")
    with pytest.warns(UserWarning, match="bad.kvn"):
        assert closecall.read_cdms(path) == []
    rejections = []
    closecall.read_cdms(path, on_rejection=rejections.append)
    assert len(rejections) == 1


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from closecall.stream.cli.main import main; main(['--help'], standalone_mode=False);"
        "print('heavy:', *{'numpy', 'numba', 'pydantic', 'faust', 'rich', 'kafka'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("heavy:\n")


def test_every_folder_of_source_is_a_listed_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = [file for top in ("models", "schemas", "stream") for file in (ROOT / top).rglob("*.py")]
    assert {".".join(("closecall", *file.parent.relative_to(ROOT).parts)) for file in files} == set(listed) - {
        "closecall"
    }
