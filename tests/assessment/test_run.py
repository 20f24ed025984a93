import errno
import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest

import bayes_lfa as lfa

TABLES = {
    "mean_length": ["year", "age"],
    "age_composition": ["year", "age"],
    "growth": ["year", "parameter"],
    "catch_at_age": ["year", "age"],
    "numbers_at_age": ["year", "age"],
    "fishing_mortality": ["year", "age"],
    "stock_status": ["year", "quantity"],
}


def table(folder, name):
    return pd.read_csv(folder / "tables" / f"{name}.csv")


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_the_promised_files_are_written(finished):
    for name, index in TABLES.items():
        found = table(finished, name)
        assert list(found) == [*index, "mean", "sd", "lower", "median", "upper"]
        assert found.notna().all().all()
    assert set(table(finished, "stock_status").quantity) == {
        "biomass",
        "ssb",
        "recruits",
        "mean_f",
        "ypr",
        "spr_percent",
        "ssb_over_unfished",
    }
    assert set(table(finished, "growth").parameter) == {"linf", "k", "t0"}
    diagnostics = json.loads((finished / "diagnostics.json").read_text())
    assert {"max_rhat", "min_ess", "divergences", "trustworthy", "warnings"} <= set(diagnostics)
    assert not (finished / "fit.nc").exists()


def test_the_chain_holds_the_simulated_truth(finished, small_stock, coverage):
    run, truth = lfa.load(finished / "results.nc"), small_stock.truth
    assert coverage(run["catch"].sel(age=slice(2, None)), truth.catch_at_age) >= 0.75
    assert coverage(run["stock"].fishing_mortality, truth.fishing_mortality) >= 0.75
    assert coverage(run["per_recruit"].spr_percent, truth.spr_percent) >= 0.75


def test_the_command_and_python_give_the_same_draws(finished, small_stock):
    run = lfa.load(finished / "results.nc")
    catch = run["mixture"].catch_at_age(
        small_stock.landings, stage_ages={"transitional": 3}, seed=1
    )
    stock = lfa.vpa(
        catch,
        natural_mortality={"median": 0.3, "cv": 0.1},
        terminal_f={"median": 0.5, "cv": 0.3},
        recruit_age=2,
        oldest_f_ratio=0.3,
        seed=1,
    )
    assert abs(stock.mean_f.mean() / run["stock"].mean_f.mean() - 1) < 0.01
    np.testing.assert_array_equal(stock.natural_mortality, run["stock"].natural_mortality)


def test_a_first_look_runs_every_stage_and_is_not_for_advice(
    finished, tmp_path, write_model, command
):
    model = write_model(tmp_path)
    assert command("run", model, "--out", tmp_path / "look", "--first-look") == 3
    look, full = (table(x, "stock_status") for x in (tmp_path / "look", finished))
    np.testing.assert_allclose(look["median"], full["median"], rtol=0.2)
    assert "This is a first look" in (tmp_path / "look/report.html").read_text(encoding="utf-8")


def test_the_draws_are_saved_small_and_whole(finished, tmp_path):
    run = lfa.load(finished / "results.nc")
    assert (finished / "results.nc").stat().st_size < 0.4 * run.tree.nbytes
    lfa.save(run, tmp_path / "again.nc")
    assert lfa.load(tmp_path / "again.nc").tree.identical(run.tree)
    np.testing.assert_allclose(run["mixture"].age_composition.sum("age"), 1, rtol=1e-12)


def test_later_stages_rerun_from_a_saved_fit_over_open_results(
    finished, tmp_path, write_model, command, no_sampling
):
    out = shutil.copytree(finished, tmp_path / "out")
    before = lfa.load(out / "results.nc")
    model = write_model(
        tmp_path, ("median = 0.3", "median = 0.6"), ("[per_recruit]\nspr_limit = 20", "")
    )
    with (out / "results.nc").open("rb"):
        assert command("run", model, "--out", out, "--fit", out / "results.nc") == 0
    after = lfa.load(out / "results.nc")
    assert after["catch"].equals(before["catch"])
    np.testing.assert_allclose(
        after["stock"].natural_mortality, 2 * before["stock"].natural_mortality
    )
    assert (after["stock"].recruits > before["stock"].recruits).isel(year=0).all()
    assert not (out / "tables" / "spr_risk.csv").exists()


def test_a_saved_fit_of_another_model_is_refused(finished, tmp_path, write_model, command, capsys):
    model = write_model(tmp_path, ("[growth]", '[growth]\nvaries = "common"'))
    assert command("run", model, "--out", tmp_path / "out", "--fit", finished / "results.nc") == 2
    assert "made with other settings" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["report.html", "results.nc", "tables/growth.csv"])
