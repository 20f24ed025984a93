"""From what the user gives to a VPA's checked inputs, with every setting decided."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_lfa.biology.life_history import mortality_as_lognormal
from bayes_lfa.biology.population import Fit, Population, components_of
from bayes_lfa.core.calendar import Calendar, one_calendar
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.arrays import draws_of, negligible, refuse_cells
from bayes_lfa.data.catch import Catch
from bayes_lfa.data.fingerprint import Fingerprint, growth_of, require_same_fit
from bayes_lfa.data.rates import check_biology, each_sex
from bayes_lfa.vpa import defaults
from bayes_lfa.vpa.ages import at_ages, chosen_ages, lives_to_oldest, require_every_cell
from bayes_lfa.vpa.biology import LifeHistory, from_lengths, index_weights, landed_share, mistimed
from bayes_lfa.vpa.catchabilities import of_the_survey
from bayes_lfa.vpa.indices import checked_indices
from bayes_lfa.vpa.level import ExpectedNumbers
from bayes_lfa.vpa.oldest import short_lived_plus_group, unmarked_plus_group
from bayes_lfa.vpa.plus_group import with_one_plus_group
from bayes_lfa.vpa.settings import SHARES, Choices, Settings
from bayes_lfa.vpa.sexes import pooled_rates, scarce_sex
from bayes_lfa.vpa.stock import Inputs, by_sex

_LARGEST_F = 100
_OF_A_SEX = ("natural_mortality", "stock_weight", "catch_weight", "maturity")


def resolve(
    whole: Catch,
    choices: Choices,
    given: Mapping[str, object],
    sources: list[xr.DataArray],
    fit: Fit | None,
    rules: Mapping[str, object],
) -> tuple[Inputs, list[Finding]]:
    """`given` has the arguments that may go by year or age, and `rules` those by length."""
    settings = choices.methods({*given}, bool(sources), any("age" in x.dims for x in sources))
    require_every_cell(whole.numbers)
    whole, population = _with_fit(_with_sexes(whole, settings.by_sex), choices.calendar, fit)
    each, found = _by_sex(given, whole, population)
    drawn: dict[str, object] = {"catch": whole.numbers, "fit": population and population.draws}
    drawn |= {f"{sex or ''} {k}".strip(): x for sex, own in each.items() for k, x in own.items()}
    draws = draws_of(drawn | {f"index {i + 1}": x for i, x in enumerate(sources)}, choices.draws)
    whole, ragged = with_one_plus_group(whole, choices.plus_group or None, draws, choices.seed)
    catch, doubts = chosen_ages(whole, choices.recruit_age, choices.plus_group)
    found += [*ragged, *doubts, *(scarce_sex(catch) if settings.by_sex else ())]
    oldest = catch.ages[-1]
    if not settings.plus_group and settings.oldest_f_ratio is None:
        catch, doubts = lives_to_oldest(catch)
        found += doubts
    full, mean_ages = choices.ages(catch.ages, int(oldest - catch.ages[-1]))
    rates = {}
    for sex, own in each.items():
        of_sex = whole if sex is None else whole.of_sex(sex)
        rates[sex], doubts = at_ages(own, catch, of_sex, draws, choices.seed, bool(ragged))
        found += doubts
    choices = replace(choices, **_usual_shares(next(iter(rates.values()))))
    fished, spawning = choices.spawning(catch.calendar, bool(catch.landed and catch.landed.timed))
    settings = replace(
        settings,
        fully_selected_age=full,
        mean_f_ages=mean_ages,
        f_before_spawning=fished,
        m_before_spawning=spawning,
        recruitment_time=catch.calendar.recruitment_time if catch.calendar else 0.0,
        index_error=draws.size > 1,
        discard_survival={x.fleet: x.survival for x in catch.parts if x.survival is not None},
    )
    life = LifeHistory.parse(rules, population, catch)
    table, life, doubts = _with_biology(rates, catch, population, life, spawning)
    found += [*doubts, *mistimed(given, spawning, catch.landed)]
    inputs = Inputs(
        draws=draws,
        catch=catch,
        rates=table,
        settings=_checked_f(settings, table, catch),
        life=life,
    )
    found += short_lived_plus_group(whole, catch, table["natural_mortality"])
    if choices.plus_group is None and "oldest_f" not in given and catch.landed is None:
        m = float(table["natural_mortality"].isel(age=-2).mean())
        found += unmarked_plus_group(catch.numbers, m, settings.oldest_f_ratio or 1)
    if sources:
        inputs, doubts = _with_indices(inputs, sources, whole, fit, "stock_weight" in given)
        found += doubts
    if settings.catchability and not (inputs.index and of_the_survey(inputs.index).size):
        raise InputError('catchability needs terminal_f="tune" and the index of a survey.')
    return _with_defaults(inputs, choices, sources, found)


def _with_defaults(
    inputs: Inputs, choices: Choices, sources: list[xr.DataArray], found: list[Finding]
) -> tuple[Inputs, list[Finding]]:
    ratio_is_free = inputs.settings.oldest_f_ratio is None
    inputs = defaults.with_ages(defaults.with_oldest_ratio(inputs))
    inputs, doubts = defaults.with_kinds(inputs, sources)
    if sources and choices.shrinkage is None and not inputs.settings.shrinkage:
        inputs, rescue = defaults.with_shrinkage(inputs, ratio_is_free)
        found = [*rescue, *found]
    return defaults.with_sexes_pooled(inputs), list(dict.fromkeys([*found, *doubts]))


def _with_sexes(catch: Catch, wanted: bool) -> Catch:
    if not wanted:
        parts = tuple(x._replace(catch=replace(x.catch, by_sex=None)) for x in catch.parts)
        return replace(catch, by_sex=None, parts=parts)
    if len(catch.sexes) != 2:
        raise InputError(
            "by_sex needs all the catch by two sexes. Give catch_at_age by_sex=True too, or give "
            "an array with the dimension sex."
        )
    return catch


def _with_fit(
    catch: Catch, given: Calendar | None, fit: Fit | None
) -> tuple[Catch, Population | None]:
    """The catch's calendar, with what its ageing did not depend on taken from the given one."""
    calendar = catch.calendar or given
    if given is not None and (catch.calendar or catch.landed):
        calendar = (catch.calendar or Calendar()).spawning_as(given)
        if one_calendar({"the catch": calendar, "this call": given}) != calendar:
            raise InputError(
                "The catch was aged without this calendar's moult_month or stage_change_month. "
                "Give the calendar to read_lengths, and age the catch again."
            )
    if fit is None:
        return replace(catch, calendar=calendar), None
    population = Population.of(fit, calendar, catch.landed.change if catch.landed else None)
    draws_of({"catch": catch.numbers, "fit": population.draws})
    require_same_fit(catch.fit, population, "aged the catch")
    for sex in (sex for sex in catch.sexes if sex not in population.stage):
        raise InputError(f"The catch has the sex {sex!r}, and the fit has not. Name them alike.")
    own = Fingerprint.of(growth_of(population))
    return replace(catch, calendar=population.calendar, fit=own), population


