"""The size of a slow-growing stock, from a simulator that shares no code with the package."""

import numpy as np
import pandas as pd
import pytest
import slow_stock

import bayes_lfa as lfa
from bayes_lfa.report.status import status_sentences

pytestmark = [
    pytest.mark.filterwarnings("ignore::bayes_lfa.core.findings.AssessmentWarning"),
]


def changed(folder, old, new):
    text = (folder / "model.toml").read_text()
    assert old in text
    (path := folder / "changed.toml").write_text(text.replace(old, new))
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    slow_stock.write(folder := tmp_path_factory.mktemp("slow"), 1, "falling")
    text = (folder / "model.toml").read_text().replace("[vpa]\n", "[vpa]\npeels = 0\n")
    (folder / "model.toml").write_text(f"{text}[sampling]\nchains = 2\ndraws = 150\ntune = 100\n")
    return folder


@pytest.fixture(scope="module")
def run(folder):
    return lfa.assess(folder / "model.toml", seed=1, progress=False)


@pytest.mark.parametrize("quantity", ["ssb", "mean_f", "ssb_over_unfished"])
def test_the_level_is_right_and_its_band_is_narrow(folder, run, quantity):
    ours = run.tables()["stock_status"].xs(quantity, level="quantity")
    true = pd.read_csv(folder / "published.csv", index_col="year")[quantity]
    # An integrated model that shares the simulator's assumptions is itself 17% out on this stock.
    assert 1 / 1.3 < (ours["median"] / true).median() < 1.3
    assert true.between(ours.lower, ours.upper).mean() >= 0.8
    assert (ours.upper / ours.lower).median() < 2.4


def test_the_surveys_selectivity_does_not_bend_the_growth_curve(run):
    lengths = run["mixture"].mean_length.sel(age=[1, 4, 7]).mean(["chain", "draw", "year"])
    np.testing.assert_allclose(lengths, 46 * -np.expm1(-0.17 * (lengths.age + 1.3)), rtol=0.04)


def test_sampling_noise_is_not_taken_for_lumps(run):
    assert 80 < run["mixture"].max_ess < 400  # the simulator's samples are worth 260


def test_the_tables_and_the_status_say_what_sets_the_size(run):
    tables = run.tables()
    assert tables["catchability"].lower.item() < 0.7 < tables["catchability"].upper.item()
    assert tables["level_sources"].share.sum() == pytest.approx(1)
    assert tables["level_sources"].share.idxmax() == "data"
    assert "implies a catchability of" in " ".join(status_sentences(run))


def test_year_classes_fade_by_m_and_their_own_f(run):
    posterior = run["mixture"].tree["posterior"].isel(chain=0, draw=0)
    n, f, selected = (posterior[x].values for x in ("numbers", "full_f", "fishery_selectivity"))
    z = -np.log(n[1:, 1:-1] / n[:-1, :-2])  # the oldest component holds all who outlive it
    np.testing.assert_allclose(z, 0.3 + np.outer(f[:-1], selected[:-2]), atol=2e-3)


def test_the_length_models_numbers_could_have_given_the_landings(folder, run):
    posterior = run["mixture"].tree["posterior"]
    n, f, selected = (posterior[x].values for x in ("numbers", "full_f", "fishery_selectivity"))
    f = f[..., None] * selected[..., None, :]
    baranov = np.median((n * f / (f + 0.3) * -np.expm1(-f - 0.3)).sum(-1), (0, 1))
    landed = pd.read_csv(folder / "catch.csv").groupby("year").number.sum()
    np.testing.assert_allclose(baranov, landed, rtol=0.1)


def test_a_saved_fit_serves_another_m_with_a_notice(folder, run):
    def codes(path):
        return [x.code for x in lfa.assess(path, seed=1, fit=run["mixture"]).findings]

    assert "fit_of_other_fishery" not in codes(folder / "model.toml")
    other = changed(folder, "natural_mortality = 0.3", "natural_mortality = 0.4")
    assert "fit_of_other_fishery" in codes(other)


def test_a_catchability_that_the_run_refutes_is_not_trusted(folder, run):
    path = changed(folder, "[survey]\n", "[survey]\ncatchability = { median = 5, cv = 0.1 }\n")
    again = lfa.assess(path, seed=1, fit=run["mixture"])
    assert "level_contradicted" in [x.code for x in again.findings if x.untrustworthy]


def test_an_untuned_run_reports_the_length_models_catchability(folder, run):
    path = changed(folder, 'terminal_f = "tune"', "terminal_f = 0.12")
    table = lfa.assess(path, seed=1, fit=run["mixture"]).tables()["catchability"]
    assert table.index.tolist() == [("survey", 1996)]
    assert table.lower.item() < 0.7 < table.upper.item()


def test_the_landings_are_used_only_with_what_they_need(folder):
    survey, landings = (
        lfa.read_lengths(folder / f"{name}.csv", length_is="lower") for name in ("survey", "catch")
    )
    options = {"ages": range(1, 9), "length_at_age": {2: 20}, "landings": landings}
    with pytest.raises(lfa.InputError, match="landings only with natural_mortality"):
        lfa.LengthMixture(survey, **options)
    with pytest.raises(lfa.InputError, match="catchability only with totals"):
        lfa.LengthMixture(
            survey, natural_mortality=0.3, catchability={"median": 1, "cv": 0.1}, **options
        )
