"""A stock under the weights and maturity of a per-recruit analysis, where those are not its own."""

from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from bayes_lfa.biology.animals import Maturity
from bayes_lfa.biology.population import Population
from bayes_lfa.biology.size import WeightCurves
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.rounding import FIVE_DIGITS, rounded
from bayes_lfa.data.arrays import labelled, select
from bayes_lfa.data.rates import ages_of_list, beyond_survey
from bayes_lfa.vpa.stock import BY_SEX, Stock, by_sex


def rules_of(settings: Mapping) -> tuple[WeightCurves, Maturity | None]:
    """Those in the settings of an analysis by length."""
    stages, ogive = settings["mature_stages"], settings["maturity"]
    each = WeightCurves.parse(settings["weight_at_length"]).by_stage
    curves = WeightCurves({k: x._replace(unit=settings["weight_unit"]) for k, x in each.items()})
    return curves, Maturity(stages and tuple(stages), ogive) if stages or ogive else None


def with_maturity(stock: Stock, maturity: object) -> tuple[Stock, list[Finding]]:
    """With the user's maturity by age."""
    if stock.sexes:
        raise InputError("This stock has a maturity for each sex. Give another by age to vpa.")
    landed, ages = stock.catch.landed, stock.ages
    listed, found = ages_of_list("maturity", maturity, [ages], landed)
    values = beyond_survey(labelled("maturity", maturity, age=listed), ages, landed)
    values = select("maturity", values, year=stock.years, age=ages)
    older = stock.life.real_ages
    older = older and {**older, "spawning": older["weight"]}
    return replace(
        stock,
        rates=stock.rates.assign(maturity=values.broadcast_like(stock.rates["age"])),
        life=replace(stock.life, maturity=None, plus_group={None: older}),
    ), found


def restated(stock: Stock, population: Population, settings: Mapping, own_weights: bool) -> Stock:
    """With the rates that an analysis by length needs. `own_weights` keeps any of the user's."""
    curves, rule = rules_of(settings)
    own_weights &= stock.life.weights in (None, curves)
    each = {
        sex: _rates(own, population.of_stage(sex) if sex else population, settings, own_weights)
        for sex, own in (stock.sexes or {"": stock}).items()
    }
    rates = stock.rates
    if not own_weights:
        rates = rates.drop_vars(["catch_weight", "catch_weight" + BY_SEX], errors="ignore")
    rates = rates.assign(by_sex(each) if stock.sexes else each[""])
    return replace(stock, rates=rates, life=replace(stock.life, weights=curves, maturity=rule))


def _rates(
    stock: Stock, population: Population, settings: Mapping, own_weights: bool
) -> dict[str, xr.DataArray]:
    (curves, rule), rates, catch = rules_of(settings), stock.rates, stock.catch
    made, cells = {}, (stock.years, stock.ages)
    weighed = "spawning_weight" in rates and curves == stock.life.weights
    users = own_weights and "stock_weight" in rates and not weighed
    if rule != stock.life.maturity or "own_maturity" in settings or not (weighed or users):
        spawners = population.at(*cells, stock.settings.m_before_spawning, catch.plus_group)
        if rule is None:
            made["spawning_weight"] = spawners.weight(curves)
        else:
            made["maturity"], made["spawning_weight"] = spawners.spawners(rule, curves)
        if users:
            del made["spawning_weight"]
        made = {name: rounded(x, FIVE_DIGITS) for name, x in made.items()}  # as the VPA's are
    if own_weights and "catch_weight" in rates:
        return made
    if catch.landed is not None:
        made["catch_weight"] = catch.landed.weight(curves, catch.numbers)
    elif len(curves.by_stage) > 1:  # the size classes have one curve between them
        caught = population.at(*cells, settings["catch_time"], catch.plus_group)
        made["catch_weight"] = caught.weight(curves)
    return made
