"""The Lowestoft VPA suite's text files: quantities by year and age, their index, tuning fleets."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.data import limits
from bayes_lfa.data.ages import check_at_age
from bayes_lfa.data.cells import collect
from bayes_lfa.data.dates import require_years
from bayes_lfa.data.spelling import is_word, normalize_name, to_number
from bayes_lfa.data.tables import Table
from bayes_lfa.data.text import FilePath, decode, read_bytes, read_text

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
_SYNONYMS = {11: 27, 12: 28}
# How many numbers start each line below the title.
QUANTITY_FILE = r"[12]221"
TUNING_FILE = r"1.2[4-6]2"


@dataclass
class Lines:
    """A Lowestoft file below its title: the lines that are not blank, with their numbers."""

    source: str
    lines: list[tuple[int, str]]
    at: int = 0

    @classmethod
    def of(cls, text: str, source: str) -> "Lines":
        most = limits.MAX_YEARS * limits.MAX_INDICES
        limits.require_within(source, text.count("\n"), most, "lines", "Is it the right file?")
        numbered = enumerate(text.split("\n"), 1)
        lines = [(n, line.strip(" \t,;\xa0\u3000")) for n, line in numbered]
        lines = [(n, line) for n, line in lines if line]
        # The title may be blank, in which case the codes come first.
        untitled = lines and lines[0][0] == 2 and re.fullmatch(r"[\d\s,]+", lines[0][1])
        return cls(source, lines[0 if untitled else 1 :])

    def __bool__(self) -> bool:
        return self.at < len(self.lines)

    def where(self, _: int = 0) -> str:
        return f"{self.source}, line {self.lines[self.at - 1][0]}"

    def next(self, what: str) -> str:
        if not self:
            raise InputError(f"{self.source} ends before {what}. Is it cut short?")
        self.at += 1
        return self.lines[self.at - 1][1]

    def header(self, count: int, what: str, *, whole: bool = True) -> list[float]:
        """The numbers that start the next line. A comment may follow them."""
        line = self.next(what)
        words = re.split(r"[\s,;]+", line) if whole else _words(line)
        numbers = [to_number(normalize_name(word)) for word in words[:count]]
        good = [n for n in numbers if n is not None and abs(n) < 1e15 and not (whole and n % 1)]
        if len(good) < count:
            raise InputError(f"{self.where()} is {line[:60]!r}. Give {what} there.")
        return good

    def years(self) -> np.ndarray:
        first, last = map(int, self.header(2, "the first and last year"))
        require_years(np.array([last, first]), self.where)
        return self._range(first, last, "years")

    def ages(self, youngest: int = 0) -> np.ndarray:
        first, last = map(int, self.header(2, "the first and last age"))
        if first < youngest or last > limits.MAX_AGE:
            raise InputError(
                f"{self.where()}: the ages are {first} to {last}. Give ages from 0 to "
                f"{limits.MAX_AGE}."
            )
        return self._range(first, last, "ages")

    def block(
        self, labels: list[str], names: list[str], *, gaps: bool = False
    ) -> tuple[np.ndarray, list[Finding]]:
        """A line of values for each of `labels`, with a value for each of `names`."""
        rows, numbers = [], []
        found: list[Finding] = []
        for label in labels:
            words = _words(self.next(f"the values for {label}"))
            if len(words) > len(names) and words[0] == label:
                words = words[1:]  # Not in the format, but it must not pass for the first age.
            if len(words) < len(names):
                raise InputError(
                    f"{self.where()} has {len(words)} values for {label}, but the header calls "
                    f"for {len(names)}. Check the line, and the header's years and ages."
                )
            if len(words) > len(names) and not is_word(words[len(names)]) and not found:
                message = (
                    f"{self.where()} has more values than the header's ages. Those after the "
                    f"first {len(names)} were not read, nor added to the last age."
                )
                found.append(Finding("extra_columns", message))
            rows.append(words[: len(names)])
            numbers.append(self.lines[self.at - 1][0])
        grid = collect(rows, self.source)
        table = Table(self.source, names, grid.codes, grid.cells, np.array(numbers), ",")
        least = None if gaps else 0
        columns = [table.numbers(name, allow_missing=gaps, at_least=least) for name in names]
        return np.column_stack(columns), found

    def _range(self, first: int, last: int, what: str) -> np.ndarray:
        if last < first:
            raise InputError(f"{self.where()}: the {what} run from {first} to {last}. Swap them.")
        return np.arange(first, last + 1)


def _words(line: str) -> list[str]:
    """A line's values. A comma parts them unless spaces do, when it is a decimal mark."""
    words = re.split(r",?[\s;]+", line)
    if len(words) == 1 and (line.count(",") > 1 or "." in line):
        return line.split(",")
    return words


def open_lowestoft(source: object, encoding: str | None, pattern: str) -> Lines | None:
    """The lines of `source`, if it is a file whose lines below the title start like `pattern`.

    In `pattern`, a digit is a line that starts with that many numbers.
    """
    if not isinstance(source, str | os.PathLike):
        return None
    raw = read_bytes(source)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return None
    text, _ = decode(raw, str(source), encoding)
    shape = ""
    for _, line in Lines.of(text[:100_000], str(source)).lines[:5]:
        start = re.match(r"([-+]?\d[\d.]*([\s,;]+|$))*", line)
        shape += str(min(9, len(re.findall(r"[\d.]+", start[0] if start else ""))))
    return Lines.of(text, str(source)) if re.match(pattern, shape) else None


