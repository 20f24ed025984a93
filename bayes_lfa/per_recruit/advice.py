"""Reference points, curves and management options, for the current fishery of any analysis."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial import chebyshev

from bayes_lfa.core.errors import InputError, require_choice, require_number
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.core.solvers import root
from bayes_lfa.data.arrays import in_draws, over_draws
from bayes_lfa.per_recruit.fishery import Fishery, current_fishery
from bayes_lfa.per_recruit.schedule import FirstCapture, Ogive, Schedule

HIGHEST_F = 5.0
# YPR and %SPR are so smooth in ln(1 + F / _BEND) that a polynomial through a few points
# reproduces them, and every reference point can then be found without running the model again.
_BEND, _NODES = 0.1, 32
_SPAN = np.log1p(HIGHEST_F / _BEND)
_GRID, _AT = np.linspace(-1, 1, 201), chebyshev.chebpts2(_NODES)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_AT, _NODES - 1))
OF_YIELD = ("Fmax", "F0.1")


def _f_at(x: np.ndarray) -> np.ndarray:
    return _BEND * np.expm1(_SPAN * (x + 1) / 2)


def _at(x: np.ndarray, series: np.ndarray) -> np.ndarray:
    return chebyshev.chebval(x, series, tensor=False)


def _on_grid(series: np.ndarray) -> np.ndarray:
    return chebyshev.chebvander(_GRID, len(series) - 1) @ series


def _fall_to_zero(series: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return root(lambda x: -_at(x, series), low, high, high)


def _first_zero(series: np.ndarray) -> np.ndarray:
    """Where each case's polynomial first falls to zero, and NaN if it never does."""
    below = _on_grid(series) <= 0
    first = below.argmax(0).clip(min=1)
    return np.where(below.any(0), _fall_to_zero(series, _GRID[first - 1], _GRID[first]), np.nan)


def _peak(series: np.ndarray) -> np.ndarray:
    """Where each case's polynomial is highest, and NaN if it is as high at the end."""
    values, slope = _on_grid(series), chebyshev.chebder(series)
    best = values.argmax(0).clip(1, len(_GRID) - 2)
    peak = _fall_to_zero(slope, _GRID[best - 1], _GRID[best + 1])
    return np.where(values.max(0) > values[-1] * (1 + 1e-6), peak, np.nan)


def _of_yield(ypr: np.ndarray) -> dict[str, np.ndarray]:
    # dY/dF is dY/dx over (F + _BEND), times a constant.
    slope = chebyshev.chebder(ypr)
    tenth = 0.1 * chebyshev.chebval(-1, slope) * (1 + _f_at(_AT)[:, None] / _BEND)
    flatter = _first_zero(_TO_SERIES @ (chebyshev.chebval(_AT, slope).T - tenth))
    return dict(zip(OF_YIELD, (_peak(ypr), flatter), strict=True))


def f_of_yield(name: str, schedule: Schedule, level: np.ndarray) -> np.ndarray:
    """Fmax or F0.1 for a schedule whose mean F is `level`, or the highest F if there is none."""
    ypr = _TO_SERIES @ np.array([schedule.totals(f / level)[0] for f in _f_at(_AT)])
    return np.nan_to_num(_f_at(_of_yield(ypr)[name]), nan=HIGHEST_F)


