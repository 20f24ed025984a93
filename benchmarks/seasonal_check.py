"""Why is Linf underestimated on TropFishR's simulated seasonal data?

    python benchmarks/seasonal_check.py

This simulates that data set again from its documented settings, compares the two at the longest
lengths with no model, and fits both with one growth curve.
"""

import warnings

import numpy as np
from real_data import seasonal

import bayes_lfa as lfa
from bayes_lfa.biology.growth import somers

warnings.simplefilter("ignore")
theirs, options, _ = seasonal()
rng = np.random.default_rng(1)
samples = []
for sample in theirs.counts:
    # Born at 0.25; Linf and K vary by 5% between animals; Z is 1 from the first capture at 20.
    size = 20 * int(sample.sum())
    age = rng.geometric(1 - np.exp(-1), size) - 1 + float(sample.time_of_year)
    linf, k = (x * rng.lognormal(0, 0.05, size) for x in (80, 0.5))
    length = somers(age, linf, k, 0.25, 0.75, 0.5)
    length = length[(length >= theirs.edges[0]) & (length < theirs.edges[-1])]
    samples.append(np.histogram(length[: int(sample.sum())], theirs.edges)[0])
ours = lfa.LengthData(theirs.counts.copy(data=np.array(samples, dtype=float)[:, None]))

for name, data in (("TropFishR's", theirs), ("simulated again", ours)):
    over = {x: int(data.counts.where(data.counts.lower >= x).sum()) for x in (60, 70, 80)}
    print(f"{name}: animals over each length {over}", flush=True)
    model = lfa.LengthMixture(data, **options, growth="common")
    fit = model.fit(seed=1, chains=2, draws=200, tune=200, progress=False)
    print(lfa.summarize(fit.growth.isel(year=0)).round(3), fit.convergence, sep="\n")
    print(lfa.summarize(fit.components.season_amplitude).round(3), flush=True)
