"""The tables and the model.toml that stand for a Stock Synthesis model's data."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError, require_choice, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.formats.model_files import aged_range, ages_and_growth, keys
from bayes_lfa.data.formats.records import NOTICE
from bayes_lfa.data.formats.stock_synthesis.fleet_tables import Fleet
from bayes_lfa.data.frequencies.weighing import YEARS_BEFORE

_SMALL = 0.05  # of a survey's animals, whose length says how young it sees them
_TOTALS = ("numbers", "biomass")
_FEWEST_YEARS = 3  # of a survey, if another has as many
_BIOLOGY = (
    "# natural_mortality = 0.3  # per year",
    '# weight_at_length = { a = 1e-5, b = 3.0, unit = "kg" }  # Wtlen_1 and Wtlen_2',
    "# maturity = { l50 = 50, l95 = 60 }  # l95 is Mat50% - 2.94 / Mat_slope",
)


@dataclass
class Model:
    """The files, and what was assumed in making them."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def file(self, fleet: Fleet, kind: str, table: pd.DataFrame) -> str:
        self.tables[name := f"{fleet.name}_{kind}.csv"] = table
        return name

    def note(self, message: str) -> None:
        self.findings.append(Finding(NOTICE, message))


def choose_survey(fleets: Sequence[Fleet], name: str | None) -> Fleet | None:
    """The one named, or else the survey with totals that catches the smallest animals."""
    measured = {x.name: x for x in fleets if x.lengths is not None}
    if name is not None:
        require_choice("survey", name, measured)
        return measured[name]

    def rank(fleet: Fleet) -> tuple[bool, bool, float, int]:
        assert fleet.lengths is not None
        held, years = fleet.lengths.groupby("lower")["count"].sum().cumsum(), fleet.lengths["year"]
        small = float((held >= _SMALL * held.iloc[-1]).idxmax())
        return not _has_totals(fleet), years.nunique() < _FEWEST_YEARS, small, -years.nunique()

    return min((x for x in measured.values() if x.is_survey), key=rank, default=None)


def _has_totals(fleet: Fleet) -> bool:
    return fleet.is_survey and fleet.index is not None and fleet.index_is in _TOTALS


def model_of(fleets: Sequence[Fleet], survey: Fleet, spawning_month: float) -> Model:
    """It ends within [vpa], if there are landings to give one."""
    model = Model()
    assert survey.lengths is not None
    landing = [x for x in fleets if x.landings is not None]
    fishery = _fishery(_since(int(survey.lengths["year"].min()), landing, model), model)
    tables = [survey.lengths, *(x.lengths for x in fishery)]
    sexed = all(x is not None and x.get("stage", pd.Series()).nunique() == 2 for x in tables)
    if not sexed and any(x is not None and "stage" in x for x in tables):
        model.note("The sexes were added together, as not every fleet's lengths have both.")
    if fishery and spawning_month >= 1.25:  # otherwise on the first day, as by default
        model.lines += ["\n[calendar]", *keys(spawning_month=int(spawning_month))]
    aged = _aged(survey, sexed, model)
    lengths = survey.lengths if sexed else _without_sexes(survey.lengths)
    if not survey.is_survey and len(lengths.columns.intersection(["month", "quarter"])) == 0:
        lengths = lengths.assign(time_of_year=0.5)
    model.lines += [
        "\n[survey]",
        *keys(file=model.file(survey, "survey", lengths), open_ends="both"),
    ]
    model.lines += keys(sex_ratio="unknown" if sexed and survey.sexes_apart else None)
    if totals := _has_totals(survey):
        model.lines += keys(
            index=model.file(survey, "index", survey.index), index_is=survey.index_is
        )  # type: ignore[arg-type]
    if aged is not None:
        (line,) = keys(aged=model.file(survey, "aged", aged))
        model.lines += [f"# {line}  # without it, the ages come from the lengths alone"]
    stages = list(lengths["stage"].unique()) if sexed else []
    model.lines += ages_and_growth(aged, stages, _BIOLOGY)
    model.lines += [] if aged is None else _growth(aged, lengths)
    for fleet in fishery:
        model.lines += ["\n[catch]" if len(fishery) == 1 else f"\n[fleets.{fleet.name}]"]
        model.lines += _removals(fleet, sexed, model)
    if fishery:
        model.lines += ["\n[per_recruit]", "\n[vpa]", *keys(by_sex=sexed or None)]
        guess = '# terminal_f = { median = 0.3, cv = 0.3 }  # or "tune", with an index below'
        model.lines += keys(terminal_f="tune") if totals else [guess]
        plus = "# plus_group = 3" if aged is None else f"plus_group = {aged_range(aged)[-1]}"
        model.lines += [f"{plus}  # the survey's, or younger"]
    return model


