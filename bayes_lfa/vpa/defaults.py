"""The settings that depend on the data. Each is chosen once, on a pilot of some of the draws."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_lfa.core.findings import Finding
from bayes_lfa.data.arrays import over_draws
from bayes_lfa.vpa import terminal
from bayes_lfa.vpa.cohorts import Cohorts, back_calculate
from bayes_lfa.vpa.index_checks import FEWEST_TO_JUDGE
from bayes_lfa.vpa.sexes import pooled_rates
from bayes_lfa.vpa.shrinkage import OLDEST_SD, USUAL_SD
from bayes_lfa.vpa.solve import solve
from bayes_lfa.vpa.stock import Inputs

_PILOT = 400  # draws
_MATTERS = 0.1  # a difference in the last year's log F
_CLEAR = 4.0  # a difference in twice the log likelihood
_POOLINGS, _IF_TUNED = 30, 3  # rounds


def _typical(inputs: Inputs) -> tuple[Cohorts, float]:
    """Some of the catch's draws with the median rates, and a terminal F."""
    typical = inputs.mapped(lambda k, x: x if k in ("catch", "draws") else x.median(over_draws(x)))
    level = float(typical.rates["terminal_f"].max()) if "terminal_f" in typical.rates else 0.5
    return typical.cohorts.part(draws=slice(None, None, max(inputs.draws.size // _PILOT, 1))), level


def with_oldest_ratio(inputs: Inputs) -> Inputs:
    """It is 1, or less in a year whose keys hold the oldest age for part of the fishing."""
    landed, settings = inputs.catch.landed, inputs.settings
    if settings.oldest_f_ratio is not None:
        return inputs
    partly = landed and landed.oldest_age == inputs.ages[-1]
    if landed is None or not partly or (landed.table["oldest_share"] >= 0.999).all():
        return replace(inputs, settings=replace(settings, oldest_f_ratio=1.0))
    share = landed.table["oldest_share"].clip(min=1e-3)
    inputs = replace(inputs, rates=inputs.rates.assign(oldest_f_ratio=share))
    if not landed.timed:
        return inputs
    # It is the first part of the fishing, when a catch takes a smaller share of those alive.
    pilot, level = _typical(inputs)
    seasons, m = pilot.seasons.of_ages(slice(-2, -1)), pilot.m[:, -2:-1]
    assert seasons.shares is not None
    shares = seasons.shares[..., 0, 0]
    months = (share.values - shares.cumsum(0) + shares) / shares.clip(min=1e-12)
    until = months.clip(0, 1).sum(0)[:, None, None] / 12
    for _ in range(3):
        last = terminal.flat(pilot, np.full(pilot.catch.shape[-1], level))
        f = back_calculate(pilot, last)[1][:, -2:-1].clip(min=1e-6)
        ratio = np.median(seasons.fished_by(until, f, m) / f, axis=-1).clip(min=1e-3)
        pilot = replace(pilot, ratio=ratio)
    return replace(inputs, rates=inputs.rates.assign(oldest_f_ratio=("year", ratio[:, 0])))


def with_ages(inputs: Inputs) -> Inputs:
    """With the fully selected age, and the ages of mean F."""
    settings, ages, full = inputs.settings, inputs.ages, inputs.settings.fully_selected_age
    if full is None:
        full = int(ages[terminal.first_full_age(*_typical(inputs), settings.recent_years)])
    mean = settings.mean_f_ages or (full, int(ages[-2]))
    return replace(inputs, settings=replace(settings, fully_selected_age=full, mean_f_ages=mean))


def with_sexes_pooled(inputs: Inputs) -> Inputs:
    """The rates of both sexes together depend on the sex ratio at each age, and it on them."""
    usual = inputs.rates.get("oldest_f_ratio", inputs.settings.oldest_f_ratio or 1.0)
    before = xr.DataArray(0.5)
    for _ in range((_IF_TUNED if inputs.index else _POOLINGS) * inputs.settings.by_sex):
        pilot = solve(inputs.thinned(_PILOT // 8)).estimates
        n, f = (pilot[f"{x}_by_sex"] for x in ("numbers_at_age", "fishing_mortality"))
        share = ((n + 1e-300) / (n + 1e-300).sum("sex")).mean(over_draws(n))
        rates = inputs.rates.assign(pooled_rates(inputs.rates, inputs.catch, share))
        if "oldest_f" not in rates:  # the ratio is each sex's, and the oldest are of another mix
            spared = xr.ufuncs.exp(-f.isel(age=-2, drop=True).median(over_draws(f)))
            mixes = (share.isel(age=x, drop=True).dot(spared, "sex") for x in (-1, -2))
            oldest, younger = (1e-9 - xr.ufuncs.log(x) for x in mixes)
            rates["oldest_f_ratio"] = oldest / younger * usual
        inputs = replace(inputs, rates=rates)
        if abs(xr.ufuncs.log(share / before)).max() < 0.002:
            break
        before = share
    return inputs


def with_kinds(inputs: Inputs, sources: list[xr.DataArray]) -> tuple[Inputs, list[Finding]]:
    """A tuning file marks a fleet as of weight, and not whether of all animals or spawners.

    Such a fleet is tuned as both, and takes the kind that fits better.
    """
    marked = [
        x["index"].values[x["some_weight"].values] for x in sources if "some_weight" in x.coords
    ]
    if (index := inputs.index) is None or not marked or "maturity" not in inputs.rates:
        return inputs, []
    if not (unsure := np.isin(index.names, np.concatenate(marked))).any():
        return inputs, []
    as_ssb = replace(index, kind=np.where(unsure, "ssb", index.kind))
    options, misfit, last_f = {"biomass": inputs, "ssb": replace(inputs, index=as_ssb)}, {}, {}
    for kind, option in options.items():
        pilot = solve(option.thinned(_PILOT)).estimates
        residuals = pilot["index_residuals"]
        squares = (residuals**2).groupby("index").mean(...).clip(min=1e-12)
        years = residuals.notnull().groupby("index").mean(...) * residuals.sizes["year"]
        # A few values may fit closely by luck, which must not settle the matter.
        misfit[kind] = float((years * np.log(squares)).where(years >= FEWEST_TO_JUDGE).sum())
        last_f[kind] = float(pilot["mean_f"].isel(year=-1).median())
    best, worse = sorted(misfit, key=misfit.__getitem__)
    close = misfit[worse] - misfit[best] < _CLEAR
    best, worse = ("biomass", "ssb") if close else (best, worse)
    message = (
        f"The tuning file says that {', '.join(index.names[unsure])} is of weight, and "
        f"not of which animals. It was taken as {best}, which fits "
        f"{'about as well' if close else 'better'}: the last year's mean F is {last_f[best]:.2f}, "
        f'and would be {last_f[worse]:.2f} as {worse}. Give index_is: "biomass" or "ssb".'
    )
    matters = abs(np.log(last_f[best] / last_f[worse])) > _MATTERS
    return options[best], [Finding("index_kind_assumed", message, bool(close and matters))]


def with_shrinkage(inputs: Inputs, tune_oldest: bool) -> tuple[Inputs, list[Finding]]:
    """With shrinkage, if least squares alone would leave almost no F."""
    found = solve(inputs.thinned(_PILOT)).findings
    if not any(x.code == "f_near_zero" and x.untrustworthy for x in found):
        return inputs, []
    message = (
        "Tuned by least squares alone, F ran to almost 0. It was tuned again with shrinkage"
        f"{' and a fitted F ratio at the oldest age' * tune_oldest}, so the stock's size rests "
        "partly on those assumptions. To see the first result, set shrinkage to false."
    )
    sd = OLDEST_SD if tune_oldest else None
    settings = replace(inputs.settings, shrinkage=USUAL_SD, oldest_f_sd=sd)
    return replace(inputs, settings=settings), [Finding("shrinkage_added", message)]
