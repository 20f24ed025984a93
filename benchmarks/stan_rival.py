"""Run mixture.stan on a fit's data, and check that it is the same model. See rivals.py."""

import time
from pathlib import Path

import numpy as np
from scipy import sparse

from bayes_lfa.inference.sampling import Sampler
from bayes_lfa.mixture.graph.abundance import Z_BY_AGE, Abundance

SCALARS = (
    *("young_length", "length_gain", "k", "sd", "mortality", "concentration", "stray"),
    *("length_noise", "abundance_noise", "cohort_length_noise", "year_class_variation"),
    *("young_variation", "old_variation", "k_variation"),
)
DEATHS = ("mortality_change", "mortality_by_age")
PARTS = (
    SCALARS,
    *[(name,) for name in ("sd_power", "growth_anomaly", "log_relative_length", "net_step")],
    *[(name,) for name in ("year_class_strength", "length_anomaly", "cohort_length_anomaly")],
    ("abundance_anomaly",),
    DEATHS,
    *[(name,) for name in ("stage_effect", "sd_offset", "recruit_length_noise")],
    *[(name,) for name in ("recruit_sd_noise", "recruit_skew", "recruit_skew_noise")],
)
HIERARCHICAL = ("growth_anomaly", "log_relative_length", "net_step", "year_class_strength")


def centred(free):
    """Stan's parameters from ours, both by draw and unconstrained, and the log Jacobian."""
    x = {name: np.exp(free[name]) for name in SCALARS}
    typical = np.log([x["young_length"], x["young_length"] + x["length_gain"], x["k"]])
    variation = np.array([x[name] for name in SCALARS[-3:]])
    by_part = free["growth_anomaly"].reshape(len(typical[0]), 3, -1).swapaxes(0, 1)
    strength = x["year_class_variation"] * free["year_class_strength"]
    log_jacobian = by_part.shape[-1] * np.log(variation).sum(0)
    log_jacobian += strength.shape[-1] * free["year_class_variation"]
    growth = np.hstack(typical + variation * by_part)
    return free | {"growth_anomaly": growth, "year_class_strength": strength}, log_jacobian[:, 0]


def classes_needed(counts, edges, stage):
    """The edges and classes of each component that the counts above zero depend on."""
    count_of = np.cumsum(counts > 0).reshape(counts.shape) - 1
    edge, edge_cell, lower_edge, class_cell, target = [], [], [], [], []
    for cell, (year, component) in enumerate(np.ndindex(len(counts), stage.size), start=1):
        seen = np.flatnonzero(counts[year, stage[component]])
        needed = np.union1d(seen, seen + 1)
        lower_edge += (len(edge) + 1 + np.searchsorted(needed, seen)).tolist()
        class_cell += [cell] * seen.size
        target += count_of[year, stage[component], seen].tolist()
        edge += edges[needed].tolist()
        edge_cell += [cell] * needed.size
    order = np.argsort(target, kind="stable")
    return {
        "E": len(edge),
        "P": len(target),
        "N": (counts > 0).sum(),
        "edge": edge,
        "edge_cell": edge_cell,
        "lower_edge": np.array(lower_edge)[order],
        "class_cell": np.array(class_cell)[order],
        "first": 1 + np.append(0, np.cumsum(np.bincount(target))),
        "count": counts[counts > 0],
    }


def deaths(model, size):
    """The matrix of `Abundance.extra_deaths`, from its answer to each unit vector."""
    columns, layout = [], model._layout
    for unit in np.eye(size):
        values = dict(zip(DEATHS, (unit[:-2].reshape(-1, 2), unit[-2:]), strict=True))
        known = type("Known", (Abundance,), {"prior": lambda _, name, *__, x=values: x[name]})
        part = known(layout, None, model.priors, np.inf, None, None)
        columns.append(part.extra_deaths(layout.year_class, layout.exact_age).ravel().eval())
    matrix = sparse.csr_array(np.transpose(columns))
    entries = {"death_column": matrix.indices + 1, "death_row": matrix.indptr + 1}
    return entries | {"death_weight": matrix.data, "W": matrix.nnz, "R": size}


