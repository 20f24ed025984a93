"""The deterministic stages of a run, each from the results of those before it."""

import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.ageing import catch_at_age, index_at_age, slice_ages
from bayes_lfa.ageing.size import size_change
from bayes_lfa.assessment.plan import Plan, as_arguments, blame, with_files_read
from bayes_lfa.assessment.sections import Advice, Discards, SeasonalVpa, Vpa
from bayes_lfa.biology.life_history import mortality_as_lognormal
from bayes_lfa.classical import NotIdentifiedError, length_based_spr
from bayes_lfa.classical.spawning_ratio import disagreement
from bayes_lfa.core.errors import InputError, require_choice
from bayes_lfa.core.findings import AssessmentWarning, announce, attach, findings
from bayes_lfa.core.rounding import FOUR_DIGITS, SEVEN_DIGITS, rounded, shortened
from bayes_lfa.core.uncertain import Lognormal
from bayes_lfa.data import read_stock_synthesis_report
from bayes_lfa.data.arrays import DEFAULT_DRAWS, is_lognormal, over_draws
from bayes_lfa.data.catch import Catch
from bayes_lfa.data.fleets import whole_catch
from bayes_lfa.data.rates import each_sex
from bayes_lfa.diagnostics import diagnose
from bayes_lfa.mixture import MixtureFit
from bayes_lfa.mixture.rough_fit import RoughFit
from bayes_lfa.per_recruit import (
    compare_options,
    per_recruit,
    per_recruit_curves,
    reference_points,
    uncertainty_sources,
    weight_per_recruit,
)
from bayes_lfa.projection.run import projected
from bayes_lfa.projection.start import Settings as Projection
from bayes_lfa.projection.start import Start
from bayes_lfa.recruitment import Recruitment, RecruitmentFit
from bayes_lfa.vpa import retrospective, seasonal_vpa, vpa, vpa_settings
from bayes_lfa.vpa.indices import FEWEST_YEARS
from bayes_lfa.vpa.retrospective import overstated

_SIDE_DRAWS = 400  # for results that rerun a stage many times, and are read as pictures
_PEELS = 5
_OUTLIVING = 0.1  # the share of unfished recruits that M alone would leave after the oldest age
_PAIR = ("ssb", "recruits")
_SHORTEST_PEEL = 6  # years


