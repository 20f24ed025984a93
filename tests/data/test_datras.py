"""Simulated exchange files, laid out by ICES's field descriptions, and two real ones."""

import re
import zipfile

import datras_by_hand
import numpy as np
import pytest

import bayes_lfa as lfa
from bayes_lfa import InputError
from bayes_lfa.cli import main

START = "RecordType,Survey,Quarter,Country,Ship,Gear,SweepLngt,GearEx,DoorType,StNo,HaulNo,Year,"
HEADERS = {
    "HH": "Month,Day,TimeShot,DepthStratum,HaulDur,DayNight,ShootLat,ShootLong,HaulLat,HaulLong,"
    "StatRec,Depth,HaulVal,HydroStNo,StdSpecRecCode,BySpecRecCode,DataType,Netopening",
    "HL": "SpecCodeType,SpecCode,SpecVal,Sex,TotalNo,CatIdentifier,NoMeas,SubFactor,SubWgt,"
    "CatCatchWgt,LngtCode,LngtClass,HLNoAtLngt,Valid_Aphia",
    "CA": "SpecCodeType,SpecCode,AreaType,AreaCode,LngtCode,LngtClass,Sex,Maturity,PlusGr,"
    "AgeRings,CANoAtLngt,IndWgt,Valid_Aphia",
}
HADDOCK, COD = 126437, 126436


def start(kind, haul, year, quarter):
    return f"{kind},NS-IBTS,{quarter},DK,26D4,GOV,60,-9,-9,{haul},{haul},{year},"


def hh(haul, minutes=30, kind="R", valid="V", square="40F1", recorded=1, year=2020, quarter=1):
    when = f"{3 * quarter - 1},15,730,-9,{minutes},D,55,1,55,1,{square},60"
    return start("HH", haul, year, quarter) + f"{when},{valid},-9,{recorded},1,{kind},-9"


def hl(haul, length, n, factor=1, code=1, species=HADDOCK, total=-9, valid=1, year=2020, quarter=1):
    what = f"W,{species},{valid},-9,{total},1,-9,{factor},-9,-9,{code},{length},{n},{species}"
    return start("HL", haul, year, quarter) + what


def ca(haul, length, age, n=1, plus=-9, code=1, year=2020, quarter=1):
    what = f"W,{HADDOCK},0,40F1,{code},{length},F,-9,{plus},{age},{n},-9,{HADDOCK}"
    return start("CA", haul, year, quarter) + what


def exchange(lines):
    blocks = ([START + names, *(x for x in lines if x[:2] == k)] for k, names in HEADERS.items())
    return "\r\n".join(line for block in blocks for line in block) + "\r\n"


# Per hour, at 10, 11 and 12 cm: haul 1 has 40, 4, 0; haul 2 has 0, 6, 12; haul 3 has none.
LINES = [
    *(hh(1), hl(1, 10, 2, factor=10), hl(1, 11, 2), hl(1, 50, 1, species=COD)),
    *(hh(2, 20, "C"), hl(2, 115, 6, code=0), hl(2, 121, 12, code=".")),
    *(hh(3, square="41F1"), hl(3, 40, 3, species=COD)),
    *(hh(4, valid="I"), hl(4, 10, 999)),
    *(ca(1, 10, 1, 2), ca(-9, 124, 3, plus="+", code="."), ca(1, 11, -9), ca(1, 13, 2)),
]
MEAN = np.array([40, 10, 12, 0]) / 3


def read(saved, lines=LINES, **options):
    return lfa.read_datras(saved(exchange(lines)), **{"species": HADDOCK} | options)


def counts(survey):
    return survey.lengths.counts.values.ravel()


def said(survey):
    return " ".join(found.message for found in survey.findings)


def test_lengths_total_and_ages_are_those_worked_out_from_the_format(saved):
    survey = read(saved)
    assert survey.lengths.edges.tolist() == [10, 11, 12, 13, 14] and survey.lengths.years == [2020]
    assert counts(survey) == pytest.approx(MEAN)
    assert survey.lengths.counts["time_of_year"].item() == pytest.approx(45 / 366)
    # Measured: 2 and 2 in haul 1, and a third of an hour's 6 and 12 in haul 2.
    assert survey.lengths.counts["ess"].item() == round(62**2 / (2 * 400 + 2 * 4 + 6 * 9), 1)
    assert survey.index.item() == pytest.approx(62 / 3)
    assert survey.index["cv"].item() == pytest.approx(
        np.std([44, 18, 0], ddof=1) / 3**0.5 / (62 / 3)
    )
    rows = survey.aged[["length", "age", "count"]].values.tolist()
    assert rows == [[10, "1", 2], [12, "3+", 1], [13, "2", 1]]
    assert "1 hauls were left out, as their HaulVal is I" in said(survey)


