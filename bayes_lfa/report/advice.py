"""The figures of an advice sheet: the stock's summary, its status, and its projection."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_lfa.core.errors import InputError
from bayes_lfa.data.arrays import over_draws
from bayes_lfa.inference.summary import INTERVAL, bands
from bayes_lfa.per_recruit.relative import exists, has_bmsy
from bayes_lfa.projection.start import lowest_ssb
from bayes_lfa.report import style
from bayes_lfa.report.stock import band_label, fit_height, mark_terminal_years
from bayes_lfa.vpa import vpa_settings

__all__ = ["projection", "status", "summary"]

_CLOUD = 600  # draws


class Reference(NamedTuple):
    name: str
    values: xr.DataArray


def f_references(points: xr.Dataset | None, projected: xr.Dataset | None) -> list[Reference]:
    """The F that status is judged by, and then any other. Each exists in nearly every draw."""
    found = []
    if projected is not None and "fmsy" in projected:
        found.append(Reference("Fmsy", projected["fmsy"]))
    if points is not None:
        names = [f"F{x:g}%" for x in dict.fromkeys([points.attrs["spr_limit"], 40])]
        found += [
            Reference(x, points["f"].sel(point=x, drop=True)) for x in names if x in points.point
        ]
    return [x for x in found if exists(x.values)][:2]


def ssb_references(stock: xr.Dataset, projected: xr.Dataset | None) -> list[Reference]:
    """The limit, and any Bmsy. Without a projection, the lowest SSB stands in for a limit."""
    if "ssb" not in stock:
        return []
    if projected is None:
        return [Reference("lowest SSB", lowest_ssb(stock))]
    name = "lowest SSB" if projected.attrs["limit_is"] == "lowest" else "SSB limit"
    found = [Reference(name, projected["ssb_limit"])]
    if has_bmsy(projected):
        found.append(Reference("Bmsy", projected["bmsy"]))
    return found


def _require_stock(stock: xr.Dataset) -> None:
    if "recruit_ages" not in stock.attrs:  # as an ensemble's has
        vpa_settings(stock)


def recruit_ages(stock: xr.Dataset) -> str:
    return stock.attrs.get("recruit_ages") or str(int(stock["age"][0]))


def _all_ages(stock: xr.Dataset, name: str) -> xr.DataArray:
    """An ensemble keeps only the totals."""
    total = stock[name].sum("age") if name in stock else stock[name.removesuffix("_at_age")]
    return total.assign_attrs(stock["recruits"].attrs)


def _lines(ax: Axes, references: list[Reference]) -> None:
    # The second is the limit only beside Fmsy.
    colours = (style.RED, style.GREEN)[:: -1 if references and references[0].name == "Fmsy" else 1]
    for (name, values), colour in zip(references, colours, strict=False):
        level = float(values.median())
        ax.axhline(level, color=colour, ls="--", lw=1, label=name[0].upper() + name[1:])
        ax.set_ylim(0, max(ax.get_ylim()[1], min(1.08 * level, 3 * ax.get_ylim()[1])))
    if references:
        drawn = [line for line in ax.lines if line.get_linestyle() == "--"]
        ax.legend(handles=drawn, loc="best", ncols=2, fontsize=7, borderpad=0, handlelength=1.5)


@style.styled
def summary(
    stock: xr.Dataset,
    points: xr.Dataset | None = None,
    projection: xr.Dataset | None = None,
    *,
    interval: float = INTERVAL,
) -> Figure:
    """Catch, recruits, F and SSB, with the lines of `reference_points` and of `project`."""
    _require_stock(stock)
    catch = stock.get("catch_biomass")
    if catch is None:
        catch = _all_ages(stock, "catch_at_age")
    series = {"Catch": catch}
    series[f"Recruits at age {recruit_ages(stock)}"] = stock["recruits"]
    mean_f = stock["mean_f"].assign_attrs(units="per year")
    ages = stock.attrs["mean_f_ages"]
    series["Mean F" if " or " in ages else f"Mean F, age {ages}"] = mean_f
    if size := next((name for name in ("ssb", "biomass") if name in stock), None):
        series["SSB" if size == "ssb" else "Biomass"] = stock[size]
    else:
        series["Numbers"] = _all_ages(stock, "numbers_at_age")
    figure, axes = style.panels(4, columns=2, height=1.55, width=6.2, sharex=True)
    for ax, (title, values) in zip(axes, series.items(), strict=True):
        ax.set_title(style.with_unit(title, values.attrs.get("units")), weight="bold")
        if values is catch:
            ax.bar(stock["year"], bands(values)["median"], color=style.BLUE, alpha=0.7, width=0.75)
            style.whole_ticks(ax)
        else:
            style.band(ax, values, interval, label=band_label(values, interval))
            mark_terminal_years(ax, stock)
            fit_height(ax, values, interval)
        style.plain_numbers(ax)
        ax.set_xlim(int(stock["year"][0]) - 0.6, int(stock["year"][-1]) + 0.6)
    handles, labels = axes[1].get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=2)
    _lines(axes[2], f_references(points, projection))
    _lines(axes[3], ssb_references(stock, projection))
    return figure


@style.styled
def status(
    stock: xr.Dataset,
    points: xr.Dataset | None = None,
    projection: xr.Dataset | None = None,
    *,
    ax: Axes | None = None,
) -> Figure:
    """F against SSB, each over its draw's reference point: the years, and the last year's draws."""
    _require_stock(stock)
    if "ssb" not in stock:
        raise InputError("A status plot needs SSB. Give vpa the stock's weights and maturity.")
    figure, ax = style.single(ax, (3.6, 3.7))
    of_ssb, of_f = ssb_references(stock, projection)[-1], f_references(points, projection)[:1]
    x, y = xr.broadcast(
        stock["ssb"] / of_ssb.values, stock["mean_f"] / (of_f[0].values if of_f else 1)
    )
    path = [bands(values.fillna(0))["median"].values for values in (x, y)]
    cloud = [values.isel(year=-1).values.ravel() for values in (x, y)]
    right, top = (
        1.1 * max(1.3 if ratio else 0, years.max(), np.nanquantile(last, 0.99))
        for years, last, ratio in zip(path, cloud, (True, bool(of_f)), strict=True)
    )
    ax.axvspan(0, 1, color=style.RED, alpha=0.1, lw=0)
    ax.axvline(1, color=style.RED, ls="--", lw=1)
    if of_f:
        ax.axhspan(1, top, color=style.RED, alpha=0.1, lw=0)
        ax.axhline(1, color=style.RED, ls="--", lw=1)
    years = stock["year"].values
    if over_draws(x):
        some = slice(None, None, max(cloud[0].size // _CLOUD, 1))
        label = f"Draws of {years[-1]}"
        ax.scatter(cloud[0][some], cloud[1][some], 5, style.BLUE, alpha=0.25, lw=0, label=label)
    ax.plot(*path, color="#555555", marker="o", ms=2.5, lw=0.8, label="Each year's median")
    for at, marker in ((0, "s"), (-1, "o")):
        point = path[0][at], path[1][at]
        ax.plot(*point, marker, color=style.INK, mfc="white" if at == 0 else style.ORANGE, ms=6)
        above = point[1] >= path[1][-1 - at]  # so the two labels turn away from each other
        ax.annotate(
            years[at],
            point,
            (5, 6 if above else -12),
            textcoords="offset points",
            size=8,
            weight="bold",
            bbox={"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.75},
        )
    ax.set(xlim=(0, right), ylim=(0, top), xlabel=f"SSB over {of_ssb.name}")
    ax.set_ylabel(f"F over {of_f[0].name}" if of_f else "Mean F (per year)")
    ax.set_title("Status", weight="bold")
    ax.legend(loc="upper center", bbox_to_anchor=(0.45, -0.17), ncols=2, markerscale=1.8)
    return figure


@style.styled
def projection(
    result: xr.Dataset, stock: xr.Dataset | None = None, *, interval: float = INTERVAL
) -> Figure:
    """Each option's SSB and catch from `project`, after the last years of the `stock`."""
    if "option" not in result.dims or "ssb_limit" not in result:
        raise InputError("This is not a projection. Give the result of project().")
    names = result["option"].values
    columns = len(names) if len(names) <= 5 else -(-len(names) // -(-len(names) // 5))
    rows = -(-len(names) // columns)
    figure, axes = style.panels(
        2 * rows * columns, columns, 1.5, min(2 + 2 * columns, 8), sharex=True
    )
    grid = np.reshape(np.array(axes, dtype=object), (rows, 2, columns))
    for row, (name, past, title) in enumerate(
        (("ssb", "ssb", "SSB"), ("catch", "catch_biomass", "Catch"))
    ):
        history = None if stock is None or past not in stock else stock[past][..., -8:]
        top = max(
            float(bands(x, interval)["upper"].max())
            for x in (result[name], history)
            if x is not None
        )
        for i, ax in enumerate(grid[:, row].flat):
            if i >= len(names):
                ax.remove()
                continue
            if history is not None:
                style.band(ax, history, interval, style.INK)
            style.band(ax, result[name].isel(option=i), interval)
            if not row:
                ax.axhline(float(result["ssb_limit"].median()), color=style.RED, ls="--", lw=1)
                ax.set_title(names[i], wrap=True)
            ax.set_ylim(0, 1.05 * top or 1)
            style.plain_numbers(ax)
            ax.tick_params(labelleft=not i % columns, labelbottom=bool(row))
            ax.locator_params("x", nbins=3)
            if not i % columns:
                ax.set_ylabel(style.with_unit(title, result[name].attrs.get("units")))
    return figure
