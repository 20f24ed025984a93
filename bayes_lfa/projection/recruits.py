"""The recruits that a VPA cannot count. Arrays have the draws on their last axis.

A year's random number is the same under every option, scenario and length of projection.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError, require_choice, require_number, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.uncertain import DRAW_DIMS, stream
from bayes_lfa.data.arrays import flatten
from bayes_lfa.projection.options import chosen_years
from bayes_lfa.recruitment import RecruitmentFit
from bayes_lfa.recruitment.curve import crowding
from bayes_lfa.recruitment.forecast import scenario_predictors
from bayes_lfa.recruitment.series import in_use, typical
from bayes_lfa.recruitment.unsettled import unsettled_years

GEOMETRIC_MEAN = "geometric mean"
RECENT = 15  # years that are resampled by default
_FEWEST = 5
_SAME_SERIES = 0.25  # the most that the logs of two estimates of one series differ, as an SD


@dataclass(frozen=True)
class Curve:
    """``ln(R / S) = log_alpha - crowding(beta, S)``, in each draw's own units."""

    name: str
    log_alpha: np.ndarray  # at the scenario's covariates, or else their means
    beta: np.ndarray
    lag: int

    def steady_stock(self, per_recruit: np.ndarray, draws: slice) -> np.ndarray:
        """The SSB that replaces itself, at an SSB per recruit."""
        surplus = self.log_alpha[draws] + np.log(per_recruit.clip(min=1e-300))
        surplus = surplus if self.name == "ricker" else np.expm1(surplus)
        return np.where(self.beta[draws] > 0, surplus.clip(min=0) / self.beta[draws], np.nan)


@dataclass(frozen=True)
class Recruits:
    """By year, the recruits; or with a `curve`, their ratio to it."""

    by_year: dict[int, np.ndarray]
    words: str
    curve: Curve | None = None
    years: tuple[int, ...] = ()  # those that are resampled
    assumed: bool = False  # whether the user has scaled them

    def of(self, year: int, ssb: Mapping[int, np.ndarray], draws: slice) -> np.ndarray:
        if self.curve is None:
            return self.by_year[year][draws]
        curve, stock = self.curve, ssb[year - self.curve.lag]
        rate = curve.log_alpha[draws] - crowding(curve.name, curve.beta[draws], stock)
        return stock * np.exp(rate.clip(max=100)) * self.by_year[year][draws]

    def times(self, factor: object) -> "Recruits":
        factor = require_number("recruit_multiplier", factor, above=0, at_most=100)
        by_year = {year: factor * x for year, x in self.by_year.items()}
        return replace(self, by_year=by_year, words=f"{self.words}, times {factor:g}", assumed=True)


def fixed(
    stock: xr.Dataset, like: xr.DataArray, years: range, number: object, wanted: Any
) -> Recruits:
    """One `number` in every year, or each draw's geometric mean of the `wanted` years."""
    if isinstance(number, str):
        require_choice("recruits, if not a number,", number, [GEOMETRIC_MEAN])
        chosen = resampled(stock, like, years, wanted, 0)[0].years
        logs = np.log(flatten(stock["recruits"].sel(year=[*chosen]), like, year=len(chosen)))
        words = f"fixed at their geometric mean of {spans(chosen)}"
        return Recruits(dict.fromkeys(years, np.exp(logs.mean(0))), words, years=chosen)
    if wanted is not None:
        raise InputError(
            f"recruits is {number!r}, so recruit_years has no use. Remove one of them."
        )
    number = require_number("recruits", number, above=0)
    words = f"fixed at {number:,.10g} {stock['recruits'].attrs.get('units', '')}".rstrip()
    return Recruits(dict.fromkeys(years, np.full(like.size, number)), words)


