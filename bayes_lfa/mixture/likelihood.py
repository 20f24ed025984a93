"""From components to the probability of a sample.

Most functions serve the PyMC graph and NumPy alike. `special` supplies ``gammaln``: it is
``scipy.special`` or ``pytensor.tensor``.
"""

from typing import Any

import numpy as np
import scipy.special

from bayes_lfa.biology.growth import Array
from bayes_lfa.biology.spread import normal_scores
from bayes_lfa.data.lengths import LengthData, closed_edges

# A Dirichlet-multinomial is a multinomial long before this. Far beyond it, rounding wipes out
# `log_rising`, and leaves a false peak that traps any chain that strays there in warm-up.
MOST_CONCENTRATION = 1e10


def finite_edges(edges: np.ndarray) -> np.ndarray:
    """Open ends moved far away but not to infinity, where a gradient would be undefined."""
    closed = closed_edges(edges)
    far = 10 * (closed[-1] - closed[0])
    return np.clip(edges, closed[0] - far, closed[-1] + far)


def class_probabilities(
    mean: Array,
    sd: Array,
    edges: Array,
    skew: Array | None = None,
) -> Array:
    """The probability of each class, on a new last axis; normal with no `skew`."""
    if skew is None:  # in this order, the fewest operations are made for every class
        slope = np.sqrt(0.5) / sd
        cumulative = scipy.special.erf(edges * slope[..., None] - (mean * slope)[..., None])
    else:
        cumulative = scipy.special.erf(np.sqrt(0.5) * normal_scores(edges, mean, sd, skew))
    return 0.5 * (cumulative[..., 1:] - cumulative[..., :-1])


def cell_probabilities(cells: Array, total: Array, stray: Array) -> Array:
    """The share of a sample in each stage and class, renormalised over the classes observed.

    `cells` has the axes ``(..., stage, class)``, and `total` is its sum over those. `stray` is
    the odds that a length comes from no component but from anywhere alike.
    """
    size = cells.shape[-1] * cells.shape[-2]
    return cells * (1 / (total * (1 + stray))) + stray / (size * (1 + stray))


def effective_counts(data: LengthData, max_ess: float = np.inf) -> np.ndarray:
    """The counts, scaled to add up to ``ess`` where a sample has one, and to at most `max_ess`."""
    counts = data.counts
    total = counts.sum(["stage", "length"])
    return (counts * (counts["ess"].fillna(total).clip(max=max_ess) / total)).values


def stage_shares(data: LengthData) -> np.ndarray:
    """By sample and stage."""
    counts = data.counts.values.sum(2)
    return counts / counts.sum(1, keepdims=True)


def log_coefficient(counts: np.ndarray) -> np.ndarray:
    """The log multinomial coefficient of each sample."""
    gammaln = scipy.special.gammaln
    return gammaln(counts.sum((-2, -1)) + 1) - gammaln(counts + 1).sum((-2, -1))


def log_rising(start: Array, count: Array, special: Any = scipy.special) -> Array:
    """The log rising factorial, of which the Dirichlet-multinomial is made."""
    return special.gammaln(start + count) - special.gammaln(start)


def log_likelihood(
    counts: np.ndarray, cells: np.ndarray, concentration: np.ndarray | None
) -> np.ndarray:
    """Each sample's log probability. `concentration` has the leading axes of `cells`."""
    if concentration is None:
        return log_coefficient(counts) + (counts * np.log(cells)).sum((-2, -1))
    concentration = np.minimum(concentration, MOST_CONCENTRATION)
    by_cell = log_rising(concentration[..., None, None] * cells, counts).sum((-2, -1))
    return log_coefficient(counts) + by_cell - log_rising(concentration, counts.sum((-2, -1)))


def replicate(
    rng: np.random.Generator, totals: np.ndarray, cells: np.ndarray, concentration: Array | None
) -> np.ndarray:
    """Simulated samples of the same effective size, rounded to whole animals."""
    flat = cells.reshape(*cells.shape[:-2], -1)
    if concentration is not None:
        flat = rng.gamma(np.asarray(concentration)[..., None] * flat) + 1e-300
    flat = flat / flat.sum(-1, keepdims=True)
    size = np.maximum(np.round(totals), 1).astype(np.int64)
    return rng.multinomial(size, flat).reshape(cells.shape).astype(float)
