"""Find the ways in which the lengths can be read as ages, and sample from them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.rounding import FOUR_DIGITS, to_bits
from bayes_lfa.core.uncertain import stream
from bayes_lfa.inference.chains import Chains
from bayes_lfa.inference.diagnostics import Convergence, convergence
from bayes_lfa.inference.geometry import Geometry, Group, at_mode
from bayes_lfa.inference.lengthening import lengthened
from bayes_lfa.inference.modes import Mode, find_modes
from bayes_lfa.inference.sampling import Sampler
from bayes_lfa.inference.terms import foreign_parts
from bayes_lfa.mixture.components import (
    by_year_and_age,
    components_of,
    layout_labels,
    sampled_share,
)
from bayes_lfa.mixture.layout import Layout
from bayes_lfa.mixture.priors import GROWTH_PARTS

STARTS, FEW_STARTS = 16, 2
COMPARABLE = 6.0  # log units of mass; generous, because Laplace's approximation is rough
WEIGHTY = 3.0  # the same, for a mode in which no chain starts to be worth a warning
CHEAP = 800  # parameters; with more, a longer run costs minutes
OTHER_VALUE = 0.1  # two peaks also differ if a shared parameter does by this much, on the log scale
DIFFERENT = 0.1  # two readings differ if they age this share of some sample differently
DISPUTED = 0.05  # a difference in one age's share that is worth naming
# Convergence is judged on these, the ages' shares and lengths, and whatever a user adds.
REPORTED = (
    *("selectivity", "season", "covariate_effect", "survey_offset"),
    *(f"{scope}_{name}" for scope in ("yearly", "stage") for name in ("linf", "k", "t0")),
)

_EFFECTS = {
    "length_noise": "length_anomaly",
    "cohort_length_noise": "cohort_length_anomaly",
    "survey_variation": "survey_anomaly",
    "year_class_variation": "year_class_strength",
    "abundance_noise": "abundance_anomaly",
}
_LATENT = (
    *_EFFECTS.values(),
    *("growth_anomaly", "mortality_change", "sex_ratio_noise"),
    *("recruit_length_noise", "recruit_sd_noise", "recruit_skew_noise"),
)
_START_SD = {"young_length": 0.07, "length_gain": 0.2, "k": 0.6}
_OF_THE_STOCK = ("young_length", "length_gain", "k", "mortality")


@dataclass(frozen=True)
class Run:
    """The draws, with ``share`` added; how well they converged; and what is in dispute."""

    tree: xr.DataTree
    convergence: Convergence
    findings: list[Finding]
    thinning: float
    modes: int


def groups_of(positions: Mapping[str, slice]) -> list[Group]:
    """Each hierarchical SD, with the standard normals that it multiplies."""
    where = {name: np.r_[place] for name, place in positions.items()}
    pairs = [(sd, where[effects]) for sd, effects in _EFFECTS.items() if sd in where]
    if "k_variation" in where:
        by_part = where["growth_anomaly"].reshape(len(GROWTH_PARTS), -1)
        pairs += [(f"{p}_variation", row) for p, row in zip(GROWTH_PARTS, by_part, strict=True)]
    return [(int(where[sd][0]), effects) for sd, effects in pairs]


def _starts(sampler: Sampler, groups: list[Group], seed: int, count: int) -> Iterator[np.ndarray]:
    """The priors' own curve, then others with faster and slower growth."""
    rng, centre, where = stream(seed, "starts"), sampler.initial_point(), sampler.positions()
    spread = np.zeros(centre.size)
    for _, effects in groups:
        spread[effects] = 0.5
    for name, sd in _START_SD.items():
        spread[where[name]] = sd
    yield centre
    for _ in range(count - 1):
        start = centre + spread * rng.standard_normal(centre.size)
        if "log_relative_length" in where:  # keep each age on its new curve
            start[where["log_relative_length"]] -= sampler.evaluate(start)["age_offset"]
        yield start


