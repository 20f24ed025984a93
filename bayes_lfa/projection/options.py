"""Catch options as users write them, checked."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from bayes_lfa.core.errors import InputError, require_choice, require_number, require_whole, spans
from bayes_lfa.per_recruit.advice import HIGHEST_F, OF_YIELD, first_capture_of
from bayes_lfa.per_recruit.schedule import FirstCapture, Ogive

# What an option may hold fixed, and the limits of its value.
TARGETS: dict[str, dict[str, float]] = {
    "f": {"at_least": 0, "at_most": HIGHEST_F},
    "f_multiplier": {"at_least": 0, "at_most": 100},
    "catch": {"at_least": 0},
    "catch_multiplier": {"at_least": 0, "at_most": 100},
    "harvest_rate": {"at_least": 0, "at_most": 1},
    "spr_percent": {"at_least": 1, "at_most": 100},
    "ssb_target": {"above": 0},
    "risk": {"above": 0, "at_most": 0.5},
}
_OF_F = ("f", "f_multiplier", "spr_percent", "harvest_rate")  # which a hockey stick can lower
OF_RECRUITS = ("recruit_years", "scenario", "recruits")
ASSUMPTIONS = ("growth_years", *OF_RECRUITS, "recruit_multiplier")
_KEYS = (
    *(*TARGETS, "first_capture", "ssb_trigger", "ssb_closed", "max_catch_change"),
    *ASSUMPTIONS,
)
MSY = "msy"
_MOST_YEARS = 300  # a larger number is a year, and not a count of them


@dataclass(frozen=True)
class Rule:
    """How one year is fished. A `value` of F may be `MSY` or in `OF_YIELD`, for each draw's own."""

    target: str
    value: Any
    first_capture: FirstCapture | None = None
    ssb_trigger: float | None = None
    ssb_closed: float = 0.0
    max_catch_change: float | None = None

    def words(self) -> str:
        in_percent = self.target in ("risk", "harvest_rate")
        text = {
            "f": {MSY: "Fmsy", **{x: x for x in OF_YIELD}}.get(self.value, "F of {:g}"),
            "f_multiplier": {1: "current F"}.get(self.value, "{:g} x current F"),
            "catch": "catch of {:,.10g}",
            "catch_multiplier": {1: "the last catch"}.get(self.value, "{:g} x the last catch"),
            "harvest_rate": "{:g}% of the biomass",
            "spr_percent": "F for {:g}% SPR",
            "ssb_target": "F that leaves an SSB of {:,.10g}",
            "risk": "largest steady catch with a risk of at most {:g}%",
        }[self.target].format(100 * self.value if in_percent else self.value)
        if self.ssb_trigger is not None:
            text += (
                f", falling to 0 between SSB {self.ssb_trigger:,.10g} and {self.ssb_closed:,.10g}"
            )
        if isinstance(self.first_capture, Ogive):
            text += ", 50% kept at {:g} and 95% at {:g}".format(*self.first_capture)
        elif self.first_capture is not None:
            text += f", first capture at {self.first_capture:g}"
        text = "no fishing" if self.value == 0 else text
        if self.max_catch_change is not None:
            text += f", with the catch changing by at most {100 * self.max_catch_change:g}% a year"
        return text


@dataclass(frozen=True)
class Option:
    """A rule for each year, and any of the `ASSUMPTIONS` that are the option's own."""

    rules: tuple[Rule, ...]
    assumes: Mapping[str, Any] = field(default_factory=dict)

    def words(self) -> str:
        text = ", then ".join(words for words, _ in groupby(rule.words() for rule in self.rules))
        for name, value in self.assumes.items():
            if name == "scenario":
                text += "".join(f"; {key} of {x}" for key, x in value.items())
            elif name == "recruits":
                text += f"; recruits fixed at {'their ' * isinstance(value, str)}{value}"
            elif name == "recruit_multiplier":
                text += f"; {value:g} x the recruits"
            else:
                count = not np.ndim(value) and value <= _MOST_YEARS
                years = f"the last {value} years" if count else spans(np.ravel(value))
                text += f"; {'growth' if name == 'growth_years' else 'recruits'} of {years}"
        return text


