"""Simulated MEDITS files worked out on paper, and the real example in plain loops."""

import csv
from collections import Counter

import numpy as np
import pytest

import bayes_lfa as lfa
from bayes_lfa import InputError
from bayes_lfa.cli import main

START = "TYPE_OF_FILE;COUNTRY;AREA;VESSEL;YEAR;HAUL_NUMBER;"
HEADERS = {
    "TA": "MONTH;DAY;SHOOTING_DEPTH;HAULING_DEPTH;VALIDITY;RECORDED_SPECIES;DISTANCE;WING_OPENING;"
    "NUMBER_OF_THE_STRATUM",
    "TB": "GENUS;SPECIES;TOTAL_WEIGHT_IN_THE_HAUL;TOTAL_NUMBER_IN_THE_HAUL",
    "TC": "GENUS;SPECIES;LENGTH_CLASSES_CODE;WEIGHT_OF_THE_FRACTION;WEIGHT_OF_THE_SAMPLE_MEASURED;"
    "SEX;LENGTH_CLASS;NUMBER_OF_INDIVIDUALS_IN_THE_LENGTH_CLASS_AND_MATURITY_STAGE",
}


def ta(haul, stratum, metres=5000, valid="V", year=2020, recorded=3):
    """Its wings are 20 m apart, so 5,000 m sweep 0.1 km2."""
    depth = {1: 300, 2: 600}[stratum]
    about = f"6;10;{depth};{depth + 20};{valid};{recorded};{metres};200;{stratum}"
    return f"TA;ITA;10;PEC;{year};{haul};{about}"


def tb(haul, number, year=2020):
    return f"TB;ITA;10;PEC;{year};{haul};ARIS;FOL;900;{number}"


def tc(haul, length, n, sex="F", sample=900, code="m", year=2020):
    return f"TC;ITA;10;PEC;{year};{haul};ARIS;FOL;{code};900;{sample};{sex};{length};{n}"


# Stratum 1 has 60 animals in 0.15 km2, and stratum 2 has 20 in 0.2 km2.
LINES = [
    *(ta(1, 1), tb(1, 60), tc(1, 30, 17, sample=300), tc(1, 31, 3, "M", sample=300)),
    *(ta(2, 1, 2500), ta(3, 2), tb(3, 20), tc(3, 31, 20), ta(4, 2)),
    *(ta(5, 2, valid="I"), tb(5, 999), tc(5, 31, 999)),
]
AREAS = {1: 10, 2: 30}


@pytest.fixture
def files(saved):
    def save(lines=LINES, change=str):
        texts = {k: [START + x, *(y for y in lines if y[:2] == k)] for k, x in HEADERS.items()}
        return [saved(change("\n".join(x)), f"{kind}.csv") for kind, x in texts.items()]

    return save


def read(files, **options):
    return lfa.read_medits(files, **{"strata": AREAS} | options)


def said(survey):
    return " ".join(x.message for x in survey.findings)


def test_lengths_total_and_cv_are_those_worked_out_on_paper(files):
    survey = read(files()[::-1])
    assert survey.lengths.edges.tolist() == [30, 31, 32]
    assert survey.lengths.counts.values.ravel() == pytest.approx([3400, 600 + 3000])
    assert survey.index.item() == pytest.approx(10 * 400 + 30 * 100)
    first = 10**2 * (0.1 * 200**2 + 0.05 * 400**2) / 0.15 * (1 - 0.15 / 10)
    second = 30**2 * (2 * 0.1 * 100**2) / 0.2 * (1 - 0.2 / 30)
    assert survey.index["cv"].item() == pytest.approx(np.sqrt(first + second) / 7000)
    assert survey.lengths.counts["ess"].item() == round(7000**2 / (20 * 200**2 + 20 * 150**2), 1)
    assert "1 hauls were left out, as their VALIDITY" in said(survey)


def test_strata_by_depth_and_short_names(files, saved):
    short = {"TOTAL_NUMBER_IN_THE_HAUL": "nbtot", "WEIGHT_OF_THE_FRACTION": "pfrac", ";": ","}

    def renamed(text):
        for old, new in short.items():
            text = text.replace(old, new)
        return text.lower()

    depths = saved("min_depth,max_depth,area\n500,800,30\n", "strata.csv")
    survey = read(files(change=renamed)[0].parent, strata=depths, species="aris fol")
    assert survey.index.item() == pytest.approx(3000) and "2 hauls were left out" in said(survey)