def test_a_users_file_is_never_replaced(
    finished, tmp_path, write_model, command, capsys, no_sampling, name
):
    out = shutil.copytree(finished, tmp_path / "out")
    (out / name).write_text("my notes")
    assert command("run", write_model(tmp_path), "--out", out) == 2
    assert "was not written by bayes-lfa, or has been edited" in capsys.readouterr().err
    assert (out / name).read_text() == "my notes"


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_late_failure_leaves_earlier_results_and_the_new_fit(
    finished, tmp_path, write_model, command, monkeypatch, capsys, failure
):
    def fail(*_):
        raise failure

    out = shutil.copytree(finished, tmp_path / "out")
    model = write_model(tmp_path, ("[growth]", "[sampling]\ndraws = 20\nchains = 2\n[growth]"))
    with monkeypatch.context() as patch:
        patch.setattr("bayes_lfa.cli.runs.write_all", fail)
        assert command("run", model, "--out", out) not in (0, 2, 3)
    assert "--fit" in capsys.readouterr().err
    left = contents(out)
    assert left.pop("fit.nc")
    assert left.pop(".bayes-lfa.json")
    assert left == {name: x for name, x in contents(finished).items() if name[0] != "."}
    assert lfa.load(out / "fit.nc").mean_length.sizes["draw"] == 20


def test_untrustworthy_results_are_written_with_status_3(tmp_path, write_model, command):
    model = write_model(tmp_path, ("[growth]", "[sampling]\ndraws = 20\nchains = 2\n[growth]"))
    assert command("run", model, "--out", tmp_path / "out", "--seed", 1) == 3
    assert json.loads((tmp_path / "out/diagnostics.json").read_text())["trustworthy"] is False
    assert "Do not use these results" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("example", "name"),
    [
        ("hokkaido_cod", "per_recruit"),
        ("suruga_shrimp", "year_classes"),
        ("west_greenland_shrimp", "recruitment_forecast"),
    ],
)
def test_a_worked_model_is_copied_and_runs(tmp_path, command, example, name):
    assert command("init", example, tmp_path) == 0
    assert command("init", example, tmp_path) == 2
    assert command("run", tmp_path / "model.toml", "--out", tmp_path / "out", "--seed", 1) == 0
    assert table(tmp_path / "out", name)["median"].notna().any()
    assert set(lfa.load(tmp_path / "out/results.nc").tables()) == {
        f.stem for f in (tmp_path / "out/tables").iterdir()
    }


def test_every_command_has_its_help(command, capsys):
    for name, word in (("run", "--out"), ("check", "MODEL"), ("init", "DIR"), ("modes", "--sd")):
        assert command(name, "--help") == 0
        assert word in capsys.readouterr().out
    assert command("run") == 2


def test_pink_salmon_finds_the_temperature_effect(shared, tmp_path, command):
    assert (
        command("run", shared / "cases/pink_salmon/model.toml", "--out", tmp_path, "--seed", 1) == 0
    )
    terms = table(tmp_path, "recruitment_coefficients").set_index("term")
    assert list(terms.index) == ["log_alpha", "beta", "sigma", "SST"]
    assert terms.lower["SST"] > 0


def test_the_real_stocks_settings_pass_check(shared, command):
    for name in ("cases/gulf_of_maine", "stocks/anchovy_cadiz"):
        assert command("check", shared / name / "model.toml") == 0


@pytest.mark.slow
def test_gulf_of_maine_converges_and_is_plausible(shared, tmp_path, command):
    case = shared / "cases" / "gulf_of_maine"
    assert command("run", case / "model.toml", "--out", tmp_path, "--seed", 1) == 0
    run = lfa.load(tmp_path / "results.nc")
    assert run.diagnostics["max_rhat"] <= 1.01
    assert run.diagnostics["min_ess"] >= 400
    assert run.diagnostics["divergences"] == 0
    assert np.isfinite(run["per_recruit"].spr_percent).sum() == 4000 * 29
    landed = pd.read_csv(case / "catch.csv").groupby("year").number.sum().to_xarray()
    np.testing.assert_allclose(run["stock"].catch_at_age.sum("age") / landed, 1)
    f = table(tmp_path, "fishing_mortality").query("age in (4, 5)").groupby("year")["median"].mean()
    assert min(f.loc[1996:1998].mean(), f.loc[2010:2012].mean()) > f.loc[2001:2003].mean()
    catch = table(tmp_path, "catch_at_age").groupby("age")["mean"].sum()
    assert catch.index[-1] == 6
    assert catch[6] / catch.sum() < 0.35
    numbers = table(tmp_path, "numbers_at_age").groupby("year")["median"].sum()
    index = pd.read_csv(case / "survey_index.csv", index_col="year")["index"].rename(
        lambda y: y + 1
    )
    assert np.log(numbers).corr(np.log(index)) >= 0.5


def test_modes_prints_mixdists_fit_of_the_pike(shared, tmp_path, command, capsys):
    pd.read_csv(shared / "data/pike_grouped.csv").iloc[:, :3].to_csv(
        tmp_path / "pike.csv", index=False
    )
    assert command("modes", tmp_path / "pike.csv", "--groups", 5, "--sd", "constant-cv") in (0, 3)
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(found) == ["group", "proportion", "mean", "sd"]
    peer = pd.read_csv(shared / "reference/mixdist.csv")
    peer = peer[peer.iloc[:, 0] == "pike_ccv"]
    np.testing.assert_allclose(
        found[["proportion", "mean", "sd"]], peer[["pi", "mu", "sigma"]], rtol=1e-3
    )
