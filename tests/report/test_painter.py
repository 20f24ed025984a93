"""A figure is the same whichever process draws it, and none depends on the second."""

import gc
import sys
from concurrent.futures import wait

import matplotlib as mpl
import pytest

from bayes_lfa.report import drawing, painter, style


def figure():
    made, axes = style.panels(2, sharex=True)
    axes[0].plot([1, 2], [3e7, 4e7])
    axes[0].set(title="Above its power of ten", ylabel="SSB")
    return made


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(painter, "cores", lambda: 2)


def test_the_helper_draws_what_this_process_would_under_the_users_settings():
    with mpl.rc_context({"savefig.facecolor": "ivory"}), painter.painting() as helped:
        assert helped.send(figure()).result(60) == drawing.image(figure())
    assert gc.isenabled()


@pytest.mark.parametrize("fault", ["no interpreter", "it fails", "cannot be sent"])
def test_what_the_helper_cannot_draw_is_drawn_here(fault, monkeypatch, tmp_path):
    made = figure()
    if fault == "no interpreter":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    elif fault == "it fails":
        monkeypatch.setattr(drawing, "__file__", str(tmp_path / "missing.py"))
    else:
        made.note = lambda: None
    with painter.painting() as helped:
        helped.add(made)
        wait(filter(None, helped._jobs.values()), 60)
        assert helped.images() == {made: drawing.image(figure())}


def test_a_users_dollar_signs_are_drawn_as_written():
    name = "$5m quota, 20% cut to $4m"

    @style.styled
    def named(text: str):
        made, (ax,) = style.panels(1)
        ax.set_title(text, wrap=True)
        ax.set_yticks([0, 1], ["other", text])
        return made

    with mpl.rc_context({"svg.fonttype": "none"}):
        assert drawing.image(named(name), "svg").decode().count(f">{name}<") == 2
