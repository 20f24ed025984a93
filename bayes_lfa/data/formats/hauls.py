"""A trawl survey's hauls become a stratified total for each ``sample``, which is one cruise."""

import numpy as np
import pandas as pd


def stratified(hauls: pd.DataFrame, swept: bool = False) -> tuple[pd.DataFrame, pd.Series]:
    """Each cruise's ``index`` and ``cv``, and the weight of each haul's ``total`` in that index.

    A haul has a ``sample``, a ``stratum`` of some ``area``, and an ``effort`` A. A stratum's mean
    is ``m = sum(total) / sum(A)``, with the variance ``sum(A (total / A - m)^2) / (n - 1) /
    sum(A)``. The index is the sum of area times mean. If effort is the area `swept`, the variance
    is less by the share of the stratum that was swept.
    """

    def spread(*by: str) -> tuple[pd.Series, pd.Series]:
        groups = hauls.groupby(list(by))
        effort = groups["effort"].transform("sum")
        density = hauls["total"] / hauls["effort"] - groups["total"].transform("sum") / effort
        squares = (hauls["effort"] * density**2).groupby([hauls[x] for x in by]).transform("sum")
        others = groups["effort"].transform("size") - 1
        return squares / others.where(others > 0), effort

    variance, effort = spread("sample", "stratum")
    # A stratum of one haul has no variance of its own, so it takes that of the whole cruise.
    variance = variance.fillna(spread("sample")[0])
    weight = hauls["area"] / effort
    doubt = weight**2 * hauls["effort"] * variance * (1 - swept / weight).clip(lower=0)
    index = (weight * hauls["total"]).groupby(hauls["sample"]).sum()
    cv = np.sqrt(doubt.groupby(hauls["sample"]).sum()) / index
    return pd.DataFrame({"index": index, "cv": cv.where(cv > 0)}), weight


def mean_dates(
    hauls: pd.DataFrame, year: np.ndarray, month: np.ndarray, day: np.ndarray
) -> pd.Series:
    """The mean date of each cruise, kept within its `year`. An unknown `day` is the 15th."""
    start = ((year - 1970) * 12 + month - 1).astype("datetime64[M]").astype("datetime64[D]")
    days = pd.DataFrame({"year": year, "day": start.astype(int) + np.nan_to_num(day, nan=15) - 1})
    mean = days.groupby(hauls["sample"].to_numpy()).mean().round().astype(int)
    first = pd.to_datetime(mean["year"].astype(str) + "-01-01")
    date = pd.to_datetime(mean["day"], unit="D").clip(first, first + pd.Timedelta(days=364))
    return date.dt.strftime("%Y-%m-%d")


def of_one_sex(
    hauls: pd.DataFrame, caught: pd.DataFrame, sex: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The hauls with the ``total`` of that stage alone, and its records."""
    caught = caught[caught["stage"] == sex].drop(columns="stage")
    total = caught.groupby("haul")["count"].sum().reindex(hauls.index, fill_value=0.0)
    return hauls.assign(total=total), caught
