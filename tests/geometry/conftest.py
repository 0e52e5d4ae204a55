import pytest

from closecall.schemas.readers import read_paths
from tests.geometry.tracks import undated_archive


@pytest.fixture(scope="package")
def kelvins(reference_data):
    return undated_archive(read_paths([reference_data / "archives" / "kelvins-sample.csv"]))
