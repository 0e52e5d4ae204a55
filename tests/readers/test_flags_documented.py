import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
# Where a flag is given: appended, added as a tuple, raised, or handed to `whole`.
_GIVEN = re.compile(r'(?:(?:flags|faults)\.append\(|flags \+= \(|UnusableGeometry\(|(?:flags|faults), )"(\w+)"')


def test_the_manual_lists_every_flag_and_no_other():
    files = [*ROOT.glob("schemas/readers/*.py"), *ROOT.glob("models/collision*.py"), *ROOT.glob("stream/engine/*.py")]
    code = "".join(file.read_text() for file in files)
    listed = set(re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/formats.md").read_text(), re.M))
    assert set(_GIVEN.findall(code)) - listed == set()
    assert {flag for flag in listed if f'"{flag}"' not in code} == set()
