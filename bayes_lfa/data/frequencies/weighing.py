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
from bayes_lfa.data.frequencies.open_ends import class_weights, tail_of
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.data.tables import Source, Table, read_table
from bayes_lfa.data.tables.columns import name_columns, other_columns, unused_columns
from bayes_lfa.data.tables.dates import TIME_COLUMNS, row_times, used_times
from bayes_lfa.data.tables.spelling import column_key, header_words
from bayes_lfa.data.tables.units import WEIGHT, stated_unit, unit_columns, units_in
from bayes_lfa.data.tables.years import with_year_column

GRAMS = {"g": 1.0, "kg": 1e3, "t": 1e6, "tonnes": 1e6}
ANIMALS = {"animals": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
YEARS_BEFORE = 3  # further back from the first lengths, a borrowed age structure would set F
NOTABLE = 0.05  # of the weight, in an open class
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
    landings and no lengths is remembered, and `catch_at_age` fills it in. An open end class is
    weighed as if the classes beside it carried on, and `catch_at_age` corrects the top one.

    Parameters
    ----------
    lengths
        From `read_lengths`, as proportions, animals measured or numbers on any scale.
    landings
        ``year`` and ``landings``. With ``month`` or ``quarter``, each period is raised on its own.
    weight_at_length
        ``a``, ``b`` and ``unit`` (``"g"`` or ``"kg"``) of ``W = a L^b``, perhaps for each sex.
    landings_unit
        ``"t"``, ``"kg"`` or ``"g"``. A unit in the table's header, title or cells must agree.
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
    table = with_year_column(read_table(landings))
    (totals, part, months, unused), source = _totals(table, lengths, landings_unit), table.source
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
    each = class_weights(lengths, curve, lengths.source)
    weight = (counts.values * each).sum((1, 2))
    factor = landed[part] / np.bincount(part, weight)[part]
    counts = counts.copy(data=counts.values * factor[:, None, None])
    counts = counts.sortby(["year", "time_of_year"]).assign_coords(sample=np.arange(part.size))
    found += _open_classes(lengths, counts.values * each)

    years = lacking[~in_sampled_year].groupby("year")["weight"].sum()
    early = years.index < int(counts["year"].min()) - YEARS_BEFORE
    if early.any():
        message = (
            f"The landings of {spans(years.index[early])} are left out, as they are over "
            f"{YEARS_BEFORE} years before the first lengths. A VPA works backwards, so they would "
            "change no later year, and their own F would be a guess."
        )
        found.append(Finding("early_landings_left_out", message))
    unsampled: dict[str, Any] = {
        "curve": curve.settings(),
        "years": years[~early].reset_index().values.tolist(),
    }
    if np.isinf(lengths.edges[-1]):
        top = dict(zip(lengths.stages, each[:, -1].tolist(), strict=True))
        unsampled["open"] = {"from": lengths.edges[-2], "weight": top, "months": months}
    counts.attrs = lengths.counts.attrs | {"units": number_unit, "unsampled": json.dumps(unsampled)}
    announce(found)
    return replace(lengths, counts=counts, findings=(*lengths.findings, *table.findings, *found))


def _open_classes(lengths: LengthData, weight: np.ndarray) -> list[Finding]:
    found, edges = [], lengths.edges
    for end, label in ((0, f"under {edges[1]:g}"), (-1, f"{edges[-2]:g}+")):
        tail, share = tail_of(lengths, upper=bool(end)), weight[..., end].sum() / weight.sum()
        if tail is not None and share > NOTABLE:
            mean = np.average(tail.shares @ tail.middles, weights=weight[..., end].sum(0))
            message = (
                f"The open class {label} of {lengths.source} holds {share:.0%} of the weight. Its "
                f"mean length was taken as {mean:.3g}, from the classes beside it"
                f"{', until the survey is fitted' * bool(end)}. Give its lengths if you have them."
            )
            found.append(Finding("classes_filled", message))
    return found


def weighed_again(landings: LengthData, middles: np.ndarray, shares: np.ndarray) -> LengthData:
    """Numbers that still weigh what was landed, now that the open top class has these lengths.

    `shares` is by sample, stage and `middles`. Numbers that were not raised to a weight stay.
    """
    counts = landings.counts
    top = json.loads(counts.attrs.get("unsampled", "{}")).get("open")
    if top is None or top["from"] != landings.edges[-2]:
        return landings
    curves, stages = raised_with(landings), np.array(landings.stages)
    each = class_weights(landings, curves, landings.source)
    each[:, -1] = [top["weight"][stage] for stage in stages]
    before = (counts.values * each).sum((1, 2))
    held = (shares * curves.at_lengths(stages, middles, landings.source)).sum(-1)
    after = before + (counts.values[..., -1] * (held - each[:, -1])).sum(1)
    times = counts["year"].values, counts["time_of_year"].values
    part = _periods(*times, landings.calendar or Calendar(), top["months"]).factorize()[0]
    factor = (np.bincount(part, before) / np.bincount(part, after).clip(min=1e-300))[part]
    return replace(landings, counts=counts.copy(data=counts.values * factor[:, None, None]))


def _periods(year: np.ndarray, time: np.ndarray, calendar: Calendar, months: int) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([year, calendar.month_of(year, np.nan_to_num(time)) // months])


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
) -> tuple[pd.DataFrame, np.ndarray, int, list[Finding]]:
    """The landings by period, each sample's row among them, a period's months, and notices."""
    calendar, dated = lengths.calendar or Calendar(), used_times(name_columns(table, TIME_COLUMNS))
    years = table.header(dated.get("year", "year"))
    others = other_columns(table, [*dated.values(), *unit_columns(table, WEIGHT)])
    plain = [name for name in others if column_key(name) in _NAMES]
    named = plain or list(filter(_says_weight, others)) or others
    if len(named) != 1:
        raise InputError(
            f"{table.source} has the columns {', '.join(table.columns[:30])}. Give year and one "
            "column of weights, called landings."
        )
    stated = stated_unit(table, named, WEIGHT, expected="t" if unit == "tonnes" else unit)
    if stated and GRAMS.get(stated.unit) != GRAMS[unit]:
        remedy = f"Set landings_unit to {stated.unit!r}"
        raise InputError(
            f"landings_unit is {unit!r}, but {stated.place} is in {stated.unit}. "
            f"{remedy if stated.unit in GRAMS else 'Give them in t, kg or g'}, or correct the file."
        )
    times = row_times(table, calendar)
    months = {"month": 1, "quarter": 3}.get(times.dated_by, 12)
    year, time = (lengths.counts[name].values for name in ("year", "time_of_year"))
    if months < 12 and (np.isnan(time).any() or lengths.season_months):
        raise InputError(
            f"{table.source} is by {times.dated_by}, and {lengths.source} has no dates. Date the "
            "lengths, or give the landings by year."
        )
    keys = _periods(times.year, times.time, calendar, months)
    table.refuse(years, keys.duplicated(), "An earlier row has the same period. Add them up.")
    part = keys.get_indexer(_periods(year, time, calendar, months))
    if (part < 0).any():
        raise InputError(
            f"{lengths.source} has lengths in {spans(year[part < 0])} for which {table.source} has "
            "no landings. Add those, or 0 if there were none."
        )
    weight = table.numbers(named[0], at_least=0)
    unused = unused_columns(table, [x for x in others if x not in named], "Remove it")
    if not _says_weight(named[0]) and column_key(named[0]) != "value":
        message = (
            f"{table.source}: {named[0]} was read as the weight landed, in {unit}. If it is, call "
            "it landings."
        )
        unused.append(Finding("column_assumed", message))
    totals = pd.DataFrame({"year": times.year, "time": times.time, "weight": weight})
    return totals, part, months, unused


def _says_weight(header: str) -> bool:
    """Whether it has no word but ours and a unit, as ``landings_t`` and ``tonnes``."""
    words = header_words(header)
    return bool(words) and all(word in (*_NAMES, "in") or units_in(word, WEIGHT) for word in words)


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
