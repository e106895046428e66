import numpy as np

from napari_diffusivity.analysis.experiments.means import outliers


def test_cells_that_belong_together_are_seldom_flagged():
    samples = np.random.default_rng(0).normal(size=(1500, 10))
    assert 0.03 < np.mean([outliers(each).any() for each in samples]) < 0.09


def test_two_outliers_do_not_hide_each_other():
    values = np.random.default_rng(0).normal(size=10) + np.repeat([0, 15], [8, 2])
    assert np.flatnonzero(outliers(values)).tolist() == [8, 9]
    assert not outliers(np.array([0, 0.1, 9])).any()
