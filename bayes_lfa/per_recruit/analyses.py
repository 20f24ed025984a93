"""Yield and spawners per recruit from the user's own values: by age, or by fixed weight classes."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from bayes_lfa.biology.life_history import mortality_as_lognormal
from bayes_lfa.biology.size import weight_curve
from bayes_lfa.core.errors import InputError, require_choice, require_number, require_whole, spans
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.data.arrays import Values, drawn, draws_of, labelled, refuse_cells, select
from bayes_lfa.data.rates import check_biology
from bayes_lfa.per_recruit.fishery import Fishery, assess, checked_limit
from bayes_lfa.per_recruit.from_tables import weight_classes

_AT_LEAST_ZERO = "Give a number that is at least 0."


def age_per_recruit(
    *,
    f: Values,
    selectivity: Values,
    natural_mortality: Values,
    stock_weight: Values,
    maturity: Values,
    catch_weight: Values | None = None,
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
        series, the later of the two periods that fit it best is current, and the result has
        ``earlier_f``, ``split_p`` and ``split_p_searched``: the test between them.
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
    natural_mortality, found = mortality_as_lognormal(natural_mortality)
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
    result = assess(Fishery(stock.drop_vars("selectivity"), settings), "split")
    announce(findings(attach(result, found)))
    return result


def weight_per_recruit(
    *,
    f: Values,
    first_capture: float,
    natural_mortality: Values,
    linf: float,
    k: float,
    weight_at_length: Mapping[str, object],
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
        "growth_cv": require_number("growth_cv", growth_cv, above=0, at_most=1),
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
    natural_mortality, found = mortality_as_lognormal(natural_mortality)
    stock = _plain_stock({"f": f, "natural_mortality": natural_mortality}, draws, seed)
    result = assess(Fishery(stock.assign(fishing_mortality=stock.f), settings), "split")
    result["transition"] = xr.DataArray(transition, {"to_weight": weight, "from_weight": weight})
    if (left := np.exp(-float(stock.natural_mortality.median()) * (last_year + 1))) > 0.02:
        message = (
            f"Unfished, {left:.0%} of recruits outlive year {last_year}, and their spawning is not "
            "counted, which makes %SPR too high. Raise last_year unless they really die then."
        )
        found.append(Finding("life_cut_short", message))
    announce(findings(attach(result, found)))
    return result


def _shared_settings(
    spr_limit: float, f_before_spawning: float = 0.0, m_before_spawning: float = 0.0
) -> dict[str, object]:
    shares = {"f_before_spawning": f_before_spawning, "m_before_spawning": m_before_spawning}
    return {
        "spr_limit": checked_limit(spr_limit),
        **{name: require_number(name, x, at_least=0, at_most=1) for name, x in shares.items()},
    }


def _plain_stock(
    given: Mapping[str, object], draws: int | None, seed: int | None, **ages: np.ndarray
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
