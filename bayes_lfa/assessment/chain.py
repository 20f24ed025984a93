"""Run a model.toml: the base run, any sensitivity runs, and what is made of them."""

from collections.abc import Callable

import xarray as xr

from bayes_lfa.assessment.ensemble import sensitivity_tree
from bayes_lfa.assessment.plan import Plan, read_plan
from bayes_lfa.assessment.rehearsal import rehearse
from bayes_lfa.assessment.results import BASE, Assessment
from bayes_lfa.assessment.runner import Runner
from bayes_lfa.assessment.sensitivity import Runs, peels_of
from bayes_lfa.assessment.update import Previous, advice_change, previous_run
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import announce, attach
from bayes_lfa.core.paths import expanded
from bayes_lfa.data.tables.text import FilePath
from bayes_lfa.mixture import MixtureFit


def run_plan(
    plan: Plan,
    runs: Runs,
    seed: int | None,
    saved: MixtureFit | Assessment | None,
    progress: bool,
    on_fit: Callable[[MixtureFit], None] = lambda fit: None,
    first_look: bool = False,
    previous: Assessment | None = None,
) -> Assessment:
    """Run a rehearsed plan. `on_fit` receives a newly sampled fit before any later stage runs."""
    if first_look and saved is not None:
        raise InputError("A first look makes its own fit. Ask for it, or give a saved fit.")
    if plan.mixture is None and (saved is not None or first_look):
        use = "take a first look at" if first_look else "use a saved fit for"
        raise InputError(f"{plan.path.name} has no [survey] section to {use}.")
    runner = Runner.of(plan, seed, saved, progress, first_look, on_fit)
    base = runner.run(plan)
    tree: xr.DataTree = base.run.tree
    if base.failed:
        return base.run
    if peels := peels_of(plan, base.stages.results.get("stock")):
        tree["ageing_retrospective"] = runner.retrospective(base, peels)
    if runs.plans:
        done = {BASE: base} | {name: runner.run(own, name) for name, own in runs.plans.items()}
        tree["sensitivity"] = sensitivity_tree(done, runs)
    if previous is not None:
        result, found = advice_change(runner, base, previous)
        if result is not None:
            tree["advice_change"] = result
        announce(found)
        attach(tree, found)
    announce(runs.findings)
    return Assessment(attach(tree, runs.findings) if runs.findings else tree)


def assess(
    model: FilePath,
    *,
    seed: int | None = None,
    fit: MixtureFit | Assessment | None = None,
    progress: bool = True,
    first_look: bool = False,
    previous: Previous | None = None,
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
        An earlier fit of the same survey and length model, to rerun the later stages from. An
        earlier run serves too, and lends the fits of its sensitivity runs.
    first_look
        Fit the lengths by `LengthMixture.first_look`. The result is then not for advice.
    previous
        Last year's run, or its results folder, to say step by step why the advice changed.
    """
    plan = read_plan(expanded(model))
    runs, before = rehearse(plan).runs, previous_run(plan, previous)
    return run_plan(plan, runs, seed, fit, progress, first_look=first_look, previous=before)
