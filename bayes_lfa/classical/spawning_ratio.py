"""%SPR from landed lengths and growth alone (Hordyk et al. 2016)."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.biology.animals import Maturity, is_ogive
from bayes_lfa.biology.life_history import mortality_as_lognormal
from bayes_lfa.biology.population import Population
from bayes_lfa.biology.size import WeightCurves, by_stage, ogive
from bayes_lfa.classical.growth_groups import (
    HIGHEST,
    SCORES,
    SteadyStock,
    maximum_likelihood,
)
from bayes_lfa.classical.modes import NotIdentifiedError
from bayes_lfa.classical.steady_state import (
    Growth,
    GrowthLike,
    Lengths,
    effective_size,
    population_of,
)
from bayes_lfa.core.calendar import Calendar
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding, attach, findings
from bayes_lfa.core.threads import chunks, in_threads
from bayes_lfa.core.uncertain import DRAW_DIMS, stream
from bayes_lfa.data.arrays import drawn, in_draws, labelled, over_draws, select
from bayes_lfa.data.frequencies.pooling import select as select_lengths
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.data.rates import check_biology, listed, survey_ages

FEWEST_CLASSES, MOST_CLASSES = 6, 40
FINEST, MOST_PARTS = 0.025, 16  # a class is cut into parts of this share of Linf, or into so many
TOO_LONG = 0.01  # the share of the animals that may be longer than every group's Linf
FAR_APART, CONTRADICTS = 1.5, 2.0  # times
_CASES_AT_ONCE = 2048
_CLOSE_ENOUGH = 0.005  # in a sample's log likelihood, which is under a tenth of a standard error


def length_based_spr(
    landings: LengthData,
    growth: GrowthLike,
    *,
    natural_mortality: Any,
    maturity: Any = None,
    mature_stages: Sequence[str] | None = None,
    weight_at_length: Mapping[str, Any] | None = None,
    pool_years: bool = False,
    draws: int | None = None,
    seed: int | None = 0,
) -> xr.Dataset:
    """Length-based %SPR of each year's landings, for every draw (Hordyk et al. 2016).

    Recruits are divided among 13 groups, whose Linf is normal to 2 SD. In each,
    ``N[L + dL] = N[L] ((Linf - L - dL) / (Linf - L))^(Z / K)`` with ``Z = M + F s(L)``. F and the
    logistic selection s are fitted to the landed lengths by multinomial likelihood. Recruitment and
    F are assumed steady, and large animals to be fully selected. No totals or index are needed.

    Parameters
    ----------
    landings
        Landed lengths, of one year or many. A year's samples are summed.
    growth
        A fitted length mixture, or ``{"linf": ..., "k": ...}`` as in `length_catch_curve`. The CV
        of Linf is that of length at the fit's oldest age, or the key ``cv``: 0.1 by default.
        Inputs by age need the key ``t0``.
    natural_mortality
        Yearly, as in `vpa`. Values by age are placed at that age's mid-year length.
    maturity, mature_stages
        ``l50`` and ``l95`` of an ogive, or shares by age; or with a fit, the stages that spawn. If
        those are a sex that the landings record, only its lengths are used.
    weight_at_length
        Only its ``b`` matters, and is 3 by default.
    pool_years, draws, seed
        As in `length_catch_curve`.

    Returns
    -------
    xarray.Dataset
        By draw and year: ``spr_percent``, fully selected ``f`` per year, ``f_over_m``, and the
        selection's ``l50`` and ``l95``. Draws include the sampling error that the lengths' scatter
        about the fit implies. By year: ``doubtful``; and by length, on the median growth and M, the
        ``observed`` and ``fitted`` shares per unit of length.
    """
    lengths = Lengths.of(landings, pool_years)
    population = population_of(growth)
    if mature_stages is None and is_ogive(maturity):
        mature_stages = list(by_stage(maturity) or ()) or None
    sex = _spawning_sex(population, mature_stages)
    if sex and set(sex) <= set(landings.stages):
        lengths = Lengths.of(select_lengths(landings, stage=sex), pool_years)
    oldest = None if population is None else int(population.age.max())
    natural_mortality, lengths.found = mortality_as_lognormal(natural_mortality, oldest)
    curve = Growth.of(growth, lengths, {"natural_mortality": natural_mortality}, draws, seed)

    scale = float(np.median(curve.linf))
    longest = curve.linf * (1 + SCORES[-1] * curve.cv)
    bounds, observed = _classes(lengths, float(longest.max()))
    edges, member = _parts(bounds, scale)
    middles = (edges[1:] + edges[:-1]) / 2
    power = 3.0 if weight_at_length is None else WeightCurves.parse(weight_at_length).one(sex).b
    output = _mature(curve, middles, maturity, mature_stages) * (middles / scale) ** power
    m = _mortality(curve, lengths, middles, natural_mortality, seed)
    inputs = curve.linf / scale, curve.cv, m / curve.k
    usual = SteadyStock(edges / scale, *(np.median(x, axis=-1) for x in inputs))
    stock = SteadyStock(edges / scale, *(x.reshape(*x.shape[:-2], -1) for x in inputs))

    typical = _from_several_starts(usual, member, observed.T, bounds / scale)
    fitted = usual.landed(typical, member)[0].T
    size = np.minimum(effective_size(observed, fitted, 3), lengths.size)
    row = np.repeat(np.arange(len(observed)), curve.like.size)
    samples, x = observed[row], typical[:, row]
    if curve.like.dims:  # each draw fits a sample of its own: the Bayesian bootstrap
        samples = stream(seed, "length-based SPR").gamma(size[row, None].clip(min=3) * samples)
        samples /= samples.sum(1, keepdims=True)
    x[0] += usual.m[-1, row] - stock.m[-1]  # the lengths tell Z, whatever M is
    ratio, unsettled = np.empty((2, row.size))

    def fit(cases: slice) -> None:
        part, tolerance = stock.part(cases), (_CLOSE_ENOUGH / size[row[cases]]).clip(min=1e-8)
        x[:, cases], _, unsettled[cases] = maximum_likelihood(
            part, member, samples[cases].T, x[:, cases], tolerance
        )
        ratio[cases] = part.spawning_ratio(x[:, cases], output)

    in_threads(fit, chunks(row.size, _CASES_AT_ONCE))
    f, half, width, ratio, unsettled = np.reshape([*x, ratio, unsettled], (5, *curve.linf.shape))

    _check(lengths, typical, usual.linf, unsettled > 0, longest)
    lengths.check_fit(observed, fitted)
    lengths.check_years("%SPR", 100 * ratio)
    half = scale * half
    landed = observed @ (member / member.sum(1, keepdims=True))
    fished_m = m[0] if len(m) == 1 else np.einsum("rl,lrd->rd", landed, m)
    estimates = {"spr_percent": 100 * ratio, "f": f * curve.k, "f_over_m": f * curve.k / fished_m}
    estimates |= {"l50": half, "l95": half + scale * np.exp(width)}
    shares = {"observed": observed, "fitted": fitted}
    shares = {name: (x / np.diff(bounds))[:, 1:-1] for name, x in shares.items()}
    centres = (bounds[2:-1] + bounds[1:-2]) / 2
    result = lengths.result(curve.like, estimates, shares, "length_based_spr", centres)
    return attach(result, curve.inherited)


def _spawning_sex(population: Population | None, stages: Sequence[str] | None) -> list[str]:
    """The mature stages, if they are a sex that animals have at every age."""
    if population is None or stages is None:
        return []
    own = np.isin(population.stage, stages)
    is_sex = set(population.age[own]) == set(population.age[~own])
    return np.unique(population.stage[own]).tolist() if is_sex else []


def _classes(lengths: Lengths, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """Bounds from 0 to the longest Linf, and the shares between them. Fine classes are merged."""
    held = np.flatnonzero(lengths.shares.any(0))
    if (fewest := (lengths.shares > 0).sum(1).min()) < FEWEST_CLASSES:
        rows = (lengths.shares > 0).sum(1) < FEWEST_CLASSES
        raise NotIdentifiedError(
            f"{lengths.data.source} has animals in only {fewest} classes{lengths.where(rows)}. "
            f"F and selection need {FEWEST_CLASSES}: use narrower classes, or pool_years."
        )
    inner = lengths.data.edges[held[0] : held[-1] + 2]
    inner = inner[np.isfinite(inner) & (inner > 0)]
    inner = np.union1d(inner[:: -(-inner.size // MOST_CLASSES)], inner[-1])
    bounds = np.array([0, *inner, max(longest, 1.01 * inner[-1])])
    member = np.digitize(lengths.middles, inner)[:, None] == np.arange(bounds.size - 1)
    return bounds, lengths.shares @ member


def _parts(bounds: np.ndarray, linf: float) -> tuple[np.ndarray, np.ndarray]:
    """The finer edges on which the stock is followed, and which class each part is in."""
    counts = np.ceil(np.diff(bounds) / (FINEST * linf)).clip(1, MOST_PARTS).astype(int)
    cuts = [np.linspace(*pair, n + 1)[1:] for pair, n in zip(pairwise(bounds), counts, strict=True)]
    return np.concatenate([[0], *cuts]), np.repeat(np.eye(counts.size), counts, axis=1)


def _ages_of_list(curve: Growth, value: Any) -> dict[str, np.ndarray]:
    """The fit's ages, along which a plain list runs."""
    if curve.population is None or (values := listed(value)) is None:
        return {}
    choices = survey_ages(curve.population.age, curve.population.surveys.attrs.get("plus_group"))
    return {"age": choices[len(values) != len(choices[0])]}


