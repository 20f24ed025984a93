"""Length records in millimetres, of several class widths, are put in one set of classes.

A record has a ``sample``, a ``count``, and the ``lower`` bound and ``width`` of its own class.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import require_choice, require_number
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.formats.records import NOTICE, noticed
from bayes_lfa.data.frequencies.counts import effective_sizes
from bayes_lfa.data.limits import MAX_CLASSES, require_within

_MILLIMETRES = {"mm": 1, "cm": 10}
_RARE = 0.05  # of a sample's animals, which may be spread from wider classes to narrower ones
_BY_CHANCE = 1e-3  # below this, lengths were not all round numbers by chance


def measured_width(records: pd.DataFrame, alike: Sequence[str]) -> pd.Series:
    """5 or 10 mm where all the lengths of records that are `alike` are multiples of that.

    Some measure to 1 cm and state a finer class, which would make false modes.
    """
    width, groups = records["width"], [records[x] for x in alike]
    distinct = records["lower"].groupby(groups).transform("nunique")
    for step in (5, 10):
        round_ = ~(records["lower"] % step > 0).groupby(groups).transform("any")
        sure = (records["width"] / step).clip(upper=1) ** distinct < _BY_CHANCE
        width = width.mask(round_ & sure, step)
    return width


@dataclass(frozen=True)
class Classes:
    """Classes `width` millimetres wide, counted from a length of 0, and written in `unit`."""

    unit: str
    width: float

    @staticmethod
    def check(unit: str, asked: float | None) -> None:
        require_choice("length_unit", unit, _MILLIMETRES)
        if asked is not None:
            require_number("class_width", asked, at_least=1 / _MILLIMETRES[unit])

    @classmethod
    def of(cls, records: pd.DataFrame, unit: str, asked: float | None) -> "Classes":
        """By default, the narrowest that hold nearly all of each sample's animals whole."""
        if asked is not None:
            return cls(unit, float(_MILLIMETRES[unit] * asked))
        by_width = records.pivot_table("count", "width", "sample", "sum", fill_value=0.0)
        held = (by_width.cumsum() / by_width.sum() >= 1 - _RARE).all(axis=1)
        return cls(unit, float(held.idxmax()))

    def number(self, millimetres: np.ndarray) -> np.ndarray:
        return np.floor(np.round(millimetres / self.width, 6)).astype(int)

    def lower(self, number: pd.Series) -> np.ndarray:
        return number.to_numpy() * self.width / _MILLIMETRES[self.unit]

    def table(
        self,
        records: pd.DataFrame,
        samples: pd.DataFrame,
        code: str = NOTICE,
        also: Sequence[int] = (),
    ) -> tuple[pd.DataFrame, list[Finding]]:
        """A row for each sample, any ``stage`` and class, with the columns of `samples`.

        The effective size is Kish's, from the numbers ``measured``. The classes reach any `also`.
        """
        lengths, found = self._shared(records, code)
        ess = effective_sizes(*(records[x].to_numpy() for x in ("sample", "measured", "count")))
        used = np.append(lengths["class"], also).astype(int)
        remedy = "Give a wider class_width."
        require_within(records["file"].iloc[0], np.ptp(used) + 1, MAX_CLASSES, "classes", remedy)
        grid = {x: np.unique(lengths[x]) for x in lengths.filter(["sample", "stage"])}
        grid["class"] = np.arange(used.min(), used.max() + 1)
        every = pd.MultiIndex.from_product(list(grid.values()), names=list(grid))
        counts = lengths.groupby(list(grid))["count"].sum().reindex(every, fill_value=0.0)
        rows = counts.reset_index()
        table = samples.loc[rows["sample"]].reset_index(drop=True)
        table = table.assign(
            **rows.filter(["stage"]),
            lower=self.lower(rows["class"]),
            upper=self.lower(rows["class"] + 1),
            count=rows["count"],
            ess=ess[rows["sample"]].round(1).clip(min=1),
        )
        return table, found

    def _shared(self, records: pd.DataFrame, code: str) -> tuple[pd.DataFrame, list[Finding]]:
        """A record whose class does not lie within one of ours is shared among those it covers."""
        lower, own, width = records["lower"].to_numpy(), records["width"].to_numpy(), self.width
        first = self.number(lower)
        pieces = self.number(lower + own - 1e-3) - first + 1
        row = np.repeat(np.arange(len(records)), pieces)
        number = first[row] + np.arange(row.size) - np.repeat(pieces.cumsum() - pieces, pieces)
        start, stop = lower[row], (lower + own)[row]
        share = (stop.clip(max=(number + 1) * width) - start.clip(min=number * width)) / own[row]
        lengths = records.filter(["sample", "stage", "count"]).iloc[row].assign(**{"class": number})
        lengths["count"] *= share
        part = records["count"][pieces > 1].sum() / records["count"].sum()
        what = (
            f"length records ({part:.1%} of the animals) do not fit in classes of {width:g} mm, "
            "and were spread evenly over those they cover. A wider class_width avoids that"
        )
        return lengths, noticed(records, pieces > 1, what, code)
