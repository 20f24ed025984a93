"""A paragraph on a run's methods, written from the settings that it used, with its references."""

import json
from collections.abc import Iterator

from bayes_lfa.assessment import Assessment
from bayes_lfa.assessment.results import ENSEMBLE
from bayes_lfa.core.digits import number
from bayes_lfa.core.errors import spans
from bayes_lfa.data.arrays import over_draws
from bayes_lfa.data.fingerprint import count_draws
from bayes_lfa.inference.summary import bands
from bayes_lfa.report.verdict import limit_in_words, listed
from bayes_lfa.vpa import vpa_settings

REFERENCES = {
    "Abril-Pla et al. 2023": "Abril-Pla, O., Andreani, V., Carroll, C., et al. (2023). PyMC: a "
    "modern, and comprehensive probabilistic programming framework in Python. PeerJ Computer "
    "Science 9: e1516.",
    "Beverton and Holt 1957": "Beverton, R. J. H. and Holt, S. J. (1957). On the dynamics of "
    "exploited fish populations. Fishery Investigations, Series II, 19.",
    "Carvalho et al. 2021": "Carvalho, F., Winker, H., Courtney, D., et al. (2021). A cookbook for "
    "using model diagnostics in integrated stock assessments. Fisheries Research 240: 105959.",
    "Gavaris 1988": "Gavaris, S. (1988). An adaptive framework for the estimation of population "
    "size. CAFSAC Research Document 88/29.",
    "Hoffman and Gelman 2014": "Hoffman, M. D. and Gelman, A. (2014). The No-U-Turn sampler: "
    "adaptively setting path lengths in Hamiltonian Monte Carlo. Journal of Machine Learning "
    "Research 15: 1593-1623.",
    "Kitagawa 1955": "Kitagawa, E. M. (1955). Components of a difference between two rates. "
    "Journal of the American Statistical Association 50: 1168-1194.",
    "Mohn 1999": "Mohn, R. (1999). The retrospective problem in sequential population analysis: "
    "an investigation using cod fishery and simulated data. ICES Journal of Marine Science 56: "
    "473-488.",
    "Pope 1972": "Pope, J. G. (1972). An investigation of the accuracy of virtual population "
    "analysis using cohort analysis. ICNAF Research Bulletin 9: 65-74.",
    "Ricker 1954": "Ricker, W. E. (1954). Stock and recruitment. Journal of the Fisheries Research "
    "Board of Canada 11: 559-623.",
    "Ueda and Matsuishi 2005": "Ueda, Y. and Matsuishi, T. (2005). Weight-based yield per "
    "recruitment and spawning-biomass per recruitment analyses of Pacific cod Gadus macrocephalus "
    "off the Pacific coast of southern Hokkaido, Japan. Fisheries Science 71: 799-804.",
    "Yamaguchi et al. 2014": "Yamaguchi, H., Goto, Y., Hoshino, N. and Miyashita, K. (2014). "
    "Growth and age composition of northern shrimp Pandalus eous estimated by multiple length "
    "frequency analysis. Fisheries Science 80: 665-678.",
}


def methods(run: Assessment) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    stages = {
        "mixture": _lengths,
        "stock": _stock,
        "per_recruit": _per_recruit,
        "recruitment": _recruitment,
        "projection": _projection,
        "diagnostics": _diagnostics,
        "sensitivity": _sensitivity,
    }
    if "seasonal_stock" in run or (run.is_ensemble or not any(x in run for x in stages)):
        return "", []
    version = json.loads(run.tree.attrs["versions"])["bayes-lfa"]
    parts = [f"The analysis used bayes_lfa{f' {version}' * version[0].isdigit()}."]
    parts += [x for name, sentences in stages.items() if name in run for x in sentences(run)]
    if any(over_draws(run.tree[x].dataset) for x in run.stages) or "mixture" in run:
        percent = 100 * float(run.tree.attrs["interval"])
        parts.append(f"Estimates are medians, with {percent:g}% equal-tailed intervals.")
    text = " ".join(parts)
    return text, [entry for cited, entry in REFERENCES.items() if cited in text]


def _lengths(run: Assessment) -> Iterator[str]:
    fit = run["mixture"]
    model, posterior = json.loads(fit.tree.attrs["structure"]), fit.tree["posterior"]
    curve, varies, *others = model["Growth"].replace(", ", "; ", 1).split("; ")
    yield (
        f"Survey lengths ({model['Data']}) were fitted as a Bayesian mixture of ages "
        f"({model['Ages']}), extending an earlier model (Yamaguchi et al. 2014). "
        f"Mean lengths followed a {curve} curve "
        f"({'; '.join([varies, *others])})."
    )
    if "Rough lengths" in model:
        yield f"The modes were identified by a prior length of {model['Rough lengths']}."
    ceiling = fit.tree.attrs.get("max_ess", float("inf"))
    tempered = f", tempered to an effective sample size of at most {number(ceiling, 2)}"
    family = model["Likelihood"].partition(",")[0]
    yield f"The likelihood was {family}{tempered * bool(ceiling < float('inf'))}."
    if "numbers" in posterior:
        totals = ", and were fitted to the survey's totals" * ("catchability" in posterior)
        yield f"Year classes declined with natural mortality and the landings{totals}."
    yield (
        f"The posterior was sampled with NUTS (Hoffman and Gelman 2014) from a PyMC model "
        f"(Abril-Pla et al. 2023), in {posterior.sizes['chain']} chains of "
        f"{posterior.sizes['draw']:,} draws."
    )
    if "Surveys" in model:
        yield f"The surveys were {model['Surveys']}."
    if "stock" not in run and "growth_shift" in run.tables():
        yield (
            "Trends and steps were fitted to each draw's yearly lengths, allowing for the scatter "
            "between years. The change in mean length was split into that of length at age and "
            "that of the age composition (Kitagawa 1955)."
        )
    if "catch" in run:
        yield "Each draw's age-length keys turned the landed lengths into catch-at-age."


