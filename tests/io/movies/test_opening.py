import json
import struct
import sys
from contextlib import suppress

import imageio.v3 as imageio
import numpy as np
import pytest
import tifffile

import napari_diffusivity as nd
from napari_diffusivity.base.notices import Level, texts
from napari_diffusivity.io.movies.movie import ChoiceError
from napari_diffusivity.io.movies.nikon import read_nd2
from napari_diffusivity.io.movies.opening import holds_images, is_movie, movie_files, open_movie
from support import public_file

MOVIE, OTHER = np.random.default_rng(0).poisson(300, (2, 12, 20, 24)).astype(np.uint16)
GREY = {"photometric": "minisblack"}
FIJI = {"imagej": True, "resolution": (6.25, 6.25)}


def frames(movie):
    return np.array([movie[index] for index in range(movie.shape[0])])


def warnings(movie):
    return " ".join(texts(movie.notices, Level.WARNING))


def in_blocks(path, blocks, **options):
    with tifffile.TiffWriter(path) as file:
        for block in blocks:
            file.write(block, **options)


def micromanager(path, planes, times):
    """A stack as Micro-Manager lays it out. ``planes`` has the axes (time, channel, y, x)."""
    n_frames, n_channels, height, width = planes.shape
    summary = {"MicroManagerVersion": "2.0.0", "Frames": n_frames, "Channels": n_channels}
    text = json.dumps(summary).encode()
    body, index = bytearray(40) + text, b""
    first = len(body)
    for number, (frame, channel) in enumerate(np.ndindex(n_frames, n_channels)):
        own = {"ElapsedTime-ms": times[frame], "Exposure-ms": 5 + channel, "PixelSizeUm": 0.11}
        extra, pixels = json.dumps(own).encode(), planes[frame, channel].tobytes()
        start = len(body) + 162
        end = start + len(pixels)
        values = {256: width, 257: height, 258: 16, 259: 1, 262: 1, 273: start, 274: 1, 277: 1}
        values |= {278: height, 279: len(pixels), 284: 1, 296: 1}
        index += struct.pack("<5I", channel, 0, frame, 0, len(body))
        body += struct.pack("<H", 13)
        body += b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in values.items())
        following = 0 if number == n_frames * n_channels - 1 else end + len(extra)
        body += struct.pack("<HHIII", 51123, 2, len(extra), end, following) + pixels + extra
    header = (first, 54773648, len(body), 483765892, 0, 99384722, 0, 2355492, len(text))
    body[:40] = b"II*\0" + struct.pack("<9I", *header)
    path.write_bytes(body + struct.pack("<2I", 3453623, len(index) // 20) + index)


def split_ome(folder):
    names = ["cell.ome.tif", "cell_1.ome.tif"]
    parts = "".join(
        f'<TiffData FirstT="{6 * n}" IFD="0" PlaneCount="6">'
        f'<UUID FileName="{name}">urn:uuid:{n}</UUID></TiffData>'
        for n, name in enumerate(names)
    )
    for n, name in enumerate(names):
        text = (
            f'<?xml version="1.0"?><OME xmlns="urn:ome" UUID="urn:uuid:{n}"><Image><Pixels '
            'DimensionOrder="XYCZT" Type="uint16" SizeX="24" SizeY="20" SizeC="1" SizeZ="1" '
            f'SizeT="12" PhysicalSizeX="160" PhysicalSizeXUnit="nm">{parts}</Pixels></Image></OME>'
        )
        tifffile.imwrite(folder / name, MOVIE[6 * n : 6 * n + 6], description=text, metadata=None)
    return [folder / name for name in names]


def with_stamps(path, times):
    planes = {"DeltaT": list(times), "DeltaTUnit": ["ms"] * 12, "ExposureTime": [0.004] * 12}
    tifffile.imwrite(path, MOVIE, ome=True, metadata={"axes": "TYX", "Plane": planes})
    return open_movie(path)


WRITERS = {
    "plain.tif": lambda path: tifffile.imwrite(path, MOVIE),
    "bare.tif": lambda path: tifffile.imwrite(path, MOVIE, metadata=None),
    "big.tif": lambda path: tifffile.imwrite(path, MOVIE, bigtiff=True, byteorder=">"),
    "lzw.tif": lambda path: tifffile.imwrite(path, MOVIE, compression="lzw"),
    "tiled.tif": lambda path: tifffile.imwrite(path, MOVIE, tile=(16, 16)),
    "fiji.tif": lambda path: tifffile.imwrite(path, MOVIE, **FIJI, metadata={"axes": "TYX"}),
    "slices.tif": lambda path: tifffile.imwrite(path, MOVIE, **FIJI, metadata={"axes": "ZYX"}),
    "one.ome.tif": lambda path: tifffile.imwrite(path, MOVIE, metadata={"axes": "TYX"}),
    "rgb.tif": lambda path: tifffile.imwrite(path, np.stack([MOVIE] * 3, -1), photometric="rgb"),
    "green.tif": lambda path: tifffile.imwrite(
        path, np.stack([0 * MOVIE, MOVIE, 0 * MOVIE], 1), photometric="rgb", planarconfig="separate"
    ),
    "blocks.tif": lambda path: in_blocks(path, np.split(MOVIE, [5, 6]), compression="zlib", **GREY),
    "threes.tif": lambda path: in_blocks(
        path, np.split(MOVIE, 4), photometric="rgb", planarconfig="separate"
    ),
    "appended.tif": lambda path: in_blocks(path, MOVIE),
    "thumbnail.tif": lambda path: in_blocks(path, [MOVIE[0, :8, :8], MOVIE]),
    "a_MMStack.ome.tif": lambda path: micromanager(path, MOVIE[:, None], range(0, 120, 10)),
    "array.npy": lambda path: np.save(path, MOVIE),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(MOVIE)),
    "archive.npz": lambda path: np.savez_compressed(path, times=np.arange(12), frames=MOVIE),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_frame_is_read_in_any_order(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    movie = open_movie(path)
    np.testing.assert_array_equal(movie[-1], MOVIE[-1])
    np.testing.assert_array_equal(frames(movie), MOVIE)
    assert (warnings(movie), movie.files, is_movie(path)) == ("", [path], True)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_short_is_never_read_in_part_without_a_word(tmp_path, name, caplog):
    WRITERS[name](path := tmp_path / name)
    whole = path.read_bytes()
    for size in np.linspace(0, len(whole) - 1, 23).astype(int):
        path.write_bytes(whole[:size])
        with suppress(nd.InputError):
            movie = open_movie(path)
            found = frames(movie)
            if found.shape[1:] == MOVIE.shape[1:]:
                np.testing.assert_array_equal(found, MOVIE[movie.frame_numbers])
            assert len(found) == 12 or "cut short" in warnings(movie), size
    assert not caplog.records


def test_what_is_left_of_a_fiji_file_is_counted(tmp_path):
    WRITERS["fiji.tif"](path := tmp_path / "fiji.tif")
    path.write_bytes(path.read_bytes()[: 8 * MOVIE[0].nbytes])
    assert "only 7 of its 12 frames" in warnings(open_movie(path))


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [
        ({"unit": "micron", "finterval": 0.02}, (0.16, 0.02)),
        ({"unit": "\\u00B5m", "finterval": 20, "tunit": "ms"}, (0.16, 0.02)),
        ({"unit": "inch", "fps": 7}, (None, None)),
        ({"unit": "pixel"}, (None, None)),
    ],
)
def test_fijis_calibration(tmp_path, metadata, expected):
    tifffile.imwrite(tmp_path / "a.tif", MOVIE, **FIJI, metadata={"axes": "TYX"} | metadata)
    movie = open_movie(tmp_path / "a.tif")
    assert (movie.pixel_size, movie.frame_interval) == expected


def test_a_split_movie_is_read_whole_from_either_file(tmp_path):
    paths = split_ome(tmp_path)
    for path in paths:
        np.testing.assert_array_equal(frames(open_movie(path)), MOVIE)
        assert (movie_files(path), open_movie(path).pixel_size) == (paths, 0.16)
    paths[1].unlink()
    assert "only 6 of its 12 frames" in warnings(open_movie(paths[0]))


def test_dropped_frames_leave_gaps_even_if_the_stamps_are_rounded(tmp_path):
    kept = np.array([0, 1, 2, 5, 6, 7, 8, 10, 11, 12, 13, 14])
    movie = with_stamps(tmp_path / "a.tif", np.rint(500 + 7.48 * kept))
    assert movie.frame_numbers.tolist() == kept.tolist()
    assert (movie.frame_interval, movie.exposure) == pytest.approx((0.00748, 0.004), rel=0.01)
    assert movie.indices_of((3, 10)) == (3, 7)
    with pytest.raises(nd.InputError, match="0 to 14, and none from 3 to 4"):
        movie.indices_of((3, 4))


def test_late_stamps_drop_no_frame_and_uneven_ones_get_a_warning(tmp_path):
    late = with_stamps(tmp_path / "a.tif", [0, 10, 29, 30, 40, 50, 68, 70, 80, 90, 100, 110])
    assert (late.frame_numbers[-1], late.frame_interval, warnings(late)) == (11, 0.01, "")
    uneven = with_stamps(tmp_path / "b.tif", np.cumsum([10] * 8 + [45, 64, 85, 95]).tolist())
    assert "not evenly spaced" in warnings(uneven)


def test_micromanagers_channels_have_their_own_exposure(tmp_path):
    path = tmp_path / "a_MMStack_Pos0.ome.tif"
    micromanager(path, np.stack([OTHER, MOVIE], 1), range(0, 240, 20))
    movie = open_movie(path, channel=2)
    np.testing.assert_array_equal(frames(movie), MOVIE)
    assert (movie.pixel_size, movie.frame_interval, movie.exposure) == (0.11, 0.02, 0.006)


@pytest.mark.parametrize(
    ("name", "option", "write"),
    [
        (
            "a.tif",
            "channel",
            lambda p, x: tifffile.imwrite(
                p, x.swapaxes(0, 1), imagej=True, metadata={"axes": "TCYX"}
            ),
        ),
        ("a.ome.tif", "channel", lambda p, x: tifffile.imwrite(p, x, metadata={"axes": "CTYX"})),
        ("a.tif", "channel", lambda p, x: tifffile.imwrite(p, np.stack([*x, x[0]], -1))),
        ("a.npy", "channel", np.save),
        ("a.ome.tif", "position", lambda p, x: in_blocks(p, x, metadata={"axes": "TYX"})),
    ],
)
def test_a_channel_or_position_is_asked_for(tmp_path, name, option, write):
    write(path := tmp_path / name, np.stack([OTHER, MOVIE]))
    with pytest.raises(ChoiceError, match=f"Choose one {option}") as caught:
        open_movie(path)
    assert caught.value.option == option
    np.testing.assert_array_equal(frames(open_movie(path, **{option: 2})), MOVIE)
    for wrong in (0, 5, "2"):
        with pytest.raises(nd.InputError, match="counted from 1"):
            open_movie(path, **{option: wrong})


@pytest.mark.parametrize(
    ("shape", "metadata"),
    [((3, 4), {"axes": "TZYX"}), ((12,), {"axes": "ZYX", "spacing": 0.3, "unit": "um"})],
)
def test_a_z_stack_is_refused(tmp_path, shape, metadata):
    tifffile.imwrite(tmp_path / "a.tif", MOVIE.reshape(*shape, 20, 24), **FIJI, metadata=metadata)
    with pytest.raises(nd.InputError, match="is a z stack"):
        open_movie(tmp_path / "a.tif")


@pytest.mark.parametrize(
    ("pattern", "channel"),
    [
        ("t{t}.tif", None),
        ("cell3_{t:04}.png", None),
        ("img_channel{c:03}_position000_time{t:09}_z000.tif", 2),
        ("img_{t:09}_{dye}_000.tif", 2),
    ],
)
def test_a_folder_of_frames(tmp_path, pattern, channel):
    for t, c in np.ndindex(12, 2):
        name = pattern.format(t=t + 1, c=c, dye=["GFP", "RFP"][c])
        write = imageio.imwrite if name.endswith("png") else tifffile.imwrite
        write(tmp_path / name, [OTHER, MOVIE][c][t])
    tifffile.imwrite(tmp_path / "mask.tif", MOVIE[0] // 300)
    np.testing.assert_array_equal(frames(open_movie(tmp_path, channel=channel)), MOVIE)
    assert is_movie(tmp_path)
    (tmp_path / pattern.format(t=4, c=1, dye="RFP")).unlink()
    gapped = open_movie(tmp_path, channel=channel)
    assert gapped.frame_numbers.tolist() == [0, 1, 2, *range(4, 12)]
    assert "only 11 of its 12 frames" in warnings(gapped)


def test_masks_snapshots_and_tracks_are_no_movies(tmp_path):
    labels = np.zeros((12, 20, 24), np.uint16)
    labels[:, 3:9, 4:12], labels[:, 11:18, 10:20] = 1, 2
    tifffile.imwrite(tmp_path / "labels.tif", labels)
    tifffile.imwrite(tmp_path / "snapshot.tif", MOVIE[0])
    np.save(tmp_path / "tracks.npy", np.random.default_rng(0).random((50, 20, 2)))
    np.savez(tmp_path / "table.npz", x=np.arange(99.0), y=np.arange(99.0))
    (tmp_path / "masks").mkdir()
    (tmp_path / "stacks").mkdir()
    for number in range(6):
        tifffile.imwrite(tmp_path / f"masks/cell{number}.tif", labels[0])
        tifffile.imwrite(tmp_path / f"stacks/cell{number}.tif", MOVIE)
    assert [path.name for path in [tmp_path, *tmp_path.iterdir()] if is_movie(path)] == []
    assert holds_images(tmp_path / "snapshot.tif")
    assert not holds_images(tmp_path / "tracks.npy")


def test_other_formats_and_missing_extras_are_named(tmp_path, monkeypatch):
    for name in ("a.czi", "a.nd2"):
        (tmp_path / name).write_bytes(b"pixels")
    with pytest.raises(nd.InputError, match=r"Zeiss CZI.*napari can open it"):
        open_movie(tmp_path / "a.czi")
    monkeypatch.setitem(sys.modules, "nd2", None)
    with pytest.raises(nd.InputError, match='pip install "nd2"'):
        open_movie(tmp_path / "a.nd2")


def test_a_nikon_file_agrees_with_its_library():
    nd2 = pytest.importorskip("nd2")
    (stack,) = read_nd2(path := public_file("cluster.nd2"))
    planes = [stack.read(plane) for plane in range(stack.n_planes)]
    np.testing.assert_array_equal(np.reshape(planes, (3, 10, 2, 31, 38)), nd2.imread(path))
    assert (stack.stamp(21).time, *stack.pixel_size) == pytest.approx(
        (11.086, 0.1678, 0.1678), 1e-3
    )
    with pytest.raises(nd.InputError, match="is a z stack"):
        open_movie(path)


def test_fiji_keeps_the_times_of_a_movie_that_it_imported():
    movie = open_movie(public_file("nucleus_movie.tif"))
    assert movie.shape == (100, 102, 108)
    found = (movie.pixel_size, movie.frame_interval, movie.exposure)
    assert found == pytest.approx((0.16, 0.011747, 0.01), rel=1e-4)


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_frames_that_tifffile_labelled_as_channels_are_a_movie(tmp_path, kind):
    tifffile.imwrite(path := tmp_path / "a.tif", MOVIE, **{kind: True})
    movie = open_movie(path)
    np.testing.assert_array_equal(frames(movie), MOVIE)
    assert "calls its images channels" in " ".join(texts(movie.notices))
    assert is_movie(path)
    tifffile.imwrite(path, MOVIE[:5], **{kind: True})
    assert not is_movie(path)


def test_a_folder_of_slices_is_taken_for_frames_only_with_a_note(tmp_path):
    kept = [0, 1, 2, 4, 5]
    for number in kept:
        tifffile.imwrite(tmp_path / f"cell_z{number:03}.tif", MOVIE[number])
    movie = open_movie(tmp_path)
    assert movie.frame_numbers.tolist() == kept
    assert "calls its images slices" in " ".join(texts(movie.notices))
