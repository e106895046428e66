"""What is known of one Tracks layer: its result, and how that is shown."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.checks.doubt import Doubt
from ..base.arrays import Bools, Floats, Ints
from ..base.errors import InputError
from ..io.layers.reading import source_of_record
from ..io.layers.record import LayerRecord, track_ids_of
from ..questions.report import Report
from ..tracks.trajectories import Trajectories, origin_of, track_of_point
from ..workflow.checks import notices_of_checks
from ..workflow.main_job import Prepared, Result, analyse, prepare
from ..workflow.settings import Filter, Settings
from .canvas.colouring import per_row


@dataclass(eq=False)
class Findings:
    """Building it takes a while and touches no layer, so it is done off the GUI thread.

    Attributes
    ----------
    data : the layer's data that were analysed.
    track_of_row : for each of their rows, the index of its track in the result, or -1.
    verdicts, reports : of the checks and of further questions, by name.
    """

    result: Result
    data: Floats
    track_of_row: Ints
    filter: Filter
    kept: Bools
    verdicts: dict[str, Doubt | str] = field(default_factory=dict)
    reports: dict[str, Report] = field(default_factory=dict)

    @classmethod
    def of(cls, result: Result, record: LayerRecord) -> "Findings":
        chosen = result.settings.filter
        return cls(
            result,
            record.data,
            _track_of_row(result.tracks, record),
            chosen,
            result.kept_by(chosen),
        )

    @property
    def hidden(self) -> Bools | None:
        return ~np.append(self.kept, False)[self.track_of_row] if self.filter else None

    def columns(self) -> dict[str, Any]:
        """The result as features. The labels are the layer's already, as its ids and features."""
        table = self.result.table.drop(columns=["track_id", *origin_of(self.result.tracks).labels])
        return {name: per_row(table[name], self.track_of_row) for name in table}

    def by_point(self, values: Any) -> Floats:
        """From a value for each point in use to one for each row."""
        rows = np.full(len(self.data), np.nan)
        rows[origin_of(self.result.tracks).row] = values
        return rows

    def for_export(self, chosen: Filter) -> Prepared:
        return self.result.filtered(chosen).with_notices(notices_of_checks(self.verdicts.values()))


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
            findings = Findings.of(analyse(prepare(source_of_record(record), each)), record)
            found = per_row(findings.result.table["D"], findings.track_of_row)
            if np.allclose(found, record.features["D"].to_numpy(float), 1e-4, 0, equal_nan=True):
                return findings
    return None
