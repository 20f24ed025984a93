"""The survey's lengths and aged animals, given the components."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_lfa.biology.growth import Array
from bayes_lfa.biology.size import ogive
from bayes_lfa.inference.mixture_cdf import mixture_cdf
from bayes_lfa.mixture import likelihood
from bayes_lfa.mixture.graph.part import Part
from bayes_lfa.mixture.inputs import could_be

MISREAD = 0.01  # the share of aged animals whose age says nothing about their length


class Observations(Part):
    def _logistic(self, part: str) -> Array:
        given: dict[str, Any] = self.options.selectivity or {}
        name = f"selectivity_{part}"
        return self.prior(name) if name in self.priors else given[part]

    def log_retained(self, mean: Array, sd: Array) -> Array:
        """Roughly the log share that the gear keeps of normal lengths."""
        scale = pt.sqrt((self._logistic("width") / np.log(19)) ** 2 + np.pi / 8 * sd**2)
        return -pt.softplus((self._logistic("l50") - mean) / scale)

    def retention(self) -> Array:
        l50, width = self._logistic("l50"), self._logistic("width")
        midpoints = self.layout.data.counts["length"].values
        return pm.Deterministic(
            "selectivity", pt.as_tensor(ogive(midpoints, l50, l50 + width)), dims="length"
        )

    def caught(self, mean: Array, sd: Array, skew: Array | None, abundance: Array) -> Array:
        """The share of the animals that the gear keeps, by sample, stage and class.

        It observes any aged animals.
        """
        layout = self.layout
        edges = likelihood.finite_edges(layout.data.edges)
        skew = pt.zeros_like(mean) if skew is None else skew

        def at_length(groups: np.ndarray) -> Array:
            below = mixture_cdf(mean, sd, skew, abundance, edges, groups)
            return below[..., 1:] - below[..., :-1]

        if self.options.aged is not None:
            self.observe_ages(at_length(np.eye(layout.age.size)), self.options.aged)
        caught = at_length(layout.membership)
        return caught * self.retention() if self.options.selectivity else caught

    def expected(self, caught: Array) -> Array:
        """The expected shares of the observed samples, by stage and class."""
        caught = caught[: self.layout.observed]
        if not self.options.sex_ratio_known:  # each sex's lengths are a sample of their own
            measured = likelihood.stage_shares(self.layout.data)[..., None]
            caught = caught * (measured / caught.sum(2, keepdims=True))
        total = caught.sum((1, 2), keepdims=True)
        return likelihood.cell_probabilities(caught, total, self.prior("stray"))

    def observe_lengths(self, cells: Array) -> None:
        counts = likelihood.effective_counts(self.layout.data, self.max_ess)
        clustered = self.options.likelihood == "dirichlet_multinomial"
        pm.CustomDist(
            "lengths",
            pt.specify_shape(cells, counts.shape),
            counts.sum((1, 2)),
            likelihood.log_coefficient(counts),
            self.prior("concentration") if clustered else 0.0,
            logp=_dirichlet_multinomial if clustered else _multinomial,
            random=_replicate,
            signature="(s,l),(),(),()->(s,l)",
            observed=counts,
            dims=("survey", "stage", "length"),
        )

    def observe_ages(self, at_length: Array, aged: np.ndarray) -> None:
        """Age given length, which holds however the aged animals were chosen by length."""
        layout = self.layout
        sample, stage, length_class = aged[:, :3].astype(int).T
        in_stage = layout.membership[stage]
        density = at_length[sample, :, length_class]
        density = (density + 1e-12) * in_stage
        possible = in_stage * could_be(aged[:, 3], layout.age)
        key = (density * possible).sum(1) / density.sum(1)
        key = (1 - MISREAD) * key + MISREAD * possible.sum(1) / in_stage.sum(1)
        pm.Potential("ages", (aged[:, 4] * pt.log(key)).sum())


def _multinomial(counts: Array, cells: Array, size: Array, constant: Array, _: Array) -> Array:
    return constant + (counts * pt.log(cells)).sum((-2, -1))


def _dirichlet_multinomial(
    counts: Array, cells: Array, size: Array, constant: Array, concentration: Array
) -> Array:
    concentration = pt.minimum(concentration, likelihood.MOST_CONCENTRATION)
    by_cell = likelihood.log_rising(concentration[..., None, None] * cells, counts, pt)
    by_cell = pt.switch(counts > 0, by_cell, 0)  # true anyway, but now it need not be worked out
    return constant + by_cell.sum((-2, -1)) - likelihood.log_rising(concentration, size, pt)


def _replicate(
    cells: Any, total: Any, _: Any, concentration: Any, rng: Any = None, size: Any = None
) -> np.ndarray:
    return likelihood.replicate(rng, total, cells, concentration if np.all(concentration) else None)
