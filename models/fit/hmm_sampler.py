"""A Gibbs sampler for the hidden Markov model.

One sweep draws the hidden states (forward filter, backward sample), the steps between them (uniformisation), the
rows of the matrices from their Dirichlet posteriors, and the emissions.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln, ndtr, ndtri

from closecall.models.hmm_kernels import band_of, emission_table, likelihood
from closecall.models.jit import Array, kernel
from closecall.models.observation import FLOOR

Counts = NDArray[np.int64]
Series = Sequence[tuple[float, float]]  # one track's days to TCA and log10 Pc, oldest first

HOURS = 24  # gaps are cut into pieces of whole hours, a day at most, so that a sweep needs few matrices
PRIOR_COUNT = 20.0  # the emissions' prior is worth this many values of each state
COUNT, SUM, SQUARES = range(3)


class Layout(NamedTuple):
    """What a fit holds fixed. `means` and `sigmas` centre the priors, and so give each state its place."""

    means: Array
    sigmas: Array
    edges_days: Array
    rate: float  # steps a day. 0 is the published method: a step for each message, and the emissions as given


class Draw(NamedTuple):
    means: Array
    sigmas: Array
    initial: Array
    steps: Array


class Pieces(NamedTuple):
    """All tracks, end to end. A piece ends at an update, or with a NaN where a gap was cut."""

    kinds: Counts  # band * HOURS + hours - 1, or -1 - band at a track's start
    values: Array


def pieces_of(tracks: Sequence[Series], edges_days: Array, rate: float) -> Pieces:
    rows: list[tuple[int, float]] = []
    edges = [round(edge * HOURS) for edge in edges_days]
    for track in tracks:
        rows.append((-1 - band_of(edges_days, track[0][0]), track[0][1]))
        for (earlier_days, _), (days, value) in pairwise(track):
            end = round(days * HOURS)
            now = max(round(earlier_days * HOURS), end + 1) if rate else end + 1
            while now > end:
                band = sum(now > edge for edge in edges)
                until = max(end, now - HOURS, edges[band - 1] if band else end)
                rows.append((band * HOURS + now - until - 1, value if until == end else math.nan))
                now = until
    return Pieces(np.array([row[0] for row in rows], np.int64), np.array([row[1] for row in rows], float))


@kernel
def _filter(kinds: Counts, values: Array, emissions: Array, initial: Array, matrices: Array, beliefs: Array) -> None:
    """Each row of `beliefs` becomes the belief after its piece, and then the likelihood of the piece's value."""
    size = len(emissions)
    for n in range(len(kinds)):
        kind = kinds[n]
        for j in range(size):
            beliefs[n, j] = initial[-1 - kind, j] if kind < 0 else 0.0
        if kind >= 0:
            for i in range(size):
                before = beliefs[n - 1, i]
                for j in range(size):
                    beliefs[n, j] += before * matrices[kind, i, j]
        total = 0.0
        for j in range(size):
            if not math.isnan(values[n]):
                beliefs[n, j] *= likelihood(emissions, j, values[n])
            total += beliefs[n, j]
        for j in range(size):
            beliefs[n, j] = beliefs[n, j] / total + 1e-100  # subnormal numbers are slow
        beliefs[n, size] = total


@kernel
def _tally(
    kinds: Counts,
    values: Array,
    matrices: Array,
    beliefs: Array,
    chance: Array,
    starts: Counts,
    moves: Counts,
    sums: Array,
) -> None:
    """Draw every hidden state, last first, and count what they did."""
    size = len(sums)
    later, later_kind = 0, -1
    for n in range(len(kinds) - 1, -1, -1):
        total = 0.0
        for i in range(size):
            total += beliefs[n, i] * (matrices[later_kind, i, later] if later_kind >= 0 else 1.0)
            beliefs[n, i] = total
        state = 0
        while state < size - 1 and beliefs[n, state] < chance[n] * total:
            state += 1
        if later_kind >= 0:
            moves[later_kind, state, later] += 1
        later, later_kind = state, kinds[n]
        if later_kind < 0:
            starts[-1 - later_kind, state] += 1
        if values[n] > FLOOR:
            sums[state, COUNT] += 1.0
            sums[state, SUM] += values[n]
            sums[state, SQUARES] += values[n] * values[n]


