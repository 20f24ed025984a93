"""A run's findings about the stock, in a few sentences."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bayes_lfa.assessment import Assessment
from bayes_lfa.assessment.results import ENSEMBLE
from bayes_lfa.assessment.side_by_side import checks_table
from bayes_lfa.assessment.tables import relative_status
from bayes_lfa.core.causes import first_sentence
from bayes_lfa.core.digits import chance, number
from bayes_lfa.core.errors import spans
from bayes_lfa.inference.summary import bands
from bayes_lfa.projection.run import projected_risk
from bayes_lfa.report.advice import f_references, ssb_references
from bayes_lfa.report.growth_words import growth_sentences
from bayes_lfa.report.runs import change_in_words
from bayes_lfa.report.verdict import in_a_word, is_measured, outlook, recent_recruits, trend
from bayes_lfa.vpa import vpa_settings
from bayes_lfa.vpa.level import SOURCES, level_sources

_CAUTIONS = (
    *("index_contradicts_catch", "catchability_drifts", "retrospective_pattern"),
    *("recruits_unlike_recent", "level_assumed", "stock_size_weak", "bmsy_extrapolated"),
    *("spr_methods_disagree", "no_safe_catch", "target_not_reached", "last_recruits_doubtful"),
    *("shrinkage_added", "recruits_enormous", "no_density_dependence", "few_recruit_years"),
    "missing_filled",
)
# What may be wrong with the stock's absolute size, the worst first.
_OF_THE_LEVEL = {
    "level_contradicted": "is contradicted by other evidence in this run",
    "level_assumed": "rests on assumptions",
    "stock_size_weak": "rests on assumptions",
}


def _estimate(values: xr.DataArray, interval: float, unit: str = "", digits: int = 3) -> str:
    summary = bands(values, interval)
    low, median, high = (number(float(summary[x]), digits) for x in ("lower", "median", "upper"))
    band = f" ({100 * interval:g}% interval {low} to {high})" if "draw" in values.dims else ""
    return f"{median}{unit}{band}"


def _spr(result: xr.Dataset, year: int | None, interval: float) -> str:
    own = result if year is None else result.sel(year=year)
    limit, below = float(result.attrs["spr_limit"]), float(own["probability_below_limit"])
    when = "At current F" if year is None else f"In {year}"
    text = f"{when}, %SPR was {_estimate(own['spr_percent'], interval)}"
    if "draw" not in own.dims:
        return f"{text}, which is {'under' if below else 'not under'} the limit of {limit:g}."
    return (
        f"{text}, and the probability that it was under the limit of {limit:g} is {chance(below)}."
    )


def _relative(run: Assessment, interval: float) -> str:
    """What the last year's SSB was, as a share of the unfished and of Bmsy."""
    last, parts = relative_status(run).isel(year=-1, missing_dims="ignore"), []
    if "ssb_over_unfished" in last:
        parts.append(_estimate(100 * last["ssb_over_unfished"], interval, "% of unfished", 2))
    if "ssb_over_bmsy" in last:
        parts.append(_estimate(last["ssb_over_bmsy"], interval, " times Bmsy", 2))
    return " and ".join(parts)


def advised(run: Assessment) -> Assessment:
    """The run whose status and catch options lead: the ensemble, if there is one."""
    return run["sensitivity"][ENSEMBLE] if "sensitivity" in run else run


def level_in_doubt(run: Assessment) -> str:
    """The opening sentence of a run whose data do not decide the stock's size, or else nothing."""
    codes = {found.code for found in run.findings}
    doubt = next((words for code, words in _OF_THE_LEVEL.items() if code in codes), None)
    if doubt is None or "stock" not in run:
        return ""
    run = advised(run)
    stock = run["stock"]
    in_tonnes = "ssb" in stock and stock["ssb"].attrs.get("units") == "tonnes"
    text = f"The stock's {'size in tonnes' if in_tonnes else 'absolute size'} {doubt}"
    if relative := _relative(run, float(run.tree.attrs["interval"])):
        guess = "" if is_measured(stock) else "if the last F is as assumed, "
        when = int(stock["year"][-1])
        text += f", so its relative status comes first: {guess}SSB in {when} was {relative}"
    return f"{text}."


