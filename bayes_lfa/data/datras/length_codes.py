"""Lengths in millimetres, whichever code each ship gave them under."""

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.datras.records import CRUISE, noticed, numbers
from bayes_lfa.data.formats.classes import measured_width
from bayes_lfa.data.formats.records import place, refuse

# By length code: the millimetres in a unit of LngtClass, and in a class.
_CODES = {".": (1, 1), "0": (1, 5), "1": (10, 10), "2": (10, 20), "5": (10, 50)}
_ENOUGH = 5  # different lengths, before a ship's are compared with the others'
_SHIP = (*CRUISE, "country", "ship", "lngtcode")


def in_millimetres(records: pd.DataFrame) -> pd.DataFrame:
    """With each record's ``lower`` bound and ``width``, which are NaN if it has no length."""
    scale = np.array([_CODES.get(code, (np.nan, np.nan)) for code in records["lngtcode"]])
    unit, width = scale.reshape(-1, 2).T
    lower = numbers(records, "lngtclass") * unit
    refuse(records, "lngtclass", lower < 0, "Give a length, or -9.")
    return records.assign(lower=lower, width=np.where(np.isnan(lower), np.nan, width))


def as_measured(lengths: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    width = measured_width(lengths, _SHIP)
    what = (
        "length records were taken as measured to 5 or 10 mm, as all their ship's lengths are, "
        "though their LngtCode is finer"
    )
    return lengths.assign(width=width), noticed(lengths, width > lengths["width"], what)


def require_one_unit(records: pd.DataFrame) -> None:
    """Refuse a ship that gives millimetres under a code for centimetres, or the reverse.

    Its lengths lie far beyond those of most records, and among them once they are converted.
    """
    records = records[records["lower"].notna()]
    groups = records.groupby(list(_SHIP))["lower"]
    ships = groups.agg(["min", "median", "max", "size", "nunique"]).reset_index()
    for i, ship in ships[ships["nunique"] >= _ENOUGH].iterrows():
        factor = 10 if _CODES[ship["lngtcode"]][0] == 1 else 0.1
        ratio = ships["median"] / ship["median"]
        others = ships[ratio > 5 if factor > 1 else ratio < 1 / 5]
        if 2 * others["size"].sum() < len(records) or others["nunique"].max() < _ENOUGH:
            continue
        low, high = others["min"].min(), others["max"].max()
        apart = ship["median"] > 2 * high or 2 * ship["median"] < low
        if apart and low <= factor * ship["median"] <= high:
            raise InputError(
                f"{place(records, groups.ngroup() == i)}: under LngtCode {ship['lngtcode']}, ship "
                f"{ship['ship']}'s lengths in {ship['year']} are {ship['min']:g} to "
                f"{ship['max']:g} mm, and most others are {low:g} to {high:g} mm. Millimetres and "
                "centimetres seem to be mixed. Correct the code, or choose other ships with select."
            )
