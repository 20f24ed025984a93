"""The runs that [sensitivity] names, and the standard set."""

import json
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr
from pydantic import ValidationError

from bayes_lfa.assessment.ends import Ends
from bayes_lfa.assessment.plan import Plan, blame, index_names, read_plan
from bayes_lfa.assessment.results import BASE, ENSEMBLE
from bayes_lfa.assessment.sections import OlderRun, Run
from bayes_lfa.assessment.settings import changed, explained, flat_keys
from bayes_lfa.core.errors import InputError, require_choice
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.rates import listed
from bayes_lfa.vpa import vpa_settings

Results = Mapping[str, Any]
Keys = dict[str, Any]
# With the base run, these are about the middles of the thirds of Hamel and Cope's prior on M.
LOW_M, HIGH_M = 0.75, 1.33
_OLDER = "first_mode_older"
_SHORTEST_PEEL = 6  # years


@dataclass(frozen=True)
class Runs:
    """The runs other than the base, and every run's share of the ensemble."""

    plans: dict[str, Plan] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()

    def described(self) -> str:
        lines = [f"  {BASE} ({self.weights.get(BASE, 1):.0%})"]
        for name, plan in self.plans.items():
            pairs = ", ".join(f"{key} = {x}" for key, x in flat_keys(changes_of(plan)))
            lines.append(f"  {name} ({self.weights[name]:.0%}): {pairs}")
        return "\n".join(["Sensitivity runs, with their weights in the ensemble:", *lines])


def changes_of(plan: Plan) -> Keys:
    if plan.run is None:
        return {}
    return json.loads(plan.run.model_dump_json(exclude_unset=True, exclude={"weight"}))


def sensitivity_runs(base: Plan, results: Results, rehearse: Callable[[Plan], Results]) -> Runs:
    """Each is read and rehearsed. A standard run that cannot be made is named, and left out."""
    section = base.settings.sensitivity
    if section is None:
        return Runs()
    named, plans, found = dict(section.model_extra or {}), {}, []
    with blame(base.path, "sensitivity"):
        weights = {BASE: _base_weight(named.pop(BASE, {}))}
        standard = dict(_standard(base, results["stock"], section.standard))
        if not (named or standard):
            raise InputError("There are no runs. Name one, or give standard = true.")
    for name, keys in (standard | named).items():
        try:
            plan = _plan(base, _run(name, keys, standard.get(name)))
            assert plan.run is not None
            _require_alike(results, rehearse(plan), plan.run.weight)
            plans[name], weights[name] = plan, plan.run.weight
        except InputError as error:
            cause = str(error).removeprefix(base.path.name).lstrip(":, ")
            if name in named:
                raise InputError(f"{base.path.name}, the run {name!r}: {cause}") from None
            message = f"The standard run {name!r} is left out, as it cannot be made: {cause}"
            found.append(Finding("run_left_out", message))
    if not (total := sum(weights.values())):
        raise InputError(f"{base.path.name}: every weight in [sensitivity] is 0. Raise one.")
    return Runs(plans, {name: x / total for name, x in weights.items()}, tuple(found))


def _base_weight(keys: object) -> float:
    if not isinstance(keys, dict) or keys.keys() - {"weight"}:
        raise InputError(f"{BASE} is the file as it stands, and takes only a weight.")
    return _run(BASE, keys, {}).weight


def _run(name: str, keys: object, standard: Keys | InputError | None) -> Run:
    """A standard run's name with a weight alone gives that run the weight."""
    if name == ENSEMBLE:
        raise InputError("That is the name of all the runs pooled. Choose another.")
    if isinstance(standard, InputError) and (keys is standard or keys == {"weight": 0}):
        raise standard
    if not isinstance(keys, dict):
        raise InputError(f"It is {keys!r}. Give keys, as in {{ vpa.plus_group = 5 }}.")
    if keys.keys() <= {"weight"}:
        if not isinstance(standard, dict):
            raise InputError("It changes nothing. Give a key, as in { vpa.plus_group = 5 }.")
        keys = standard | keys
    for key in keys.keys() & {"sensitivity", "interval"}:
        raise InputError(f"All the runs share {key}. Remove it.")
    try:
        older = name == _OLDER and isinstance(standard, dict) and standard.items() <= keys.items()
        return (OlderRun if older else Run).model_validate(keys)
    except ValidationError as error:
        raise InputError(explained(error, Run)) from None


def _plan(base: Plan, run: Run) -> Plan:
    known = index_names(base)
    for name in run.without_index:
        require_choice("without_index", name, known)
    plan, keys = read_plan(base.path, run), tomllib.loads(base.text)
    own, theirs = (x | {"sensitivity": None} for x in (changed(keys, run), keys))
    if own == theirs and run.m_multiplier in (None, 1) and not run.without_index:
        raise InputError("It has the same settings as the base run. Change one.")
    return plan


