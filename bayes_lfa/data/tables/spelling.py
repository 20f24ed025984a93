"""How people write names, numbers, months, missing values and totals in a cell."""

import re
import unicodedata
from collections.abc import Iterable

from bayes_lfa.core.calendar import MONTHS

Cell = str | float

MISSING = frozenset(
    ["", *"-.\u2013\u2014\u2015\u30fc", "--", "na", "n/a", "#n/a", "<na>", "n.a.", "nan", "null"]
)
QUARTER = r"(q|qtr|quarter)[ _.]?[1-4]|[1-4](st|nd|rd|th)?[ _.]?(q|qtr|quarter)"
_TOTAL = re.compile(
    r"((grand|sub) ?)?(totals?|totale|totalt|totaux|sum|summe|gesamt|合計|総計|小計|計):?"
)
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_BY_MARK = {
    ".": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}([, '\u2019]\d{3})+)(\.\d*)?(e[+-]?\d+)?"),
    ",": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}([. '\u2019]\d{3})+)(,\d*)?(e[+-]?\d+)?"),
}


def as_text(cell: object) -> str:
    """A cell as it would be typed: trimmed, and 1 rather than 1.0."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else str(cell)
    return str(cell).strip()


def normalize_name(name: object) -> str:
    """A stage's name or code without letter case, padding or full-width forms."""
    text = as_text(name)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u200b", "")
    return " ".join(text.casefold().split())


def column_key(name: object) -> str:
    """What headers are matched by: ``Time of year`` is ``time_of_year``."""
    return normalize_name(name).replace(" ", "_")


def header_words(header: str) -> list[str]:
    """The words in ``CV (%)``, ``lower95`` or ``indexCV``, in lower case."""
    return re.findall(
        r"[^\W\d_]+", column_key(re.sub(r"(?<=[a-z])(?=[A-Z]{2}|[A-Z][a-z])", " ", header))
    )


def code_name(cell: object) -> str:
    """What categories are matched by: 1 is 1.0, and every missing value is ``""``."""
    name = normalize_name(cell)
    return "" if name in MISSING else re.sub(r"^(\d+)[.,]0+$", r"\1", name)


def is_missing(cell: Cell) -> bool:
    return normalize_name(cell) in MISSING


def is_total(cell: Cell) -> bool:
    return _TOTAL.fullmatch(normalize_name(cell)) is not None


def is_word(cell: Cell) -> bool:
    """Whether a cell is prose or a name, rather than a number, date, class or missing value."""
    text = normalize_name(cell)
    return text not in MISSING and not re.match(r"[-+<>=.,\[( ≤≥]*(\d|inf$)", text)


def is_number(cell: Cell) -> bool:
    return to_number(normalize_name(cell)) is not None


def period_number(cell: Cell, periods: int) -> int:
    """The month (of 12 `periods`) or quarter (of 4) that a cell names, or 0."""
    text = normalize_name(cell).removesuffix(".")
    words = r"(month[ _.]?)?\d\d?月?" if periods == 12 else rf"\d\d?|{QUARTER}"
    if re.fullmatch(rf"({words})([.,]0+)?", text):
        number = int(re.findall(r"\d+", text)[0])
        return number * (number <= periods)
    return month_number(text) * (periods == 12)


def month_number(word: str) -> int:
    """The number of an English month's name or abbreviation, or 0."""
    names = enumerate(map(str.lower, MONTHS), 1)
    return next((i for i, name in names if len(word) > 2 and name.startswith(word)), 0)


def could_be_thousands(text: str) -> bool:
    """Whether a number, like 1,234 or 1.234, reads in two ways."""
    return len(text) > 4 and _EITHER.fullmatch(text) is not None


def to_number(text: str, mark: str = ".") -> float | None:
    """A normalised cell's value, or None. The decimal `mark` decides only what reads two ways."""
    if mark == "." and _PLAIN.fullmatch(text):
        return float(text)
    for decimal in (mark, "," if mark == "." else "."):
        if _BY_MARK[decimal].fullmatch(text) and re.match(r"[+-]?[.,]?\d", text):
            return float(re.sub(rf"[^\de+\-{decimal}]", "", text).replace(",", "."))
    return float(text) if _PLAIN.fullmatch(text) else None


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell proves to be in use."""
    proved = set()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            text = normalize_name(cell)
            fits = [mark for mark, pattern in _BY_MARK.items() if pattern.fullmatch(text)]
            if len(fits) == 1 and text not in MISSING:
                proved.add(fits[0])
    return proved
