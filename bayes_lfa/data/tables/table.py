"""Named columns of cells, whose errors name the row and the value."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NoReturn, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_lfa.core.errors import InputError, suggest
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.limits import MAX_ROWS, require_within
from bayes_lfa.data.tables import spelling
from bayes_lfa.data.tables.spelling import (
    MISSING,
    Cell,
    as_text,
    column_key,
    is_word,
    normalize_name,
    to_number,
)

Parser: TypeAlias = Callable[[Sequence[Cell], Callable[[int], str]], ArrayLike]


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of cells. Names match whatever their letter case or padding.

    Attributes
    ----------
    source
        The file's name, for messages.
    columns
        The headers as written, trimmed. A first column without one is ``""``, and a third is
        ``"column 3"``.
    findings
        What was skipped, such as a totals row. `read_table` has announced these.
    aliases
        Further names that columns answer to.
    units, notes
        What a row of units says under each header, and the titles and footnotes.
    indexed
        Whether `rows` is a data frame's own index.
    """

    source: str
    columns: list[str]
    codes: np.ndarray
    cells: list[Cell]
    rows: np.ndarray
    delimiter: str = ""
    findings: tuple[Finding, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    indexed: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, name: str) -> bool:
        return column_key(name) in self._positions

    def is_unique(self, name: str) -> bool:
        return len(self._positions.get(column_key(name), [])) == 1

    def header(self, name: str) -> str:
        """A column's header as it is written. One that is not there is refused."""
        return self.columns[self._position(name)]

    def where(self, i: int | np.integer) -> str:
        """The place of the table's row `i`: a spreadsheet's row number, or a frame's index."""
        return f"{self.source}, row {self.rows[i]}"

    def take(self, keep: np.ndarray) -> "Table":
        """Some of the rows, which keep their numbers."""
        return replace(self, codes=self.codes[keep], rows=self.rows[keep])

    def without(self, names: Iterable[str]) -> "Table":
        gone = {self._position(name) for name in names}
        keep = [j for j in range(len(self.columns)) if j not in gone]
        return replace(self, columns=[self.columns[j] for j in keep], codes=self.codes[:, keep])

    def renamed(self, name: str, header: str) -> "Table":
        at = self._position(name)
        return replace(self, columns=[*self.columns[:at], header, *self.columns[at + 1 :]])

    def noting(self, code: str, message: str) -> "Table":
        return replace(self, findings=(*self.findings, Finding(code, message)))

    def with_cells(self, name: str, cells: list[Cell]) -> "Table":
        """With these in place of a column's `distinct` cells."""
        index, before = self.distinct(name)
        if cells == before:
            return self
        codes, (same, new) = self.codes.copy(), pd.factorize(np.array(cells, dtype=object))
        codes[:, self._position(name)] = same[index] + len(self.cells)
        return replace(self, codes=codes, cells=[*self.cells, *new])

    def with_column(self, name: str, values: np.ndarray) -> "Table":
        """With one more column, of numbers or text."""
        index, cells = pd.factorize(values, use_na_sentinel=False)
        return replace(
            self,
            columns=[*self.columns, name],
            codes=np.column_stack([self.codes, (index + len(self.cells)).astype(np.int32)]),
            cells=[*self.cells, *(x if isinstance(x, str) else float(x) for x in cells)],
        )

    def melted(self, across: Sequence[str], heading: str, name: str, values: np.ndarray) -> "Table":
        """A row for each cell of the columns `across`, whose headers go under `heading`.

        Their `values`, by column and row, go under `name`. Where one is NaN, there is no row.
        """
        require_within(self.source, values.size, MAX_ROWS, "values", "Split the table.")
        column, row = np.nonzero(~np.isnan(values))
        table = self.without(across).take(row).with_column(name, values[column, row])
        return table.with_column(heading, np.array(across, dtype=object)[column])

    def distinct(self, name: str) -> tuple[np.ndarray, list[Cell]]:
        """Each row's position among a column's distinct cells, and those cells."""
        index, used = pd.factorize(self.codes[:, self._position(name)])
        return index, [self.cells[code] for code in used.tolist()]

    def parsed(self, name: str, parse: Parser) -> np.ndarray:
        """A column by row, on the last axis. `parse` gets its distinct cells and their places."""
        index, cells = self.distinct(name)
        return np.asarray(parse(cells, lambda i: self.where(np.argmax(index == i))))[..., index]

    def parsed_headers(self, names: Sequence[str], parse: Parser) -> np.ndarray:
        """`parsed` for labels that run across."""
        return np.asarray(parse(names, lambda i: f"{self.source}, column {names[i]!r}"))

    def refuse(self, name: str, bad: np.ndarray, problem: str) -> None:
        """Raise an `InputError` for the first row that is `bad`, if there is one."""
        if bad.any():
            self._fail(name, bad, problem)

    def text(self, name: str, *, allow_missing: bool = False) -> np.ndarray:
        """A column as trimmed strings. A missing value, if allowed, is ``""``."""
        index, cells = self.distinct(name)
        words = np.array(["" if spelling.is_missing(c) else as_text(c) for c in cells], object)
        if not allow_missing:
            self.refuse(name, (words == "")[index], "Fill it in, or remove the row.")
        return words[index]

    def numbers(
        self,
        name: str,
        *,
        allow_missing: bool = False,
        at_least: float | None = None,
        above: float | None = None,
        at_most: float | None = None,
        whole: bool = False,
        allow_infinite: bool = False,
        codes: Sequence[float] = (),
    ) -> np.ndarray:
        """A column as floats, or as integers if it is `whole` and none may be missing.

        Any of the `codes` stands for a missing value.
        """
        index, cells = self.distinct(name)
        parsed = self._parse(name, index, cells)
        values = np.array(parsed, dtype=float)
        values[np.isin(values, codes)] = np.nan

        def check(bad: np.ndarray, problem: str) -> None:
            self.refuse(name, bad[index], problem)

        check(np.array([value is None for value in parsed], dtype=bool), "Give a plain number.")
        if not allow_missing:
            check(np.isnan(values), "Fill it in, or remove the row.")
        if not allow_infinite:
            check(np.isinf(values), "Give a finite number.")
        for words, limit, breaks in (
            ("at least", at_least, np.less),
            ("above", above, np.less_equal),
            ("at most", at_most, np.greater),
        ):
            if limit is not None:
                check(breaks(values, limit), f"Give a number that is {words} {limit:g}.")
        if whole:
            check((values != np.round(values)) & ~np.isnan(values), "Give a whole number.")
            check(np.abs(values) > 2**53, "Give a smaller number.")
        return (values.astype(int) if whole and not allow_missing else values)[index]

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for j, column in enumerate(self.columns):
            positions.setdefault(column_key(column), []).append(j)
        return positions | {ours: positions[column_key(x)] for ours, x in self.aliases.items()}

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return spelling.decimal_marks(self.cells[code] for code in pd.unique(self.codes.ravel()))

    def _position(self, name: str) -> int:
        found = self._positions.get(column_key(name), [])
        if not found:
            raise InputError(f"{self.source} has no column {name!r}. {suggest(name, self.columns)}")
        if len(found) > 1:
            raise InputError(
                f"{self.source} has {len(found)} columns named {name!r}. Rename or remove one."
            )
        return found[0]

    def _fail(self, name: str, bad: np.ndarray, problem: str) -> NoReturn:
        first, j = int(np.argmax(bad)), self._position(name)
        cell = as_text(self.cells[self.codes[first, j]])
        value = "missing" if spelling.is_missing(cell) else repr(cell[:60])
        label = self.columns[j] or "the first column"
        if not is_word(label):
            label = f"the value under {label}"
        others = f" The same goes for {bad.sum() - 1:,} more rows." if bad.sum() > 1 else ""
        raise InputError(f"{self.where(first)}: {label} is {value}. {problem}{others}")

    def _parse(self, name: str, index: np.ndarray, cells: list[Cell]) -> list[float | None]:
        """A column's distinct cells as numbers, once it is clear what 1,234 or 1.234 means."""
        texts = [normalize_name(cell) if isinstance(cell, str) else "" for cell in cells]
        doubtful = np.array([spelling.could_be_thousands(text) for text in texts], dtype=bool)
        marks = {"."}
        if doubtful.any():
            points = not any("," in text for text in texts)
            # Where commas part the columns, or every number has decimals, a point is a point.
            plain = self.delimiter == "," or (
                self.delimiter != ";" and not any(text.isdigit() for text in texts)
            )
            marks = spelling.decimal_marks(cells) or (
                {"."} if points and plain else self._decimal_marks
            )
            if len(marks) != 1:
                self._fail(
                    name,
                    doubtful[index],
                    "Its mark could be a decimal mark or separate thousands. Save the table as "
                    ".xlsx, or as comma-separated text with decimal points and no separators.",
                )
        (mark,) = marks
        return [
            cell
            if isinstance(cell, float)
            else np.nan
            if text in MISSING
            else to_number(text, mark)
            for cell, text in zip(cells, texts, strict=True)
        ]
