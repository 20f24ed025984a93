"""The landings' open top class, whose lengths and weight the survey's model supplies."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from bayes_lfa.ageing.aged import Aged
from bayes_lfa.ageing.matching import match_surveys
from bayes_lfa.biology.population import Population
from bayes_lfa.biology.spread import normal_scores
from bayes_lfa.data.frequencies.open_ends import shared_out, tail_of
from bayes_lfa.data.frequencies.weighing import weighed_again
from bayes_lfa.data.lengths import UNSTAGED, LengthData

_SOME = 1e-6  # of the animals: where the model has fewer so long, the landings' own shape counts


def aged_in_full(
    population: Population,
    landings: LengthData,
    known: Mapping[str, int],
    sizes: np.ndarray,
    rng: np.random.Generator,
    by_sex: bool,
) -> tuple[Aged, LengthData]:
    """`Aged.of`, and the landings, both with closed classes in place of any open ones.

    Each draw ages the top class whole. Its lengths at each age are those of the draws' mean.
    """
    # Few of the short animals in the sea are landed, so the survey cannot speak for those.
    landings = shared_out(landings, upper=False)
    if (tail := tail_of(landings, upper=True)) is None:
        return Aged.of(population, landings, known, sizes, rng, by_sex), landings
    usual = population.typical()
    shares = _longer(usual, landings, known, tail.edges) + _SOME * tail.shares
    shares /= shares.sum(-1, keepdims=True)
    landings = weighed_again(landings, tail.middles, shares)
    aged = Aged.of(population, landings, known, sizes, rng, by_sex)
    closed = shared_out(landings, True, shares)
    parts = Aged.of(usual, closed, known, sizes, rng, by_sex).lengths[..., -tail.middles.size :]
    parts = parts + 1e-200 * shares.transpose(1, 0, 2)[:, :, None]
    parts = aged.lengths[..., -1:] * (parts / parts.sum(-1, keepdims=True))
    return replace(aged, lengths=np.concatenate([aged.lengths[..., :-1], parts], -1)), closed


def _longer(
    usual: Population, landings: LengthData, known: Mapping[str, int], edges: np.ndarray
) -> np.ndarray:
    """The share of the model's animals between `edges`, by sample and stage of the landings."""
    shares = np.zeros((*landings.counts.shape[:2], edges.size - 1))
    years = landings.counts["year"].values
    for i, match in enumerate(match_surveys(landings, usual)):
        later = match.older * usual.moults
        animals = usual.present(match._replace(older=match.older - later), int(years[i]) - later)
        skew = np.zeros(animals.mean.shape) if animals.skew is None else animals.skew
        each = -np.diff(ndtr(-normal_scores(edges, animals.mean, animals.sd, skew)))
        for j, stage in enumerate(landings.stages):
            pooled = stage == UNSTAGED or stage not in usual.stage
            abundance = animals.abundance * (pooled | (animals.stage == stage))
            if stage not in known:
                shares[i, j] = abundance @ each / max(abundance.sum(), 1e-300)
    return shares
