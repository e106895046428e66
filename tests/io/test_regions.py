import json
import re

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from napari.layers import Image, Labels, Layer, Shapes, Tracks
from napari.utils.triangulation_backend import TriangulationBackend, set_backend
from PIL import Image as Picture

import napari_diffusivity as nd
from napari_diffusivity.io.regions.layers import regions_as_layer, regions_to_dict
from napari_diffusivity.io.regions.selecting import MASK_MARGIN, in_regions, locate, pixel_mask
from support import CALIBRATION, public_file, warns

# A nucleus (1) off the centre of a cell (2), in pixels. The nucleus is listed first.
NUCLEUS = np.array([[19.5, 29.5], [19.5, 59.5], [39.5, 59.5], [39.5, 29.5]])
CELL = np.array([[9.5, 9.5], [9.5, 89.5], [59.5, 89.5], [59.5, 9.5]])
LABELS = np.zeros((70, 100), np.uint8)
LABELS[10:60, 10:90], LABELS[20:40, 30:60] = 2, 1
RNG = np.random.default_rng(0)
POINTS = pd.DataFrame(
    {
        "track_id": np.arange(3000) // 3,
        "frame": np.arange(3000) % 3,
        "y": RNG.uniform(0, 69, 3000),
        "x": RNG.uniform(0, 99, 3000),
    }
)
EXPECTED = LABELS[POINTS["y"].round().astype(int), POINTS["x"].round().astype(int)]
IN_UM = POINTS.assign(**{f"{axis} [um]": 0.1 * POINTS[axis] for axis in "yx"}).drop(columns=[*"yx"])
MICROMETRES = {"scale": (0.1, 0.1), "units": ("um", "um")}


@pytest.fixture(autouse=True, scope="module")
def quick_shapes():
    """By default, napari compiles its triangulation when it makes the first shape."""
    previous = set_backend(TriangulationBackend.pure_python)
    yield
    set_backend(previous)


def rectangle(top, left, bottom, right, kind=roifile.ROI_TYPE.RECT, **more):
    return roifile.ImagejRoi(roitype=kind, top=top, left=left, bottom=bottom, right=right, **more)


def write_palette(path):
    picture = Picture.fromarray(LABELS)
    picture.putpalette([9, 9, 9, 255, 0, 0, 0, 255, 0])
    picture.save(path)


WRITERS = {
    "palette.png": write_palette,
    "grey.png": lambda path: Picture.fromarray(LABELS).convert("RGB").save(path),
    "16.png": lambda path: Picture.fromarray(LABELS.astype(np.uint16)).save(path),
    "32.tif": lambda path: tifffile.imwrite(
        path, np.where(LABELS, LABELS, np.nan).astype("f4"), imagej=True
    ),
    "a.npy": lambda path: np.save(path, LABELS),
    "RoiSet.zip": lambda path: roifile.roiwrite(
        path,
        [
            rectangle(20, 30, 40, 60, name="nucleus"),
            roifile.ImagejRoi.frompoints((CELL[:, ::-1] + 0.5).astype(int), name="cell"),
            rectangle(0, 0, 70, 100, roifile.ROI_TYPE.LINE, name="scale bar"),
        ],
    ),
}


def load(source, **options):
    return nd.load(source, sigma=0, **options)


def tracks_layer(**options):
    return Tracks(POINTS.to_numpy(), **options)


