"""A stock run again: with its last years left out, or with one source of uncertainty at a time."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.biology.population import population_of
from bayes_lfa.core.errors import InputError, require_whole
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.data.arrays import draws_of, over_draws
from bayes_lfa.per_recruit.analyses import fishery_of
from bayes_lfa.per_recruit.fishery import settings_of
from bayes_lfa.vpa.run import inputs_of, run

_TOTALS = ("recruits", "mean_f", "biomass", "ssb")
_SOURCES = {
    "ageing": ("catch_at_age", "stock_weight", "catch_weight", "maturity"),
    "natural_mortality": ("natural_mortality",),
    "terminal_f": ("terminal_f", "selectivity", "oldest_f"),
}


def retrospective(stock: xr.Dataset, *, peels: int = 5) -> xr.Dataset:
    """Repeat a VPA without its last 1, 2, ... years, and give Mohn's (1999) rho.

    Rho is the mean over peels of ``peel / full - 1`` in each peel's last year. Every peel keeps
    the stock's settings and draws. The ageing is not repeated.

    Parameters
    ----------
    stock
        The result of `vpa`.
    peels
        The most years to leave out.

    Returns
    -------
    xarray.Dataset
        ``numbers`` (all ages), ``recruits``, ``mean_f`` and, if the stock has them, ``biomass``
        and ``ssb``, by ``peel`` (0 is the full run), draw and year; ``mohns_rho`` by ``quantity``
        and draw.
    """
    inputs, settings = inputs_of(stock)
    most = stock.sizes["year"] - settings.recent_years - 1
    if require_whole("peels", peels, at_least=1) > most:
        raise InputError(
            f"peels is {peels}, but {stock.sizes['year']} years allow at most {max(most, 0)}: each "
            f"run needs its last year and {settings.recent_years} recent ones."
        )
    found, runs = [], []
    if settings.terminal_f == "given":
        message = (
            "Every peel is given the same terminal F, so rho shows how far that F is from later "
            "estimates of those years. It does not test the data, as it does in a tuned VPA."
        )
        found.append(Finding("retrospective_untuned", message))
    for peel in range(int(peels) + 1):
        result = run(inputs.isel(year=slice(-peel)), settings) if peel else stock
        found += [
            replace(f, message=f"In the run that ends in {int(result.year[-1])}: {f.message}")
            for f in findings(result)
            if peel and f.untrustworthy
        ]
        totals = result[[name for name in _TOTALS if name in result]]
        runs.append(totals.assign(numbers=result.numbers_at_age.sum("age")))
    table = xr.concat(runs, pd.RangeIndex(len(runs), name="peel"), join="outer")
    ends = [part.isel(year=-1) for part in runs[1:]]
    shifts = [(end / runs[0].sel(year=end.year) - 1).drop_vars("year") for end in ends]
    rho = xr.concat(shifts, "peel").mean("peel", skipna=False)
    table["mohns_rho"] = rho.to_dataarray("quantity").drop_attrs()
    table.attrs = {}
    announce(found)
    return attach(table, [*found, *findings(stock)])


def uncertainty_sources(
    stock: xr.Dataset, per_recruit: xr.Dataset | None = None, fit: Any = None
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
    inputs, settings = inputs_of(stock)
    like = draws_of({"stock": stock})
    if like.size < 2:
        raise InputError(
            "This stock has no draws, so no uncertainty to divide. Give vpa() draws of the catch, "
            "or a median and cv for natural_mortality or terminal_f."
        )
    analysis = None if per_recruit is None else settings_of(per_recruit)
    by_length = analysis is not None and analysis["basis"] == "length"
    if by_length != (fit is not None):
        raise InputError("Give fit if, and only if, you give a per_recruit result that used one.")
    population = population_of(fit) if by_length else None
    names = ["catch_at_age", *(name for name in _TOTALS if name in stock)]
    parts = []
    for source in _SOURCES:
        held = {
            name: getattr(inputs[name], "mean" if other == "ageing" else "median")(
                over_draws(inputs[name]), keep_attrs=True, skipna=False
            )
            for other, group in _SOURCES.items()
            for name in group
            if other != source and name in inputs
        }
        varied = inputs.assign(held)
        index_error = settings.index_error and source == "terminal_f"
        result = run(varied, replace(settings, index_error=index_error))
        part = result[names]
        if analysis is not None:
            growth = population
            if population is not None and source != "ageing":
                growth = population.mean(over_draws(population))
            fishery = fishery_of(result, growth, analysis)
            part["spr_percent"] = fishery.labelled(fishery.evaluate([(1.0, None)])).spr_percent
        parts.append(part + like)
    parts.append(stock[names])
    if per_recruit is not None:
        draws_of({"stock": stock, "per_recruit": per_recruit})
        if not np.array_equal(per_recruit.get("year", []), stock.year):
            raise InputError("per_recruit has other years than stock. Give that stock's result.")
        parts[-1]["spr_percent"] = per_recruit.spr_percent
    table = xr.concat(parts, pd.Index([*_SOURCES, "all"], name="source"), join="exact")
    table = table.transpose("source", *like.dims, ...)
    table.attrs = {} if analysis is None else {"spr_limit": analysis["spr_limit"]}
    return attach(table.assign(terminal_f_decides=stock.terminal_f_decides), findings(stock))
