"""A table's index is data. pandas 3.1 wrote the stores, from same_clean.csv."""

import sys
import zipfile

import h5py
import pandas as pd
import pytest

import napari_diffusivity as nd
from support import CALIBRATION, INPUTS, assert_expected, clean, warns


@pytest.fixture
def store(tmp_path):
    with zipfile.ZipFile(INPUTS / "pandas_stores.zip") as archive:
        yield lambda name: archive.extract(f"{name}.h5", tmp_path)


def assert_two_movies(tracks):
    table = nd.estimate(tracks)
    assert table["track_id"].tolist() == [f"{movie}/{n}" for movie in "ab" for n in (1, 2, 3)]
    assert_expected(table[:3])


@pytest.mark.parametrize("layout", ["fixed", "table"])
@pytest.mark.parametrize("index", ["frame", "multi", "td", "tp"])
def test_the_frame_the_track_or_a_duration_may_be_the_index(store, index, layout):
    assert_expected(nd.load(store(f"{index}_{layout}"), **CALIBRATION))


@pytest.mark.parametrize("name", ["two_fixed", "two_table", "cat_table"])
def test_an_index_or_category_that_names_the_movie_keeps_movies_apart(store, name):
    assert_two_movies(nd.load(store(name), **CALIBRATION))


@pytest.mark.parametrize("kind", ["two_unnamed_fixed", "two_unnamed_table", "frame", "parquet"])
def test_an_unnamed_level_of_movies_gets_a_warning_whose_fix_works(store, tmp_path, kind):
    source = pd.concat({"a": clean(), "b": clean().eval("x = x + 50")})
    if kind == "parquet":
        source.to_parquet(source := tmp_path / "a.parquet")
    elif kind != "frame":
        source = store(kind)
    tracks = nd.load(source, **CALIBRATION)
    assert warns(tracks, "Tracks jump wherever")
    (fix,) = [each.fix for each in tracks._notices if each.fix]
    assert_two_movies(nd.load(source, **fix.settings, **CALIBRATION))


@pytest.mark.parametrize("name", ["c_blosc", "c_blosc2"])
def test_compressed_stores(store, name):
    assert_expected(nd.load(store(name), **CALIBRATION))


def test_a_missing_decompressor_is_named(store, monkeypatch):
    monkeypatch.setattr(h5py.h5z, "filter_avail", lambda code: False)
    with pytest.raises(nd.InputError, match="compressed with blosc, which is not supported"):
        nd.load(store("c_blosc"))
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    with pytest.raises(nd.InputError, match='pip install "hdf5plugin"'):
        nd.load(store("c_blosc"))
