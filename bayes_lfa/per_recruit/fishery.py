"""Evaluation of any per-recruit model, and the current fishery that its result remembers."""

import json
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.biology.population import Population
from bayes_lfa.core.errors import InputError, require_number, require_whole, spans
from bayes_lfa.core.findings import Finding, attach
from bayes_lfa.core.threads import Result, chunks, in_threads
from bayes_lfa.core.uncertain import DRAW_DIMS
from bayes_lfa.data.arrays import flatten, over_draws, refuse_cells, unflatten
from bayes_lfa.per_recruit.from_lengths import length_schedules
from bayes_lfa.per_recruit.from_tables import age_schedules, weight_schedules
from bayes_lfa.per_recruit.life_table import life_table
from bayes_lfa.per_recruit.periods import compare_periods, split_point
from bayes_lfa.per_recruit.schedule import FirstCapture, Schedule

_CASES_AT_ONCE = 1024
_CURRENT = "current_"
_WHOLE = ("age", "lived", "sex", "month", "length")  # a recruit's life needs all of each


@dataclass(frozen=True)
class Fishery:
    """A per-recruit model for some cases: draws, and perhaps years.

    ``stock`` has ``fishing_mortality``, ``natural_mortality`` and ``f``, the one number by which
    the level of fishing is known. ``settings["basis"]`` is ``length``, ``weight`` or ``age``.
    By length, ``stock`` also has the variables of `life_table`.
    """

    stock: xr.Dataset
    settings: Mapping[str, Any]

    @property
    def like(self) -> xr.DataArray:
        """Zeros, one for each case."""
        dims = [dim for dim in (*DRAW_DIMS, "year") if dim in self.stock.dims]
        coords = {dim: self.stock[dim].values for dim in dims}
        return xr.DataArray(np.zeros([len(c) for c in coords.values()]), coords, list(coords))

    def on_schedules(self, work: Callable[[slice, Schedule], Result]) -> list[Result]:
        """`work` on each run of cases with its schedule, so that memory stays small."""
        like = self.like
        builders = {"length": length_schedules, "age": age_schedules, "weight": weight_schedules}
        builder, stock = builders[self.settings["basis"]], self.stock
        if "sex" in stock.dims:
            sexes = stock["sex"].values.tolist()
            builds = [builder(stock.sel(sex=x), like, {**self.settings, "sex": x}) for x in sexes]
        else:
            builds = [builder(stock, like, self.settings)]
        # Were each dropped before the next is built, its memory would go back to the system.
        latest: deque[Schedule] = deque(maxlen=2)

        def on_one(cases: slice) -> Result:
            each = [build(cases) for build in builds]
            latest.append(schedule := Schedule.joined(each) if len(each) > 1 else each[0])
            return work(cases, schedule)

        return in_threads(on_one, chunks(like.size, _CASES_AT_ONCE))

    def evaluate(
        self, scenarios: Sequence[tuple[Any, FirstCapture | None]]
    ) -> dict[str, np.ndarray]:
        """``ypr``, ``spr`` and ``spr_percent`` as (scenario, case).

        A scenario is a multiplier of F, one or by case, and a size at first capture or None.
        """
        like = self.like
        ypr, spr = np.empty((2, len(scenarios), like.size))
        unfished = np.empty(like.size)
        multipliers = [np.broadcast_to(multiplier, like.size) for multiplier, _ in scenarios]
        sizes = [self.settings.get("first_capture") if x is None else x for _, x in scenarios]

        def fill(cases: slice, schedule: Schedule) -> None:
            unfished[cases] = schedule.unfished()
            # Few cases are made up with scenarios, or NumPy's overhead would take most of the time.
            together = _CASES_AT_ONCE // unfished[cases].size
            for size in dict.fromkeys(sizes):
                spared = schedule if size is None else schedule.sparing(size)
                rows = [row for row, own in enumerate(sizes) if own == size]
                for some in (rows[part] for part in chunks(len(rows), together)):
                    factors = np.array([multipliers[row][None, cases] for row in some])
                    ypr[some, cases], spr[some, cases] = spared.totals(factors)

        self.on_schedules(fill)
        spawning = unflatten(unfished, like)
        remedy = "No animal matures: check the maturity, and that it is in the right unit."
        refuse_cells("Unfished spawning biomass per recruit", spawning, spawning > 0, remedy)
        return {"ypr": ypr, "spr": spr, "spr_percent": 100 * spr / unfished}

    def current(self, wanted: int | Sequence[int] | str) -> "Fishery":
        """The mean of some years."""
        years = _current_years(self.stock, wanted)
        return Fishery(
            self.stock.sel(year=years).mean("year"), {**self.settings, "current_years": years}
        )

    def level(self) -> np.ndarray:
        """F by case, by which multipliers are turned into F. It must be above zero."""
        years = self.settings.get("current_years")
        name = f"Current F (the mean of {spans(years)})" if years else "Current F"
        remedy = "There is then no selectivity to scale: choose current_years with fishing."
        refuse_cells(name, self.stock.f, self.stock.f > 0, remedy)
        return flatten(self.stock.f, self.like)

    def labelled(self, values: Mapping[str, np.ndarray], **coords: Any) -> xr.Dataset:
        """What `evaluate` gave, with its scenarios laid out along `coords`."""
        like, shape = self.like, [len(labels) for labels in coords.values()]
        result = xr.Dataset(
            {k: unflatten(v.reshape(*shape, -1), like, **coords) for k, v in values.items()},
            attrs={"spr_limit": self.settings["spr_limit"]},
        )
        for name in {"ypr", "spr"} & set(values):
            result[name].attrs["units"] = self.settings["weight_unit"]
        return result

    def below_limit(self, result: xr.Dataset) -> xr.DataArray:
        return (result.spr_percent < self.settings["spr_limit"]).mean(over_draws(result))


