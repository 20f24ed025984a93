"""Convergence and cost of a recruitment model's default fit, over ten seeds.

Usage: python benchmarks/recruitment_convergence.py MODEL.toml ...
"""

import sys
import time
import tomllib
import warnings
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from bayes_lfa.core.findings import AssessmentWarning
from bayes_lfa.recruitment import Recruitment

warnings.simplefilter("ignore", AssessmentWarning)
for path in map(Path, sys.argv[1:]):
    settings = tomllib.loads(path.read_text())["recruitment"]
    model = Recruitment(path.parent / settings.pop("file"), **settings)
    rows = []
    for seed in range(1, 11):
        start = time.process_time()
        checked = model.fit(seed=seed, progress=False).convergence
        rows.append(asdict(checked) | {"cpu_seconds": time.process_time() - start})
    print(f"{path}\n{pd.DataFrame(rows).agg(['min', 'median', 'max']).round(3)}")
