"""Fitting the vertex model: its priors, then the calibration of the chance that the peak has passed.

As in the paper, a track's highest Pc stands for its peak. The priors are those that forecast it best from each earlier
update. Maximum likelihood would serve the bulk of an archive, which lies flat along the floor and matters to nobody.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from closecall.models.fit.result import Fitted
from closecall.models.fit.risk import shuffled, teaching
from closecall.models.history import Archive
from closecall.models.jit import Array, kernel
from closecall.models.observation import Limits
from closecall.models.outcomes import reaches
from closecall.models.vertex import ABOVE, HIGHEST, LAST, NOW, VERTEX_FLOOR, VertexModel, passed_terms, prior_array
from closecall.models.vertex_posterior import gauss_rules
from closecall.models.vertex_summary import LEVELS, log_odds, summarise
from closecall.schemas.model import ModelFile
from closecall.schemas.model.vertex import PASSED_TERMS, VertexParams

LEAST_EVENTS = 100
MOST_CASES, SEARCH_CASES = 24_000, 1_600
SEEN_TO_DAYS = 0.5  # a track that the archive cuts off earlier may still have its peak to come
NOTABLE_LOG10_PC = -7.0  # half of the search is spent on tracks that have been this high

# A case is the model's state, then these.
EVENT, PASSED, PEAK_DAYS, PEAK_LOG10_PC, FIRST_DAYS = range(-5, 0)
_LEVELS = np.array(LEVELS)


def _cases(archive: Archive, seed: int) -> Iterator[Array]:
    """Each update that has a forecast and a later Pc."""
    model = VertexModel(VertexParams.published())
    for number, event in enumerate(shuffled(archive, seed)):
        for track in event.tracks.values() if reaches(archive, event, SEEN_TO_DAYS) else ():
            known = [update for update in track if update.log10_pc is not None]
            values = [update.log10_pc or 0.0 for update in known]
            top, state = values.index(max(values)) if values else 0, model.start()
            for index, update in enumerate(known[:-1]):
                state = model.update(state, update)
                if state[ABOVE] >= 2:
                    outcome = (number, top <= index, known[top].days_to_tca, values[top], known[0].days_to_tca)
                    yield np.concatenate([state, outcome])


@kernel
def _summaries(cases: Array, prior: Array, rules: Array) -> Array:
    found = np.empty((len(cases), 7))
    for index in range(len(cases)):
        summary = summarise(cases[index], prior, rules, cases[index, NOW], 1.0, 0.0, -np.inf)
        for place in range(7):
            found[index, place] = summary[place]
    return found


def _pinball(points: Array, outcomes: Array) -> float:
    errors = outcomes[:, None] - points
    return float(np.maximum(_LEVELS * errors, (_LEVELS - 1) * errors).sum(axis=1).mean())


def _loss(cases: Array, params: VertexParams) -> float:
    """The Brier score of "passed", and the pinball losses of the peak's time in days and its height in decades."""
    found = _summaries(cases, prior_array(params), gauss_rules())
    days = np.clip(found[:, 1:4], 0, cases[:, FIRST_DAYS, None])  # no other peak can be seen
    brier = float(np.mean((found[:, 0] - cases[:, PASSED]) ** 2))
    return 4 * brier + 0.5 * _pinball(days, cases[:, PEAK_DAYS]) + _pinball(found[:, 4:], cases[:, PEAK_LOG10_PC])


def _fit_priors(cases: Array) -> VertexParams:
    def params_at(x: Array) -> VertexParams:
        *variances, shape, scale = np.exp(x[3:]).round(5)
        means = x[:3] * (4.0, 1.0, 0.2)  # so that equal steps matter about equally
        return VertexParams(
            means=tuple(means.round(5)), variances=tuple(variances), noise_shape=shape, noise_scale=scale
        )

    best = minimize(
        lambda x: _loss(cases, params_at(x)),
        [-2.5, 1.0, -0.2, 3.0, 1.0, -2.0, 0.5, -1.0],
        method="SLSQP",
        # Within these, the quadrature has been held to MCMC.
        bounds=[(-4, -1), (-2, 3), (-2, 0), (1.5, 4.5), (-1, 3), (-4, 0), (-0.2, 1.5), (-2.5, 1)],
        options={"maxiter": 20, "ftol": 2e-4, "eps": 0.03},
    )
    return params_at(best.x)


def _fit_passed(cases: Array, params: VertexParams) -> tuple[float, ...]:
    """Logistic regression, drawn towards the parabola's own word."""
    chances = _summaries(cases, prior_array(params), gauss_rules())[:, 0]
    terms = np.array([(log_odds(chance), *passed_terms(case)) for chance, case in zip(chances, cases, strict=True)])
    centre, passed = np.eye(len(PASSED_TERMS))[0], cases[:, PASSED]

    def loss(coefficients: Array) -> tuple[float, Array]:
        odds, shift = terms @ coefficients, coefficients - centre
        misfit = (np.logaddexp(0, odds) - passed * odds).sum()
        return float(misfit + shift @ shift / 2), (expit(odds) - passed) @ terms + shift

    bounds = [(0, 2)] + [(-10, 10)] * (len(centre) - 1)
    return tuple(minimize(loss, centre, jac=True, method="L-BFGS-B", bounds=bounds).x.round(4).tolist())


def _search_cases(groups: Sequence[Array], random: np.random.Generator) -> Array:
    chosen = []
    for cases in groups:
        live = cases[cases[:, LAST] > VERTEX_FLOOR]
        notable = live[:, HIGHEST] >= NOTABLE_LOG10_PC
        chosen += [random.permutation(live[half])[: SEARCH_CASES // 2 // len(groups)] for half in (notable, ~notable)]
    return np.vstack(chosen)


def fit_vertex(archives: Sequence[Archive], model: ModelFile, limits: Limits, seed: int) -> Fitted[VertexParams]:
    usable, left_out = teaching(archives)
    found = [(a.name, np.array(list(islice(_cases(a, seed), MOST_CASES // len(usable))))) for a in usable]
    names, groups = [name for name, cases in found if len(cases)], [cases for _, cases in found if len(cases)]
    events = sum(len(np.unique(cases[:, EVENT])) for cases in groups)
    if events < LEAST_EVENTS:
        need = f"{LEAST_EVENTS} events that are followed to near TCA and have a further Pc after two above 1e-10"
        return Fitted(model.vertex, False, f"It needs {need}, and has {events}{left_out}.")

    search, cases = _search_cases(groups, np.random.default_rng(seed)), np.vstack(groups)
    params = _fit_priors(search)
    diagnostics = {"loss": round(_loss(search, params), 4), "loss_before": round(_loss(search, model.vertex), 4)}
    params = params.model_copy(update={"passed": _fit_passed(cases, params)})
    note = f"Fitted on {len(cases):,} updates of {events:,} events in {', '.join(names)}{left_out}."
    return Fitted(params, True, note, diagnostics)
