"""The series that a VPA is tuned to, and their border with a stock's xarray.

A stock's ``year`` is the catch's, so it keeps the year after apart, as ``next_indices``. What
describes those is in coordinates that also start with ``next_``.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import spans
from bayes_lfa.data.arrays import over_draws
from bayes_lfa.data.indices.coords import by_year, surveys_of

# The fields that go by series and year, and what each is where a stock leaves it out.
BY_YEAR = {
    "time_of_year": 0.0,
    "cv": np.nan,
    "index_weight": 1.0,
    "q_from": 0.0,
    "ageing_sd": np.nan,
    "passing_ageing_sd": 0.0,
    "retention": 1.0,
}
_ENOUGH_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Index:
    """Each series is one survey's age, or its total over some ages.

    Attributes
    ----------
    values
        By any draws, ``index`` and ``year``.
    ahead
        Whether the last year is the one after the last catch.
    survey, kind, min_age, max_age
        By series. The other arrays are by series and year.
    q_from
        The year in which a value's catchability started, or 0 for the first.
    ageing_sd, passing_ageing_sd
        For a series that was made from a total, the SD of its log between draws; and the part of
        that which a catchability cannot absorb.
    retention
        The share of the age that the gear's selectivity by length keeps.
    """

    values: xr.DataArray
    ahead: bool
    survey: np.ndarray
    kind: np.ndarray
    min_age: np.ndarray
    max_age: np.ndarray
    time_of_year: np.ndarray
    cv: np.ndarray
    index_weight: np.ndarray
    q_from: np.ndarray
    ageing_sd: np.ndarray
    passing_ageing_sd: np.ndarray
    retention: np.ndarray

    def __post_init__(self) -> None:
        if any(getattr(self, key).shape != self.values.shape[-2:] for key in BY_YEAR):
            raise ValueError("What describes an index must be by series and year.")

    @property
    def names(self) -> np.ndarray:
        return self.values["index"].values

    @property
    def years(self) -> np.ndarray:
        return self.values["year"].values

    @cached_property
    def seen(self) -> np.ndarray:
        """Which series and years have a value."""
        return self.values.notnull().any(over_draws(self.values)).values

    @property
    def from_total(self) -> np.ndarray:
        return np.isfinite(self.ageing_sd)

    @property
    def commercial(self) -> np.ndarray:
        return np.char.startswith(self.kind.astype(str), "cpue")

    @classmethod
    def of(cls, stock: xr.Dataset) -> "Index":
        """A tuned stock's. The year after does not follow one whose last years were cut off."""
        array, years = stock["indices"].transpose(..., "index", "year"), stock["year"].values
        values = array.reset_coords(drop=True).drop_attrs()
        about = {key: by_year(array, key, usual) for key, usual in BY_YEAR.items()}
        ahead = "next_indices" in stock and stock["next_indices"].attrs.get("year") == years[-1] + 1
        if ahead:
            values = with_next_year(values, stock["next_indices"])
            for key, usual in BY_YEAR.items():
                then = stock.coords.get(f"next_{key}", np.full(stock.sizes["index"], usual))
                about[key] = np.column_stack([about[key], then])
        kind = np.broadcast_to(array.coords.get("kind", "numbers"), array.sizes["index"])
        ages = array["min_age"].values, array["max_age"].values
        index = cls(values, bool(ahead), surveys_of(array), kind, *ages, **about)
        return index if "passing_ageing_sd" in array.coords else index.with_passing_sd()

    def variables(self) -> dict[str, xr.DataArray]:
        """As a stock keeps them, with only the coordinates that say anything."""
        caught = slice(-1 if self.ahead else None)
        labels = {x: ("index", getattr(self, x)) for x in ("survey", "kind", "min_age", "max_age")}
        found = {"indices": self.values.isel(year=caught).assign_coords(labels)}
        if self.ahead:
            found["next_indices"] = self.values.isel(year=-1, drop=True)
            found["next_indices"].attrs = {"year": int(self.years[-1])}
        for key, usual in BY_YEAR.items():
            values = getattr(self, key)
            if key == "time_of_year" and (values[:, caught] == values[:, :1]).all():
                found["indices"].coords[key] = "index", values[:, 0]
            elif np.array_equal(values, np.full(values.shape, usual), equal_nan=True):
                continue
            else:
                found["indices"].coords[key] = ("index", "year"), values[:, caught]
            if self.ahead:
                found["next_indices"].coords[f"next_{key}"] = "index", values[:, -1]
        return found

    def in_years(self, years: np.ndarray) -> "Index":
        """For a catch of these years. Series that are a year ahead now were so then."""
        values = self.values.sel(year=np.append(years, years[-1:][: self.ahead] + 1))
        if self.ahead:
            reached = (values["year"].values <= years[-1]) | self.seen[:, -1:]
            values = values.copy(data=np.where(reached, values, np.nan))
        kept = np.isin(self.years, values["year"])
        index = replace(self, values=values, **{x: getattr(self, x)[:, kept] for x in BY_YEAR})
        if index.ahead and not index.seen[:, -1].any():
            return replace(index, ahead=False).in_years(years)
        return index

    def labelled(self, values: xr.DataArray) -> xr.DataArray:
        """`values` by series, with each one's ``survey``, ``min_age``, and ``ages`` as text."""
        bounds = zip(self.min_age, self.max_age, strict=True)
        ages = [spans(range(int(low), int(high) + 1)) for low, high in bounds]
        labels = {"survey": self.survey, "ages": ages, "min_age": self.min_age}
        return values.assign_coords({key: ("index", x) for key, x in labels.items()})

    def _passing(self) -> np.ndarray:
        """Each draw's log departure from the mean, less what lasts, as (series, year, draw)."""
        values = self.values.transpose("index", "year", ...).values.reshape(*self.cv.shape, -1)
        logs = np.log(values[..., :: max(values.shape[-1] // _ENOUGH_DRAWS, 1)].clip(min=1e-300))
        off = np.nan_to_num(logs - logs.mean(-1, keepdims=True))
        variance, passing = off.var(-1), np.zeros(off.shape)
        varies = (variance > 1e-20) & (values > 0).any(-1)
        for series, start in {(i, self.q_from[i, year]) for i, year in np.argwhere(varies)}:
            years = varies[series] & (self.q_from[series] == start)
            own, count = off[series, years], years.sum()
            # By precision, so that one badly aged year does not seem to unsettle all the others.
            lasting = np.average(own, axis=0, weights=1 / variance[series, years])
            passing[series, years] = (own - lasting) * np.sqrt(count / max(count - 1, 1))
        return passing

    def with_passing_sd(self) -> "Index":
        """A stock keeps that SD, so that thinning its draws leaves it alone."""
        if not self.from_total.any():
            return self
        return replace(self, passing_ageing_sd=self._passing().std(-1) * self.from_total)

    def passing_correlation(self) -> np.ndarray:
        """Between series, within a year. The animals that one age gains, its neighbours lose."""
        passing = self._passing()
        scaled = passing / passing.std(-1, keepdims=True).clip(min=1e-12)
        scaled = scaled.reshape(len(passing), -1)
        scaled /= np.linalg.norm(scaled, axis=1, keepdims=True).clip(min=1e-12)
        correlation = scaled @ scaled.T
        np.fill_diagonal(correlation, 1)
        return correlation


def with_next_year(earlier: xr.DataArray, last: xr.DataArray) -> xr.DataArray:
    """An array by year, with one more year's values."""
    last = (
        last.reset_coords(drop=True).drop_attrs().expand_dims(year=earlier["year"].values[-1:] + 1)
    )
    return xr.concat([earlier.reset_coords(drop=True), last], "year").transpose(
        ..., "index", "year"
    )
