"""Effective draws per second, against Stan and against the textbook model under pm.sample.

    python benchmarks/rivals.py [stan] [textbook] [--cap SECONDS]

The measure is the least bulk ESS among mean lengths and proportions on the simulated Hokkaido
survey, over the wall time of warm-up and sampling. All of our fit is counted. Rivals'
compilation is not, unless the textbook model reaches its cap.
Stan needs Debian's r-cran-rstan and r-cran-jsonlite.
"""

import argparse
import json
import multiprocessing
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

import bayes_lfa as lfa
from bayes_lfa.biology.growth import von_bertalanffy
from bayes_lfa.mixture.likelihood import class_probabilities
from bayes_lfa.simulation import hokkaido

SURVEY = lfa.simulate_stock(seed=1).survey
MODEL = lfa.LengthMixture(SURVEY, ages=hokkaido.AGES, length_at_age={1: 9.5})
LAYOUT = MODEL._layout
R_SCRIPT = """
a <- commandArgs(TRUE); d <- jsonlite::fromJSON(a[2]); start <- d$start; d$start <- NULL
m <- rstan::stan_model(a[1], boost_lib = "/usr/include")  # where Debian keeps Boost
time <- system.time(f <- rstan::sampling(m, data = d, chains = 2, cores = 2, warmup = 300,
    iter = 600, seed = 1, init = list(start, start), pars = c("mean_length", "abundance"),
    refresh = 0))
jsonlite::write_json(list(draws = as.array(f), seconds = time[["elapsed"]],
    sampling = max(rstan::get_elapsed_time(f)[, 2])), a[3], digits = 8, auto_unbox = TRUE)
"""


def least_ess(*arrays):
    flat = np.concatenate([np.reshape(a, (*a.shape[:2], -1)) for a in arrays], -1)
    return float(az.ess(xr.Dataset({"x": (("chain", "draw", "cell"), flat)}))["x"].min())


def stan_data(posterior):
    counts, edges, rough = SURVEY.counts.values, SURVEY.edges, MODEL._options.rough
    years, components = len(counts), LAYOUT.age.size
    stage = LAYOUT.membership.argmax(0)
    count_of = np.cumsum(counts > 0).reshape(counts.shape) - 1
    edge, edge_cell, lower_edge, class_cell, target = [], [], [], [], []
    for y, c in np.ndindex(years, components):
        seen = np.flatnonzero(counts[y, stage[c]])
        needed = np.union1d(seen, seen + 1)
        lower_edge += (len(edge) + 1 + np.searchsorted(needed, seen)).tolist()
        class_cell += [y * components + c + 1] * seen.size
        target += count_of[y, stage[c], seen].tolist()
        edge += edges[needed].tolist()
        edge_cell += [y * components + c + 1] * needed.size
    names = ["young_length", "length_gain", "k", "sd", "mortality", "concentration", "stray"]
    names += ["length_noise", "year_class_variation", "abundance_noise"]
    median, sd = np.transpose([list(MODEL.priors[name].parameters.values()) for name in names])
    at = posterior.isel(chain=0, draw=-1)  # Stan starts from one of our draws
    start = {
        "log_scalar": np.log([at[name] for name in names]),
        "log_variation": np.log([at[f"{part}_variation"] for part in ("young", "old", "k")]),
        "growth": at.growth_anomaly.T,
        "level": at.log_relative_length,
        "recruit_sd": at.recruit_sd_noise,
        "strength": at.year_class_strength,
    } | {
        n: at[n].T
        for n in (
            "sd_power",
            "sd_offset",
            "net_step",
            "stage_effect",
            "length_anomaly",
            "abundance_anomaly",
        )
    }
    data = {
        "Y": years, "C": components, "S": len(SURVEY.stages), "A": components - 1,
        "B": LAYOUT.year_classes.size, "N": (counts > 0).sum(), "P": len(target), "E": len(edge),
        "age": LAYOUT.age, "age_step": LAYOUT.age, "stage": stage + 1,
        "born": LAYOUT.year_class - LAYOUT.year_classes[0] + 1,
        "young_age": rough.young_age, "old_age": rough.old_age,
        "mid_squared": rough.young_length * rough.old_length,
        "lowest": edges[0], "highest": edges[-1], "cells": counts[0].size,
        "unsteady": 1 + 4 * np.log(rough.length(LAYOUT.age + 1) / rough.length(LAYOUT.age)),
        "gain": np.diff(np.log(rough.length(LAYOUT.ages))), "recruit": 1 * (LAYOUT.age == 1),
        "log_median": median, "log_sd": sd, "edge": edge, "edge_cell": edge_cell,
        "lower_edge": lower_edge, "class_cell": class_cell,
        "first": 1 + np.append(0, np.cumsum(np.bincount(target))),
        "order": 1 + np.argsort(target, kind="stable"), "count": counts[counts > 0],
        "count_year": np.nonzero(counts)[0] + 1, "total": counts.sum((1, 2)), "start": start,
    }  # fmt: skip
    return json.dumps(data, default=lambda value: np.asarray(value).tolist())


