"""The sections of a Stock Synthesis 3.30 data file, as far as its age compositions."""

import math
import re
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError
from bayes_lfa.data.formats.stock_synthesis.text import lines_of
from bayes_lfa.data.limits import LAST_YEAR, MAX_AGE, MAX_CLASSES, MAX_INDICES
from bayes_lfa.data.tables.formats import SS_DATA
from bayes_lfa.data.tables.text import FilePath

CATCH_FLEET, BYCATCH_FLEET, SURVEY_FLEET = 1, 2, 3
_END = -9999
_SAMPLE = ("year", "month", "fleet", "sex", "partition")


@dataclass(frozen=True, eq=False)
class DataFile:
    """Each list is a table of records. A composition's own values are under ``values``."""

    source: str
    years: range
    seasons: np.ndarray  # months in each
    spawning_month: float
    sexes: int
    areas: int
    fleets: pd.DataFrame  # by number, from 1
    catches: pd.DataFrame
    indices: pd.DataFrame
    discarding: list[int]
    population_bins: np.ndarray
    length_bins: np.ndarray
    lengths: pd.DataFrame
    age_bins: np.ndarray
    bin_method: int  # what the length range of an age composition refers to
    ages: pd.DataFrame


class _Values:
    """Values are read in turn, whatever line they are on. A record ends with its line."""

    def __init__(self, path: FilePath) -> None:
        self.source, lines = str(path), lines_of(path, SS_DATA)
        titles = next(i for i, (_, words) in enumerate(lines) if words[0].isdecimal())
        self._lines, self._at, self._left, self.line = lines, titles, list[str](), 0
        self.has_a_line_for_each_fleet = any(
            len(words) > 5 and words[0] in "1234" and re.search("[A-Za-z]", words[5])
            for _, words in lines[titles : titles + 30]
        )

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.source}, line {self.line}: {problem}")

    def words(self, what: str) -> list[str]:
        """What is left of this line, or else the next."""
        if not self._left:
            if self._at == len(self._lines):
                self.fail(f"the file ends before {what}. Give the whole file.")
            self.line, self._left = self._lines[self._at]
            self._at += 1
        words, self._left = self._left, []
        return words

    def parsed(self, words: list[str], what: str) -> list[float]:
        for word in words:
            try:
                if math.isfinite(float(word)):
                    continue
            except ValueError:
                pass
            self.fail(f"{word[:40]!r} is among {what}. Give a number, or start a comment with #.")
        return list(map(float, words))

    def numbers(self, count: int, what: str) -> np.ndarray:
        found: list[str] = []
        while (needed := count - len(found)) > 0:
            words = self.words(what)
            self.parsed(words[:needed], what)
            found, self._left = found + words[:needed], words[needed:]
        return np.array(found, float)

    def whole(self, what: str, least: int, most: int) -> int:
        value = self.numbers(1, what)[0]
        if value % 1 or not least <= value <= most:
            self.fail(
                f"{what} is {value:g}. Give a whole number from {least} to {most}, or look for a "
                "value too many or too few above."
            )
        return int(value)

    def record(self, count: int, what: str) -> np.ndarray:
        values = self.numbers(count, what)
        if self._left:
            self.fail(f"{what} should have {count} values. Look for one too many or too few.")
        return values

    def bins(self, what: str, least: int, most: int) -> np.ndarray:
        bins = self.record(self.whole(f"the number of {what}", least, most), f"the {what}")
        if (np.diff(bins) <= 0).any():
            self.fail(f"the {what} do not rise. Check their number.")
        return bins

    def rows(self, count: int, what: str, least: int) -> np.ndarray:
        """The first values on each of some lines. Later versions have added others."""
        rows = []
        for _ in range(count):
            rows.append(self.parsed(self.words(what), what)[:least])
            if len(rows[-1]) < least:
                self.fail(f"{what} should have {least} values or more. Give a line for each fleet.")
        return np.array(rows).reshape(count, least)

    def skip_list(self, what: str) -> None:
        while self.parsed(self.words(f"the -9999 that ends {what}"), what)[0] != _END:
            pass

    def records(self, names: tuple[str, ...], what: str, values: int = 0) -> pd.DataFrame:
        """A list that ends with the year -9999."""
        rows, lines, width = [], [], len(names) + values
        while (year := self.numbers(1, f"the -9999 that ends {what}")[0]) != _END:
            lines.append(self.line)
            rows.append([year, *self.record(width - 1, f"each row of {what}")])
        lacking, self._left = width - 1 - len(self._left), []
        for _, words in self._lines[self._at :]:  # its zeros may go on over further lines
            if not 1 < len(words) <= lacking or any(word.strip("0.") for word in words):
                break
            self._at, lacking = self._at + 1, lacking - len(words)
        table = np.array(rows).reshape(-1, width)
        found = pd.DataFrame(table[:, : len(names)], columns=list(names))
        own = pd.Series(list(table[:, len(names) :]), dtype=object)
        return found.assign(values=own, file=self.source, line=np.array(lines, int))


