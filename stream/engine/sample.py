"""An invented event whose messages pass through every kernel."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from closecall.schemas.cdm import Cdm, SpaceObject


def sample_cdms() -> Iterator[Cdm]:
    tca = datetime(2030, 1, 8, tzinfo=UTC)
    covariance_m2 = (400.0, 0.0, 250_000.0, 0.0, 0.0, 400.0)
    first, second = (
        SpaceObject(
            id=id_, frame="EME2000", position_m=position_m, velocity_m_s=velocity_m_s, covariance_rtn_m2=covariance_m2
        )
        for id_, position_m, velocity_m_s in (
            ("1", (7e6, 0.0, 0.0), (0.0, 7500.0, 0.0)),
            ("2", (7e6 + 30, 0.0, 0.0), (0.0, 0.0, 7500.0)),
        )
    )
    for days in (4.0, 3.0, 2.0, 1.0, 0.2):
        yield Cdm(created=tca - timedelta(days), tca=tca, objects=(first, second), hbr_m=10.0)
    bare = (SpaceObject(id="1"), SpaceObject(id="2"))
    for days, pc in ((3.0, None), (2.0, 1e-5)):
        yield Cdm(created=tca - timedelta(days), tca=tca, objects=bare, pc=pc, originator="TABLE")
    relative = tuple(SpaceObject(id=id_, covariance_rtn_m2=covariance_m2) for id_ in "12")
    yield Cdm(
        created=tca - timedelta(0.1),
        tca=tca,
        objects=(relative[0], relative[1]),
        relative_position_rtn_m=(30.0, 0.0, 0.0),
        relative_velocity_rtn_m_s=(0.0, -7500.0, 7500.0),
    )
