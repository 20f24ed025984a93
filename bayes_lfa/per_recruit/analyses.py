"""Yield and spawners per recruit: of an assessed stock, by age, or by fixed weight classes."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.biology.population import mature_components, population_of, weight_curve
from bayes_lfa.core.errors import InputError, require_choice, require_number, require_whole, spans
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.data.arrays import drawn, draws_of, labelled, refuse_cells, select
from bayes_lfa.per_recruit.fishery import Fishery, assess
from bayes_lfa.per_recruit.from_tables import weight_classes
from bayes_lfa.per_recruit.schedule import check_biology

_AT_LEAST_ZERO = "Give a number that is at least 0."


def per_recruit(
    stock: xr.Dataset,
    fit: Any = None,
    *,
    weight_at_length: Mapping[str, Any] | None = None,
    mature_stages: Sequence[str] | None = None,
    maturity: Mapping[str, float] | None = None,
    spr_limit: float = 20,
    catch_time: float = 0.5,
    growth_cv: float | None = None,
    classes: int = 16,
    current_years: int | Sequence[int] | str = 3,
) -> xr.Dataset:
    """YPR and %SPR of an assessed stock, for every draw and year.

    With a `fit`, this is the weight-based analysis of Ueda and Matsuishi (2005). A recruit enters
    at the VPA's first age and grows as that draw and year's mixture says. F at a size is the mean
    of F-at-age, weighted by each age's numbers at that size. Without a `fit` it is age-based, from
    the weights and maturity that `vpa` was given. Life ends at the oldest age unless that is a
    plus group, and the shares of F and M before spawning are the VPA's.

    Parameters
    ----------
    stock
        The result of `vpa`.
    fit
        A fitted length mixture, or its ``population``, with the same draws.
    weight_at_length
        ``a`` and ``b`` of ``W = a L^b``, and optionally ``unit``.
    mature_stages, maturity
        One or the other: the stages that spawn, or the ``l50`` and ``l95`` of an ogive.
    spr_limit
        The limit, in per cent of unfished spawning biomass per recruit.
    catch_time
        The time of year at which caught animals are weighed. Spawners are weighed when they
        spawn, which the VPA's ``m_before_spawning`` gives.
    growth_cv
        The CV of next year's weight, given this year's. By default the yearly SD in length is
        ``sigma sqrt(1 - exp(-2K))``, which keeps the fitted spread at age.
    classes
        The number of size classes at each age.
    current_years
        The years whose mean is the current fishery, for `reference_points` and the like: a count
        of last years, a list, or ``"split"`` for the later of the two periods that fit F best.

    Returns
    -------
    xarray.Dataset
        ``ypr`` and ``spr`` (weight per recruit) and ``spr_percent`` by draw and year;
        ``probability_below_limit`` by year; ``current_f``; and the current fishery's inputs.
    """
    needed = ["fishing_mortality", "natural_mortality", "numbers_at_age", "mean_f"]
    if not isinstance(stock, xr.Dataset) or any(name not in stock for name in needed):
        raise InputError(f"stock must be the result of vpa(), with {', '.join(needed)}.")
    of_vpa = json.loads(stock.attrs.get("vpa_settings", "{}"))
    settings = {
        **_shared_settings(spr_limit, **{k: v for k, v in of_vpa.items() if "spawning" in k}),
        "plus_group": "plus_group" in stock.attrs,
    }
    if fit is None:
        by_length = (weight_at_length, mature_stages, maturity, growth_cv)
        if "maturity" not in stock or any(value is not None for value in by_length):
            raise InputError(
                "Give the fit, for an analysis by size. For one by age, give stock_weight and "
                "maturity to vpa(), and no weight or maturity here."
            )
        unit = stock.stock_weight.attrs.get("units", "")
        settings |= {"basis": "age", "weight_unit": unit, "size_unit": "years"}
    else:
        a, b, unit = weight_curve(weight_at_length)  # type: ignore[arg-type]
        fit = population_of(fit)
        mature = mature_components(fit, mature_stages, maturity)
        settings |= {
            "basis": "length",
            "weight_unit": unit,
            "size_unit": fit.attrs.get("length_unit", ""),
            "weight_at_length": {"a": a, "b": b},
            "mature_stages": None if mature is None else fit.stage.values[mature].tolist(),
            "maturity": maturity and {key: float(value) for key, value in maturity.items()},
            "catch_time": require_number("catch_time", catch_time, at_least=0, at_most=1),
            "spawning_time": settings["m_before_spawning"],
            "growth_cv": None if growth_cv is None else _cv(growth_cv, at_least=0),
            "classes": require_whole("classes", classes, at_least=4, at_most=64),
        }
    fishery = fishery_of(stock, fit, settings)
    result = attach(assess(fishery, current_years), findings(fishery.population))
    if "terminal_f_decides" in stock:
        result["terminal_f_decides"] = stock.terminal_f_decides
    announce(findings(result))
    return attach(result, findings(stock))


def fishery_of(stock: xr.Dataset, fit: Any, settings: Mapping[str, Any]) -> Fishery:
    """The yearly fisheries of a VPA's stock."""
    names, population = ["fishing_mortality", "natural_mortality", "mean_f"], None
    if settings["basis"] == "age":
        names += [name for name in ("stock_weight", "catch_weight", "maturity") if name in stock]
    else:
        names.append("numbers_at_age")
        population = population_of(fit, stock.year.values)
        draws_of({"stock": stock, "fit": population})
        fitted = population.age.values
        if (beyond := stock.age.values[stock.age.values > fitted.max() + 1]).size:
            raise InputError(
                f"The stock has age {spans(beyond)}, but the fit has ages {spans(fitted)}. "
                "Use the fit that aged this catch, or a younger plus_group."
            )
    f = stock.fishing_mortality
    refuse_cells("fishing_mortality", f, f >= 0, _AT_LEAST_ZERO)
    if not f.any():
        raise InputError(
            f"F is 0 at every age ({spans(stock.age.values)}) in every year "
            f"({spans(stock.year.values)}). There is no fishery to analyse."
        )
    check_biology(stock[names])
    return Fishery(stock[names].rename(mean_f="f"), population, settings)


