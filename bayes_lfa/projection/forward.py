"""Some of a stock's draws go forward year by year, on the per-recruit model's own schedule.

So a steady F leads to the per-recruit equilibrium, size selection included. A state is a list by
age of numbers on the first day, each as (size class, draw).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayes_lfa.core.solvers import root
from bayes_lfa.per_recruit.advice import HIGHEST_F
from bayes_lfa.per_recruit.schedule import Schedule
from bayes_lfa.projection.msy import maximum_yield
from bayes_lfa.projection.options import MSY, Rule
from bayes_lfa.projection.recruits import Recruits

QUANTITIES = ("catch", "ssb", "mean_f", "recruits", "shortfall")
_ROUNDS = 20  # of recruits that are fished, or spawn, in the year of their parents' spawning
State = list[np.ndarray]


@dataclass
class Forward:
    """The stock in some `draws`.

    Attributes
    ----------
    level
        The mean F of the `schedule`, whose F is the current fishery's.
    survivors
        By the schedule's ages and by sex, those left at the end of the VPA's last year.
    ssb
        By year, for the VPA's years.
    """

    schedule: Schedule
    draws: slice
    level: np.ndarray
    survivors: np.ndarray
    ssb: dict[int, np.ndarray]
    mean_ages: Sequence[int]
    _spared: dict[float, Schedule] = field(default_factory=dict)
    _last_solved: dict[int, tuple[float, np.ndarray]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        numbers = np.concatenate([0 * self.survivors[:1], self.survivors[:-1]])
        numbers[-1] += self.survivors[-1] * self.schedule.plus_group
        self.start = self.schedule.by_size(numbers)  # the VPA knows nothing of sizes within an age

    def run(self, rules: Sequence[Rule], recruits: Recruits) -> dict[str, np.ndarray]:
        """The `QUANTITIES` as (year, draw)."""
        state, ssb, rows = list(self.start), dict(self.ssb), []
        same_year = recruits.curve is not None and recruits.curve.lag == 0
        standing: dict[Rule, np.ndarray | None] = {}
        for year, rule in enumerate(rules, max(ssb) + 1):
            schedule = self._sparing(rule.first_capture)
            if rule not in standing:
                standing[rule] = self._standing_f(schedule, rule, recruits)
            state[0], f, number = 0 * state[0], 0 * self.level, 0 * self.level
            for _ in range(_ROUNDS):
                if same_year:
                    ssb[year] = self._sum(schedule.spawning, state, f)
                before, number = (f, number), recruits.of(year, ssb, self.draws)
                state[0] = schedule.first_day(number)
                f = self._yearly_f(year, schedule, state, rule, standing[rule])
                if not same_year or np.allclose((f, number), before, rtol=1e-8, atol=0):
                    break
            catch, ssb[year] = (
                self._sum(x, state, f) for x in (schedule.caught, schedule.spawning)
            )
            unmet = rule.target == "catch" and f > HIGHEST_F * (1 - 1e-9)
            short = np.where(unmet, rule.value - catch, 0.0) if rule.target == "catch" else 0 * f
            rows.append((catch, ssb[year], f * self._kept(schedule, state), number, short))
            state = self._a_year_later(schedule, state, f)
        return dict(zip(QUANTITIES, np.array(rows).swapaxes(0, 1), strict=True))

    def _sparing(self, size: float | None) -> Schedule:
        if size is not None and size not in self._spared:
            self._spared[size] = self.schedule.sparing(size)
        return self.schedule if size is None else self._spared[size]

    def _sum(self, of_age: Callable[..., np.ndarray], state: State, f: np.ndarray) -> np.ndarray:
        multiplier = f / self.level
        return np.sum([of_age(age, x, multiplier) for age, x in enumerate(state)], axis=0)

    def _standing_f(self, schedule: Schedule, rule: Rule, recruits: Recruits) -> np.ndarray | None:
        """The F that a rule asks for whatever the state of the stock, if it does."""
        if rule.target == "catch":
            return None
        if rule.target == "spr_percent":
            unfished = schedule.unfished()
            wanted = rule.value / 100 * unfished
            return f_where(
                lambda f: wanted - schedule.spawners(f / self.level), wanted - unfished, self.level
            )
        if rule.value == MSY:
            assert recruits.curve is not None
            fmsy = maximum_yield(schedule, self.level, recruits.curve, self.draws)["fmsy"]
            return fmsy.clip(max=HIGHEST_F)
        return rule.value * (self.level if rule.target == "f_multiplier" else self.level**0)

    def _yearly_f(
        self, year: int, schedule: Schedule, state: State, rule: Rule, standing: np.ndarray | None
    ) -> np.ndarray:
        if standing is None:
            # The search for a safe catch comes back to each year with nearly the same one.
            catch, f = self._last_solved.get(year, (0.0, self.level))
            guess = f * rule.value / catch if catch else self.level
            f = f_where(
                lambda f: self._sum(schedule.caught, state, f) - rule.value, -rule.value, guess
            )
            self._last_solved[year] = rule.value, f
            return f
        if rule.ssb_trigger is None:
            return standing
        span = rule.ssb_trigger - rule.ssb_closed

        def allowed(f: np.ndarray) -> np.ndarray:
            share = (self._sum(schedule.spawning, state, f) - rule.ssb_closed) / span
            return standing * share.clip(0, 1)

        if not np.any(schedule.timing.f_before_spawning):
            return allowed(standing)
        most = allowed(0 * standing)  # this year's F lowers its SSB
        return f_where(lambda f: f - allowed(f), -most, most)

    def _kept(self, schedule: Schedule, state: State) -> np.ndarray | float:
        """The share of mean F that a size limit leaves."""
        if schedule is self.schedule:
            return 1.0
        spared, whole = (
            np.sum([_mean(x.f[age], state[age]) for age in self.mean_ages], axis=0)
            for x in (schedule, self.schedule)
        )
        return spared / whole.clip(min=1e-300)

    def _a_year_later(self, schedule: Schedule, state: State, f: np.ndarray) -> State:
        left = [x * schedule.survival(age, f / self.level) for age, x in enumerate(state)]
        older = [left[0], *(schedule.grow(x, age) for age, x in enumerate(left[:-1]))]
        older[-1] = older[-1] + left[-1] * schedule.plus_group
        return older


def f_where(
    excess: Callable[[np.ndarray], np.ndarray], unfished: np.ndarray | float, guess: np.ndarray
) -> np.ndarray:
    """The F at which a rising function is 0. A catch is nearly linear in ``1 - exp(-F)``."""
    start, most = -np.expm1(-guess.clip(1e-6, HIGHEST_F)), -np.expm1(-HIGHEST_F)
    return -np.log1p(-root(lambda x: excess(-np.log1p(-x)), 0, most, start, unfished))


def _mean(values: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    weights = np.abs(numbers) + 1e-300
    return (values * weights).sum(0) / weights.sum(0)
