"""Fitting the hidden Markov model: the number of states by cross-validation, then the posterior by Gibbs sampling."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from closecall.models.fit.convergence import effective_sample_size, r_hat
from closecall.models.fit.hmm_sampler import Draw, Layout, Sampler, Series, pieces_of
from closecall.models.fit.result import Fitted
from closecall.models.fit.risk import known, shuffled, teaching
from closecall.models.fit.split import fold_of
from closecall.models.history import Archive
from closecall.models.jit import Array
from closecall.models.observation import FLOOR, Limits
from closecall.schemas.model import ModelFile
from closecall.schemas.model.hmm import HmmParams, HmmState

BAND_EDGES_DAYS = np.array([1.5, 3.5])
STEPS_PER_DAY = 3.0
FOLDS = 3
LEAST_MOVES = 300  # from a Pc above the floor to a later one
MOST_R_HAT = 1.1


class Effort(NamedTuple):
    state_counts: tuple[int, ...] = (4, 6, 8, 10, 12)
    updates: int = 12_000  # at most, shared among the archives
    fold_sweeps: int = 100
    chains: int = 4
    warm_up: int = 300
    draws: int = 1000


def fit_hmm(
    archives: Sequence[Archive], model: ModelFile, limits: Limits, seed: int, effort: Effort | None = None
) -> Fitted[HmmParams]:
    effort = effort or Effort()
    usable, left_out = teaching(archives)
    tracks, folds = _tracks(usable, effort.updates, seed)
    moves = sum(log10_pc > FLOOR for track in tracks for _, log10_pc in track[:-1])
    if moves < LEAST_MOVES or len(set(folds)) < FOLDS:
        note = f"It needs {LEAST_MOVES} updates that follow a Pc above 1e-30, of several objects, and has {moves}"
        return Fitted(model.hmm, False, f"{note}{left_out}.")

    layouts = {size: _layout(size) for size in effort.state_counts}
    params, diagnostics = fit_states(layouts, tracks, folds, effort, np.random.default_rng(seed))
    size, updates = len(params.states), sum(map(len, tracks))
    note = (
        f"{size} states, from {updates:,} updates of {len(tracks):,} tracks; R-hat at most {diagnostics['r_hat']:.2f}, "
        f"effective sample size at least {diagnostics['effective_sample_size']}"
    )
    if diagnostics["r_hat"] > MOST_R_HAT:
        note += "; the chains disagree, so the likeliest one is used"
    return Fitted(params, True, f"{note}{left_out}.", diagnostics)


def fit_states(
    layouts: dict[int, Layout], tracks: Sequence[Series], folds: Sequence[int], effort: Effort, rng: np.random.Generator
) -> tuple[HmmParams, dict[str, Any]]:
    """The posterior mean for the number of states that cross-validation picks, and its diagnostics."""
    scores = {size: _cross_validate(layout, tracks, folds, effort, rng) for size, layout in layouts.items()}
    params, diagnostics = _posterior(layouts[_fewest_as_good(scores)], tracks, effort, rng)
    updates = sum(map(len, tracks))
    per_update = {str(size): round(float(score.sum()) / updates, 4) for size, score in scores.items()}
    return params, diagnostics | {"held_out_log_likelihood": per_update}


def fit_published_hmm(archives: Sequence[Archive], seed: int, effort: Effort | None = None) -> HmmParams:
    """The transitions that go with the published emissions: the source of those in `HmmParams.published`."""
    effort = effort or Effort()
    means, sigmas = np.array([(state.mean, state.sigma) for state in HmmParams.published().states]).T
    tracks = _tracks(archives, effort.updates, seed)[0]
    tracks = [track for track in tracks if len(track) > 1 and track[-2][1] > FLOOR]  # the others bypass the model
    return _posterior(Layout(means, sigmas, np.empty(0), 0.0), tracks, effort, np.random.default_rng(seed))[0]


def _tracks(archives: Sequence[Archive], most_updates: int, seed: int) -> tuple[list[Series], list[int]]:
    """Whole events and their folds. The archives get equal shares, and a small one leaves its rest to the larger."""
    tracks: list[Series] = []
    folds: list[int] = []
    updates = 0
    for done, archive in enumerate(sorted(archives, key=lambda archive: len(archive.events))):
        full = updates + (most_updates - updates) / (len(archives) - done)
        for event in shuffled(archive, seed):
            for series in filter(None, map(known, event.tracks.values())):
                tracks.append(series)
                folds.append(fold_of(event, FOLDS, seed))
                updates += len(series)
            if updates >= full:
                break
    return tracks, folds


def _layout(size: int) -> Layout:
    """The floor, one or two wide states for negligible Pc, and the others evenly over where decisions are made."""
    wide = [(-23.0, 4.5), (-13.0, 2.2)] if size > 6 else [(-18.0, 5.0)]
    edges = np.linspace(-10.0, -3.3, size - len(wide))
    narrow = zip((edges[1:] + edges[:-1]) / 2, np.diff(edges) * 0.45, strict=True)
    means, sigmas = np.array([(FLOOR, 0.0), *wide, *narrow]).T.copy()
    return Layout(means, sigmas, BAND_EDGES_DAYS, STEPS_PER_DAY)


def _sampler(layout: Layout, tracks: Sequence[Series]) -> Sampler:
    return Sampler(layout, pieces_of(tracks, layout.edges_days, layout.rate))


def _chain(sampler: Sampler, warm_up: int, draws: int, rng: np.random.Generator) -> list[Draw]:
    chain = [sampler.start(rng)]
    for _ in range(warm_up + draws):
        chain.append(sampler.sweep(chain[-1], rng))
    return chain[-draws:]


def _mean(draws: Sequence[Draw]) -> Draw:
    return Draw(*(np.mean(values, axis=0) for values in zip(*draws, strict=True)))


def _cross_validate(
    layout: Layout, tracks: Sequence[Series], folds: Sequence[int], effort: Effort, rng: np.random.Generator
) -> Array:
    """Each track's log likelihood under the fit that left its fold out."""
    scores = []
    for fold in range(FOLDS):
        inside, outside = ([t for t, f in zip(tracks, folds, strict=True) if (f == fold) == out] for out in (0, 1))
        chain = _chain(_sampler(layout, inside), effort.fold_sweeps // 2, effort.fold_sweeps // 2, rng)
        scores.append(_sampler(layout, outside).log_likelihoods(_mean(chain)))
    return np.concatenate(scores)


def _fewest_as_good(scores: dict[int, Array]) -> int:
    """The fewest states whose score is within one standard error of the best."""
    best = max(scores.values(), key=np.sum)
    losses = {size: best - score for size, score in scores.items()}
    return min(size for size, loss in losses.items() if loss.mean() <= loss.std() / np.sqrt(len(loss)))


def _posterior(
    layout: Layout, tracks: Sequence[Series], effort: Effort, rng: np.random.Generator
) -> tuple[HmmParams, dict[str, Any]]:
    sampler = _sampler(layout, tracks)
    chains = [_chain(sampler, effort.warm_up, effort.draws, rng) for _ in range(effort.chains)]
    flat = np.array([[np.concatenate([part.ravel() for part in draw]) for draw in chain] for chain in chains])
    flat = flat[:, :, np.ptp(flat, axis=(0, 1)) > 0]
    r_hats, sizes = r_hat(flat), effective_sample_size(flat)
    means = [_mean(chain) for chain in chains]
    # The mean of chains that sit in different modes can lie in none of them.
    agree = r_hats.max() <= MOST_R_HAT
    draw = _mean(means) if agree else max(means, key=lambda mean: sampler.log_likelihoods(mean).sum())
    emissions = np.round([draw.means, draw.sigmas], 4).T.tolist()
    params = HmmParams(
        states=tuple(HmmState(mean=mean, sigma=sigma) for mean, sigma in emissions),
        band_edges_days=tuple(layout.edges_days.tolist()),
        initial=draw.initial.round(6).tolist(),
        transitions=draw.steps.round(6).tolist(),
        steps_per_day=layout.rate or None,
    )
    return params, {
        "states": len(params.states),
        "chains": effort.chains,
        "draws_per_chain": effort.draws,
        "r_hat": round(float(r_hats.max()), 3),
        "median_r_hat": round(float(np.median(r_hats)), 3),
        "effective_sample_size": round(sizes.min()),
        "median_effective_sample_size": round(np.median(sizes)),
    }
