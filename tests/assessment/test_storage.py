from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import bayes_lfa as lfa

FIXTURE = Path(__file__).parents[1] / "fixtures" / "simulated_format_1.nc"


def test_a_fit_comes_back_whole(small_fit, small_stock, tmp_path):
    lfa.save(small_fit, tmp_path / "fit.nc")
    fit = lfa.load(tmp_path / "fit.nc")
    lfa.save(fit, tmp_path / "fit.nc")
    assert lfa.load(tmp_path / "fit.nc").tree.identical(small_fit.tree)
    assert (fit.findings, fit.priors, repr(fit)) == (
        small_fit.findings,
        small_fit.priors,
        repr(small_fit),
    )
    assert fit.predictive().equals(small_fit.predictive())


def test_a_stages_result_comes_back_and_can_be_rerun(small_stock, tmp_path):
    catch = small_stock.truth.catch_at_age
    stock = lfa.vpa(
        catch, natural_mortality=0.3, terminal_f={"median": 0.5, "cv": 0.2}, recruit_age=2, draws=10
    )
    for result in (catch, catch.rename(None), stock):
        lfa.save(result, tmp_path / "result.nc")
        assert lfa.load(tmp_path / "result.nc").identical(result)
    assert lfa.retrospective(lfa.load(tmp_path / "result.nc"), peels=1).equals(
        lfa.retrospective(stock, peels=1)
    )


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_opens_and_every_later_stage_runs_from_it(tmp_path, version):
    run = lfa.load(FIXTURE.with_stem(f"simulated_format_{version}"))
    assert set(run.stages) >= {"mixture", "catch", "stock", "per_recruit", "recruitment"}
    fit = run["mixture"]
    catch = fit.catch_at_age(
        lfa.LengthData(run["landings"]), stage_ages={"transitional": 3}, seed=1
    )
    np.testing.assert_allclose(catch.sum("age"), run["catch"].sum("age"))
    again = lfa.per_recruit(
        run["stock"], fit, weight_at_length={"a": 0.0006, "b": 3}, mature_stages=["female"]
    )
    # Format 1's own %SPR let an age's F differ from the VPA's, by a few per cent.
    # Format 2 weighed the size classes by itself, and not by the population's means.
    near = 0.1 if version == 1 else 1e-4
    np.testing.assert_allclose(again.spr_percent, run["per_recruit"].spr_percent, max(near, 5e-4))
    points = lfa.reference_points(run["per_recruit"])
    np.testing.assert_allclose(points.spr_percent, run["reference_points"].spr_percent, rtol=near)
    np.testing.assert_allclose(points.f[..., -1], run["reference_points"].f[..., -1], rtol=2 * near)
    sources = lfa.uncertainty_sources(run["stock"], run["per_recruit"], fit)
    np.testing.assert_allclose(sources.ssb, run["uncertainty_sources"].ssb, rtol=1e-6)
    lfa.write_report(run, tmp_path / "report.html")
    assert "Recruitment" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_a_tuned_run_of_each_format_opens_and_is_tuned_again(version, tmp_path):
    run = lfa.load(FIXTURE.with_name(f"simulated_tuned_format_{version}.nc"))
    stock = run["stock"]
    assert len(run.tables()["index_fit"]) == stock.index_residuals[0, 0].count()
    again = lfa.retrospective(stock, peels=1).sel(peel=0)
    ours, saved = (x.mean_f.median(["chain", "draw"]) for x in (again, stock))
    np.testing.assert_allclose(ours, saved, rtol=0.05)  # the weights have changed a little since
    lfa.write_report(run, tmp_path / "report.html")
    assert "Each index against the VPA" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_fit_of_format_1_serves_its_own_model_toml_with_a_notice(tmp_path):
    run = lfa.load(FIXTURE)
    fit, path = run["mixture"], tmp_path / "model.toml"
    table = fit.data.counts.to_dataframe("count").reset_index()
    table = table.assign(length=table["lower"])[["year", "stage", "length", "count"]]
    table.to_csv(tmp_path / "survey.csv", index=False)
    settings = run.tree.attrs["settings"].split("[catch]")[0]
    path.write_text(settings, encoding="utf-8")
    again = lfa.assess(path, fit=fit)
    assert again["mixture"].age_composition.equals(fit.age_composition)
    assert "earlier_model" in [finding.code for finding in again.findings]
    path.write_text(settings + "[priors]\nk = { median = 0.2, cv = 0.1 }", encoding="utf-8")
    with pytest.raises(lfa.InputError, match="other priors"):
        lfa.assess(path, fit=fit)


def test_files_that_cannot_be_read_say_why(tmp_path):
    path, whole = tmp_path / "results.nc", FIXTURE.read_bytes()
    with pytest.raises(lfa.InputError, match="There is no file"):
        lfa.load(path)
    for part in (b"", whole[:5000], whole[:-100]):
        path.write_bytes(part)
        with pytest.raises(lfa.InputError, match="cut short"):
            lfa.load(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["bayes_lfa_format"] = 99
    with pytest.raises(lfa.InputError, match=r"format version 99.*Upgrade"):
        lfa.load(path)


def test_someone_elses_netcdf_is_neither_loaded_nor_replaced(tmp_path):
    theirs, path = xr.Dataset({"x": 1.0}), tmp_path / "theirs.nc"
    theirs.to_netcdf(path, engine="h5netcdf")
    with pytest.raises(lfa.InputError, match="not saved by bayes_lfa"):
        lfa.load(path)
    with pytest.raises(lfa.InputError, match="is not a saved result"):
        lfa.save(theirs, path)


def test_saving_over_a_file_that_xarray_has_open_works(tmp_path):
    path = tmp_path / "result.nc"
    lfa.save(xr.Dataset({"x": 1.0}), path)
    with xr.open_dataset(path, engine="h5netcdf"):
        lfa.save(xr.Dataset({"x": 2.0}), path)
        assert lfa.load(path).x == 2
