"""The stock's absolute size: what the length model says of it, and what it rests on."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_lfa.core.findings import Finding
from bayes_lfa.core.rounding import FOUR_DIGITS, rounded
from bayes_lfa.data.arrays import flatten, over_draws
from bayes_lfa.data.catch import Catch
from bayes_lfa.vpa.cohorts import Draws, of_draws

SAME_INPUT = 0.05  # on the log scale, within which M and the catch are those that the fit had
# The SD of the length model's log size at which the penalty's is as large. Where the data say so
# little, that size follows small faults in the model, and the penalty fades fast.
VAGUE_SD = 0.5
LEAST_SD = 0.01
_ABOUT = ("min_age", "max_age", "m", "m_slope", "sd")
SOURCES = {
    "data": "the data",
    "growth": "the priors on growth",
    "catchability": "the prior on catchability",
    "pull_to_m": "the penalty that holds mean F near M",
    "oldest_f": "the assumed F of the oldest age",
}


@dataclass(frozen=True, eq=False)
class ExpectedSize:
    """The length model's mean log numbers of some ages, as a penalty in the tuning.

    The oldest age's catch is noisy, and a higher F there makes a VPA smoother. So a fitted factor
    on that F errs upwards, and the stock downwards. The length model has no such error.
    """

    ages: slice
    log_numbers: np.ndarray  # (year, draw), and NaN beyond the fit's years
    sd: float

    def row(self, n: np.ndarray, years: slice, draws: Draws) -> np.ndarray:
        """In SDs. It is a sum over years, so some of them give a change that is only in those."""
        own, expected = n[:, self.ages], of_draws(self.log_numbers[years], draws)
        gap = np.log(own.clip(min=1e-300)).mean(1) - expected
        gap = np.nan_to_num(gap) * own.all(1)  # a year class that was never caught is unknown
        return gap.sum(0, keepdims=True) / np.isfinite(self.log_numbers[:, 0]).sum() / self.sd


@dataclass(frozen=True, eq=False)
class ExpectedNumbers:
    """The length model's geometric mean `numbers` of some ages, by draw and year, at M = `m`.

    `m_slope` is their change with M on the log scale, and `priors` the share of what is known of
    them that comes from each of the model's priors.
    """

    numbers: xr.DataArray
    min_age: int
    max_age: int
    m: float
    m_slope: float
    sd: float
    priors: dict[str, float]

    @classmethod
    def of(
        cls, parts: xr.Dataset, catch: Catch, whole: Catch, m: xr.DataArray
    ) -> "ExpectedNumbers | None":
        """From a fit's components, for the ages from the commonest in the catch.

        There are none unless it was fitted to the `whole` of this catch, and to this M.
        """
        years = catch.years[np.isin(catch.years, parts["year"])]
        if not ({"numbers", "draw"} <= {*parts, *parts.dims} and years.size):
            return None
        parts = parts.isel(sample=[np.argmax(parts["year"].values == year) for year in years])
        parts = parts.swap_dims(sample="year")
        last = min(int(catch.ages[-1]), int(parts["age"].max()))
        caught = catch.numbers.sel(age=slice(None, last - 1))
        first = int(caught.groupby("age").sum(...).idxmax("age"))
        kept = (parts["age"] >= first) & ((parts["age"] <= last) | catch.plus_group)
        parts = parts.isel(component=kept)
        parts["age"] = parts["age"].clip(max=last)
        m = m.mean("sex") if "sex" in m.dims else m
        if not _fitted_to(parts, m, whole.numbers):
            return None
        log, slope = xr.ufuncs.log(parts["numbers"].groupby("age").sum()).mean("age"), 0.0
        if "natural_mortality_factor" in parts:
            factor = xr.ufuncs.log(parts["natural_mortality_factor"])
            slope = float(xr.cov(log.mean("year"), factor) / factor.var(ddof=1))
            log = log - slope * factor
        sd = float(log.mean("year").std())
        numbers = rounded(xr.ufuncs.exp(log).reset_coords(drop=True), FOUR_DIGITS)
        return cls(
            numbers.reindex(year=catch.years).drop_attrs(),
            first,
            last,
            float(m.mean(["year", "age"]).median()),
            slope,
            max(sd * (sd / VAGUE_SD) ** 2, LEAST_SD),
            _priors_in(parts.attrs),
        )

    @classmethod
    def read(cls, stock: xr.Dataset) -> "ExpectedNumbers | None":
        if (given := stock.get("expected_numbers")) is None:
            return None
        about = {x: np.asarray(given.attrs[x]).item() for x in _ABOUT}
        return cls(given.drop_attrs(), priors=_priors_in(given.attrs), **about)

    def variables(self) -> dict[str, xr.DataArray]:
        about = {x: getattr(self, x) for x in _ABOUT}
        about |= {f"level_from_{name}": x for name, x in self.priors.items()}
        return {"expected_numbers": self.numbers.assign_attrs(about)}

    def penalty(self, rates: xr.Dataset, like: xr.DataArray) -> ExpectedSize:
        """For each draw's own M."""
        m, first = (
            rates.get("natural_mortality_by_sex", rates["natural_mortality"]),
            rates["age"][0],
        )
        m = m.mean({"sex", "year", "age"} & {*m.dims})
        log = xr.ufuncs.log(self.numbers) + self.m_slope * xr.ufuncs.log(m / self.m)
        ages = slice(self.min_age - int(first), self.max_age - int(first) + 1)
        return ExpectedSize(ages, flatten(log, like, year=rates.sizes["year"]), self.sd)


def _priors_in(attrs: Mapping[Hashable, float]) -> dict[str, float]:
    return {x: float(attrs[key]) for x in SOURCES if (key := f"level_from_{x}") in attrs}


def _fitted_to(parts: xr.Dataset, m: xr.DataArray, catch: xr.DataArray) -> bool:
    usual = m.median(over_draws(m)).sel(age=parts["age"].variable, year=parts["year"].values)
    spread = float(np.log(m.mean(["year", "age"])).std())
    landed = catch.sum("age").mean(over_draws(catch)).where(parts["landed"] > 0)
    return bool(
        abs(np.log(usual.mean() / parts["natural_mortality"].mean())) < SAME_INPUT + spread / 4
        and abs(np.log(landed.sum() / parts["landed"].sum())) < SAME_INPUT
        and (spread < SAME_INPUT or "natural_mortality_factor" in parts)
    )


def with_length_model(
    shares: dict[str, float], expected: ExpectedNumbers | None
) -> dict[str, float]:
    """The tuning's `shares`. What it takes as data rests in part on the length model's priors."""
    priors = expected.priors if expected else {}
    moved = {name: shares["data"] * priors.get(name, 0.0) for name in SOURCES}
    moved["data"] = -sum(moved.values())
    return {name: max(shares.get(name, 0.0) + moved[name], 0.0) for name in SOURCES}


def level_sources(stock: xr.Dataset) -> dict[str, float]:
    """Each source's share in what a tuned stock knows of its size, by the names in `SOURCES`."""
    return {x: float(stock[f"level_from_{x}"]) for x in SOURCES if f"level_from_{x}" in stock}


def level_assumed(shares: dict[str, float]) -> list[Finding]:
    near_m, oldest = shares["pull_to_m"], shares["oldest_f"]
    message = (
        f"The stock's absolute size is mostly assumed: {near_m:.0%} of what is known of it is "
        f"{SOURCES['pull_to_m']}, and {oldest:.0%} {SOURCES['oldest_f']}. Lean on its trend and "
        "its relative status, or give the survey's catchability."
    )
    return [Finding("level_assumed", message)] * (near_m + oldest > 0.5)
