"""The deterministic stages of a run, each from the results of those before it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.ageing import catch_at_age, slice_ages
from bayes_lfa.assessment.plan import Plan, blame
from bayes_lfa.assessment.sections import Advice
from bayes_lfa.core.findings import attach
from bayes_lfa.mixture import MixtureFit
from bayes_lfa.mixture.stand_in import RoughFit
from bayes_lfa.per_recruit import (
    compare_options,
    per_recruit,
    per_recruit_curves,
    reference_points,
    weight_per_recruit,
)
from bayes_lfa.vpa import (
    maturity_at_age,
    retrospective,
    seasonal_vpa,
    uncertainty_sources,
    vpa,
    weight_at_age,
)

_SIDE_DRAWS = 400  # for results that rerun a stage many times, and are read as pictures
_PEELS = 5
_SHORTEST_PEEL = 6  # years


def _few(values: xr.Dataset, draws: int = _SIDE_DRAWS) -> xr.Dataset:
    if "draw" not in values.dims:
        return values
    step = max(values.sizes.get("chain", 1) * values.sizes["draw"] // draws, 1)
    return values.isel(draw=slice(None, None, step))


@dataclass
class Stages:
    """They run on a rough stand-in for the fit too, to check a model."""

    plan: Plan
    fit: MixtureFit | RoughFit | None
    seed: int
    results: dict[str, Any] = field(default_factory=dict)

    def run(self) -> dict[str, Any]:
        settings = self.plan.settings
        stages = {
            "catch": self.catch,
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
        if "draw" in self.results.get("stock", xr.Dataset()).dims:
            yields = self.results["per_recruit"] if settings.per_recruit else None
            fit = self.fit if self.aged and yields is not None else None
            self.results["uncertainty_sources"] = uncertainty_sources(
                _few(self.results["stock"]),
                None if yields is None else _few(yields),
                None if fit is None else _few(fit.population),
            )
        return self.results

    @property
    def aged(self) -> bool:
        """Whether the VPA's catch comes from the mixture."""
        return self.plan.landings is not None

    @property
    def catch_time(self) -> float:
        """The mean time of the landings; where it is not given, that of the survey."""
        assert self.plan.landings is not None and self.fit is not None
        counts = self.plan.landings.counts
        time = counts["time_of_year"].fillna(float(self.fit.population["time_of_year"].mean()))
        return float(np.average(time, weights=counts.sum(["stage", "length"])))

    def catch(self, section: Any) -> None:
        landings = self.plan.landings
        assert landings is not None
        options = section.given("stage_ages", "ess", "total_cv", "number_unit")
        self.results["landings"] = attach(landings.counts.copy(), landings.findings)
        self.results["catch"] = catch_at_age(self.fit, landings, seed=self.seed, **options)
        if section.slicing:
            self.results["sliced_catch"] = slice_ages(landings, section.slicing)

    def vpa(self, section: Any) -> None:
        inputs, life = dict(self.plan.vpa_inputs), self.plan.settings.life_history
        catch = self.results["catch"] if self.aged else inputs.pop("catch_at_age")
        if self.aged:
            cells = {"plus_group": section.plus_group, "years": catch["year"].values}
            if life.weight_at_length:
                for name, time in (("stock_weight", 0.0), ("catch_weight", self.catch_time)):
                    if name not in inputs:
                        inputs[name] = weight_at_age(
                            self.fit,
                            weight_at_length=life.weight_at_length,
                            time_of_year=time,
                            **cells,
                        )
            mature = life.given("mature_stages", "maturity")
            if mature and "stock_weight" in inputs and "maturity" not in inputs:
                inputs["maturity"] = maturity_at_age(self.fit, **mature, **cells)
        stock = self.results["stock"] = vpa(catch, seed=self.seed, **inputs)
        peels = section.peels
        if (
            peels is None and "indices" in inputs
        ):  # untuned, a peel only repeats the terminal F given
            peels = min(_PEELS, stock.sizes["year"] - _SHORTEST_PEEL)
        if peels and peels > 0:
            self.results["retrospective"] = retrospective(_few(stock), peels=peels)

    def per_recruit(self, section: Any) -> None:
        options = section.given(but=("options",))
        if self.aged:
            life = self.plan.settings.life_history
            options |= life.given("weight_at_length", "mature_stages", "maturity")
            options |= {"fit": self.fit, "catch_time": self.catch_time}
        self.advise(per_recruit(self.results["stock"], **options), section)

    def weight_per_recruit(self, section: Any) -> None:
        self.advise(weight_per_recruit(seed=self.seed, **section.given(but=("options",))), section)

    def advise(self, result: xr.Dataset, section: Advice) -> None:
        self.results["per_recruit"] = result
        self.results["reference_points"] = reference_points(result)
        self.results["per_recruit_curves"] = per_recruit_curves(_few(result))
        self.results["per_recruit_surface"] = per_recruit_curves(
            _few(result, 40), first_capture="auto"
        )
        if section.options:
            self.results["options"] = compare_options(result, section.options)

    def seasonal_vpa(self, section: Any) -> None:
        options = section.given(but=("file",))
        self.results["seasonal_stock"] = seasonal_vpa(section.file, seed=self.seed, **options)
