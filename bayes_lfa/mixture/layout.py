"""Which components and samples a mixture has."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_lfa.core.errors import InputError, require_whole, spans, suggest
from bayes_lfa.data.lengths import UNSTAGED, LengthData, closed_edges
from bayes_lfa.data.tables.spelling import normalize_name

Ages = Sequence[int] | Mapping[str, Sequence[int]]

MAX_AGE = 100
MAX_YEARS = 200
MAX_CELLS = 5_000_000  # samples x components x classes, which one gradient must hold
RECRUITED_AT = 2.3  # years
PLUS_GROUP_AGES = 5  # real ages added beyond a plus group that is also the oldest age listed


@dataclass(frozen=True, eq=False)
class Layout:
    """A component is an age within a stage. Predicted samples follow the observed ones."""

    data: LengthData
    age: np.ndarray  # by component
    stage: np.ndarray  # by component
    year: np.ndarray  # by sample
    time_of_year: np.ndarray  # by sample
    plus_group: int | None
    added_ages: int = 0  # beyond those listed, for the plus group

    @property
    def observed(self) -> int:
        return self.data.counts.sizes["sample"]

    @property
    def years(self) -> np.ndarray:
        return np.arange(self.year.min(), self.year.max() + 1)

    @property
    def ages(self) -> np.ndarray:
        return np.unique(self.age)

    @property
    def lived(self) -> np.ndarray:
        """Every age from the first to the last, listed or not."""
        return np.arange(self.age.min(), self.age.max() + 1)

    @property
    def survey(self) -> np.ndarray:
        """Each sample's survey, if there are several. A predicted sample is of none."""
        named = self.data.counts.coords.get("survey_name", [""] * self.observed)
        return np.append(named, [""] * (self.year.size - self.observed)).astype(str)

    @property
    def surveys(self) -> list[str]:
        return sorted(set(self.survey.tolist()) - {""})

    @property
    def surveyed_by(self) -> np.ndarray:
        """1 where a sample (row) is of a survey (column)."""
        return 1.0 * (self.survey[:, None] == np.array(self.surveys))

    @property
    def usual_time(self) -> float:
        """The mean time of year of the samples."""
        return float(self.time_of_year.mean())

    @property
    def exact_age(self) -> np.ndarray:
        """Age in years, by sample and component."""
        return self.age + self.time_of_year[:, None]

    @property
    def year_class(self) -> np.ndarray:
        """The year of birth, by sample and component."""
        return self.year[:, None] - self.age

    @property
    def year_classes(self) -> np.ndarray:
        return np.arange(self.year_class.min(), self.year_class.max() + 1)

    @property
    def youth(self) -> np.ndarray:
        """How far each component is a recruit, whose lengths still show when each was born.

        It is 1 for the youngest age and up to 1.3 years old, and falls to 0 a year later. An age 2
        is a recruit only if it is the youngest.
        """
        youth = np.clip(RECRUITED_AT - self.age - self.usual_time, 0, 1) * (self.age < 2)
        return np.where(self.age == self.ages[0], 1.0, youth)

    @property
    def recruit_ages(self) -> np.ndarray:
        return np.unique(self.age[self.youth > 0])

    @property
    def membership(self) -> np.ndarray:
        """1 where a stage (row) holds a component (column)."""
        return (np.array(self.data.stages)[:, None] == self.stage).astype(float)

    @property
    def labels(self) -> list[str]:
        return [
            str(age) if stage == UNSTAGED else f"{stage} {age}"
            for stage, age in zip(self.stage, self.age, strict=True)
        ]

    def length_quantile(self, probability: float) -> float:
        """A quantile of length, with every sample weighted alike."""
        counts = self.data.counts.sum("stage")
        cumulative = np.append(0, (counts / counts.sum("length")).mean("sample").cumsum())
        return float(np.interp(probability, cumulative, closed_edges(self.data.edges)))


