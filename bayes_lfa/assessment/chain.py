"""Run a model's stages in order, each from the results of those before it."""

import hashlib
import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.ageing import catch_at_age, slice_ages
from bayes_lfa.assessment.plan import Plan, blame, read_plan
from bayes_lfa.assessment.results import Assessment
from bayes_lfa.assessment.sections import Advice
from bayes_lfa.assessment.settings import input_files
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import AssessmentWarning, attach, findings
from bayes_lfa.data.length_reader import describe_lengths
from bayes_lfa.data.text import FilePath
from bayes_lfa.inference.sampling import choose_seed
from bayes_lfa.mixture import MixtureFit
from bayes_lfa.mixture.stand_in import RoughFit, require_same_model
from bayes_lfa.per_recruit import (
    compare_options,
    per_recruit,
    per_recruit_curves,
    reference_points,
    weight_per_recruit,
)
from bayes_lfa.recruitment import Recruitment
from bayes_lfa.vpa import (
    maturity_at_age,
    retrospective,
    seasonal_vpa,
    uncertainty_sources,
    vpa,
    weight_at_age,
)

_PACKAGES = ("bayes-lfa", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "xarray")
_SIDE_DRAWS = 400  # for results that rerun a stage many times, and are read as pictures
_PEELS = 5
_SHORTEST_PEEL = 6  # years


def _few(values: xr.Dataset, draws: int = _SIDE_DRAWS) -> xr.Dataset:
    if "draw" not in values.dims:
        return values
    step = max(values.sizes.get("chain", 1) * values.sizes["draw"] // draws, 1)
    return values.isel(draw=slice(None, None, step))


@dataclass
class _Chain:
    """The deterministic stages. They run on a rough stand-in for the fit too, to check a model."""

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


def _recruitment_model(plan: Plan, stock: xr.Dataset | None, **changes: Any) -> Recruitment | None:
    section = plan.settings.recruitment
    if section is None:
        return None
    with blame(plan.path, "recruitment"):
        options = section.given(but=("file",)) | ({} if section.file else changes)
        return Recruitment(section.file or stock, **options)


def rehearse(plan: Plan) -> str:
    """Run every stage but the sampling, so that bad input shows now. Returns what was understood."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssessmentWarning)  # they would be about the stand-in
        fit = None if plan.mixture is None else RoughFit.of(plan.mixture)
        results = _Chain(plan, fit, seed=0).run()
        recruitment = _recruitment_model(plan, results.get("stock"), keep_terminal_years=True)
    parts = [plan.name]
    for title, data in (("Survey", plan.survey), ("Landings", plan.landings)):
        if data is not None:
            parts.append(f"{title}: {describe_lengths(data)}")
    if plan.mixture is not None:
        parts.append(repr(plan.mixture))
    for name, title in (("stock", "VPA"), ("seasonal_stock", "Seasonal VPA")):
        if name in results:
            labels = results[name].drop_dims(["chain", "draw"], errors="ignore").indexes
            spans = [f"{dim} {index[0]} to {index[-1]}" for dim, index in labels.items()]
            parts.append(f"{title}: {', '.join(spans)}")
    if "per_recruit" in results:
        parts.append(f"Per recruit: %SPR limit {results['per_recruit'].attrs['spr_limit']:g}")
    if recruitment is not None:
        from_file = plan.settings.recruitment and plan.settings.recruitment.file
        parts.append(repr(recruitment) if from_file else "Recruitment: from the VPA's draws")
    return "\n\n".join(parts)


def _versions() -> dict[str, str]:
    found = {"python": python_version()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "not installed as a package"
    return found


def run_plan(
    plan: Plan,
    seed: int | None,
    fit: MixtureFit | None,
    progress: bool,
    on_fit: Callable[[MixtureFit], None] = lambda fit: None,
) -> Assessment:
    """Run a rehearsed plan. `on_fit` receives a newly sampled fit before any later stage runs."""
    sampling = plan.settings.sampling
    if seed is None:
        seed = sampling.seed if fit is None else int(fit.tree.attrs["seed"])
    seed = choose_seed(seed)
    options = sampling.given(but=("seed",)) | {"seed": seed, "progress": progress}
    if plan.mixture is None:
        if fit is not None:
            raise InputError(f"{plan.path.name} has no [survey] section to use a saved fit for.")
    elif fit is None:
        on_fit(fit := plan.mixture.fit(**options))
    else:
        require_same_model(plan.mixture, fit)
    results = _Chain(plan, fit, seed).run()
    tree = xr.DataTree()
    if fit is not None:
        tree["mixture"] = fit.tree
    if model := _recruitment_model(plan, results.get("stock")):
        recruitment = model.fit(**options)
        tree["recruitment"] = recruitment.tree
        if (forecast := recruitment.forecast()).sizes["year"]:
            results["forecast"] = forecast
    for name, result in results.items():
        if isinstance(result, xr.DataArray):
            result = attach(result.to_dataset(name=name), findings(result))
        tree[name] = result
    checksums = {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest()
        for path in input_files(plan.settings)
        if path.is_file()
    }
    tree.attrs = {
        "name": plan.name,
        "seed": seed,
        "interval": plan.settings.interval,
        "settings": plan.text,
        "input_sha256": json.dumps(checksums),
        "versions": json.dumps(_versions()),
    }
    return Assessment(tree)


def assess(
    model: FilePath,
    *,
    seed: int | None = None,
    fit: MixtureFit | None = None,
    progress: bool = True,
) -> Assessment:
    """Run every stage of a model.toml, as ``bayes-lfa run`` does, and write nothing.

    All input is checked before any sampling starts.

    Parameters
    ----------
    model
        The file. Its paths are relative to itself.
    seed
        By default the one in ``[sampling]``, or a new one that the result records.
    fit
        An earlier fit of the same survey and length model, to rerun the later stages from.
    """
    plan = read_plan(Path(model))
    rehearse(plan)
    return run_plan(plan, seed, fit, progress)