def reference_points(result: xr.Dataset, *, spr: Sequence[float] | None = None) -> xr.Dataset:
    """Fmax, F0.1 and F at given %SPR for the current fishery, draw by draw.

    Fmax gives the most yield per recruit. At F0.1 the slope of YPR is a tenth of that at F = 0.
    F is on the scale of ``current_f``: for a VPA's stock, its mean F.

    Parameters
    ----------
    result
        From `per_recruit`, `age_per_recruit` or `weight_per_recruit`.
    spr
        The percentages wanted. By default the limit, 30 and 40.

    Returns
    -------
    xarray.Dataset
        By ``point`` (``"Fmax"``, ``"F0.1"``, ``"F20%"``, ...) and draw: ``f``, ``ypr``,
        ``spr_percent`` and ``f_ratio``, which is current F over ``f``. By ``point``:
        ``probability_exceeded``, that current F is above it, and ``probability_exists``. A point
        that is not reached by F = 5 has an infinite ``f``, no ``ypr`` or %SPR, and a finding.
    """
    fishery = current_fishery(result)
    wanted = sorted({fishery.settings["spr_limit"], 30, 40}) if spr is None else np.ravel(spr)
    targets = [require_number("spr, in per cent,", x, at_least=1, below=100) for x in wanted]
    level = fishery.level()
    curves = fishery.evaluate([(f / level, None) for f in _f_at(_AT)])
    ypr, percent = _TO_SERIES @ curves["ypr"], _TO_SERIES @ curves["spr_percent"]
    points = {
        **_of_yield(ypr),
        **{f"F{x:g}%": _first_zero(percent - x * np.eye(_NODES, 1)) for x in targets},
    }
    x = np.array(list(points.values()))
    f = np.where(np.isnan(x), np.inf, _f_at(x))
    values = {"f": f, "f_ratio": level / f, "ypr": _at(x, ypr), "spr_percent": _at(x, percent)}
    table = fishery.labelled(values, point=list(points))
    table["probability_exceeded"] = (table.f_ratio > 1).mean(over_draws(table))
    table["probability_exists"] = (table.f < np.inf).mean(over_draws(table))
    found = [_no_such_point(name, np.isnan(x)) for name, x in points.items() if np.isnan(x).any()]
    announce(found)
    return attach(_with_current(table, fishery), [*found, *findings(result)])


def _no_such_point(name: str, missing: np.ndarray) -> Finding:
    why = {"Fmax": "yield per recruit is still rising", "F0.1": "yield is still rising steeply"}
    return Finding(
        "no_fmax" if name == "Fmax" else "no_reference_point",
        f"{name} does not exist{in_draws(missing)}: {why.get(name, '%SPR is still above that')} "
        f"at F = {HIGHEST_F:g}. It is given as infinite there. That does not make any F safe: "
        "use another reference point.",
    )


def _with_current(table: xr.Dataset, fishery: Fishery) -> xr.Dataset:
    kept = {key: fishery.settings.get(key) for key in ("basis", "size_unit", "first_capture")}
    table.attrs |= {key: value for key, value in kept.items() if value is not None}
    return table.assign(current_f=fishery.stock.f)


def per_recruit_curves(
    result: xr.Dataset,
    *,
    f: Sequence[float] | np.ndarray | None = None,
    first_capture: Sequence[float] | np.ndarray | str | None = None,
) -> xr.Dataset:
    """YPR and %SPR of the current fishery over F, and over size at first capture if it is given.

    Parameters
    ----------
    result
        From `per_recruit`, `age_per_recruit` or `weight_per_recruit`.
    f
        By default 41 values from 0 to twice current F, or to 1 if that is more.
    first_capture
        Lengths if the analysis used a fit, weights for `weight_per_recruit`, and otherwise ages.
        Smaller animals are spared, and the rest keep their selectivity. ``"auto"`` spans the
        stock's sizes.

    Returns
    -------
    xarray.Dataset
        ``ypr``, ``spr`` and ``spr_percent`` by draw, ``first_capture`` and ``f``; ``current_f``.
    """
    fishery = current_fishery(result)
    level = fishery.level()
    if f is None:
        f = np.linspace(0, max(2 * np.median(level), 1), 41)
    if isinstance(first_capture, str):
        require_choice("first_capture, if not sizes,", first_capture, ["auto"])
        first_capture = _sizes_of(fishery)
    coords = {
        name: [require_number(name, x, at_least=0) for x in np.ravel(values)]
        for name, values in (("first_capture", first_capture), ("f", f))
        if values is not None
    }
    sizes: list[Any] = coords.get("first_capture", [None])  # type: ignore[list-item]
    multipliers = [x / level for x in coords["f"]]
    values = fishery.evaluate([(x, size) for size in sizes for x in multipliers])
    return attach(_with_current(fishery.labelled(values, **coords), fishery), findings(result))


