"""Is the motion directed, confined or anomalous, and with what speed, size or alpha?"""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from ..base.notices import Level, Notice, finding, note, texts
from ..base.quantities import Kind, Quantity
from ..base.wording import counted, spoken
from ._sentences import BOUND_FRACTION, median_and_quartiles
from .declaration import Question
from .options import Intervals, Option
from .report import MOST_LISTED, Features, Legend, Report

if TYPE_CHECKING:
    import pandas as pd

    from ..tracks.trajectories import Trajectories

UNDECIDED = "too short to tell"
# If the main state of D holds less than this fraction of a group, the others are mentioned.
NEARLY_ALL = 0.9
# The largest fraction of free tracks that the automatic choice gives another model.
FALSE_ALARM_RATE = 0.05
MODEL_NAMES = {
    "directed": "diffusion with a constant velocity",
    "confined": "diffusion in a harmonic well",
    "anomalous": "fractional Brownian motion",
}
# Each parameter's label, its kind, and the column that holds its unit.
PARAMETERS = {
    "speed": ("speed", Kind.SPEED, "speed_unit"),
    "size": ("size", Kind.LENGTH, "size_unit"),
    "alpha": ("alpha", Kind.NUMBER, ""),
    "D": ("D", Kind.D, "unit"),
    "error_scale": ("factor on σ", Kind.NUMBER, ""),
}
# What the statuses of fitted tracks mean, beside the model's own parameter.
ONE_SIDED = {
    "no_speed": "a speed of zero, with an upper limit",
    "unbounded": "an unbounded size, with a lower limit",
    "too_fast": "a well too fast for the frames, so that D has only a lower limit",
    "at_zero": "a D of zero, with an upper limit",
}
NOT_FITTED = {
    "no_movement": "with exact positions that never move",
    "failed": "out of numerical range",
}


@dataclass(frozen=True, kw_only=True)
class Options(Intervals):
    model: str = Option(
        "Model",
        "The motion to fit. With auto, it is called free unless the evidence is clear.",
        choices=("auto", "directed", "confined", "anomalous"),
    ).field("auto")
    pooled: bool = Option(
        "Pool the tracks", "Fit all tracks together, along with σ. Use this on short tracks."
    ).field(False)
    by: str | None = Option(
        "Group by",
        "A column that groups the tracks. Each group is pooled.",
        empty="no groups",
        feature=True,
    ).field()


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.motion.fit import fit_with_notices

    table, notices = fit_with_notices(tracks, **asdict(options))
    pooled = options.pooled or options.by is not None
    report = (_of_groups if pooled else _of_tracks)(tracks, table, notices, options)
    return replace(report, method=_method(table, options, pooled=pooled))


def _of_tracks(
    tracks: Trajectories, table: pd.DataFrame, notices: list[Notice], options: Options
) -> Report:
    from ..analysis.motion.diagnostics import check_precision, check_track_lengths
    from ..analysis.motion.fits import MODELS, PARAMETER_OF
    from ..plots import motion

    verdict, auto = _verdicts(table), options.model == "auto"
    counts = {name: int((verdict == name).sum()) for name in (*MODELS, UNDECIDED)}
    n_fitted, medians, quantities = sum(counts.values()), {}, []
    if auto and n_fitted:
        for name, count in counts.items():
            key, label = f"{name.replace(' ', '_')}_fraction", f"Tracks that are {name}"
            main = name in PARAMETER_OF
            quantities.append(Quantity(key, label, Kind.FRACTION, count / n_fitted, main=main))
    for model, name in PARAMETER_OF.items():
        if len(rows := table[table[name].notna()]):
            first, value = _quantity(rows.iloc[0], name), rows[name].quantile(0.5, "lower")
            label, kind, unit = f"Median {name}", first.kind, first.unit
            quantities.append(Quantity(f"median_{name}", label, kind, value, unit, main=not auto))
            medians[model] = f"{label} {median_and_quartiles(rows[name], kind, unit, 'lower')}"
    if n_fitted == 0:
        headline, context = "No track has a fit", []
    elif auto:
        n_other = sum(counts[model] for model in PARAMETER_OF)
        headline = f"Departure from free diffusion in {n_other:,} of {counted(n_fitted, 'track')}"
        n_by_chance = round(FALSE_ALARM_RATE * n_fitted)
        if 0 < n_other <= n_by_chance:
            headline += ", which may be chance"
        context = [f"{_tally(counts)}. Up to {n_by_chance:,} would depart by chance alone."]
        context += [f"{median} in the {model} tracks." for model, median in medians.items()]
    else:
        headline = medians.get(options.model, "No track moves")
        context = [f"From {counted(n_fitted, 'track')}, each fitted as {options.model} motion."]
    # One cause is enough: a missing exposure also makes the precision look wrong.
    if not texts(notices, Level.WARNING) and "sigma" not in table:
        notices = [*notices, *check_precision(tracks)]
    return Report(
        table,
        headline,
        context,
        quantities,
        [*notices, *check_track_lengths(table, options.model), *_statuses(table, "track")],
        partial(motion.by_track, table=table, counts=counts if auto else {}),
        on_layer=_features(table, verdict, tuple(counts), PARAMETER_OF.get(options.model, "model")),
    )


