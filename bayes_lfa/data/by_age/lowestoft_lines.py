"""The lines of the Lowestoft VPA suite's text files: their headers, and blocks of values."""

import os
import re
from dataclasses import dataclass, field

import numpy as np

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.data import limits
from bayes_lfa.data.by_age.missing import CODES
from bayes_lfa.data.tables import Table
from bayes_lfa.data.tables.cells import collect
from bayes_lfa.data.tables.spelling import is_missing, is_word, normalize_name, to_number
from bayes_lfa.data.tables.text import decode, read_bytes
from bayes_lfa.data.tables.years import require_years, with_centuries, years_of

# How many numbers start each line below the title.
QUANTITY_FILE = r"[12]221"
TUNING_FILE = r"1.2[2-6]2"


@dataclass
class Lines:
    """A Lowestoft file below its title: the lines that are not blank or comments, numbered."""

    source: str
    lines: list[tuple[int, str]]
    comments: dict[int, str] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    at: int = 0

    @classmethod
    def of(cls, text: str, source: str, found: tuple[Finding, ...] = ()) -> "Lines":
        most = limits.MAX_YEARS * limits.MAX_INDICES
        limits.require_within(source, text.count("\n"), most, "lines", "Is it the right file?")
        numbered = enumerate(text.split("\n"), 1)
        lines = [(n, line.strip(" \t,;\xa0\u3000")) for n, line in numbered]
        comments = {n: line for n, line in lines if line.startswith("#")}
        lines = [(n, line) for n, line in lines if line and n not in comments]
        # The title may be blank or a comment, in which case the codes come first.
        bare = lines and lines[0][0] > 1 and re.fullmatch(r"[\d\s,]+(#.*)?", lines[0][1])
        untitled = bare and (lines[0][0] == 2 or lines[0][0] - 1 in comments)
        return cls(source, lines[0 if untitled else 1 :], comments, found)

    def __bool__(self) -> bool:
        return self.at < len(self.lines)

    def where(self, _: int = 0) -> str:
        return f"{self.source}, line {self.lines[self.at - 1][0]}"

    def next(self, what: str) -> str:
        if not self:
            raise InputError(f"{self.source} ends before {what}. Is it cut short?")
        self.at += 1
        return self.lines[self.at - 1][1]

    def name_in_comment(self) -> str:
        """The name of the next fleet, if it starts with # and so passed for a comment."""
        number, line = self.lines[self.at]
        years = re.fullmatch(r"\d{4}[\s,;]+\d{4}", line)
        return self.comments.get(number - 1, "") if years else ""

    def header(
        self, count: int, what: str, *, whole: bool = True, optional: int = 0
    ) -> list[float]:
        """The numbers that start the next line. The last `optional` may be missing, and are NaN."""
        line = self.next(what)
        words = re.split(r"[\s,;]+", line) if whole else words_of(line)
        numbers = [to_number(normalize_name(word)) for word in words[:count]]
        good = [n for n in numbers if n is not None and abs(n) < 1e15 and not (whole and n % 1)]
        if len(good) == count - optional and all(map(is_missing, words[len(good) : count])):
            good += [np.nan] * optional
        if len(good) < count:
            raise InputError(f"{self.where()} is {line[:60]!r}. Give {what} there.")
        return good

    def years(self) -> np.ndarray:
        first, last = map(int, self.header(2, "the first and last year"))
        if last < first:  # such as 96 and 05
            first, last = with_centuries(np.array([first, last])).tolist()
        require_years(np.array([last, first]), self.where)
        return self._range(first, last, "years")

    def take_plus(self) -> bool:
        """Whether the next line's second number is marked as a plus group. The mark is removed."""
        if not self:
            return False
        number, line = self.lines[self.at]
        plain, marks = re.subn(r"^(\s*\d+[\s,;]+\d+)\+", r"\1", line)
        self.lines[self.at] = number, plain
        return bool(marks)

    def ages(self, youngest: int = 0) -> np.ndarray:
        first, last = map(int, self.header(2, "the first and last age"))
        if first < youngest or last > limits.MAX_AGE:
            raise InputError(
                f"{self.where()}: the ages are {first} to {last}. Give ages from 0 to "
                f"{limits.MAX_AGE}."
            )
        return self._range(first, last, "ages")

    def block(
        self, labels: list[str], names: list[str], *, signed: bool = False
    ) -> tuple[np.ndarray, list[int], list[Finding]]:
        """A row for each of `labels` with a value for each of `names`, and the rows' lines.

        Values that are missing are NaN, and so are those such as -1, unless they are `signed`.
        """
        rows, numbers = self._rows(labels, len(names))
        # A year may start each row. It is not in the format, and must not pass for the first age.
        starts = [_is_label(row[0], x, len(rows) > 1) for row, x in zip(rows, labels, strict=True)]
        dated = [len(row) > len(names) and x for row, x in zip(rows, starts, strict=True)]
        if all(dated):
            rows = [row[1:] for row in rows]
        elif sum(dated) > max(len(rows) / 2, 1) or _start_with_years(rows, len(names)):
            at = dated.index(False)
            raise InputError(
                f"{self.source}, line {numbers[at]}: the other rows start with their year, and "
                f"this one is not {labels[at]} and {len(names)} values. Correct it."
            )
        elif len(rows) > 1 and not signed and all(starts):
            raise InputError(
                f"{self.source}, line {numbers[0]}: each row starts with its year, and then has "
                f"{len(rows[0]) - 1} values, but the header calls for {len(names)}. Check its ages."
            )
        self._refuse_empty_cells(rows, numbers)
        found = [
            Finding(
                "extra_columns",
                f"{self.source}, line {number} has more values than the header's ages. Those "
                f"after the first {len(names)} were not read, nor added to the last age.",
            )
            for row, number in zip(rows, numbers, strict=True)
            if len(row) > len(names)
        ]
        grid = collect((row[: len(names)] for row in rows), self.source)
        table = Table(self.source, names, grid.codes, grid.cells, np.array(numbers), ",")
        least, codes = (None, ()) if signed else (0, CODES)
        columns = [table.numbers(x, allow_missing=True, at_least=least, codes=codes) for x in names]
        return np.column_stack(columns), numbers, found[:1]

    def skip_ages(self, ages: np.ndarray, rows: int) -> None:
        """Pass a line that heads the `rows` with their ages, which the format does not have."""
        left = [line for _, line in self.lines[self.at :] if not is_word(line)]
        if len(left) == rows + 1 and words_of(self.lines[self.at][1]) == list(map(str, ages)):
            self.at += 1

    def _refuse_empty_cells(self, rows: list[list[str]], numbers: list[int]) -> None:
        """Where rows have values to spare, those after an empty cell would move up an age."""
        if len(set(map(len, rows))) == 1:
            return
        written = dict(self.lines)
        gaps = [re.search(r"[\t;] *[\t;]", written[number]) is not None for number in numbers]
        whole = min((len(x) for x, gap in zip(rows, gaps, strict=True) if not gap), default=0)
        for number in (n for n, row in zip(numbers, rows, strict=True) if len(row) < whole):
            raise InputError(
                f"{self.source}, line {number} has an empty cell. Write NA or 0 there."
            )

    def _rows(self, labels: list[str], size: int) -> tuple[list[list[str]], list[int]]:
        """Rows may be wrapped over several lines, if all are wrapped alike."""
        rows, numbers, first = [], [], None
        for label in labels:
            parts = [_values(self.next(f"the values for {label}"), size)]
            number = self.lines[self.at - 1][0]
            while (
                sum(map(len, parts)) < size
                and self
                and not is_word(words_of(self.lines[self.at][1])[0])
            ):
                parts.append(_values(self.next(label), size))
            row, shape = [word for part in parts for word in part], list(map(len, parts[:-1]))
            first = shape if first is None else first
            overrun = shape and len(row) > size + _is_label(row[0], label, len(labels) > 1)
            if len(row) < size or shape != first or overrun:
                raise InputError(
                    f"{self.source}, line {number} has {len(parts[0])} values for {label}, but the "
                    f"header calls for {size}. Check the line, and the header's years and ages."
                )
            rows.append(row)
            numbers.append(number)
        return rows, numbers

    def _range(self, first: int, last: int, what: str) -> np.ndarray:
        if last < first:
            raise InputError(f"{self.where()}: the {what} run from {first} to {last}. Swap them.")
        return np.arange(first, last + 1)


