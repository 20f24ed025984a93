"""A stock run again without its last years."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.core.causes import by_cause
from bayes_lfa.core.errors import InputError, require_whole, spans
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.vpa.border import stock_of
from bayes_lfa.vpa.solve import solve
from bayes_lfa.vpa.stock import TOTALS

REVISION = 1.3  # a factor, up or down, that is worth a warning
OVERSTATED = 0.5  # Mohn's rho, from which a projection is unfit for advice


def retrospective(stock: xr.Dataset, *, peels: int = 5) -> xr.Dataset:
    """Repeat a VPA without its last 1, 2, ... years, and give Mohn's (1999) rho.

    Rho is the mean over peels of ``peel / full - 1`` in each peel's last year. Every peel keeps
    the stock's settings and draws. The ageing is not repeated. An index that runs a year beyond
    the last catch does so in every peel.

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
    own = stock_of(stock)
    own.require_unbroken("A retrospective")
    settings = own.settings
    most = stock.sizes["year"] - settings.recent_years - 1
    if require_whole("peels", peels, at_least=1) > most:
        raise InputError(
            f"peels is {peels}, but {stock.sizes['year']} years allow at most {max(most, 0)}: each "
            f"run needs its last year and {settings.recent_years} recent ones."
        )
    found, runs = [], []
    faults: dict[str, dict[int, Finding]] = {}
    if settings.terminal_f == "given":
        message = (
            "Every peel is given the same terminal F, so rho shows how far that F is from later "
            "estimates of those years. It does not test the data, as it does in a tuned VPA."
        )
        found.append(Finding("retrospective_untuned", message))
    for peel in range(int(peels) + 1):
        # Even the full run is solved again, as its draws may be thinned or its inputs changed.
        result = solve(own.in_years(own.years[: own.years.size - peel]))
        for fault in (f for f in result.findings if peel and f.untrustworthy):
            faults.setdefault(fault.code, {})[int(result.years[-1])] = fault
        runs.append(result.estimates)
    found += _in_peels(faults, stock)
    table = of_peels(runs)
    if settings.terminal_f == "tune":
        found += pattern(table)
    announce(found)
    return attach(table, [*found, *findings(stock)])


def of_peels(stocks: Sequence[xr.Dataset]) -> xr.Dataset:
    """The totals of a full run and then its peels, which have the same draws, with Mohn's rho."""
    runs = []
    for stock in stocks:
        totals = stock[[name for name in TOTALS if name in stock]].reset_coords(drop=True)
        numbers = stock["numbers_at_age"].sum("age")
        runs.append(totals.assign(numbers=numbers.assign_attrs(totals["recruits"].attrs)))
    table = xr.concat(runs, pd.RangeIndex(len(runs), name="peel"), join="outer")
    ends = [part.isel(year=-1) for part in runs[1:]]
    shifts = [(end / runs[0].sel(year=end.year) - 1).drop_vars("year") for end in ends]
    rho = xr.concat(shifts, "peel").mean("peel", skipna=False)
    table["mohns_rho"] = rho.to_dataarray("quantity").drop_attrs()
    return table.drop_attrs(deep=False)


def _in_peels(faults: dict[str, dict[int, Finding]], stock: xr.Dataset) -> list[Finding]:
    """One finding for all the peels, in the words of the fault that explains the others."""
    own = {found.code for found in findings(stock) if found.untrustworthy}
    firsts = [by_year[max(by_year)] for code, by_year in faults.items() if code not in own]
    found = []
    for cause in by_cause(firsts):
        years = {year for x in (cause.lead, *cause.others) for year in faults[x.code]}
        latest = max(faults[cause.lead.code])
        message = (
            f"The retrospective fails in the runs that end in {spans(years)}. In that to {latest}: "
            if len(years) > 1
            else f"In the run that ends in {latest}: "
        )
        found.append(replace(cause.lead, message=message + cause.lead.message))
    return found


def overstated(peeled: xr.Dataset) -> list[Finding]:
    """Catch advice cannot start from a last year that has usually proved far too large."""
    if not any(found.code == "retrospective_pattern" for found in findings(peeled)):
        return []
    rho = float(peeled["mohns_rho"].sel(quantity="ssb").median())
    message = (
        f"The projection starts from the last year's SSB, which earlier runs have put {rho:.0%} "
        "too high on average, so its catches are probably too large and its risks too small. Find "
        "the cause of that pattern first: a change in M, catchability or the reporting of catch."
    )
    return [Finding("projection_biased", message, untrustworthy=True)] * (rho > OVERSTATED)


def pattern(peeled: xr.Dataset) -> list[Finding]:
    """Say so if later years have kept revising the stock one way, in nearly every draw."""
    name = "ssb" if "ssb" in peeled else "numbers"
    low, median, high = np.quantile(peeled["mohns_rho"].sel(quantity=name), [0.05, 0.5, 0.95])
    if not (low * high > 0 and abs(np.log1p(median)) > np.log(REVISION)):
        return []
    message = (
        f"Runs that ended earlier put their last year's {name.replace('ssb', 'SSB')} "
        f"{abs(median):.0%} {'above' if median > 0 else 'below'} today's figure for it, on average "
        "(Mohn's rho). This run's last years may be revised as much, which the bands do not allow "
        "for. Look for a change in M, catchability or the reporting of catch."
    )
    return [Finding("retrospective_pattern", message)]
