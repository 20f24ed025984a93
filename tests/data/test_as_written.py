"""Years, units and classes in small made-up tables, as people write them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.styles import Font
from scipy.stats import norm

import bayes_lfa as lfa
from bayes_lfa import InputError
from bayes_lfa.data.arrays import labelled
from bayes_lfa.data.tables import read_table
from bayes_lfa.data.tables.years import years_of
from bayes_lfa.recruitment.series import column_by_year

LOWER = {"length_is": "lower"}
SPELLINGS = {
    "decimals": lambda year: f"{year}.00",
    "two digits": lambda year: f"{year % 100:02}",
    "until 2000": lambda year: str(year % 1900 if year < 2000 else year),
    "split": lambda year: f"{year}/{(year + 1) % 100:02}",
    "short split": lambda year: f"{year % 100:02}/{(year + 1) % 100:02}",
    "long split": lambda year: f"{year}-{year + 1}",
}


@pytest.fixture
def csv(saved):
    return lambda text: saved(text.replace("|", "\n") + "\n")


def by_year(data):
    return data.counts.sum(["stage", "length"]).groupby("year").sum().to_series().to_dict()


def said(result):
    return " ".join(found.message for found in lfa.findings(result))


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_year_is_the_same_in_a_column_a_header_and_an_index(csv, spelling):
    right = {1998: 1, 1999: 2, 2000: 3, 2001: 4}
    labels = list(map(SPELLINGS[spelling], right))
    rows = "".join(f"|{label},{n},0" for n, label in enumerate(labels, 1))
    across = f"{','.join(labels)}|1,1,2,3,4|2,0,0,0,0"
    for text in ("year,1,2" + rows, ",1,2" + rows, "year," + across):
        assert by_year(lfa.read_lengths(csv(text), **LOWER)) == right
        assert lfa.read_at_age(csv(text)).sum("age").to_series().to_dict() == right
    assert lfa.read_indices(csv("year,1,2" + rows))[0].to_series().to_dict() == right
    series = pd.Series(right.values(), labels)
    assert labelled("m", series).to_series().to_dict() == right
    assert column_by_year(read_table(series), "value", "year").to_series().to_dict() == right
    chosen = lfa.read_lengths(csv("year,1,2" + rows), select={"year": [1998, 1999]}, **LOWER)
    assert chosen.years == [1998, 1999]


@given(st.integers(1960, 1999), st.integers(2000, 2030), st.integers(0, 99), st.integers(1, 5))
def test_two_digits_get_a_century_only_across_its_turn(first, last, start, step):
    years = np.arange(first, last + 1)
    assert years_of((years % 100.0).tolist()).tolist() == years.tolist()
    simulated = np.arange(start, 100.0, step).tolist()
    assert years_of(simulated).tolist() == simulated


def test_a_lowestoft_file_may_cross_the_century(csv):
    catch = lfa.read_at_age(csv("Catch|1 2|99 01|1 2|1|99 5 6|00 7 8|01 9 10"))
    assert catch.sel(age=1).to_series().to_dict() == {1999: 5, 2000: 7, 2001: 9}


def test_the_months_of_a_split_year_are_in_both_its_halves(csv):
    for text in (
        "year,month,length,count|2011/12,11,10,1|2011/12,2,11,2",
        "year,length,Nov,Feb|2011/12,10,1,0|2011/12,11,0,2",
    ):
        data = lfa.read_lengths(csv(text), calendar={"first_month": 7}, **LOWER)
        assert by_year(data) == {2011: 3}
        assert data.counts["time_of_year"].values * 12 == pytest.approx([4.5, 7.5])
        with pytest.raises(InputError, match=r"'2011/12'.*first_month"):
            lfa.read_lengths(csv(text), **LOWER)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,1,2|2011/13,1,2", "row 2: '2011/13' is not a year"),
        ("year,1,2|2011,1,2|2011/12,1,2", "row 3.*in one way"),
        ("year,1,2|2019,1,2|20,1,2|2021,1,2", "row 3.*typing error"),
        (",1,2|85,1,2|86,1,2", "years or ages"),
    ],
)
def test_years_in_doubt_are_refused(csv, text, message):
    with pytest.raises(InputError, match=message):
        lfa.read_at_age(csv(text))


def workbook(path, rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.active.cell(1, 16_384).font = Font(bold=True)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def test_a_merged_cell_labels_all_its_rows_but_is_never_counted_twice(tmp_path):
    rows = [["year", "length", "count"], *([y, cm, 5] for y in (2019, 2020) for cm in (20, 21))]
    data = lfa.read_lengths(workbook(tmp_path, rows, "A2:A3", "A4:A5"), **LOWER)
    assert by_year(data) == {2019: 10, 2020: 10}
    with pytest.raises(InputError, match="row 3: count is missing"):
        lfa.read_lengths(workbook(tmp_path, rows, "C2:C3"), **LOWER)
    rows = [["length", 2019, None, 2020, None], [None, *["Q1", "Q3"] * 2]]
    rows += [[20, 1, 2, 3, 4], [21, 1, 1, 1, 1]]
    data = lfa.read_lengths(workbook(tmp_path, rows, "A1:A2", "B1:C1", "D1:E1"), **LOWER)
    assert by_year(data) == {2019: 5, 2020: 9} and data.dated_by == "quarter"


@pytest.mark.parametrize(
    "form", ["Size_{}", "TL{}", "Lbin_{}", "len{}", "FL {} cm", "LengthClass{}"]
)
def test_a_class_may_have_a_word_before_it(form):
    wide = pd.DataFrame([[5, 7, 3], [4, 8, 2]], [2019, 2021], [form.format(x) for x in (9, 10, 11)])
    long = wide.rename_axis(index="year", columns="length").stack().rename("count")
    for table in (wide, long):
        data = lfa.read_lengths(table, **LOWER)
        assert by_year(data) == {2019: 15, 2021: 14} and data.edges.tolist() == [9, 10, 11, 12]
        assert data.length_unit == ("cm" if "cm" in form else None)


def test_an_end_class_is_never_lost_and_an_age_is_no_class(csv):
    for last in ("X12.", "L12plus", "12 and over"):
        data = lfa.read_lengths(csv(f"year,X10,X11,{last}|2020,1,2,3"), **LOWER)
        assert data.edges.tolist() == [10, 11, 12, np.inf]
    with pytest.raises(InputError, match="also '#REF!'"):
        lfa.read_lengths(csv("year,10,11,#REF!|2020,1,2,3"), **LOWER)
    with pytest.raises(InputError, match="no length column"):
        lfa.read_lengths(csv("year,age1,age2|2020,1,2"), **LOWER)


def animals_landed(landings, **options):
    table = pd.DataFrame({"year": [2019, 2020], "lower": 9, "upper": 11, "count": 1})
    options |= {"weight_at_length": {"a": 1, "b": 3, "unit": "g"}, "number_unit": "animals"}
    return lfa.raise_to_weight(lfa.read_lengths(table), landings, **options).counts.sum()


@pytest.mark.parametrize(
    "text",
    [
        "year,landings|,kg|2019,2|2020,3",
        "year,landings|,kilograms|2019,2|2020,3",
        "year,landings,unit|2019,2,kg|2020,3,kg",
        "Landings of G. morhua since 2000 (kg)|year,landings|2019,2|2020,3",
        "Landings (kg) and mean weight (g)|year,landings|2019,2|2020,3",
        "year,landings|2019,2|2020,3|All weights are in kg.",
        None,
    ],
)
def test_landings_that_say_kg_are_never_tonnes(csv, text):
    array = xr.DataArray([2, 3], {"year": [2019, 2020]}, attrs={"units": "kg"})
    landings = csv(text) if text else array
    assert animals_landed(landings, landings_unit="kg") == pytest.approx(5)  # each weighs 1 kg
    with pytest.raises(InputError, match="Set landings_unit to 'kg'"):
        animals_landed(landings)


def test_what_only_looks_like_a_unit_is_none(csv):
    title = "Table 2: G. morhua over 500 g, area G, in 2000 (n = 1000)"
    assert animals_landed(csv(f'"{title}"|year,landings|2019,2|2020,3')) == pytest.approx(5000)
    data = lfa.read_lengths(csv("Mesh size (mm) of 1000 hauls|length,count|1,2|2,3"), **LOWER)
    assert data.length_unit is None and "units" not in data.counts.attrs


def test_other_units_are_kept_or_held_against_the_settings(csv):
    for text in ("length,count|mm,'000|10,1|11,2", "Length (mm),Number (thousands)|10,1|11,2"):
        data = lfa.read_lengths(csv(text), **LOWER)
        assert (data.length_unit, data.counts.attrs["units"]) == ("mm", "thousands")
        with pytest.raises(InputError, match="says 'mm'"):
            lfa.read_lengths(csv(text), length_unit="cm", **LOWER)
    with pytest.raises(InputError, match="is in cm"):
        lfa.slice_ages(data, csv("age,lower (cm)|1,0|2,1.1"))
    assert (
        lfa.read_at_age(csv("Catch in thousands|year,1,2|2019,5,6|2020,5,6")).units == "thousands"
    )
    with pytest.raises(InputError, match="different units"):
        lfa.read_at_age(csv("year,1,2|,g,kg|2019,500,1.2|2020,500,1.2"))
    index = lfa.read_indices(csv("year,index,cv|,t,%|2019,5,2|2020,6,2.5"))
    assert index["cv"].values.tolist() == [[0.02, 0.025]] and "index in t" in said(index)


@pytest.mark.parametrize(("width", "coarse_years"), [(5, 1), (5, 4), (10, 3)])
@pytest.mark.parametrize("length_is", ["lower", "mid", "upper"])
def test_years_with_a_few_wide_classes_are_not_read_as_fine(width, coarse_years, length_is):
    parts, point = [], {"lower": 0, "mid": 0.5, "upper": 1}[length_is]
    for year in range(8):
        edges = np.arange(10, 41, width if year < coarse_years else 1)
        count = 1000 * np.diff(norm.cdf(edges, 25, 4.5))
        length = edges[:-1] + point * np.diff(edges)
        parts.append(pd.DataFrame({"year": year, "length": length, "count": count}))
    data = lfa.read_lengths(pd.concat(parts), length_is=length_is)
    assert data.edges.tolist() == list(range(10, 41, width))
    right = 1000 * np.diff(norm.cdf(data.edges, 25, 4.5))
    np.testing.assert_allclose(data.counts[:, 0], [right] * 8)


def test_animals_are_grouped_as_widely_as_any_year_measured_them():
    lengths = np.random.default_rng(1).normal(30, 6, (2, 200)) // [[5], [1]] * [[5], [1]]
    table = pd.DataFrame({"year": np.repeat([1, 2], 200), "length": lengths.ravel()})
    assert set(np.diff(lfa.read_lengths(table, length_is="individual").edges)) == {5}
    assert "measured to 5" in said(lfa.read_lengths(table, length_is="individual", class_width=1))


def test_a_wide_class_under_a_narrow_ones_midpoint_is_refused():
    table = pd.DataFrame({"length": np.arange(10.5, 30), "2020": 1, "2021": [2, 0] * 10})
    with pytest.raises(InputError, match="only in steps of 2"):
        lfa.read_lengths(table, length_is="mid")


def test_a_full_stop_makes_no_new_stage(csv):
    assert lfa.read_lengths(csv("stage,length,count|male.,1,2|male,2,3"), **LOWER).stages == [
        "male"
    ]
