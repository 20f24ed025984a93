"""What an open end class holds, as far as the classes beside it can tell."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from bayes_lfa.biology.size import WeightCurves
from bayes_lfa.data.lengths import LengthData, closed_edges, label_counts

_MOST_PARTS = 60


@dataclass(frozen=True)
class Tail:
    """An open class as closed parts: their rising `edges`, and each stage's `shares` in them."""

    edges: np.ndarray
    shares: np.ndarray

    @property
    def middles(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2


def tail_of(data: LengthData, upper: bool) -> Tail | None:
    """The upper or lower end class, if it is open, over all the samples together.

    Its numbers carry on at the height and slope of the classes beside it, and bend as a normal
    curve does so as to hold its animals. They stop at 0, or at twice the class's bound.
    """
    way = 1 if upper else -1
    edges, counts = data.edges[::way], data.counts.values.sum(0)[:, ::way]
    bound, widths = edges[-2], np.abs(np.diff(closed_edges(data.edges)))[::way]
    if np.isfinite(edges[-1]) or bound <= 0:
        return None
    step = widths[-2] * np.ceil(bound / widths[-2] / _MOST_PARTS)
    beyond = np.append(np.arange(0, bound - 1e-9, step), bound)
    before = slice(max(int(np.isinf(edges[0])), widths.size - 4), -1)
    at = np.cumsum(widths[before]) - widths[before] / 2 - widths[before].sum()
    shares = [_carried_on(at, x[before] / widths[before], x[-1], beyond) for x in counts]
    return Tail((bound + way * beyond)[::way], np.array(shares)[:, ::way])


def _carried_on(at: np.ndarray, height: np.ndarray, held: float, edges: np.ndarray) -> np.ndarray:
    """The shares of `held` animals between `edges`, beyond a `height` that is known `at` < 0."""
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    if not held or not height.any():
        return np.eye(widths.size)[0]
    slope, start = 0.0, np.log(height.mean())
    if height.size > 1 and height.all():
        slope, start = np.polyfit(at, np.log(height), 1)
    scale = float(np.clip(held / np.exp(start), widths[0] / 10, edges[-1] / 2))
    slope, x = np.clip(slope * scale, -1, 0.5), middles / scale

    def numbers(bend: float) -> np.ndarray:
        return widths * np.exp(slope * x - bend * x**2)

    bend = 0.0
    if numbers(0).sum() > scale > numbers(20).sum():
        bend = brentq(lambda bend: numbers(bend).sum() - scale, 0, 20)
    return numbers(bend) / numbers(bend).sum()


def shared_out(data: LengthData, upper: bool, shares: np.ndarray | None = None) -> LengthData:
    """With an open end class as its parts, by their own `shares` or by those of each sample."""
    if (tail := tail_of(data, upper)) is None:
        return data
    values, shares = data.counts.values, tail.shares if shares is None else shares
    if upper:
        parts = [values[..., :-1], values[..., -1:] * shares]
        edges = np.append(data.edges[:-2], tail.edges)
    else:
        parts = [values[..., :1] * shares, values[..., 1:]]
        edges = np.append(tail.edges, data.edges[2:])
    return with_classes(data, np.concatenate(parts, axis=-1), edges)


def with_classes(data: LengthData, counts: np.ndarray, edges: np.ndarray) -> LengthData:
    """The same samples and stages, with these `counts` in other classes."""
    labelled = label_counts(counts, edges, data.counts["year"], data.stages)
    of_sample = {name: c for name, c in data.counts.coords.items() if c.dims == ("sample",)}
    return replace(data, counts=labelled.assign_coords(of_sample).assign_attrs(data.counts.attrs))


def class_weights(data: LengthData, curves: WeightCurves, source: str) -> np.ndarray:
    """One animal's weight by stage and class. An open class has the mean of what it holds."""
    stages = np.array(data.stages)
    each = curves.at_lengths(stages, data.counts["length"].values, source)
    for end in (0, -1):
        if (tail := tail_of(data, upper=bool(end))) is not None:
            each[:, end] = (tail.shares * curves.at_lengths(stages, tail.middles, source)).sum(1)
    return each
