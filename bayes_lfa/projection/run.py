"""The projection's front door."""

import inspect
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.biology.population import Fit
from bayes_lfa.biology.size import weight_at_length
from bayes_lfa.core.errors import InputError, require_choice, require_number, require_whole, spans
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.data.arrays import DEFAULT_DRAWS, draws_of, flatten, in_draws, unflatten
from bayes_lfa.per_recruit import per_recruit
from bayes_lfa.per_recruit.advice import HIGHEST_F, require_reached
from bayes_lfa.per_recruit.fishery import Fishery
from bayes_lfa.per_recruit.of_stock import Analysis
from bayes_lfa.per_recruit.restating import rules_of
from bayes_lfa.projection.options import (
    ASSUMPTIONS,
    MSY,
    Option,
    Rule,
    chosen_years,
    parse_option,
    usual_options,
)
from bayes_lfa.projection.outlook import Outlook, uncounted_ages, with_growth
from bayes_lfa.projection.recent import unlike_recent
from bayes_lfa.projection.recruits import from_curve, resampled
from bayes_lfa.recruitment import RecruitmentFit
from bayes_lfa.vpa.border import stock_of, to_xarray
from bayes_lfa.vpa.checks import TAIL
from bayes_lfa.vpa.solve import solve
from bayes_lfa.vpa.stock import Stock, spawning_weight

LOWEST = "lowest"
_MOST_YEARS = 200
_BIOLOGY = ("maturity", "mature_stages", "weight_at_length")
_OTHER_UNIT = 200  # times; units of weight are 1,000 times apart


