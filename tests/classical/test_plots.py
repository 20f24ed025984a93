import io

import numpy as np
import pytest
from matplotlib.figure import Figure

from bayes_lfa import classical
from bayes_lfa.data.lengths import LengthData, label_counts
from bayes_lfa.report import classical as plots

TWO = [0.6, 0.4], [14, 22], [1.0, 1.5]


@pytest.mark.parametrize(
    ("method", "panels"), [(classical.tanaka, 2), (classical.split_at_trough, 1)]
)
def test_modes_draws_each_group_and_their_sum(simulated, method, panels):
    figure = plots.modes(method(simulated(*TWO)))
    figure.savefig(io.BytesIO(), dpi=30)
    assert len(figure.axes) == panels
    assert [line.get_ydata().sum() for line in figure.axes[0].lines] == pytest.approx(
        [1200, 800, 2000], rel=0.08
    )


def test_a_failure_draws_no_groups(simulated):
    ax = Figure().subplots()
    plots.modes(classical.cassie(simulated(*TWO), 3), ax=ax)
    assert not ax.lines
    assert "no answer" in ax.get_title("left")


def test_deviations_and_elefan_draw_a_column_for_each_sample(simulated):
    samples = [simulated([1], [mean], [1.5], width=1) for mean in (12, 20, 25)]
    counts = [sample.counts[0] for sample in samples]
    data = LengthData(label_counts(counts, samples[0].edges, [1, 2, 4], time_of_year=0.5))
    curves = plots.elefan(classical.elefan(data, k=(0.5, 3)))
    for figure in (plots.deviations(classical.deviations(data)), curves):
        middles = [mesh.get_coordinates()[..., 0].mean() for mesh in figure.axes[0].collections]
        assert np.floor(middles).tolist() == [1, 2, 4]
    assert curves.axes[0].lines
