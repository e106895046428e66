"""Give track ids to localizations that have been read, or to the spots of a movie."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.precision.brightness import brightness_columns
from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..base.notices import Level, note
from ..base.units import MICROMETRE, length_in, physical, pretty
from ..base.wording import counted, named
from ..imaging.linking import quality
from ..imaging.linking.by_likelihood import link_by_likelihood
from ..imaging.linking.by_range import link_by_range
from ..io.calibration.lengths import Lengths, per_axis_parts, settle_lengths
from ..io.calibration.timing import Timing, settle_times
from ..io.calibration.uncertainty import settle_uncertainty
from ..io.columns.assigning import source_of_table
from ..io.columns.groups import group_labels
from ..io.columns.source import Source
from ..io.movies.movie import Movie
from ..io.regions.selecting import pixel_mask
from ..io.table import table_of_dataframe
from ..tracks.frames import whole_frames
from .settings import Settings, frame_range
from .spots import find_spots

# Linking by the likelihood closes gaps of this many frames, as in its trials on simulated movies.
DEFAULT_MEMORY = 2


def search_options(movie: Movie, settings: Settings) -> dict[str, Any]:
    """Where in a movie to look for spots, as options of `find_spots`."""
    mask = None
    if settings.region is not None:
        size = movie.pixel_size
        if settings.pixel_size is not None:
            size = physical(per_axis_parts(settings.pixel_size)[-1], MICROMETRE, "pixel_size")
        mask = pixel_mask(settings.region, (movie.shape[1], movie.shape[2]), size)
    frames = None if settings.frames is None else frame_range(settings.frames)
    return {"invert": settings.invert, "mask": mask, "frames": frames}


def spots_source(movie: Any, **options: Any) -> Source:
    """A movie's spots, not yet linked. The options are those of `find_spots`."""
    return source_of_table(table_of_dataframe(find_spots(movie, **options)), None)


def track_movie(movie: Any, **options: Any) -> Source:
    """A movie's tracks, linked by the likelihood. The options are those of `find_spots`."""
    return link_source(spots_source(movie, **options))[0]


def link_source(
    source: Source, search_range: Any = None, memory: int | None = None, pixel_size: Any = None
) -> tuple[Source, Callable[[Any], None]]:
    """The source with track ids, and a function that draws the step lengths on a figure."""
    lengths, timing = settle_lengths(source, pixel_size), settle_times(source)
    unit, max_jump = pretty(lengths.unit), None
    if search_range is not None:
        max_jump = length_in(search_range, lengths.unit, "search_range")
    if memory is None:
        memory = DEFAULT_MEMORY if max_jump is None else 0
    if not isinstance(memory, Integral) or memory < 0:
        raise InputError(
            f"{named('memory')} must be a whole number of frames, zero or more, not {memory!r}."
        )
    memory, all_frames = int(memory), _frame_numbers(source, timing)
    position = np.column_stack([c.values * lengths.factor[a] for a, c in source.position.items()])
    rows = np.flatnonzero(np.isfinite(all_frames) & np.isfinite(position).all(axis=1))
    if len(rows) == 0:
        raise InputError("No localization has both a frame and a position.")
    frame, position = all_frames[rows].astype(np.int64), position[rows]
    group = pd.factorize(group_labels(source))[0][rows] if source.groups else np.zeros_like(rows)
    # Each group's frames follow the last one's, after a pause that no link can span.
    frame += group * (np.ptp(frame) + memory + 2)

    if max_jump is None:
        track, n_ambiguous = _link_groups(source, lengths, rows, group, frame, position, memory)
        links = quality.Links.of(track, frame, position)
        how = "by the likelihood of their steps"
        warnings = quality.ambiguity_warning(links, n_ambiguous)
    else:
        track = link_by_range(frame, position, memory, max_jump)
        links = quality.Links.of(track, frame, position)
        how = f"by trackpy, with a maximum jump distance of {max_jump:g} {unit}"
        warnings = quality.range_warning(links, frame, position, max_jump, unit)
    unlinked = quality.few_links_warning(links, frame, memory, has_range=max_jump is not None)
    gaps = f"gap closing over {counted(memory, 'frame')}" if memory else "no gap closing"
    summary = note(
        f"Linked {counted(len(rows), 'localization')} into "
        f"{counted(int(track.max()) + 1, 'track')} {how}, with {gaps}.",
        method=f"Localizations were linked into tracks {how}, with {gaps}.",
    )
    about_lengths = [each for each in lengths.notes if each.level is Level.WARNING]

    def draw(figure: Any) -> None:
        from ..plots.steps import against_range

        against_range(figure, links.length, max_jump, lengths.unit)

    features = source.features
    if source.track is not None:
        features = features.assign(earlier_track_id=source.track.to_numpy())
    linked = replace(
        source,
        track=pd.Series(track, rows).reindex(range(len(all_frames)), fill_value=-1),
        frame=all_frames,
        features=features,
        frame_interval=timing.interval if timing.unit == "s" else None,
        pixel_size=lengths.pixel if lengths.unit == "um" else {},
        graph={},
        unplaced=[],
        path=None,
        notes=[*source.notes, *about_lengths, summary, *(unlinked or warnings)],
    )
    return linked, draw


def _frame_numbers(source: Source, timing: Timing) -> Floats:
    frame = source.frame
    if frame is None and timing.interval:
        frame = np.rint(timing.time / timing.interval)
    if frame is None or (frame := whole_frames(frame)) is None:
        raise InputError("Linking needs whole frame numbers, and these times are irregular.")
    return frame


def _link_groups(
    source: Source,
    lengths: Lengths,
    rows: Ints,
    group: Ints,
    frame: Ints,
    position: Floats,
    memory: int,
) -> tuple[Ints, int]:
    """Each group gets a model of its own, since channels and cells differ in density and in D."""
    variance, brightness = np.full(position.shape, np.nan), np.full(len(rows), np.nan)
    # Precisions only refine the links, so columns that are unclear are left for `load` to ask of.
    with suppress(InputError):
        if reported := settle_uncertainty(source, lengths, None, None):
            variance = np.column_stack(reported.variance)[rows]
    if names := brightness_columns(source.features):
        # A fitted count of photons is steadier along a track than any other measure.
        name = "photons" if "photons" in names else names[0]
        column = pd.to_numeric(source.features[name], errors="coerce")
        brightness = column.to_numpy(float, na_value=np.nan)[rows]
    track, n_tracks, n_ambiguous = np.empty(len(rows), np.int64), 0, 0
    for own in pd.Series(group).groupby(group).indices.values():
        found = link_by_likelihood(
            frame[own], position[own], variance[own], brightness[own], memory
        )
        track[own] = n_tracks + found.track
        n_tracks += int(found.track.max()) + 1
        n_ambiguous += found.n_ambiguous
    return track, n_ambiguous
