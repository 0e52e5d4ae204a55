"""One invented conjunction in every format, spelt out by hand so that no test depends on the writers."""

import csv
import io
import json
import re
from datetime import UTC, datetime

import pytest

from closecall.schemas.cdm import Cdm, SpaceObject
from closecall.schemas.outputs import Rejection
from closecall.schemas.readers import read_message
from closecall.schemas.settings.reading import ReadingSettings

KVN = """\
CCSDS_CDM_VERS = 1.0
CREATION_DATE = 2026-03-14T06:30:00.000
ORIGINATOR = ACME
MESSAGE_ID = M-1
TCA = 2026-03-17T18:45:10.250
MISS_DISTANCE = 130 [m]
RELATIVE_SPEED = 10606.6 [m/s]
RELATIVE_POSITION_R = 130.0 [m]
RELATIVE_POSITION_T = 0.0 [m]
RELATIVE_POSITION_N = 0.0 [m]
RELATIVE_VELOCITY_R = 0.0 [m/s]
RELATIVE_VELOCITY_T = -7500.0 [m/s]
RELATIVE_VELOCITY_N = 7500.0 [m/s]
COLLISION_PROBABILITY = 9.5E-04
OBJECT = OBJECT1
OBJECT_DESIGNATOR = 25544
OBJECT_NAME = ALPHA
OBJECT_TYPE = PAYLOAD
EPHEMERIS_NAME = NONE
COVARIANCE_METHOD = CALCULATED
MANEUVERABLE = YES
REF_FRAME = EME2000
X = 7100.25 [km]
Y = 0.0 [km]
Z = 0.0 [km]
X_DOT = 0.0 [km/s]
Y_DOT = 7.5 [km/s]
Z_DOT = 0.0 [km/s]
CR_R = 2500.0 [m**2]
CT_R = -12.5 [m**2]
CT_T = 40000.0 [m**2]
CN_R = 3.5 [m**2]
CN_T = 8.25 [m**2]
CN_N = 900.0 [m**2]
OBJECT = OBJECT2
OBJECT_DESIGNATOR = 40001
OBJECT_NAME = BRAVO DEB
OBJECT_TYPE = DEBRIS
EPHEMERIS_NAME = NONE
COVARIANCE_METHOD = CALCULATED
MANEUVERABLE = NO
REF_FRAME = EME2000
X = 7100.38 [km]
Y = 0.0 [km]
Z = 0.0 [km]
X_DOT = 0.0 [km/s]
Y_DOT = 0.0 [km/s]
Z_DOT = 7.5 [km/s]
CR_R = 6400.0 [m**2]
CT_R = 20.5 [m**2]
CT_T = 810000.0 [m**2]
CN_R = -6.5 [m**2]
CN_T = 1.75 [m**2]
CN_N = 1600.0 [m**2]
"""

EXPECTED = Cdm(
    created=datetime(2026, 3, 14, 6, 30, tzinfo=UTC),
    tca=datetime(2026, 3, 17, 18, 45, 10, 250_000, tzinfo=UTC),
    originator="ACME",
    message_id="M-1",
    pc=9.5e-4,
    miss_m=130,
    relative_speed_m_s=10606.6,
    relative_position_rtn_m=(130, 0, 0),
    relative_velocity_rtn_m_s=(0, -7500, 7500),
    objects=(
        SpaceObject(
            id="25544",
            name="ALPHA",
            object_type="PAYLOAD",
            maneuverable=True,
            frame="EME2000",
            position_m=(7_100_250, 0, 0),
            velocity_m_s=(0, 7500, 0),
            covariance_rtn_m2=(2500, -12.5, 40_000, 3.5, 8.25, 900),
        ),
        SpaceObject(
            id="40001",
            name="BRAVO DEB",
            object_type="DEBRIS",
            maneuverable=False,
            frame="EME2000",
            position_m=(7_100_380, 0, 0),
            velocity_m_s=(0, 0, 7500),
            covariance_rtn_m2=(6400, 20.5, 810_000, -6.5, 1.75, 1600),
        ),
    ),
)

HEADER = "CREATION_DATE,TCA,SAT1_OBJECT_DESIGNATOR,SAT2_OBJECT_DESIGNATOR,MISS_DISTANCE,COLLISION_PROBABILITY\n"
ROW = "2026-03-14T06:30:00,2026-03-17T18:45:10,25544,40001,130,9.5e-4\n"


def kvn(**changes):
    """KVN with other values: `X` is the first such key and `X__2` the second. None removes the line."""
    text = KVN
    for name, value in changes.items():
        key, _, second = name.partition("__")
        line = list(re.finditer(rf"^{key} = .*\n", text, re.M))[bool(second) and -1]
        text = text[: line.start()] + ("" if value is None else f"{key} = {value}\n") + text[line.end() :]
    return text


def _blocks(text):
    entry = re.compile(r"^(\w+) = (.*?)(?: \[(.*)\])?$", re.M)
    return [entry.findall(block) for block in re.split(r"(?m)^(?=OBJECT =)", text)]


def xml(text=KVN):
    message, *objects = (
        "".join(f"<{key}{unit and f' units={chr(34)}{unit}{chr(34)}'}>{value}</{key}>\n" for key, value, unit in block)
        for block in _blocks(text)
    )
    segments = "".join(f"<segment>\n{leaves}</segment>\n" for leaves in objects)
    return f'<cdm version="1.0">\n<body>\n{message}{segments}</body>\n</cdm>\n'


def flat(text=KVN):
    """As Space-Track's `cdm` class has it."""
    record = {}
    for prefix, block in zip(("", "SAT1_", "SAT2_"), _blocks(text), strict=True):
        for key, value, unit in block:
            record[prefix + key] = value
            if unit:
                record[f"{prefix}{key}_UNIT"] = unit
    return record


def table(records, delimiter=","):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(records[0]), delimiter=delimiter, lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue()


# Each takes KVN messages and gives one file that holds them all.
FORMATS = {
    "kvn": "".join,
    "xml": lambda texts: f"<ndm>\n{''.join(map(xml, texts))}</ndm>\n",
    "json": lambda texts: json.dumps([flat(text) for text in texts], ensure_ascii=False),
    "pretty json": lambda texts: json.dumps([flat(text) for text in texts], ensure_ascii=False, indent=1),
    "wrapped json": lambda texts: json.dumps({"tracssCdms": [flat(text) for text in texts]}, ensure_ascii=False),
    "json lines": lambda texts: "".join(json.dumps(flat(text), ensure_ascii=False) + "\n" for text in texts),
    "csv": lambda texts: table([flat(text) for text in texts]),
}
every_format = pytest.mark.parametrize("write", FORMATS.values(), ids=FORMATS)


def numbered(count):
    return [KVN.replace("M-1", f"M-{number}") for number in range(count)]


def read(content, **settings):
    data = content.encode() if isinstance(content, str) else content
    return read_message(data, "input", ReadingSettings(**settings))


def placeless(cdm):
    assert isinstance(cdm, Cdm), cdm.cause
    return cdm.model_copy(update={"source": ""})


def one(content, **settings):
    (cdm,) = read(content, **settings)
    return placeless(cdm)


def cause(content, **settings):
    (rejection,) = read(content, **settings)
    assert isinstance(rejection, Rejection)
    return rejection.cause


def ids(items):
    return [item.message_id for item in items if isinstance(item, Cdm)]


def causes(items):
    return [item.cause for item in items if isinstance(item, Rejection)]
