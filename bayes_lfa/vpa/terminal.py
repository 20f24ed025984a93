"""The last year's F at age, as (age, draw), from the years just before it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayes_lfa.core.solvers import root
from bayes_lfa.vpa.cohorts import Cohorts, Draws, back_calculate, of_draws

LOWEST_F, HIGHEST_F = 1e-3, 10.0  # the range searched for a solved or tuned terminal F


def _recent_f(c: Cohorts, terminal: np.ndarray, years: int) -> np.ndarray:
    return back_calculate(c.part(years=slice(-years - 1, None)), terminal)[1][:-1]


def _fill_younger(
    c: Cohorts,
    terminal: np.ndarray,
    below: int,
    years: int,
    rule: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Set each age under `below` by `rule` from recent F, oldest first.

    An age's recent F depends only on cohorts that are now older, so one sweep is exact.
    """
    for age in range(below - 1, -1, -1):
        terminal[age] = rule(_recent_f(c, terminal, years))[age]
    return terminal


def flat(c: Cohorts, level: np.ndarray) -> np.ndarray:
    """The same F at every age, but for the ratio at the oldest."""
    terminal = np.tile(level, (c.catch.shape[1], 1))
    terminal[-1] *= c.ratio[-1]
    return terminal


def relative_f(f: np.ndarray, full: int) -> np.ndarray:
    """Mean F at age over some years, relative to that of the fully selected ages."""
    mean = f.mean(0)
    reference = mean[full:-1].mean(0)
    return np.divide(mean, reference, out=np.ones_like(mean), where=reference > 0)


def recent(c: Cohorts, level: np.ndarray, years: int) -> np.ndarray:
    """`level` at the fully selected ages; younger ones keep their recent share of it, at most 1."""
    return _fill_younger(
        c, flat(c, level), c.full, years, lambda f: level * relative_f(f, c.full).clip(max=1)
    )


def iterated(c: Cohorts, level: np.ndarray, years: int) -> np.ndarray:
    """`level` times the selectivity that reproduces itself in recent years, as in frasyr."""
    terminal = flat(c, level)
    for _ in range(1000):
        terminal, before = iterate_once(c, terminal, level, years), terminal
        if np.allclose(terminal, before, rtol=1e-10, atol=0):
            break
    return terminal


def iterate_once(c: Cohorts, terminal: np.ndarray, level: np.ndarray, years: int) -> np.ndarray:
    f = _recent_f(c, terminal, years)
    pattern = (f / f.max(1, keepdims=True).clip(min=1e-300)).mean(0)
    return level * pattern / pattern.max(0)


@dataclass(frozen=True, eq=False)
class Rule:
    """From terminal F, as (1 or age, draw), to the last year's F at every age."""

    how: str  # given, recent, iterated or free
    years: int
    pattern: np.ndarray | None = None  # (age, draw), if it is given

    def __call__(self, c: Cohorts, level: np.ndarray) -> np.ndarray:
        if self.how == "free":
            return np.vstack([level, c.ratio[-1] * level[-1:]])
        if self.pattern is not None:
            return level * self.pattern / self.pattern.max(0)
        return (recent if self.how == "recent" else iterated)(c, level[0], self.years)

    def part(self, draws: Draws) -> "Rule":
        return (
            self if self.pattern is None else replace(self, pattern=of_draws(self.pattern, draws))
        )


def solved(c: Cohorts, years: int) -> tuple[np.ndarray, np.ndarray]:
    """F at each age equal to its recent mean, and which draws have no such solution.

    The root nearest F = 0.5 is taken. A draw without one keeps the F that comes closest.
    """

    def excess(log_f: np.ndarray) -> np.ndarray:
        mean = _recent_f(c, flat(c, np.exp(log_f)), years)[:, -2].mean(0)
        return mean / np.exp(log_f) - 1

    grid = np.linspace(np.log(LOWEST_F), np.log(HIGHEST_F), 19)
    scan = np.array([excess(np.full(c.catch.shape[-1], point)) for point in grid])
    crossed = scan[:-1] * scan[1:] <= 0
    first = np.where(crossed, np.abs(grid[:-1, None] - np.log(0.5)), np.inf).argmin(0)
    low, high, sign = grid[first], grid[first + 1], np.take_along_axis(scan, first[None], 0)[0]
    found = root(lambda x: -sign * excess(x), low, high, high, -(sign**2))
    failed = ~crossed.any(0)
    level = np.exp(np.where(failed, grid[np.abs(scan).argmin(0)], found))
    below = c.catch.shape[1] - 2
    return _fill_younger(c, flat(c, level), below, years, lambda f: f.mean(0)), failed


def first_full_age(c: Cohorts, level: float, years: int) -> int:
    """The youngest age, past the peak of the catch, not clearly under 90% of the older ages' F.

    Clearly means in 95% of draws. The oldest ages are the least well aged, and an error that
    raises their F must not leave them as the only ones that terminal F describes.
    """
    f = back_calculate(c, recent(c, np.full(c.catch.shape[-1], level), years))[1]
    typical = np.median(f[:-1], axis=0)
    oldest = len(typical) - 2
    peak = int(np.median(c.catch, axis=-1).sum(0).argmax())
    for age in range(peak + 1, oldest):
        if np.mean(typical[age] >= 0.9 * typical[age + 1 : -1].mean(0)) >= 0.05:
            return age
    return oldest
