"""Why the advice changed since last year's run, step by step."""

import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.assessment.plan import Plan, read_plan
from bayes_lfa.assessment.rehearsal import rehearse
from bayes_lfa.assessment.results import Assessment
from bayes_lfa.assessment.runner import Done, Runner, quietly
from bayes_lfa.assessment.sections import Run, Settings
from bayes_lfa.assessment.settings import input_files
from bayes_lfa.assessment.stages import Stages
from bayes_lfa.assessment.storage import load
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.paths import expanded
from bayes_lfa.data.arrays import over_draws
from bayes_lfa.data.tables.text import FilePath
from bayes_lfa.projection.options import TARGETS
from bayes_lfa.vpa.border import stock_of, to_xarray
from bayes_lfa.vpa.index import Index
from bayes_lfa.vpa.solve import solve
from bayes_lfa.vpa.stock import Stock

Previous = Assessment | FilePath
STEPS = (
    *("last advice", "a year on", "revised ages and data"),
    *("new catch", "new survey", "changed settings"),
)
# The keys that are choices, and not data or ways to read them. None stands for all of a section's.
_CHOICES = {
    "survey": ("likelihood", "max_ess", "selectivity", "catchability", "index_breaks", "sex_ratio"),
    **dict.fromkeys(("calendar", "life_history", "growth", "priors", "vpa", "per_recruit")),
    **dict.fromkeys(("recruitment", "projection")),
}
_OF_THIS_YEAR = ("indices", "interim", "peels", "ageing_peels")


def previous_run(plan: Plan, given: Previous | None) -> Assessment | None:
    """Last year's run, checked before anything is sampled."""
    if given is None:
        return None
    run = given
    if isinstance(given, str | Path):
        run = load(expanded(given) / "results.nc" if expanded(given).is_dir() else given)
    if not isinstance(run, Assessment) or "projection" not in run:
        raise InputError("The previous run has no catch options. Give one that had a [projection].")
    if plan.settings.projection is None:
        raise InputError(f"{plan.path.name} has no [projection], and so no advice to explain.")
    return run


def advice_change(
    runner: Runner, base: Done, previous: Assessment
) -> tuple[xr.Dataset | None, list[Finding]]:
    """By option and step, the medians of the advised catch, and of SSB in its year."""
    try:
        with quietly():
            steps = dict(_steps(runner, base, previous))
    except InputError as error:
        return None, [Finding("update_failed", f"The change in advice is not explained. {error}")]
    year, rows = base.run["projection"].attrs["advice_year"], []
    for step, result in steps.items():
        when = result.attrs["advice_year"] if step == STEPS[0] else year
        own = result[["catch", "ssb"]].sel(year=when).reset_coords(drop=True)
        rows.append(own.median(over_draws(own)).drop_attrs(deep=False).assign(advice_year=when))
    table = xr.concat(rows, "step", join="inner").assign_coords(step=list(steps))
    for name in ("catch", "ssb"):
        table[name].attrs = base.run["projection"][name].attrs
    return table.transpose("option", "step"), []


def _steps(runner: Runner, base: Done, previous: Assessment) -> Iterator[tuple[str, xr.Dataset]]:
    """Each step's projection. All but the last have last year's settings."""
    now, then, old = base.run["projection"], previous["projection"], previous["stock"]
    year, last = int(now.attrs["advice_year"]), int(old["year"][-1])
    if last not in base.run["stock"]["year"] or year < then.attrs["advice_year"]:
        raise InputError(f"The previous run's catch ends in {last}, which is not an earlier year.")
    if len({x["catch"].attrs.get("units") for x in (now, then)} - {None}) > 1:
        raise InputError("The two runs' catches are in different units.")
    before = Settings.model_validate(
        tomllib.loads(previous.tree.attrs["settings"]), context={"folder": Path()}
    )
    assert before.projection is not None
    options = before.projection.options and {
        name: keys
        for name, keys in before.projection.options.items()
        if name in now["option"] and not any(isinstance(keys.get(x), list | dict) for x in TARGETS)
    }
    if options == {} or not {*now["option"].values} & {*then["option"].values}:
        raise InputError("The two runs have no option of the same name whose rule is not by year.")
    yield STEPS[0], then
    if then.attrs["advice_year"] < year <= then["year"][-1]:
        yield STEPS[1], then
    changes, same = _old_settings(runner.base, previous, before, options), base
    if changes is not None:
        rehearse(plan := read_plan(runner.base.path, changes))
        if (same := runner.run(plan, "last year's settings")).failed:
            raise InputError(same.run.findings[0].message)

    def projected(stock: Stock, **keys: Any) -> xr.Dataset:
        settings = same.stages.plan.settings
        assert settings.projection is not None
        section = settings.projection.model_copy(update={"options": options, **keys})
        plan = replace(
            same.stages.plan, settings=settings.model_copy(update={"projection": section})
        )
        stages = Stages(
            plan, same.stages.fit, runner.seed, results={"stock": to_xarray(solve(stock))}
        )
        runner.advise(stages)
        return stages.results["projection"]

    stock = stock_of(same.stages.results["stock"])
    earlier = replace(stock, index=stock.index and _as_far_as(stock.index, old))
    years = max(then.sizes["year"], year - last)
    cut = earlier.in_years(stock.years[stock.years <= last])
    yield STEPS[2], projected(cut, interim=before.projection.interim, years=years)
    surveyed = stock.index and earlier.index and stock.index.seen.sum() > earlier.index.seen.sum()
    if last < stock.years[-1]:
        yield (
            STEPS[3],
            projected(earlier.in_years(stock.years)) if surveyed else same.run["projection"],
        )
    if surveyed:
        yield STEPS[4], same.run["projection"]
    if changes is not None:
        yield STEPS[5], now


def _as_far_as(index: Index, old: xr.Dataset) -> Index:
    """Each survey up to the last year that the `old` stock had of it."""
    had = Index.of(old) if "indices" in old else None
    ends = pd.Series([], dtype=float)
    if had is not None:
        ends = pd.Series((had.seen * had.years).max(1)).groupby(had.survey).max()
    kept = index.years <= ends.reindex(index.survey).to_numpy()[:, None]
    return replace(index, values=index.values.copy(data=np.where(kept, index.values, np.nan)))


def _old_settings(
    plan: Plan, previous: Assessment, before: Settings, options: object
) -> Run | None:
    """What turns this year's file into last year's choices on this year's data, if anything."""
    old, new = tomllib.loads(previous.tree.attrs["settings"]), tomllib.loads(plan.text)
    keys: dict[str, dict[str, object]] = {}
    unset = []
    for name, choices in _CHOICES.items():
        was, now = old.get(name, {}), new.get(name, {})
        if name in new and name not in old and name != "survey":
            unset.append(name)
            continue
        if name in old and name not in new and name != "survey":
            keys[name] = {}
        for key in (x for x in choices or was | now if x not in _OF_THIS_YEAR):
            sections = (getattr(x, name) for x in (before, plan.settings))
            if was.get(key) == now.get(key) or any(
                [*input_files(getattr(x, key, None))] for x in sections
            ):
                continue
            unset += [f"{name}.{key}"] * (key in now)
            if key in was:
                of_options = (name, key) == ("projection", "options")
                keys.setdefault(name, {})[key] = options if of_options else was[key]
    return Run.model_validate({"unset": unset, **keys}) if unset or keys else None
