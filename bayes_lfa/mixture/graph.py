"""The length mixture as a PyMC model. Importing this module imports PyMC."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_lfa.biology import spread
from bayes_lfa.biology.growth import Array, grow, season_shift, through_two_lengths
from bayes_lfa.biology.size import ogive
from bayes_lfa.inference.priors import Prior, variable
from bayes_lfa.mixture import likelihood
from bayes_lfa.mixture.layout import Layout
from bayes_lfa.mixture.options import Options
from bayes_lfa.mixture.priors import GROWTH_PARTS, ROUGH_LENGTH_SD

CELL = ("occasion", "component")  # ArviZ keeps the name "sample" for itself
SEPARATE_SD = (0.15, 0.15, 0.5)  # so wide, on the log scale, that years do not inform each other
Z_BY_AGE = 0.2  # SD of mortality from age to age, as fishing takes some ages more than others
MISREAD = 0.01  # the share of aged animals whose age says nothing about their length


@dataclass
class _Builder:
    model: pm.Model
    layout: Layout
    options: Options
    priors: dict[str, Prior]

    def __post_init__(self) -> None:
        layout = self.layout
        self.born = layout.year_class - layout.year_classes[0]
        self.exact_age = layout.exact_age

    def prior(self, name: str, *dims: str) -> Array:
        return variable(name, self.priors[name], dims=dims or None)

    def normal(self, name: str) -> tuple[float, float]:
        """The mean and SD of a prior that the model uses as part of another."""
        mu, sigma = self.priors[name].parameters.values()
        return mu, sigma

    def standard(self, name: str, *dims: str) -> Array:
        return pm.Normal(name, dims=dims)

    def growth_effects(self) -> tuple[Array, Array]:
        """Log effects on the three growth parts: by year, and by sample and component."""
        layout, growth = self.layout, self.options.growth
        years = len(layout.years)
        in_year = layout.year - layout.years[0]
        by_year = pt.zeros((3, years))
        if self.options.covariates is not None:
            values = self.options.covariates
            scaled = ((values - values.mean("year")) / values.std("year")).values
            effect = self.prior("covariate_effect", "growth_part", "covariate")
            by_year = effect @ scaled.T
        if growth == "common":
            return by_year, by_year[:, in_year, None]

        if growth == "separate":
            scale = np.array(SEPARATE_SD)
        else:
            scale = pt.stack([self.prior(f"{part}_variation") for part in GROWTH_PARTS])
        unit = "year_class" if growth == "cohort" else "year"
        effects = scale[:, None] * self.standard("growth_anomaly", "growth_part", unit)
        if growth == "cohort":
            present = np.isin(layout.years[:, None] - layout.year_classes, layout.ages)
            mean_of_present = (present / present.sum(1, keepdims=True)).T
            by_cell = by_year[:, in_year, None] + effects[:, self.born]
            return by_year + effects @ mean_of_present, by_cell
        if growth == "random_walk":
            steps = np.triu(np.ones((years, years)))
            effects = effects @ (steps - steps.mean(1, keepdims=True))
        by_year = by_year + effects
        return by_year, by_year[:, in_year, None]

    def mean_length(self) -> tuple[Array, Array]:
        """Mean length and K, by sample and component."""
        layout, options = self.layout, self.options
        young_age = options.rough.young_age
        old_age = options.rough.old_age
        young = self.prior("young_length")
        typical = young, young + self.prior("length_gain"), self.prior("k")

        def curve(effects: Array) -> tuple[Array, Array, Array, Array]:
            young, old, k = (value * pt.exp(effects[i]) for i, value in enumerate(typical))
            linf, t0 = through_two_lengths(young_age, young, old_age, old, k)
            return young, linf, k, t0

        by_year, by_cell = self.growth_effects()
        for name, value in zip(("linf", "k", "t0"), curve(by_year)[1:], strict=True):
            pm.Deterministic(f"yearly_{name}", value, dims="year")

        def typical_length(ages: Any) -> Array:
            young, linf, k, _ = curve(np.zeros(3))
            return grow(young, np.array(ages) + layout.usual_time - young_age, linf, k)

        if further := _further_lengths(layout, options):
            ratio = typical_length(list(further)) / np.array(list(further.values()))
            pm.Potential("length_at_age", pm.logp(pm.Normal.dist(1, ROUGH_LENGTH_SD), ratio))

        age = self.exact_age
        if options.seasonal:
            basis = season_shift(layout.time_of_year[:, None], 1, np.array([0, 0.25]))
            age = age + (basis * self.prior("season", "phase")).sum(1)[:, None]
        young, linf, k, _ = curve(by_cell)
        mean = grow(young, age - young_age, linf, k)
        if options.deviations:
            # The data fix an age's length, not its offset. Sampling the length avoids a ridge.
            on_curve = pt.log(self.relative(typical_length(layout.age)))
            mu, sigma = self.normal("age_offset")
            level = pm.Normal("log_relative_length", on_curve + mu, sigma, dims="component")
            offset = pm.Deterministic("age_offset", level - on_curve, dims="component")
            noise = self.prior("length_noise") * self.standard("length_anomaly", *CELL)
            mean = mean * pt.exp(offset + np.sqrt(_unsteadiness(layout, options)) * noise)
        return pm.Deterministic("mean_length", mean, dims=CELL), k

    def relative(self, length: Array) -> Array:
        """Length over mid-length, kept positive: early in the first year the curve may not be."""
        rough = self.options.rough
        return pt.sqrt(length**2 / (rough.young_length * rough.old_length) + 0.01)

    def sd_length(self, mean: Array, k: Array) -> Array:
        layout, age = self.layout, self.exact_age
        youngest = layout.exact_age.min()
        match self.options.sd:
            case "power":
                sd = self.prior("sd") * pt.exp(pt.log(self.relative(mean)) * self.prior("sd_power"))
            case "constant":
                sd = self.prior("sd") * pt.ones_like(mean)
            case "linear":
                young, old = self.prior("young_sd"), self.prior("old_sd")
                slope = (old - young) / np.ptp(layout.exact_age)
                sd = spread.linear_sd(age - youngest, slope, young)
            case "logistic":
                # Counting age from a year before the half age makes the paper's b equal 1.
                shifted = age - self.prior("sd_half_age") + 1
                sd = spread.logistic_sd(shifted, self.prior("sd_steepness"), 1, self.prior("sd"))
            case _:
                first = self.prior("young_sd") ** 2
                sd = spread.tanaka_sd(age - youngest, first, self.prior("sd_growth"), k)
        if self.options.deviations:
            sd = sd * pt.exp(self.prior("sd_offset", "component"))
            recruits = layout.age == layout.ages[0]
            sd = sd * pt.exp(self.prior("recruit_sd_noise", "occasion")[:, None] * recruits)
        return pm.Deterministic("sd_length", sd, dims=CELL)

    def age_effect(self) -> Array:
        """Log abundance by age: it falls with mortality, and rises with growth into the gear."""
        layout, length = self.layout, self.options.rough.length
        mortality = self.prior("mortality")
        if "availability" not in self.priors:
            return -mortality * self.exact_age
        knots = np.log(length(layout.ages + layout.usual_time))
        gain, fall = np.maximum(np.diff(knots), 1e-9), mortality * np.diff(layout.ages)
        mu, sigma = self.normal("availability")
        # The data fix the net step between ages, so that is what is sampled.
        step = pm.Normal(
            "net_step", mu * gain - fall, np.hypot(sigma * gain, Z_BY_AGE), dims="age_step"
        )
        to_come = (knots[1:] - np.log(length(self.exact_age))[..., None]) / gain
        to_come = np.clip(to_come, 0, np.append(3, np.ones(gain.size - 1)))
        return -mortality * self.exact_age - (to_come * (step + fall)).sum(-1)

    def settled(self) -> Array:
        """The log share of age 0 that has reached the gear, which is none early in the year."""
        logit = self.prior("settlement", "occasion") + 15 * (self.layout.time_of_year - 0.4)
        return -pt.softplus(-logit)[:, None] * (self.layout.age == 0)

    def abundance(self) -> Array:
        """Each component's share before the survey's selectivity and range of lengths."""
        layout, options = self.layout, self.options
        if options.proportions == "free":
            log = self.prior("log_abundance", *CELL)
        else:
            strength = self.standard("year_class_strength", "year_class")
            log = self.prior("year_class_variation") * strength[self.born]
            log += self.age_effect()
            stages_of_age = (layout.age[:, None] == layout.age).sum(1)
            weight = _unsteadiness(layout, options) + 2 * (stages_of_age > 1)
            noise = self.prior("abundance_noise") * self.standard("abundance_anomaly", *CELL)
            log += weight * noise
            if "settlement" in self.priors:
                log += self.settled()
            if "stage_effect" in self.priors:
                of_component = layout.membership.argmax(0)
                log += self.prior("stage_effect", "stage")[of_component]
            if "stage_split" in self.priors:
                split = self.prior("stage_split", "component")
                same_age = (layout.age[:, None] == layout.age).astype(float)
                log += split - pt.log((same_age * pt.exp(split)).sum(1))
        numbers = pt.exp(log)
        return pm.Deterministic("abundance", numbers / numbers.sum(1, keepdims=True), dims=CELL)

    def retention(self) -> Array:
        given: dict[str, Any] = self.options.selectivity or {}
        l50, width = (
            self.prior(f"selectivity_{name}")
            if f"selectivity_{name}" in self.priors
            else given[name]
            for name in ("l50", "width")
        )
        midpoints = self.layout.data.counts["length"].values
        return pm.Deterministic(
            "selectivity", pt.as_tensor(ogive(midpoints, l50, l50 + width)), dims="length"
        )

    def observe(self, mean: Array, sd: Array, abundance: Array) -> None:
        layout, seen = self.layout, slice(self.layout.observed)
        edges = likelihood.finite_edges(layout.data.edges)
        parts = mean[seen], sd[seen]
        caught = at_length = likelihood.class_probabilities(*parts, edges, abundance[seen], pt)
        if self.options.selectivity:
            caught = in_range = at_length * self.retention()
        else:  # the total then needs no class that is empty, and the sampler skips those
            in_range = likelihood.class_probabilities(*parts, edges[[0, -1]], abundance[seen], pt)
        total = in_range.sum((1, 2), keepdims=True)
        cells = likelihood.cell_probabilities(caught, total, layout.membership, self.prior("stray"))
        counts = likelihood.effective_counts(layout.data)
        clustered = self.options.likelihood == "dirichlet_multinomial"
        pm.CustomDist(
            "lengths",
            cells,
            counts.sum((1, 2)),
            likelihood.log_coefficient(counts),
            self.prior("concentration") if clustered else 0.0,
            logp=_dirichlet_multinomial if clustered else _multinomial,
            random=_replicate,
            signature="(s,l),(),(),()->(s,l)",
            observed=counts,
            dims=("survey", "stage", "length"),
        )
        if self.options.aged is not None:
            self.observe_ages(at_length, self.options.aged)

    def observe_ages(self, at_length: Array, aged: np.ndarray) -> None:
        """Age given length, which holds however the aged animals were chosen by length."""
        layout = self.layout
        sample, stage, length_class, age = aged[:, :4].astype(int).T
        in_stage = layout.membership[stage]
        density = at_length[sample, :, length_class]
        density = (density + 1e-12) * in_stage
        key = (density * (1.0 * (age[:, None] == layout.age))).sum(1)
        key = (1 - MISREAD) * key / density.sum(1) + MISREAD / in_stage.sum(1)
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


def _further_lengths(layout: Layout, options: Options) -> dict[int, float]:
    """The user's rough lengths, apart from the one that is the prior of ``young_length``."""
    young = round(options.rough.young_age - layout.usual_time)
    return {age: length for age, length in options.length_at_age.items() if age != young}


def _unsteadiness(layout: Layout, options: Options) -> np.ndarray:
    """How much more a component varies between samples than a full-grown one.

    Animals that are still growing fast are also still recruiting to the gear and the ground.
    """
    length = options.rough.length
    return 1 + 4 * np.log(length(layout.exact_age + 1) / length(layout.exact_age))


def build(layout: Layout, options: Options, priors: dict[str, Prior]) -> pm.Model:
    coords = {
        "occasion": np.arange(layout.year.size),
        "survey": np.arange(layout.observed),
        "component": layout.labels,
        "stage": layout.data.stages,
        "length": layout.data.counts["length"].values,
        "year": layout.years,
        "year_class": layout.year_classes,
        "age_step": layout.ages[:-1],
        "growth_part": list(GROWTH_PARTS),
        "phase": ["cosine", "sine"],
    }
    if options.covariates is not None:
        coords["covariate"] = options.covariates["covariate"].values
    with pm.Model(coords=coords) as model:
        builder = _Builder(model, layout, options, priors)
        mean, k = builder.mean_length()
        builder.observe(mean, builder.sd_length(mean, k), builder.abundance())
    return model
