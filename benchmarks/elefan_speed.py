"""ELEFAN's CPU time and score on Abra alba, beside TropFishR's.

Usage: python benchmarks/elefan_speed.py [FOLDER]   (the reference data; ../shared by default)
"""

import sys
import time
import warnings
from pathlib import Path

import pandas as pd

from bayes_lfa import classical
from bayes_lfa.core.findings import AssessmentWarning
from bayes_lfa.data import read_lengths

warnings.simplefilter("ignore", AssessmentWarning)
folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2] / "shared"
alba = read_lengths(folder / "data/alba.csv", length_is="mid")
peer = pd.read_csv(folder / "reference/elefan_alba.csv")

for (method, seasonal), theirs in peer.groupby(["method", "seasonal"]):
    window, runs = 7 if method == "GA" else 5, []  # the windows that reproduce its scores
    for seed in range(5):
        start = time.process_time()
        result = classical.elefan(alba, seasonal=seasonal, window=window, seed=seed)
        runs.append({"Rn_max": result["score"].item(), "cpu_s": time.process_time() - start})
    print(f"seasonal={seasonal}, window={window}")
    for name, table in (("bayes_lfa", pd.DataFrame(runs)), (f"TropFishR {method}", theirs)):
        score, cpu = table["Rn_max"], table["cpu_s"]
        print(f"  {name:13} Rn {score.min():.4f}-{score.max():.4f}", end="")
        print(f"  CPU {cpu.min():.1f}-{cpu.max():.1f} s")
