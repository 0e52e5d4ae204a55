"""Convergence of Markov chains (Gelman et al., Bayesian Data Analysis, 3rd edition, 11.4 and 11.5).

`draws` has the axes chain, draw, parameter. Each chain is split in two, so that a drift counts as a disagreement.
"""

import numpy as np

from closecall.models.jit import Array


def _halves(draws: Array) -> tuple[Array, Array, Array]:
    """The half chains, the variance within them, and the estimate of the posterior's variance."""
    length = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :length], draws[:, -length:]])
    within = halves.var(axis=1, ddof=1).mean(axis=0)
    return halves, within, within * (length - 1) / length + halves.mean(axis=1).var(axis=0, ddof=1)


def r_hat(draws: Array) -> Array:
    _, within, overall = _halves(draws)
    return np.asarray(np.sqrt(overall / within))


def effective_sample_size(draws: Array) -> Array:
    """Autocorrelations are summed in pairs for as long as the pairs are positive, and held to falling (Geyer)."""
    halves, within, overall = _halves(draws)
    chains, length = halves.shape[:2]
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length, axis=1)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2, axis=1)[:, : length - length % 2].mean(axis=0) / (length - 1)
    correlations = 1.0 - (within - covariances) / overall
    pairs = np.minimum.accumulate(correlations[0::2] + correlations[1::2])
    return np.asarray(chains * length / np.maximum(2.0 * np.maximum(pairs, 0.0).sum(axis=0) - 1.0, 0.1))
