"""The grouped normal mixture: its parameters, deviance, search and standard errors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares
from scipy.special import kl_div, softmax

from bayes_lfa.biology.growth import grow, through_two_lengths
from bayes_lfa.classical.modes import Sample, class_shares

SLOWEST_K, FASTEST_K = 1e-3, 5.0
NARROWEST = 0.25  # an SD, in class widths; a narrower group can hide in one class
RAREST = 0.5  # animals in a group

Optimum = tuple[float, np.ndarray]  # a deviance and its parameters


def jacobian(f: Callable[[np.ndarray], np.ndarray], at: np.ndarray, step: float) -> np.ndarray:
    """Central differences of a function of a stack of parameter vectors, a parameter a column."""
    moves = step * np.eye(at.size)
    up, down = np.split(f(at + np.vstack([moves, -moves])), 2)
    return (up - down).T / (2 * step)


@dataclass(frozen=True, eq=False)
class Mixture:
    """A model of one sample.

    The parameters are the log odds of each group against the first; the means, or else the first
    mean, the distance to the last and K; and the logs of the SDs or of their one constant.
    Lengths among them are in units of the sample's range, so that one step suits them all.
    Methods take a stack of parameter vectors as readily as one.
    """

    sample: Sample
    groups: int
    sd: str
    on_curve: bool = False
    aged: np.ndarray | None = None  # animals aged, by group and class
    mean_bounds: np.ndarray | None = None  # (lowest, highest) by group
    sd_bounds: np.ndarray | None = None

    @cached_property
    def occupied(self) -> np.ndarray:
        """The bounds of the classes from the first animal to the last."""
        held = np.flatnonzero(self.sample.counts)
        return self.sample.edges[held[0] : held[-1] + 2]

    @cached_property
    def scale(self) -> float:
        return float(np.ptp(self.occupied))

    @cached_property
    def observed(self) -> np.ndarray:
        return np.append(self.sample.counts, [] if self.aged is None else self.aged.ravel())

    @cached_property
    def limits(self) -> np.ndarray:
        """Each parameter's lowest and highest value."""
        ends = self.occupied[[0, -1]] / self.scale
        if self.sd == "constant-cv":
            ends[0] = max(ends[0], 1e-3)
        means = np.tile(ends, (self.groups, 1))
        if self.on_curve:
            means = np.array([ends, (0.01, 1), (SLOWEST_K, FASTEST_K)])
        elif self.mean_bounds is not None:
            means = self.mean_bounds / self.scale
        spreads = np.tile([1e-4, 1.0], (self.groups if self.sd == "free" else 1, 1))
        if self.sd_bounds is not None:
            spreads = self.sd_bounds / self.scale
        return np.vstack([np.tile([-15, 15], (self.groups - 1, 1)), means, np.log(spreads)]).T

    def curve(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The first mean, Linf and K."""
        first, span, k = (theta[..., self.groups - 1 + i, None] for i in range(3))
        with np.errstate(invalid="ignore", divide="ignore"):  # of t0, which is not needed
            linf, _ = through_two_lengths(1, first, self.groups, first + span, k)
        return first * self.scale, linf * self.scale, k

    def unpack(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each group's proportion, mean and SD."""
        n = self.groups
        odds = np.concatenate([np.zeros((*theta.shape[:-1], 1)), theta[..., : n - 1]], axis=-1)
        if self.on_curve:
            first, linf, k = self.curve(theta)
            mean = grow(first, np.arange(n), linf, k)
        else:
            mean = theta[..., n - 1 : 2 * n - 1] * self.scale
        spread = np.exp(theta[..., -n if self.sd == "free" else -1 :])
        unit = mean if self.sd == "constant-cv" else np.full(n, self.scale)
        return softmax(odds, axis=-1), mean, spread * unit

    def pack(self, share: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """The parameters that come near these proportions, means and SDs."""
        spread = np.log(sd / np.abs(mean if self.sd == "constant-cv" else self.scale))
        place = mean / self.scale
        if self.on_curve:
            gaps = np.maximum(np.diff(place), 1e-3)
            place = np.array([place[0], gaps.sum(), np.log(gaps[0] / gaps[-1]) / (gaps.size - 1)])
        spread = spread if self.sd == "free" else [np.average(spread, weights=share)]
        theta = np.concatenate([np.log(share[1:] / share[0]), place, spread])
        margin = 1e-3 * np.ptp(self.limits, axis=0)
        return np.clip(theta, self.limits[0] + margin, self.limits[1] - margin)

    def by_group(self, theta: np.ndarray) -> np.ndarray:
        """The animals expected in each group and class."""
        share, mean, sd = self.unpack(theta)
        shares = class_shares(self.sample.edges, mean, sd)
        return self.sample.size * share[..., None] * shares + 1e-200

    def expected(self, theta: np.ndarray) -> np.ndarray:
        """What `observed` should be: counts by class, then the aged animals given their class."""
        joint = self.by_group(theta)
        counts = joint.sum(-2)
        if self.aged is None:
            return counts
        aged = joint / counts[..., None, :] * self.aged.sum(0)
        return np.concatenate([counts, aged.reshape(*theta.shape[:-1], -1)], axis=-1)

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        """Deviance residuals, whose squares sum to ``2 sum O ln(O / E)``."""
        expected = self.expected(theta)
        deviance = np.maximum(2 * kl_div(self.observed, expected), 0)
        return np.sign(self.observed - expected) * np.sqrt(deviance)

    def deviance(self, theta: np.ndarray) -> np.ndarray:
        return 2 * kl_div(self.observed, self.expected(theta)).sum(-1)

    def maximise(self, start: np.ndarray, tolerance: float = 1e-5, steps: int = 40) -> Optimum:
        """The maximum of the likelihood nearest to `start`."""
        found = least_squares(
            self.residuals,
            start,
            lambda theta: jacobian(self.residuals, theta, 1e-5),
            bounds=tuple(self.limits),
            ftol=tolerance,
            xtol=1e-12,
            gtol=1e-9,
            max_nfev=steps,
        )
        return 2 * found.cost, found.x

    def starts(self, fewer: np.ndarray | None) -> Iterator[np.ndarray]:
        """Repeatable starting values, as rows of proportion, mean and SD."""
        n, counts, x = self.groups, self.sample.counts, self.sample.midpoints
        even = (np.arange(n) + 0.5) / n
        cumulative = np.cumsum(counts) / self.sample.size
        low, high = np.interp([0.005, 0.995], cumulative, x)
        rng = np.random.default_rng(0)
        guesses = [np.interp(even, cumulative, x)]
        guesses += [low + (high - low) * even**power for power in (1, 0.7)]
        guesses += [np.sort(rng.uniform(low, high, n)) for _ in range(n - 1)]
        if self.mean_bounds is not None:
            guesses.append(self.mean_bounds.mean(1))
        if self.aged is not None:
            guesses.append(self.aged @ x / self.aged.sum(1))
        for mean in guesses:
            nearest = np.abs(x[:, None] - mean).argmin(1)
            share = np.bincount(nearest, counts, n) + 0.01 * self.sample.size
            yield np.array([share, mean, np.full(n, self.scale / (4 * n))])
        if fewer is not None:
            for j in range(n - 1):  # split each group of the best fit with one group fewer
                split = np.insert(fewer, j, fewer[:, j], axis=1)
                split[1, j : j + 2] += np.array([-0.7, 0.7]) * fewer[2, j]
                split[:, j : j + 2] *= np.array([[0.5], [1], [0.7]])
                yield split[:, np.argsort(split[1])]

    def simpler(self, groups: int) -> "Mixture":
        """The model of lengths alone, with free means, for another number of groups."""
        return Mixture(self.sample, groups, self.sd)

    def search(self, fewer: np.ndarray | None = None) -> list[Optimum]:
        """The maxima that the starts lead to, best first."""
        starts = list(self.starts(fewer))
        if self.sd == "free" and self.groups > 1:  # a constrained fit is a steady place to start
            tied = replace(self, sd="constant", sd_bounds=None)
            starts += [np.array(tied.unpack(tied.maximise(tied.pack(*s))[1])) for s in starts[:3]]
        found = [self.maximise(self.pack(*start)) for start in starts]
        return sorted(((d, self.in_order(theta)) for d, theta in found), key=lambda o: o[0])

    def in_order(self, theta: np.ndarray) -> np.ndarray:
        """The same fit with its groups in order of length, unless their labels are given."""
        if self.on_curve or any(
            given is not None for given in (self.aged, self.mean_bounds, self.sd_bounds)
        ):
            return theta
        n = self.groups
        order = np.argsort(theta[n - 1 : 2 * n - 1])
        odds = np.append(0, theta[: n - 1])[order]
        spread = theta[-n:][order] if self.sd == "free" else theta[-1:]
        ordered = np.concatenate([odds[1:] - odds[0], theta[n - 1 : 2 * n - 1][order], spread])
        return np.clip(ordered, *self.limits)

    def at_limit(self, theta: np.ndarray) -> np.ndarray:
        return np.abs(theta - self.limits).min(0) < 1e-4

    def flaw(self, theta: np.ndarray) -> str | None:
        """Why these parameters do not describe `groups` age groups, if they do not."""
        share, mean, sd = self.unpack(theta)
        edges = self.sample.edges
        width = np.interp(mean, self.sample.midpoints, np.diff(edges))
        if share.min() * self.sample.size < RAREST:
            return "a group holds no animals"
        if self.sd_bounds is None and (sd < NARROWEST * width).any():
            return "a group shrinks into one or two length classes"
        if self.mean_bounds is None and np.abs(mean[:, None] - self.occupied[[0, -1]]).min() < (
            1e-3 * self.scale
        ):
            return "a group's mean runs off the end of the lengths"
        if np.diff(mean).min(initial=np.inf) < 1e-3 * self.scale:
            return "two groups coincide, or are out of order"
        return None

    def covariance(self, theta: np.ndarray) -> np.ndarray | None:
        """The inverse of the observed information, or None if this is no proper maximum.

        A parameter at a limit is held fixed.
        """

        def slope(stack: np.ndarray) -> np.ndarray:
            return np.array([jacobian(self.deviance, row, 1e-5) / 2 for row in stack])

        free = ~self.at_limit(theta)
        information = jacobian(slope, theta, 1e-4)[np.ix_(free, free)]
        # 0.01 is a standard error of 10 in a log odds or a log SD, or of ten times the range.
        if np.linalg.eigvalsh(information).min(initial=np.inf) < 0.01:
            return None
        covariance = np.zeros((theta.size, theta.size))
        covariance[np.ix_(free, free)] = np.linalg.inv(information)
        return covariance
