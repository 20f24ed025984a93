"""Choose, regroup and pool length samples, as Fréchette and Parsons (1983) advise."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.core.calendar import Calendar, checked_calendar
from bayes_lfa.core.errors import InputError, require_choice, require_number, spans
from bayes_lfa.core.findings import Finding, announce
from bayes_lfa.data.frequencies.open_ends import with_classes
from bayes_lfa.data.frequencies.reader import Raised, Unraised, read_lengths
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.data.tables import Source, Table, read_columns, read_table
from bayes_lfa.data.tables.columns import (
    name_columns,
    names_of,
    options_left,
    other_columns,
    select_rows,
    stated_columns,
    unused_columns,
)
from bayes_lfa.data.tables.dates import TIME_COLUMNS, Times, row_times
from bayes_lfa.data.tables.spelling import column_key
from bayes_lfa.data.tables.years import read_years

PER_SAMPLE, PER_GROUP = 500, 50


def select(
    data: LengthData,
    *,
    year: int | None = None,
    sample: int | None = None,
    stage: str | Sequence[str] | None = None,
    ess: float | None = None,
) -> LengthData:
    """Keep some of the samples and stages.

    Parameters
    ----------
    year, sample
        Keep the samples of one year, or the one at this position in `data`, counted from 0.
    stage
        Keep this stage, or these. An effective sample size shrinks with the share that is kept.
    ess
        The effective size of each kept sample, in place of what `data` says.
    """
    counts = data.counts
    for name, value in (("sample", sample), ("year", year)):
        if value is not None:
            require_choice(name, value, np.unique(counts[name]).tolist())
            counts = counts.isel(sample=counts[name].values == value)
    size = counts["ess"].values
    if stage is not None:
        stages = [stage] if isinstance(stage, str) else list(dict.fromkeys(stage))
        for name in stages:
            require_choice("stage", name, data.stages)
        before, counts = totals(counts), counts.sel(stage=stages)
        size = size * totals(counts) / np.where(before > 0, before, 1)
    if ess is not None:
        size = np.full(size.shape, require_number("ess", ess, above=0))
    return replace(
        data, counts=counts.assign_coords(sample=np.arange(size.size), ess=("sample", size))
    )


def totals(counts: xr.DataArray) -> np.ndarray:
    """Each sample's sum over stages and lengths."""
    return counts.sum(["stage", "length"]).values


def sample_sizes(data: LengthData) -> np.ndarray:
    """Each sample's effective size if known, or else its count."""
    ess = data.counts["ess"].values
    return np.where(np.isnan(ess), totals(data.counts), ess)


def regroup(data: LengthData, width: float) -> LengthData:
    """Merge length classes into classes `width` wide, such as 0.3, 0.5 or 1 mm.

    The new bounds are multiples of `width` if the old bounds allow it, and otherwise start at the
    lowest old bound. No class is ever split. An open end class stays open, and takes in any part
    of a new class beside it.
    """
    require_number("width", width, above=0)
    bounds = data.edges[np.isfinite(data.edges)]
    for origin in (0.0, bounds[0]):
        steps = np.round((bounds - origin) / width, 6)
        new = np.arange(np.floor(steps[0]), np.ceil(steps[-1]) + 1)
        if np.isin(new[1:-1], steps).all() and np.isin(new, steps).any():
            break
    else:
        raise InputError(
            f"The classes of {data.source} are {np.median(np.diff(bounds)):g} wide, and classes of "
            f"{width:g} would cut through them. Give a whole multiple of their width."
        )
    edges = np.round(origin + new * width, 9)
    if np.isinf(data.edges[0]):
        edges = np.append(-np.inf, edges[int(new[0] < steps[0]) :])
    if np.isinf(data.edges[-1]):
        edges = np.append(edges[: edges.size - int(new[-1] > steps[-1])], np.inf)
    if np.isfinite(edges).sum() < 3:
        raise InputError(f"width is {width:g}, which leaves too few classes. Give a smaller one.")
    member = np.digitize(data.counts["length"].values, edges)[:, None] == np.arange(1, edges.size)
    return with_classes(data, data.counts.values @ member, edges)


