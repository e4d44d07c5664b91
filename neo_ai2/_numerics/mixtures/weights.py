"""The weights of a mixture whose components are given."""

import numpy as np

from neo_ai2._numerics.arrays import Floats

# After this many rounds of EM the weights still sharpen, but only to fit chance.
ROUNDS = 150


def responsibilities(log_likelihoods: Floats) -> Floats:
    """Each row, made to sum to 1."""
    relative = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    return np.asarray(relative / relative.sum(axis=1, keepdims=True))


def mixture_weights(log_likelihoods: Floats, pseudocounts: Floats) -> Floats:
    """By EM, from a row for each observation and a column for each component."""
    likelihoods = responsibilities(log_likelihoods) + 1e-200
    weights = np.full(len(pseudocounts), 1 / len(pseudocounts))
    for _ in range(ROUNDS):
        counts = weights * (1 / (likelihoods @ weights) @ likelihoods) + pseudocounts
        weights = counts / counts.sum()
    return weights
