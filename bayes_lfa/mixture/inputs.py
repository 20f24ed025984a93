"""The optional tables of a mixture: covariates of growth, and aged subsamples."""

import re

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.by_age.aged import read_aged_animals
from bayes_lfa.data.tables import Source, Table, read_table
from bayes_lfa.data.tables.columns import counts_rows
from bayes_lfa.data.tables.dates import TIME_COLUMNS, row_times
from bayes_lfa.data.tables.spelling import normalize_name
from bayes_lfa.data.tables.units import require_length_unit
from bayes_lfa.data.tables.years import read_years, with_year_column
from bayes_lfa.mixture.layout import Layout

MISSING_CODES = (-99, -999, -9999)
_NO_HEADER = re.compile(r"|(column|Unnamed:) \d+")  # as our reader and pandas name a blank one
SAME_TIME = 0.13  # years; an aged animal belongs to a sample taken within about six weeks


def read_covariates(source: Source, layout: Layout) -> xr.DataArray:
    """Every column beside ``year`` and any row numbers, for each year of the model."""
    table = with_year_column(read_table(source))
    year = read_years(table, "year", limited=False)
    first_use = np.isin(np.arange(year.size), np.unique(year, return_index=True)[1])
    table.refuse("year", ~first_use, "Give each year once.")
    names = [name for name in table.columns if normalize_name(name) != "year"]
    for name in list(filter(_NO_HEADER.fullmatch, names)):
        if not counts_rows(table, name):
            raise InputError(f"{table.source} has a column with no header. Name it, or remove it.")
        names.remove(name)
    if not names:
        raise InputError(f"{table.source} has only years. Add a column for each covariate.")
    values = np.column_stack([table.numbers(name, allow_missing=True) for name in names])
    for name, column_values in zip(names, values.T, strict=True):
        code = np.isin(column_values, MISSING_CODES)
        table.refuse(name, code, "That looks like a code for missing. Give a value for the year.")
    found = xr.DataArray(values, {"year": year, "covariate": names}).reindex(year=layout.years)
    for name in names:
        column = found.sel(covariate=name)
        if column.isnull().any():
            raise InputError(
                f"{table.source} has no {name} for {spans(layout.years[column.isnull().values])}. "
                "Give a value for every year of the model, surveyed or not."
            )
        if np.ptp(column.values) == 0:
            raise InputError(f"{table.source}: {name} is the same in every year. Leave it out.")
    return found


def _sample_of(table: Table, layout: Layout) -> np.ndarray:
    year, time = layout.year[: layout.observed], layout.time_of_year[: layout.observed]
    dated = "date" if table.has("date") and not table.has("year") else "year"
    if layout.observed == 1 and not table.has(dated):
        return np.zeros(len(table), dtype=int)
    table.distinct(dated)  # Refuses a table that has neither.
    calendar, once = layout.data.calendar, np.unique(year).size == year.size
    # Other columns are read only if they are needed, and a date only if nothing plainer is there.
    needed = not once or (calendar is not None and calendar.first_month != 1)
    columns = [name for name in ("time_of_year", "month", "quarter") if needed and table.has(name)]
    columns = columns or ["date"] * (needed and table.has("date"))
    taken = row_times(table, calendar, {name: name for name in (dated, *columns)})
    distance = np.where(taken.year[:, None] == year, 0.0, np.inf)
    table.refuse(dated, np.isinf(distance.min(1)), "The survey has no sample in that year.")
    if once:
        return distance.argmin(1)
    if columns:
        distance += np.abs(taken.time[:, None] - time)
        table.refuse(columns[0], ~(distance.min(1) <= SAME_TIME), "The survey has no sample then.")
        return distance.argmin(1)
    raise InputError(
        f"The survey has several samples a year. Add a time_of_year, month or quarter column to "
        f"{table.source}, to say which each aged animal came from."
    )


def read_aged(source: Source, layout: Layout) -> tuple[np.ndarray, tuple[Finding, ...]]:
    """Rows of sample, stage, class, age and count, with like rows added up; and any notices.

    An age such as ``5+`` is kept as 5.5.
    """
    stages, edges = layout.data.stages, layout.data.edges
    aged = read_aged_animals(source, (*["stage"] * (len(stages) > 1), *TIME_COLUMNS))
    table, age = aged.table, aged.age
    require_length_unit(table, "length", layout.data.length_unit, "The survey")
    stage = np.zeros(len(table), dtype=int)
    if len(stages) > 1:
        names = [normalize_name(name) for name in table.text("stage")]
        table.refuse("stage", ~np.isin(names, stages), f"Use one of {', '.join(stages)}.")
        stage = np.array([stages.index(name) for name in names])
    length_class = np.searchsorted(edges, table.numbers("length") * (1 + 1e-9), side="right") - 1
    table.refuse(
        "length",
        (length_class < 0) | (length_class >= edges.size - 1),
        f"The survey's classes run from {edges[0]:g} to {edges[-1]:g}. Use its unit, and leave "
        "out animals beyond those.",
    )
    if layout.plus_group is not None:
        age = np.minimum(age, layout.ages[-1])
    age = age + 0.5 * (aged.or_older & (age < layout.ages[-1]))
    modelled = (layout.membership[stage] * could_be(age, layout.age)).any(1)
    table.refuse("age", ~modelled, "Add that age to its stage's ages, or set a plus_group.")
    cells = np.column_stack([_sample_of(table, layout), stage, length_class, age])
    distinct, position = np.unique(cells, axis=0, return_inverse=True)
    return np.column_stack([distinct, np.bincount(position.ravel(), aged.count)]), table.findings


def could_be(read: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """For each age that `read_aged` gives, which of `ages` the animal may have."""
    whole = np.floor(read)[:, None]
    return np.where(read[:, None] > whole, ages >= whole, ages == whole)