def usual_options(spr_limit: float, has_curve: bool) -> dict[str, dict[str, Any]]:
    return {
        "no fishing": {"f": 0},
        "current F": {"f_multiplier": 1},
        **{f"F{x:g}%": {"spr_percent": x} for x in sorted({40, spr_limit}, reverse=True)},
        **({"Fmsy": {"f": MSY}} if has_curve else {}),
        "5% risk": {"risk": 0.05},
    }


def parse_option(name: str, given: Any, years: Sequence[int]) -> Option:
    """`given` for each of the `years`."""
    if not isinstance(given, Mapping):
        raise InputError(f"The option {name!r} is {given!r}. Give one such as {{ catch = 1500 }}.")
    for key in given:
        require_choice(f"A key of the option {name!r}", key, _KEYS)
    targets = [key for key in TARGETS if key in given]
    if len(targets) > 1:
        raise InputError(
            f"The option {name!r} has both {targets[0]} and {targets[1]}. Give one of "
            f"{', '.join(TARGETS)}."
        )
    target = targets[0] if targets else "f_multiplier"
    limits: dict[str, Any] = {"first_capture": first_capture_of(name, given)}
    if "max_catch_change" in given:
        if target == "risk":
            raise InputError(f"The option {name!r} has a steady catch. Remove max_catch_change.")
        label = f"max_catch_change of {name!r}, as a share such as 0.2,"
        limits["max_catch_change"] = require_number(
            label, given["max_catch_change"], at_least=0, at_most=1
        )
    if "ssb_trigger" in given or "ssb_closed" in given:
        if target not in _OF_F or "ssb_trigger" not in given:
            raise InputError(
                f"The option {name!r} is a hockey-stick rule, so give it ssb_trigger, and the F "
                "above that as f, f_multiplier, spr_percent or harvest_rate."
            )
        closed = require_number(f"ssb_closed of {name!r}", given.get("ssb_closed", 0), at_least=0)
        trigger = require_number(f"ssb_trigger of {name!r}", given["ssb_trigger"], above=closed)
        limits |= {"ssb_closed": closed, "ssb_trigger": trigger}
    label, value = f"{target} of {name!r}", given.get(target, 1)
    values = [value] * len(years) if target == "risk" else _by_year(label, value, years)
    rules = tuple(Rule(*_checked(label, target, x), **limits) for x in values)
    return Option(rules, {key: given[key] for key in ASSUMPTIONS if key in given})


def _checked(label: str, target: str, value: object) -> tuple[str, object]:
    """A target and its value, in which a reference point's name has been read."""
    if target == "f" and isinstance(value, str):
        if percent := re.fullmatch(r"F(\d+\.?\d*)%", value):
            return _checked(label, "spr_percent", float(percent[1]))
        require_choice(f"{label}, if not a number,", value, [MSY, "Fmsy", *OF_YIELD, "F40%"])
        return target, MSY if value == "Fmsy" else value
    return target, require_number(label, value, **TARGETS[target])


def _by_year(label: str, value: Any, years: Sequence[int]) -> list[Any]:
    if hasattr(value, "items"):
        keyed = {int(year) if str(year).isdecimal() else year: x for year, x in value.items()}
        if set(keyed) == set(years):
            return [keyed[year] for year in years]
    elif np.ndim(value) == 0:
        return [value] * len(years)
    elif len(value) == len(years):
        return np.asarray(value, dtype=object).tolist()
    raise InputError(f"{label} is {value!r}. Give one value, or one for each of {spans(years)}.")


def chosen_years(name: str, wanted: Any, known: np.ndarray) -> list[int]:
    """A count of the last years, or a list."""
    if np.ndim(wanted) == 0 and wanted in known[known > _MOST_YEARS]:
        return [int(wanted)]
    if np.ndim(wanted) == 0:
        count = require_whole(
            f"{name}, as a count of last years,", wanted, at_least=1, at_most=_MOST_YEARS
        )
        return known[-count:].tolist()
    if len(wanted) == 0 or not set(wanted) <= set(known.tolist()):
        raise InputError(f"{name} is {list(wanted)}. Choose from {spans(known)}.")
    return sorted({int(year) for year in wanted})
