"""What one D explains all tracks, or each group of them?"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

from .declaration import Question
from .options import Fitting, Option
from .report import D_quantities, Report, list_D

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(Fitting):
    by: str | None = Option(
        "Group by", "A column that groups the tracks.", empty="all as one"
    ).field()


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.diffusion.pooled import estimate_pooled
    from ..plots import distributions

    table = estimate_pooled(tracks, **asdict(options))
    draw = partial(distributions.intervals, table=table, label="group")
    headline, *context = list_D(table, "group", "track", options.confidence) or ["No groups."]
    return Report(table, headline, context, D_quantities(table, "group"), draw=draw)


QUESTION = Question(
    "pooled", "Pooled D", "One D for all tracks, or for each group.", Options, answer, rank=10
)
