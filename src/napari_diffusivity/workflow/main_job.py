"""From a source and its settings to each track's D, and to any question's report."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ..base.arrays import Bools
from ..base.notices import Notice, note
from ..base.wording import counted
from ..io.columns.source import Source
from ..questions.declaration import Question
from ..questions.estimate import QUESTION as ESTIMATE
from ..questions.report import Report
from ..tracks.trajectories import Trajectories, changed, select
from .corrections import corrected
from .loading import inputs_of, tracks_of
from .settings import Filter, Settings


@dataclass(frozen=True)
class Prepared:
    """Tracks ready for any question, and how they were made.

    ``path`` is the source, if it is a file. ``inputs`` are all the files that the tracks depend
    on, including any that was looked for and is absent.
    """

    tracks: Trajectories
    settings: Settings
    path: Path | None
    inputs: tuple[Path, ...] = field(default=(), kw_only=True)

    def with_notices(self, notices: Iterable[Notice]) -> Self:
        return replace(self, tracks=changed(self.tracks, *notices))


@dataclass(frozen=True)
class Result(Prepared):
    """Prepared tracks, with the D of each."""

    report: Report

    @property
    def table(self) -> pd.DataFrame:
        return self.report.table

    @property
    def pooled(self) -> dict[str, float]:
        return self.report.numbers["pooled"]

    @cached_property
    def fit(self) -> pd.DataFrame:
        from ..analysis.checks.goodness import check_fit

        return check_fit(self.tracks)

    def kept_by(self, chosen: Filter) -> Bools:
        return chosen.keeps(self.table, None if chosen.hints is None else self.fit["hint"])

    def filtered(self, chosen: Filter) -> Prepared:
        tracks = self.tracks
        if chosen:
            kept = np.flatnonzero(self.kept_by(chosen))
            text = f"The filter keeps {len(kept):,} of {counted(len(tracks), 'track')}."
            if chosen.D_min or chosen.D_max is not None or chosen.statuses is not None:
                text += " Choosing tracks by their D or status biases any average of them."
            tracks = changed(select(tracks, kept), note(text))
        settings = replace(self.settings, filter=chosen)
        return Prepared(tracks, settings, self.path, inputs=self.inputs)


def prepare(source: Source, settings: Settings, errors_from: Source | None = None) -> Prepared:
    """``errors_from`` stands in for the setting of that name where the errors are on a layer."""
    tracks = corrected(tracks_of(source, settings, errors_from), settings)
    return Prepared(tracks, settings, source.path, inputs=inputs_of(source, settings))


def ask(
    question: Question[Any], prepared: Prepared, options: Mapping[str, Any] | None = None
) -> Report:
    """The settings give whatever ``options`` do not."""
    shared = {each.name for each in fields(question.options)} - set(question.own_options)
    values = {name: getattr(prepared.settings, name) for name in shared}
    return question.ask(prepared.tracks, question.options(**{**values, **(options or {})}))


def option_files(question: Question[Any], options: Mapping[str, Any]) -> list[Path]:
    """The files that a question's own options name."""
    names = [options.get(name) for name, each in question.own_options.items() if each.file]
    return [Path(name).expanduser() for name in names if isinstance(name, str)]


def estimate_report(prepared: Prepared, options: Mapping[str, Any] | None = None) -> Report:
    return ask(ESTIMATE, prepared, options)


def analyse(prepared: Prepared) -> Result:
    """Estimate every track. The filter is applied by `Result.filtered`."""
    report = estimate_report(prepared)
    return Result(prepared.tracks, prepared.settings, prepared.path, report, inputs=prepared.inputs)


def with_filter(prepared: Prepared) -> Prepared:
    chosen = prepared.settings.filter
    return analyse(prepared).filtered(chosen) if chosen else prepared
