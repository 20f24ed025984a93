"""A first guess at growth, from which the priors take their scale."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayes_lfa.biology.growth import through_two_lengths, von_bertalanffy
from bayes_lfa.core.errors import InputError, require_number, spans
from bayes_lfa.data.lengths import closed_edges
from bayes_lfa.mixture.layout import Layout

USUAL_T0 = -0.25


@dataclass(frozen=True)
class RoughGrowth:
    """A curve through two reference ages, which are exact ages at the usual time of sampling."""

    young_age: float
    young_length: float
    old_age: float
    old_length: float
    k: float

    def length(self, age: np.ndarray) -> np.ndarray:
        """Length at age, never under a quarter of the young length, so that it has a log."""
        linf, t0 = through_two_lengths(
            self.young_age, self.young_length, self.old_age, self.old_length, self.k
        )
        return np.maximum(von_bertalanffy(age, linf, self.k, t0), self.young_length / 4)


def check_length_at_age(given: Mapping[int, float] | None, layout: Layout) -> dict[int, float]:
    """The user's rough lengths, youngest first."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"length_at_age is {given!r}. Give ages and lengths, as in {{1: 16}}.")
    edges = closed_edges(layout.data.edges)
    checked = {}
    for age, length in (given or {}).items():
        if str(age) not in map(str, layout.ages):
            raise InputError(
                f"length_at_age names age {age}, which is not among the ages "
                f"({spans(layout.ages)}). Add it to ages, or give another age's length."
            )
        checked[int(age)] = require_number(f"length_at_age for age {age}", length, above=0)
        if not 0.5 * edges[0] <= length <= 1.2 * edges[-1]:
            raise InputError(
                f"length_at_age for age {age} is {length:g}, but the lengths in "
                f"{layout.data.source} run from {edges[0]:g} to {edges[-1]:g}. "
                "Give it in the survey's unit."
            )
    checked = dict(sorted(checked.items()))
    if np.any(np.diff(list(checked.values())) <= 0):
        raise InputError(f"length_at_age is {checked}. Give older ages greater lengths.")
    return checked


def rough_growth(layout: Layout, length_at_age: Mapping[int, float]) -> RoughGrowth:
    """Start from the youngest length given, end near the longest animals, and pass near birth."""
    youngest, oldest = int(layout.ages[0]), int(layout.ages[-1])
    early = [age for age in length_at_age if age <= (youngest + oldest) / 2]
    young_age = early[0] if early else youngest
    young_length = length_at_age.get(young_age, layout.length_quantile(0.05))
    longest = (layout.length_quantile(0.99) + layout.length_quantile(0.999)) / 2
    old_length = length_at_age.get(oldest, 0.95 * longest)
    old_length = max(old_length, 1.2 * young_length)
    young, old = young_age + layout.usual_time, oldest + layout.usual_time
    k = np.geomspace(0.1, 3, 400)
    t0 = through_two_lengths(young, young_length, old, old_length, k)[1]
    return RoughGrowth(young, young_length, old, old_length, k[np.argmin(abs(t0 - USUAL_T0))])
