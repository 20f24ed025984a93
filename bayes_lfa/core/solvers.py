"""A root finder and a minimiser, each for many small problems at once.

SciPy's take one problem at a time, or need functions that can work on any subset of the draws.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Values = np.ndarray | float
_ROOT_STEPS, _CLOSE = 100, 1e-9


def root(
    excess: Callable[[np.ndarray], np.ndarray],
    low: Values,
    high: Values,
    guess: np.ndarray,
    at_low: Values | None = None,
) -> np.ndarray:
    """Where a rising function is 0, or else the nearer of `low` and `high`.

    The secant method starts from `low` and the `guess`, and halves the bracket whenever it would
    leave it. `at_low` is the function's value at `low`, if that is known.
    """
    first = before = below = low + np.zeros(guess.shape)
    was = (excess(first) if at_low is None else at_low) + np.zeros(guess.shape)
    moving, above = was < 0, np.full(guess.shape, np.inf)
    x = np.where(moving, guess, first)
    for _ in range(_ROOT_STEPS):
        if not moving.any():
            break
        now = excess(x)
        below, above = np.where(now <= 0, x, below), np.where(now >= 0, x, above)
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = x - now * (x - before) / (now - was)
        inside = (below <= secant) & (secant <= above)
        after = np.minimum(np.where(inside, secant, (below + above) / 2), high)
        before, was, x = x, now, np.where(moving, after, x)
        moving &= np.abs(x - before) > _CLOSE * (x - first)
    return x


class Quadratic(NamedTuple):
    """A sum of squares or a deviance, with half its gradient and half its curvature.

    The problems are on the first axis of each.
    """

    value: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray


class Minimum(NamedTuple):
    """The best point that was tried, the step from it that was not, and the objective there."""

    x: np.ndarray
    step: np.ndarray
    at: Quadratic

    @property
    def gain(self) -> np.ndarray:
        """How much that step promises to lower the objective."""
        return _promised(self.at, self.step, slice(None))


def _promised(at: Quadratic, step: np.ndarray, some: np.ndarray | slice) -> np.ndarray:
    move = step[:, some].T
    return -(move * (2 * at.gradient[some] + (at.curvature[some] @ move[..., None])[..., 0])).sum(1)


def minimise(
    quadratic: Callable[[np.ndarray, np.ndarray], Quadratic],
    start: np.ndarray,
    bounds: tuple[Values, Values] = (-np.inf, np.inf),
    *,
    within: float = 0.0,
    least_gain: float = 0.0,
    damping: float = 1e-3,
    steps: int = 60,
) -> Minimum:
    """Levenberg-Marquardt, with parameters as (parameter, problem) and no step longer than 1.

    `quadratic` takes some problems' parameters and their positions. A problem is done once its step
    is under `within`, or promises under `least_gain`.
    """
    low, high = map(np.asarray, bounds)
    x, step, moving = start.clip(low, high), np.empty(start.shape), np.arange(start.shape[1])
    at, damped, eye = quadratic(x, moving), np.full(moving.size, damping), np.eye(len(x))
    for left in range(steps, -1, -1):
        now, gradient = x[:, moving], at.gradient[moving]
        free = ~np.where(gradient > 0, (now <= low).T, (now >= high).T)
        matrix = at.curvature[moving] * free[:, None] * free[..., None]
        matrix += damped[moving, None, None] * eye
        full = -np.linalg.solve(matrix, (gradient * free)[..., None])[..., 0].T
        tried = (now + full / np.abs(full).max(0).clip(min=1)).clip(low, high)
        step[:, moving] = tried - now
        promised = _promised(at, step, moving)
        far = (np.abs(tried - now).max(0) >= within) & (np.abs(promised) >= least_gain)
        if not (left and far.any()):
            break
        moving, tried, promised = moving[far], tried[:, far], promised[far]
        then = quadratic(tried, moving)
        gain = at.value[moving] - then.value
        better = gain > 0
        x[:, moving[better]] = tried[:, better]
        for kept, new in zip(at, then, strict=True):
            kept[moving[better]] = new[better]
        # A step that gains little has overshot, and undamped would swing about the least for long.
        own, sound = damped[moving], better & (gain > promised / 4)
        damped[moving] = np.where(sound, own / 3, (own * 10).clip(min=0.1)).clip(1e-9, 1e12)
    return Minimum(x, step, at)
