"""Enough of an array of draws to tell later whether another is it, or some of its draws."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.biology.population import Population
from bayes_lfa.core.errors import InputError
from bayes_lfa.data.arrays import over_draws

CLOSE = 2e-5  # relative, which allows for single precision and for rounded draws


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """The ``mean``, ``low`` and ``high`` of each cell over so many `draws`.

    Any of the draws lies between the last two, and so does any mean or median of them.
    """

    cells: xr.Dataset
    draws: int

    @classmethod
    def of(cls, values: xr.DataArray) -> "Fingerprint":
        dims, values = over_draws(values), values.reset_coords(drop=True)
        ways = {"mean": values.mean, "low": values.min, "high": values.max}
        cells = xr.Dataset({name: way(dims, skipna=False) for name, way in ways.items()})
        return cls(cells.drop_attrs(), count_draws(values))

    def to_dict(self) -> dict[str, object]:
        return {"cells": self.cells.to_dict(), "draws": self.draws}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Fingerprint":
        return cls(xr.Dataset.from_dict(fields["cells"]), fields["draws"])

    def holds(self, values: xr.DataArray, slack: xr.DataArray | float = 0.0) -> bool:
        """Whether the cells that both have could be these."""
        seen, own = xr.align(values.mean(over_draws(values), skipna=False), self.cells)
        whole = count_draws(values) == self.draws
        low, high = (own["mean"], own["mean"]) if whole else (own["low"], own["high"])
        inside = (seen >= low * (1 - CLOSE) - slack) & (seen <= high * (1 + CLOSE) + slack)
        return bool(inside.size and inside.all())


def count_draws(values: xr.DataArray | xr.Dataset) -> int:
    return math.prod(values.sizes[dim] for dim in over_draws(values))


def growth_of(population: Population) -> xr.DataArray:
    """Each year's Linf and K, by which a fit is known in any of its forms."""
    years, first = np.unique(population.year, return_index=True)
    curves = population.surveys[["linf", "k"]].reset_coords(drop=True).to_dataarray("parameter")
    curves = curves.mean("component") if "component" in curves.dims else curves
    if "sample" not in curves.dims:
        return curves.expand_dims(year=years)
    return curves.isel(sample=first).rename(sample="year").assign_coords(year=years)


def require_same_fit(own: Fingerprint | None, population: Population, made: str) -> None:
    if own is not None and not own.holds(growth_of(population)):
        raise InputError(
            f"This fit has other growth than the fit that {made}, so its animals are not those. "
            "Give that fit, or age the catch with this one and repeat the later stages."
        )
