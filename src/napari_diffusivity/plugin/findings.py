"""What is known of one Tracks layer: its result, and how that is shown."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..base.arrays import Bools, Floats, Ints
from ..base.errors import InputError
from ..base.notices import Level, Notice
from ..base.wording import worded_for
from ..io.layers.reading import source_of_record
from ..io.layers.record import LayerRecord, own_geometry, track_ids_of
from ..questions import all_questions
from ..questions.report import Report
from ..tracks.trajectories import Trajectories, notices_of, origin_of, track_of_point
from ..workflow.diagnosis import Review, review_of
from ..workflow.main_job import Prepared, Result, analyse, estimate_report, prepare
from ..workflow.settings import Filter, Settings
from .canvas.alignment import geometry_of
from .canvas.colouring import per_row
from .wording import widget_face

# The opacity of tracks outside the chosen region or frames.
DIMMED = 0.3


@dataclass(eq=False)
class Findings:
    """Building it takes a while and touches no layer, so it is done off the GUI thread.

    Attributes
    ----------
    data, geometry : the layer's data that were analysed, and its own scale and units then.
    track_of_row : for each of their rows, the index of its track in the result, or -1.
    review : the diagnosis, once it has finished.
    reports, asked : the answers to further questions, and the fields that gave them, by name.
    """

    result: Result
    data: Floats
    geometry: tuple[Any, ...]
    track_of_row: Ints
    filter: Filter
    kept: Bools
    review: Review | None = None
    reports: dict[str, Report] = field(default_factory=dict)
    asked: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, result: Result, record: LayerRecord) -> "Findings":
        chosen, track_of_row = result.settings.filter, _track_of_row(result.tracks, record)
        if result.settings.frames is not None:
            time = record.data[:, 1]
            used = time[origin_of(result.tracks).row]
            track_of_row = np.where((time < used.min()) | (time > used.max()), -1, track_of_row)
        geometry = _scale_and_units(record.options)
        return cls(result, record.data, geometry, track_of_row, chosen, result.kept_by(chosen))

    def suits(self, layer: Any) -> bool:
        """Whether the layer is still calibrated as it was."""
        return self.geometry == _scale_and_units(geometry_of(layer))

    @property
    def opacity(self) -> Floats | None:
        """For each row. The filter hides tracks, and those that were left out are dimmed."""
        settings = self.result.settings
        if not self.filter and settings.region is None and settings.frames is None:
            return None
        return np.append(self.kept, DIMMED)[self.track_of_row]

    def columns(self) -> dict[str, Any]:
        """The result as features. The labels are the layer's already, as its ids and features."""
        table = self.result.table.drop(columns=["track_id", *origin_of(self.result.tracks).labels])
        return {name: per_row(table[name], self.track_of_row) for name in table}

    def by_point(self, values: Any) -> Floats:
        """From a value for each point in use to one for each row."""
        rows = np.full(len(self.data), np.nan)
        rows[origin_of(self.result.tracks).row] = values
        return rows

    def notices_for(self, report: Report) -> list[Notice]:
        """All that bears on a report. The tracks' faults come first, as they may explain it."""
        of_tracks = [*notices_of(self.result.tracks), *self._diagnosis_for(report)]
        faults = [each for each in of_tracks if each.level is Level.WARNING]
        return [*faults, *report.notices, *(each for each in of_tracks if each not in faults)]

    def for_export(self, name: str, options: dict[str, Any] | None) -> tuple[Report, Prepared]:
        """A question's report and tracks. The estimate's are filtered, and take ``options``.

        It waits for the diagnosis, so it belongs off the GUI thread.
        """
        self.review = self.review or review_of(self.result)
        prepared = self.result.filtered(self.filter if name == "estimate" else Filter())
        report = estimate_report(prepared, options) if name == "estimate" else self.reports[name]
        return report, prepared.with_notices(self._diagnosis_for(report))

    def _diagnosis_for(self, report: Report) -> list[Notice]:
        if self.review is None:
            return []
        with worded_for(widget_face()):
            return self.review.notices(all_questions()[report.name], report.options)


def _scale_and_units(options: dict[str, Any]) -> tuple[Any, ...]:
    own = own_geometry(options)
    return *own["scale"], *own["units"]


def _track_of_row(tracks: Trajectories, record: LayerRecord) -> Ints:
    """A layer's track may have been cut in several. A row left out goes with a neighbour."""
    found = np.full(len(record.data), -1)
    found[origin_of(tracks).row] = track_of_point(tracks)
    if (found < 0).any():
        own = pd.Series(found).where(found >= 0).groupby(record.data[:, 0]).ffill()
        own = own.groupby(record.data[:, 0]).bfill()
        ids = track_ids_of(record.data, record.features)[own.isna().to_numpy()]
        own[own.isna()] = pd.Index(tracks.track_id).get_indexer(ids.to_numpy())
        found = own.to_numpy(np.int64)
    return found


def recovered(record: LayerRecord) -> Findings | None:
    """For a layer saved or duplicated with its results, if its settings still give them."""
    saved = record.state.get("settings", {})
    settings = Settings.from_dict(saved)
    # Settings with no entry for "errors" are from a version that always fitted one constant sigma.
    candidates = [settings]
    if "errors" not in saved:
        candidates.append(replace(settings, errors="constant"))
    for each in candidates:
        with suppress(InputError):
            findings = Findings.of(
                analyse(prepare(source_of_record(record, each.columns), each)), record
            )
            found = per_row(findings.result.table["D"], findings.track_of_row)
            if np.allclose(found, record.features["D"].to_numpy(float), 1e-4, 0, equal_nan=True):
                return findings
    return None
