"""From checked inputs to a stock. A stock keeps its inputs and settings, so it can be run again."""

import json
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.findings import Finding, attach, findings
from bayes_lfa.core.uncertain import Lognormal
from bayes_lfa.data.arrays import DEFAULT_DRAWS, draws_of, flatten, over_draws, unflatten
from bayes_lfa.vpa import checks, terminal
from bayes_lfa.vpa.catchabilities import Catchabilities
from bayes_lfa.vpa.cohorts import Cohorts, back_calculate
from bayes_lfa.vpa.index_checks import tuning_findings
from bayes_lfa.vpa.level import ExpectedSize, level_assumed, with_length_model
from bayes_lfa.vpa.next_year import is_ahead, with_next_year
from bayes_lfa.vpa.predicted import series_of
from bayes_lfa.vpa.problem import Problem
from bayes_lfa.vpa.shrinkage import Shrinkage
from bayes_lfa.vpa.timing import landed_of, opening_times, seasons_of
from bayes_lfa.vpa.tuning import Tuned, tune

INPUTS = (
    *("catch_at_age", "natural_mortality", "terminal_f", "selectivity", "oldest_f"),
    *("stock_weight", "catch_weight", "maturity", "indices", "spawning_weight", "oldest_f_ratio"),
    *("weight_at_index", "f_before_spawning", "m_before_spawning", "next_indices"),
    "expected_numbers",
)
TOTALS = ("recruits", "mean_f", "biomass", "ssb")
_CARRIED = ("calendar", "landed", "landed_as", "life_history")  # attrs, from inputs to stock
_TONNES = {("millions", "g"), ("thousands", "kg")}


@dataclass(frozen=True)
class Settings:
    equation: str
    plus_group: bool
    oldest_f_ratio: float | None  # None: by year, as the oldest age is fished for part of it
    terminal_f: str  # given, solve or tune
    selectivity: str  # given, recent, iterated or free
    recent_years: int
    f_before_spawning: float | None  # None: as the seasons give
    m_before_spawning: float  # and so the time of spawning
    seed: int | None
    index_error: bool
    fully_selected_age: int | None
    mean_f_ages: tuple[int, int] | None
    recruitment_time: float = 0.0
    shrinkage: float | None = None
    ridge: float | None = None
    oldest_f_sd: float | None = None  # of the log factor on the ratio, if it is tuned
    catchability: dict[str, float] | None = None  # the survey's median and cv


def inputs_of(stock: xr.Dataset) -> tuple[xr.Dataset, Settings]:
    if not isinstance(stock, xr.Dataset) or "vpa_settings" not in stock.attrs:
        raise InputError("stock does not hold a VPA's settings. Give the result of vpa().")
    inputs = stock[[name for name in INPUTS if name in stock]]
    return inputs, Settings(**json.loads(stock.attrs["vpa_settings"]))


def with_index_error(stock: xr.Dataset) -> xr.Dataset:
    """A tuned stock that has no draws, tuned again with draws of its indices' error."""
    inputs, settings = inputs_of(stock)
    catch = inputs.catch_at_age
    drawn = (draws_of({}, DEFAULT_DRAWS) + catch).assign_attrs(catch.attrs)
    again = run(inputs.assign(catch_at_age=drawn), replace(settings, index_error=True))
    return attach(again.assign_attrs(stock.attrs), findings(again))


def negligible(catch: xr.DataArray) -> xr.DataArray:
    """Catches that count as zero. Keys leave some like 1e-20, which must not become animals."""
    return catch <= 1e-9 * catch.sum("age", skipna=False).median("year", skipna=False)


def _cohorts(inputs: xr.Dataset, settings: Settings, like: xr.DataArray) -> Cohorts:
    years, ages = inputs.sizes["year"], inputs.sizes["age"]
    catch = inputs.catch_at_age.where(~negligible(inputs.catch_at_age), 0)
    full = settings.fully_selected_age
    ratio = np.asarray(inputs.get("oldest_f_ratio", settings.oldest_f_ratio))
    return Cohorts(
        catch=flatten(catch, like, year=years, age=ages),
        m=flatten(inputs.natural_mortality, like, year=years, age=ages),
        pope=settings.equation == "pope",
        plus_group=settings.plus_group,
        ratio=np.broadcast_to(ratio, years)[:, None],
        seasons=seasons_of(inputs, settings.recruitment_time),
        full=ages - 2 if full is None else full - int(inputs.age[0]),
        oldest_f=flatten(inputs.oldest_f, like, year=years) if "oldest_f" in inputs else None,
    )


