"""Run mixture.stan on a fit's data, and check that it is the same model. See rivals.py."""

import json
import subprocess
from pathlib import Path

import numpy as np

from bayes_lfa.inference.sampling import Sampler

HERE = Path(__file__).parent
SCALARS = (
    *("young_length", "length_gain", "k", "sd", "mortality", "concentration", "stray"),
    *("length_noise", "year_class_variation", "abundance_noise"),
    *("young_variation", "old_variation", "k_variation"),
)


def stan_parameters(draws):
    """The parts of Stan's vector by draw, and the log Jacobian of its centring."""
    x = {name: draws[name][:, None] for name in SCALARS}
    typical = np.log([x["young_length"], x["young_length"] + x["length_gain"], x["k"]])
    variation = np.array([x[name] for name in SCALARS[-3:]])
    growth = typical + variation * draws["growth_anomaly"].swapaxes(0, 1)
    strength = x["year_class_variation"] * draws["year_class_strength"]
    plain = ("log_relative_length", "sd_offset", "recruit_sd_noise", "net_step", "stage_effect")
    parts = [
        np.log(np.hstack(list(x.values()))),
        draws["sd_power"],
        np.hstack(growth),
        *(draws[name] for name in plain),
        strength,
        draws["length_anomaly"],
        draws["abundance_anomaly"],
    ]
    log_jacobian = growth.shape[-1] * np.log(variation).sum(0)
    log_jacobian += strength.shape[-1] * np.log(x["year_class_variation"])
    return [part.reshape(len(part), -1) for part in parts], log_jacobian[:, 0]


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


def stan_data(model):
    layout, rough = model._layout, model._options.rough
    counts, edges, stage = layout.data.counts.values, layout.data.edges, layout.membership.argmax(0)
    median, sd = np.transpose([list(model.priors[name].parameters.values()) for name in SCALARS])
    return classes_needed(counts, edges, stage) | {
        "Y": len(counts),
        "C": layout.age.size,
        "S": len(layout.data.stages),
        "A": layout.ages.size - 1,
        "B": layout.year_classes.size,
        "age": layout.age,
        "age_step": layout.age,
        "stage": stage + 1,
        "born": layout.year_class - layout.year_classes[0] + 1,
        "young_age": rough.young_age,
        "old_age": rough.old_age,
        "mid_squared": rough.young_length * rough.old_length,
        "lowest": edges[0],
        "highest": edges[-1],
        "cells": counts[0].size,
        "unsteady": 1 + 4 * np.log(rough.length(layout.age + 1) / rough.length(layout.age)),
        "gain": np.diff(np.log(rough.length(layout.ages))),
        "recruit": 1 * (layout.age == 1),
        "log_median": median,
        "log_sd": sd,
        "total": counts.sum((1, 2)),
    }


def run_stan(model, fit, folder, *, warmup, draws, given_covariance=False):
    """Stan's draws by chain, draw and cell, and its timings. It starts at one of `fit`'s draws."""
    ours = {
        rv.name: np.concatenate(fit.tree["posterior"][rv.name].values) for rv in model.pymc.free_RVs
    }
    parts, log_jacobian = stan_parameters(ours)
    u, ends = np.hstack(parts), np.cumsum([part.shape[1] for part in parts])
    size, checked = u.shape[1], slice(None, None, len(u) // 20)
    root = np.linalg.cholesky(np.cov(u.T)) if given_covariance else np.eye(size)
    data = stan_data(model) | {"D": size, "from": 1 + np.append(0, ends[:-1]), "to": ends}
    data |= {"centre": u[-1], "R": size * given_covariance, "root": root}
    job = {"data": data, "warmup": warmup, "draws": draws}
    job["check"] = np.linalg.solve(root, (u[checked] - u[-1]).T).T
    compiled, given, out = (Path(folder) / name for name in ("model.rds", "job.json", "out.json"))
    given.write_text(json.dumps(job, default=lambda value: np.asarray(value).tolist()))
    command = ["Rscript", HERE / "mixture.R", HERE / "mixture.stan", compiled, given, out]
    subprocess.run(command, check=True)
    result = json.loads(out.read_text())

    free = [np.log(value) if name in SCALARS else value for name, value in ours.items()]
    points = np.hstack([value.reshape(len(value), -1) for value in free])[checked]
    density = Sampler(model.pymc).log_density
    gap = [density(point)[0] for point in points] - log_jacobian[checked] - result["log_density"]
    if np.ptp(gap) > 1e-3:
        raise SystemExit(f"mixture.stan is another model: its log density is off by {gap - gap[0]}")
    return result | {"draws": np.swapaxes(result["draws"], 0, 1)[..., :-1], "gap": np.ptp(gap)}