def resampled(
    stock: xr.Dataset, like: xr.DataArray, years: range, wanted: Any, seed: int | None
) -> tuple[Recruits, list[Finding]]:
    """Each draw takes its own recruits of years that are picked at random."""
    known = stock["year"].values
    history = flatten(stock["recruits"], like, year=known.size)
    counted = (history > 0).all(1)
    if wanted is None:
        earlier = counted & (known < years[0])
        settled = earlier & ~np.isin(known, unsettled_years(stock).recruits)
        chosen = known[settled if settled.sum() >= _FEWEST else earlier][-RECENT:].tolist()
    else:
        chosen = chosen_years("recruit_years", wanted, known)
    rows = np.searchsorted(known, chosen)
    if not chosen or not counted[rows].all():
        raise InputError(
            f"The VPA cannot count the recruits of {spans(known[~counted])}, as none were caught. "
            "Give other recruit_years, or raise recruit_age."
        )
    # In order of size, so that other recruit_years give a good year where these do.
    pool = np.sort(history[rows], axis=0)
    picks = {x: stream(seed, f"recruits of {x}").random(like.size) * len(rows) for x in years}
    by_year = {year: pool[x.astype(int), np.arange(like.size)] for year, x in picks.items()}
    message = (
        f"Recruits are resampled from only {len(rows)} years ({spans(chosen)}), so the "
        "projection's bands are too narrow. Give more recruit_years."
    )
    few = [Finding("few_recruit_years", message)] * (len(rows) < _FEWEST)
    return Recruits(by_year, f"resampled from {spans(chosen)}", years=tuple(chosen)), few


def from_curve(
    fit: RecruitmentFit,
    stock: xr.Dataset,
    like: xr.DataArray,
    years: range,
    scenario: Mapping[str, Any] | None,
    seed: int | None,
) -> tuple[Recruits, list[Finding]]:
    """Each of the stock's draws takes one of the curve's, put on its own scale of abundance."""
    series = fit.tree["constant_data"].to_dataset()
    posterior = fit.tree["posterior"].to_dataset().stack(sample=DRAW_DIMS)
    chosen = np.resize(stream(seed, "curve").permutation(posterior.sizes["sample"]), like.size)
    posterior = posterior.isel(sample=chosen)
    imputation = posterior["draw"].values % series.sizes["imputation"]
    lag, name = int(series["lag"][0]), json.loads(fit.tree.attrs["settings"])["curve"]
    recruit_scale, stock_scale = _scales(series, imputation, stock, like)
    fitted = in_use(series)
    effects = np.zeros((0, like.size))
    if "coefficient" in posterior:
        effects = posterior["coefficient"].transpose("covariate", "sample").values
    fitted = _before(years[0], fitted, stock)
    last = int(fitted["year"][-1])
    since = range(last + 1, years[-1] + 1)
    covariates, usual, found = _covariates(series, since, years, scenario or {}, like.size, seed)
    log_alpha = posterior["log_alpha"].values + np.log(recruit_scale / stock_scale)
    curve = Curve(name, log_alpha + usual @ effects, posterior["beta"].values / stock_scale, lag)

    known = stock["year"].values
    ssb, counted = (
        dict(zip(known.tolist(), flatten(stock[x], like, year=known.size), strict=True))
        for x in ("ssb", "recruits")
    )
    covariates[last] = fitted["predictors"].values[0, -1, 1:, None]
    shift = {year: ((x - usual[:, None]) * effects).sum(0) for year, x in covariates.items()}
    on_curve = Recruits({year: np.exp(x) for year, x in shift.items()}, "", curve)
    sigma, rho = posterior["sigma"].values, np.asarray(posterior.get("rho", 0))
    state, by_year = np.zeros(like.size), {}
    for year in range(min(last, years[0]), years[-1] + 1):
        noise = stream(seed, f"recruits of {year}").standard_normal(like.size)
        state = rho * state + sigma * np.sqrt(1 - rho**2) * noise
        if year in years:
            by_year[year] = np.exp(shift[year] + state)
        elif year in counted and year - lag in ssb and (counted[year] > 0).all():
            state = np.log(counted[year] / on_curve.of(year, ssb, slice(None)))
    words = f"from the {'Ricker' if name == 'ricker' else 'Beverton-Holt'} curve"
    words += "".join(f", with {key} of {value}" for key, value in (scenario or {}).items())
    return Recruits(by_year, words, curve), found


