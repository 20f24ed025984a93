"""Figures of a VPA: the stock, retrospectives, sources of uncertainty and seasonal cohorts."""

from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_lfa.core.errors import InputError, require_choice, spans
from bayes_lfa.data.arrays import over_draws
from bayes_lfa.inference.summary import INTERVAL, bands
from bayes_lfa.report import style
from bayes_lfa.report.beside import draw_beside
from bayes_lfa.vpa.border import require_one_stock, vpa_settings

__all__ = [
    "fishing",
    "relative_ssb",
    "retrospective",
    "seasonal_cohorts",
    "stock",
    "uncertainty_sources",
]

SHADE = "#EBEBEB"
_NAMES = {
    "mean_f": "Mean F",
    "ssb": "SSB",
    "biomass": "Biomass",
    "recruits": "Recruits",
    "catch_at_age": "Catch",
    "spr_percent": "%SPR",
}
_LEVELS = {"ssb_over_unfished": "unfished", "ssb_over_bmsy": "Bmsy"}
_SOURCES = {
    "ageing": "Ageing alone",
    "natural_mortality": "M alone",
    "terminal_f": "Terminal F alone",
    "all": "All sources",
}


def band_label(values: xr.DataArray | xr.Dataset, interval: float) -> str | None:
    return f"Median and {100 * interval:g}% band" if over_draws(values) else None


def mark_terminal_years(ax: Axes, result: xr.Dataset) -> None:
    """Shade the years that terminal F still decides, if the result says which they are."""
    if "terminal_f_decides" not in result:
        return
    tuned = "indices" in result or result["terminal_f_decides"].attrs.get("tuned")
    for i, year in enumerate(result.year.values[result.terminal_f_decides.values.astype(bool)]):
        label = None if i else "The indices decide" if tuned else "Terminal F decides"
        ax.axvspan(year - 0.5, year + 0.5, color=SHADE, lw=0, zorder=0, label=label)


def legend_below(figure: Figure, ax: Axes, columns: int = 4) -> None:
    handles, labels = ax.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def _name(values: xr.DataArray) -> str:
    return style.with_unit(_NAMES[str(values.name)], values.attrs.get("units"))


def _totals(result: xr.Dataset) -> tuple[Figure, list[tuple[Axes, xr.DataArray]]]:
    names = ["mean_f", "ssb" if "ssb" in result else "biomass", "recruits"]
    series = [result[name] for name in names if name in result]
    figure, axes = style.panels(len(series), columns=1, height=1.8, width=6.5, sharex=True)
    for ax, values in zip(axes, series, strict=True):
        ax.set_ylabel(_name(values))
        style.whole_ticks(ax)
    axes[-1].set_xlabel("Year")
    return figure, list(zip(axes, series, strict=True))


def fit_height(ax: Axes, values: xr.DataArray, interval: float) -> None:
    """Start at zero, and cut off a last year so uncertain that it would flatten the rest."""
    upper = bands(values, interval)["upper"]
    usual = 4 * float(upper.quantile(0.8))
    if float(upper.max()) > usual > 0:
        ax.set_ylim(0, usual)
        text = f"Off the scale: up to {float(upper.max()):.3g}"
        if ax.get_title("left"):
            ax.text(0.99, 0.99, text, transform=ax.transAxes, ha="right", va="top", size=8)
        else:
            ax.set_title(text, loc="right", size=8)
    else:
        ax.set_ylim(0, 1.05 * float(upper.max()) or 1)


@style.styled
def stock(
    result: xr.Dataset, *, beside: xr.Dataset | None = None, interval: float = INTERVAL
) -> Figure:
    """Mean F, spawning biomass and recruits from `vpa`, with terminal F's years shaded.

    `beside` is from `read_stock_synthesis_report`. Its F is of the same ages, if it can be.
    """
    require_one_stock(result)
    figure, series = _totals(result)
    for ax, values in series:
        style.band(ax, values, interval, label=band_label(values, interval))
        mark_terminal_years(ax, result)
        fit_height(ax, values, interval)
        if beside is not None:
            draw_beside(ax, str(values.name), result, beside)
    series[0][0].set_ylabel(f"Mean F, age {result.attrs['mean_f_ages']}")
    legend_below(figure, series[0][0])
    return figure


@style.styled
def fishing(result: xr.Dataset, *, interval: float = INTERVAL) -> Figure:
    """Mean F and the catch of each sex and of each fleet, from `vpa`. Discards are dashed."""
    ages, dims = spans(vpa_settings(result)._mean_ages()), {"sex", "fleet"} & {*result.dims}
    if not dims:
        raise InputError("This stock has no sexes or fleets. Give vpa by_sex, fleets or discards.")
    figure, axes = style.panels(2 * len(dims), columns=2, height=2.2, width=6.5, sharex=True)
    for dim, left, right in zip(sorted(map(str, dims)), axes[::2], axes[1::2], strict=True):
        f, weight = result[f"mean_f_by_{dim}"], "catch_biomass" if dim == "sex" else "landings"
        catch = result.get(f"{weight}_by_{dim}", result[f"catch_at_age_by_{dim}"].sum("age"))
        for name, colour in zip(result[dim].values, cycle(style.PALETTE)):
            style.band(
                left,
                f.sel({dim: name}),
                interval,
                color=colour,
                label=f" {name}",
            )
            style.band(right, catch.sel({dim: name}), interval, color=colour)
            if dim == "fleet" and "discards_by_fleet" in result:
                median = bands(result["discards_by_fleet"].sel(fleet=name))["median"]
                right.plot(
                    result["year"], median.where(median.any()), color=colour, ls="--", lw=1.2
                )
        thrown = dim == "fleet" and "discards_by_fleet" in result
        title = "Landings, and discards dashed" if thrown else "Catch"
        left.set_title(f"Mean F by {dim}, age {ages}")
        right.set_title(style.with_unit(title, catch.attrs.get("units")))
        left.legend(loc="best", fontsize=8)
        for ax in (left, right):
            mark_terminal_years(ax, result)
            ax.set_ylim(bottom=0)
    return figure


