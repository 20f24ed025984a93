import numpy as np
import pytest

import bayes_lfa as lfa


def test_unfitted_lengths_have_a_panel_for_each_stage_that_adds_up(small_stock):
    figure = lfa.plots.length_frequencies(small_stock.survey, years=2003)
    assert [ax.get_title("left") for ax in figure.axes] == ["2003 male", "2003 female"]
    assert sum(ax.patches[0].get_data().values.sum() for ax in figure.axes) == pytest.approx(100)


def test_a_band_is_drawn_at_the_summarys_median(small_fit):
    figure = lfa.plots.at_age(small_fit.age_composition)
    median = lfa.summarize(small_fit.age_composition.sel(age=2))["median"]
    np.testing.assert_allclose(figure.axes[1].lines[0].get_ydata(), median)


def test_the_grid_holds_the_probability_of_a_decrease(small_fit):
    grid = lfa.plots.growth_change(small_fit, age=1).axes[0].collections[0].get_array()
    change = small_fit.compare_growth(2002, 2004).loc["length_at_age_1"]
    assert grid[1, 3] == pytest.approx(change["probability_of_decrease"])


@pytest.mark.parametrize("name", lfa.plots.__all__)
def test_a_plot_says_what_it_takes(name):
    with pytest.raises(lfa.InputError, match=f"plots.{name} takes a .* was given a str"):
        getattr(lfa.plots, name)("results.nc")
