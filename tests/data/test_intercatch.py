"""Simulated InterCatch exports, and a real one as exported and as R saved it."""

import numpy as np
import pandas as pd
import pytest

import bayes_lfa as lfa
from bayes_lfa import InputError
from bayes_lfa.cli import main

HEADER = (
    "Stock\tYear\t Season \tArea\t Country\tEffort\tCatch Cat.\tReport cat.\t Fleets\tCaton\t"
    "NumLengthMeasurements\t"
)
CLASSES = ("UndeterminedLngt200", "UndeterminedLngt210", "UndeterminedLngt230")


def row(numbers, season=1, country="Spain", kind="L", measured=10, year=2020):
    about = ["had.27", year, season, "27.7.e", country, -9, kind, "R", "OTB", sum(numbers) / 10]
    return "\t".join(map(str, [*about, measured, *numbers, ""]))


def export(rows, classes=CLASSES):
    return "\n".join(["Numbers at length", "", HEADER + "\t".join(classes) + "\t", *rows])


ROWS = [row([10, 20, 0]), row([0, 40, 20], country="France"), row([5, 0, 5], 3)]
ROWS += [row([90, 0, 0], kind="D")]


def test_sampled_landings_are_added_by_quarter(saved):
    data = lfa.read_intercatch(saved(export(ROWS)))
    assert data.edges.tolist() == [20, 21, 22, 23, 24] and data.length_unit == "cm"
    assert data.counts.values[:, 0].tolist() == [[10, 60, 0, 20], [5, 0, 0, 5]]
    assert data.counts["time_of_year"].values == pytest.approx([0.125, 0.625])
    assert data.counts["ess"].values.tolist() == [90**2 / (10 * 3**2 + 10 * 6**2), 10]
    said = " ".join(x.message for x in data.findings)
    assert "Catch Cat. is D" in said and "only the strata that were sampled" in said
    discards = lfa.read_intercatch(
        saved(export([*ROWS, row([0, 9, 0], 2, kind="D")])), select={"CatchCat": "D"}
    )
    assert discards.counts.sum() == 99


def test_years_months_and_files_with_other_classes(saved):
    first = saved(export([row([4, 8, 0], 2020), row([1, 0, 0], 11, "France")]), "a.txt")
    second = saved(export([row([3, 2], year=2021)], ["MaleLngt190", "MaleLngt200"]), "b.txt")
    counts = lfa.read_intercatch([first, second]).counts
    assert counts.values[:, 0].tolist() == [*[[0, 1, 2]] * 3, [0, 2, 2], [3, 2, 0]]


def test_undetermined_animals_are_shared_between_the_sexes(saved):
    classes = [f"{sex}Lngt{x}" for sex in ("Female", "Male", "Undetermined") for x in (200, 210)]
    file = saved(export([row([30, 20, 10, 0, 8, 4], measured=72)], classes))
    assert lfa.read_intercatch(file, by_sex=True).counts.values.tolist() == [[[36, 24], [12, 0]]]


WEIGHTS = export([row(list(range(50, 62)))], [f"MaleLngt{x}" for x in range(100, 220, 10)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WEIGHTS, "mean weights"),
        (export(ROWS).replace("Lngt2", "Age"), "numbers at age"),
        (export([*ROWS, ROWS[0]]), "line 8: Season is 1. An earlier row"),
        (export([*ROWS, ROWS[0].replace("had", "cod")]), "more than one stock"),
        (export([row([1, 2, 1], 13)]), "line 4: Season is 13"),
    ],
    ids=range(5),
)
def test_bad_input_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        lfa.read_intercatch(saved(text))


def test_the_command_writes_a_table_that_raises_to_the_landings(saved, tmp_path):
    with pytest.raises(SystemExit) as stopped:
        main(["intercatch", str(saved(export(ROWS))), "--out", str(tmp_path / "had")])
    assert stopped.value.code == 0
    lengths = lfa.read_lengths(tmp_path / "had/catch_lengths.csv")
    landings, kilo = (
        pd.DataFrame({"year": [2020], "landings": [2]}),
        {"a": 1e-5, "b": 3, "unit": "kg"},
    )
    raised = lfa.raise_to_weight(lengths, landings, weight_at_length=kilo).counts
    assert (raised * 1e-5 * raised["length"] ** 3).sum() == pytest.approx(2)


def test_the_real_export_is_the_same_as_saved_again_and_its_wrong_unit_is_found(shared):
    folder = shared / "formats/intercatch"
    frame = pd.read_csv(folder / "sardine_2023_NumbersAtAgeLength.csv")
    expected = frame.filter(like="Lngt").groupby([frame["Year"], frame["Season"]]).sum()
    for file in folder.iterdir():
        data = lfa.read_intercatch(file)
        at = np.searchsorted(data.edges, expected.columns.str[-3:].astype(int) / 10)
        assert data.counts.values[:, 0, at] == pytest.approx(expected.to_numpy())
        # Ireland's 57,000 sardines weigh 612 t.
        assert ["line 2" in x.message for x in data.findings if x.untrustworthy] == [True]
