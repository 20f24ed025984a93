"""The summary tables of a run."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.ageing.size import QUANTITIES
from bayes_lfa.assessment.growth import growth_tables
from bayes_lfa.assessment.side_by_side import advice_table, checks_table, diagnostics_table
from bayes_lfa.data.arrays import over_draws, with_plus_group
from bayes_lfa.inference.summary import summarize
from bayes_lfa.per_recruit import relative_ssb
from bayes_lfa.vpa import catchability
from bayes_lfa.vpa.border import index_and_residuals
from bayes_lfa.vpa.level import level_sources

STATUS = ("biomass", "ssb", "recruits", "mean_f", "ypr", "spr_percent")
BY_SEX = ("mean_f", "catch_biomass", "biomass", "ssb", "recruits")
BY_FLEET = ("mean_f", "landings", "discards")
RELATIVE = ("ssb_over_unfished", "ssb_over_bmsy")
_RATIOS = ("recruitment_ratio", "recruitment_biomass_ratio")
NAMES = (
    "mean_length",
    "age_composition",
    "growth",
    "growth_by_sex",
    "growth_trend",
    "growth_shift",
    "growth_by_year_class",
    "year_class_anomaly",
    "growth_effects",
    "covariate_effects",
    "length_by_survey",
    "survey_contrasts",
    "landed_size",
    "landed_length",
    "survey_size",
    "size_at_maturity",
    "maturity_trend",
    "maturity_shift",
    "catch_at_age",
    "sliced_catch_at_age",
    "numbers_at_age",
    "fishing_mortality",
    "stock_status",
    "sexes",
    "fleets",
    "fishing_mortality_by_sex",
    "fishing_mortality_by_fleet",
    "spr_risk",
    "index_fit",
    "catchability",
    "level_sources",
    "mohns_rho",
    "mohns_rho_with_ageing",
    "diagnostics",
    "objective",
    "per_recruit",
    "reference_points",
    "options",
    "projection",
    "projection_risk",
    "projected_numbers",
    "msy",
    "sensitivity",
    "sensitivity_advice",
    "sensitivity_diagnostics",
    "ensemble_projection",
    "ensemble_projection_risk",
    "advice_change",
    "length_based_spr",
    "seasonal_cohorts",
    "year_classes",
    "recruitment_coefficients",
    "recruitment_forecast",
)


def _quantities(
    sources: Sequence[xr.Dataset], names: Sequence[str], interval: float
) -> pd.DataFrame:
    """Several variables in one table, whose last index is ``quantity``."""
    found = {n: summarize(s[n], interval) for n in names for s in sources if n in s}
    table = pd.concat(found, names=["quantity"])
    if table.index.names[-1] is None:  # the variables have no labels of their own
        return table.droplevel(-1)
    table = table.reorder_levels([*table.index.names[1:], "quantity"])
    return table.iloc[table.index.droplevel(-1).factorize()[0].argsort(kind="stable")]


def _index_fit(stock: xr.Dataset, interval: float) -> pd.DataFrame:
    residuals = index_and_residuals(stock)[1]
    kept = residuals.notnull().any(over_draws(residuals)).transpose("index", "year").values.ravel()
    table = summarize(
        residuals.transpose(..., "index", "year").fillna(0).reset_coords(drop=True), interval
    )
    years = residuals.sizes["year"]
    survey, age = (np.repeat(residuals[name].values, years) for name in ("survey", "ages"))
    labels = [survey, table.index.get_level_values("year"), age]
    table = table.set_axis(pd.MultiIndex.from_arrays(labels, names=["index", "year", "age"]))[kept]
    return table.iloc[np.lexsort((labels[1][kept], pd.factorize(survey)[0][kept]))]


def _catchability(results: Mapping[str, Any], interval: float) -> pd.DataFrame | None:
    """A tuned VPA's, or else the length model's."""
    if "stock" in results and "indices" in results["stock"]:
        q = catchability(results["stock"]).stack(period=["index", "year"]).dropna("period")
        labels = q.indexes["period"]
    elif "mixture" in results and "catchability" in (fit := results["mixture"].tree["posterior"]):
        q = fit["catchability"].rename(survey_period="period")
        pairs = (x.rpartition(" from ") for x in q["period"].values)
        labels = pd.MultiIndex.from_tuples([(name, int(year)) for name, _, year in pairs])
    else:
        return None
    values = xr.DataArray(q.values, {"period": np.arange(len(labels))}, q.dims)
    return summarize(values, interval).set_axis(labels.set_names(["index", "year"]))


def pooled_catch(results: Mapping[str, Any]) -> xr.DataArray:
    """All of the catch, with the VPA's plus group if it has one."""
    if "catch" not in results:
        return results["stock"]["catch_at_age"]
    catch = results["catch"]
    if "stock" not in results or "plus_group" not in results["stock"].attrs:
        return catch
    oldest = int(results["stock"].attrs["plus_group"])
    return with_plus_group(catch, oldest).assign_attrs(plus_group=oldest)