def _stock(run: Assessment) -> Iterator[str]:
    stock = run["stock"]
    used, m = vpa_settings(stock), stock["natural_mortality"]
    ages = spans(stock["age"].values) + "+" * used.plus_group
    equation = (
        "Pope's approximation (Pope 1972)"
        if used.equation == "pope"
        else "Baranov's catch equation"
    )
    each = f" for each of {count_draws(stock):,} draws" * bool(over_draws(stock))
    yield (
        f"A virtual population analysis of ages {ages} in {spans(stock['year'].values)} was "
        f"solved{each}, with {equation}{', and with each sex its own F' * used.by_sex}."
    )
    m = stock.get("natural_mortality_by_sex", m)
    typical = m.median(over_draws(m))
    low, high = (number(float(x), 2) for x in (typical.min(), typical.max()))
    level = bands(m.mean([x for x in m.dims if x not in over_draws(m)]))
    cv = float(level["sd"] / level["mean"].clip(min=1e-300))
    size = low if low == high else f"{low} to {high}"
    yield f"Natural mortality (M) was {size} a year{f', with a CV of {cv:.2f}' * (cv > 0.005)}."
    if "indices" in stock:
        surveys = stock["survey" if "survey" in stock.coords else "index"]  # format 1 has none
        names = listed([repr(x) for x in dict.fromkeys(surveys.values.tolist())])
        yield (
            f"The last year's fishing mortality (F) was tuned to the indices of abundance "
            f"({names}) by least squares on their logs, as in ADAPT (Gavaris 1988)"
            f"{', with a parametric bootstrap of their errors' * used.index_error}."
        )
        penalties = {
            f"the last F near that of the {used.recent_years} years before": used.shrinkage,
            "the series' mean F near M": used.shrinkage,
            "the oldest age's F near the next younger's": used.oldest_f_sd,
            "the stock's size near that in the length model": "expected_numbers" in stock,
            "the survey's catchability near its prior": used.catchability,
        }
        if held := [what for what, used in penalties.items() if used]:
            yield f"Penalties held {listed(held)}."
    elif "terminal_f" in stock:
        level = stock["terminal_f"].median(over_draws(stock["terminal_f"])).max()
        yield f"The last year's fishing mortality (F) was assumed to be {number(float(level), 2)}."
    else:
        yield "The last year's fishing mortality (F) at each age was set to its recent mean."
    yield f"Mean F is over ages {stock.attrs['mean_f_ages']}."


def _per_recruit(run: Assessment) -> Iterator[str]:
    about = run["per_recruit"].attrs
    by_age = json.loads(about["per_recruit_settings"])["basis"] == "age"
    years = (
        f", and reference points from the fishery of {about['current_years']}"
        if "current_years" in about
        else ""
    )
    yield (
        "Yield and spawning biomass per recruit (SPR) were calculated by "
        f"{'age' if by_age else 'size (Ueda and Matsuishi 2005)'}{years}. The limit was "
        f"{about['spr_limit']:g}% of the unfished SPR."
    )


def _recruitment(run: Assessment) -> Iterator[str]:
    fit = run["recruitment"]
    ricker = json.loads(fit.tree.attrs["settings"])["curve"] == "ricker"
    names = fit.tree["constant_data"]["predictor"].values.tolist()[1:]
    curve = (
        "Ricker curve (Ricker 1954)" if ricker else "Beverton-Holt curve (Beverton and Holt 1957)"
    )
    covariates = f", and the covariates {listed(names)}" * bool(names)
    yield f"Recruitment was fitted with a Bayesian {curve}{covariates}."


def _projection(run: Assessment) -> Iterator[str]:
    result = run["projection"]
    about = result.attrs
    yield (
        f"Each draw was projected through {spans(result['year'].values)}, with the selectivity of "
        f"{about['current_years']}, the growth of {about['growth_years']}, and recruits "
        f"{about['recruits_are']}. Risk is the probability that spawning stock biomass (SSB) is "
        f"under {limit_in_words(result)}."
    )


def _diagnostics(run: Assessment) -> Iterator[str]:
    tests = ["runs tests of the residuals", "hindcasts of the indices", "profiles of the objective"]
    if "retrospective" in run:
        tests.append(
            f"a retrospective of {run['retrospective'].sizes['peel'] - 1} years (Mohn 1999)"
        )
    yield f"The diagnostics (Carvalho et al. 2021) were {listed(tests)}."
    if "ageing_retrospective" in run:
        yield "A second retrospective fitted the lengths again in each run."


def _sensitivity(run: Assessment) -> Iterator[str]:
    weights = {k: x.tree.attrs["weight"] for k, x in run["sensitivity"].items() if k != ENSEMBLE}
    pooled = [f"{name} ({weight:.0%})" for name, weight in weights.items() if weight]
    yield f"Status and advice are from an ensemble of the runs {listed(pooled)}."