def _mature(
    curve: Growth, middles: np.ndarray, maturity: Any, stages: Sequence[str] | None
) -> np.ndarray:
    """The mature share at each length. Shares by age or stage are joined by straight lines."""
    population = curve.population
    time = ((population and population.calendar) or Calendar()).spawning_time or 0.0
    if maturity is not None and stages is None and not is_ogive(maturity):
        by_age = labelled("maturity", maturity, **_ages_of_list(curve, maturity))
        if "age" not in by_age.dims:
            raise InputError(f"maturity is {maturity!r}. Give l50 and l95, or shares by age.")
        check_biology({"maturity": by_age})
        by_age = by_age.mean([dim for dim in by_age.dims if dim != "age"])
        mature = _joined(curve, middles, by_age, time)
    elif population is None:
        if stages is not None:
            raise InputError("mature_stages needs a fit as growth. Give maturity's l50 and l95.")
        rule = Maturity.parse(None, maturity, np.array([]), float(np.median(curve.linf)))
        mature = ogive(middles, **(rule.ogive or {}))
    else:
        rule = population.maturity(stages, maturity)
        mature = (
            np.ones(middles.size)
            if rule.ogive is None
            else ogive(middles, **(rule.ogive_of() or {}))
        )
        if rule.stages is not None:
            usual = population.typical()
            animals = usual.at(np.unique(usual.year), np.unique(usual.age), time)
            by_age = animals.spawners(Maturity(rule.stages))[0].mean("year")
            if _spawning_sex(population, stages):  # its share of the survey is not its maturity
                by_age = xr.ones_like(by_age)
            mature = mature * _joined(curve, middles, by_age, time)
    if not mature.any():
        raise InputError("maturity is 0 at every age, so nothing spawns. Give a share above 0.")
    return mature


