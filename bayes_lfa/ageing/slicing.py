"""Ageing by fixed length limits, and the z values that show year classes in a catch."""

import numpy as np
import xarray as xr

from bayes_lfa.ageing.matching import before_change
from bayes_lfa.biology.population import Change
from bayes_lfa.core.calendar import calendar_attrs
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding, announce, attach
from bayes_lfa.data.frequencies.open_ends import shared_out
from bayes_lfa.data.lengths import UNSTAGED, LengthData, closed_edges
from bayes_lfa.data.tables import Source, read_columns
from bayes_lfa.data.tables.spelling import normalize_name
from bayes_lfa.data.tables.units import require_length_unit


def slice_ages(lengths: LengthData, table: Source) -> xr.DataArray:
    """Numbers by year and age from an age-conversion table (Yamaguchi et al. 2014, Table 2).

    Parameters
    ----------
    lengths
        Landings or a survey, from `read_lengths`.
    table
        A file or data frame with the columns ``age``, ``lower`` and, for staged lengths,
        ``stage``. An age runs from its ``lower`` up to the next in its stage, and a stage's first
        age also takes anything shorter. A class that straddles a limit is split in proportion.
        The ages are those after the moult: animals landed before it are a year older.
    """
    rows = read_columns(table, ["age", "lower", "stage"])
    age = rows.numbers("age", at_least=0, whole=True).astype(int)
    lower = rows.numbers("lower", at_least=0)
    require_length_unit(rows, "lower", lengths.length_unit, lengths.source)
    found = []
    if np.isinf(lengths.edges[-1]) and (beyond := lower > lengths.edges[-2]).any():
        message = (
            f"Age {age[beyond].min()} starts within the open class {lengths.edges[-2]:g}+ of "
            f"{lengths.source}, which was shared out as if the classes beside it carried on."
        )
        announce(found := [Finding("classes_filled", message)])
    lengths = shared_out(shared_out(lengths, upper=True), upper=False)
    staged = rows.has("stage")
    names = [normalize_name(name) for name in rows.text("stage")] if staged else []
    ages = np.arange(age.min(), age.max() + 1)
    edges = closed_edges(lengths.edges)
    key = np.zeros((len(lengths.stages), edges.size - 1, ages.size))
    for shares, stage in zip(key, lengths.stages, strict=True):
        own = np.flatnonzero(np.equal(names, stage)) if staged else np.arange(age.size)
        if not own.size:
            remedy = "Drop its stage column." if stage == UNSTAGED else "Add its ages."
            raise InputError(
                f"{rows.source} has no row for the stage {stage!r} of {lengths.source}. {remedy}"
            )
        own = own[np.argsort(age[own], kind="stable")]
        for row in own[1:][(np.diff(lower[own]) <= 0) | (np.diff(age[own]) == 0)]:
            raise InputError(
                f"{rows.where(row)}: age {age[row]} starts at {lower[row]:g}. Within a stage, "
                "give each age once, and older ages greater lengths."
            )
        limits = np.concatenate([[-np.inf], lower[own][1:], [np.inf]])
        below = np.clip((limits - edges[:-1, None]) / np.diff(edges)[:, None], 0, 1)
        shares[:, age[own] - ages[0]] = np.diff(below)
    counts = lengths.counts
    change = Change.declared(lengths.calendar, counts["time_of_year"].values)
    sides = before_change(lengths, change if change and change.moult else None)
    numbers, before = np.tensordot(counts.values, key, 2), np.array(sides, dtype=bool)
    if before.any():
        numbers, ages = np.pad(numbers, ((0, 0), (0, 1))), np.append(ages, ages[-1] + 1)
        numbers[before] = np.roll(numbers[before], 1, axis=1)
    coords = {"year": ("sample", counts["year"].values), "age": ages}
    by_sample = xr.DataArray(numbers, coords, ("sample", "age"))
    calendar = calendar_attrs(lengths.calendar)
    sliced = by_sample.groupby("year").sum().rename("catch_at_age").assign_attrs(calendar)
    return attach(sliced, [*rows.findings, *found]) if rows.findings or found else sliced


def z_values(catch: xr.DataArray) -> xr.DataArray:
    """Catch-at-age standardised over the years: ``(C - mean) / sd`` (Yamaguchi et al., eq. 12).

    A strong year class shows as high values along a diagonal, which the coordinate
    ``year_class`` labels. An age whose catch never varies has no z value.
    """
    if catch.sizes.get("year", 0) < 3:
        raise InputError(f"z values need at least 3 years; there are {catch.sizes.get('year', 0)}.")
    sd = catch.std("year", ddof=1)
    z = ((catch - catch.mean("year")) / sd.where(sd > 0)).rename("z").drop_attrs()
    return z.assign_coords(year_class=z["year"] - z["age"])
