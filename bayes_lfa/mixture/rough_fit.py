"""A rough guess at a fit, on which the later stages can check their inputs."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_lfa.biology.growth import through_two_lengths
from bayes_lfa.mixture.components import layout_labels
from bayes_lfa.mixture.model import LengthMixture


@dataclass(frozen=True, eq=False)
class RoughFit:
    """A fit's shapes and labels, on the priors' curve. It shows bad input; it estimates nothing."""

    components: xr.Dataset

    @classmethod
    def of(cls, model: LengthMixture) -> "RoughFit":
        layout, rough = model._layout, model._options.rough
        linf, t0 = through_two_lengths(
            rough.young_age, rough.young_length, rough.old_age, rough.old_length, rough.k
        )
        mean = rough.length(layout.exact_age)
        share = np.broadcast_to(np.exp(-2 * rough.k * layout.age), mean.shape)
        share = share / share.sum(1, keepdims=True)
        cells = {"mean_length": mean, "sd_length": mean / 10, "share": share, "abundance": share}
        components = layout_labels(layout).assign(
            {name: (("sample", "component"), values) for name, values in cells.items()}
            | {
                n: ("sample", np.full(len(mean), v))
                for n, v in (("linf", linf), ("k", rough.k), ("t0", t0))
            }
        )
        return cls(components.expand_dims(chain=[0], draw=[0, 1]))
