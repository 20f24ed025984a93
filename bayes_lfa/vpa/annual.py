"""The annual VPA's front door: it checks and labels what the user gives."""

import json
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.biology.animals import is_ogive
from bayes_lfa.biology.life_history import mortality_as_lognormal
from bayes_lfa.biology.population import Fit, Population
from bayes_lfa.core.calendar import (
    Calendar,
    calendar_attrs,
    checked_calendar,
)
from bayes_lfa.core.errors import InputError, require_choice, require_number, require_whole
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.data.arrays import (
    draws_of,
    refuse_cells,
)
from bayes_lfa.data.landed import Landed
from bayes_lfa.data.rates import check_biology
from bayes_lfa.vpa.ages import (
    SHARES,
    at_ages,
    checked_catch,
    chosen_ages,
    lives_to_oldest,
    units_of,
)
from bayes_lfa.vpa.biology import from_lengths, index_weights, mistimed
from bayes_lfa.vpa.catchabilities import checked_prior
from bayes_lfa.vpa.index_kinds import with_weight_settled
from bayes_lfa.vpa.indices import Indices, checked_indices, listed
from bayes_lfa.vpa.level import expected_numbers
from bayes_lfa.vpa.methods import chosen_methods, ran_to_zero, stabilised
from bayes_lfa.vpa.oldest import unmarked_plus_group
from bayes_lfa.vpa.plus_group import with_one_plus_group
from bayes_lfa.vpa.run import Settings, negligible, run
from bayes_lfa.vpa.timing import before_spawning, stock_calendar, usual_share

_LARGEST_F = 100


