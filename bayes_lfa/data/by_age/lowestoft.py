"""A stock in the Lowestoft VPA suite's files: quantities by year and age, and their index."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.core.paths import expanded
from bayes_lfa.data import limits
from bayes_lfa.data.by_age.ages import check_at_age
from bayes_lfa.data.by_age.lowestoft_lines import (
    QUANTITY_FILE,
    TUNING_FILE,
    Lines,
    open_lowestoft,
    words_of,
)
from bayes_lfa.data.by_age.missing import check_way
from bayes_lfa.data.tables.formats import format_of_file, refuse_format
from bayes_lfa.data.tables.spelling import is_word
from bayes_lfa.data.tables.text import FilePath, decode, read_bytes

CONTENT_CODES = {
    "catch_at_age": 2,
    "catch_weight": 3,
    "stock_weight": 4,
    "natural_mortality": 5,
    "maturity": 6,
    "f_before_spawning": 7,
    "m_before_spawning": 8,
    "discards_at_age": 22,
    "discard_weight": 23,
    "fishing_mortality": 27,
    "numbers_at_age": 28,
}
_TOTALS = {1: "landings", 21: "discards", 24: "catch"}
_NAMES = _TOTALS | {code: name for name, code in CONTENT_CODES.items()}
# Where a stock has the whole catch under these codes, codes 2 and 3 are its landed part.
_WHOLE_CATCH = {25: (2, "landings_at_age"), 26: (3, "landings_weight")}
_CAUGHT = (2, 22, 25)
_LARGEST_F = 20


def read_quantity(lines: Lines) -> tuple[xr.DataArray, int]:
    """One quantity's file, and its content code. Missing values are NaN."""
    code = int(lines.header(2, "the sex and content codes")[1])
    years, ages = lines.years(), lines.ages(youngest=-(code in _TOTALS))
    layout = int(lines.header(1, "the layout code")[0])
    if layout not in (1, 2, 3, 5):
        raise InputError(
            f"{lines.where()}: the layout code is {layout}. Give 1 (by year and age), 2 (by age), "
            "3 (one value) or 5 (by year)."
        )
    labels = list(map(str, years)) if layout in (1, 5) else ["all years"]
    names = [f"age {age}" for age in ages] if layout in (1, 2) else ["the value"]
    if layout in (1, 2) and len(ages) > 1:
        lines.skip_ages(ages, len(labels))
    values, _, found = lines.block(labels, names)
    last = words_of(lines.lines[lines.at - 1][1])
    for number, line in lines.lines[lines.at :]:
        if not is_word(line) and (layout in (1, 5) or words_of(line) != last):
            message = (
                f"{lines.source} has more rows than its header calls for. Line {number} and "
                "those after it were not read. Check the header's years and layout code."
            )
            found.append(Finding("extra_rows", message))
            break
    totals = values.ravel()[: len(years)]
    # FLR writes a total by repeating its years until they fill a table by age.
    repeated = np.array_equal(np.resize(totals, values.shape), values, equal_nan=True)
    if layout == 5 or (layout == 1 and code in _TOTALS and repeated):
        array = xr.DataArray(totals, coords={"year": years})
    else:
        full = np.broadcast_to(values, (len(years), len(ages))).copy()
        array = xr.DataArray(full, coords={"year": years, "age": ages})
    return attach(array, found), code


