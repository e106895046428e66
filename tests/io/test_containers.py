import pickle
import re
import shutil
import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import napari_diffusivity as nd
from support import CALIBRATION, CASES, INPUTS, assert_expected, clean, command

ROWS = clean()
VECTORS = {name: ROWS[name].to_numpy() for name in ROWS}
TRACKS = [rows.drop(columns="track_id") for _, rows in ROWS.groupby("track_id")]
BY_NUMBER = {
    "columns": {"track_id": 1, "frame": 2, "y": 3, "x": "4"},
    "sigma": ["column 5", "column 6"],
}
IN_CELLS = {"columns": {"frame": 1, "y": 2, "x": 3}, "sigma": ["column 4", "column 5"]}


def cells(items):
    array = np.empty(len(items), object)
    array[:] = [None] * len(items)
    for index, item in enumerate(items):
        array[index] = item
    return array


def hdf5(path, tree):
    with h5py.File(path, "w") as file:
        file.update(tree)


def matlab_73(path, name, content):
    """A list is a cell array, and a list of dicts a struct array."""
    with h5py.File(path, "w", userblock_size=512) as file:

        def references(arrays):
            stored = [
                file.create_dataset(f"#refs#/{next(numbers)}", data=np.atleast_2d(a).T)
                for a in arrays
            ]
            return np.array([[each.ref for each in stored]], h5py.ref_dtype)

        numbers = iter(range(1000))
        if isinstance(content[0], dict):
            file.update(
                {f"{name}/{key}": references([c[key] for c in content]) for key in content[0]}
            )
        else:
            file[name] = references(content)
            file[name].attrs["MATLAB_class"] = np.bytes_("cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def pandas_table(path):
    """As pandas writes with format="table": blocks of columns, whose names are pickled."""
    records = np.zeros(36, [("index", int), ("values_block_0", float, 5), ("track_id", int)])
    records["values_block_0"], records["track_id"] = ROWS.iloc[:, 1:], ROWS["track_id"]
    with h5py.File(path, "w") as file:
        file["df/table"] = records
        file["df"].attrs["pandas_type"] = np.bytes_("frame_table")
        file["df/table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(list(ROWS)[1:], 0))


STRUCTS = [{name: rows[name].to_numpy() for name in rows} for rows in TRACKS]
MATRICES = [rows.to_numpy() for rows in TRACKS]
WRITERS = {
    "variables.mat": (lambda p: savemat(p, VECTORS | {"title": "cell 1"}), {}),
    "struct.mat": (lambda p: savemat(p, {"a": {"b": VECTORS}, "image": np.ones((99, 99))}), {}),
    "structs.mat": (
        lambda p: savemat(
            p,
            {
                "t": np.array(
                    [tuple(s.values()) for s in STRUCTS], [(n, object) for n in STRUCTS[0]]
                )
            },
        ),
        {},
    ),
    "cells.mat": (lambda p: savemat(p, {"t": cells([np.empty((0, 0)), *MATRICES])}), IN_CELLS),
    "matrix.mat": (lambda p: savemat(p, {"t": ROWS.to_numpy()}), BY_NUMBER),
    "cells_73.mat": (lambda p: matlab_73(p, "t", MATRICES), IN_CELLS),
    "structs_73.mat": (lambda p: matlab_73(p, "t", STRUCTS), {}),
    "group.h5": (lambda p: hdf5(p, {f"a/b/{k}": v for k, v in VECTORS.items()}), {}),
    "records.h5": (lambda p: hdf5(p, {"a/t": ROWS.to_records(index=False)}), {}),
    "matrix.h5": (lambda p: hdf5(p, {"t": ROWS.to_numpy()}), BY_NUMBER),
    "pandas.h5": (pandas_table, {}),
    "records.npy": (lambda p: np.save(p, ROWS.to_records(index=False)), {}),
    "matrix.npy": (lambda p: np.save(p, ROWS.to_numpy()), BY_NUMBER),
    "vectors.npz": (lambda p: np.savez_compressed(p, **VECTORS, pickled=cells([{}])), {}),
    "bare.csv": (lambda p: ROWS.to_csv(p, index=False, header=False), BY_NUMBER),
    "bare.txt": (
        lambda p: ROWS.to_csv(p, index=False, header=False, sep=";", decimal=","),
        BY_NUMBER,
    ),
    "bare.dat": (lambda p: np.savetxt(p, ROWS.to_numpy(), header="made by a script"), BY_NUMBER),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_shape_in_each_container(tmp_path, name):
    write, options = WRITERS[name]
    write(tmp_path / name)
    assert_expected(nd.load(tmp_path / name, **options, **CALIBRATION))
    if options:
        with pytest.raises(nd.InputError, match=r"(?s)no column names.*192\.572"):
            nd.load(tmp_path / name)


@settings(max_examples=150)
@given(
    st.sampled_from([name for name in WRITERS if name[-4:] not in (".csv", ".txt", ".dat")]),
    st.floats(0, 0.99),
)
def test_a_container_that_is_cut_short_gets_an_error_with_its_name(tmp_path_factory, name, share):
    write, options = WRITERS[name]
    write(path := tmp_path_factory.mktemp("cut") / name)
    whole = path.read_bytes()
    path.write_bytes(whole[: int(share * (len(whole) - 100))])
    with pytest.raises(nd.InputError, match=f"Cannot read {name}|no column"):
        nd.load(path, **options)


def test_several_tables_are_listed_and_can_be_chosen(tmp_path):
    savemat(
        path := tmp_path / "two.mat",
        {"day": {"a": VECTORS, "b": VECTORS | {"x": 2 * ROWS["x"].to_numpy()}}},
    )
    with pytest.raises(
        nd.InputError, match=r"several tables: 'day/a', 'day/b'\. Choose one with table"
    ):
        nd.load(path)
    assert_expected(nd.load(path, table="day/a", **CALIBRATION))
    assert "no table 'c', but: 'day/a'" in command("estimate", path, "--table", "c").stderr


def test_links_to_other_files_and_loops_are_not_followed(tmp_path):
    WRITERS["records.h5"][0](tmp_path / "other.h5")
    hdf5(tmp_path / "link.h5", {"locs": h5py.ExternalLink("other.h5", "a/t")})
    with h5py.File(tmp_path / "loop.h5", "w") as file:
        file["a/again"] = file.create_group("a")
    for name, cause in (("link.h5", "holds no table"), ("loop.h5", "limit of 50 levels")):
        with pytest.raises(nd.InputError, match=cause):
            nd.load(tmp_path / name)


def test_exactly_500_title_lines_pass(tmp_path):
    text = (INPUTS / "same_clean.csv").read_text()
    (path := tmp_path / "a.csv").write_text("About this cell\n" * 500 + text)
    assert_expected(nd.load(path, **CALIBRATION))
    path.write_text("About this cell\n" * 501 + text)
    with pytest.raises(nd.InputError, match="limit of 500"):
        nd.load(path)


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space")
def test_input_past_a_limit_is_refused_in_little_memory(tmp_path):
    shutil.copy(CASES / "parquet_9GiB_decoded.parquet", tmp_path)
    texts = pa.table({"x": [["a" * 10**6] * 10]}).cast(
        pa.schema({"x": pa.list_(pa.dictionary(pa.int32(), pa.string()))})
    )
    pyarrow.parquet.write_table(
        pa.concat_tables([texts] * 1000), tmp_path / "lists.parquet", store_schema=False
    )
    with h5py.File(tmp_path / "vectors.h5", "w") as file:
        for name in ROWS:
            file.create_dataset(name, (2 * 10**8,), "u1", chunks=True)
    with zipfile.ZipFile(tmp_path / "vectors.npz", "w") as archive:
        for name in ROWS:
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array_header_1_0(
                    member, {"descr": "<f8", "fortran_order": False, "shape": (10**9,)}
                )
    np.lib.format.open_memmap(tmp_path / "matrix.npy", "w+", "u1", (3 * 10**8, 4))
    header = b"MATLAB 5".ljust(124) + b"\0\1IM"
    packed = zlib.compress(struct.pack("<II", 14, 3 * 2**30))
    (tmp_path / "packed.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    spots = "".join(f'<detection a{n}="1"/>' for n in range(50_000))
    (tmp_path / "wide.xml").write_text(f"<Tracks><particle>{spots}</particle></Tracks>")
    code = """
import pathlib, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (3_500_000 * 1024,) * 2)
import napari_diffusivity as nd
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        nd.load(path)
    except nd.InputError as error:
        print(error)
"""
    said = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True, timeout=120)
    assert [bool(re.search(r"limit of \d", line)) for line in said.splitlines()] == [True] * 7, said
