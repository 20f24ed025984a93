"""The projection's front door."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.biology.population import Fit
from bayes_lfa.core.errors import require_choice, spans
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.data.arrays import in_draws, over_draws, unflatten
from bayes_lfa.per_recruit import per_recruit
from bayes_lfa.per_recruit.advice import HIGHEST_F, OF_YIELD
from bayes_lfa.per_recruit.relative import has_bmsy
from bayes_lfa.projection.options import Option
from bayes_lfa.projection.outlook import joined, safe_catch
from bayes_lfa.projection.recent import unlike_recent
from bayes_lfa.projection.start import Settings, Start
from bayes_lfa.recruitment import RecruitmentFit
from bayes_lfa.vpa.checks import TAIL

_FAR = 1.5  # times the highest or the lowest SSB
_UNIT_OF = dict.fromkeys(["catch", "ssb", "biomass", "shortfall"], "ssb") | dict.fromkeys(
    ["recruits", "numbers_at_age"], "recruits"
)
Member = tuple[Start, np.ndarray]  # a stock, and those of its draws that count


def project(
    stock: xr.Dataset,
    fit: Fit | None = None,
    *,
    years: int = Settings.years,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    interim: Mapping[str, Any] | None = None,
    ssb_limit: float | str | Mapping[str, float] = Settings.ssb_limit,
    recruitment: RecruitmentFit | None = None,
    scenario: Mapping[str, Any] | None = None,
    recruit_years: int | Sequence[int] | None = None,
    growth_years: int | Sequence[int] | None = None,
    recruits: float | str | None = None,
    recruit_multiplier: float | None = None,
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
        By name, one of these, as one value or a list by year: ``f`` (mean F, ``"msy"``, ``"Fmax"``,
        ``"F0.1"``, or such as ``"F40%"``), ``f_multiplier``, ``spr_percent``, ``catch`` (the weight
        landed, in the unit of SSB), ``catch_multiplier`` (of the last year's), ``harvest_rate`` (of
        the biomass on the first day) and ``ssb_target``. Or ``risk``, for the largest steady catch
        whose chance of SSB under the limit is at most that in every year that it affects, and in
        the year after. An option may add ``max_catch_change``, a share of the year before's;
        ``first_capture``, a size or an ogive's ``l50`` and ``l95``; ``ssb_trigger``, under which F
        falls in a straight line to 0 at ``ssb_closed`` (0); and its own ``scenario``,
        ``recruit_years``, ``recruits``, ``recruit_multiplier`` or ``growth_years``.
    interim
        How the first year is fished under every option, such as ``{"catch": 1200}``.
    ssb_limit
        An SSB; ``"lowest"`` for each draw's lowest before the last year; or such as
        ``{"share_of_unfished": 0.2}``, of the unfished SSB of `relative_ssb`.
    recruitment, scenario
        A curve that was fitted to this stock, and values of its covariates as in its ``forecast``.
    recruit_years
        The years whose recruits are resampled, in place of a curve: a list, or a count of last
        years. By default, the last 15 that the data settle: in a tuned VPA, all but the last year
        class or so, and otherwise those that terminal F does not decide.
    growth_years
        The years whose mean growth and maturity are used; by default the current ones.
    recruits, recruit_multiplier
        A fixed number, or ``"geometric mean"`` of the `recruit_years`; and a factor on any
        predicted recruits. Neither changes MSY.
    predicted_recruits
        How many of the VPA's last year classes to predict too. Those not yet caught always are.
    **fishery
        Options of `per_recruit`, such as ``current_years``. Another maturity or weight applies to
        the past too, and so to the lowest SSB.

    Returns
    -------
    xarray.Dataset
        By draw, ``option`` and ``year``: ``catch``, ``catch_change`` (per cent, from the year
        before), ``ssb``, ``biomass``, ``mean_f``, ``recruits``, ``numbers_at_age``, and the
        ``shortfall`` of a catch that even F = 5 cannot take. By option and year,
        ``probability_below_limit`` and ``probability_short``. By draw, ``ssb_after`` each option's
        last year, ``ssb_limit`` and, with a curve, ``msy``, ``fmsy`` and ``bmsy``.
    """
    for name in fishery:
        require_choice("An argument of project", name, _ARGUMENTS)
    settings = Settings(
        *(years, options, interim, ssb_limit, recruitment, scenario, recruit_years, growth_years),
        *(recruits, recruit_multiplier, predicted_recruits, seed, fishery),
    )
    return projected(Start(stock, fit, settings))


_ARGUMENTS = [x for f in (project, per_recruit) for x in inspect.signature(f).parameters]


