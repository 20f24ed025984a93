"""The stock's absolute size: what the length model says of it, and what it rests on."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayes_lfa.biology.population import Fit, components_of
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.rounding import FOUR_DIGITS, rounded
from bayes_lfa.data.arrays import flatten, over_draws
from bayes_lfa.vpa.cohorts import Draws, of_draws

SAME_INPUT = 0.05  # on the log scale, within which M and the catch are those that the fit had
# The SD of the length model's log size at which the penalty's is as large. Where the data say so
# little, that size follows small faults in the model, and the penalty fades fast.
VAGUE_SD = 0.5
LEAST_SD = 0.01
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

    @classmethod
    def of(cls, inputs: xr.Dataset, like: xr.DataArray) -> "ExpectedSize | None":
        """For each draw's own M."""
        if "expected_numbers" not in inputs:
            return None
        given, first = inputs["expected_numbers"], int(inputs["age"][0])
        about, m = given.attrs, inputs["natural_mortality"].mean(["year", "age"])
        log = np.log(given) + about["m_slope"] * np.log(m / about["m"])
        ages = slice(int(about["min_age"]) - first, int(about["max_age"]) - first + 1)
        return cls(ages, flatten(log, like, year=inputs.sizes["year"]), float(about["sd"]))

    def typical(self) -> "ExpectedSize":
        return replace(self, log_numbers=self.log_numbers.mean(-1, keepdims=True))

    def row(self, n: np.ndarray, years: slice, draws: Draws) -> np.ndarray:
        """In SDs. It is a sum over years, so some of them give a change that is only in those."""
        own, expected = n[:, self.ages], of_draws(self.log_numbers[years], draws)
        gap = np.log(own.clip(min=1e-300)).mean(1) - expected
        gap = np.nan_to_num(gap) * own.all(1)  # a year class that was never caught is unknown
        return gap.sum(0, keepdims=True) / np.isfinite(self.log_numbers[:, 0]).sum() / self.sd


def expected_numbers(
    fit: Fit, inputs: xr.Dataset, whole_catch: xr.DataArray, plus_group: bool
) -> dict[str, xr.DataArray]:
    """The length model's numbers at the VPA's median M, as their geometric mean over the ages from
    the commonest in the catch. There are none unless it was fitted to this catch and this M.
    """
    parts, years, ages = components_of(fit), inputs["year"].values, inputs["age"].values
    if not {"numbers", "draw"} <= {*parts, *parts.dims}:
        return {}
    if not (years := years[np.isin(years, parts["year"])]).size:
        return {}
    parts = parts.isel(sample=[np.argmax(parts["year"].values == year) for year in years])
    parts = parts.swap_dims(sample="year")
    last = min(int(ages[-1]), int(parts["age"].max()))
    caught = inputs["catch_at_age"].sel(age=slice(None, last - 1))
    first = int(caught.groupby("age").sum(...).idxmax("age"))
    parts = parts.isel(component=(parts["age"] >= first) & ((parts["age"] <= last) | plus_group))
    parts["age"] = parts["age"].clip(max=last)
    m = inputs["natural_mortality"]
    if not _fitted_to(parts, m, whole_catch):
        return {}
    log, slope = xr.ufuncs.log(parts["numbers"].groupby("age").sum()).mean("age"), 0.0
    if "natural_mortality_factor" in parts:
        factor = xr.ufuncs.log(parts["natural_mortality_factor"])
        slope = float(xr.cov(log.mean("year"), factor) / factor.var(ddof=1))
        log = log - slope * factor
    sd = float(log.mean("year").std())
    about = {
        "min_age": first,
        "max_age": last,
        "m": float(m.mean(["year", "age"]).median()),
        "m_slope": slope,
        "sd": max(sd * (sd / VAGUE_SD) ** 2, LEAST_SD),
    }
    about |= {key: x for key, x in parts.attrs.items() if key.startswith("level_from_")}
    numbers = rounded(np.exp(log).reset_coords(drop=True), FOUR_DIGITS)
    return {
        "expected_numbers": numbers.reindex(year=inputs["year"]).drop_attrs().assign_attrs(about)
    }


def _fitted_to(parts: xr.Dataset, m: xr.DataArray, catch: xr.DataArray) -> bool:
    usual = m.median(over_draws(m)).sel(age=parts["age"].variable, year=parts["year"].values)
    spread = float(np.log(m.mean(["year", "age"])).std())
    landed = catch.sum("age").mean(over_draws(catch)).where(parts["landed"] > 0)
    return bool(
        abs(np.log(usual.mean() / parts["natural_mortality"].mean())) < SAME_INPUT + spread / 4
        and abs(np.log(landed.sum() / parts["landed"].sum())) < SAME_INPUT
        and (spread < SAME_INPUT or "natural_mortality_factor" in parts)
    )


def with_length_model(shares: dict[str, float], inputs: xr.Dataset) -> dict[str, float]:
    """The tuning's `shares`. What it takes as data rests in part on the length model's priors."""
    about = inputs["expected_numbers"].attrs if "expected_numbers" in inputs else {}
    moved = {name: shares["data"] * about.get(f"level_from_{name}", 0.0) for name in SOURCES}
    moved["data"] = -sum(moved.values())
    return {name: max(shares.get(name, 0.0) + float(moved[name]), 0.0) for name in SOURCES}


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