def other_indices(fleets: Sequence[Fleet], survey: Fleet, model: Model) -> list[str]:
    """Which ages an index sees is not in a data file, so each waits as a comment."""
    lines = []
    for fleet in fleets:
        if fleet.index is not None and not (fleet is survey and _has_totals(fleet)):
            own = keys(file=model.file(fleet, "index", fleet.index), index_is=fleet.index_is)
            own += ["ages = [3, 8]  # the first and last that it catches well"]
            lines += ["\n# [[vpa.indices]]", *(f"# {x}" for x in [*keys(name=fleet.name), *own])]
    return lines


def _without_sexes(table: pd.DataFrame) -> pd.DataFrame:
    rest = [x for x in table.columns if x not in ("stage", "count")]
    summed = table.groupby(rest, as_index=False, sort=False)["count"].sum()
    return summed[[x for x in table.columns if x != "stage"]]


def _aged(survey: Fleet, sexed: bool, model: Model) -> pd.DataFrame | None:
    """The survey's aged fish that belong to one of its samples."""
    fish, lengths = survey.aged, survey.lengths
    if fish is None or lengths is None:
        return None
    good = fish["year"].isin(lengths["year"])
    if sexed:
        good &= fish.get("stage", pd.Series("", fish.index)) != ""
    if not good.all():
        model.note(
            f"{fish['count'][~good].sum():,.0f} of {survey.name}'s aged fish were left out, as "
            f"they have {'no sex, or ' * sexed}no lengths in their year."
        )
    fish = fish[good] if sexed else _without_sexes(fish[good])
    return fish if len(fish) else None


def _growth(aged: pd.DataFrame, lengths: pd.DataFrame) -> list[str]:
    """The aged fish's mean lengths at some young ages, which say what age each mode is."""
    classes = lengths.drop_duplicates("lower").set_index("lower")["upper"]
    middle = (aged["length"] + aged["length"].map(classes)) / 2
    count = aged["count"].groupby(aged["age"]).sum()
    mean = (middle * aged["count"]).groupby(aged["age"]).sum() / count
    ages = [x for x in map(str, aged_range(aged)[:-1]) if x in mean.index][:5:2]
    each = ", ".join(f"{age} = {mean[age]:.3g}" for age in ages)
    return ["\n[growth]", f"length_at_age = {{ {each} }}  # the means of the aged fish"]


def _since(year: int, fleets: Sequence[Fleet], model: Model) -> list[Fleet]:
    """Without their lengths from before the survey, which only predicted keys could age."""
    kept, early = [], set()
    for fleet in fleets:
        if (lengths := fleet.lengths) is not None:
            early |= set(lengths["year"][lengths["year"] < year])
            lengths = lengths[lengths["year"] >= year]
        kept.append(replace(fleet, lengths=lengths))
    if early:
        model.note(
            f"The fishery's lengths of {spans(early)} are not in the model, as the survey that "
            f"ages them starts in {year}."
        )
    return kept