@style.styled
def relative_ssb(result: xr.Dataset, *, interval: float = INTERVAL) -> Figure:
    """SSB over its unfished level and over any Bmsy, from `relative_ssb`."""
    names = [name for name in _LEVELS if name in result]
    if not names:
        raise InputError("This has no relative SSB. Give the result of relative_ssb().")
    figure, axes = style.panels(len(names), columns=1, height=2.0, width=6.5, sharex=True)
    for ax, name in zip(axes, names, strict=True):
        values = result[name]
        style.band(ax, values, interval, label=band_label(values, interval))
        mark_terminal_years(ax, result)
        fit_height(ax, values, interval)
        ax.axhline(1, color=style.INK, ls="--", lw=1)
        ax.set(ylabel=f"SSB over {_LEVELS[name]}", ylim=(0, max(ax.get_ylim()[1], 1.08)))
    axes[-1].set_xlabel("Year")
    legend_below(figure, axes[0])
    return figure


@style.styled
def retrospective(result: xr.Dataset, *, interval: float = INTERVAL) -> Figure:
    """Each peel's median from `retrospective` over the full run's band, with Mohn's rho."""
    figure, series = _totals(result)
    peels = result.peel.values[1:]
    colours = colormaps["plasma"](np.linspace(0.1, 0.8, len(peels)))
    for ax, values in series:
        style.band(ax, values.sel(peel=0), interval, color=style.INK, label="All years")
        medians = bands(values)["median"]
        for peel, colour in zip(peels, colours, strict=True):
            line = medians.sel(peel=peel).dropna("year")
            label = f"To {int(line.year[-1])}"
            ax.plot(line.year, line, color=colour, marker="o", ms=4, markevery=[-1], label=label)
        rho = float(result.mohns_rho.sel(quantity=values.name).median(skipna=False))
        ax.set_title(f"Mohn's rho {rho:+z.2f}" if np.isfinite(rho) else "Mohn's rho is undefined")
        ax.set_ylim(bottom=0)
    legend_below(figure, series[0][0], columns=6)
    return figure


@style.styled
def uncertainty_sources(
    result: xr.Dataset, *, age: int | None = None, interval: float = INTERVAL
) -> Figure:
    """The band that each source gives, from `uncertainty_sources`: a row for each quantity.

    The catch is that at `age`, by default the age most caught. Where there is no SSB or %SPR,
    recruits or mean F stand in.
    """
    catch = result.catch_at_age
    if age is None:
        age = int(catch.sum([dim for dim in catch.dims if dim != "age"]).to_series().idxmax())
    require_choice("age", age, catch.age.values.tolist())
    rows = [
        catch.sel(age=age),
        result.get("ssb", result.recruits),
        result.get("spr_percent", result.mean_f),
    ]
    figure, axes = style.panels(12, columns=4, height=1.9, width=9, sharex=True, sharey="row")
    for row, values in enumerate(rows):
        for column, (source, title) in enumerate(_SOURCES.items()):
            ax, colour = axes[4 * row + column], style.PALETTE[(column + 1) % 4]
            label = band_label(values, interval)
            style.band(ax, values.sel(source=source), interval, color=colour, label=label)
            if row:
                mark_terminal_years(ax, result)
            else:
                ax.set_title(title)
        fit_height(ax, values, interval)
        name = _name(values)
        axes[4 * row].set_ylabel(name if row else name.replace("Catch", f"Catch at age {age}"))
    legend_below(figure, axes[-1])
    return figure


@style.styled
def seasonal_cohorts(result: xr.Dataset, *, interval: float = INTERVAL) -> Figure:
    """Each year class's numbers through its seasons, from `seasonal_vpa`."""
    classes = result.year_class.values
    figure, axes = style.panels(len(classes), columns=5, height=1.7, sharex=True, sharey=True)
    for ax, year_class in zip(axes, classes, strict=True):
        for i, sex in enumerate(result.sex.values):
            cohort = result.sel(year_class=year_class, sex=sex).dropna("period", subset=["days"])
            ends = cohort.days.values.cumsum()
            starts = ends - cohort.days.values
            z = cohort.fishing_mortality + cohort.natural_mortality
            left = (cohort.numbers * np.exp(-z)).isel(period=[-1])
            path = xr.concat([cohort.numbers, left], "period")
            path = path.assign_coords(period=[*starts, ends[-1]])
            style.band(ax, path, interval, color=style.PALETTE[i % 6], label=str(sex))
            fished = cohort.catch.values > 0
            for j, span in enumerate(zip(starts[fished], ends[fished], strict=True)):
                label = None if i or j else "Fishing season"
                ax.axvspan(*span, color=SHADE, lw=0, zorder=0, label=label)
        ax.set_title(f"{year_class} year class")
    axes[0].set_ylim(bottom=0)
    figure.supxlabel("Days since recruitment")
    figure.supylabel(style.with_unit("Numbers", result.numbers.attrs.get("units")))
    title = band_label(result, interval)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=4, title=title
    )
    return figure
