"""Figures of what `diagnose` gives."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_lfa.core.errors import InputError
from bayes_lfa.diagnostics.run import MASE, RMSE, RUNS
from bayes_lfa.report import style
from bayes_lfa.report.stock import legend_below
from bayes_lfa.vpa.profiles import CHI_SQUARED

_SHOWN = 8  # years before the first that is predicted
_TOP = 12  # of a change in the objective


def _verdict(result: xr.Dataset, test: str, data: str, ages: str = "") -> tuple[float, bool | None]:
    if "passed" not in result:
        raise InputError("These are not diagnostics. Give the result of diagnose().")
    own = (result["test"] == test) & (result["data"] == data) & (result["ages"] == ages)
    for row in np.flatnonzero(own):
        return float(result["value"][row]), bool(result["passed"][row])
    return np.nan, None


@style.styled
def residual_runs(result: xr.Dataset) -> Figure:
    """Each series' log residuals from `diagnose`, with its runs test and RMSE."""
    _verdict(result, RUNS, "")
    figure, axes = style.panels(result.sizes["series"], 3, height=1.45, sharex=True)
    for ax, values in zip(axes, result["residuals"], strict=True):
        data, ages = values["series_survey"].item(), values["series_ages"].item()
        (p, passed), rmse = (
            _verdict(result, RUNS, data, ages),
            _verdict(result, RMSE, data, ages)[0],
        )
        colour = {True: style.BLUE, False: style.RED, None: style.GREY}[passed]
        ax.vlines(values["year"], 0, values, color=colour, lw=1)
        ax.plot(values["year"], values, ".", color=colour)
        ax.axhline(0, color=style.INK, lw=0.6)
        runs = "Too short" if passed is None else f"p {p:.2f}{', fails' * (not passed)}"
        ax.set_title(f"{data}{f', age {ages}' * bool(ages)}\n{runs}; RMSE {rmse:.2g}", size=8)
        style.whole_ticks(ax)
    figure.supylabel("Log of observed over fitted")
    return figure


@style.styled
def hindcast(result: xr.Dataset) -> Figure:
    """Each index from `diagnose`, with what the VPA and the last value predict a year ahead."""
    _verdict(result, MASE, "")
    figure, axes = style.panels(
        result.sizes["survey"], 2, height=2.2, width=min(8, 5.5 * result.sizes["survey"])
    )
    for ax, name in zip(axes, result["survey"].values.tolist(), strict=True):
        own = result[["observed", "predicted", "naive"]].sel(survey=name)
        own = own.isel(year=own["observed"].notnull())
        own = (
            own.isel(year=slice(-int(own["predicted"].count()) - _SHOWN, None))
            / own["observed"].mean()
        )
        ax.plot(own["year"], own["observed"], ".-", color=style.INK, label="Observed")
        ax.plot(own["year"], own["predicted"], "o", color=style.BLUE, label="Predicted by the VPA")
        ax.plot(own["year"], own["naive"], "x", color=style.ORANGE, label="The value before")
        mase, passed = _verdict(result, MASE, name)
        skill = "not predicted" if passed is None else f"MASE {mase:.2f}{', fails' * (not passed)}"
        ax.set(title=f"{name}: {skill}", ylim=(0, None))
        style.whole_ticks(ax)
    figure.supylabel("Relative to its mean")
    legend_below(figure, axes[0])
    return figure


@style.styled
def profiles(result: xr.Dataset) -> Figure:
    """The tuning's objective from `diagnose`: over M, over size and over drift, by source."""
    _verdict(result, MASE, "")
    drifts = "drift_profile" in result
    figure, axes = style.panels(2 + drifts, 3, height=2.9, sharey=True)
    sources = result["source"].values.tolist()
    for ax, name, label in zip(
        axes, ("m_profile", "size_profile"), ("M", "The stock's size"), strict=False
    ):
        values = result[name].dropna("source", how="all")
        _line(ax, values.sum("source", skipna=False), color=style.INK, lw=2.2, label="Total")
        for one in values:
            _line(ax, one, **_look(one["source"].item(), sources))
        ax.set(xscale="log", xlabel=f"{label}, over the run's")
        ax.set_xticks([0.5, 0.7, 1, 1.4, 2], ["0.5", "0.7", "1", "1.4", "2"])
        ax.minorticks_off()
        ax.axvline(1, color=style.GREY, lw=0.8, zorder=0)
    if drifts:
        for one in result["drift_profile"].dropna("survey", how="all"):
            _line(axes[2], one, **_look(f"index: {one['survey'].item()}", sources) | {"lw": 2.2})
        axes[2].set_xlabel("Drift in catchability (% a year)")
        axes[2].axvline(0, color=style.GREY, lw=0.8, zorder=0)
    for ax in axes:
        ax.axhline(CHI_SQUARED, color=style.GREY, lw=0.8, zorder=0)
    axes[0].set(ylim=(0, _TOP), ylabel="Objective, less its least")
    legend_below(figure, axes[1])
    return figure


def _look(source: str, sources: list[str]) -> dict[str, object]:
    """Indices are solid, and penalties dashed."""
    colour = style.PALETTE[sources.index(source) % len(style.PALETTE)]
    return {
        "color": colour,
        "ls": "-" if source.startswith("index: ") else "--",
        "label": source[0].upper() + source[1:],
    }


def _line(ax: Axes, values: xr.DataArray, **look: object) -> None:
    ax.plot(values[values.dims[0]], values - values.min(), **look)  # type: ignore[arg-type]
