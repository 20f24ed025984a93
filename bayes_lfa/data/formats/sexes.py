"""Animals that were not sexed are shared between the sexes, and not taken for neither."""

import numpy as np
import pandas as pd

from bayes_lfa.core.findings import Finding
from bayes_lfa.data.formats.records import NOTICE, noticed

SEXES = FEMALE, MALE = "female", "male"
IMMATURE = "immature"  # looked at, and too young to tell
_SEXED = 10  # the fewest measured animals from which a sex ratio is taken


def by_sex(
    caught: pd.DataFrame, code: str = NOTICE
) -> tuple[pd.DataFrame, np.ndarray, list[Finding]]:
    """Records with a ``stage`` that is their sex; and the samples in which none was sexed.

    A record has a ``sample``, ``sex``, ``lower`` bound, ``count`` and number ``measured``.
    """
    caught = caught.reset_index(drop=True)
    share = _share_of_females(caught)
    lost = share.isna()
    unsexed = ~caught["sex"].isin(SEXES) & ~lost
    part = caught["count"][unsexed].sum() / (caught["count"][~lost].sum() or 1)
    what = (
        f"length records ({part:.0%} of the animals) have no sex, and were shared by their "
        "sample's sex ratio at that length"
    ) + ", or evenly if immature" * bool(caught["sex"].eq(IMMATURE).any())
    found = noticed(caught, unsexed, what, code)
    what = "length records were left out with their whole samples, in which no animal was sexed"
    found += noticed(caught, lost, what, code)
    each = [
        caught.assign(stage=sex, count=caught["count"] * x, measured=caught["measured"] * x)[x > 0]
        for sex, x in ((FEMALE, share), (MALE, 1 - share))
    ]
    return pd.concat(each, ignore_index=True), caught["sample"][lost].unique(), found


def _share_of_females(caught: pd.DataFrame) -> pd.Series:
    """An unsexed record's is that at its length, with as many of the nearest lengths as hold ten
    sexed animals; or that of all lengths, if it has none."""
    share = caught["sex"].map({FEMALE: 1.0, MALE: 0.0, IMMATURE: 0.5}).astype(float)
    for _, own in caught.assign(females=caught["count"] * share).groupby("sample"):
        sexed, unsexed = own[own["sex"].isin(SEXES)], own[own["females"].isna()]
        if not sexed["count"].sum():
            share[own.index] = np.nan
            continue
        tally = sexed.groupby("lower")[["females", "count", "measured"]].sum()
        ratios = {}
        for length in unsexed["lower"].dropna().unique() if len(tally) else ():
            near = tally.groupby(np.abs(tally.index - length)).sum().cumsum()
            enough = near.iloc[min(near["measured"].searchsorted(_SEXED), len(near) - 1)]
            ratios[length] = enough["females"] / enough["count"]
        overall = sexed["females"].sum() / sexed["count"].sum()
        share[unsexed.index] = unsexed["lower"].map(ratios).astype(float).fillna(overall)
    return share
