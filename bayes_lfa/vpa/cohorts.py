"""Back-calculation of cohorts in NumPy. Arrays are (year, age, draw), and ages count from 0."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayes_lfa.biology.seasons import Seasons

_NEWTON_STEPS = 60
_LAST_STEP = 1e-7  # Newton's error after a relative step this small is near machine precision
Draws = slice | np.ndarray


@dataclass(frozen=True)
class Cohorts:
    """All that a VPA needs but the last year's F."""

    catch: np.ndarray
    m: np.ndarray
    pope: bool
    plus_group: bool
    ratio: np.ndarray  # (year, 1 or draw): F at the oldest age over F at the age before
    full: int  # the first fully selected age
    oldest_f: np.ndarray | None = None  # (year, draw), if it is given and not tied by `ratio`
    seasons: Seasons = field(default_factory=Seasons)  # its shares are (month, year, age, 1)

    @cached_property
    def deaths(self) -> np.ndarray:
        """(year, 2, age, draw): M during the fishing season, and the survival after it."""
        start, length = self.seasons.window(self.m, self.pope)
        return np.stack([self.m * length, np.exp(-self.m * (1 - start - length))], 1)

    def part(
        self, years: slice | np.ndarray = slice(None), draws: Draws = slice(None)
    ) -> "Cohorts":
        shares = self.seasons.shares
        part = replace(
            self,
            ratio=of_draws(self.ratio[years], draws)
            if self.ratio.shape[1] > 1
            else self.ratio[years],
            seasons=replace(self.seasons, shares=None if shares is None else shares[:, years]),
            catch=of_draws(self.catch[years], draws),
            m=of_draws(self.m[years], draws),
            oldest_f=None if self.oldest_f is None else of_draws(self.oldest_f[years], draws),
        )
        vars(part)["deaths"] = of_draws(self.deaths[years], draws)
        return part

    def with_ratio(self, factor: np.ndarray) -> "Cohorts":
        """With the oldest age's F ratio multiplied by a factor for each draw."""
        changed = replace(self, ratio=self.ratio * factor)
        vars(changed)["deaths"] = self.deaths
        return changed

    @property
    def independent(self) -> bool:
        """Whether each young cohort rests on its own last F alone, as none has an assumed F."""
        return bool(self.catch[-1, 1:].all() and self.catch[:, -2:].all())


def of_draws(values: np.ndarray, draws: Draws) -> np.ndarray:
    """Indexing by an array would leave the draws far apart in memory, where ``take`` does not."""
    return values[..., draws] if isinstance(draws, slice) else values.take(draws, -1)


