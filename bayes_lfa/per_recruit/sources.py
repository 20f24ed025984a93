"""Which source of uncertainty drives each band: a stock run again with one source at a time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.biology.population import Fit
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import attach, findings
from bayes_lfa.data.arrays import draws_of, over_draws
from bayes_lfa.per_recruit.fishery import settings_of
from bayes_lfa.per_recruit.of_stock import fishery_of
from bayes_lfa.vpa.run import TOTALS, inputs_of, run
from bayes_lfa.vpa.timing import population_of

_SOURCES = {
    "ageing": (
        *("catch_at_age", "indices", "stock_weight", "catch_weight", "spawning_weight", "maturity"),
        "expected_numbers",
    ),
    "natural_mortality": ("natural_mortality",),
    "terminal_f": ("terminal_f", "selectivity", "oldest_f"),
}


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
    population = None if fit is None else population_of(stock, fit)
    names = ["catch_at_age", *(name for name in TOTALS if name in stock)]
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
                growth = population.typical()
            if "own_maturity" in analysis:
                result = result.assign(maturity=xr.DataArray.from_dict(analysis["own_maturity"]))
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
