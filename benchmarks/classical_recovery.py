"""How often the mode-finding methods are right, wrong or say that they cannot tell.

All samples are simulated. An answer is right if it has the true number of groups, each mean within
half an SD and each proportion within 0.08. It is flagged if there is none, or it is untrustworthy.
"""

import warnings

import numpy as np
import pandas as pd

from bayes_lfa import classical
from bayes_lfa.core.findings import AssessmentWarning
from bayes_lfa.data.lengths import LengthData, label_counts

REPEATS, EDGES = 100, np.arange(5, 36, 0.5)
APART = [0.45, 0.35, 0.2], [12, 18, 24.5], [1, 1.2, 1.4]
# Fréchette and Parsons (1983), Table 4
OVERLAPPING = [0.432, 0.29, 0.138, 0.14], [14.5, 18.4, 21.8, 24.7], [1.15, 1.27, 0.91, 1.35]
METHODS = ["normsep", "cassie", "bhattacharya", "tanaka", "successive_maxima"]


def trial(method, truth, n, seed):
    share, mean, sd = map(np.array, truth)
    rng = np.random.default_rng(seed)
    group = rng.choice(share.size, n, p=share)
    counts, _ = np.histogram(rng.normal(mean[group], sd[group]), EDGES)
    result = getattr(classical, method)(LengthData(label_counts([[counts]], EDGES, 0)), share.size)
    if result.failure or any(finding.untrustworthy for finding in result.findings):
        return {"flagged": 1}
    table = result.table
    miss = abs(table["mean"] - mean)
    right = (miss < sd / 2).all() and (abs(table["proportion"] - share) < 0.08).all()
    outcome = {"right" if right else "wrong": 1}
    if method == "normsep":
        outcome["covered"] = (miss < 1.645 * table["mean_se"]).mean()
        outcome["rejected"] = float(result.p_value < 0.05)
    return outcome


warnings.simplefilter("ignore", AssessmentWarning)
for name, truth, n in [("apart", APART, 500), ("apart", APART, 2000), ("close", OVERLAPPING, 879)]:
    print(f"{name}, n = {n}")
    for method in METHODS:
        runs = pd.DataFrame([trial(method, truth, n, seed) for seed in range(100, 100 + REPEATS)])
        counts = runs.reindex(columns=["right", "flagged", "wrong"]).sum().astype(int).to_dict()
        print(f"  {method:18}{counts}", flush=True)
        if method == "normsep":
            print(f"    90% intervals of means cover {runs['covered'].mean():.0%}", end="")
            print(f"; the 5% test of fit rejects {runs['rejected'].mean():.0%}")
