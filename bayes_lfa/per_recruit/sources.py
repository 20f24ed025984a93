"""Which source of uncertainty drives each band: a stock run again with one source at a time."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.biology.population import Fit, Population
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import attach
from bayes_lfa.data.arrays import draws_of, over_draws
from bayes_lfa.per_recruit.fishery import settings_of
from bayes_lfa.per_recruit.of_stock import Analysis
from bayes_lfa.per_recruit.restating import restated, with_maturity
from bayes_lfa.vpa.border import stock_of
from bayes_lfa.vpa.solve import solve
from bayes_lfa.vpa.stock import TOTALS, Stock

_SOURCES = ("ageing", "natural_mortality", "terminal_f", "all")
_OF_TERMINAL_F = ("terminal_f", "selectivity", "oldest_f")


def uncertainty_sources(
    stock: xr.Dataset, per_recruit: xr.Dataset | None = None, fit: Fit | None = None
) -> xr.Dataset:
    """The draws that ageing alone, M alone, terminal F alone and all of them give.

    One source keeps its draws while the others are held: ageing (catch-at-age, weight, maturity
    and growth) at its mean, and M and terminal F at their medians. In a tuned VPA, terminal F's
    own part is the indices' error. The bands do not add up, because the sources interact.

    Parameters
    ----------
    stock
        The result of `vpa`, with draws.
    per_recruit
        The result of `per_recruit` for that stock, if %SPR is wanted.
    fit
        The fit that it used, if it used one.

    Returns
    -------
    xarray.Dataset
        ``catch_at_age``, ``recruits``, ``mean_f`` and, as inputs allow, ``biomass``, ``ssb`` and
        ``spr_percent``, by ``source`` (``ageing``, ``natural_mortality``, ``terminal_f``, ``all``),
        draw and year; and ``terminal_f_decides`` by year.
    """
    own = stock_of(stock)
    own.require_unbroken("Running it again")
    if (like := own.draws).size < 2:
        raise InputError(
            "This stock has no draws, so no uncertainty to divide. Give vpa() draws of the catch, "
            "or a median and cv for natural_mortality or terminal_f."
        )
    analysis = None if per_recruit is None else settings_of(per_recruit)
    by_length = analysis is not None and analysis["basis"] == "length"
    if by_length != (fit is not None):
        raise InputError("Give fit if, and only if, you give a per_recruit result that used one.")
    if per_recruit is not None:
        draws_of({"stock": stock, "per_recruit": per_recruit})
        if not np.array_equal(per_recruit.get("year", []), own.years):
            raise InputError("per_recruit has other years than stock. Give that stock's result.")
        own.require_own(per_recruit, "per_recruit")
    population, parts = None if fit is None else own.population(fit), []
    for source in _SOURCES:
        as_given = source == "all" and own.all_years and own.solves
        result = own.reconciled() if as_given else _solved_with(own, source)
        part = result.table[["catch_at_age", *(x for x in TOTALS if x in result.table)]]
        if per_recruit is not None and as_given:
            part["spr_percent"] = per_recruit["spr_percent"]
        elif analysis is not None:
            growth = (
                population if source in ("ageing", "all") else population and population.typical()
            )
            part["spr_percent"] = _spr_percent(result, growth, analysis)
        parts.append(part + like)
    table = xr.concat(parts, pd.Index(_SOURCES, name="source"), join="exact")
    table = table.transpose("source", *like.dims, ...)
    table.attrs = {} if analysis is None else {"spr_limit": analysis["spr_limit"]}
    return attach(table.assign(terminal_f_decides=stock.terminal_f_decides), own.findings)


def _solved_with(stock: Stock, source: str) -> Stock:
    """The stock again, with only one source's draws."""

    def held(name: str, values: xr.DataArray) -> xr.DataArray:
        own = "terminal_f" if name in _OF_TERMINAL_F else name if name in _SOURCES else "ageing"
        if source in (own, "all") or name == "draws":
            return values
        centre = values.mean if own == "ageing" else values.median
        return centre(over_draws(values), keep_attrs=True, skipna=False)

    noisy = stock.settings.index_error and source in ("terminal_f", "all")
    return solve(replace(stock.mapped(held), settings=replace(stock.settings, index_error=noisy)))


def _spr_percent(stock: Stock, population: Population | None, settings: Mapping) -> xr.DataArray:
    if "own_maturity" in settings:
        stock = with_maturity(stock, xr.DataArray.from_dict(settings["own_maturity"]))[0]
    if population is not None:
        stock = restated(stock, population, settings, own_weights=False)
    fishery = Analysis(stock, population, settings).fishery()
    return fishery.labelled(fishery.evaluate([(1.0, None)]))["spr_percent"]