def _sizes_of(fishery: Fishery) -> np.ndarray:
    if fishery.settings["basis"] == "length":
        lengths = fishery.stock[["caught_length", "sd_length"]]
        mean = lengths.mean(over_draws(lengths))
        smallest = max(float((mean.caught_length - 2 * mean.sd_length).min()), 0)
        return np.linspace(
            smallest, float(mean.caught_length.sel(lived=fishery.stock.age).max()), 16
        )
    if fishery.settings["basis"] == "age":
        return fishery.stock.age.values
    return np.linspace(0, fishery.settings["top_class"], 16)


def first_capture_of(option: str, given: Mapping[str, Any]) -> FirstCapture | None:
    """An option's knife edge or ogive, if it has one."""
    size, label = given.get("first_capture"), f"first_capture of {option!r}"
    if not isinstance(size, Mapping):
        return require_number(label, size, at_least=0) if "first_capture" in given else None
    if set(size) != set(Ogive._fields):
        raise InputError(f"{label} is {dict(size)!r}. Give one size, or an ogive's l50 and l95.")
    l50 = require_number(f"l50 in {label}", size["l50"], at_least=0)
    return Ogive(l50, require_number(f"l95 in {label}", size["l95"], above=l50))


def require_reached(fishery: Fishery, option: str, size: FirstCapture | None) -> None:
    """Refuse a size at first capture that can only be in another unit."""
    size = size.l50 if isinstance(size, Ogive) else size
    by_age = fishery.settings["basis"] == "age"
    if size is not None and size > 2 * max(_sizes_of(fishery)):
        raise InputError(
            f"first_capture of {option!r} is {size:g}, which no animal reaches. Give it in the "
            f"unit of the stock's sizes.{' Without a fit of lengths, it is an age.' * by_age}"
        )


def compare_options(result: xr.Dataset, options: Mapping[str, Mapping[str, Any]]) -> xr.Dataset:
    """Management options against the current fishery, draw by draw, at equilibrium.

    Parameters
    ----------
    result
        From `per_recruit`, `age_per_recruit` or `weight_per_recruit`.
    options
        By name, what each changes: ``f`` or ``f_multiplier``, and ``first_capture`` (see
        `per_recruit_curves`), which may be an ogive's ``{"l50": ..., "l95": ...}``. For example
        ``{"half the effort": {"f_multiplier": 0.5}}``.

    Returns
    -------
    xarray.Dataset
        By ``option``, the first of which is ``"current"``, and draw: ``ypr``, ``spr``,
        ``spr_percent``, ``ypr_change`` (per cent) and ``spr_change`` (points of %SPR). By
        ``option``: ``probability_below_limit`` and ``probability_more_yield``.
    """
    fishery = current_fishery(result)
    level = fishery.level()
    scenarios: list[tuple[Any, FirstCapture | None]] = [(1.0, None)]
    for name, option in options.items():
        if (
            name == "current"
            or not isinstance(option, Mapping)
            or {"f", "f_multiplier"} <= {*option}
        ):
            raise InputError(
                f"The option {name!r} is {option!r}. Give it f or f_multiplier, or first_capture, "
                "and any name but 'current'."
            )
        for key, value in option.items():
            require_choice(f"A key of {name!r}", key, ["f", "f_multiplier", "first_capture"])
            if key != "first_capture":
                require_number(f"{key} of {name!r}", value, at_least=0)
        multiplier = option["f"] / level if "f" in option else option.get("f_multiplier", 1.0)
        require_reached(fishery, name, size := first_capture_of(name, option))
        scenarios.append((multiplier, size))
    table = fishery.labelled(fishery.evaluate(scenarios), option=["current", *options])
    now = table.isel(option=0, drop=True)
    table["ypr_change"] = (100 * (table.ypr / now.ypr - 1)).drop_attrs()
    table["spr_change"] = table.spr_percent - now.spr_percent
    table["probability_below_limit"] = fishery.below_limit(table)
    table["probability_more_yield"] = (table.ypr_change > 1e-9).mean(over_draws(table))
    return attach(_with_current(table, fishery), findings(result))
