"""A VPA's settings: what the user chose, and what that comes to with the defaults."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

import numpy as np

from bayes_lfa.core.calendar import Calendar
from bayes_lfa.core.display import html_table
from bayes_lfa.core.errors import InputError, require_choice, require_number, require_whole, spans
from bayes_lfa.core.uncertain import Lognormal
from bayes_lfa.vpa.shrinkage import OLDEST_SD, USUAL_SD


@dataclass(frozen=True)
class Settings:
    """All that a VPA ran with but its arrays, including the defaults that it chose.

    Attributes
    ----------
    terminal_f, selectivity
        How each was found. ``"given"`` stands for the user's own values.
    oldest_f_ratio
        Before any tuning. It is None where the oldest age is fished for only part of a year.
    oldest_f_sd, tuned_oldest_f_ratio
        If that ratio was tuned, the SD of its penalty on the log scale, and its median result.
    f_before_spawning, m_before_spawning
        The first is None where the seasons give it. The second is also the time of spawning.
    index_error
        Whether it has draws, and so a parametric bootstrap of any indices.
    discard_survival
        By fleet, for those that have discards.
    """

    equation: str = "baranov"
    plus_group: bool = False
    oldest_f_ratio: float | None = 1.0
    terminal_f: str = "given"
    selectivity: str = "recent"
    recent_years: int = 3
    f_before_spawning: float | None = 0.0
    m_before_spawning: float = 0.0
    seed: int | None = 0
    index_error: bool = False
    fully_selected_age: int | None = None
    mean_f_ages: tuple[int, int] | None = None
    recruitment_time: float = 0.0
    shrinkage: float | None = None
    ridge: float | None = None
    oldest_f_sd: float | None = None
    tuned_oldest_f_ratio: float | None = None
    catchability: dict[str, float] | None = None
    by_sex: bool = False
    discard_survival: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.mean_f_ages is not None:
            object.__setattr__(self, "mean_f_ages", tuple(self.mean_f_ages))

    def _mean_ages(self) -> range:
        first, last = self.mean_f_ages or (0, -1)
        return range(first, last + 1)

    def _json(self) -> str:
        return json.dumps(asdict(self))

    def _in_words(self) -> dict[str, str]:
        """Those that had an effect."""
        used: dict[str, object] = asdict(self) | {"mean_f_ages": spans(self._mean_ages())}
        if self.f_before_spawning is None:
            used["f_before_spawning"] = "as the catch is timed"
        start = f"{self.oldest_f_ratio:g}" if self.oldest_f_ratio else "its share of the fishing"
        tuned, sd = used.pop("tuned_oldest_f_ratio"), used.pop("oldest_f_sd")
        used["oldest_f_ratio"] = start
        if tuned:
            used["oldest_f_ratio"] = f"{tuned:.3g}, tuned from {start} with a log SD of {sd:g}"
        if self.terminal_f != "tune":
            del used["index_error"]

        def shown(value: object) -> str:
            if isinstance(value, dict):
                return ", ".join(f"{key} {x:g}" for key, x in value.items())
            if isinstance(value, bool):
                return "yes" if value else "no"
            return f"{value:.3g}" if isinstance(value, float) else str(value)

        return {
            re.sub(r"\b[fm]\b", lambda x: x[0].upper(), name.replace("_", " ")): shown(value)
            for name, value in used.items()
            if value not in (None, {})
        }

    def __str__(self) -> str:
        return "\n".join(["VPA", *(f"  {k + ':':<20}{x}" for k, x in self._in_words().items())])

    def _repr_html_(self) -> str:
        return html_table("VPA", self._in_words().items())


@dataclass(frozen=True)
class Choices:
    """The arguments of `vpa` that are no arrays, as the user gave them."""

    terminal_f: str | None
    selectivity: str | None
    equation: str
    calendar: Calendar | None
    plus_group: int | None
    recruit_age: int | None
    recent_years: int
    fully_selected_age: int | None
    oldest_f_ratio: float | str | None
    shrinkage: float | bool | None
    ridge: float | None
    catchability: Mapping[str, float] | None
    f_before_spawning: object
    m_before_spawning: object
    mean_f_ages: Sequence[int] | None
    by_sex: bool
    draws: int | None
    seed: int | None

    def methods(self, given: set[str], indices: bool, index_by_age: bool) -> Settings:
        """The settings that need no look at the data. `given` names the arrays that there are.

        An index by age can inform more than one F, so it changes the defaults.
        """
        require_choice("equation", self.equation, ["baranov", "pope"])
        require_choice("by_sex", self.by_sex, [True, False])
        shrinkage, ridge, ratio = self.shrinkage, self.ridge, self.oldest_f_ratio
        if shrinkage is None or isinstance(shrinkage, bool):
            shrinkage = USUAL_SD if (index_by_age if shrinkage is None else shrinkage) else None
        else:
            shrinkage = require_number("shrinkage", shrinkage, at_least=0.01, at_most=100)
        flexible = bool(index_by_age and shrinkage and "oldest_f" not in given)
        how_f = how_selected = "given"
        if "terminal_f" not in given:
            how_f = str(self.terminal_f)
            require_choice("terminal_f, if not a number,", self.terminal_f, ["solve", "tune"])
        if "selectivity" not in given:
            how_selected = self.selectivity or ("free" if flexible else "recent")
            choices = ["recent", "iterated", "free"]
            require_choice("selectivity, if not by age,", how_selected, choices)
        oldest_tuned = isinstance(ratio, str) or (ratio is None and flexible)
        if isinstance(ratio, str):
            require_choice("oldest_f_ratio, if not a number,", ratio, ["tune"])
            ratio = None
        elif ratio is not None:
            ratio = require_number("oldest_f_ratio", ratio, at_least=0.05, at_most=5)
        settings = Settings(
            equation=self.equation,
            plus_group=self.plus_group not in (None, False),
            oldest_f_ratio=ratio or (1.0 if "oldest_f" in given else None),
            terminal_f=how_f,
            selectivity=how_selected,
            recent_years=require_whole("recent_years", self.recent_years, at_least=1),
            seed=None if self.seed is None else require_whole("seed", self.seed, at_least=0),
            shrinkage=shrinkage,
            ridge=None if ridge is None else require_number("ridge", ridge, at_least=0, below=1),
            oldest_f_sd=OLDEST_SD if oldest_tuned else None,
            catchability=None
            if self.catchability is None
            else asdict(Lognormal.prior("catchability", self.catchability)),
            by_sex=bool(self.by_sex),
        )
        _require_compatible(settings, indices, "oldest_f" in given)
        return settings

    def ages(self, ages: np.ndarray, gone: int) -> tuple[int | None, tuple[int, int] | None]:
        """The fully selected age and those of mean F. The user could not know of any `gone`."""
        full, mean, first, last = self.fully_selected_age, self.mean_f_ages, ages[0], int(ages[-1])
        if full is not None:
            full = require_whole(
                "fully_selected_age", full, at_least=first, at_most=last + gone - 1
            )
            full = min(full, last - 1)
        if mean is None:
            return full, None
        if np.shape(mean) != (2,):
            raise InputError(
                f"mean_f_ages is {mean!r}. Give the first and last age, such as (3, 5)."
            )
        low = require_whole(
            "The first of mean_f_ages", mean[0], at_least=first, at_most=last + gone
        )
        high = require_whole("The last of mean_f_ages", mean[1], at_least=low, at_most=last + gone)
        return full, (min(low, last), min(high, last))

    def spawning(self, calendar: Calendar | None, timed: bool) -> tuple[float | None, float]:
        """The share of F before spawning, or None if the seasons give it; and spawning's time."""
        f, m = (
            None if x is None else require_number(name, x, at_least=0, at_most=1)
            for name, x in zip(
                SHARES, (self.f_before_spawning, self.m_before_spawning), strict=True
            )
        )
        time = calendar.spawning_time if calendar else None
        if m is not None and time is not None and abs(m - time) > 1 / 24:
            raise InputError(
                f"m_before_spawning is {m:g}, but the calendar's spawning_month is {time:.2f} of "
                "the way through the year. Remove m_before_spawning."
            )
        if f is None and time is None and not timed:
            f = 0.0
        return f, (m or 0.0) if time is None else time


SHARES = ("f_before_spawning", "m_before_spawning")


def _require_compatible(settings: Settings, indices: bool, oldest_f: bool) -> None:
    if (settings.terminal_f == "tune") != indices:
        raise InputError('terminal_f="tune" and indices go together. Give both or neither.')
    of_tuning = {
        'selectivity="free"': settings.selectivity == "free",
        'oldest_f_ratio="tune"': settings.oldest_f_sd,
        "shrinkage": settings.shrinkage,
        "ridge": settings.ridge,
    }
    for name in (name for name, given in of_tuning.items() if given and not indices):
        raise InputError(f'{name} needs terminal_f="tune" and indices.')
    if settings.oldest_f_sd and oldest_f:
        raise InputError('oldest_f is given, so leave out oldest_f_ratio="tune".')
    if settings.terminal_f == "solve" and (settings.selectivity != "recent" or oldest_f):
        raise InputError(
            'terminal_f="solve" sets every age, so leave out selectivity and oldest_f.'
        )
