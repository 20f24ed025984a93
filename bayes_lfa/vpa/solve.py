"""From a VPA's inputs to its stock."""

import zlib
from dataclasses import fields, replace

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.uncertain import Lognormal
from bayes_lfa.data.arrays import flatten, over_draws, unflatten
from bayes_lfa.vpa import checks, terminal
from bayes_lfa.vpa.border import stock_of
from bayes_lfa.vpa.catchabilities import Catchabilities
from bayes_lfa.vpa.cohorts import back_calculate
from bayes_lfa.vpa.index import Index
from bayes_lfa.vpa.index_checks import tuning_findings
from bayes_lfa.vpa.level import level_assumed, with_length_model
from bayes_lfa.vpa.predicted import series_of
from bayes_lfa.vpa.problem import Problem, centre
from bayes_lfa.vpa.sexes import split_by_sex
from bayes_lfa.vpa.shrinkage import Shrinkage
from bayes_lfa.vpa.stock import Inputs, Stock
from bayes_lfa.vpa.tuning import Objective, Tuned, pilot_fit, tune


def solve(inputs: Inputs) -> Stock:
    """The stock, with the findings of its own calculation."""
    settings, years, ages = inputs.settings, inputs.years, inputs.ages
    last_f, found, tuned = _last_year_f(inputs)
    c = inputs.cohorts if tuned is None else inputs.cohorts.with_ratio(tuned.factor)
    n, f = back_calculate(c, last_f)
    mean_ages = np.isin(ages, settings._mean_ages())
    decides = checks.terminal_f_decides(c, last_f, mean_ages)
    estimates = xr.Dataset(
        {
            "numbers_at_age": inputs.labelled(n),
            "fishing_mortality": inputs.labelled(f),
            "terminal_f_decides": ("year", decides, {"tuned": int(tuned is not None)}),
        }
    )
    if tuned is not None and inputs.index is not None:
        shares = with_length_model(tuned.level, inputs.expected)
        estimates = estimates.assign(_of_tuning(tuned, inputs, inputs.index))
        estimates = estimates.assign({f"level_from_{name}": x for name, x in shares.items()})
        found += [*tuned.conflict, *level_assumed(shares)]
        if settings.oldest_f_sd:
            settings = replace(settings, tuned_oldest_f_ratio=float(np.median(c.ratio)))
    if settings.by_sex:
        estimates = estimates.assign(split_by_sex(inputs, n, f))
        for sex, own in estimates["fishing_mortality_by_sex"].groupby("sex"):
            high = inputs.flat(own.squeeze("sex"))[:, mean_ages].mean(1) > checks.ENORMOUS_F
            what = (
                f"The {sex}s' mean F is over {checks.ENORMOUS_F:g} in {spans(years[high.any(1)])}"
            )
            remedy = "Their catch exceeds their half of the recruits. Check their M and growth."
            found += checks.failure("f_enormous", high.any(0), what, remedy)
    if settings.selectivity == "recent" and settings.terminal_f != "solve":
        found += checks.dome(c, f, settings.recent_years, ages)
    mean_f = f[:, mean_ages].mean(1)
    found += checks.absurdities(n, f, mean_f, years, ages)
    found += checks.lightly_fished(mean_f, c.m[:, mean_ages])
    found += checks.zero_catches(c, n, years, ages)
    origin = zlib.crc32(f"{settings} {n.mean():.6g} {mean_f.mean():.6g}".encode())
    given = {field.name: getattr(inputs, field.name) for field in fields(Inputs)}
    given |= {"settings": settings, "findings": tuple(found), "origin": f"{origin:08x}"}
    stock = Stock(**given, estimates=estimates)
    return replace(stock, estimates=estimates.assign(stock.totals()))


def _of_tuning(tuned: Tuned, inputs: Inputs, index: Index) -> dict[str, xr.DataArray]:
    draws, years = inputs.draws, inputs.years
    residuals = unflatten(tuned.residuals[: years.size], draws, year=years, index=index.names)
    found = {"index_residuals": residuals}
    if index.ahead:
        found["next_index_residuals"] = unflatten(tuned.residuals[-1], draws, index=index.names)
    if inputs.settings.oldest_f_sd:
        found["oldest_f_factor"] = unflatten(tuned.factor, draws)
    return found


def _rule(inputs: Inputs) -> terminal.Rule:
    given, pattern = inputs.rates.get("selectivity"), None
    if given is not None:
        pattern = flatten(given, inputs.draws, age=inputs.ages.size)
    return terminal.Rule(inputs.settings.selectivity, inputs.settings.recent_years, pattern)


def _prior(inputs: Inputs) -> Lognormal | None:
    given = inputs.settings.catchability
    return Lognormal(**given) if given else None


def central_fit(inputs: Inputs, offset: np.ndarray | float = 0.0) -> tuple[Objective, np.ndarray]:
    """The tuning at the centre of the draws, with an `offset` on the log indices."""
    assert inputs.index is not None
    problem, logs = _problem(inputs, inputs.index, _rule(inputs))
    return pilot_fit(problem.typical(), inputs.index, centre(logs) + offset, _prior(inputs))


