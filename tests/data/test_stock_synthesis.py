"""A simulated data file, laid out by the manual, and two real ones with a Report.sso."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import bayes_lfa as lfa
from bayes_lfa import InputError
from bayes_lfa.cli import main

DATA = """\
#V3.30
2010 #_StartYr
2020
1
12
2
4.5 # spawning
2 # sexes
3 # oldest age
1
4 # fleets
1 -1 1 1 0 Trawl
1 -1 1 1 0 Pots
3 1 1 2 0 Adults
3 1 1 2 0 Young
-999 1 1 50 0.1
2010 1 1 100 0.1
2020 1 1 200 0.1
2010 1 2 7 0.1
2020 1 2 9 0.1
-9999 0 0 0 0
1 1 0 0
2 2 0 0
3 1 -1 0
4 0 0 0
2020 1 1 3 0.2
2020 7 3 40 8
2019 7 -4 1 1
2020 4 4 500 0.5
-9999 1 1 1 1
1 # discards
1 2 -1
2020 7 1 0.1 0.1
-9999 0 0 0 0
0 # mean weights
2 5 10 40 # the population's bins
1
-1 0 0 0 0 0 1
-1 0 0 0 0 0 1
-1 0 0 0 0 0 1
-1 0 1 0 0 0 1
3
10 20 30
2010 7 1 3 2 10 0 1 1 0 2 1
2020 7 1 3 2 10 0 1 1 0 2 1
2020 7 1 3 1 10 9 0 0 9 0 0
2020 7 2 3 0 10 0 1 1 0 1 1
2020 7 3 1 0 10 0 1 4 9 9 9
2020 7 3 2 0 30 9 9 9 0 2 1
2020 4 4 3 0 20
  0.4 0.2 0.1
  0 0.2 0.1