def _catch_per_survivor(f: np.ndarray, during: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The catch for each animal alive at the end of the season, and its slope in F.

    It is Baranov's equation within the season. Pope's is that of a season with no length.
    """
    z = f + during
    z += 1e-300
    gain, fished = np.expm1(z), f / z
    catch = fished * gain
    gain -= catch
    gain /= z
    fished += gain
    fished += catch
    return catch, fished


def solve_f(catch_per_survivor: np.ndarray, during: np.ndarray) -> np.ndarray:
    """F from the catch, the season's survivors and its M. Pope's formula starts Newton's method."""
    f = np.log1p(catch_per_survivor * np.exp(-0.5 * during))
    for _ in range(_NEWTON_STEPS * bool(during.any())):
        step, slope = _catch_per_survivor(f, during)
        step -= catch_per_survivor
        step /= slope
        f -= step
        if (np.abs(step) <= _LAST_STEP * f).all():
            break
    return f


def numbers_from(catch: np.ndarray, f: np.ndarray, m: np.ndarray, deaths: np.ndarray) -> np.ndarray:
    return catch * deaths[1] * np.exp(f + m) / _catch_per_survivor(f, deaths[0])[0]


def _younger_share(catch: np.ndarray, during: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The share of next year's plus group that comes from the age below it.

    It is the share at which the two ages' F are in proportion to `scale`, given the `catch` of
    each for every survivor of both.
    """
    pope = catch / scale * np.exp(-0.5 * during)
    f = np.log1p(pope[0] + pope[1]) * scale
    for _ in range(_NEWTON_STEPS):
        value, slope = _catch_per_survivor(f, during)
        shares = catch / value
        falls = shares * slope / value * f  # as ln F rises
        total = shares[0] + shares[1]
        step = np.log(total) * total / (falls[0] + falls[1])
        if np.abs(step).max() < _LAST_STEP:
            break
        f *= np.exp(np.minimum(np.maximum(step, -1), 1))
    shares -= falls * step
    return shares[0] / (shares[0] + shares[1])


def _spare_shares(catch: np.ndarray) -> np.ndarray:
    """By year, the younger of the two oldest ages' share of their catch when both last had any."""
    shares = np.full(catch[:, 0].shape, 0.5)
    if catch[:, -2:].all():
        return shares
    carried = np.zeros_like(catch[0])
    for year, caught in enumerate(catch):
        keep = caught == 0
        keep[-2:] |= keep[-2:].any(0) & carried[-2:].all(0)  # compare the two in the same year
        carried = np.where(keep, carried, caught)
        total = carried[-2:].sum(0)
        np.divide(carried[-2], total, out=shares[year], where=total > 0)
        carried = a_year_older(carried, plus_group=True)
    return shares


def a_year_older(numbers: np.ndarray, plus_group: bool) -> np.ndarray:
    older = np.zeros_like(numbers)
    older[1:] = numbers[:-1]
    if plus_group:
        older[-1] += numbers[-1]
    return older


def _assumed_f(c: Cohorts, year: int, f: np.ndarray, terminal: np.ndarray) -> np.ndarray:
    """F for a cohort's last catch: that of the year's fully selected ages, or else terminal F."""
    assumed = terminal.copy()
    known = (f[c.full :] > 0).sum(0)
    np.divide(f[c.full :].sum(0), known, out=assumed[c.full :], where=known > 0)
    assumed[-1] = c.ratio[year] * np.where(f[-2] > 0, f[-2], assumed[-2])
    if c.oldest_f is not None:
        assumed[-2:] = c.oldest_f[year] / c.ratio[year], c.oldest_f[year]
    return assumed


def _start_cohorts(
    c: Cohorts, year: int, last: np.ndarray, terminal: np.ndarray, n: np.ndarray, f: np.ndarray
) -> None:
    """Fill in a year's `n` and `f` where a cohort has its `last` catch."""
    if not last.any():
        return
    ages = slice(last.any(1).argmax(), None)
    assumed = np.where(last, _assumed_f(c, year, f, terminal), 1)[ages]
    numbers = numbers_from(c.catch[year, ages], assumed, c.m[year, ages], c.deaths[year, :, ages])
    np.copyto(f[ages], assumed, where=last[ages])
    np.copyto(n[ages], numbers, where=last[ages])


@np.errstate(
    over="ignore", invalid="ignore"
)  # an F that is tried may be absurd, and is then rejected
def back_calculate(c: Cohorts, terminal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Numbers at the start of each year, and F, from the last year's F (age, draw).

    A cohort starts from its last catch above zero. Its survivors are then carried forward through
    the years of no catch, so a cohort that was never caught has no animals.
    """
    terminal = terminal.copy()
    if c.oldest_f is not None:
        terminal[-1] = c.oldest_f[-1]
        if c.plus_group:
            terminal[-2] = c.oldest_f[-1] / c.ratio[-1]
    older = terminal.max(0)
    for row in terminal[::-1]:  # an age without an F takes that of the next older one
        row[:] = older = np.where(row > 0, row, older)

    n, f = np.zeros(c.catch.shape), np.zeros(c.catch.shape)
    n[-1] = numbers_from(c.catch[-1], terminal, c.m[-1], c.deaths[-1])
    f[-1] = np.where(c.catch[-1] > 0, terminal, 0)
    caught, during = c.catch * c.deaths[:, 1], c.deaths[:, 0]
    # Where no catch is zero, every cohort has survivors but the oldest.
    whole = bool(c.catch.all())
    pooled = c.plus_group and c.oldest_f is None
    if pooled:
        spare, scale = _spare_shares(c.catch), np.stack([np.ones_like(c.ratio), c.ratio], 1)
    for year in range(len(n) - 2, -1, -1):
        left = n[year]
        left[:-1] = n[year + 1, 1:]
        if pooled:
            both, last_two = n[year + 1, -1], (during[year, -2:], scale[year])
            if whole:
                share = _younger_share(caught[year, -2:] / both, *last_two)
            else:  # no F can be in a ratio if either age has no catch
                tied = (caught[year, -2:] > 0).all(0) & (both > 0)
                each = np.where(tied, caught[year, -2:] / np.where(tied, both, 1), 1)
                share = np.where(tied, _younger_share(each, *last_two), spare[year])
            left[-2], left[-1] = share * both, (1 - share) * both
        elif c.plus_group:
            left[-2] = 0
        ended = left == 0
        f[year] = solve_f(caught[year] / np.where(ended, np.inf, left), during[year])
        left *= np.exp(f[year] + c.m[year])
        if ended.any():
            _start_cohorts(c, year, ended & (caught[year] > 0), terminal, n[year], f[year])
    for year in range(1, len(n)):
        if not (whole or n[year, 1:].all()):
            survivors = n[year - 1] * np.exp(-f[year - 1] - c.m[year - 1])
            n[year] = np.where(n[year] > 0, n[year], a_year_older(survivors, c.plus_group))
    return n, f
