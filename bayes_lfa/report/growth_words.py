"""What a run found about growth, in a few sentences."""

from collections.abc import Iterator

import pandas as pd

from bayes_lfa.assessment import Assessment
from bayes_lfa.core.digits import number
from bayes_lfa.core.errors import spans
from bayes_lfa.mixture.covariates import YEAR_CLASS
from bayes_lfa.mixture.growth_change import CLEAR


def _at_ages(table: pd.DataFrame, fell: str = "fell", rose: str = "rose") -> str:
    """The clear changes in a table by age, or nothing."""
    falls = table.query("clear")["probability_of_decrease"] > 0.5
    return " and ".join(
        f"{verb} at age{'s' * (len(ages) > 1)} {spans(ages)}"
        for verb, ages in ((fell, falls.index[falls]), (rose, falls.index[~falls]))
        if len(ages)
    )


def _signed(row: pd.Series, unit: str) -> str:
    low, median, high = (
        f"{'+' * bool(row[x] > 0)}{number(row[x], 2)}" for x in ("lower", "median", "upper")
    )
    return f"{median}{unit} ({low} to {high})"


def _when(row: pd.Series) -> str:
    span = spans(range(row["earliest_year"], row["latest_year"] + 1))
    return f"{row['year']}" + f" (or in {span})" * (span != str(row["year"]))


def _doubt(trend: pd.DataFrame) -> list[str]:
    doubtful = trend["clear"].any() and not trend["clear_if_autocorrelated"].any()
    return ["A run of years that are alike could give that trend by chance."] * bool(doubtful)


def growth_sentences(run: Assessment) -> Iterator[str]:
    """A run that gives advice says only whether there is a trend."""
    fit, tables = run["mixture"], run.tables()
    years, unit = fit.data.years, f" {fit.data.length_unit or ''}".rstrip()
    varies = len(years) >= 3 and fit.growth.std("year").max() > 1e-9
    if varies:
        change = _at_ages(tables["growth_trend"])
        change += f" (probability over {CLEAR:.0%}, allowing for yearly scatter)" * bool(change)
        yield f"From {years[0]} to {years[-1]}, mean length {change or 'had no clear trend'}."
        yield from _doubt(tables["growth_trend"])
    else:
        yield f"Ages were estimated from {fit.data.counts.sizes['sample']} sample(s) of lengths."
    if "stock" in run:
        return
    if varies and (step := tables.get("growth_shift")) is not None:
        if change := _at_ages(step):
            yield f"Read as one step, it {change} in {_when(step.iloc[0])}."
        else:
            yield "There was no clear step."
    for name, where in (("landed_size", "landings"), ("survey_size", "survey")):
        if name in tables and len(own := tables[name].index.unique("year")) > 1:
            last = tables[name].loc[own[-1]]
            then, now = (tables[name].loc[(x, "mean_length"), "median"] for x in own[[0, -1]])
            yield (
                f"Mean length in the {where} went from {number(then)}{unit} in {own[0]} to "
                f"{number(now)}{unit} in {own[-1]}. Length at age accounts for "
                f"{_signed(last.loc['from_growth'], unit)}, and the age composition for "
                f"{_signed(last.loc['from_ages'], unit)}."
            )
            break
    if "covariate_effects" in tables:
        for name, own in tables["covariate_effects"].groupby("covariate", sort=False):
            change = _at_ages(own.droplevel("covariate"), "shorter", "longer")
            more = "a stronger year class" if name == YEAR_CLASS else f"higher {name}"
            yield f"With {more}, animals were {change or 'not clearly longer or shorter'}."
    if "survey_contrasts" in tables:
        ages = fit.length_at_age["age"].values
        age = ages[(ages.size - 1) // 2]
        contrasts = tables["survey_contrasts"].xs(f"length_at_age_{age}", level="quantity")
        first, second = contrasts["median"].abs().idxmax()
        difference = _signed(contrasts.loc[first, second], unit)
        yield f"At age {age}, length in {second} less that in {first} was {difference}."
    if "maturity_trend" in tables:
        line, step = tables["maturity_trend"].iloc[0], tables.get("maturity_shift")
        change = (
            f"changed by {_signed(line, unit)} a year" if line["clear"] else "had no clear trend"
        )
        yield f"The size at which half have left the first stage {change}."
        yield from _doubt(tables["maturity_trend"])
        if step is not None and (row := step.iloc[0])["clear"]:
            yield f"Read as one step, it changed by {_signed(row, unit)} in {_when(row)}."