def pool_hauls(
    lengths: Source,
    hauls: Source,
    *,
    calendar: Calendar | None = None,
    **reading: Any,
) -> LengthData:
    """Pool hauls into one sample a year, weighted by catch and by stratum.

    Each haul's lengths are raised to its catch. With strata, the result is the sum over strata of
    area times mean catch per haul; without, it is the total catch. Its effective size is Kish's,
    ``(sum w)^2 / sum w^2`` over the measured animals' raising factors w. That allows for unequal
    weights, but not for animals of one size schooling together.

    Parameters
    ----------
    lengths
        Lengths as `read_lengths` takes them, with ``haul``. Without a count, a row is an animal.
    hauls
        A row for every haul, empty ones too: ``haul`` and ``catch`` (in numbers, for a standard
        tow), and optionally its year and time as `read_lengths` takes them, and both
        ``stratum`` and ``area``.
    calendar, **reading
        Options of `read_lengths`, such as ``length_is``, ``columns`` and ``select``. The last two
        and ``ignore`` also serve `hauls`.
    """
    saved = {x: reading.pop(x, None) for x in ("sheet", "encoding")}
    measured = read_table(lengths, any_format=True, **saved)
    select, calendar = reading.get("select"), checked_calendar(calendar)
    roles = ["haul", "catch", "stratum", "area", *TIME_COLUMNS]
    listed = read_table(hauls, any_format=bool(reading.get("columns")))
    tows = read_columns(listed, roles, reading)
    shared = ["haul", *TIME_COLUMNS, "ess", "survey", "moult"]
    own = name_columns(
        measured, shared, stated_columns(measured, roles[:1] + roles[4:], reading.get("columns"))
    )
    measured, reading = (
        replace(measured, aliases=own),
        options_left(reading, measured, [tows], roles),
    )
    if isinstance(select, Mapping):  # a choice of hauls, by either table's column
        of_hauls = {key: x for key, x in select.items() if tows.has(key)}
        measured = select_rows(measured, {k: x for k, x in of_hauls.items() if measured.has(k)})
        reading["select"] = {k: x for k, x in select.items() if k not in of_hauls}
        reading["ignore"] = [
            *names_of(reading.get("ignore")),
            *(k for k in of_hauls if measured.has(k)),
        ]
    keys = ["haul", *["year"] * (measured.has("year") and tows.has("year"))]
    names, of_rows = (
        pd.MultiIndex.from_arrays([read_years(x, k) if k == "year" else x.text(k) for k in keys])
        for x in (tows, measured)
    )
    tows.refuse("haul", names.duplicated(), "Give each haul its own name, or both tables a year.")
    free = other_columns(measured, [*map(measured.header, keys), *reading["ignore"]])
    unused = [name for name in free if name in own.values()]
    found = unused_columns(measured, unused, f"Times and strata come from {tows.source}")
    found += _empty_hauls_left_out(listed, tows, keys, select or {})
    haul = names.get_indexer(of_rows)
    measured.refuse("haul", haul < 0, f"Add that haul to {tows.source}.")
    years = row_times(tows, calendar).year
    measured = replace(measured, aliases={}).without(own.values())
    reading["ignore"] = list(filter(measured.has, reading["ignore"]))
    measured = measured.with_column("haul", haul)
    measured = measured.with_column("year", years[haul])
    by_haul = pd.DataFrame()

    def raiser(rows: Table, _: Times, count: np.ndarray) -> Raised:
        nonlocal by_haul
        haul = rows.numbers("haul", whole=True)
        by_haul, unmeasured = _raising(tows, np.bincount(haul, count, names.size), calendar)
        found.extend(unmeasured)
        return Raised(haul, by_haul["factor"].to_numpy()[haul])

    unraised = Unraised(measured, raiser, ["haul"], by_kish=True)
    pooled = read_lengths(unraised, calendar=calendar, **reading)
    weight = by_haul["factor"] * by_haul["measured"]
    sums = pd.DataFrame({"weight": weight, "time": weight * by_haul["time"]})
    sums = sums.groupby(years).sum(min_count=1).loc[pooled.counts["year"].values]
    time = ("sample", (sums["time"] / sums["weight"]).to_numpy())
    announce(found)
    said = (*tows.findings, *pooled.findings, *found)
    return replace(pooled, counts=pooled.counts.assign_coords(time_of_year=time), findings=said)


