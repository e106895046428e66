"""The procedure of the diagnosis: look for each cause in turn, with the earlier ones fixed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

from ...base.errors import InputError
from ...base.notices import Level, Notice
from ...base.workers import one_blas_thread
from ...tracks.trajectories import Trajectories, notices_of, usable_tracks
from ..populations.molecules.selection import in_stages
from ..precision.refit import fitted_model
from .causes import drift, exposure, links, precision, smoothing
from .corrections import Corrections
from .effect import Effect
from .findings import findings_of
from .sample import Evidence, Sample

# The order matters. The long steps of wrong links pass for drift, drift for a short exposure, and
# all three for a wrong precision.
CHECKS: dict[str, Callable[[Sample], Evidence | None]] = {
    "links": links.check,
    "drift": drift.check,
    "exposure": exposure.check,
    "errors": precision.check,
    "smoothing": smoothing.check,
}
TITLES = {
    "links": "Wrong links",
    "drift": "Drift",
    "exposure": "Exposure",
    "errors": "Localization precision",
    "smoothing": "Smoothing",
}
DRIFT_AS_MOTION = (
    "Even a slight drift passes for directed or persistent motion. Keep it only if it is a flow "
    "that you want to measure."
)


@dataclass(frozen=True, eq=False)
class Fault:
    """A cause for which there is strong evidence, and what fixing it does to the sample.

    One that ``always_matters`` is named however little it moves D.
    """

    cause: str
    evidence: Evidence
    effect: Effect
    always_matters: bool = False

    @property
    def matters(self) -> bool:
        if self.always_matters:
            return True
        # Thinning leaves short tracks with few points, which alone would move the quartiles.
        return self.effect.moves_pooled if self.cause == "smoothing" else self.effect.matters

    def describe(self) -> str:
        return f"{sentence(self.evidence.description)} Correcting this {self.effect.describe()}."


@dataclass(frozen=True)
class Examination:
    """
    Attributes
    ----------
    faults : in the order of `CHECKS`, including those that do not matter.
    untested : for each cause that the tracks did not allow to be checked, the reason.
    findings : of the sample with every fault fixed.
    is_fitted : whether the precision was fitted, so that a fix must fit it again.
    """

    faults: tuple[Fault, ...] = ()
    untested: tuple[tuple[str, str], ...] = ()
    findings: tuple[Notice, ...] = ()
    is_fitted: bool = False

    @property
    def named(self) -> list[Fault]:
        return [fault for fault in self.faults if fault.matters]

    @property
    def nothing_was_tested(self) -> bool:
        return len(self.untested) == len(CHECKS)

    @property
    def fixed(self) -> list[Fault]:
        """The faults that the fix corrects, apart from the exposure, which only the user knows.

        Minor ones are among them, since they may matter once the others are gone. But if only the
        exposure matters they wait for it, since a fitted precision would hide a part of its effect.
        """
        if [fault.cause for fault in self.named] == ["exposure"]:
            return []
        return [
            fault
            for fault in self.faults
            if fault.cause != "exposure" and (fault.matters or not fault.effect.is_negligible)
        ]

    def fault(self, cause: str) -> Fault | None:
        return next((fault for fault in self.faults if fault.cause == cause), None)

    def without(self, *causes: str) -> "Examination":
        return replace(self, faults=tuple(each for each in self.faults if each.cause not in causes))

    def with_any_drift_named(self) -> "Examination":
        """For a fit of the motion, in which a drift that hardly moves D still gives a speed."""
        faults = []
        for fault in self.faults:
            if fault.cause == "drift":
                evidence = replace(fault.evidence, caveat=DRIFT_AS_MOTION)
                faults.append(replace(fault, evidence=evidence, always_matters=True))
            else:
                faults.append(fault)
        return replace(self, faults=tuple(faults))

    def corrections(self, faults: list[Fault]) -> Corrections:
        first = Corrections(precision="refit" if faults and self.is_fitted else None)
        return reduce(Corrections.then, (fault.evidence.fix for fault in faults), first)


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


@one_blas_thread()
def examine(tracks: Trajectories, brightness: str | None = None) -> Examination:
    """Tracks that are too few, too short or too still for a check raise no error."""
    if reason := _why_untestable(tracks):
        return Examination(untested=tuple((cause, reason) for cause in CHECKS))
    sample, faults, untested = Sample.of(tracks, brightness), [], []
    with in_stages() as next_stage:
        for cause, check in CHECKS.items():
            try:
                if evidence := check(sample):
                    faults.append(
                        Fault(cause, evidence, Effect(sample.summary, evidence.fixed.summary))
                    )
                    sample = evidence.fixed
            except InputError as error:
                untested.append((cause, str(error)))
            next_stage()
        findings = findings_of(sample)
    return Examination(
        tuple(faults), tuple(untested), tuple(findings), fitted_model(tracks) is not None
    )


def _why_untestable(tracks: Trajectories) -> str:
    if len(usable_tracks(tracks)) == 0:
        return "No track has two points."
    # A misread column gives long steps, which would be blamed on wrong links.
    fixes = [each.fix for each in notices_of(tracks) if each.level is Level.WARNING]
    if any(fix and "columns" in fix.settings for fix in fixes):
        return "A column seems to be misread, so correct that first."
    return ""