def age_per_recruit(
    *,
    f: Any,
    selectivity: Any,
    natural_mortality: Any,
    stock_weight: Any,
    maturity: Any,
    catch_weight: Any = None,
    ages: Sequence[int] | None = None,
    plus_group: bool = False,
    f_before_spawning: float = 0.0,
    m_before_spawning: float = 0.0,
    spr_limit: float = 20,
    draws: int | None = None,
    seed: int | None = 0,
) -> xr.Dataset:
    """Age-based YPR and %SPR from values by age (Thompson and Bell; Gabriel et al. 1989).

    With ``Z = s F + M`` and survivorship ``l``, ``YPR = sum l w (s F / Z) (1 - exp(-Z))`` and
    ``SPR = sum l w m exp(-pF s F - pM M)``.

    Parameters
    ----------
    f
        Current F: a number, a lognormal ``{"median", "cv"}``, draws, or a series by year. Of a
        series, the later of the two periods that fit it best is current.
    selectivity, natural_mortality, stock_weight, maturity, catch_weight
        By age, as `vpa` takes them. Catch weights are the stock's unless they are given.
    ages
        Needed only if `selectivity` is a plain list.
    plus_group
        Whether the last age goes on for ever.

    The other arguments, and the result, are as in `vpa` and `per_recruit`.
    """
    along = {} if ages is None else {"age": np.asarray(ages)}
    if not along and isinstance(selectivity, list | tuple | np.ndarray):
        raise InputError("selectivity has no ages. Give ages, or a Series indexed by age.")
    pattern = labelled("selectivity", selectivity, **along)
    if "age" not in pattern.dims or (np.diff(pattern.age) != 1).any():
        raise InputError("selectivity must have a value for each age, without gaps.")
    require_choice("plus_group", plus_group, [True, False])
    given = {
        "f": f,
        "selectivity": pattern,
        "natural_mortality": natural_mortality,
        "stock_weight": stock_weight,
        "maturity": maturity,
        "catch_weight": stock_weight if catch_weight is None else catch_weight,
    }
    stock = _plain_stock(given, draws, seed, age=pattern.age.values)
    refuse_cells("selectivity", pattern, pattern >= 0, _AT_LEAST_ZERO)
    largest = pattern.max("age")
    name = f"The largest selectivity at ages {spans(pattern.age.values)}"
    refuse_cells(name, largest, largest > 0, "F would be 0 at every age: give one above 0.")
    stock["fishing_mortality"] = stock.f * stock.selectivity
    settings = _shared_settings(spr_limit, f_before_spawning, m_before_spawning) | {
        "basis": "age",
        "plus_group": bool(plus_group),
        "weight_unit": getattr(stock_weight, "attrs", {}).get("units", ""),
        "size_unit": "years",
    }
    result = assess(Fishery(stock.drop_vars("selectivity"), None, settings), "split")
    announce(findings(result))
    return result


