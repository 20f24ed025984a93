"""Natural mortality that the user asks to have predicted from life history."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.biology import mortality
from bayes_lfa.core.errors import InputError, require_choice, require_number, suggest
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.uncertain import DRAW_DIMS


class _Method(NamedTuple):
    formula: Callable[..., Any]
    needs: tuple[str, ...]
    log_sd: float


# Then et al.'s prediction errors are per year, and no SDs of ln M. From growth, that SD is 0.84 on
# their stocks, or 0.78 without the error in the measured M. Lorenzen's relations, which also know
# nothing of life span, are given the same. Their formula from life span nearly equals Hamel and
# Cope's, which was fitted to the same stocks, and so has about its error.
_BY_SIZE = 0.8
_METHODS = {
    "hamel_cope": _Method(mortality.hamel_cope, ("max_age",), 0.31),
    "then_max_age": _Method(mortality.then_max_age, ("max_age",), 0.32),
    "then_growth": _Method(mortality.then_growth, ("linf", "k", "length_unit"), _BY_SIZE),
    "lorenzen_weight": _Method(mortality.lorenzen_weight, ("weight", "weight_unit"), _BY_SIZE),
    "lorenzen_length": _Method(mortality.lorenzen_length, ("length", "linf", "k"), _BY_SIZE),
}
# What each unit measures, and its size in the formula's own unit.
_UNITS = {
    "length_unit": ("linf", {"mm": 0.1, "cm": 1.0, "m": 100.0}),
    "weight_unit": ("weight", {"g": 1.0, "kg": 1e3}),
}
_SMALLEST_FISH = 5.0  # cm


def mortality_as_lognormal(value: Any, oldest_age: int | None = None) -> tuple[Any, list[Finding]]:
    """Turn a life history, such as ``{"max_age": 11}``, into ``{"median": ..., "cv": ...}``.

    Parameters
    ----------
    value
        Any ``natural_mortality``. One that is no life history is returned as it is. See
        `bayes_lfa.classical.natural_mortality` for the keys.
    oldest_age
        The oldest age that the data are known to have, against which ``max_age`` is checked.

    Returns
    -------
    tuple
        Yearly M, and any findings, which are not yet announced. From sizes at age, the median is
        by age in the form that they had, and one error is shared by all ages.
    """
    if not _is_life_history(value):
        return value, []
    name = value.get("method", "hamel_cope")
    require_choice("natural_mortality's method", name, _METHODS)
    method = _METHODS[name]
    _check_keys(value, name, method.needs)
    inputs = {key: _positive(key, value[key]) for key in method.needs if key not in _UNITS}
    for key in _UNITS.keys() & method.needs:
        measured, sizes = _UNITS[key]
        require_choice(f"natural_mortality's {key}", value[key], sizes)
        inputs[measured] = inputs[measured] * sizes[value[key]]
    if "length" in inputs and not 0.2 < (longest := np.max(inputs["length"])) / inputs["linf"] < 2:
        raise InputError(
            f"natural_mortality's length reaches {float(longest):g}, and its linf is "
            f"{inputs['linf']:g}. Give both in one unit."
        )
    cv = value.get("cv", math.sqrt(math.expm1(method.log_sd**2)))
    cv = require_number("natural_mortality's cv (0.1 for 10%)", cv, at_least=0)
    median = method.formula(**inputs)
    if isinstance(median, xr.DataArray):
        median = median.drop_attrs()
    elif not isinstance(median, pd.Series):
        median = np.asarray(median).tolist()
    return {"median": median, "cv": cv}, _doubts(name, inputs, oldest_age)


def _is_life_history(value: Any) -> bool:
    """Whether it has a key that is neither a lognormal's, nor an age or a year."""
    if not isinstance(value, Mapping) or {"median", "mean", "sd"} & set(value):
        return False
    return any(key != "cv" and not any(map(str.isdigit, str(key))) for key in value)


def _check_keys(value: Mapping[str, Any], name: str, needs: tuple[str, ...]) -> None:
    known = ("method", *needs, "cv")
    other = "" if "method" in value else f" Or give another method: {', '.join([*_METHODS][1:])}."
    for key in [key for key in value if key not in known][:1]:
        raise InputError(
            f"natural_mortality has the key {key!r}, which the method {name!r} does not take. "
            f"{suggest(key, known)}{other}"
        )
    if missing := [key for key in needs if key not in value]:
        raise InputError(
            f"natural_mortality lacks {' and '.join(missing)}. The method {name!r} needs "
            f"{', '.join(needs)}."
        )


def _positive(key: str, given: Any) -> Any:
    """A checked number. Sizes may be by age, and keep their labels."""
    name = f"natural_mortality's {key}"
    if key not in ("length", "weight") or isinstance(given, Real):
        return require_number(name, given, above=0)
    if isinstance(given, xr.DataArray) and set(DRAW_DIMS) & set(given.dims):
        raise InputError(f"{name} has draws. Give their median: the method has its own error.")
    sizes = pd.Series(given, dtype=object) if isinstance(given, Mapping) else given
    if not isinstance(sizes, list | tuple | np.ndarray | pd.Series | xr.DataArray):
        raise InputError(f"{name} is a {type(given).__name__}. Give a list, or sizes by age.")
    plain = isinstance(sizes, list | tuple)
    for size in (sizes if plain else np.ravel(sizes).tolist()) or [given]:
        require_number(name, size, above=0)
    return np.array(sizes, float) if isinstance(sizes, list | tuple) else sizes.astype(float)


def _doubts(name: str, inputs: Mapping[str, Any], oldest_age: int | None) -> list[Finding]:
    if oldest_age is not None and inputs.get("max_age", np.inf) < oldest_age:
        message = (
            f"natural_mortality's max_age is {inputs['max_age']:g}, but the data have age "
            f"{oldest_age}, so M is too high. Give the greatest age known, from a time of light "
            "fishing if you can."
        )
        return [Finding("max_age_exceeded", message, untrustworthy=True)]
    if name == "then_growth" and inputs["linf"] < _SMALLEST_FISH:
        message = (
            f"natural_mortality's linf is {inputs['linf']:g} cm. Then et al.'s formula is for the "
            "whole length of fish, and a carapace length makes M too high. Use max_age."
        )
        return [Finding("not_a_fish_length", message, untrustworthy=True)]
    return []
