"""The catch of a recruit's size classes, given the lengths that were really landed."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from bayes_lfa.biology.size import WeightCurve, weight_at_length
from bayes_lfa.per_recruit.schedule import share_above


def landed_below(
    stock: xr.Dataset, like: xr.DataArray, edges: list[float]
) -> Callable[[float, slice], np.ndarray]:
    """A function that gives the share of each age's landings under a size, as (age, case)."""
    numbers = stock["landed_lengths"].transpose("age", ..., "length").values
    numbers = numbers.reshape(len(numbers), -1, len(edges) - 1)
    column = np.arange(like.size) % numbers.shape[1]
    return lambda size, cases: (
        numbers @ (1 - share_above(size, np.array(edges[:-1]), np.diff(edges)))
    )[:, column[cases]]


def landed_moments(stock: xr.Dataset, edges: list[float]) -> dict[str, xr.DataArray]:
    middle = xr.DataArray(np.convolve(edges, [0.5, 0.5], "valid"), dims="length")
    mean = (stock["landed_lengths"] * middle).sum("length")
    variance = (stock["landed_lengths"] * (middle - mean) ** 2).sum("length")
    return {"landed_mean": mean, "landed_sd": variance**0.5}


def landed_weights(
    x: Mapping[str, np.ndarray], catch: np.ndarray, z: np.ndarray, curve: WeightCurve
) -> np.ndarray:
    """Weights by class for the first ages, with the mean and spread of the landed lengths."""
    ages = len(catch)
    share = catch / catch.sum(1, keepdims=True)
    z = z - (share * z).sum(1, keepdims=True)
    z = z / np.sqrt((share * z**2).sum(1, keepdims=True))
    length = np.maximum(x["landed_mean"][:ages, None] + x["landed_sd"][:ages, None] * z, 1e-9)
    return weight_at_length(length, curve.a, curve.b)


def catch_ranks(
    catch: np.ndarray, length: np.ndarray, single: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each class's place in its age's catch, from the shortest: its lower bound, and its share.

    The ages after the first `single` are one plus group.
    """
    share = catch / catch.sum(1, keepdims=True)
    lower = share.cumsum(1) - share
    if single < len(catch):
        shape, cases = catch[single:].shape, catch.shape[-1]
        pooled = (catch[single:] / catch[single:].sum((0, 1))).reshape(-1, cases)
        order = length[single:].reshape(-1, cases).argsort(0)
        ranked, below = np.take_along_axis(pooled, order, 0), np.empty_like(pooled)
        np.put_along_axis(below, order, ranked.cumsum(0) - ranked, 0)
        share[single:], lower[single:] = pooled.reshape(shape), below.reshape(shape)
    return lower, share