def _is_label(word: str, label: str, short: bool) -> bool:
    """Whether a row's first word is its year, or perhaps the `short` form of two digits."""
    year = years_of([word])[0]
    return label.isdecimal() and (year == int(label) or (short and word == label[-2:]))


def _start_with_years(rows: list[list[str]], size: int) -> bool:
    firsts = [int(row[0]) for row in rows if len(row) > size and re.fullmatch(r"\d{4}", row[0])]
    return len(firsts) == len(rows) > 2 and bool((np.diff(firsts) == 1).all())


def _values(line: str, size: int) -> list[str]:
    """A line's values, without a remark after them."""
    words = words_of(line.split("#")[0].strip() or line)
    return words[:size] if len(words) > size and is_word(words[size]) else words


def words_of(line: str) -> list[str]:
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
    text, found = decode(raw, str(source), encoding)
    shape, firsts = "", []
    for _, line in Lines.of(text[:100_000], str(source)).lines[:5]:
        start = re.match(r"([-+]?\d[\d.]*\+?([\s,;]+|$))*", line)
        shape += str(min(9, len(re.findall(r"[\d.]+", start[0] if start else ""))))
        firsts += re.findall(r"^\d+", line)
    # A table of two columns with a value missing may have that shape, but its years or ages run on.
    steps = np.diff(np.array(firsts[:4], dtype=float))
    if not re.match(pattern, shape) or (steps.size == 3 and abs(np.sign(steps).sum()) == 3):
        return None
    return Lines.of(text, str(source), tuple(found))
