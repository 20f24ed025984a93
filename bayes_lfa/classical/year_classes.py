"""Growth of strong year classes, followed through their deviations (Skúladóttir 1981)."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

from bayes_lfa.biology.growth import grow, von_bertalanffy
from bayes_lfa.classical.deviation import deviations, yearly_counts
from bayes_lfa.classical.modes import NotIdentifiedError
from bayes_lfa.classical.regressions import fit_growth
from bayes_lfa.core.errors import InputError, require_number, require_whole
from bayes_lfa.core.findings import Finding, announce, attach
from bayes_lfa.data.lengths import LengthData

FEWEST_YEARS = 4
STANDARD_ERRORS, LEAST_EXCESS = 3, 0.2  # by which a run of classes must exceed their usual share
SLOWEST, FASTEST = 0.4, 1.6  # a year's growth, as multiples of the rough curve's


class _Sighting(NamedTuple):
    year: int
    length: float


def year_class_growth(
    data: LengthData,
    *,
    linf: float,
    k: float,
    t0: float = 0.0,
    first_age: int = 1,
    month: int | None = None,
) -> xr.Dataset:
    """A von Bertalanffy curve for each strong year class, by the deviation method.

    A year class is seen as a run of positive `deviations`, at least 3 standard errors and 20% over
    the usual share, and its length is their weighted mean. It is picked up at `first_age`, and
    followed for as long as the next year has a run at 0.4 to 1.6 times the rough curve's growth.
    Four such lengths give a curve, by `fit_growth`. A run is pushed aside by any neighbour that it
    overlaps, which the standard errors do not allow for.

    Parameters
    ----------
    data, month
        As in `deviations`.
    linf, k, t0
        A rough curve for the stock. It says where to look, and which age a length is.
    first_age
        The youngest age that the gear shows well.

    Returns
    -------
    xarray.Dataset
        By ``year_class``: ``mean_length`` at each ``age``; and the ``estimate`` and ``se`` of each
        ``parameter``, which are NaN if the lengths do not level off.
    """
    deviation, counts = deviations(data, month=month), yearly_counts(data, month)
    time = float(counts["time_of_year"].fillna(0).mean())
    first_age = require_whole("first_age", first_age, at_least=0)
    linf, k = require_number("linf", linf, above=0), require_number("k", k, above=0)
    t0 = require_number("t0", t0, below=first_age + time)
    first, second = von_bertalanffy(first_age + time + np.arange(2), linf, k, t0)
    if not data.edges[0] < first < data.edges[-1]:
        raise InputError(
            f"The rough curve makes age {first_age} {first:.3g} long, outside the classes of "
            f"{data.source}. Check linf's unit, or raise first_age."
        )
    size = counts["ess"].fillna(counts.sum("length")).values
    runs = _runs(deviation, counts, size)
    tracks = {}
    for year in runs:
        track: list[_Sighting] = []
        expected, reach = first, (second - first) / 2
        while near := [x for x in runs.get(year + len(track), []) if abs(x - expected) < reach]:
            length = min(near, key=lambda x: abs(x - expected))
            track.append(_Sighting(year + len(track), length))
            expected = grow(length, 1, linf, k)
            reach = (FASTEST - SLOWEST) / 2 * (expected - length)
        tracks[year - first_age] = track
    # Once two year classes are one run, it gives the length of neither.
    claims = Counter(mode for track in tracks.values() for mode in track)
    own = {born: [x.length for x in track if claims[x] == 1] for born, track in tracks.items()}
    own = {born: lengths for born, lengths in own.items() if len(lengths) >= FEWEST_YEARS}
    if not own:
        raise NotIdentifiedError(
            f"No year class of {data.source} stands out for {FEWEST_YEARS} years from age "
            f"{first_age}. Look at plots.deviations, and check the rough curve."
        )
    result, found = _curves(own, first_age, time)
    result.attrs = deviation.attrs | {"time_of_year": time}
    announce(found)
    return attach(result, found)


def _runs(
    deviation: xr.DataArray, counts: xr.DataArray, size: np.ndarray
) -> dict[int, list[float]]:
    """The mean length of each year's clear runs of positive deviations."""
    length, runs = deviation["length"].values, {}
    usual = (counts / counts.sum("length")).mean("year").values
    for year, row, n in zip(deviation["year"].values, deviation.values / 100, size, strict=True):
        labels, count = ndimage.label(row > 0)
        excess, share, moment = (
            ndimage.sum_labels(x, labels, np.arange(1, count + 1))
            for x in (row, usual, row * length)
        )
        least = np.maximum(STANDARD_ERRORS * np.sqrt(share / n), LEAST_EXCESS * share)
        runs[int(year)] = (moment / excess)[excess > least].tolist()
    return runs


def _curves(
    lengths: dict[int, list[float]], first_age: int, time: float
) -> tuple[xr.Dataset, list[Finding]]:
    ages = first_age + np.arange(max(map(len, lengths.values())))
    means, fits = np.full((len(lengths), ages.size), np.nan), np.full((2, len(lengths), 3), np.nan)
    found = []
    for row, (born, own) in enumerate(lengths.items()):
        means[row, : len(own)] = own
        try:
            fits[:, row] = fit_growth(ages[: len(own)] + time, own).to_numpy().T
        except NotIdentifiedError:
            message = f"The {born} year class's lengths do not level off, so it has no curve."
            found.append(Finding("growth_not_identified", message))
    by_parameter = ("year_class", "parameter")
    table = {
        "mean_length": (("year_class", "age"), means),
        "estimate": (by_parameter, fits[0]),
        "se": (by_parameter, fits[1]),
    }
    coords = {"year_class": list(lengths), "age": ages, "parameter": ["linf", "k", "t0"]}
    return xr.Dataset(table, coords), found
