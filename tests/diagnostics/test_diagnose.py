"""The diagnostics, against closed forms and a simulated stock whose catches are exact."""

from itertools import combinations

import numpy as np
import pytest
from ricker_stock import SELECTED, M, assess, surveyed

import bayes_lfa as lfa
from bayes_lfa.diagnostics.residuals import runs_test


def tuned(table, **changes):
    index = lfa.read_indices(table.assign(time_of_year=0), index_is="numbers")
    options = {"terminal_f": "tune", "indices": index, "selectivity": SELECTED, "draws": None}
    return assess(**options | changes)


def value(result, test):
    return result.value[result.test == test].item()


def squares(stock):
    return float((stock.index_residuals**2).sum())


@pytest.fixture(scope="module")
def noisy():
    stock = tuned(surveyed(0.1))
    return stock, lfa.diagnose(stock, retrospective=lfa.retrospective(stock))


@pytest.mark.parametrize(("runs", "p"), [(5, 0.0045), (6, 0.0185), (7, 0.0513), (8, 0.1276)])
def test_the_runs_test_gives_swed_and_eisenharts_table_for_ten_of_each_sign(runs, p):
    sizes = np.ones(runs, int)
    sizes[:2] += 10 - np.array([(runs + 1) // 2, runs // 2])
    assert runs_test(np.repeat((-1.0) ** np.arange(runs), sizes)) == pytest.approx(p, abs=1e-4)


def test_the_runs_test_is_the_share_of_all_orders_with_as_few_runs():
    orders = [np.isin(np.arange(11), x) - 0.5 for x in combinations(range(11), 4)]
    runs = np.array([1 + np.count_nonzero(np.diff(x)) for x in orders])
    for order, count in list(zip(orders, runs, strict=True))[::17]:
        assert runs_test(np.r_[order, np.nan]) == pytest.approx((runs <= count).mean())
    assert np.isnan(runs_test(np.array([1.0, 1, -1, -1])))


def test_a_sound_stock_passes_and_its_rmse_is_that_of_the_residuals(noisy):
    stock, result = noisy
    assert result.passed[result.test != "hindcast MASE"].all() and result.sizes["check"] == 7
    assert value(result, "RMSE") == pytest.approx(np.sqrt(squares(stock) / 24))


def test_a_hindcast_has_not_seen_the_value_that_it_predicts():
    table = surveyed()
    true = table["index"].to_numpy().copy()
    table.loc[23, "index"] *= 1.5
    result = lfa.diagnose(tuned(table), peels=4)
    np.testing.assert_allclose(result.predicted[0, -4:], true[-4:], rtol=2e-3)
    naive = np.abs(np.diff(np.log(table["index"]))[-4:]).sum()
    assert value(result, "hindcast MASE") == pytest.approx(np.log(1.5) / naive, rel=0.02)


def test_the_profile_over_m_is_the_sum_of_squares_of_a_vpa_at_each_m(noisy):
    stock, result = noisy
    profile = result.m_profile.sum("source") / result.objective.sum()
    for at in (4, 6, 8):
        again = tuned(surveyed(0.1), natural_mortality=M * float(result.factor[at]))
        assert profile[at] == pytest.approx(squares(again) / squares(stock), rel=1e-3)


def test_the_profile_over_size_is_the_sum_of_squares_of_a_vpa_of_that_size(noisy):
    stock, result = noisy
    oldest = int(stock.catch_at_age.sum("year").idxmax("age"))
    logs, sizes, sums = np.log(surveyed(0.1)["index"].to_numpy()), [], []
    for f in np.geomspace(0.03, 0.6, 25):
        n = assess(terminal_f=f * SELECTED, draws=None).numbers_at_age
        sizes.append(float(np.log(n / stock.numbers_at_age).sel(age=slice(oldest, None)).mean()))
        sums.append(24 * np.var(logs - np.log(n.sum("age").values)))
    wanted = np.interp(np.log(result.factor[7]), sizes[::-1], sums[::-1]) / squares(stock)
    found = result.size_profile.sum("source")[7] / result.objective.sum()
    assert found == pytest.approx(wanted, rel=0.03)


@pytest.mark.parametrize("drift", [1.08, 0.95])
def test_a_drift_that_the_tuning_hides_is_found_with_the_true_f(drift):
    stock = tuned(surveyed(0.1, drift))
    (found,) = (x for x in lfa.findings(stock) if x.code == "catchability_drifts")
    assert found.untrustworthy and ("rose" if drift > 1 else "fell") in found.message
    result = lfa.diagnose(stock).isel(survey=0)
    best = result.drift_profile.idxmin("drift")
    assert best == pytest.approx(100 * (drift - 1), abs=1.1)
    assert result.drift_mean_f.sel(drift=best) == pytest.approx(0.4, rel=0.25)
    assert not 0.7 < stock.mean_f[-1] / 0.4 < 1.4


def test_the_figures_show_the_verdicts(noisy):
    result = noisy[1]
    assert f"MASE {value(result, 'hindcast MASE'):.2f}" in lfa.plots.hindcast(result).axes[
        0
    ].get_title("left")
    assert f"p {value(result, 'runs test'):.2f}" in lfa.plots.residual_runs(result).axes[
        0
    ].get_title("left")
    total = lfa.plots.profiles(result).axes[0].lines[0].get_ydata()
    assert total[6] == pytest.approx(value(result, "profile over M"))


def test_an_untuned_stock_and_other_results_are_refused(noisy):
    with pytest.raises(lfa.InputError, match="not tuned"):
        lfa.diagnose(assess())
    with pytest.raises(lfa.InputError, match="result of diagnose"):
        lfa.plots.profiles(noisy[0])