def test_options(saved):
    assert read(saved, strata="StatRec").index.item() == pytest.approx((62 / 2 + 0) / 2)
    assert read(saved, select={"StatRec": "40F1"}).index.item() == pytest.approx(31)
    assert read(saved, select={"HaulValidity": ["V", "I"]}).index.item() == pytest.approx(515)
    wide = read(saved, length_unit="mm", class_width=20)
    assert wide.lengths.edges.tolist() == [100, 120, 140]
    assert counts(wide) == pytest.approx([50 / 3, 4])
    winter = read(saved, calendar=lfa.Calendar(first_month=7))
    assert winter.lengths.years == winter.index["year"].values.tolist() == [2019]


def renamed(text):
    new = {"RecordType": "RecordHeader", "Ship": "Platform", "HaulDur": "HaulDuration"}
    new |= {"HLNoAtLngt": "NumberAtLength", "CANoAtLngt": "NumberAtLength", "AgeRings": "Age"}
    new |= {"SubFactor": "SubsamplingFactor", "Lngt": "Length", "HaulVal": "HaulValidity"}
    for old, name in new.items():
        text = text.replace(old, name)
    return text


FORMS = {
    "new names": renamed,
    "semicolons": lambda text: text.replace(",", ";"),
    "hauls lack their last field": lambda text: text.replace("Netopening", "Netopening,EDOM"),
    "as sent to ICES": lambda _: "\n".join(line.replace("NS-IBTS,", "") for line in LINES),
    "titles": lambda text: "Exchange data, as downloaded\n\n" + text.replace(",", "\t"),
    "other columns first": lambda text: re.sub(r"(?m)^(\w+),([^,]+,\w+),", r"\2,\1,", text),
    "from R": lambda text: "\n".join(
        f'"{"" if "RecordType" in line else i}",' + line.replace("-9", "NA")
        for i, line in enumerate(text.split())
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_records_in_other_forms(saved, form):
    survey = lfa.read_datras(saved(FORMS[form](exchange(LINES))), species=HADDOCK)
    assert counts(survey) == pytest.approx(MEAN) and survey.aged["count"].sum() == 4


def test_zipped_or_in_a_file_for_each_record(tmp_path, saved):
    with zipfile.ZipFile(tmp_path / "Exchange.zip", "w") as archive:
        archive.writestr("DisclaimerDATRAS.txt", "Terms of use")
        archive.writestr("Exchange Data.csv", exchange(LINES))
    files = [saved(exchange([x for x in LINES if x[:2] == k]), f"{k}.csv") for k in HEADERS]
    for source in (tmp_path / "Exchange.zip", files):
        assert counts(lfa.read_datras(source, species=str(HADDOCK))) == pytest.approx(MEAN)
    for path in (tmp_path / "Exchange.zip", saved(exchange(LINES))):
        with pytest.raises(InputError, match="read_datras"):
            lfa.read_lengths(path, length_is="lower")


def test_hauls_that_were_not_measured_or_not_searched(saved):
    more = [hh(5), hl(5, -9, -9, code=-9, total=19, valid=4)]  # counted only: 38 an hour
    more += [hh(6), hl(6, -9, -9, code=-9, valid=6)]  # weighed only
    more += [hh(7, recorded=0), hh(8, minutes=-9)]
    survey = read(saved, [*LINES, *more])
    assert survey.index.item() == pytest.approx((62 + 38) / 4)
    assert counts(survey) / counts(survey).sum() == pytest.approx(MEAN / MEAN.sum())
    for words in ("only towards the totals", "not counted", "standard species", "lack a duration"):
        assert words in said(survey)


def test_a_missing_factor_comes_from_the_total_and_a_rare_wide_class_is_spread(saved):
    lines = [hh(1, 60), hl(1, 10, 8, -9, total=100), hl(1, 11, 2, -9, total=100)]
    survey = read(saved, [*lines, hh(2, 60), hl(2, 10, 5, code=5)])
    assert counts(survey) == pytest.approx(np.array([81, 21, 1, 1, 1]) / 2)
    assert "lack a SubFactor" in said(survey) and "spread evenly" in said(survey)


def test_numbers_that_disagree_with_their_total_are_named(saved):
    for factor, named in ((10, False), (1, True), (100, True)):
        survey = read(
            saved, [hh(1), hl(1, 10, 3, factor, total=50), hl(1, 11, 2, factor, total=50)]
        )
        assert ("to 50 by TotalNo" in said(survey)) == named


def test_quarters_are_surveys_of_their_own(saved):
    cruises = [{"year": year, "quarter": q} for year in (2020, 2021) for q in (1, 3)]
    lines = [
        x for c in cruises for x in (hh(1, **c), hl(1, 10, c["quarter"], **c), hl(1, 11, 1, **c))
    ]
    survey = read(saved, lines)
    assert survey.index.values.tolist() == [[4, 4], [8, 8]] and survey.aged is None
    assert survey.lengths.counts["survey_name"].values.tolist() == ["ns-ibts q1", "ns-ibts q3"] * 2
    assert read(saved, lines, select={"Quarter": 3}).index.values.tolist() == [[8, 8]]
    assert read(saved, lines[:6]).lengths.counts.sizes["sample"] == 2


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (LINES, {"species": None}, "2 species.*126437"),
        (LINES, {"species": 126438}, "no lengths of species 126438"),
        (LINES, {"select": {"Quarter": 3}}, "No record has Quarter '3'"),
        (LINES, {"select": {"Tide": 3}}, "'Tide', which is not a field"),
        ([*LINES, hh(1)], {}, "line 6: haulno is '1'. An earlier line is the same haul"),
        ([*LINES, hl(1, 12, "l2")], {}, "line 14: number is 'l2'"),
        ([*LINES, hl(1, 12, 3)[:-9]], {}, "line 14 has 24 fields"),
        (LINES[1:4], {}, "no HH records"),
    ],
)
def test_bad_input_is_refused(saved, lines, options, message):
    with pytest.raises(InputError, match=message):
        read(saved, lines, **options)


