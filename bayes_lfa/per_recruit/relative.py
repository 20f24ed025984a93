"""A stock's SSB as a share of its unfished level, and of Bmsy."""

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import attach
from bayes_lfa.data.arrays import unflatten
from bayes_lfa.per_recruit.of_stock import Analysis
from bayes_lfa.per_recruit.schedule import Schedule
from bayes_lfa.vpa.border import stock_of
from bayes_lfa.vpa.stock import Stock

_NEARLY_ALL = 0.95  # of the draws


def relative_ssb(stock: xr.Dataset, projection: xr.Dataset | None = None) -> xr.Dataset:
    """SSB over its unfished level, and over any Bmsy, for every draw and year.

    The unfished level is a draw's mean recruits times its SSB per recruit with no fishing. That has
    the VPA's ages and time of spawning, and the series' mean M, weights and maturity. A plus group
    goes on for ever, and goes on growing if its weights came from a fit.

    Parameters
    ----------
    stock
        The result of `vpa`, with weights and maturity.
    projection
        The result of `project` for that stock, which has a Bmsy if it had a recruitment curve.

    Returns
    -------
    xarray.Dataset
        ``ssb_over_unfished``, unless nothing matures or a plus group never dies; and
        ``ssb_over_bmsy``, if over 95% of the draws have a Bmsy with the VPA's weights and maturity.
    """
    own = stock_of(stock)
    own.require_unbroken("Relative SSB")
    if "ssb" not in stock:
        raise InputError("This stock has no SSB. Give vpa the stock's weights and maturity.")
    if projection is not None and "ssb_limit" not in projection:
        raise InputError("projection is not a projection. Give the result of project().")
    if projection is not None:
        own.require_own(projection, "The projection")
    own = own.reconciled()
    ssb, unfished = own.estimates["ssb"], unfished_ssb(own)
    levels = {"ssb_over_unfished": unfished} if _usable(unfished).all() else {}
    if projection is not None and has_bmsy(projection):
        levels["ssb_over_bmsy"] = projection["bmsy"]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = {k: (ssb / x).transpose(..., "year") for k, x in levels.items()}
    result = xr.Dataset(ratios).drop_attrs()
    return attach(result.assign(terminal_f_decides=stock["terminal_f_decides"]), own.findings)


def _usable(values: xr.DataArray) -> xr.DataArray:
    return (values > 0) & np.isfinite(values)


def exists(point: xr.DataArray) -> bool:
    """Whether nearly every draw has a reference point."""
    return bool(_usable(point).mean() > _NEARLY_ALL)


def has_bmsy(projection: xr.Dataset) -> bool:
    """Whether there is one that the VPA's SSB can be set against."""
    on_scale = not projection.attrs.get("ssb_restated")
    return "bmsy" in projection and on_scale and exists(projection["bmsy"])


def unfished_ssb(stock: Stock) -> xr.DataArray:
    """By draw: the series' mean recruits, times their SSB per recruit with no fishing."""
    recruits = stock.estimates["recruits"]
    counted = recruits.where(recruits > 0)  # 0 means that none were caught
    fishery = Analysis.of(stock, None)[0].fishery().current(stock.years.tolist())

    def unfished(_: slice, schedule: Schedule) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return schedule.unfished()

    each = unflatten(np.concatenate(fishery.on_schedules(unfished)), fishery.like)
    return counted.mean("year") * each
