"""Each component's lengths in each sample: their mean, SD and skew."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import scipy

from bayes_lfa.biology import spread
from bayes_lfa.biology.growth import Array, grow, season_shift, through_two_lengths
from bayes_lfa.mixture.covariates import STRENGTH_SD, unit_of
from bayes_lfa.mixture.graph.part import CELL, Part
from bayes_lfa.mixture.priors import GROWTH_PARTS

SEPARATE_SD = (0.15, 0.15, 0.5)  # so wide, on the log scale, that years do not inform each other
SEX_SCALE = (0.4, 1.0, 1.5)  # sexes differ little when young
SURVEY_SCALE = (1.0, 1.0, 2.0)
LEAST_GAIN = 0.15  # of the typical gain: below this a curve's own is bent, to stay positive
MOST_SKEW = 0.8  # at 1, one side of an age's lengths would be a cliff


class Means(NamedTuple):
    """Mean length and K by sample and component, and each component's in the typical year."""

    mean: Array
    k: Array
    usual: Array
    usual_linf: Array
    usual_k: Array


class Lengths(Part):
    def covariates(self) -> tuple[Array, np.ndarray]:
        """Standardised, by covariate, year and component; and what one SD of each is."""
        layout, given, values, units = self.layout, self.options.covariates, [], []
        if given is not None:
            met, unit = given.values, unit_of(given.values).values
            own = (met - met.mean("year")).values
            if given.error.size:
                error = given.error - given.error.mean(0)
                own = own + (error * self.standard("covariate_error", "covariate_source")).sum(-1)
            own = (own / unit)[:, np.searchsorted(met["age"][:-1], layout.age)]
            values, units = [pt.as_tensor(own).transpose(2, 0, 1)], [*unit]
        if self.options.density_dependence:
            born = layout.years[:, None] - layout.age - layout.year_classes[0]
            values.append((self.strength() - self.strength().mean())[born][None] / STRENGTH_SD)
            units.append(STRENGTH_SD)
        return pt.concatenate(values), np.array(units)

    def growth_effects(self, by_covariates: Array) -> tuple[Array, Array, Array]:
        """Log effects on the three growth parts: by year, by sample and component, and by year
        class if growth varies so. Those `by_covariates` are by part, year and component."""
        layout, growth = self.layout, self.options.growth
        years, in_year = len(layout.years), layout.year - layout.years[0]
        by_year, by_cell = by_covariates.mean(-1), by_covariates[:, in_year]
        if growth == "common":
            return by_year, by_cell, None

        if growth == "separate":
            scale = np.array(SEPARATE_SD)
        else:
            scale = pt.stack([self.prior(f"{part}_variation") for part in GROWTH_PARTS])
        unit = "year_class" if growth == "cohort" else "year"
        effects = scale[:, None] * self.standard("growth_anomaly", "growth_part", unit)
        if growth == "cohort":
            present = np.isin(layout.years[:, None] - layout.year_classes, layout.ages)
            mean_of_present = (present / present.sum(1, keepdims=True)).T
            return by_year + effects @ mean_of_present, by_cell + effects[:, self.born], effects
        if growth == "random_walk":
            steps = np.triu(np.ones((years, years)))
            effects = effects @ (steps - steps.mean(1, keepdims=True))
        return by_year + effects, by_cell + effects[:, in_year, None], None

    def survey_effects(self) -> Array:
        """Log effects on the three growth parts by survey, which add up to zero over them."""
        drawn = self.standard("survey_anomaly", "growth_part", "survey_contrast")
        scale = self.prior("survey_variation") * np.array(SURVEY_SCALE)[:, None]
        return scale * (drawn @ scipy.linalg.helmert(len(self.layout.surveys)))

    def sex_effects(self) -> Array:
        """Log effects on the three growth parts by stage, which add up to zero over the stages."""
        drawn = self.prior("sex_difference", "growth_part", "stage")
        return np.array(SEX_SCALE)[:, None] * (drawn - drawn.mean(1, keepdims=True))

    def mean(self) -> Means:
        layout, options = self.layout, self.options
        young_age, old_age = options.rough.young_age, options.rough.old_age
        young, gain = self.prior("young_length"), self.prior("length_gain")
        typical = young, young + gain, self.prior("k")

        def curve(effects: Array) -> tuple[Array, Array, Array, Array]:
            young, old, k = (value * pt.exp(effects[i]) for i, value in enumerate(typical))
            old = young + LEAST_GAIN * gain * pt.softplus((old - young) / (LEAST_GAIN * gain))
            linf, t0 = through_two_lengths(young_age, young, old_age, old, k)
            return young, linf, k, t0

        def record(prefix: str, effects: Array, *dims: str) -> None:
            for name, value in zip(("linf", "k", "t0"), curve(effects)[1:], strict=True):
                pm.Deterministic(f"{prefix}_{name}", value, dims=dims)

        by_covariates = pt.zeros((3, len(layout.years), 1))
        if options.covariate_names:
            values, unit = self.covariates()
            effect = self.prior("covariate_effect", "growth_part", "covariate")
            by_covariates = (effect[:, :, None, None] * values).sum(1)
        by_year, by_cell, by_class = self.growth_effects(by_covariates)
        record("yearly", by_year, "year")
        if by_class is not None:
            record("cohort", by_class, "year_class")
        lasting = np.zeros(3)
        _, linf, _, t0 = curve(lasting)
        self.know_curve(linf, t0)
        if options.by_sex:
            by_stage = self.sex_effects()
            record("stage", by_year[:, :, None] + by_stage[:, None], "year", "stage")
            lasting = by_stage[:, layout.membership.argmax(0)]
            by_cell = by_cell + lasting[:, None]

        def at_usual_time(effects: Array) -> Array:
            young, linf, k, _ = curve([lasting[i] + effects[i] for i in range(3)])
            return grow(young, layout.age + layout.usual_time - young_age, linf, k)

        usual, lasting_curve = at_usual_time(np.zeros(3)), curve(lasting)[1:3]
        if options.covariate_names:
            half = effect[:, :, None] / 2
            change = (at_usual_time(half) - at_usual_time(-half)) / unit[:, None]
            pm.Deterministic("length_effect", change, dims=("covariate", "component"))
        age = layout.exact_age
        if options.seasonal:
            basis = season_shift(layout.time_of_year[:, None], 1, np.array([0, 0.25]))
            age = age + (basis * self.prior("season", "phase")).sum(1)[:, None]
        young, linf, k, _ = curve(by_cell)
        mean = grow(young, age - young_age, linf, k)
        if options.by_survey:
            record("survey", by_survey := self.survey_effects(), "gear")
            longer = at_usual_time(by_survey[:, :, None])
            longer = longer - longer.mean(0)
            longer = pm.Deterministic("survey_offset", longer, dims=("gear", "component"))
            mean = mean + (layout.surveyed_by[:, :, None] * longer).sum(1)
        if options.deviations:
            offset = self.age_offset(usual)
            usual, mean = usual * pt.exp(offset), mean * pt.exp(offset + self.departures())
        self.know_lengths(usual)
        return Means(pm.Deterministic("mean_length", mean, dims=CELL), k, usual, *lasting_curve)

    def typical(self, means: Means, later: Array = 0.0) -> tuple[Array, Array]:
        """Each component's mean and SD in the typical year, so many years after the survey."""
        mean = grow(means.usual, later, means.usual_linf, means.usual_k)
        age = self.layout.age + self.layout.usual_time
        return mean, self.usual_sd(means.usual, means.usual_k, age)

    def age_offset(self, usual: Array) -> Array:
        if not self.sharp:
            return self.prior("age_offset", "component")
        # Sharp data fix an age's length, not its offset. Sampling the length avoids a ridge.
        on_curve = pt.log(self.relative(usual))
        mu, sigma = self.normal("age_offset")
        level = pm.Normal("log_relative_length", on_curve + mu, sigma, dims="component")
        return pm.Deterministic("age_offset", level - on_curve, dims="component")

    def know_curve(self, linf: Array, t0: Array) -> None:
        """Priors on what the sampled lengths and K imply."""
        growing = self.options.rough.young_age - t0
        for name, value in (("linf", linf), ("t0", t0), ("growing_time", growing)):
            if name in self.priors:
                self.know(name, pm.Deterministic(name, value))

    def know_lengths(self, usual: Array) -> None:
        """The user's lengths at age, but for a rough one that is ``young_length``'s own prior."""
        options = self.options
        young = round(options.rough.young_age - self.layout.usual_time)
        known = {a: x for a, x in options.length_at_age.items() if a != young or x.stated}
        if known:
            of_age = 1.0 * (np.array(list(known))[:, None] == self.layout.age)
            length = (of_age * usual).sum(1) / of_age.sum(1)
            median, sd = np.transpose([(x.median, x.log_sd) for x in known.values()])
            pm.Potential("length_at_age", pm.logp(pm.Normal.dist(1, sd), length / median))

    def departures(self) -> Array:
        """Log departures of the means from their curves, by sample and component."""
        layout, length = self.layout, self.options.rough.length
        noise = self.prior("length_noise") * self.standard("length_anomaly", *CELL)
        log = np.sqrt(self.unsteadiness) * noise
        # Its SD is not estimated: a large one would let an age take the place of the next.
        by_year = self.prior("recruit_length_noise", "year", "recruit_age")
        log += self.of_recruits(by_year[layout.year - layout.years[0]])
        if "cohort_length_noise" in self.priors:
            # A head start stays the same length, and so a shrinking share of the animal.
            anomaly = self.standard("cohort_length_anomaly", "year_class")
            fading = length(layout.ages[0] + layout.usual_time) / length(layout.exact_age)
            log += np.minimum(fading, 1) * (self.prior("cohort_length_noise") * anomaly)[self.born]
        return log

    def of_recruits(self, values: Array) -> Array:
        """From values by sample and recruit age to those of each component, 0 for the older."""
        layout = self.layout
        position = np.searchsorted(layout.recruit_ages[:-1], layout.age)
        return values[:, position] * layout.youth

    def relative(self, length: Array) -> Array:
        """Length over mid-length, kept positive: early in the first year the curve may not be."""
        rough = self.options.rough
        return pt.sqrt(length**2 / (rough.young_length * rough.old_length) + 0.04)

    def usual_sd(self, mean: Array, k: Array, age: np.ndarray) -> Array:
        youngest, span = self.layout.exact_age.min(), np.ptp(self.layout.exact_age)
        sd: Any
        match self.options.sd:
            case "power":
                sd = self.prior("sd") * pt.exp(pt.log(self.relative(mean)) * self.prior("sd_power"))
            case "constant":
                sd = self.prior("sd") * pt.ones_like(mean)
            case "linear":
                young, old = self.prior("young_sd"), self.prior("old_sd")
                sd = spread.linear_sd(age - youngest, (old - young) / span, young)
            case "logistic":
                # Counting age from a year before the half age makes the paper's b equal 1.
                shifted = age - self.prior("sd_half_age") + 1
                sd = spread.logistic_sd(shifted, self.prior("sd_steepness"), 1, self.prior("sd"))
            case _:
                first = self.prior("young_sd") ** 2
                sd = spread.tanaka_sd(age - youngest, first, self.prior("sd_growth"), k)
        return sd * pt.exp(self.prior("sd_offset", "component")) if self.options.deviations else sd

    def sd(self, means: Means) -> Array:
        sd = self.usual_sd(means.mean, means.k, self.layout.exact_age)
        if self.options.deviations:
            noise = self.prior("recruit_sd_noise", "occasion", "recruit_age")
            sd = sd * pt.exp(self.of_recruits(noise))
        return pm.Deterministic("sd_length", sd, dims=CELL)

    def skew(self) -> Array | None:
        """The recruits' skew by sample and component, or None if every age is normal."""
        if not self.options.deviations:
            return None
        free = self.prior("recruit_skew", "recruit_age")
        free = free + self.prior("recruit_skew_noise", "occasion", "recruit_age")
        skew = self.of_recruits(MOST_SKEW * pt.tanh(free / MOST_SKEW))
        return pm.Deterministic("skew", skew, dims=CELL)
