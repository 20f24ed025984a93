"""Every diagnostic of a run, with its verdict."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.core.errors import InputError, require_whole
from bayes_lfa.core.findings import attach, findings
from bayes_lfa.diagnostics.hindcast import hindcast, mase
from bayes_lfa.diagnostics.residuals import of_indices, of_mean_length, rmse, runs_test
from bayes_lfa.mixture import MixtureFit
from bayes_lfa.vpa.border import stock_of
from bayes_lfa.vpa.profiles import CHI_SQUARED, DRAWS, Profiles, gain

RUNS, RMSE, MASE, RHO = "runs test", "RMSE", "hindcast MASE", "Mohn's rho"
OVER_M, OVER_SIZE, OVER_DRIFT = "profile over M", "profile over size", "profile over drift"
# The values between which each passes.
LIMITS = {
    RUNS: (0.05, np.inf),
    RMSE: (-np.inf, 0.3),
    MASE: (-np.inf, 1.0),
    RHO: (-0.15, 0.2),
    **dict.fromkeys((OVER_M, OVER_SIZE, OVER_DRIFT), (-np.inf, CHI_SQUARED)),
}


class _Check(NamedTuple):
    test: str
    data: str
    ages: str
    value: float


def diagnose(
    stock: xr.Dataset,
    fit: MixtureFit | None = None,
    retrospective: xr.Dataset | None = None,
    *,
    peels: int = 5,
) -> xr.Dataset:
    """The standard diagnostics of a tuned VPA (Carvalho et al. 2021), each with pass or fail.

    They are a runs test and the RMSE of each series' log residuals; each index's skill a year
    ahead, as MASE against its last value; and profiles of the tuning's objective.

    Parameters
    ----------
    stock
        The result of ``vpa(terminal_f="tune")``.
    fit
        The length mixture behind it, to test the residuals of the survey's mean length too.
    retrospective
        The result of `retrospective`, to judge Mohn's rho too.
    peels
        How many of the last surveyed years to predict.

    Returns
    -------
    xarray.Dataset
        By ``check``, with its ``test``, ``data`` and ``ages``: ``value`` and ``passed``. The
        ``residuals`` by ``series``, and the ``observed``, ``predicted`` and ``naive`` totals by
        ``survey``. By ``source``, the ``objective`` at the estimate, and ``m_profile`` and
        ``size_profile`` over a ``factor``. ``drift_profile`` and the last year's ``drift_mean_f``
        are by survey and ``drift``, in per cent a year.
    """
    own = stock_of(stock)
    own.require_unbroken("A diagnosis")
    series = [of_indices(stock)]
    if fit is not None:
        if not isinstance(fit, MixtureFit):
            raise InputError(f"fit is a {type(fit).__name__}. Give a fitted LengthMixture.")
        series.append(of_mean_length(fit))
    if retrospective is not None and "mohns_rho" not in retrospective:
        raise InputError("retrospective has no Mohn's rho. Give the result of retrospective().")
    inputs = own.thinned(DRAWS)
    predicted, profiles = (
        hindcast(inputs, require_whole("peels", peels, at_least=1)),
        Profiles.of(inputs),
    )
    drifts = {x: profiles.over_drift(x) for x in predicted["survey"].values.tolist()}
    parts: list[xr.DataArray | xr.Dataset] = [
        xr.concat(series, "series", join="outer").rename("residuals"),
        predicted,
        profiles.over_m().rename("m_profile"),
        profiles.over_size().rename("size_profile"),
        *(x.expand_dims(survey=[name]) for name, x in drifts.items() if x is not None),
    ]
    objective = profiles.at_estimate()
    result = xr.merge([objective.rename("objective"), *parts], join="outer", compat="no_conflicts")
    result = result.sel(source=objective["source"].values, survey=list(drifts))
    checks = pd.DataFrame(
        [x for x in _checks(result, retrospective) if np.isfinite(x.value)], columns=_Check._fields
    )
    passed = [
        LIMITS[x][0] <= value <= LIMITS[x][1]
        for x, value in zip(checks["test"], checks["value"], strict=True)
    ]
    result = result.assign(
        value=("check", checks["value"].to_numpy(float)), passed=("check", np.array(passed, bool))
    )
    result = result.assign_coords(
        {x: ("check", checks[x].to_numpy(str)) for x in _Check._fields[:3]}
    )
    return attach(result.assign_attrs(origin=own.origin), findings(stock))


def _checks(result: xr.Dataset, peeled: xr.Dataset | None) -> Iterator[_Check]:
    for test, statistic in ((RUNS, runs_test), (RMSE, rmse)):
        for one in result["residuals"]:
            if one.count() > 1:
                labels = one["series_survey"].item(), one["series_ages"].item()
                yield _Check(test, *labels, statistic(one.values))
    for one in mase(result):
        yield _Check(MASE, one["survey"].item(), "", float(one))
    if peeled is not None:
        name = "ssb" if "ssb" in peeled else "numbers"
        rho = peeled["mohns_rho"].sel(quantity=name).median()
        yield _Check(RHO, name.replace("ssb", "SSB"), "", float(rho))
    total = result["m_profile"].sum("source")
    yield _Check(OVER_M, "all", "", gain(total, 1))
    for one in result["size_profile"]:
        if (name := one["source"].item()).startswith("index: ") or name == "length model":
            yield _Check(OVER_SIZE, name.removeprefix("index: "), "", gain(one, 1))
    for one in result.get("drift_profile", []):
        yield _Check(OVER_DRIFT, one["survey"].item(), "", gain(one, 0))
