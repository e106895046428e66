import json
from dataclasses import replace

import numpy as np
import pytest

import napari_diffusivity as nd
from napari_diffusivity.base.notices import Level
from napari_diffusivity.questions import all_questions
from napari_diffusivity.workflow.corrections import UNFIXED, fixes_in_use
from napari_diffusivity.workflow.diagnosis import review_of
from napari_diffusivity.workflow.loading import open_source
from napari_diffusivity.workflow.main_job import ask, prepare
from napari_diffusivity.workflow.settings import Settings
from support import simulator

faults = simulator("faults")
QUESTIONS = all_questions()


def job(name, **changes):
    table, options, _ = faults.case(name, 1, steps=3000, **changes)
    source = open_source(table)
    return source, prepare(source, Settings(**options))


def warnings(notices):
    return [each for each in notices if each.level is Level.WARNING]


@pytest.mark.parametrize("name", ["links_no_errors", "errors_blind", "drift+smoothing"])
def test_the_saved_fix_gives_the_tracks_of_the_diagnosis_and_can_be_undone(name):
    source, prepared = job(name)
    (found,) = warnings(review_of(prepared).notices(QUESTIONS["estimate"]))
    saved = json.dumps(replace(prepared.settings, **found.fix.settings).to_dict())
    fixed, expected = (
        prepare(source, Settings.from_dict(json.loads(saved))),
        nd.diagnose(prepared.tracks).tracks,
    )
    for field in ("track_id", "bounds", "time", "position", "variance", "exposure"):
        np.testing.assert_array_equal(getattr(fixed.tracks, field), getattr(expected, field))
    assert warnings(review_of(fixed).notices()) == []
    assert fixes_in_use(fixed.settings)
    assert replace(fixed.settings, **UNFIXED) == prepared.settings


def test_the_fix_asks_for_the_exposure_and_stays_right_once_it_is_given():
    source, prepared = job("exposure+errors")
    (found,) = warnings(review_of(prepared).notices())
    assert (found.fix.ask_for, set(found.fix.settings)) == ("exposure", {"corrections"})
    fixed = prepare(source, replace(prepared.settings, **found.fix.settings))
    assert fixed.tracks.exposure == 0.02
    (left,) = warnings(review_of(fixed).notices())
    assert (left.fix.ask_for, left.fix.settings) == ("exposure", {})
    given = prepare(source, replace(fixed.settings, exposure=0.0025))
    assert warnings(review_of(given).notices()) == []
    np.testing.assert_allclose(given.tracks.variance, prepared.tracks.variance / 0.36, rtol=0.15)


def test_links_are_not_to_be_cut_twice_nor_for_a_question_that_models_them():
    _, prepared = job("links")
    review = review_of(prepared)
    modelling = replace(QUESTIONS["estimate"], models_links=lambda _: True)
    assert (warnings(review.notices(modelling)), review.changes(modelling)) == ([], {})
    # These tracks keep their wrong links though the settings say that they were cut.
    still_wrong = replace(prepared, settings=replace(prepared.settings, cut_wrong_links=True))
    (found,) = warnings(review_of(still_wrong).notices())
    assert (found.fix, "shorter maximum jump distance" in found.text) == (None, True)


def test_a_minor_fault_gets_no_warning_but_can_be_fixed():
    _, prepared = job("slight_drift", drift=0.8)
    review = review_of(prepared)
    assert (review.notices(), review.changes()) == ([], {"remove_drift": True})
    assert ask(QUESTIONS["drift"], prepared).notices[0].fix.settings == review.changes()


@pytest.mark.parametrize("name", ["diagnose", "noise", "links", "drift"])
def test_the_detailed_checks_give_the_warning_of_the_diagnosis(name):
    _, prepared = job("drift")
    report = ask(QUESTIONS[name], prepared)
    assert warnings(report.notices) == warnings(review_of(prepared).notices())
    assert ("This matters" in report.context[0]) == (name == "drift")
    assert not any("Removed" in line for line in report.summary)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("slight_drift", {"remove_drift"}),
        ("links", {"cut_wrong_links"}),
        ("smoothing", {"corrections"}),
        ("drift+exposure", {"remove_drift"}),
    ],
)
def test_a_fit_of_the_motion_is_warned_of_what_it_does_not_model(name, settings):
    source, prepared = job(name, drift=0.8) if name == "slight_drift" else job(name)
    review = review_of(prepared)
    (found,) = warnings(review.notices(QUESTIONS["motion"]))
    assert (set(found.fix.settings), found.fix.ask_for) == (settings, "")
    assert "exposure" not in found.text
    assert settings <= set(review.changes(QUESTIONS["motion"]))
    fixed = prepare(source, replace(prepared.settings, **found.fix.settings))
    assert warnings(review_of(fixed).notices(QUESTIONS["motion"])) == []


@pytest.mark.parametrize("name", ["directed", "confined", "subdiffusive", "exposure"])
def test_a_fit_of_the_motion_gets_no_warning_for_the_motion_or_the_exposure(name):
    assert review_of(job(name, stated=False)[1]).notices(QUESTIONS["motion"]) == []


def test_a_fitted_precision_is_not_called_reported():
    report = ask(QUESTIONS["noise"], job("clean_no_errors")[1])
    assert not any(
        word in line.lower() for line in report.summary for word in ("reported", "given")
    )


@pytest.mark.parametrize(
    "saved",
    ["all", {"precision": "best"}, {"smoothed_frames": 0}, {"stride": 2}, {"brightness": 3}],
)
def test_corrections_that_mean_nothing_are_refused(saved):
    source, prepared = job("clean")
    with pytest.raises(nd.InputError, match="corrections"):
        prepare(source, replace(prepared.settings, corrections=saved))
