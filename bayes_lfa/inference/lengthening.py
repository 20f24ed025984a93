"""Lengthen a run whose R-hat only just misses, and keep the number of draws that was asked for."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from bayes_lfa.core.uncertain import stream
from bayes_lfa.inference.diagnostics import MAX_RHAT, MIN_ESS, Convergence, convergence

LENGTHS = (1.5, 3)  # in all, as multiples of the first run


def evenly(total: int, draws: int) -> np.ndarray:
    """Which `draws` of `total` to keep."""
    return np.arange(draws) * total // draws


def thinned_stats(stats: xr.Dataset, kept: np.ndarray) -> xr.Dataset:
    """Each draw that is kept answers for any divergence up to the next."""
    diverged = np.logical_or.reduceat(stats["diverging"].values, kept, axis=1)
    stats = stats.isel(draw=kept).assign_coords(draw=np.arange(kept.size))
    return stats.assign(diverging=stats["diverging"].copy(data=diverged))


def lengthened(
    run: Callable[[int, int], xr.DataTree], seed: int, draws: int
) -> tuple[xr.DataTree, Convergence, float]:
    """The draws of ``run(seed, draws)``, their convergence, and how much longer the run became.

    The largest of thousands of R-hats often passes its limit by chance. If nothing else is amiss,
    no chain is stuck, so further runs are added to each chain and the first is not wasted.
    """
    tree = run(seed, draws)
    length: float
    runs, state, length = [tree], convergence(tree), 1
    for longer in LENGTHS:
        if not (state.max_rhat > MAX_RHAT and state.min_ess >= MIN_ESS) or state.divergences:
            break
        own_seed = int(stream(seed, f"run {len(runs)}").integers(2**31))
        runs.append(run(own_seed, max(round((longer - length) * draws), 4)))
        posterior, stats = (
            xr.concat([part[group].to_dataset() for part in runs], "draw")
            for group in ("posterior", "sample_stats")
        )
        kept = evenly(stats.sizes["draw"], draws)
        posterior = posterior.isel(draw=kept).assign_coords(draw=np.arange(draws))
        tree = xr.DataTree.from_dict(
            {"posterior": posterior, "sample_stats": thinned_stats(stats, kept)}
        )
        state, length = convergence(tree), longer
    return tree, state, length
