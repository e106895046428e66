"""The fixes that a diagnosis can ask for, and the one order in which they are applied."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...base.errors import InputError
from ...base.notices import note
from ...tracks.thinning import thinned
from ...tracks.trajectories import Trajectories, calibration_of, changed

PRECISION_FIXES = ("refit", "scaled", "constant", "brightness")
# These are saved together, as the setting "corrections". The others are settings of their own.
SAVED_TOGETHER = ("smoothed_frames", "precision", "brightness")


@dataclass(frozen=True)
class Corrections:
    """What to do to loaded tracks. It holds no fitted value, so it stays right if they change.

    Attributes
    ----------
    smoothed_frames : the number of frames over which the positions were averaged.
    precision : the model of the precision to fit last, or "refit" for any that was fitted before.
    brightness : the feature for the model "brightness".
    """

    cut_wrong_links: bool = False
    remove_drift: bool = False
    smoothed_frames: int = 1
    precision: str | None = None
    brightness: str | None = None

    @classmethod
    def from_settings(cls, settings: Any) -> "Corrections":
        """From any object that has the three settings of `as_settings`."""
        saved = settings.corrections or {}
        if not _is_valid(saved):
            raise InputError(f"In the settings, the corrections cannot be {saved!r}.")
        return cls(settings.cut_wrong_links, settings.remove_drift, **saved)

    def as_settings(self) -> dict[str, Any]:
        others = {
            name: getattr(self, name)
            for name in SAVED_TOGETHER
            if getattr(self, name) != getattr(Corrections, name)
        }
        return {
            "cut_wrong_links": self.cut_wrong_links,
            "remove_drift": self.remove_drift,
            "corrections": others or None,
        }

    def then(self, later: "Corrections") -> "Corrections":
        """These corrections together with some that were found after applying them."""
        # Fitting a model includes fitting its factor.
        keeps_model = later.precision is None or (
            later.precision in ("refit", "scaled") and self.precision not in (None, "refit")
        )
        model = self if keeps_model else later
        return Corrections(
            self.cut_wrong_links or later.cut_wrong_links,
            self.remove_drift or later.remove_drift,
            self.smoothed_frames * later.smoothed_frames,
            model.precision,
            model.brightness,
        )

    def apply(self, tracks: Trajectories) -> Trajectories:
        # These modules are slow to import, and most jobs need none of them.
        if self.cut_wrong_links:
            from .links import cut_wrong_links

            # Wrong links go first, since their long steps would pass for drift.
            tracks = cut_wrong_links(tracks)
        if self.remove_drift:
            from .drift import remove_drift

            tracks = remove_drift(tracks)
        if self.smoothed_frames > 1:
            tracks = as_long_exposures(tracks, self.smoothed_frames)
        if self.precision:
            from ..precision.error_models import with_fitted_precision

            tracks = with_fitted_precision(tracks, self.precision, self.brightness)
        return tracks

    def describe(self) -> list[str]:
        """A few words for each correction."""
        precision = {
            "refit": "precision fitted again",
            "scaled": "precisions scaled",
            "constant": "one fitted precision",
            "brightness": f"precision from {self.brightness!r}",
        }
        phrases = (
            (self.cut_wrong_links, "wrong links cut"),
            (self.remove_drift, "drift removed"),
            (self.smoothed_frames > 1, f"one frame in {self.smoothed_frames} used"),
            (self.precision, precision.get(self.precision or "", "")),
        )
        return [phrase for applies, phrase in phrases if applies]


def as_long_exposures(tracks: Trajectories, n_frames: int) -> Trajectories:
    """Positions that were averaged over frames are those of a slower camera, with more blur."""
    tracks = thinned(tracks, stride=n_frames)
    calibration = replace(calibration_of(tracks), exposure_assumed=False)
    if calibration.frame_interval is None:
        raise InputError("Smoothing can be corrected only in tracks that have one frame interval.")
    return changed(
        tracks,
        note(
            f"The positions look smoothed, so the exposure is taken as {n_frames} frames.",
            method=(
                f"To correct for smoothed positions, one frame in {n_frames} was used, with an "
                f"exposure of {n_frames} frames."
            ),
        ),
        calibration=calibration,
        exposure=calibration.frame_interval,
    )


def _is_valid(saved: object) -> bool:
    if not isinstance(saved, Mapping) or set(saved) - set(SAVED_TOGETHER):
        return False
    n_frames = saved.get("smoothed_frames", 1)
    return (
        isinstance(n_frames, int)
        and n_frames >= 1
        and saved.get("precision") in (None, *PRECISION_FIXES)
        and isinstance(saved.get("brightness"), str | None)
    )
