"""Apply the keys to each sample of the landings, and gather the results by year and age."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr

from bayes_lfa.ageing.keys import age_length_key
from bayes_lfa.ageing.matching import before_change, match_surveys
from bayes_lfa.ageing.seasons import months_of
from bayes_lfa.biology.animals import Animals
from bayes_lfa.biology.population import Match, Population
from bayes_lfa.data.landed import Landed
from bayes_lfa.data.lengths import UNSTAGED, LengthData, closed_edges

FAR = 3.5  # SDs from every component, beyond which a length is not covered by the model
INCOMING = 0.01  # the share of the catch from which an age too young for the survey is kept apart
GONE = 0.25  # of the survey's abundance: with less, its oldest age did not live into the new year


@dataclass(frozen=True, eq=False)
class Aged:
    """The landings under every age that a key could give, counted from 0."""

    numbers: np.ndarray  # (..., stage or 1, year, age)
    lengths: np.ndarray  # (stage, sample, age, class), as the mean of the draws
    given: np.ndarray  # (sample, age): whether the sample's keys had that age
    surveyed: np.ndarray  # (sample, age): whether its own survey saw that year class
    uncovered: np.ndarray  # by year
    oldest_gone: bool

    @classmethod
    def of(
        cls,
        population: Population,
        landings: LengthData,
        known: Mapping[str, int],
        sizes: np.ndarray,
        rng: np.random.Generator,
        by_sex: bool,
    ) -> "Aged":
        counts, draws, usual = landings.counts.values, population.draws.shape, population.typical()
        ages = max([population.age.max(), *known.values()]) + 2
        numbers = np.zeros((*draws, counts.shape[1] if by_sex else 1, len(landings.years), ages))
        lengths = np.zeros((counts.shape[1], len(counts), ages, counts.shape[-1]))
        given, surveyed = np.zeros((2, len(counts), ages), bool)
        uncovered, ever = np.zeros(len(landings.years)), counts.sum(0) > 0

        @lru_cache(maxsize=len(landings.stages))  # the catches between two moults share one
        def key_of(match: Match, year: int, stage: str, classes: range) -> tuple[np.ndarray, ...]:
            """Ages, their key in some classes, its mean, the far classes, and the odds of the
            oldest age against the next."""
            own = stage if stage in population.stage and stage != UNSTAGED else None
            edges = landings.edges[classes.start : classes.stop + 1]
            age, key = age_length_key(population.present(match, year), edges, own)
            mean = key.reshape(-1, *key.shape[-2:]).mean(0)
            animals = usual.present(match, year)
            last, second = (
                animals.abundance[animals.age == a].sum() for a in age[[-1, -2 % age.size]]
            )
            return age, key, mean, _outside(animals, edges, own), last / second

        outliving = []
        sides = before_change(landings, population.change)
        for i, match in enumerate(match_surveys(landings, population)):
            year = int(landings.counts["year"][i])
            row, drawn = landings.years.index(year), _with_error(counts[i], sizes[i], draws, rng)
            later = match.older * population.moults  # birthdays that leave the key as it is
            for j, stage in enumerate(landings.stages):
                if not counts[i, j].any():
                    continue
                # A key that other samples share must have their classes too.
                first, last = np.flatnonzero(ever[j] if population.moults else counts[i, j])[
                    [0, -1]
                ]
                landed = slice(first, last + 1)
                seen, caught = counts[i, j, landed], drawn[..., j, landed]
                if stage in known:
                    age = np.array([known[stage] + bool(sides[i])])
                    key = mean = np.ones((1, seen.size))
                    in_survey = np.array([True])
                else:
                    own = match._replace(older=match.older - later)
                    age, key, mean, outside, odds = key_of(
                        own, year - later, stage, range(first, last + 1)
                    )
                    age = age + later
                    in_survey = np.isin(age - match.older, population.age)
                    uncovered[row] += seen[outside].sum()
                    if own.older > 0 and age.size > 1 and age[-1] > population.age.max():
                        outliving.append([seen, *mean[-2:], np.full(seen.size, odds)])
                at_age = (key @ caught[..., None])[..., 0]
                # Grown back across a new year, age 0 would be unborn; it stays the youngest age.
                for column, to in enumerate(np.maximum(age, 0)):
                    numbers[..., j * by_sex, row, to] += at_age[..., column]
                    lengths[j, i, to, landed] += mean[column] * seen
                    given[i, to] = True
                    surveyed[i, to] |= in_survey[column]
            if any(stage not in known for stage in landings.stages):
                given[i, max(population.age.max() + match.older, 0)] = True
        return cls(numbers, lengths, given, surveyed, uncovered, _gone(outliving))

    def results(self, population: Population, landings: LengthData) -> tuple[xr.DataArray, Landed]:
        """The catch by ``sex``, of which there may be one, and its months and lengths."""
        numbers, lengths, draws = self.numbers, self.lengths, population.draws
        first, last = np.flatnonzero(self.given.any(0))[[0, -1]].tolist()
        incoming = None if self.surveyed[:, first].any() else first
        if incoming is not None and lengths[:, :, first].sum() < INCOMING * lengths.sum():
            numbers[..., first + 1] += numbers[..., first]
            lengths[:, :, first + 1] += lengths[:, :, first]
            first += 1
        ages = slice(first, last + 1)
        labels = {"year": landings.years, "age": np.arange(first, last + 1)}
        coords: dict = {dim: draws[dim].values for dim in draws.dims}
        coords |= {"sex": landings.stages[: numbers.shape[-3]], **labels}
        catch = xr.DataArray(numbers[..., ages].copy(), coords, list(coords))

        in_year = 1.0 * (np.array(landings.years)[:, None] == landings.counts["year"].values)
        months, timed = months_of(landings, population.calendar, population.change)
        younger, lengths = lengths[:, :, max(last - 1, 0)].sum((0, 2)) + 1e-300, lengths[:, :, ages]
        time = landings.counts["time_of_year"].fillna(population.time.mean()).values
        cell, total = ("stage", "year", "age"), lengths.sum((0, 2, 3))
        table = {
            "by_length": (
                (*cell, "length"),
                np.einsum("ys,gsal->gyal", in_year, lengths, optimize=True),
            ),
            "by_month": (
                (*cell, "month"),
                np.einsum("ys,gsa,sm->gyam", in_year, lengths.sum(-1), months),
            ),
            "oldest_share": (
                "year",
                in_year @ (younger * self.given[:, last]) / (in_year @ younger),
            ),
            "time": ("year", in_year @ (total * time) / (in_year @ total)),
        }
        plus_group = population.surveys.attrs.get("plus_group")
        return catch, Landed(
            xr.Dataset(table, {"stage": landings.stages, **labels}),
            closed_edges(landings.edges),
            timed=timed,
            change=population.change,
            oldest_age=last,
            oldest_gone=self.oldest_gone,
            incoming_age=incoming,
            survey_ages=np.unique(population.age).tolist(),
            survey_plus_group=None if plus_group is None else int(plus_group),
        )


def _gone(outliving: list[list[np.ndarray]]) -> bool:
    """Whether the landings lack the age that last year's oldest would now have.

    A key gives that age the long tail of the next whether it is there or not, so its abundance is
    refitted to the landings, by a few steps of EM.
    """
    if not outliving:
        return False
    landed, second, last, odds = np.concatenate(outliving, axis=1)
    weight = 1.0
    for _ in range(3):
        share = landed / (1 - last + weight * last).clip(min=1e-300)
        weight *= (share @ last) / max((share * odds) @ second, 1e-300)
    return bool(weight < GONE)


def _with_error(
    numbers: np.ndarray, size: float, draws: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """A Dirichlet draw about the observed shape, with the same total."""
    if np.isnan(size) or not draws:
        return numbers
    seen = numbers > 0
    drawn = np.zeros((*draws, *numbers.shape))
    drawn[..., seen] = numbers.sum() * rng.dirichlet(size * numbers[seen] / numbers.sum(), draws)
    return drawn


def _outside(usual: Animals, edges: np.ndarray, stage: str | None) -> np.ndarray:
    """The classes that are far from every part of the posterior mean."""
    own = slice(None) if stage is None else usual.stage == stage
    mean, sd = usual.mean[own, None], usual.sd[own, None]
    return ((edges[1:] < mean - FAR * sd) | (edges[:-1] > mean + FAR * sd)).all(0)