def _ages_by_stage(ages: Ages, data: LengthData) -> dict[str, list[int]]:
    stages = data.stages
    if not isinstance(ages, Mapping):
        if len(stages) > 1:
            raise InputError(
                f"ages is one list, but {data.source} has the stages {', '.join(stages)}. Give "
                f"each stage its ages, such as {{ {stages[0]} = [1, 2], {stages[1]} = [3, 4] }}."
            )
        ages = {stages[0]: ages}
    elif stages == [UNSTAGED] and list(ages) != stages:
        raise InputError(
            f"ages is given by stage, but {data.source} has no stage column. "
            "Add one, or give ages as a plain list."
        )
    named = {normalize_name(stage): listed for stage, listed in ages.items()}
    for stage in named.keys() - set(stages):
        raise InputError(
            f"ages names the stage {stage!r}, which is not in {data.source}. "
            + suggest(stage, stages)
        )
    for stage in set(stages) - named.keys():
        raise InputError(
            f"{data.source} has the stage {stage!r}, which has no ages. "
            "Add it to ages, or map it to another stage with the stages option."
        )
    checked = {}
    for stage, listed in named.items():
        if isinstance(listed, str) or not isinstance(listed, Iterable):
            raise InputError(f"ages holds {listed!r}. Give a list of ages, such as [1, 2, 3].")
        found = [require_whole("An age", age, at_least=0, at_most=MAX_AGE) for age in listed]
        if not found or len(set(found)) < len(found):
            raise InputError(f"ages holds {found}. List at least one age, and each once.")
        checked[stage] = sorted(found)
    return checked


def _add_plus_group(ages: dict[str, list[int]], plus_group: int) -> None:
    every = sorted({age for listed in ages.values() for age in listed})
    if plus_group not in every[1:]:
        raise InputError(
            f"plus_group is {plus_group}. Give one of the ages after the first: {spans(every)}."
        )
    if plus_group == every[-1]:
        for listed in ages.values():
            if plus_group in listed:
                listed.extend(range(plus_group + 1, plus_group + 1 + PLUS_GROUP_AGES))


def lay_out(
    data: LengthData,
    ages: Ages,
    plus_group: int | None = None,
    years: Iterable[int] = (),
    predict: bool = True,
) -> Layout:
    """Check the ages against the data, and add a sample to predict for each year without one."""
    if not isinstance(data, LengthData):
        raise InputError(
            f"The survey is a {type(data).__name__}. Pass it through read_lengths first."
        )
    by_stage = _ages_by_stage(ages, data)
    listed = max(map(max, by_stage.values()))
    if plus_group is not None:
        plus_group = require_whole("plus_group", plus_group)
        _add_plus_group(by_stage, plus_group)
    age = np.concatenate(list(by_stage.values()))
    if len(set(age)) < 2:
        raise InputError(f"ages holds only age {age[0]}. A growth curve needs at least two ages.")
    if data.counts.sizes["length"] < 4:
        raise InputError(
            f"{data.source} has {data.counts.sizes['length']} length classes. "
            "At least 4 are needed to tell ages apart: use narrower classes."
        )

    years = years if isinstance(years, Iterable) else [years]
    wanted = [*data.years, *(require_whole("A year", year) for year in years)]
    if max(wanted) - min(wanted) >= MAX_YEARS:
        raise InputError(
            f"The years run from {min(wanted)} to {max(wanted)}, and the limit is {MAX_YEARS} "
            "years. Look for a mistyped year."
        )
    missing = sorted(set(range(min(wanted), max(wanted) + 1)) - set(data.years)) if predict else []
    time = np.nan_to_num(data.counts["time_of_year"].values)
    cells = (len(time) + len(missing)) * age.size * data.counts.sizes["length"]
    if cells > MAX_CELLS:
        raise InputError(
            f"Samples x ages x classes come to {cells:,}, and the limit is {MAX_CELLS:,}. "
            "Pool the samples, or use wider classes."
        )
    return Layout(
        data=data,
        age=age,
        stage=np.repeat(list(by_stage), [len(listed) for listed in by_stage.values()]),
        year=np.append(data.counts["year"].values, missing).astype(int),
        time_of_year=np.append(time, np.full(len(missing), time.mean())),
        plus_group=plus_group,
        added_ages=int(age.max() - listed),
    )
