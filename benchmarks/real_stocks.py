"""Assess seven real stocks from their lengths, and compare with their published assessments.

    python benchmarks/real_stocks.py FOLDER [STOCK ...] [--seed N] [--catchability MEDIAN CV]

It reads the reference data in ../shared. Five stocks have their settings in benchmarks/stocks, and
the others run as they stand. Each goes on to catch options, and its length fit is kept in FOLDER
and used again. The published figures are estimates too.
"""

import argparse
import re
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_lfa as lfa

SETTINGS = Path(__file__).resolve().parent / "stocks"
DATA = Path(__file__).resolve().parents[2] / "shared" / "stocks"


def model_file(name, folder, catchability=None):
    """The stock's settings, written into `folder`, with a projection and any catchability."""
    own = SETTINGS / f"{name}.toml"
    source = own if own.exists() else DATA / name / "model.toml"
    text = re.sub(
        r'"([^"]+\.csv)"',
        lambda file: f'"{(source.parent / file[1]).resolve().as_posix()}"',
        source.read_text(encoding="utf-8"),
    )
    if catchability:
        prior = "catchability = {{ median = {}, cv = {} }}".format(*catchability)
        text = text.replace("[survey]\n", f"[survey]\n{prior}\n")
    (path := folder / f"{name}.toml").write_text(f"{text}\n[projection]\n", encoding="utf-8")
    return path


def compared(stock, published):
    """The correlation of logs, our level over theirs, and how often our 90% band holds theirs."""
    rows = {}
    for name in ("ssb", "biomass", "mean_f"):
        theirs = published.get(f"{name}_5_7", published.get(name))
        if theirs is None or theirs.isna().all():
            continue
        both = lfa.summarize(stock[name]).join(theirs.dropna().rename("theirs"), how="inner")
        logs = np.log(both[["median", "theirs"]])
        rows[name] = {
            "years": len(both),
            "r": logs.corr().iloc[0, 1],
            "level": np.exp((logs["median"] - logs.theirs).mean()),
            "held": both.theirs.between(both.lower, both.upper).mean(),
            "band, upper / lower": (both.upper / both.lower).median(),
        }
    return pd.DataFrame(rows).T


def by_sex(stock, published, landings):
    """Each sex's mean F beside its published fully selected F, and our catch over the landings."""
    f = stock.mean_f_by_sex.median(["chain", "draw"]).to_pandas().T
    theirs = published[[f"f_full_{sex}" for sex in f]].loc[f.index].set_axis(f.columns, axis=1)
    for name, own in (("Ours", f), ("Published", theirs)):
        ratio = own.male / own.female
        print(f"{name}: F {own.median().round(2).to_dict()}; male over female", end=" ")
        print(
            f"{ratio.median():.1f}, {ratio.iloc[-1]:.1f} last; over 1 in {(ratio > 1).mean():.0%}"
        )
    landed = pd.read_csv(landings, index_col="year").landings
    ratio = (stock.catch_biomass.median(["chain", "draw"]).to_series() / landed).dropna()
    print(f"Catch over landings: {ratio.min():.3f}-{ratio.max():.3f}, {ratio.iloc[-1]:.3f} last")


def misaged(catch, otoliths):
    """Half the summed absolute error in each year's shares, averaged over the years."""
    read = pd.read_csv(otoliths).pivot(index="year", columns="age", values="number")
    ours = catch.mean(["chain", "draw"]).to_pandas()
    ours, read = (x.div(x.sum(axis=1), axis=0) for x in (ours, read))
    return ours.sub(read, fill_value=0).loc[read.index].abs().sum(axis=1).mean() / 2


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("stocks", nargs="*", default=sorted(x.name for x in DATA.iterdir()))
    parser.add_argument("--catchability", type=float, nargs=2)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    warnings.simplefilter("ignore", lfa.AssessmentWarning)
    given.folder.mkdir(parents=True, exist_ok=True)
    for name in given.stocks:
        saved, begun = given.folder / f"{name}.nc", time.perf_counter()
        fit = lfa.load(saved)["mixture"] if saved.exists() else None
        path = model_file(name, given.folder, given.catchability)
        run = lfa.assess(path, seed=given.seed, fit=fit, progress=False)
        print(f"\n{name}: {time.perf_counter() - begun:.0f} s{', from a saved fit' * bool(fit)}")
        lfa.save(run, saved)
        print(run["mixture"].convergence)
        print(*dict.fromkeys(f.code + "!" * f.untrustworthy for f in run.findings))
        published = pd.read_csv(DATA / name / "published.csv", index_col="year")
        print(compared(run["stock"], published).round(2).to_string())
        if (later := int(run["stock"].year[-1]) - published.index[-1]) > 0:
            print(f"With the catch only to {published.index[-1]}, as that assessment had:")
            print(compared(run["retrospective"].sel(peel=later), published).round(2).to_string())
        print(lfa.summarize(lfa.catchability(run["stock"])).dropna().round(2).to_string())
        print({x: round(float(run["stock"][x]), 2) for x in run["stock"] if "level_from" in x})
        rho = run["retrospective"].mohns_rho.median(["chain", "draw"]).to_series()
        print("Mohn's rho:", rho.round(2).to_dict(), flush=True)
        if "sex" in run["stock"].dims:
            by_sex(run["stock"], published, DATA / name / "landings.csv")
        if (otoliths := DATA / name / "otolith_catch_at_age.csv").exists():
            print(f"Catch misaged, against otoliths: {misaged(run['catch'], otoliths):.1%}")
