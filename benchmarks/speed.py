"""Where the time and memory go, at the size of the simulated Hokkaido example.

    python benchmarks/speed.py [stages] [whole] [draws] [years] [compile]

Each part runs in a process of its own, after the package's one-off compilation. Run it on an idle
machine.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_lfa as lfa
from bayes_lfa.simulation import hokkaido

EXAMPLE = Path(__file__).resolve().parents[1] / "models/hokkaido_shrimp/model.toml"
KNOWN = {"ages": hokkaido.AGES, "length_at_age": {1: 9.5}}
seconds = {}


@contextmanager
def timed(name):
    start = time.perf_counter()
    yield
    seconds[name] = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{name}: {seconds[name]:.1f} s; peak so far {peak:.2f} GB", flush=True)


def chain(stock, **sampling):
    with timed("fit"):
        fit = lfa.LengthMixture(stock.survey, **KNOWN).fit(seed=1, progress=False, **sampling)
    print(f"  {fit.convergence}, thinning {fit.tree.attrs['thinning']}")
    with timed("keys to reference points"):
        catch = fit.catch_at_age(stock.landings, stage_ages={"transitional": 5})
        vpa = lfa.vpa(
            catch,
            natural_mortality={"median": 0.3, "cv": 0.15},
            terminal_f={"median": 0.45, "cv": 0.3},
            recruit_age=4,
            oldest_f_ratio=0.3,
        )
        mature = list(hokkaido.AGES)[1:]
        weight = hokkaido.WEIGHT_AT_LENGTH
        lfa.reference_points(
            lfa.per_recruit(vpa, fit, weight_at_length=weight, mature_stages=mature)
        )


def stages():
    from bayes_lfa.inference.sampling import Sampler

    with timed("importing PyMC"):
        import pymc

    print(f"  PyMC {pymc.__version__}")
    for seed, name in enumerate(("model ready, new process", "model ready, new data")):
        survey = lfa.simulate_stock(seed=seed).survey
        with timed(name):
            sampler = Sampler(lfa.LengthMixture(survey, **KNOWN).pymc)
            sampler.log_density(sampler.initial_point())
    chain(lfa.simulate_stock(seed=1))
    print(
        f"  later stages over the fit: {seconds['keys to reference points'] / seconds['fit']:.0%}"
    )


def whole():
    from bayes_lfa.cli import main

    with tempfile.TemporaryDirectory() as folder, timed("bayes-lfa run"), suppress(SystemExit):
        main(["run", str(EXAMPLE), "--out", folder])


def draws():
    chain(lfa.simulate_stock(seed=1), draws=10_000)


def years(times=10):
    table = pd.concat([hokkaido.YEARS] * times)
    chain(lfa.simulate_stock(seed=1, years=table.set_axis(1880 + np.arange(len(table)))))


def compile():
    """What the tape saves: nutpie's own compilation of the same graph, with an empty cache."""
    import nutpie

    model = lfa.LengthMixture(lfa.simulate_stock(seed=1).survey, **KNOWN).pymc
    with timed("nutpie.compile_pymc_model"):
        nutpie.compile_pymc_model(model)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (stages, whole, draws, years, compile)}
    if sys.argv[1:2] == ["--here"]:
        parts[sys.argv[2]]()
    else:
        for name in sys.argv[1:] or parts:
            print(f"== {name}", flush=True)
            with tempfile.TemporaryDirectory() as cache:
                empty = {"PYTENSOR_FLAGS": f"base_compiledir={cache}"} if name == "compile" else {}
                subprocess.run(
                    [sys.executable, __file__, "--here", name], env=os.environ | empty, check=True
                )
