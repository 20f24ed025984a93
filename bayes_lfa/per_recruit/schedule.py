"""One recruit's life under a fishery, in NumPy: what the age- and weight-based analyses share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_lfa.biology.mortality import exploitation_rate
from bayes_lfa.data.arrays import refuse_cells


@dataclass(frozen=True)
class Schedule:
    """Rates and weights as (age, size class, case). The last two may have length 1."""

    f: np.ndarray
    m: np.ndarray
    catch_weight: np.ndarray
    spawning_weight: np.ndarray  # weight times the mature share
    size: np.ndarray  # the lower bound of each class, in the unit of size at first capture
    width: np.ndarray | float
    recruits: np.ndarray  # (size class, 1), summing to 1
    grow: Callable[[np.ndarray, int], np.ndarray]  # survivors of an age -> next year's classes
    plus_group: bool  # whether the last age goes on for ever
    f_before_spawning: float = 0.0
    m_before_spawning: float = 0.0

    def sparing(self, first_capture: float) -> "Schedule":
        """The same, with no F on the part of each class that is under `first_capture`."""
        return replace(self, f=self.f * share_above(first_capture, self.size, self.width))

    def totals(self, multiplier: Any = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Yield and spawning biomass per recruit, by case, with F scaled by `multiplier`."""
        numbers = self.recruits
        caught: Any = 0.0
        spawning: Any = 0.0
        for age, m in enumerate(self.m):
            f = self.f[age] * multiplier
            survival = np.exp(-f - m)
            if self.plus_group and age == len(self.m) - 1:
                numbers = numbers / (1 - survival)
            spawners = numbers * np.exp(-self.m_before_spawning * m)
            if self.f_before_spawning:
                spawners = spawners * np.exp(-self.f_before_spawning * f)
            caught = caught + (numbers * exploitation_rate(f, m) * self.catch_weight[age]).sum(0)
            spawning = spawning + (spawners * self.spawning_weight[age]).sum(0)
            if age < len(self.m) - 1:
                numbers = self.grow(numbers * survival, age)
        return caught, spawning


def share_above(size: float, lower: np.ndarray, width: np.ndarray | float) -> np.ndarray:
    """The part of each class that lies above `size`."""
    return np.clip((lower - size) / width + 1, 0, 1)


def check_biology(inputs: Mapping[Any, Any]) -> None:
    """Refuse impossible M, weights or maturity, naming the cell."""
    rules: dict[str, tuple[Callable[[Any], Any], str]] = {
        "natural_mortality": (lambda x: (x > 0) & (x <= 20), "Give a yearly rate above 0, to 20."),
        "stock_weight": (lambda x: x > 0, "Give a weight above 0."),
        "catch_weight": (lambda x: x > 0, "Give a weight above 0, even where nothing was caught."),
        "maturity": (lambda x: (x >= 0) & (x <= 1), "Give a share from 0 to 1."),
    }
    for name, (good, remedy) in rules.items():
        if name in inputs:
            refuse_cells(name, inputs[name], good(inputs[name]), remedy)
