import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QOpenGLWidget

from napari_diffusivity.plugin.canvas.picking import camera_of
from support import as_frame, camera

LEFT = Qt.MouseButton.LeftButton


def spread_tracks(n_dims=2):
    """Nine tracks far apart, with ids that must be renumbered."""
    origin = np.column_stack([np.arange(9) % 2, *np.divmod(np.arange(9), 3)])[:, -n_dims:] * 4.0
    D, first = np.geomspace(0.02, 0.5, 9), np.arange(9) * 20
    table = as_frame(
        camera(9, 12 + np.arange(9), D, n_dims=n_dims, origin=origin, first_frame=first)
    )
    return table.assign(track_id=3_000_000_000 + 7 * table["track_id"])


@pytest.fixture
def explore(viewer, open_dock, press, tmp_path):
    def open_on(table):
        table.to_csv(tmp_path / "tracks.csv", index=False)
        layer = viewer.open(tmp_path / "tracks.csv", plugin="napari-diffusivity")[0]
        n_axes = layer.ndim - 1
        layer.scale, layer.units = [0.02] + [0.1] * n_axes, ["s"] + ["um"] * n_axes
        layer.translate = [0] + [30] * n_axes
        press(open_dock().estimate)
        return layer, open_dock("Explore tracks")

    return open_on


@pytest.mark.parametrize(("n_dims", "ndisplay"), [(2, 2), (3, 2), (3, 3)])
def test_a_click_selects_the_row_and_the_plots(
    viewer, explore, click_canvas, qtbot, n_dims, ndisplay
):
    layer, widget = explore(spread_tracks(n_dims))
    viewer.dims.ndisplay = ndisplay
    viewer.reset_view()
    if ndisplay == 3:
        camera_of(viewer).angles = np.add(camera_of(viewer).angles, (10, 15, 10))
    widget.view.sortByColumn(2, Qt.SortOrder.DescendingOrder)
    qtbot.wait(100)
    canvas = viewer.window._qt_window.findChild(QOpenGLWidget)
    for tab, track in enumerate((4, 1, 7)):
        rows = layer.data[layer.data[:, 0] == track]
        between = layer.data_to_world(rows[2:4, 1:].mean(axis=0))
        widget.tabs.setCurrentIndex(tab)
        click_canvas(between)
        own_id = str(3_000_000_000 + 7 * track)
        assert [index.data() for index in widget.view.selectionModel().selectedRows()] == [own_id]
        figure = list(widget.plots.values())[tab].figure
        assert figure.axes[0].get_title() == f"Track {own_id}"
        np.testing.assert_array_equal(viewer.layers[-1].data[:, 1:], rows[:, 1:])
        qtbot.wait(50)
    QTest.mouseClick(canvas, LEFT, pos=QPoint(3, 3))
    assert (widget.selected, len(viewer.layers)) == (None, 2)


def test_a_row_moves_the_view_and_the_time(viewer, explore):
    layer, widget = explore(spread_tracks())
    widget.view.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    cell = widget.view.visualRect(widget.model.index(2, 1))
    QTest.mouseClick(widget.view.viewport(), LEFT, pos=cell.center())
    rows = layer.data[layer.data[:, 0] == 6]
    assert viewer.dims.point[0] == pytest.approx(rows[-1, 1] * 0.02)
    np.testing.assert_allclose(
        camera_of(viewer).center[1:], 30 + rows[:, 2:].mean(axis=0) / 10, atol=0.5
    )
    curve = widget.plots["Likelihood"].figure.axes[0].lines[1]
    assert curve.get_xdata()[curve.get_ydata().argmax()] == widget.session.result.table["D"][6]


def test_every_plot_copes_with_a_single_point(explore, tmp_path):
    _, widget = explore(as_frame(camera(2, [1, 9], 0.1)))
    widget.view.selectRow(0)
    for tab in range(4):
        widget.tabs.setCurrentIndex(tab)
        widget.outputs.save_plot(tmp_path / f"{tab}.svg")
    assert len(list(tmp_path.glob("*.svg"))) == 4


def test_the_filter_hides_and_deletes_nothing(viewer, explore, qtbot, finish, export, tmp_path):
    layer, widget = explore(spread_tracks())
    table, form = widget.session.result.table, widget.filter
    widget.tabs.setCurrentIndex(3)
    qtbot.wait(200)
    canvas, to_pixels = form.plot.canvas, form.selector.ax.transData.transform
    start, end = (QPoint(int(to_pixels((D, 1))[0]), canvas.height() // 3) for D in (0.05, 0.2))
    QTest.mousePress(canvas, LEFT, pos=start)
    QTest.mouseMove(canvas, end)
    QTest.mouseRelease(canvas, LEFT, pos=end)
    chosen = widget.session.filter
    assert (chosen.D_min, chosen.D_max) == pytest.approx((0.05, 0.2), rel=0.05)
    form.shortest.value, form.fit.value = 15, "not flagged"
    finish(widget)
    kept = table["D"].between(chosen.D_min, chosen.D_max) & (table["n_points"] >= 15)
    kept &= widget.session.result.fit["p_value"] >= 0.05
    assert 0 < kept.sum() == widget.model.rowCount() < 9
    for shown in viewer.layers:
        np.testing.assert_array_equal(shown.track_colors[:, 3], kept[layer.data[:, 0].astype(int)])
    export(widget, tmp_path / "kept.csv")
    assert (
        pd.read_csv(tmp_path / "kept.csv")["track_id"].tolist() == table["track_id"][kept].tolist()
    )
    form.status.value = "too_short"
    export(widget, tmp_path / "none.csv")
    assert pd.read_csv(tmp_path / "none.csv").empty
    form.clear_button.native.click()
    assert (widget.model.rowCount(), layer.track_colors[:, 3].all()) == (9, True)
