"""Time and peak memory of reading 5 million simulated animals: python benchmarks/read_large.py."""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bayes_lfa.data import read_lengths

YEARS, PER_YEAR = 50, 100_000


def main() -> None:
    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.csv"
        with path.open("w") as file:
            file.write("date,stage,length\n")
            for year in range(1970, 1970 + YEARS):
                for stage, mean in (("male", 20), ("female", 26)):
                    lengths = rng.normal(mean, 2, PER_YEAR // 2)
                    file.writelines(f"{year}-07-01,{stage},{x:.2f}\n" for x in lengths)
        start = time.process_time()
        data = read_lengths(path, length_is="individual", class_width=0.5)
        seconds, megabytes = time.process_time() - start, path.stat().st_size / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    print(
        f"{float(data.counts.sum()):,.0f} animals from {megabytes:.0f} MB in "
        f"{seconds:.1f} s of CPU; peak memory {peak:.0f} MB"
    )


if __name__ == "__main__":
    main()