def _fishery(fleets: Sequence[Fleet], model: Model) -> list[Fleet]:
    """The fleets that have lengths. Between them they land all that any fleet landed.

    A fleet's landings from long before its first lengths would be left out, and the others' then
    taken for the whole catch. So they go to the largest of the fleets that were sampled first.
    """

    def first(fleet: Fleet) -> float:
        if fleet.lengths is None or fleet.landings is None:
            return np.inf
        landed = fleet.landings["year"][fleet.landings["landings"] > 0]
        years = fleet.lengths["year"][fleet.lengths["year"].isin(landed)]
        return years.min() - YEARS_BEFORE if len(years) else np.inf

    landings = {x.name: x.landings for x in fleets if x.landings is not None}
    start = min(map(first, fleets), default=np.inf)
    if fleets and np.isinf(start):
        model.note("No fleet that lands has lengths, so the model has no catch and no VPA.")
        return []
    for fleet in sorted(fleets, key=first, reverse=True):
        own = landings[fleet.name]
        moved = own["landings"].where((own["year"] < first(fleet)) & (first(fleet) > start), 0.0)
        if not moved[own["year"] >= start].any():
            continue
        earlier = [
            x for x in fleets if first(x) < first(fleet) and x.in_numbers == fleet.in_numbers
        ]
        years = spans(own["year"][moved > 0])
        if not earlier:
            message = (
                f"{fleet.name}'s landings of {years} have no lengths, and no sampled fleet's are "
                "in the same unit. They are missing from the model: add them to another fleet's."
            )
            model.findings.append(Finding(NOTICE, message, untrustworthy=True))
            continue
        host = min(earlier, key=lambda x: (first(x), -landings[x.name]["landings"].sum())).name
        landings[host] = landings[host].assign(landings=landings[host]["landings"] + moved)
        landings[fleet.name] = own.assign(landings=own["landings"] - moved)
        model.note(
            f"{fleet.name}'s landings of {years} have no lengths, and were added to {host}'s."
        )
    return [replace(x, landings=landings[x.name]) for x in fleets if np.isfinite(first(x))]


def _removals(fleet: Fleet, sexed: bool, model: Model) -> list[str]:
    assert fleet.lengths is not None and fleet.landings is not None
    lengths, landings = fleet.lengths if sexed else _without_sexes(fleet.lengths), fleet.landings
    if fleet.in_numbers:
        lengths = _raised_to_numbers(fleet.name, lengths, landings, model)
    lines = keys(file=model.file(fleet, "lengths", lengths), open_ends="both")
    if len(landings.columns) == 2:
        lines += ["months = [1, 12]  # narrow this if the fleet has a season"]
    if not fleet.in_numbers:
        begun = (landings["landings"] > 0) | landings["year"].isin(lengths["year"])
        landings = landings[landings["year"] >= landings["year"][begun].min()]
        lines += keys(landings=model.file(fleet, "landings", landings))
    return lines + keys(number_unit="thousands")


def _raised_to_numbers(
    name: str, lengths: pd.DataFrame, landings: pd.DataFrame, model: Model
) -> pd.DataFrame:
    """A period without lengths takes the nearest sample, preferably of its own year."""
    when = list(landings.columns[:-1])
    samples = [x for _, x in lengths.groupby(when)]
    times = np.array([x[when].iloc[0] for x in samples])
    parts, borrowed = [], []
    early = landings["year"] < times[:, 0].min() - YEARS_BEFORE
    for *period, number in landings[~early & (landings["landings"] > 0)].itertuples(index=False):
        apart = np.abs(times - period) @ [13, 1][: len(when)]
        sample = samples[apart.argmin()]
        count = sample["count"] * number / sample["count"].sum()
        parts.append(sample.assign(**dict(zip(when, period, strict=True)), count=count))
        borrowed += [period[0]] * bool(apart.min())
    if borrowed:
        model.note(
            f"{name} landed numbers without lengths in {spans(borrowed)}, which took the nearest "
            "sample's. That blurs the year classes in those years."
        )
    if (early := early & (landings["landings"] > 0)).any():
        years = spans(landings["year"][early])
        model.note(
            f"{name}'s landings of {years} are left out, as they are long before any lengths."
        )
    if not parts:
        raise InputError(f"{name} has no landings in the years of its lengths. Check its catches.")
    return pd.concat(parts, ignore_index=True)