def _joined(curve: Growth, middles: np.ndarray, by_age: xr.DataArray, time: float) -> np.ndarray:
    """Shares at the lengths that ages have at spawning, rising from 0 a year before the first."""
    ages = by_age["age"].values
    at = curve.lengths_at("maturity", np.append(ages[0] - 1, ages), time)
    return np.interp(middles, np.maximum.accumulate(at), np.append(0, by_age))


def _mortality(
    curve: Growth, lengths: Lengths, middles: np.ndarray, value: Any, seed: int | None
) -> np.ndarray:
    """Yearly M as (part or 1, row, draw)."""
    name = "natural_mortality"
    m = drawn(name, value, curve.like, seed, **_ages_of_list(curve, value))
    ages = {"age": m["age"].values} if "age" in m.dims else {}
    check_biology({name: select(name, m, year=lengths.years, **ages)})
    values = lengths.by_row(name, m, curve.like, **ages)
    if not ages or (values == values[0]).all():
        return values[:1] if ages else values[None]
    at = np.maximum.accumulate(curve.lengths_at(name, ages["age"], 0.5))
    weights = np.array([np.interp(middles, at, unit) for unit in np.eye(at.size)])
    return np.tensordot(weights.T, values, 1)


def _from_several_starts(
    stock: SteadyStock, member: np.ndarray, observed: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """The best fit to each year, from sharp and from gradual selection, and light and heavy F."""
    rows, under = observed.shape[1], observed.cumsum(0)
    starts = [
        [times * stock.m[-1], bounds[1 + (under < share).sum(0)], np.full(rows, np.log(width))]
        for share, width in ((0.05, 0.03), (0.25, 0.08), (0.6, 0.15))
        for times in (0.5, 3)
    ]
    row = np.tile(np.arange(rows), len(starts))
    x, deviance, _ = maximum_likelihood(
        stock.part(row), member, observed[:, row], np.hstack(starts), np.full(row.size, 1e-8)
    )
    return x[:, deviance.reshape(-1, rows).argmin(0) * rows + np.arange(rows)]


def _check(
    lengths: Lengths,
    typical: np.ndarray,
    linf: np.ndarray,
    unsettled: np.ndarray,
    longest: np.ndarray,
) -> None:
    """Name the years whose fit ran to a limit, or whose lengths this growth cannot give."""
    beyond = lengths.data.edges[:-1] > np.median(longest, axis=1, keepdims=True)
    rows = (lengths.shares * beyond).sum(1) > TOO_LONG
    message = (
        f"Over {TOO_LONG:.0%} of the landings are longer than any animal could grow"
        f"{lengths.where(rows)}, so %SPR is too high. Raise Linf or its cv."
    )
    lengths.doubt(rows, Finding("longer_than_linf", message))
    rows = typical[0] == 0
    message = (
        f"The landings are as long as an unfished stock's, or longer{lengths.where(rows)}, so F is "
        "0 and %SPR 100. That is no evidence of light fishing unless M/K and Linf are right, and "
        "recruitment has not fallen."
    )
    lengths.doubt(rows, Finding("looks_unfished", message))
    rows = (typical[1] + np.exp(typical[2]) > linf) | (typical[0] >= HIGHEST[0])
    message = (
        f"Hardly any animal is fitted as fully selected{lengths.where(rows)}, so F cannot be told "
        "from selection, and %SPR is loose. Check Linf, and whether the gear misses large animals."
    )
    lengths.doubt(rows, Finding("selection_not_settled", message))
    if unsettled.any():
        message = (
            f"The search for F stopped short{lengths.where(unsettled.any(1))}"
            f"{in_draws(unsettled.any(0))}, which keep the best fit found. Try pool_years."
        )
        lengths.found.append(Finding("search_unfinished", message, bool(unsettled.mean() > 0.1)))


def disagreement(
    by_length: xr.Dataset, per_recruit: xr.Dataset, few_old: bool = False
) -> list[Finding]:
    """Say so if `length_based_spr` and a VPA's `per_recruit` tell different stories.

    Lengths follow F with a lag, so the two are compared on their means over the shared years.
    `few_old` says that old animals are scarce in the landings for a reason other than F, which
    lengths alone would take for fishing.
    """
    lengths, stock = xr.align(by_length.spr_percent, per_recruit.spr_percent, exclude=DRAW_DIMS)
    ours, theirs = (float(x.median(over_draws(x)).mean()) for x in (lengths, stock))
    if not max(ours, theirs) > FAR_APART * min(ours, theirs):
        return []
    message = (
        f"On average, %SPR is {ours:.0f} from the landed lengths alone and {theirs:.0f} from the "
        "VPA. Lengths give the lower figure if large animals escape the gear, or if M/K is too "
        "low; the VPA's rests on terminal F and the index. Settle which before giving advice."
    )
    found = [Finding("spr_methods_disagree", message)]
    # Lengths alone are often a third out, so only a gap far beyond that counts against the VPA.
    apart = np.log(stock.mean("year") / ours) * np.sign(theirs - ours)
    clear = apart.median() > np.log(CONTRADICTS) and apart.quantile(0.05) > np.log(FAR_APART)
    doubted = (few_old and ours < theirs) or any(x.untrustworthy for x in findings(by_length))
    if clear and not doubted:
        message = (
            f"The landed lengths alone imply a much {'smaller' if ours < theirs else 'larger'} "
            "stock than the VPA does, so its size and F cannot be trusted. Check M and growth, "
            "and give the survey's catchability."
        )
        found.append(Finding("level_contradicted", message, untrustworthy=True))
    return found