def projected(start: Start) -> xr.Dataset:
    stock, like, runs, found = start.stock, start.like, [], []
    for name, option in start.options.items():
        run, doubts = run_option(name, [(start, np.arange(like.size))])
        runs.append(run)
        found += doubts
        if start.outlook(option.assumes) is start.base and not any(
            x.code == "recruits_unlike_recent" for x in found
        ):
            found += unlike_recent(stock, start.base.recruits, run["recruits"][0], start.unknown[0])
    result = labelled(dict(zip(start.options, runs, strict=True)), start, like)
    result["ssb_limit"] = unflatten(start.limit, like).assign_attrs(stock["ssb"].attrs)
    result = with_risks(result)
    if (curve := start.base.recruits.curve) is not None:
        for name, values in start.base.msy().items():
            units = {} if name == "fmsy" else stock["ssb"].attrs
            result[name] = unflatten(values, like).assign_attrs(units)
    result.attrs = start.attrs()
    found = list(dict.fromkeys([*start.found, *found, *_doubts(result, stock, start.options)]))
    announce(found)
    used = start.settings.recruitment if curve is not None else None
    inherited = [*start.past.findings, *(x for x in findings(used) if x.untrustworthy)]
    return attach(result, [*found, *inherited])


def run_option(name: str, members: Sequence[Member]) -> tuple[dict[str, np.ndarray], list[Finding]]:
    """One option on the draws of one stock or several. A risk gives them all the same catch."""

    def under(**changes: Any) -> dict[str, np.ndarray]:
        each = [(start.run(name, **changes), draws) for start, draws in members]
        names = [x for x in each[0][0] if x != "numbers_at_age" or len(each) == 1]
        return joined([{x: run[x][..., draws] for x in names} for run, draws in each])

    first = members[0][0]
    if (rule := first.options[name].rules[0]).target != "risk":
        return under(), []
    limit = np.concatenate([start.limit[draws] for start, draws in members])
    catch = safe_catch(
        lambda target, value: under(target=target, value=value),
        len(first.interim),
        rule.value,
        limit,
    )
    message = (
        f"Even with no catch, the chance of SSB under the limit is over {100 * rule.value:g}%. So "
        f"the option {name!r} has no catch, and still has more than that risk."
    )
    found = [Finding("no_safe_catch", message)] * bool(np.isnan(catch))
    return under(target="catch", value=float(np.nan_to_num(catch))), found


def labelled(
    runs: Mapping[str, Mapping[str, np.ndarray]], start: Start, like: xr.DataArray
) -> xr.Dataset:
    """Some of the `start`'s options, over the draws of `like`."""
    labels = {"option": list(runs), "year": np.arange(start.years.start, start.years.stop + 1)}
    result = xr.Dataset(coords={"basis": ("option", [start.options[x].words() for x in runs])})
    for name in next(iter(runs.values())):
        ages = {"age": start.past.ages} if name == "numbers_at_age" else {}
        result[name] = unflatten(np.array([x[name] for x in runs.values()]), like, **labels, **ages)
        result[name].attrs = dict(start.stock[_UNIT_OF[name]].attrs) if name in _UNIT_OF else {}
    after = result["ssb"].isel(year=-1, drop=True)  # the last catch's effect shows only in this
    return result.sel(year=list(start.years)).assign(ssb_after=after)


def with_risks(result: xr.Dataset) -> xr.Dataset:
    draws = over_draws(result)
    return result.assign(
        probability_below_limit=(result.ssb < result.ssb_limit).mean(draws).drop_attrs(),
        probability_short=(result.shortfall > 0).mean(draws).drop_attrs(),
    )


def projected_ssb(result: xr.Dataset) -> xr.DataArray:
    """A projection's SSB in each of its years and the next."""
    after = result["ssb_after"].assign_coords(year=int(result["year"][-1]) + 1)
    return xr.concat([result["ssb"], after], "year")


def projected_risk(result: xr.Dataset) -> xr.DataArray:
    """The chance of SSB under the limit, by option, in each of those years."""
    return (projected_ssb(result) < result["ssb_limit"]).mean(over_draws(result))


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
    for name, option in options.items():
        rule = option.rules[0]
        aims = {"spr_percent": "bring %SPR down to", "ssb_target": "bring SSB down to"}
        aim = "reach" if rule.value in OF_YIELD else aims.get(rule.target)
        if aim and (high := capped.sel(option=name).values).any():
            why = "the fishery may take its catch after spawning"
            yield Finding(
                "target_not_reached" if high.mean() > TAIL else "no_reference_point",
                f"The option {name!r} does not {aim} its target{in_draws(high)}, even "
                f"at F = {HIGHEST_F:g}, and is fished at that F. That does not make it safe"
                f"{f': {why}' * (rule.target == 'spr_percent')}. Judge it by its risk.",
            )
    yield from _bmsy_unseen(result, stock)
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


def _bmsy_unseen(result: xr.Dataset, stock: xr.Dataset) -> Iterator[Finding]:
    if not has_bmsy(result):
        return
    seen = stock["ssb"].where(stock["ssb"] > 0)
    over, under = (
        float((result["bmsy"] / x).median()) for x in (seen.max("year"), seen.min("year"))
    )
    if over > _FAR or under < 1 / _FAR:
        where = f"{over:.1f} times the highest" if over > _FAR else f"{under:.0%} of the lowest"
        yield Finding(
            "bmsy_extrapolated",
            f"Bmsy is {where} SSB that was seen, so it rests on the shape of the recruitment curve "
            "where there are no data. Lean on %SPR, and on SSB as a share of the unfished.",
        )
