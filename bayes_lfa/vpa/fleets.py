"""Each fleet's part in a stock's F and catch."""

import numpy as np
import xarray as xr

from bayes_lfa.data.arrays import over_draws, product_units
from bayes_lfa.data.catch import Part
from bayes_lfa.vpa.biology import weight_of_part
from bayes_lfa.vpa.stock import Stock


def by_fleet(stock: Stock) -> dict[str, xr.DataArray]:
    """A fleet's F includes its dead discards. Its weight of discards includes the survivors."""
    parts = stock.catch.parts
    if not parts:
        return {}
    each = {"fishing_mortality": _partial_f(stock)}
    each["catch_at_age"] = [stock.draws + part.dead.numbers for part in parts]
    if "catch_weight" in stock.rates:
        groups = [*stock.sexes.values()] or [stock]
        weights = [
            sum(weight_of_part(x.catch.parts[i], x.life, x.rates).sum("age") for x in groups)
            + stock.draws
            for i in range(len(parts))
        ]
        landed = [part.survival is None for part in parts]
        each["landings"] = [x * own for x, own in zip(weights, landed, strict=True)]
        if not all(landed):
            each["discards"] = [x * (not own) for x, own in zip(weights, landed, strict=True)]
    names, found = [part.fleet for part in parts], {}
    unit = stock.rates["catch_weight"].attrs.get("units", "") if "landings" in each else ""
    for name, values in each.items():
        joined = xr.concat(values, "part").assign_coords(fleet=("part", names))
        joined = joined.groupby("fleet").sum().sel(fleet=list(dict.fromkeys(names)))
        joined = joined.transpose(*over_draws(joined), "fleet", "year", ...).drop_attrs()
        if name != "fishing_mortality":
            joined.attrs = product_units(stock.catch.unit, *[unit] * (name != "catch_at_age"))
        found[f"{name}_by_fleet"] = joined
    f = found["fishing_mortality_by_fleet"].sel(age=list(stock.settings._mean_ages()))
    return found | {"mean_f_by_fleet": f.mean("age")}


def _partial_f(stock: Stock) -> list[xr.DataArray]:
    """Each month's F is shared as its catch is. A later fleet takes fewer for the same F."""
    (_, f, m), seasons, parts = stock.states, stock.seasons, stock.catch.parts
    timed = seasons.shares is not None
    steps = np.arange(13) / 12 if timed else np.arange(2)
    dead = [stock.flat(part.dead.numbers) for part in parts]
    months = [_months(part) if timed else np.ones((1, 1, 1, 1)) for part in parts]
    partial, before = np.zeros((len(parts), *f.shape)), np.zeros(f.shape)
    for month, end in enumerate(steps[1:]):
        after = seasons.fished_by(end, f, m)
        taken = np.array([x * (own[month] + 1e-12) for x, own in zip(dead, months, strict=True)])
        partial += (after - before) * taken / taken.sum(0).clip(min=1e-300)
        before = after
    return [stock.labelled(x) for x in partial]


def _months(part: Part) -> np.ndarray:
    shares = part.catch.landed.seasons if part.catch.landed else None
    if shares is None:
        return np.full((12, 1, 1, 1), 1 / 12)
    return shares.transpose("month", "year", "age").values[..., None]
