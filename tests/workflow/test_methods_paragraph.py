"""The methods paragraph says what was really done."""

import re

import numpy as np
import pandas as pd
import pytest

import napari_diffusivity as nd
from napari_diffusivity.questions import all_questions
from napari_diffusivity.workflow.loading import open_source
from napari_diffusivity.workflow.main_job import ask, prepare, with_filter
from napari_diffusivity.workflow.methods import methods_paragraph, methods_sentences
from napari_diffusivity.workflow.settings import Filter, Settings
from support import CALIBRATION, as_frame, camera

TABLE = as_frame(camera(60, 15, 0.1, origin=2))
BARE = TABLE.drop(columns=["y_err", "x_err"])


def job(table=TABLE, name="estimate", options=None, **settings):
    prepared = with_filter(prepare(open_source(table), Settings(**CALIBRATION | settings)))
    return ask(all_questions()[name], prepared, options), prepared


def test_the_usual_paragraph_has_the_calibration_the_version_and_the_citation():
    text = methods_paragraph(*job(exposure="5 ms"))
    assert text.startswith(
        "Motion was analysed in two dimensions, with a pixel size of 100 nm, a frame interval of "
        "20 ms and an exposure of 5 ms. The precision (σ) of each localization was that reported"
    )
    for words in ("900 localizations in 60 tracks", nd.__version__, "Relich et al.", "95 %"):
        assert words in text
    assert not re.search("Only|Drift|assumed|trackpy|Berglund", text)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "The exposure was assumed to last the whole frame."),
        ({"exposure": 0}, "Motion blur was taken to be negligible."),
        ({"pixel_size": None}, "Lengths were not calibrated"),
        ({"frame_interval": None}, "Times were not calibrated"),
        ({"pixel_size": [0.2, 0.1]}, "200 nm in y and 100 nm in x"),
        ({"stride": 3}, "a frame interval of 20 ms"),
        ({"stride": 3}, "One frame in 3 was used."),
        ({"corrections": {"smoothed_frames": 2}}, "a frame interval of 20 ms."),
        ({"skip_first": 2}, "The first 2 localizations"),
        ({"frames": "2:9"}, "Only frames 2 to 9 were used."),
        ({"sigma": 0.025}, "(σ) was taken to be 25 nm."),
        ({"sigma": 0}, "Positions were taken to be exact."),
        ({"error_scale": 1.5}, "multiplied by 1.5"),
        ({"errors": "constant"}, "One localization precision (σ) was fitted"),
        ({"errors": "scaled"}, "were scaled by a factor of"),
        ({"remove_drift": True}, "rift"),
        ({"confidence": 0.9, "min_points": 5}, "at least 5 localizations"),
        ({"method": "dst", "exposure": 0.02}, "Michalet and Berglund"),
        ({"filter": Filter(D_max=0.2, min_points=9)}, "9 localizations and a D of at most 0.2 µm²"),
    ],
)
def test_each_setting_is_told(settings, words):
    assert words in methods_paragraph(*job(**settings))


def test_a_large_limit_is_written_out():
    assert "at most 20,000 localizations" in methods_paragraph(
        *job(filter=Filter(max_points=20000))
    )


def test_irregular_times_have_no_frames_to_skip():
    jitter = np.random.default_rng(0).random(len(TABLE))
    table = TABLE.assign(time=0.02 * TABLE["frame"] + 0.012 * jitter).drop(columns="frame")
    assert "One localization in 2" in methods_paragraph(*job(table, frame_interval=None, stride=2))


@pytest.mark.parametrize("sigma", [0, 0.03])
def test_a_pooled_motion_fits_no_factor_on_exact_positions(sigma):
    report, _ = job(name="motion", options={"model": "directed", "pooled": True}, sigma=sigma)
    assert ("A factor on" in report.method) == (sigma > 0)


def test_linking_is_told_through_the_linked_table():
    linked = nd.link(TABLE.drop(columns="track_id")[:200], pixel_size=0.1)
    assert "linked" in methods_sentences(*job(linked))["processing"]


def test_files_that_were_analysed_alike_share_their_general_sentences():
    jobs = job(BARE), job(BARE.assign(x=1.3 * BARE["x"])[:700])
    assert methods_sentences(*jobs[0]) != methods_sentences(*jobs[1])
    assert methods_sentences(*jobs[0], general=True) == methods_sentences(*jobs[1], general=True)


def test_a_region_is_told_and_can_group_and_label_the_tracks(tmp_path):
    slow, fast = camera(40, 12, 0.05, origin=2), camera(40, 12, 0.8, origin=[6, 2], seed=2)
    table = pd.concat([as_frame(slow), as_frame(fast).eval("track_id = track_id + 40")])
    np.save(tmp_path / "labels.npy", np.repeat([1, 2], 3200).reshape(80, 80))
    report, prepared = job(table, "pooled", {"by": "region"}, region=str(tmp_path / "labels.npy"))
    assert "began inside a region" in methods_paragraph(report, prepared)
    assert report.table["group"].tolist() == [1, 2]
    np.testing.assert_allclose(report.table["D"], [0.05, 0.8], rtol=0.2)
    assert nd.estimate(prepared.tracks, keep="region")["region"].tolist() == [1] * 40 + [2] * 40
    assert nd.fit_motion(prepared.tracks, model="directed", by="region")["group"].tolist() == [1, 2]
