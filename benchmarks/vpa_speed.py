"""CPU time and memory of the VPA and per-recruit analysis, on simulated draws.

Run from the repository root: OMP_NUM_THREADS=1 python benchmarks/vpa_speed.py
"""

import time
import tracemalloc
import warnings

import numpy as np
import xarray as xr

from bayes_lfa.per_recruit import per_recruit, reference_points
from bayes_lfa.vpa import vpa

DIMS = ("chain", "draw", "year")


def simulated(years: int, ages: int) -> tuple[xr.DataArray, xr.Dataset]:
    """4,000 draws of a catch-at-age and of the population that a mixture would give."""
    rng = np.random.default_rng(1)
    age, shape = np.arange(1, ages + 1), (4, 1000, years)
    coords = {"chain": range(4), "draw": range(1000), "year": 2000 + np.arange(years)}
    f = 0.5 / (1 + np.exp(-2 * (age - 3)))
    numbers = np.exp(-np.cumsum(f + 0.4) + f + 0.4)
    catch = numbers * f / (f + 0.4) * -np.expm1(-f - 0.4) * rng.lognormal(0, 0.15, (*shape, ages))
    linf, k = rng.normal(34, 0.3, shape), rng.normal(0.25, 0.01, shape)
    mean = linf[..., None] * -np.expm1(-k[..., None] * (age + 1))
    by_component = (*DIMS, "component")
    population = xr.Dataset(
        {
            "mean_length": (by_component, mean),
            "sd_length": (by_component, np.full(mean.shape, 1.4)),
            "share": (by_component, np.broadcast_to(numbers / numbers.sum(), mean.shape)),
            "linf": (DIMS, linf),
            "k": (DIMS, k),
        },
        coords,
    ).assign_coords(
        age=("component", age),
        stage=("component", np.where(age > ages // 2, "female", "male")),
        time_of_year=("year", np.zeros(years)),
    )
    return xr.DataArray(catch, {**coords, "age": age}), population


def chain(catch: xr.DataArray, population: xr.Dataset, plus_group: int | None) -> np.ndarray:
    clock = [time.process_time()]
    stock = vpa(
        catch,
        natural_mortality={"median": 0.4, "cv": 0.2},
        terminal_f={"median": 0.5, "cv": 0.5},
        plus_group=plus_group,
    )
    clock.append(time.process_time())
    result = per_recruit(
        stock, population, weight_at_length={"a": 6e-4, "b": 3.01}, mature_stages=["female"]
    )
    clock.append(time.process_time())
    reference_points(result)
    return np.diff([*clock, time.process_time()])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("years ages plus   vpa  per_recruit  reference_points (best of 3, CPU s)  peak MB")
    for years, ages, plus_group in [(10, 7, 7), (13, 9, None), (30, 6, 6)]:
        inputs = simulated(years, ages)
        seconds = np.min([chain(*inputs, plus_group) for _ in range(3)], axis=0)
        tracemalloc.start()
        chain(*inputs, plus_group)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(years, ages, plus_group, *seconds.round(3), round(peak), sep="\t")
