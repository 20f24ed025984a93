"""Search for a hierarchical posterior's modes, and weigh them roughly.

The joint mode of effects and their SD says nothing about that SD. So the effects are optimised with
the SDs held, and the SDs then move to the peak of Laplace's approximation to their own density.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from bayes_lfa.core.threads import in_threads
from bayes_lfa.inference.curvature import Normal, Pattern, Root
from bayes_lfa.inference.functions import Density
from bayes_lfa.inference.geometry import Group

_WEIGHED = 6  # distinct peaks, highest first
_SD_PRIOR_CURVATURE = 8  # about that of the default priors on a log SD; it only damps the steps


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum, with Laplace's approximation to its log mass and its variances."""

    point: np.ndarray
    log_mass: float
    variance: np.ndarray


@dataclass
class _Optimiser:
    density: Density
    groups: Sequence[Group]
    pattern: Pattern

    def __post_init__(self) -> None:
        self.held = [sd for sd, _ in self.groups]
        self.pattern = self.pattern.without(self.held)

    def maximise(self, start: np.ndarray, root: Root, steps: int = 400) -> np.ndarray:
        """L-BFGS in the coordinates of `root`, in which the posterior should be roughly round."""

        def objective(shift: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self.density(start + root.times(shift))
            gradient[self.held] = 0
            return min(-value, 1e30), -root.transposed_times(gradient)

        options = {"maxfun": steps, "ftol": 1e-10, "gtol": 1e-2}
        origin = np.zeros(start.size)
        found = minimize(objective, origin, jac=True, method="L-BFGS-B", options=options)
        return start + root.times(found.x)

    def normal(self, point: np.ndarray) -> Normal:
        return self.pattern.normal(self.pattern.curvature(self.density, point))

    def weigh(self, point: np.ndarray) -> Mode:
        for _ in range(8):
            normal = self.normal(point)
            value, gradient = self.density(point)
            mode, moved = Mode(point, value + normal.log_volume, normal.variance), point.copy()
            for sd, effects in self.groups:
                known = np.clip(1 - normal.variance[effects], 0, 1)
                step = (gradient[sd] - known.sum()) / (2 * known @ known + _SD_PRIOR_CURVATURE)
                moved[sd] += np.clip(step, -0.7, 0.7)
                moved[effects] *= np.exp(known * (point[sd] - moved[sd]))
            if all(abs(moved[sd] - point[sd]) < 0.05 for sd, _ in self.groups):
                break
            point = self.maximise(moved, normal.root)
        return mode


def follow(
    density: Density, pattern: Pattern, start: np.ndarray, groups: Sequence[Group]
) -> Mode | None:
    """The mode that lies uphill of `start`; None if the density is zero there."""
    if not np.isfinite(density(start)[0]):
        return None
    optimiser = _Optimiser(density, groups, pattern)
    near = optimiser.maximise(start, Root.of(), steps=60)
    return optimiser.weigh(optimiser.maximise(near, optimiser.normal(near).root))


def find_modes(
    density: Density,
    pattern: Pattern,
    starts: Iterable[np.ndarray],
    groups: Sequence[Group],
    same: Callable[[np.ndarray, np.ndarray], bool],
    within: float,
    guide: np.ndarray | None = None,
) -> list[Mode]:
    """Search from each start. Return the distinct modes, greatest mass first.

    Parameters
    ----------
    groups
        The model's hierarchical SDs, each with the standard normals that it multiplies.
    same
        Whether two points mean the same to the user.
    within
        Modes whose log mass is further than this below the best are left out.
    guide
        A point near a likely mode. It has its own SDs, so its height cannot be compared with the
        other peaks', and it is always weighed.
    """
    usable = [start for start in starts if np.isfinite(density(start)[0])]
    if not usable:
        return []
    optimiser = _Optimiser(density, groups, pattern)
    root = optimiser.normal(optimiser.maximise(usable[0], Root.of(), steps=60)).root
    peaks = in_threads(lambda start: optimiser.maximise(start, root), usable)
    peaks.sort(key=lambda peak: -density(peak)[0])
    lowest = density(peaks[0])[0] - 4 * within
    distinct: list[np.ndarray] = []
    for peak in peaks:
        if density(peak)[0] > lowest and not any(same(peak, other) for other in distinct):
            distinct.append(peak)
    weighed: list[Mode] = list(map(optimiser.weigh, distinct[:_WEIGHED]))
    if guide is not None and (guided := follow(density, pattern, guide, groups)):
        weighed.append(guided)
    modes: list[Mode] = []
    for mode in sorted(weighed, key=lambda mode: -mode.log_mass):
        if not any(same(mode.point, other.point) for other in modes):
            modes.append(mode)
    return [mode for mode in modes if mode.log_mass >= modes[0].log_mass - within]
