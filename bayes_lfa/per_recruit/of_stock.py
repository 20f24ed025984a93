"""Yield and spawners per recruit of a stock that a VPA has assessed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.biology.animals import is_ogive
from bayes_lfa.biology.population import Fit, Population
from bayes_lfa.biology.size import WeightCurves
from bayes_lfa.core.errors import InputError, require_number, require_whole, spans
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.data.arrays import Values, over_draws, refuse_cells, unflatten
from bayes_lfa.data.rates import check_biology
from bayes_lfa.per_recruit.fishery import Fishery, assess, checked_limit
from bayes_lfa.per_recruit.from_tables import at_real_ages
from bayes_lfa.per_recruit.life_table import life_table
from bayes_lfa.per_recruit.plus_group import lived_ages, shares_of_age
from bayes_lfa.per_recruit.restating import restated, with_maturity
from bayes_lfa.vpa.border import stock_of
from bayes_lfa.vpa.settings import SHARES
from bayes_lfa.vpa.stock import Stock, spawning_weight

_CLASSES = 16
_MUCH_LEFT_OUT = 0.15  # of the numbers caught; %SPR is then about a tenth too high
_TIMES = (*SHARES, "recruitment_time", "equation", "plus_group")


def per_recruit(
    stock: xr.Dataset,
    fit: Fit | None = None,
    *,
    weight_at_length: Mapping[str, object] | None = None,
    mature_stages: Sequence[str] | None = None,
    maturity: Values | None = None,
    spr_limit: float = 20,
    catch_time: float | None = None,
    growth_cv: float | None = None,
    classes: int | None = None,
    current_years: int | Sequence[int] | str = 3,
) -> xr.Dataset:
    """YPR and %SPR of an assessed stock, for every draw and year.

    Without a `fit` it is age-based, from the stock's own weights and maturity. With one, it is the
    weight-based analysis of Ueda and Matsuishi (2005): a recruit enters at the VPA's first age,
    animals of one age differ in size, and fishing takes the fast growers first. Either way, life
    ends at the oldest age unless that is a plus group, and the year is timed as in the VPA. Yield
    is of landings, without discards. In a stock by sex, half of each recruit is of either sex.

    Parameters
    ----------
    stock
        The result of `vpa`.
    fit
        A fitted length mixture, or its ``population``, with the same draws.
    weight_at_length, mature_stages, maturity
        As in `vpa`, and by default those that it was given. `maturity` may be by age.
    spr_limit
        The limit, in per cent of unfished spawning biomass per recruit.
    catch_time
        When caught animals are weighed, if the stock does not know the landings' lengths. By
        default mid-year, as its F is then even through the year.
    growth_cv
        The CV of next year's weight, given this year's. By default the yearly SD in length is
        ``sigma sqrt(1 - exp(-2K))``, which keeps the fitted spread at age.
    classes
        The number of size classes at each age; 16 by default.
    current_years
        The years whose mean is the current fishery, for `reference_points` and the like: a count
        of last years, a list, or ``"split"`` for the later of the two periods that fit F best.

    Returns
    -------
    xarray.Dataset
        ``ypr`` and ``spr`` (weight per recruit) and ``spr_percent`` by draw and year;
        ``probability_below_limit`` by year; ``current_f``; and the current fishery's inputs.
    """
    own = stock_of(stock, own_arrays=True).reconciled()
    analysis, found = Analysis.of(
        own,
        fit,
        weight_at_length,
        mature_stages,
        maturity,
        spr_limit,
        catch_time,
        growth_cv,
        classes,
    )
    fishery = analysis.fishery()
    result = attach(assess(fishery, current_years), [*found, *findings(fishery.stock)])
    if "terminal_f_decides" in stock:
        result["terminal_f_decides"] = stock.terminal_f_decides
    announce(finding for finding in findings(result) if finding not in own.findings)
    return attach(result.assign_attrs(origin=own.origin), own.findings)


@dataclass(frozen=True, eq=False)
class Analysis:
    """A stock with the weights and maturity that are to be used, and the analysis's settings."""

    stock: Stock
    population: Population | None
    settings: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        stock: Stock,
        fit: Fit | None,
        weight_at_length: Mapping[str, object] | None = None,
        mature_stages: Sequence[str] | None = None,
        maturity: object = None,
        spr_limit: float = 20,
        catch_time: float | None = None,
        growth_cv: float | None = None,
        classes: int | None = None,
        own_weights: bool = False,
    ) -> tuple["Analysis", list[Finding]]:
        """From the arguments of `per_recruit`. For `own_weights`, see `restated`."""
        settings = {name: getattr(stock.settings, name) for name in _TIMES}
        settings["spr_limit"], found = checked_limit(spr_limit), _left_out(stock.catch.left_out)
        if maturity is not None and mature_stages is None and not is_ogive(maturity):
            (stock, doubts), maturity = with_maturity(stock, maturity), None
            by_age, found = stock.rates["maturity"], found + doubts
            settings["own_maturity"] = by_age.mean(over_draws(by_age)).drop_attrs().to_dict()
        life, rates = stock.life, stock.rates
        if fit is None:
            by_length = (weight_at_length, mature_stages, maturity, growth_cv)
            if not {"maturity", "stock_weight"} <= {*rates} or any(
                x is not None for x in by_length
            ):
                raise InputError(
                    "Give the fit, for an analysis by size. For one by age, give stock_weight and "
                    "maturity to vpa(), and nothing by length here."
                )
            unit = rates["stock_weight"].attrs.get("units", "")
            settings |= {"basis": "age", "weight_unit": unit, "size_unit": "years"}
            unused = {"classes": classes, "catch_time": catch_time}
            return cls(stock, None, settings), found + _unused(unused, "the analysis is by age")
        population, curves, rule = stock.population(fit), life.weights, life.maturity
        if weight_at_length is not None or curves is None:
            curves = WeightCurves.parse(weight_at_length)
        if mature_stages is not None or maturity is not None or "maturity" not in rates:
            rule = population.maturity(mature_stages, maturity)
        if catch_time is not None:
            catch_time = require_number("catch_time", catch_time, at_least=0, at_most=1)
        if growth_cv is not None:
            growth_cv = require_number("growth_cv", growth_cv, at_least=0, at_most=1)
        count = _CLASSES if classes is None else classes
        settings |= rule.settings() if rule else {"mature_stages": None, "maturity": None}
        settings |= {
            "basis": "length",
            "weight_unit": curves.unit,
            "size_unit": population.length_unit,
            "weight_at_length": curves.settings(),
            "catch_time": 0.5 if catch_time is None else catch_time,
            "growth_cv": growth_cv,
            "classes": require_whole("classes", count, at_least=4, at_most=64),
        }
        if (landed := stock.catch.landed) is not None:
            settings["landed_edges"] = landed.edges.tolist()
            found += _unused({"catch_time": catch_time}, "the landings give the catch's lengths")
        return cls(restated(stock, population, settings, own_weights), population, settings), found

    def fishery(self, years: Sequence[int] | None = None) -> Fishery:
        """The fishery of each year, or of some."""
        stock = self.stock
        f = stock.estimates["fishing_mortality"]
        refuse_cells("fishing_mortality", f, f >= 0, "Give a number that is at least 0.")
        if not f.any():
            raise InputError(
                f"F is 0 at every age ({spans(stock.ages)}) in every year ({spans(stock.years)}). "
                "There is no fishery to analyse."
            )
        chosen = stock.years if years is None else np.array(years)
        each = [self._table(x, sex, chosen) for sex, x in (stock.sexes or {"": stock}).items()]
        table = each[0]
        if stock.sexes:
            table = xr.concat(each, "sex", data_vars="all").assign_coords(sex=list(stock.sexes))
        table = table.drop_attrs().assign(f=stock.estimates["mean_f"].sel(year=chosen))
        return Fishery(attach(table, [x for own in each for x in findings(own)]), self.settings)

    def _table(self, whole: Stock, sex: str, years: np.ndarray) -> xr.Dataset:
        stock, population = whole.in_years(years), self.population
        names = ["fishing_mortality", "natural_mortality", "catch_weight", "landed_share", *SHARES]
        if population is None:
            names += ["stock_weight", "spawning_weight", "maturity"]
        else:
            names += ["numbers_at_age", *["maturity"] * (stock.life.maturity is None)]
        table, landed = stock.table[[x for x in names if x in stock.table]], stock.catch.landed
        check_biology(table)
        if landed is not None and landed.timed:
            table["seasons"] = landed.seasons
        if (lived := lived_ages(whole, population is not None)).size > stock.ages.size:
            shares = unflatten(
                shares_of_age(whole, lived.size), whole.draws, year=whole.years, lived=lived
            )
            table["own_share"] = shares.sel(year=years)
        if population is None:
            table = table.assign(at_real_ages(table, stock.life.real_ages, table.get("own_share")))
            return table.drop_vars("own_share", errors="ignore")
        time = self.settings["catch_time"] if landed is None else landed.table["time"].values
        animals = population.of_stage(sex) if sex else population
        life, found = life_table(animals, table, self.settings, time)
        table = table.merge(life)
        output = stock.rates["maturity"] * spawning_weight(stock.rates)
        table["spawning_output"] = output.broadcast_like(table["age"])
        for name in {"maturity", "catch_weight"} & {*table}:
            table[name] = table[name].broadcast_like(table["age"])
        if landed is not None:
            table["landed_lengths"] = landed.lengths
        return attach(table, found)


def _left_out(share: float) -> list[Finding]:
    message = (
        f"{share:.0%} of the catch is younger than the VPA's first age, and %SPR takes those ages "
        "as unfished, so it is too high. Lower recruit_age."
    )
    return [Finding("young_f_left_out", message, untrustworthy=True)] * (share > _MUCH_LEFT_OUT)


def _unused(given: Mapping[str, object], reason: str) -> list[Finding]:
    names = [name for name, value in given.items() if value is not None]
    return [
        Finding("no_effect", f"{name} has no effect, as {reason}. Remove it.") for name in names
    ]
