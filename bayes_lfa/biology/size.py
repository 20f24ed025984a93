"""Weight at length, and the logistic ogive of maturity and of selectivity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_lfa.biology.growth import Array
from bayes_lfa.core.errors import InputError, require_number


class WeightCurve(NamedTuple):
    """``a`` and ``b`` of ``W = a L^b``, and the unit of W."""

    a: Array
    b: Array
    unit: str = ""


def weight_curve(given: object) -> WeightCurve:
    """The user's ``weight_at_length``, where one curve serves all."""
    if not isinstance(given, Mapping) or set(given) - {"unit"} != {"a", "b"}:
        raise InputError(
            f"weight_at_length is {given!r}. Give a and b of W = a L^b, and if you like a unit, "
            'such as { a = 0.0006, b = 3.0, unit = "g" }.'
        )
    return WeightCurve(
        require_number("weight_at_length's a", given["a"], above=0),
        require_number("weight_at_length's b", given["b"], above=0, at_most=5),
        str(given.get("unit") or ""),
    )


@dataclass(frozen=True)
class WeightCurves:
    """A curve for each stage, or one under the name None for all."""

    by_stage: Mapping[str | None, WeightCurve]

    @classmethod
    def parse(cls, given: object) -> "WeightCurves":
        """The user's ``weight_at_length``."""
        if (each := by_stage(given)) is None:
            return cls({None: weight_curve(given)})
        curves = cls({stage: weight_curve(x) for stage, x in each.items()})
        if len({x.unit for x in curves.by_stage.values()}) > 1:
            raise InputError(f"weight_at_length is {given!r}. Give every curve the same unit.")
        return curves

    def settings(self) -> Mapping[str | None, object]:
        """What `parse` takes."""
        each: dict = {stage: curve._asdict() for stage, curve in self.by_stage.items()}
        return each.get(None, each)

    @property
    def unit(self) -> str:
        return next(iter(self.by_stage.values())).unit

    def one(self, stages: Sequence[str] | None = None) -> WeightCurve:
        """The curve of the first of `stages` that has one, or else the first of all."""
        own = (self.by_stage[stage] for stage in stages or () if stage in self.by_stage)
        return next(own, next(iter(self.by_stage.values())))

    def of(self, stages: np.ndarray, source: str) -> WeightCurve:
        """With an ``a`` and a ``b`` for each of `stages`, if they differ."""
        if None in self.by_stage:
            return self.by_stage[None]
        if lacking := [x for x in dict.fromkeys(stages.tolist()) if x not in self.by_stage]:
            raise InputError(
                f"weight_at_length has curves for {', '.join(map(str, self.by_stage))}, but "
                f"{source} has {'no stages' if lacking == ['all'] else ', '.join(lacking)}. Give "
                "a curve for each of its stages, or one curve for all."
            )
        a, b = np.array([self.by_stage[stage][:2] for stage in stages]).T
        return WeightCurve(a, b, self.unit)

    def at_lengths(self, stages: np.ndarray, lengths: np.ndarray, source: str) -> np.ndarray:
        """One animal's weight, by stage and length."""
        a, b, _ = self.of(stages, source)
        return weight_at_length(lengths.clip(min=0)[:, None], a + np.zeros(len(stages)), b).T


def by_stage(given: object) -> dict[str, Mapping] | None:
    """A table of tables, such as a curve for each sex, under the names that the readers give."""
    if not (isinstance(given, Mapping) and given):
        return None
    each = {str(stage).strip().lower(): x for stage, x in given.items() if isinstance(x, Mapping)}
    return each if len(each) == len(given) else None


def weight_at_length(length: Array, a: Array, b: Array) -> Array:
    """``W = a L^b``, in the units for which `a` was fitted."""
    return a * length**b


def mean_weight(mean_length: Array, sd_length: Array, a: Array, b: Array) -> Array:
    """Mean of ``a L^b`` over normal lengths, to second order in their CV. Exact at b = 2 or 3."""
    spread = b * (b - 1) / 2 * (sd_length / mean_length) ** 2
    return weight_at_length(mean_length, a, b) * (1 + spread)


def ogive(length: Array, l50: Array, l95: Array) -> Array:
    """The logistic curve that is 0.5 at `l50` and 0.95 at `l95`."""
    return 0.5 + 0.5 * np.tanh(np.log(19) / 2 * (length - l50) / (l95 - l50))