def _require_alike(base: Results, own: Results, weight: float) -> None:
    """Draws can be pooled only if they are of the same things."""

    def traits(results: Results) -> dict[str, object]:
        stock, projection = results["stock"], results.get("projection", xr.Dataset())
        return {
            "last year": int(stock["year"][-1]),
            "unit of SSB": stock["ssb"].attrs.get("units") if "ssb" in stock else "no SSB",
            "unit of numbers": stock["recruits"].attrs.get("units"),
            "%SPR limit": results.get("per_recruit", xr.Dataset()).attrs.get("spr_limit"),
            "projected years": projection.sizes.get("year"),
            "advice year": projection.attrs.get("advice_year"),
        }

    if "stock" not in own:
        raise InputError("It has no [vpa]. Keep that section.")
    for (what, theirs), ours in zip(traits(base).items(), traits(own).values(), strict=True):
        if weight and ours != theirs:
            raise InputError(
                f"Its {what} is {ours}, and the base run's is {theirs}, so they cannot be pooled. "
                "Give it weight = 0 to compare them."
            )


def _standard(plan: Plan, stock: xr.Dataset, wanted: object) -> Iterator[tuple[str, Any]]:
    """Each run's keys, or the reason why there is no such run."""
    kinds: dict[str, Callable[[Plan, xr.Dataset], Keys]] = {
        "natural_mortality": _other_m,
        "indices": _without_each_index,
        "first_age": _an_age_older,
        "plus_group": _other_plus_group,
    }
    if not isinstance(wanted, bool | list):
        raise InputError(f"standard is {wanted!r}. Give true, or a list from {', '.join(kinds)}.")
    for kind in wanted if isinstance(wanted, list) else list(kinds) * wanted:
        require_choice("An entry of standard", kind, kinds)
        runs = kinds[kind](plan, stock)
        if not runs and isinstance(wanted, list):
            raise InputError(f"standard has {kind!r}, which this model cannot vary. Remove it.")
        yield from runs.items()


def _other_m(*_: object) -> Keys:
    return {"low_m": {"m_multiplier": LOW_M}, "high_m": {"m_multiplier": HIGH_M}}


def _without_each_index(plan: Plan, stock: xr.Dataset) -> Keys:
    names = index_names(plan) if "indices" in stock else []
    return {f"without_{x}": {"without_index": [x]} for x in names if len(names) > 1}


def _other_plus_group(plan: Plan, stock: xr.Dataset) -> Keys:
    """One age younger, or a new one. Mean F keeps its ages, as far as they are left."""
    oldest = int(stock["age"][-1]) - 1
    given = tomllib.loads(plan.text)["vpa"]
    keys: Keys = {"plus_group": oldest}
    if stock.sizes["age"] < 4:
        return {}
    if "fully_selected_age" in given:
        keys["fully_selected_age"] = min(given["fully_selected_age"], oldest - 1)
    keys["mean_f_ages"] = [min(x, oldest) for x in vpa_settings(stock).mean_f_ages or ()]
    return {f"plus_group_{oldest}": {"vpa": keys}}


def _an_age_older(plan: Plan, _: object) -> Keys:
    """Every mode is a year older. What is known of an age, such as its M, stays with that age."""
    settings, given = plan.settings, tomllib.loads(plan.text)
    if not settings.removals or settings.survey is None or settings.survey.aged:
        return {}
    if any((x["min_age"] == x["max_age"]).any() for x in plan.vpa_inputs["indices"]):
        return {_OLDER: InputError("An index is of single ages, which are given.")}
    keys: Keys = {}
    for section, names in {
        "life_history": ("ages", "plus_group"),
        "vpa": ("plus_group", "recruit_age", "fully_selected_age", "mean_f_ages"),
        "catch": ("stage_ages",),
    }.items():
        own = given.get(section, {})
        keys[section] = {x: _plus_one(own[x]) for x in names if own.get(x, False) is not False}
    for name in ("natural_mortality", "maturity"):
        if listed(values := given["life_history"].get(name)) is values is not None:
            keys["life_history"][name] = [*values[1:], values[-1]]
    if lengths := given.get("growth", {}).get("length_at_age"):
        keys["growth"] = {"length_at_age": {str(int(k) + 1): x for k, x in lengths.items()}}
    return {_OLDER: {section: own for section, own in keys.items() if own}}


def _plus_one(ages: Any) -> Any:
    if isinstance(ages, dict):
        return {key: _plus_one(x) for key, x in ages.items()}
    return [x + 1 for x in ages] if isinstance(ages, list) else ages + 1


def peels_of(plan: Plan, stock: xr.Dataset | None) -> list[Plan]:
    """The model without its last years. A survey that runs beyond the catch does so in each."""
    section = plan.settings.vpa
    if section is None or stock is None or plan.survey is None or not section.ageing_peels:
        return []
    last, most = int(stock["year"][-1]), max(stock.sizes["year"] - _SHORTEST_PEEL, 0)
    if section.ageing_peels > most:
        raise InputError(
            f"{plan.path.name}: ageing_peels is {section.ageing_peels}, but "
            f"{stock.sizes['year']} years allow at most {most}. Lower it."
        )
    lead = int(plan.survey.years[-1] > last or "next_indices" in stock)
    peels = []
    for peel in range(1, section.ageing_peels + 1):
        own = read_plan(plan.path, Run(), Ends(last - peel, last - peel + lead))
        later = dict.fromkeys(["per_recruit", "projection", "recruitment", "length_based_spr"])
        later["vpa"] = section.model_copy(update={"peels": 0})
        peels.append(replace(own, settings=own.settings.model_copy(update=later)))
    return peels
