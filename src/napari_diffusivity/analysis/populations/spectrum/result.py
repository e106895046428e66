"""What `fit_spectrum` returns, and how it is read from the fits at a limit."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ....base.arrays import Floats, Ints
from ....base.notices import Level, Notice, texts
from ...diffusion.per_track import constant_text
from .grid import part_below
from .notices import about_limit
from .summary import MoleculeCounts

ESTIMATES = (
    *("bound_fraction", "bound_fraction_low", "bound_fraction_high"),
    *("free_D", "free_D_low", "free_D_high"),
)


@dataclass(frozen=True)
class Spectrum:
    """The result of `fit_spectrum`. With groups, the single values are those of all together.

    Attributes
    ----------
    bound_fraction : float
        The fraction of molecules, from 0 to 1, whose D is under ``bound_below``.
    bound_fraction_low, bound_fraction_high : float
        Its confidence interval.
    free_D : float
        The median D of the other molecules, in ``unit``. It is NaN if they are under 2 % of all.
    free_D_low, free_D_high : float
        Its confidence interval, which has no upper limit if they are too fast for the tracker.
    bound_below : float
        The limit on D, in ``unit``.
    unit : str
        The unit of D.
    table : pandas.DataFrame
        A row a group: ``group``, ``n_tracks``, ``n_steps``, and the eight values above. A group
        with too few steps has NaN for its estimates.
    spectrum : pandas.DataFrame
        A row for each ``group`` and value of ``D``: the ``density``, which is the fraction of
        molecules per decade of D, its confidence limits ``density_low`` and ``density_high``, and
        the ``unit`` of D. The values of D are among the powers of 10^(1/8) in every result.
    tracks : pandas.DataFrame
        A row a track: ``track_id`` and ``bound_probability``, which is NaN if it has no step.
    notes : tuple of str
        Every assumption and warning.
    warnings : tuple of str
        Those of the notes which say that a number may be wrong.

    See Also
    --------
    fit_spectrum : Makes this result.
    """

    bound_fraction: float
    bound_fraction_low: float
    bound_fraction_high: float
    free_D: float
    free_D_low: float
    free_D_high: float
    bound_below: float
    unit: str
    table: pd.DataFrame = field(repr=False)
    spectrum: pd.DataFrame = field(repr=False)
    tracks: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)


@dataclass(frozen=True)
class FittedSpectra:
    """All that does not depend on the limit, so that a new limit needs no new fit.

    Attributes
    ----------
    groups : a row a group, with its ``group`` label, ``n_tracks`` and ``n_steps``.
    counts : of the groups that were fitted, by their row.
    tracks : a row a track, with its ``track_id`` and labels.
    placed, probabilities : the tracks that have a step, and for each its probability by node.
    fastest_tracked : the highest D that the tracker's limits let through; infinite if unknown.
    z : the standard errors that a confidence limit lies from its value.
    """

    groups: pd.DataFrame
    counts: dict[int, MoleculeCounts]
    tracks: pd.DataFrame
    placed: Ints
    probabilities: Floats
    notices: tuple[Notice, ...]
    unit: str
    fastest_tracked: float
    z: float

    def notices_at(self, limit: float) -> tuple[Notice, ...]:
        labels = self.groups["group"]
        by_name = {str(labels[row]): each for row, each in self.counts.items()}
        return *about_limit(by_name, limit, self.fastest_tracked, self.unit), *self.notices

    def at(self, limit: float) -> Spectrum:
        estimates = np.full((len(self.groups), len(ESTIMATES)), np.nan)
        for row, counts in self.counts.items():
            estimates[row] = self._estimates(counts, limit)
        table = self.groups.assign(**dict(zip(ESTIMATES, estimates.T, strict=True)))
        table = table.assign(bound_below=limit, unit=constant_text(self.unit, len(table)))

        combined = MoleculeCounts.combined(list(self.counts.values()))
        probability = np.full(len(self.tracks), np.nan)
        bound = part_below(combined.nodes, limit).astype(self.probabilities.dtype)
        probability[self.placed] = np.minimum(self.probabilities @ bound, 1)
        by_track = self.tracks.copy()
        by_track.insert(1, "bound_probability", probability)
        notices = self.notices_at(limit)
        return Spectrum(
            **dict(zip(ESTIMATES, self._estimates(combined, limit), strict=True)),
            bound_below=limit,
            unit=self.unit,
            table=table,
            spectrum=pd.concat(map(self._spectrum, self.counts), ignore_index=True),
            tracks=by_track,
            notes=texts(notices),
            warnings=texts(notices, Level.WARNING),
        )

    def _estimates(self, counts: MoleculeCounts, limit: float) -> tuple[float, ...]:
        return *counts.bound_fraction(limit, self.z), *counts.free_D(limit, self.z)

    def _spectrum(self, row: int) -> pd.DataFrame:
        nodes, (density, low, high) = self.counts[row].nodes, self.counts[row].density(self.z)
        return pd.DataFrame(
            {
                "group": self.groups["group"][row],
                **{"D": nodes, "density": density, "density_low": low, "density_high": high},
                "unit": constant_text(self.unit, len(nodes)),
            }
        )
