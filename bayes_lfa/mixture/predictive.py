"""Compare a mixture with its data: replicated samples, and each sample's likelihood."""

import numpy as np
import xarray as xr
from scipy.special import gammaln

from bayes_lfa.core.threads import in_threads
from bayes_lfa.core.uncertain import DRAW_DIMS
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.mixture import likelihood
from bayes_lfa.mixture.components import caught_by_component

_KEY_DRAWS = 1000  # their mean is within about 0.03 SD of that of all the draws
_RESCALINGS = 10  # making each draw add up to one moves the mean again, by less each time


def thinned(components: xr.Dataset, draws: int) -> xr.Dataset:
    """About this many draws, evenly from every chain."""
    step = components.sizes["chain"] * components.sizes["draw"] // draws
    return components.isel(draw=slice(None, None, max(step, 1)))


def _counts(components: xr.Dataset, data: LengthData) -> np.ndarray:
    """The counts at the weight that the fit gave them."""
    return likelihood.effective_counts(data, components.attrs.get("max_ess", np.inf))


def _cells(
    sample: xr.Dataset, data: LengthData, caught: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray | None]:
    """One sample's cell probabilities and concentration, by chain and draw."""
    caught = caught_by_component(sample, data) if caught is None else caught
    membership = 1.0 * (np.array(data.stages)[:, None] == sample["stage"].values)
    stray = sample["stray"].values[..., None, None]
    cells = likelihood.cell_probabilities(membership @ caught, 1, stray)
    return cells, sample["concentration"].values if "concentration" in sample else None


def log_likelihood(components: xr.Dataset, data: LengthData) -> xr.DataArray:
    """The log probability of each observed sample, in each draw."""
    values = [
        likelihood.log_likelihood(counts, *_cells(components.isel(sample=i), data))
        for i, counts in enumerate(_counts(components, data))
    ]
    coords = {dim: components[dim].values for dim in DRAW_DIMS} | {
        "survey": data.counts["sample"].values
    }
    found = xr.DataArray(np.stack(values, -1), coords, name="lengths")
    return found.assign_coords(year=("survey", data.counts["year"].values))


def class_log_likelihood(components: xr.Dataset, data: LengthData) -> xr.DataArray:
    """The log probability of each class's count, given the rest of its sample.

    With the sample's size free, a multinomial is independent Poisson counts, and a
    Dirichlet-multinomial is negative binomial ones. Classes that are always empty are left out.
    """
    counts = _counts(components, data)
    used = counts.any(0)
    values = []
    for i, sample in enumerate(counts):
        cells, concentration = _cells(components.isel(sample=i), data)
        count, share, size = sample[used], cells[..., used], sample.sum()
        if concentration is None:
            log = count * np.log(size * share) - size * share
        else:
            alpha = np.minimum(concentration, likelihood.MOST_CONCENTRATION)[..., None]
            log = likelihood.log_rising(alpha * share, count) - count * np.log1p(alpha / size)
            log -= alpha * share * np.log1p(size / alpha)
        values.append(log - gammaln(count + 1))
    year = np.repeat(data.counts["year"].values, used.sum())
    return xr.DataArray(
        np.concatenate(values, -1), {"year": ("point", year)}, (*DRAW_DIMS, "point")
    )


def share_factors(components: xr.Dataset, data: LengthData) -> xr.DataArray:
    """What centres ``share`` on the key times the sample's own lengths, where ``max_ess`` binds.

    The ceiling keeps lumps from moving the ages. It also draws a sample's shares towards those of
    other years, even between modes that are plainly apart. These factors undo that, and keep the
    spread.
    """
    share, counts = components["share"].values, likelihood.effective_counts(data)
    bound = np.flatnonzero(counts.sum((1, 2)) > components.attrs["max_ess"])
    few = thinned(components, _KEY_DRAWS)
    targets = in_threads(lambda i: _keyed(few.isel(sample=i), data, counts[i]), bound)
    factors = np.ones(share.shape[2:])
    for i, target in zip(bound, targets, strict=True):
        for _ in range(_RESCALINGS):
            own = share[:, :, i] * factors[i]
            mean = (own / own.sum(-1, keepdims=True)).mean((0, 1))
            factors[i] *= (target + 1e-12) / (mean + 1e-12)
    return xr.DataArray(factors, dims=("occasion", "component"))


def _keyed(sample: xr.Dataset, data: LengthData, counts: np.ndarray) -> np.ndarray:
    """Each component's share of one sample's `counts`, by the draws' mean key."""
    caught = caught_by_component(sample, data)
    of_stage = [data.stages.index(stage) for stage in sample["stage"].values]
    per_share = (counts / _cells(sample, data, caught)[0])[..., of_stage, :]
    keyed = (caught * per_share).sum(-1).mean((0, 1))
    if sample.attrs.get("sex_ratio") == "unknown":
        same = np.equal.outer(of_stage, of_stage)
        keyed = (
            (keyed + 1e-12)
            * (same @ sample["share"].mean(DRAW_DIMS).values)
            / (same @ (keyed + 1e-12))
        )
    return keyed / keyed.sum()


def replicated_counts(
    components: xr.Dataset, data: LengthData, rng: np.random.Generator
) -> np.ndarray:
    """A sample for each draw, of the effective size, as (chain, draw, sample, stage, class)."""
    sizes = _counts(components, data).sum((1, 2))
    each = (_cells(components.isel(sample=i), data) for i in range(sizes.size))
    drawn = (likelihood.replicate(rng, size, *x) for size, x in zip(sizes, each, strict=True))
    return np.stack([x.astype(np.float32) for x in drawn], 2)


def predictive_check(
    components: xr.Dataset, data: LengthData, rng: np.random.Generator
) -> xr.Dataset:
    """Observed, expected and replicated shares of each sample; see `MixtureFit.predictive`."""
    counts = _counts(components, data)
    observed = counts / counts.sum((1, 2), keepdims=True)
    expected, replicated, p_value, residual, parts = [], [], [], [], []
    for i, (seen, size) in enumerate(zip(observed, counts.sum((1, 2)), strict=True)):
        sample = components.isel(sample=i)
        cells, concentration = _cells(sample, data)
        again = likelihood.replicate(rng, size, cells, concentration)
        again /= again.sum((-2, -1), keepdims=True)
        # Freeman and Tukey's discrepancy, which rare classes cannot dominate.
        real, fake = (((x**0.5 - cells**0.5) ** 2).sum((-2, -1)) for x in (seen, again))
        mean = cells.mean((0, 1))
        ess = size if concentration is None else size * (1 + concentration) / (size + concentration)
        expected.append(mean)
        replicated.append(again)
        p_value.append((fake >= real).mean())
        residual.append(2 * np.sqrt(np.median(ess)) * (seen**0.5 - mean**0.5))
        parts.append(caught_by_component(sample, data).mean((0, 1)))
    dims = data.counts.dims
    return xr.Dataset(
        {
            "observed": (dims, observed),
            "expected": (dims, np.stack(expected)),
            "residual": (dims, np.stack(residual)),
            "replicated": ((*DRAW_DIMS, *dims), np.stack(replicated, 2)),
            "by_component": (("sample", "component", "length"), np.stack(parts)),
            "p_value": ("sample", p_value),
        },
        coords={
            **data.counts.coords,
            **{name: components[name].values for name in (*DRAW_DIMS, "component")},
            "age": ("component", components["age"].values),
            "component_stage": ("component", components["stage"].values),
        },
        attrs=components.attrs,
    )
