"""Figures of a recruitment fit."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_lfa.core.errors import InputError, require_number
from bayes_lfa.inference.summary import INTERVAL, bands
from bayes_lfa.recruitment import RecruitmentFit
from bayes_lfa.report import style

__all__ = ["recruitment_curve", "recruitment_effects", "recruitment_series"]


@style.styled
def recruitment_curve(
    fit: RecruitmentFit,
    *,
    recruit_age: int | None = None,
    interval: float = INTERVAL,
    ax: Axes | None = None,
) -> Figure:
    """Recruits against stock, with the curve at mean covariates and each year class labelled.

    A year class is the year of recruitment less `recruit_age`, which is the stock's lag by default.
    """
    figure, ax = style.single(ax, (6.5, 4.4))
    data, response = fit.tree["constant_data"].to_dataset(), fit.response()
    age = int(data["lag"][0]) if recruit_age is None else recruit_age
    require_number("recruit_age", age, at_least=0)
    _response(ax, response, interval)
    mean = bands(response["mean_recruits"])["median"]
    ax.plot(mean["value"], mean, color=style.BLUE, linestyle="--", label="mean")
    x, y = response["observed_value"].values, response["observed_recruits"].values
    ax.plot(x, y, "o", color=style.INK, markersize=3.5, label="year class")
    for year, *point in zip(response["year"].values - int(age), x, y, strict=True):
        label = f"{year % 100:02d}" if 20 < len(x) <= 100 else str(year)
        ax.annotate(label, tuple(point), (3, 2), textcoords="offset points", fontsize=6.5)
    at_means = ", at mean covariates" if data.sizes["predictor"] > 1 else ""
    ax.set(xlabel=_predictor_label(fit, response), ylabel=data.attrs["recruits"])
    ax.set(xlim=(0, 1.06 * x.max()), ylim=(0, None))
    ax.set_title(f"Stock and recruitment{at_means} ({interval:.0%} bands)")
    ax.legend(loc="upper left")
    return figure


@style.styled
def recruitment_effects(fit: RecruitmentFit, *, interval: float = INTERVAL) -> Figure:
    """Recruits against each covariate, with the stock and the other covariates at their means."""
    data = fit.tree["constant_data"].to_dataset()
    names = data["predictor"].values[1:].tolist()
    if not names:
        raise InputError("This model has no covariates to plot. Use recruitment_curve.")
    figure, axes = style.panels(len(names), height=2.4 if len(names) > 1 else 3.2, sharey=True)
    for ax, name in zip(axes, names, strict=True):
        response = fit.response(name)
        _response(ax, response, interval)
        points = response["observed_value"], response["adjusted_recruits"]
        ax.plot(*points, "o", color=style.INK, markersize=3, label="year, other effects removed")
        effect = bands(fit.coefficients.sel(term=name), interval)
        low, middle, high = (float(effect[column]) for column in ("lower", "median", "upper"))
        ax.set(xlabel=_predictor_label(fit, response))
        ax.set_title(f"{middle:.2g} ({low:.2g} to {high:.2g})")
    axes[0].set_ylim(bottom=0)
    figure.supylabel(data.attrs["recruits"])
    figure.suptitle(f"Covariate effects on ln R, per unit ({interval:.0%} intervals)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


@style.styled
def recruitment_series(
    fit: RecruitmentFit,
    forecast: xr.Dataset | None = None,
    *,
    interval: float = INTERVAL,
    ax: Axes | None = None,
) -> Figure:
    """Recruits by year, with the fit and a forecast: by default, the one that the lags fix."""
    figure, ax = style.single(ax)
    data = fit.tree["constant_data"].to_dataset()
    forecast = fit.forecast() if forecast is None else forecast
    fitted = fit.fitted["median_recruits"]
    years = fitted["year"].values
    # A band is not drawn across years that were lost.
    for i, run in enumerate(np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)):
        style.band(ax, fitted.sel(year=run), interval, label=None if i else "fitted median")
    seen = bands(data["recruits"].rename(imputation="draw"), interval)
    for chosen, face, label in (
        (data["used"], style.INK, "observed"),
        (~data["used"] & seen["median"].notnull(), "white", "not fitted"),
    ):
        if chosen.any():
            _points(ax, seen.isel(year=chosen.values), 0, style.INK, face, label)
    if forecast.sizes["year"]:
        ahead = bands(forecast["recruits"], interval)
        _points(ax, ahead, 0.15, style.RED, style.RED, "forecast median")
        mean = bands(forecast["mean_recruits"])["median"]
        ax.plot(mean["year"] + 0.15, mean, "_", color=style.RED, ms=9, label="forecast mean")
    ax.set(xlabel="Year of recruitment", ylabel=data.attrs["recruits"])
    ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
    ax.set_title(f"Recruitment ({interval:.0%} intervals)")
    style.whole_ticks(ax)
    ax.legend(loc="upper left", ncols=3)
    return figure


def _response(ax: Axes, response: xr.Dataset, interval: float) -> None:
    single = bands(response["recruits"], interval)
    edges = single["value"], single["lower"], single["upper"]
    ax.fill_between(*edges, color=style.GREY, alpha=0.3, lw=0, label="a single year")
    style.band(ax, response["median_recruits"], interval, label="median")


def _points(ax: Axes, summary: xr.Dataset, offset: float, edge: str, face: str, label: str) -> None:
    years = summary["year"] + offset
    ax.vlines(years, summary["lower"], summary["upper"], color=edge, linewidth=1)
    ax.plot(years, summary["median"], "o", color=edge, mfc=face, markersize=3.5, label=label)


def _predictor_label(fit: RecruitmentFit, response: xr.Dataset) -> str:
    name = response.attrs["predictor"]
    lag = int(fit.tree["constant_data"].to_dataset()["lag"].sel(predictor=name))
    return f"{name} (lag {lag})" if lag else name
