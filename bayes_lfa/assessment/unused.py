"""The keys of a model.toml that would change nothing. They are named, and the run goes on."""

from collections.abc import Iterator

from bayes_lfa.assessment.sections import Settings
from bayes_lfa.biology.animals import is_ogive
from bayes_lfa.core.findings import Finding

_SPAWNING = ("f_before_spawning", "m_before_spawning")


def _models_the_fishery(settings: Settings) -> bool:
    life = settings.life_history
    known = settings.removals and life.natural_mortality is not None
    return bool(known) and life.proportions != "free"


def _of_life_history(settings: Settings) -> Iterator[tuple[tuple[str, ...], str]]:
    life, vpa = settings.life_history, settings.vpa
    if not settings.survey:
        yield ("ages", "proportions"), "there is no [survey]"
        yield ("plus_group",), "it is the survey's, and [vpa] has its own"
    mature = ("mature_stages", "maturity")
    weighs = settings.raised_to_weight or (
        settings.survey and settings.survey.index_is == "biomass"
    )
    weight = ("weight_at_length",) * (not weighs)
    if settings.length_based_spr:  # it uses them all
        return
    if not vpa:
        linked = settings.survey and life.proportions != "free"
        yield (*["natural_mortality"] * (not linked), *weight, *mature), "there is no [vpa]"
        return
    if not settings.removals:
        by_length = (*weight, "mature_stages", *["maturity"] * is_ogive(life.maturity))
        yield by_length, "the VPA's catch does not come from lengths"
    elif len(vpa.given("stock_weight", "catch_weight")) == 2:
        yield weight, "[vpa] gives both weights"
    if vpa.maturity is not None:
        yield mature, "[vpa] gives maturity"
    elif vpa.stock_weight is None and not (settings.removals and life.weight_at_length):
        yield mature, "there are no weights for SSB"


def _idle(settings: Settings) -> Iterator[tuple[str, tuple[str, ...], str]]:
    """Each section, those of its keys that can have no effect, and why."""
    life = list(_of_life_history(settings))
    yield from (("life_history", keys, why) for keys, why in life)
    vpa, recruitment = settings.vpa, settings.recruitment
    if not settings.survey and not recruitment:
        yield "sampling", ("draws", "tune", "chains", "target_accept"), "no model is sampled"
    mature = set(settings.life_history.given("mature_stages", "maturity"))
    mature -= {key for keys, _ in life for key in keys}
    if not vpa or (vpa.maturity is None and not mature):
        yield "calendar", ("spawning_month",), "no SSB is worked out"
        yield "vpa", _SPAWNING, "there is no maturity"
    if not vpa:
        yield "calendar", ("recruitment_month",), "there is no [vpa]"
    if not settings.removals:
        yield "calendar", ("moult_month", "stage_change_month"), "there is no [catch] to age"
    if not settings.survey and not vpa:
        yield "calendar", ("first_month",), "there is no [survey] or [vpa]"
    if vpa and (vpa.selectivity not in (None, "recent", "iterated") and vpa.fully_selected_age):
        yield "vpa", ("recent_years",), "selectivity does not come from recent years"
    if vpa and not vpa.catch_at_age:
        yield "vpa", ("missing_catch",), "there is no catch_at_age file"
    if settings.survey and not settings.survey.index:
        yield "survey", ("index_is", "index_breaks", "catchability"), "there is no index"
    elif not _models_the_fishery(settings) and vpa and vpa.terminal_f != "tune":
        yield "survey", ("index", "catchability"), 'terminal_f in [vpa] is not "tune"'
    elif not _models_the_fishery(settings) and not vpa:
        yield "survey", ("catchability",), "there is no [vpa], nor a [catch] with M"
    if settings.catch and not settings.catch.landings:
        yield "catch", ("landings_unit",), "there are no landings by weight"
    if recruitment and recruitment.file:
        yield "recruitment", ("keep_terminal_years", "imputations"), "the series is not a VPA's"


def unused_keys(settings: Settings) -> list[Finding]:
    found: dict[tuple[str, str], Finding] = {}
    for name, keys, why in _idle(settings):
        section = getattr(settings, name)
        for key in section.given(*keys) if section else ():
            message = f"{key} in [{name}] has no effect, as {why}. Remove it."
            found.setdefault((name, key), Finding("no_effect", message))
    return list(found.values())
