"""One stock made ready to be projected: its checked settings, its limit and its outlooks."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.biology.population import Fit
from bayes_lfa.biology.size import weight_at_length
from bayes_lfa.core.errors import InputError, require_choice, require_number, require_whole, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.arrays import DEFAULT_DRAWS, draws_of, flatten
from bayes_lfa.per_recruit.advice import require_reached
from bayes_lfa.per_recruit.fishery import Fishery
from bayes_lfa.per_recruit.of_stock import Analysis
from bayes_lfa.per_recruit.relative import unfished_ssb
from bayes_lfa.per_recruit.restating import rules_of
from bayes_lfa.projection import recruits as future_recruits
from bayes_lfa.projection.options import (
    ASSUMPTIONS,
    MSY,
    OF_RECRUITS,
    Option,
    Rule,
    chosen_years,
    parse_option,
    usual_options,
)
from bayes_lfa.projection.outlook import Outlook, uncounted_ages, with_growth
from bayes_lfa.recruitment import RecruitmentFit
from bayes_lfa.vpa.border import stock_of, to_xarray
from bayes_lfa.vpa.solve import solve
from bayes_lfa.vpa.stock import Stock, spawning_weight

LOWEST, SHARE = "lowest", "share_of_unfished"
_MOST_YEARS = 200
_BIOLOGY = ("maturity", "mature_stages", "weight_at_length")
_OTHER_UNIT = 200  # times; units of weight are 1,000 times apart


@dataclass(frozen=True)
class Settings:
    """The arguments of `project`, as the user gave them. `fishery` has those of `per_recruit`."""

    years: int = 3
    options: Mapping[str, Mapping[str, Any]] | None = None
    interim: Mapping[str, Any] | None = None
    ssb_limit: float | str | Mapping[str, float] = LOWEST
    recruitment: RecruitmentFit | None = None
    scenario: Mapping[str, Any] | None = None
    recruit_years: int | Sequence[int] | None = None
    growth_years: int | Sequence[int] | None = None
    recruits: float | str | None = None
    recruit_multiplier: float | None = None
    predicted_recruits: int = 0
    seed: int | None = 0
    fishery: Mapping[str, Any] = field(default_factory=dict)


class Start:
    """`stock` is the VPA's result with the projection's weights, and `found` gathers findings."""

    def __init__(self, given: xr.Dataset, fit: Fit | None, settings: Settings) -> None:
        own, fishery = stock_of(given), dict(settings.fishery)
        own.require_unbroken("A projection")
        if "ssb" not in given:
            raise InputError("A projection needs SSB. Give vpa the stock's weights and maturity.")
        if not isinstance(settings.recruitment, RecruitmentFit | None):
            raise InputError("recruitment must be a fitted curve, from Recruitment(stock).fit().")
        self._current_years = fishery.pop("current_years", 3)
        analysis = Analysis.of(_with_draws(own), fit, **fishery, own_weights=True)[0]
        self.past, self.origin = analysis.stock.reconciled(), own.origin
        self.stock, self.like = to_xarray(self.past), self.past.draws
        self._analysis = replace(analysis, stock=self.past)
        seed = int(np.random.default_rng().integers(2**31)) if settings.seed is None else None
        self.settings = settings if seed is None else replace(settings, seed=seed)
        interim, last = settings.interim is not None, int(self.past.years[-1])
        name = "years, which count the interim year," if interim else "years"
        count = require_whole(name, settings.years, at_least=1 + interim, at_most=_MOST_YEARS)
        self.years = range(last + 1, last + 1 + count)
        most = min(self.past.ages.size, self.past.years.size) - 1
        predicted = require_whole(
            "predicted_recruits", settings.predicted_recruits, at_least=0, at_most=most
        )
        self._uncounted, found = uncounted_ages(self.stock, self.like, predicted)
        self.found: list[Finding] = found
        self.unknown = range(last + 1 - int(self._uncounted.any(1).sum()), self.years.stop + 1)
        self._outlooks: dict[str, Outlook] = {}
        self.current = _fishery(self._analysis, self._current_years)
        _require_one_unit(self.past, self.current)
        self.limit, self.limit_attrs = self._limit(settings.ssb_limit)
        self.base = self.outlook({})
        self.interim = () if settings.interim is None else _interim(settings.interim, last + 1)

    def _limit(self, given: object) -> tuple[np.ndarray, dict[str, object]]:
        if isinstance(given, str):
            require_choice("ssb_limit, if not a number,", given, [LOWEST])
            return flatten(lowest_ssb(self.stock), self.like), {"limit_is": LOWEST}
        if not isinstance(given, Mapping):
            number = require_number("ssb_limit", given, above=0)
            return np.full(self.like.size, number), {"limit_is": "given"}
        if set(given) != {SHARE}:
            raise InputError(f"ssb_limit is {dict(given)!r}. Give an SSB, or {{ {SHARE} = 0.2 }}.")
        share = require_number(f"{SHARE}, such as 0.2,", given[SHARE], above=0, below=1)
        unfished = flatten(unfished_ssb(self.past), self.like)
        if not np.all(np.isfinite(unfished) & (unfished > 0)):
            raise InputError(
                "This stock has no unfished SSB. Check M, or give ssb_limit as an SSB."
            )
        return share * unfished, {"limit_is": SHARE, SHARE: share}

    @cached_property
    def options(self) -> dict[str, Option]:
        given = self.settings.options
        if given is None:
            has_curve = self.base.recruits.curve is not None
            given = usual_options(self.current.settings["spr_limit"], has_curve)
        if not isinstance(given, Mapping) or not given:
            raise InputError(
                f"options is {given!r}. Give some, such as {{ a = {{ catch = 50 }} }}."
            )
        years = self.years[len(self.interim) :]
        options = {str(k): parse_option(str(k), x, years) for k, x in given.items()}
        for name, option in options.items():
            curve = self.outlook(option.assumes).recruits.curve
            for rule in (*self.interim, *option.rules):
                require_reached(self.current, name, rule.first_capture)
                if rule.value == MSY and curve is None:
                    raise InputError(
                        f'The option {name!r} has f = "msy", which needs a recruitment curve.'
                    )
        return options

    def run(self, name: str, **changes: Any) -> dict[str, np.ndarray]:
        """An option in each year and the next, with any `changes` to its rules."""
        option = self.options[name]
        rules = [replace(rule, **changes) for rule in (*option.rules, option.rules[-1])]
        return self.outlook(option.assumes).run([*self.interim, *rules])

    def outlook(self, assumes: Mapping[str, Any]) -> Outlook:
        """An option's own source of recruits replaces the projection's."""
        usual = {name: getattr(self.settings, name) for name in ASSUMPTIONS}
        if assumes.keys() & set(OF_RECRUITS):
            usual |= dict.fromkeys(OF_RECRUITS)
        key = json.dumps(usual | dict(assumes), default=_plain)
        if key not in self._outlooks:
            self._outlooks[key] = self._under(**json.loads(key))
        return self._outlooks[key]

    def _under(self, growth_years: Any, recruit_multiplier: Any, **source: Any) -> Outlook:
        recruits = self._recruits(**source)
        recruits = recruits if recruit_multiplier is None else recruits.times(recruit_multiplier)
        own, grown = self.current, self._grown(growth_years)
        if growth_years is not None:
            own = with_growth(own, _fishery(self._analysis, grown))
        return Outlook.of(self.past, own, recruits, self._uncounted, grown)

    def _grown(self, wanted: Any) -> list[int]:
        wanted = self.current.settings["current_years"] if wanted is None else wanted
        return chosen_years("growth_years", wanted, self.past.years)

    def _recruits(
        self, recruit_years: Any, scenario: Any, recruits: Any
    ) -> future_recruits.Recruits:
        curve, seed = self.settings.recruitment, self.settings.seed
        known = self.stock, self.like, self.unknown
        if curve is not None and recruit_years is None and recruits is None:
            found, doubts = future_recruits.from_curve(curve, *known, scenario, seed)
        elif scenario:
            raise InputError(
                "A scenario needs a recruitment curve, and no recruit_years or fixed recruits."
            )
        elif recruits is not None:
            found, doubts = future_recruits.fixed(*known, recruits, recruit_years), []
        else:
            found, doubts = future_recruits.resampled(*known, recruit_years, seed)
        self.found += doubts
        return found

    def attrs(self) -> dict[str, object]:
        restated = any(self.settings.fishery.get(name) is not None for name in _BIOLOGY)
        return {
            "advice_year": self.years[len(self.interim)],
            "interim": self.interim[0].words() if self.interim else "",
            **self.limit_attrs,
            "current_years": spans(self.current.settings["current_years"]),
            "growth_years": spans(self._grown(self.settings.growth_years)),
            "recruits_are": self.base.recruits.words,
            "mean_f_ages": spans(self.past.settings._mean_ages()),
            "origin": self.origin,
            **({"ssb_restated": 1} if restated else {}),
        }


def lowest_ssb(stock: xr.Dataset) -> xr.DataArray:
    """By draw. The last year is left out, so that a new low does not lower the limit."""
    earlier = stock["ssb"].isel(year=slice(-1))
    return earlier.where(earlier > 0).min("year")


def _interim(given: Mapping[str, Any], year: int) -> tuple[Rule, ...]:
    option = parse_option("interim", given, [year])
    if option.assumes or option.rules[0].target == "risk":
        raise InputError(f"interim is {dict(given)!r}. Give that year's catch, f or f_multiplier.")
    return option.rules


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
