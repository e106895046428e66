from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import napari_diffusivity as nd
from napari_diffusivity.analysis.checks.cutting import cut_after
from napari_diffusivity.analysis.checks.hops import find_hops
from napari_diffusivity.analysis.checks.links import wrong_link_chances
from napari_diffusivity.questions.links import QUESTION
from napari_diffusivity.tracks.trajectories import changed, origin_of, track_of_point
from napari_diffusivity.workflow import sample
from support import camera, coverage, pooled_D

RANDOM = np.random.default_rng(0)
LENGTHS, SPREAD = RANDOM.geometric(0.12, 600), 10 ** RANDOM.normal(-1, 1, 600)
CLEAN = {
    "one D": lambda: camera(300, 12, 0.2),
    "two states": lambda: camera(600, LENGTHS, np.resize([0, 2], 600)),
    "a continuous spread": lambda: camera(600, LENGTHS, SPREAD),
    "switching": lambda: camera(200, 25, [0.02, 2], rates=[[0, 4], [4, 0]]),
    "one very fast track": lambda: camera(100, 30, [0.05] * 99 + [2], n_dims=3),
}


def test_the_linked_sample_is_fixed():
    pytest.importorskip("trackpy")
    record = sample.sample_tracks()
    spots = pd.DataFrame(record.data[:, 1:], columns=["frame", "y", "x"]).join(record.features)
    linked = nd.link(spots, search_range=0.8, memory=2, pixel_size=0.1)
    tracks = nd.load(linked, frame_interval=0.02)
    cut = nd.cut_wrong_links(tracks)
    before, after = (
        nd.estimate(each, keep="true_D").dropna(subset="D").query("true_D < 0.0401")
        for each in (tracks, cut)
    )
    assert before["D"].mean() > 2 * sample.SLOW_D
    assert after["D"].mean() == pytest.approx(sample.SLOW_D, rel=0.1)
    assert coverage(after, sample.SLOW_D) >= 0.9
    assert (nd.diagnose(tracks).causes, nd.diagnose(cut).causes) == (("links",), ())
    assert nd.fit_populations(tracks, model="molecules").n_states == 2


@pytest.mark.parametrize("name", CLEAN)
def test_right_links_are_left_alone(name):
    tracks = CLEAN[name]()
    assert "links" not in nd.diagnose(tracks).causes
    assert len(nd.cut_wrong_links(tracks)) - len(tracks) < 0.001 * (tracks.n_points - 1).sum()


def test_the_report_lists_and_marks_the_wrong_links():
    tracks = camera(600, LENGTHS, 0.03, search_range=1, memory=2, wrong_links=0.02)
    report, wrong = QUESTION.ask(tracks, QUESTION.options()), tracks.features["true_wrong_link"]
    marked = report.on_layer.by_point["doubtful_link"] == 1
    assert wrong[marked].mean() > 0.97
    assert marked[wrong].mean() > 0.9
    assert report.table["time"].tolist() == tracks.time[marked].tolist()
    assert report.notices[0].fix.settings == {"cut_wrong_links": True}
    report.draw(Figure())


@given(
    ids=st.one_of(
        st.lists(st.integers(0, 2**63 - 1) | st.just(2**63 - 1), min_size=1, max_size=5),
        st.lists(st.sampled_from(["a", "a-part2", "a--part2", "b", "B"]), min_size=1, max_size=5),
        st.lists(st.sampled_from([-7.0, -3.0, 0.5, 2.5]), min_size=1, max_size=5),
    ),
    seed=st.integers(0, 1000),
)
def test_every_piece_can_be_traced_to_its_track(ids, seed):
    rng, n = np.random.default_rng(seed), 24
    own = np.array(ids)[rng.integers(len(ids), size=n)]
    x = np.where(rng.random(n) < 0.2, np.nan, np.arange(n))
    x[0] = 0
    tracks = nd.Trajectories.from_arrays(own, np.arange(n), x, 1, exposure=rng.random(n))
    labels = {"group": np.arange(len(tracks))}
    cut = tracks = changed(tracks, origin=replace(origin_of(tracks), labels=labels))
    for _ in range(2):
        last = (rng.random(len(cut.time)) < 0.3) & (np.diff(track_of_point(cut), append=-1) == 0)
        n_tracks, cut = len(cut) + last.sum(), cut_after(cut, last)
        assert cut.track_id.tolist() == sorted(set(cut.track_id.tolist()))
        assert len(cut) == n_tracks
    origin = origin_of(cut)
    source = origin.labels["source_track_id"]
    assert source[track_of_point(cut)].tolist() == own[origin.row].tolist()
    assert source.tolist() == tracks.track_id[origin.labels["group"]].tolist()
    assert sorted(origin.row) == sorted(origin_of(tracks).row)
    assert cut.position.ravel().tolist() == cut.time.tolist() == origin.row.tolist()
    assert origin.n_dropped.sum() == np.isnan(x).sum()
    firsts = cut.bounds[:-1][(cut.track_id == source) & (cut.n_points > 0)]
    assert (
        cut.time[firsts].tolist() == tracks.time[tracks.bounds[:-1][tracks.n_points > 0]].tolist()
    )


def test_tracks_without_links_are_refused():
    with pytest.raises(nd.InputError, match="two or more points"):
        wrong_link_chances(camera(5, 1, 0.1))
    with pytest.raises(nd.InputError, match="load"):
        nd.cut_wrong_links(pd.DataFrame())


@pytest.mark.parametrize("n_dims", [1, 2, 3])
def test_hops_between_two_molecules_are_cut_but_switching_is_not(n_dims):
    tracks = camera(100, 30, 0.005, n_dims=n_dims, errors="constant", sigma=0.02)
    track = track_of_point(tracks)
    swaps = (np.random.default_rng(0).random(len(track)) < 0.25) & (track < 10)
    at_neighbour = np.cumsum(swaps) % 2
    hopping = replace(tracks, position=tracks.position + 0.4 * at_neighbour[:, None])
    is_hop = (np.diff(at_neighbour, append=0) != 0) & (np.diff(track, append=-1) == 0)
    assert np.count_nonzero(find_hops(hopping) != is_hop) < 0.15 * is_hop.sum()
    assert pooled_D(nd.cut_wrong_links(hopping)) == pytest.approx(0.005, rel=0.2)
    switching = camera(1000, 25, [0.02, 2], rates=[[0, 4], [4, 0]], n_dims=n_dims)
    assert not find_hops(switching).any()
