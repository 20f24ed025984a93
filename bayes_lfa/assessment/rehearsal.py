"""A model run on a rough guess at growth, so that bad input shows before any sampling."""

import warnings
from typing import NamedTuple

import pandas as pd
import xarray as xr

from bayes_lfa.assessment.plan import Plan, blame
from bayes_lfa.assessment.sensitivity import Runs, peels_of, sensitivity_runs
from bayes_lfa.assessment.stages import Stages
from bayes_lfa.assessment.unused import unused_keys
from bayes_lfa.assessment.year import year_table
from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.findings import AssessmentWarning, Finding, findings
from bayes_lfa.mixture.rough_fit import RoughFit
from bayes_lfa.recruitment import Recruitment

# Findings that the inputs settle, and that a rough guess at growth therefore gets right.
_OF_THE_INPUTS = (
    *("no_effect", "list_ages_assumed", "season_assumed", "stage_change_assumed"),
    *("catch_time_assumed", "survey_time_assumed", "stock_lag_assumed", "index_years_unused"),
    *("index_kind_assumed", "index_zeros", "index_short", "index_ages_outside", "cv_in_per_cent"),
    *("totals_without_lengths", "years_filled", "unused_columns", "column_assumed"),
    *("missing_index", "index_time_unknown", "encoding_guessed", "fleet_absent"),
)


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


def _rehearsed_recruitment(stages: Stages) -> tuple[Recruitment | None, list[Finding]]:
    """Which years terminal F decides is known only roughly until the lengths are fitted."""
    try:
        return stages.recruitment(), []
    except InputError as error:
        if stages.plan.landings is None:
            raise
        message = (
            "Terminal F may decide so many years that recruitment cannot be fitted. On a rough "
            f"guess at growth: {error}"
        )
    model = stages.recruitment(keep_terminal_years=True)
    return model, [Finding("stage_may_fail", message)]


def _rehearsed(plan: Plan) -> tuple[Stages, Recruitment | None, list[Finding]]:
    fit = None if plan.mixture is None else RoughFit.of(plan.mixture)
    stages = Stages(plan, fit, seed=0, rehearsal=True)
    stages.run()
    stages.projection(None)
    return stages, *_rehearsed_recruitment(stages)


class Rehearsal(NamedTuple):
    """What was understood, the findings that do not wait for a fit, and the sensitivity runs."""

    understood: str
    findings: list[Finding]
    runs: Runs


def rehearse(plan: Plan) -> Rehearsal:
    """Run all but the sampling."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssessmentWarning)  # most would be about the rough fit
        stages, recruitment, doubts = _rehearsed(plan)
        fit, results = stages.fit, stages.results
        runs = sensitivity_runs(plan, results, lambda own: _rehearsed(own)[0].results)
        for peeled in peels_of(plan, results.get("stock"))[-1:]:
            with blame(plan.path, "vpa"):
                _rehearsed(peeled)
    found = [*findings(plan.mixture), *findings(plan.landings), *unused_keys(plan.settings)]
    # A projection may yet get its recruits from a curve.
    settled = (x for name, x in results.items() if name != "projection" or not recruitment)
    later = [f for result in (*settled, recruitment) for f in findings(result)]
    found += [
        *(f for f in later if fit is None or f.code in _OF_THE_INPUTS),
        *doubts,
        *runs.findings,
    ]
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
    parts += [runs.described()] * bool(runs.plans)
    return Rehearsal("\n\n".join(parts), list(dict.fromkeys(found)), runs)
