"""Rehearse a model, and run it: the length fit, the deterministic stages, then recruitment."""

import hashlib
import json
import warnings
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version
from platform import python_version
from typing import Any

import pandas as pd
import xarray as xr

from bayes_lfa.assessment.plan import Plan, blame, read_plan
from bayes_lfa.assessment.results import Assessment
from bayes_lfa.assessment.settings import input_files
from bayes_lfa.assessment.stages import Stages
from bayes_lfa.assessment.unused import unused_keys
from bayes_lfa.assessment.year import year_table
from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.findings import AssessmentWarning, Finding, announce, attach, findings
from bayes_lfa.core.paths import expanded
from bayes_lfa.core.rounding import FIVE_DIGITS, SEVEN_DIGITS, shortened
from bayes_lfa.data.tables.text import FilePath
from bayes_lfa.inference.sampling import choose_seed
from bayes_lfa.mixture import MixtureFit
from bayes_lfa.mixture.rough_fit import RoughFit
from bayes_lfa.mixture.saved_fit import saved_fit
from bayes_lfa.recruitment import Recruitment

_PACKAGES = ("bayes-lfa", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "xarray")
# Findings that the inputs settle, and that a rough guess at growth therefore gets right.
_OF_THE_INPUTS = (
    *("no_effect", "list_ages_assumed", "season_assumed", "stage_change_assumed"),
    *("catch_time_assumed", "survey_time_assumed", "stock_lag_assumed", "index_years_unused"),
    *("index_kind_assumed", "index_zeros", "index_short", "index_ages_outside", "cv_in_per_cent"),
    *("totals_without_lengths", "years_filled", "unused_columns", "column_assumed"),
    *("missing_index", "index_time_unknown", "encoding_guessed", "fleet_absent"),
)


def _recruitment_model(plan: Plan, stock: xr.Dataset | None, **changes: Any) -> Recruitment | None:
    section = plan.settings.recruitment
    if section is None:
        return None
    with blame(plan.path, "recruitment"):
        options = section.given(but=("file",)) | ({} if section.file else changes)
        return Recruitment(section.file or stock, **options)


def _described_vpa(stock: xr.Dataset, rough: bool) -> str:
    """The VPA's inputs by age, in which a wrong unit shows."""
    names = ("natural_mortality", "stock_weight", "catch_weight", "spawning_weight", "maturity")
    by_age = {
        f"{name} {stock[name].attrs.get('units', '')}".strip(): stock[name]
        .broadcast_like(stock["age"])
        .groupby("age")
        .median(...)
        .to_series()
        for name in names
        if name in stock
    }
    ages = spans(stock["age"].values) + "+" * ("plus_group" in stock.attrs)
    lines = [f"VPA: years {spans(stock['year'].values)}, ages {ages}"]
    for dim, title in (("sex", "Sexes, each with its own F"), ("fleet", "Fleets")):
        lines += [f"{title}: {', '.join(stock[dim].values)}"] if dim in stock.dims else []
    if "index" in stock.dims:
        kinds = dict(zip(stock["index"].values, stock["kind"].values, strict=True))
        lines.append(f"Indices: {', '.join(f'{name} ({kind})' for name, kind in kinds.items())}")
    lines.append("Typical inputs" + ", on a rough guess at growth" * rough + ":")
    return "\n".join([*lines, pd.DataFrame(by_age).T.to_string(float_format="%.3g")])


def _rehearsed_recruitment(
    plan: Plan, stock: xr.Dataset | None
) -> tuple[Recruitment | None, list[Finding]]:
    """Which years terminal F decides is known only roughly until the lengths are fitted."""
    try:
        return _recruitment_model(plan, stock), []
    except InputError as error:
        if plan.landings is None:
            raise
        message = (
            "Terminal F may decide so many years that recruitment cannot be fitted. On a rough "
            f"guess at growth: {error}"
        )
    model = _recruitment_model(plan, stock, keep_terminal_years=True)
    return model, [Finding("stage_may_fail", message)]