def test_the_command_writes_a_model_that_is_ready_to_run(saved, tmp_path, capsys):
    rng, lines = np.random.default_rng(1), []
    for year in (2020, 2021):
        age = rng.choice([1, 2, 3], 300, p=[0.6, 0.3, 0.1])
        length = rng.normal(np.array([0, 16, 26, 33])[age], 2).astype(int)
        lines += [hh(1, year=year), hh(2, year=year)]
        lines += [
            hl(1, *row, year=year)
            for row in zip(*np.unique(length, return_counts=True), strict=True)
        ]
        lines += [
            ca(1, x, min(a, 2), plus="+" if a > 1 else -9, year=year)
            for x, a in zip(length[:30], age, strict=False)
        ]
    arguments = ["datras", str(saved(exchange(lines))), "--out", str(tmp_path / "haddock")]
    check = ["check", str(tmp_path / "haddock/model.toml")]
    for given, status in (
        (arguments, 0),
        (check, 0),
        (arguments, 2),
        ([*arguments, "--select", "Tide=1"], 2),
    ):
        with pytest.raises(SystemExit) as stopped:
            main(given)
        assert stopped.value.code == status
    said = capsys.readouterr()
    assert "ready to run" in said.out and "--select has 'Tide'" in said.err
    assert "not used" not in said.err


@pytest.mark.parametrize(("step", "width"), [(10, 1), (5, 0.5), (1, 0.1)])
def test_lengths_coded_as_millimetres_have_the_classes_they_were_measured_in(saved, step, width):
    survey = read(saved, [hh(1, 60), *(hl(1, 170 + step * i, 2, code=".") for i in range(6))])
    assert survey.lengths.edges == pytest.approx(17 + width * np.arange(7))
    assert counts(survey) == pytest.approx([2] * 6)
    assert ("LngtCode is finer" in said(survey)) == (step > 1)


