"""Read a model.toml, and say in one message what is wrong with it."""

import json
import tomllib
import typing
from collections.abc import Iterator, Mapping
from copy import deepcopy
from functools import reduce
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bayes_lfa.assessment.sections import Run, Section, Settings
from bayes_lfa.core.errors import InputError, suggest
from bayes_lfa.core.paths import expanded
from bayes_lfa.data.tables.text import read_text

STAGES = ("survey", "vpa", "recruitment", "seasonal_vpa", "weight_per_recruit")
_NAMED = ("fleets", "priors", "options")  # sections whose keys are not fixed
_CURLY_QUOTES = "\u2018\u2019\u201c\u201d"


def read_settings(path: Path, run: Run | None = None) -> tuple[Settings, str]:
    """The checked settings, as any sensitivity `run` changes them, and the file's text."""
    path = expanded(path)
    text = read_text(path)
    try:
        keys = tomllib.loads(text) if run is None else changed(tomllib.loads(text), run)
        settings = Settings.model_validate(keys, context={"folder": path.parent})
    except tomllib.TOMLDecodeError as error:
        remedy = "Put text in quotes, use a point for decimals, and give each key once."
        if any(mark in text for mark in _CURLY_QUOTES):
            remedy = 'Replace curly quotes with straight ones (").'
        elif "\\" in text:
            remedy = "Write paths with /, as a backslash in double quotes is an escape."
        raise InputError(f"{path.name} is not valid TOML: {error}. {remedy}") from None
    except ValidationError as error:
        raise InputError(f"{path.name}: {explained(error)}") from None
    for problem in _missing(settings):
        raise InputError(f"{path.name}: {problem}")
    return settings, text


def changed(keys: Mapping[str, Any], run: Run) -> dict[str, Any]:
    """A file's keys, as a run has them. It has no runs of its own."""
    keys = deepcopy(dict(keys))
    for name in run.unset:
        *sections, last = name.split(".")
        table = reduce(lambda x, key: x.get(key) if isinstance(x, dict) else None, sections, keys)  # type: ignore[arg-type, return-value]
        if not isinstance(table, dict) or table.pop(last, None) is None:
            raise InputError(f"unset has {name!r}, which the file does not set. Write section.key.")
    keys.pop("sensitivity", None)
    return _merged(keys, run.model_extra or {}, Settings)


def _merged(old: Any, new: Any, section: type[Section] | None, named: bool = False) -> Any:
    """A value that is a table is replaced whole, unless it has all the keys that are changed."""
    tables = isinstance(old, dict) and isinstance(new, dict)
    if not tables or not (section or named or new.keys() <= old.keys()):
        return new
    inner = _subsections(section) if section else {}
    return old | {
        key: _merged(
            old.get(key), x, section if named else inner.get(key), key in _NAMED and not named
        )
        for key, x in new.items()
    }


