"""Figures of per-recruit analysis: %SPR by year, and curves and contours over the fishery."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_lfa.core.errors import InputError
from bayes_lfa.inference.summary import INTERVAL, bands
from bayes_lfa.report import style
from bayes_lfa.report.stock import SHADE, band_label, legend_below, mark_terminal_years

__all__ = ["per_recruit_contours", "per_recruit_curves", "spr"]


def _limit(ax: Axes, result: xr.Dataset) -> None:
    limit = result.attrs["spr_limit"]
    ax.axhline(limit, color=style.RED, linestyle="--", label=f"Limit, {limit:g}%")
    ax.set_ylabel("%SPR")
    ax.set_ylim(bottom=0)


def _yield_name(curves: xr.Dataset) -> str:
    return style.with_unit("Yield per recruit", curves.ypr.attrs.get("units"))


@style.styled
def spr(result: xr.Dataset, *, interval: float = INTERVAL, ax: Axes | None = None) -> Figure:
    """%SPR by year from `per_recruit`, with its limit and terminal F's years shaded."""
    if "year" not in result.dims:
        raise InputError("This result has no years. Plot its per_recruit_curves instead.")
    figure, ax = style.single(ax)
    style.band(ax, result.spr_percent, interval, label=band_label(result, interval))
    _limit(ax, result)
    mark_terminal_years(ax, result)
    ax.set_xlabel("Year")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.2)
    return figure


@style.styled
def per_recruit_curves(
    curves: xr.Dataset, points: xr.Dataset | None = None, *, interval: float = INTERVAL
) -> Figure:
    """YPR and %SPR over F from `per_recruit_curves`, with current F and `reference_points`."""
    if "f" not in curves.dims or "first_capture" in curves.dims:
        raise InputError("Give the result of per_recruit_curves, for one size at first capture.")
    figure, axes = style.panels(2, height=2.8)
    current = bands(curves.current_f, interval)
    for ax, name in zip(axes, ("ypr", "spr_percent"), strict=True):
        style.band(ax, curves[name], interval, label=band_label(curves, interval))
        ax.axvspan(float(current["lower"]), float(current["upper"]), color=SHADE, zorder=0)
        ax.axvline(float(current["median"]), color=style.INK, linewidth=1, label="Current F")
        if points is not None:
            x = bands(points.f)["median"]
            for i, point in enumerate(points.point.values):
                if x[i] <= curves.f.max():
                    # On the median curve, since a point that some draws lack has no median yield.
                    height = np.interp(x[i], curves.f, bands(curves[name])["median"])
                    marker = "osD^vP"[i % 6]
                    ax.plot(x[i], height, marker, color=style.INK, mfc="white", ms=5, label=point)
        ax.set(xlabel="F", xlim=(0, float(curves.f.max())))
    axes[0].set(ylabel=_yield_name(curves), ylim=(0, None))
    _limit(axes[1], curves)
    legend_below(figure, axes[1], columns=8)
    return figure


@style.styled
def per_recruit_contours(curves: xr.Dataset) -> Figure:
    """Median YPR and %SPR over F and size at first capture, with the current fishery marked.

    `curves` is from `per_recruit_curves` with `first_capture`. A fishery that has a selectivity
    and no one size at first capture is marked at the smallest size, where none is spared.
    """
    if min(curves.sizes.get(dim, 0) for dim in ("f", "first_capture")) < 2:
        raise InputError('Contours need per_recruit_curves(result, first_capture="auto").')
    figure, axes = style.panels(2, height=3.2, sharey=True)
    sizes, limit = curves.first_capture.values, curves.attrs["spr_limit"]
    now = float(curves.current_f.median()), curves.attrs.get("first_capture", sizes.min())
    titles = {"ypr": _yield_name(curves), "spr_percent": "%SPR"}
    medians = {name: bands(curves[name])["median"].transpose(..., "f") for name in titles}
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        surface = curves.f, sizes, medians[name]
        filled = ax.contourf(*surface, levels=9, cmap="Blues", alpha=0.55)
        lines = ax.contour(
            *surface, levels=list(filled.levels)[1:], colors=style.INK, linewidths=0.5
        )
        ax.clabel(lines, fontsize=7, fmt="%g")
        ax.contour(
            curves.f, sizes, medians["spr_percent"], [limit], colors=style.RED, linestyles="--"
        )
        ax.plot([], [], "--", color=style.RED, label=f"{limit:g} %SPR")
        ax.plot(
            *now,
            "o",
            color=style.INK,
            mec="white",
            ms=8,
            clip_on=False,
            zorder=5,
            label="Current fishery",
        )
        ax.set(title=title, xlabel="F")
    name = f"{curves.attrs['basis'].capitalize()} at first capture"
    axes[0].set_ylabel(style.with_unit(name, curves.attrs.get("size_unit")))
    legend_below(figure, axes[1])
    return figure