def _by_sex(
    given: Mapping[str, object], catch: Catch, population: Population | None
) -> tuple[dict[str | None, dict[str, object]], list[Finding]]:
    """The arguments of each sex, or of None for a stock without sexes. M is made a lognormal."""
    stages = [*catch.sexes, *(population.stage.tolist() if population else ())]
    sexes: list[str | None] = [*catch.sexes] or [None]
    each = {sex: dict(given) for sex in sexes}
    for name, value in given.items():
        if (own := each_sex(value, stages)) is None:
            continue
        if name not in _OF_A_SEX:
            raise InputError(f"{name} is given by sex. Give one, for both sexes together.")
        if not catch.sexes:
            raise InputError(f"{name} is given by sex, which needs by_sex = true.")
        for sex in catch.sexes:
            if sex not in own and name != "maturity":  # a sex that is left out does not spawn
                raise InputError(f"{name} is given by sex, but not for {sex}. Add it.")
            each[sex][name] = own.get(sex, 0.0)
    oldest = max(catch.landed.survey_ages) if catch.landed else int(catch.ages[-1])
    found = []
    for own in each.values():
        own["natural_mortality"], doubts = mortality_as_lognormal(own["natural_mortality"], oldest)
        found += doubts
    return each, found


def _usual_shares(rates: xr.Dataset) -> dict:
    """One number for each share that was given by year or age: that of the last year's spawners."""
    usual = {}
    for name in (name for name in SHARES if name in rates):
        share = rates[name]
        refuse_cells(name, share, (share >= 0) & (share <= 1), "Give a share from 0 to 1.")
        share, mature = xr.broadcast(share, rates.get("maturity", xr.ones_like(rates["age"])))
        share, mature = (x.isel(year=-1, missing_dims="ignore") for x in (share, mature + 1e-12))
        usual[name] = round(float(share.weighted(mature).mean()), 9)
    return usual


