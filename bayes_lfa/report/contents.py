"""Which figures and tables the report shows for each stage."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import pandas as pd
import xarray as xr

from bayes_lfa.ageing import z_values
from bayes_lfa.assessment import Assessment
from bayes_lfa.assessment.growth import maturation
from bayes_lfa.assessment.tables import RELATIVE, pooled_catch, relative_status
from bayes_lfa.assessment.year import year_table
from bayes_lfa.core.calendar import calendar_in
from bayes_lfa.mixture.priors import MEANING
from bayes_lfa.report import plots
from bayes_lfa.report.blocks import Item, listing
from bayes_lfa.report.comparison import compare_runs
from bayes_lfa.report.sheet import Sheet
from bayes_lfa.report.sheets import sheets_of, words
from bayes_lfa.report.status import advised
from bayes_lfa.vpa import vpa_settings

SAMPLES_PER_FIGURE = 24  # panels; this many fit on a printed page


@dataclass
class Contents:
    run: Assessment

    def __post_init__(self) -> None:
        self.interval = float(self.run.tree.attrs["interval"])
        self.sheets = sheets_of(self.run)

    def headline(self) -> Iterator[Item]:
        """The figures of the advice sheet."""
        if "stock" not in self.run:
            return
        results = [advised(self.run).stage(x) for x in ("stock", "reference_points", "projection")]
        caption = "Catch, recruits, F and SSB, with reference points."
        yield caption, plots.summary(*results, interval=self.interval)
        if "ssb" in self.run["stock"]:
            yield "Status through the years, and the last year's draws.", plots.status(*results)

    def sections(self) -> Iterator[tuple[str, Iterator[Item]]]:
        """Each stage that ran, with what bears most on advice first."""
        if self.run.is_ensemble:
            yield from [("Projections", self.projection())] * ("projection" in self.run)
            yield (
                "Stock size and fishing mortality",
                self.tables("stock_status", "reference_points"),
            )
            return
        for stage, title, items in (
            ("sensitivity", "Sensitivity runs", self.sensitivity),
            ("advice_change", "Why the advice changed", self.advice_change),
            ("projection", "Projections", self.projection),
            ("stock", "Stock size and fishing mortality", self.stock),
            ("per_recruit", "Yield and spawners per recruit", self.per_recruit),
            ("length_based_spr", "%SPR from lengths alone", self.lengths_alone),
            ("seasonal_stock", "Year classes through the seasons", self.seasonal_stock),
            ("recruitment", "Recruitment", self.recruitment),
            ("catch", "Catch-at-age", self.catch),
            ("mixture", "Growth", self.growth),
            ("mixture", "Fit to the survey's lengths", self.lengths),
            ("stock", "Checks on the VPA", self.checks),
        ):
            if stage in self.run:
                yield title, items()

    def tables(self, *names: str) -> Iterator[Sheet]:
        yield from (self.sheets[name] for name in names if name in self.sheets)

    def sensitivity(self) -> Iterator[Item]:
        runs = {name: x for name, x in self.run["sensitivity"].items() if "stock" in x}
        *items, last = compare_runs(runs, interval=self.interval)._items()
        yield from items
        note = "The advice sheet is the ensemble's. The rest of this report is of the base run."
        yield replace(last, note=f"{last.note} {note}") if isinstance(last, Sheet) else last
        yield from self.tables("base_options")

    def advice_change(self) -> Iterator[Item]:
        caption = "From last year's advice to this year's. Each step starts from the one above."
        yield caption, plots.advice_change(self.run["advice_change"])
        yield from self.tables("advice_change")

    def projection(self) -> Iterator[Item]:
        figure = plots.projection(self.run["projection"], self.run["stock"], interval=self.interval)
        yield "SSB and catch under each option. The dashed line is the limit.", figure
        yield from self.tables("projection", "projected_numbers", "msy")

    def lengths_alone(self) -> Iterator[Item]:
        result = self.run["length_based_spr"]
        if "year" in result.dims:
            caption = "%SPR from each year's landed lengths, if the stock were steady."
            doubts = json.loads(result.attrs.get("doubts", "[]"))
            caption = " ".join([caption, *(x.partition(". ")[0].rstrip(".") + "." for x in doubts)])
            beside = self.run.stage("per_recruit") if "stock" in self.run else None
            yield caption, plots.length_based_spr(result, beside, interval=self.interval)
        if "stock" not in self.run:
            yield from self.tables("length_based_spr")

    def per_recruit(self) -> Iterator[Item]:
        run, interval = self.run, self.interval
        if "year" in run["per_recruit"].dims:
            yield (
                "Spawning biomass per recruit under each year's F and growth, as a percentage of "
                "that with no fishing.",
                plots.spr(run["per_recruit"], interval=interval),
            )
        years = run["per_recruit"].attrs.get("current_years")
        if "per_recruit_curves" not in run:  # it is one of several sensitivity runs
            yield from self.tables("reference_points", "options", "spr_risk")
            return
        yield (
            "Yield and %SPR at equilibrium, if the current fishery"
            f"{f' ({years})' if years else ''} had another F.",
            plots.per_recruit_curves(
                run["per_recruit_curves"], run["reference_points"], interval=interval
            ),
        )
        yield (
            "The same over F and size at first capture.",
            plots.per_recruit_contours(run["per_recruit_surface"]),
        )
        yield from self.tables("per_recruit", "reference_points", "options", "spr_risk")

    def stock(self) -> Iterator[Item]:
        stock = self.run["stock"]
        if (other := self.run.stage("compared_with")) is not None:
            caption = "This run beside Stock Synthesis. Check that both count the same spawners."
            yield caption, plots.stock(stock, beside=other, interval=self.interval)
        if {*RELATIVE} & {*(relative := relative_status(self.run))}:
            caption = "Relative status."
            if "ssb_over_unfished" in relative:
                caption += " Unfished SSB is what the series' mean recruits would give with no F."
            yield caption, plots.relative_ssb(relative, interval=self.interval)
        yield from self.tables("stock_status", "level_sources", "catchability")
        if {"sex", "fleet"} & {*stock.dims}:
            caption = "Mean F and the catch, by " + " and by ".join(
                x for x in ("sex", "fleet") if x in stock.dims
            )
            yield f"{caption}.", plots.fishing(stock, interval=self.interval)
            yield from self.tables("sexes", "fleets")
        f = stock["fishing_mortality"].assign_attrs(stock["numbers_at_age"].attrs, units="per year")
        yield "Fishing mortality at each age.", plots.at_age(f, interval=self.interval)
        yield from self.tables("fishing_mortality", "numbers_at_age")

    def checks(self) -> Iterator[Item]:
        run, interval = self.run, self.interval
        if (result := run.stage("diagnostics")) is not None:
            yield from self.tables("diagnostics")
            caption = "Residuals, with the runs test. A long run of one sign is misfit."
            yield caption, plots.residual_runs(result)
            caption = "Hindcasts. With a MASE under 1, the VPA beats an index's last value."
            yield caption, plots.hindcast(result)
            yield (
                "Profiles of the tuning's objective. Solid lines are indices, and dashed ones "
                "penalties. Values above the grey line are rejected at the 5% level.",
                plots.profiles(result),
            )
            yield from self.tables("objective")
        if "index_residuals" in run["stock"]:
            caption = "Each index against the VPA."
            yield caption, plots.index_fit(run["stock"], interval=interval)
            yield (
                "The indices' residuals. A column of one colour is a survey's good or bad year; a "
                "drift over the years is a change that the VPA does not know of.",
                plots.index_residuals(run["stock"]),
            )
        if "uncertainty_sources" in run:
            yield (
                "The band that each source of uncertainty gives alone, and all of them together.",
                plots.uncertainty_sources(run["uncertainty_sources"], interval=interval),
            )
        if "retrospective" in run:
            yield (
                "The VPA repeated without its last years.",
                plots.retrospective(run["retrospective"], interval=interval),
            )
        yield from self.tables("mohns_rho")
        if "mohns_rho_with_ageing" in self.sheets:
            figure = plots.retrospective(run["ageing_retrospective"], interval=interval)
            yield "The same with the lengths fitted again, so that no run sees later data.", figure
            yield from self.tables("mohns_rho_with_ageing")

    def seasonal_stock(self) -> Iterator[Item]:
        figure = plots.seasonal_cohorts(self.run["seasonal_stock"], interval=self.interval)
        yield "Each year class through its open and closed seasons.", figure
        yield from self.tables("year_classes")

    def recruitment(self) -> Iterator[Item]:
        fit, interval = self.run["recruitment"], self.interval
        forecast = self.run.stage("forecast")
        yield (
            "Recruits against their parent stock.",
            plots.recruitment_curve(fit, interval=interval),
        )
        if "coefficient" in fit.tree["posterior"]:
            yield "The effect of each covariate.", plots.recruitment_effects(fit, interval=interval)
        yield "Recruits by year.", plots.recruitment_series(fit, forecast, interval=interval)
        yield from self.tables("recruitment_coefficients", "recruitment_forecast")

    def catch(self) -> Iterator[Item]:
        run = self.run
        catch = pooled_catch({name: run[name] for name in ("catch", "stock") if name in run})
        sliced = run["sliced_catch"].rename("slicing") if "sliced_catch" in run else None
        if sliced is not None and (plus := catch.attrs.get("plus_group")) is not None:
            sliced = sliced.groupby(sliced["age"].clip(max=plus)).sum()
        yield (
            "The landings at each age.",
            plots.at_age(catch, beside=sliced, interval=self.interval),
        )
        if catch.sizes["year"] >= 3:
            caption = "Catch against its mean at each age. A strong year class is a blue diagonal."
            yield caption, plots.z_values(z_values(catch))
        yield from self.tables("catch_at_age")

    def growth(self) -> Iterator[Item]:
        fit, interval = self.run["mixture"], self.interval
        by_class = "growth_by_year_class" in self.sheets
        yield "Growth curves and mean lengths at age.", plots.growth_curves(fit)
        if len(fit.data.years) > 1:
            caption = "Length at each age through time. A dashed line is its trend."
            yield caption, plots.length_at_age(fit, interval=self.interval)
            yield "The change in length between any two years.", plots.growth_change(fit)
        yield from self.tables("growth_trend", "growth_shift")
        for name, what in (("landed_size", "the landings"), ("survey_size", "the survey")):
            if (result := self.run.stage(name)) is not None and result.sizes["year"] > 1:
                caption = f"Mean length in {what}, and why it changed. The two parts sum to it."
                yield caption, plots.size_change(result, interval=interval)
                yield from self.tables(name)
        if "covariate_effects" in self.sheets:
            caption = "Partial effects on length. Points are years, less the other effects."
            yield caption, plots.covariate_effects(fit, interval=interval)
        yield from self.tables("covariate_effects", "growth_effects")
        if "year_class_anomaly" in self.sheets and ("stock" not in self.run or by_class):
            yield "Growth of each year class.", plots.year_class_anomaly(fit, interval=interval)
        if "length_by_survey" in self.sheets:
            yield "Length at age by survey or area.", plots.length_by_survey(fit, interval=interval)
            yield from self.tables("survey_contrasts")
        if (size := maturation(fit)) is not None and size.sizes["year"] > 1:
            caption = "Size at maturity or sex change: where half have left the first stage."
            yield caption, plots.size_at_maturity(size, interval=interval)
        yield from self.tables("maturity_trend", "maturity_shift", "growth_by_sex", "mean_length")

    def lengths(self) -> Iterator[Item]:
        fit, interval = self.run["mixture"], self.interval
        check, years = fit.predictive(), fit.data.years
        panels = check.sizes["sample"] * check.sizes["stage"]
        step = -(-len(years) // -(-panels // SAMPLES_PER_FIGURE))
        for start in range(0, len(years), step):
            figure = plots.length_frequencies(
                check, years=years[start : start + step], interval=interval
            )
            yield "The survey's length frequencies, with the fitted ages.", figure
        yield (
            "Residuals. A streak through the years or along a cohort is misfit.",
            plots.length_residuals(check),
        )
        yield "The survey's age composition.", plots.at_age(fit.age_composition, interval=interval)
        yield (
            "The last survey's key, for all stages together.",
            plots.key(fit.key(years[-1]), interval=interval),
        )
        yield "Where a posterior is like its prior, the data said little.", plots.priors(fit)

    def assumptions(self) -> Iterator[Item]:
        if "mixture" in self.run:
            fit = self.run["mixture"]
            yield _listing("The length model", json.loads(fit.tree.attrs["structure"]))
            priors = {name: (MEANING[name], repr(prior)) for name, prior in fit.priors.items()}
            table = pd.DataFrame(priors, ["Meaning", "Prior"]).T.rename_axis("Name in [priors]")
            yield listing("Its priors", table)
        if "stock" in self.run and not self.run.is_ensemble:
            run = self.run
            results = {name: run[name] for name in ("catch", "stock") if name in run}
            survey = run["mixture"].data if "mixture" in run else None
            title, table, notes = year_table(calendar_in(run["stock"].attrs), survey, results)
            yield replace(listing(title, table.rename_axis("Month")), note=" ".join(notes))
            used = vpa_settings(run["stock"])._in_words()
            yield _listing("The VPA, with the defaults that it chose", used)
        if "recruitment" in self.run:
            used = json.loads(self.run["recruitment"].tree.attrs["settings"])
            yield _listing("The recruitment model and its priors", used)

    def bands(self) -> tuple[list[str], list[str]]:
        """What the bands include, and what they leave out."""
        run = self.run
        inside: list[str] = []
        outside: list[str] = []

        def note(what: str, included: bool) -> None:
            (inside if included else outside).append(what)

        if run.is_ensemble:
            return ["each run's own uncertainty, and the differences between the runs"], [
                "whatever all the runs assume"
            ]
        if "sensitivity" in run:
            note("on the advice sheet, the differences between the sensitivity runs", True)
        if "mixture" in run:
            note("growth and age composition in the survey, given the model", True)
            note("a wrong number of ages, or the wrong age for the first mode", False)
            note(
                "the effect of changing mortality on the shares of ages that overlap",
                bool({"mortality_change", "fishing_change"} & set(run["mixture"].priors)),
            )
        if "catch" in run:
            note(
                "sampling error in the lengths of the landings",
                bool(run["catch"].attrs["length_error"]),
            )
            note("error in the total landings", bool(run["catch"].attrs["total_cv"]))
            counted = "stock" in run and vpa_settings(run["stock"]).discard_survival
            note(
                f"{'error in the survival of ' * bool(counted)}discards, and unreported catch",
                False,
            )
        if "stock" in run:
            stock = run["stock"]
            note("uncertainty in natural mortality", _varies(stock["natural_mortality"]))
            # A tuned terminal F has the indices' error. A solved one has none of its own.
            last = stock["mean_f"] if "index_residuals" in stock else stock.get("terminal_f")
            note("uncertainty in terminal F", last is not None and _varies(last))
            free = vpa_settings(stock).selectivity == "free"
            note(
                "a change of selectivity in the last year",
                free and last is not None and _varies(last),
            )
            note("error in the oldest age's F, against the next's", "oldest_f_factor" in stock)
            if "sex" in stock.dims:
                note("an uneven sex ratio among the recruits", False)
            if "index_residuals" in stock:
                note("a drift in an index's catchability", False)
        if "seasonal_stock" in run:
            note("uncertainty in M or terminal F", "draw" in run["seasonal_stock"].dims)
            note("error in the catches", False)
        if "per_recruit" in run:
            if "stock" not in run:
                note("uncertainty in F or M", "draw" in run["per_recruit"].dims)
            note("error in weight at length and in maturity, and any density dependence", False)
        if "recruitment" in run:
            note("the recruitment curve's coefficients, and yearly scatter in forecasts", True)
            note("error in covariates, and the choice of them and of their lags", False)
        if "projection" in run:
            note("in projections, the variation of future recruits", True)
            note("future changes in growth, selectivity or M, and a missed catch or F", False)
        return inside, outside


def _varies(values: xr.DataArray) -> bool:
    return "draw" in values.dims and bool((values != values.isel(draw=0)).any())


def _listing(title: str, values: Mapping[str, object]) -> Sheet:
    def shown(value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    rows = {re.sub(r"\b[fmFM]\b", lambda x: x[0].upper(), words(k)): x for k, x in values.items()}
    column = {name: shown(value) for name, value in rows.items() if value is not None}
    return listing(title, pd.DataFrame({"Value": column}).rename_axis("Setting"))
