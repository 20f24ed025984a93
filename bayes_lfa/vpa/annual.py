"""The annual VPA's front door."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import xarray as xr

from bayes_lfa.biology.animals import is_ogive
from bayes_lfa.biology.population import Fit
from bayes_lfa.core.calendar import Calendar, checked_calendar
from bayes_lfa.core.findings import announce, findings
from bayes_lfa.data.arrays import Values
from bayes_lfa.data.catch import Table
from bayes_lfa.data.fleets import Survival, whole_catch
from bayes_lfa.vpa.border import to_xarray
from bayes_lfa.vpa.fleets import by_fleet
from bayes_lfa.vpa.indices import Indices, listed
from bayes_lfa.vpa.profiles import drift_findings
from bayes_lfa.vpa.resolve import resolve
from bayes_lfa.vpa.settings import Choices
from bayes_lfa.vpa.solve import solve


def vpa(
    catch: Table | Mapping[str, Table],
    *,
    natural_mortality: Values,
    terminal_f: Values,
    fit: Fit | None = None,
    weight_at_length: Mapping[str, object] | None = None,
    mature_stages: Sequence[str] | None = None,
    calendar: Calendar | Mapping[str, int] | None = None,
    plus_group: int | None = None,
    recruit_age: int | None = None,
    equation: str = "baranov",
    selectivity: Values | None = None,
    recent_years: int = 3,
    fully_selected_age: int | None = None,
    oldest_f_ratio: float | str | None = None,
    oldest_f: Values | None = None,
    indices: Indices | None = None,
    shrinkage: float | bool | None = None,
    ridge: float | None = None,
    catchability: Mapping[str, float] | None = None,
    stock_weight: Values | None = None,
    catch_weight: Values | None = None,
    maturity: Values | None = None,
    f_before_spawning: Values | None = None,
    m_before_spawning: Values | None = None,
    mean_f_ages: Sequence[int] | None = None,
    draws: int | None = None,
    seed: int | None = 0,
    by_sex: bool = False,
    discards: Table | Mapping[str, Table] | None = None,
    discard_survival: Survival = None,
) -> xr.Dataset:
    """Virtual population analysis, for every draw at once.

    Each cohort is worked back from its last catch with ``N' = N exp(-F - M)`` and Baranov's
    ``C = N F (1 - exp(-Z)) / Z``, or Pope's (1972) ``N = N' exp(M) + C exp(M / 2)``. A catch that
    was aged from dated landings is taken month by month. Rates are per year. An input by age or
    year is a list by age, a mapping, a Series, a DataFrame or a DataArray.

    Parameters
    ----------
    catch
        Numbers by year and age, with or without ``chain`` and ``draw``; or each fleet's, by name.
    natural_mortality
        A number, values by age, year or draw, or ``{"median": ..., "cv": ...}``, a lognormal
        drawn once for each draw. The median may vary by age and year. Or a life history, such as
        ``{"max_age": 11}``: see `classical.natural_mortality`.
    terminal_f
        Fully selected F in the last year, in the same forms; by age, it is that year's F itself.
        ``"solve"`` makes each age's F its recent mean. ``"tune"`` fits it to `indices`.
    fit, weight_at_length, mature_stages
        The length mixture that aged the catch, ``a``, ``b`` and ``unit`` of ``W = a L^b``, and the
        stages that spawn. They give the weights and maturity, each at its own time of year. The
        curve, or an ogive, may be given for each sex, as ``{"female": {...}, "male": {...}}``.
    calendar
        For a catch that carries none, or to try another ``spawning_month``.
    plus_group
        The age at which older ones are pooled. Without one, no animal outlives the oldest age, and
        a catch that says otherwise is flagged. False overrules that.
    recruit_age
        The first age of the VPA. The catch of younger ages is left out, with a finding.
    equation
        ``"baranov"`` or ``"pope"``.
    selectivity
        The last year's. ``"recent"``: 1 from `fully_selected_age` on, and for younger ages their
        recent F relative to that. ``"iterated"``: frasyr's fixed point. ``"free"``: tuned age by
        age. Or values by age, which are scaled to a maximum of 1. By default it is ``"free"``
        with an `index_at_age` and shrinkage, and otherwise ``"recent"``.
    recent_years
        How many years before the last count as recent.
    fully_selected_age
        By default it is found from the catch, once for all draws, and kept in ``attrs``.
    oldest_f_ratio
        F at the oldest age over F at the age before. By default 1, or less in a year whose keys
        hold the oldest age for only part of the fishing. ``"tune"`` fits a factor on that to the
        indices, as is the default with an `index_at_age` and shrinkage.
    oldest_f
        F at the oldest age, by year, in place of that link.
    indices
        What `index_at_age` or `read_indices` gives, or a list of them. Draws carry their error.
        Those of the year after the last catch are fitted to its survivors.
    shrinkage
        The SD of the last year's log F about that of the recent years, or True for 1. It also
        holds selectivity near its recent values, and the series' F within reach of M. By default
        it is True with an `index_at_age`, or if F would otherwise run to 0.
    ridge
        frasyr's lambda, from 0 to under 1: the fit minimises ``(1 - ridge) SSQ + ridge sum(F^2)``.
    catchability
        ``{"median": ..., "cv": ...}`` of the survey's total over the stock, as `catchability`
        defines it. It is about the `index_at_age`, or else about every index but a fishery's.
    stock_weight, catch_weight, maturity
        By age, and if you like by year and draw. `maturity` may instead be the ``l50`` and
        ``l95`` of an ogive, with `fit`.
    f_before_spawning, m_before_spawning
        The shares of the year's F and M that come before spawning, perhaps by year and age. By
        default they follow from the calendar and the landings' dates, or else are 0.
    mean_f_ages
        The first and last age of mean F. By default, the fully selected ages but the oldest.
    draws
        How many draws to make if no input has any: 1,000 by default, if anything is lognormal.
    seed
        For the lognormals and the indices' error.
    by_sex
        Give each sex of the catch its own F, with as many recruits of each. M, weights and maturity
        may then be given by sex. The settings of F and any indices are of both together.
    discards, discard_survival
        Numbers discarded, in the form of `catch`, and the share of them that lives: one number, or
        one for each fleet. The rest count as caught.

    Returns
    -------
    xarray.Dataset
        ``numbers_at_age`` (at the start of the year), ``fishing_mortality``, ``recruits``,
        ``mean_f`` and ``terminal_f_decides``; as inputs allow, ``biomass``, ``ssb``,
        ``catch_biomass`` and ``index_residuals``; and the inputs as used, such as
        ``catch_at_age`` and ``natural_mortality``. The year after the last catch has
        ``next_indices`` and ``next_index_residuals``. Names that end in ``_by_sex`` and
        ``_by_fleet`` have those dimensions too. `vpa_settings` gives the settings that were used.
    """
    by_length = is_ogive(maturity) or mature_stages is not None
    rules = {"weight_at_length": weight_at_length, "mature_stages": mature_stages}
    arrays = {
        "natural_mortality": natural_mortality,
        "terminal_f": None if isinstance(terminal_f, str) else terminal_f,
        "selectivity": None if isinstance(selectivity, str) else selectivity,
        "oldest_f": oldest_f,
        "stock_weight": stock_weight,
        "catch_weight": catch_weight,
        "maturity": None if by_length else maturity,
        "f_before_spawning": None if _is_number(f_before_spawning) else f_before_spawning,
        "m_before_spawning": None if _is_number(m_before_spawning) else m_before_spawning,
    }
    choices = Choices(
        terminal_f=terminal_f if isinstance(terminal_f, str) else None,
        selectivity=selectivity if isinstance(selectivity, str) else None,
        equation=equation,
        calendar=checked_calendar(calendar),
        plus_group=plus_group,
        recruit_age=recruit_age,
        recent_years=recent_years,
        fully_selected_age=fully_selected_age,
        oldest_f_ratio=oldest_f_ratio,
        shrinkage=shrinkage,
        ridge=ridge,
        catchability=catchability,
        f_before_spawning=f_before_spawning,
        m_before_spawning=m_before_spawning,
        mean_f_ages=mean_f_ages,
        by_sex=by_sex,
        draws=draws,
        seed=seed,
    )
    given = {name: x for name, x in arrays.items() if x is not None or name == "natural_mortality"}
    whole, sources = whole_catch(catch, discards, discard_survival), listed(indices)
    inputs, found = resolve(
        whole, choices, given, sources, fit, rules | {"maturity": maturity if by_length else None}
    )
    stock = solve(inputs)
    found += drift_findings(inputs)
    announce([*whole.noticed, *stock.findings, *found])
    earlier = [x for source in (whole, *sources, *given.values()) for x in findings(source)]
    found = [*stock.findings, *found, *whole.noticed, *earlier]
    estimates = stock.estimates.assign(by_fleet(stock))
    return to_xarray(replace(stock, estimates=estimates, findings=tuple(found)))


def _is_number(value: object) -> bool:
    """Text counts as one, so that it is refused as one."""
    return isinstance(value, Real | str)
