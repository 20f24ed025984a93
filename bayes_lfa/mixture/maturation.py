"""The length at which half of the animals have matured, or changed sex, in each year.

It comes straight from the counts by stage and length. The mixture's components would shrink it, as
they pool the years, and tie the change to age.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.special import expit, log_expit, softmax

from bayes_lfa.core.errors import InputError, require_choice
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.data.tables.spelling import normalize_name
from bayes_lfa.mixture.likelihood import effective_counts
from bayes_lfa.mixture.tempering import animals_measured

_WIDTH, _WIDTH_SD = 0.15, 1.0  # the lognormal prior on the length from 50% to 95%, over the first
_GRID, _ZOOMS, _NEGLIGIBLE = 41, 3, 12.0
_FEWEST = 1.0  # animals expected of the rarer stage, for a class to show overdispersion


def size_at_maturity(
    data: LengthData,
    mature: Sequence[str],
    immature: Sequence[str] | None,
    like: xr.DataArray,
    rng: np.random.Generator,
) -> xr.DataArray:
    """Draws by year, with the chains and draws of `like`. A year that lacks a stage is NaN."""
    ripe = _among("mature", mature, data)
    young = ~ripe if immature is None else _among("immature", immature, data)
    if not (ripe.any() and young.any()) or (ripe & young).any():
        raise InputError(
            f"A size at maturity needs mature stages and other, immature ones, and {data.source} "
            f"has {', '.join(data.stages)}. Give the survey a stage column that has both."
        )
    counts, stated = effective_counts(data), data.counts["ess"].notnull().values
    measured = animals_measured(counts) / counts.sum((1, 2))
    counts = counts * np.where(stated, 1, measured)[:, None, None]
    lengths, each = data.counts["length"].values, []
    for year in data.years:
        own = data.counts["year"].values == year
        yes, no = (counts[own][:, stages].sum((0, 1)) for stages in (ripe, young))
        if not (yes.any() and no.any()):
            each.append(np.full(like.shape, np.nan))
            continue
        spread = max(_dispersion(lengths, yes, no), 1)
        l50, _, chance = _posterior(lengths, yes / spread, no / spread)
        # Even quantiles in random order, which leave no Monte Carlo error in one year's band.
        quantiles = (rng.permutation(like.size).reshape(like.shape) + 0.5) / like.size
        each.append(np.interp(quantiles, chance.sum(1).cumsum() - chance.sum(1) / 2, l50))
    found = xr.DataArray(np.stack(each, -1), {**like.coords, "year": data.years})
    return found.rename("size_at_maturity").assign_attrs(units=data.length_unit or "")


def _among(kind: str, stages: Sequence[str], data: LengthData) -> np.ndarray:
    names = [normalize_name(x) for x in ([stages] if isinstance(stages, str) else stages)]
    for name in names:
        require_choice(f"A {kind} stage", name, data.stages)
    return np.isin(data.stages, names)


def _posterior(lengths: np.ndarray, yes: np.ndarray, no: np.ndarray) -> tuple[np.ndarray, ...]:
    """A grid of L50 and log width, and its probabilities. L50 is flat over the lengths seen."""
    total = yes + no
    seen, usual = lengths[total > 0], np.log(_WIDTH * total @ lengths / total.sum())
    bounds = [(seen[0], seen[-1]), (usual - 4 * _WIDTH_SD, usual + 4 * _WIDTH_SD)]
    for _ in range(_ZOOMS):
        l50, width = (np.linspace(*x, _GRID) for x in bounds)
        logit = np.log(19) * (seen - l50[:, None, None]) / np.exp(width)[:, None]
        log = log_expit(logit) @ total[total > 0] - logit @ no[total > 0]
        log -= ((width - usual) / _WIDTH_SD) ** 2 / 2
        for axis, grid in enumerate((l50, width)):
            held = np.flatnonzero(log.max(1 - axis) > log.max() - _NEGLIGIBLE)
            bounds[axis] = grid[max(held[0] - 2, 0)], grid[min(held[-1] + 2, _GRID - 1)]
    return l50, width, softmax(log)


def _dispersion(lengths: np.ndarray, yes: np.ndarray, no: np.ndarray) -> float:
    """Pearson's chi-square over its degrees of freedom, as in a quasi-binomial regression."""
    l50, width, chance = _posterior(lengths, yes, no)
    share = expit(np.log(19) * (lengths - chance.sum(1) @ l50) / np.exp(chance.sum(0) @ width))
    variance = (yes + no) * share * (1 - share)
    used = variance > _FEWEST
    squares = (yes - (yes + no) * share)[used] ** 2 / variance[used]
    return squares.sum() / (used.sum() - 2) if used.sum() > 2 else 1.0
