"""One diagnosis of the faults that make D wrong."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ...base.notices import Level, texts, warning
from ...base.wording import named
from ...tracks.trajectories import Trajectories, changed, require_trajectories
from .advice import advice
from .causes.exposure import with_exposure
from .corrections import Corrections
from .examination import CHECKS, Examination, examine, sentence

CHANGE_COLUMNS = (
    "pooled_change",
    "lower_quartile_change",
    "median_change",
    "upper_quartile_change",
)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What `diagnose` found.

    Attributes
    ----------
    causes : tuple of str
        Those of "links", "drift", "exposure", "errors" and "smoothing" that move D by enough to
        matter, in that order. "errors" stands for the localization precision.
    table : pandas.DataFrame
        A row for each ``cause``. Its ``status`` is ``matters``, ``minor``, ``not_found`` or
        ``not_tested``, and ``description`` says more. ``pooled_change``, ``lower_quartile_change``,
        ``median_change`` and ``upper_quartile_change`` say how far its fix moves the pooled D and
        the tracks' D, with the earlier causes fixed: -0.25 is a fall of 25 %.
    warnings : tuple of str
        One text that lists the causes and says how far they move D, or none.
    findings : tuple of str
        What no fix removes, such as confinement, directed motion or switching.
    """

    causes: tuple[str, ...]
    table: pd.DataFrame = field(repr=False)
    warnings: tuple[str, ...]
    findings: tuple[str, ...]
    _given: Trajectories = field(repr=False)
    _examination: Examination = field(repr=False)

    @cached_property
    def tracks(self) -> Trajectories:
        """The tracks with every fix applied, including those of minor faults.

        If the exposure is a cause, they have a stand-in for it, and a warning that says so.
        """
        examination, tracks = self._examination, self._given
        faults = examination.fixed
        if exposure := next((f for f in examination.named if f.cause == "exposure"), None):
            fraction = float(
                np.max(exposure.evidence.fixed.tracks.exposure) / np.max(tracks.exposure)
            )
            stand_in = warning(
                f"The exposure is a stand-in, {100 * fraction:.0f} % of the frame, since the steps "
                f"cannot measure it. Load the tracks with the true {named('exposure')} before you "
                "report D."
            )
            tracks, faults = changed(with_exposure(tracks, fraction), stand_in), [*faults, exposure]
        return examination.corrections(faults).apply(tracks)


def diagnose(tracks: Trajectories) -> Diagnosis:
    """Find the faults that make D wrong, say how far they move it, and fix them.

    Wrong links, drift, an exposure that was not given, wrong localization precisions and smoothed
    positions are looked for in that order, each with the earlier ones fixed.

    Parameters
    ----------
    tracks : Trajectories
        The tracks as they were loaded.

    Returns
    -------
    Diagnosis
        The ``causes`` that matter, a ``table`` of all five, the ``findings`` about the molecules'
        own motion, and the ``tracks`` with every fix applied.

    Raises
    ------
    InputError
        If ``tracks`` is not a `Trajectories`.

    See Also
    --------
    cut_wrong_links, remove_drift, compare_errors, estimate_by_stride, check_fit : The details.

    Notes
    -----
    A cause matters if its fix moves the pooled D by 20 %, or a quartile of the tracks' D by 10 %.
    Large data are judged on 30,000 steps. The steps can show that the exposure was short but cannot
    measure it, and subdiffusion looks the same. So if it is named, load again with the true one.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> camera = {"frame_interval": 0.02, "sigma": 0.02, "seed": 0}
    >>> tracks = nd.simulate(200, 10, 0.05, search_range=1, wrong_links=0.02, **camera)
    >>> diagnosis = nd.diagnose(tracks)
    >>> diagnosis.causes
    ('links',)
    >>> round(nd.estimate_pooled(diagnosis.tracks)["D"].item(), 2)
    0.05
    """
    require_trajectories(tracks)
    examination = examine(tracks)
    notices = advice(examination, Corrections())
    return Diagnosis(
        tuple(fault.cause for fault in examination.named),
        table_of(examination),
        texts(notices, Level.WARNING),
        texts(notices, Level.FINDING),
        tracks,
        examination,
    )


def table_of(examination: Examination) -> pd.DataFrame:
    rows, untested = [], dict(examination.untested)
    for cause in CHECKS:
        row = {"cause": cause, "status": "not_found", "description": ""}
        if fault := examination.fault(cause):
            row["status"] = "matters" if fault.matters else "minor"
            row["description"] = sentence(fault.evidence.description)
            row |= dict(zip(CHANGE_COLUMNS, fault.effect.changes(), strict=True))
        elif cause in untested:
            row |= {"status": "not_tested", "description": untested[cause]}
        rows.append(row)
    return pd.DataFrame(rows, columns=["cause", "status", *CHANGE_COLUMNS, "description"])
