"""Plans are run through their stages, and share a fit of the lengths where they can."""

import hashlib
import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from platform import python_version
from typing import Any, NamedTuple

import xarray as xr

from bayes_lfa.ageing.size import size_change
from bayes_lfa.assessment.plan import Plan
from bayes_lfa.assessment.results import BASE, Assessment
from bayes_lfa.assessment.sensitivity import changes_of
from bayes_lfa.assessment.settings import input_files
from bayes_lfa.assessment.stages import Stages
from bayes_lfa.assessment.unused import unused_keys
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import AssessmentWarning, Finding, announce, attach, findings
from bayes_lfa.core.progress import say
from bayes_lfa.core.rounding import FIVE_DIGITS, SEVEN_DIGITS, shortened
from bayes_lfa.data.arrays import evenly_spaced, some_draws
from bayes_lfa.inference.sampling import choose_seed
from bayes_lfa.inference.summary import INTERVAL
from bayes_lfa.mixture import MixtureFit
from bayes_lfa.mixture.predictive import thinned
from bayes_lfa.mixture.saved_fit import saved_fit, serves
from bayes_lfa.recruitment import RecruitmentFit
from bayes_lfa.vpa.retrospective import of_peels

_PACKAGES = ("bayes-lfa", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "xarray")
_SOME_DRAWS = 400


class Done(NamedTuple):
    run: Assessment
    stages: Stages
    failed: bool


class _Made(NamedTuple):
    """A fit, with the run that has it, or None if it comes from a saved one."""

    fit: MixtureFit
    owner: str | None
    plan: Plan | None