def _empty_hauls_left_out(
    listed: Table, tows: Table, keys: list[str], select: Mapping[str, object]
) -> list[Finding]:
    """A table of catches by species often has no row where a species was not caught."""
    if not tows.has("stratum"):
        return []
    rest = {k: x for k, x in select.items() if listed.has(k) and "species" not in column_key(k)}
    every, kept = (
        set(zip(*(table.text(tows.header(key)) for key in keys), strict=True))
        for table in (select_rows(listed, rest), tows)
    )
    message = (
        f"{tows.source} lists some hauls only for other species ({len(every - kept)} in all). They "
        "were left out of the mean catch. If they belong, give each a row with a catch of 0."
    )
    return [Finding("unmeasured_hauls", message)] * bool(every - kept)


def _raising(
    tows: Table, measured: np.ndarray, calendar: Calendar | None
) -> tuple[pd.DataFrame, list[Finding]]:
    """Each haul's year, time, number measured and the factor that raises one of its animals."""
    catch = tows.numbers("catch", at_least=0)
    tows.refuse("catch", (catch == 0) & (measured > 0), "Animals were measured: give the catch.")
    hauls = pd.DataFrame({"catch": catch, "measured": measured, "covered": catch * (measured > 0)})
    hauls["year"], hauls["time"], _ = row_times(tows, calendar)
    if hauls["time"].notna().any():
        name = next(filter(tows.has, ("time_of_year", "date")), "month")
        tows.refuse(name, hauls["time"].isna().to_numpy(), "Give every haul its time, or none.")
    stratified = tows.has("stratum") or tows.has("area")
    hauls["stratum"] = tows.text("stratum") if stratified else ""
    hauls["area"] = tows.numbers("area", above=0) if stratified else 1.0
    strata = hauls.groupby(["year", "stratum"])
    differs = hauls["area"] != strata["area"].transform("first")
    tows.refuse("area", differs.to_numpy(), "An earlier haul of this stratum has another area.")
    total, covered = (strata[name].transform("sum").to_numpy() for name in ("catch", "covered"))
    problem = "Nothing was measured in its year and stratum. Merge that stratum with a neighbour."
    tows.refuse("haul", (catch > 0) & (covered == 0), problem)
    if stratified:
        total = hauls["area"] * strata["catch"].transform("mean")
    hauls["factor"] = total * hauls["covered"] / np.where(measured > 0, covered * measured, 1)
    if not (unmeasured := np.flatnonzero(catch > hauls["covered"])).size:
        return hauls, []
    message = (
        f"{tows.where(unmeasured[0])}: a haul has a catch but no lengths ({unmeasured.size} in "
        "all). Such hauls were given the lengths of the others in their year and stratum."
    )
    return hauls, [Finding("unmeasured_hauls", message)]


def moving_average(data: LengthData, classes: int = 3) -> xr.DataArray:
    """Counts averaged over an odd number of neighbouring `classes`, for display only.

    The result is a plain array, which no method here accepts: chi-square and standard errors mean
    nothing on smoothed data. An end class averages the neighbours that it has.
    """
    require_odd("classes", classes)
    return data.counts.rolling(length=int(classes), center=True, min_periods=1).mean()


def require_odd(name: str, value: int) -> None:
    """Refuse a window that has no middle class."""
    if require_number(name, value, at_least=3) % 2 != 1:
        raise InputError(f"{name} is {value:g}. Give an odd whole number, such as 3 or 5.")


def check_sample_size(data: LengthData, groups: int = 1) -> tuple[Finding, ...]:
    """Warn of samples under 500 animals, or too small to hold 50 in each of `groups` groups.

    The effective sample size is used where there is one. The findings are also returned.
    """
    found = small_samples(data, require_number("groups", groups, at_least=1))
    announce(found)
    return found


def small_samples(data: LengthData, groups: float = 1) -> tuple[Finding, ...]:
    """`check_sample_size` without the announcement."""
    sizes, needed = sample_sizes(data), max(PER_SAMPLE, PER_GROUP * groups)
    small = sizes < needed
    if not small.any():
        return ()
    which = "The sample counts as"
    if sizes.size > 1:
        which = f"Samples of {spans(data.counts['year'].values[small])} count for as few as"
    message = (
        f"{which} {sizes.min():.0f} animals. Fréchette and Parsons (1983) advise at least "
        f"{PER_SAMPLE}, and {PER_GROUP} in each age group. Measure more, or pool hauls."
    )
    return (Finding("small_sample", message),)
