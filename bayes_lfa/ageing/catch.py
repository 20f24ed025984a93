"""Landings by length become catch-at-age, draw by draw."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.ageing.keys import age_length_key, moved_mean
from bayes_lfa.ageing.matching import check_stages, check_units, match_surveys
from bayes_lfa.core.errors import InputError, require_number, spans
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.core.uncertain import Lognormal, stream
from bayes_lfa.data.lengths import UNSTAGED, LengthData

FAR = 3.5  # SDs from every component, beyond which a length is not covered by the model
NOTABLE, SERIOUS = 0.02, 0.1  # uncovered shares: of one year's catch, and of the whole


def catch_at_age(
    fit: Any,
    landings: LengthData,
    *,
    stage_ages: Mapping[str, int] | None = None,
    ess: float | None = None,
    total_cv: float = 0.0,
    number_unit: str | None = None,
    seed: int | None = 0,
) -> xr.DataArray:
    """Age the landings with each draw's age-length keys.

    With a ``moult`` column, catch after the moult takes that year's key, and catch before it takes
    the previous year's with a year added to the age (Yamaguchi et al. 2014). Otherwise the nearest
    survey's components are grown to the time of the catch; the earlier survey is taken unless the
    later one is nearer by more than three months.

    Parameters
    ----------
    fit
        A Bayesian or maximum-likelihood fit of the survey, or its ``components``.
    landings
        Numbers landed by length, from `read_lengths` or `raise_catch`. Landings with no stages
        take the key of all stages together.
    stage_ages
        Stages whose age is known, such as ``{"transitional": 5}``. They are a year older before
        the moult.
    ess
        The effective number measured in each sample of the landings, if they have no ``ess``
        column. With either, the draws carry the sampling error of the lengths.
    total_cv
        The CV of each year's total. At 0, every draw adds up to the landings.
    number_unit
        A label for the numbers, such as ``"millions"``.
    seed
        For those two errors.

    Returns
    -------
    xarray.DataArray
        Numbers by ``(chain, draw, year, age)``, or by ``(year, age)`` for a fit with no draws.
    """
    components = getattr(fit, "components", fit)
    if not isinstance(components, xr.Dataset):
        raise InputError(f"The fit is a {type(fit).__name__}. Give the result of model.fit().")
    if not isinstance(landings, LengthData):
        raise InputError(
            f"The landings are a {type(landings).__name__}. Pass them through read_lengths first."
        )
    stages = list(dict.fromkeys(components["stage"].values.tolist()))
    known = check_stages(landings, stages, stage_ages)
    typical = (components["mean_length"] * components["share"]).sum("component").mean()
    check_units(landings, components.attrs.get("length_unit") or None, float(typical))
    matches = match_surveys(landings, components["year"].values, components["time_of_year"].values)
    draws = components["mean_length"].isel(sample=0, component=0, drop=True)
    sizes = landings.counts["ess"].values
    if ess is not None:
        sizes = np.nan_to_num(sizes, nan=require_number("ess", ess, above=0))
    require_number("total_cv", total_cv, at_least=0)
    if not draws.dims and (ess is not None or total_cv):
        raise InputError("ess and total_cv need draws to carry them. Use a Bayesian fit.")

    rng = stream(seed, "catch lengths")
    aged: dict[tuple[int, int], np.ndarray] = {}
    uncovered = dict.fromkeys(landings.years, 0.0)
    usual, landed = components.mean(draws.dims), _landed_classes(landings)

    @lru_cache(maxsize=len(landings.stages))  # catches after a moult and before the next share one
    def key_of(survey: int, years_later: float, stage: str) -> tuple[xr.DataArray, np.ndarray]:
        """The key over the classes in which the stage is ever landed, and those far from it."""
        own = components["stage"].values == stage
        own = slice(None) if stage == UNSTAGED or stages == [UNSTAGED] else own
        edges = landings.edges[landed[stage].start : landed[stage].stop + 1]
        drawn, mean = (x.isel(sample=survey).isel(component=own) for x in (components, usual))
        return age_length_key(drawn, edges, years_later), _outside(mean, edges, years_later)

    for sample, match, size in zip(landings.counts, matches, sizes, strict=True):
        year = int(sample["year"])
        numbers = _with_sampling_error(sample.values, size, draws.shape, rng)
        for row, stage in enumerate(landings.stages):
            if not sample.values[row].any():
                continue
            caught = numbers[..., row, landed[stage]]
            if stage in known:
                before = "moult" in sample.coords and sample["moult"].item() == "before"
                by_age = {known[stage] + before: caught.sum(-1)}
            else:
                key, outside = key_of(match.survey, match.years_later, stage)
                at_age = np.moveaxis((key.values @ caught[..., None])[..., 0], -1, 0)
                by_age = dict(zip(key["age"].values + match.older, at_age, strict=True))
                uncovered[year] += sample.values[row, landed[stage]][outside].sum()
            for age, values in by_age.items():
                # Grown back across a new year, age 0 would be unborn; it stays the youngest age.
                cell = year, max(int(age), 0)
                aged[cell] = aged.get(cell, 0) + values

    catch = _as_array(aged, draws)
    if total_cv:
        error = Lognormal(1 / np.sqrt(1 + total_cv**2), total_cv)  # a mean of 1
        catch *= error.draw(stream(seed, "catch total"), catch.isel(age=0, drop=True))
    found = _coverage_findings(landings, uncovered) + _timing_findings(landings, components)
    announce(found)
    sampled = bool(draws.dims) and np.isfinite(sizes).any()
    catch.attrs = {"units": number_unit or "", "length_error": int(sampled), "total_cv": total_cv}
    return attach(catch, [*(f for f in findings(fit) if f.untrustworthy), *found])


def _landed_classes(landings: LengthData) -> dict[str, slice]:
    """For each stage, the classes from its shortest animal to its longest."""
    ever = landings.counts.values.any(0)
    return {
        stage: slice(seen.argmax(), seen.size - seen[::-1].argmax())
        for stage, seen in zip(landings.stages, ever, strict=True)
    }


def _with_sampling_error(
    numbers: np.ndarray, size: float, draws: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """A Dirichlet draw about the observed shape, with the same total."""
    if np.isnan(size) or not draws:
        return numbers
    seen = numbers > 0
    drawn = np.zeros((*draws, *numbers.shape))
    drawn[..., seen] = numbers.sum() * rng.dirichlet(size * numbers[seen] / numbers.sum(), draws)
    return drawn


def _outside(usual: xr.Dataset, edges: np.ndarray, years_later: float) -> np.ndarray:
    """The classes that are far from every component of the posterior mean."""
    mean, sd = moved_mean(usual, years_later).values[:, None], usual["sd_length"].values[:, None]
    return ((edges[1:] < mean - FAR * sd) | (edges[:-1] > mean + FAR * sd)).all(0)


def _as_array(aged: dict[tuple[int, int], np.ndarray], draws: xr.DataArray) -> xr.DataArray:
    years = sorted({year for year, _ in aged})
    ages = np.arange(min(age for _, age in aged), max(age for _, age in aged) + 1)
    values = np.zeros((*draws.shape, len(years), ages.size))
    for (year, age), numbers in aged.items():
        values[..., years.index(year), age - ages[0]] = numbers
    coords = {dim: draws[dim].values for dim in draws.dims} | {"year": years, "age": ages}
    return xr.DataArray(values, coords, (*draws.dims, "year", "age"), name="catch_at_age")


def _coverage_findings(landings: LengthData, uncovered: dict[int, float]) -> list[Finding]:
    totals = landings.counts.sum(["stage", "length"]).groupby("year").sum()
    shares = np.array(list(uncovered.values())) / totals.values
    if shares.max() < NOTABLE:
        return []
    overall = sum(uncovered.values()) / float(totals.sum())
    message = (
        f"In {spans(totals['year'].values[shares >= NOTABLE])}, up to {shares.max():.0%} of the "
        f"catch ({overall:.1%} over all years) has lengths that no age in the survey's model "
        "reaches. Those animals were given the nearest age, which is then overstated. Check that "
        "the ages cover what the fishery takes, and that both are measured in the same way."
    )
    return [Finding("catch_not_covered", message, untrustworthy=bool(overall > SERIOUS))]


def _timing_findings(landings: LengthData, components: xr.Dataset) -> list[Finding]:
    if "moult" in landings.counts.coords:
        return []
    if landings.counts["time_of_year"].notnull().all():
        if components.attrs.get("times_given", True):
            return []
        message = (
            "The landings have a time of year and the survey has none, so the survey is taken to "
            "be on 1 January and its animals are grown from then. If it was not, the catch has the "
            "wrong ages: give the survey's time_of_year, even if that is 0."
        )
        return [Finding("survey_time_assumed", message, untrustworthy=True)]
    message = (
        f"{landings.source} does not say when in the year the catch was taken, so it is aged as if "
        "taken at the time of that year's survey. If it was not, give its time_of_year."
    )
    return [Finding("catch_time_assumed", message)]