def test_a_station_is_the_same_without_its_leading_zeros(saved):
    lines = [hh(7, 60).replace(",7,7,", ",007,7,"), hh(8, 60), hl(7, 10, 6), hl(8, 11, 2)]
    assert read(saved, lines).index.item() == 4


def test_a_year_whose_lengths_were_not_downloaded_is_not_a_year_of_no_fish(saved):
    survey = read(saved, [*LINES, hh(1, year=2021)])
    assert survey.index["year"].values.tolist() == [2020] and "no HL records in" in said(survey)
    survey = read(saved, [*LINES, hh(1, year=2021), hl(1, 50, 1, species=COD, year=2021)])
    assert survey.index.values.ravel() == pytest.approx([62 / 3, 0])


@pytest.mark.parametrize(
    ("more", "options", "words"),
    [
        ([], {"select": {"StatRec": "40F1"}}, "1 records of aged fish were left out, as no haul"),
        ([hl(3, 10, 1, valid=3)], {}, "1 length records are only partly valid"),
        ([hh(5).replace(",1,1,R", ",1,0,R")], {}, "1 hauls recorded no bycatch"),
        ([hh(5), *(hl(1, 9, 1, species=i) for i in range(1, 12))], {}, "1 hauls have no HL record"),
        ([hh(5, kind="C"), hl(5, 10, 2, -9, total=20)], {}, "1 length records lack a SubFactor"),
    ],
)
def test_doubtful_records_are_named(saved, more, options, words):
    assert words in said(read(saved, [*LINES, *more], **options))
    assert words[2:] not in said(read(saved))


def test_lengths_measured_in_two_ways_are_named(saved):
    lines = [hh(1), hl(1, 10, 1) + ",1", hl(1, 11, 1) + ",1", hl(1, 4, 1) + ",4"]
    text = exchange(lines).replace("HLNoAtLngt,Valid_Aphia", "HLNoAtLngt,Valid_Aphia,LengthType")
    assert "1 length records have another LenMeasType" in said(lfa.read_datras(saved(text)))


@pytest.mark.parametrize(("kind", "total"), [("R", 64), ("S", 64), ("P", 64), ("C", 32)])
def test_each_category_of_a_catch_has_its_own_factor(saved, kind, total):
    large = hl(1, 11, 2, total=2).replace(",2,1,-9,", ",2,21,-9,")
    survey = read(
        saved, [hh(1, kind=kind), hl(1, 10, 2, 10, total=30), hl(1, 11, 1, 10, total=30), large]
    )
    assert counts(survey) == pytest.approx(np.array([20, 12]) * total / 32) and not said(survey)


def test_aged_fish_saved_by_r_are_found_in_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("hauls.csv", exchange([x for x in LINES if x[:2] != "CA"]))
        text = exchange([x for x in LINES if x[:2] == "CA"]).replace("CANoAtLngt", "NoAtLngt")
        archive.writestr("ages.csv", FORMS["from R"](text))
    assert lfa.read_datras(tmp_path / "a.zip", species=HADDOCK).aged["count"].sum() == 4


def without_aphia(lines):
    """As downloads were before ICES added that field."""
    return re.sub(
        r"(?m)^((HL|CA|Rec\w+.*SpecVal|Rec\w+.*AreaType).*),[^,\r]*", r"\1", exchange(lines)
    )


def as_tsn(line):
    return line.replace(f"W,{HADDOCK}", "T,164744").replace(f"W,{COD}", "T,164712")


OLD = [hh(1, 60, year=2019), *(as_tsn(hl(1, x, 3, year=2019)) for x in (10, 11))]
NEW = [hh(1, 60), hl(1, 10, 5)]


def test_old_and_new_species_codes_are_matched_through_any_record_with_both(saved):
    both = [hh(1, 60, year=2021), as_tsn(hl(1, 10, 7, year=2021))]
    files = [saved(without_aphia([*OLD, *NEW]), "old.csv"), saved(exchange(both), "new.csv")]
    assert lfa.read_datras(files, species=164744).index.values.tolist() == [[6, 5, 7]]


