"""Each component's share of the animals that a sample could meet."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_lfa.biology.growth import Array
from bayes_lfa.mixture.graph.dynamics import Dynamics
from bayes_lfa.mixture.graph.part import CELL, Part
from bayes_lfa.mixture.priors import MORTALITY_SPELL

# SDs of a step in log abundance between full-grown ages. Where the landings do not say how fishing
# takes some ages more than others, it must cover that too.
Z_BY_AGE, AVAILABILITY_BY_AGE = 0.2, 0.05


@dataclass(frozen=True)
class Abundance(Part):
    dynamics: Dynamics | None
    log_retained: Array | None  # by component: roughly what the survey's selectivity lets through

    @cached_property
    def rough_length(self) -> np.ndarray:
        return self.options.rough.length(self.layout.age + self.layout.usual_time)

    def availability(self) -> Array:
        """Each age's log availability, against the oldest's, by sample and component."""
        layout, length = self.layout, self.options.rough.length
        knots = np.log(length(layout.ages + layout.usual_time))
        gain = np.maximum(np.diff(knots), 1e-9)
        # As in a catch curve, animals beyond the commonest sizes are expected to be in full view.
        rising = np.diff(np.minimum(knots, np.log(layout.length_quantile(0.5))))
        mu, sigma = self.normal("availability")
        if self.dynamics is None:
            fall = self.prior("mortality") * np.diff(layout.ages)
            spread = np.hypot(sigma * np.maximum(rising, gain / 2), Z_BY_AGE)
        else:
            fall, spread = 0.0, np.hypot(sigma * rising, AVAILABILITY_BY_AGE)
        # The data fix the step that is left after selectivity, so sampling that avoids a ridge.
        shift = np.zeros(gain.size)
        if self.log_retained is not None:
            of_age = 1.0 * (layout.ages[:, None] == layout.age)
            change = np.diff(of_age / of_age.sum(1, keepdims=True), axis=0)
            shift = (change * self.log_retained).sum(1) * (spread >= Z_BY_AGE)
        if self.sharp:  # and then they fix the step net of mortality too
            step = pm.Normal("net_step", mu * rising - fall + shift, spread, dims="age_step")
        else:
            anomaly = pm.Normal("step_anomaly", shift / spread, dims="age_step")
            step = mu * rising - fall + spread * anomaly
            step = pm.Deterministic("net_step", step, dims="age_step")
        to_come = (knots[1:] - np.log(length(layout.exact_age))[..., None]) / gain
        to_come = np.clip(to_come, 0, np.append(3, np.ones(gain.size - 1)))
        return -(to_come * (step + fall - shift)).sum(-1)

    def extra_deaths(self, year_class: np.ndarray, exact_age: np.ndarray) -> Array:
        """What year classes have lost by these ages to departures from the usual mortality.

        A departure is a lasting part and a moving average of yearly shocks. Like fishing, it spares
        the youngest age, and may be different a third and two thirds of the way through life.
        """
        layout, years = self.layout, len(self.layout.years)
        change = pt.zeros((years, 2))
        if "mortality_change" in self.priors:
            shocks = self.prior("mortality_change", "mortality_year", "life_stage")
            kernel = np.hanning(MORTALITY_SPELL + 2)[1:-1, None]
            spell = np.arange(years)[:, None] + np.arange(MORTALITY_SPELL)
            change += (shocks[spell] * (kernel / np.linalg.norm(kernel))).sum(1)
        if "mortality_by_age" in self.priors:
            change += self.prior("mortality_by_age", "life_stage")
        lived = layout.lived
        thirds = 3 * (lived - lived[0]) / np.ptp(lived)
        reach = np.stack([np.interp(thirds, [0, 1, 2], peak) for peak in ([0, 1, 0], [0, 0, 1])])
        by_age = (change[:, :, None] * reach).sum(1)
        spent = np.clip(exact_age[..., None] - lived, 0, 1)
        when = np.clip(year_class[..., None] + lived - layout.years[0], 0, years - 1)
        return (spent * by_age[when, np.arange(lived.size)]).sum(-1)

    def settled(self) -> Array:
        """The log share of age 0 that has reached the gear, which is none early in the year."""
        logit = self.prior("settlement", "occasion") + 15 * (self.layout.time_of_year - 0.4)
        return -pt.softplus(-logit)[:, None] * (self.layout.age == 0)

    def by_survey(self) -> Array:
        """Each survey's log availability of each component, against the mean of the surveys.

        Gears differ most in the young animals that they keep.
        """
        layout = self.layout
        drawn = self.prior("survey_difference", "gear", "component")
        effect = (drawn - drawn.mean(0)) * self.unsteadiness.mean(0)
        log = (layout.surveyed_by[:, :, None] * effect).sum(1)
        pm.Deterministic("survey_availability", pt.exp(log), dims=CELL)
        return log

    def before_usual_deaths(self, year_class: np.ndarray, exact_age: np.ndarray) -> Array:
        """Log numbers but for the usual mortality. The last axis is that of the components."""
        layout = self.layout
        log = self.strength()[year_class - layout.year_classes[0]]
        if "stage_split" in self.priors:
            split = self.prior("stage_split", "component")
            same_age = 1.0 * (layout.age[:, None] == layout.age)
            log += split - pt.log((same_age * pt.exp(split)).sum(1))
        return log - self.extra_deaths(year_class, exact_age)

    def in_view(self) -> Array:
        """The lasting log availability of ages and stages, by sample and component.

        In a fished population it is 0 just past the median length, which defines catchability.
        """
        layout, length = self.layout, self.rough_length
        log, stage = pt.zeros(layout.exact_age.shape), layout.membership.argmax(0)
        if "availability" in self.priors:
            log += self.availability()
        if "stage_effect" in self.priors:
            log += self.prior("stage_effect", "stage")[stage]
        if "availability_by_sex" in self.priors:
            rise = self.prior("availability_by_sex", "stage")
            short = np.minimum(np.log(length / layout.length_quantile(0.75)), 0)
            log += (rise - rise.mean())[stage] * short
        if self.dynamics is None:
            return log
        first = layout.age[length >= min(layout.length_quantile(0.5), length.max())].min()
        best = np.flatnonzero((layout.age >= first) & (layout.age <= first + 2))
        return log - log[0, best].mean()

    def linked(self) -> Array:
        layout, by_sex = self.layout, self.options.by_sex
        log = self.before_usual_deaths(layout.year_class, layout.exact_age) + self.in_view()
        if self.dynamics is None:
            log -= self.prior("mortality") * layout.exact_age
        else:
            log += self.dynamics.log_alive()
        shared_age = (layout.age[:, None] == layout.age).sum(1) > 1
        changing = shared_age & (not by_sex)  # the share that has changed stage varies
        noise = self.prior("abundance_noise") * self.standard("abundance_anomaly", *CELL)
        log += (self.unsteadiness + 2 * changing) * noise
        if "survey_difference" in self.priors:
            log += self.by_survey()
        if "settlement" in self.priors:
            log += self.settled()
        if "sex_ratio_noise" in self.priors:
            ratio = self.prior("sex_ratio_noise", "occasion", "stage")
            log += ratio[:, layout.membership.argmax(0)]
        return log

    def shares(self) -> tuple[Array, Array]:
        """Each component's share before the survey's selectivity and range of lengths, and the
        relative numbers of all together."""
        free = self.options.proportions == "free"
        numbers = pt.exp(self.prior("log_abundance", *CELL) if free else self.linked())
        total = numbers.sum(1, keepdims=True)
        return pm.Deterministic("abundance", numbers / total, dims=CELL), total