def _of_groups(
    tracks: Trajectories, table: pd.DataFrame, notices: list[Notice], options: Options
) -> Report:
    from ..analysis.motion.diagnostics import check_groups
    from ..plots import motion

    verdict, fitted = _verdicts(table).dropna(), table[table["D"].notna()]
    headline, context, quantities = "No group has a fit", [], []
    for index, row in fitted.iterrows():
        own = [_quantity(row, name) for name in PARAMETERS if row[name] >= 0]
        first, *others = (f"{each.label} {each.describe(options.confidence)}" for each in own)
        n_tracks, group = counted(row["n_tracks"], "track"), ""
        if len(table) == 1:
            headline = f"{verdict[index].capitalize()}: {first}"
            context = [f"{'; '.join([f'From {n_tracks}, pooled', *others])}."]
        else:
            group = f"Group {row['group']}"
            context.append(f"{group}, {n_tracks}: {verdict[index]}; {'; '.join([first, *others])}.")
        quantities += [replace(q, name=f"{q.name}_{row['group']}", group=group) for q in own]
    if len(table) > 1 and len(fitted):
        headline = f"{counted(len(fitted), 'group')}: {_tally(verdict.value_counts().to_dict())}"
        context = [f"From {counted(fitted['n_tracks'].sum(), 'track')}.", *context[:MOST_LISTED]]
    if not texts(notices, Level.WARNING):
        notices = [*notices, *check_groups(tracks, table, options.by)]
    assumption = note(
        "A pooled fit takes its tracks to have one kind of motion. D may differ between them, and "
        "is given as their median."
    )
    return Report(
        table,
        headline,
        context,
        quantities,
        [*notices, *_several_states(table), assumption, *_statuses(table, "group")],
        partial(motion.by_group, table=table),
    )


def _verdicts(table: pd.DataFrame) -> pd.Series:
    """Each row's model, unless it is too short to tell. NaN where there is no fit."""
    verdict = table["model"].where(table["status"] != "too_short_to_tell", UNDECIDED)
    return verdict.where(table["D"].notna())


def _tally(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)


def _several_states(table: pd.DataFrame) -> list[Notice]:
    fractions = table["D_share"][table["D_share"] < NEARLY_ALL]
    if fractions.empty:
        return []
    where, held = "", f"{100 * fractions.min():.0f} %"
    if len(table) > 1:
        where, held = f" in {counted(len(fractions), 'group')}", f"as little as {held}"
    text = (
        f"D falls into several states{where}, which are taken to share one motion. The D shown is "
        f"that of the largest state that moves, with {held} of the tracks."
    )
    return [finding(text, BOUND_FRACTION)]


def _method(table: pd.DataFrame, options: Options, *, pooled: bool) -> str:
    from ..analysis.motion.screening import MOST_POOLED_POINTS

    subject = "Each track was fitted"
    if pooled:
        subject = f"The tracks{'' if options.by is None else ' of each group'} were fitted together"
    if options.model == "auto":
        models = "four models (free diffusion, {}, {} and {})".format(*MODEL_NAMES.values())
        choice = " Motion was called free unless another model fitted clearly better."
    else:
        models, choice = MODEL_NAMES[options.model], ""
    text = f"{subject} with {models}, allowing for motion blur and gaps.{choice}"
    if pooled:
        text += " D was allowed to vary between tracks as a mixture of lognormal distributions."
        if table["error_scale"].notna().any():
            text += " A factor on the localization precision was also fitted."
        if (table["n_points"] > MOST_POOLED_POINTS).any():
            text += f" Each fit used a random sample of up to about {MOST_POOLED_POINTS:,} points."
        level = f"{100 * options.confidence:g} %"
        return f"{text} The {level} confidence intervals came from the profile likelihood."
    if "sigma" in table:
        return f"{text} The localization precision was first refitted under that motion."
    return text


def _quantity(row: pd.Series, name: str) -> Quantity:
    label, kind, unit_column = PARAMETERS[name]
    value, low, high = (float(row[name + end]) for end in ("", "_low", "_high"))
    unit = row[unit_column] if unit_column else ""
    return Quantity(name, label, kind, value, unit, low, high, main=name != "error_scale")


def _statuses(table: pd.DataFrame, noun: str) -> list[Notice]:
    found = table["status"].value_counts()
    notices = [
        note(f"{counted(found[status], noun)} with {meaning}.")
        for status, meaning in ONE_SIDED.items()
        if status in found
    ]
    missing = table["status"][table["D"].isna()].value_counts()
    reasons = [f"{n:,} {NOT_FITTED.get(status) or spoken(status)}" for status, n in missing.items()]
    if reasons:
        notices.append(note(f"Not fitted: {', '.join(reasons)}."))
    return notices


def _features(
    table: pd.DataFrame, verdict: pd.Series, categories: tuple[str, ...], colour_by: str
) -> Features:
    import numpy as np

    from ..plots.colours import ColourScale
    from ..plots.motion import parameter_label

    fast = table["speed"].quantile(0.98)
    sizes = ColourScale.around(np.asarray(table["size"]))
    legends = {
        "model": Legend("motion", categories=categories),
        "speed": Legend(
            parameter_label(table, "speed"), (0, float(f"{fast:.2g}") if fast > 0 else 1)
        ),
        "size": Legend(parameter_label(table, "size"), (sizes.low, sizes.high), log=True),
        "alpha": Legend("alpha", (0, 2)),
    }
    columns = {"model": verdict, **{name: table[name] for name in ("speed", "size", "alpha", "D")}}
    return Features(
        {f"motion_{name}": values for name, values in columns.items()},
        f"motion_{colour_by}",
        legends={f"motion_{name}": legend for name, legend in legends.items()},
    )


QUESTION = Question(
    "motion",
    "Fit the motion",
    "Directed, confined or anomalous: the speed, the size or alpha, with its confidence interval.",
    Options,
    answer,
    fits_motion=True,
    rank=30,
)
