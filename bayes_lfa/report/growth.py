"""Figures of growth, and of how it has changed."""

from itertools import cycle

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_lfa.biology.growth import von_bertalanffy
from bayes_lfa.core.errors import require_choice
from bayes_lfa.core.uncertain import DRAW_DIMS
from bayes_lfa.inference.summary import INTERVAL
from bayes_lfa.mixture import MixtureFit
from bayes_lfa.report import style
from bayes_lfa.report.style import styled, with_unit


@styled
def growth_curves(fit: MixtureFit, *, ax: Axes | None = None) -> Figure:
    """Each surveyed year's median curve, without seasons, and its mean lengths at age."""
    figure, ax = style.single(ax)
    years, population = fit.data.years, fit.population
    ages = np.linspace(population["age"].values.min(), population["age"].values.max(), 60)
    shade = mpl.cm.ScalarMappable(mpl.colors.Normalize(years[0], years[-1]), "viridis")
    for year in years:
        own = population.sel(year=year)
        time, colour = float(own["time_of_year"]), shade.to_rgba(np.array(year))
        curves = [own]
        if "component" in own["linf"].dims:  # one for each sex
            first = np.unique(own["stage"].values, return_index=True)[1]
            curves = [own.isel(component=i) for i in first]
        for curve, dashes in zip(curves, cycle(("-", "--", ":"))):
            values = (curve[name].values.reshape(-1, 1) for name in ("linf", "k", "t0"))
            median = np.median(von_bertalanffy(ages + time, *values), 0)
            label = curve["stage"].item() if len(curves) > 1 and year == years[0] else None
            ax.plot(ages + time, median, dashes, c=colour, lw=0.8, label=label)
        ax.plot(own["age"] + time, own["mean_length"].median(DRAW_DIMS), ".", c=colour, ms=4)
    if len(curves) > 1:
        ax.legend()
    ax.set(xlabel="Age (years)", ylabel=with_unit("Mean length", fit.data.length_unit))
    style.whole_ticks(ax)
    if len(years) > 1:
        figure.colorbar(shade, ax=ax, label="Year", ticks=mpl.ticker.MaxNLocator(integer=True))
    return figure


def trend_line(ax: Axes, values: xr.DataArray, slope: pd.Series) -> str:
    """Draw a row of `trend`, and give it in words."""
    years = values["year"].values
    line = float(values.mean()) + slope["median"] * (years - years.mean())
    ax.plot(years, line, color=style.INK, linestyle="--", lw=1)
    return f"{slope['median']:+.3f} ({slope['lower']:+.3f}, {slope['upper']:+.3f}) a year"


@styled
def length_at_age(fit: MixtureFit, *, interval: float = INTERVAL) -> Figure:
    """Length at each age through time, with its trend if three years were surveyed."""
    length, years = fit.length_at_age, fit.data.years
    trend = fit.growth_trend(interval=interval) if len(years) >= 3 else None
    figure, axes = style.panels(length.sizes["age"], 3, height=1.6, sharex=True)
    for ax, age in zip(axes, length["age"].values, strict=True):
        style.band(ax, length.sel(age=age), interval)
        title = f"Age {age}"
        if trend is not None:
            title += f": {trend_line(ax, length.sel(age=age, year=years), trend.loc[age])}"
        ax.set_title(title, fontsize=8)
    label = with_unit("Mean length", fit.data.length_unit)
    figure.supylabel(f"{label}, {100 * interval:g}% band")
    figure.supxlabel("Year")
    return figure


@styled
def year_class_anomaly(fit: MixtureFit, *, interval: float = INTERVAL) -> Figure:
    """Each year class's anomaly in length; and its curve, if growth varies by year class."""
    anomaly, has_curves = fit.year_class_anomaly(), "cohort_linf" in fit.tree["posterior"]
    figure, axes = style.panels(1 + has_curves, height=2.6, width=6.5 + 1.5 * has_curves)
    axes[0].axhline(0, color=style.GREY, lw=0.8)
    style.points(axes[0], anomaly, interval)
    axes[0].set(xlabel="Year class", ylabel="Length at age, less the usual (%)")
    if has_curves:
        born, ages = anomaly["year_class"].values, fit.length_at_age["age"].values
        shade = mpl.cm.ScalarMappable(mpl.colors.Normalize(born[0], born[-1]), "viridis")
        age = np.linspace(ages[0], ages[-1], 40) + float(fit.components["time_of_year"].mean())
        for year, curve in fit.growth_by_year_class.sel(year_class=born).groupby("year_class"):
            lengths = von_bertalanffy(age, *curve.values.reshape(-1, 3).T[..., None])
            axes[1].plot(age, np.median(lengths, 0), c=shade.to_rgba(np.array(year)), lw=0.8)
        axes[1].set(xlabel="Age (years)", ylabel=with_unit("Mean length", fit.data.length_unit))
        style.whole_ticks(axes[1])
        ticks = mpl.ticker.MaxNLocator(integer=True)
        figure.colorbar(shade, ax=axes[1], label="Year class", ticks=ticks)
    return figure


@styled
def length_by_survey(
    fit: MixtureFit, *, interval: float = INTERVAL, ax: Axes | None = None
) -> Figure:
    """How much longer each survey's or area's animals are than the mean of them all, by age."""
    length = fit.length_by_survey
    figure, ax = style.single(ax, (6.5, 3.0))
    ax.axhline(0, color=style.GREY, lw=0.8)
    for own, colour, marker in zip(
        (length - length.mean("survey")).transpose("survey", ...),
        cycle(style.PALETTE),
        cycle("os^vDPX"),
    ):
        style.band(ax, own, interval, colour, own["survey"].item())
        ax.lines[-1].set(marker=marker, markersize=4)
    label = with_unit("Length, less the mean of all", fit.data.length_unit)
    ax.set(xlabel="Age (years)", ylabel=label)
    figure.legend(loc="outside right center")
    return figure


@styled
def growth_change(fit: MixtureFit, *, age: int | None = None, ax: Axes | None = None) -> Figure:
    """For each pair of years, the probability that length at `age` fell; by default a mid age."""
    length = fit.length_at_age
    ages = length["age"].values.tolist()
    age = ages[(len(ages) - 1) // 2] if age is None else age
    require_choice("age", age, ages)
    years, draws = (
        length["year"].values,
        length.sel(age=age).values.reshape(-1, length.sizes["year"]),
    )
    fell = (draws[:, None, :] < draws[:, :, None]).mean(0)
    figure, ax = style.single(ax, (5.6, 4.4))
    bounds = np.append(years, years[-1] + 1) - 0.5
    later = np.where(years > years[:, None], fell, np.nan)
    steps = mpl.colors.BoundaryNorm([0, 0.05, 0.25, 0.75, 0.95, 1], 256)
    mesh = ax.pcolormesh(bounds, bounds, later, cmap="cividis_r", norm=steps)
    ax.set(xlabel="To", ylabel="From", aspect="equal")
    style.whole_ticks(ax)
    ax.yaxis.set_major_locator(mpl.ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    figure.colorbar(mesh, ax=ax, label=f"Probability that length at age {age} decreased")
    return figure