def _stock(run: Assessment, interval: float) -> Iterator[str]:
    if "stock" not in run:
        if "per_recruit" in run:
            result = run["per_recruit"]
            yield _spr(result, int(result["year"][-1]) if "year" in result.dims else None, interval)
        return
    stock = run["stock"]
    years, decides = stock["year"].values, stock["terminal_f_decides"].values

    def status(year: int) -> str:
        if "per_recruit" in run:
            return _spr(run["per_recruit"], year, interval)
        return f"In {year}, mean F was {_estimate(stock['mean_f'].sel(year=year), interval)}."

    if is_measured(stock):
        yield status(years[-1])
        if decides.any():
            yield f"The results for {spans(years[decides])} rest on the indices of abundance."
        return
    tuned = "indices" in stock or stock["terminal_f_decides"].attrs.get("tuned")
    why = "the indices do not settle it" if tuned else "there is no index of abundance"
    assumed = f"are an assumption: they rest on terminal F, and {why}"
    if decides[0]:
        yield f"The results for {spans(years[decides])} {assumed}."
    else:
        settled = years[np.argmax(decides) - 1]
        yield (
            f"The last year that the data decide is {settled}, and the results for "
            f"{spans(years[years > settled])} {assumed}."
        )
        yield status(settled)
    yield f"On that assumption, i{status(years[-1])[1:]}"


def _against_references(run: Assessment, interval: float, relative: str) -> Iterator[str]:
    """The last year's SSB, with any `relative` size, and its F where %SPR has not judged that."""
    stock, projection = run["stock"], run.stage("projection")
    if "ssb" not in stock:
        return
    ssb, limit = stock["ssb"].isel(year=-1), ssb_references(stock, projection)[0]
    text = f"SSB was {_estimate(ssb, interval, _unit(ssb))}"
    if limit.name == "SSB limit":
        risk = chance(float((ssb < limit.values).mean()))
        if "draw" in ssb.dims:
            text += f", and the probability that it was under its limit is {risk}"
        else:
            text += f", {'under' if ssb < limit.values.median() else 'not under'} its limit"
    elif (times := float((ssb / limit.values).median())) > 1.005:
        text += f", {times:.{1 + (times < 1.1)}f} times its earlier lowest"
    else:
        text += ", the lowest of the series"
    yield f"{text}."
    if relative:
        yield f"That SSB was {relative}."
    for name, values in f_references(None, projection):
        over = chance(float((stock["mean_f"].isel(year=-1) > values).mean()))
        yield f"The probability that F was over {name} is {over}."


def _level(run: Assessment, interval: float) -> Iterator[str]:
    """What the size rests on, and what it makes of the survey's totals."""
    shares = sorted(level_sources(run["stock"]).items(), key=lambda pair: -pair[1])
    if parts := [f"{SOURCES[name]} ({share:.0%})" for name, share in shares if share >= 0.05]:
        listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        fixed = "" if vpa_settings(run["stock"]).oldest_f_sd else " and the oldest age's F"
        yield f"Given M{fixed}, the stock's size is set by {listed}."
    if "index_at_age" in run and (table := run.tables().get("catchability")) is not None:
        (name, _), q = next(table.loc[table.index[:1].get_level_values(0)][::-1].iterrows())
        low, median, high = (number(q[x], 2) for x in ("lower", "median", "upper"))
        yield (
            f"That size implies a catchability of {median} ({100 * interval:g}% interval {low} "
            f"to {high}) for {'the survey' if name == 'survey' else name}, where 1 means that "
            "its totals are the stock itself."
        )


def _unit(values: xr.DataArray) -> str:
    return f" {values.attrs.get('units', '')}".rstrip()


def _advice(run: Assessment, interval: float) -> Iterator[str]:
    result = run["projection"]
    year, unit = int(result.attrs["advice_year"]), _unit(result["catch"])
    for name, basis in zip(result["option"].values, result["basis"].values, strict=True):
        catch = result["catch"].sel(option=name, year=year)
        if basis == "current F":
            text = f"With recruits {result.attrs['recruits_are']}, current F would take "
            text += f"{_estimate(catch, interval, unit)} in {year}"
            if "draw" in catch.dims:
                limit = "earlier lowest" if result.attrs["limit_is"] == "lowest" else "limit"
                risk = chance(float(projected_risk(result).sel(option=name, year=year + 1)))
                text += f", and the risk that SSB is then under its {limit} is {risk}"
            yield f"{text}."
            return


