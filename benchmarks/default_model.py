"""`python -m benchmarks.default_model DATA`: rebuild the shipped model from the reference archives and the simulator.

It starts from the published models, so the old file has no effect on the new one.
"""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from closecall.models.fit.pipeline import FITS, with_events, with_part
from closecall.models.history import Archive
from closecall.models.model_file import DEFAULT_PATH, named, published_model, save_model
from closecall.models.observation import Limits
from closecall.models.simulator import Scenario
from closecall.schemas.errors import ClosecallError
from closecall.schemas.model import ModelFile
from closecall.schemas.settings import Settings
from closecall.stream.archive import ArchiveMessages, load_archives, load_messages
from closecall.stream.simulation import write_archive

ARCHIVES = {
    "operators": "operators-2024-08.csv.gz",
    "debris": "debris-daily.csv.gz",
    "kelvins": "kelvins-sample.csv",
    "spacetrack": "spacetrack-public-2026-01.json",
}
SEED = 0


class Simulated(NamedTuple):
    """No real archive here has covariances near TCA, or more than a few reds."""

    natural: Archive
    enriched: Archive  # with reds: it would bias any chance, so it only tunes urgency


def simulated(scenario: Scenario, name: str) -> ArchiveMessages:
    with TemporaryDirectory() as folder:
        path = Path(folder, name)
        write_archive(scenario, None, str(path), "kvn")
        return next(load_messages([path], Settings()))


def simulated_archives() -> Simulated:
    return Simulated(
        simulated(Scenario(seed=101, events=4000), "simulated").archive,
        simulated(Scenario(seed=103, events=4000, red_share=0.08), "simulated-red-enriched").archive,
    )


def build(real: Sequence[Archive], made: Simulated, say: Callable[[str], None] = lambda _: None) -> ModelFile:
    extra = {"vertex": [made.natural], "hmm": [made.natural], "pool": [made.natural], "urgency": [made.enriched]}
    options: dict[str, dict[str, Any]] = {"arrival": {"any_provider": True}}
    model = published_model()
    for part, fit in FITS.items():
        fitted = fit([*real, *extra.get(part, ())], model, Limits(), SEED, **options.get(part, {}))
        if not fitted.supported:
            raise ClosecallError(f"{part} could not be fitted: {fitted.note}")
        model = with_part(model, part, fitted)
        say(f"{part}: {fitted.note}")
    return named(with_events(model, [*real, *made]), "default")


def main(arguments: list[str]) -> None:
    if len(arguments) != 1 or not arguments[0]:
        sys.exit("give the folder of reference data (see docs/development.md)")
    try:
        real = load_archives([Path(arguments[0], "archives", name) for name in ARCHIVES.values()], Settings())
        model = build(real, simulated_archives(), lambda line: print(line, flush=True))
    except ClosecallError as error:
        sys.exit(str(error))
    save_model(model, DEFAULT_PATH)
    print(f"Wrote {DEFAULT_PATH.resolve()} ({model.version})")


if __name__ == "__main__":
    main(sys.argv[1:])
