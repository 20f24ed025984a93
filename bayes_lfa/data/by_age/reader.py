"""Catch, weight, maturity or mortality by year and age is read from any of the usual layouts."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import announce, attach, findings
from bayes_lfa.core.paths import expanded
from bayes_lfa.data import limits
from bayes_lfa.data.by_age.ages import check_at_age, is_age, label_plus_group, parse_ages, spread
from bayes_lfa.data.by_age.lowestoft import read_quantity
from bayes_lfa.data.by_age.lowestoft_lines import QUANTITY_FILE, open_lowestoft
from bayes_lfa.data.by_age.missing import CODES, check_way
from bayes_lfa.data.tables import Source, Table, read_table
from bayes_lfa.data.tables.columns import (
    counts_rows,
    name_columns,
    names_of,
    other_columns,
    require_header,
    select_rows,
    unused_columns,
    with_corner_read,
)
from bayes_lfa.data.tables.dates import time_columns
from bayes_lfa.data.tables.spelling import is_total, is_word
from bayes_lfa.data.tables.units import NUMBER, WEIGHT, stated_unit, unit_columns
from bayes_lfa.data.tables.years import parse_years, read_years

DRAW_FILES = "draw_[0-9][0-9][0-9][0-9][0-9].*"
_YEARS_FROM = 50  # no table of ages starts so late


def read_at_age(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    select: Mapping[str, object] | None = None,
    ignore: Sequence[str] = (),
    missing: str | None = None,
) -> xr.DataArray:
    """Read one quantity by year and age, such as catch in numbers or mean weight.

    Parameters
    ----------
    source
        A Lowestoft file; or a table (file, pandas or xarray) with ages down and years across as
        in frasyr, with years down and ages across, or with ``year``, ``age`` and one column of
        values; or a folder of draws from `write_at_age`.
    columns
        The table's own names for ``year``, ``age`` and ``value``.
    sheet, encoding
        A workbook's sheet, and a text file's code page, where these are not plain.
    select, ignore
        The rows to read, and columns that do not matter. Any other that is not used is named.
    missing
        How to fill in blanks, ``NA`` and codes such as -1, which are otherwise refused: with
        ``"zero"``; ``"interpolate"``, between the same age's nearest years; or ``"cohort"``, for a
        catch, from how its year class stood to the usual catch at the neighbouring ages.

    Returns
    -------
    xarray.DataArray
        Dimensions ``(year, age)``, or just one of them if the source has just one, after
        ``chain`` and ``draw`` if it has draws. ``attrs["plus_group"]`` is set if the oldest age
        is written like ``6+``, and ``attrs["units"]`` if a table states them. No value is
        negative, and none is missing but those beyond a plus group that changes over the years.

    Notes
    -----
    Ages may be written ``3``, ``age 3``, ``6+`` or ``+gp``. Oldest ages that are blank in two or
    more years running mark a plus group that changes.

    Of Lowestoft files, layout codes 1 (year and age), 2 (age), 3 (one value) and 5 (year) are read,
    with ``#`` comments and rows that are all wrapped alike. Rows and columns beyond the header's
    are left out. The format does not say whether the last age is a plus group.
    """
    check_way(missing)
    if isinstance(source, xr.DataArray) and {"year", "age", "draw"} <= set(source.dims):
        if not (np.isfinite(source) & (source >= 0)).all():
            raise InputError("The array has draws that are missing or negative. Correct them.")
        return source.transpose(..., "year", "age").sortby(["year", "age"])
    if isinstance(source, str | os.PathLike) and (
        files := sorted(expanded(source).glob(DRAW_FILES))
    ):
        return _read_draws(files, str(source))
    if lines := open_lowestoft(source, encoding, QUANTITY_FILE):
        if select:
            raise InputError(f"{source} is a Lowestoft file, which is read whole. Remove select.")
        array = check_at_age(read_quantity(lines)[0], lines.source, missing)
        announce(findings(array))
        return array
    if isinstance(source, xr.DataArray):
        source = source.reset_coords(drop=True)
    table = read_table(source, sheet=sheet, encoding=encoding, any_format=bool(columns))
    table = select_rows(table, select)
    array = _from_table(table, columns, names_of(ignore), list(select or ()))
    array = check_at_age(array, table.source, missing)
    announce(findings(array))
    if isinstance(source, xr.DataArray):
        array = attach(array.assign_attrs(source.attrs), findings(array))
    return attach(array, table.findings)


def _from_table(
    table: Table, columns: Mapping[str, str] | None, ignored: list[str], selected: list[str]
) -> xr.DataArray:
    require_header(table)
    table = table if columns else with_corner_read(table)
    named = name_columns(table, ["year", "age", "value"], columns, skip=ignored)
    rest = other_columns(table, [*named.values(), *ignored, *selected])
    keys: dict[str, np.ndarray] = {}
    plus = np.zeros(0, dtype=bool)
    if "value" in named:
        across = [named["value"]]
    elif "year" not in named and (across := time_columns(table, rest)):
        if "age" not in named and table.columns[0] in across:
            raise InputError(f"{table.source} has no column of ages. Put one before the years.")
        named.setdefault("age", table.columns[0])
        keys["year"] = np.repeat(table.parsed_headers(across, parse_years), len(table))
    elif "age" not in named and "year" in named and any(map(is_age, rest)):
        across = _of_numbers(table, rest)
        for name in (name for name in across if not name or name.startswith("column ")):
            raise InputError(
                f"{table.source} has numbers in {name or 'column 1'}, whose header is blank. "
                "Write its age there, or remove it."
            )
        keys["age"], plus = np.repeat(table.parsed_headers(across, parse_ages), len(table), 1)
    else:
        across = _of_numbers(table, rest) if len(rest) > 1 else rest
        if len(across) != 1 or not named:
            raise InputError(
                f"{table.source} has the columns {', '.join(table.columns[:30])}. Give ages down "
                "and years across, or year, age and value columns. Say which is which with, "
                "for example, columns={'value': 'catch'}."
            )
    if "year" in named:
        keys["year"] = np.tile(read_years(table, named["year"]), len(across))
    if "age" in named:
        keys["age"], plus = np.tile(table.parsed(named["age"], parse_ages), len(across))
        if not named["age"] and keys["age"].min() >= _YEARS_FROM:
            raise InputError(
                f"{table.source} has {keys['age'].min()} and up down its side, which could be "
                "years or ages. Write year or age in its first cell."
            )
    if not keys:
        raise InputError(f"{table.source} has no year or age column. Name them with columns.")
    values = np.concatenate(
        [table.numbers(name, allow_missing=True, at_least=0, codes=CODES) for name in across]
    )
    keys = {dim: keys[dim] for dim in ("year", "age") if dim in keys}
    array = spread(keys, values, lambda i: table.where(i % len(table)))
    if "age" in keys:
        label_plus_group(array, keys["age"][plus > 0], table.source)
    stated = {x.unit for kind in (WEIGHT, NUMBER) if (x := stated_unit(table, across, kind))}
    if len(stated := stated - {"multiples of a unit"}) == 1:
        array.attrs["units"] = stated.pop()
    units = [*unit_columns(table, WEIGHT), *unit_columns(table, NUMBER)]
    unused = other_columns(table, [*named.values(), *across, *ignored, *selected, *units])
    return attach(array, unused_columns(table, unused, across=across))


def _of_numbers(table: Table, names: list[str]) -> list[str]:
    """The columns that may hold values: not words, totals or the numbers of the rows."""
    return [
        name
        for name in names
        if not (is_total(name) or (not name and counts_rows(table, name)))
        and (is_age(name) or not all(map(is_word, table.distinct(name)[1])))
    ]


def _read_draws(files: list[Path], source: str) -> xr.DataArray:
    limits.require_within(source, len(files), limits.MAX_FILES, "files", "Keep fewer draws.")
    first = read_at_age(files[0])
    limits.require_within(source, len(files) * first.size, limits.MAX_VALUES, "values", "Thin it.")
    draws = [first.values]
    for file in files[1:]:
        draw = read_at_age(file)
        if not draw.coords.equals(first.coords):
            raise InputError(f"{file} has other years or ages than {files[0]}. Remove it.")
        draws.append(draw.values)
    return first.expand_dims(chain=[0], draw=np.arange(len(files))).copy(data=np.array([draws]))
