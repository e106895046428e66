"""A methods paragraph for a paper, written from the settings that were really used."""

from collections.abc import Sequence

import numpy as np

from .. import __version__
from ..analysis.checks.corrections import Corrections
from ..base.arrays import Floats
from ..base.units import pretty
from ..base.wording import counted
from ..questions import all_questions
from ..questions.report import Report
from ..tracks.trajectories import (
    Trajectories,
    calibration_of,
    exposures_of,
    notices_of,
    usable_tracks,
)
from .main_job import Prepared
from .settings import Filter, Settings, frame_range

LIKELIHOOD_PAPER = "Relich et al. (Phys. Rev. E 93, 042401, 2016)"
DST_PAPER = "Michalet and Berglund (Phys. Rev. E 85, 061916, 2012)"
DIMENSIONS = {1: "one dimension", 2: "two dimensions", 3: "three dimensions"}


def methods_paragraph(report: Report, prepared: Prepared) -> str:
    """How this report was made from its source, with the version and what to cite."""
    return " ".join(methods_sentences(report, prepared).values())


def methods_sentences(
    report: Report, prepared: Prepared, *, general: bool = False
) -> dict[str, str]:
    """The paragraph's sentences by topic, in order. The question's topic is its name.

    With ``general``, they hold no figure that was found from this file, so that files which were
    analysed alike give the same text.
    """
    tracks, settings = prepared.tracks, prepared.settings
    sentences = {
        "calibration": _calibration(tracks, settings),
        # Finding spots, linking them and each fix leave their own sentence in a note.
        "processing": " ".join(dict.fromkeys(n.method for n in notices_of(tracks) if n.method)),
        "selection": _selection(tracks, settings),
        "precision": _precision(tracks, general=general),
        "filter": _filter(settings.filter, tracks.unit),
        "data": "" if general else _amount(tracks),
        report.name: report.method or f'The analysis was "{all_questions()[report.name].title}".',
        "software": _software(report, settings),
    }
    return {topic: text for topic, text in sentences.items() if text}


def _calibration(tracks: Trajectories, settings: Settings) -> str:
    smoothed_frames = Corrections.from_settings(settings).smoothed_frames
    calibration, values, remarks = calibration_of(tracks), [], []
    length_unit, time_unit = calibration.length_unit, calibration.time_unit
    if length_unit == "px":
        remarks.append("Lengths were not calibrated, and are in pixels.")
    elif calibration.source_in_pixels and calibration.scale:
        values.append(f"a pixel size of {_by_axis(calibration.source_scale, tracks)}")
    if settings.length_scale is not None:
        factors = " × ".join(map(str, np.ravel(settings.length_scale)))
        remarks.append(f"The recorded lengths were multiplied by {factors}.")
    if time_unit == "frame":
        remarks.append("Times were not calibrated, and are in frames.")
    elif calibration.frame_interval is None:
        values.append("the recorded times")
    else:
        interval = calibration.frame_interval / calibration.stride
        values.append(f"a frame interval of {_duration(interval, time_unit)}")
    if calibration.exposure_assumed:
        remarks.append("The exposure was assumed to last the whole frame.")
    elif np.ndim(tracks.exposure):
        values.append("each localization's own exposure")
    elif not exposures_of(tracks).any():
        remarks.append("Motion blur was taken to be negligible.")
    elif smoothed_frames == 1:
        values.append(f"an exposure of {_duration(float(tracks.exposure), time_unit)}")
    given = f", with {in_words(values)}" if values else ""
    return " ".join(
        [f"Motion was analysed in {DIMENSIONS[len(calibration.axes)]}{given}.", *remarks]
    )


def _selection(tracks: Trajectories, settings: Settings) -> str:
    sentences = []
    if settings.frames is not None:
        first, last = frame_range(settings.frames)
        span = f"from {first} on" if last == np.inf else f"{first} to {last}"
        sentences.append(f"Only frames {span} were used.")
    if settings.region is not None:
        sentences.append("Only tracks that began inside a region of interest were analysed.")
    if settings.skip_first == 1:
        sentences.append("The first localization of each track was left out.")
    elif settings.skip_first:
        sentences.append(
            f"The first {settings.skip_first} localizations of each track were left out."
        )
    if settings.stride > 1:
        unit = "frame" if calibration_of(tracks).frame_interval else "localization"
        sentences.append(f"One {unit} in {settings.stride} was used.")
    return " ".join(sentences)


