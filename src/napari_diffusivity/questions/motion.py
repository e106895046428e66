"""Is the motion directed, confined or anomalous, and with what speed, size or alpha?"""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from ..base.notices import Notice, note, warning
from ..base.quantities import Kind, Quantity
from ..base.wording import counted, named, spoken
from .declaration import Question
from .options import Intervals, Option
from .report import MOST_LISTED, Features, Legend, Report

if TYPE_CHECKING:
    import pandas as pd

    from ..tracks.trajectories import Trajectories

UNDECIDED = "too short to tell"
# With fewer points, most tracks' confidence intervals are too wide to be of use.
FEWEST_FOR_ONE_TRACK = 20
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
        "Pool the tracks", "Fit all tracks together, and their errors. Use this on short tracks."
    ).field(False)
    by: str | None = Option(
        "Pool by", "A column that groups the tracks. Each group is pooled.", empty="no groups"
    ).field()


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.motion.fit import fit_motion

    table = fit_motion(tracks, **asdict(options))
    pooled = options.pooled or options.by is not None
    return _of_groups(tracks, table, options) if pooled else _of_tracks(tracks, table, options)


def _of_tracks(tracks: Trajectories, table: pd.DataFrame, options: Options) -> Report:
    from ..analysis.motion.diagnostics import warnings_of_tracks
    from ..analysis.motion.fit import FEWEST_TO_TELL
    from ..analysis.motion.fits import MODELS, PARAMETER_OF
    from ..plots import motion

    fitted, auto = table["D"].notna(), options.model == "auto"
    verdict = table["model"].where(table["status"] != "too_short_to_tell", UNDECIDED).where(fitted)
    counts = {name: int((verdict == name).sum()) for name in (*MODELS, UNDECIDED)}
    shown = counts if auto else {options.model: counts[options.model]}
    context, quantities = [], []
    if auto and fitted.any():
        context.append(
            f"A track is called free unless the evidence is clear, and up to 1 free track in 20 "
            f"is mislabelled ({fitted.sum() / 20:,.0f} here). One that passes as free with under "
            f"{FEWEST_TO_TELL} points is {UNDECIDED}."
        )
        for name, count in counts.items():
            key, label = f"{name.replace(' ', '_')}_fraction", f"Tracks that are {name}"
            quantities.append(Quantity(key, label, Kind.FRACTION, count / int(fitted.sum())))
    for model, name in PARAMETER_OF.items():
        if len(rows := table[table[name].notna()]):
            median = _quantity(rows.sort_values(name).iloc[(len(rows) - 1) // 2], name)
            context.append(f"The median {model} track has {_describe(median, options)}.")
            label = f"Median {median.label}"
            quantities.append(
                Quantity(f"median_{name}", label, median.kind, median.value, median.unit)
            )
    advice = (
        f"Pooled fits are what to use on short tracks, which say little one by one and give a "
        f"biased average: see {named('pooled')}."
    )
    notices = [*_statuses(table, "track"), note(advice)]
    typical_length = table["n_points"][fitted].median()
    if not auto and typical_length < FEWEST_FOR_ONE_TRACK:
        notices.append(
            warning(
                f"Half the tracks have {typical_length:.0f} points or fewer, so their "
                f"{PARAMETER_OF[options.model]} is mostly noise. Use {named('pooled')}."
            )
        )
    return Report(
        table,
        f"{counted(len(table), 'track')}: {', '.join(f'{n:,} {k}' for k, n in shown.items())}.",
        context,
        quantities,
        [*notices, *warnings_of_tracks(tracks)],
        partial(motion.by_track, table=table, counts=counts if auto else {}),
        on_layer=_features(table, verdict, tuple(counts), PARAMETER_OF.get(options.model, "model")),
    )


def _of_groups(tracks: Trajectories, table: pd.DataFrame, options: Options) -> Report:
    from ..analysis.motion.diagnostics import warnings_of_groups
    from ..plots import motion

    lines, quantities = [], []
    for _, row in table[table["D"].notna()].iterrows():
        own = [_quantity(row, name) for name in PARAMETERS if row[name] >= 0]
        lines.append(
            f"Group {row['group']}, {counted(row['n_tracks'], 'track')}: "
            f"{UNDECIDED if row['status'] == 'too_short_to_tell' else row['model']}, with "
            f"{'; '.join(_describe(each, options) for each in own)}."
        )
        group = f"Group {row['group']}" if len(table) > 1 else ""
        quantities += [replace(q, name=f"{q.name}_{row['group']}", group=group) for q in own]
    if len(lines) > MOST_LISTED:
        lines[MOST_LISTED:] = [f"The table has {len(lines) - MOST_LISTED:,} more."]
    notices = _statuses(table, "group")
    if len(mixed := table[table["D_share"] < 0.9]):
        notices.append(
            warning(
                f"In {counted(len(mixed), 'group')} D falls into several states, which are taken "
                "to share one motion. D is that of the largest state that moves, with as little as "
                f"{100 * mixed['D_share'].min():.0f} % of the tracks. Find the populations for "
                "the others."
            )
        )
    assumption = note(
        "Pooled fits are what to use on short tracks. They take a group to have one kind of "
        "motion. D may differ between its tracks, and is given as their median."
    )
    return Report(
        table,
        lines[0] if lines else "No group has a fit.",
        lines[1:],
        quantities,
        [*notices, assumption, *warnings_of_groups(tracks, table, options.by)],
        partial(motion.by_group, table=table),
    )


def _quantity(row: pd.Series, name: str) -> Quantity:
    label, kind, unit_column = PARAMETERS[name]
    value, low, high = (float(row[name + end]) for end in ("", "_low", "_high"))
    unit = row[unit_column] if unit_column else ""
    return Quantity(name, label, kind, value, unit, low, high, main=name != "error_scale")


def _describe(quantity: Quantity, options: Options) -> str:
    return f"{quantity.label} {quantity.describe(options.confidence)}"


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
    "Directed, confined or anomalous: the speed, the size or alpha, with its interval.",
    Options,
    answer,
    # The usual check assumes free motion, so the answer makes its own.
    checked=False,
    rank=36,
)
