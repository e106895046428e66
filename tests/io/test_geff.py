import numpy as np
import pytest
import zarr

import napari_diffusivity as nd
from napari_diffusivity.io.formats.files import holds_localizations, input_files, is_track_folder
from napari_diffusivity.workflow.loading import open_source
from support import CALIBRATION, assert_expected, clean, warns

ROWS = clean().sample(frac=1, random_state=0).reset_index(drop=True)
IN_PIXELS = [
    {"name": "frame", "type": "time", "unit": "frame"},
    {"name": "y", "type": "space", "unit": "pixel"},
    {"name": "x", "type": "space", "unit": "pixel"},
]


def chains(rows):
    ordered = rows.sort_values(["track_id", "frame"])
    pairs = np.column_stack([ordered.index[:-1], ordered.index[1:]])
    return pairs[np.diff(ordered["track_id"]) == 0]


def write(path, properties, axes, edges=None, zarr_format=2, **metadata):
    """Node ids are not row numbers."""
    store = zarr.open_group(path, mode="w", zarr_format=zarr_format)
    store.attrs["geff"] = {"geff_version": "1.1", "directed": True, "axes": axes, **metadata}
    store["nodes/ids"] = 7 * np.arange(len(properties), dtype="u8") + 3
    store["edges/ids"] = 7 * (chains(ROWS) if edges is None else edges).astype("u8") + 3
    for name in properties:
        store[f"nodes/props/{name}/values"] = properties[name].to_numpy()
    return path


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_edges_make_the_tracks_and_declared_ids_are_kept(tmp_path, zarr_format):
    declared = {"track_node_props": {"tracklet": "track_id"}}
    path = write(tmp_path / "a.geff", ROWS, IN_PIXELS, zarr_format=zarr_format, **declared)
    tracks = nd.load(path, **CALIBRATION)
    assert_expected(tracks)
    assert tracks.track_id.tolist() == [1, 2, 3]


def sorted_D(tracks):
    return np.sort(nd.estimate(tracks)["D"])


def test_axes_of_any_name_with_units_or_scales(tmp_path):
    expected = sorted_D(nd.load(ROWS, sigma=0.03, **CALIBRATION))
    rows = ROWS.rename(columns={"frame": "a", "y": "b", "x": "c"})[["a", "b", "c"]]
    space = {"type": "space", "unit": "pixel", "scale": 100, "scaled_unit": "nanometer"}
    time = {"name": "a", "type": "time", "scale": 20, "scaled_unit": "millisecond"}
    for unit in ("frame", None):
        axes = [time | {"unit": unit}, space | {"name": "b"}, space | {"name": "c"}]
        tracks = nd.load(write(tmp_path / "a.geff", rows, axes), sigma=0.03)
        np.testing.assert_allclose(sorted_D(tracks), expected, rtol=1e-6)
    axes[1:] = [{"name": name, "type": "space", "unit": "micrometer", "scale": 2} for name in "bc"]
    assert warns(nd.load(write(tmp_path / "a.geff", rows, axes), sigma=0.03), "has no unit")


def test_a_division_starts_two_tracks_and_a_missing_value_is_a_gap(tmp_path):
    rows = ROWS[:6].assign(frame=[0, 1, 2, 2, 3, 9], track_id=5)
    path = write(tmp_path / "a.geff", rows, IN_PIXELS, np.array([[0, 1], [1, 2], [1, 3], [3, 4]]))
    zarr.open_group(path)["nodes/props/x/missing"] = np.arange(6) == 4
    assert open_source(path).graph == {1: [0], 2: [0]}
    assert nd.load(path).n_points.tolist() == [2, 1, 1, 1]


def test_a_graph_inside_a_zarr_store_is_found_and_other_folders_are_not(tmp_path):
    zarr.open_group(tmp_path / "a.zarr", mode="w")
    assert not is_track_folder(tmp_path / "a.zarr")
    assert not holds_localizations(tmp_path / "a.zarr")
    path = write(tmp_path / "a.zarr/tracks", ROWS, IN_PIXELS)
    assert holds_localizations(path.parent)
    assert len(nd.load(path.parent)) == 3
    assert path / "edges/ids/0.0" in input_files(path.parent)
    assert not is_track_folder(tmp_path)
    write(tmp_path / "a.zarr/more", ROWS, IN_PIXELS)
    with pytest.raises(nd.InputError, match="several graphs: 'more', 'tracks'"):
        nd.load(path.parent)


def test_a_store_that_lacks_a_chunk_is_refused(tmp_path):
    path = write(tmp_path / "a.geff", ROWS, IN_PIXELS)
    (path / "nodes/ids/0").unlink()
    with pytest.raises(nd.InputError, match="incomplete"):
        nd.load(path)


def test_a_z_with_no_scale_beside_calibrated_x_and_y_asks_for_one(tmp_path):
    rows = ROWS.assign(z=ROWS["x"] - ROWS["y"])
    scaled = [axis | {"scale": 0.1, "scaled_unit": "micrometer"} for axis in IN_PIXELS[1:]]
    path = write(tmp_path / "a.geff", rows, [IN_PIXELS[0], {"name": "z", "type": "space"}, *scaled])
    with pytest.raises(nd.InputError, match="no pixel size for z"):
        nd.load(path, sigma=0)
    given = {"pixel_size": (0.3, 0.1, 0.1), "sigma": 0}
    np.testing.assert_allclose(sorted_D(nd.load(path, **given)), sorted_D(nd.load(rows, **given)))