def test_species_codes_that_nothing_matches_are_asked_for(saved):
    file = saved(without_aphia([*OLD, *NEW]))
    for species, other in ((HADDOCK, "ITIS TSNs in 2019"), (164744, "WoRMS AphiaIDs in 2020")):
        with pytest.raises(InputError, match=other):
            lfa.read_datras(file, species=species)
    assert lfa.read_datras(file, species=[HADDOCK, 164744]).index.values.tolist() == [[6, 5]]
    assert lfa.read_datras(file, species=HADDOCK, select={"Year": 2020}).index.item() == 5


def test_a_haul_that_recorded_no_bycatch_is_not_an_empty_one(saved):
    name = "BycSpecRecCode"  # as downloads spelt it
    lines = [hh(1, 60), hl(1, 10, 30), hl(1, 11, 2), hh(2).replace(",1,1,R", ",1,0,R")]
    file = saved(exchange(lines).replace("BySpecRecCode", name))
    assert lfa.read_datras(file).index.item() == 32
    assert lfa.read_datras(file, select={name: [0, 1]}).index.item() == 16


def sexed(sex, *fields, **named):
    return hl(*fields, **named).replace(",1,-9,-9,1,", f",1,{sex},-9,1,", 1)


def test_unsexed_animals_are_shared_by_the_sex_ratio_at_their_length(saved):
    lines = [hh(1, 60), sexed("F", 1, 10, 5), sexed("M", 1, 10, 15), sexed("B", 1, 11, 12)]
    lines += [hh(2, 60), sexed("U", 2, 10, 40), hl(2, 11, 8), hh(3), hl(3, -9, -9, valid=0)]
    lines += [hh(1, year=2021), hl(1, 10, 9, year=2021)]
    females, males = (read(saved, lines, select={"Sex": sex}) for sex in "FM")
    assert counts(females) == pytest.approx([(5 + 10) / 2, (12 + 8) / 2])
    assert males.index.values.tolist() == [[(15 + 30) / 2]]
    assert "no animal was sexed" in said(males) and "60% of the animals" in said(males)


def test_a_sample_is_worth_no_more_than_the_animals_measured(saved):
    raised = [hl(1, x, 1000, total=2000).replace(",2000,1,-9,", ",2000,1,50,") for x in (10, 11)]
    assert read(saved, [hh(1, kind="C"), *raised]).lengths.counts["ess"].item() == 50


@pytest.mark.parametrize(("unit", "code"), [(10, 1), (1, ".")])
def test_a_ship_whose_lengths_are_in_the_wrong_unit_is_refused(saved, unit, code):
    right = [hh(1), *(hl(1, x, 1) for x in range(15, 30))]
    wrong = [hh(2), *(hl(2, x * unit, 1, code=code) for x in range(18, 25))]
    with pytest.raises(InputError, match="ship 74E9's lengths in 2020"):
        read(saved, [*right, *(x.replace("26D4", "74E9") for x in wrong)])


def test_animals_measured_in_another_way_still_count_towards_the_total(saved):
    assert read(saved, select={"LngtCode": 1}).index.item() == pytest.approx(62 / 3)


def assert_as_by_hand(path, found, species, quarter):
    total, cv, lengths = datras_by_hand.per_hour(found, species, quarter)
    survey = lfa.read_datras(path, species=species, select={"Quarter": quarter}, class_width=1)
    assert [survey.index.item(), survey.index["cv"].item()] == pytest.approx([total, cv])
    ours = {cm: n for cm, n in zip(survey.lengths.edges, counts(survey), strict=False) if n}
    assert ours == pytest.approx(lengths)


def test_plaice_in_a_real_file_is_as_worked_out_in_plain_loops(shared):
    """It has both kinds of species code, both data types, and hauls that recorded only some."""
    path = shared / "formats/datras/BITS_1997.zip"
    assert_as_by_hand(path, datras_by_hand.records(path), "127143", "1")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["BITS_1997", "Exchange3"])
def test_every_common_species_in_the_real_files(shared, name):
    path = shared / f"formats/datras/{name}.zip"
    found = datras_by_hand.records(path)
    cases = datras_by_hand.cases(found, 20)
    assert len(cases) > 20
    for case in cases:
        if case == ("97943", "3"):  # one ship's are 30 to 126 cm, and the others' as many mm
            with pytest.raises(InputError, match="DAN2's lengths"):
                assert_as_by_hand(path, found, *case)
        else:
            assert_as_by_hand(path, found, *case)