def project(
    stock: xr.Dataset,
    fit: Fit | None = None,
    *,
    years: int = 3,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    interim: Mapping[str, Any] | None = None,
    ssb_limit: float | str = LOWEST,
    recruitment: RecruitmentFit | None = None,
    scenario: Mapping[str, Any] | None = None,
    recruit_years: int | Sequence[int] | None = None,
    growth_years: int | Sequence[int] | None = None,
    predicted_recruits: int = 0,
    seed: int | None = 0,
    **fishery: Any,
) -> xr.Dataset:
    """Carry each of a stock's draws forward under catch options, which share their random numbers.

    A draw keeps its own numbers, and its mean selectivity, M, season and growth in the current
    years. Without draws, the stock is projected 1,000 times, with the error of any indices.

    Parameters
    ----------
    stock
        The result of `vpa`, with weights and maturity.
    fit
        The length mixture behind it. With one, animals of one age differ in size, as in
        `per_recruit`, and ``first_capture`` is a length. Without one it is an age.
    years
        How many, from the year after the last catch.
    options
        By name, one of ``f`` (mean F, or ``"msy"``), ``f_multiplier``, ``catch`` (the weight
        landed, in the unit of SSB) and ``spr_percent``, each one value or a list by year; or
        ``risk``, for the largest steady catch whose chance of SSB under the limit is at most that
        in every year that it affects, and in the year after. An option may add ``first_capture``;
        ``ssb_trigger``, under which F falls in a straight line to 0 at ``ssb_closed`` (0); and its
        own ``scenario``, ``recruit_years`` or ``growth_years``.
    interim
        How the first year is fished under every option, such as ``{"catch": 1200}``.
    ssb_limit
        An SSB, or ``"lowest"`` for each draw's lowest before the last year.
    recruitment, scenario
        A curve that was fitted to this stock, and values of its covariates as in its ``forecast``.
    recruit_years
        The years whose recruits are resampled, in place of a curve: a list, or a count of last
        years. By default, the last 15 that the data settle: in a tuned VPA, all but the last year
        class or so, and otherwise those that terminal F does not decide.
    growth_years
        The years whose mean growth and maturity are used; by default the current ones.
    predicted_recruits
        How many of the VPA's last year classes to predict too. Those not yet caught always are.
    **fishery
        Options of `per_recruit`, such as ``current_years``. Another maturity or weight applies to
        the past too, and so to the lowest SSB.

    Returns
    -------
    xarray.Dataset
        By draw, ``option`` and ``year``: ``catch``, ``ssb``, ``mean_f``, ``recruits``, and the
        ``shortfall`` of a catch that even F = 5 cannot take. By option and year,
        ``probability_below_limit`` and ``probability_short``. By draw, ``ssb_after`` each option's
        last year, ``ssb_limit`` and, with a curve, ``msy``, ``fmsy`` and ``bmsy``.
    """
    own_stock = stock_of(stock)
    own_stock.require_unbroken("A projection")
    if "ssb" not in stock:
        raise InputError("A projection needs SSB. Give vpa the stock's weights and maturity.")
    if not isinstance(recruitment, RecruitmentFit | None):
        raise InputError("recruitment must be a fitted curve, from Recruitment(stock).fit().")
    for name in fishery:
        require_choice("An argument of project", name, _ARGUMENTS)
    current_years = fishery.pop("current_years", 3)
    analysis = Analysis.of(_with_draws(own_stock), fit, **fishery, own_weights=True)[0]
    past = analysis.stock.reconciled()
    stock, like = to_xarray(past), past.draws
    last = int(stock["year"][-1])
    count = require_whole(
        "years" if interim is None else "years, which count the interim year,",
        years,
        at_least=1 + (interim is not None),
        at_most=_MOST_YEARS,
    )
    future = range(last + 1, last + 1 + count)
    most = min(stock.sizes["age"], stock.sizes["year"]) - 1
    predicted = require_whole("predicted_recruits", predicted_recruits, at_least=0, at_most=most)
    seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
    uncounted, found = uncounted_ages(stock, like, predicted)
    unknown = range(last + 1 - int(uncounted.any(1).sum()), future.stop + 1)

    @cache
    def fishery_in(chosen: tuple[int, ...] | None) -> Fishery:
        return _fishery(replace(analysis, stock=past), chosen or current_years)

    current = fishery_in(None)
    _require_one_unit(past, current)
    limit = _limit(stock, like, ssb_limit)

    @cache
    def outlook_under(assumed: str) -> Outlook:
        growth, resample, weather = json.loads(assumed)
        if recruitment is not None and resample is None:
            recruits, doubts = from_curve(recruitment, stock, like, unknown, weather, seed)
        elif weather:
            raise InputError("A scenario needs a recruitment curve, and no recruit_years.")
        else:
            recruits, doubts = resampled(stock, like, unknown, resample, seed)
        found.extend(doubts)
        own = current
        if growth is not None:
            chosen = chosen_years("growth_years", growth, stock["year"].values)
            own = with_growth(own, fishery_in(tuple(chosen)))
        return Outlook.of(past, own, recruits, uncounted)

    def outlook(assumes: Mapping[str, Any]) -> Outlook:
        usual = dict(zip(ASSUMPTIONS, (growth_years, recruit_years, scenario), strict=True))
        if assumes.keys() & {"scenario", "recruit_years"}:
            usual |= {"scenario": None, "recruit_years": None}
        return outlook_under(json.dumps(list((usual | dict(assumes)).values()), default=_plain))

    base = outlook({})
    first = () if interim is None else _interim(interim, future[0])
    if options is None:
        options = usual_options(current.settings["spr_limit"], base.recruits.curve is not None)
    if not isinstance(options, Mapping) or not options:
        raise InputError(f"options is {options!r}. Give some, such as {{ a = {{ catch = 50 }} }}.")
    parsed = {str(k): parse_option(str(k), v, future[len(first) :]) for k, v in options.items()}
    runs = []
    for name, option in parsed.items():
        own = outlook(option.assumes)
        rules, doubts = _rules(name, option, first, own, current, limit)
        runs.append(own.run(rules))
        found += doubts
        if own is base and not any(x.code == "recruits_unlike_recent" for x in found):
            found += unlike_recent(stock, own.recruits, runs[-1]["recruits"][0], unknown[0])

    result = _labelled(runs, like, parsed, range(future.start, future.stop + 1), stock)
    after = result["ssb"].isel(year=-1, drop=True)  # the last catch's effect shows only in this
    result = result.sel(year=list(future)).assign(ssb_after=after)
    result["ssb_limit"] = unflatten(limit, like).assign_attrs(stock["ssb"].attrs)
    result["probability_below_limit"] = (result.ssb < result.ssb_limit).mean(like.dims).drop_attrs()
    result["probability_short"] = (result.shortfall > 0).mean(like.dims).drop_attrs()
    if base.recruits.curve is not None:
        for name, values in base.msy().items():
            units = {} if name == "fmsy" else stock["ssb"].attrs
            result[name] = unflatten(values, like).assign_attrs(units)
    grown = current.settings["current_years"] if growth_years is None else growth_years
    result.attrs = {
        "advice_year": future[len(first)],
        "interim": first[0].words() if first else "",
        "limit_is": LOWEST if isinstance(ssb_limit, str) else "given",
        "current_years": spans(current.settings["current_years"]),
        "growth_years": spans(chosen_years("growth_years", grown, stock["year"].values)),
        "recruits_are": base.recruits.words,
        "mean_f_ages": spans(past.settings._mean_ages()),
        "origin": own_stock.origin,
    }
    if any(fishery.get(name) is not None for name in _BIOLOGY):
        result.attrs["ssb_restated"] = 1
    found = list(dict.fromkeys([*found, *_doubts(result, stock, parsed)]))
    announce(found)
    used = recruitment if base.recruits.curve is not None else None
    inherited = [*past.findings, *(x for x in findings(used) if x.untrustworthy)]
    return attach(result, [*found, *inherited])