class Sampler:
    def __init__(self, layout: Layout, pieces: Pieces) -> None:
        self._layout, self._pieces = layout, pieces
        self._size, self._bands = len(layout.means), len(layout.edges_days) + 1
        self._beliefs = np.empty((len(pieces.kinds), self._size + 1))
        self._step_counts = _step_counts(layout.rate)
        self._step_prior = _step_prior(self._size) if layout.rate else np.ones((self._size, self._size))

    def start(self, rng: np.random.Generator) -> Draw:
        """A random point, wider than the posterior, so that R-hat can tell chains that have not met."""
        means, sigmas, _, rate = self._layout
        initial = _dirichlet(np.ones((self._bands, self._size)), rng)
        steps = _dirichlet(np.broadcast_to(self._step_prior, (self._bands, self._size, self._size)), rng)
        moved = np.clip(means + 0.5 * sigmas * rng.normal(size=self._size), FLOOR, 0.0)
        return Draw(moved if rate else means, sigmas, initial, steps)

    def log_likelihoods(self, draw: Draw) -> Array:
        """Of each track."""
        self._forward(draw)
        return np.add.reduceat(np.log(self._beliefs[:, -1]), np.flatnonzero(self._pieces.kinds < 0))

    def sweep(self, draw: Draw, rng: np.random.Generator) -> Draw:
        powers, matrices = self._forward(draw)
        starts, moves = np.zeros(draw.initial.shape, np.int64), np.zeros(matrices.shape, np.int64)
        sums = np.zeros((self._size, 3))
        _tally(*self._pieces, matrices, self._beliefs, rng.random(len(self._beliefs)), starts, moves, sums)
        initial = _dirichlet(1.0 + starts, rng)
        steps = _dirichlet(self._step_prior + self._single_steps(moves, powers, rng), rng)
        if not self._layout.rate:
            return draw._replace(initial=initial, steps=steps)
        return Draw(*self._emissions(draw, sums, rng), initial, steps)

    def _forward(self, draw: Draw) -> tuple[Array, Array]:
        """Runs the filter. Gives the powers of each band's step, and the matrix of each kind of piece."""
        powers = np.empty((self._bands, self._step_counts.shape[1], self._size, self._size))
        powers[:, 0] = np.eye(self._size)
        for count in range(1, powers.shape[1]):
            powers[:, count] = powers[:, count - 1] @ draw.steps
        matrices = (self._step_counts @ powers.reshape(*powers.shape[:2], -1)).reshape(-1, self._size, self._size)
        _filter(*self._pieces, emission_table(draw.means, draw.sigmas), draw.initial, matrices, self._beliefs)
        return powers, matrices

    def _single_steps(self, moves: Counts, powers: Array, rng: np.random.Generator) -> Counts:
        """Draw how many steps each move took, then the first step of each, the second, and so on."""
        kind, start, end = np.nonzero(moves)
        band = kind // HOURS
        chances = self._step_counts[kind % HOURS] * powers[band, :, start, end]
        waiting = np.zeros(powers.shape, np.int64)  # by band, steps to go, state now and state at the end
        np.add.at(np.moveaxis(waiting, 1, -1), (band, start, end), _multinomial(moves[kind, start, end], chances, rng))
        counts = np.zeros(powers[:, 1].shape, np.int64)
        for left in range(powers.shape[1] - 1, 1, -1):
            band, start, end = np.nonzero(waiting[:, left])
            if len(band):
                chances = powers[band, 1, start] * powers[band, left - 1, :, end]
                taken = _multinomial(waiting[band, left, start, end], chances, rng)
                np.add.at(counts, (band, start), taken)
                np.add.at(waiting[:, left - 1].swapaxes(1, 2), (band, end), taken)
        return np.asarray(counts + waiting[:, 1])

    def _emissions(self, draw: Draw, sums: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Normal-inverse-gamma, once the values that truncation hid have been drawn too."""
        free = np.flatnonzero(draw.sigmas)
        means, sigmas, centres, widths = (values[free] for values in (draw.means, draw.sigmas, *self._layout[:2]))
        count, total, squares = sums[free].T
        under, over = ndtr((FLOOR - means) / sigmas), ndtr(means / sigmas)
        hidden = rng.negative_binomial(np.maximum(count, 1e-9), 1.0 - under - over)
        state = np.repeat(np.arange(len(free)), hidden)
        tail = rng.uniform(-over[state], under[state])  # the chance beyond the value; negative in the upper tail
        values = means[state] + sigmas[state] * np.sign(tail) * ndtri(np.abs(tail))
        count = count + hidden + PRIOR_COUNT
        total = total + np.bincount(state, values, len(free)) + PRIOR_COUNT * centres
        squares = squares + np.bincount(state, values**2, len(free)) + PRIOR_COUNT * (centres**2 + widths**2)
        sigmas = np.sqrt((squares - total**2 / count) / rng.chisquare(count))
        means = rng.normal(total / count, sigmas / np.sqrt(count))
        allowed = (means > FLOOR) & (means < 0.0)  # elsewhere the prior is 0, so the draw is refused
        drawn = np.array([draw.means, draw.sigmas])
        drawn[:, free[allowed]] = means[allowed], sigmas[allowed]
        return drawn[0], drawn[1]


def _step_prior(size: int) -> Array:
    """A state mostly stays, and seldom leaps, except to the floor.

    Under the published Dirichlet(1), a state that the archive hardly visits would go anywhere within hours.
    """
    rise = np.arange(size) - np.arange(size)[:, None]
    return np.select([rise == 0, (np.abs(rise) == 1) | (np.arange(size) == 0)], [30.0, 1.0], 0.3)


def _step_counts(rate: float) -> Array:
    """The chance of each number of steps in a piece of each length."""
    if not rate:
        return np.tile([0.0, 1.0], (HOURS, 1))
    counts = np.arange(math.ceil(rate + 5.0 * math.sqrt(rate) + 3.0))
    expected = rate * np.arange(1, HOURS + 1)[:, None] / HOURS
    return np.asarray(np.exp(counts * np.log(expected) - expected - gammaln(counts + 1)))


def _dirichlet(weights: ArrayLike, rng: np.random.Generator) -> Array:
    gammas = rng.standard_gamma(np.asarray(weights, dtype=float))
    return np.asarray(gammas / gammas.sum(axis=-1, keepdims=True))


def _multinomial(counts: Counts, weights: Array, rng: np.random.Generator) -> Counts:
    return rng.multinomial(counts, weights / weights.sum(axis=1, keepdims=True))