def _guide(sampler: Sampler, values: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """The initial point, with the `values` of those variables that the model has."""
    point, where = sampler.initial_point(), sampler.positions()
    for name in values.keys() & where.keys():
        point[where[name]] = values[name]
    return point if values else None


def _reader(sampler: Sampler, layout: Layout) -> Callable[[np.ndarray], np.ndarray]:
    return lambda point: _by_age(sampled_share(sampler.evaluate(point), layout.data.edges), layout)


def _reported_ages(layout: Layout) -> np.ndarray:
    return layout.age if layout.plus_group is None else np.minimum(layout.age, layout.plus_group)


def _by_age(share: np.ndarray, layout: Layout) -> np.ndarray:
    """Shares of the observed samples, by the ages that are reported."""
    age = _reported_ages(layout)
    return share[..., : layout.observed, :] @ (1.0 * (age[:, None] == np.unique(age)))


def _geometry(
    sampler: Sampler, mode: Mode, groups: list[Group], seed: int, brief: bool
) -> Geometry:
    """Fit the sampler's coordinates to a mode, and then to a short run around it."""
    first = at_mode(sampler.log_density, sampler.pattern, mode.point, mode.variance, groups)
    if brief:
        return first
    pilot = Chains(sampler, [first] * 2, seed=seed, tune=70, target_accept=0.8, progress=False)
    pilot.advance(30)
    points, _ = pilot.kept(30)
    visited = points.reshape(-1, mode.point.size)[::-8]
    return first.rounded(sampler.log_density, sampler.pattern, visited)


def _with_shares(tree: xr.DataTree, layout: Layout) -> xr.DataTree:
    posterior = tree["posterior"].to_dataset()
    share = sampled_share({str(k): v.values for k, v in posterior.items()}, layout.data.edges)
    tree["posterior"] = posterior.assign(share=posterior["abundance"].copy(data=share))
    return tree


def _dispute(
    readings: np.ndarray, rivals: list[np.ndarray], layout: Layout, mixed: bool
) -> Iterator[str]:
    """Name the years and ages on which chains differ, or on which they missed a rival mode.

    `readings` has the axes chain, draw, sample and age.
    """
    by_chain = readings.mean(1)
    gap = np.ptp(by_chain, axis=0)
    disputed = (gap > DISPUTED) & (gap > readings.std(1).mean(0)) & (not mixed)
    low, high = np.quantile(readings, [0.005, 0.995], axis=(0, 1))
    for rival in rivals:
        disputed |= (rival < low - DISPUTED / 2) | (rival > high + DISPUTED / 2)
    if disputed.any():
        samples, groups = np.nonzero(disputed)
        ages = spans(np.unique(_reported_ages(layout))[groups])
        largest = np.ptp(np.stack([*by_chain, *rivals]), axis=0)[disputed].max()
        yield f"ages {ages} in {spans(layout.year[samples])}, by up to {largest:.0%} of a sample"


def _growth_dispute(
    posterior: xr.Dataset, rivals: list[dict[str, np.ndarray]], mixed: bool
) -> Iterator[str]:
    """The same for the parameters of the stock, on which readings may differ while ages agree."""
    for name in (name for name in _OF_THE_STOCK if name in posterior):
        draws = posterior[name].values
        by_chain, others = draws.mean(1), [float(rival[name]) for rival in rivals]
        apart = not mixed and np.ptp(by_chain) > 2 * draws.std(1).mean()
        if apart or any(not draws.min() <= other <= draws.max() for other in others):
            yield f"{name}, from {min(*by_chain, *others):.3g} to {max(*by_chain, *others):.3g}"


def _rivalry(disputes: list[str]) -> list[Finding]:
    message = (
        "The lengths can be read in more than one way, and the draws do not weigh those readings "
        f"correctly. They disagree about {'; and about '.join(disputes)}. Say which is right: give "
        "length_at_age for another age, add aged subsamples, or narrow the prior on k."
    )
    return [Finding("rival_modes", message, untrustworthy=True)] * bool(disputes)


def explore(
    sampler: Sampler,
    layout: Layout,
    start: Mapping[str, np.ndarray],
    *,
    seed: int,
    draws: int,
    tune: int,
    chains: int,
    target_accept: float,
    progress: bool,
    brief: bool,
) -> Run:
    """Search for modes, start chains in the best of them, and run longer while that may help.

    A `brief` search has few starts and no pilot run.
    """
    groups, read = groups_of(sampler.positions()), _reader(sampler, layout)

    shared = [place.start for name, place in sampler.positions().items() if name in _OF_THE_STOCK]

    def same(one: np.ndarray, other: np.ndarray) -> bool:
        alike = np.abs(one - other)[shared].max() < OTHER_VALUE
        return alike and np.abs(read(one) - read(other)).sum(-1).max() / 2 < DIFFERENT

    with threadpool_limits(1):
        starts = _starts(sampler, groups, seed, FEW_STARTS if brief else STARTS)
        guide = _guide(sampler, start)
        modes = find_modes(
            sampler.log_density, sampler.pattern, starts, groups, same, COMPARABLE, guide
        )
        if not modes:
            raise InputError(
                "The model gives these data no probability at any starting point. Check "
                "length_at_age, the priors, and anything added to the PyMC model."
            )
        geometries = [
            _geometry(sampler, m, groups, seed, brief) for m in modes[: max(chains // 2, 1)]
        ]

    own = [geometries[chain * len(geometries) // chains] for chain in range(chains)]
    running = Chains(
        sampler, own, seed=seed + 1, tune=tune, target_accept=target_accept, progress=progress
    )
    judged = {*REPORTED, *(part.name for part in foreign_parts(sampler.model))}

    def judge() -> tuple[xr.DataTree, Convergence]:
        points, stats = running.kept(draws)
        for name, place in sampler.positions().items():
            if name in _LATENT:  # here, so that all which follows from them agrees with them
                points[..., place] = to_bits(points[..., place], FOUR_DIGITS)
        tree = _with_shares(sampler.labelled(points, stats), layout)
        posterior = tree["posterior"].to_dataset()
        reported = by_year_and_age(components_of(posterior, layout_labels(layout)))
        reported = reported.sel(year=layout.data.years).rename(year="survey year")
        return tree, convergence(tree, reported.assign(posterior[sorted(judged & set(posterior))]))

    cheap = modes[0].point.size < CHEAP
    tree, state, thinning = lengthened(running, judge, draws, progress, cheap)
    # Chains that began in different modes and then agree have weighed those modes themselves.
    unvisited = modes[len(geometries) :]
    rivals = [mode.point for mode in unvisited if mode.log_mass > modes[0].log_mass - WEIGHTY]
    posterior, mixed = tree["posterior"].to_dataset(), state.chains_agree
    readings = _by_age(posterior["share"].values, layout)
    disputes = [
        *_dispute(readings, [read(rival) for rival in rivals], layout, mixed),
        *_growth_dispute(posterior, [sampler.evaluate(rival) for rival in rivals], mixed),
    ]
    return Run(tree, state, _rivalry(disputes), thinning, len(modes))
