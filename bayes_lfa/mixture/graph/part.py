"""What the parts of the PyMC model have in common."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_lfa.biology.growth import Array
from bayes_lfa.inference.priors import Prior, distribution, variable
from bayes_lfa.mixture.layout import Layout
from bayes_lfa.mixture.likelihood import effective_counts
from bayes_lfa.mixture.options import Options

CELL = ("occasion", "component")  # ArviZ keeps the name "sample" for itself
SHARP = 3000  # effective animals, in all samples together


@dataclass(frozen=True)
class Part:
    """Adds variables to the PyMC model in context."""

    layout: Layout
    options: Options
    priors: dict[str, Prior]
    max_ess: float

    @property
    def sharp(self) -> bool:
        """Whether the data outweigh the priors. It chooses coordinates, and not the model."""
        return bool(effective_counts(self.layout.data, self.max_ess).sum() > SHARP)

    def prior(self, name: str, *dims: str) -> Array:
        """The model's variable of this name, which is added the first time that it is asked for."""
        model = pm.modelcontext(None)
        if name in model.named_vars:
            return model[name]
        return variable(name, self.priors[name], dims=dims or None)

    def know(self, name: str, value: Array) -> None:
        """Apply any prior of this name to a value that is derived from others."""
        if prior := self.priors.get(name):
            log = pm.logp(distribution(prior), value)
            # A lognormal weighs the log, as it would if the log were what is sampled.
            on_logs = prior.distribution == "LogNormal"
            pm.Potential(f"{name}_prior", log + pt.log(value) if on_logs else log)

    def normal(self, name: str) -> tuple[float, float]:
        """The mean and SD of a prior that the model uses as part of another."""
        mu, sigma = self.priors[name].parameters.values()
        return mu, sigma

    def standard(self, name: str, *dims: str) -> Array:
        model = pm.modelcontext(None)
        return model[name] if name in model.named_vars else pm.Normal(name, dims=dims)

    def strength(self) -> Array:
        """The log strength of each year class."""
        anomaly = self.standard("year_class_strength", "year_class")
        return self.prior("year_class_variation") * anomaly

    @property
    def born(self) -> np.ndarray:
        """The position of each sample's components among the year classes."""
        return self.layout.year_class - self.layout.year_classes[0]

    @property
    def unsteadiness(self) -> np.ndarray:
        """How much more a component varies between samples than a full-grown one.

        Animals that are still growing fast are also still recruiting to the gear and the ground.
        """
        length, age = self.options.rough.length, self.layout.exact_age
        return 1 + 4 * np.log(length(age + 1) / length(age))