@pytest.mark.parametrize("name", WRITERS)
def test_each_file_places_every_point_in_pixels_and_in_micrometres(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    for tracks in (load(POINTS), load(POINTS, **CALIBRATION), load(IN_UM, pixel_size=0.1)):
        located = locate(tracks, path)
        np.testing.assert_array_equal(located.of_point, EXPECTED)
        assert located.numbers.tolist() == [1, 2]
    with pytest.raises(nd.InputError, match=r"is in pixels.*pixel_size"):
        locate(load(IN_UM), path)


def test_an_oval_and_a_composite_roi_with_a_hole_and_an_island(tmp_path):
    tracks, y, x = load(POINTS), POINTS["y"], POINTS["x"]
    rectangle(20, 30, 40, 60, roifile.ROI_TYPE.OVAL).tofile(tmp_path / "oval.roi")
    in_oval = np.hypot((y - 29.5) / 10, (x - 44.5) / 15) < 1
    np.testing.assert_array_equal(locate(tracks, tmp_path / "oval.roi").of_point, in_oval)

    path = []
    for outline in (CELL, NUCLEUS[::-1], [[63, 5], [63, 50], [68, 50], [68, 5]]):
        for number, (row, column) in enumerate(np.add(outline, 0.5)):
            path += [min(number, 1), column, row]
        path.append(4)
    composite = {"multi_coordinates": np.float32(path), "shape_roi_size": len(path)}
    rectangle(0, 0, 70, 100, **composite).tofile(tmp_path / "ring.roi")
    expected = (EXPECTED == 2) | (y.between(63, 68) & x.between(5, 50))
    np.testing.assert_array_equal(locate(tracks, tmp_path / "ring.roi").of_point, expected)


def test_files_that_hold_no_regions_are_refused_with_the_cause(tmp_path):
    Picture.fromarray(LABELS).save(tmp_path / "JPEG.jpg")
    Picture.fromarray(np.dstack([LABELS, 0 * LABELS, LABELS])).save(tmp_path / "colour.png")
    tifffile.imwrite(tmp_path / "whole numbers.tif", LABELS / 3)
    rectangle(0, 0, 9, 9, roifile.ROI_TYPE.LINE).tofile(tmp_path / "encloses.roi")
    (tmp_path / "neither.csv").write_text("x,y")
    for path in tmp_path.iterdir():
        with pytest.raises(nd.InputError, match=rf"{path.name}\. .*{path.stem}"):
            locate(load(POINTS), path)


LAYERS = {
    "shapes in pixels": lambda: Shapes([NUCLEUS, CELL], shape_type=["rectangle", "polygon"]),
    "shapes with a scale": lambda: Shapes([NUCLEUS, CELL], shape_type="polygon", **MICROMETRES),
    "shapes in nm": lambda: Shapes([100 * NUCLEUS, 100 * CELL], units=("nm", "nm")),
    "labels in pixels": lambda: Labels(LABELS),
    "cropped labels": lambda: Labels(LABELS[5:, 8:], translate=(0.5, 0.8), **MICROMETRES),
    "labels on all frames": lambda: Labels(np.stack([LABELS] * 3)),
}


@pytest.mark.parametrize("name", LAYERS)
@pytest.mark.parametrize("calibrated", [False, True])
def test_a_layer_places_every_point_and_so_does_its_saved_form(name, calibrated):
    options = {"scale": (0.02, 0.1, 0.1), "units": ("s", "um", "um")} if calibrated else {}
    beside, layer = tracks_layer(**options), LAYERS[name]()
    saved = json.loads(json.dumps(regions_to_dict(layer, beside)))
    drawn_again = Layer.create(*regions_as_layer(saved, beside))
    for source in (beside, POINTS):
        tracks = load(source, **CALIBRATION)
        for regions in (layer, saved, drawn_again):
            np.testing.assert_array_equal(locate(tracks, regions).of_point, EXPECTED)


@settings(max_examples=8, deadline=None)
@given(st.floats(-180, 180), st.floats(0.05, 3), st.floats(-50, 50))
def test_a_shape_drawn_over_a_moved_layer_is_saved_in_the_tracks_coordinates(angle, scale, shift):
    beside = tracks_layer(scale=(1, scale, scale), rotate=angle, translate=(0, shift, 7))
    drawn = [[beside.data_to_world([0, *point]) for point in each] for each in (NUCLEUS, CELL)]
    saved = regions_to_dict(Shapes(drawn, shape_type="polygon"), beside)
    again = regions_to_dict(Layer.create(*regions_as_layer(saved, beside)), beside)
    for regions in (saved, again):
        assert np.mean(locate(load(POINTS), regions).of_point != EXPECTED) < 1e-3


def test_labels_that_change_with_time_are_looked_up_in_each_frame():
    saved = regions_to_dict(Labels(np.stack([LABELS, 2 * LABELS, 3 * LABELS])), tracks_layer())
    found = locate(load(POINTS, **CALIBRATION), saved).of_point
    np.testing.assert_array_equal(found, EXPECTED * (POINTS["frame"] + 1))
    every_2nd = locate(load(POINTS, stride=2, **CALIBRATION), saved).of_point
    np.testing.assert_array_equal(every_2nd, found[POINTS["frame"] != 1])


def test_an_empty_layer_and_an_edited_saved_region_are_refused():
    with pytest.raises(nd.InputError, match="holds no region yet"):
        regions_to_dict(Shapes(), tracks_layer())
    saved = regions_to_dict(Labels(LABELS), tracks_layer())
    with pytest.raises(nd.InputError, match="incomplete"):
        locate(load(POINTS), saved | {"labels": saved["labels"][:40]})


def test_a_whole_track_belongs_to_the_region_of_its_first_point():
    rows = POINTS.assign(region="mine")
    rows.loc[:2, "x"] = np.nan
    tracks, first = in_regions(load(rows), LABELS), EXPECTED[::3].copy()
    first[0] = 0
    assert tracks.track_id.tolist() == np.flatnonzero(first).tolist()
    np.testing.assert_array_equal(tracks.features["region"], np.repeat(first[first > 0], 3))
    assert set(tracks.features["region in file"]) == {"mine"}
    assert f"other {np.sum(first == 0)} are left out" in tracks.notes[-1]
    pooled = nd.estimate_pooled(tracks, by="region")
    assert pooled["n_tracks"].tolist() == np.bincount(first)[1:].tolist()
    with pytest.raises(nd.InputError, match="No track starts in a region"):
        in_regions(load(rows), 0 * LABELS)


def test_a_calibrated_label_tiff_places_tracks_in_micrometres(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, LABELS, imagej=True, resolution=(10, 10), metadata={"unit": "um"})
    unstated = IN_UM.rename(columns=lambda name: name.removesuffix(" [um]"))
    for tracks in (load(IN_UM), load(unstated, pixel_size=1)):
        np.testing.assert_array_equal(locate(tracks, path).of_point, EXPECTED)
    assert warns(in_regions(load(POINTS, pixel_size=0.16), path), "records a pixel size of 0.1 µm")


def test_a_label_image_at_another_scale_is_warned_of():
    assert in_regions(load(POINTS, **CALIBRATION), LABELS).warnings == ()
    assert warns(in_regions(load(POINTS), LABELS[::2, ::2]), "beyond the label image's edge")
    assert warns(in_regions(load(POINTS, pixel_size=1), LABELS), "taken to be 1 µm wide")


def test_the_outside_is_region_0():
    table = nd.estimate_regions(load(POINTS), LABELS, outside=True)
    assert table["region"].tolist() == [0, 1, 2]
    assert table["n_steps"].tolist() == np.bincount(EXPECTED[POINTS["frame"] < 2]).tolist()


def test_a_movies_mask_is_the_region_with_a_margin():
    movie = Image(np.zeros((3, *LABELS.shape)))
    in_um = Shapes([NUCLEUS], **MICROMETRES)
    for regions in (LABELS == 1, in_um, regions_to_dict(in_um, movie)):
        rows, columns = np.nonzero(pixel_mask(regions, LABELS.shape, 0.1))
        assert (rows.min(), columns.max()) == (20 - MASK_MARGIN, 59 + MASK_MARGIN)
    with pytest.raises(nd.InputError, match="the movie is in pixels"):
        pixel_mask(in_um, LABELS.shape)


def test_trackmates_model_gives_the_pixel_size_for_imagej_rois(tmp_path):
    text = public_file("trackmate_model.xml").read_text(encoding="utf-8")
    (tmp_path / "a.xml").write_text(
        re.sub(r'pixelwidth="[^"]*"', 'pixelwidth="0.5"', text), "utf-8"
    )
    tracks = load(tmp_path / "a.xml")
    edge = int(np.median(tracks.position[:, -1]) / 0.5)
    rectangle(0, 0, 5000, edge).tofile(tmp_path / "left.roi")
    expected = tracks.position[:, -1] / 0.5 + 0.5 < edge
    np.testing.assert_array_equal(locate(tracks, tmp_path / "left.roi").of_point, expected)


@pytest.mark.parametrize("shape", [(1, 70, 100), (70, 100, 1), (1, 1, 70, 100)])
def test_a_label_images_axes_of_length_one_are_ignored(shape):
    np.testing.assert_array_equal(locate(load(POINTS), LABELS.reshape(shape)).of_point, EXPECTED)


def test_pickled_labels_are_refused_as_such_and_not_as_damaged(tmp_path):
    np.save(path := tmp_path / "cell_seg.npy", {"masks": LABELS})
    with pytest.raises(nd.InputError, match="pickled objects"):
        load(POINTS, region=path)


def test_one_region_over_several_movies_gets_a_warning():
    movies = POINTS.assign(movie=POINTS["track_id"] % 2)
    assert warns(load(movies, region=LABELS), "come from 2 groups")
    # Cells that lie side by side in one movie are groups too, but a region picks one of them.
    first_x = POINTS.groupby("track_id")["x"].transform("first")
    assert not load(POINTS.assign(movie=first_x > 70), region=LABELS == 1).warnings


def test_a_files_own_regions_keep_distinct_names():
    tracks = load(POINTS.assign(**{"region": 1, "region in file": 2}), region=LABELS)
    assert tracks.features.columns.is_unique
