import arviz as az
import numpy as np
import pytest
import xarray as xr

from bayes_lfa.inference.diagnostics import convergence
from bayes_lfa.inference.lengthening import lengthened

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
    assert state.max_rhat == pytest.approx(float(az.rhat(posterior)["x"].max()), rel=1e-9)
    assert state.min_ess == pytest.approx(float(az.ess(posterior)["x"].min()), rel=1e-9)


@pytest.mark.parametrize(
    ("draws", "where", "value"), [(500, (2, 7, 1), np.nan), (500, (..., 1), np.inf), (5, 0, 0)]
)
def test_draws_that_cannot_be_judged_are_not_converged(draws, where, value):
    x = np.random.default_rng(1).normal(size=(4, draws, 3))
    x[where] = value
    assert "not_converged" in [f.code for f in convergence(tree_of(x)).findings("the model")]


def runs(first_spread=1.0, offset=0.0, later_divergence=None):
    """A sampler whose first run has one chain that is too wide, or off to one side."""
    made = []

    def run(seed, draws):
        x = np.random.default_rng(seed).normal(size=(4, draws, 1))
        diverging = np.zeros((4, draws), bool)
        if not made:
            x[0] = x[0] * first_spread + offset
        elif later_divergence is not None:
            diverging[1, later_divergence] = True
        made.append(x)
        return tree_of(x, diverging)

    return run, made


def test_a_near_miss_is_lengthened_and_keeps_the_draws_asked_for():
    run, made = runs(first_spread=1.4)
    tree, state, length = lengthened(run, 1, 1000)
    assert convergence(tree_of(made[0])).max_rhat > 1.01 >= state.max_rhat
    assert sum(x.shape[1] for x in made) == 1000 * length
    kept = tree["posterior"]["x"]
    assert kept.draw.values.tolist() == list(range(1000))
    assert np.unique(kept).size == 4000
    for x in made:
        assert np.isin(kept, x).mean() == pytest.approx(x.shape[1] / 1000 / length, abs=0.01)


@pytest.mark.parametrize("draw", [0, 1, 2, -1])
def test_a_divergence_is_not_thinned_away(draw):
    _, state, length = lengthened(runs(first_spread=1.4, later_divergence=draw)[0], 1, 1000)
    assert (state.divergences, length) == (1, 1.5)


@pytest.mark.parametrize("offset", [0, 2])
def test_a_good_run_is_left_alone_and_a_stuck_chain_is_not_diluted(offset):
    run, made = runs(offset=offset)
    tree, state, length = lengthened(run, 1, 1000)
    assert (len(made), length, state.max_rhat > 1.1) == (1, 1, bool(offset))
    np.testing.assert_array_equal(tree["posterior"]["x"], made[0])
