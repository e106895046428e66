import numpy as np
import pandas as pd
import pytest
from scipy import stats

import napari_diffusivity as nd
from napari_diffusivity.analysis.experiments.conditions import compare_conditions
from support import camera


def files(**D):
    rows = [(name, value, "um^2/s") for name, values in D.items() for value in values]
    return pd.DataFrame(rows, columns=["condition", "D", "unit"])


def test_it_is_welchs_test_on_logarithms_with_holms_correction():
    D = {"a": [1, 1.2, 0.9], "b": [2, 2.6, 1.7, 2.1], "c": [1.1, 1.5]}
    table = compare_conditions(files(**D))
    expected = stats.ttest_ind(np.log(D["b"]), np.log(D["a"]), equal_var=False)
    assert table["p_value"][0] == pytest.approx(expected.pvalue)
    limits = table.loc[0, ["ratio_low", "ratio_high"]].astype(float)
    np.testing.assert_allclose(limits, np.exp(expected.confidence_interval()))
    ordered = table.sort_values("p_value")
    np.testing.assert_allclose(ordered["p_adjusted"], ordered["p_value"] * [3, 2, 1])


def test_equal_conditions_with_varying_cells_are_seldom_called_different():
    D = 0.2 * np.random.default_rng(0).lognormal(0, 0.3, 600 * 10)
    cell = np.repeat(np.arange(len(D)), 20)
    pooled = nd.estimate_pooled(camera(len(cell), 8, D[cell]), by=cell)["D"].to_numpy()
    p = [compare_conditions(files(a=a, b=b))["p_value"][0] for a, b in pooled.reshape(-1, 2, 5)]
    assert 0.01 < np.mean(np.array(p) < 0.05) <= 0.07


def test_what_cannot_be_tested_says_why():
    assert "two files" in compare_conditions(files(a=[1], b=[2, 3]))["note"][0]
    mixed = files(a=[1, 2], b=[2, 3]).assign(unit=["um^2/s"] * 3 + ["px^2/frame"])
    row = compare_conditions(mixed).iloc[0]
    assert "units" in row["note"]
    assert pd.isna(row["p_value"])


def days(rng, shared):
    """Equal conditions, with three days of four cells each."""
    files = pd.MultiIndex.from_product([["a", "b"], range(3), range(4)]).to_frame(index=False)
    day = files[1] + 3 * (files[0] == "b") * (not shared)
    D = np.exp(rng.normal(0, 0.3, 6)[day] + rng.normal(0, 0.1, 24))
    return pd.DataFrame({"condition": files[0], "replicate": day, "D": D, "unit": "um^2/s"})


@pytest.mark.parametrize(("shared", "test"), [(True, stats.ttest_rel), (False, stats.ttest_ind)])
def test_replicates_are_the_unit_of_the_test(shared, test):
    files = days(np.random.default_rng(0), shared)
    means = np.log(files["D"]).groupby([files["condition"], files["replicate"]]).mean()
    expected = test(means["a"], means["b"], **{} if shared else {"equal_var": False})
    row = compare_conditions(files, reference="b").iloc[0]
    assert (row["reference"], row["n_replicates"], row["n_files"]) == ("b", 3, 12)
    assert row["p_value"] == pytest.approx(expected.pvalue)
    assert np.log([row["ratio_low"], row["ratio_high"]]) == pytest.approx(
        expected.confidence_interval()
    )
