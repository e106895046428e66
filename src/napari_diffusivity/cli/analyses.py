"""The commands that analyse one file. Heavy modules load only once a command runs."""

import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..errors import InputError
from .console import tell
from .options import FITTING, FigureFile, File, Output, Threads, with_settings

_UNUSED_WITHOUT_INTERVALS = (*FITTING, "confidence")


def _check_outputs(output: Path | None, figure: Path | None) -> None:
    from ..io.writing import check_table_path
    from ..plots.style import check_figure_path

    if output:
        check_table_path(output)
    if figure:
        check_figure_path(figure)


def _deliver(report: Any, prepared: Any, output: Path | None, figure: Path | None) -> None:
    from ..export import export
    from ..io.writing import to_csv
    from ..plots.style import save_figure

    tell([*(f"Note: {note}" for note in prepared.tracks.notes), *report.summary])
    if figure:
        save_figure(report.draw, figure)
    if output:
        tell([f"Wrote {', '.join(map(str, export(report, prepared, output)))}"])
    else:
        to_csv(report.table, sys.stdout)


def _run(
    file: Any,
    settings: Any,
    output: Path | None,
    figure: Path | None,
    make: Callable[[Any, Any], Any],
) -> None:
    """``make`` takes the module of reports and the tracks."""
    from ..pipeline import analyse, prepare_file

    _check_outputs(output, figure)
    prepared = prepare_file(file, settings)
    if settings.filter:
        prepared = analyse(prepared).filtered(settings.filter)
    reports = import_module("..reports", __package__)
    _deliver(make(reports, prepared.tracks), prepared, output, figure)


@with_settings()
def estimate(
    settings: Any,
    file: File = None,
    output: Output = None,
    figure: FigureFile = None,
    threads: Threads = None,
) -> None:
    """The maximum-likelihood D of each track, with its interval."""
    from ..pipeline import analyse, prepare_file, suspicious_errors, warning_about
    from ..reports import estimate_report

    assert file is not None
    _check_outputs(output, figure)
    result = analyse(prepare_file(file, settings), threads).filtered(settings.filter)
    _deliver(estimate_report(result), result, output, figure)
    if fit := suspicious_errors(result.tracks):
        tell([f"Warning: {warning_about(fit)} See 'diffusivity noise' and --error-scale."])


@with_settings()
def pooled(
    settings: Any,
    file: File = None,
    output: Output = None,
    figure: FigureFile = None,
    by: Annotated[str | None, Option(help="A column that groups the tracks.")] = None,
) -> None:
    """One D for all tracks, or for each group."""
    options = {name: getattr(settings, name) for name in _UNUSED_WITHOUT_INTERVALS}
    _run(file, settings, output, figure, lambda r, tracks: r.pooled_report(tracks, by, **options))


@with_settings(without=_UNUSED_WITHOUT_INTERVALS)
def positions(
    settings: Any,
    file: File = None,
    output: Output = None,
    D: Annotated[float | None, Option("--D", help="Default: each track's own.")] = None,
) -> None:
    """The most likely true position at the start of each frame."""
    _run(file, settings, output, None, lambda r, tracks: r.positions_report(tracks, D))


@with_settings(without=FITTING)
def noise(
    settings: Any, file: File = None, output: Output = None, figure: FigureFile = None
) -> None:
    """The factor by which the reported errors are off."""
    _run(file, settings, output, figure, lambda r, t: r.noise_report(t, settings.confidence))


@with_settings(without=_UNUSED_WITHOUT_INTERVALS)
def check(
    settings: Any, file: File = None, output: Output = None, figure: FigureFile = None
) -> None:
    """Test each track for free diffusion."""
    _run(file, settings, output, figure, lambda r, tracks: r.fit_report(tracks))


@with_settings(without=(*_UNUSED_WITHOUT_INTERVALS, "remove_drift"))
def drift(
    settings: Any,
    file: File = None,
    output: Output = None,
    figure: FigureFile = None,
    min_tracks: Annotated[int, Option(help="The fewest tracks that may measure a frame.")] = 5,
) -> None:
    """The motion that tracks share. Other commands remove it with --remove-drift."""
    _run(file, settings, output, figure, lambda r, tracks: r.drift_report(tracks, min_tracks))


@with_settings(without=FITTING)
def posterior(
    settings: Any,
    file: File = None,
    output: Output = None,
    figure: FigureFile = None,
    prior: Annotated[str, Option(help="population or reference.")] = "population",
) -> None:
    """Each track's D in the light of a prior; always positive."""
    confidence = settings.confidence
    _run(file, settings, output, figure, lambda r, t: r.posterior_report(t, prior, confidence))


@with_settings(without=FITTING)
def populations(
    settings: Any,
    file: File = None,
    output: Output = None,
    figure: FigureFile = None,
    n_states: Annotated[int | None, Option(help="Default: chosen by BIC.")] = None,
) -> None:
    """States of D and their fractions."""
    confidence = settings.confidence
    _run(file, settings, output, figure, lambda r, t: r.populations_report(t, n_states, confidence))


@with_settings(without=FITTING)
def changes(
    settings: Any,
    file: File = None,
    output: Output = None,
    figure: FigureFile = None,
    false_alarm: Annotated[float, Option(help="The share of steady tracks cut by chance.")] = 0.05,
) -> None:
    """Where D changes within tracks."""
    confidence = settings.confidence
    _run(file, settings, output, figure, lambda r, t: r.changes_report(t, false_alarm, confidence))


@with_settings(without=FITTING)
def map_(
    settings: Any,
    bin_size: Annotated[str, Option(help='In the result\'s length unit, or such as "500 nm".')],
    file: File = None,
    output: Output = None,
    figure: FigureFile = None,
    min_steps: Annotated[int, Option(help="Bins with fewer steps stay empty.")] = 20,
) -> None:
    """A map of D, a row a bin."""
    options = (bin_size, min_steps, settings.confidence)
    _run(file, settings, output, figure, lambda r, tracks: r.map_report(tracks, *options))


@with_settings(without=FITTING)
def regions(
    settings: Any,
    labels: Annotated[Path, Option(help="A label image, as TIFF, PNG or .npy; 0 is no region.")],
    file: File = None,
    output: Output = None,
    figure: FigureFile = None,
    label_pixel_size: Annotated[str | None, Option(help="Default: the tracks' pixel size.")] = None,
) -> None:
    """The pooled D in each region of a label image."""
    from ..io.files import read_label_image

    image = read_label_image(labels)

    def make(reports: Any, tracks: Any) -> Any:
        size = label_pixel_size or (None if tracks._source_in_pixels else settings.pixel_size)
        if size is None and not tracks._source_in_pixels:
            raise InputError("The tracks are not in pixels, so give --label-pixel-size.")
        options = {"pixel_size": size, "confidence": settings.confidence}
        return reports.regions_report(tracks, image, str(labels), **options)

    _run(file, settings, output, figure, make)


FURTHER = (pooled, positions, noise, check, drift, posterior, populations, changes, map_, regions)