def _with_biology(
    given: Mapping[str | None, xr.Dataset],
    catch: Catch,
    population: Population | None,
    life: LifeHistory,
    spawning: float,
) -> tuple[xr.Dataset, LifeHistory, list[Finding]]:
    """All the rates, with any weights and maturity that follow from lengths."""
    each, older, found = {}, {}, list[Finding]()
    for sex, rates in given.items():
        own, animals = catch, population
        if sex is not None:
            own, animals = catch.of_sex(sex), population and population.of_stage(sex)
        made, older[sex], doubts = from_lengths(rates, own, animals, life, spawning)
        rates, found = rates.assign(made), found + doubts
        if "maturity" in rates and "stock_weight" not in rates:
            raise InputError(
                "maturity is given without stock_weight, or fit and weight_at_length. "
                "SSB needs both."
            )
        check_biology(rates.assign(catch_at_age=own.numbers))
        rates["natural_mortality"] = rates["natural_mortality"].broadcast_like(own.numbers)
        each[sex] = rates.assign(landed_share(own, life, rates))
    life, first = replace(life, plus_group=older), next(iter(each.values()))
    if not catch.sexes:
        return first, life, found
    names = [x for x in (*_OF_A_SEX, "spawning_weight", "landed_share") if x in first]
    rates = first.assign(by_sex({str(k): {x: own[x] for x in names} for k, own in each.items()}))
    even = xr.DataArray([0.5, 0.5], {"sex": catch.sexes}).broadcast_like(
        rates["year"] + rates["age"]
    )
    return rates.assign(pooled_rates(rates, catch, even)), life, found


def _checked_f(settings: Settings, rates: xr.Dataset, catch: Catch) -> Settings:
    uncaught = negligible(catch.numbers).isel(year=-1, drop=True)
    if "terminal_f" in rates and "age" in rates["terminal_f"].dims:
        if settings.selectivity != "recent":
            raise InputError("terminal_f is given by age, so leave selectivity out.")
        settings = replace(settings, selectivity="given")
    for name in (x for x in ("terminal_f", "selectivity", "oldest_f") if x in rates):
        f = rates[name]
        refuse_cells(name, f, (f >= 0) & (f <= _LARGEST_F), f"Give 0 to {_LARGEST_F}.")
        if "age" in f.dims:
            remedy = f"That age has a catch in {catch.years[-1]}, so give a number above 0."
            refuse_cells(name, f, (f > 0) | uncaught, remedy)
            f = f.max("age")
        refuse_cells(name, f, f > 0, "With no F the catch says nothing of the stock: give more.")
    return settings


def _with_indices(
    inputs: Inputs, sources: list[xr.DataArray], whole: Catch, fit: Fit | None, own_weights: bool
) -> tuple[Inputs, list[Finding]]:
    index, found = checked_indices(sources, inputs.catch, whole)
    rates, settings, expected = inputs.rates, inputs.settings, None
    if (
        fit is not None
        and inputs.life.weights
        and not own_weights
        and np.isin("biomass", index.kind)
    ):
        weights = index_weights(index, inputs.catch, inputs.population(fit), inputs.life.weights)
        rates = rates.assign(weight_at_index=weights)
    if fit is not None and settings.oldest_f_sd and settings.shrinkage:
        m = rates.get("natural_mortality_by_sex", rates["natural_mortality"])
        expected = ExpectedNumbers.of(components_of(fit), inputs.catch, whole, m)
    return replace(inputs, rates=rates, index=index, expected=expected), found
