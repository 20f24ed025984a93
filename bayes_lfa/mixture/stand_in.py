"""What may take the place of sampling a mixture: a rough guess for checks, or a saved fit."""

import json
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_lfa.biology.growth import through_two_lengths
from bayes_lfa.core.errors import InputError
from bayes_lfa.mixture.components import by_year, layout_labels
from bayes_lfa.mixture.fit import MixtureFit
from bayes_lfa.mixture.model import LengthMixture


@dataclass(frozen=True, eq=False)
class RoughFit:
    """A fit's shapes and labels, on the priors' curve. It shows bad input; it estimates nothing."""

    components: xr.Dataset
    population: xr.Dataset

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
        components = components.expand_dims(chain=[0], draw=[0, 1])
        return cls(components, by_year(components))


def require_same_model(model: LengthMixture, fit: MixtureFit) -> None:
    """Refuse a saved fit that is not a fit of this model to these data."""
    ours, theirs = model._structure(), json.loads(fit.tree.attrs["structure"])
    same = {
        "survey data": model._layout.data.counts.equals(fit.data.counts),
        "years, ages, covariates or aged animals": model._constants().equals(
            fit.tree["constant_data"].to_dataset()
        ),
        "settings": ours == theirs,
        "priors": model.priors.keys() == fit.priors.keys()
        and all(repr(prior) == repr(fit.priors[name]) for name, prior in model.priors.items()),
    }
    for part in (name for name, holds in same.items() if not holds):
        raise InputError(
            f"The saved fit was made with other {part} than this model has. "
            "Restore them, or run without the saved fit to sample again."
        )
