"""Figures of numbers by year and age."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_lfa.inference.summary import INTERVAL, bands
from bayes_lfa.report import style
from bayes_lfa.report.style import styled, with_unit


@styled
def at_age(
    values: xr.DataArray, *, beside: xr.DataArray | None = None, interval: float = INTERVAL
) -> Figure:
    """Catch-at-age, age composition, F or any array by year and age, with a panel for each age.

    `beside` is drawn as points for comparison, such as the result of `slice_ages`. Its name
    labels them.
    """
    figure, axes = style.panels(values.sizes["age"], 3, height=1.6, sharex=True)
    for ax, age in zip(axes, values["age"].values, strict=True):
        style.band(ax, values.sel(age=age), interval, label=f"Median and {100 * interval:g}% band")
        if beside is not None and age in beside["age"]:
            points = bands(beside.sel(age=age))["median"]
            ax.plot(points["year"], points, ".", color=style.RED, label=_words(beside))
        ax.set_title(f"Age {age}" + "+" * int(age == values.attrs.get("plus_group")))
        ax.set_ylim(bottom=0)
    figure.supylabel(with_unit(_words(values), values.attrs.get("units")))
    handles, labels = max((ax.get_legend_handles_labels() for ax in axes), key=lambda x: len(x[1]))
    if "draw" in values.dims or beside is not None:
        figure.legend(handles, labels, loc="outside lower center", ncols=2)
    return figure


def _words(values: xr.DataArray) -> str:
    return str(values.name or "").replace("_", " ").capitalize()


@styled
def z_values(z: xr.DataArray, *, ax: Axes | None = None) -> Figure:
    """The medians of `z_values`. A strong year class is a blue diagonal."""
    figure, ax = style.single(ax)
    median = bands(z)["median"].transpose("age", "year")
    median = median.reindex(year=range(int(z["year"].min()), int(z["year"].max()) + 1))
    years, ages = median["year"].values, median["age"].values
    mesh = ax.pcolormesh(years, ages, median, cmap="RdBu", vmin=-2.5, vmax=2.5)
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    for born in range(years[0] - ages[-1], years[-1], 1 + years.size // 20):
        ax.axline((born, 0), slope=1, color=style.INK, linewidth=0.3, alpha=0.4)
    ax.set(xlabel="Year", ylabel="Age", **limits)
    style.whole_ticks(ax)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.colorbar(mesh, ax=ax, label="z value of the catch", extend="both")
    return figure
