"""A simulated stock whose growth varies. It imports nothing from bayes_lfa.

Nor does it share the package's assumptions. Animals grow by increments, so a bad year marks a year
class for life. Lengths at age are gamma, the fishery selects by length, and sex changes by length.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.stats import gamma

LINF, K, CV, M, F = 32.0, 0.4, 0.06, 0.5, 0.6
AGES, EDGES = np.arange(1, 7), np.arange(4.0, 42.0)
MIDDLES, BEFORE = EDGES[:-1] + 0.5, 12


def logistic(x, half, width):
    return 1 / (1 + 19.0 ** ((half - x) / width))


@dataclass
class GrowingStock:
    """The survey is at mid-year, and so is the fishery. Changes begin with the `later` years."""

    seed: int = 1
    years: int = 20
    later: int = 10
    measured: int = 600
    scatter: float = 0.02  # the SD of log length in a year; twice that in its Linf
    recruitment_sd: float = 0.5
    patchy: float = 0.2  # the SD of an age's log availability in a survey
    shift: float = 0.0  # in every length
    later_f: float = F
    warmth_effect: float = 0.0  # on log length, for a degree in the year before
    density_effect: float = 0.0  # on log length, for a unit of log year-class strength

    @cached_property
    def truth(self):
        """By year and age, ``length`` and ``numbers``. By year, ``warmth`` and ``l50``."""
        rng, count = np.random.default_rng(self.seed), BEFORE + self.years
        late = np.arange(count) >= BEFORE + self.later
        strength, warmth = rng.normal(0, self.recruitment_sd, count), rng.normal(size=count)
        noise = rng.normal(0, self.scatter, (3, count))
        length, numbers = np.ones((2, count, AGES.size))
        grown, alive, born = LINF * -np.expm1(-K * (AGES + 0.5)), np.exp(-M * AGES), 0.0 * AGES
        for year in range(count):
            warmth[year] = 0.6 * warmth[year - 1] * bool(year) + 0.8 * warmth[year]
            linf = LINF * np.exp(2 * noise[0, year])
            first = LINF * -np.expm1(-K * 1.5) * np.exp(noise[1, year])
            grown = np.r_[first, (linf - (linf - grown) * np.exp(-K))[:-1]]
            born = np.r_[strength[year], born[:-1]]
            log = noise[2, year] / 2 + self.warmth_effect * warmth[year - 1]
            length[year] = grown * np.exp(log + self.density_effect * born)
            length[year] *= 1 + self.shift * late[year]
            numbers[year] = alive = np.r_[1000 * np.exp(strength[year]), alive[:-1]]
            f = self.later_f if year + 1 >= BEFORE + self.later else F
            alive = alive * np.exp(-M - f * self.retained(length[year]).sum(-1))
        years = pd.Index(2001 - BEFORE + np.arange(count), name="year")
        by_age = {"length": length, "numbers": numbers}
        found = {name: pd.DataFrame(x, years, AGES).loc[2001:] for name, x in by_age.items()}
        l50 = pd.Series(rng.normal(23, 0.7, count) * (1 + self.shift * late), years).loc[2001:]
        return found | {"warmth": pd.Series(warmth, years), "l50": l50}

    @staticmethod
    def at_length(mean):
        return np.diff(gamma.cdf(EDGES, CV**-2, scale=np.asarray(mean)[..., None] * CV**2))

    def retained(self, mean):
        return self.at_length(mean) * logistic(MIDDLES, 19, 4)

    def _table(self, counts, **labels):
        labels = {"year": self.truth["length"].index, **labels, "length": EDGES[:-1]}
        index = pd.MultiIndex.from_product(labels.values(), names=list(labels))
        return pd.DataFrame({"count": counts.ravel()}, index).query("count > 0").reset_index()

    def _measure(self, expected, rng, times=1):
        flat = expected.reshape(self.years, -1)
        return rng.multinomial(times * self.measured, flat / flat.sum(1, keepdims=True))

    def survey(self, longer=1.0, staged=False, sample=0):
        """Its animals may be `longer` by a factor, as in another area."""
        rng, truth = np.random.default_rng([self.seed, 1, sample]), self.truth
        seen = truth["numbers"].values * rng.lognormal(0, self.patchy, truth["numbers"].shape)
        expected = (seen[..., None] * self.at_length(longer * truth["length"])).sum(1)
        if not staged:
            return self._table(self._measure(expected, rng))
        female = logistic(MIDDLES, truth["l50"].values[:, None], 2.5)
        by_stage = expected[:, None] * np.stack([1 - female, female], 1)
        return self._table(self._measure(by_stage, rng), stage=["male", "female"])

    @cached_property
    def landed(self):
        """Numbers by year, age and class."""
        f = np.where(np.arange(self.years) < self.later, F, self.later_f)[:, None, None]
        retained = f * self.retained(self.truth["length"])
        z = M + retained.sum(-1, keepdims=True)
        return self.truth["numbers"].values[..., None] * retained * -np.expm1(-z) / z

    def landings(self):
        """So many are measured that the change in their mean length is the true one."""
        counts = self._measure(self.landed.sum(1), np.random.default_rng([self.seed, 2]), 100)
        return self._table(counts * (self.landed.sum((1, 2)) / counts.sum(1))[:, None])

    def index(self):
        error = np.random.default_rng([self.seed, 3]).lognormal(0, 0.2, self.years)
        return (self.truth["numbers"].sum(axis=1) * error).rename("index").reset_index()

    def parts(self):
        """The change in mean landed length since the first year: from growth, and from ages.

        Each is the mean of changing that one first, and of changing it last.
        """
        share = self.landed.sum(2) / self.landed.sum((1, 2))[:, None]
        length = self.landed @ MIDDLES / self.landed.sum(2)
        neither, both = share[0] @ length[0], (share * length).sum(1)
        lead = length @ share[0] - share @ length[0]
        return (both - neither + lead) / 2, (both - neither - lead) / 2