def weight_per_recruit(
    *,
    f: Any,
    first_capture: float,
    natural_mortality: Any,
    linf: float,
    k: float,
    weight_at_length: Mapping[str, Any],
    growth_cv: float,
    mature_weight: float,
    class_width: float,
    top_class: float,
    growth_distribution: str = "normal",
    last_year: int = 25,
    spr_limit: float = 20,
    draws: int | None = None,
    seed: int | None = 0,
) -> xr.Dataset:
    """YPR and %SPR by fixed weight classes, as in Ueda and Matsuishi (2005).

    Recruits enter the lightest class. Each year ``N'[k] = sum P[k, i] exp(-F[i] - M) N[i]``.
    Yield and spawning biomass use the classes' midpoints. Weights are in the unit of
    `weight_at_length`.

    Parameters
    ----------
    f, natural_mortality
        As in `age_per_recruit`; M is the same for all classes.
    first_capture, mature_weight
        The weights from which fish are caught, and mature. A class that holds one counts in part.
    linf, k, weight_at_length
        The von Bertalanffy curve, and ``a``, ``b`` and ``unit`` of ``W = a L^b``.
    growth_cv
        The CV of next year's weight, given this year's.
    class_width, top_class
        The classes start at 0. The last, which is open, starts at `top_class`.
    growth_distribution
        ``"normal"`` as published, or ``"gamma"``, in which no fish loses weight.
    last_year
        The recruit is followed from year 0 to this one.

    Returns
    -------
    xarray.Dataset
        As `per_recruit`, with the matrix ``transition`` by ``to_weight`` and ``from_weight``.
    """
    require_choice("growth_distribution", growth_distribution, ["normal", "gamma"])
    a, b, unit = weight_curve(weight_at_length)
    width = require_number("class_width", class_width, above=0)
    top = require_number("top_class", top_class, at_least=2 * width, at_most=2000 * width)
    if not np.isclose(top / width, round(top / width)):
        raise InputError(f"top_class is {top:g}. Give a multiple of class_width, {width:g}.")
    settings = _shared_settings(spr_limit) | {
        "basis": "weight",
        "weight_unit": unit,
        "size_unit": unit,
        "weight_at_length": {"a": a, "b": b},
        "first_capture": require_number("first_capture", first_capture, at_least=0, at_most=top),
        "mature_weight": require_number("mature_weight", mature_weight, at_least=0, at_most=top),
        "linf": require_number("linf", linf, above=0),
        "k": require_number("k", k, above=0),
        "growth_cv": _cv(growth_cv, above=0),
        "class_width": width,
        "top_class": top,
        "growth_distribution": growth_distribution,
        "last_year": require_whole("last_year", last_year, at_least=1, at_most=200),
    }
    weight, transition = weight_classes(settings)
    if transition[0, 0] > 0.99:
        raise InputError(
            f"Recruits never grow out of the first class: it is {width:g} wide, and the weight at "
            f"Linf is {a * linf**b:.3g}. Narrow class_width, or check weight_at_length's units."
        )
    stock = _plain_stock({"f": f, "natural_mortality": natural_mortality}, draws, seed)
    result = assess(Fishery(stock.assign(fishing_mortality=stock.f), None, settings), "split")
    result["transition"] = xr.DataArray(transition, {"to_weight": weight, "from_weight": weight})
    if (left := np.exp(-float(stock.natural_mortality.median()) * (last_year + 1))) > 0.02:
        message = (
            f"Unfished, {left:.0%} of recruits outlive year {last_year}, and their spawning is not "
            "counted, which makes %SPR too high. Raise last_year unless they really die then."
        )
        attach(result, [Finding("life_cut_short", message)])
    announce(findings(result))
    return result


def _cv(growth_cv: float, **limits: float) -> float:
    return require_number("growth_cv", growth_cv, at_most=1, **limits)


def _shared_settings(
    spr_limit: float, f_before_spawning: float = 0.0, m_before_spawning: float = 0.0
) -> dict[str, Any]:
    shares = {"f_before_spawning": f_before_spawning, "m_before_spawning": m_before_spawning}
    return {
        "spr_limit": require_number("spr_limit, in per cent,", spr_limit, at_least=1, below=100),
        **{name: require_number(name, x, at_least=0, at_most=1) for name, x in shares.items()},
    }


def _plain_stock(
    given: Mapping[str, Any], draws: int | None, seed: int | None, **ages: np.ndarray
) -> xr.Dataset:
    """Checked inputs. They may vary by year only if F does."""
    like = draws_of(given, draws)
    f = drawn("f", given["f"], like, seed)
    years = {"year": f.year.values} if "year" in f.dims else {}
    stock = xr.Dataset({"f": select("f", f, **years)}, ages)
    for name in [name for name in given if name != "f"]:
        stock[name] = select(name, drawn(name, given[name], like, seed, **ages), **years, **ages)
    refuse_cells("f", stock.f, stock.f >= 0, _AT_LEAST_ZERO)
    check_biology(stock)
    return stock
