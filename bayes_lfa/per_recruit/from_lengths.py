"""A recruit's life by size, from one draw of the length mixture and of the VPA.

Fixed weight classes would need a transition matrix for every draw and year, and very many classes
when growth varies little. Here each age has its own classes, evenly spaced in SDs about its mean.
In those units a year of von Bertalanffy growth is ``z' = r z + sqrt(1 - r^2) e``. Ehrenfest's chain
on binomial classes has exactly that mean and variance, and its eigenvectors do not depend on ``r``,
so one pair of small matrices serves every draw.

The population gives each age's mean weight and spawning output. They are only shared out here.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from scipy.linalg import eigh_tridiagonal

from bayes_lfa.biology.animals import SMALLEST_SHARE
from bayes_lfa.biology.size import ogive, weight_at_length
from bayes_lfa.core.solvers import root
from bayes_lfa.data.arrays import flatten
from bayes_lfa.per_recruit.as_landed import (
    catch_ranks,
    landed_below,
    landed_moments,
    landed_weights,
)
from bayes_lfa.per_recruit.from_tables import timings
from bayes_lfa.per_recruit.restating import rules_of
from bayes_lfa.per_recruit.schedule import Schedule, share_above

_LEAST_CV = 1e-4  # classes need some width


def binomial_classes(count: int) -> tuple[np.ndarray, np.ndarray, Callable]:
    """The classes' scores and shares, and from a correlation r to what moves numbers a year on."""
    steps, rank = count - 1, np.arange(count)
    vectors = eigh_tridiagonal(np.zeros(count), np.sqrt(rank[1:] * rank[:0:-1]))[1][:, ::-1]
    root = np.abs(vectors[:, :1])
    to_modes, to_classes = (vectors / root).T, vectors * root

    def mover(correlation: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        kept = np.exp(rank[:, None] * np.log(correlation))
        return lambda numbers: to_classes @ (kept * (to_modes @ numbers))

    return ((2 * rank - steps) / np.sqrt(steps))[:, None], root**2, mover


def mean_at_length(
    lengths: np.ndarray, mean: np.ndarray, sd: np.ndarray, numbers: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """The mean of normal groups' `values`, weighted by their numbers at each of `lengths`.

    `lengths` is (age, class, case) and the rest (group, case). Single precision halves the time.
    """
    # Far beyond the oldest group, whichever has the widest SD would take over.
    lengths = np.minimum(lengths, (mean + 4 * sd).max(0))
    log_height = np.log(np.maximum(numbers / numbers.sum(0), SMALLEST_SHARE) / sd)
    centre, scale, height, value = (
        x[:, None].astype(np.float32) for x in (mean, np.sqrt(0.5) / sd, log_height, values)
    )
    result = np.empty(lengths.shape)
    density = np.empty((len(mean), *lengths.shape[1:]), np.float32)
    for age, at in enumerate(lengths.astype(np.float32)):  # one age's densities fit in the cache
        np.subtract(at, centre, out=density)
        density *= scale
        np.subtract(height, np.square(density, out=density), out=density)
        density -= density.max(0)
        np.exp(density.clip(-60, 0, out=density), out=density)
        result[age] = np.einsum("glc,glc->lc", density, value) / density.sum(0)
    return result


def _f_by_class(f: np.ndarray, shape: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """F in proportion to `shape`, such that `numbers`, which add up to 1, survive as under `f`."""
    shape = shape / shape.max(0).clip(min=1e-30) + 1e-6
    least = f / (numbers * shape).sum(0)

    def excess(scale: np.ndarray) -> np.ndarray:
        return -np.log((numbers * np.exp(-scale * shape)).sum(0).clip(min=1e-300)) - f

    return root(excess, 0, f / shape.min(0), least, -f) * shape


def _mature_share(x: Mapping[str, np.ndarray], z: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The mature stages' share of each class, if they and the rest are two normal groups.

    It is found within each age. Pooled over ages, it would follow year-class strength and how well
    the survey catches each stage, and neither is maturity.
    """
    share = x["mature_share"].clip(1e-12, 1 - 1e-12)[:, None]
    above = ((x["mature_length"] - x["spawning_length"]) / x["sd_length"])[:, None]
    gap = (above / (1 - share)).clip(-10, 10)  # between the groups, in SDs of the whole age
    slope = gap / (1 - share * (1 - share) * gap**2).clip(min=0.1)
    logit = np.log(share / (1 - share)) + slope * (z - gap * (0.5 - share))
    mature = 1 / (1 + np.exp(-logit.clip(min=-700)))  # several times as quick as SciPy's expit
    return mature * x["mature_share"][:, None] / (shares * mature).sum(1, keepdims=True)


def _shared_out(
    means: np.ndarray, pattern: np.ndarray, numbers: np.ndarray, spared: np.ndarray | float = 1.0
) -> np.ndarray:
    """The population's `means` at the VPA's ages, shared among the classes as the `pattern` is.

    The last age pools the rest. `spared` is each class's survival to that time, over its age's.
    """
    numbers, pattern = numbers + 1e-300, pattern + 1e-12 * pattern.max() + 1e-100
    count, total = (
        np.add.reduceat(x.sum(1), np.arange(len(means)))
        for x in (numbers, numbers * spared * pattern)
    )
    scale = means * count / total.clip(min=1e-300)
    return pattern * scale[np.arange(len(pattern)).clip(max=len(means) - 1), None]


def length_schedules(
    stock: xr.Dataset, like: xr.DataArray, settings: Mapping[str, Any]
) -> Callable[[slice], Schedule]:
    """A function that builds the schedule for a run of cases, so that memory stays small."""
    ages, lived, plus_group = stock.sizes["age"], stock.sizes["lived"], settings["plus_group"]
    rows, single = np.minimum(np.arange(lived), ages - 1), ages - plus_group
    (curves, rule), sex, edges = (
        rules_of(settings),
        settings.get("sex"),
        settings.get("landed_edges"),
    )
    curve = curves.one([sex] if sex else settings["mature_stages"])
    lengths_mature = rule and rule.ogive_of(sex)
    scores, recruits, mover = binomial_classes(settings["classes"])
    timing, below = timings(stock, like, settings), edges and landed_below(stock, like, edges)
    stock = stock.assign(landed_moments(stock, edges) if edges else {})
    by_case = {
        str(name): flatten(x, like, **{str(d): x.sizes[d] for d in {"age", "lived"} & {*x.dims}})
        for name, x in stock.data_vars.items()
        if not {"month", "length"} & {*x.dims}
    }

    def build(cases: slice) -> Schedule:
        x = {name: values[..., cases].copy() for name, values in by_case.items()}
        f, m = (x[name][rows] for name in ("fishing_mortality", "natural_mortality"))
        linf, k, numbers = x["linf"], x["k"], x["numbers_at_age"][rows] + 1e-300
        mean, caught = x["spawning_length"].copy(), x["caught_length"]
        sd = x["sd_length"] = np.maximum(x["sd_length"], _LEAST_CV * mean)
        if plus_group:  # the last age stands for all older ones, at their unfished mean length
            for length in (mean, caught):
                length[-1] = linf - (linf - length[-1]) * np.expm1(-m[-1]) / np.expm1(-m[-1] - k)
            z = f[-1] + m[-1]
            numbers[single:] *= -np.expm1(-z) * np.exp(-z * np.arange(lived - single)[:, None])
        spread, correlation = _spread(sd, mean, k, settings["growth_cv"], curve.b)
        shape = mean_at_length(caught[:, None] + spread[:, None] * scores, caught, sd, numbers, f)
        moves = [mover(r) for r in correlation]

        # Follow a recruit through this fishery. The survey's lengths are those of its survivors.
        by_class, catch, z, held = np.empty((4, *shape.shape))
        now, alive = recruits, np.ones_like(k)
        for age in range(lived):
            by_class[age] = _f_by_class(f[age], shape[age], now)
            z[age], held[age] = scores - (now * scores).sum(0), alive * now
            catch[age] = alive * now * (1e-12 - np.expm1(-by_class[age])) + 1e-300
            now = moves[age](now * np.exp(f[age] - by_class[age])).clip(min=1e-30)
            now, alive = now / now.sum(0), alive * np.exp(-f[age] - m[age])
        spawning, landing = (
            np.maximum(c[:, None] + spread[:, None] * z, 0) for c in (mean, caught)
        )
        mature = x["maturity"][rows, None] if rule is None else 1.0
        if settings["mature_stages"]:
            mature = _mature_share(x, scores, recruits)
        if lengths_mature:
            mature = mature * ogive(spawning, **lengths_mature)
        output = weight_at_length(spawning, curve.a, curve.b) * mature
        catch_weight = weight_at_length(landing, curve.a, curve.b)
        if edges:
            catch_weight[:single] = landed_weights(x, catch[:single], scores, curve)
        # A plus group's means are those of the real ages that it had, and not of a steady one.
        real = (x["own_share"] / held.sum(1).clip(min=1e-300))[:, None] if "own_share" in x else 1.0
        times = timing(cases, rows)
        if "spawning_output" in x:  # results before format 5 have only the pattern
            spared = np.exp(times.f_before_spawning * (f[:, None] - by_class))
            output = _shared_out(x["spawning_output"], output, real * held, spared)
        if "catch_weight" in x:
            catch_weight = _shared_out(x["catch_weight"], catch_weight, real * catch)
        if "landed_share" in x:
            catch_weight *= x["landed_share"][rows, None]
        ranks = cache(lambda: catch_ranks(catch, landing, single))

        def legal(size: float) -> np.ndarray:
            if below:  # spare the shortest of an age, as many as were landed under that size
                return share_above(below(size, cases)[rows, None], *ranks())
            width = spread[:, None] * (scores[1] - scores[0])
            return share_above(size, landing - width / 2, width)

        return Schedule(
            f=by_class,
            m=m[:, None],
            catch_weight=catch_weight,
            spawning_weight=output,
            legal=legal,
            recruits=recruits,
            grow=lambda numbers, age: moves[age](numbers),
            plus_group=plus_group,
            timing=times,
            entry=settings.get("recruitment_time", 0.0),
        )

    return build


def _spread(
    fitted: np.ndarray, mean: np.ndarray, k: np.ndarray, growth_cv: float | None, b: float
) -> tuple[np.ndarray, np.ndarray]:
    """The SD of length at each age, and the correlation of an animal's length with the next."""
    sd, correlation = fitted.copy(), np.tile(np.exp(-k), (len(mean), 1))
    if growth_cv is not None:
        for age in range(len(mean) - 1):
            kept = correlation[age] * sd[age]
            sd[age + 1] = np.hypot(kept, max(growth_cv / b, _LEAST_CV) * mean[age + 1])
            correlation[age] = kept / sd[age + 1]
    return sd, correlation
