"""The sensitivity runs' draws, pooled by their weights into one answer."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from bayes_lfa.assessment.results import BASE, ENSEMBLE, Assessment
from bayes_lfa.assessment.runner import Done
from bayes_lfa.assessment.sensitivity import Runs
from bayes_lfa.assessment.tables import RELATIVE, relative_status
from bayes_lfa.core.causes import by_cause
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.core.rounding import shortened
from bayes_lfa.core.uncertain import DRAW_DIMS
from bayes_lfa.data.arrays import DEFAULT_DRAWS, evenly_spaced, some_draws
from bayes_lfa.data.fingerprint import count_draws
from bayes_lfa.projection.run import labelled, run_option, with_risks

_OF_THE_STOCK = (
    "catch",
    "numbers",
    "catch_biomass",
    "biomass",
    "ssb",
    "recruits",
    "mean_f",
    *RELATIVE,
)


def sensitivity_tree(done: Mapping[str, Done], runs: Runs) -> xr.DataTree:
    """The runs other than the base, and then the ensemble."""
    weights = {name: x * (not done[name].failed) for name, x in runs.weights.items()}
    weights = weights if any(weights.values()) else weights | {BASE: 1.0}
    weights = {name: x / sum(weights.values()) for name, x in weights.items()}
    tree, base = xr.DataTree(), done[BASE].run.tree.attrs
    tree.attrs = {"base_weight": weights[BASE]}
    found = [*_untrusted(done, runs.weights)]
    for number, name in enumerate(runs.plans, 1):
        own = done[name].run.tree
        own.attrs |= {"run": name, "name": f"{base['name']}: {name}", "weight": weights[name]}
        tree[f"run_{number}"] = own
    pooled = _pooled({name: done[name] for name, x in weights.items() if x}, weights)
    pooled.attrs = {
        **base,
        "run": ENSEMBLE,
        "name": f"{base['name']}: {ENSEMBLE}",
        "findings": "[]",
    }
    of_base = [x for x in done[BASE].run.findings if x.untrustworthy and weights[BASE]]
    tree[ENSEMBLE] = attach(pooled, [*of_base, *(x for x in found if x.untrustworthy)])
    announce(found)
    return attach(tree, found)


def _untrusted(done: Mapping[str, Done], weights: Mapping[str, float]) -> Iterator[Finding]:
    """A fault that the base run has too is already told."""
    known = {x.code for x in done[BASE].run.findings if x.untrustworthy}
    for name, own in done.items():
        faults = (x for x in own.run.findings if x.untrustworthy and x.code not in known)
        for cause in by_cause(faults)[:1]:
            part = "is missing from" if own.failed else f"is {weights[name]:.0%} of"
            start = f"The run {name!r} fails a check"
            if weights[name]:
                start += f", and {part} the ensemble, so put it right or give it weight = 0"
            yield Finding("run_untrustworthy", f"{start}. {cause.lead.message}", weights[name] > 0)


def _pooled(members: Mapping[str, Done], weights: Mapping[str, float]) -> xr.DataTree:
    """Every stage takes the same draws of a run, so that they stay paired."""
    runs = [x.run for x in members.values()]
    drawn = [run["projection" if "projection" in run else "stock"] for run in runs]
    total = max(DEFAULT_DRAWS, *map(count_draws, drawn))
    counts = np.diff(np.rint(total * np.cumsum([0, *(weights[x] for x in members)]))).astype(int)
    # Runs that share a fit have the same ageing in the same draws, so each starts at another.
    picks = [
        evenly_spaced(x, count, (i + 0.5) / len(runs))
        for i, (x, count) in enumerate(zip(drawn, counts, strict=True))
    ]

    def pool(each: Sequence[xr.Dataset], names: Sequence[str]) -> xr.Dataset:
        shared = [name for name in names if all(name in x for x in each)]
        own = [some_draws(x[shared], draws) for x, draws in zip(each, picks, strict=True)]
        result = xr.concat(own, "draw", join="inner", coords="minimal", compat="override")
        return shortened(result.assign_coords(draw=np.arange(total)).drop_attrs(deep=False))

    tree, first = xr.DataTree(), runs[0]
    stock = pool([_totals(run) for run in runs], _OF_THE_STOCK)
    tree["stock"] = _described(stock, runs).assign_coords(
        run=("draw", np.repeat([*members], counts))
    )
    if "per_recruit" in first:
        limit = {"spr_limit": first["per_recruit"].attrs["spr_limit"]}
        yields = pool([run["per_recruit"] for run in runs], ("ypr", "spr_percent"))
        below = (yields["spr_percent"] < limit["spr_limit"]).mean(DRAW_DIMS)
        tree["per_recruit"] = yields.assign(probability_below_limit=below).assign_attrs(limit)
        names = ("f", "f_ratio", "ypr", "spr_percent")
        points = pool([run["reference_points"] for run in runs], names)
        tree["reference_points"] = points.assign_attrs(limit)
    if "projection" in first:
        each = [run["projection"].drop_dims("age") for run in runs]
        result = pool(each, [str(name) for name, x in each[0].items() if "draw" in x.dims])
        tree["projection"] = _with_one_catch(result, list(members.values()), picks)
    return tree


def _totals(run: Assessment) -> xr.Dataset:
    stock = run["stock"]
    numbers = {x: stock[f"{x}_at_age"].sum("age").drop_attrs() for x in ("catch", "numbers")}
    return stock.assign(numbers).assign(relative_status(run))


def _described(stock: xr.Dataset, runs: Sequence[Assessment]) -> xr.Dataset:
    """With what the figures and sentences of a status need to know."""
    stocks = [run["stock"] for run in runs]
    decides = xr.concat([x["terminal_f_decides"] for x in stocks], "run", join="inner").any("run")
    tuned = all("indices" in x for x in stocks)
    about = {
        "mean_f_ages": dict.fromkeys(x.attrs["mean_f_ages"] for x in stocks),
        "recruit_ages": dict.fromkeys(str(int(x["age"][0])) for x in stocks),
    }
    stock = stock.assign(terminal_f_decides=decides.assign_attrs(tuned=int(tuned)))
    attach(stock, [x for own in stocks for x in findings(own) if x.code == "shrinkage_decides"][:1])
    return stock.assign_attrs({k: " or ".join(x) for k, x in about.items()})


def _with_one_catch(
    result: xr.Dataset, members: Sequence[Done], picks: Sequence[np.ndarray]
) -> xr.Dataset:
    """An option of risk is one catch for all the runs, and not each run's own."""
    starts = [x.stages.start for x in members if x.stages.start is not None]
    like, found = 0 * result["ssb_limit"], []
    for name in result["option"].values.tolist():
        if starts[0].options[name].rules[0].target == "risk":
            run, doubts = run_option(name, list(zip(starts, picks, strict=True)))
            found += doubts
            for variable, values in labelled({name: run}, starts[0], like).items():
                if variable in result:
                    result[variable].loc[{"option": [name]}] = values
    each = [x.run["projection"].attrs for x in members]
    attrs = each[0] | {"origin": "", "findings": "[]"}
    for key in ("recruits_are", "current_years", "growth_years", "mean_f_ages", "interim"):
        attrs[key] = ", or ".join(dict.fromkeys(x[key] for x in each))
    if len({(x["limit_is"], x.get("share_of_unfished")) for x in each}) > 1:
        attrs["limit_is"] = "given"
    return attach(with_risks(result).assign_attrs(attrs), found)
