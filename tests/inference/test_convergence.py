import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from bayes_lfa.core import progress
from bayes_lfa.inference.diagnostics import Convergence, convergence
from bayes_lfa.inference.lengthening import LONGEST, evenly, lengthened

DIMS = ("chain", "draw")


def tree_of(x, diverging=False):
    stats = {"diverging": (DIMS, np.broadcast_to(diverging, x.shape[:2]))}
    coords = {"draw": np.arange(x.shape[1])}
    return xr.DataTree.from_dict(
        {
            "posterior": xr.Dataset({"x": ((*DIMS, "element"), x)}, coords),
            "sample_stats": xr.Dataset(stats, coords),
        }
    )


@pytest.mark.parametrize(("chains", "draws"), [(4, 300), (3, 101), (2, 9)])
def test_the_worst_rhat_and_ess_are_arviz_s_own(chains, draws):
    rng = np.random.default_rng(draws)
    x = rng.standard_t(2, size=(chains, draws, 230)).round(1)  # with ties, as rejections give
    x[0, :, -1] *= 3  # only the folded R-hat sees this
    tree = tree_of(x)
    state, posterior = convergence(tree), tree["posterior"].to_dataset()
    assert state.max_rhat == pytest.approx(float(az.rhat(posterior)["x"].max()), rel=1e-6)
    assert state.min_ess == pytest.approx(float(az.ess(posterior)["x"].min()), rel=1e-5)


def sluggish(rng, shape, rho):
    """Stationary chains by chain, draw and element, each worth (1 - rho) / (1 + rho) a draw."""
    shocks = rng.normal(size=shape)
    shocks[:, 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks, axis=1)


def test_the_tail_ess_is_arviz_s_own():
    tree = tree_of(sluggish(np.random.default_rng(1), (4, 500, 20), 0.8))
    theirs = az.ess(tree["posterior"].to_dataset(), method="tail", prob=(0.05, 0.95))["x"]
    assert convergence(tree).min_tail_ess == pytest.approx(float(theirs.min()), rel=1e-5)


def test_sound_chains_pass_however_many_quantities_there_are():
    state = convergence(tree_of(sluggish(np.random.default_rng(1), (4, 1000, 2000), 0.72)))
    assert state.max_rhat > 1.01
    assert state.min_ess < 400  # though each is truly worth 650
    assert state.findings("the model") == []


@pytest.mark.parametrize(("offset", "spread"), [(0.4, 1), (0, 1.6)])
def test_one_unsound_quantity_among_many_is_named(offset, spread):
    x = np.random.default_rng(1).normal(size=(4, 1000, 500))
    x[0, :, 7] = x[0, :, 7] * spread + offset
    state = convergence(tree_of(x))
    assert state.max_rhat < 1.05
    assert "do not agree about x (element 7)" in state.findings("the model")[0].message


def test_tails_that_are_seldom_visited_are_noticed():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(4, 1000, 40))
    x[:, 200:228] += 10
    x[:, 700:728] += 10
    state = convergence(tree_of(x))
    assert state.min_ess > 400
    assert [f.code for f in state.findings("")] == ["few_effective_draws"]


def test_a_saved_verdict_with_only_the_worst_values_stands():
    assert Convergence(1.009, 401, 0).sufficient
    assert not Convergence(1.011, 401, 0).sufficient
    assert not Convergence(1.009, 399, 0).sufficient


@pytest.mark.parametrize(
    ("draws", "where", "value"), [(500, (2, 7, 1), np.nan), (500, (..., 1), np.inf), (5, 0, 0)]
)
def test_draws_that_cannot_be_judged_are_not_converged(draws, where, value):
    x = np.random.default_rng(1).normal(size=(4, draws, 3))
    x[where] = value
    assert "not_converged" in [f.code for f in convergence(tree_of(x)).findings("the model")]


class Fake:
    """Chains of known mixing, which diverge until they have been restarted often enough."""

    def __init__(self, rho=0.0, offset=0.0, diverges=0):
        self.rho, self.offset, self.diverges = rho, offset, diverges
        self.rng, self.x, self.spent = np.random.default_rng(1), np.empty((4, 0, 30)), 0

    def advance(self, draws):
        more = sluggish(self.rng, (4, draws, 30), self.rho)
        more[0] += self.offset
        self.x, self.spent = np.concatenate([self.x, more], 1), self.spent + draws

    def restart(self):
        self.x, self.diverges = self.x[:, :0], self.diverges - 1

    def run(self, cheap=False):
        def judge():
            tree = tree_of(self.x[:, evenly(self.x.shape[1], 1000)], self.diverges > 0)
            return tree, convergence(tree)

        return lengthened(self, judge, 1000, progress=False, cheap=cheap)[1:]


def test_a_good_run_is_left_alone():
    state, length = (chains := Fake()).run()
    assert (state.sufficient, length, chains.spent) == (True, 1, 1000)


def test_a_slow_run_is_carried_on_and_no_draw_is_wasted():
    state, length = (chains := Fake(rho=0.9)).run()  # 210 effective draws at first
    assert state.sufficient
    assert 2 < length < LONGEST
    assert chains.spent == round(1000 * length)


def test_a_cheap_run_that_passes_with_an_r_hat_over_the_usual_limit_goes_on_a_little():
    first = convergence(tree_of(sluggish(np.random.default_rng(1), (4, 1000, 30), 0.77)))
    assert first.sufficient
    assert first.max_rhat > 1.01
    assert Fake(rho=0.77).run()[1] == 1
    state, length = Fake(rho=0.77).run(cheap=True)
    assert state.sufficient
    assert state.max_rhat <= 1.01
    assert 1 < length <= 3


@pytest.mark.parametrize("trouble", [{"offset": 2}, {"rho": 0.998}])
def test_a_run_that_no_length_would_save_stops_at_once_and_says_why(trouble):
    state, _ = (chains := Fake(**trouble)).run()
    assert chains.spent == 1000
    assert "Sampling stopped, as enough would take" in state.findings("the model")[0].message


@pytest.mark.parametrize(("diverges", "spent"), [(1, 2000), (2, 3000), (9, 3000)])
def test_divergences_get_two_more_tries(diverges, spent):
    state, _ = (chains := Fake(diverges=diverges)).run()
    assert (chains.spent, state.sufficient) == (spent, diverges < 9)


def test_a_log_gets_a_line_now_and_then_with_the_time_left(monkeypatch, capsys):
    clock = iter(range(100))
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    with progress.Progress("Sampling", shown=True) as shown:
        for second in range(1, 26):
            shown.update(lambda second=second: second / 40)
    lines = ["Sampling: 25%, about 30 s left.", "Sampling: 50%, about 20 s left."]
    assert capsys.readouterr().err.splitlines() == lines
