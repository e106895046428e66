import numpy as np
import pandas as pd
import pytest

from napari_diffusivity.analysis.experiments.means import comparison_of, outliers
from napari_diffusivity.base.quantities import Kind, Quantity


def test_cells_that_belong_together_are_seldom_flagged():
    samples = np.random.default_rng(0).normal(size=(1500, 10))
    assert 0.03 < np.mean([outliers(each).any() for each in samples]) < 0.09


def test_two_outliers_do_not_hide_each_other():
    values = np.random.default_rng(0).normal(size=10) + np.repeat([0, 15], [8, 2])
    assert np.flatnonzero(outliers(values)).tolist() == [8, 9]
    assert not outliers(np.array([0, 0.1, 9])).any()


def test_a_cell_with_no_replicate_still_counts_in_the_mean():
    files = pd.DataFrame({"condition": None, "replicate": ["1", "2", None], "value": [1, 1, 8.0]})
    no_tests = pd.DataFrame(columns=["reference"])
    means = comparison_of(Quantity("D", "D", Kind.D, 1), files, no_tests, 0.95).means
    assert means["mean"][0] == pytest.approx(2)