def read_data_file(path: FilePath) -> DataFile:
    values = _Values(path)
    first = values.whole("the first year", 1000, LAST_YEAR)
    years = range(first, values.whole("the last year", first, LAST_YEAR) + 1)
    seasons = values.numbers(values.whole("the number of seasons", 1, 12), "the seasons' months")
    if not 11.9 < seasons.sum() < 12.1 or (seasons <= 0).any():
        values.fail(
            f"the seasons last {seasons.sum():g} months. Only a model whose years are real years "
            "can be read."
        )
    if not values.has_a_line_for_each_fleet:
        raise InputError(
            f"{values.source} is a Stock Synthesis data file in the layout of version 3.24 or "
            "earlier. Convert it to 3.30 with ss_trans, and give the data file that this writes."
        )
    spawning = float(values.numbers(2, "the subseasons and the spawning month")[1])
    sexes = abs(values.whole("the number of sexes", -1, 2))
    oldest = values.whole("the oldest age", 1, MAX_AGE)
    areas = values.whole("the number of areas", 1, MAX_INDICES)
    fleets = _fleets(values)
    values.rows(int((fleets["type"] == BYCATCH_FLEET).sum()), "a bycatch fleet's settings", 6)
    catches = values.records(("year", "season", "fleet", "catch", "se"), "the catches")
    about = values.rows(len(fleets), "an index's units and errors", 3)
    fleets = fleets.assign(index_units=about[:, 1], index_errors=about[:, 2])
    indices = values.records(("year", "month", "fleet", "index", "se"), "the indices")
    discarding = values.whole("the number of fleets with discards", 0, len(fleets))
    thrown = values.rows(discarding, "the discards' units and errors", 3)[:, 0].astype(int).tolist()
    if discarding:
        values.skip_list("the discards")
    if values.whole("the switch for mean body weights", 0, 10**6):
        values.numbers(1, "the mean body weights' degrees of freedom")
        values.skip_list("the mean body weights")

    population = _population_bins(values)
    if not (layout := values.whole("the switch for length compositions", 0, 2)):
        raise InputError(f"{values.source} has no length compositions, so there is nothing to age.")
    fleets["unsexed_bins"] = _unsexed_bins(values, len(fleets), layout)
    bins = values.bins("length bins", 3, MAX_CLASSES)
    lengths = values.records((*_SAMPLE, "size"), "the length compositions", sexes * bins.size)

    names = (*_SAMPLE, "error", "shortest", "longest", "size")
    age_bins, method = values.bins("age bins", 0, MAX_AGE), 1
    ages = pd.DataFrame(columns=[*names, "values", "file", "line"], dtype=float)
    if age_bins.size:
        errors = values.whole("the number of ageing errors", 0, MAX_INDICES)
        values.record(2 * errors * (oldest + 1), "the ageing errors")
        values.rows(len(fleets), "the age compositions' settings", 6)
        method = values.whole("the method of the ages' length bins", 1, 3)
        ages = values.records(names, "the age compositions", sexes * age_bins.size)
    return DataFile(
        *(values.source, years, 12 * seasons / seasons.sum(), spawning, sexes, areas, fleets),
        *(catches, indices, thrown, bins if population is None else population, bins, lengths),
        *(age_bins, method, ages),
    )


def _fleets(values: _Values) -> pd.DataFrame:
    rows: list[list[object]] = []
    for _ in range(values.whole("the number of fleets", 1, MAX_INDICES)):
        *settings, name = words = values.words("the last fleet")
        if len(words) != 6:
            values.fail("a fleet should have five numbers and a name. Check the number of fleets.")
        rows.append([*values.parsed(settings, "a fleet's settings"), name])
    names = ["type", "timing", "area", "catch_units", "multiplied", "name"]
    return pd.DataFrame(rows, range(1, len(rows) + 1), names)


def _population_bins(values: _Values) -> np.ndarray | None:
    method = values.whole("the method of the population's length bins", 1, 3)
    if method == 2:
        width, least, most = values.numbers(3, "the population's length bins")
        if not (width > 0 and 0 < (most - least) / width <= 10 * MAX_CLASSES):
            values.fail("the population's bins need a width, a least and a greatest length.")
        return least + width * np.arange(round((most - least) / width) + 1)
    return values.bins("population's length bins", 2, 10 * MAX_CLASSES) if method == 3 else None


def _unsexed_bins(values: _Values, fleets: int, layout: int) -> np.ndarray:
    """For each fleet, the number of small bins in which the sexes are not told apart."""
    what = "the length compositions' settings"
    if layout == 1:
        return values.rows(fleets, what, 6)[:, 2]
    found = np.zeros(fleets)
    while (row := values.rows(1, what, 5)[0])[0] != _END:  # fleet and partition come first
        if not 0 < row[0] <= fleets:
            values.fail(f"{what} name fleet {row[0]:g}. Give a row for each fleet, by its number.")
        found[int(row[0]) - 1] = row[4]
    return found
