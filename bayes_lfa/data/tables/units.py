"""The units that a table states: in a header, a row or column of units, a title or a note."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bayes_lfa.core.errors import InputError
from bayes_lfa.data.tables.spelling import Cell, as_text, header_words, is_missing, normalize_name
from bayes_lfa.data.tables.table import Table

LENGTH = {"mm": r"mm|millimet(re|er)s?", "cm": r"cm|centimet(re|er)s?"}
WEIGHT = {
    "kg": r"kgs?|kilos?|kilogram(me)?s?",
    "g": r"g|gram(me)?s?",
    "t": r"m?t|tonnes?|tons?|トン",
    "kt": r"kt|kilotonnes?",
    "lb": r"lbs?|pounds?",
}
NUMBER = {"thousands": r"thousands?", "millions": r"millions?", "billions": r"billions?"}
_POWERS = (
    (r"(?<![\d,.])1?[, ']?000[, ]?000(?!\d)|10(\^|\*\*)6|\b1e\+?0?6|百万", " millions "),
    (r"(?<![\d,.])1?[, ']?000s?(?!\d)|10(\^|\*\*)3|\b1e\+?0?3|千", " thousands "),
)
_ANY = "|".join([*LENGTH.values(), *WEIGHT.values(), *NUMBER.values()])
_CELL = re.compile(rf"(in |x ?)?((metric|of|{_ANY})\b[ .]*)+(/ ?\w+)?|[(\[][^\d]*[)\]]|[m%n-]|")
# In prose, a letter or a word is a unit only where it is put forward as one.
_IN_PROSE = re.compile(
    rf"[(\[]([^)\]\d]*)[)\]]|(?:\bin|\bunits?\W|[,:]) *((?:(?:metric|of|{_ANY})\b *)+)(?![.']\w)"
)
_NO_UNIT = re.compile(rf"\b([A-Z]\.|G\b|e\.g\.)|= ?\d+|\b1,?000 (?!({_ANY})\b)[a-z]+")
_ABOUT_LENGTH = re.compile(r"length|size|width|class|\b([ctfs]l|units?)\b")


class Stated(NamedTuple):
    unit: str
    place: str


def _spelled_out(text: Cell) -> str:
    """With ``'000`` and ``10^3`` as the word thousands."""
    text = as_text(text).replace("10\u00b3", "10^3").replace("10\u2076", "10^6")
    text = re.sub(r"(?i)(per|/)[ _]?1,?000", " ", text)
    for pattern, word in _POWERS:
        text = re.sub(pattern, word, text, flags=re.IGNORECASE)
    return text


def is_unit(cell: Cell) -> bool:
    """Whether a cell could stand in a row of units."""
    if not isinstance(cell, str) or re.fullmatch(r"[\d,. ]+|1e.*", cell.lower()):
        return False
    return _CELL.fullmatch(normalize_name(_spelled_out(cell))) is not None


def units_in(text: Cell, kind: dict[str, str]) -> list[str]:
    """The units of one `kind` that a header such as ``Landings (kg)`` names."""
    words = header_words(_spelled_out(text))
    found = [u for u, pattern in kind.items() if any(re.fullmatch(pattern, x) for x in words)]
    if kind is WEIGHT and (units_in(text, NUMBER) or re.search(r"10\^|万", as_text(text))):
        return [f"multiples of {unit}" for unit in found or ["a unit"]]
    return found


def stated_unit(
    table: Table,
    names: Sequence[str],
    kind: dict[str, str],
    also: Sequence[Cell] = (),
    expected: str | None = None,
) -> Stated | None:
    """The one unit of these columns. Titles and notes count only if nothing nearer says.

    `also` has further cells that may name it, such as the labels of length classes.
    """
    texts = [(cell, f"{cell!r} in {table.source}") for cell in also]
    for header in map(table.header, names):
        place = f"the column {header!r} of {table.source}"
        texts += [(header, place), (table.units.get(header, ""), place)]
    for column in unit_columns(table, kind):
        place = f"the column {column!r} of {table.source}"
        texts += [(cell, place) for cell in table.distinct(column)[1]]
    each = ((units_in(text, kind), place) for text, place in texts)
    found = {units[0]: place for units, place in each if len(units) == 1}
    if len(found) > 1:
        listed = ", and ".join(f"{place} is in {unit}" for unit, place in found.items())
        raise InputError(f"These are different units: {listed}. Give all in one.")
    found = found or _in_notes(table, kind)
    # Notes that name several are about more than these columns, unless none is as expected.
    if len(found) == 1 or (found and expected is not None and expected not in found):
        return Stated(*next(iter(found.items())))
    return None


def _in_notes(table: Table, kind: dict[str, str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for note in table.notes:
        text = normalize_name(_spelled_out(_NO_UNIT.sub("_", note)))
        if kind is not LENGTH or (_ABOUT_LENGTH.search(text) and "mesh" not in text):
            for match in _IN_PROSE.finditer(text):
                units = units_in(match[1] or match[2] or "", kind)
                place = f"{table.source}, by its note {note[:60]!r},"
                found |= {unit: place for unit in units if not unit.endswith("a unit")}
    return found


def unit_columns(table: Table, kind: dict[str, str]) -> list[str]:
    """The columns, such as ``unit``, whose cells all name units of this kind."""
    return [
        name
        for name in table.columns
        if {"unit", "units"} & set(header_words(name))
        and table.is_unique(name)
        and any(units_in(cell, kind) for cell in table.distinct(name)[1])
        and all(is_missing(cell) or units_in(cell, kind) for cell in table.distinct(name)[1])
    ]


def require_length_unit(table: Table, name: str, unit: str | None, source: str) -> None:
    """Refuse a column of lengths that says it is not in the `unit` of `source`."""
    stated = stated_unit(table, [name], LENGTH)
    if stated and unit in LENGTH and stated.unit != unit:
        raise InputError(
            f"{source} is in {unit}, but {stated.place} is in {stated.unit}. Convert one of them."
        )