def rehearse(plan: Plan) -> tuple[str, list[Finding]]:
    """Run all but the sampling, so that bad input shows now.

    Returns what was understood, and the findings that do not wait for a fit.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssessmentWarning)  # most would be about the rough fit
        fit = None if plan.mixture is None else RoughFit.of(plan.mixture)
        stages = Stages(plan, fit, seed=0, rehearsal=True)
        results = stages.run()
        stages.projection(None)
        recruitment, doubts = _rehearsed_recruitment(plan, results.get("stock"))
    found = [*findings(plan.mixture), *findings(plan.landings), *unused_keys(plan.settings)]
    # A projection may yet get its recruits from a curve.
    settled = (x for name, x in results.items() if name != "projection" or not recruitment)
    later = [f for result in (*settled, recruitment) for f in findings(result)]
    found += [*(f for f in later if fit is None or f.code in _OF_THE_INPUTS), *doubts]
    parts = [plan.name]
    titles = [f"[{x}]" if x != "catch" else "Landings" for _, x, _ in plan.settings.removals]
    for title, data in zip(["Survey", *titles], [plan.survey, *plan.removals], strict=True):
        if data is not None:
            parts.append(f"{title}: {data!r}")
    if plan.mixture is not None:
        parts.append(repr(plan.mixture))
    if "stock" in results or "catch" in results or plan.calendar:
        title, table, notes = year_table(plan.calendar, plan.survey, results)
        parts += ["\n".join([f"{title}:", table.to_string(), *notes])] * (not table.empty)
    if "stock" in results:
        parts.append(_described_vpa(results["stock"], rough=plan.landings is not None))
    if "seasonal_stock" in results:
        classes, periods = (
            results["seasonal_stock"][dim].values for dim in ("year_class", "period")
        )
        parts.append(f"Seasonal VPA: year classes {spans(classes)}; periods {', '.join(periods)}")
    if "per_recruit" in results:
        parts.append(f"Per recruit: %SPR limit {results['per_recruit'].attrs['spr_limit']:g}")
    if (projection := results.get("projection")) is not None:
        years, unit = spans(projection["year"].values), projection["catch"].attrs.get("units")
        names = ", ".join(projection["option"].values)
        parts.append(f"Projection: {years}; catches in {unit or 'the unit of SSB'}; {names}")
    if recruitment is not None:
        from_file = plan.settings.recruitment and plan.settings.recruitment.file
        parts.append(repr(recruitment) if from_file else "Recruitment: from the VPA's draws")
    return "\n\n".join(parts), list(dict.fromkeys(found))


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
    first_look: bool = False,
) -> Assessment:
    """Run a rehearsed plan. `on_fit` receives a newly sampled fit before any later stage runs."""
    sampling = plan.settings.sampling
    if seed is None:
        seed = sampling.seed if fit is None else int(fit.tree.attrs["seed"])
    seed = choose_seed(seed)
    options: dict[str, Any] = sampling.given(but=("seed",)) | {"seed": seed, "progress": progress}
    if first_look and fit is not None:
        raise InputError("A first look makes its own fit. Ask for it, or give a saved fit.")
    if plan.mixture is None:
        if fit is not None or first_look:
            use = "take a first look at" if first_look else "use a saved fit for"
            raise InputError(f"{plan.path.name} has no [survey] section to {use}.")
    elif fit is None:
        fit = plan.mixture.first_look(seed=seed) if first_look else plan.mixture.fit(**options)
        on_fit(fit)
    else:
        fit = saved_fit(plan.mixture, fit)
    stages, tree, found = Stages(plan, fit, seed), xr.DataTree(), unused_keys(plan.settings)
    results, recruitment = stages.results, None
    if fit is not None:
        tree["mixture"] = fit.tree
    try:
        if (model := _recruitment_model(plan, stages.run().get("stock"))) is not None:
            recruitment = model.fit(**options)
            tree["recruitment"] = recruitment.tree
            if (forecast := recruitment.forecast()).sizes["year"]:
                results["forecast"] = forecast
        stages.projection(recruitment)
    except InputError as error:  # the rehearsal passed, so the cause lies in the draws
        if fit is None and not results:
            raise
        message = f"The run stopped early, and has only its earlier stages. {error}"
        found.append(Finding("stage_failed", message, untrustworthy=True))
    announce(found)
    for name, result in results.items():
        if isinstance(result, xr.DataArray):
            result = attach(result.to_dataset(name=name), findings(result))
        tree[name] = shortened(
            result, FIVE_DIGITS if name == "uncertainty_sources" else SEVEN_DIGITS
        )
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
    return Assessment(attach(tree, found) if found else tree)


def assess(
    model: FilePath,
    *,
    seed: int | None = None,
    fit: MixtureFit | None = None,
    progress: bool = True,
    first_look: bool = False,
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
    first_look
        Fit the lengths by `LengthMixture.first_look`. The result is then not for advice.
    """
    plan = read_plan(expanded(model))
    rehearse(plan)
    return run_plan(plan, seed, fit, progress, first_look=first_look)
