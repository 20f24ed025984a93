import numpy as np
import pytest
from matplotlib.figure import Figure

from bayes_lfa.report.recruitment import recruitment_curve, recruitment_effects, recruitment_series


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def test_the_curve_labels_each_year_class_at_its_point(fit, table):
    figure = Figure()
    assert recruitment_curve(fit, recruit_age=2, ax=figure.subplots()) is figure
    first = figure.axes[0].texts[0]
    assert first.get_text() == "81"
    assert first.xy == pytest.approx((table["stock"][0], table["recruits"][3]))
    mean, median = (line(figure.axes[0], label).get_ydata() for label in ("mean", "median"))
    assert (mean > median).all()


def test_an_effect_panel_has_the_fitted_slope(fit):
    (ax,) = recruitment_effects(fit).axes
    effect = float(fit.coefficients.sel(term="temperature").median())
    for label in ("median", "year, other effects removed"):
        x, y = line(ax, label).get_data()
        assert np.polyfit(x, np.log(y), 1)[0] == pytest.approx(effect, abs=0.01)


def test_the_series_shows_the_data_and_the_forecast(fit, table):
    (ax,) = recruitment_series(fit, fit.forecast(scenario={"temperature": 4})).axes
    np.testing.assert_allclose(line(ax, "observed").get_ydata(), table["recruits"][3:])
    assert np.round(line(ax, "forecast median").get_xdata()).tolist() == [2013, 2014, 2015]