def checked_limit(spr_limit: float) -> float:
    return require_number("spr_limit, in per cent,", spr_limit, at_least=1, below=100)


def assess(fishery: Fishery, current_years: int | Sequence[int] | str) -> xr.Dataset:
    """YPR and %SPR for each case, with the current fishery stored for later analyses."""
    result = fishery.labelled(fishery.evaluate([(1.0, None)]))
    result["probability_below_limit"] = fishery.below_limit(result)
    stock, settings = fishery.stock, dict(fishery.settings)
    found = []
    if "year" in stock.dims:
        f = stock.fishing_mortality
        closed = (f == 0).all([dim for dim in f.dims if dim != "year"])
        if "year" in f.dims and closed.any():
            message = (
                f"F is 0 at every age in {spans(stock.year.values[closed.values])}, so YPR is 0 "
                "and %SPR is 100 there. Check that the fishery really was closed."
            )
            found.append(Finding("no_fishing", message))
        if isinstance(current_years, str):
            test, doubts = compare_periods(_usual_f(stock), stock.year.values)
            result, found = result.assign(test), found + doubts
        now = fishery.current(current_years)
        stock, settings = now.stock, dict(now.settings)
        result.attrs["current_years"] = spans(settings["current_years"])
    for name, values in stock.data_vars.items():
        result[f"{_CURRENT}{name}"] = values.drop_attrs()
    if "age" in stock.dims:
        result = result.assign_coords(age=stock.age)
    settings["sizes"] = {dim: stock.sizes[dim] for dim in _WHOLE if dim in stock.dims}
    result.attrs["per_recruit_settings"] = json.dumps(settings)
    return attach(result, found)


def settings_of(result: xr.Dataset) -> dict[str, Any]:
    if not isinstance(result, xr.Dataset) or "per_recruit_settings" not in result.attrs:
        raise InputError(
            "This is not a per-recruit result. Give what per_recruit, age_per_recruit or "
            "weight_per_recruit returned, whole."
        )
    settings = json.loads(result.attrs["per_recruit_settings"])
    for dim in (k for k, size in settings.get("sizes", {}).items() if result.sizes.get(k) != size):
        raise InputError(f"This per-recruit result is a slice by {dim}. Give it whole.")
    return settings


def current_fishery(result: xr.Dataset) -> Fishery:
    """The fishery that `assess` stored."""
    settings = settings_of(result)
    names = {str(n): str(n).removeprefix(_CURRENT) for n in result if str(n).startswith(_CURRENT)}
    stock = result[list(names)].rename(names)
    return Fishery(_from_format_1(stock, settings) if "components" in settings else stock, settings)


def _from_format_1(stock: xr.Dataset, settings: Mapping[str, Any]) -> xr.Dataset:
    """Format 1 kept the current years' components, and not the life table that they give."""
    growth = ["mean_length", "sd_length", "share", "linf", "k", "time_of_year"]
    labels = {name: ("component", values) for name, values in settings["components"].items()}
    surveys = stock[growth].set_coords("time_of_year").assign_coords(labels).expand_dims(year=[0])
    stock = stock.drop_vars(growth).expand_dims(year=[0])
    life = life_table(Population.of(surveys), stock, settings, settings["catch_time"])[0]
    return stock.merge(life).isel(year=0, drop=True)


def _usual_f(stock: xr.Dataset) -> np.ndarray:
    return stock.f.median(over_draws(stock.f)).broadcast_like(stock.year).values


def _current_years(stock: xr.Dataset, wanted: Any) -> list[int]:
    years = stock.year.values.tolist()
    if isinstance(wanted, str):
        if wanted != "split":
            raise InputError(f'current_years is {wanted!r}. Give a count, years, or "split".')
        return years[split_point(_usual_f(stock)) :]
    if np.ndim(wanted) == 0:
        return years[
            -require_whole("current_years, as a count,", wanted, at_least=1, at_most=200) :
        ]
    if len(wanted) == 0 or not set(wanted) <= set(years):
        raise InputError(f"current_years is {list(wanted)}. Choose from {spans(years)}.")
    return sorted({int(year) for year in wanted})