def _arrays(results: Mapping[str, Any]) -> Iterator[tuple[str, xr.DataArray]]:
    if "mixture" in results:
        for name in ("mean_length", "age_composition"):
            yield name, getattr(results["mixture"], name)
    if "landed_size" in results:
        yield "landed_length", results["landed_size"]["length_at_age"]
    is_vpa = "catch_at_age" in results.get("stock", ())  # an ensemble has nothing by age
    if "catch" in results or is_vpa:
        yield "catch_at_age", pooled_catch(results)
    if "sliced_catch" in results:
        yield "sliced_catch_at_age", results["sliced_catch"]
    if is_vpa:
        for name in ("numbers_at_age", "fishing_mortality"):
            yield name, results["stock"][name].transpose(..., "year", "age")
    if "retrospective" in results:
        yield "mohns_rho", results["retrospective"]["mohns_rho"]
    if "mohns_rho" in results.get("ageing_retrospective", ()):
        yield "mohns_rho_with_ageing", results["ageing_retrospective"]["mohns_rho"]
    if "numbers_at_age" in results.get("projection", ()):
        yield "projected_numbers", results["projection"]["numbers_at_age"]
    if "recruitment" in results:
        yield "recruitment_coefficients", results["recruitment"].coefficients
    if "forecast" in results:
        yield "recruitment_forecast", results["forecast"]["recruits"]


def _relative(stock: xr.Dataset, projection: xr.Dataset | None) -> xr.Dataset:
    if "ssb" in stock and "catch_at_age" in stock:
        return relative_ssb(stock, projection)
    return stock[[x for x in (*RELATIVE, "terminal_f_decides") if x in stock]]


def relative_status(run: Any) -> xr.Dataset:
    """Whichever of `RELATIVE` a run or an ensemble has."""
    return _relative(run["stock"], run.stage("projection")) if "stock" in run else xr.Dataset()


def _of_the_runs(runs: Mapping[str, Any], interval: float) -> dict[str, pd.DataFrame]:
    each = {name: run.tables() for name, run in runs.items() if "stock" in run}
    status = pd.concat({name: x["stock_status"] for name, x in each.items()}, names=["run"])
    tables = {"sensitivity": status, "sensitivity_diagnostics": diagnostics_table(runs)}
    if not (advice := advice_table(runs, interval)).empty:
        tables["sensitivity_advice"] = advice
    pooled = each["ensemble"]
    return tables | {
        f"ensemble_{x}": pooled[x] for x in ("projection", "projection_risk") if x in pooled
    }


def standard_tables(results: Mapping[str, Any], interval: float) -> dict[str, pd.DataFrame]:
    tables = {name: summarize(values, interval) for name, values in _arrays(results)}
    if "mixture" in results:
        tables |= growth_tables(results["mixture"], interval)
    if (q := _catchability(results, interval)) is not None:
        tables["catchability"] = q
    yields = results.get("per_recruit")
    if "stock" in results:
        sources = [results["stock"], *([] if yields is None else [yields])]
        sources.append(_relative(results["stock"], results.get("projection")))
        tables["stock_status"] = _quantities(sources, (*STATUS, *RELATIVE), interval)
        for table, dim, wanted in (("sexes", "sex", BY_SEX), ("fleets", "fleet", BY_FLEET)):
            if dim in (stock := results["stock"]).dims:
                own = {x: stock[f"{x}_by_{dim}"] for x in wanted if f"{x}_by_{dim}" in stock}
                tables[table] = _quantities([xr.Dataset(own)], wanted, interval)
                name = f"fishing_mortality_by_{dim}"
                tables[name] = summarize(stock[name], interval)
        if "index_residuals" in results["stock"]:
            tables["index_fit"] = _index_fit(results["stock"], interval)
        if shares := level_sources(results["stock"]):
            tables["level_sources"] = pd.DataFrame({"share": shares}).rename_axis("source")
    elif yields is not None:
        tables["per_recruit"] = _quantities([yields], ("ypr", "spr_percent"), interval)
    if yields is not None and "year" in yields["spr_percent"].dims:
        tables["spr_risk"] = summarize(yields["spr_percent"], interval).assign(
            probability_below_limit=yields["probability_below_limit"].values
        )
    for table, stage, names in (
        ("reference_points", "reference_points", ("f", "f_ratio", "ypr", "spr_percent")),
        ("landed_size", "landed_size", QUANTITIES),
        ("survey_size", "survey_size", QUANTITIES),
        ("options", "options", ("ypr", "spr_percent", "ypr_change", "spr_change")),
        ("projection", "projection", ("catch", "ssb", "mean_f", "recruits", "catch_change")),
        ("length_based_spr", "length_based_spr", ("spr_percent", "f_over_m", "l50", "l95")),
        ("seasonal_cohorts", "seasonal_stock", ("numbers", "biomass", "fishing_mortality")),
        ("year_classes", "seasonal_stock", ("recruits", "recruit_biomass", *_RATIOS)),
    ):
        if stage in results:
            tables[table] = _quantities([results[stage]], names, interval)
    if (projection := results.get("projection")) is not None:
        risks = projection[["probability_below_limit", "probability_short"]].reset_coords(drop=True)
        tables["projection_risk"] = risks.to_dataframe(["option", "year"])
        if "msy" in projection:
            tables["msy"] = _quantities([projection], ("msy", "fmsy", "bmsy"), interval)
    if (diagnostics := results.get("diagnostics")) is not None:
        tables["diagnostics"] = checks_table(diagnostics)
        tables["objective"] = diagnostics["objective"].reset_coords(drop=True).to_dataframe("value")
    if "sensitivity" in results:
        tables |= _of_the_runs(results["sensitivity"], interval)
    if (steps := results.get("advice_change")) is not None:
        change = steps["catch"].diff("step").reindex_like(steps)
        steps = steps.assign(change=change)[["advice_year", "catch", "change", "ssb"]]
        tables["advice_change"] = steps.to_dataframe(["option", "step"])
    return {name: tables[name] for name in NAMES if name in tables}