def _with_draws(stock: Stock) -> Stock:
    """A tuned stock that has none is tuned again, with draws of its indices' error."""
    if stock.draws.dims:
        return stock
    stock = replace(stock.reconciled(), draws=draws_of({}, DEFAULT_DRAWS))
    if stock.index is None:
        return stock
    again = solve(replace(stock, settings=replace(stock.settings, index_error=True)))
    return replace(again, findings=tuple(dict.fromkeys([*stock.findings, *again.findings])))


def _require_one_unit(stock: Stock, fishery: Fishery) -> None:
    table, ours = fishery.stock, float(spawning_weight(stock.rates).quantile(0.99))
    if "catch_weight" in table:
        caught = float(table["catch_weight"].max())
    elif "caught_length" in table:
        a, b, _ = rules_of(fishery.settings)[0].one()
        caught = weight_at_length(float(table["caught_length"].max()), a, b)
    else:
        return
    if not 1 / _OTHER_UNIT < caught / ours < _OTHER_UNIT:
        raise InputError(
            f"catch_weight reaches {caught:.3g}, and stock_weight {ours:.3g}. A projected catch is "
            "in the unit of SSB, so give the VPA both in one unit."
        )


def _plain(value: Any) -> Any:
    """Arrays, ranges and Series as JSON, by which like assumptions are known."""
    if hasattr(value, "items"):
        return {str(key): x for key, x in value.items()}
    if isinstance(value, slice | set):
        raise InputError(f"{value!r} cannot be used. Give a list of years, or a range.")
    return np.asarray(value).tolist()


def _fishery(analysis: Analysis, wanted: int | Sequence[int] | str) -> Fishery:
    """The mean fishery of some years, with a case for every draw."""
    stock, years = analysis.stock, None
    if not isinstance(wanted, str):  # the other years would be worked out for nothing
        wanted = years = chosen_years("current_years", wanted, stock.years)
        if not stock.estimates["fishing_mortality"].sel(year=years).any():
            raise InputError(
                f"There was no fishing in {spans(years)}, so those years give no selectivity or "
                "landed weights. Choose others as current_years or growth_years."
            )
    own = analysis.fishery(years).current(wanted)
    return replace(own, stock=own.stock.assign(f=stock.draws + own.stock["f"]))


_ARGUMENTS = [x for f in (project, per_recruit) for x in inspect.signature(f).parameters]


def lowest_ssb(stock: xr.Dataset) -> xr.DataArray:
    """By draw. The last year is left out, so that a new low does not lower the limit."""
    earlier = stock["ssb"].isel(year=slice(-1))
    return earlier.where(earlier > 0).min("year")


def _limit(stock: xr.Dataset, like: xr.DataArray, given: float | str) -> np.ndarray:
    if isinstance(given, str):
        require_choice("ssb_limit, if not a number,", given, [LOWEST])
        return flatten(lowest_ssb(stock), like)
    return np.full(like.size, require_number("ssb_limit", given, above=0))


