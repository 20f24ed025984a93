"""Length frequencies of a survey or of landings, on one set of classes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_lfa.core.calendar import Calendar, calendar_in
from bayes_lfa.core.errors import spans
from bayes_lfa.core.findings import Finding

UNSTAGED = "all"


@dataclass(frozen=True, eq=False, repr=False)
class LengthData:
    """Animals by sample, stage and length class. `read_lengths` makes one.

    Attributes
    ----------
    counts
        Dimensions ``(sample, stage, length)``. ``length`` is the class's midpoint, and ``lower``
        and ``upper`` are its bounds, which are infinite for an open end class. ``sample`` counts
        from 0 and carries ``year``, ``time_of_year`` (0 to 1) and ``ess``, the last two NaN
        where unknown. Data with no stages have the one stage ``"all"``. Landings may carry
        ``moult`` (``"before"`` or ``"after"``) on ``sample``, and several surveys ``survey_name``.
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
    def calendar(self) -> Calendar | None:
        """The stock's year, if one was declared. Years and times of year are in it."""
        return calendar_in(self.counts.attrs)

    @property
    def dated_by(self) -> str:
        """``"month"``, ``"quarter"`` or a season such as ``"5 months"``; empty for bare times."""
        return self.counts.attrs.get("dated_by", "")

    @property
    def season_months(self) -> int:
        """The length of the season that each sample stands for, if one was given."""
        return int(self.dated_by.split()[0]) if self.dated_by.endswith("months") else 0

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

    def __repr__(self) -> str:
        return _described(self)


def _described(data: LengthData) -> str:
    """What was understood, for the user to check: years, stages, classes and totals."""
    counts, unit = data.counts, f" {data.length_unit}" if data.length_unit else ""
    edges = data.edges

    def extent(values: np.ndarray) -> str:
        low, high = (f"{round(float(v), 3):,.12g}" for v in (values.min(), values.max()))
        return low if low == high else f"{low} to {high}"

    def where_known(name: str) -> str:
        known = counts[name].dropna("sample").values
        unknown = counts.sizes["sample"] - len(known)
        if not len(known):
            return "not given"
        return extent(known) + (f"; not given for {unknown} of the samples" if unknown else "")

    by_stage = zip(data.stages, counts.sum(["sample", "length"]).values, strict=True)
    lines = {
        "years": spans(data.years),
        "samples": f"{counts.sizes['sample']}",
        "time of year": where_known("time_of_year"),
        "stages": ", ".join(f"{stage} ({extent(total)})" for stage, total in by_stage),
        "classes": f"{len(edges) - 1} from {edges[0]:g} to {edges[-1]:g}{unit}, "
        f"{extent(np.diff(closed_edges(edges)))} wide",
        "total": f"{extent(counts.values.sum())}; "
        f"{extent(counts.sum(['stage', 'length']).values)} in a sample",
        "effective size": where_known("ess"),
    }
    if data.season_months:
        lines["time of year"] += f", the middle of a season of {data.dated_by}"
    if "survey_name" in counts.coords:
        lines["surveys"] = ", ".join(dict.fromkeys(counts["survey_name"].values))
    if "moult" in counts.coords:
        before = int((counts["moult"] == "before").sum())
        lines["samples"] += f", {before} of them before the moult"
    return "\n".join([data.source, *(f"  {name + ':':16}{text}" for name, text in lines.items())])


def closed_edges(edges: ArrayLike) -> np.ndarray:
    """Class bounds in which an open end class is as wide as its neighbour."""
    closed = np.array(edges, dtype=float)
    if np.isinf(closed[0]):
        closed[0] = 2 * closed[1] - closed[2]
    if np.isinf(closed[-1]):
        closed[-1] = 2 * closed[-2] - closed[-3]
    return closed


def common_classes(each: Sequence[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The bounds of all these sets of classes, and the matrices that share each set among them.

    An open class cannot be shared, so it takes in the other sets' classes beyond its bound.
    """
    closed = [closed_edges(edges).round(9) for edges in each]
    edges = np.unique(np.concatenate(closed))
    if tops := [own[-2] for own, x in zip(closed, each, strict=True) if np.isinf(x[-1])]:
        edges = np.append(edges[edges <= min(tops)], np.inf)
    if bottoms := [own[1] for own, x in zip(closed, each, strict=True) if np.isinf(x[0])]:
        edges = np.append(-np.inf, edges[edges >= min(max(bottoms), edges[-3])])
    below = (((edges - x[:-1, None]) / np.diff(x)[:, None]).clip(0, 1) for x in closed)
    return edges, [np.diff(x) for x in below]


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