def vpa(
    catch: xr.DataArray | pd.DataFrame,
    *,
    natural_mortality: Any,
    terminal_f: Any,
    fit: Fit | None = None,
    weight_at_length: Mapping[str, Any] | None = None,
    mature_stages: Sequence[str] | None = None,
    calendar: Calendar | Mapping[str, int] | None = None,
    plus_group: int | None = None,
    recruit_age: int | None = None,
    equation: str = "baranov",
    selectivity: Any = None,
    recent_years: int = 3,
    fully_selected_age: int | None = None,
    oldest_f_ratio: float | str | None = None,
    oldest_f: Any = None,
    indices: Indices | None = None,
    shrinkage: float | bool | None = None,
    ridge: float | None = None,
    catchability: Mapping[str, float] | None = None,
    stock_weight: Any = None,
    catch_weight: Any = None,
    maturity: Any = None,
    f_before_spawning: Any = None,
    m_before_spawning: Any = None,
    mean_f_ages: Sequence[int] | None = None,
    draws: int | None = None,
    seed: int | None = 0,
) -> xr.Dataset:
    """Virtual population analysis, for every draw at once.

    Each cohort is worked back from its last catch with ``N' = N exp(-F - M)`` and Baranov's
    ``C = N F (1 - exp(-Z)) / Z``, or Pope's (1972) ``N = N' exp(M) + C exp(M / 2)``. A catch that
    was aged from dated landings is taken month by month. Rates are per year. An input by age or
    year is a list by age, a mapping, a Series, a DataFrame or a DataArray.

    Parameters
    ----------
    catch
        Numbers by year and age, with or without ``chain`` and ``draw``.
    natural_mortality
        A number, values by age, year or draw, or ``{"median": ..., "cv": ...}``, a lognormal
        drawn once for each draw. The median may vary by age and year. Or a life history, such as
        ``{"max_age": 11}``: see `classical.natural_mortality`.
    terminal_f
        Fully selected F in the last year, in the same forms; by age, it is that year's F itself.
        ``"solve"`` makes each age's F its recent mean. ``"tune"`` fits it to `indices`.
    fit, weight_at_length, mature_stages
        The length mixture that aged the catch, ``a``, ``b`` and ``unit`` of ``W = a L^b``, and the
        stages that spawn. They give the weights and maturity, each at its own time of year.
    calendar
        For a catch that carries none, or to try another ``spawning_month``.
    plus_group
        The age at which older ones are pooled. Without one, no animal outlives the oldest age, and
        a catch that says otherwise is flagged. False overrules that.
    recruit_age
        The first age of the VPA. The catch of younger ages is left out, with a finding.
    equation
        ``"baranov"`` or ``"pope"``.
    selectivity
        The last year's. ``"recent"``: 1 from `fully_selected_age` on, and for younger ages their
        recent F relative to that. ``"iterated"``: frasyr's fixed point. ``"free"``: tuned age by
        age. Or values by age, which are scaled to a maximum of 1. By default it is ``"free"``
        with an `index_at_age` and shrinkage, and otherwise ``"recent"``.
    recent_years
        How many years before the last count as recent.
    fully_selected_age
        By default it is found from the catch, once for all draws, and kept in ``attrs``.
    oldest_f_ratio
        F at the oldest age over F at the age before. By default 1, or less in a year whose keys
        hold the oldest age for only part of the fishing. ``"tune"`` fits a factor on that to the
        indices, as is the default with an `index_at_age` and shrinkage.
    oldest_f
        F at the oldest age, by year, in place of that link.
    indices
        What `index_at_age` or `read_indices` gives, or a list of them. Draws carry their error.
        Those of the year after the last catch are fitted to its survivors.
    shrinkage
        The SD of the last year's log F about that of the recent years, or True for 1. It also
        holds selectivity near its recent values, and the series' F within reach of M. By default
        it is True with an `index_at_age`, or if F would otherwise run to 0.
    ridge
        frasyr's lambda, from 0 to under 1: the fit minimises ``(1 - ridge) SSQ + ridge sum(F^2)``.
    catchability
        ``{"median": ..., "cv": ...}`` of the survey's total over the stock, as `catchability`
        defines it. It is about the `index_at_age`, or else about every index but a fishery's.
    stock_weight, catch_weight, maturity
        By age, and if you like by year and draw. `maturity` may instead be the ``l50`` and
        ``l95`` of an ogive, with `fit`.
    f_before_spawning, m_before_spawning
        The shares of the year's F and M that come before spawning, perhaps by year and age. By
        default they follow from the calendar and the landings' dates, or else are 0.
    mean_f_ages
        The first and last age of mean F. By default, the fully selected ages but the oldest.
    draws
        How many draws to make if no input has any: 1,000 by default, if anything is lognormal.
    seed
        For the lognormals and the indices' error.

    Returns
    -------
    xarray.Dataset
        ``numbers_at_age`` (at the start of the year), ``fishing_mortality``, ``recruits``,
        ``mean_f`` and ``terminal_f_decides``; as inputs allow, ``biomass``, ``ssb``,
        ``catch_biomass`` and ``index_residuals``; and the inputs as used, such as
        ``catch_at_age`` and ``natural_mortality``. The year after the last catch has
        ``next_indices`` and ``next_index_residuals``.
    """
    require_choice("equation", equation, ["baranov", "pope"])
    sources, doubt_oldest = listed(indices), plus_group is None and oldest_f is None
    plus_group = None if plus_group is False else plus_group
    shares = dict(zip(SHARES, (f_before_spawning, m_before_spawning), strict=True))
    how = chosen_methods(
        terminal_f, selectivity, sources, shrinkage, ridge, oldest_f_ratio, oldest_f
    )
    oldest_f_ratio = None if how.oldest_f_sd else oldest_f_ratio
    ratio_is_free = oldest_f_ratio is None and oldest_f is None
    rules = {"weight_at_length": weight_at_length, "mature_stages": mature_stages}
    rules["maturity"] = maturity if is_ogive(maturity) or mature_stages is not None else None
    mature = maturity is not None or mature_stages is not None
    if mature and stock_weight is None and (weight_at_length is None or fit is None):
        raise InputError(
            "maturity is given without stock_weight, or fit and weight_at_length. SSB needs both."
        )
    given = {
        "natural_mortality": natural_mortality,
        "terminal_f": None if isinstance(terminal_f, str) else terminal_f,
        "selectivity": None if isinstance(selectivity, str) else selectivity,
        "oldest_f": oldest_f,
        "stock_weight": stock_weight,
        "catch_weight": catch_weight,
        "maturity": maturity if rules["maturity"] is None else None,
    }
    given |= {name: x for name, x in shares.items() if not isinstance(x, Real | str)}
    given = {name: value for name, value in given.items() if value is not None}
    full_catch = checked_catch(catch)
    landed = Landed.of(full_catch)
    oldest = max(landed.survey_ages) if landed else int(full_catch.age[-1])
    given["natural_mortality"], of_m = mortality_as_lognormal(natural_mortality, oldest)
    calendar = stock_calendar(full_catch, checked_calendar(calendar))
    population = None
    if fit is not None:
        population = Population.of(fit, calendar, landed.change if landed else None)
        calendar = population.calendar
    if landed and recruit_age is not None and recruit_age == landed.incoming_age:
        recruit_age = None  # too few of that age may have been landed for the catch to have it
    drawn = {"catch": full_catch, "fit": population and population.draws, **given}
    like = draws_of(drawn | {f"index {i + 1}": x for i, x in enumerate(sources)}, draws)
    full_catch, ragged = with_one_plus_group(full_catch, plus_group, like, seed)
    pooled, found = chosen_ages(full_catch, recruit_age, plus_group)
    gone: list[Finding] = []
    if landed and plus_group is None and oldest_f_ratio is None and oldest_f is None:
        pooled, gone = lives_to_oldest(pooled, landed)
    years, ages = pooled.year.values, pooled.age.values

    inputs = xr.Dataset({"catch_at_age": (like + pooled).transpose(..., "year", "age")})
    inputs.catch_at_age.attrs = units_of(catch)
    arrays, doubts = at_ages(given, pooled, full_catch, plus_group, like, seed, bool(ragged))
    inputs, found = inputs.assign(arrays), [*of_m, *ragged, *found, *gone, *doubts]
    landed = landed and landed.over(years, ages, bool(gone) or plus_group is not None)
    for name in set(SHARES) & set(given):
        shares[name], varies, doubts = usual_share(inputs, name)
        inputs, found = inputs if varies else inputs.drop_vars(name), found + doubts
    fished, spawning = before_spawning(shares[SHARES[0]], shares[SHARES[1]], calendar, landed)
    made, used, doubts = from_lengths(
        inputs, population, landed, rules, spawning, plus_group is not None
    )
    inputs = inputs.assign(made)
    inputs.attrs = calendar_attrs(calendar) | (landed.attrs() if landed else {})
    inputs.attrs |= {"life_history": json.dumps(used)} if used else {}
    found += [*doubts, *mistimed(given, spawning, landed)]
    if oldest_f_ratio is not None:
        oldest_f_ratio = require_number("oldest_f_ratio", oldest_f_ratio, at_least=0.05, at_most=5)
    elif oldest_f is not None or not _partly_fished(landed, ages[-1]):
        oldest_f_ratio = 1.0
    if "terminal_f" in inputs and "age" in inputs.terminal_f.dims:
        if how.selectivity != "recent":
            raise InputError("terminal_f is given by age, so leave selectivity out.")
        how = how._replace(selectivity="given")
    check_biology(inputs)
    _check_f(inputs)
    inputs["natural_mortality"] = inputs.natural_mortality.broadcast_like(inputs.catch_at_age)
    if doubt_oldest and not landed:  # a catch that was aged here knows its plus group
        m = float(inputs.natural_mortality.isel(age=-2).mean())
        found += unmarked_plus_group(pooled, m, oldest_f_ratio or 1)
    if sources:
        series, doubts = checked_indices(sources, pooled, plus_group is not None)
        inputs = inputs.assign(series)
        if population is not None and weight_at_length is not None and stock_weight is None:
            inputs = inputs.assign(index_weights(inputs, population, weight_at_length, plus_group))
        if fit is not None and how.oldest_f_sd and how.shrinkage:
            inputs = inputs.assign(
                expected_numbers(fit, inputs, full_catch, plus_group is not None)
            )
        found += doubts

    allowed, full = np.arange(ages[0], ages[-1] + 1 + len(gone)), fully_selected_age
    if full is not None:  # the user could not know that the oldest age would go
        full = require_whole("fully_selected_age", full, at_least=ages[0], at_most=allowed[-2])
        full = min(full, int(ages[-2]))
    if mean_ages := _age_range(mean_f_ages, allowed):
        mean_ages = min(mean_ages[0], int(ages[-1])), min(mean_ages[1], int(ages[-1]))
    settings = Settings(
        equation=equation,
        plus_group=plus_group is not None,
        oldest_f_ratio=oldest_f_ratio,
        recent_years=require_whole("recent_years", recent_years, at_least=1),
        f_before_spawning=fished,
        m_before_spawning=spawning,
        recruitment_time=calendar.recruitment_time if calendar else 0.0,
        seed=None if seed is None else require_whole("seed", seed, at_least=0),
        index_error=like.size > 1,
        fully_selected_age=full,
        mean_f_ages=mean_ages,
        catchability=checked_prior(catchability, inputs),
        **how._asdict(),
    )
    stock = run(inputs, settings)
    if sources:
        inputs, stock, doubts = with_weight_settled(sources, inputs, settings, stock)
        found += doubts
    if sources and shrinkage is None and not how.shrinkage and ran_to_zero(stock):
        settings, rescue = stabilised(settings, tune_oldest=ratio_is_free)
        stock, found = run(inputs, settings), [rescue, *found]
    stock = attach(stock, found)
    if ages[0] > full_catch.age[0]:
        stock.attrs["catch_left_out"] = 1 - float(pooled.sum() / full_catch.sum())
    announce(findings(stock))
    carried = [f for source in (full_catch, *sources, *given.values()) for f in findings(source)]
    return attach(stock, carried)


