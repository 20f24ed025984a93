"""Which survey's key ages which landings, and whether the two can be matched at all."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayes_lfa.core.errors import InputError, require_whole, suggest
from bayes_lfa.data.lengths import UNSTAGED, LengthData
from bayes_lfa.data.spelling import normalize_name

# Years. An earlier survey saw the animals before they were caught, so it wins a near tie.
PREFER_EARLIER = 0.25
SAME_UNIT = (0.3, 6)  # the landings' mean length over the survey's, if both are in one unit


@dataclass(frozen=True)
class Match:
    """A survey, the growth to add to it, and the birthdays between it and the catch."""

    survey: int
    years_later: float
    older: int


def match_surveys(landings: LengthData, year: np.ndarray, time: np.ndarray) -> list[Match]:
    """The key for each sample of landings, among surveys of these years and times of year."""
    counts = landings.counts
    moults = counts["moult"].values if "moult" in counts.coords else [None] * len(counts)
    matches = []
    for caught, when, moult in zip(
        counts["year"].values, counts["time_of_year"].values, moults, strict=True
    ):
        needed = caught - (moult == "before")
        gap = caught - year + (time.mean() if np.isnan(when) else when) - time
        if moult is None and not np.isnan(when):
            distance = np.where(np.abs(gap) < 1, np.abs(gap) + PREFER_EARLIER * (gap < 0), np.inf)
        else:
            distance = np.where(year == needed, np.abs(gap), np.inf)
        best = int(distance.argmin())
        if np.isinf(distance[best]):
            raise InputError(
                f"The {caught} landings in {landings.source} need a key for {needed}, but the "
                f"survey's model covers {year.min()}-{year.max()}. Leave those landings out, or "
                f"fit the model with years=[{needed}] to have that key predicted."
            )
        grown = float(gap[best]) if moult is None and not np.isnan(when) else 0.0
        matches.append(Match(best, grown, int(caught - year[best])))
    return matches


def check_stages(
    landings: LengthData, survey_stages: list[str], stage_ages: Mapping[str, int] | None
) -> dict[str, int]:
    """The stages of known age. Every other stage of the landings must be one of the survey's."""
    known = {}
    for stage, age in (stage_ages or {}).items():
        if normalize_name(stage) not in landings.stages:
            raise InputError(
                f"stage_ages names {stage!r}, which is not a stage in {landings.source}. "
                + suggest(stage, landings.stages)
            )
        known[normalize_name(stage)] = require_whole(
            f"The age of {stage}", age, at_least=0, at_most=100
        )
    for stage in landings.stages:
        if survey_stages != [UNSTAGED] and stage not in (UNSTAGED, *known, *survey_stages):
            raise InputError(
                f"{landings.source} has the stage {stage!r}, and the survey has not. "
                f"{suggest(stage, survey_stages)} Map it to one of those with the stages option, "
                "or give its age in stage_ages."
            )
    return known


def check_units(landings: LengthData, survey_unit: str | None, survey_mean: float) -> None:
    """Refuse landings that are not in the survey's length unit."""
    unit = landings.length_unit
    if unit and survey_unit and unit != survey_unit:
        raise InputError(
            f"{landings.source} is in {unit} and the survey is in {survey_unit}. "
            f"Convert the landings' lengths to {survey_unit}."
        )
    mean = float((landings.counts * landings.counts["length"]).sum() / landings.counts.sum())
    if not SAME_UNIT[0] < mean / survey_mean < SAME_UNIT[1]:
        raise InputError(
            f"The mean length is {mean:.3g} in {landings.source} and {survey_mean:.3g} in the "
            "survey, so they seem to be in different units, such as cm and mm. Convert one of them."
        )