def cautions(run: Assessment) -> list[str]:
    """What a committee should know of a run that passed its checks."""
    by_code = {found.code: first_sentence(found) for found in reversed(run.findings)}
    return [by_code[code] for code in _CAUTIONS if code in by_code][:3]


def failed_diagnostics(run: Assessment) -> str:
    if "diagnostics" not in run:
        return ""
    passed = checks_table(run["diagnostics"])["passed"]
    failed = (~passed).groupby("test", sort=False).agg(["sum", "size"]).query("sum > 0")
    tests = (
        f"{x}{f' ({row.iloc[0]} of {row.iloc[1]})' * (int(row.iloc[1]) > 1)}"
        for x, row in failed.iterrows()
    )
    return ", ".join(tests)


def _spread(run: Assessment) -> Iterator[str]:
    """How far apart the pooled runs are."""
    runs = {k: x for k, x in run["sensitivity"].items() if x.tree.attrs.get("weight")}
    text = f"These figures pool {len(runs)} run{'s' * (len(runs) > 1)}"
    name = "ssb" if "ssb" in run["stock"] else "mean_f"
    last = {k: float(x["stock"][name].isel(year=-1).median()) for k, x in runs.items()}
    low, high = min(last, key=last.__getitem__), max(last, key=last.__getitem__)
    if low != high:
        text += f", whose last {'SSB' if name == 'ssb' else 'mean F'} is from {number(last[low])} "
        text += f"({low}) to {number(last[high])} ({high})"
    yield f"{text}."


def opening(run: Assessment) -> list[str]:
    """The status in a word, the trend, recent recruitment, and a bad outlook."""
    if "stock" not in (run := advised(run)):
        return []
    stock, status = run["stock"], in_a_word(run)
    if not (status or is_measured(stock)):  # nothing would yet have said that they are assumed
        return []
    return [x for x in (status, trend(stock), recent_recruits(stock), outlook(run)) if x]


def _recruitment(run: Assessment, interval: float) -> Iterator[str]:
    coefficients = run["recruitment"].coefficients
    for term in coefficients["term"].values:
        values = coefficients.sel(term=term)
        if term == "beta":
            yield f"Density dependence in recruitment (beta) is {_estimate(values, interval)}."
        elif term not in ("log_alpha", "sigma", "rho"):
            yield f"A unit of {term} changes log recruits by {_estimate(values, interval)}."


def status_sentences(run: Assessment) -> list[str]:
    interval = float(run.tree.attrs["interval"])
    doubt = level_in_doubt(run)
    led = advised(run)
    sentences = [*[doubt] * bool(doubt), *opening(run), *_stock(led, interval)]
    if "stock" in run:
        sentences += _against_references(led, interval, "" if doubt else _relative(led, interval))
    if "projection" in led:
        sentences += _advice(led, interval)
    if "advice_change" in run and (words := change_in_words(run["advice_change"])):
        sentences.append(f"In the base run, u{words[1:]}" if led is not run else words)
    if led is not run:
        sentences += _spread(run)
    elif "stock" in run and not run.is_ensemble:
        sentences += _level(run, interval)
    if "seasonal_stock" in run:
        last = run["seasonal_stock"]["recruits"].isel(year_class=-1)
        estimate = _estimate(last, interval, _unit(last))
        sentences.append(f"Recruits of the {int(last['year_class'])} year class: {estimate}.")
    if "length_based_spr" in run and "stock" not in run:
        values = run["length_based_spr"]["spr_percent"]
        when = f"In {int(values['year'][-1])}" if "year" in values.dims else "Over all the years"
        last = values.isel(year=-1, missing_dims="ignore")
        sentences.append(f"{when}, %SPR from the lengths alone was {_estimate(last, interval)}.")
    if "mixture" in run:
        sentences += growth_sentences(run)
    if "recruitment" in run and "stock" not in run:
        sentences += _recruitment(run, interval)
    return sentences