def test_immature_animals_are_shared_evenly_and_unexamined_ones_as_the_sexed_are(files):
    lines = [*LINES[:-4], ta(4, 2), tb(4, 12), tc(4, 30, 4, "N"), tc(4, 29, 8, "I")]
    counts = read(files(lines), by_sex=True).lengths.counts
    assert counts.sel(stage="female").values.ravel() == pytest.approx([600, 3400 + 600, 3000])
    assert counts.sel(stage="male").values.ravel() == pytest.approx([600, 0, 600])
    assert read(files(lines), select={"SEX": "M"}).index.item() == pytest.approx(1200)


def test_hauls_that_did_not_measure_count_or_look(files):
    more = [ta(6, 2), tb(6, 40), ta(7, 2), tb(7, 0), ta(8, 2, recorded=0), ta(9, 2, metres=-1)]
    survey = read(files([*LINES, *more, tb(77, 5)]))
    assert survey.index.item() == pytest.approx(4000 + 30 * 60 / 0.3)
    for words in ("only towards the totals", "not counted", "some species", "DISTANCE", "no haul"):
        assert words in said(survey)


def test_a_year_that_missed_a_stratum_is_not_a_poor_year(files):
    survey = read(files([*LINES, ta(1, 1, year=2021), tb(1, 5, 2021), tc(1, 30, 5, year=2021)]))
    assert survey.lengths.years == [2020] and "no haul in 2021 (2)" in said(survey)


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ([], {"strata": None}, "areas of the strata.*1, 2"),
        ([], {"strata": {1: 0.01, 2: 30}}, "less than its hauls swept"),
        ([], {"species": "ARISFOX"}, "Did you mean 'ARISFOL'"),
        ([ta(1, 1)], {}, "TA.csv, line 7: HAUL_NUMBER is '1'"),
        ([ta(6, 1).replace(";200;", ";20;")], {}, "row 7: WING_OPENING is '20'.*decimetres"),
        ([ta(6, 1).replace(";10;", ";11;", 1)], {}, "more than one AREA"),
        ([tc(1, 12, 1, code=1)], {}, "row 6: LENGTH_CLASS is '12'"),
        ([tc(1, 30, 1, sample=0)], {}, "row 6: WEIGHT_OF_THE_SAMPLE_MEASURED is '0'"),
    ],
)
def test_bad_input_is_refused(files, more, options, message):
    with pytest.raises(InputError, match=message):
        read(files([*LINES, *more]), **options)


def test_the_command_writes_tables_and_replaces_none(files, saved, tmp_path):
    strata, out = saved("stratum,area\n1,10\n2,30\n", "strata.csv"), tmp_path / "shrimp"
    for status in (0, 2):
        with pytest.raises(SystemExit) as stopped:
            main(["medits", *map(str, files()), "--strata", str(strata), "--out", str(out)])
        assert stopped.value.code == status
    assert lfa.read_lengths(out / "lengths.csv").counts.sum() == pytest.approx(7000)
    assert lfa.read_indices(out / "index.csv").item() == pytest.approx(7000)


def test_the_real_example_is_as_worked_out_in_plain_loops(shared):
    def rows(kind):
        with (shared / f"formats/medits/{kind}.csv").open() as file:
            return list(csv.DictReader(file, delimiter=";"))

    areas = {"13401": 1200, "13402": 1500, "13403": 2000, "13404": 4500, "13405": 7000}  # made up
    strata, swept, lengths = {}, Counter(), Counter()
    for x in rows("TA"):
        strata[x["YEAR"], x["HAUL_NUMBER"]] = stratum = x["NUMBER_OF_THE_STRATUM"]
        swept[x["YEAR"], stratum] += int(x["DISTANCE"]) / 1e3 * int(x["WING_OPENING"]) / 1e4
    for x in (x for x in rows("TC") if x["GENUS"] + x["SPECIES"] == "PAPELON"):
        stratum = strata[x["YEAR"], x["HAUL_NUMBER"]]
        factor = float(x["WEIGHT_OF_THE_FRACTION"]) / float(x["WEIGHT_OF_THE_SAMPLE_MEASURED"])
        raised = float(list(x.values())[-1]) * factor * areas[stratum] / swept[x["YEAR"], stratum]
        lengths[int(x["YEAR"]), int(x["LENGTH_CLASS"])] += raised
    survey = lfa.read_medits(shared / "formats/medits", species="PAPELON", strata=areas)
    expected = np.array(
        [[lengths[y, x] for x in survey.lengths.edges[:-1]] for y in range(2007, 2017)]
    )
    assert survey.lengths.counts.values[:, 0] == pytest.approx(expected)
    assert survey.index.values[0] == pytest.approx(expected.sum(1))
    assert expected.sum() == pytest.approx(sum(lengths.values()))