def _precision(tracks: Trajectories, *, general: bool) -> str:
    calibration, sigma = calibration_of(tracks), np.sqrt(tracks.variance)
    fit, scale = calibration.error_model, calibration.error_scale
    if fit is None and not sigma.any():
        return "Positions were taken to be exact."
    if fit is None and np.ptp(sigma, axis=0).max() == 0:
        return f"The localization precision (σ) was taken to be {_by_axis(sigma[0], tracks)}."
    if fit is None:
        text = (
            "The precision (σ) of each localization was that reported by the localization software"
        )
    elif fit.model == "scaled":
        factor = "a factor" if general else f"a factor of {fit.size:g}"
        text = f"The reported precisions (σ) were scaled by {factor} fitted to the tracks"
    elif fit.model == "brightness":
        text = (
            "The localization precision (σ) was fitted to the tracks as a power of spot brightness"
        )
    else:
        text = "One localization precision (σ) was fitted to all tracks, by maximum likelihood"
    if scale != 1:
        text += f", and multiplied by {scale:g}"
    if general:
        return f"{text}."
    typical = _length(float(f"{np.median(sigma):.2g}"), calibration.length_unit)
    is_constant = fit is not None and fit.model == "constant"
    return f"{text} ({typical if is_constant else f'median {typical}'})."


def _filter(chosen: Filter, unit: str) -> str:
    conditions = []
    if span := _span(chosen.min_points, chosen.max_points):
        conditions.append(f"{span} localizations")
    if span := _span(chosen.D_min, chosen.D_max):
        conditions.append(f"a D of {span} {pretty(unit)}")
    if chosen.statuses is not None:
        names = {"ok": "above zero", "at_zero": "of zero"}
        if len(kept := [text for name, text in names.items() if name in chosen.statuses]) == 1:
            conditions.append(f"an estimate {kept[0]}")
    if chosen.hints is not None:
        names = {"none": "no departure", "untested": "too short to test"}
        outcomes = in_words([names.get(hint, hint) for hint in chosen.hints], "or")
        conditions.append(f"a test for free diffusion that gave {outcomes or 'no outcome'}")
    return f"Only tracks with {in_words(conditions)} were kept." if conditions else ""


def _amount(tracks: Trajectories) -> str:
    lengths = tracks.n_points[usable_tracks(tracks)]
    return (
        f"The data comprised {counted(lengths.sum(), 'localization')} in "
        f"{counted(len(lengths), 'track')} of two or more."
    )


def _software(report: Report, settings: Settings) -> str:
    text = (
        f"The analysis used napari-diffusivity {__version__}, which builds on the likelihood of "
        f"{LIKELIHOOD_PAPER}."
    )
    if settings.method == "dst" and hasattr(all_questions()[report.name].options, "method"):
        return f"{text} D was computed by the sine transform of {DST_PAPER}."
    return text


def _by_axis(lengths: Floats, tracks: Trajectories) -> str:
    """One length if all axes share it, and else one for each."""
    calibration = calibration_of(tracks)
    texts = [_length(each, calibration.length_unit) for each in lengths]
    if len(set(texts)) == 1:
        return texts[0]
    return in_words(
        [f"{text} in {axis}" for axis, text in zip(calibration.axes, texts, strict=True)]
    )


def _length(value: float, unit: str) -> str:
    if unit == "um" and value < 1:
        return f"{1000 * value:.4g} nm"
    return f"{value:.4g} {'pixels' if unit == 'px' else pretty(unit)}"


def _duration(value: float, unit: str) -> str:
    if unit == "s" and value < 1:
        return f"{1000 * value:.4g} ms"
    return f"{value:.4g} {'frames' if unit == 'frame' else unit}"


def _span(low: float | None, high: float | None) -> str:
    if high is None:
        return f"at least {low:,g}" if low else ""
    return f"{low:,g} to {high:,g}" if low else f"at most {high:,g}"


def in_words(phrases: Sequence[str], conjunction: str = "and") -> str:
    """Phrases as a list within a sentence.

    >>> in_words(["a", "b", "c"])
    'a, b and c'
    """
    if len(phrases) < 2:
        return "".join(phrases)
    return f"{', '.join(phrases[:-1])} {conjunction} {phrases[-1]}"
