from functools import partial

import pandas as pd
import pytest
from matplotlib.figure import Figure

from napari_diffusivity.plots import distributions
from napari_diffusivity.plots.colours import GREY, ColourScale
from napari_diffusivity.plots.style import save_figure


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")])
def test_figures_save_with_users_text_as_it_is(tmp_path, suffix, mark):
    table = pd.DataFrame({"group": [r"$\notmath$", None], "D": 1.0, "D_low": 0.5, "D_high": 2.0})
    draw = partial(distributions.intervals, table=table.assign(unit="um^2/s"), label="group")
    save_figure(draw, path := tmp_path / f"figure.{suffix}")
    assert mark in path.read_bytes()[:300]


def test_the_histogram_counts_zero_apart():
    D = pd.Series([0, 0, 0.1, 0.2, 5, None]).to_numpy()
    figure = Figure()
    main = distributions.histogram(figure, D, "um^2/s", ColourScale.around(D))
    assert [bar.get_height() for bar in figure.axes[0].patches] == [2]
    assert sum(bar.get_height() for bar in main.patches) == 3
    assert figure.axes[-1].get_xlabel() == "D (µm²/s)"


def test_colours_are_logarithmic_and_robust():
    scale = ColourScale.around(pd.Series([*range(1, 200), 1e9, 0, None]).to_numpy())
    assert scale.high < 300
    assert scale.share((scale.low * scale.high) ** 0.5) == pytest.approx(0.5)
    assert tuple(scale.colours(pd.Series([None], dtype=float).to_numpy())[0]) == pytest.approx(GREY)
