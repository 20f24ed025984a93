"""When in the year animals are fished, and how many are left at any time of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_lfa.biology.growth import Array
from bayes_lfa.biology.mortality import exploitation_rate

MONTH_MIDDLES = (np.arange(12) + 0.5) / 12


def spared(taken: Array, f: np.ndarray) -> np.ndarray:
    """The share of animals that fishing has left, once a part of the year's catch is `taken`."""
    return 1 - taken + taken * np.exp(-f)


def opening_times(ages: int, recruitment_time: float) -> np.ndarray:
    """The time of year at which each age is first in the stock, as (age, 1)."""
    return recruitment_time * np.eye(ages, 1)


class Spawning(NamedTuple):
    """The shares of a year's F and M that come before spawning, and who has entered by then."""

    f_share: Array
    m_share: Array
    entered: Array = 1.0

    def survival(self, f: Array, m: Array) -> Array:
        """From the year's first day."""
        unfished = self.entered * np.exp(-self.m_share * m)
        return unfished * np.exp(-self.f_share * f) if np.any(self.f_share) else unfished


@dataclass(frozen=True)
class Seasons:
    """The timing of a year's fishing. The arrays broadcast against those of F and M.

    Attributes
    ----------
    shares
        The share of the catch in each month, on the first axis. Without them, F is even.
    opens
        The time of year from which an even F acts, as on recruits that enter in mid-year.
    """

    shares: np.ndarray | None = None
    opens: Array = 0.0

    def of_ages(self, ages: slice | np.ndarray) -> "Seasons":
        """For some of the ages, which are on the last axis but one."""
        shares = None if self.shares is None else self.shares[..., ages, :]
        return Seasons(shares, self.opens[ages] if np.ndim(self.opens) else self.opens)

    def _needed(self, m: np.ndarray, until: Array = 1.0) -> np.ndarray:
        """The animals needed on the first day for each one that is caught in the year."""
        assert self.shares is not None
        total = np.zeros(np.shape(m))
        for month, share in enumerate(self.shares):
            part = share * np.clip(12 * until - month, 0, 1)
            if part.any():
                total = total + part * np.exp(m * MONTH_MIDDLES[month])
        return total

    def taken_by(self, time: Array, m: np.ndarray) -> tuple[Array, Array]:
        """By a time of year, fishing has spared ``spared(taken, acted F)``.

        Returns ``taken``, which follows from monthly catches, and ``acted``, from an even F.
        """
        if self.shares is None:
            return 1.0, np.clip((time - self.opens) / (1 - self.opens), 0, 1)
        return np.minimum(self._needed(m, time) / self._needed(m), 1), 1.0

    def fished_by(self, time: Array, f: np.ndarray, m: np.ndarray) -> np.ndarray:
        """The part of the year's F that has acted by a time of year."""
        taken, acted = self.taken_by(time, m)
        return f * acted if self.shares is None else -np.log(spared(taken, f))

    def spawning(
        self, time: float, f: np.ndarray, m: np.ndarray, f_share: Array, m_share: Array
    ) -> Spawning:
        """For spawning at a time of year. A share that is None follows from that time."""
        if f_share is None:
            f = np.maximum(f, 1e-9)
            f_share = self.fished_by(time, f, m) / f
        return Spawning(f_share, time if m_share is None else m_share, self.opens <= time)

    def window(self, m: np.ndarray, pope: bool) -> tuple[Array, Array]:
        """The start and length of one season of even F that gives these catches' survivors.

        A year of monthly catches is Pope's equation with another time in place of mid-year. Under
        Baranov's equation the season is at most a month long, for the deaths within a month.
        """
        if self.shares is None:
            middle, length = (1 + self.opens) / 2, 1 - self.opens
        else:
            middle, length = np.log(self._needed(m)) / m, (self.shares**2).sum(0) / 12
        return (middle, 0.0) if pope else (middle - length / 2, length)

    def like_season(self, f: np.ndarray, m: np.ndarray) -> tuple[Array, Array]:
        """A season as spread out as the catches, that gives their yield at this F.

        Unlike `window`, it also serves for another F, which would move the catches in time.
        """
        start, length = self.window(m, pope=False)
        if self.shares is None:
            return start, length
        time = MONTH_MIDDLES.reshape(-1, *[1] * (self.shares.ndim - 1))
        variance = (self.shares * time**2).sum(0) - (self.shares * time).sum(0) ** 2
        spread, f = np.sqrt(12 * variance + 1 / 144).clip(max=1), np.maximum(f, 1e-9)
        gain = exploitation_rate(f, m * spread) / exploitation_rate(f, m * length)
        return start + np.log(gain) / m, spread
