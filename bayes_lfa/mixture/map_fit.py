"""Maximum a posteriori (MAP) fits, with the likelihood tempered to any effective sample size.

They decide that size, where sampling starts, and whether an age is missing.
Importing this module imports PyMC.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from threadpoolctl import threadpool_limits

from bayes_lfa.inference.curvature import find_pattern
from bayes_lfa.inference.functions import (
    Density,
    initial_values,
    log_prior,
    recorded_functions,
    untraced,
)
from bayes_lfa.inference.modes import Mode, follow
from bayes_lfa.inference.priors import Prior
from bayes_lfa.inference.sampling import positions
from bayes_lfa.mixture import graph
from bayes_lfa.mixture.exploring import groups_of
from bayes_lfa.mixture.layout import Layout
from bayes_lfa.mixture.options import Options

FIRST_ESS = 30.0  # so little that the priors choose which mode is which age
_FAINT = (1.0, 5.0)  # weights to start from, as a search straight to the first can leap a mode
_STEP = 10  # the most by which the weight grows between searches


class Fitted(NamedTuple):
    """The expected shares by sample, stage and class, and the components by sample."""

    expected: np.ndarray
    sd_length: np.ndarray
    abundance: np.ndarray
    stray: np.ndarray


@dataclass(eq=False)
class MapFit:
    """The model with a multinomial likelihood, followed from a low weight to higher ones."""

    layout: Layout
    options: Options
    priors: dict[str, Prior]

    def __post_init__(self) -> None:
        layout, counts = self.layout, self.layout.data.counts.values
        model, cells = graph.without_lengths(layout, self.options, self.priors, np.inf)
        self._ones = np.ones(layout.observed)
        with untraced():
            start, weight = initial_values(model), pt.vector("weight")
            each = (counts / counts.sum((1, 2), keepdims=True) * pt.log(cells)).sum((1, 2))
            seen = (model[name][: layout.observed] for name in ("sd_length", "abundance"))
            logp = log_prior(model) + (weight * each).sum()
            logp, *outputs = model.replace_rvs_by_values([logp, cells, *seen, model["stray"]])
            self._density, self._values = recorded_functions(
                [*model.value_vars, weight], [*start, self._ones], logp, outputs
            )
        self._positions = positions(model, start)
        self._groups = groups_of(self._positions)
        self._start = self._point = np.concatenate([np.ravel(value) for value in start])
        self._pattern = find_pattern(self._at(self._ones), self._point)
        self._ess = 0.0

    def _at(self, weight: np.ndarray) -> Density:
        def density(point: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self._density(np.append(point, weight))
            return value, gradient[: point.size]

        return density

    def peak(self, sizes: np.ndarray) -> Mode | None:
        """The peak when the samples have these sizes; None if the model cannot start."""
        if sizes.max() < self._ess:  # a peak that a higher weight made need not be a peak now
            self._point, self._ess = self._start, 0.0
        with threadpool_limits(1):
            for ess in () if self._ess else _FAINT:
                mode = follow(
                    self._at(np.minimum(sizes, ess)), self._pattern, self._point, self._groups
                )
                self._point = self._point if mode is None else mode.point
            while True:
                self._ess = min(max(_STEP * self._ess, FIRST_ESS), sizes.max())
                density = self._at(np.minimum(sizes, self._ess))
                mode = follow(density, self._pattern, self._point, self._groups)
                if mode is None:
                    return None
                self._point = mode.point
                if self._ess == sizes.max():
                    return mode

    def start(self, sizes: np.ndarray) -> dict[str, np.ndarray]:
        """The peak at these sizes, by variable and on PyMC's unconstrained scale."""
        mode = self.peak(sizes)
        return {} if mode is None else {n: mode.point[at] for n, at in self._positions.items()}

    def fitted(self) -> Fitted:
        """What the model gives at the last peak."""
        return Fitted(*self._values(np.append(self._point, self._ones)))
