"""Warnings by cause, messages in their reader's names, and fonts."""

import matplotlib as mpl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import bayes_lfa as lfa
from bayes_lfa.core.causes import by_cause
from bayes_lfa.core.digits import decimals, fixed
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.wording import for_command, for_model_file

CODES = ["f_near_zero", "tuning_failed", "not_converged", "rival_modes", "no_effect", "divergences"]


def test_a_cause_comes_first_and_alone_gives_its_remedy():
    found = [Finding(code, f"Fact {i}. Remedy {i}.", i != 4) for i, code in enumerate(CODES)]
    causes = by_cause(found)
    assert [x.lead.code for x in causes] == ["rival_modes", "tuning_failed", "no_effect"]
    assert [x.facts for x in causes] == [["Fact 2.", "Fact 5."], ["Fact 0."], []]


@given(st.lists(st.tuples(st.sampled_from(CODES), st.integers(0, 2), st.booleans())))
def test_grouping_loses_nothing_and_hides_nothing_serious(rows):
    found = [Finding(code, f"Fact {n}.", serious) for code, n, serious in rows]
    causes = by_cause(found)
    assert sorted(map(repr, (x for c in causes for x in (c.lead, *c.others)))) == sorted(
        map(repr, set(found))
    )
    assert all(c.lead.untrustworthy >= x.untrustworthy for c in causes for x in c.others)


def test_messages_are_spelt_for_a_model_file_or_a_command():
    message = (
        "Set length_is to 'mid', or choose with select={'sea area': 'IV b'}, "
        "columns={'length': 'CL'} or sum_over=['fleet']. Its columns are in length_is.csv."
    )
    assert for_model_file(message) == (
        'Set length_is to \'mid\', or choose with select = { "sea area" = "IV b" }, '
        'columns = { length = "CL" } or sum_over = ["fleet"]. Its columns are in length_is.csv.'
    )
    flags = {"length_is": "--length-is", "select": "--select", "columns": "--column"}
    assert for_command(message, flags | {"sum_over": "--sum-over"}) == (
        "Set --length-is to 'mid', or choose with --select \"sea area=IV b\", "
        "--column length=CL or --sum-over fleet. Its columns are in length_is.csv."
    )


@pytest.mark.parametrize(
    ("column", "shown"),
    [([12345.6, 980.2], "12,350"), ([0.4567, 0.31], "0.46"), ([31.44, 2.0], "31.4")],
)
def test_a_column_has_sensible_digits(column, shown):
    assert fixed(column[0], decimals(column)) == shown


def test_letters_are_drawn_in_a_font_that_has_them_or_the_font_is_named():
    def figure(unit):
        values = xr.DataArray([[1.0, 2], [2, 3]], {"year": [1, 2], "age": [1, 2]}, name="catch")
        return lfa.plots.at_age(values.assign_attrs(units=unit))

    # Matplotlib's own STIX fonts have this Japanese letter, and its default lacks it.
    lent = figure("\u306e")
    text = next(x for x in lent.findobj(mpl.text.Text) if "\u306e" in x.get_text())
    assert not lfa.findings(lent) and len(text.get_fontfamily()) > 1
    with pytest.warns(lfa.AssessmentWarning, match="Noto Sans CJK JP"):
        assert lfa.findings(figure("\U00030edd\U00031350"))[0].code == "font_missing"