def _pilot(inputs: xr.Dataset, settings: Settings, like: xr.DataArray) -> tuple[Cohorts, float]:
    """Some of the catch's draws with typical rates, and a terminal F, for choosing defaults."""
    typical = inputs[[name for name in (*INPUTS[1:5], "oldest_f_ratio") if name in inputs]]
    if like.dims:
        typical = typical.median(like.dims, skipna=False, keep_attrs=True)
    level = float(typical.terminal_f.max()) if "terminal_f" in typical else 0.5
    pilot = _cohorts(typical.assign(catch_at_age=inputs.catch_at_age), settings, like)
    return pilot.part(draws=slice(None, None, max(like.size // 400, 1))), level


def _with_oldest_ratio(inputs: xr.Dataset, settings: Settings, like: xr.DataArray) -> xr.Dataset:
    """The oldest age's F as a share of the next's, when the keys hold it for part of the year."""
    landed = landed_of(inputs)
    assert landed is not None
    share = landed.table["oldest_share"].clip(min=1e-3)
    inputs = inputs.assign(oldest_f_ratio=share)
    if landed.timed:  # it is the first part, when a catch takes a smaller share of those alive
        pilot, level = _pilot(inputs, settings, like)
        seasons, m = pilot.seasons.of_ages(slice(-2, -1)), pilot.m[:, -2:-1]
        assert seasons.shares is not None
        shares = seasons.shares[..., 0, 0]
        months = (share.values - shares.cumsum(0) + shares) / shares.clip(min=1e-12)
        until = months.clip(0, 1).sum(0)[:, None, None] / 12
        for _ in range(3):
            last = terminal.flat(pilot, np.full(pilot.catch.shape[-1], level))
            f = back_calculate(pilot, last)[1][:, -2:-1].clip(min=1e-6)
            ratio = np.median(seasons.fished_by(until, f, m) / f, axis=-1).clip(min=1e-3)
            pilot = replace(pilot, ratio=ratio)
        inputs["oldest_f_ratio"] = "year", ratio[:, 0]
    return inputs


def _with_default_ages(inputs: xr.Dataset, settings: Settings, like: xr.DataArray) -> Settings:
    full, ages = settings.fully_selected_age, inputs.age.values
    if full is None:
        pilot, level = _pilot(inputs, settings, like)
        full = int(ages[terminal.first_full_age(pilot, level, settings.recent_years)])
    mean_ages = settings.mean_f_ages or (full, int(ages[-2]))
    return replace(settings, fully_selected_age=full, mean_f_ages=mean_ages)


def _problem(
    c: Cohorts, rule: terminal.Rule, inputs: xr.Dataset, settings: Settings, like: xr.DataArray
) -> tuple[Problem, xr.DataArray, np.ndarray]:
    """The tuning's problem, the indices, and their logs as (year, series, draw)."""
    indices, shrinkage = with_next_year(inputs), None
    if settings.shrinkage is not None:
        by_age = np.ones(inputs.sizes["age"] - 1) if rule.how == "free" else None
        shrinkage = Shrinkage(settings.shrinkage, rule.years, by_age)
    seen = series_of(inputs, indices, like, settings.m_before_spawning, settings.f_before_spawning)
    problem = Problem(
        c,
        rule,
        seen,
        settings.oldest_f_sd,
        settings.recruitment_time,
        settings.ridge or 0.0,
        shrinkage,
        ExpectedSize.of(inputs, like),
    )
    sizes = {dim: indices.sizes[dim] for dim in ("year", "index")}
    values = flatten(indices, like if over_draws(indices) else xr.DataArray(0.0), **sizes)
    return problem, indices, np.log(values.clip(min=1e-300))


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
    inputs, settings = inputs_of(stock)
    if "indices" not in inputs:
        raise InputError('This stock was not tuned. Give the result of vpa(terminal_f="tune").')
    like, sizes = draws_of({"stock": stock}), {dim: stock.sizes[dim] for dim in ("year", "age")}
    rule = terminal.Rule(settings.selectivity, settings.recent_years)
    problem, indices, logs = _problem(
        _cohorts(inputs, settings, like), rule, inputs, settings, like
    )
    n, f = (flatten(stock[x], like, **sizes) for x in ("numbers_at_age", "fishing_mortality"))
    gap = logs - problem.predicted(n, f)
    known = np.isfinite(gap)
    typical = np.where(known, gap, 0).sum(-1) / np.where(known.any(-1), known.sum(-1), np.nan)
    each = Catchabilities.of(indices, typical)
    values = np.exp(each.logs(np.where(known, gap, typical[..., None])))
    names, starts = list(dict.fromkeys(each.surveys.tolist())), np.unique(each.starts)
    table = np.full((len(names), starts.size, like.size), np.nan)
    table[[names.index(x) for x in each.surveys], np.searchsorted(starts, each.starts)] = values
    return unflatten(table, like, index=names, year=starts).rename("catchability")


def _last_year_f(
    c: Cohorts, inputs: xr.Dataset, settings: Settings, like: xr.DataArray
) -> tuple[np.ndarray, list[Finding], Tuned | None]:
    """F at age in the last year, findings on the way to it, and any tuning behind it."""
    years, ages = settings.recent_years, inputs.sizes["age"]
    pattern = flatten(inputs.selectivity, like, age=ages) if "selectivity" in inputs else None
    rule = terminal.Rule(settings.selectivity, years, pattern)
    if settings.terminal_f == "given" and "age" in inputs.terminal_f.dims:
        return flatten(inputs.terminal_f, like, age=ages), [], None
    if settings.selectivity in ("recent", "iterated"):
        _require_recent_catch(c, inputs, years)
    found: list[Finding] = []
    tuned = None
    if settings.terminal_f == "solve":
        f, failed = terminal.solved(c, years)
        what = "No terminal F at the oldest age agrees with that of the years before"
        remedy = "The numbers are then arbitrary. Give terminal_f, tune it, or use a plus group."
        return f, list(checks.failure("terminal_f_unsolved", failed, what, remedy)), None
    if settings.terminal_f == "tune":
        known = Lognormal(**settings.catchability) if settings.catchability else None
        problem = _problem(c, rule, inputs, settings, like)
        tuned = tune(*problem, settings.index_error, settings.seed, known)
        f, c = tuned.f, c.with_ratio(tuned.factor)
        shrunk = settings.shrinkage is not None
        found += tuning_findings(tuned, with_next_year(inputs), inputs.catch_at_age, shrunk)
    else:
        f = rule(c, flatten(inputs.terminal_f, like)[None])
    if settings.selectivity == "iterated":
        again = terminal.iterate_once(c, f, f.max(0), years)
        unsettled = ~np.isclose(again, f, rtol=1e-4, atol=0).all(0)
        what, remedy = "The iterated selectivity does not settle", 'Use selectivity="recent".'
        found += checks.failure("selectivity_unsettled", unsettled, what, remedy)
    return f, found, tuned


def _require_recent_catch(c: Cohorts, inputs: xr.Dataset, years: int) -> None:
    caught = c.catch[-years - 1 : -1, c.full : -1].any((0, 1))
    if not caught.all():
        raise InputError(
            f"There is no catch at age {spans(inputs.age.values[c.full : -1])} in "
            f"{spans(inputs.year.values[-years - 1 : -1])}, so those years give no selectivity. "
            "Raise recent_years, lower plus_group, or give selectivity."
        )


def _dome(c: Cohorts, f: np.ndarray, settings: Settings, ages: np.ndarray) -> list[Finding]:
    recent = terminal.relative_f(f[-settings.recent_years - 1 : -1], c.full)
    above = np.median(recent[: c.full], axis=-1) > 1.25
    message = (
        f"In recent years F at age {spans(ages[: c.full][above])} was well above that of the fully "
        "selected ages, but in the last year it is held to terminal F. If the fishery takes "
        "mainly those ages, give selectivity or a younger fully_selected_age."
    )
    return [Finding("selectivity_capped", message)] if above.any() else []


def product_units(*units: str) -> dict[str, str]:
    """The ``units`` attribute of numbers times weight, if both are known."""
    return {"units": "tonnes" if units in _TONNES else " x ".join(units)} if all(units) else {}


def _weighed(stock: xr.Dataset, spawners: xr.DataArray, entry: float) -> dict[str, xr.DataArray]:
    """Biomass, SSB and the catch's weight, as far as the inputs allow."""
    n, totals = stock.numbers_at_age, {}
    if "stock_weight" in stock:
        present = n.where(n.age > n.age[0], 0) if entry else n
        totals["biomass"] = (present, stock.stock_weight)
    if "maturity" in stock:
        totals["ssb"] = (
            spawners * stock.maturity,
            stock.get("spawning_weight", stock.stock_weight),
        )
    if "catch_weight" in stock:
        totals["catch_biomass"] = (stock.catch_at_age, stock.catch_weight)
    result = {}
    for name, (numbers, weight) in totals.items():
        result[name] = (numbers * weight).sum("age", skipna=False)
        result[name].attrs = product_units(*(x.attrs.get("units", "") for x in (n, weight)))
    return result


def run(inputs: xr.Dataset, settings: Settings) -> xr.Dataset:
    """The stock, with findings attached but not announced."""
    like = draws_of({"inputs": inputs})
    years, ages = inputs.year.values, inputs.age.values
    if settings.oldest_f_ratio is None and "oldest_f_ratio" not in inputs:
        inputs = _with_oldest_ratio(inputs, settings, like)
    settings = _with_default_ages(inputs, settings, like)
    assert settings.mean_f_ages is not None
    mean_ages = slice(settings.mean_f_ages[0] - ages[0], settings.mean_f_ages[1] - ages[0] + 1)
    c = _cohorts(inputs, settings, like)
    last_f, found, tuned = _last_year_f(c, inputs, settings, like)
    c = c if tuned is None else c.with_ratio(tuned.factor)
    n, f = back_calculate(c, last_f)
    mean_f = f[:, mean_ages].mean(1)

    def alive(time: float, fished: Any = None, died: Any = None) -> np.ndarray:
        taken = fished * f if fished is not None else c.seasons.fished_by(time, f, c.m)
        return n * np.exp(-taken - (time if died is None else died) * c.m)

    def share(name: str, usual: float | None) -> Any:
        sizes = {"year": years.size, "age": ages.size}
        return flatten(inputs[name], like, **sizes) if name in inputs else usual

    entry, spawning = settings.recruitment_time, settings.m_before_spawning
    fished = share("f_before_spawning", settings.f_before_spawning)
    spawners = alive(spawning, fished, share("m_before_spawning", None))
    spawners = spawners * (opening_times(ages.size, entry) <= spawning)

    decides = checks.terminal_f_decides(c, last_f, mean_ages)
    units = {key: value for key, value in inputs.catch_at_age.attrs.items() if key == "units"}
    plus = {"plus_group": int(ages[-1])} if settings.plus_group else {}
    stock = inputs.assign(
        catch_at_age=inputs.catch_at_age.assign_attrs(plus),
        numbers_at_age=unflatten(n, like, year=years, age=ages).assign_attrs(units | plus),
        fishing_mortality=unflatten(f, like, year=years, age=ages),
        recruits=unflatten((alive(entry) if entry else n)[:, 0], like, year=years).assign_attrs(
            units
        ),
        mean_f=unflatten(mean_f, like, year=years),
        terminal_f_decides=("year", decides, {"tuned": int(tuned is not None)}),
    )
    stock = stock.assign(_weighed(stock, unflatten(spawners, like, year=years, age=ages), entry))
    if tuned is not None and settings.oldest_f_sd:
        stock["oldest_f_factor"] = unflatten(tuned.factor, like)
    if tuned is not None:
        names = inputs["index"].values
        stock["index_residuals"] = unflatten(
            tuned.residuals[: years.size], like, year=years, index=names
        )
        shares = with_length_model(tuned.level, inputs)
        stock = stock.assign({f"level_from_{name}": x for name, x in shares.items()})
        found += [*tuned.conflict, *level_assumed(shares)]
        if is_ahead(inputs):
            stock["next_index_residuals"] = unflatten(tuned.residuals[-1], like, index=names)
    stock.attrs = {
        **units,
        **plus,
        **{key: value for key, value in inputs.attrs.items() if key in _CARRIED},
        "fully_selected_age": settings.fully_selected_age,
        "mean_f_ages": spans(ages[mean_ages]),
        "vpa_settings": json.dumps(asdict(settings)),
    }
    if settings.selectivity == "recent" and settings.terminal_f != "solve":
        found += _dome(c, f, settings, ages)
    found += checks.absurdities(n, f, mean_f, years, ages)
    found += checks.lightly_fished(mean_f, c.m[:, mean_ages])
    return attach(stock, [*found, *checks.zero_catches(c, n, years, ages)])
