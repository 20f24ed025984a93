"""A stock whose last F is unknown, and what its indices and penalties would be for any such F."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_lfa.vpa.cohorts import Cohorts, Draws, a_year_older, back_calculate, of_draws
from bayes_lfa.vpa.level import ExpectedSize
from bayes_lfa.vpa.predicted import (
    RECENT_RECRUITS,
    Predicted,
    Series,
    last_repeated,
    recent_recruits,
)
from bayes_lfa.vpa.shrinkage import Shrinkage
from bayes_lfa.vpa.terminal import Rule

EVERY = slice(None)


def centre(values: np.ndarray) -> np.ndarray:
    return values.mean(-1, keepdims=True)


class Outcome(NamedTuple):
    """What some parameters give. Each array ends in the axis of the draws."""

    seen: np.ndarray  # ln X, by year and series
    penalties: np.ndarray  # rows that are squared and added to the sum of squares
    n: np.ndarray
    f: np.ndarray
    last: np.ndarray  # the last year's F, even at ages that had no catch


@dataclass(frozen=True, eq=False)
class Problem:
    """Its parameters, as (parameter, draw), are log F.

    With `oldest_sd`, a last one is the log factor on the oldest age's F ratio, in those SDs.
    """

    cohorts: Cohorts
    rule: Rule
    series: list[Series]
    oldest_sd: float | None
    entry: float  # the time of year before which the first age is not there to be seen
    ridge: float = 0.0
    shrinkage: Shrinkage | None = None
    expected: ExpectedSize | None = None

    def typical(self, copies: int = 1) -> "Problem":
        """The one stock at the centre of the draws, or copies of it as draws."""

        def central(values: np.ndarray) -> np.ndarray:
            return centre(values).repeat(copies, -1)

        c, pattern, expected = self.cohorts, self.rule.pattern, self.expected
        oldest = None if c.oldest_f is None else central(c.oldest_f)
        return replace(
            self,
            cohorts=replace(c, catch=central(c.catch), m=central(c.m), oldest_f=oldest),
            rule=replace(self.rule, pattern=None if pattern is None else central(pattern)),
            series=[replace(one, per_animal=centre(one.per_animal)) for one in self.series],
            expected=expected and replace(expected, log_numbers=central(expected.log_numbers)),
        )

    @property
    def ahead(self) -> bool:
        """Whether the indices include the year after the last catch."""
        return len(self.series[0].time) > len(self.cohorts.catch)

    @cached_property
    def _seen(self) -> list[Predicted]:
        c, years = self.cohorts, len(self.cohorts.catch)
        c = c.part(last_repeated(years, years + 1)) if self.ahead else c
        return [one.of(c, self.entry) for one in self.series]

    @property
    def levels(self) -> int:
        """How many of the parameters are log F."""
        return self.cohorts.catch.shape[1] - 1 if self.rule.how == "free" else 1

    def factor(self, log_f: np.ndarray) -> np.ndarray:
        return np.exp((self.oldest_sd or 0) * log_f[-1])

    def outcome(self, log_f: np.ndarray, draws: Draws = EVERY) -> Outcome:
        return self._outcome(log_f, *self._stock(log_f, EVERY, draws), EVERY, draws)

    def predicted(self, n: np.ndarray, f: np.ndarray) -> np.ndarray:
        """``ln X`` for a stock that has been worked out."""
        return self._log_indices(n, f, EVERY, EVERY)

    def unknown_recruits(self, log_f: np.ndarray) -> np.ndarray:
        """By series, the variance that next year's recruits add to one draw's last ``ln X``."""
        _, n, f = self._stock(log_f, EVERY, EVERY)
        logs = np.log(n[:, 0][n[:, 0] > 0])
        sd = logs.std() * np.sqrt(1 + 1 / RECENT_RECRUITS)
        low, high = (self._log_indices(n, f, EVERY, EVERY, np.exp(x))[-1, :, 0] for x in (-sd, sd))
        return np.nan_to_num((high - low) / 2) ** 2

    def _outcome(
        self,
        log_f: np.ndarray,
        last: np.ndarray,
        n: np.ndarray,
        f: np.ndarray,
        years: slice,
        draws: Draws,
    ) -> Outcome:
        """The penalties are the ridge, the expected size, the oldest F and the shrinkage."""
        rows = [np.sqrt(self.ridge / (1 - self.ridge)) * np.exp(log_f[: self.levels])]
        if self.expected is not None:
            rows.append(self.expected.row(n, years, draws))
        rows.append(log_f[self.levels :])
        if self.shrinkage is not None:
            rows.append(self.shrinkage.rows(self.cohorts, last, f, self._usual_m[draws]))
        return Outcome(self._log_indices(n, f, years, draws), np.concatenate(rows), n, f, last)

    def young_changes(
        self, log_f: np.ndarray, draws: np.ndarray, step: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """What a `step` to each log F but the oldest adds to ``ln X`` and to the penalties.

        Both end in the axes (young age, draw). ``ln X`` has only the years that such an F reaches.
        """
        ages, young = self.cohorts.catch.shape[1], self.levels - 1
        lead = max(-min(one.low for one in self.series), 0)
        years = slice(-max(ages + lead, RECENT_RECRUITS + 1, self.rule.years + 1), None)
        steps = step * np.eye(len(log_f), young + 1)
        steps[:, -1] = 0
        each, repeated = side_by_side(log_f, steps), np.tile(draws, young + 1)
        if self.cohorts.part(years).independent:  # so one run can perturb them all
            both = side_by_side(log_f, steps.sum(1, keepdims=True) * [1, 0])
            last, n, f = self._stock(both, years, np.tile(draws, 2))
            (last,), n, f = (_by_cohort(x, young) for x in (last[None], n, f))
        else:
            last, n, f = self._stock(each, years, repeated)
        seen, rest = (
            x.reshape(*x.shape[:-1], -1, draws.size)
            for x in self._outcome(each, last, n, f, years, repeated)[:2]
        )
        seen, rest = (x[..., :-1, :] - x[..., -1:, :] for x in (seen, rest))
        if self.shrinkage is not None:
            rest[-1] = 0  # the whole series' level, which young cohorts do not move
        seen[np.isnan(seen)] = 0
        return seen, rest

    @cached_property
    def _usual_m(self) -> np.ndarray:
        return self.cohorts.m[:, self.cohorts.full : -1].mean((0, 1))

    def _stock(
        self, log_f: np.ndarray, years: slice, draws: Draws
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The last year's F, and N and F in every year."""
        c = self.cohorts.part(years, draws).with_ratio(self.factor(log_f))
        last = self.rule.part(draws)(c, np.exp(log_f[: self.levels]))
        return last, *back_calculate(c, last)

    def _log_indices(
        self, n: np.ndarray, f: np.ndarray, years: slice, draws: Draws, strength: float = 1.0
    ) -> np.ndarray:
        """A year with no catch has the last F, and recruits of a `strength` relative to recent."""
        known = len(n)
        if self.ahead:
            z = f[-1] + of_draws(self.cohorts.m[-1], draws)
            then = a_year_older(n[-1] * np.exp(-z), self.cohorts.plus_group)
            then[0] = strength * recent_recruits(n)
            n, f, years = (
                np.vstack([n, then[None]]),
                np.vstack([f, f[-1:]]),
                slice(-known - 1, None),
            )
        seen = np.stack([series.part(years, draws)(n, f, known) for series in self._seen], axis=1)
        seen[seen <= 0] = np.nan
        return np.log(seen, out=seen)


def side_by_side(log_f: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The draws over again for each column of `steps`, so that one run serves for them all."""
    return (log_f[:, None] + steps[..., None]).reshape(len(log_f), -1)


def _by_cohort(pair: np.ndarray, young: int) -> np.ndarray:
    """From runs with all the `young` cohorts perturbed and with none, those with each, and none."""
    perturbed, plain = np.split(pair, 2, axis=-1)
    each = np.repeat(plain[:, :, None], young + 1, axis=2)
    cohort, back = np.tril_indices(young, m=len(pair))
    each[-1 - back, cohort - back, cohort] = perturbed[-1 - back, cohort - back]
    return each.reshape(*pair.shape[:2], -1)