def flat_keys(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each key by its dotted name, with its value as text."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from flat_keys(value, f"{prefix}{key}.")
        else:
            shown = round(value, 6) if isinstance(value, float) and value > 1e-3 else value
            yield prefix + key, json.dumps(shown, ensure_ascii=False, default=str)


def explained(error: ValidationError, section: type[Section] = Settings) -> str:
    # A misspelt key is also a missing one; the misspelling is the useful half.
    first = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
    return _explain(dict(first), section)


def _subsections(section: type[Section]) -> dict[str, type[Section]]:
    return {
        name: kind
        for name, field in section.model_fields.items()
        for kind in _within(field.annotation)
        if isinstance(kind, type) and issubclass(kind, Section)
    }


def _within(annotation: object) -> Iterator[object]:
    yield annotation
    for inner in typing.get_args(annotation):
        yield from _within(inner)


def _explain(error: dict[str, Any], section: type[Section]) -> str:
    names, path = [], [part for part in error["loc"] if isinstance(part, str)]
    while len(path) > 1 and path[0] in _subsections(section):
        section = _subsections(section)[path[0]]
        names.append(path.pop(0))
        if names == ["fleets"] and len(path) > 1:  # the user's name for a fleet comes next
            names.append(path.pop(0))
    key = ".".join(path)
    where = f" in [{'.'.join(names)}]" if names else ""
    if error["type"] == "extra_forbidden":
        homes = [f"[{n}]" for n, kind in _subsections(Settings).items() if key in kind.model_fields]
        hint = (
            f"It belongs in {' or '.join(homes)}." if homes else suggest(key, section.model_fields)
        )
        return f"{key}{where} is not a known key. {hint}"
    if error["type"] == "missing":
        return f"{key} is missing{where}. Add it."
    if error["type"] == "model_type" and names == ["fleets"]:
        return f"{key}{where} needs a fleet. Write it under [fleets.NAME], with a name of your own."
    if error["type"] == "model_type":
        return f"{key}{where} is {error['input']!r}. Write it as a section, under [{key}]."
    remedy = error["msg"].removeprefix("Value error, ").replace("Input should", "It should")
    return f"{key}{where} is {error['input']!r}. {remedy.replace('dictionary', 'table')}."


def _missing(settings: Settings) -> Iterator[str]:
    """What one section needs from another."""
    life, vpa = settings.life_history, settings.vpa
    if not settings.survey:
        for name in settings.given("catch", "fleets", "growth", "priors"):
            yield f"[{name}] needs a [survey] section. Add one."
    elif life.ages is None:
        yield "ages is missing in [life_history]. Add it, such as ages = [1, 2, 3]."
    if settings.catch and settings.fleets:
        yield "Give [catch] for one fleet, or [fleets.NAME] for each of several, and not both."
    if vpa and vpa.by_sex and not settings.removals:
        yield "by_sex in [vpa] needs landed lengths by sex, in a [catch] section."
    if vpa and vpa.ageing_peels and not settings.removals:
        yield "ageing_peels in [vpa] needs lengths to age. For a catch_at_age file, give peels."
    survey = settings.survey
    if survey and survey.index and survey.index_is is None:
        yield 'index_is is missing in [survey]. Say what the index is: "numbers" or "biomass".'
    if survey and survey.index and survey.index_is == "biomass" and not life.weight_at_length:
        yield "weight_at_length is missing in [life_history], and an index of biomass needs it."
    if settings.raised_to_weight and not life.weight_at_length:
        yield "weight_at_length is missing in [life_history], and landings in [catch] needs it."
    if vpa and vpa.terminal_f == "tune" and not (vpa.indices or (survey and survey.index)):
        yield 'terminal_f is "tune", so give an index in [survey], or indices in [vpa].'
    for name in settings.given("per_recruit", "projection", "sensitivity") if not vpa else ():
        yield f"[{name}] needs a [vpa] section. Add one."
    if settings.length_based_spr and not (settings.removals and life.natural_mortality is not None):
        yield "[length_based_spr] needs a [catch] section, and natural_mortality in [life_history]."
    if vpa and bool(settings.removals) == bool(vpa.catch_at_age):
        yield "[vpa] needs either a [catch] section or its own catch_at_age file, and not both."
    if vpa and life.natural_mortality is None:
        yield "natural_mortality is missing in [life_history], and [vpa] needs it. Add it."
    if settings.per_recruit and settings.removals and vpa:
        if not life.weight_at_length and vpa.stock_weight is None:
            yield (
                "weight_at_length is missing in [life_history], and [per_recruit] needs it. Add it."
            )
        twice = ["stock_weight", "catch_weight"] * bool(life.weight_at_length)
        twice += ["maturity"] * bool(life.given("mature_stages", "maturity"))
        for name in sorted(set(twice) & set(vpa.given())):
            yield (
                f"[per_recruit] takes weight and maturity from [life_history], so it would "
                f"disagree with {name} in [vpa]. Remove one of the two."
            )
    if settings.recruitment and not settings.recruitment.file and not vpa:
        yield "file is missing in [recruitment]. Add it, or a [vpa] section to supply the series."
    if settings.weight_per_recruit and settings.per_recruit:
        yield "Give [per_recruit] or [weight_per_recruit], and not both."
    if settings.seasonal_vpa and vpa:
        yield "Give [vpa] or [seasonal_vpa], and not both."
    if not settings.given(*STAGES):
        yield f"There is nothing to run. Add a section: {', '.join(f'[{s}]' for s in STAGES)}."


def input_files(value: object) -> Iterator[Path]:
    """Every file that the settings name."""
    value = value.given() if isinstance(value, Section) else value
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from input_files(part)
