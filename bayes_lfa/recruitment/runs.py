"""Repeated runs of one model on other data: for a VPA's draws, and for refits."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.core.uncertain import DRAW_DIMS, stream
from bayes_lfa.inference.diagnostics import Convergence, convergence
from bayes_lfa.inference.sampling import Sampler
from bayes_lfa.recruitment.graph import observations
from bayes_lfa.recruitment.series import in_use, typical

FEWEST_DRAWS = 10  # for each chain and imputation


def sample_each(
    model: Any, contents: Iterable[Mapping[str, np.ndarray]], seed: int, **options: Any
) -> list[xr.DataTree]:
    """Sample once for each set of data containers, and leave the model as it was."""
    import pymc as pm

    seeds, start, runs = stream(seed, "runs"), None, []
    for content in contents:
        original = {name: model[name].get_value() for name in content}
        try:
            pm.set_data(content, model=model)
            sampler = Sampler(model)
            start = sampler.initial_point() if start is None else start
            runs.append(sampler.sample(seed=int(seeds.integers(2**31)), start=start, **options))
        finally:
            pm.set_data(original, model=model)
    return runs


def sample_cut(
    model: Any, series: xr.Dataset, seed: int, draws: int, **options: Any
) -> tuple[xr.DataTree, Convergence]:
    """Fit each of a VPA's draws on its own, and pool the fits with equal weight.

    A joint model would favour the draws that lie near a curve, and so feed the curve back into
    the VPA. Pooling is the cut distribution of Plummer (2015), by multiple imputation. Draw ``d``
    of the result belongs to imputation ``d % count``, so any stretch of draws holds them all.
    """
    fitted, count = in_use(series), series.sizes["imputation"]
    reference = typical(fitted)
    runs = sample_each(
        model,
        (observations(fitted.isel(imputation=i), reference) for i in range(count)),
        seed,
        draws=max(math.ceil(draws / count), FEWEST_DRAWS),
        **options,
    )
    groups = {name: [run[name].to_dataset() for run in runs] for name in runs[0].children}
    pooled = {name: _end_to_end(parts) for name, parts in groups.items()}
    order = np.arange(pooled["posterior"].sizes["draw"])
    in_turn = order.reshape(count, -1).T.ravel()
    tree = {name: d.isel(draw=in_turn).assign_coords(draw=order) for name, d in pooled.items()}
    # Imputations differ by design. Once each is standardised, what is left to differ between
    # chains, or to persist along one, is the sampler's fault.
    standard = _end_to_end([part.map(_standardised) for part in groups["posterior"]])
    checked = convergence(xr.DataTree.from_dict(pooled | {"posterior": standard}))
    return xr.DataTree.from_dict(tree), checked


def _end_to_end(parts: list[xr.Dataset]) -> xr.Dataset:
    joined = xr.concat(parts, "draw")
    return joined.assign_coords(draw=np.arange(joined.sizes["draw"]))


def _standardised(values: xr.DataArray) -> xr.DataArray:
    array = values.transpose(*DRAW_DIMS, ...)
    spread = array.values.std((0, 1))
    return array.copy(data=(array.values - array.values.mean((0, 1))) / np.where(spread, spread, 1))


def by_draw(values: xr.DataArray, posterior: xr.Dataset) -> xr.DataArray:
    """Give each posterior draw the imputation that it was fitted to."""
    return values.isel(imputation=posterior["draw"] % values.sizes["imputation"])