@contextmanager
def quietly() -> Iterator[None]:
    """For a run that keeps its findings, and would otherwise repeat the base run's."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssessmentWarning)
        yield


@dataclass
class Runner:
    base: Plan
    seed: int
    progress: bool
    first_look: bool
    fits: list[_Made] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        plan: Plan,
        seed: int | None,
        saved: MixtureFit | Assessment | None,
        progress: bool,
        first_look: bool,
        on_fit: Callable[[MixtureFit], None],
    ) -> "Runner":
        """With the base run's fit of the lengths."""
        fit, others = saved, []
        if isinstance(saved, Assessment):
            if "mixture" not in saved:
                raise InputError("That run holds no fit of survey lengths. Leave it out.")
            fit, runs = saved["mixture"], saved.stage("sensitivity") or {}
            others = [_Made(x["mixture"], None, None) for x in runs.values() if "mixture" in x]
        assert not isinstance(fit, Assessment)
        if seed is None:
            seed = plan.settings.sampling.seed if fit is None else int(fit.tree.attrs["seed"])
        runner = cls(plan, choose_seed(seed), progress, first_look)
        if plan.mixture is not None:
            if fit is None:
                on_fit(fit := runner._sampled(plan))
            else:
                exact = (x.fit for x in others if serves(x.fit, plan.mixture))
                fit = saved_fit(plan.mixture, next(exact, fit))
            runner.fits = [_Made(fit, BASE, plan), *others]
        return runner

    def _options(self, plan: Plan) -> dict[str, Any]:
        own = plan.settings.sampling.given(but=("seed",))
        return own | {"seed": self.seed, "progress": self.progress}

    def _sampled(self, plan: Plan) -> MixtureFit:
        assert plan.mixture is not None
        if self.first_look:
            return plan.mixture.first_look(seed=self.seed)
        return plan.mixture.fit(**self._options(plan))

    def _fit(self, plan: Plan, name: str, title: str) -> _Made | None:
        """One that it can share, or else its own. The `title` says which run is waited for."""
        if plan.mixture is None:
            return None
        if plan is self.base:
            return self.fits[0]
        for made in self.fits:
            sampled_as = (made.plan or self.base).settings.sampling
            stands_for = made.plan.mixture if made.plan else None
            if sampled_as == plan.settings.sampling and serves(made.fit, plan.mixture, stands_for):
                self._say(f"Running {title}, on a fit of the lengths that it shares.")
                fit = saved_fit(plan.mixture, made.fit)
                if made.owner and fit.data.calendar == made.fit.data.calendar:
                    return made
                break
        else:
            self._say(f"Running {title}, which needs its own fit of the lengths.")
            fit = self._sampled(plan)
        own = _Made(fit, name, plan)
        self.fits.insert(len([x for x in self.fits if x.owner]), own)
        return own

    def _say(self, text: str) -> None:
        if self.progress:
            say(text)

    def advise(self, stages: Stages) -> RecruitmentFit | None:
        """The stages after the VPA: any recruitment curve, which it returns, and the projection."""
        curve = None
        if (model := stages.recruitment()) is not None:
            curve = stages.results["recruitment"] = model.fit(**self._options(stages.plan))
            if (forecast := curve.forecast()).sizes["year"]:
                stages.results["forecast"] = forecast
        stages.projection(curve)
        return curve

    def run(self, plan: Plan, name: str = BASE) -> Done:
        if name == BASE:
            return self._run(plan, name)
        with quietly():
            return self._run(plan, name)

    def _run(self, plan: Plan, name: str) -> Done:
        made = self._fit(plan, name, repr(name))
        stages = Stages(plan, made and made.fit, self.seed, brief=name != BASE)
        tree, found, failed = xr.DataTree(), unused_keys(plan.settings), False
        try:
            stages.run()
            self.advise(stages)
        except InputError as error:  # the rehearsal passed, so the cause lies in the draws
            if made is None and not stages.results and name == BASE:
                raise
            message = f"The run stopped early, and has only its earlier stages. {error}"
            found, failed = [*found, Finding("stage_failed", message, untrustworthy=True)], True
        announce(found)
        tree.attrs = self._attrs(plan)
        if made is not None and made.owner == name:
            tree["mixture"] = made.fit.tree
        elif made is not None:
            tree.attrs["fit_of"] = made.owner
        for stage, result in sorted(stages.results.items(), key=lambda x: x[0] != "recruitment"):
            if isinstance(result, xr.DataArray):
                result = attach(result.to_dataset(name=stage), findings(result))
            bits = FIVE_DIGITS if stage == "uncertainty_sources" else SEVEN_DIGITS
            tree[stage] = result.tree if stage == "recruitment" else shortened(result, bits)
        return Done(Assessment(attach(tree, found) if found else tree), stages, failed)

    def _attrs(self, plan: Plan) -> dict[str, Any]:
        checksums = {
            path.name: hashlib.sha256(path.read_bytes()).hexdigest()
            for path in input_files(plan.settings)
            if path.is_file()
        }
        return {
            "name": plan.name,
            "seed": self.seed,
            "interval": plan.settings.interval,
            "settings": plan.text,
            "input_sha256": json.dumps(checksums),
            "versions": json.dumps(_versions()),
            **({} if plan.run is None else {"changes": json.dumps(changes_of(plan))}),
        }

    def retrospective(self, base: Done, peels: Sequence[Plan]) -> xr.Dataset:
        """Each peel has its own fit of the lengths. So their draws are not paired."""
        stocks, found = [base.stages.results["stock"]], []
        for peel, plan in enumerate(peels, 1):
            end = int(stocks[0]["year"][-1]) - peel
            self._say(f"Repeating the ageing with the catch to {end}.")
            with quietly():
                stages = Stages(plan, self._sampled(plan), self.seed)
                try:
                    stages.age()
                    stages.vpa(plan.settings.vpa)  # type: ignore[arg-type]
                except InputError as error:
                    message = f"The ageing could not be repeated to {end} or earlier. {error}"
                    found.append(Finding("peel_doubtful", message))
                    break
            stocks.append(stages.results["stock"])
            for fault in [x for x in findings(stocks[-1]) if x.untrustworthy][:1]:
                message = (
                    f"With the ageing repeated to {end}, the run fails a check. {fault.message}"
                )
                found.append(Finding("peel_doubtful", message))
        announce(found)
        if len(stocks) < 2:
            return attach(xr.Dataset(), found)
        some = [some_draws(x, evenly_spaced(x, _SOME_DRAWS)) for x in stocks]
        return attach(shortened(of_peels(some)), found)


def fit_alone(fit: MixtureFit) -> Assessment:
    """A fit of lengths as a run with no model.toml, for a report or a comparison."""
    tree = xr.DataTree(children={"mixture": fit.tree})
    if len(fit.data.years) > 1:
        tree["survey_size"] = size_change(thinned(fit.components, _SOME_DRAWS), (fit.data, None))
    tree.attrs = {
        "name": f"Growth in {fit.data.source}",
        "seed": fit.tree.attrs["seed"],
        "interval": INTERVAL,
        "settings": "",
        "input_sha256": "{}",
        "versions": json.dumps(_versions()),
    }
    return Assessment(tree)


def _versions() -> dict[str, str]:
    found = {"python": python_version()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "not installed as a package"
    return found