def _few(values: xr.Dataset, draws: int = _SIDE_DRAWS) -> xr.Dataset:
    if "draw" not in values.dims:
        return values
    step = max(values.sizes.get("chain", 1) * values.sizes["draw"] // draws, 1)
    return values.isel(draw=slice(None, None, step))


def _default_peels(stock: xr.Dataset) -> int:
    """As many as the catch and the indices can spare. Untuned, a peel only repeats terminal F."""
    if "indices" not in stock:
        return 0
    settings, indices = vpa_settings(stock), stock["indices"]
    values = indices.notnull().any(over_draws(indices)).cumsum("year")
    fitted = stock.sizes["age"] - 1 if settings.selectivity == "free" else 1
    spare = (values - 1).clip(min=0).sum("index") - ("q_from" in indices.coords) * values.sizes[
        "index"
    ]
    enough = (values >= FEWEST_YEARS).any("index") & (spare > fitted)
    shortest = max(_SHORTEST_PEEL, settings.recent_years + 1)
    return min(_PEELS, stock.sizes["year"] - shortest, int(enough.sum()) - 1)


def _without_curve(settings: dict[str, Any], covariates: dict[str, int]) -> dict[str, Any]:
    """A projection's settings, or an option's, with its scenario checked and set aside."""
    scenario = settings.get("scenario", {})
    for name in scenario if isinstance(scenario, dict) else [scenario]:
        require_choice("The scenario's covariate", name, covariates)
    plain: dict[str, Any] = {k: 0 if x in ("msy", "Fmsy") else x for k, x in settings.items()}
    plain.pop("scenario", None)
    if options := plain.get("options"):
        plain["options"] = {name: _without_curve(x, covariates) for name, x in options.items()}
    return plain


def _at_its_median(mortality: Any) -> Any:
    """M without its error, of which a rough fit's two draws would show an untypical value."""
    if each := each_sex(mortality, ()):
        return {sex: _at_its_median(x) for sex, x in each.items()}
    stated = mortality_as_lognormal(mortality)[0]
    if not is_lognormal(stated) or "cv" not in stated:
        return mortality
    Lognormal.parse("natural_mortality", {"median": 1, "cv": stated["cv"]})
    return {**mortality, "cv": 0}


@dataclass
class Stages:
    """They run on a rough guess at the fit too, to check a model.

    A result is rounded before the next stage takes it, so that a saved run can be repeated.

    A `rehearsal` leaves out the reruns that can neither refuse an input nor say anything of one.
    A `brief` run, which is one of several, leaves out those that only serve its own figures.
    """

    plan: Plan
    fit: MixtureFit | RoughFit | None
    seed: int
    rehearsal: bool = False
    brief: bool = False
    results: dict[str, Any] = field(default_factory=dict)
    fleets: dict[str, Any] = field(default_factory=dict)  # as the arguments of `vpa`
    start: Start | None = None  # of the projection, which an ensemble goes on with

    def age(self) -> None:
        settings = self.plan.settings
        if self.plan.totals is not None and self.fit is not None:
            with blame(self.plan.path, "survey"):
                curve = settings.life_history.weight_at_length
                index = index_at_age(self.fit, self.plan.totals, weight_at_length=curve)
            self.results["index_at_age"] = rounded(index, FOUR_DIGITS)
        if self.aged:
            self.catch()

    def run(self) -> dict[str, Any]:
        settings = self.plan.settings
        self.age()
        if isinstance(self.fit, MixtureFit) and not self.brief:
            self.sizes(self.fit)
        stages: dict[str, Callable] = {
            "vpa": self.vpa,
            "per_recruit": self.per_recruit,
            "seasonal_vpa": self.seasonal_vpa,
            "weight_per_recruit": self.weight_per_recruit,
        }
        for name, stage in stages.items():
            if section := getattr(settings, name):
                uses_biology = name in ("vpa", "per_recruit")
                with blame(self.plan.path, name, *["life_history"] * uses_biology):
                    stage(section)
        if settings.length_based_spr:
            with blame(self.plan.path, "length_based_spr", "life_history"):
                self.results["length_based_spr"] = self.by_lengths_alone()
        elif settings.per_recruit and self.by_length and isinstance(self.fit, MixtureFit):
            self.check_by_lengths()
        stock = self.results.get("stock", xr.Dataset())
        if not self.rehearsal and "indices" in stock:
            lengths = self.fit if isinstance(self.fit, MixtureFit) else None
            self.results["diagnostics"] = diagnose(
                stock, lengths, self.results.get("retrospective")
            )
        if not (self.rehearsal or self.brief) and "draw" in stock.dims:
            yields = self.results["per_recruit"] if settings.per_recruit else None
            fit = self.fit if self.by_length and yields is not None else None
            self.results["uncertainty_sources"] = uncertainty_sources(
                _few(self.results["stock"]),
                None if yields is None else _few(yields),
                None if fit is None else _few(fit.components),
            )
        return self.results

    @property
    def aged(self) -> bool:
        """Whether the VPA's catch comes from the mixture."""
        return self.plan.landings is not None

    @property
    def by_length(self) -> bool:
        """Whether the stock's weights do too."""
        return self.aged and "weight_at_length" in self.plan.vpa_inputs

    def catch(self) -> None:
        """It keeps each fleet's catch for the VPA. The result is that of all the animals killed."""
        plan, each = self.plan, []
        settings, landings = plan.settings, plan.landings
        assert landings is not None and self.fit is not None
        by_sex = bool(settings.vpa and settings.vpa.by_sex)
        for i, (_, where, section) in enumerate(settings.removals):
            options = section.given("stage_ages", "ess", "total_cv", "number_unit")
            with blame(plan.path, where):
                catch = catch_at_age(
                    self.fit, plan.removals[i], seed=self.seed + i, by_sex=by_sex, **options
                )
            each.append(Catch.of(rounded(catch, SEVEN_DIGITS)).to_xarray())
        self.fleets = as_arguments(settings, each)
        self.fleets["catch"] = self.fleets.pop("landings")
        self.results["landings"] = attach(landings.counts.copy(), landings.findings)
        with blame(plan.path, "catch" if settings.catch else "fleets"):
            self.results["catch"] = replace(whole_catch(**self.fleets), by_sex=None).to_xarray()
            if settings.catch and settings.catch.slicing:
                self.results["sliced_catch"] = slice_ages(landings, settings.catch.slicing)

    def sizes(self, fit: MixtureFit) -> None:
        """Why mean length changed, in the survey and in what was landed."""
        plan, some = self.plan, _few(fit.components)
        if len(fit.data.years) > 1:
            self.results["survey_size"] = size_change(some, (fit.data, None))
        removals = zip(plan.removals, (x for *_, x in plan.settings.removals), strict=True)
        if landed := [(x, own.stage_ages) for x, own in removals if not isinstance(own, Discards)]:
            self.results["landed_size"] = size_change(some, *landed)

    def vpa(self, section: Vpa) -> None:
        inputs = self.plan.vpa_inputs | self.fleets
        catch = inputs.pop("catch" if self.aged else "catch_at_age")
        survey = self.plan.settings.survey
        if section.terminal_f == "tune" and survey and "index_at_age" in self.results:
            inputs["indices"] = [self.results["index_at_age"], *inputs["indices"]]
            inputs |= survey.given("catchability")
        if (
            self.plan.settings.projection
            and inputs["indices"]
            and not (self.aged or over_draws(catch))
        ):
            inputs.setdefault("draws", DEFAULT_DRAWS)  # a risk needs the indices' error
        if self.aged and isinstance(self.fit, RoughFit):
            inputs["natural_mortality"] = _at_its_median(inputs["natural_mortality"])
        fit, calendar = self.fit if self.aged else None, self.plan.calendar
        stock = vpa(catch, fit=fit, calendar=calendar, seed=self.seed, **inputs)
        self.results["stock"] = stock = shortened(stock, index_residuals=FOUR_DIGITS)
        if section.compare_with and not self.brief:
            self.results["compared_with"] = read_stock_synthesis_report(section.compare_with)
        peels = _default_peels(stock) if section.peels is None else section.peels
        # The default peels are those that the data allow, unless the fishery has been closed.
        safe = section.peels is None and bool(stock["catch_at_age"].any("age").all())
        if peels > 0 and not (safe and isinstance(self.fit, RoughFit)):
            self.results["retrospective"] = retrospective(_few(stock), peels=peels)

    def recruitment(self, **changes: Any) -> Recruitment | None:
        """The model, unfitted. The `changes` are for a series that comes from the VPA."""
        section = self.plan.settings.recruitment
        if section is None:
            return None
        with blame(self.plan.path, "recruitment"):
            options = section.given(but=("file",)) | ({} if section.file else changes)
            return Recruitment(section.file or self.results.get("stock"), **options)

    def per_recruit(self, section: Advice) -> None:
        options, fit = section.given(but=("options",)), self.fit if self.by_length else None
        self.advise(per_recruit(self.results["stock"], fit, **options), section)

    def by_lengths_alone(self) -> xr.Dataset:
        settings, landings = self.plan.settings, self.plan.landings
        assert landings is not None and self.fit is not None
        life = settings.life_history.given("maturity", "mature_stages", "weight_at_length")
        life["natural_mortality"] = settings.life_history.natural_mortality
        life = {k: with_files_read(x) for k, x in life.items()}
        if "stock" in self.results:
            stock = _few(self.results["stock"])
            life["natural_mortality"] = stock["natural_mortality"]
            if "ssb_by_sex" in stock:  # the method takes the lengths of the sex that spawns
                sex = stock["ssb_by_sex"].groupby("sex").sum(...).idxmax("sex")
                life["natural_mortality"] = stock["natural_mortality_by_sex"].sel(sex=sex)
        options = settings.length_based_spr.given() if settings.length_based_spr else {}
        result = length_based_spr(
            landings, _few(self.fit.components), seed=self.seed, **life, **options
        )
        if "per_recruit" in self.results and "year" in result.dims:
            few_old = self._few_old(self.fit.components)
            announce(found := disagreement(result, self.results["per_recruit"], few_old))
            attach(result, found)
        return result

    def _few_old(self, parts: xr.Dataset) -> bool:
        """Whether the user has said that the oldest escape the gear, or that life ends early."""
        vpa = self.plan.settings.vpa
        if vpa is None or "stock" not in self.results:
            return False
        m = float(_few(self.results["stock"])["natural_mortality"].mean())
        outliving = np.exp(-m * (np.ptp(parts["age"].values) + 1))
        cut_short = "plus_group" not in parts.attrs and outliving > _OUTLIVING
        return bool(cut_short or (vpa.oldest_f_ratio or 1) < 1)

    def check_by_lengths(self) -> None:
        """A check that was not asked for says only whether it agrees. Its figure has its doubts."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AssessmentWarning)
            try:
                result = self.by_lengths_alone()
            except (InputError, NotIdentifiedError):  # these landings do not suit the method
                return
        kept = [
            x for x in findings(result) if x.code in ("spr_methods_disagree", "level_contradicted")
        ]
        doubts = [x.message for x in findings(result) if x not in kept]
        result.attrs |= {"doubts": json.dumps(doubts), "findings": "[]"}
        announce(kept)
        self.results["length_based_spr"] = attach(result, kept)

    def projection(self, curve: RecruitmentFit | None) -> None:
        """Without a `curve` that the model will have, it rehearses all but what needs one."""
        settings = self.plan.settings
        if settings.projection is None:
            return
        options, own = settings.projection.given(), settings.recruitment
        of_ssb = own and not own.file and (own.stock or "ssb", own.recruits or "recruits") == _PAIR
        fit = (
            self.fit if self.by_length and self.results["stock"].attrs.get("life_history") else None
        )
        with blame(self.plan.path, "projection"):
            if own and of_ssb and curve is None:
                options = _without_curve(options, own.covariates or {})
            fishery = settings.per_recruit.given(but=("options",)) if settings.per_recruit else {}
            options |= {"recruitment": curve if of_ssb else None, "seed": self.seed}
            self.start = Start(self.results["stock"], fit, Projection(**options, fishery=fishery))
            self.results["projection"] = projected(self.start)
        if "retrospective" in self.results:
            announce(found := overstated(self.results["retrospective"]))
            attach(self.results["projection"], found)

    def weight_per_recruit(self, section: Advice) -> None:
        self.advise(weight_per_recruit(seed=self.seed, **section.given(but=("options",))), section)

    def advise(self, result: xr.Dataset, section: Advice) -> None:
        self.results |= {"per_recruit": result, "reference_points": reference_points(result)}
        if not (self.rehearsal or self.brief):
            self.results |= {
                "per_recruit_curves": per_recruit_curves(_few(result)),
                "per_recruit_surface": per_recruit_curves(_few(result, 40), first_capture="auto"),
            }
        if section.options:
            self.results["options"] = compare_options(result, section.options)

    def seasonal_vpa(self, section: SeasonalVpa) -> None:
        options = section.given(but=("file",))
        self.results["seasonal_stock"] = seasonal_vpa(section.file, seed=self.seed, **options)
