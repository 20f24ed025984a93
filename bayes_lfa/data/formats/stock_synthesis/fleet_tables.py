"""Each fleet's lengths, index, landings and aged fish, as plain tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_lfa.core.findings import Finding
from bayes_lfa.data.formats.model_files import plain_name
from bayes_lfa.data.formats.records import NOTICE, noticed, refuse
from bayes_lfa.data.formats.sexes import SEXES
from bayes_lfa.data.formats.stock_synthesis.data_file import (
    BYCATCH_FLEET,
    CATCH_FLEET,
    SURVEY_FLEET,
    DataFile,
)
from bayes_lfa.data.lengths import closed_edges

_KINDS = {0: "numbers", 1: "biomass", 30: "ssb"}
_DISCARDED, _RETAINED = 1, 2
_BOTH_SEXES = 3
_IN_NUMBERS, _NORMAL = 2, -1
_OWN_MONTH = 1000  # added to a fishery's month, if a sample is not of the whole season


@dataclass(frozen=True, eq=False)
class Fleet:
    """A table is None if the fleet has no such data.

    A fishery's tables have a ``month`` or ``quarter`` if there are seasons, and a survey's have a
    ``time_of_year``. Lengths are the shares of a sample times its ``ess``.
    """

    name: str
    is_survey: bool
    lengths: pd.DataFrame | None
    sexes_apart: bool  # whether any sample's sexes were scaled apart
    index: pd.DataFrame | None
    index_is: str | None
    landings: pd.DataFrame | None
    in_numbers: bool
    aged: pd.DataFrame | None


def fleet_tables(file: DataFile) -> tuple[list[Fleet], list[Finding]]:
    found: list[Finding] = []
    lengths = _compositions(file, _used(file, file.lengths, "length compositions", found), found)
    ages = _used(file, file.ages, "age compositions", found)
    aged = _aged(file, _compositions(file, ages, found), found)
    indices = _indices(file, _used(file, file.indices, "values of indices", found), found)
    catches, fleets = _landings(file), []
    names = file.fleets["name"].map(plain_name)
    twice = names.str.lower().duplicated(keep=False) | (names == "")
    names = names.mask(twice, names + "_" + names.index.astype(str))

    def own(table: pd.DataFrame, number: object) -> pd.DataFrame | None:
        rows = table[table["fleet"] == number].drop(columns="fleet").reset_index(drop=True)
        unnamed = [x for x in rows.filter(["name"]) if rows[x].isna().all()]
        return rows.drop(columns=unnamed) if len(rows) else None

    for number, about in file.fleets.iterrows():
        survey, kind = about["type"] == SURVEY_FLEET, _KINDS.get(about["index_units"])
        samples = lengths[lengths["fleet"] == number]
        table, apart = _lengths(file, samples, about, found) if len(samples) else (None, False)
        fleets.append(
            Fleet(
                *(names[number], survey, table, apart, own(indices, number)),
                kind if survey or kind in (None, "ssb") else f"cpue {kind}",
                *(own(catches, number), about["catch_units"] == _IN_NUMBERS, own(aged, number)),
            )
        )
    return fleets, [*found, *_not_read(file)]


def _used(file: DataFile, rows: pd.DataFrame, what: str, found: list[Finding]) -> pd.DataFrame:
    """The rows that Stock Synthesis fits, each with its ``season`` and ``time_of_year``."""
    rows = rows[rows["year"].between(file.years[0], file.years[-1])]
    remedy = f"Give a fleet from 1 to {len(file.fleets)}."
    refuse(rows, "fleet", ~rows["fleet"].abs().isin(file.fleets.index), remedy)
    # A negative month opens a run of rows that share one observation, and the next closes it.
    marks = (rows["month"] < 0).groupby(rows["fleet"].abs()).cumsum()
    pooled = (marks % 2 == 1) | (rows["month"] < 0)
    outcome = "were left out, as each stands for several periods together"
    found += noticed(rows, pooled & (rows["fleet"] > 0), f"{what} {outcome}")
    rows = rows[~pooled & (rows["fleet"] > 0)]
    month = rows["month"] % _OWN_MONTH
    refuse(rows, "month", (month < 1) | (month >= 13), "Give a month from 1 to under 13.")
    season = np.searchsorted(file.seasons.cumsum()[:-1], month - 1 + 1e-6)
    # A fishery's sample is of its whole season, whichever month stands for that.
    fleets = file.fleets.loc[rows["fleet"].astype(int)].set_axis(rows.index)
    whole = (fleets["timing"] < 0) & (fleets["type"] != SURVEY_FLEET) & (rows["month"] < _OWN_MONTH)
    time = (month - 1).mask(whole, (file.seasons.cumsum() - file.seasons / 2)[season]) / 12
    return rows.assign(year=rows["year"].astype(int), season=season, time_of_year=time.round(6))


def _compositions(file: DataFile, rows: pd.DataFrame, found: list[Finding]) -> pd.DataFrame:
    """Those of the animals that were kept, with ``values`` by sex that add up to their size."""
    refuse(rows, "sex", ~rows["sex"].isin(range(4)), "Give 0, 1, 2 or 3.")
    refuse(rows, "size", rows["size"] <= 0, "Give a sample size above 0.")
    sample = [rows[x] for x in ("fleet", "year", "month")]
    kept = (rows["partition"] == _RETAINED).groupby(sample).transform("any").astype(bool)
    other = (rows["partition"] == _DISCARDED) | (kept & (rows["partition"] != _RETAINED))
    found += noticed(rows, other, "compositions were left out, as they hold discards")
    rows, scaled = rows[~other], []
    for sex, size, values in zip(rows["sex"], rows["size"], rows["values"], strict=True):
        # The values of a sex that the sample is not of only hold its place.
        read = [1] if file.sexes == 1 else [sex != 2, sex >= 2]
        own = values.reshape(file.sexes, -1) * np.array(read)[:, None]
        scaled.append(own * size / own.sum() if own.min() >= 0 and own.any() else None)
    remedy = "Its values are negative, or all 0. Correct them, or make the year negative."
    refuse(rows, "year", np.array([x is None for x in scaled], bool), remedy)
    sex = rows["sex"] if file.sexes == 2 else 0
    return rows.assign(values=pd.Series(scaled, rows.index, object), sex=sex)


def _periods(file: DataFile, season: np.ndarray) -> dict[str, np.ndarray]:
    """Seasons, counted from 0, as quarters if they are those and else as their middle months."""
    if file.seasons.size == 4 and np.allclose(file.seasons, 3):
        return {"quarter": season + 1}
    middle = (file.seasons.cumsum() - file.seasons / 2).astype(int) + 1
    return {"month": middle[season]} if file.seasons.size > 1 else {}


def _lengths(
    file: DataFile, rows: pd.DataFrame, fleet: pd.Series, found: list[Finding]
) -> tuple[pd.DataFrame | None, bool]:
    """Samples of the same time are added. They are by sex if every one is."""
    when = {"time_of_year": rows["time_of_year"].to_numpy()}
    if fleet["type"] != SURVEY_FLEET:
        when = _periods(file, rows["season"].to_numpy())
    rows = rows.assign(**when)
    keys = ["year", *when]
    codes = rows.groupby(keys)["sex"]
    lone = codes.transform(lambda x: {*x} in ({1}, {2})).astype(bool)
    what = f"of {fleet['name']}'s length compositions were left out, as they are of one sex alone"
    if not lone.all():  # if all are, the fleet is of that sex
        found += noticed(rows, lone, what)
        rows = rows[~lone]
    sexed, apart = bool(rows["sex"].all()), bool(rows["sex"].isin([1, 2]).any() and not lone.all())
    if rows["sex"].any() and not sexed:
        what = f"of {fleet['name']}'s length compositions have no sex, so the others' were added"
        found += noticed(rows, rows["sex"] == 0, what)
    if apart and not (sexed and fleet["type"] == SURVEY_FLEET):
        what = f"of {fleet['name']}'s length compositions are of one sex, and count by sample size"
        found += noticed(rows, rows["sex"].isin([1, 2]), what)
    edges, small = closed_edges([*file.length_bins, np.inf]), int(max(fleet["unsexed_bins"], 0))
    parts = []
    for key, own in rows.groupby(keys):
        counts = np.sum(list(own["values"]), axis=0)
        if sexed and (own["sex"] == _BOTH_SEXES).all():
            counts[:, :small] = counts[:, :small].mean(axis=0)
        for stage, count in zip(SEXES, counts, strict=True) if sexed else [("", counts.sum(0))]:
            about = dict(zip(keys, key, strict=True)) | ({"stage": stage} if sexed else {})
            classes = {"lower": edges[:-1], "upper": edges[1:], "count": count}
            parts.append(pd.DataFrame(about | classes | {"ess": own["size"].sum()}))
    table = pd.concat(parts, ignore_index=True)
    if sexed:
        table = table[table.groupby("stage")["count"].transform("any").astype(bool)]
    return table, apart and sexed


def _indices(file: DataFile, rows: pd.DataFrame, found: list[Finding]) -> pd.DataFrame:
    about = file.fleets.loc[rows["fleet"].astype(int)].set_axis(rows.index)
    other = ~about["index_units"].isin(list(_KINDS))
    names = ", ".join(about["name"][other].unique())
    what = f"values of indices ({names}) were left out, as they are not of numbers, biomass or SSB"
    found += noticed(rows, other, what)
    rows, about = rows[~other], about[~other]
    refuse(rows, "index", rows["index"] <= 0, "Give a value above 0, or make the fleet negative.")
    refuse(rows, "se", rows["se"] < 0, "Give a standard error that is at least 0.")
    normal = about["index_errors"] == _NORMAL
    cv = (rows["se"] / rows["index"]).where(
        normal, np.sqrt(np.expm1(rows["se"].clip(upper=10) ** 2))
    )
    remedy = "An earlier row has this index in the same year and season. Give it once."
    refuse(rows, "year", rows.duplicated(["fleet", "year", "season"]), remedy)
    # An index that has several values in a year is one for each season.
    several = rows.duplicated(["fleet", "year"]).groupby(rows["fleet"]).transform("any")
    name = about["name"] + " season " + (rows["season"] + 1).astype(str)
    rows = rows.assign(cv=cv.where(cv > 0), name=name.where(several.astype(bool)))
    return rows.sort_values("year")[["fleet", "name", "year", "time_of_year", "index", "cv"]]


def _landings(file: DataFile) -> pd.DataFrame:
    """Every year and season of each fleet that lands any. The year -999 is no real year."""
    rows, seasons = file.catches, file.seasons.size
    rows = rows[rows["year"].between(file.years[0], file.years[-1])]
    remedy = f"Give a fleet from 1 to {len(file.fleets)}."
    refuse(rows, "fleet", ~rows["fleet"].isin(file.fleets.index), remedy)
    refuse(rows, "catch", rows["catch"] < 0, "Give a catch that is at least 0.")
    refuse(
        rows, "season", (rows["season"] < 0) | (rows["season"] % 1 > 0), "Give its number, or 0."
    )
    # Season 0 is spread over them all, and one beyond the last is added to the last.
    season = rows["season"].clip(upper=seasons).to_numpy()[:, None]
    shares = np.where(season == 0, 1 / seasons, season == np.arange(1, seasons + 1))
    landed = np.zeros((len(file.fleets) + 1, len(file.years), seasons))
    where = rows["fleet"].to_numpy(int), rows["year"].to_numpy(int) - file.years[0]
    np.add.at(landed, where, shares * rows["catch"].to_numpy()[:, None])
    fleet, year, period = np.indices(landed.shape).reshape(3, -1)
    table = {"fleet": fleet, "year": year + file.years[0], **_periods(file, period)}
    landing = file.fleets.index[(file.fleets["type"] == CATCH_FLEET) & landed[1:].any(axis=(1, 2))]
    every = pd.DataFrame(table | {"landings": landed.ravel()})[np.isin(fleet, landing)]
    return every.groupby(list(table), as_index=False).sum()


def _length_ranges(file: DataFile, rows: pd.DataFrame, found: list[Finding]) -> np.ndarray:
    """The least length of each age composition, and the length that it stays under."""
    bins = file.length_bins if file.bin_method == 2 else file.population_bins
    given = rows[["shortest", "longest"]].to_numpy(float)
    number = np.abs(given[..., None] - bins).argmin(-1)
    are_lengths = np.isclose(bins[number], given) | (given <= 0)
    if file.bin_method != 3 and (given % 1 > 0).any() and are_lengths.all():
        what = (
            "age compositions give lengths where the file's method asks for the numbers of bins. "
            "They were read as lengths, though Stock Synthesis would drop their fractions and take "
            "them for numbers"
        )
        found += noticed(rows, (given > 0).any(axis=1), what)
    elif file.bin_method != 3:
        number = given.astype(int).clip(1, bins.size) - 1
    else:
        refuse(rows, "shortest", ~are_lengths[:, 0], "Give the lower bound of a population's bin.")
        number[:, 1] = np.searchsorted(bins, given[:, 1] + 1e-6).clip(min=1) - 1
    number = np.where(given > 0, number, [0, bins.size - 1])
    return np.column_stack([bins[number[:, 0]], np.append(bins, np.inf)[number[:, 1] + 1]])


def _aged(file: DataFile, rows: pd.DataFrame, found: list[Finding]) -> pd.DataFrame:
    """The fish of the compositions that lie within one length class, by their age."""
    names = ["fleet", "year", "time_of_year", "stage", "length", "age"]
    if rows.empty:
        return pd.DataFrame(columns=[*names, "count"])
    ranges, bins = _length_ranges(file, rows, found), file.length_bins
    first, last = (np.searchsorted(bins, ranges + np.array([1e-6, -1e-6])).clip(min=1) - 1).T
    what = "age compositions were left out, as they are not of one length class"
    found += noticed(rows, first != last, what)
    rows = rows.assign(length=bins[first])[first == last]
    if rows.empty:
        return pd.DataFrame(columns=[*names, "count"])
    # The last bin holds all older fish, and so in effect does one that spans several ages.
    ages = file.age_bins.astype(int)
    oldest = ages[np.argmax(np.append(np.diff(ages) > 1, True))]
    labels = np.array([f"{oldest}+" if age >= oldest else str(age) for age in ages])
    counts = np.stack(list(rows["values"]))
    row, sex, age = np.nonzero(counts)
    fish = rows.iloc[row].assign(age=labels[age], count=counts[row, sex, age])
    fish["stage"] = np.where(fish["sex"] > 0, np.array(SEXES)[sex], "")
    fish = fish.groupby(names, as_index=False, sort=False)["count"].sum()
    return fish if fish["stage"].any() else fish.drop(columns="stage")


def _not_read(file: DataFile) -> list[Finding]:
    """What kills fish in the Stock Synthesis model, and is not in these landings."""
    fleets, found = file.fleets, []
    for which, what in (
        (fleets.index.isin(file.discarding), "discards were not read, so F omits them"),
        (fleets["type"] == BYCATCH_FLEET, "bycatch has no amount in the file, so F omits it"),
        (fleets["type"] > SURVEY_FLEET, "predation was not read. Include it in M"),
        (fleets["multiplied"] != 0, "catch has a multiplier in the control file, not applied here"),
    ):
        if which.any():
            message = f"{file.source}: for {', '.join(fleets['name'][which])}, the {what}."
            found.append(Finding(NOTICE, message))
    if file.areas > 1:
        message = (
            f"{file.source} has {file.areas} areas, whose landings are taken as of one stock. "
            "Check that the survey stands for them all."
        )
        found.append(Finding(NOTICE, message))
    return found
