"""The predicted indices, up to their catchabilities, for a VPA's numbers and F."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayes_lfa.biology.seasons import spared
from bayes_lfa.core.errors import InputError
from bayes_lfa.data.arrays import flatten
from bayes_lfa.vpa.cohorts import Cohorts, Draws, of_draws
from bayes_lfa.vpa.index import Index
from bayes_lfa.vpa.stock import Inputs, spawning_weight

RECENT_RECRUITS = 5  # years, whose mean is taken for recruits that have not yet entered


def recent_recruits(n: np.ndarray) -> np.ndarray:
    """By draw. The last year's are left out, as they are the least well known."""
    return n[-RECENT_RECRUITS - 1 : -1, 0].mean(0)


def _part(values: np.ndarray, years: slice, draws: Draws) -> np.ndarray:
    return values[years] if values.shape[-1] == 1 else of_draws(values[years], draws)


@dataclass(frozen=True, eq=False)
class Surveyed:
    """A survey's series, with all worked out that F leaves alone. Arrays are (year, age, draw)."""

    ages: slice
    per_animal: np.ndarray  # what an animal of the first day adds, if it is not caught
    taken: np.ndarray
    acted: np.ndarray
    younger: dict[int, np.ndarray]  # the same for the recruits of so many years later
    guessed: bool  # whether recent recruits are taken for those that have not yet entered

    def part(self, years: slice, draws: Draws) -> "Surveyed":
        per_animal, taken, acted = (
            _part(x, years, draws) for x in (self.per_animal, self.taken, self.acted)
        )
        younger = {lead: _part(x, years, draws) for lead, x in self.younger.items()}
        return Surveyed(self.ages, per_animal, taken, acted, younger, self.guessed)

    def __call__(self, n: np.ndarray, f: np.ndarray, known: int) -> np.ndarray:
        """The index by year and draw. The first `known` years have a catch, and so recruits."""
        left = spared(self.taken, self.acted * f[:, self.ages])
        total, recruits = (n[:, self.ages] * left * self.per_animal).sum(1), n[:known, 0]
        for lead, per_animal in self.younger.items():
            usual = recent_recruits(n[:known]) if self.guessed else np.nan
            later = np.full((lead + len(n) - known, n.shape[-1]), usual)
            total += np.vstack([recruits, later])[lead:] * per_animal
        return total


@dataclass(frozen=True, eq=False)
class PerEffort:
    """A fishery's series. The catch per unit of F is the mean stock that the fishery sees."""

    caught: np.ndarray  # (year, draw)
    full: int

    def part(self, years: slice, draws: Draws) -> "PerEffort":
        return replace(self, caught=_part(self.caught, years, draws))

    def __call__(self, n: np.ndarray, f: np.ndarray, known: int) -> np.ndarray:
        return self.caught / f[:, self.full : -1].mean(1).clip(min=1e-300) * f.any(1)


Predicted = Surveyed | PerEffort


@dataclass(frozen=True, eq=False)
class Series:
    """One series. Its ages count from the VPA's first, so `low` and `high` may be negative."""

    low: int
    high: int
    time: np.ndarray  # (year, 1, 1)
    per_animal: np.ndarray  # (year, age, draw or 1): what one animal adds to the index
    by_weight: bool = False
    commercial: bool = False
    fished: np.ndarray | None = None  # the share of F before `time`, if not by the seasons

    def of(self, c: Cohorts, entry: float) -> Predicted:
        """The function from N and F, as (year, age, draw), to the index by year and draw."""
        ages = slice(max(self.low, 0), max(self.high + 1, 0))
        per_animal, m = self.per_animal[:, ages], c.m[:, ages]
        if self.commercial:
            return PerEffort((c.catch[:, ages] * per_animal).sum(1), c.full)
        per_animal = per_animal * np.exp(-self.time * m)
        if self.low <= 0 <= self.high and (self.time >= entry).any():
            per_animal[:, :1] *= (self.time >= entry) | (self.low < 0)
        elif self.low == 0 < self.high:
            per_animal[:, 0] = 0
        seasons = c.seasons.of_ages(ages)
        shares = (
            seasons.taken_by(self.time, m) if self.fished is None else (1.0, self.fished[:, ages])
        )
        taken, acted = (x + np.zeros((len(m), 1, 1)) for x in shares)
        leads = range(max(-self.high, 1), 1 - self.low)
        younger = {lead: self._younger(lead, c.m[:, 0]) for lead in leads}
        return Surveyed(ages, per_animal, taken, acted, younger, self.high >= 0)

    def _younger(self, lead: int, m: np.ndarray) -> np.ndarray:
        """Ages under the first are its later recruits, with the deaths between added back."""
        per_animal = self.per_animal[:, 0]
        if self.by_weight:  # the cube root of weight is close to linear in the young
            first, second = np.cbrt(self.per_animal[:, 0]), np.cbrt(self.per_animal[:, 1])
            per_animal = (first - lead * (second - first).clip(min=0)).clip(min=1e-9) ** 3
        return np.exp(m * (lead - self.time[:, 0])) * per_animal


def last_repeated(caught: int, seen: int) -> np.ndarray:
    """For each year of the indices, that of the catch whose rates, seasons and weights it takes."""
    return np.arange(seen).clip(max=caught - 1)


def series_of(inputs: Inputs, index: Index) -> list[Series]:
    years, first, found = last_repeated(inputs.years.size, index.years.size), inputs.ages[0], []
    rates, spawning = inputs.rates, inputs.settings.m_before_spawning

    def flat(values: xr.DataArray) -> np.ndarray:
        by_draw = inputs.draws if "draw" in values.dims else xr.DataArray(0.0)
        return flatten(values, by_draw, year=inputs.years.size, age=inputs.ages.size)[years]

    for i, (name, kind) in enumerate(zip(index.names.tolist(), index.kind, strict=True)):
        per_animal = _per_animal(rates.isel(index=i, missing_dims="ignore"), kind, spawning)
        if per_animal is None:
            needed = {"ssb": "maturity and weights", "cpue biomass": "catch_weight"}
            raise InputError(
                f"The index {name!r} is of {kind}, so the VPA needs "
                f"{needed.get(kind, 'stock_weight')}. Give that, or weight_at_length."
            )
        low, time, fished = int(index.min_age[i] - first), index.time_of_year[i], None
        if kind == "ssb":
            low, time = max(low, 0), np.full(years.size, spawning)
            share = rates.get("f_before_spawning", inputs.settings.f_before_spawning)
            fished = None if share is None else flat(xr.DataArray(share))
        high, time, each = int(index.max_age[i] - first), time[:, None, None], flat(per_animal)
        found.append(Series(low, high, time, each, kind == "biomass", index.commercial[i], fished))
    return found


def _per_animal(rates: xr.Dataset, kind: str, spawning: float) -> xr.DataArray | None:
    if kind == "ssb" and "maturity" in rates:
        output = spawning_weight(rates) * rates["maturity"]
        if "m_before_spawning" not in rates:
            return output
        sooner = spawning - rates["m_before_spawning"]
        return output * xr.ufuncs.exp(sooner * rates["natural_mortality"])
    if kind == "biomass":
        return rates.get("weight_at_index", rates.get("stock_weight"))
    if kind == "cpue biomass":
        weight = rates.get("catch_weight")
        return None if weight is None else weight * rates.get("landed_share", 1)
    return None if kind == "ssb" else xr.DataArray(1.0)
