"""One recruit's life under a fishery, in NumPy: what the age- and weight-based analyses share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from bayes_lfa.biology.growth import Array
from bayes_lfa.biology.mortality import exploitation_rate
from bayes_lfa.biology.seasons import Spawning


class Timing(NamedTuple):
    """Shares of the year, each a number or as (age, size class or 1, case)."""

    start: Array = 0.0  # of the fishing season
    length: Array = 1.0
    f_before_spawning: Array = 0.0
    m_before_spawning: Array = 0.0
    entered: Array = 1.0  # whether the age is in the stock by spawning


class Ogive(NamedTuple):
    """The sizes at which a gear keeps 50% and 95% of the animals that it now catches."""

    l50: float
    l95: float

    def knife_edges(self, count: int = 50) -> np.ndarray:
        """Sizes whose knife edges average to this logistic curve."""
        share = (np.arange(count) + 0.5) / count
        return self.l50 + (self.l95 - self.l50) * np.log(share / (1 - share)) / np.log(19)


FirstCapture = float | Ogive


@dataclass(frozen=True)
class Schedule:
    """Rates and weights as (age, size class, case). The last two may have length 1.

    A multiplier of F is one number, one by case, or several of those as (scenario, 1, case).
    """

    f: np.ndarray
    m: np.ndarray
    catch_weight: np.ndarray
    spawning_weight: np.ndarray  # weight times the mature share
    legal: Callable[[float], np.ndarray]  # the part of each class's catch that is over a size
    recruits: np.ndarray  # (size class, 1), summing to 1
    grow: Callable[[np.ndarray, int], np.ndarray]  # survivors of an age -> next year's classes
    plus_group: bool  # whether the last age goes on for ever
    timing: Timing = field(default_factory=Timing)
    entry: float = 0.0  # the time of year at which recruits enter
    sexes: int = 1  # each has as many of the size classes

    @classmethod
    def joined(cls, sexes: Sequence["Schedule"]) -> "Schedule":
        """The sexes' classes side by side, with as many recruits of each."""
        first, count = sexes[0], len(sexes)
        shape = (len(first.f), len(first.recruits), first.f.shape[-1])

        def join(each: Iterable[Array]) -> np.ndarray:
            return np.concatenate([np.broadcast_to(x, shape) for x in each], 1)

        def grow(numbers: np.ndarray, age: int) -> np.ndarray:
            own = zip(sexes, np.split(numbers, count, -2), strict=True)
            return np.concatenate([sex.grow(x, age) for sex, x in own], -2)

        rates = ("f", "m", "catch_weight", "spawning_weight")
        return replace(
            first,
            **{name: join(getattr(sex, name) for sex in sexes) for name in rates},  # type: ignore[arg-type]
            legal=lambda size: join(sex.legal(size) for sex in sexes),
            recruits=np.concatenate([sex.recruits for sex in sexes]) / count,
            grow=grow,
            timing=Timing(*map(join, zip(*(sex.timing for sex in sexes), strict=True))),
            sexes=count,
        )

    def sparing(self, first_capture: FirstCapture) -> "Schedule":
        """The same, with no F on the part of each class that is under `first_capture`."""
        sizes = first_capture.knife_edges() if isinstance(first_capture, Ogive) else [first_capture]
        return replace(self, f=self.f * reduce(np.add, map(self.legal, sizes)) / len(sizes))

    def first_day(self, recruits: Array = 1.0) -> np.ndarray:
        """Recruits by size class, as many as there would be on the year's first day."""
        return recruits * self.recruits * np.exp(self.entry * self.m[0])

    def caught(self, age: int, numbers: np.ndarray, multiplier: Array) -> np.ndarray:
        """The weight taken in a year from an age's `numbers`, with F scaled by `multiplier`."""
        start, length = (_at(x, age) for x in self.timing[:2])
        m = self.m[age]
        rate = exploitation_rate(self.f[age] * multiplier, m * length)
        return _total(numbers, rate, self.catch_weight[age], np.exp(-start * m))

    def spawning(self, age: int, numbers: np.ndarray, multiplier: Array) -> np.ndarray:
        """The weight of those of them that live to spawn."""
        spawning = Spawning(*(_at(x, age) for x in self.timing[2:]))
        alive = spawning.survival(self.f[age] * multiplier, self.m[age])
        return _total(numbers, self.spawning_weight[age], alive)

    def survival(self, age: int, multiplier: Array) -> np.ndarray:
        return np.exp(self.f[age] * -multiplier - self.m[age])

    def steady(self, multiplier: Array = 1.0) -> Iterator[np.ndarray]:
        """Each age's numbers on the first day, if there is one recruit every year."""
        numbers, last = self.first_day(), len(self.m) - 1
        for age in range(last):
            yield numbers
            numbers = self.grow(numbers * self.survival(age, multiplier), age)
        yield numbers / (1 - self.survival(last, multiplier)) if self.plus_group else numbers

    def by_size(self, numbers: np.ndarray) -> list[np.ndarray]:
        """`numbers`, as (age, sex, case), in the classes that this fishery would leave them in."""
        steady = (x.reshape(self.sexes, -1, x.shape[-1]) for x in self.steady())
        each = (
            x / x.sum(1, keepdims=True) * n[:, None] for x, n in zip(steady, numbers, strict=True)
        )
        return [x.reshape(-1, x.shape[-1]) for x in each]

    def totals(self, multiplier: Array = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Yield and spawning biomass per recruit, by case, with F scaled by `multiplier`."""
        caught: Array = 0.0
        spawning: Array = 0.0
        for age, numbers in enumerate(self.steady(multiplier)):
            caught = caught + self.caught(age, numbers, multiplier)
            spawning = spawning + self.spawning(age, numbers, multiplier)
        return caught, spawning

    def spawners(self, multiplier: Array) -> np.ndarray:
        """The second of `totals` alone."""
        by_age = [self.spawning(*x, multiplier) for x in enumerate(self.steady(multiplier))]
        return reduce(np.add, by_age)

    def unfished(self) -> np.ndarray:
        """Spawning biomass per recruit with no fishing."""
        return replace(self, f=np.zeros((len(self.f), 1, 1))).spawners(0.0)


def _total(*factors: np.ndarray) -> np.ndarray:
    """The sum over size classes of a product, which is never held whole."""
    *by_class, last = factors
    if last.shape[-2] > 1:
        by_class, last = [*by_class[:-1], by_class[-1] * last], np.ones((1, 1))
    return np.einsum(",".join(["...sc"] * len(by_class)) + "->...c", *by_class) * last[..., 0, :]


def _at(share: Array, age: int) -> Array:
    return share[age] if np.ndim(share) else share


def share_above(
    size: np.ndarray | float, lower: np.ndarray, width: np.ndarray | float
) -> np.ndarray:
    """The part of each class that lies above `size`."""
    return np.clip((lower - size) / width + 1, 0, 1)