2010 4 4 3 0 20 1 1 1 1 1 1
-2019 4 4 3 0 20 1 1 1 1 1 1
-9999 0 0 0 0 0 0 0 0 0 0 0
2
1 2
1
-1 -1 -1 -1
0.1 0.1 0.1 0.1
-1 0 0 0 0 0 1
-1 0 0 0 0 0 1
-1 0 0 0 0 0 1
-1 0 0 0 0 0 1
1 # by the population's bins
2020 4 4 1 0 1 3 4 8 0.75 0.25 9 9
2020 4 4 2 0 1 5 5 3 0 0 0 1
2020 4 4 3 0 1 -1 -1 50 1 1 1 1
-9999 0 0 0 0 0 0 0 0 0 0 0 0
0
999
"""


def said(data):
    return " ".join(x.message for x in data.findings)


def test_each_fleets_data_are_those_that_the_manual_describes(saved):
    data = lfa.read_stock_synthesis(saved(DATA))
    young = data.lengths["Young"]
    assert data.survey == "Young" and young.edges.tolist() == [-np.inf, 20, 30, np.inf]
    assert young.counts.values[1].ravel() == pytest.approx([4, 4, 2, 4, 4, 2])  # one bin is unsexed
    assert young.years == [2010, 2020]
    assert (young.counts["time_of_year"] == 0.25).all() and (young.counts["ess"] == 20).all()
    assert data.lengths["Adults"].counts.values.tolist() == [[[0, 2, 8], [0, 20, 10]]]
    assert data.lengths["Trawl"].counts.values[1].tolist() == [[0, 2, 2], [0, 4, 2]]
    index = data.indices["Young"]
    assert index["year"].values.tolist() == [2020]
    assert np.sqrt(np.log1p(index["cv"].item() ** 2)) == pytest.approx(0.5)
    assert data.indices["Adults"]["cv"].item() == pytest.approx(8 / 40)
    assert data.indices["Trawl"]["time_of_year"].item() == 0.5
    assert data.landings["Trawl"]["landings"].tolist() == [100, *[0] * 9, 200]
    fish = data.aged["Young"][["stage", "length", "age", "count"]].values.tolist()
    assert fish == [["female", 20, "1", 6], ["female", 20, "2+", 2], ["male", 30, "2+", 3]]
    for words in ("hold discards", "not of one length class", "Trawl, the discards were not read"):
        assert words in said(data)


def written(saved, tmp_path, text=DATA, **options):
    model = lfa.read_stock_synthesis(saved(text), **options).write(tmp_path / "model")
    return tomllib.loads(model.read_text()), lambda name: pd.read_csv(model.parent / name)


def test_landings_from_before_a_fleets_lengths_stay_in_the_model(saved, tmp_path):
    model, table = written(saved, tmp_path)
    landed = {
        k: table(x["landings"]).set_index("year")["landings"] for k, x in model["fleets"].items()
    }
    assert landed["Trawl"][[2010, 2020]].tolist() == [107, 200]
    assert landed["Pots"].to_dict() == {2020: 9}
    assert model["growth"] == {"length_at_age": {"1": 25}}
    assert model["vpa"]["by_sex"] and model["calendar"] == {"spawning_month": 4}


def test_sexes_that_were_scaled_apart_say_nothing_of_their_ratio(saved, tmp_path):
    model, table = written(saved, tmp_path, survey="Adults")
    survey = model["survey"]
    assert set(table(model["fleets"]["Trawl"]["file"])["year"]) == {2020}  # as the survey's
    assert (survey["sex_ratio"], survey["index_is"]) == ("unknown", "biomass")


def test_seasons_and_catches_in_numbers(saved, tmp_path):
    text = DATA.replace("2020\n1\n12\n", "2020\n4\n3 3 3 3\n").replace("1 1 0 Trawl", "1 2 0 Trawl")
    text = text.replace("2020 1 1 200", "2020 0 1 200").replace("2010 1 2 7 0.1\n", "")
    text = text.replace("2020 1 1 3 0.2", "2020 1 1 3 0.2\n2020 12 1 5 0.2")
    model, table = written(saved, tmp_path, text[: text.index("2\n1 2\n1\n-1")] + "0\n999\n")
    assert table("Trawl_index.csv")["time_of_year"].tolist() == [0.125, 0.875]
    trawl = table(model["fleets"]["Trawl"]["file"]).groupby(["year", "quarter"])["count"].sum()
    assert trawl.to_dict() == pytest.approx({(2010, 1): 100} | {(2020, x): 50 for x in range(1, 5)})
    assert "landings" not in model["fleets"]["Trawl"]


FORMS = {
    "tabs": lambda text: text.replace(" ", "\t").replace("\n", "\t\t\r\n\r\n"),
    "commas": lambda text: "My model\n" + text.replace(" ", ","),
    "decimal commas": lambda text: text.replace(" ", ";").replace(".", ","),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_as_a_spreadsheet_saves_it(saved, form):
    data = lfa.read_stock_synthesis(saved(FORMS[form](DATA), encoding="utf-16"))
    assert data.lengths["Young"].counts.values[1].ravel() == pytest.approx([4, 4, 2, 4, 4, 2])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "2020 7 2 3 0 10 0 1 1 0 1 1",
            "2020 7 2 3 0 10 0 1 1 0 1",
            "line 48: each row of the len",
        ),
        ("2020 1 1 200", "2020 1 1 2OO", "line 18: '2OO' is among"),
        ("2020 1 1 200", "2020 1 5 200", "line 18: fleet is 5"),
        ("\n12\n", "\n3\n", "last 3 months"),
        (DATA[DATA.index("2020 7 3 1") :], "", "the file ends before the -9999"),
        (DATA[DATA.index("4 # fleets") :], "FISHERY%SURVEY\n0.5 0.5\n", "version 3.24"),
    ],
    ids=range(6),
)
def test_bad_input_is_refused(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        lfa.read_stock_synthesis(saved(DATA.replace(old, new)))


REPORT = """\
Data_File: data.ss
Control_File: control.ss
N_sexes: 2
Season_Durations: 0.25 0.75
DERIVED_QUANTITIES report:6
F_report_basis: (F)/(Fmsy)
F_2019 1.5 0.1
F_2020 2.5 0.1
TIME_SERIES report:16
Area Yr Era Seas SpawnBio
1 2019 TIME 1 7e9
1 2020 TIME 1 8e9
1 2021 FORE 1 9e9
SPAWN_RECRUIT report:19
Yr SpawnBio era mature_bio
2019 7e9 Main 700
2020 8e9 Main 800
F_AT_AGE report:39
Area Fleet Sex Morph Yr Seas Era 0 1 2
1 1 1 1 2020 1 TIME 0 0.4 0.8
1 1 1 1 2020 2 TIME 0 0.4 0.4
1 2 1 1 2020 2 TIME 0 0 0.4
1 1 2 2 2020 1 TIME 0 0.8 0.8
CATCH_AT_AGE report:40
"""


def test_a_report_gives_mature_weight_and_not_eggs_and_f_over_fleets_and_seasons(saved):
    report = lfa.read_stock_synthesis_report(saved(REPORT))
    assert report["ssb"].values.tolist() == [700, 800] and report["f"].values.tolist() == [1.5, 2.5]
    by_age = report["fishing_mortality"].sel(year=2020)
    assert by_age.values == pytest.approx([0, (0.4 + 0.2) / 2, (0.8 + 0.2) / 2])


def test_a_run_draws_the_report_beside_its_own_f_and_ssb(saved):
    saved(REPORT, "Report.sso")
    saved("year,1,2,3\n" + "".join(f"{x},50,30,20\n" for x in range(2015, 2021)), "catch.csv")
    model = saved(
        '[life_history]\nnatural_mortality = 0.2\n[vpa]\ncatch_at_age = "catch.csv"\n'
        "terminal_f = 0.5\nmean_f_ages = [1, 2]\nstock_weight = [1, 2, 3]\nmaturity = [0, 1, 1]\n"
        'compare_with = "Report.sso"\n',
        "model.toml",
    )
    run = lfa.assess(model, progress=False)
    lfa.save(run, model.with_name("results.nc"))
    run = lfa.load(model.with_name("results.nc"))
    f, ssb, _ = lfa.plots.stock(run["stock"], beside=run["compared_with"]).axes
    assert [ax.lines[-1].get_ydata()[-1] for ax in (f, ssb)] == pytest.approx([0.4, 800])
    assert "females alone" in ssb.get_title("left")


@pytest.fixture(scope="module")
def cod(shared, tmp_path_factory):
    folder, out = shared / "formats/stock_synthesis", tmp_path_factory.mktemp("cod")
    with pytest.raises(SystemExit) as stopped:
        main(["init", str(folder / "gulf_of_alaska_cod.dat"), str(out)])
    assert stopped.value.code == 0
    return out


def test_the_gulf_of_alaska_cod_has_the_data_that_were_converted_separately(cod, shared):
    model, theirs = (
        tomllib.loads((cod / "model.toml").read_text()),
        shared / "stocks/cod_gulf_of_alaska",
    )
    ours = pd.read_csv(cod / model["survey"]["file"]).pivot_table("count", "year", "lower")
    survey = pd.read_csv(theirs / "survey.csv").pivot_table("count", "year", "length")
    survey = survey.reindex(columns=ours.columns, fill_value=0)
    assert ours.to_numpy() == pytest.approx(100 * survey.div(survey.sum(axis=1), axis=0), abs=1e-3)
    ours, index = pd.read_csv(cod / model["survey"]["index"]), pd.read_csv(theirs / "index.csv")
    ours["cv"] = np.sqrt(np.log1p(ours["cv"] ** 2))  # theirs are the errors of the logarithms
    assert ours[index.columns].to_numpy() == pytest.approx(index.to_numpy())
    landed = pd.concat(pd.read_csv(cod / x["landings"]) for x in model["fleets"].values())
    expected = pd.read_csv(theirs / "landings.csv", index_col="year")
    assert landed.groupby("year").sum().to_numpy() == pytest.approx(expected.to_numpy(), abs=0.5)
    # The file's own mean lengths at age, in a section that is not read, have 34.7 cm.
    fish = pd.read_csv(cod / "Srv_aged.csv").query("year == 1990 and age == '2'")
    assert np.average(fish["length"] + 0.5, weights=fish["count"]) == pytest.approx(34.7)


@pytest.mark.slow
def test_that_model_is_ready_to_run_once_it_has_the_biology(cod, capsys):
    text = (cod / "model.toml").read_text()
    for key in ("natural_mortality", "weight_at_length", "maturity"):
        text = text.replace(f"# {key} =", f"{key} =")
    (cod / "filled.toml").write_text(text)
    with pytest.raises(SystemExit) as stopped:
        main(["check", str(cod / "filled.toml")])
    assert stopped.value.code == 0 and "ready to run" in capsys.readouterr().out


def test_the_real_report_has_the_published_ssb_and_f(shared):
    file = shared / "formats/stock_synthesis/gulf_of_alaska_cod_Report.sso.gz"
    report = lfa.read_stock_synthesis_report(file)
    published = pd.read_csv(shared / "stocks/cod_gulf_of_alaska/published.csv")
    mean_f = report["fishing_mortality"].sel(age=[5, 6, 7]).mean("age")
    for ours, name in ((report["ssb"], "ssb"), (report["f"], "f_apical"), (mean_f, "mean_f")):
        assert ours.values == pytest.approx(published[name].to_numpy(), rel=1e-4)