def read_quantity(lines: Lines) -> tuple[xr.DataArray, int]:
    """One quantity's file, and its content code."""
    code = int(lines.header(2, "the sex and content codes")[1])
    years, ages = lines.years(), lines.ages()
    layout = int(lines.header(1, "the layout code")[0])
    if layout not in (1, 2, 3, 5):
        raise InputError(
            f"{lines.where()}: the layout code is {layout}. Give 1 (by year and age), 2 (by age), "
            "3 (one value) or 5 (by year)."
        )
    labels = list(map(str, years)) if layout in (1, 5) else ["all years"]
    names = [f"age {age}" for age in ages] if layout in (1, 2) else ["the value"]
    values, found = lines.block(labels, names)
    last = _words(lines.lines[lines.at - 1][1])
    for number, line in lines.lines[lines.at :]:
        if not is_word(line) and (layout in (1, 5) or _words(line) != last):
            message = (
                f"{lines.source} has more rows than its header calls for. Line {number} and "
                "those after it were not read. Check the header's years and layout code."
            )
            found.append(Finding("extra_rows", message))
            break
    if layout == 5:
        array = xr.DataArray(values[:, 0], coords={"year": years})
    else:
        full = np.broadcast_to(values, (len(years), len(ages))).copy()
        array = xr.DataArray(full, coords={"year": years, "age": ages})
    return attach(check_at_age(array, lines.source), found), code


def read_lowestoft(index_file: FilePath, *, encoding: str | None = None) -> xr.Dataset:
    """Read a stock in the Lowestoft VPA format, as FLR and SAM use it.

    Parameters
    ----------
    index_file
        A title, a code, then the names of the stock's files, which lie beside it.
    encoding
        The files' code page, if it is not recognised.

    Returns
    -------
    xarray.Dataset
        Those that are listed of ``landings`` (by year) and, by year and age, ``catch_at_age``,
        ``catch_weight``, ``stock_weight``, ``natural_mortality``, ``maturity``,
        ``f_before_spawning``, ``m_before_spawning``, ``fishing_mortality``, ``numbers_at_age``
        and the discards. Units are the files' own. A year or age that a file lacks is NaN.
    """
    found: list[Finding] = []
    files = []
    for position, path in _listed_files(index_file, encoding):
        if open_lowestoft(path, encoding, TUNING_FILE):
            found.append(Finding("tuning_file", f"{path} holds tuning fleets. Use read_indices."))
            continue
        array, code = read_quantity(Lines.of(read_text(path, encoding), str(path)))
        files.append((position, _SYNONYMS.get(code, code), path, array))
    names = dict(_NAMES)
    codes = [code for _, code, _, _ in files]
    if len(set(codes)) < len(codes):
        codes = [position for position, *_ in files]
        message = (
            f"The files of {index_file} repeat a content code, so they were taken to be in the "
            f"standard order: {', '.join(_NAMES[code] for code in range(1, 9))}. Check that."
        )
        found.append(Finding("content_codes", message))
    for whole, (landed, name) in _WHOLE_CATCH.items():
        if whole in codes:
            names[whole], names[landed] = names[landed], name
    if 22 in codes and 25 not in codes:
        message = f"catch_at_age in {index_file} is the landed part. Add discards_at_age to it."
        found.append(Finding("discards_apart", message))
    variables = {}
    for code, (_, _, path, array) in zip(codes, files, strict=True):
        if code in names:
            variables[names[code]] = array
            found += findings(array)
        else:
            message = f"{path} was skipped: its content code, {code}, is not one that is read."
            found.append(Finding("unknown_content", message))
    if not variables:
        raise InputError(f"{index_file} lists no data files. Give a title, a code, then names.")
    aligned = xr.align(*variables.values(), join="outer")
    stock = xr.Dataset(dict(zip(variables, aligned, strict=True)))
    if partial := [name for name in variables if stock[name].isnull().any()]:
        message = (
            f"The files of {index_file} cover different years or ages, so {', '.join(partial)} "
            "are NaN in places. Select the years and ages that you need."
        )
        found.append(Finding("different_ranges", message))
    announce(found)
    return attach(stock, found)


def _listed_files(index_file: FilePath, encoding: str | None) -> Iterator[tuple[int, Path]]:
    if open_lowestoft(index_file, encoding, f"{QUANTITY_FILE}|{TUNING_FILE}"):
        raise InputError(
            f"{index_file} holds data, not the names of files. Use read_at_age or read_indices."
        )
    lines = Lines.of(read_text(index_file, encoding), str(index_file))
    lines.header(1, "a code, such as 1,")
    limits.require_within(lines.source, len(lines.lines) - 1, 50, "files", "Is it an index file?")
    for position, (_, line) in enumerate(lines.lines[1:], 1):
        if not line.startswith("*"):
            path = Path(index_file).expanduser().parent / line.strip('"').replace("\\", "/")
            # These files mostly come from Windows, where letter case does not count.
            alike = [p for p in path.parent.glob("*") if p.name.lower() == path.name.lower()]
            yield position, alike[0] if len(alike) == 1 else path
