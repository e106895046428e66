"""Saved figures: their width, their fonts, and that no text is cut off."""

from functools import cache, partial
from unittest.mock import patch

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.text import Text
from PIL import Image

import napari_diffusivity as nd
from napari_diffusivity.io.layers.backdrop import Backdrop
from napari_diffusivity.plots import colours, distributions, one_track, picture, places
from napari_diffusivity.plots.keys import Key, keyed_histogram
from napari_diffusivity.plots.style import paper_figure, save_figure
from napari_diffusivity.questions import all_questions
from support import CALIBRATION, as_frame, camera

LONG_NAME = "HaloTag-CTCF, wild type, after auxin treatment, cell "
# Each question's default figure is tested. These are the options that it needs, or that give it
# another figure.
NEEDED = {"map": {"bin_size": 1.0}, "regions": {"regions": np.arange(3600).reshape(60, 60) // 900}}
OTHER_FIGURES = [
    ("estimate", {"show": "tracks"}),
    ("pooled", {"by": "cell"}),
    ("motion", {"model": "confined"}),
    ("motion", {"model": "confined", "by": "cell"}),
    ("populations", {"model": "molecules", "n_states": 2}),
]
CASES = [(name, NEEDED.get(name, {})) for name, each in all_questions().items() if each.draws]


@cache
def tracks():
    rates = [[0, 2], [2, 0]]
    table = as_frame(camera(90, 30, [0.02, 1.0], rates=rates, origin=3, search_range=1.0, memory=2))
    table["cell"] = LONG_NAME + (table["track_id"] % 3).astype(str)
    table["photons"] = 300 * (0.3 / table["x_err"]) ** 2
    return nd.load(table, exposure=0.02, **CALIBRATION)


def texts_outside(draw, columns):
    figure, drawn = paper_figure(draw, columns=columns), []
    figure.set_dpi(100)
    with patch.object(Text, "draw", autospec=True, side_effect=lambda text, _: drawn.append(text)):
        figure.draw_without_rendering()
    shown = [text for text in drawn if text.get_visible() and text.get_text().strip()]
    assert shown
    page = figure.bbox.padded(0.5)
    return [
        text.get_text()
        for text in shown
        if page.count_contains(text.get_window_extent().corners()) < 4
    ]


def assert_nothing_is_cut_off(draw):
    assert {columns: texts_outside(draw, columns) for columns in (1, 2)} == {1: [], 2: []}


def test_text_outside_a_figure_is_found():
    assert texts_outside(lambda figure: figure.text(0.95, 0.5, "too far"), 1) == ["too far"]


@pytest.mark.parametrize(("name", "options"), CASES + OTHER_FIGURES)
def test_no_text_lies_outside_a_figure_of_any_question(name, options):
    question = all_questions()[name]
    assert_nothing_is_cut_off(question.ask(tracks(), question.options(**options)).draw)


@pytest.mark.parametrize("shape", [(1, 1), (1, 8), (8, 1)])
@pytest.mark.parametrize("categories", [(), ("free", "too short to tell", LONG_NAME)])
def test_the_key_beside_the_tracks_is_whole(shape, categories):
    key = Key.of_scale(colours.ColourScale(0.0001, 10), "posterior D (µm²/s)")
    if categories:
        key = Key(LONG_NAME, key.colours[:3], categories=categories)
    backdrop = Backdrop(np.eye(9), np.array([[0, 0], 6 * np.array(shape)]))
    painted = np.ones((len(tracks().time), 4), np.float32)
    options = {"tracks": tracks(), "colours": painted, "key": key, "backdrop": backdrop}
    assert_nothing_is_cut_off(partial(picture.tracks_on_movie, **options))
    assert_nothing_is_cut_off(partial(keyed_histogram, values=np.arange(3.0), key=key))


@pytest.mark.parametrize("plot", [one_track.likelihood, one_track.path, one_track.msd])
def test_the_figures_of_one_track_are_whole(plot):
    track = camera(1, 60, 0.1, size=0.1)
    row, motion = nd.estimate(track).iloc[0], nd.fit_motion(track, model="confined").iloc[0]
    fitted = one_track.FittedTrack(track, row, "recursive", 0.95, motion)
    assert_nothing_is_cut_off(partial(plot, fitted=fitted))


def test_the_overview_is_whole():
    D = nd.estimate(tracks())["D"].to_numpy()
    assert texts_outside(partial(places.overview, tracks=tracks(), D=D), 2) == []


def test_saved_figures_are_ready_for_a_journal(tmp_path):
    draw = partial(distributions.histogram, D=np.array([0, 0.1, 2]), unit="um^2/s")
    for columns, millimetres in ((1, 85), (2, 175)):
        save_figure(draw, tmp_path / "a.png", columns=columns)
        with Image.open(tmp_path / "a.png") as image:
            assert image.info["dpi"] == pytest.approx((300, 300), abs=0.01)
            assert image.width / 300 * 25.4 == pytest.approx(millimetres, abs=0.1)
    save_figure(draw, tmp_path / "a.svg")
    assert "D (µm²/s)</text>" in (tmp_path / "a.svg").read_text("utf-8")
    save_figure(draw, tmp_path / "a.pdf")
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)
    with pytest.raises(nd.InputError, match="1 or 2 columns"):
        save_figure(draw, tmp_path / "b.png", columns=3)


def contrast_on_white(rgb):
    """As the Web Content Accessibility Guidelines define it."""
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    return 1.05 / (linear @ [0.2126, 0.7152, 0.0722] + 0.05)


def test_every_track_shows_on_white():
    D = np.geomspace(0.01, 10, len(tracks()))
    figure = paper_figure(partial(picture.coloured_by_D, tracks=tracks(), D=D, backdrop=None))
    lines = figure.axes[0].collections[0].get_colors()[:, :3]
    assert contrast_on_white(colours.ColourScale.around(D).colours(D)[:, :3]).min() < 1.5
    assert contrast_on_white(lines).min() > 2.9


def test_categories_and_p_values_do_not_take_the_colours_of_D():
    of_D = colours.ColourScale(1, 2).palette()[:, None, :3]
    others = [*map(to_rgb, colours.CATEGORY_COLOURS), *colours.P_VALUE_SCALE.palette()[:, :3]]
    assert np.linalg.norm(of_D - np.array(others), axis=2).min() > 0.15
