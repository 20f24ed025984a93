"""A fished population: the deaths that M and the landings require of each year class."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_lfa.biology.growth import Array
from bayes_lfa.biology.size import ogive
from bayes_lfa.data.lengths import closed_edges
from bayes_lfa.inference.mixture_cdf import mixture_cdf
from bayes_lfa.mixture.fishery import Fishery, NaturalMortality
from bayes_lfa.mixture.graph.part import CELL, Part
from bayes_lfa.mixture.likelihood import finite_edges

LANDINGS_SD = 0.1  # of a year's log numbers
LANDINGS_ESS = 200  # the effective sample size of all the years' landed lengths together
TAIL_YEARS = 4  # whose mortality gives the numbers that outlive the oldest age


def _normal(residual: Array, sd: Array) -> Array:
    return -(0.5 * (residual / sd) ** 2 + pt.log(sd)).sum()


@dataclass(frozen=True)
class Dynamics(Part):
    """Numbers are relative, on a scale of their own, until the landings give them one."""

    landed_mean: Array  # each component's typical length in each season of the landings
    landed_sd: Array

    @property
    def fishery(self) -> Fishery:
        assert self.options.fishery is not None
        return self.options.fishery

    @cached_property
    def by_class(self) -> Array:
        """The share of each component that a full F would take, by season, component and class."""
        edges, size = self.fishery.edges, self.layout.age.size
        middles = np.convolve(closed_edges(edges), [0.5, 0.5], "valid")
        scale = pt.exp(self.prior("landed_length_offset"))
        flat = np.zeros((self.fishery.grown.size, size))
        mean, sd = ((x + flat) * scale for x in (self.landed_mean, self.landed_sd))
        bounds = finite_edges(np.append(edges[:-1], np.inf))
        below = mixture_cdf(mean, sd, flat, flat + 1, bounds, np.eye(size))
        l50, width = self.prior("fishery_l50"), self.prior("fishery_width")
        share = 1.0
        if self.fishery.sexed:
            drawn = self.prior("fishery_sex_difference", "stage")
            sex = self.layout.membership.argmax(0)[:, None]
            l50 = l50 * pt.exp(drawn - drawn.mean())[sex]
            drawn = self.prior("fishing_by_sex", "stage")
            share = pt.exp(drawn - drawn.mean())[sex]
        if "fishery_season_difference" in self.priors:
            drawn = self.prior("fishery_season_difference", "fishing_season")
            l50 = l50 * pt.exp(drawn - drawn.mean())[:, None, None]
        if "fishing_by_season" in self.priors:
            drawn = pt.exp(self.prior("fishing_by_season", "fishing_season"))
            effort = drawn * self.fishery.lengths.sum((1, 2))
            share = share * (effort / effort.sum())[:, None, None]
        return (below[..., 1:] - below[..., :-1]) * ogive(middles, l50, l50 + width) * share

    @cached_property
    def by_season(self) -> Array:
        return self.by_class.sum(-1)

    @cached_property
    def selectivity(self) -> Array:
        return pm.Deterministic("fishery_selectivity", self.by_season.sum(0), dims="component")

    @cached_property
    def f(self) -> Array:
        """Fully selected F by year. It follows the landings, as far as the stock stays the same."""
        numbers, years = self.fishery.numbers, self.layout.years
        known = np.isfinite(numbers)
        log = np.interp(years, years[known], np.log(numbers[known] / np.nanmean(numbers)))
        f = self.prior("fishing") * pt.exp(log + self.prior("fishing_change", "year"))
        return pm.Deterministic("full_f", f, dims="year")

    @property
    def given_m(self) -> NaturalMortality:
        assert self.options.natural_mortality is not None
        return self.options.natural_mortality

    @cached_property
    def m(self) -> Array:
        known = "natural_mortality_factor" not in self.priors
        return pt.as_tensor(self.given_m.of(self.layout)) * (
            1 if known else self.prior("natural_mortality_factor")
        )

    @cached_property
    def _lines(self) -> tuple[np.ndarray, np.ndarray]:
        """Each component's line of descent, and each line's components at every age.

        A sex is a line of its own. Stages that animals pass through share one.
        """
        layout = self.layout
        line = layout.membership.argmax(0) * self.options.by_sex
        apart = np.abs(layout.lived[:, None] - layout.age)
        nearest = apart == apart.min(1, keepdims=True)
        own = nearest & (np.arange(line.max() + 1)[:, None, None] == line)
        own = np.where(own.any(-1, keepdims=True), own, nearest)
        return line, own / own.sum(-1, keepdims=True)

    @cached_property
    def log_survival(self) -> Array:
        """From the first age to the first day of each year, by year and component."""
        layout, (line, members) = self.layout, self._lines
        years, step = np.arange(layout.years.size), layout.lived - layout.lived[0]
        by_age = (members * self.selectivity).sum(-1)
        earlier = self.f[:1] * pt.exp(self.prior("earlier_fishing"))
        f = pt.concatenate([earlier, self.f])
        m = self.m[np.append(0, years)]
        z = m + f[:, None, None] * by_age  # the year before the first stands for all
        age = layout.age - layout.lived[0]
        when = np.clip(years[:, None, None] - age[:, None] + step + 1, 0, years.size)
        if "mortality" in self.priors:
            self.know("mortality", pm.Deterministic("mortality", z[1:, :, 1:].mean()))
        met = z[when, line[:, None], step]
        log = -(met * (step < age[:, None])).sum(-1)
        if layout.plus_group is None:
            return log
        oldest = np.flatnonzero(layout.age == layout.ages[-1])
        recent = met[:, oldest, -TAIL_YEARS:].mean(-1)
        tail = -pt.log(1 - pt.exp(-recent))
        return log + (tail[:, :, None] * (oldest[:, None] == np.arange(age.size))).sum(1)

    def log_alive(self) -> Array:
        """Log survival to each sample, by sample and component."""
        layout, totals = self.layout, self.fishery.totals
        year, time = layout.year - layout.years[0], layout.time_of_year
        if totals is not None:  # lengths may be left undated where their total is not
            own = totals.samples > 0
            time = np.where(own.any(0), totals.time[own.argmax(0)], time)
        taken = (self.fishery.taken_by(year, time)[..., None] * self.by_season).sum(1)
        fished = self.f[year, None] * taken
        died = self.m[self.given_m.cells(layout, year)] * time[:, None]
        return self.log_survival[year] - died - fished

    def observe_landings(self, log_born: Array) -> Array:
        """Fit the landings' numbers and lengths. Return the log of the scale that they give.

        `log_born` is each component's log numbers at the first age, by year. The scale has a flat
        prior, and is integrated out.
        """
        layout, fishery = self.layout, self.fishery
        known = np.flatnonzero(np.isfinite(fishery.numbers))
        m = self.m[self.given_m.cells(layout, known)]
        selected, earlier = self.by_season + 1e-9, np.tri(fishery.grown.size, k=-1)[..., None]
        f = self.f[known, None, None]  # these are by year, season and component
        died = m[:, None] * fishery.time[known, :, None] + f * (earlier * selected).sum(1)
        alive = pt.exp((log_born + self.log_survival)[known, None] - died)
        caught = alive * -pt.expm1(-f * selected)
        total = caught.sum((1, 2))
        gap = np.log(fishery.numbers[known]) - pt.log(total)
        scale = gap.mean()
        pm.Potential("landings", _normal(gap - scale, LANDINGS_SD))
        numbers = pt.exp(log_born + self.log_survival + scale)
        pm.Deterministic("numbers", numbers[layout.year - layout.years[0]], dims=CELL)
        usual = (caught / total[:, None, None]).mean(0) / selected
        groups = layout.membership if fishery.sexed else np.ones((1, layout.age.size))
        taken = (usual[..., None] * self.by_class)[:, None]
        expected = (groups[..., None] * taken).sum(2) + 1e-3 / fishery.lengths.size
        pm.Potential("landed_lengths", LANDINGS_ESS * (fishery.lengths * pt.log(expected)).sum())
        return scale

    def observe_totals(self, seen: Array, log_scale: Array) -> None:
        """`seen` is what a survey of catchability 1 would find, by sample, stage and class."""
        totals = self.fishery.totals
        assert totals is not None
        value, sample = np.nonzero(totals.samples)
        if totals.per_animal.shape[1] == 1:
            seen = seen.sum(1, keepdims=True)
        parts = pt.log((seen[sample] * totals.per_animal[value]).sum((1, 2)))
        owner = (np.arange(totals.value.size)[:, None] == value) * totals.samples[value, sample]
        predicted = (owner * parts).sum(1)
        # The totals over the relative numbers, so that a sample does not hang on every year's F.
        typical = np.log(totals.value / totals.per_animal.mean((1, 2)))
        start = np.bincount(totals.period, typical) / np.bincount(totals.period)
        ratio = pm.Normal("log_total_ratio", start, 10, dims="survey_period")
        sd = pt.sqrt(totals.log_sd**2 + self.prior("total_noise") ** 2)
        gap = np.log(totals.value) - ratio[totals.period] - predicted
        pm.Potential("totals", _normal(gap, sd))
        q = pt.exp(ratio - log_scale)
        self.know("catchability", pm.Deterministic("catchability", q, dims="survey_period"))
