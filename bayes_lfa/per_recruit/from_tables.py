"""A recruit's life from values by age, or from Ueda and Matsuishi's fixed weight classes."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import gammainc, ndtr

from bayes_lfa.biology.growth import grow
from bayes_lfa.biology.seasons import Seasons, opening_times
from bayes_lfa.biology.size import weight_at_length, weight_curve
from bayes_lfa.data.arrays import flatten
from bayes_lfa.per_recruit.schedule import Schedule, Timing, share_above
from bayes_lfa.vpa.settings import SHARES

_BY_REAL_AGE = ("landed_weight", "spawning_output")
_MOMENT = 1e-12  # years; Pope's catch is taken at once, and a season of no length gives 0 / 0


def timings(
    stock: xr.Dataset, like: xr.DataArray, settings: Mapping[str, Any]
) -> Callable[[slice, np.ndarray], Timing]:
    """A function that gives the timing of a run of cases, at some of the stock's ages."""
    ages, entry = stock.sizes["age"], settings.get("recruitment_time", 0.0)
    f, m = (flatten(stock[x], like, age=ages) for x in ("fishing_mortality", "natural_mortality"))
    given = [flatten(stock[x], like, age=ages) if x in stock else None for x in SHARES]
    months = stock.get("seasons")
    if months is not None:  # it has no draws, so look it up by case and do not copy it to each
        years = months.sizes.get("year", 1)
        shares = months.transpose("month", "age", ...).values.reshape(12, ages, years)

    def build(cases: slice, rows: np.ndarray) -> Timing:
        own = None if months is None else shares[..., np.arange(like.size)[cases] % years]
        seasons, spawning = Seasons(own, opening_times(ages, entry)), settings["m_before_spawning"]
        rates = np.maximum(f[:, cases], 1e-9), m[:, cases]
        f_share, m_share = (None if x is None else x[:, cases] for x in given)
        f_share = settings["f_before_spawning"] if f_share is None else f_share
        before = seasons.spawning(spawning, *rates, f_share, m_share)
        start, length = seasons.like_season(*rates)
        if own is None and settings.get("equation") == "pope":
            start, length = start + length / 2, _MOMENT
        return Timing(*(x[rows, None] if np.ndim(x) else x for x in (start, length, *before)))

    return build


def at_real_ages(
    stock: xr.Dataset, older: Mapping[str, list[float]] | None, shares: xr.DataArray | None
) -> dict[str, xr.DataArray]:
    """The weight landed for each animal killed, and the spawning output, at each ``lived`` age.

    A plus group's means are shared among its real ages as the `older` are, given their `shares`.
    """
    if _BY_REAL_AGE[0] in stock:
        return {}
    means = {
        "weight": stock.get("catch_weight", stock["stock_weight"]) * stock.get("landed_share", 1),
        "spawning": stock.get("spawning_weight", stock["stock_weight"]) * stock["maturity"],
    }
    ages, found = stock["age"].values, []
    for name, mean in means.items():
        pattern = xr.DataArray(
            np.append(np.ones(ages.size - 1), older[name] if older else 1), dims="lived"
        )
        pooled = xr.DataArray(np.arange(pattern.size) >= ages.size - 1, dims="lived")
        if shares is not None:
            pattern = pattern / (shares * pattern * pooled).sum("lived").where(pooled, 1)
        rows = xr.Variable("lived", np.arange(pooled.size).clip(max=ages.size - 1))
        found.append(mean.broadcast_like(stock["age"]).isel(age=rows).drop_vars("age") * pattern)
    return dict(zip(_BY_REAL_AGE, found, strict=True))


def age_schedules(
    stock: xr.Dataset, like: xr.DataArray, settings: Mapping[str, Any]
) -> Callable[[slice], Schedule]:
    ages, timing = stock.sizes["age"], timings(stock, like, settings)
    # Before format 5, a result had its plus group's real ages only as multiples of their mean.
    stock = stock.assign(at_real_ages(stock, settings.get("within_plus_group"), None))
    rows = np.minimum(np.arange(stock.sizes["lived"]), ages - 1)
    f, m = (flatten(stock[x], like, age=ages) for x in ("fishing_mortality", "natural_mortality"))
    caught, spawning = (flatten(stock[x], like, lived=rows.size) for x in _BY_REAL_AGE)
    return lambda cases: Schedule(
        f=f[rows, None, cases],
        m=m[rows, None, cases],
        catch_weight=caught[:, None, cases],
        spawning_weight=spawning[:, None, cases],
        legal=lambda size: share_above(size, stock.age.values[rows, None, None], 1.0),
        recruits=np.ones((1, 1)),
        grow=lambda numbers, age: numbers,
        plus_group=settings["plus_group"],
        timing=timing(cases, rows),
        entry=settings.get("recruitment_time", 0.0),
    )


def weight_classes(settings: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The classes' midpoints, and the chance of growing from one (column) to another (row).

    Both tails are folded into the end classes (Ueda and Matsuishi 2005, eq. 5-6).
    """
    a, b, _ = weight_curve(settings["weight_at_length"])
    width = settings["class_width"]
    weight = width * (np.arange(round(settings["top_class"] / width) + 1) + 0.5)
    length = grow((weight / a) ** (1 / b), 1, settings["linf"], settings["k"])
    expected = weight_at_length(length, a, b)
    sd, edges = settings["growth_cv"] * expected, weight[:-1, None] + width / 2
    if settings["growth_distribution"] == "normal":
        below = ndtr((edges - expected) / sd)
    else:  # the gain is gamma, with the same mean and SD; at or above Winf there is none
        gain = np.maximum(expected - weight, 1e-9 * width)
        below = gammainc((gain / sd) ** 2, np.maximum(edges - weight, 0) * gain / sd**2)
    return weight, np.diff(below, axis=0, prepend=0, append=1)


def weight_schedules(
    stock: xr.Dataset, like: xr.DataArray, settings: Mapping[str, Any]
) -> Callable[[slice], Schedule]:
    """F falls on every class here. The size at first capture is applied by the caller."""
    midpoints, transition = weight_classes(settings)
    weight, width = midpoints[:, None], settings["class_width"]
    lower = weight - width / 2
    f, m = (flatten(stock[name], like) for name in ("fishing_mortality", "natural_mortality"))

    def every_age(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, (settings["last_year"] + 1, *np.atleast_2d(values).shape))

    return lambda cases: Schedule(
        f=every_age(f[cases]),
        m=every_age(m[cases]),
        catch_weight=every_age(weight),
        spawning_weight=every_age(weight * share_above(settings["mature_weight"], lower, width)),
        legal=lambda size: share_above(size, lower, width),
        recruits=np.eye(len(weight), 1),
        # Mortality belongs to the class that a fish leaves. The paper's eq. 8 misprints this.
        grow=lambda numbers, age: transition @ numbers,
        plus_group=False,
    )
