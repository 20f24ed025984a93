"""Samples that were measured in wider classes than the rest, in a table that does not say so."""

from collections import defaultdict
from math import comb, log2

import numpy as np
import pandas as pd

from bayes_lfa.data.limits import MAX_CLASSES

DIGITS = 9  # Bounds are rounded to this, so that 0.1 + 0.2 and 0.3 are one bound.
_SURE, _LIKELY = 6.5, 3  # bits of evidence against empty classes that fell so by chance
_STEPS = (10, 5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.01)
_MANY = 20  # animals, which do not all have round lengths by chance


def on_grid(values: np.ndarray | float, step: float) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.abs(values / step - np.round(values / step)) < 1e-5


def measuring_step(lengths: np.ndarray, sample: np.ndarray) -> float | None:
    """The step to which single animals were measured, in the sample where it is widest."""
    index, distinct = pd.factorize(np.round(lengths, DIGITS))
    on = {step: on_grid(distinct, step) for step in _STEPS}
    usual = next((step for step in _STEPS if step not in (2, 0.2) and on[step].all()), None)
    kinds = np.bincount(pd.unique(sample * distinct.size + index) // distinct.size)
    telling = (np.bincount(sample) >= _MANY) & (kinds > 3)
    for step in _STEPS[: _STEPS.index(usual) if usual else None]:
        if (telling & (np.bincount(sample, ~on[step][index]) == 0)).any():
            return step
    return usual


def own_widths(
    values: np.ndarray, sample: np.ndarray, animals: np.ndarray
) -> tuple[np.ndarray | None, np.ndarray, list[int]]:
    """Each row's width, if some samples have coarser classes than the lengths of all suggest.

    Empty classes between theirs would make false modes. Any that are listed take the length of the
    class that holds them, and the lengths are returned too. Last come some rows of a sample that
    looks coarse, but has too few classes to tell.
    """
    listed = np.unique(values)
    if len(listed) > MAX_CLASSES:
        return None, values, []
    ranks = pd.Series(np.searchsorted(listed, values)).groupby(sample)
    finest = float(np.round(np.diff(listed), DIGITS).min(initial=np.inf))
    grids: dict[object, tuple[float, float]] = {}
    few: dict[tuple[float, float], list[tuple[object, np.ndarray]]] = defaultdict(list)
    # Among many samples, a few small ones have only even lengths by chance.
    enough, gappy = max(8, 6 + np.log2(ranks.ngroups)), 0
    for key, rank in ranks:
        rows = rank.index.to_numpy()[animals[rank.index] > 0]
        own, first = np.unique(rank[rows], return_index=True)
        if len(own) < 3:
            continue
        steps = np.round(np.diff(listed[own]), DIGITS)
        step, gaps = float(steps.min()), bool((np.diff(own) > 1).mean() > 0.5)
        even, coarse, gappy = on_grid(steps, step).all(), step > finest and gaps, gappy + gaps
        sure = len(own) >= enough or (len(own) > 6 and np.ptp(steps) == 0)
        if even and len(own) > 3 and (sure or not coarse):
            grids[key] = step if coarse else finest, listed[own[0]]
        elif coarse and np.ptp(steps) == 0 and _many(animals[rows]):
            start = round(round(listed[own[0]] % step, 6) % step, 6)
            few[step, start].append((key, rows[first]))
    doubtful: list[int] = []
    for (step, _), members in few.items():
        # Each class after a sample's first had a chance of finest / step to fall on this grid.
        bits = sum(len(rows) - 1 for _, rows in members) * log2(step / finest)
        bits -= log2(comb(int(gappy), len(members)))
        if bits >= _SURE:
            grids |= {key: (step, values[rows[0]]) for key, rows in members}
        elif bits >= _LIKELY:
            doubtful = members[0][1].tolist()
    if all(step == finest for step, _ in grids.values()):
        return None, values, doubtful
    widths, values = np.full(len(values), finest), values.copy()
    known = sorted(set(grids.values()), reverse=True)
    for key, rank in ranks:  # a small sample is on the widest classes that would hold it
        seen = listed[rank[animals[rank.index] > 0]]
        fits = (grid for grid in known if on_grid(seen - grid[1], grid[0]).all())
        step, start = grids[key] if key in grids else next(fits, (finest, listed[rank.iloc[0]]))
        widths[rank.index] = step
        values[rank.index] = start + step * np.floor(np.round((listed[rank] - start) / step, 6))
    return widths, values, []


def _many(counts: np.ndarray) -> bool:
    """Whether these are the counts of more than a few animals, on whatever scale."""
    return bool(counts.max() >= 4 * counts.min() or counts.min() >= 5)
