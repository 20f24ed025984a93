"""Figures of a tuned VPA's indices."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from bayes_lfa.inference.summary import INTERVAL, bands
from bayes_lfa.report import style
from bayes_lfa.report.stock import legend_below
from bayes_lfa.vpa.border import index_and_residuals

_AREA = 160  # square points, for a residual of 1


@style.styled
def index_fit(stock: xr.Dataset, *, interval: float = INTERVAL) -> Figure:
    """Each index of a tuned `vpa` against what the stock gives for it, relative to its own mean."""
    indices, residuals = index_and_residuals(stock)
    names = [name for name in residuals["index"].values if residuals.sel(index=name).count()]
    figure, axes = style.panels(len(names), 3, height=1.8, sharex=True)
    for ax, name in zip(axes, names, strict=True):
        off = residuals.sel(index=name).dropna("year", how="all")
        seen = indices.sel(index=name, year=off["year"])
        seen = seen / np.exp(np.log(bands(seen)["median"]).mean())
        points, drawn = bands(seen, interval), "draw" in off.dims
        label = f"VPA: median and {100 * interval:g}% band" if drawn else "VPA"
        style.band(ax, (seen / np.exp(off)).transpose(..., "year"), interval, label=label)
        ax.vlines(off["year"], points["lower"], points["upper"], color=style.INK, lw=0.6)
        label = "Index, with its ageing error" if "draw" in seen.dims else "Index"
        ax.plot(off["year"], points["median"], ".", color=style.INK, label=label)
        plus = off["min_age"] == stock.attrs.get("plus_group") and name.endswith(
            f" {off['ages'].item()}"
        )
        ax.set(title=name + "+" * bool(plus), yscale="log")
        wide = np.log10(np.divide(*ax.get_ylim()[::-1])) > 1.7
        ax.yaxis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 2, 5), numticks=9))
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    figure.supylabel("Relative to its mean")
    legend_below(figure, axes[0])
    return figure


@style.styled
def index_residuals(stock: xr.Dataset) -> Figure:
    """The median log residuals of a tuned `vpa`, by year and age, with a panel for each survey."""
    median = bands(index_and_residuals(stock)[1])["median"].transpose("index", "year")
    median = median.dropna("index", how="all")
    groups = [median[median["survey"] == name] for name in dict.fromkeys(median["survey"].values)]
    heights = [group.sizes["index"] + 1 for group in groups]
    figure, axes = style.panels(
        len(groups), 1, 0.4 + 0.22 * float(np.mean(heights)), sharex=True, height_ratios=heights
    )
    for ax, group in zip(axes, groups, strict=True):
        rows, columns = np.nonzero(group.notnull().values)
        values = group.values[rows, columns]
        colours = np.where(values > 0, style.BLUE, style.RED)
        ax.scatter(
            group["year"][columns],
            rows,
            _AREA * np.abs(values).clip(max=2),
            colours,
            alpha=0.6,
            lw=0,
        )
        ax.set_yticks(range(len(group)), group["ages"].values)
        ax.set(title=group["survey"].values[0], ylabel="Age", ylim=(-0.7, len(group) - 0.3))
        style.whole_ticks(ax)
    keys = [
        Line2D(
            [],
            [],
            ls="",
            marker="o",
            ms=(_AREA * abs(x)) ** 0.5,
            color=colour,
            alpha=0.6,
            mew=0,
            label=f"{x:+g}",
        )
        for x, colour in ((-1, style.RED), (-0.25, style.RED), (0.25, style.BLUE), (1, style.BLUE))
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=4, title="Log of index over VPA")
    return figure
