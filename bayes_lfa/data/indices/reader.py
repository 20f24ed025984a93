"""Indices of abundance, for tuning a VPA."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.core.calendar import Calendar, checked_calendar
from bayes_lfa.core.errors import InputError, require_choice, require_number, require_whole, spans
from bayes_lfa.core.findings import Finding, announce, attach
from bayes_lfa.data.by_age.ages import spread
from bayes_lfa.data.by_age.lowestoft_lines import TUNING_FILE, open_lowestoft
from bayes_lfa.data.indices.coords import of_kind, surveys_of
from bayes_lfa.data.indices.table import ABOUT, BY_YEAR, read_records
from bayes_lfa.data.indices.tuning_file import read_fleets
from bayes_lfa.data.limits import MAX_INDICES, require_within
from bayes_lfa.data.tables import Source, read_table
from bayes_lfa.data.tables.columns import names_of, select_rows
from bayes_lfa.data.tables.years import require_years

Breaks = Sequence[int] | Mapping[str, Sequence[int]]
_PER_CENT = 3  # a typical CV above this was written in per cent


def read_indices(
    source: Source,
    *,
    index_is: str | None = None,
    name: str | None = None,
    ages: Sequence[int] | None = None,
    time_of_year: float | None = None,
    breaks: Breaks | None = None,
    columns: Mapping[str, str] | None = None,
    select: Mapping[str, object] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    calendar: Calendar | Mapping[str, int] | None = None,
    ignore: Sequence[str] = (),
    plus_group: int | None = None,
) -> xr.DataArray:
    """Read indices of abundance by year.

    Parameters
    ----------
    source
        A Lowestoft tuning file, which gives catch / effort for each fleet and age; or a table
        (file, pandas or xarray) with a row per index and years across as in frasyr, with
        ``year`` and a column per index or age,
        or with ``year``, ``value`` (or ``index``) and perhaps
        ``name``. A table may also have ``age``, ``min_age``, ``max_age``, ``kind``, ``cv``,
        ``index_weight``, ``effort``, and ``date``, ``month``, ``quarter`` or ``time_of_year``.
    index_is
        ``"numbers"``, ``"biomass"`` or ``"ssb"``; or ``"cpue numbers"`` or ``"cpue biomass"`` for
        the fishery's own catch rate.
    name
        For a source that holds one index, or one survey by age.
    ages, time_of_year
        The first and last age, and the share of the year, where the source does not give them.
    breaks
        The years in which a new catchability starts: a list, or a list for each name.
    columns, select
        The table's own names for those columns, and the rows to read.
    sheet, encoding
        A workbook's sheet, and a text file's code page, where these are not plain.
    calendar
        The stock's `Calendar`, in whose years any months are placed.
    ignore
        Columns that do not matter. Any other that is not used is named in a notice.
    plus_group
        The age whose series also hold all older animals, as ``6+`` says in a file.

    Returns
    -------
    xarray.DataArray
        Dimensions ``(index, year)``, NaN where missing. ``index`` holds the names and carries
        ``min_age``, ``max_age`` and ``time_of_year`` (0 to 1), NaN where unknown. A time that
        differs by year is by year too. Whatever else was given is in further coordinates.

    Notes
    -----
    A tuning fleet is timed at the middle of its survey, or on the first day if its times are
    ``NA``. Negative values and years without effort are missing. A fleet of age -1 is of weight:
    unless `index_is` says which, the VPA tunes it as biomass and as SSB, and keeps the better fit.
    The kind is never taken from a name, and an index of no stated kind is refused by the VPA if its
    name suggests weight. CVs are taken as per cent if most are over 3.
    """
    if lines := open_lowestoft(source, encoding, TUNING_FILE):
        (records, found), label = read_fleets(lines), lines.source
        for key, wanted in (select or {}).items():
            require_choice("For a tuning file, a key of select", key, ["survey"])
            for fleet in (fleets := np.ravel([wanted]).tolist()):
                require_choice("The selected survey", fleet, dict.fromkeys(records["survey"]))
            records = records[records["survey"].isin(fleets)]
        announce(found)
    else:
        table = read_table(source, sheet=sheet, encoding=encoding, any_format=bool(columns))
        table = select_rows(table, select)
        records, found = read_records(
            table, columns, names_of(ignore), list(select or ()), checked_calendar(calendar)
        )
        label = table.source
        announce(found := [*found, *_cv_in_per_cent(records, label)])
        found += table.findings
    if name is not None:
        records = _renamed(records, name, label)
    if ages is not None:
        if np.shape(ages) != (2,):
            raise InputError(f"ages is {ages!r}. Give the first and last age, such as [2, 8].")
        for coord, age in zip(("min_age", "max_age"), ages, strict=True):
            records[coord] = _filled(records, coord, require_whole("An age", age, at_least=0))
    if plus_group is not None:
        oldest = _filled(records, "max_age", np.nan)
        if require_whole("plus_group", plus_group) not in {
            *oldest,
            *_filled(records, "min_age", -1),
        }:
            raise InputError(
                f"plus_group is {plus_group}, but no index in {label} ends at that age."
            )
        last = oldest.groupby(records.get("survey", records["name"]).to_numpy()).transform("max")
        records["max_age"] = oldest.mask((oldest == plus_group) & (last == plus_group))
    if time_of_year is not None:
        time = require_number("time_of_year", time_of_year, at_least=0, at_most=1)
        records["time_of_year"] = _filled(records, "time_of_year", time)
    indices = of_kind(_assemble(records, label), index_is, label)
    return attach(indices if breaks is None else _with_breaks(indices, breaks), found)


def _filled(records: pd.DataFrame, coord: str, value: float) -> pd.Series:
    return records.reindex(columns=[coord])[coord].fillna(value)


def _renamed(records: pd.DataFrame, name: str, source: str) -> pd.DataFrame:
    old = records.get("survey", records["name"]).unique()
    if len(old) > 1:
        raise InputError(f"{source} names {len(old)} indices of its own. Remove name.")
    own = records["name"].str.removeprefix(old[0]).str.strip()
    return records.assign(name=(f"{name} " + own).str.strip(), survey=name)


def _cv_in_per_cent(records: pd.DataFrame, source: str) -> list[Finding]:
    if "cv" not in records or not records["cv"].dropna().median() > _PER_CENT:
        return []
    records["cv"] /= 100
    message = f"Most CVs in {source} are over {_PER_CENT}, so all were read as per cent."
    return [Finding("cv_in_per_cent", message)]


def _with_breaks(indices: xr.DataArray, breaks: Breaks) -> xr.DataArray:
    surveys, years = surveys_of(indices), indices["year"].values
    start = np.zeros(indices.shape)
    named = breaks if isinstance(breaks, Mapping) else dict.fromkeys(surveys.tolist(), breaks)
    for survey, listed in named.items():
        require_choice("A name in breaks", survey, dict.fromkeys(surveys.tolist()))
        for year in sorted(require_whole("A break", x) for x in np.ravel([listed]).tolist()):
            if not years[0] < year <= years[-1]:
                raise InputError(
                    f"The break in {year} does not divide the index's years ({spans(years)}). "
                    "Give the first year of the new catchability."
                )
            start[np.ix_(surveys == survey, years >= year)] = year
    return indices.assign_coords(q_from=(("index", "year"), start))


def _assemble(records: pd.DataFrame, source: str) -> xr.DataArray:
    """Records of name, year, value, row and what is known about the index become an array."""
    number, names = pd.factorize(records["name"])
    require_within(source, len(names), MAX_INDICES, "indices", "Keep those that you need.")
    if records["value"].isna().all():
        raise InputError(f"{source} has no values of an index. Check the file.")
    years, rows = records["year"].to_numpy(), records["row"].to_numpy()

    def where(i: int) -> str:
        return f"{source}, row {rows[i]}"

    require_years(years, where)
    keys = {"index": records["name"].to_numpy(), "year": years}
    labels = {"index": np.array(names, dtype=str), "year": np.arange(years.min(), years.max() + 1)}

    def laid_out(column: str) -> xr.DataArray:
        return spread(keys, records[column].to_numpy(), where).reindex(labels).assign_coords(labels)

    array, words = laid_out("value"), [name for name in ("survey", "kind") if name in records]
    about = records.reindex(columns=[*ABOUT, *words]).groupby(number)
    for coord in (*ABOUT, *words):
        if not (varies := about[coord].nunique().to_numpy() > 1).any():
            array.coords[coord] = (
                "index",
                about[coord].first().to_numpy(str if coord in words else float),
            )
        elif coord == "time_of_year":
            array.coords[coord] = laid_out(coord).variable
        elif coord != "survey":  # beside names, a survey that varies is only a cruise's label
            raise InputError(
                f"{source}: {coord} varies within the index {names[np.argmax(varies)]!r}. "
                "Give one value, or tell the indices apart with a name column."
            )
    first_month = records["first_month"].iloc[0] if "first_month" in records else np.nan
    array.coords["first_month"] = "index", np.full(len(names), float(first_month))
    if "some_weight" in records and records["some_weight"].any():
        array.coords["some_weight"] = "index", records["some_weight"].groupby(number).any().values
    for coord in BY_YEAR:
        if coord in records and records[coord].notna().any():
            array.coords[coord] = laid_out(coord).variable
    if (swapped := (array["min_age"] > array["max_age"]).values).any():
        raise InputError(
            f"{source}: the index {names[np.argmax(swapped)]!r} has a min_age above its max_age. "
            "Swap them."
        )
    return array
