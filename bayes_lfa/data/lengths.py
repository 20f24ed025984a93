"""Length frequencies of a survey or of landings, on one set of classes."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_lfa.core.findings import Finding

UNSTAGED = "all"


@dataclass(frozen=True, eq=False)
class LengthData:
    """Animals by sample, stage and length class. `read_lengths` makes one.

    Attributes
    ----------
    counts
        Dimensions ``(sample, stage, length)``. ``length`` is the class's midpoint, and ``lower``
        and ``upper`` are its bounds, which are infinite for an open end class. ``sample`` counts
        from 0 and carries ``year``, ``time_of_year`` (0 to 1) and ``ess``, the last two NaN
        where unknown. Data with no stages have the one stage ``"all"``. Landings may carry
        ``moult`` (``"before"`` or ``"after"``) on ``sample``.
    length_unit
        ``"mm"`` or ``"cm"``, say; None if it was not stated.
    source
        The file's name, for messages.
    findings
        What the reader had to say, such as a skipped sample.
    """

    counts: xr.DataArray
    length_unit: str | None = None
    source: str = "the data"
    findings: tuple[Finding, ...] = ()

    @property
    def edges(self) -> np.ndarray:
        """The classes' bounds, one more than there are classes."""
        return np.append(self.counts["lower"].values, self.counts["upper"].values[-1])

    @property
    def years(self) -> list[int]:
        """The years that have a sample."""
        return sorted({int(year) for year in self.counts["year"].values})

    @property
    def stages(self) -> list[str]:
        return [str(stage) for stage in self.counts["stage"].values]


def closed_edges(edges: ArrayLike) -> np.ndarray:
    """Class bounds in which an open end class is as wide as its neighbour."""
    closed = np.array(edges, dtype=float)
    if np.isinf(closed[0]):
        closed[0] = 2 * closed[1] - closed[2]
    if np.isinf(closed[-1]):
        closed[-1] = 2 * closed[-2] - closed[-3]
    return closed


def label_counts(
    counts: ArrayLike,
    edges: ArrayLike,
    year: ArrayLike,
    stages: ArrayLike = (UNSTAGED,),
    time_of_year: ArrayLike = np.nan,
    ess: ArrayLike = np.nan,
) -> xr.DataArray:
    """Give a ``(sample, stage, length)`` array the labels that `LengthData` expects."""
    values = np.asarray(counts, dtype=float)
    bounds = np.asarray(edges, dtype=float)
    closed = closed_edges(bounds)

    def by_sample(column: ArrayLike, dtype: type) -> tuple[str, np.ndarray]:
        return "sample", np.broadcast_to(column, len(values)).astype(dtype)

    return xr.DataArray(
        values,
        dims=("sample", "stage", "length"),
        coords={
            "sample": np.arange(len(values)),
            "year": by_sample(year, int),
            "time_of_year": by_sample(time_of_year, float),
            "ess": by_sample(ess, float),
            "stage": np.asarray(stages, dtype=str),
            "length": (closed[:-1] + closed[1:]) / 2,
            "lower": ("length", bounds[:-1]),
            "upper": ("length", bounds[1:]),
        },
        name="count",
    )
