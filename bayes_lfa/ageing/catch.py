"""Landings by length become catch-at-age, draw by draw."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_lfa.ageing.longest import aged_in_full
from bayes_lfa.ageing.matching import (
    change_in,
    check_stages,
    check_units,
    with_both_sexes,
)
from bayes_lfa.ageing.seasons import season_findings
from bayes_lfa.ageing.unsampled import with_unsampled
from bayes_lfa.biology.population import Fit, Population
from bayes_lfa.core.calendar import calendar_attrs, one_calendar
from bayes_lfa.core.errors import InputError, require_choice, require_number, spans
from bayes_lfa.core.findings import Finding, announce, findings
from bayes_lfa.core.uncertain import Lognormal, stream
from bayes_lfa.data.catch import Catch
from bayes_lfa.data.fingerprint import Fingerprint, growth_of
from bayes_lfa.data.frequencies.weighing import ANIMALS
from bayes_lfa.data.lengths import LengthData

NOTABLE, SERIOUS = 0.02, 0.1  # uncovered shares: of one year's catch, and of the whole


def catch_at_age(
    fit: Fit,
    landings: LengthData,
    *,
    stage_ages: Mapping[str, int] | None = None,
    ess: float | None = None,
    total_cv: float = 0.0,
    number_unit: str | None = None,
    seed: int | None = 0,
    by_sex: bool = False,
) -> xr.DataArray:
    """Age the landings with each draw's age-length keys.

    Where animals moult, by a ``moult`` column or the calendar, a catch takes the key of the survey
    between the same two moults (Yamaguchi et al. 2014). Otherwise the nearest survey's components
    are grown to the time of the catch. Either way, ages advance on the year's first day.

    Parameters
    ----------
    fit
        A Bayesian or maximum-likelihood fit of the survey, or its ``components``.
    landings
        Numbers landed by length, from `read_lengths`, `raise_catch` or `raise_to_weight`. Landings
        with no stages take the key of all stages together.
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
        For those two errors. Give each fleet its own, or their errors go together.
    by_sex
        Keep the two sexes apart, for a `vpa` in which each has its own F.

    Returns
    -------
    xarray.DataArray
        Numbers by ``(chain, draw, year, age)``, or by ``(year, age)`` for a fit with no draws.
        With `by_sex` it has ``sex`` too. It carries the calendar, and each age's months and
        lengths, for `vpa`.
    """
    if not isinstance(landings, LengthData):
        raise InputError(
            f"The landings are a {type(landings).__name__}. Pass them through read_lengths first."
        )
    population = Population.of(fit)
    calendar = one_calendar({"the survey": population.calendar, landings.source: landings.calendar})
    landings = replace(landings, counts=landings.counts.assign_attrs(calendar_attrs(calendar)))
    change = change_in(landings, calendar, population.time)
    population = replace(population, calendar=calendar, change=change)
    known = check_stages(landings, list(dict.fromkeys(population.stage.tolist())), stage_ages)
    surveys = population.surveys
    typical = (surveys["mean_length"] * surveys["abundance"]).sum("component").mean()
    check_units(landings, population.length_unit or None, float(typical))
    draws, sizes, found = population.draws, landings.counts["ess"].values, []
    if ess is not None:
        if np.isfinite(sizes).all():
            message = f"ess has no effect, as {landings.source} gives every sample's. Remove it."
            found.append(Finding("no_effect", message))
        sizes = np.nan_to_num(sizes, nan=require_number("ess", ess, above=0))
    raised_in = landings.counts.attrs.get("units")
    number_unit = number_unit or raised_in
    # For numbers as they were read, it is a label, which may be in the user's own words.
    checked = "unsampled" in landings.counts.attrs or number_unit in ANIMALS
    if raised_in and checked and number_unit != raised_in:
        raise InputError(
            f"number_unit is {number_unit!r}, but the landings are in {raised_in}. Remove it."
        )
    require_number("total_cv", total_cv, at_least=0)
    if not draws.dims and (ess is not None or total_cv):
        raise InputError("ess and total_cv need draws to carry them. Use a Bayesian fit.")

    require_choice("by_sex", by_sex, [True, False])
    if by_sex:
        landings = with_both_sexes(landings, population)
    rng = stream(seed, "catch lengths")
    aged, landings = aged_in_full(population, landings, known, sizes, rng, by_sex)
    catch, landed = aged.results(population, landings)
    catch, landed, filled = with_unsampled(
        catch, landed, landings, population, stream(seed, "unsampled years")
    )
    if total_cv:
        error = Lognormal(1 / np.sqrt(1 + total_cv**2), total_cv)  # a mean of 1
        catch *= error.draw(stream(seed, "catch total"), catch.isel(age=0, sex=0, drop=True))
    found += [*filled, *_coverage_findings(landings, aged.uncovered)]
    found += [*_timing_findings(landings, surveys), *season_findings(landings, calendar)]
    announce(found)
    return Catch(
        numbers=catch.sum("sex", skipna=False),
        unit=number_unit or "",
        calendar=calendar,
        landed=landed,
        fit=Fingerprint.of(growth_of(population)),
        by_sex=catch if by_sex else None,
        length_error=bool(draws.dims and np.isfinite(sizes).any()),
        total_cv=total_cv,
        findings=(*(f for f in findings(fit) if f.untrustworthy), *found),
    ).to_xarray()


def _coverage_findings(landings: LengthData, uncovered: np.ndarray) -> list[Finding]:
    totals = landings.counts.sum(["stage", "length"]).groupby("year").sum()
    shares = uncovered / totals.values
    if shares.max() < NOTABLE:
        return []
    overall = uncovered.sum() / float(totals.sum())
    message = (
        f"In {spans(totals['year'].values[shares >= NOTABLE])}, up to {shares.max():.0%} of the "
        f"catch ({overall:.1%} over all years) has lengths that no age in the survey's model "
        "reaches. Those animals were given the nearest age, which is then overstated. Check that "
        "the ages cover what the fishery takes, and that both are measured in the same way."
    )
    return [Finding("catch_not_covered", message, untrustworthy=bool(overall > SERIOUS))]


def _timing_findings(landings: LengthData, surveys: xr.Dataset) -> list[Finding]:
    if "moult" in landings.counts.coords:
        return []
    if landings.counts["time_of_year"].notnull().all():
        moults = landings.calendar and landings.calendar.moult_month
        if moults or surveys.attrs.get("times_given", True):
            return []
        message = (
            "The landings have a time of year and the survey has none, so the survey is taken to "
            "be on the year's first day, and its animals are grown from then. If it was not, the "
            "catch has the wrong ages: give the survey's time_of_year, even if that is 0."
        )
        return [Finding("survey_time_assumed", message, untrustworthy=True)]
    message = (
        f"{landings.source} does not say when in the year the catch was taken, so it is aged as if "
        "taken at the time of that year's survey. If it was not, give its time_of_year."
    )
    return [Finding("catch_time_assumed", message)]
