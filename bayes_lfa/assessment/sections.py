"""Every key that a model.toml may hold.

Only names and simple types are checked here. Values go on to the function that uses them, which
checks them in the same words for a file as for Python, and which supplies the defaults.
"""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from bayes_lfa.core.paths import expanded
from bayes_lfa.data.fleets import ONE_FLEET
from bayes_lfa.data.rates import each_sex


def _beside_model(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str):
        raise ValueError("Give a file's name in quotes")
    if not value.isprintable():
        raise ValueError("A backslash in double quotes is an escape. Write the path with /")
    assert info.context is not None
    return info.context["folder"] / expanded(value.replace("\\", "/"))


def _file_if_text(value: object, info: ValidationInfo) -> object:
    if isinstance(value, dict) and each_sex(value, ()):
        return {sex: _file_if_text(x, info) for sex, x in value.items()}
    return _beside_model(value, info) if isinstance(value, str) else value


File = Annotated[Path, BeforeValidator(_beside_model)]
ValuesOrFile = Annotated[Any, BeforeValidator(_file_if_text)]
Keys = dict[str, Any]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    def given(self, *names: str, but: tuple[str, ...] = ()) -> dict[str, Any]:
        """The keys that the user set, among `names` if there are any, as keyword arguments."""
        wanted = set(names or type(self).model_fields) - set(but)
        return {name: getattr(self, name) for name in sorted(wanted & self.model_fields_set)}


class Calendar(Section):
    first_month: int | None = None
    spawning_month: int | None = None
    moult_month: int | None = None
    stage_change_month: int | None = None
    recruitment_month: int | None = None


class Lengths(Section):
    """The options of `read_lengths`."""

    file: File
    length_is: str | None = None
    length_unit: str | None = None
    class_width: Any = None
    open_ends: str | None = None
    columns: dict[str, str] | None = None
    stages: dict[str, str] | None = None
    select: Keys | None = None
    sum_over: list[str] | None = None
    ignore: list[str] | None = None
    time_of_year: float | None = None
    months: list[int] | None = None
    day_first: bool | None = None
    sheet: str | None = None
    encoding: str | None = None

    def reading(self) -> dict[str, Any]:
        return self.given(*Lengths.model_fields, but=("file",))


class Survey(Lengths):
    likelihood: str | None = None
    max_ess: float | None = None
    selectivity: Any = None
    catchability: Keys | None = None
    aged: File | None = None
    index: File | None = None
    index_is: str | None = None
    index_breaks: Any = None
    sex_ratio: str | None = None


class LifeHistory(Section):
    ages: Any = None
    plus_group: int | None = None
    proportions: str | None = None
    natural_mortality: ValuesOrFile = None
    weight_at_length: Keys | None = None
    mature_stages: list[str] | None = None
    maturity: ValuesOrFile = None


class Growth(Section):
    varies: str = "year"
    length_at_age: Keys | None = None
    by_sex: bool | None = None
    seasonal: bool | None = None
    covariates: File | None = None
    covariate_lags: Keys | None = None
    density_dependence: bool | None = None
    by_survey: bool | None = None
    sd: str | None = None
    deviations: bool | None = None


class Sampling(Section):
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    draws: Annotated[int, Field(ge=4, le=100_000)] | None = None
    tune: Annotated[int, Field(ge=1, le=100_000)] | None = None
    chains: Annotated[int, Field(ge=1, le=64)] | None = None
    target_accept: Annotated[float, Field(gt=0, lt=1)] | None = None


class Raising(Section):
    landings: File
    by: list[str] | None = None
    total: File | None = None
    unsampled: str | None = None


class Removals(Lengths):
    number_unit: str | None = None
    stage_ages: dict[str, int] | None = None
    ess: float | None = None
    total_cv: float | None = None
    raising: Raising | None = None
    landings: File | None = None
    landings_unit: str | None = None


class Discards(Removals):
    survival: Annotated[float, Field(ge=0, le=1)]


class Fleet(Removals):
    discards: Discards | None = None


class Catch(Fleet):
    slicing: File | None = None


class Index(Section):
    """The options of `read_indices`."""

    file: File
    index_is: str | None = None
    name: str | None = None
    ages: list[int] | None = None
    time_of_year: float | None = None
    breaks: Any = None
    plus_group: int | None = None
    columns: dict[str, str] | None = None
    select: Keys | None = None
    ignore: list[str] | None = None
    sheet: str | None = None
    encoding: str | None = None


def _as_tables(value: object) -> object:
    """A file's name alone stands for a table, and one table for a list of them."""
    listed = value if isinstance(value, list) else [value]
    if not all(isinstance(one, str | dict) for one in listed):
        raise ValueError("Give a file's name in quotes, or sections under [[vpa.indices]]")
    return [{"file": one} if isinstance(one, str) else one for one in listed]


