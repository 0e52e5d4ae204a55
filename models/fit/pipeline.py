"""The parts of a model in the order of their fitting, and one step of that."""

from collections.abc import Callable, Sequence
from typing import Any

from closecall.models.fingerprint import fingerprint
from closecall.models.fit.arrival import fit_arrival
from closecall.models.fit.geometry import fit_geometry
from closecall.models.fit.hmm import fit_hmm
from closecall.models.fit.pool import fit_pool
from closecall.models.fit.result import Fitted
from closecall.models.fit.sigma_hmm import fit_sigma_hmm
from closecall.models.fit.urgency import fit_urgency
from closecall.models.fit.vertex import fit_vertex
from closecall.models.history import Archive
from closecall.schemas.model import ModelFile, Provenance

# Each takes the archives, the model so far, the limits and the seed. The pool weighs the parts before it, and urgency
# reads the pool.
FITS: dict[str, Callable[..., Fitted[Any]]] = {
    "arrival": fit_arrival,
    "vertex": fit_vertex,
    "geometry": fit_geometry,
    "sigma_hmm": fit_sigma_hmm,
    "hmm": fit_hmm,
    "pool": fit_pool,
    "urgency": fit_urgency,
}


def with_part(model: ModelFile, part: str, fitted: Fitted[Any]) -> ModelFile:
    """`model` with a newly fitted part, or with a note of why it keeps its own."""
    if fitted.supported:
        origin = Provenance(note=fitted.note, diagnostics=fitted.diagnostics)
    else:
        origin = Provenance(note=f"Kept from {model.version}. {fitted.note}")
    return model.model_copy(update={part: fitted.params, "provenance": model.provenance | {part: origin}})


def with_events(model: ModelFile, archives: Sequence[Archive]) -> ModelFile:
    """`model`, remembering that it has seen these archives too."""
    return model.model_copy(
        update={"fitted_events": tuple(dict.fromkeys((*model.fitted_events, *fingerprint(archives))))}
    )
