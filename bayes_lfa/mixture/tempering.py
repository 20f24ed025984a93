"""The effective sample size of lengths, given how far they are from any shape of the model's.

A real age group is lumpy, because spawning is long and a few hauls dominate. Counted in full, the
lumps are strong evidence, and the model spends its ages on them. So a sample is given the size at
which its misfit would be too slight to notice: the likelihood is tempered.
"""

from typing import TYPE_CHECKING

import numpy as np

from bayes_lfa.core.findings import Finding
from bayes_lfa.data.lengths import closed_edges
from bayes_lfa.mixture.checks import unexplained_lengths
from bayes_lfa.mixture.layout import Layout
from bayes_lfa.mixture.likelihood import effective_counts

if TYPE_CHECKING:
    from bayes_lfa.mixture.map_fit import MapFit

TOLERATED = 0.6  # the chi-square that the misfit may add to a sample
LEAST_ESS = 20.0
# The first is enough to fit what the model can, and too little to spend an age on a lump.
MAP_ESS = (300, 1200, 5000)
RARE = 0.002  # a class with less than this share counts for less
COMMON = 0.003  # the share from which a class's residual is about normal
# The roughness of residuals up to which they are lumps, and from which they are noise.
LUMPS, NOISE = 1.0, 1.1
MOST_NOISE = 0.95  # a smaller share of lumps could not be seen
FEWEST_DIFFERENCES = 30
_KEPT, _WINSORISED_MEAN = 0.8, 0.679  # a quantile, and chi-square's mean when capped at it


def animals_measured(counts: np.ndarray) -> np.ndarray:
    """The fewest animals that could have given each sample's counts, however they were raised."""
    flat = counts.reshape(len(counts), -1)
    least = np.where(flat > 0, flat, np.inf).min(1)
    multiples = flat / least[:, None]
    raised_alike = np.abs(multiples - multiples.round()).max(1) < 0.05
    return flat.sum(1) / np.where(raised_alike, least, np.minimum(least, 1))


def misfit(layout: Layout, expected: np.ndarray, typical_sd: float) -> float:
    """Chi-square per animal between the samples and the model, less what counting would give.

    Narrow classes are pooled to about half an SD, since finer detail cannot pass for an age.
    """
    counts = layout.data.counts.values
    width = np.median(np.diff(closed_edges(layout.data.edges)))
    starts = np.arange(0, counts.shape[-1], max(int(typical_sd / 2 / width), 1))
    seen, fitted = (
        np.add.reduceat(x / x.sum((1, 2), keepdims=True), starts, -1) for x in (counts, expected)
    )
    variance = (seen + fitted) / 2 + RARE
    chi_square = ((seen - fitted) ** 2 / variance).sum((1, 2))
    classes = (fitted / variance).sum((1, 2))
    freedom = np.maximum(classes - layout.age.size, classes / 2)
    return float((chi_square - freedom / animals_measured(counts)).mean())


def sampling_noise(counts: np.ndarray, expected: np.ndarray) -> tuple[float, float]:
    """Error beyond counting that is independent between classes: its variance, as 1 over an
    effective sample size, and its share of the misfit.

    Lumps are smooth and lie in few classes, so they hardly move the winsorised mean square of the
    residuals' differences, which gives that variance. A fit takes up a quarter of such noise, so
    where there is nothing else the variance is well above the residuals' mean square.
    """
    residuals = 2 * (np.sqrt(counts / counts.sum((1, 2), keepdims=True)) - np.sqrt(expected))
    common = expected > COMMON
    squares = np.diff(residuals)[common[..., 1:] & common[..., :-1]] ** 2 / 2
    if squares.size < FEWEST_DIFFERENCES:
        return 0.0, 0.0
    variance = float(squares.clip(max=np.quantile(squares, _KEPT)).mean() / _WINSORISED_MEAN)
    if variance < 2 * np.mean(1 / animals_measured(counts)):
        return 0.0, 0.0
    roughness = variance / (residuals[common] ** 2).mean()
    return variance, float(np.interp(roughness, (LUMPS, NOISE), (0, MOST_NOISE)))


def lumpy_lengths(layout: Layout, max_ess: float) -> list[Finding]:
    """Say so if the estimated ceiling takes much of the samples' weight."""
    size = float(np.median(effective_counts(layout.data).sum((1, 2))))
    if max_ess >= min(size / 2, MAP_ESS[0]):
        return []
    message = (
        f"The lengths are lumpier than any mix of ages, so each sample counts as at most "
        f"{max_ess:g} independent animals. That is usual where a few hauls dominate or spawning is "
        "long. The bands allow for it."
    )
    return [Finding("lumpy_lengths", message)]


def unexplained_at_map(fit: "MapFit") -> list[Finding]:
    """Look for a mode that has no age, which at a low weight a wide age would hide."""
    data = fit.layout.data
    if fit.peak(np.minimum(animals_measured(data.counts.values), MAP_ESS[0])) is None:
        return []
    fitted = fit.fitted()
    return unexplained_lengths(data, fitted.expected, float(fitted.stray))


def misfit_at(fit: "MapFit", ess: float) -> float:
    """The `misfit` of a MAP fit in which no sample counts for more; NaN if it cannot start."""
    if fit.peak(np.minimum(animals_measured(fit.layout.data.counts.values), ess)) is None:
        return np.nan
    expected, sd, abundance, _ = fit.fitted()
    return misfit(fit.layout, expected, (sd * abundance).sum(1).mean())


def estimated_max_ess(fit: "MapFit") -> float:
    """The ceiling on effective sample size; infinite if only counting error is left.

    Where the fit is good, some of the misfit is due only to the priors, so the MAP fit is
    repeated at the higher weight.
    """
    for tried in MAP_ESS:
        excess = misfit_at(fit, tried)  # if NaN, the sampler will say that the model cannot start
        if not excess > 0:
            return np.inf
        variance, share = sampling_noise(fit.layout.data.counts.values, fit.fitted().expected)
        share *= tried == MAP_ESS[0]  # a closer fit leaves rougher residuals of any kind
        ess = max(1 / (excess * (1 - share) / TOLERATED + variance * bool(share)), LEAST_ESS)
        if ess < tried / 2 or share:
            break
    # Two figures, so that rounding on another machine seldom gives another model.
    return float(f"{ess:.2g}")