def _interim(given: Mapping[str, Any], year: int) -> tuple[Rule, ...]:
    option = parse_option("interim", given, [year])
    if option.assumes or option.rules[0].target == "risk":
        raise InputError(f"interim is {dict(given)!r}. Give that year's catch, f or f_multiplier.")
    return option.rules


def _rules(
    name: str,
    option: Option,
    first: tuple[Rule, ...],
    outlook: Outlook,
    fishery: Fishery,
    limit: np.ndarray,
) -> tuple[list[Rule], list[Finding]]:
    """An option's rule for every year and the next, with any risk turned into its catch."""
    option = replace(option, rules=(*option.rules, option.rules[-1]))
    for rule in (*first, *option.rules):
        require_reached(fishery, name, rule.first_capture)
        if rule.value == MSY and outlook.recruits.curve is None:
            raise InputError(f'The option {name!r} has f = "msy", which needs a recruitment curve.')
    if option.rules[0].target != "risk":
        return [*first, *option.rules], []
    catch = outlook.safe_catch(first, option.rules, limit)
    message = (
        "Even with no catch, the chance of SSB under the limit is over "
        f"{100 * option.rules[0].value:g}%. So the option {name!r} has no catch, and still has "
        "more than that risk."
    )
    rules = [replace(rule, target="catch", value=np.nan_to_num(catch)) for rule in option.rules]
    return [*first, *rules], [Finding("no_safe_catch", message)] * bool(np.isnan(catch))


def _labelled(
    runs: list[dict[str, np.ndarray]],
    like: xr.DataArray,
    options: Mapping[str, Option],
    years: range,
    stock: xr.Dataset,
) -> xr.Dataset:
    labels = {"option": list(options), "year": np.array(years)}
    units = dict.fromkeys(["catch", "ssb", "shortfall"], "ssb") | {"recruits": "recruits"}
    result = xr.Dataset()
    for name in runs[0]:
        result[name] = unflatten(np.array([run[name] for run in runs]), like, **labels)
        result[name].attrs = dict(stock[units[name]].attrs) if name in units else {}
    return result.assign_coords(basis=("option", [option.words() for option in options.values()]))


def _doubts(
    result: xr.Dataset, stock: xr.Dataset, options: Mapping[str, Option]
) -> Iterator[Finding]:
    short = result["probability_short"].to_pandas()
    listed = [
        f"{name!r} in up to {row.max():.1%} of draws ({spans(row.index[row > 0])})"
        for name, row in short.iterrows()
        # The largest safe catch runs out in some of the draws that its risk already counts.
        if row.max() > (rule.value if (rule := options[name].rules[0]).target == "risk" else 0)
    ]
    if listed:
        yield Finding(
            "catch_not_supplied",
            f"Even F = {HIGHEST_F:g} cannot take the whole catch of {'; '.join(listed)}. Those "
            "draws are fished at that F, and take less."
            + " Check that the catch is in the unit of SSB."
            * bool(short.min(axis=1).max() > 0.9),
        )
    capped = (result["mean_f"] > HIGHEST_F * (1 - 1e-6)).any("year")
    for name in (name for name, x in options.items() if x.rules[0].target == "spr_percent"):
        if (high := capped.sel(option=name).values).any():
            yield Finding(
                "target_not_reached" if high.mean() > TAIL else "no_reference_point",
                f"The option {name!r} does not bring %SPR down to its target{in_draws(high)}, even "
                f"at F = {HIGHEST_F:g}, and is fished at that F. That does not make it safe: the "
                "fishery may take its catch after spawning. Judge it by its risk.",
            )
    if "fmsy" in result and (none := np.isinf(result["fmsy"].values)).any():
        yield Finding(
            "no_msy",
            f"There is no MSY{in_draws(none)}: recruitment has no limit, or yield still rises at "
            f"F = {HIGHEST_F:g}. Fmsy is infinite there, and an option of Fmsy fishes at that F. "
            "Fit the curve with positive_beta, or use a %SPR target.",
        )
    if "indices" not in stock:
        yield Finding(
            "projection_untuned",
            "The projection starts from the last year, which rests on the terminal F that was "
            "assumed. Its catches and risks are no better than that guess. Tune the VPA.",
        )
