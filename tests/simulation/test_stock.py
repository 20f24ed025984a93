import runpy

import numpy as np
import pandas as pd
import pytest

import bayes_lfa as lfa


@pytest.fixture(scope="module")
def stock():
    return lfa.simulate_stock(seed=1)


def test_the_survey_has_the_papers_size(stock):
    assert stock.survey.counts.sum() == 176_741
    assert stock.survey.years == list(range(1999, 2012))
    assert set(np.diff(stock.survey.edges)) == {0.5}


def test_the_landings_add_up_to_the_true_catch(stock):
    landed = stock.landings.counts.groupby("year").sum().sum(["stage", "length"])
    np.testing.assert_allclose(landed, stock.truth.catch_at_age.sum("age")[1:])


def test_a_vpa_of_the_true_catch_gives_back_the_population(stock):
    f = stock.truth.fishing_mortality.sel(age=slice(3, None))
    back = lfa.vpa(
        stock.truth.catch_at_age,
        natural_mortality=0.3,
        terminal_f=f[-1],
        oldest_f=f[:, -1],
        recruit_age=3,
    )
    np.testing.assert_allclose(back.numbers_at_age, stock.truth.numbers_at_age[:, 2:], rtol=0.01)


def test_the_shipped_example_is_what_its_script_simulates(models):
    folder = models / "hokkaido_shrimp"
    for name, table in runpy.run_path(str(folder / "simulate.py"))["tables"]().items():
        shipped = pd.read_csv(folder / name)
        pd.testing.assert_frame_equal(
            shipped, table.reset_index(drop=True), check_dtype=False, rtol=1e-5
        )
