"""Raise length proportions to landings that are known by weight."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.biology.size import WeightCurve, WeightCurves
from bayes_lfa.core.calendar import Calendar
from bayes_lfa.core.errors import InputError, require_choice, spans
from bayes_lfa.core.findings import Finding, announce
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.data.tables import Source, Table, read_table
from bayes_lfa.data.tables.columns import (
    header_words,
    name_columns,
    other_columns,
    unused_columns,
    weight_unit,
)
from bayes_lfa.data.tables.dates import TIME_COLUMNS, row_times, used_times
from bayes_lfa.data.tables.spelling import column_key

GRAMS = {"g": 1.0, "kg": 1e3, "t": 1e6, "tonnes": 1e6}
ANIMALS = {"animals": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
YEARS_BEFORE = 3  # further back from the first lengths, a borrowed age structure would set F
_NAMES = ("landings", "weight", "catch")


def raise_to_weight(
    lengths: LengthData,
    landings: Source,
    *,
    weight_at_length: Mapping[str, Any],
    landings_unit: str = "t",
    number_unit: str | None = None,
) -> LengthData:
    """Numbers landed by length, from the shape of the lengths and the weight landed.

    Each year's counts ``n`` are multiplied by its landings over ``sum(n a L^b)``. A year that has
    landings and no lengths is remembered, and `catch_at_age` fills it in.

    Parameters
    ----------
    lengths
        From `read_lengths`, as proportions, animals measured or numbers on any scale.
    landings
        ``year`` and ``landings``. With ``month`` or ``quarter``, each period is raised on its own.
    weight_at_length
        ``a``, ``b`` and ``unit`` (``"g"`` or ``"kg"``) of ``W = a L^b``, perhaps for each sex.
    landings_unit
        ``"t"``, ``"kg"`` or ``"g"``. A header such as ``landings_kg`` must agree.
    number_unit
        ``"animals"``, ``"thousands"``, ``"millions"`` or ``"billions"``. By default, the one that
        gives biomass in tonnes.
    """
    if not isinstance(lengths, LengthData):
        raise InputError(f"lengths is a {type(lengths).__name__}. Pass it through read_lengths.")
    curve = WeightCurves.parse(weight_at_length)
    require_choice("To raise lengths to a weight, weight_at_length's unit", curve.unit, ["g", "kg"])
    require_choice("landings_unit", landings_unit, GRAMS)
    number_unit = number_unit or {"g": "millions", "kg": "thousands"}[curve.unit]
    require_choice("To raise lengths to a weight, number_unit", number_unit, ANIMALS)
    table = read_table(landings)
    (totals, part, unused), source = _totals(table, lengths, landings_unit), table.source
    totals["weight"] *= GRAMS[landings_unit] / GRAMS[curve.unit] / ANIMALS[number_unit]

    counts, found = lengths.counts, [*unused, *_equal_samples(lengths.counts, part, source)]
    landed = totals["weight"].to_numpy()
    counts, part = counts[landed[part] > 0], part[landed[part] > 0]
    if not part.size:
        raise InputError(f"{source} has no landings in the years of {lengths.source}. Correct it.")
    lacking = totals[~totals.index.isin(part)]
    in_sampled_year = lacking["year"].isin(counts["year"].values)
    if not (periods := lacking[in_sampled_year & (lacking["weight"] > 0)]).empty:
        counts, part = _with_borrowed(counts, periods), np.append(part, periods.index)
        message = (
            f"{len(periods)} of the periods in {spans(periods['year'])} have landings and no "
            "lengths. Each takes the year's nearest sample, with an error to match."
        )
        found.append(Finding("lengths_borrowed", message))
    each = curve.at_lengths(counts["stage"].values, counts["length"].values, lengths.source)
    weight = (counts * each).sum(["stage", "length"])
    factor = landed[part] / np.bincount(part, weight.values)[part]
    counts = counts.copy(data=counts.values * factor[:, None, None])
    counts = counts.sortby(["year", "time_of_year"]).assign_coords(sample=np.arange(part.size))

    years = lacking[~in_sampled_year].groupby("year")["weight"].sum()
    early = years.index < int(counts["year"].min()) - YEARS_BEFORE
    if early.any():
        message = (
            f"The landings of {spans(years.index[early])} are left out, as they are over "
            f"{YEARS_BEFORE} years before the first lengths. A VPA works backwards, so they would "
            "change no later year, and their own F would be a guess."
        )
        found.append(Finding("early_landings_left_out", message))
    unsampled = {"curve": curve.settings(), "years": years[~early].reset_index().values.tolist()}
    counts.attrs = lengths.counts.attrs | {"units": number_unit, "unsampled": json.dumps(unsampled)}
    announce(found)
    return replace(lengths, counts=counts, findings=(*lengths.findings, *table.findings, *found))


def raised_with(landings: LengthData) -> WeightCurves:
    """The curves that `raise_to_weight` used. Formats 2 to 4 kept one, as a list."""
    curve = json.loads(landings.counts.attrs["unsampled"])["curve"]
    listed = isinstance(curve, list)
    return WeightCurves({None: WeightCurve(*curve)}) if listed else WeightCurves.parse(curve)


def unsampled_years(landings: LengthData) -> dict[int, float]:
    """The years that have landings and no lengths, with their numbers times mean weight."""
    listed = json.loads(landings.counts.attrs.get("unsampled", "{}")).get("years", [])
    return {int(year): weight for year, weight in listed}


def _totals(
    table: Table, lengths: LengthData, unit: str
) -> tuple[pd.DataFrame, np.ndarray, list[Finding]]:
    """The landings by year and period, each sample's row among them, and any unused columns."""
    calendar, dated = lengths.calendar or Calendar(), used_times(name_columns(table, TIME_COLUMNS))
    years = table.header(dated.get("year", "year"))
    others = other_columns(table, dated.values())
    plain = [name for name in others if column_key(name) in _NAMES]
    named = plain or list(filter(_says_weight, others)) or others
    if len(named) != 1:
        raise InputError(
            f"{table.source} has the columns {', '.join(table.columns[:30])}. Give year and one "
            "column of weights, called landings."
        )
    if (stated := weight_unit(named[0])) and GRAMS.get(stated) != GRAMS[unit]:
        remedy = (
            f"Set landings_unit to {stated!r}" if stated in GRAMS else "Give them in t, kg or g"
        )
        raise InputError(
            f"landings_unit is {unit!r}, but the column {named[0]!r} of {table.source} is in "
            f"{stated}. {remedy}, or correct the header."
        )
    times = row_times(table, calendar)
    months = {"month": 1, "quarter": 3}.get(times.dated_by, 12)
    year, time = (lengths.counts[name].values for name in ("year", "time_of_year"))
    if months < 12 and (np.isnan(time).any() or lengths.season_months):
        raise InputError(
            f"{table.source} is by {times.dated_by}, and {lengths.source} has no dates. Date the "
            "lengths, or give the landings by year."
        )

    def periods(year: np.ndarray, time: np.ndarray) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays(
            [year, calendar.month_of(year, np.nan_to_num(time)) // months]
        )

    keys = periods(times.year, times.time)
    table.refuse(years, keys.duplicated(), "An earlier row has the same period. Add them up.")
    part = keys.get_indexer(periods(year, time))
    if (part < 0).any():
        raise InputError(
            f"{lengths.source} has lengths in {spans(year[part < 0])} for which {table.source} has "
            "no landings. Add those, or 0 if there were none."
        )
    weight = table.numbers(named[0], at_least=0)
    unused = unused_columns(table, other_columns(table, [*dated.values(), *named]), "Remove it")
    if not _says_weight(named[0]) and column_key(named[0]) != "value":
        message = (
            f"{table.source}: {named[0]} was read as the weight landed, in {unit}. If it is, call "
            "it landings."
        )
        unused.append(Finding("column_assumed", message))
    return pd.DataFrame({"year": times.year, "time": times.time, "weight": weight}), part, unused


def _says_weight(header: str) -> bool:
    """Whether it has no word but ours and a unit, as ``landings_t`` and ``tonnes``."""
    words = header_words(header)
    return bool(words) and all(word in (*_NAMES, "in") or weight_unit(word) for word in words)


def _equal_samples(counts: xr.DataArray, part: np.ndarray, source: str) -> list[Finding]:
    total = counts.sum(["stage", "length"]).values
    message = (
        f"The samples all have the same total, and {source} does not divide the landings among "
        "them, so they count alike within a year. Give the landings by month or quarter."
    )
    alike = np.bincount(part).max() > 1 and np.ptp(total) < 0.02 * total.mean()
    return [Finding("samples_count_alike", message)] * bool(alike)


def _with_borrowed(counts: xr.DataArray, periods: pd.DataFrame) -> xr.DataArray:
    """Copies of the nearest samples, each of the effective size whose mean length errs as much
    as those of neighbouring samples differ (Francis 2011)."""
    shares = counts.sum("stage") / counts.sum(["stage", "length"])
    mean = shares.dot(counts["length"]).values
    variance = shares.dot(counts["length"] ** 2).values - mean**2
    ess = variance.mean() / np.mean(np.diff(mean) ** 2).clip(min=1e-12) if mean.size > 1 else 0
    year, time = (periods[name].to_numpy()[:, None] for name in ("year", "time"))
    apart = np.where(year == counts["year"].values, np.abs(time - counts["time_of_year"].values), 9)
    copies = counts[apart.argmin(1)].assign_coords(
        time_of_year=("sample", time[:, 0]),
        ess=("sample", np.full(time.size, np.clip(ess, 5, 500))),
    )
    return xr.concat([counts, copies], "sample")
