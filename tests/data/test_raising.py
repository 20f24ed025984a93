import pandas as pd
import pytest

import bayes_lfa as lfa

SAMPLES = pd.DataFrame(
    {
        "year": 2000,
        "port": ["Haboro", "Haboro", "yoichi "],
        "length": [20, 21, 21],
        "count": [30, 10, 50],
    }
)
LANDINGS = pd.DataFrame(
    {"year": 2000, "port": ["Haboro", "Yoichi"], "weight": [800, 300], "mean_weight": [2, 3]}
)


def raised(samples=SAMPLES, landings=LANDINGS, **options):
    data = lfa.raise_catch(samples, landings, by=["port"], length_is="lower", **options)
    return data.counts.values.ravel().tolist()


def test_equation_11_by_hand():
    # Haboro landed 400 animals, three quarters of them small, and Yoichi 100 large ones.
    assert raised() == [300, 200]
    assert raised(
        landings=LANDINGS.drop(columns="mean_weight").assign(sample_weight=[80, 150])
    ) == [300, 200]
    assert raised(total=pd.DataFrame({"year": [2000], "weight": [2200]})) == [600, 400]


def test_stage_and_moult_are_kept():
    samples = SAMPLES.assign(stage=["male", "female", "female"], moult=["before", "after", "after"])
    counts = lfa.raise_catch(samples, LANDINGS, by=["port"], length_is="lower").counts
    assert counts.sel(stage="female").groupby("moult").sum().sel(moult="after").sum() == 200


def test_a_stratum_with_landings_and_no_sample_is_named():
    with pytest.raises(lfa.InputError, match="no sample: year 2000, port yoichi"):
        raised(SAMPLES[:2])
    with pytest.warns(lfa.AssessmentWarning, match="port yoichi"):
        assert sum(raised(SAMPLES[:2], unsampled="spread")) == pytest.approx(1100 / 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"landings": LANDINGS[:1]}, "port yoichi is not in"),
        ({"landings": pd.concat([LANDINGS, LANDINGS])}, "is repeated"),
        ({"landings": LANDINGS.assign(mean_weight=[2, 0])}, "weigh it"),
        ({"total": pd.DataFrame({"year": [2000], "weight": [1.1]})}, "same unit"),
        ({"total": pd.DataFrame({"year": [2001], "weight": [5000]})}, "no total for year 2000"),
    ],
)
def test_tables_that_disagree_are_refused(options, message):
    with pytest.raises(lfa.InputError, match=message):
        raised(**options)
