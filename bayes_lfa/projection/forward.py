"""Some of a stock's draws go forward year by year, on the per-recruit model's own schedule.

So a steady F leads to the per-recruit equilibrium, size selection included. A state is a list by
age of numbers on the first day, each as (size class, draw).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayes_lfa.core.solvers import root
from bayes_lfa.per_recruit.advice import HIGHEST_F, OF_YIELD, f_of_yield
from bayes_lfa.per_recruit.schedule import FirstCapture, Schedule
from bayes_lfa.projection.msy import maximum_yield
from bayes_lfa.projection.options import MSY, Rule
from bayes_lfa.projection.recruits import Recruits

_MOSTLY = 2 / 3  # of a year's F, before spawning, for that spawning to be the one that it decides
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
    weight
        By the VPA's ages and by sex, on the first day. It is 0 for recruits that enter later.
    landed
        The weight landed in the VPA's last year.
    """

    schedule: Schedule
    draws: slice
    level: np.ndarray
    survivors: np.ndarray
    ssb: dict[int, np.ndarray]
    mean_ages: Sequence[int]
    weight: np.ndarray
    landed: np.ndarray
    _spared: dict[FirstCapture, Schedule] = field(default_factory=dict)
    _last_solved: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        numbers = np.concatenate([0 * self.survivors[:1], self.survivors[:-1]])
        numbers[-1] += self.survivors[-1] * self.schedule.plus_group
        self.start = self.schedule.by_size(numbers)  # the VPA knows nothing of sizes within an age

    def run(self, rules: Sequence[Rule], recruits: Recruits) -> dict[str, np.ndarray]:
        """Each quantity as (year, draw), and the numbers as (year, age, draw)."""
        state, ssb, landed, rows = list(self.start), dict(self.ssb), self.landed, []
        same_year = recruits.curve is not None and recruits.curve.lag == 0
        standing: dict[Rule, np.ndarray | None] = {}
        last_f = self.level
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
                if rule.target == "ssb_target":
                    f = self._f_leaving(rule.value, year, schedule, state, recruits, ssb, last_f)
                    wanted = np.full(f.shape, np.nan)
                else:
                    f, wanted = self._yearly_f(year, schedule, state, rule, standing[rule])
                if rule.max_catch_change is not None:
                    f, wanted = self._limited(schedule, state, f, wanted, landed, rule)
                if not same_year or np.allclose((f, number), before, rtol=1e-8, atol=0):
                    break
            catch, ssb[year] = (
                self._sum(x, state, f) for x in (schedule.caught, schedule.spawning)
            )
            unmet = (f > HIGHEST_F * (1 - 1e-9)) & (wanted > catch)
            numbers = self._numbers(state)
            row = {"catch": catch, "ssb": ssb[year], "mean_f": f * self._kept(schedule, state)}
            row |= {"recruits": number, "shortfall": np.where(unmet, wanted - catch, 0.0)}
            row["catch_change"] = 100 * (catch / np.where(landed > 0, landed, np.nan) - 1)
            row["biomass"] = (numbers * self.weight).sum((0, 1))
            rows.append(row | {"numbers_at_age": numbers.sum(1)})
            state, landed, last_f = self._a_year_later(schedule, state, f), catch, f
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _numbers(self, state: State) -> np.ndarray:
        """By the VPA's ages and by sex."""
        lived = np.array([x.reshape(self.schedule.sexes, -1, x.shape[-1]).sum(1) for x in state])
        return np.add.reduceat(lived, np.arange(len(self.weight)))

    def _sparing(self, size: FirstCapture | None) -> Schedule:
        if size is not None and size not in self._spared:
            self._spared[size] = self.schedule.sparing(size)
        return self.schedule if size is None else self._spared[size]

    def _sum(self, of_age: Callable[..., np.ndarray], state: State, f: np.ndarray) -> np.ndarray:
        multiplier = f / self.level
        return np.sum([of_age(age, x, multiplier) for age, x in enumerate(state)], axis=0)

    def _standing_f(self, schedule: Schedule, rule: Rule, recruits: Recruits) -> np.ndarray | None:
        """The F that a rule asks for whatever the state of the stock, if it does."""
        if rule.target not in ("f", "f_multiplier", "spr_percent"):
            return None
        if rule.value in OF_YIELD:
            return f_of_yield(rule.value, schedule, self.level)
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
    ) -> tuple[np.ndarray, np.ndarray]:
        """With the catch that the rule asks for, which is NaN if it asks for an F."""
        if standing is not None:
            f = self._hockey_stick(schedule, state, rule, lambda share: share * standing)
            return f, np.full(f.shape, np.nan)
        if rule.target == "harvest_rate":
            most = rule.value * (self._numbers(state) * self.weight).sum((0, 1))
            f = self._hockey_stick(
                schedule, state, rule, lambda x: self._f_taking(x * most, schedule, state)
            )
            return f, most * self._allowed(schedule, state, rule, f)
        wanted = rule.value * (self.landed if rule.target == "catch_multiplier" else self.level**0)
        # The search for a safe catch comes back to each year with nearly the same one.
        catch, f = self._last_solved.get(year, (0 * wanted, self.level))
        guess = np.where(catch > 0, f * wanted / catch.clip(min=1e-300), self.level)
        f = self._f_taking(wanted, schedule, state, guess)
        self._last_solved[year] = wanted, f
        return f, wanted

    def _f_taking(
        self, catch: np.ndarray, schedule: Schedule, state: State, guess: np.ndarray | None = None
    ) -> np.ndarray:
        guess = self.level if guess is None else guess
        return f_where(lambda f: self._sum(schedule.caught, state, f) - catch, -catch, guess)

    def _allowed(self, schedule: Schedule, state: State, rule: Rule, f: np.ndarray) -> np.ndarray:
        """The share of its target that a rule allows, at the SSB that this F leaves."""
        if rule.ssb_trigger is None:
            return np.ones(f.shape)
        over = self._sum(schedule.spawning, state, f) - rule.ssb_closed
        return (over / (rule.ssb_trigger - rule.ssb_closed)).clip(0, 1)

    def _hockey_stick(
        self, schedule: Schedule, state: State, rule: Rule, f_at: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """`f_at` gives the F for a share of the rule's target."""
        most = f_at(self._allowed(schedule, state, rule, 0 * self.level))
        if rule.ssb_trigger is None or not np.any(schedule.timing.f_before_spawning):
            return most
        # This year's F lowers its SSB.
        return f_where(lambda f: f - f_at(self._allowed(schedule, state, rule, f)), -most, most)

    def _f_leaving(
        self,
        target: float,
        year: int,
        schedule: Schedule,
        state: State,
        recruits: Recruits,
        ssb: dict[int, np.ndarray],
        last_f: np.ndarray,
    ) -> np.ndarray:
        """The F that leaves an SSB, at the first spawning that follows most of the year's fishing.

        Any of next year's fishing that comes before it is taken to be at the same F.
        """
        fished = schedule.f + 1e-300
        this_year = (fished * schedule.timing.f_before_spawning).sum() > _MOSTLY * fished.sum()
        if not this_year and year + 1 not in recruits.by_year:  # the year after the projection
            return last_f

        def lacking(f: np.ndarray) -> np.ndarray:
            now = self._sum(schedule.spawning, state, f)
            if this_year:
                return target - now
            parents = ssb | {year: now, year + 1: np.full(f.shape, target)}
            then = self._a_year_later(schedule, state, f)
            then[0] = schedule.first_day(recruits.of(year + 1, parents, self.draws))
            return target - self._sum(schedule.spawning, then, f)

        return f_where(lacking, lacking(0 * self.level), self.level)

    def _limited(
        self,
        schedule: Schedule,
        state: State,
        f: np.ndarray,
        wanted: np.ndarray,
        before: np.ndarray,
        rule: Rule,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Keep the catch near that of the year `before`, unless the fishery was then closed."""
        assert rule.max_catch_change is not None
        free = np.where(np.isnan(wanted), self._sum(schedule.caught, state, f), wanted)
        held = free.clip((1 - rule.max_catch_change) * before, (1 + rule.max_catch_change) * before)
        bound = (held != free) & (before > 0)
        f = np.where(bound, self._f_taking(held * bound, schedule, state), f)
        return f, np.where(bound, held, wanted)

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
