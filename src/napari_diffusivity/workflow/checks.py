"""The checks that run behind every estimate, each on a bounded sample.

Five of them run unasked, so each needs stronger evidence than its own question does.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..analysis.checks.doubt import Doubt
from ..analysis.diffusion.per_track import estimate
from ..analysis.diffusion.pooled import estimate_pooled
from ..analysis.fitting.curves import require_usable
from ..analysis.fitting.mixtures import sample_of
from ..base.errors import InputError
from ..base.notices import Notice, warning
from ..base.units import pretty
from ..base.wording import by_interface, named
from ..questions.declaration import Question
from ..tracks.trajectories import Trajectories, calibration_of, changed, select, usable_tracks
from .main_job import Prepared
from .settings import Settings

MOST_POINTS = 100_000
FALSE_ALARM = 1e-3
DRIFT_ERRORS, LEAST_DRIFT, LEAST_TREND, MOST_FLAGGED = 4, 0.02, 0.1, 0.2
_TO_MOTION = "Fit the motion"


@dataclass(frozen=True)
class Check:
    """``run`` returns a `Doubt`, or a few words if there is none. ``name`` is its question's.

    ``mends`` are the settings that it may have changed, and ``applied`` words them.
    """

    name: str
    title: str
    run: Callable[[Trajectories], Doubt | str]
    mends: tuple[str, ...] = ()
    applied: Callable[[Settings], str] = lambda _: ""

    def in_use(self, settings: Settings) -> bool:
        return any(getattr(settings, name) != value for name, value in self.undoing.items())

    @property
    def undoing(self) -> dict[str, Any]:
        return {name: getattr(Settings, name) for name in self.mends}

    def verdict(self, prepared: Prepared) -> Doubt | str:
        # To cut or correct a second time would mend nothing.
        if self.name in ("links", "drift") and self.in_use(prepared.settings):
            return "fine"
        try:
            found = self.run(prepared.tracks)
        except InputError:
            return "cannot tell"
        if (
            isinstance(found, Doubt)
            and "stride" in (found.remedy or {})
            and self.in_use(prepared.settings)
        ):
            # Its advice counts frames that are thinned already.
            return Doubt("D still rises with the time scale.", found.line, _TO_MOTION, see="motion")
        return found


def verdicts_for(question: Question[Any], prepared: Prepared) -> list[Doubt | str]:
    """Of the checks that bear on a question, and that it does not make itself."""
    return [
        each.verdict(prepared) for each in CHECKS if question.checked and each.name != question.name
    ]


def warned(prepared: Prepared, verdicts: Iterable[Doubt | str]) -> Prepared:
    return replace(prepared, tracks=changed(prepared.tracks, *notices_of_checks(verdicts)))


def notices_of_checks(verdicts: Iterable[Doubt | str]) -> list[Notice]:
    return [warning(each.warning) for each in verdicts if isinstance(each, Doubt)]


def _errors(tracks: Trajectories) -> Doubt | str:
    from ..analysis.checks.precision import suspicious_errors

    if fit := calibration_of(tracks).error_model:
        return f"fitted, from {fit.feature}" if fit.feature else "fitted"
    if not tracks.variance.any() or len(usable_tracks(tracks, 3)) == 0:
        return "cannot tell"
    return suspicious_errors(tracks) or "fine"


def _links(tracks: Trajectories) -> Doubt | str:
    from ..analysis.checks.links import wrong_link_warning

    if found := wrong_link_warning(tracks):
        return Doubt(found.text, "some are wrong", "Cut wrong links", {"cut_wrong_links": True})
    return "fine"


def _drift(tracks: Trajectories) -> Doubt | str:
    from ..analysis.checks.drift import remove_drift, shared_motion

    usable = require_usable(tracks, "Checking the drift")
    # The earliest tracks, since a random few would not overlap in time.
    by_start = usable[np.argsort(tracks.time[tracks.bounds[usable]], kind="stable")]
    enough = np.searchsorted(np.cumsum(tracks.n_points[by_start]), MOST_POINTS)
    sample = select(tracks, np.sort(by_start[: max(enough, 10)]))
    if not (agreement := shared_motion(sample)) > DRIFT_ERRORS:
        return "cannot tell" if np.isnan(agreement) else "fine"
    corrected = remove_drift(sample)
    pooled = [estimate_pooled(each)["D"].iloc[0] for each in (sample, corrected)]
    # The pooled D of a mixture is that of its fast tracks, which hardly feel the drift.
    slow = [estimate(each)["D"].quantile(0.25) for each in (sample, corrected)]
    what, (before, after) = (
        ("the pooled D", pooled)
        if pooled[1] < (1 - LEAST_DRIFT) * pooled[0]
        else ("the slowest quarter's D", slow)
    )
    if not after < (1 - LEAST_DRIFT) * before:
        return "too small to matter"
    text = (
        f"The tracks move together, as when the stage drifts. Without that, {what} goes from "
        f"{before:.3g} to {after:.3g} {pretty(tracks.unit)}. Use {named('remove_drift')}."
    )
    return Doubt(
        text,
        f"{1 - after / before:.0%} of D".replace("%", " %"),
        "Remove drift",
        {"remove_drift": True},
    )


def _time_scale(tracks: Trajectories) -> Doubt | str:
    from ..analysis.checks.strides import find_trend, verdict

    trend = find_trend(tracks, FALSE_ALARM, LEAST_TREND)
    if not trend.direction:
        return "cannot tell" if np.isnan(list(trend.p_value.values())).all() else "fine"
    text, line = verdict(trend).text, f"D {'rises' if trend.direction > 0 else 'falls'}"
    if trend.advised:
        return Doubt(text, line, f"Use a stride of {trend.advised}", {"stride": trend.advised})
    return Doubt(text, line, _TO_MOTION, see="motion")


def _fit(tracks: Trajectories) -> Doubt | str:
    from scipy.special import bdtrc

    from ..analysis.checks.goodness import FLAG_LEVEL, MIN_POINTS, check_fit

    tested = usable_tracks(tracks, MIN_POINTS)
    if len(tested) < 3:
        return "cannot tell"
    most = max(int(MOST_POINTS / tracks.n_points[tested].mean()), 3)
    table = check_fit(select(tracks, tested[sample_of(len(tested), most)]))
    hints = table["hint"][table["p_value"] < FLAG_LEVEL]
    share = len(hints) / len(table)
    if share < MOST_FLAGGED or bdtrc(len(hints) - 1, len(table), FLAG_LEVEL) > FALSE_ALARM:
        return "fine"
    commonest = hints.mode().iloc[0]
    name, title = (
        ("changes", "Find changes") if commonest == "changing D" else ("motion", _TO_MOTION)
    )
    function = "find_changes" if name == "changes" else "fit_motion"
    text = (
        f"{100 * share:.0f} % of the tracks with {MIN_POINTS} or more points are not free "
        f"diffusion, most often '{commonest}', so theirs is only an apparent D. "
        + by_interface(
            python=f"See {function}.",
            command=f'See "diffusivity {name}".',
            widget=f'See "{title}".',
        )
    )
    return Doubt(text, f"{100 * share:.0f} % not free", title, see=name)


def _errors_applied(settings: Settings) -> str:
    return (
        f"errors × {settings.error_scale:g}"
        if settings.error_scale
        else f"{settings.errors} errors"
    )


CHECKS = (
    Check("noise", "Errors", _errors, ("errors", "error_scale"), _errors_applied),
    Check("links", "Links", _links, ("cut_wrong_links",), lambda _: "cutting"),
    Check("drift", "Drift", _drift, ("remove_drift",), lambda _: "drift removal"),
    Check(
        "strides",
        "Time scale",
        _time_scale,
        ("stride",),
        lambda settings: f"stride {settings.stride}",
    ),
    Check("check", "Fit", _fit),
)
