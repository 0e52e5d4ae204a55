"""Fitting twice, side by side: the model on every event, and a trial model on those that are not held out."""

import multiprocessing
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

from closecall.models.fit.pipeline import FITS, with_part
from closecall.models.fit.result import Fitted
from closecall.models.history import Archive
from closecall.schemas.model import ModelFile
from closecall.stream.engine import Engine
from closecall.stream.replay.crew import Crew


class Step(NamedTuple):
    """For each sample: the fit of one part, and the model up to and with it."""

    fitted: tuple[Fitted[Any], ...]
    models: tuple[ModelFile, ...]


class _Work(NamedTuple):
    part: str
    archives: Sequence[Archive]
    model: ModelFile
    seed: int
    miss_cost: float


def _fit_part(engine: Engine, work: _Work) -> Fitted[Any]:
    options = {"miss_cost": work.miss_cost} if work.part == "urgency" else {}
    try:
        return FITS[work.part](work.archives, work.model, engine.policies.fleet.limits, work.seed, **options)
    except (ValueError, ArithmeticError) as error:  # a singular matrix, say, or a parameter outside its range
        cause = " ".join(str(error).split())[:200]
        return Fitted(getattr(work.model, work.part), False, f"The fit failed on this archive: {cause}")


def fit_side_by_side(
    samples: Sequence[Sequence[Archive]], engine: Engine, seed: int, miss_cost: float, processes: int = 1
) -> Generator[Step, None, None]:
    """Fit one model to each sample, starting from the engine's model and for its fleet's thresholds."""
    models = (engine.model,) * len(samples)
    with Crew(engine, min(processes, len(samples))) as crew:
        for part in FITS:
            works = [_Work(part, *pair, seed, miss_cost) for pair in zip(samples, models, strict=True)]
            try:
                fitted = tuple(crew.map(_fit_part, works))
            except KeyboardInterrupt:
                for child in multiprocessing.active_children():  # else the crew would wait for the part to finish
                    child.terminate()
                raise
            models = tuple(with_part(model, part, result) for model, result in zip(models, fitted, strict=True))
            yield Step(fitted, models)