def read_lowestoft(
    index_file: FilePath, *, encoding: str | None = None, missing: str | None = None
) -> xr.Dataset:
    """Read a stock in the Lowestoft VPA format, as FLR and SAM use it.

    Parameters
    ----------
    index_file
        A title, a code, then the names of the stock's files, which lie beside it.
    encoding
        The files' code page, if it is not recognised.
    missing
        How to fill in missing numbers caught, as in `read_at_age`.

    Returns
    -------
    xarray.Dataset
        Those that are listed of ``landings`` (by year) and, by year and age, ``catch_at_age``,
        ``catch_weight``, ``stock_weight``, ``natural_mortality``, ``maturity``,
        ``f_before_spawning``, ``m_before_spawning``, ``fishing_mortality``, ``numbers_at_age``
        and the discards. Units are the files' own. A value that a file lacks is NaN, and a file
        with none is left out.

    Notes
    -----
    A file is named by its content code or, if codes repeat, by its place in the index: 1
    ``landings``, 2 ``catch_at_age``, 3 ``catch_weight``, 4 ``stock_weight``, 5
    ``natural_mortality``, 6 ``maturity``, 7 ``f_before_spawning``, 8 ``m_before_spawning``, 21
    ``discards``, 22 ``discards_at_age``, 23 ``discard_weight``, 24 ``catch``; 27, 11 or 12
    ``fishing_mortality``; and 28 or 13 ``numbers_at_age``. Code 12 is numbers beside code 11 or 27,
    or if it is mostly over 20. If there are codes 25 and 26, those are ``catch_at_age`` and
    ``catch_weight``, and 2 and 3 become ``landings_at_age`` and ``landings_weight``.
    """
    check_way(missing)
    found: list[Finding] = []
    files = []
    for position, path in _listed_files(index_file, encoding):
        if open_lowestoft(path, encoding, TUNING_FILE):
            found.append(Finding("tuning_file", f"{path} holds tuning fleets. Use read_indices."))
            continue
        array, code = read_quantity(_lines(path, encoding))
        files.append((position, code, path, array))
    names = dict(_NAMES)
    codes = _one_meaning([code for _, code, _, _ in files], [array for *_, array in files])
    if len(set(codes)) < len(codes):
        codes = [position for position, *_ in files]
        message = (
            f"The files of {index_file} repeat a content code, so they were taken to be in the "
            f"standard order: {', '.join(_NAMES[code] for code in range(1, 9))}. Check that."
        )
        found.append(Finding("content_codes", message))
    empty = [bool(array.isnull().all()) for *_, array in files]
    if any(empty):
        blank = ", ".join(file[2].name for file, gone in zip(files, empty, strict=True) if gone)
        found.append(Finding("empty_files", f"These hold no values, and were left out: {blank}."))
        codes = [code for code, gone in zip(codes, empty, strict=True) if not gone]
        files = [file for file, gone in zip(files, empty, strict=True) if not gone]
    for whole, (landed, name) in _WHOLE_CATCH.items():
        if whole in codes:
            names[whole], names[landed] = names[landed], name
    if 22 in codes and 25 not in codes:
        message = f"catch_at_age in {index_file} is the landed part. Add discards_at_age to it."
        found.append(Finding("discards_apart", message))
    variables = {}
    for code, (_, _, path, array) in zip(codes, files, strict=True):
        if code in names:
            variables[names[code]] = _checked(
                array, str(path), missing if code in _CAUGHT else None
            )
            found += findings(variables[names[code]])
        else:
            message = f"{path} was skipped: its content code, {code}, is not one that is read."
            found.append(Finding("unknown_content", message))
    if not variables:
        raise InputError(f"{index_file} lists no data files. Give a title, a code, then names.")
    aligned = xr.align(*variables.values(), join="outer")
    stock = xr.Dataset(dict(zip(variables, aligned, strict=True)))
    if partial := [name for name, x in variables.items() if x.shape != stock[name].shape]:
        message = (
            f"The files of {index_file} cover different years or ages, so {', '.join(partial)} "
            "are NaN in places. Select the years and ages that you need."
        )
        found.append(Finding("different_ranges", message))
    announce(found)
    return attach(stock, found)


def _lines(path: FilePath, encoding: str | None) -> Lines:
    text = decode(read_bytes(path), str(path), encoding)[0]
    refuse_format(str(path), format_of_file(text))
    return Lines.of(text, str(path))


def _one_meaning(codes: list[int], arrays: list[xr.DataArray]) -> list[int]:
    """FLR gives F and numbers the codes 12 and 13, and other programs give them 11 and 12."""
    twelve = [x for code, x in zip(codes, arrays, strict=True) if code == 12]
    large = any((x > _LARGEST_F).sum() > x.count() / 2 for x in twelve)
    numbers = 13 not in codes and (large or bool({11, 27} & set(codes)))
    return [{11: 27, 12: 28 if numbers else 27, 13: 28}.get(code, code) for code in codes]


def _checked(array: xr.DataArray, source: str, missing: str | None) -> xr.DataArray:
    """One file's gaps do not stop the others from being read."""
    if missing or not array.isnull().any():
        return check_at_age(array, source, missing)
    years = array["year"].values[array.isnull().values.reshape(len(array), -1).any(1)]
    message = (
        f"{source} has missing values in {spans(years)}, which are NaN. To fill them in, give "
        "missing here for a catch, or to read_at_age."
    )
    return attach(array, [Finding("missing_values", message)])


def _listed_files(index_file: FilePath, encoding: str | None) -> Iterator[tuple[int, Path]]:
    if open_lowestoft(index_file, encoding, f"{QUANTITY_FILE}|{TUNING_FILE}"):
        raise InputError(
            f"{index_file} holds data, not the names of files. Use read_at_age or read_indices."
        )
    lines = _lines(index_file, encoding)
    lines.header(1, "a code, such as 1,")
    limits.require_within(lines.source, len(lines.lines) - 1, 50, "files", "Is it an index file?")
    for position, (_, line) in enumerate(lines.lines[1:], 1):
        if not line.startswith("*"):
            folder = expanded(index_file).parent
            path = folder / line.strip('"').replace("\\", "/")
            if not path.parent.is_dir():  # FLR lists the folder that it wrote them to
                path = folder / path.name
            # These files mostly come from Windows, where letter case does not count.
            alike = [p for p in path.parent.glob("*") if p.name.lower() == path.name.lower()]
            yield position, alike[0] if len(alike) == 1 else path
