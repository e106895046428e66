"""The diagnosis in words: one warning at most, with the fix for all of it, and the findings."""

from dataclasses import replace
from typing import Any

from ...base.notices import Fix, Notice, warning
from ...base.wording import by_interface, named
from .corrections import Corrections
from .effect import Effect
from .examination import TITLES, Examination, Fault

# The text of the button when there is only this cause to fix.
ACTIONS = {
    "links": "Cut wrong links",
    "drift": "Remove the drift",
    "errors": "Fix the precision",
    "smoothing": "Correct for smoothing",
}
# The function that answers each question to which a finding points.
FUNCTIONS = {"motion": "fit_motion", "changes": "find_changes"}


def advice(examination: Examination, applied: Corrections, asked: str = "") -> list[Notice]:
    """For tracks that have the ``applied`` corrections, and the question that is ``asked``."""
    findings = [
        _with_pointer(each, is_pending=bool(examination.named))
        for each in examination.findings
        if each.fix and each.fix.question != asked
    ]
    return [_warning(examination, applied), *findings] if examination.named else findings


def changes(examination: Examination, applied: Corrections, faults: list[Fault]) -> dict[str, Any]:
    """The changes to the settings that fix these faults. They are none if that would do nothing."""
    before = applied.as_settings()
    after = applied.then(examination.corrections(faults)).as_settings()
    return {name: value for name, value in after.items() if value != before[name]}


def _warning(examination: Examination, applied: Corrections) -> Notice:
    faults = examination.named
    fixable = [
        fault
        for fault in faults
        if fault.cause != "exposure" and changes(examination, applied, [fault])
    ]
    counted = [fault for fault in examination.faults if fault.matters or fault in examination.fixed]
    effect = Effect(counted[0].effect.before, counted[-1].effect.after)
    # Two faults may push D in opposite directions, and cancel in the total.
    is_total = effect.matters
    if not is_total:
        effect = faults[0].effect
    if len(faults) == 1:
        sentences = [replace(faults[0], effect=effect).describe()]
    else:
        listed = "; ".join(f"({n}) {each.evidence.description}" for n, each in enumerate(faults, 1))
        which = "them" if is_total else "the first"
        sentences = [f"{len(faults)} faults: {listed}. Correcting {which} {effect.describe()}."]
    if minor := [TITLES[fault.cause].lower() for fault in counted if not fault.matters]:
        subject = "That includes" if is_total else "The fix also makes"
        sentences.append(f"{subject} a smaller correction for {' and '.join(minor)}.")
    sentences += [fault.evidence.caveat for fault in faults]

    ask_for = "exposure" if any(fault.cause == "exposure" for fault in faults) else ""
    if ask_for:
        sentences.append(f"Set {named('exposure')} to how long the light was on in each frame.")
    if fixable:
        sentences.append(
            _how_to_fix("the rest" if ask_for else "it" if len(faults) == 1 else "them")
        )
    if any(fault.cause == "links" and fault not in fixable for fault in faults):
        sentences.append(
            "Wrong links are cut already, so link again with a shorter maximum jump distance."
        )

    fix = None
    if fixable:
        label = ACTIONS[fixable[0].cause] if len(counted) == 1 else "Fix all"
        fix = Fix(label, changes(examination, applied, examination.fixed), ask_for=ask_for)
    elif ask_for:
        fix = Fix("Enter the exposure", ask_for=ask_for)
    return warning(" ".join(filter(None, sentences)), fix)


def _how_to_fix(what: str) -> str:
    return by_interface(
        python=f"To correct {what}, use diagnose(tracks).tracks.",
        command=f"To correct {what}, add --fix.",
        widget="",
    )


def _with_pointer(found: Notice, *, is_pending: bool) -> Notice:
    """Where there is no button, say which question measures it."""
    assert found.fix is not None
    pointer = by_interface(
        python=f" See {FUNCTIONS[found.fix.question]}.",
        command=f' See "diffusivity {found.fix.question}".',
        widget="",
    )
    condition = "After correction, " if is_pending else ""
    return replace(found, text=f"{condition}{found.text}{pointer}")
