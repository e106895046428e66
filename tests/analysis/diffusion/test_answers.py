"""The headlines of the estimate and the pooled D, and the ensemble MSD."""

import numpy as np
import pytest

import napari_diffusivity as nd
from napari_diffusivity.analysis.diffusion.msd import msd_tables
from napari_diffusivity.base.notices import Level
from napari_diffusivity.base.quantities import Kind
from napari_diffusivity.questions import all_questions
from support import CALIBRATION, as_frame, camera, public_file


def ask(name, tracks, **options):
    question = all_questions()[name]
    return question.ask(tracks, question.options(**options))


def findings(report):
    return [each for each in report.notices if each.level is Level.FINDING]


@pytest.mark.parametrize("spread", [0, 0.7, 1.6])
@pytest.mark.parametrize("median", [0.003, 0.1, 3])
def test_one_population_is_answered_with_its_pooled_D(median, spread):
    tracks = camera(400, 8, np.random.default_rng(1).lognormal(np.log(median), spread, 400))
    report, (D, low, high) = ask("estimate", tracks), nd.estimate_pooled(tracks).iloc[0][5:8]
    assert report.headline == f"Pooled D {D:.3g} µm²/s (95 % CI {low:.3g} to {high:.3g})"
    assert report.context[0].startswith("From 400 tracks")
    assert findings(report) == []


@pytest.mark.parametrize(
    ("D", "words"), [([0, 2], "under 0.007 and near 2"), ([0.2, 3], "near 0.2 and 3")]
)
def test_no_pooled_D_is_offered_between_two_peaks(D, words):
    tracks = camera(400, 10, np.resize(D, 400))
    report = ask("estimate", tracks)
    assert report.headline == f"Two populations, with D {words} µm²/s"
    assert f"{report.numbers['pooled']['D']:.3g}" not in " ".join(report.summary)
    for each in (report, ask("pooled", tracks)):
        assert [notice.fix.question for notice in findings(each)] == ["spectrum"]
    assert findings(ask("pooled", tracks, by=np.arange(400) % 2)) == []


@pytest.mark.parametrize("cell", [1, 2, 3])
def test_the_real_ctcf_cells_have_two_populations(cell):
    tracks = nd.load(public_file(f"cells/ctcf_{cell}.mat"), exposure=0.001, sigma=0.035)
    assert ask("estimate", tracks).headline.startswith("Two populations")


def test_an_uncalibrated_answer_is_marked():
    table = as_frame(camera(20, 10, 0.1))
    assert "uncalibrated" in ask("estimate", nd.load(table)).headline
    assert "uncalibrated" not in ask("estimate", nd.load(table, **CALIBRATION)).headline


def test_the_ensemble_msd_is_the_mean_over_all_pairs():
    tracks = camera(30, 12, 0.3)
    report, squares = ask("msd", tracks, max_lag=3), {1: [], 2: [], 3: []}
    for start, stop in zip(tracks.bounds[:-1], tracks.bounds[1:], strict=True):
        for i in range(start, stop):
            for j in range(i + 1, stop):
                lag = round((tracks.time[j] - tracks.time[i]) / 0.02)
                squares.get(lag, []).append(np.sum((tracks.position[j] - tracks.position[i]) ** 2))
    ensemble = report.more_tables["ensemble"]
    np.testing.assert_allclose(ensemble["lag"], [0.02, 0.04, 0.06])
    np.testing.assert_allclose(ensemble["msd"], [np.mean(each) for each in squares.values()])
    assert ensemble["n_pairs"].tolist() == [len(each) for each in squares.values()]
    assert report.table.equals(nd.msd(tracks, max_lag=3))


def test_the_band_covers_the_true_msd():
    truth, covered = 4 * 0.2 * (0.02 * np.arange(1, 9) - 0.02 / 3) + 4 * 0.03**2, []
    for seed in range(80):
        tracks = camera(25, np.resize([5, 12, 40], 25), 0.2, errors="constant", seed=seed)
        ensemble = msd_tables(tracks, 8, 0.95)[1]
        covered.append((ensemble["msd_low"] < truth) & (truth < ensemble["msd_high"]))
    assert 0.91 < np.mean(covered) < 0.985


def test_the_prediction_follows_a_mixture_but_not_a_well():
    mixture = camera(900, np.resize([40, 6, 6], 900), np.resize([0.02, 2, 2], 900))
    ensemble = msd_tables(mixture, 20, 0.95)[1]
    np.testing.assert_allclose(ensemble["predicted"], ensemble["msd"], rtol=0.15)
    last = msd_tables(camera(100, 40, 0.1, size=0.1), 20, 0.95)[1].iloc[-1]
    assert last["predicted"] > 2 * last["msd_high"]


@pytest.mark.parametrize("name", all_questions())
def test_lone_points_give_no_number_or_say_why(name):
    needed = {"map": {"bin_size": 1.0}, "regions": {"regions": np.ones((9, 9), int)}}
    tracks = nd.load(as_frame(camera(5, 1, 0.1, origin=0.4)), **CALIBRATION)
    try:
        report = ask(name, tracks, **needed.get(name, {}))
    except nd.InputError as error:
        reason = str(error)
    else:
        assert all(np.isnan(each.value) for each in report.quantities if each.kind is Kind.D)
        return
    assert "two or more points" in reason
