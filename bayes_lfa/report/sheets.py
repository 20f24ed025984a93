"""A run's tables as people read them: wide, with units, and with words for code names."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.assessment import Assessment
from bayes_lfa.assessment.results import ENSEMBLE
from bayes_lfa.assessment.tables import pooled_catch
from bayes_lfa.diagnostics.run import LIMITS
from bayes_lfa.inference.summary import COLUMNS, summarize
from bayes_lfa.projection.run import projected_risk, projected_ssb
from bayes_lfa.report.runs import advice_sheets, diagnostics_sheet
from bayes_lfa.report.sheet import CHANCE, ESTIMATE, PLAIN, Sheet
from bayes_lfa.report.style import with_unit
from bayes_lfa.report.verdict import limit_in_words, which_limit
from bayes_lfa.vpa.level import SOURCES

TITLES = {
    "stock_status": "Stock summary",
    "sexes": "By sex",
    "fleets": "By fleet",
    "spr_risk": "%SPR by year",
    "projection": "Projections",
    "projected_numbers": "Projected numbers",
    "advice_change": "Why the advice changed",
    "sensitivity": "Each run's stock summary",
    "msy": "Maximum sustainable yield",
    "reference_points": "Reference points",
    "options": "Options at equilibrium",
    "per_recruit": "The current fishery",
    "length_based_spr": "%SPR from lengths alone",
    "numbers_at_age": "Numbers at age",
    "fishing_mortality": "F at age",
    "fishing_mortality_by_sex": "F at age by sex",
    "fishing_mortality_by_fleet": "F at age by fleet",
    "catch_at_age": "Catch at age",
    "sliced_catch_at_age": "Catch at age by slicing",
    "seasonal_cohorts": "Year classes by season",
    "year_classes": "Year classes",
    "recruitment_coefficients": "Recruitment curve",
    "recruitment_forecast": "Recruits forecast",
    "mean_length": "Mean length at age",
    "growth": "Growth by year",
    "growth_trend": "Trend in mean length",
    "growth_by_sex": "Growth by sex",
    "growth_shift": "Step in mean length",
    "growth_by_year_class": "Growth by year class",
    "year_class_anomaly": "Year classes' anomalies (%)",
    "growth_effects": "Effects on log growth",
    "covariate_effects": "Effect of one unit on length",
    "length_by_survey": "Length at age by survey",
    "survey_contrasts": "Second survey less first",
    "landed_size": "Size of the landings",
    "landed_length": "Landed length at age",
    "survey_size": "Size in the survey",
    "size_at_maturity": "Size at maturity",
    "maturity_trend": "Trend in size at maturity",
    "maturity_shift": "Step in size at maturity",
    "age_composition": "Survey's share at age",
    "index_fit": "Log residuals of indices",
    "catchability": "Catchability",
    "level_sources": "What sets the stock's size",
    "mohns_rho": "Mohn's rho",
    "mohns_rho_with_ageing": "Mohn's rho, ageing repeated",
    "objective": "The tuning's objective",
}
WORDS = {
    "ssb": "SSB",
    "ssb_over_unfished": "SSB over unfished",
    "ssb_over_bmsy": "SSB over Bmsy",
    "mean_f": "Mean F",
    "f": "F",
    "catch_biomass": "Catch",
    "fishing_mortality": "F",
    "ypr": "Yield per recruit",
    "spr_percent": "%SPR",
    "f_ratio": "Current F over this F",
    "catch_change": "Change in catch (%)",
    "ypr_change": "Change in yield (%)",
    "spr_change": "Change in %SPR",
    "msy": "MSY",
    "fmsy": "Fmsy",
    "bmsy": "SSB at MSY",
    "f_over_m": "F over M",
    "l50": "Length at 50% selection",
    "l95": "Length at 95% selection",
    "linf": "Linf",
    "k": "K",
    "t0": "t0",
    "log_alpha": "Productivity (ln alpha)",
    "beta": "Density dependence (beta)",
    "sigma": "Yearly SD of ln recruits",
    "rho": "Autocorrelation",
    "recruitment_ratio": "Recruits over parents",
    "recruitment_biomass_ratio": "The same by weight",
    "point": "Reference point",
    "probability_below_limit": "Chance under the limit",
    "probability_short": "Chance of a shortfall",
    "probability_of_decrease": "Chance of a decrease",
    "classical_p": "P by regression",
    "clear": "Clear",
    "clear_if_autocorrelated": "Clear with autocorrelation",
    "p_value": "P, with the search",
    "phi_prime": "Phi prime",
    "from_growth": "Change from length at age",
    "from_ages": "Change from age composition",
}
_RATES = {"f": "per year", "mean_f": "per year", "fmsy": "per year", "k": "per year", "t0": "years"}
_UNITS_FROM = {
    "stock_status": ("stock", "per_recruit"),
    "sensitivity": ("stock", "per_recruit"),
    "sexes": ("stock",),
    "fleets": ("stock",),
    "msy": ("projection",),
    "seasonal_cohorts": ("seasonal_stock",),
    "year_classes": ("seasonal_stock",),
}
_LENGTHS = (
    *("growth_shift", "covariate_effects", "length_by_survey", "landed_length"),
    *("size_at_maturity", "maturity_shift"),
)
_CODED = ("quantity", "parameter")


def words(name: object) -> str:
    text = str(name).replace("_", " ")
    return WORDS.get(str(name), text[:1].upper() + text[1:])


def sheets_of(run: Assessment) -> dict[str, Sheet]:
    """Every table of a run, the catch options first."""
    tables = run.tables()
    made = [_catch_options(run)] if "projection" in run else []
    if "sensitivity" in run:
        if "projection" in (ensemble := run["sensitivity"][ENSEMBLE]) and made:
            base = replace(
                made[0], name="base_options", title=f"Base run's {made[0].title.lower()}"
            )
            unit = run["projection"]["catch"].attrs.get("units")
            made = [
                _catch_options(ensemble),
                *advice_sheets(tables["sensitivity_advice"], unit),
                base,
            ]
        made.append(diagnostics_sheet(tables["sensitivity_diagnostics"]))
    if "diagnostics" in tables:
        made.append(_diagnostics(tables["diagnostics"]))
    if "stock" in run and "catch_biomass" in run["stock"]:
        catch = summarize(run["stock"]["catch_biomass"], float(run.tree.attrs["interval"]))
        catch = catch.assign(quantity="catch").set_index("quantity", append=True)
        tables["stock_status"] = pd.concat([catch, tables["stock_status"]])
    made += [_widened(run, name, tables[name]) for name in TITLES if name in tables]
    for sheet in (x for x in made if x.name == "projection"):
        for name, values in tables["projection_risk"].items():
            if values.any() or name != "probability_short":
                sheet.table[words(name), CHANCE] = values.to_numpy()
    return {sheet.name: sheet for sheet in made}


def _diagnostics(table: pd.DataFrame) -> Sheet:
    def limits(test: str) -> str:
        low, high = LIMITS[test]
        return (
            f"{low:g} or more"
            if high == np.inf
            else f"{high:g} or less"
            if low == -np.inf
            else f"{low:g} to {high:g}"
        )

    columns = {
        ("Value", PLAIN): table["value"],
        ("Passes at", PLAIN): table.index.get_level_values("test").map(limits),
        ("Result", PLAIN): table["passed"].map({True: "pass", False: "FAIL"}),
    }
    wide = pd.DataFrame(columns).rename(index=lambda x: x[0].upper() + x[1:], level="test")
    note = (
        "The value of a runs test is its p. That of a profile is how much lower the objective "
        "could be. Sound runs often fail some of these, so only a clear drift or a large rho bears "
        "on trust."
    )
    return Sheet(
        "diagnostics", "Standard diagnostics", wide.rename_axis(["Test", "Data", "Age"]), note
    )


def _units(run: Assessment, name: str) -> tuple[str | None, dict[str, str | None], object]:
    """The table's unit, its quantities' units, and any plus group."""
    length = run["mixture"].data.length_unit if "mixture" in run else None
    units: dict[str, str | None] = {**_RATES, **dict.fromkeys(["linf", "l50", "l95"], length)}
    for stage in (x for x in _UNITS_FROM.get(name, (name,)) if x in run):
        if isinstance(run[stage], xr.Dataset):
            units |= {k: x.attrs["units"] for k, x in run[stage].items() if "units" in x.attrs}
    if name.startswith("mohns_rho"):  # a ratio, whatever it is of
        return None, {}, None
    units |= dict.fromkeys(
        ["catch", "landings", "discards"], units.get("catch", units.get("catch_biomass"))
    )
    about: dict[object, object] = {}
    if name in ("catch_at_age", "sliced_catch_at_age"):
        about = pooled_catch({x: run[x] for x in ("catch", "stock") if x in run}).attrs
    elif name.startswith(("numbers_at_age", "fishing_mortality")):
        about = run["stock"].attrs | ({"units": "per year"} if name[0] == "f" else {})
    elif name in ("mean_length", "age_composition"):
        about = getattr(run["mixture"], name).attrs
    elif name == "projected_numbers":
        about = run["stock"].attrs
    elif name == "advice_change":
        about = run["advice_change"]["catch"].attrs
    elif name in ("growth_trend", "maturity_trend"):
        about = {"units": f"{length or 'length'} per year"}
    elif name in _LENGTHS:
        about = {"units": length or ""}
    unit = str(about.get("units", "")) or None
    return unit, units, None if name.startswith("sliced") else about.get("plus_group")


def _widened(run: Assessment, name: str, table: pd.DataFrame) -> Sheet:
    unit, units, plus = _units(run, name)
    levels = [x or "quantity" for x in table.index.names]
    table = table.rename_axis(levels)
    wide_by = ("age", *_CODED) if table.columns.isin(COLUMNS).all() else ()
    across = next((x for x in wide_by if x in levels and len(levels) > 1), None)

    def label(level: str | None, value: object) -> object:
        if level == "age":
            return f"Age {value}{'+' * (str(value) == str(plus))}" if level == across else value
        if level == "source" and name == "level_sources":
            return SOURCES[str(value)].replace("the", "The", 1)
        if level == "term":  # the others are the user's own names
            return WORDS.get(str(value), value)
        return with_unit(words(value), units.get(str(value))) if level in _CODED else value

    columns = {}
    rows = table.index if across is None else table.index.droplevel(across).unique()
    if "median" in table and across is None:
        columns = {
            ("%SPR" if name == "spr_risk" else "Estimate", kind): table[kind] for kind in ESTIMATE
        }
    elif "median" in table:
        for value, part in table.groupby(across, sort=False):
            own = part.droplevel(across).reindex(rows)
            columns |= {(str(label(across, value)), kind): own[kind] for kind in ESTIMATE}
    for other in (x for x in table if x not in COLUMNS):
        chance = other.startswith("probability") or other == "share"
        table[other] = table[other].astype(float) if chance else table[other]
        if other.endswith("year"):  # written without a thousands' comma
            table[other] = table[other].astype(str)
        values = (
            table[other].map({True: "yes", False: "no"}) if table[other].dtype == bool else None
        )
        columns[words(other), CHANCE if chance else PLAIN] = (
            table[other] if values is None else values
        )
    wide = pd.DataFrame(columns, rows)
    down = [[label(x, value) for value in rows.get_level_values(x)] for x in rows.names]
    wide.index = pd.MultiIndex.from_arrays(down, names=list(map(words, rows.names)))
    return Sheet(name, with_unit(TITLES[name], unit), wide)


def _catch_options(run: Assessment) -> Sheet:
    """The advice year's catch and F, and what they do to the next SSB."""
    result, interval = run["projection"], float(run.tree.attrs["interval"])
    year, last = int(result.attrs["advice_year"]), int(result["year"][-1]) + 1
    after, unit = year + 1, result["ssb"].attrs.get("units")
    ssb, risk = projected_ssb(result), projected_risk(result)
    before = ssb.sel(year=year)
    # Where some of the year's catch comes before spawning, that SSB already differs by option.
    if float(np.abs(before / before.isel(option=0, missing_dims="ignore") - 1).max()) > 1e-6:
        before, since = run["stock"]["ssb"].isel(year=-1), int(run["stock"]["year"][-1])
    else:
        since = year

    def estimates() -> Iterator[tuple[str, xr.DataArray]]:
        yield with_unit(f"Catch in {year}", unit), result["catch"].sel(year=year)
        if "catch_change" in result:
            yield f"Catch change from {year - 1} (%)", result["catch_change"].sel(year=year)
        yield f"F in {year}", result["mean_f"].sel(year=year)
        yield with_unit(f"SSB in {after}", unit), ssb.sel(year=after)
        yield f"SSB change from {since} (%)", 100 * (ssb.sel(year=after) / before - 1)

    columns: dict[tuple[str, str], pd.Series] = {}
    for heading, values in estimates():
        summary = summarize(values, interval)
        columns |= {(heading, kind): summary[kind] for kind in ESTIMATE}
    columns[f"Risk in {after}", CHANCE] = risk.sel(year=after).to_series()
    if (first := after if since == year else year) < last:
        highest = risk.sel(year=slice(first, None)).max("year")
        columns[f"Highest risk, {first}-{last}", CHANCE] = highest.to_series()
    short = result["probability_short"].sel(year=slice(year, None)).max("year")
    if short.max() >= 0.01:
        columns["Chance of a shortfall", CHANCE] = short.to_series()
    table = pd.DataFrame(columns)
    table.index = pd.MultiIndex.from_arrays(
        [result["option"].values, result["basis"].values], names=["Option", "Basis"]
    )
    about = result.attrs
    note = (
        f"Risk is the chance that SSB is under {limit_in_words(result)}. {which_limit(run)} "
        f"Recruits are {about['recruits_are']}. "
        f"Selectivity is that of {about['current_years']}, and growth that of "
        f"{about['growth_years']}."
    )
    note += f" Each option goes on to {last - 1}." * (last > after)
    note += f" In {year - 1}, every option has {about['interim']}." * bool(about["interim"])
    return Sheet(
        "catch_options",
        f"Catch options for {year}{' (ensemble)' * run.is_ensemble}",
        table,
        " ".join(note.split()),
    )
