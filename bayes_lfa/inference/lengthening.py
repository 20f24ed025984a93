"""Run chains for as long as they need, or stop as soon as no affordable length would do."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np
import xarray as xr

from bayes_lfa.core.progress import say
from bayes_lfa.inference.diagnostics import FINE_RHAT, MIN_ESS, Convergence

LONGEST = 8  # times the draws asked for
_LONGEST_IF_SUFFICIENT = 3
_MARGIN = 1.25  # on the length that seems needed
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 3
_RESTARTS = 2  # with smaller steps
_FIRST_DOUBT = 3  # a first run may overstate the length needed by this factor


class Extendable(Protocol):
    def advance(self, draws: int) -> None:
        """Add draws to every chain."""

    def restart(self) -> None:
        """Set aside the draws so far, and take smaller steps from now on."""


def evenly(total: int, draws: int) -> np.ndarray:
    """Which `draws` of `total` to keep."""
    return np.arange(draws) * total // draws


def lengthened(
    chains: Extendable,
    judge: Callable[[], tuple[xr.DataTree, Convergence]],
    draws: int,
    progress: bool,
    cheap: bool = False,
) -> tuple[xr.DataTree, Convergence, float]:
    """The last that `judge` gave, and how many times `draws` the run became.

    `judge` thins the chains to `draws`, and checks them. A `cheap` run that passes goes on a
    little if its R-hat is over the limit that reviewers expect.
    """
    length, wanted, restarts = 0, draws, 0
    while True:
        chains.advance(wanted - length)
        (tree, state), length = judge(), wanted
        count = tree["posterior"].sizes["chain"]
        longest, shortfall = LONGEST * draws, state.shortfall
        if state.sufficient:
            longest = _LONGEST_IF_SUFFICIENT * draws * cheap
            shortfall = (state.max_rhat - 1) / (FINE_RHAT - 1)
            if state.max_rhat <= FINE_RHAT or _LEAST_GROWTH * length > longest:
                break
        if count < 2 or count * draws < 2 * MIN_ESS:
            break
        needed = length * state.shortfall
        hopeless = needed > LONGEST * draws * (_FIRST_DOUBT if length == draws else 1)
        # A chain may be stuck only because its steps are too long, which is worth one try.
        if state.divergences and restarts < (1 if hopeless else _RESTARTS):
            chains.restart()
            length, wanted, restarts = 0, draws, restarts + 1
            news = "The sampler diverged, so it starts again with smaller steps."
        elif state.divergences:
            break
        elif hopeless or length >= LONGEST * draws:
            state = replace(state, given_up_at=length / draws)
            break
        else:
            growth = np.clip(_MARGIN * shortfall, _LEAST_GROWTH, _MOST_GROWTH)
            wanted = min(round(growth * length), longest)
            news = f"The chains mix slowly, so they go on to {wanted:,} draws each."
        if progress:
            say(news)
    return tree, state, length / draws