def _partly_fished(landed: Landed | None, oldest: int) -> bool:
    if landed is None or landed.oldest_age != oldest:
        return False
    return bool((landed.table["oldest_share"] < 0.999).any())


def _check_f(inputs: xr.Dataset) -> None:
    catch = inputs.catch_at_age
    uncaught = negligible(catch).isel(year=-1, drop=True)
    for name in ("terminal_f", "selectivity", "oldest_f"):
        if name not in inputs:
            continue
        f = inputs[name]
        refuse_cells(name, f, (f >= 0) & (f <= _LARGEST_F), f"Give 0 to {_LARGEST_F}.")
        if "age" in f.dims:
            remedy = f"That age has a catch in {int(catch.year[-1])}, so give a number above 0."
            refuse_cells(name, f, (f > 0) | uncaught, remedy)
            f = f.max("age")
        refuse_cells(name, f, f > 0, "With no F the catch says nothing of the stock: give more.")


def _age_range(given: Sequence[int] | None, ages: np.ndarray) -> tuple[int, int] | None:
    if given is None:
        return None
    if np.shape(given) != (2,):
        raise InputError(f"mean_f_ages is {given!r}. Give the first and last age, such as (3, 5).")
    first = require_whole("The first of mean_f_ages", given[0], at_least=ages[0], at_most=ages[-1])
    return first, require_whole(
        "The last of mean_f_ages", given[1], at_least=first, at_most=ages[-1]
    )
