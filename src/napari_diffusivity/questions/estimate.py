"""What is each track's D?"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.wording import counted, spoken
from .declaration import Question
from .options import Fitting, Option
from .report import Report, describe_D

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(Fitting):
    keep: tuple[str, ...] = Option(
        "Add columns",
        "Also give each track's mean x, y or z, first time, or mean of a feature.",
        repeated=True,
    ).field(())
    threads: int | None = Option(
        "Threads", "How many cores to use.", empty="all", saved=False
    ).field()


def answer(tracks: Trajectories, options: Options) -> Report:
    import pandas as pd

    from ..analysis.curves import STATUSES
    from ..analysis.per_track import estimate
    from ..analysis.pooled import estimate_pooled
    from ..plots import distributions
    from ..tracks.trajectories import origin_of

    fitting = {name: value for name, value in asdict(options).items() if name != "keep"}
    features = origin_of(tracks).features
    names = () if features is None else features.columns
    keep = [
        part for text in options.keep for part in ([text] if text in names else text.split(","))
    ]
    table = estimate(tracks, keep=keep, **fitting)
    found = table["status"].value_counts()
    counts = {status: int(found.get(status, 0)) for status in STATUSES}
    by_status = ", ".join(f"{n:,} {spoken(status)}" for status, n in counts.items() if n)
    summary = [f"{counted(len(table), 'track')}: {by_status or 'none'}."]
    pooled = pd.Series(float("nan"), ["D", "D_low", "D_high"])
    if table["D"].count():
        row = estimate_pooled(tracks, **fitting).iloc[0]
        summary.append(
            f"Pooled D, as if all tracks shared one: {describe_D(row, options.confidence)}."
        )
        pooled = row[pooled.index].astype(float)
    draw = partial(distributions.histogram, D=table["D"].to_numpy(), unit=tracks.unit)
    numbers = {"counts": counts, "pooled": pooled.to_dict(), "n_points": len(tracks.time)}
    return Report(table, summary, draw, scaled=True, numbers=numbers)


QUESTION = Question(
    "estimate",
    "Estimate diffusion",
    "The maximum-likelihood D of each track, with its interval.",
    Options,
    answer,
    rank=0,
)