def _problem(inputs: Inputs, index: Index, rule: terminal.Rule) -> tuple[Problem, np.ndarray]:
    """The tuning's problem, and the log indices as (year, series, draw)."""
    settings, shrinkage = inputs.settings, None
    if settings.shrinkage is not None:
        by_age = np.ones(inputs.ages.size - 1) if rule.how == "free" else None
        shrinkage = Shrinkage(settings.shrinkage, rule.years, by_age)
    problem = Problem(
        inputs.cohorts,
        rule,
        series_of(inputs, index),
        settings.oldest_f_sd,
        settings.recruitment_time,
        settings.ridge or 0.0,
        shrinkage,
        inputs.expected.penalty(inputs.rates, inputs.draws) if inputs.expected else None,
    )
    draws = inputs.draws if over_draws(index.values) else xr.DataArray(0.0)
    values = flatten(index.values, draws, year=index.years.size, index=index.names.size)
    return problem, np.log(values.clip(min=1e-300))


def _last_year_f(inputs: Inputs) -> tuple[np.ndarray, list[Finding], Tuned | None]:
    """F at age in the last year, findings on the way to it, and any tuning behind it."""
    c, settings, rates, like = inputs.cohorts, inputs.settings, inputs.rates, inputs.draws
    years, ages = settings.recent_years, inputs.ages.size
    wanted = {"given": "terminal_f" in rates, "tune": inputs.index is not None, "solve": True}
    if not wanted[settings.terminal_f]:
        raise InputError("The stock has lost its terminal_f or its indices. Give it whole.")
    rule = _rule(inputs)
    if settings.terminal_f == "given" and "age" in rates["terminal_f"].dims:
        return flatten(rates["terminal_f"], like, age=ages), [], None
    if settings.selectivity in ("recent", "iterated"):
        _require_recent_catch(inputs)
    found: list[Finding] = []
    tuned = None
    if settings.terminal_f == "solve":
        f, failed = terminal.solved(c, years)
        what = "No terminal F at the oldest age agrees with that of the years before"
        remedy = "The numbers are then arbitrary. Give terminal_f, tune it, or use a plus group."
        return f, list(checks.failure("terminal_f_unsolved", failed, what, remedy)), None
    if (index := inputs.index) is not None:
        problem, logs = _problem(inputs, index, rule)
        tuned = tune(problem, index, logs, settings.index_error, settings.seed, _prior(inputs))
        f, c = tuned.f, c.with_ratio(tuned.factor)
        found += tuning_findings(tuned, index, inputs.catch.numbers, bool(settings.shrinkage))
    else:
        f = rule(c, flatten(rates["terminal_f"], like)[None])
    if settings.selectivity == "iterated":
        again = terminal.iterate_once(c, f, f.max(0), years)
        unsettled = ~np.isclose(again, f, rtol=1e-4, atol=0).all(0)
        what, remedy = "The iterated selectivity does not settle", 'Use selectivity="recent".'
        found += checks.failure("selectivity_unsettled", unsettled, what, remedy)
    return f, found, tuned


def _require_recent_catch(inputs: Inputs) -> None:
    c, recent = inputs.cohorts, slice(-inputs.settings.recent_years - 1, -1)
    if not c.catch[recent, c.full : -1].any((0, 1)).all():
        raise InputError(
            f"There is no catch at age {spans(inputs.ages[c.full : -1])} in "
            f"{spans(inputs.years[recent])}, so those years give no selectivity. "
            "Raise recent_years, lower plus_group, or give selectivity."
        )


def catchability(stock: xr.Dataset) -> xr.DataArray:
    """Each index of a tuned stock, over the stock of the sizes that its gear takes best.

    It is 1 if the index is that stock itself, in the unit of SSB or of the catch's numbers. An
    index by age is judged on its common ages that come within a fifth of the highest catchability,
    and allows for the share of each that the gear's selectivity by length lets through.

    Returns
    -------
    xarray.DataArray
        By draw, ``index`` and the ``year`` that starts a period. It is NaN in a year that starts
        only another index's period.
    """
    own = stock_of(stock)
    if own.index is None:
        raise InputError('This stock was not tuned. Give the result of vpa(terminal_f="tune").')
    own.require_unbroken("Catchability")
    problem, logs = _problem(own, own.index, terminal.Rule("recent", own.settings.recent_years))
    gap = logs - problem.predicted(*own.states[:2])
    known = np.isfinite(gap)
    typical = np.where(known, gap, 0).sum(-1) / np.where(known.any(-1), known.sum(-1), np.nan)
    each = Catchabilities.of(own.index, typical)
    values = np.exp(each.logs(np.where(known, gap, typical[..., None])))
    names, starts = list(dict.fromkeys(each.surveys.tolist())), np.unique(each.starts)
    table = np.full((len(names), starts.size, own.draws.size), np.nan)
    table[[names.index(x) for x in each.surveys], np.searchsorted(starts, each.starts)] = values
    return unflatten(table, own.draws, index=names, year=starts).rename("catchability")