def stan_data(model, sizes):
    layout, rough = model._layout, model._options.rough
    counts, edges, stage = layout.data.counts.values, layout.data.edges, layout.membership.argmax(0)
    prior = {name: list(x.parameters.values()) for name, x in model.priors.items()}
    names = [name for part in PARTS for name in part for _ in range(sizes[name])]
    plain = [i for i, name in enumerate(names) if name not in HIERARCHICAL]
    mean, sd = np.transpose([prior.get(names[i], [0, 1]) for i in plain])
    ends = np.cumsum([sum(sizes[name] for name in part) for part in PARTS])
    knots = np.log(rough.length(layout.ages))
    rising = np.diff(np.minimum(knots, np.log(layout.length_quantile(0.5))))
    mu, sigma = prior["availability"]
    return {
        **classes_needed(counts, edges, stage),
        **deaths(model, sum(sizes[name] for name in DEATHS)),
        **{"Y": len(counts), "C": layout.age.size, "B": layout.year_classes.size},
        **{"D": ends[-1], "from": 1 + np.append(0, ends[:-1]), "to": ends},
        **{"K": len(plain), "plain": np.add(plain, 1), "prior_mean": mean, "prior_sd": sd},
        **{name: prior[name] for name in ("growing_time", "age_offset")},
        "age": layout.age,
        "stage": stage + 1,
        "born": (layout.year_class - layout.year_classes[0] + 1).ravel(),
        "young_age": rough.young_age,
        "old_age": rough.old_age,
        "mid_squared": rough.young_length * rough.old_length,
        "lowest": edges[0],
        "highest": edges[-1],
        "cells": counts[0].size,
        "unsteady": 1 + 4 * np.log(rough.length(layout.age + 1) / rough.length(layout.age)),
        "fading": rough.length(layout.ages[0]) / rough.length(layout.age),
        "rising": mu * rising,
        "step_sd": np.hypot(sigma * np.maximum(rising, np.diff(knots) / 2), Z_BY_AGE),
        "to_come": 1.0 * (layout.age[:, None] < layout.ages[1:]),
        "total": counts.sum((1, 2)),
    }


def run_stan(model, fit, *, warmup, draws):
    """Stan's mean lengths and shares by chain and draw, its seconds, and its steps a draw.

    It is given the covariance of `fit`'s draws, and starts at one of them.
    """
    import stan

    posterior = fit.tree["posterior"]
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    free = {rv.name: posterior[rv.name].values.reshape(count, -1) for rv in model.pymc.free_RVs}
    free |= {name: np.log(free[name]) for name in SCALARS}
    theirs, log_jacobian = centred(free)
    u = np.hstack([theirs[name] for part in PARTS for name in part])
    centre, root = u.mean(0), np.linalg.cholesky(np.cov(u.T))
    data = stan_data(model, {name: x.shape[1] for name, x in free.items()})
    data = {k: np.asarray(x).tolist() for k, x in (data | {"centre": centre, "root": root}).items()}
    program = stan.build(Path(__file__).with_name("mixture.stan").read_text(), data)

    checked, density = slice(None, None, count // 8), Sampler(model.pymc).log_density
    z = np.linalg.solve(root, (u[checked] - centre).T).T.tolist()
    ours = [density(point)[0] for point in np.hstack(list(free.values()))[checked]]
    gap = ours - log_jacobian[checked] - [program.log_prob(point) for point in z]
    if np.ptp(gap) > 1e-3:
        raise SystemExit(f"mixture.stan is another model: its log density is off by {gap - gap[0]}")

    # An empty first window leaves a round metric in z, and the rest of warm-up finds its step size.
    options = {"init_buffer": 1, "window": 0, "term_buffer": warmup - 1, "stepsize": 0.2}
    begun, starts = time.perf_counter(), [{"z": z[0]}, {"z": z[-1]}]
    found = program.sample(
        num_chains=2, num_warmup=warmup, num_samples=draws, init=starts, **options
    )
    seconds = time.perf_counter() - begun
    by_chain = [
        found[name].reshape(*found[name].shape[:2], draws, 2).transpose(3, 2, 1, 0)
        for name in ("mean_length", "abundance")
    ]
    return by_chain, seconds, found["n_leapfrog__"].mean(), np.ptp(gap)
