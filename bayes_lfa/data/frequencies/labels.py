"""How people write a length class: ``20``, ``20-22``, ``30+``, ``Size_20``, ``f20``, ``20 cm``."""

import re
from typing import NamedTuple

import numpy as np

from bayes_lfa.data.tables.spelling import Cell, is_number, normalize_name

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_RANGE = re.compile(rf"{_NUMBER}(?:-<?|--|[\u2010-\u2015~\u301c]|to){_NUMBER}")
_INTERVAL = re.compile(r"[\[(](-inf|\d+\.?\d*),(inf|\d+\.?\d*)[\])]")
_MORE = r"\+|[_.]?plus|(?:and|or|&)(?:over|more|above|up|longer|larger)|以上"
_ABOVE = re.compile(rf"(?:>=?|≥|≧|over){_NUMBER}|{_NUMBER}(?:{_MORE})")
_BELOW = re.compile(rf"(?:<=?|≤|≦|under){_NUMBER}|{_NUMBER}(?:未満|以下)")
# Only words for a length, as age1 and haul1 are no classes.
_WORD = (
    r"(?:length|lngt|len|lgt|size|sz|class|bin|total|fork|talla|taille|lunghezza"
    r"|[ctfspm]l|cw|l[tfc]|[mc]m|l|x)[ _.]?"
)
_SEX = r"(?:fe)?males?|f|m"
_WORDED = re.compile(
    rf"(?:(?P<sex>{_SEX})[ _.]?)??(?:{_WORD}){{0,3}}[_.]?(?P<bare>[\d<>\[(≤≥].*?)"
    rf"(?:[ _]?[mc]m)?(?:[ _.](?P<after>{_SEX}))?"
)


class Label(NamedTuple):
    """A class as a number or a range alone, and any sex that was written with it."""

    bare: str
    sex: str


def without_words(cell: Cell) -> Label | None:
    """None if the cell names no class."""
    text = re.sub(r"^(x\d+)\.$", r"\1+", normalize_name(cell))  # R turns 30+ into X30.
    if is_label(text):
        return Label(text, "")
    match = _WORDED.fullmatch(text)
    if not match or not (is_number(match["bare"]) or is_label(match["bare"])):
        return None
    sex = match["sex"] or match["after"] or ""
    return Label(match["bare"], {"f": "female", "m": "male", "": ""}[sex[:1]])


def is_label(cell: Cell) -> bool:
    """Whether a cell names a class by its bounds, as ``10-10.5`` and ``30+`` do."""
    return not np.isnan(bounds_of(cell)[0])


def bounds_of(cell: Cell) -> tuple[float, float]:
    """A label's bounds, or NaN for anything else."""
    text = re.sub(r" |[mc]m", "", normalize_name(cell))
    if match := _RANGE.fullmatch(text) or _INTERVAL.fullmatch(text):
        return float(match[1].replace(",", ".")), float(match[2].replace(",", "."))
    if match := _ABOVE.fullmatch(text) or _BELOW.fullmatch(text):
        bound = float((match[1] or match[2]).replace(",", "."))
        return (bound, np.inf) if match.re is _ABOVE else (-np.inf, bound)
    return np.nan, np.nan
