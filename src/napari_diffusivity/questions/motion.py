"""Is the motion directed, confined or anomalous, and with what speed, size or alpha?"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from math import inf
from typing import TYPE_CHECKING, Any

from ..base.units import pretty
from ..base.wording import Caution, counted, named, spoken
from .declaration import Question
from .options import Intervals, Option
from .report import MOST_LISTED, Features, Legend, Report, untyped_report

if TYPE_CHECKING:
    import pandas as pd

    from ..tracks.trajectories import Trajectories

UNDECIDED = "too short to tell"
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
    summary = [
        f"{counted(len(table), 'track')}: "
        f"{', '.join(f'{n:,} {name}' for name, n in shown.items())}."
    ]
    numbers: dict[str, Any] = {}
    if auto and fitted.any():
        summary.append(
            f"A track is called free unless the evidence is clear, and up to 1 free track in 20 "
            f"is mislabelled ({fitted.sum() / 20:,.0f} here). One that passes as free with under "
            f"{FEWEST_TO_TELL} points is {UNDECIDED}."
        )
        numbers = {
            f"{k.replace(' ', '_')}_fraction": n / int(fitted.sum()) for k, n in counts.items()
        }
    for model, name in PARAMETER_OF.items():
        if len(rows := table[table[name].notna()]):
            middle = rows.sort_values(name).iloc[(len(rows) - 1) // 2]
            summary.append(f"The median {model} track has {_describe(middle, name, options)}.")
            numbers[f"median_{name}"] = float(middle[name])
    summary += _statuses(table, "track")
    summary.append(
        f"Pooled fits are what to use on short tracks, which say little one by one and give a "
        f"biased average: see {named('pooled')}."
    )
    lengths = table["n_points"][fitted]
    if not auto and len(lengths) and lengths.median() < 20:
        summary.append(
            Caution(
                f"Half the tracks have {lengths.median():.0f} points or fewer, so their "
                f"{PARAMETER_OF[options.model]} is mostly noise. Use {named('pooled')}."
            )
        )
    return untyped_report(
        table,
        [*summary, *warnings_of_tracks(tracks)],
        partial(motion.by_track, table=table, counts=counts if auto else {}),
        on_layer=_features(table, verdict, tuple(counts), PARAMETER_OF.get(options.model, "model")),
        numbers=numbers,
    )


def _of_groups(tracks: Trajectories, table: pd.DataFrame, options: Options) -> Report:
    from ..analysis.motion.diagnostics import warnings_of_groups
    from ..analysis.motion.fits import PARAMETER_OF
    from ..plots import motion

    summary: list[str] = []
    numbers: dict[str, float] = {}
    for _, row in table[table["D"].notna()].iterrows():
        names = [name for name in (*PARAMETER_OF.values(), "D", "error_scale") if row[name] >= 0]
        summary.append(
            f"Group {row['group']}, {counted(row['n_tracks'], 'track')}: "
            f"{UNDECIDED if row['status'] == 'too_short_to_tell' else row['model']}, with "
            f"{'; '.join(_describe(row, name, options) for name in names)}."
        )
        numbers |= {f"{name}_{row['group']}": float(row[name]) for name in names}
    if (more := len(summary) - MOST_LISTED) > 0:
        summary[MOST_LISTED:] = [f"The table has {more:,} more."]
    summary += _statuses(table, "group")
    if len(mixed := table[table["D_share"] < 0.9]):
        summary.append(
            Caution(
                f"In {counted(len(mixed), 'group')} D falls into several states, which are taken "
                "to share one motion. D is that of the largest state that moves, with as little as "
                f"{100 * mixed['D_share'].min():.0f} % of the tracks. Find the populations for "
                "the others."
            )
        )
    summary.append(
        "Pooled fits are what to use on short tracks. They take a group to have one kind of "
        "motion. D may differ between its tracks, and is given as their median."
    )
    draw = partial(motion.by_group, table=table)
    return untyped_report(
        table, [*summary, *warnings_of_groups(tracks, table, options.by)], draw, numbers=numbers
    )


def _describe(row: pd.Series, name: str, options: Options) -> str:
    unit = {"D": "unit", "speed": "speed_unit", "size": "size_unit"}.get(name)
    after = f" {pretty(row[unit])}" if unit else ""
    best, low, high = row[name], row[f"{name}_low"], row[f"{name}_high"]
    limits = f"{low:.3g}{after} or more" if high == inf else f"{low:.3g} to {high:.3g}"
    value = "unbounded" if best == inf else f"{best:.3g}{after}"
    return f"{spoken(name)} {value} ({100 * options.confidence:g} % interval {limits})"


def _statuses(table: pd.DataFrame, noun: str) -> list[str]:
    found = table["status"].value_counts()
    lines = [
        f"{counted(found[status], noun)} with {meaning}."
        for status, meaning in ONE_SIDED.items()
        if status in found
    ]
    missing = table["status"][table["D"].isna()].value_counts()
    reasons = [f"{n:,} {NOT_FITTED.get(status) or spoken(status)}" for status, n in missing.items()]
    return [*lines, f"Not fitted: {', '.join(reasons)}."] if reasons else lines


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