def stan(fit, cap):
    posterior = fit.tree["posterior"].to_dataset()
    with tempfile.TemporaryDirectory() as folder:
        data, out, script = (Path(folder) / name for name in ("data.json", "out.json", "run.R"))
        data.write_text(stan_data(posterior))
        script.write_text(R_SCRIPT)
        subprocess.run(
            ["Rscript", script, Path(__file__).with_name("mixture.stan"), data, out], check=True
        )
        result = json.loads(out.read_text())
    draws = np.swapaxes(result["draws"], 0, 1)[..., :-1]
    ours = posterior.mean_length.stack(cell=["occasion", "component"])
    gap = (draws[..., : ours.sizes["cell"]].mean((0, 1)) - ours.mean(["chain", "draw"])) / ours.std(
        ["chain", "draw"]
    )
    print(f"  Stan's mean lengths are within {float(abs(gap).max()):.2f} posterior SD of ours")
    print(f"  Stan after warm-up alone: {least_ess(draws) / result['sampling']:.2f} a second")
    return least_ess(draws), result["seconds"]


def _textbook(results):
    counts = SURVEY.counts.values
    years = len(counts)
    with pm.Model():
        linf = pm.LogNormal("linf", np.log(35), 0.2, shape=(years, 1))
        k = pm.LogNormal("k", np.log(0.2), 0.5, shape=(years, 1))
        t0 = pm.Normal("t0", -0.5, 0.5, shape=(years, 1))
        mean = pm.Deterministic("mean", von_bertalanffy(LAYOUT.age, linf, k, t0))
        share = pm.Dirichlet("share", np.ones((years, LAYOUT.age.size)))
        sd = pm.LogNormal("sd", 0, 0.5, shape=2)[1 * (LAYOUT.age > 1)]
        cells = LAYOUT.membership @ class_probabilities(mean, sd, SURVEY.edges, share, pt) + 1e-9
        cells = cells.reshape((years, -1))
        flat = counts.reshape(years, -1).astype(int)
        pm.Multinomial("counts", flat.sum(1), cells / cells.sum(1, keepdims=True), observed=flat)
        trace = pm.sample(random_seed=1, progressbar=False, chains=2, cores=2)
    posterior = trace.posterior
    results.put(
        (
            least_ess(posterior["mean"].values, posterior["share"].values),
            posterior.attrs["sampling_time"],
        )
    )


def textbook(fit, cap):
    context = multiprocessing.get_context("spawn")
    results = context.Queue()
    process = context.Process(target=_textbook, args=(results,))
    process.start()
    process.join(cap)
    if process.is_alive():
        import psutil

        for part in (*psutil.Process(process.pid).children(recursive=True), process):
            part.kill()
        print("  unfinished at the cap; credited with its 2,000 draws, all independent")
        return 2000, cap
    return results.get(timeout=10)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rivals", nargs="*", default=["stan", "textbook"])
    parser.add_argument("--cap", type=float, default=300, help="seconds for the textbook model")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    begun = time.perf_counter()
    ours = MODEL.fit(seed=1, progress=False)
    taken = time.perf_counter() - begun
    ess = least_ess(ours.components.mean_length.values, ours.components.abundance.values)
    print(f"bayes_lfa on PyMC {pm.__version__}: ESS {ess:.0f} in {taken:.0f} s", flush=True)
    for name in given.rivals:
        theirs, seconds = {"stan": stan, "textbook": textbook}[name](ours, given.cap)
        ratio = (ess / taken) / (theirs / seconds)
        print(
            f"{name}: ESS {theirs:.0f} in {seconds:.0f} s; ours is {ratio:.1f} times as fast",
            flush=True,
        )