class Vpa(Section):
    terminal_f: Any
    plus_group: Any = None
    recruit_age: int | None = None
    equation: str | None = None
    selectivity: Any = None
    recent_years: int | None = None
    fully_selected_age: int | None = None
    oldest_f_ratio: Any = None
    mean_f_ages: list[int] | None = None
    f_before_spawning: ValuesOrFile = None
    m_before_spawning: ValuesOrFile = None
    indices: Annotated[list[Index], BeforeValidator(_as_tables)] = []
    shrinkage: Any = None
    ridge: float | None = None
    by_sex: bool | None = None
    draws: int | None = None
    peels: Annotated[int, Field(ge=0)] | None = None
    ageing_peels: Annotated[int, Field(ge=0)] = 0
    catch_at_age: File | None = None
    missing_catch: str | None = None
    compare_with: File | None = None
    stock_weight: ValuesOrFile = None
    catch_weight: ValuesOrFile = None
    maturity: ValuesOrFile = None


class Advice(Section):
    spr_limit: float | None = None
    options: dict[str, Keys] | None = None


class PerRecruit(Advice):
    growth_cv: float | None = None
    classes: int | None = None
    current_years: Any = None


class WeightPerRecruit(Advice):
    f: Any
    first_capture: float
    natural_mortality: Any
    linf: float
    k: float
    weight_at_length: Keys
    growth_cv: float
    mature_weight: float
    class_width: float
    top_class: float
    growth_distribution: str | None = None
    last_year: int | None = None
    draws: int | None = None


class LengthBasedSpr(Section):
    pool_years: Any = None


class Projection(Section):
    years: int | None = None
    options: dict[str, Keys] | None = None
    interim: Keys | None = None
    ssb_limit: Any = None
    scenario: Keys | None = None
    recruit_years: Any = None
    growth_years: Any = None
    recruits: Any = None
    recruit_multiplier: float | None = None
    predicted_recruits: int | None = None


class SeasonalVpa(Section):
    file: File
    recruit_age: float | None = None
    spawning_period: str | None = None
    natural_mortality_cv: float | None = None
    terminal_f_cv: float | None = None
    number_unit: str | None = None
    weight_unit: str | None = None
    draws: int | None = None


class Recruitment(Section):
    file: File | None = None
    recruits: str | None = None
    stock: str | None = None
    stock_lag: int | None = None
    covariates: dict[str, int] | None = None
    covariate_data: File | None = None
    year: str | None = None
    curve: str | None = None
    positive_beta: bool | None = None
    autocorrelation: bool | None = None
    shrinkage: bool | None = None
    keep_terminal_years: bool | None = None
    imputations: int | None = None
    priors: Keys | None = None


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


class Run(Section):
    """A sensitivity run. Any other key is one of the file's own, with its new value."""

    model_config = ConfigDict(extra="allow")
    weight: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 1.0
    m_multiplier: Annotated[float, Field(gt=0, le=100)] | None = None
    without_index: Annotated[list[str], BeforeValidator(_as_list)] = []
    unset: Annotated[list[str], BeforeValidator(_as_list)] = []


class OlderRun(Run):
    """Every mode is a year older, so a file of M or maturity needs one age more: its oldest's."""


class Sensitivity(Section):
    """Any other key names a run."""

    model_config = ConfigDict(extra="allow")
    standard: Any = False


class Settings(Section):
    name: str | None = None
    interval: Annotated[float, Field(gt=0, lt=1)] = 0.9
    calendar: Calendar | None = None
    survey: Survey | None = None
    life_history: LifeHistory = LifeHistory()
    growth: Growth = Growth()
    priors: Keys | None = None
    sampling: Sampling = Sampling()
    catch: Catch | None = None
    fleets: dict[str, Fleet] | None = None
    vpa: Vpa | None = None
    per_recruit: PerRecruit | None = None
    length_based_spr: LengthBasedSpr | None = None
    recruitment: Recruitment | None = None
    projection: Projection | None = None
    sensitivity: Sensitivity | None = None
    seasonal_vpa: SeasonalVpa | None = None
    weight_per_recruit: WeightPerRecruit | None = None

    @property
    def removals(self) -> list[tuple[str, str, Removals]]:
        """Each fleet's landings and any discards, with the fleet's name and the section's."""
        fleets: list[tuple[str, str, Fleet]] = (
            [(ONE_FLEET, "catch", self.catch)] if self.catch else []
        )
        fleets += [(name, f"fleets.{name}", x) for name, x in (self.fleets or {}).items()]
        discards = [
            (name, f"{where}.discards", x.discards) for name, where, x in fleets if x.discards
        ]
        return [*fleets, *discards]

    @property
    def raised_to_weight(self) -> bool:
        return any(section.landings for *_, section in self.removals)
