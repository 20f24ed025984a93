"""The steady stock of Hordyk et al. (2016), in growth-type groups, and its fit to landed lengths.

Each group has its own Linf, and all share K. Rates are in units of K. The last axis of every array
is the case: one draw of one year. The parameters are F/K, and the length at 50% selection and
ln(L95 - L50), both relative to a length that the caller has divided everything by.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_lfa.biology.growth import age_at_length
from bayes_lfa.biology.size import ogive
from bayes_lfa.core.solvers import Quadratic, minimise

SCORES = np.linspace(-2, 2, 13)  # each group's Linf, in SDs from the mean
_RECRUITS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
LOWEST = np.array([[0.0], [0.0], [np.log(0.003)]])
HIGHEST = np.array([[60.0], [1.0], [np.log(1.0)]])
STRAY = 1e-5  # a share added to each class, so that one giant does not decide the fit
_UNIT = np.array([[8.0], [0.25], [1.0]])  # the longest step in each parameter


@dataclass(frozen=True, eq=False)
class SteadyStock:
    """`edges` run from 0. `m` is M/K, by class or for all."""

    edges: np.ndarray
    linf: np.ndarray
    cv: np.ndarray
    m: np.ndarray

    def part(self, cases: np.ndarray | slice) -> "SteadyStock":
        return replace(self, linf=self.linf[cases], cv=self.cv[cases], m=self.m[:, cases])

    @cached_property
    def middles(self) -> np.ndarray:
        return (self.edges[1:, None] + self.edges[:-1, None]) / 2

    @cached_property
    def _time(self) -> np.ndarray:
        """K times the years that each group takes to cross each class, as (class, group, case)."""
        linf = self.linf * (1 + self.cv * SCORES[:, None]).clip(min=0.01)
        reached = np.minimum(self.edges[:, None, None], linf * (1 - 1e-15))
        return np.diff(age_at_length(reached, linf, 1), axis=0)

    def _selected(self, parameters: np.ndarray) -> np.ndarray:
        return ogive(self.middles, parameters[1], parameters[1] + np.exp(parameters[2]))

    def _deaths(self, z: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The recruits that die in each class, and its derivatives, given the `slopes` of Z.

        A group's survivors are ``N[L + dL] = N[L] ((Linf - L - dL) / (Linf - L))^(Z / K)``.
        """
        alive = np.repeat(_RECRUITS[:, None], z.shape[1], 1)
        exposure = np.zeros((len(slopes), *alive.shape))
        left, changes = (
            np.zeros((len(z) + 1, z.shape[1])),
            np.zeros((len(slopes), len(z) + 1, z.shape[1])),
        )
        left[0] = 1
        for i, time in enumerate(self._time[:-1]):
            alive *= np.exp(-z[i] * time)
            exposure += slopes[:, i, None] * time
            left[i + 1], changes[:, i + 1] = alive.sum(0), np.einsum("pgc,gc->pc", exposure, alive)
        return -np.diff(left, axis=0), np.diff(changes, axis=1)

    def spawning_ratio(self, parameters: np.ndarray, output: np.ndarray) -> np.ndarray:
        """Lifetime spawning over that with no fishing, for one animal's `output` in each class."""
        fishing = parameters[0] * self._selected(parameters)
        fished, unfished = (
            output @ (self._deaths(z, np.empty((0, *z.shape)))[0] / z)
            for z in (self.m + fishing, self.m + 0 * fishing)
        )
        return fished / unfished

    def landed(self, parameters: np.ndarray, member: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The catch's shares and their derivatives, in the wider classes that `member` sums to."""
        f, half, width = parameters[0], parameters[1], np.exp(parameters[2])
        s = self._selected(parameters)
        steepness = -np.log(19) / width * s * (1 - s)
        ds = np.stack([0 * s, steepness, steepness * (self.middles - half)])
        z, dz = self.m + f * s, f * ds
        dz[0] = s
        deaths, changes = self._deaths(z, dz)
        catch = member @ (s * deaths / z)
        slopes = member @ ((ds * deaths + s * (changes - deaths * dz / z)) / z)
        total = catch.sum(0).clip(min=1e-200)
        shares = catch / total
        return shares, (slopes - shares * slopes.sum(1, keepdims=True)) / total


def maximum_likelihood(
    stock: SteadyStock,
    member: np.ndarray,
    observed: np.ndarray,
    start: np.ndarray,
    tolerance: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The multinomial fit to each case's `observed` shares, its deviance, and which did not settle.

    A search ends when a step would gain less than `tolerance` in one animal's log likelihood.
    """

    def deviance(x: np.ndarray, cases: np.ndarray) -> Quadratic:
        shares, slopes = stock.part(cases).landed(x * _UNIT, member)
        p, seen, size = shares + STRAY, observed[:, cases] + STRAY, 1 / tolerance[cases]
        slopes *= _UNIT[..., None]
        return Quadratic(
            -2 * size * (seen * np.log(p)).sum(0),
            -(size * (slopes * (seen / p)).sum(1)).T,
            np.einsum("pic,qic->cpq", size * slopes / p, slopes),
        )

    found = minimise(deviance, start / _UNIT, (LOWEST / _UNIT, HIGHEST / _UNIT), least_gain=1)
    return found.x * _UNIT, found.at.value, found.gain > 100