def _before(year: int, fitted: xr.Dataset, stock: xr.Dataset) -> xr.Dataset:
    """The fitted years before the first that is predicted. The rest must hang on terminal F."""
    later = fitted["year"].values >= year
    recent = stock["year"].values[stock["terminal_f_decides"].values.astype(bool)]
    if later.all() or not np.isin(fitted["year"][later], recent).all():
        raise InputError(
            f"The recruits of {spans(fitted['year'].values[later])} are to be predicted, but the "
            "curve was fitted to them. Lower predicted_recruits, or fit the curve without them."
        )
    return fitted.isel(year=~later)


def _scales(
    series: xr.Dataset, imputation: np.ndarray, stock: xr.Dataset, like: xr.DataArray
) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's recruits and SSB over those that its curve was fitted to."""
    fitted, lag, known = in_use(series), int(series["lag"][0]), stock["year"].values
    fitted = fitted.isel(year=np.isin(fitted["year"], known) & np.isin(fitted["year"] - lag, known))
    scales = []
    for name, theirs, shift in (
        ("recruits", fitted["recruits"].values, 0),
        ("ssb", fitted["predictors"].values[..., 0], lag),
    ):
        rows = np.searchsorted(known, fitted["year"].values - shift)
        ours = flatten(stock[name], like, year=known.size)[rows]
        ratio = np.log(ours.clip(min=1e-300) / theirs[imputation].T)
        other = name == "ssb" and series["predictor"].values[0] in set(stock) - {"ssb"}
        if other or len(ratio) < 3 or np.median(ratio, axis=1).std() > _SAME_SERIES:
            raise InputError(
                f"The recruitment curve was not fitted to this stock's {name}, so a projection "
                "cannot use it. Fit Recruitment(stock), or give recruit_years to resample."
            )
        scales.append(np.exp(ratio.mean(0)))
    return scales[0], scales[1]


def _covariates(
    series: xr.Dataset,
    since: range,
    years: range,
    scenario: Mapping[str, Any],
    draws: int,
    seed: int | None,
) -> tuple[dict[int, np.ndarray], np.ndarray, list[Finding]]:
    """Each year's covariates by draw, and their values in the long run.

    One that is neither measured nor in the scenario takes its value in a fitted year, at random.
    """
    seen = typical(in_use(series))["predictors"]
    stock, *names = seen["predictor"].values.tolist()
    if not isinstance(scenario, Mapping) or (scenario and not names):
        raise InputError(
            f"scenario is {scenario!r}. Give values of the curve's covariates by name."
        )
    given: dict[str, Any] = {}
    usual = seen.mean("year").to_series()
    for name, value in scenario.items():
        require_choice("The scenario's covariate", name, names)
        if hasattr(value, "items"):
            given[name] = {int(x) if str(x).isdecimal() else x: y for x, y in value.items()}
        else:
            given[name] = usual[name] = require_number(f"The scenario's {name}", value)
    predictors, found = scenario_predictors(series, np.array(since), given)
    values, past = predictors.values[0, :, 1:], seen.values[:, 1:]
    covariates = {}
    for year, row in zip(since, values, strict=True):
        picked = past[stream(seed, f"covariates of {year}").integers(len(past), size=draws)]
        covariates[year] = np.where(np.isnan(row), picked, row).T
    unknown = np.isnan(values[years[0] - since[0] :])
    if unknown.any():
        message = (
            f"For the recruits of {spans(np.array(years)[unknown.any(1)])}, "
            f"{' and '.join(np.array(names)[unknown.any(0)])} is not known, so each draw takes its "
            "values in fitted years, at random. To assume others, give a scenario."
        )
        found.append(Finding("covariates_resampled", message))
    return covariates, usual.drop(stock).to_numpy(), found
