"""Figures of why size changed, and of the size at maturity. They can be read in grey."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.uncertain import DRAW_DIMS
from bayes_lfa.inference.summary import INTERVAL, bands
from bayes_lfa.mixture import MixtureFit, trend
from bayes_lfa.mixture.covariates import YEAR_CLASS
from bayes_lfa.report import style
from bayes_lfa.report.growth import trend_line
from bayes_lfa.report.style import styled, with_unit

_MOST_AGES = 3


@styled
def size_change(result: xr.Dataset, *, interval: float = INTERVAL) -> Figure:
    """Mean length by year, and the parts of its change, from `landed_size` or `survey_size`."""
    if "from_growth" not in result:
        raise InputError("Give the result of fit.landed_size() or fit.survey_size().")
    years, unit = result["year"].values, result["mean_length"].attrs.get("units")
    observed = bands(result["mean_length"])["median"].values
    figure, (left, right) = style.panels(2, height=2.6, sharex=True)
    left.plot(years, observed, "o-", color=style.INK, ms=3)
    left.set(xlabel="Year", ylabel=with_unit("Mean length", unit))
    right.axhline(0, color=style.GREY, lw=0.8)
    right.plot(years, observed - observed[0], "o-", color=style.INK, ms=3, label="Observed")
    for name, label, colour, dashes in (
        ("from_growth", "From length at age", style.BLUE, "--"),
        ("from_ages", "From age composition", style.ORANGE, ":"),
    ):
        style.band(right, result[name], interval, colour, label)
        right.lines[-1].set(linestyle=dashes, linewidth=1.8)
    right.set(xlabel="Year", ylabel=with_unit(f"Change since {years[0]}", unit))
    figure.legend(loc="outside lower center", ncols=3)
    return figure


@styled
def size_at_maturity(
    size: xr.DataArray, *, interval: float = INTERVAL, ax: Axes | None = None
) -> Figure:
    """Each year's size at maturity or sex change, with its trend if there are three years."""
    figure, ax = style.single(ax, (6.5, 3.0))
    style.points(ax, size := size.dropna("year"), interval)
    if size.sizes["year"] >= 3:
        ax.set_title(f"Trend {trend_line(ax, size, trend(size, interval=interval).iloc[0])}")
    ax.set(xlabel="Year", ylabel=with_unit("Length at which half have changed", size.units))
    return figure


def _covariate_values(fit: MixtureFit) -> xr.DataArray:
    """What each age met in each surveyed year, with the estimated ones at their means."""
    like, each = fit._surveyed.mean(DRAW_DIMS), []
    if (given := fit.tree["constant_data"].dataset.get("covariates")) is not None:
        given = given.rename({x: str(x).removeprefix("covariate_") for x in given.dims})
        each.append(given.reset_coords(drop=True) + 0 * like)
    posterior = fit.tree["posterior"].dataset
    if YEAR_CLASS in posterior["covariate"]:
        strength = (posterior[YEAR_CLASS] * posterior["year_class_variation"]).mean(DRAW_DIMS)
        own = strength.sel(year_class=like["year"] - like["age"]).reset_coords(drop=True)
        each.append(own.expand_dims(covariate=[YEAR_CLASS]))
    return xr.concat(each, "covariate")


@styled
def covariate_effects(fit: MixtureFit, *, interval: float = INTERVAL) -> Figure:
    """Each covariate's partial effect on length at a young, a middle and an old age.

    The points are the years' lengths, less the effects of the other covariates.
    """
    effects, met = fit._length_effects, _covariate_values(fit)
    names, ages = effects["covariate"].values.tolist(), effects["age"].values
    ages = ages[np.unique(np.linspace(0, 0.8 * (ages.size - 1), _MOST_AGES).round().astype(int))]
    parts = effects * (met - met.mean("year"))
    figure, axes = style.panels(len(names) * ages.size, ages.size, height=2.0)
    for ax, (name, age) in zip(axes, ((x, y) for x in names for y in ages), strict=True):
        x, length = met.sel(covariate=name, age=age), fit._surveyed.sel(age=age)
        others = parts.sel(age=age).drop_sel(covariate=name).sum("covariate")
        grid = np.linspace(float(x.min()), float(x.max()), 25)
        along = xr.DataArray(grid - float(x.mean()), {"x": grid})
        line = length.mean("year") + effects.sel(covariate=name, age=age) * along
        style.band(ax, line, interval)
        ax.plot(x, (length - others).median(DRAW_DIMS), "o", color=style.INK, ms=2.5)
        ax.set(title=f"Age {age}", xlabel="Log year-class strength" if name == YEAR_CLASS else name)
    figure.supylabel(with_unit("Mean length", fit.data.length_unit))
    return figure
